//! Takes back jobs whose worker has fallen silent, or whose order has vanished.

use std::collections::{HashMap, HashSet};

use anyhow::{Context, Result};
use samebits_model::now_ms;

use crate::Coordinator;
use crate::dispatch::queue_of;
use crate::schedule::{Ending, Job, State};

/// An attempt whose order seemed to be gone in one sweep.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Suspect {
    job: i64,
    attempt: i64,
}

impl Suspect {
    fn of(job: &Job) -> Self {
        Self {
            job: job.id,
            attempt: job.attempt,
        }
    }
}

impl Coordinator {
    /// Takes back jobs whose lease ended before `heard_until`, and queued jobs that no worker will get.
    ///
    /// A queued job must look lost in two sweeps in a row, since its claim may be on its way. Returns the suspects.
    pub(crate) async fn sweep(
        &self,
        heard_until: i64,
        earlier: &HashSet<Suspect>,
    ) -> Result<HashSet<Suspect>> {
        let suspects = self.suspects().await?;
        let lost: HashSet<_> = suspects.intersection(earlier).collect();
        let ids: Vec<_> = lost.iter().map(|suspect| suspect.job).collect();

        let mut tx = self.db.write_as_leader().await?;
        let mut jobs = tx.jobs(&ids).await?;
        jobs.retain(|job| job.state == State::Queued && lost.contains(&Suspect::of(job)));
        jobs.extend(tx.jobs_with_lease_before(heard_until).await?);
        let ids: Vec<_> = jobs.iter().map(|job| job.id).collect();
        let mut attempts = tx.unreported_attempts(&ids).await?;
        let policies = tx.campaigns().await?.policies();
        let now = now_ms();
        for job in &mut jobs {
            let why = job.lose(
                policies
                    .get(&job.campaign)
                    .context("a job has no campaign")?,
                now,
            );
            tracing::warn!(job = job.id, attempt = job.attempt, "{why}");
            if let Some(attempt) = attempts
                .iter_mut()
                .find(|attempt| attempt.job == job.id && attempt.number == job.attempt)
            {
                attempt.end(Ending::Lost, why, now);
            }
        }
        tx.save_jobs(&jobs).await?;
        tx.save_attempts(&attempts).await?;
        tx.remove_empty_tallies().await?;
        tx.commit().await?;
        Ok(suspects)
    }

    /// The queued jobs whose queue is empty, or belongs to a worker that no longer serves their route.
    async fn suspects(&self) -> Result<HashSet<Suspect>> {
        let queued = self.db.queued_jobs().await?;
        let members = self.members().await?;
        let mut depths = HashMap::new();
        let mut suspects = HashSet::new();
        for job in queued {
            let queue = queue_of(&job);
            if !depths.contains_key(&queue) {
                depths.insert(queue.clone(), self.transport.depth(&queue).await?);
            }
            let is_abandoned = job.worker.as_ref().is_some_and(|name| {
                !members
                    .iter()
                    .any(|member| member.name == *name && member.serves(job.route))
            });
            if depths[&queue] == 0 || is_abandoned {
                suspects.insert(Suspect::of(&job));
            }
        }
        Ok(suspects)
    }
}
