//! Packages that belong together: those of a set, and those of a maintainer.

use axum::extract::{Path, Query, State};
use maud::{Markup, html};

use super::layout::{Page, number, table};
use super::links::{self, encode, maintainer_link, query_string, search_path, with};
use super::shares::{Shares, statuses, suite_cells, suite_name};
use super::{Shown, artifacts, home};
use crate::Coordinator;
use crate::db::{ArtifactOrder, Filter, Subset};
use crate::views::SuiteView;
use crate::web::query::{self, ARTIFACT_PARAMETERS, Params};
use crate::web::{App, Problem, feed};

const MOST_ARTIFACTS: u32 = 300;
const MOST_REGRESSIONS: u32 = 10;
const MOST_MAINTAINERS: u32 = 200;

/// The artifacts that one parameter of a search selects.
struct Group {
    query: links::Query,
    filter: Filter,
}

impl Group {
    fn new(parameter: &str, value: &str) -> Self {
        let query = with(&links::Query::new(), &[(parameter, value)]);
        let filter = query::narrow(Filter::of(Subset::Live), ARTIFACT_PARAMETERS, &query);
        Self { query, filter }
    }

    /// The suites that list some of it.
    async fn suites(&self, app: &Coordinator) -> anyhow::Result<Vec<SuiteView>> {
        let mut suites = app.suites_within(&self.filter).await?;
        suites.retain(|suite| !suite.counts.is_empty());
        Ok(suites)
    }

    async fn page(&self, app: &Coordinator, title: String, introduction: Markup) -> Shown {
        let suites = self.suites(app).await?;
        let regressions = app.db.regressions(&self.filter, MOST_REGRESSIONS).await?;
        let listed = app
            .db
            .artifacts(&self.filter, ArtifactOrder::Neediest(MOST_ARTIFACTS))
            .await?;
        let total = app.db.count_artifacts(&self.filter).await?;
        let feed = format!("{}{}", feed::PATH, query_string(&self.query));
        let rows = suites.iter().map(|suite| suite_cells(suite, &self.query));
        let body = html! {
            (introduction)
            (table(&["Suite", "Reproducible", "Artifacts"], "None of its packages is listed.", rows))
            p {
                a.file href={ "/mismatches" (query_string(&self.query)) } { "Mismatches by cause and tool" } " "
                a.file href=(feed) { "Feed of regressions" }
            }
            @if !regressions.is_empty() { h2 { "Latest regressions" } (home::changes(&regressions)) }
            h2 { "Artifacts " span.aside.quiet { "those that need work first" } }
            (artifacts::list(app, &listed, "None.").await?)
            @if total > listed.len() as i64 { p { a href=(search_path(&self.query)) { "All " (number(total)) } } }
        };
        let mut page = Page::new(title, body);
        page.feed = feed;
        Ok(page)
    }
}

pub async fn sets(State(app): App) -> Shown {
    let mut rows = vec![];
    for name in app.db.sets().await? {
        let group = Group::new("set", &name);
        let link = html! { a href={ "/set/" (encode(&name)) } { (name) } };
        let suites = group.suites(&app).await?;
        if suites.is_empty() {
            rows.push(html! { td { (link) } td.quiet { "none lists it" } td {} td {} });
        }
        for suite in suites {
            rows.push(html! {
                td { (link) }
                td { (suite_name(&suite)) }
                td { (Shares::of(&suite.counts).show()) }
                td { (statuses(&suite.counts, &super::shares::in_suite(&group.query, &suite))) }
            });
        }
    }
    let empty =
        "There is none. Debian's suites bring their own, and a campaign's [sets] adds any list.";
    Ok(Page::new(
        "Package sets",
        table(&["Set", "Suite", "Reproducible", "Artifacts"], empty, rows),
    ))
}

pub async fn set(State(app): App, Path(name): Path<String>) -> Shown {
    if !app.db.sets().await?.contains(&name) {
        return Err(Problem::not_found("set").into());
    }
    let unlisted = app.db.unlisted_members(&name).await?;
    let introduction = html! {
        @if !unlisted.is_empty() {
            details {
                summary.alert { "Not counted, since no campaign lists them: " (unlisted.len()) " of its names" }
                p { (unlisted.join(", ")) }
            }
        }
    };
    Group::new("set", &name)
        .page(&app, format!("The set {name}"), introduction)
        .await
}

pub async fn maintainers(State(app): App, Query(params): Params) -> Shown {
    let part = query::given(&params, "q").unwrap_or_default();
    let after = query::given(&params, "after").unwrap_or_default();
    let people = app.db.maintainers(part, after, MOST_MAINTAINERS).await?;
    let rows = people
        .iter()
        .map(|person| html! { td { (maintainer_link(person)) } td { (person.address) } });
    let body = html! {
        form {
            input type="search" name="q" value=(part) placeholder="Name or address" aria-label="Name or address"; " "
            button { "Search" }
        }
        (table(&["Name", "Address"], "The listed packages name no such maintainer.", rows))
        @if let Some(last) = people.get(MOST_MAINTAINERS as usize - 1) {
            p { a href={ "/maintainers" (query_string(&with(&params, &[("after", &last.address)]))) } { "Next page" } }
        }
    };
    Ok(Page::new("Maintainers", body))
}

pub async fn maintainer(State(app): App, Path(address): Path<String>) -> Shown {
    let person = app
        .db
        .maintainer(&address.trim().to_ascii_lowercase())
        .await?;
    let person = person.ok_or(Problem::not_found("maintainer"))?;
    let introduction = html! { p.quiet { (person.address) } };
    Group::new("maintainer", &person.address)
        .page(&app, person.name, introduction)
        .await
}
