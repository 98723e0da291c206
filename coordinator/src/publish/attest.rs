//! Publishes a bundle for each artifact that was rebuilt identical or equivalent.
//!
//! Its statements are signed once and kept, then logged, then uploaded. Trouble with one artifact holds up no other.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use futures::StreamExt;
use samebits_evidence::bundle::Bundle;
use samebits_model::{Sha256, now_ms};
use samebits_queue::Outage;

use crate::Coordinator;
use crate::db::{Attested, Edits, Envelopes, Unattested};
use crate::retry::{Setback, pause_after};

/// Artifacts that are signed and logged together.
const AT_A_TIME: u32 = 64;
const UPLOADS_AT_A_TIME: usize = 8;
/// Failed uploads after which a bundle is set aside.
const MOST_TRIES: i64 = 10;

/// Suites can share a file; one bundle then serves them all.
pub(super) fn bundle_directory(origin: &str, file: &str, published: Sha256) -> String {
    format!("bundles/{origin}/{file}/{}", published.short(16))
}

impl Coordinator {
    /// Attests everything that waits for it. If some artifact cannot be, that is an error once the others are done.
    pub async fn attest(&self) -> Result<()> {
        let troubles = self
            .attest_all(&mut None)
            .await
            .map_err(|setback| setback.error)?;
        troubles.into_iter().next().map_or(Ok(()), Err)
    }

    pub(crate) async fn keep_attesting(&self) {
        let mut outage = Outage::of("attesting");
        let mut failures = 0;
        let mut withdrawn = None;
        loop {
            let mut asked = Duration::ZERO;
            match self.attest_all(&mut withdrawn).await {
                Ok(troubles) => {
                    failures = 0;
                    outage.worked();
                    for trouble in troubles {
                        tracing::warn!("{trouble:#}");
                    }
                }
                Err(setback) => {
                    failures += 1;
                    asked = setback.asked;
                    outage.failed(&setback.error);
                }
            }
            tokio::time::sleep(pause_after(failures, asked)).await;
        }
    }

    /// Returns the troubles with single artifacts. A setback is one with the log, the store or the database.
    async fn attest_all(
        &self,
        withdrawn: &mut Option<Edits>,
    ) -> Result<Vec<anyhow::Error>, Setback> {
        *withdrawn = Some(self.withdraw(*withdrawn).await?);
        let mut troubles = self.publish_withdrawals().await?;
        loop {
            if let Err(error) = self.tidy_log().await {
                tracing::warn!("cannot tidy the log: {error:#}");
            }
            let waiting = self.db.unattested(now_ms(), AT_A_TIME).await?;
            if waiting.is_empty() {
                return Ok(troubles);
            }
            self.stamp().await?;
            let mut envelopes = self.envelopes_for(&waiting).await?;
            self.keep(&envelopes).await?;
            let logged = self.log_envelopes(&mut envelopes).await;
            self.keep(&envelopes).await?;
            troubles.extend(self.publish_bundles(&waiting, envelopes).await?);
            logged?;
        }
    }

    /// In the same order: those that were kept, or else new ones.
    async fn envelopes_for(&self, waiting: &[Unattested]) -> Result<Vec<Envelopes>> {
        let ids: Vec<_> = waiting.iter().map(|artifact| artifact.id).collect();
        let jobs: Vec<_> = waiting.iter().map(|artifact| artifact.job).collect();
        let mut kept = HashMap::new();
        for envelopes in self.db.envelopes_of(&ids).await? {
            if self.are_still_good(&envelopes)? {
                kept.insert((envelopes.artifact, envelopes.attempt), envelopes);
            }
        }
        let campaigns = self.db.campaigns().await?;
        let published = self.db.published_files(&jobs).await?;
        let mut all = vec![];
        for artifact in waiting {
            if let Some(envelopes) = kept.remove(&(artifact.id, artifact.attempt)) {
                all.push(envelopes);
                continue;
            }
            let extra = &campaigns
                .get(&artifact.campaign)?
                .campaign
                .extra_attestations;
            let (statements, refusal) = match self.sign(artifact, &published, extra) {
                Ok(statements) => (statements, None),
                Err(error) => (vec![], Some(format!("{error:#}"))),
            };
            all.push(Envelopes {
                artifact: artifact.id,
                attempt: artifact.attempt,
                statements,
                signed_ms: now_ms(),
                tries: 0,
                due_ms: 0,
                refusal,
            });
        }
        Ok(all)
    }

    fn are_still_good(&self, envelopes: &Envelopes) -> Result<bool> {
        for statement in &envelopes.statements {
            if !self.is_still_good(&statement.signed)? {
                return Ok(false);
            }
        }
        Ok(!envelopes.statements.is_empty())
    }

    /// A statement that is refused sets all of its artifact's aside.
    async fn log_envelopes(&self, all: &mut [Envelopes]) -> Result<(), Setback> {
        let mut statements = vec![];
        for envelopes in all.iter_mut() {
            for statement in &mut envelopes.statements {
                statements.push(&mut statement.signed);
            }
        }
        let logged = self.log(statements).await;
        for envelopes in all {
            for statement in &mut envelopes.statements {
                if let Some(refusal) = statement.signed.refusal.take() {
                    envelopes.refusal = Some(refusal);
                }
            }
        }
        logged
    }

    async fn keep(&self, envelopes: &[Envelopes]) -> Result<()> {
        let mut tx = self.db.write_as_leader().await?;
        tx.save_envelopes(envelopes).await?;
        tx.commit().await
    }

    /// Uploads the bundles whose statements are all logged. Returns the troubles with single artifacts.
    async fn publish_bundles(
        &self,
        waiting: &[Unattested],
        all: Vec<Envelopes>,
    ) -> Result<Vec<anyhow::Error>> {
        let mut troubles = vec![];
        let mut ready = BTreeMap::<String, Vec<Envelopes>>::new();
        for (artifact, envelopes) in waiting.iter().zip(all) {
            if let Some(refusal) = &envelopes.refusal {
                troubles.push(anyhow!(
                    "{} is not attested: {refusal}",
                    artifact.report.file
                ));
            } else if envelopes
                .statements
                .iter()
                .all(|statement| statement.signed.entry.is_some())
            {
                let report = &artifact.report;
                ready
                    .entry(bundle_directory(
                        &artifact.origin,
                        &report.file,
                        report.published_sha256,
                    ))
                    .or_default()
                    .push(envelopes);
            }
        }
        let mut uploads = vec![];
        for (directory, sharers) in &ready {
            uploads.push(self.upload(directory, &sharers[0]));
        }
        let results: Vec<_> = futures::stream::iter(uploads)
            .buffered(UPLOADS_AT_A_TIME)
            .collect()
            .await;

        let mut attested = vec![];
        let mut failed = vec![];
        for ((directory, sharers), result) in ready.into_iter().zip(results) {
            for envelopes in sharers {
                match &result {
                    Ok(()) => attested.push(Attested {
                        id: envelopes.artifact,
                        attempt: envelopes.attempt,
                        unattested: false,
                        bundle: directory.clone(),
                        detail: None,
                    }),
                    Err(error) => failed.push(postponed(envelopes, error)),
                }
            }
            troubles.extend(result.err());
        }
        let mut tx = self.db.write_as_leader().await?;
        tx.save_bundles(&attested).await?;
        tx.save_envelopes(&failed).await?;
        tx.remove_spent_envelopes().await?;
        tx.commit().await?;
        Ok(troubles)
    }

    async fn upload(&self, directory: &str, envelopes: &Envelopes) -> Result<()> {
        let mut logged = vec![];
        for statement in &envelopes.statements {
            let entry = statement
                .signed
                .entry
                .clone()
                .context("a statement is not logged")?;
            logged.push(((statement.form, statement.signed.envelope.clone()), entry));
        }
        let Bundle(files) = Bundle::assemble(logged, &self.keys.attestation.public())?;
        let seen = self.store.versions(directory).await?;
        // Asked after looking, so that no later leader's files are replaced.
        self.db.check_lead().await?;
        self.store
            .put_directory_if(directory, files.into_iter().collect(), &seen)
            .await
    }
}

fn postponed(mut envelopes: Envelopes, error: &anyhow::Error) -> Envelopes {
    envelopes.tries += 1;
    envelopes.due_ms = now_ms() + pause_after(envelopes.tries, Duration::ZERO).as_millis() as i64;
    if envelopes.tries >= MOST_TRIES {
        envelopes.refusal = Some(format!("{error:#}"));
    }
    envelopes
}
