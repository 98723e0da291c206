//! Steers jobs, by their IDs or by a filter.

use anyhow::Result;
use samebits_coordinator::views::JobView;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::client::{Client, encode};
use crate::output::{Exit, complain, say};

#[derive(clap::Args)]
pub struct Selection {
    /// Jobs by their IDs; or else give a filter
    #[arg(required_unless_present = "Filter", conflicts_with = "Filter")]
    jobs: Vec<i64>,
    #[command(flatten)]
    filter: Filter,
}

#[derive(clap::Args, Serialize)]
#[command(next_help_heading = "Filter (every condition must hold)")]
struct Filter {
    /// Jobs of this campaign
    #[arg(long, value_name = "NAME")]
    campaign: Option<String>,
    /// Jobs of this origin
    #[arg(long, value_name = "NAME")]
    origin: Option<String>,
    /// Jobs of this suite
    #[arg(long, value_name = "NAME")]
    suite: Option<String>,
    /// Jobs whose source, or one of whose artifacts, has this name
    #[arg(long)]
    name: Option<String>,
    /// Jobs on this route, such as x86_64.small
    #[arg(long)]
    route: Option<String>,
    /// Jobs in this state, such as stuck
    #[arg(long)]
    state: Option<String>,
    /// Jobs with an artifact of this status, such as buildfail
    #[arg(long)]
    status: Option<String>,
    /// Jobs with an artifact that differs for this cause, such as no-buildinfo
    #[arg(long)]
    cause: Option<String>,
    /// Jobs with a result from a worker that has this key
    #[arg(long, value_name = "KEY-ID")]
    key: Option<String>,
    /// Every listed job
    #[arg(long)]
    all: bool,
    /// Only count the jobs
    #[arg(long)]
    dry_run: bool,
}

#[derive(Deserialize)]
struct Tally {
    matched: i64,
    changed: i64,
}

impl Selection {
    /// `verb` is `requeue` or `cancel`.
    pub async fn steer(&self, client: &Client, verb: &str) -> Result<Exit> {
        if !self.jobs.is_empty() {
            return Ok(steer(client, &self.jobs, verb, json!({})).await);
        }
        let Tally { matched, changed } = client.post(verb, &self.filter).await?;
        say(format_args!(
            "{matched} jobs match, and {changed} were changed"
        ));
        Ok(Exit::Yes)
    }
}

pub fn show(job: &JobView) {
    let JobView {
        id,
        name,
        version,
        state,
        priority,
        ..
    } = job;
    say(format_args!(
        "job {id} ({name} {version}) is {state}, with priority {priority}"
    ));
}

/// Posts to each job. One that is refused is reported, and the others go on.
pub async fn steer(client: &Client, jobs: &[i64], verb: &str, body: Value) -> Exit {
    let mut exit = Exit::Yes;
    for id in jobs {
        match client.post(&format!("jobs/{id}/{verb}"), &body).await {
            Ok(job) => show(&job),
            Err(error) => {
                complain(&error.context(format!("job {id}")));
                exit = Exit::CouldNotTell;
            }
        }
    }
    exit
}

/// Pushes each package. One that is refused is reported, and the others go on.
pub async fn push(client: &Client, campaign: &str, packages: &[String]) -> Exit {
    let mut exit = Exit::Yes;
    for name in packages {
        let path = format!("campaigns/{}/packages", encode(campaign));
        match client
            .post::<Vec<JobView>>(&path, &json!({"name": name}))
            .await
        {
            Ok(jobs) => {
                for job in &jobs {
                    show(job);
                }
            }
            Err(error) => {
                complain(&error);
                exit = Exit::CouldNotTell;
            }
        }
    }
    exit
}
