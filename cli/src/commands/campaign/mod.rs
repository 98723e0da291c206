mod jobs;
mod start;

use std::path::PathBuf;

use anyhow::Result;
use reqwest::Method;
use samebits_coordinator::CampaignConfig;
use samebits_coordinator::views::{CampaignView, DeadLetter};
use serde_json::{Value, json};

use crate::client::{Client, encode};
use crate::output::{Exit, say, say_json};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    client: Client,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Check campaign files, and print each with its defaults filled in
    Check {
        #[arg(required = true)]
        files: Vec<PathBuf>,
    },

    /// List the campaigns that have been run
    List {
        /// Print a line of JSON for each
        #[arg(long)]
        json: bool,
    },
    /// Start a run now, even of a retired campaign, and wait until its packages are listed
    Run(start::Args),
    /// Print a run with its regressions and fixes, as JSON
    Report { run: i64 },
    /// Stop a campaign until `campaign run` names it; its results stay
    Retire {
        name: String,
        /// Take its packages out of the result files, unless another campaign lists them
        #[arg(long)]
        drop_results: bool,
    },
    /// Give a campaign's jobs and runs to the name that its file has now, or is about to get
    Rename { name: String, new_name: String },
    /// List packages by name with a campaign's settings, and build them next
    Push {
        campaign: String,
        #[arg(required = true)]
        packages: Vec<String>,
    },
    /// Build jobs again
    Requeue(jobs::Selection),
    /// Build finished jobs again, only to record their trials; no status changes
    Experiment {
        #[arg(required = true)]
        jobs: Vec<i64>,
    },
    /// Stop jobs
    Cancel(jobs::Selection),
    /// Set the priority of jobs; higher goes first
    Priority {
        #[arg(allow_negative_numbers = true)]
        priority: i32,
        #[arg(required = true)]
        jobs: Vec<i64>,
    },
    /// List the messages that were refused, and why
    DeadLetters {
        /// Also remove them
        #[arg(long)]
        clear: bool,
        /// Print a line of JSON for each
        #[arg(long)]
        json: bool,
    },
}

pub async fn run(Args { action, client }: Args) -> Result<Exit> {
    match action {
        Action::Check { files } => {
            for path in files {
                let campaign = CampaignConfig::load(&path)?;
                campaign.ecosystem()?.check_files(&campaign.origin)?;
                say_json(&campaign.with_defaults()?)?;
            }
        }
        Action::List { json } => list(&client, json).await?,
        Action::Run(args) => start::run(&client, &args).await?,
        Action::Report { run } => say_json(&client.get::<Value>(&format!("runs/{run}")).await?)?,
        Action::Retire { name, drop_results } => {
            let body = json!({"drop_results": drop_results});
            let answer: Value = client
                .post(&format!("campaigns/{}/retire", encode(&name)), &body)
                .await?;
            let fate = if drop_results { "leave" } else { "stay in" };
            say(format_args!(
                "{name} is retired; its {} jobs {fate} the results",
                answer["jobs"]
            ));
        }
        Action::Rename { name, new_name } => {
            let body = json!({"name": new_name});
            client
                .post::<Value>(&format!("campaigns/{}/rename", encode(&name)), &body)
                .await?;
            say(format_args!(
                "{name} is now {new_name}; its file must say so too"
            ));
        }
        Action::Push { campaign, packages } => {
            return Ok(jobs::push(&client, &campaign, &packages).await);
        }
        Action::Requeue(selection) => return selection.steer(&client, "requeue").await,
        Action::Experiment { jobs } => {
            return Ok(jobs::steer(&client, &jobs, "experiment", json!({})).await);
        }
        Action::Cancel(selection) => return selection.steer(&client, "cancel").await,
        Action::Priority { priority, jobs } => {
            return Ok(
                jobs::steer(&client, &jobs, "priority", json!({"priority": priority})).await,
            );
        }
        Action::DeadLetters { clear, json } => dead_letters(&client, clear, json).await?,
    }
    Ok(Exit::Yes)
}

async fn list(client: &Client, json: bool) -> Result<()> {
    for campaign in client.get::<Vec<CampaignView>>("campaigns").await? {
        if json {
            say_json(&campaign)?;
        } else if campaign.retired {
            say(format_args!("{} (retired)", campaign.name));
        } else {
            say(campaign.name);
        }
    }
    Ok(())
}

async fn dead_letters(client: &Client, clear: bool, json: bool) -> Result<()> {
    let method = if clear { Method::DELETE } else { Method::GET };
    let letters: Vec<DeadLetter> = client.call(method, "dead-letters", String::new()).await?;
    for letter in &letters {
        if json {
            say_json(letter)?;
        } else {
            say(format_args!("{}: {}", letter.message, letter.cause));
        }
    }
    if !json {
        let fate = if clear { " were removed" } else { "" };
        say(format_args!("{} dead letters{fate}", letters.len()));
    }
    Ok(())
}
