//! Withdraws evidence: when a file has since been rebuilt differently, and when a worker that matched it is revoked.
//!
//! A withdrawal is in the lookups as soon as it is recorded. Its statement follows when the log has taken it.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use anyhow::{Result, anyhow};
use samebits_evidence::bundle::TRANSPARENCY;
use samebits_evidence::dsse::{Envelope, IN_TOTO};
use samebits_evidence::encoding::canonical;
use samebits_evidence::sigstore;
use samebits_evidence::withdrawal::{Ground, Withdrawal};
use samebits_model::{Sha256, Verdict, now_ms};

use super::Signed;
use super::attest::bundle_directory;
use crate::Coordinator;
use crate::db::{Edits, Tx, WithdrawalRow};
use crate::retry::Setback;
use crate::schedule::{Artifact, Section};

/// Files that are withdrawn together.
const FILES_AT_A_TIME: usize = 1000;
const STATEMENTS_AT_A_TIME: u32 = 192;
/// Artifacts of an earlier schema that catch up together.
const IDS_AT_A_TIME: i64 = 5000;

impl Coordinator {
    /// Records every withdrawal that is due. It is quicker if it is told when that was last done, which it returns.
    pub(crate) async fn withdraw(&self, last: Option<Edits>) -> Result<Edits> {
        self.catch_up().await?;
        let edits = self.db.edits().await?;
        let is_due = match last {
            Some(last) if edits.follows_from(last) => {
                self.db.may_be_contradicted(last.edits).await?
            }
            _ => true,
        };
        let contradicted = if is_due {
            self.db.contradicted().await?
        } else {
            vec![]
        };
        for contradicted in contradicted.chunks(FILES_AT_A_TIME) {
            let files = contradicted
                .iter()
                .map(|one| (one.published_sha256, one.file.clone()))
                .collect();
            let mut tx = self.db.write_as_leader().await?;
            record(&mut tx, &files, Ground::RebuiltDifferently, |_| true).await?;
            tx.commit().await?;
        }
        for key in self.db.unsettled_keys().await? {
            let mut tx = self.db.write_as_leader().await?;
            withdraw_key(&mut tx, &key).await?;
            tx.settle_key(&key).await?;
            tx.commit().await?;
        }
        Ok(edits)
    }

    /// An earlier schema did not record that a match had been published. The bundle in the tree shows it.
    async fn catch_up(&self) -> Result<()> {
        loop {
            let backlog = self.db.publication().await?.backlog;
            if backlog <= 0 {
                return Ok(());
            }
            let ids = backlog - IDS_AT_A_TIME + 1..=backlog;
            let mut vouched = vec![];
            for artifact in self.db.rebuilt_without_match(&ids).await? {
                let directory =
                    bundle_directory(&artifact.origin, &artifact.file, artifact.published_sha256);
                if self
                    .store
                    .exists(&format!("{directory}/{TRANSPARENCY}"))
                    .await?
                {
                    vouched.push(artifact.id);
                }
            }
            let mut tx = self.db.write_as_leader().await?;
            tx.catch_up(&ids, &vouched).await?;
            tx.set_backlog(ids.start() - 1).await?;
            tx.commit().await?;
        }
    }

    /// Signs, logs and uploads the statements of withdrawals. Returns those that the log refuses.
    pub(super) async fn publish_withdrawals(&self) -> Result<Vec<anyhow::Error>, Setback> {
        let mut refusals = vec![];
        loop {
            let mut rows = self
                .db
                .unpublished_withdrawals(STATEMENTS_AT_A_TIME)
                .await?;
            if rows.is_empty() {
                return Ok(refusals);
            }
            self.stamp().await?;
            for row in &mut rows {
                self.sign_withdrawal(row)?;
            }
            self.save_withdrawals(&rows).await?;
            let mut statements = vec![];
            for row in &mut rows {
                statements.extend(row.signed.as_mut());
            }
            let logged = self.log(statements).await;
            self.save_withdrawals(&rows).await?;
            for row in &mut rows {
                refusals.extend(self.upload_withdrawal(row).await?);
            }
            self.save_withdrawals(&rows).await?;
            logged?;
        }
    }

    fn sign_withdrawal(&self, row: &mut WithdrawalRow) -> Result<()> {
        if let Some(kept) = &row.signed
            && self.is_still_good(kept)?
        {
            return Ok(());
        }
        let statement = canonical(
            &row.withdrawal()
                .to_statement(row.sha256, &self.builder_id()),
        )?;
        row.signed = Some(Signed::new(Envelope::sign(
            IN_TOTO,
            &statement,
            &self.keys.attestation,
        )?));
        Ok(())
    }

    /// One that the log has refused stays in the lookups without a statement, and is returned as an error.
    async fn upload_withdrawal(&self, row: &mut WithdrawalRow) -> Result<Option<anyhow::Error>> {
        let Some(signed) = &row.signed else {
            return Ok(None);
        };
        if let Some(refusal) = &signed.refusal {
            row.statement = Some(String::new());
            return Ok(Some(anyhow!(
                "the withdrawal of {} is not logged: {refusal}",
                row.file
            )));
        }
        if let Some(entry) = signed.entry.clone() {
            let key = row.withdrawal().key(row.sha256);
            let bundle =
                sigstore::Bundle::new(&signed.envelope, &self.keys.attestation.public(), entry);
            self.store.put(&key, canonical(&bundle)?).await?;
            row.statement = Some(key);
            row.signed = None;
        }
        Ok(None)
    }

    async fn save_withdrawals(&self, rows: &[WithdrawalRow]) -> Result<()> {
        let mut tx = self.db.write_as_leader().await?;
        tx.save_withdrawals(rows).await?;
        tx.commit().await
    }
}

/// A match that another key found later stands, unless it needed confirmations: this key may have given one.
async fn withdraw_key(tx: &mut Tx, key: &str) -> Result<()> {
    let mut witnessed = tx.witnessed_by(key).await?;
    witnessed.retain(|one| one.report.verdict != Verdict::Different);
    let policies = tx.campaigns().await?.policies();
    let attempts: HashSet<_> = witnessed
        .iter()
        .map(|one| (one.artifact, Some(one.attempt)))
        .collect();
    let jobs: Vec<_> = witnessed.iter().map(|one| one.job).collect();
    let mut confirmed = HashSet::new();
    for job in tx.jobs(&jobs).await? {
        if policies
            .get(&job.campaign)
            .is_some_and(|policy| policy.confirmations > 1)
        {
            confirmed.insert(job.id);
        }
    }
    let files: BTreeMap<_, _> = witnessed
        .into_iter()
        .map(|one| (one.report.published_sha256, one.report.file))
        .collect();
    let files = Vec::from_iter(files);
    for files in files.chunks(FILES_AT_A_TIME) {
        let falls = |artifact: &Artifact| {
            attempts.contains(&(artifact.id, artifact.attempt)) || confirmed.contains(&artifact.job)
        };
        record(
            tx,
            &files.iter().cloned().collect(),
            Ground::WorkerRevoked,
            falls,
        )
        .await?;
    }
    Ok(())
}

/// Adds a withdrawal for each file. See [`forget_matches`] for `falls`.
async fn record(
    tx: &mut Tx,
    files: &BTreeMap<Sha256, String>,
    ground: Ground,
    falls: impl Fn(&Artifact) -> bool,
) -> Result<()> {
    let now = now_ms();
    let mut rows = vec![];
    for (&sha256, file) in files {
        rows.push(WithdrawalRow::new(
            sha256,
            Withdrawal::new(file.clone(), ground.to_string(), now, None),
        ));
    }
    tx.add_withdrawals(&rows).await?;
    let hashes: Vec<_> = files.keys().copied().collect();
    forget_matches(tx, &hashes, ground.as_str(), falls).await
}

/// Of the artifacts with these hashes, in any suite, each whose match `falls` loses it and is built again. A match that
/// stands gets its bundle anew, since suites share one.
pub(super) async fn forget_matches(
    tx: &mut Tx,
    hashes: &[Sha256],
    ground: &str,
    falls: impl Fn(&Artifact) -> bool,
) -> Result<()> {
    let ids = tx.jobs_with_hashes(hashes).await?;
    let mut artifacts = tx.artifacts_of(&ids).await?;
    artifacts.retain(|artifact| hashes.contains(&artifact.published_sha256));
    let mut again = vec![];
    for artifact in &mut artifacts {
        if artifact.matches() && !falls(artifact) {
            artifact.unattested |= artifact.bundle.take().is_some();
        } else if artifact.withdraw(ground) {
            again.push(artifact.job);
        }
    }
    tx.save_artifacts(&artifacts).await?;

    let mut jobs = tx.jobs(&again).await?;
    let sections: BTreeSet<_> = jobs.iter().map(Section::of).collect();
    for section in &sections {
        tx.touch_section(section).await?;
    }
    jobs.retain_mut(|job| !job.is_verifying() && job.requeue());
    tx.save_jobs(&jobs).await
}
