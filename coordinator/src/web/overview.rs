//! The home page and the fleet page.

use std::collections::BTreeMap;

use axum::{extract::State, response::Html};
use maud::{Markup, html};
use samebits_model::{Cause, Status};

use super::layout::{encode, file_link, package_link, page, status, table, time};
use super::{App, Reply};
use crate::Coordinator;
use crate::views::SuiteView;

/// The share of built artifacts that are reproducible, in percent.
fn share(counts: &BTreeMap<Status, i64>) -> Option<f64> {
    let built = counts.iter().filter(|(status, _)| {
        !matches!(
            status,
            Status::Untested | Status::Blocked | Status::NotForUs
        )
    });
    let total: i64 = built.map(|(_, count)| count).sum();
    (total > 0).then(|| {
        100.0 * counts.get(&Status::Reproducible).copied().unwrap_or(0) as f64 / total as f64
    })
}

async fn suite_row(app: &Coordinator, view: &SuiteView) -> Reply<Markup> {
    let SuiteView {
        origin,
        suite,
        component,
        target,
        counts,
    } = view;
    let days = app.db.trend(view, 90).await?;
    let shares: Vec<_> = days.iter().filter_map(share).collect();
    let step = 144.0 / shares.len().saturating_sub(1).max(1) as f64;
    let points: Vec<_> = (0..)
        .zip(&shares)
        .map(|(ago, share)| (147.0 - step * f64::from(ago), 33.0 - share * 0.3))
        .collect();
    let search = format!(
        "/search?origin={}&suite={}&component={}&target={target}",
        encode(origin),
        encode(suite),
        encode(component)
    );
    let results = format!(
        "results/{origin}/{suite}/{component}/{}/rbvf.json.gz",
        samebits_ecosystems::registry::target_triple(component, *target)
    );
    Ok(html! {
        td { a href=(search) { (origin) " " (suite) "/" (component) } }
        td { (target) }
        // Rounded down, so that 100% means all.
        td { @if let Some(share) = share(counts) { (format!("{:.1}%", (share * 10.0).floor() / 10.0)) } }
        td {
            div.bar { @for (name, count) in counts { span class=(name) style={ "flex:" (count) } {} } }
            @for (name, count) in counts { a href={ (search) "&status=" (name) } { (count) " " (name) } " " }
        }
        td { svg.trend viewBox="0 0 150 36" role="img" aria-label={ "Reproducible share over " (shares.len()) " days" } {
            polyline points=(points.iter().map(|(x, y)| format!("{x:.1},{y:.1} ")).collect::<String>()) {}
            @if let Some((x, y)) = points.first() { circle cx=(x) cy=(y) r="2.5" {} }
        } }
        td { (file_link("results", &results)) (file_link("asc", &format!("{results}.asc"))) (file_link("sig", &format!("{results}.sig"))) }
    })
}

pub async fn home(State(app): App) -> Reply<Html<String>> {
    let mut suites = vec![];
    for suite in app.suites().await? {
        suites.push(suite_row(&app, &suite).await?);
    }
    let mut causes = BTreeMap::<Cause, i64>::new();
    for group in app.db.count_by_causes().await? {
        for cause in group.causes {
            *causes.entry(cause).or_default() += group.count;
        }
    }
    let mut causes: Vec<_> = causes.into_iter().collect();
    causes.sort_by_key(|(cause, count)| (-count, cause.as_str()));
    let causes = causes
        .iter()
        .map(|(cause, count)| html! { td { a href={ "/search?cause=" (cause) } { (cause) } } td { (count) } });
    let changes = app.db.latest_changes(30).await?.into_iter().map(|change| {
        html! {
            td class=[(change.kind == "regression").then_some("alert")] { (change.kind) }
            td { (package_link(&change.origin, &change.source, &change.name)) " " (change.version) }
            td { (change.suite) " " (change.arch) }
            td { (status(change.before_status)) " → " (status(change.after_status)) }
            td { (time(change.at_ms)) }
        }
    });
    let body = html! {
        (table(&["Suite", "Target", "Reproducible", "Artifacts", "Trend", "Signed"], "No campaign has run yet.", suites))
        h2 { "Regressions and fixes" }
        (table(&["Change", "Package", "Suite", "Status", "When"], "None yet.", changes.collect()))
        h2 { "Causes of mismatches" }
        (table(&["Cause", "Artifacts"], "No mismatches.", causes.collect()))
    };
    Ok(page("Reproducibility", body))
}

pub async fn fleet(State(app): App) -> Reply<Html<String>> {
    let overview = app.overview().await?;
    let jobs = app.db.running_and_stuck_jobs(200).await?.into_iter().map(|job| {
        html! {
            td { (package_link(&job.origin, &job.name, &job.name)) " " (job.version) }
            td { (job.state) } td { (job.route) } td { (job.worker) } td { (job.attempt) } td { (job.note) }
        }
    });
    let queues = overview.queues.iter().map(|queue| {
        html! { td { (queue.route) } td { (queue.waiting) } td { (queue.running) } td class=[(queue.untakeable > 0).then_some("alert")] { (queue.untakeable) } }
    });
    let workers = overview.workers.iter().map(|worker| {
        html! {
            td { (worker.name) }
            td { @if worker.online == 0 { "offline" } @else if worker.routes.is_empty() { "draining" } @else { "online" } }
            td { (worker.routes) } td { (worker.running) " of " (worker.slots) } td { code { (worker.key_id) } } td { (time(worker.seen_ms)) }
        }
    });
    let runs = overview.runs.iter().map(|run| {
        html! { td { (run.campaign) } td class=[(run.outcome == "failed").then_some("alert")] { (run.outcome) } td { (time(run.started_ms)) } td { (run.detail) } }
    });
    let body = html! {
        h2 { "Queue" }
        (table(&["Route", "Waiting", "Running", "No worker can take"], "Nothing is waiting.", queues.collect()))
        h2 { "Workers" }
        (table(&["Name", "State", "Routes", "Busy slots", "Key", "Last heard"], "No worker has been heard.", workers.collect()))
        h2 { "Running and stuck jobs" }
        (table(&["Package", "State", "Route", "Worker", "Attempt", "Last fault"], "None.", jobs.collect()))
        h2 { "Latest runs" }
        (table(&["Campaign", "Outcome", "Started", "Detail"], "No campaign has run yet.", runs.collect()))
    };
    Ok(page("Fleet", body))
}
