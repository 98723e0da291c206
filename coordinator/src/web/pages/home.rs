//! The overview: every suite, and what has changed.

use axum::extract::State;
use maud::{Markup, html};
use samebits_ecosystems::registry::target_triple;

use super::chart::{self, Size};
use super::layout::{Page, number, status, table, time};
use super::links::{Query, file_link, package_link, search_path, with};
use super::shares::suite_cells;
use super::{Shown, mismatches, trend};
use crate::Coordinator;
use crate::db::{Filter, Subset};
use crate::views::{Change, SuiteView};
use crate::web::{App, feed};

const MOST_CHANGES: u32 = 30;

async fn suite_row(app: &Coordinator, view: &SuiteView) -> anyhow::Result<Markup> {
    let points = trend::points(app, view, trend::USUAL_DAYS).await?;
    let SuiteView {
        origin,
        suite,
        component,
        target,
        ..
    } = view;
    let results = format!(
        "results/{origin}/{suite}/{component}/{}/rbvf.json.gz",
        target_triple(component, *target)
    );
    Ok(html! {
        (suite_cells(view, &Query::new()))
        td { a href=(trend::path(view)) { (chart::draw(&points, Size::Small)) } }
        td { (file_link("results", &results)) (file_link("asc", &format!("{results}.asc"))) (file_link("sig", &format!("{results}.sig"))) }
    })
}

pub fn changes(changes: &[Change]) -> Markup {
    let row = |change: &Change| {
        html! {
            td { (package_link(&change.origin, &change.source, &change.name)) " " (change.version) }
            td class=[(change.kind == "regression").then_some("alert")] { (change.kind) }
            td { (change.suite) " " (change.arch) }
            td { (status(change.before_status)) " → " (status(change.after_status)) }
            td { (time(change.at_ms)) }
        }
    };
    table(
        &["Package", "Change", "Suite", "Status", "When"],
        "None yet.",
        changes.iter().map(row),
    )
}

pub async fn show(State(app): App) -> Shown {
    let mut suites = vec![];
    for suite in app.suites().await? {
        suites.push(suite_row(&app, &suite).await?);
    }
    let latest = app.db.latest_changes(MOST_CHANGES).await?;
    let groups = mismatches::groups(&app, &Filter::of(Subset::Live)).await?;
    let causes = groups.iter().map(|group| {
        let query = with(&Query::new(), &[("cause", group.cause.as_str())]);
        html! { td { a href=(search_path(&query)) { (group.cause) } } td { (number(group.count)) } }
    });
    let body = html! {
        (table(&["Suite", "Reproducible", "Artifacts", "Trend", "Signed"], "No campaign has run yet.", suites))
        h2 { "Regressions and fixes " a.aside href=(feed::PATH) { "feed" } }
        (changes(&latest))
        h2 { "Causes of mismatches " a.aside href="/mismatches" { "by tool" } }
        div.brief { (table(&["Cause", "Artifacts"], "No mismatches.", causes)) }
    };
    Ok(Page::new("Reproducibility", body))
}
