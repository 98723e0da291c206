//! The trials of one attempt, and what they add up to.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{
    Annex, ArtifactReport, Blame, BuildRecord, Candidate, Failure, Package, Reason, Verdict, now_ms,
};

#[cfg(test)]
mod tests;

/// The most trials in one attempt. It keeps a report within what a broker carries.
pub const MOST_TRIALS: u32 = 32;

/// A build that succeeded, and its comparisons.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Built {
    /// What the build ran with.
    pub record: Box<BuildRecord>,
    /// Lacks any file that the build did not produce.
    pub artifacts: Vec<ArtifactReport>,
    /// What else is known of it.
    #[serde(flatten)]
    pub annex: Annex,
}

impl Built {
    /// A build with these comparisons.
    pub fn new(record: BuildRecord, artifacts: Vec<ArtifactReport>) -> Self {
        Self {
            record: Box::new(record),
            artifacts,
            annex: Annex::default(),
        }
    }

    /// The comparison of one file, if the build made it.
    pub fn artifact(&self, file: &str) -> Option<&ArtifactReport> {
        self.artifacts.iter().find(|artifact| artifact.file == file)
    }
}

/// One candidate, prepared, built and compared.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trial {
    /// `None` if a worker of the first release made the trial.
    pub candidate: Option<Candidate>,
    /// When it began, by the worker's clock.
    pub started_ms: i64,
    /// When it ended, by the worker's clock.
    pub finished_ms: i64,
    /// The build, or why there is none.
    #[serde(with = "TaggedOutcome")]
    pub outcome: Result<Built, Blame>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Result<Built, Blame>")]
#[expect(clippy::large_enum_variant, reason = "it mirrors a Result")]
enum TaggedOutcome {
    #[serde(rename = "built")]
    Ok(Built),
    #[serde(rename = "blame")]
    Err(Blame),
}

impl Trial {
    /// A trial that ends now.
    pub fn new(
        candidate: Option<Candidate>,
        started_ms: i64,
        outcome: Result<Built, Blame>,
    ) -> Self {
        Self {
            candidate,
            started_ms,
            finished_ms: now_ms(),
            outcome,
        }
    }

    /// Whether it built, and each of the package's files is identical or equivalent.
    pub fn matches(&self, package: &Package) -> bool {
        let Ok(built) = &self.outcome else {
            return false;
        };
        package.artifacts.iter().all(|artifact| {
            built
                .artifact(&artifact.file)
                .is_some_and(|report| report.verdict != Verdict::Different)
        })
    }
}

/// All that one attempt found. Every file it names was uploaded before it was reported.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Findings {
    /// The key of the log of all trials.
    pub log: Option<String>,
    /// In the order in which they were made. They are numbered from 1.
    pub trials: Vec<Trial>,
    /// What ended the attempt outside any trial.
    pub blame: Option<Blame>,
    /// The published files that could not be had, each with the cause. No trial has compared them.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub withheld: BTreeMap<String, String>,
    /// The files that the builds could not stand for, through no fault of the package. A verdict on one goes first.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub excused: BTreeMap<String, Failure>,
}

/// The trial whose verdict counts for one file.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct BestTrial<'a> {
    /// Its number in the attempt.
    pub number: u32,
    /// Its candidate, if it states one.
    pub candidate: Option<&'a Candidate>,
    /// What it ran with.
    pub record: &'a BuildRecord,
    /// The file's comparison.
    pub report: &'a ArtifactReport,
}

impl Findings {
    /// An attempt that made these trials.
    pub fn of_trials(trials: Vec<Trial>) -> Self {
        Self {
            trials,
            ..Self::default()
        }
    }

    /// An attempt that ended before its first trial.
    pub fn of_blame(blame: Blame) -> Self {
        Self {
            blame: Some(blame),
            ..Self::default()
        }
    }

    /// The trials with their numbers.
    pub fn numbered(&self) -> impl Iterator<Item = (u32, &Trial)> {
        (1..).zip(&self.trials)
    }

    /// The trial with the best verdict on a file; of equals, the earliest.
    pub fn best(&self, file: &str) -> Option<BestTrial<'_>> {
        let comparisons = self.numbered().filter_map(|(number, trial)| {
            let built = trial.outcome.as_ref().ok()?;
            Some(BestTrial {
                number,
                candidate: trial.candidate.as_ref(),
                record: &built.record,
                report: built.artifact(file)?,
            })
        });
        comparisons.min_by_key(|best| (best.report.verdict, best.number))
    }

    /// Whether no further trial could do better: each of the package's files was identical in some trial.
    pub fn is_all_identical(&self, package: &Package) -> bool {
        package.artifacts.iter().all(|artifact| {
            self.best(&artifact.file)
                .is_some_and(|best| best.report.verdict == Verdict::Identical)
        })
    }

    /// Whether a trial ran out of memory, so that a larger class might do better.
    pub fn ran_out_of_memory(&self) -> bool {
        self.blames()
            .any(|blame| blame.reason() == Some(Reason::OutOfMemory))
    }

    /// The first build that succeeded, if the verdicts stand; otherwise whom to blame, which is never a candidate.
    ///
    /// A fault of the fleet in any trial voids all of them, since that trial might have matched. If nothing built, the
    /// first candidate's failure counts: the others were only guesses.
    pub fn conclusion(&self) -> Result<&Built, Blame> {
        let voids = |blame: &&Blame| matches!(blame, Blame::Fleet(_) | Blame::OtherArchitecture(_));
        if let Some(blame) = self.blame.as_ref().or_else(|| self.blames().find(voids)) {
            return Err(blame.clone().settle());
        }
        if let Some(built) = self
            .trials
            .iter()
            .find_map(|trial| trial.outcome.as_ref().ok())
        {
            return Ok(built);
        }
        match self.blames().next() {
            Some(blame) => Err(blame.clone().settle()),
            None => Err(Blame::fleet("the ecosystem offered no candidate")),
        }
    }

    fn blames(&self) -> impl Iterator<Item = &Blame> {
        let of_trials = self
            .trials
            .iter()
            .filter_map(|trial| trial.outcome.as_ref().err());
        of_trials.chain(&self.blame)
    }
}
