//! Finding artifacts by a part of a name, and by what became of them.

use axum::Extension;
use axum::extract::{Query, State};
use maud::{Markup, html};
use samebits_model::Status;

use super::layout::{Page, number};
use super::links::{self, query_string, search_path, with};
use super::{Shown, artifacts};
use crate::web::catalog::{Catalog, Order};
use crate::web::query::{self, ARTIFACT_PARAMETERS, Params, given};
use crate::web::{App, Problem, Reply};

/// The parameters that select artifacts. Any other is left out, and a mistyped word is refused.
pub fn checked(mut params: links::Query) -> Reply<links::Query> {
    params.retain(|name, value| {
        !value.trim().is_empty() && ARTIFACT_PARAMETERS.iter().any(|(known, _)| known == name)
    });
    query::check_words(&params)?;
    Ok(params)
}

/// Each parameter but the `hidden` ones, with a link to this page without it.
pub fn conditions(path: &str, params: &links::Query, hidden: &[&str]) -> Markup {
    let without = |name: &str| {
        let mut rest = params.clone();
        rest.remove(name);
        format!("{path}{}", query_string(&rest))
    };
    html! {
        @for (name, value) in params.iter().filter(|(name, _)| !hidden.contains(&name.as_str())) {
            span.condition { (name) ": " (value) " " a href=(without(name)) aria-label={ "Any " (name) } { "×" } } " "
        }
    }
}

fn form(params: &links::Query) -> Markup {
    const TYPED: [&str; 2] = ["q", "status"];
    html! {
        form {
            input type="search" name="q" value=[params.get("q")] placeholder="Name" aria-label="Name"; " "
            select name="status" aria-label="Status" {
                option value="" { "any status" }
                @for one in Status::ALL { option selected[given(params, "status") == Some(one.as_str())] { (one) } }
            } " "
            @for (name, value) in params.iter().filter(|(name, _)| !TYPED.contains(&name.as_str())) {
                input type="hidden" name=(name) value=(value);
            }
            button { "Search" }
        }
        (conditions("/search", params, &TYPED))
    }
}

pub async fn show(
    State(app): App,
    Extension(catalog): Extension<Catalog>,
    Query(params): Params,
) -> Shown {
    let window = query::window(&params, 100)?;
    let unknown = query::refuse_unknown(ARTIFACT_PARAMETERS, &params).err();
    let params = checked(params)?;
    let mut found = catalog
        .page(&app.db, &params, window, Order::BestFirst)
        .await?;
    if found.total == 0
        && let Some(part) = given(&params, "q")
        && let Some(source) = app.sources_called(part, None).await?.first()
    {
        let respelt = with(&params, &[("q", &source.name)]);
        found = catalog
            .page(&app.db, &respelt, window, Order::BestFirst)
            .await?;
    }
    let body = html! {
        (form(&params))
        @if let Some(Problem(_, why)) = unknown { p.alert { "Ignored: " (why) } }
        p.quiet { (number(found.total)) " found" }
        (artifacts::list(&app, &found.records, "No package matches.").await?)
        @if let Some(next) = found.next.filter(|_| found.total > window.limit) {
            p { a href=(search_path(&with(&params, &[("after", &next.to_string())]))) { "Next page" } }
        }
    };
    Ok(Page::new("Packages", body))
}
