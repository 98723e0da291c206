//! What has been tried for a job: its attempts, their trials, and experiments.

use maud::{Markup, html};

use super::layout::{table, time};
use super::links::{file_link, live_log_link};
use crate::Coordinator;
use crate::views::{AttemptView, TrialView};

fn attempt_row(job: i64, attempt: &AttemptView) -> Markup {
    let notes = attempt.build["notes"].as_array().into_iter().flatten();
    let notes: Vec<_> = notes.filter_map(|note| note.as_str()).collect();
    html! {
        td { "Attempt " (attempt.number) }
        td { (attempt.worker) }
        td { (time(attempt.started_ms)) }
        td { (attempt.outcome) @if attempt.build["emulated"] == true { " (emulated)" } }
        td { (attempt.detail) (notes.join("; ")) }
        td { @match &attempt.log {
            Some(log) => (file_link("log", log)),
            None if attempt.worker.is_empty() => {},
            None if attempt.outcome.is_empty() => (live_log_link(job, attempt.number, "follow")),
            None => (live_log_link(job, attempt.number, "its last lines")),
        } }
    }
}

fn trial_row(trial: &TrialView) -> Markup {
    html! {
        td { "Trial " (trial.attempt) "." (trial.number) }
        td { @if let Some(purpose) = trial.purpose { (purpose) } }
        td { @if let Some(candidate) = &trial.candidate { (candidate) } }
        td {
            (trial.outcome) " " span.quiet { (trial.detail) }
            @if let Some(overridden) = &trial.overridden { div { "override: " (overridden.reason) } }
            @if let Some(check) = &trial.source_check { div { (check) } }
        }
        td {
            @for artifact in &trial.artifacts {
                div {
                    (artifact.file) " " (artifact.verdict) " "
                    @if artifact.counts { span.quiet { "(counts) " } }
                    @if let Some(diff) = &artifact.diff { (file_link("diff", &format!("{diff}.html"))) }
                }
            }
        }
    }
}

pub async fn of_job(app: &Coordinator, job: i64) -> anyhow::Result<Markup> {
    let attempts = app.attempts_of(job).await?;
    let trials = app.db.trials_of(job).await?;
    let diagnosed = trials
        .iter()
        .rev()
        .find_map(|trial| Some((trial, trial.diagnosis.as_ref()?)));
    let attempts = attempts.iter().map(|attempt| attempt_row(job, attempt));
    Ok(html! {
        @if let Some((trial, diagnosis)) = diagnosed {
            h3 { "Experiments " span.aside.quiet { (diagnosis.builds) " builds of trial " (trial.attempt) "." (trial.number) } }
            ul { @for finding in diagnosis.to_string().lines() { li { (finding) } } }
        }
        h3 { "Attempts and trials" }
        (table(&["", "Worker", "Started", "Outcome", "Detail", "Log"], "Not attempted yet.", attempts))
        (table(&["", "Purpose", "Candidate", "Outcome", "Verdicts"], "", trials.iter().map(trial_row)))
    })
}
