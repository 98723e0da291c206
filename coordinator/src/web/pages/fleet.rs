//! Queues, workers, running jobs and runs.

use axum::extract::State;
use maud::{Markup, html};

use super::Shown;
use super::layout::{Page, number, table, time};
use super::links::{live_log_link, package_link};
use crate::views::{Estimate, JobView, QueueView, Run, WorkerView, span};
use crate::web::App;

const MOST_JOBS: u32 = 200;

fn queue_row((queue, estimate): (&QueueView, &Estimate)) -> Markup {
    html! {
        td { (queue.route) }
        td { (number(queue.waiting)) }
        td { (number(queue.running)) }
        td class=[(queue.untakeable > 0).then_some("alert")] { (number(queue.untakeable)) }
        td { @if let Some(ms) = estimate.job_ms { (span(ms)) } }
        td { (estimate) }
    }
}

fn worker_row(worker: &WorkerView) -> Markup {
    html! {
        td { (worker.name) }
        td { @if worker.online == 0 { "offline" } @else if worker.routes.is_empty() { "draining" } @else { "online" } }
        td { (worker.routes) }
        td { (worker.running) " of " (worker.slots) }
        td { code { (worker.key_id) } }
        td { (time(worker.seen_ms)) }
    }
}

fn job_row(job: &JobView) -> Markup {
    html! {
        td { (package_link(&job.origin, &job.name, &job.name)) " " (job.version) }
        td { (job.state) @if job.state == "running" { " " (live_log_link(job.id, job.attempt, "follow its log")) } }
        td { (job.route) }
        td { (job.worker) }
        td { (job.attempt) }
        td { (job.note) }
    }
}

fn run_row(run: &Run) -> Markup {
    html! {
        td { (run.campaign) }
        td class=[(run.outcome == "failed").then_some("alert")] { (run.outcome) }
        td { (time(run.started_ms)) }
        td { (run.detail) }
    }
}

pub async fn show(State(app): App) -> Shown {
    let overview = app.overview().await?;
    let estimates = app.estimates(&overview.queues).await?;
    let jobs = app.db.running_and_stuck_jobs(MOST_JOBS).await?;
    let queues = overview.queues.iter().zip(&estimates).map(queue_row);
    let body = html! {
        h2 { "Queues" }
        (table(&["Route", "Waiting", "Running", "No worker", "A job takes", "Time left"], "Nothing is waiting.", queues))
        h2 { "Running and stuck jobs" }
        (table(&["Package", "State", "Route", "Worker", "Attempt", "Last fault"], "None.", jobs.iter().map(job_row)))
        h2 { "Workers" }
        (table(&["Name", "State", "Routes", "Busy slots", "Key", "Last heard"], "No worker has been heard.", overview.workers.iter().map(worker_row)))
        h2 { "Latest runs" }
        (table(&["Campaign", "Outcome", "Started", "Detail"], "No campaign has run yet.", overview.runs.iter().map(run_row)))
    };
    Ok(Page::new("Fleet", body))
}
