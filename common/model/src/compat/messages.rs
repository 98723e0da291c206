//! Version 1 of the messages.

use std::{collections::BTreeMap, path::PathBuf};

use serde::{Deserialize, Serialize};

use crate::{
    Arch, ArtifactReport, Assignment, Attempt, AttemptReport, Blame, BuildRecord, Built,
    Comparison, Failure, Findings, Limits, Origin, Package, Sha256, Trial, Version, WorkerInfo,
};

/// An [`Assignment`] as the first release knows it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    /// The attempt to make.
    pub attempt: Attempt,
    /// The architecture to build on.
    pub arch: Arch,
    /// Where the package comes from.
    pub origin: Origin,
    /// The digest under which each of the origin's keyrings lies in the store.
    pub keyrings: BTreeMap<PathBuf, Sha256>,
    /// What to rebuild.
    pub package: Package,
    /// What the build may use.
    pub limits: Limits,
    /// The opt-in parts of the comparison.
    pub comparison: Comparison,
}

impl From<&Job> for Assignment {
    fn from(job: &Job) -> Self {
        let mut assignment = Self::new(
            job.attempt.clone(),
            job.arch,
            (&job.origin).into(),
            job.package.clone(),
        );
        assignment.keyrings = job.keyrings.clone();
        assignment.limits = job.limits.clone();
        assignment.comparison = job.comparison.clone();
        assignment.reply_in = Version::FIRST;
        assignment
    }
}

impl TryFrom<&Assignment> for Job {
    type Error = anyhow::Error;

    fn try_from(assignment: &Assignment) -> anyhow::Result<Self> {
        anyhow::ensure!(
            assignment.candidates.is_empty(),
            "the job names candidates, which needs a later release"
        );
        Ok(Self {
            attempt: assignment.attempt.clone(),
            arch: assignment.arch,
            origin: (&assignment.origin).try_into()?,
            keyrings: assignment.keyrings.clone(),
            package: assignment.package.clone(),
            limits: assignment.limits.clone(),
            comparison: assignment.comparison.clone(),
        })
    }
}

/// A [`ToWorker`](crate::ToWorker) as the first release knows it.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    /// Make this attempt.
    Run(Box<Job>),
    /// End this attempt without a report.
    Stop(Attempt),
}

/// A [`ToCoordinator`](crate::ToCoordinator) as the first release knows it.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Event {
    /// Claims the listed attempts, or renews their leases.
    Heartbeat {
        /// The sender.
        worker: WorkerInfo,
        /// Its attempts.
        running: Vec<Attempt>,
    },
    /// An attempt has ended.
    Report(Box<Report>),
}

/// An [`AttemptReport`] as the first release knows it: with one trial, whose candidate it does not state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Report {
    /// The attempt that ended.
    pub attempt: Attempt,
    /// The worker's name.
    pub worker: String,
    /// When it began, by the worker's clock.
    pub started_ms: i64,
    /// When it ended, by the worker's clock.
    pub finished_ms: i64,
    /// The key of the uploaded log.
    pub log: Option<String>,
    /// How it ended.
    pub outcome: Outcome,
}

impl From<Report> for AttemptReport {
    fn from(report: Report) -> Self {
        let mut findings = Findings::from(report.outcome);
        findings.log = report.log;
        for trial in &mut findings.trials {
            trial.started_ms = report.started_ms;
            trial.finished_ms = report.finished_ms;
        }
        Self {
            attempt: report.attempt,
            worker: report.worker,
            started_ms: report.started_ms,
            finished_ms: report.finished_ms,
            findings,
            version: Version::FIRST,
        }
    }
}

impl From<&AttemptReport> for Report {
    fn from(report: &AttemptReport) -> Self {
        Self {
            attempt: report.attempt.clone(),
            worker: report.worker.clone(),
            started_ms: report.started_ms,
            finished_ms: report.finished_ms,
            log: report.findings.log.clone(),
            outcome: (&report.findings).into(),
        }
    }
}

/// The [`Findings`] of an attempt with at most one trial.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// The build succeeded.
    Built {
        /// What it ran with.
        build: Box<BuildRecord>,
        /// Lacks any file that the build did not produce.
        artifacts: Vec<ArtifactReport>,
    },
    /// The package failed.
    Failed(Failure),
    /// The fleet failed; this says nothing about the package.
    Fault(String),
    /// The package's recorded environment is for another architecture.
    NeedsArch(Arch),
}

impl From<Outcome> for Findings {
    fn from(outcome: Outcome) -> Self {
        let tried = |outcome| Self::of_trials(vec![Trial::new(None, 0, outcome)]);
        match outcome {
            Outcome::Built { build, artifacts } => tried(Ok(Built::new(*build, artifacts))),
            Outcome::Failed(failure) => tried(Err(Blame::Package(failure))),
            Outcome::Fault(message) => Self::of_blame(Blame::Fleet(message)),
            Outcome::NeedsArch(arch) => Self::of_blame(Blame::OtherArchitecture(arch)),
        }
    }
}

impl From<&Findings> for Outcome {
    /// Of several trials that built, the first stands for all. A file that could not be had, or is excused, voids them,
    /// since it would look like one that the build did not make.
    fn from(findings: &Findings) -> Self {
        if let Some(cause) = findings.withheld.values().next() {
            return Self::Fault(cause.clone());
        }
        if let Some(excuse) = findings.excused.values().next() {
            return Self::Failed(excuse.clone());
        }
        match findings.conclusion() {
            Ok(built) => Self::Built {
                build: built.record.clone(),
                artifacts: built.artifacts.clone(),
            },
            Err(Blame::Package(failure)) => Self::Failed(failure),
            Err(Blame::OtherArchitecture(arch)) => Self::NeedsArch(arch),
            Err(other) => Self::Fault(other.to_string()),
        }
    }
}
