//! Retiring and renaming campaigns, and pushing single packages. A standby can do each of these too.

use samebits_model::now_ms;

use super::difference::Reach;
use super::list::CampaignList;
use super::sync::{pass_on, supersede, sync};
use super::{RegisteredCampaign, RunOutcome};
use crate::Coordinator;
use crate::db::Tx;

/// Why a command about a campaign was not carried out. Nothing has changed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CampaignError {
    /// No campaign of that name has ever run.
    #[error("there is no such campaign")]
    Unknown,
    /// What was asked cannot be done, for this reason.
    #[error("{0}")]
    Refused(String),
    /// The database failed.
    #[error(transparent)]
    Failed(#[from] anyhow::Error),
}

impl CampaignError {
    fn refused(why: impl std::fmt::Display) -> Self {
        Self::Refused(samebits_model::text::redact_urls(&format!("{why:#}")))
    }
}

async fn registered(tx: &mut Tx, name: &str) -> Result<RegisteredCampaign, CampaignError> {
    let campaigns = tx.campaigns().await?;
    campaigns
        .get(name)
        .cloned()
        .map_err(|_| CampaignError::Unknown)
}

impl Coordinator {
    /// Stops a campaign until a run of it is requested. Its jobs pass to other campaigns that list them. The rest are
    /// paused and keep their results; with `drop_results` they leave the result files. Returns how many that rest is.
    pub async fn retire(&self, name: &str, drop_results: bool) -> Result<usize, CampaignError> {
        let now = now_ms();
        let mut tx = self.db.write().await?;
        let origin = registered(&mut tx, name).await?.campaign.origin.name;
        tx.retire_campaign(name).await?;
        tx.end_runs_of(name, RunOutcome::Retired, now).await?;
        tx.remove_lister(name).await?;
        let all = tx.listed_job_ids(name).await?;
        let own = pass_on(&mut tx, &all).await?;
        if drop_results {
            supersede(&mut tx, &own).await?;
            tx.replace_sets(name, &[], &[]).await?;
            tx.touch_origin(&origin).await?;
        } else {
            let mut jobs = tx.jobs(&own).await?;
            jobs.retain_mut(|job| job.shelve(now));
            tx.save_jobs(&jobs).await?;
        }
        tx.tidy_listers().await?;
        tx.commit().await?;
        Ok(own.len())
    }

    /// Gives a campaign's jobs and runs to another name, which may have run already. The old name is retired.
    pub async fn rename(&self, name: &str, new_name: &str) -> Result<(), CampaignError> {
        if name == new_name {
            return Err(CampaignError::refused("that is its name already"));
        }
        let mut tx = self.db.write().await?;
        let mut renamed = registered(&mut tx, name).await?;
        new_name.clone_into(&mut renamed.campaign.name);
        renamed
            .campaign
            .check_name()
            .map_err(CampaignError::refused)?;
        match tx.campaigns().await?.get(new_name) {
            Ok(other) if other.campaign.origin.name != renamed.campaign.origin.name => {
                return Err(CampaignError::refused(format!(
                    "{new_name} is a campaign of another origin"
                )));
            }
            Ok(_) => {}
            Err(_) => tx.save_campaign(&renamed).await?,
        }
        tx.move_campaign(name, new_name).await?;
        tx.retire_campaign(name).await?;
        Ok(tx.commit().await?)
    }

    /// Lists one package with a campaign's settings, whether or not the campaign selects it, and has it built before
    /// the jobs of every campaign. Returns its jobs.
    pub async fn push(&self, name: &str, package: &str) -> Result<Vec<i64>, CampaignError> {
        let campaigns = self.db.campaigns().await?;
        let registered = campaigns.get(name).map_err(|_| CampaignError::Unknown)?;
        let mut campaign = registered.campaign.clone();
        campaign.packages = vec![package.to_owned()];
        campaign.include.clear();
        campaign.exclude.clear();
        campaign.sets.clear();
        let checked = campaign
            .ecosystem()?
            .check_campaign(&campaign.origin, &campaign.packages);
        checked.map_err(CampaignError::refused)?;
        let lease = self.fetcher.cache.lease()?;
        let CampaignList {
            survey,
            gaps,
            failures,
            ..
        } = self.list_what_can_be_had(&campaign).await?;
        drop(lease);
        if survey.is_empty() {
            let causes: Vec<_> = failures.iter().map(|error| format!("{error:#}")).collect();
            return Err(CampaignError::refused(format!(
                "cannot find {package}: {}",
                causes.join("; ")
            )));
        }

        let highest = campaigns.iter().map(|other| other.campaign.priority).max();
        let priority = highest.unwrap_or_default().saturating_add(1);
        let reach = if gaps.is_empty() {
            Reach::Slots
        } else {
            Reach::OlderVersions
        };
        let mut tx = self.db.write().await?;
        let ids = sync(&mut tx, &campaign, survey, reach).await?.jobs;
        let mut jobs = tx.jobs(&ids).await?;
        let policy = campaign.policy();
        jobs.iter_mut().for_each(|job| job.step_down(&policy));
        jobs.retain_mut(|job| job.push(priority));
        if jobs.is_empty() {
            return Err(CampaignError::refused(format!(
                "{package} is on the campaign's block list"
            )));
        }
        tx.save_jobs(&jobs).await?;
        tx.commit().await?;
        Ok(ids)
    }
}
