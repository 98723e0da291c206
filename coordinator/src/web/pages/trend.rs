//! One suite's history.

use axum::extract::{Path, Query, State};
use maud::html;

use super::Shown;
use super::chart::{self, Point, Size};
use super::layout::{Page, number, table};
use super::links::{self, encode, query_string};
use super::shares::{in_suite, percent, suite_cells, suite_name};
use crate::Coordinator;
use crate::views::SuiteView;
use crate::web::query::{self, Params};
use crate::web::{App, Problem, feed};

pub const USUAL_DAYS: u32 = 90;
const MOST_DAYS: u32 = 3650;
const SPANS: [(&str, u32); 4] = [
    ("30 days", 30),
    ("90 days", USUAL_DAYS),
    ("a year", 365),
    ("ten years", MOST_DAYS),
];

pub fn path(view: &SuiteView) -> String {
    format!(
        "/trend/{}/{}/{}/{}",
        encode(&view.origin),
        encode(&view.suite),
        encode(&view.component),
        view.target
    )
}

pub async fn points(app: &Coordinator, view: &SuiteView, days: u32) -> anyhow::Result<Vec<Point>> {
    let recorded = app.db.trend(view, days).await?;
    Ok(chart::daily(
        &recorded,
        chrono::Utc::now().date_naive(),
        &view.counts,
        days,
    ))
}

pub async fn show(
    State(app): App,
    Path((origin, suite, component, target)): Path<(String, String, String, String)>,
    Query(params): Params,
) -> Shown {
    let days = query::given(&params, "days").map_or(Some(USUAL_DAYS), |days| days.parse().ok());
    let days = days.filter(|days| (1..=MOST_DAYS).contains(days));
    let days = days.ok_or_else(|| {
        Problem::bad_request(format!("days must be a whole number from 1 to {MOST_DAYS}"))
    })?;
    let is_it = |view: &SuiteView| {
        view.origin == origin
            && view.suite == suite
            && view.component == component
            && view.target.as_str() == target
    };
    let view = app
        .suites()
        .await?
        .into_iter()
        .find(is_it)
        .ok_or(Problem::not_found("suite"))?;
    let points = points(&app, &view, days).await?;
    let mut changed = points.clone();
    changed.dedup_by_key(|point| point.shares);
    let rows = changed.iter().rev().map(|Point { day, shares }| {
        html! {
            td { (day) }
            td { (number(shares.reproducible)) }
            td { @if let Some(share) = shares.of_tried() { (percent(share)) " " span.quiet { "of " (number(shares.tried)) } } }
            td { @if let Some(share) = shares.of_all() { (percent(share)) " " span.quiet { "of " (number(shares.all)) } } }
        }
    });
    let everything = links::Query::new();
    let here = query_string(&in_suite(&everything, &view));
    let feed = format!("{}{here}", feed::PATH);
    let body = html! {
        (table(&["Suite", "Reproducible", "Artifacts"], "", [suite_cells(&view, &everything)]))
        p { a.file href={ "/mismatches" (here) } { "Its mismatches" } " " a.file href=(feed) { "Feed of its regressions" } }
        h2 { "Reproducible share" }
        p { @for (label, span) in SPANS {
            @if span == days { strong.file { (label) } } @else { a.file href={ (path(&view)) "?days=" (span) } { (label) } } " "
        } }
        (chart::draw(&points, Size::Large))
        p.legend { span.all { "of all artifacts" } " " span.tried { "of those tried" } }
        h2 { "Days with a change" }
        (table(&["Day", "Reproducible", "Of tried", "Of all"], "", rows))
    };
    let mut page = Page::new(suite_name(&view), body);
    page.feed = feed;
    Ok(page)
}
