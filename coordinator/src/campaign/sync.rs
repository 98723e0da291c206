//! Brings the database in step with a package list. Only what changed is written.

use std::collections::{BTreeSet, HashMap};

use anyhow::Result;
use samebits_ecosystems::{Listing, Survey};
use samebits_model::{Status, now_ms, text::redact};
use serde::Serialize;
use tokio::sync::mpsc;

use super::difference::{Changes, Difference, Place, Reach, Relisted};
use crate::db::{Encoder, NewRows, Roster, Scope, Tx};
use crate::{CampaignConfig, Coordinator};

/// Jobs dropped at a time, which bounds memory.
const CHUNK: usize = 2000;
/// Changed packages that are written at a time.
const STEP: usize = 500;
/// So many new jobs change how the database had best be read.
const MANY: usize = 5000;

/// How much of a suite a listing covers.
#[derive(Clone, Copy, PartialEq)]
pub enum Coverage {
    /// All of the campaign: what it does not list is gone.
    Whole,
    /// Some packages: they replace only their own older versions.
    Part,
}

/// What a listing has changed.
#[derive(Debug, Default, Serialize)]
pub struct Synced {
    /// The jobs of all listed packages, new or not.
    #[serde(skip)]
    pub jobs: Vec<i64>,
    /// How many jobs are new.
    pub added: usize,
    /// How many were dropped.
    pub superseded: usize,
}

/// Some [`Changes`], ready to be written.
struct Step {
    new: NewRows,
    relisted: Vec<Relisted>,
    rosters: Vec<Roster>,
}

impl Coordinator {
    /// Adds the listing's new jobs and drops the superseded ones, in one transaction.
    pub async fn sync_campaign(
        &self,
        campaign: &CampaignConfig,
        listing: Listing,
        coverage: Coverage,
    ) -> Result<Synced> {
        let reach = match coverage {
            Coverage::Whole => Reach::Campaign,
            Coverage::Part => Reach::Slots,
        };
        self.sync_within(campaign, listing, reach).await
    }

    /// [`Coordinator::sync_campaign`] for a listing that lacks an index. It replaces older versions, and leaves alone
    /// both what it does not list and the jobs that it lists with other files.
    pub async fn sync_with_gaps(
        &self,
        campaign: &CampaignConfig,
        listing: Listing,
    ) -> Result<Synced> {
        self.sync_within(campaign, listing, Reach::OlderVersions)
            .await
    }

    async fn sync_within(
        &self,
        campaign: &CampaignConfig,
        listing: Listing,
        reach: Reach,
    ) -> Result<Synced> {
        let mut tx = self.db.write_as_leader().await?;
        let synced = sync(&mut tx, campaign, listing.into(), reach).await?;
        tx.commit().await?;
        Ok(synced)
    }
}

/// One thread compares and encodes the packages, while the database writes those before them.
pub(crate) async fn sync(
    tx: &mut Tx,
    campaign: &CampaignConfig,
    survey: Survey,
    reach: Reach,
) -> Result<Synced> {
    let origin = &campaign.origin;
    let uri = redact(origin.uri.as_ref().unwrap_or(&survey.uri));
    let mut difference = Difference::new(campaign, reach)?;
    learn_jobs(tx, &origin.name, &mut difference).await?;
    let mut encoder = tx.begin_adding(campaign).await?;
    let first_new = encoder.next_id;
    let (sender, mut steps) = mpsc::channel(1);
    let comparing = tokio::task::spawn_blocking(move || {
        compare(survey, &mut difference, &mut encoder, &sender)?;
        anyhow::Ok((difference, encoder))
    });
    let mut added = vec![];
    let mut is_changed = false;
    while let Some(step) = steps.recv().await {
        is_changed = true;
        added.extend(step.new.ids.clone());
        tx.add_rosters(&step.rosters).await?;
        tx.add_jobs(step.new).await?;
        relist(tx, campaign, &step.relisted).await?;
    }
    let (difference, encoder) = comparing.await??;
    tx.end_adding(encoder).await?;
    if added.len() >= MANY {
        tx.survey_tables().await?;
    }

    let mut gone = difference.gone();
    is_changed |= !gone.is_empty();
    if reach == Reach::Campaign {
        tx.remove_lister(&campaign.name).await?;
        gone = pass_on(tx, &gone).await?;
    }
    for chunk in gone.chunks(CHUNK) {
        tx.hand_down_statuses(chunk, first_new).await?;
    }
    supersede(tx, &gone).await?;
    tx.add_scopes(&scopes_of(&origin.name, &uri, difference.places))
        .await?;
    if is_changed {
        tx.tidy_listers().await?;
        tx.touch_origin(&origin.name).await?;
    }
    Ok(Synced {
        added: added.len(),
        superseded: gone.len(),
        jobs: [difference.kept, added].concat(),
    })
}

async fn learn_jobs(tx: &mut Tx, origin: &str, difference: &mut Difference) -> Result<()> {
    let mut after = 0;
    loop {
        let jobs = tx.listed_jobs(origin, after).await?;
        let Some(last) = jobs.last() else {
            return Ok(());
        };
        after = last.id;
        for job in &jobs {
            difference.know(job);
        }
    }
}

fn compare(
    survey: Survey,
    difference: &mut Difference,
    encoder: &mut Encoder,
    steps: &mpsc::Sender<Step>,
) -> Result<()> {
    let mut builds = survey.into_builds();
    loop {
        let mut changes = Changes::default();
        while changes.new.len() + changes.relisted.len() < STEP
            && let Some(build) = builds.next()
        {
            difference.take(build?, &mut changes)?;
        }
        if changes.new.is_empty() && changes.relisted.is_empty() {
            return Ok(());
        }
        let step = Step {
            new: encoder.encode(changes.new)?,
            relisted: changes.relisted,
            rosters: changes.rosters,
        };
        anyhow::ensure!(steps.blocking_send(step).is_ok(), "the import was given up");
    }
}

/// Gives each job to another campaign that lists it, and returns those that no other does.
pub(super) async fn pass_on(tx: &mut Tx, ids: &[i64]) -> Result<Vec<i64>> {
    let mut unlisted = vec![];
    for chunk in ids.chunks(CHUNK) {
        let mut heirs = HashMap::new();
        for lister in tx.other_listers(chunk).await? {
            heirs.entry(lister.job).or_insert(lister.campaign);
        }
        unlisted.extend(chunk.iter().filter(|id| !heirs.contains_key(id)));
        let passed: Vec<_> = heirs.keys().copied().collect();
        let mut jobs = tx.jobs(&passed).await?;
        for job in &mut jobs {
            job.campaign.clone_from(&heirs[&job.id]);
        }
        tx.save_jobs(&jobs).await?;
    }
    Ok(unlisted)
}

/// The result files that the listing's packages appear in.
fn scopes_of(origin: &str, uri: &str, places: BTreeSet<Place>) -> Vec<Scope> {
    let mut scopes = vec![];
    for Place {
        suite,
        component,
        target,
    } in places
    {
        scopes.push(Scope {
            origin: origin.to_owned(),
            suite,
            component,
            target,
            uri: uri.to_owned(),
            changes: 1,
            sha256: None,
        });
    }
    scopes
}

/// Drops jobs.
pub(super) async fn supersede(tx: &mut Tx, ids: &[i64]) -> Result<()> {
    let now = now_ms();
    for chunk in ids.chunks(CHUNK) {
        let mut jobs = tx.jobs(chunk).await?;
        for job in &mut jobs {
            job.supersede(now);
        }
        tx.save_relisted_jobs(&jobs).await?;
    }
    Ok(())
}

async fn relist(tx: &mut Tx, campaign: &CampaignConfig, relisted: &[Relisted]) -> Result<()> {
    if relisted.is_empty() {
        return Ok(());
    }
    let mut blocked = HashMap::new();
    let mut packages = vec![];
    let mut rosters = vec![];
    for one in relisted {
        blocked.insert(one.id, one.blocked);
        packages.push((one.id, &one.package));
        if let Some(roster) = one.roster {
            rosters.push((one.id, roster));
        }
    }
    tx.replace_packages(&packages).await?;
    tx.assign_rosters(&rosters).await?;

    let mut taken_over = vec![];
    let mut erased = vec![];
    let mut stayed = vec![];
    let mut returned = vec![];
    for mut job in tx.jobs(&Vec::from_iter(blocked.keys().copied())).await? {
        let was_listed = job.live;
        if was_listed && job.campaign != campaign.name {
            taken_over.push(job.id);
        }
        if job.relist(&campaign.name, blocked[&job.id]) {
            erased.push(job.id);
        }
        if was_listed {
            stayed.push(job)
        } else {
            returned.push(job)
        }
    }
    tx.keep_listers(&taken_over).await?;
    tx.save_jobs(&stayed).await?;
    tx.save_relisted_jobs(&returned).await?;
    let mut artifacts = tx.artifacts_of(&erased).await?;
    for artifact in &mut artifacts {
        artifact.reset(if blocked[&artifact.job] {
            Status::Blocked
        } else {
            Status::Untested
        });
    }
    tx.save_artifacts(&artifacts).await
}
