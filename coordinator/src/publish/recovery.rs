//! Brings a database and a tree together again, after one of them was lost or set back.
//!
//! Every step may be repeated. The stamp comes last, and lets a waiting leader go on.

use std::collections::{BTreeSet, HashSet};

use anyhow::{Context, Result};
use async_trait::async_trait;
use futures::{StreamExt, TryStreamExt};
use samebits_evidence::bundle::TRANSPARENCY;
use samebits_evidence::lookup::{FileEntry, Lookups, ROOT};
use samebits_evidence::results::{FILE_NAME, ResultFile};
use samebits_evidence::tlog::tiles::{Tree, WIDTH};
use samebits_evidence::tlog::writer::{Sequencer, Writer};
use samebits_evidence::tree::TRUST_FILE;
use samebits_evidence::trust::TrustFile;
use samebits_model::{Status, now_ms};
use serde::Serialize;

use super::results::{directory_of, filter_of};
use super::stamp::{Mismatch, Stamp, run_id};
use super::withdraw::forget_matches;
use crate::Coordinator;
use crate::admin::revoke_in;
use crate::db::{ArtifactOrder, Filter, KeyRange, Scope, Subset, WithdrawalRow};
use crate::views::{ArtifactView, Run};

const LOOKUPS_AT_A_TIME: usize = 16;
const JOBS_AT_A_TIME: usize = 2000;

/// What a recovery found and did.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Recovery {
    /// How the database and the tree did not belong together, if they did not.
    pub found: Option<&'static str>,
    /// Workers' keys that the tree knew to be revoked, and the database did not.
    pub revoked: usize,
    /// Results that were forgotten, because the tree has later ones or lacks their files. They are built again.
    pub forgotten: usize,
    /// Bundles that are made again.
    pub bundles: usize,
}

/// What is to become of one result.
#[derive(Clone, Copy, PartialEq)]
enum Remedy {
    Forget,
    Attest,
}

/// Repeats the recorded batches, and records none.
struct Replay<'a>(&'a Coordinator);

#[async_trait]
impl Sequencer for Replay<'_> {
    async fn claim(&self, size: u64, _: &[String]) -> Result<Vec<String>> {
        self.0.db.log_batch(&self.0.log_key(), size).await
    }
}

impl Coordinator {
    /// Whether the tree lacks what the database has published to it, so that [`Coordinator::recover`] is needed.
    pub async fn has_lost_its_tree(&self) -> Result<bool> {
        Ok(self.inspect_tree().await?.mismatch == Some(Mismatch::OlderTree))
    }

    /// Makes the database and the tree agree, and forgets each result that the tree does not bear out. It needs no lead.
    pub async fn recover(&self) -> Result<Recovery> {
        let inspection = self.inspect_tree().await?;
        let stamp = inspection.stamp.unwrap_or_default();
        let mut recovery = Recovery {
            found: inspection.mismatch.map(Mismatch::describe),
            ..Recovery::default()
        };
        recovery.revoked = self.adopt_revocations(&stamp).await?;
        self.reconcile_runs(&stamp).await?;
        self.reconcile_log().await?;
        let is_stale = inspection.mismatch == Some(Mismatch::OlderDatabase);
        for scope in self.db.scopes().await? {
            let published = if is_stale {
                self.published_results(&scope).await?
            } else {
                None
            };
            self.reconcile_results(&filter_of(&scope), published, &mut recovery)
                .await?;
        }
        self.reconcile_results(&Filter::of(Subset::Superseded), None, &mut recovery)
            .await?;
        self.reconcile_withdrawals(is_stale).await?;

        let mut tx = self.db.write().await?;
        tx.touch_all_scopes().await?;
        tx.request_all_runs().await?;
        let generation = tx
            .next_generation(&self.log_key(), stamp.generation)
            .await?;
        tx.commit().await?;
        // A leader that was only waiting for the generation may have stamped already, which serves as well.
        let inspection = self.inspect_tree().await?;
        if inspection.mismatch.is_some() || inspection.stamp.is_none() {
            self.write_stamp(generation, &inspection.seen).await?;
        }
        Ok(recovery)
    }

    async fn adopt_revocations(&self, stamp: &Stamp) -> Result<usize> {
        let known = self.db.revoked_keys().await?;
        let unknown: Vec<_> = stamp
            .revoked
            .iter()
            .filter(|id| !known.contains(id))
            .collect();
        let mut tx = self.db.write().await?;
        for id in &unknown {
            tx.note_key(id).await?;
            revoke_in(&mut tx, id).await?;
            tx.keep_evidence_of(id, stamp.kept.contains(id)).await?;
        }
        tx.commit().await?;
        Ok(unknown.len())
    }

    /// No report in the tree is written again, and none stays missing.
    async fn reconcile_runs(&self, stamp: &Stamp) -> Result<()> {
        let mut open: HashSet<_> = self
            .db
            .running_runs()
            .await?
            .iter()
            .map(|run| run.id)
            .collect();
        open.extend(self.db.unreported_runs().await?.iter().map(|run| run.id));
        let mut published = BTreeSet::new();
        let mut ended = vec![];
        for key in self.store.list("runs").await? {
            let Some(id) = run_id(&key) else { continue };
            published.insert(id);
            if open.contains(&id) {
                let run: Run =
                    serde_json::from_slice(&self.store.require(&key).await?).context(key)?;
                ended.push(run);
            }
        }
        let reported = self.db.reported_runs().await?;

        let mut tx = self.db.write().await?;
        tx.skip_ids_below(stamp.next_id.max(published.last().map_or(0, |id| id + 1)))
            .await?;
        for run in ended {
            tx.end_run(run.id, run.outcome.parse()?, "", run.finished_ms)
                .await?;
            tx.set_run_reported(run.id, true).await?;
        }
        for run in reported.iter().filter(|run| !published.contains(&run.id)) {
            tx.set_run_reported(run.id, false).await?;
        }
        tx.commit().await
    }

    /// Whichever side has the longer log gives the other its entries, so that the log never forks.
    async fn reconcile_log(&self) -> Result<()> {
        let log = self.log_key();
        let published = self.published_log_size().await?;
        let mut recorded = self.db.log_size(&log).await?;
        if recorded > published {
            let writer = Writer {
                store: &self.store,
                keys: &self.keys.log,
                sequencer: &Replay(self),
            };
            writer.append(&[]).await?;
        }
        while recorded < published {
            let bundle = Tree::new(&self.store, published)
                .entries(recorded / WIDTH)
                .await?;
            let mut entries = vec![];
            for entry in bundle.into_iter().skip((recorded % WIDTH) as usize) {
                entries.push(String::from_utf8(entry)?);
            }
            let mut tx = self.db.write().await?;
            recorded += tx.claim_log_batch(&log, recorded, &entries).await?.len() as u64;
            tx.commit().await?;
        }
        Ok(())
    }

    /// If the database `is_stale`, it learns the withdrawals that it lacks. A statement that the tree lacks is made again.
    async fn reconcile_withdrawals(&self, is_stale: bool) -> Result<()> {
        let mut rows = self.db.withdrawals_in(&KeyRange::default()).await?;
        let mut unknown = vec![];
        if is_stale && self.store.exists(ROOT).await? {
            let trust = TrustFile::parse(&self.store.require(TRUST_FILE).await?)?;
            let known: HashSet<_> = rows.iter().map(|row| (row.sha256, row.at_ms)).collect();
            let lookups = Lookups::open(&self.store.clone().into(), &trust, None)
                .await?
                .context("the lookups are gone")?;
            for name in &lookups.root.by_hash {
                for entry in lookups.shard::<FileEntry>(name).await? {
                    let withdrawals = entry.withdrawals.into_iter();
                    unknown.extend(withdrawals.map(|one| WithdrawalRow::new(entry.sha256, one)));
                }
            }
            unknown.retain(|row| !known.contains(&(row.sha256, row.at_ms)));
        }
        for row in &mut rows {
            if let Some(key) = row.withdrawal().statement
                && !self.store.exists(&key).await?
            {
                row.statement = None;
            }
        }
        let mut tx = self.db.write().await?;
        tx.save_withdrawals(&rows).await?;
        for unknown in unknown.chunks(JOBS_AT_A_TIME) {
            tx.add_withdrawals(unknown).await?;
            let hashes: Vec<_> = unknown.iter().map(|row| row.sha256).collect();
            forget_matches(&mut tx, &hashes, "after the database's backup", |_| true).await?;
        }
        tx.commit().await
    }

    /// If there are `published` results, one of the database's stands only if it is among them.
    async fn reconcile_results(
        &self,
        filter: &Filter,
        published: Option<HashSet<Finding>>,
        recovery: &mut Recovery,
    ) -> Result<()> {
        let mut parts = self
            .db
            .artifacts_in_parts(filter.clone(), ArtifactOrder::Name)
            .await?;
        while let Some(mut results) = parts.next().await? {
            results.retain(|artifact| artifact.attempt.is_some());
            let mut lookups = vec![];
            for artifact in &results {
                lookups.push(self.remedy_for(artifact, published.as_ref()));
            }
            let remedies: Vec<_> = futures::stream::iter(lookups)
                .buffered(LOOKUPS_AT_A_TIME)
                .try_collect()
                .await?;
            self.apply_remedies(&results, &remedies, recovery).await?;
        }
        Ok(())
    }

    async fn published_results(&self, scope: &Scope) -> Result<Option<HashSet<Finding>>> {
        let key = format!("{}/{FILE_NAME}", directory_of(scope));
        let Some(gzip) = self.store.get(&key).await? else {
            return Ok(None);
        };
        // It is not verified, since it can only make a result be built again.
        let json = std::io::BufReader::new(flate2::read::MultiGzDecoder::new(&gzip[..]));
        let file: ResultFile =
            serde_json::from_reader(json).with_context(|| self.store.locate(&key))?;
        let mut findings = HashSet::new();
        for entry in file.results {
            findings.insert(Finding {
                name: entry.name,
                version: entry.version,
                status: entry.status,
                date: entry.build_date,
            });
        }
        Ok(Some(findings))
    }

    async fn remedy_for(
        &self,
        artifact: &ArtifactView,
        published: Option<&HashSet<Finding>>,
    ) -> Result<Option<Remedy>> {
        if published.is_some_and(|published| !published.contains(&Finding::of(artifact))) {
            return Ok(Some(Remedy::Forget));
        }
        let diff = artifact.diff.as_ref().map(|stem| format!("{stem}.html"));
        for key in [&artifact.log, &artifact.binary, &diff]
            .into_iter()
            .flatten()
        {
            if !self.store.exists(key).await? {
                return Ok(Some(Remedy::Forget));
            }
        }
        if let Some(bundle) = &artifact.bundle
            && !self
                .store
                .exists(&format!("{bundle}/{TRANSPARENCY}"))
                .await?
        {
            return Ok(Some(Remedy::Attest));
        }
        Ok(None)
    }

    /// A job that lost a result is paused, for its campaign's next run to take up.
    async fn apply_remedies(
        &self,
        results: &[ArtifactView],
        remedies: &[Option<Remedy>],
        recovery: &mut Recovery,
    ) -> Result<()> {
        let ids: Vec<_> = results.iter().map(|result| result.job).collect();
        let mut tx = self.db.write().await?;
        let mut artifacts = tx.artifacts_of(&ids).await?;
        let mut again = vec![];
        for (result, remedy) in results.iter().zip(remedies) {
            let is_same = |artifact: &&mut crate::schedule::Artifact| {
                artifact.id == result.id && artifact.attempt == result.attempt
            };
            let (Some(remedy), Some(artifact)) = (remedy, artifacts.iter_mut().find(is_same))
            else {
                continue;
            };
            if *remedy == Remedy::Forget {
                artifact.reset(Status::Untested);
                again.push(artifact.job);
                recovery.forgotten += 1;
            } else {
                artifact.bundle = None;
                artifact.unattested = true;
                recovery.bundles += 1;
            }
        }
        tx.save_artifacts(&artifacts).await?;
        let mut jobs = tx.jobs(&again).await?;
        jobs.retain_mut(|job| job.requeue() && job.pause(now_ms()));
        tx.save_jobs(&jobs).await?;
        tx.commit().await
    }
}

/// One build's result, as a result file has it.
#[derive(PartialEq, Eq, Hash)]
struct Finding {
    name: String,
    version: String,
    status: Status,
    date: i64,
}

impl Finding {
    fn of(artifact: &ArtifactView) -> Self {
        Self {
            name: artifact.name.clone(),
            version: artifact.version.clone(),
            status: artifact.status,
            date: artifact.finished_ms / 1000,
        }
    }
}
