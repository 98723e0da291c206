use std::collections::BTreeSet;

use anyhow::{Result, bail, ensure};
use samebits_coordinator::views::{Estimate, Health, Note, Overview};
use samebits_ecosystems::registry;
use samebits_model::{Candidate, Cause, Diagnosis, SourceCheck};
use serde::Deserialize;
use serde_json::Value;

use crate::client::Client;
use crate::output::{Exit, complain, say, say_json};

#[derive(clap::Args)]
pub struct Args {
    /// Show the jobs, attempts and trials of this package, by the name of its source or of a binary
    package: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    client: Client,
}

fn show(overview: &Overview, estimates: &[Estimate]) {
    for run in &overview.runs {
        say(format_args!(
            "campaign {}: run {} {} ({})",
            run.campaign, run.id, run.outcome, run.detail
        ));
    }
    for suite in &overview.suites {
        let counts: Vec<_> = suite
            .counts
            .iter()
            .map(|(status, count)| format!("{count} {status}"))
            .collect();
        say(format_args!(
            "suite {} {}/{} {}: {}",
            suite.origin,
            suite.suite,
            suite.component,
            suite.target,
            counts.join(", ")
        ));
    }
    for queue in &overview.queues {
        let mut line = format!(
            "queue {}: {} waiting, {} running",
            queue.route, queue.waiting, queue.running
        );
        if queue.untakeable > 0 {
            line += &format!("; no worker can take {}", queue.untakeable);
        }
        let is_known =
            |estimate: &&Estimate| estimate.route == queue.route && estimate.remaining_ms.is_some();
        if let Some(estimate) = estimates.iter().find(is_known) {
            line += &format!("; {estimate} left");
        }
        say(line);
    }
    for worker in overview.workers.iter().filter(|worker| worker.online == 1) {
        say(format_args!(
            "worker {} (key {}): {} of {} slots busy on {}",
            worker.name, worker.key_id, worker.running, worker.slots, worker.routes
        ));
    }
    say(format_args!("{} jobs are stuck", overview.stuck));
}

/// Those of an object's members that are set, on one line.
fn members(object: &Value, names: &[&str]) -> String {
    let mut words = vec![];
    for name in names {
        match &object[name] {
            Value::String(text) if !text.is_empty() => words.push(text.clone()),
            Value::Number(number) => words.push(number.to_string()),
            _ => {}
        }
    }
    words.join(" ")
}

fn items<'a>(object: &'a Value, name: &str) -> &'a [Value] {
    object[name].as_array().map_or(&[], Vec::as_slice)
}

/// The job is read loosely, so that a coordinator of any release can be asked.
fn show_job(job: &Value) {
    let purpose = match job["purpose"].as_str() {
        None | Some("verify") => String::new(),
        Some(other) => format!(" ({other})"),
    };
    say(format_args!(
        "job {}{purpose}",
        members(
            job,
            &["id", "name", "version", "suite", "arch", "state", "note"]
        )
    ));
    for attempt in items(job, "attempts") {
        say(format_args!(
            "  attempt {}",
            members(attempt, &["number", "worker", "outcome", "detail", "log"])
        ));
        for trial in items(job, "trials")
            .iter()
            .filter(|trial| trial["attempt"] == attempt["number"])
        {
            show_trial(trial);
        }
    }
    for artifact in items(job, "artifacts") {
        say(format_args!(
            "  artifact {}",
            members(
                artifact,
                &["file", "status", "verdict", "opinion", "detail", "bundle"]
            )
        ));
        for advice in items(artifact, "causes")
            .iter()
            .filter_map(|cause| Cause::advice_on(cause.as_str()?))
        {
            say(format_args!("    hint {advice}"));
        }
    }
}

fn show_trial(trial: &Value) {
    let candidate =
        Candidate::deserialize(&trial["candidate"]).map(|candidate| format!(" [{candidate}]"));
    say(format_args!(
        "    trial {}{}",
        members(trial, &["number", "purpose", "outcome", "detail"]),
        candidate.unwrap_or_default()
    ));
    if let Ok(check) = SourceCheck::deserialize(&trial["source_check"]) {
        say(format_args!("      source {check}"));
    }
    if let Ok(diagnosis) = Diagnosis::deserialize(&trial["diagnosis"]) {
        for finding in diagnosis.to_string().lines() {
            say(format_args!("      experiment: {finding}"));
        }
    }
    for file in items(trial, "artifacts") {
        let counts = if file["counts"] == true {
            " (counts)"
        } else {
            ""
        };
        say(format_args!(
            "      {}{counts}",
            members(file, &["verdict", "file"])
        ));
    }
}

pub async fn run(
    Args {
        package,
        json,
        client,
    }: Args,
) -> Result<Exit> {
    let Some(name) = package else {
        if client.knows("health").await? {
            for trouble in client.get::<Health>("health").await?.troubles() {
                complain(&anyhow::anyhow!(trouble));
            }
        }
        let overview: Overview = client.get("status").await?;
        if json {
            say_json(&overview)?
        } else if client.knows("estimates").await? {
            show(&overview, &client.get::<Vec<Estimate>>("estimates").await?)
        } else {
            show(&overview, &[])
        }
        return Ok(Exit::Yes);
    };
    let mut sources = BTreeSet::new();
    for id in jobs_called(&client, name.trim()).await? {
        let job: Value = client.get(&format!("jobs/{id}")).await?;
        if json {
            say_json(&job)?
        } else {
            show_job(&job);
            sources.insert((members(&job, &["origin"]), members(&job, &["name"])));
        }
    }
    for (origin, source) in &sources {
        if client.knows("notes").await? {
            for note in client
                .list::<Note>("notes", &[("origin", origin), ("source", source)])
                .await?
            {
                say(super::note::describe(&note));
            }
        }
    }
    Ok(Exit::Yes)
}

/// The IDs of the jobs of a source, or else of those that build such a binary. If nothing has that very name, it is
/// spelt as each ecosystem would.
async fn jobs_called(client: &Client, name: &str) -> Result<BTreeSet<i64>> {
    ensure!(!name.is_empty(), "the package's name is empty");
    let mut spellings = vec![name.to_owned()];
    for ecosystem in registry::all() {
        let normal = ecosystem.normalize_name(name);
        if !normal.trim().is_empty() && !spellings.contains(&normal) {
            spellings.push(normal);
        }
    }
    for spelling in &spellings {
        for (list, id) in [("jobs", "id"), ("artifacts", "job")] {
            let records: Vec<Value> = client.list(list, &[("name", spelling)]).await?;
            if !records.is_empty() {
                return Ok(records
                    .iter()
                    .filter_map(|record| record[id].as_i64())
                    .collect());
            }
        }
    }
    bail!("no campaign lists a source or binary package named {name}")
}
