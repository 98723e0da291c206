//! One rebuilder's tree, and what it can prove of files.

use anyhow::{Context, Result, bail, ensure};
use futures::StreamExt;
use samebits_evidence::bundle::Form;
use samebits_evidence::gate::{Inspection, judge};
use samebits_evidence::lookup::{FileEntry, Lookups, Record};
use samebits_evidence::sigstore;
use samebits_evidence::tlog::{note::Checkpoint, rekor::check_live};
use samebits_evidence::tree::PublishedTree;
use samebits_evidence::trust::TrustFile;
use samebits_evidence::withdrawal::Claim;
use samebits_model::{SHA512_FRAGMENT, Sha256, Verdict};

use crate::decision::Stance;
use crate::{Code, Terms};

const BUNDLES_AT_A_TIME: usize = 32;

pub struct Witness {
    pub lookups: Lookups,
}

impl Witness {
    pub async fn open(location: &str, terms: &Terms) -> Result<Self> {
        let tree = PublishedTree::open(location).await?;
        let lookups = Lookups::open(&tree, &terms.trust, terms.max_age).await?;
        let lookups =
            lookups.context("it has no lookups: it is no published tree, or one of release 0.1")?;
        if let Some(note) = &lookups.root.checkpoint {
            let logs = &terms.trust.logs;
            let checkpoint = Checkpoint::verify(note, logs).context("the checkpoint of its log")?;
            check_live(&tree, &checkpoint, logs)
                .await
                .context("its log")?;
        }
        if let Some(memory) = &terms.memory {
            memory.admit(&tree, Some(&lookups.root))?;
        }
        Ok(Self { lookups })
    }

    /// Its stance on each of these files that it knows.
    pub async fn stances(&self, hashes: &[Sha256], terms: &Terms) -> Result<Vec<(Sha256, Stance)>> {
        let entries = self.lookups.by_hash(hashes).await?;
        let stances = futures::stream::iter(&entries)
            .map(async |entry| (entry.sha256, self.stance(entry, terms).await));
        Ok(stances.buffer_unordered(BUNDLES_AT_A_TIME).collect().await)
    }

    async fn stance(&self, entry: &FileEntry, terms: &Terms) -> Stance {
        let matches: Vec<_> = entry
            .results
            .iter()
            .filter(|record| record.matches())
            .collect();
        if matches.is_empty() {
            return without_match(entry);
        }
        let is_identical = |record: &&Record| record.verdict == Some(Verdict::Identical);
        let verdict = if matches.iter().any(is_identical) {
            Verdict::Identical
        } else {
            Verdict::Equivalent
        };
        if terms.trust.policy.require_identical && verdict != Verdict::Identical {
            return Stance::objection(Code::NotIdentical, "its rebuild is only equivalent");
        }
        let bundle = matches.iter().find_map(|record| record.bundle.as_deref());
        let sha512 = match self.check_bundle(bundle, entry, terms).await {
            Ok(sha512) => sha512,
            Err(error) => {
                return Stance::objection(Code::EvidenceInvalid, format_args!("{error:#}"));
            }
        };
        Stance::Matches {
            verdict,
            sha512,
            sources: matches
                .iter()
                .filter_map(|record| record.source_sha256)
                .collect(),
        }
    }

    /// Returns the file's SHA-512, if the bundle states it.
    ///
    /// A campaign may go without bundles. Then the signed root is all the evidence there is.
    async fn check_bundle(
        &self,
        directory: Option<&str>,
        entry: &FileEntry,
        terms: &Terms,
    ) -> Result<Option<String>> {
        let Some(directory) = directory else {
            ensure!(!terms.needs_gate(), "there is no bundle for the gate");
            return Ok(None);
        };
        let key = format!("{directory}/{}", Form::Equivalence.sigstore_file());
        let file = self.lookups.tree.require(&key).await?;
        let logged = sigstore::Bundle::open(&file, &self.lookups.keys, &terms.trust.logs)
            .context(key.clone())?;
        let claim = Claim::of(&logged.payload).context(key.clone())?;
        ensure!(claim.subject == entry.sha256, "{key} is about another file");
        if let Some(withdrawal) = entry.withdrawal_of(&claim) {
            bail!("{key} was {withdrawal}");
        }
        if terms.needs_gate() {
            self.pass_gate(directory, entry.sha256, &file, &terms.trust)
                .await?;
        }
        Ok(stated_sha512(&logged.payload))
    }

    /// `checked` is the file of the bundle that is known to be this rebuilder's, and not withdrawn.
    async fn pass_gate(
        &self,
        directory: &str,
        sha256: Sha256,
        checked: &[u8],
        trust: &TrustFile,
    ) -> Result<()> {
        let mut bundle = self.lookups.tree.bundle(directory).await?;
        bundle
            .0
            .insert(Form::Equivalence.sigstore_file(), checked.to_vec());
        let mut trust = trust.clone();
        trust.policy.threshold = 1;
        let ruling = judge(
            vec![Inspection::under(directory, &bundle, &trust)],
            &trust,
            Some(sha256),
            None,
        );
        if let Some(breach) = ruling.rejections.first() {
            bail!("{} {}: {}", breach.code, breach.file, breach.message);
        }
        Ok(())
    }
}

/// The coordinator has checked it, and put it at the end of the published file's address.
fn stated_sha512(equivalence: &[u8]) -> Option<String> {
    let statement: serde_json::Value = serde_json::from_slice(equivalence).ok()?;
    let address =
        statement["predicate"]["buildDefinition"]["externalParameters"]["target"].as_str()?;
    Some(address.rsplit_once(SHA512_FRAGMENT)?.1.to_owned())
}

fn without_match(entry: &FileEntry) -> Stance {
    let differs = entry
        .results
        .iter()
        .any(|record| record.verdict == Some(Verdict::Different));
    if let Some(withdrawal) = entry.withdrawals.last() {
        return Stance::Objects {
            code: Code::Withdrawn,
            detail: withdrawal.to_string(),
            differs,
        };
    }
    if differs {
        return Stance::objection(Code::RebuiltDifferently, "its rebuild differs");
    }
    let statuses: Vec<_> = entry
        .results
        .iter()
        .map(|record| record.status.as_str())
        .collect();
    Stance::objection(
        Code::NotRebuilt,
        format_args!("it is {}", statuses.join(", ")),
    )
}
