//! Starts runs of campaigns, by schedule or on request.

use anyhow::Result;
use samebits_model::text::redact_urls;
use samebits_model::{named_enum, now_ms};

use super::difference::Reach;
use super::list::CampaignList;
use super::sync::{Synced, sync};
use crate::db::{RunRow, Tx};
use crate::schedule::State;
use crate::views::CampaignView;
use crate::{CampaignConfig, Coordinator};

/// The least time between two tries at a run whose list could not be had.
const SYNC_RETRY_MS: i64 = 300_000;
/// The most that the coordinator's downloads take.
const CACHE_SIZE: u64 = 2 << 30;

named_enum! {
    RunOutcome {
        Running = "running",
        Complete = "complete",
        /// Its deadline passed, and its waiting jobs were paused.
        Deadline = "deadline",
        /// No worker could take the jobs that were left. They go on waiting.
        Stalled = "stalled",
        /// The next run began first.
        Superseded = "superseded",
        /// Its campaign was retired.
        Retired = "retired",
        /// Its file or its list could not be had.
        Failed = "failed",
    }
}

/// A run that is due.
struct Start<'a> {
    campaign: &'a CampaignConfig,
    started_ms: i64,
    /// The requests that it answers.
    requested: i64,
}

impl Coordinator {
    /// Starts each campaign that is new, due or requested. Its file is read anew for every check.
    pub(crate) async fn start_runs(&self) -> Result<()> {
        let mut campaigns = vec![];
        let mut broken = vec![];
        for path in &self.settings.campaign_files {
            match CampaignConfig::load(path) {
                Ok(campaign) => campaigns.push(campaign),
                Err(error) => broken.push(format!("{error:#}")),
            }
        }
        let known = self.db.campaign_views().await?;
        for view in &known {
            if campaigns.iter().all(|campaign| campaign.name != view.name) {
                self.fail_without_file(view, &broken).await?;
            }
        }
        let mut first_error = Ok(());
        for campaign in &campaigns {
            let view = known.iter().find(|view| view.name == campaign.name);
            let started = async {
                match self.due_start(campaign, view).await? {
                    Some(start) => self.start(&start).await,
                    None => Ok(()),
                }
            };
            first_error = first_error.and(started.await);
        }
        anyhow::ensure!(broken.is_empty(), "{}", broken.join("; "));
        first_error
    }

    async fn due_start<'a>(
        &self,
        campaign: &'a CampaignConfig,
        view: Option<&CampaignView>,
    ) -> Result<Option<Start<'a>>> {
        if view.is_some_and(|view| view.retired) {
            return Ok(None);
        }
        let start = Start {
            campaign,
            started_ms: now_ms(),
            requested: view.map_or(0, |view| view.requested),
        };
        let last = self.db.last_run(&campaign.name).await?;
        if start.requested > 0 || is_due(campaign, last.as_ref(), start.started_ms)? {
            return Ok(Some(start));
        }
        Ok(None)
    }

    /// A campaign whose file was taken away fails only on request; one whose file may be a `broken` one also when due.
    async fn fail_without_file(&self, view: &CampaignView, broken: &[String]) -> Result<()> {
        if view.requested == 0 && broken.is_empty() {
            return Ok(());
        }
        let registered = self.db.campaigns().await?;
        let Some(start) = self
            .due_start(&registered.get(&view.name)?.campaign, Some(view))
            .await?
        else {
            return Ok(());
        };
        let mut why = format!("none of the leader's campaign files is named {}", view.name);
        for error in broken {
            why += &format!("; {error}");
        }
        self.fail(&start, &why).await
    }

    async fn start(&self, start: &Start<'_>) -> Result<()> {
        match self.import(start).await {
            Ok(()) => Ok(()),
            Err(error) => self.fail(start, &format!("{error:#}")).await,
        }
    }

    async fn fail(&self, start: &Start<'_>, why: &str) -> Result<()> {
        let mut tx = self.db.write_as_leader().await?;
        tx.answer_requests(&start.campaign.name, start.requested)
            .await?;
        start.record(tx, RunOutcome::Failed, why).await
    }

    /// The jobs and their run are one transaction.
    ///
    /// A suite that cannot be listed fails the run, so that it is tried again soon. The others get their jobs at once.
    async fn import(&self, start: &Start<'_>) -> Result<()> {
        let campaign = start.campaign;
        self.register_campaign(campaign).await?;
        let lease = self.fetcher.cache.lease()?;
        let CampaignList {
            survey,
            set_members,
            gaps,
            failed_suites,
            failures,
        } = self.list_what_can_be_had(campaign).await?;
        drop(lease);
        self.fetcher.cache.trim(CACHE_SIZE)?;

        let mut tx = self.db.write_as_leader().await?;
        if !tx.answer_requests(&campaign.name, start.requested).await? {
            return tx.rollback().await;
        }
        let is_whole = gaps.is_empty() && failures.is_empty();
        let reach = if is_whole {
            Reach::Campaign
        } else {
            Reach::OlderVersions
        };
        let Synced {
            jobs,
            added,
            superseded,
        } = sync(&mut tx, campaign, survey, reach).await?;
        tx.replace_sets(&campaign.name, &set_members, &failed_suites)
            .await?;
        if !failures.is_empty() {
            let causes: Vec<_> = failures.iter().map(|error| format!("{error:#}")).collect();
            return start
                .record(tx, RunOutcome::Failed, &causes.join("; "))
                .await;
        }
        tx.end_runs_of(&campaign.name, RunOutcome::Superseded, start.started_ms)
            .await?;
        tx.take_up_envelopes(&campaign.name, now_ms()).await?;
        let again = take_up_jobs(&mut tx, campaign).await?;
        let mut detail = format!(
            "{} jobs: {added} new, {superseded} superseded, {again} taken up again",
            jobs.len()
        );
        for gap in gaps {
            detail += &format!("; not listed: {gap}");
        }
        start.record(tx, RunOutcome::Running, &detail).await
    }
}

impl Start<'_> {
    /// Adds the run, and commits.
    async fn record(&self, mut tx: Tx, outcome: RunOutcome, detail: &str) -> Result<()> {
        let name = &self.campaign.name;
        let detail = redact_urls(detail);
        let mut run = RunRow::begin(tx.reserve_ids(1).await?, name, self.started_ms);
        run.outcome = outcome;
        run.detail.clone_from(&detail);
        if let Some(span) = self.campaign.deadline {
            run.deadline_ms = self.started_ms + span.as_millis() as i64;
        }
        if outcome == RunOutcome::Failed {
            run.finished_ms = now_ms();
        }
        tx.add_run(run).await?;
        tx.commit().await?;
        tracing::info!(campaign = name, outcome = outcome.as_str(), "{detail}");
        Ok(())
    }
}

fn is_due(campaign: &CampaignConfig, last: Option<&RunRow>, now: i64) -> Result<bool> {
    let Some(last) = last else { return Ok(true) };
    let retry_is_due = last.outcome == RunOutcome::Failed && last.started_ms + SYNC_RETRY_MS <= now;
    Ok(retry_is_due
        || campaign
            .next_run(last.started_ms)?
            .is_some_and(|next| next <= now))
}

/// Returns how many jobs the new run builds again.
async fn take_up_jobs(tx: &mut Tx, campaign: &CampaignConfig) -> Result<usize> {
    let name = &campaign.name;
    let mut jobs = if campaign.rebuild_all {
        tx.jobs_in_state(name, State::Done).await?
    } else {
        tx.provisional_jobs(name).await?
    };
    jobs.extend(tx.jobs_in_state(name, State::Paused).await?);
    jobs.extend(tx.jobs_in_state(name, State::Stuck).await?);
    let policy = campaign.policy();
    jobs.retain_mut(|job| job.take_up(&policy));
    tx.save_jobs(&jobs).await?;
    Ok(jobs.len())
}
