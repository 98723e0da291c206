//! What an attempt's findings mean for each artifact.

use samebits_model::{
    ArtifactReport, BestTrial, Cause, Failure, Findings, Sha256, Status, Verdict, named_enum,
};
use serde::{Deserialize, Serialize};

named_enum! {
    /// What a second worker's rebuild says of a mismatch.
    Opinion {
        /// Both rebuilds are the same.
        Stable = "stable",
        /// They differ from each other.
        Nondeterministic = "nondeterministic",
        /// The second did not make the file.
        Inconclusive = "inconclusive",
    }
}

named_enum! {
    ChangeKind {
        Regression = "regression",
        Fix = "fix",
    }
}

/// An artifact has become reproducible, or ceased to be.
#[derive(Debug)]
pub struct StatusChange {
    /// The run that reports it, once that is known.
    pub run: Option<i64>,
    pub artifact: i64,
    pub campaign: String,
    pub at_ms: i64,
    pub kind: ChangeKind,
    pub before_status: Status,
    pub after_status: Status,
}

/// A component of a suite, which has one result file for each target.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Section {
    pub origin: String,
    pub suite: String,
    pub component: String,
}

impl Section {
    pub fn of(job: &super::Job) -> Self {
        Self {
            origin: job.origin.clone(),
            suite: job.suite.clone(),
            component: job.component.clone(),
        }
    }
}

/// A trial that made a file identical or equivalent.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Match {
    pub attempt: i64,
    pub trial: u32,
    pub verdict: Verdict,
    pub causes: Vec<Cause>,
    #[serde(default)]
    pub source_sha256: Option<Sha256>,
    #[serde(default)]
    pub shadowed: bool,
}

/// The migrations say what each field holds.
#[derive(Clone, Debug)]
pub struct Artifact {
    pub id: i64,
    pub job: i64,
    pub file: String,
    pub published_sha256: Sha256,
    pub status: Status,
    pub last_status: Option<Status>,
    pub attempt: Option<i64>,
    pub trial: Option<u32>,
    pub verdict: Option<Verdict>,
    pub causes: Vec<Cause>,
    pub tool: Option<String>,
    pub detail: Option<String>,
    pub opinion: Option<Opinion>,
    pub unattested: bool,
    pub bundle: Option<String>,
    pub unconfirmed: Option<Match>,
    pub vouched: bool,
    pub shadowed: bool,
    pub source_sha256: Option<Sha256>,
    /// The comparison that gave the verdict.
    pub comparison: Option<ArtifactReport>,
}

impl Artifact {
    /// Forgets the present result. Its trials stay on record.
    pub fn reset(&mut self, status: Status) {
        self.status = status;
        self.attempt = None;
        self.trial = None;
        self.verdict = None;
        self.causes.clear();
        self.tool = None;
        self.detail = None;
        self.opinion = None;
        self.unattested = false;
        self.bundle = None;
        self.source_sha256 = None;
        self.comparison = None;
    }

    pub fn matches(&self) -> bool {
        self.verdict
            .is_some_and(|verdict| verdict != Verdict::Different)
    }

    /// Its rebuilder no longer vouches for it. Returns whether that leaves it without a result.
    pub fn withdraw(&mut self, ground: impl std::fmt::Display) -> bool {
        self.vouched = false;
        let matched = self.matches();
        if matched {
            self.reset(Status::Untested);
            self.detail = Some(format!("withdrawn: {ground}"));
        }
        matched
    }

    pub fn take_match(&mut self, found: Match, attest: bool) {
        self.reset(found.verdict.status());
        self.attempt = Some(found.attempt);
        self.trial = Some(found.trial);
        self.verdict = Some(found.verdict);
        self.causes = found.causes;
        self.source_sha256 = found.source_sha256;
        self.shadowed = found.shadowed;
        self.vouched = true;
        self.unattested = attest;
    }

    pub fn take_mismatch(&mut self, attempt: i64, best: BestTrial) {
        self.reset(Status::Unreproducible);
        self.attempt = Some(attempt);
        self.trial = Some(best.number);
        self.verdict = Some(Verdict::Different);
        self.causes.clone_from(&best.report.causes);
        self.comparison = Some(best.report.clone());
    }

    pub fn take_failure(&mut self, attempt: i64, failure: &Failure) {
        self.reset(failure.reason.status());
        self.attempt = Some(attempt);
        self.detail = Some(failure.to_string());
    }

    /// This build gives no result for the file, for the reason in `detail`. An earlier verdict stands.
    pub fn withhold(&mut self, detail: String) {
        if self.verdict.is_none() {
            self.reset(Status::Untested);
            self.detail = Some(detail);
        }
    }

    /// Makes the status that a build has just given the last one, and returns the change, if it is one.
    pub fn note_status(&mut self, campaign: &str, now: i64) -> Option<StatusChange> {
        let before_status = self.last_status.replace(self.status)?;
        let kind = match (before_status, self.status) {
            (Status::Reproducible, Status::Reproducible) => return None,
            (Status::Reproducible, _) => ChangeKind::Regression,
            (_, Status::Reproducible) => ChangeKind::Fix,
            _ => return None,
        };
        Some(StatusChange {
            run: None,
            artifact: self.id,
            campaign: campaign.to_owned(),
            at_ms: now,
            kind,
            before_status,
            after_status: self.status,
        })
    }

    /// A second build never changes a status; it says whether the two rebuilds of a mismatch agree with each other.
    pub fn take_opinion(&mut self, second: &Findings) {
        let Some(first) = self
            .comparison
            .as_ref()
            .filter(|first| first.verdict == Verdict::Different)
        else {
            return;
        };
        let rebuilt: Vec<Option<Sha256>> = second
            .trials
            .iter()
            .map(|trial| {
                Some(
                    trial
                        .outcome
                        .as_ref()
                        .ok()?
                        .artifact(&self.file)?
                        .rebuilt_sha256,
                )
            })
            .collect();
        self.opinion = Some(if rebuilt.contains(&Some(first.rebuilt_sha256)) {
            Opinion::Stable
        } else if rebuilt.is_empty() || rebuilt.contains(&None) {
            Opinion::Inconclusive
        } else {
            Opinion::Nondeterministic
        });
    }
}
