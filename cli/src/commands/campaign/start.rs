//! Requests a run, and waits until its list has been had.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use reqwest::Method;
use samebits_coordinator::views::{CampaignView, Health, Overview};
use serde_json::Value;

use crate::client::{Client, encode};
use crate::options::duration;
use crate::output::say;

const POLL: Duration = Duration::from_millis(250);

#[derive(clap::Args)]
pub struct Args {
    name: String,
    /// Only make the request
    #[arg(long)]
    no_wait: bool,
    /// How long to wait for the list
    #[arg(long, default_value = "15m", value_parser = duration, value_name = "TIME")]
    timeout: Duration,
}

pub async fn run(client: &Client, args: &Args) -> Result<()> {
    let name = &args.name;
    client
        .call::<Value>(
            Method::POST,
            &format!("campaigns/{}/runs", encode(name)),
            String::new(),
        )
        .await?;
    // A coordinator of the first release does not say when it has answered a request.
    if args.no_wait || !client.knows("campaigns").await? {
        return Ok(());
    }
    let start = Instant::now();
    while is_requested(client, name).await? {
        if let Some(refusal) = client.get::<Health>("health").await?.refusal {
            bail!("the run is requested, but cannot begin: {refusal}");
        }
        ensure!(
            start.elapsed() < args.timeout,
            "the run is requested, but has not begun yet; does a coordinator lead?"
        );
        tokio::time::sleep(POLL).await;
    }
    let overview: Overview = client.get("status").await?;
    let run = overview.runs.iter().find(|run| run.campaign == *name);
    let run = run.context("the campaign was retired meanwhile")?;
    ensure!(
        run.outcome != "failed",
        "run {} failed: {}",
        run.id,
        run.detail
    );
    say(format_args!("run {}: {}", run.id, run.detail));
    Ok(())
}

async fn is_requested(client: &Client, name: &str) -> Result<bool> {
    let campaigns: Vec<CampaignView> = client.get("campaigns").await?;
    Ok(campaigns
        .iter()
        .any(|campaign| campaign.name == name && campaign.requested > 0))
}
