//! What `rebuild` prints when it is done.

use std::collections::HashMap;

use anyhow::{Context, Result};
use samebits_coordinator::Coordinator;
use samebits_coordinator::views::{ArtifactView, JobDetail, TrialView};
use samebits_model::{
    Arch, Candidate, Cause, Diagnosis, Override, Reason, Sha256, SourceCheck, Status, Verdict,
};
use serde::Serialize;

use crate::output::{Exit, say, say_json};

/// What this run found of one artifact: a line of `--json`.
#[derive(Serialize)]
struct Line {
    name: String,
    version: String,
    target: String,
    file: String,
    status: Status,
    verdict: Option<Verdict>,
    causes: Vec<String>,
    passes: Vec<String>,
    detail: Option<String>,
    notes: Vec<String>,
    emulated: Option<bool>,
    published_sha256: Sha256,
    rebuilt_sha256: Option<Sha256>,
    log: Option<String>,
    diff: Option<String>,
    bundle: Option<String>,
    trials: Vec<TrialLine>,
    #[serde(rename = "override")]
    overridden: Option<Override>,
    source_check: Option<SourceCheck>,
    diagnosis: Option<Diagnosis>,
}

/// What one trial made of one artifact.
#[derive(Serialize)]
struct TrialLine {
    number: u32,
    candidate: Option<Candidate>,
    outcome: String,
    detail: Option<String>,
    verdict: Option<Verdict>,
    diff: Option<String>,
    counts: bool,
}

/// How many attempts each job has had, so that those of this run can be told from them.
pub async fn attempts_so_far(coordinator: &Coordinator, jobs: &[i64]) -> Result<HashMap<i64, i64>> {
    let mut attempts = HashMap::new();
    for &id in jobs {
        attempts.insert(
            id,
            coordinator
                .job(id)
                .await?
                .context("the job is gone")?
                .attempt,
        );
    }
    Ok(attempts)
}

pub struct Printer<'a> {
    pub coordinator: &'a Coordinator,
    pub target: Arch,
    pub json: bool,
}

impl Printer<'_> {
    /// Prints the results of one job, from its last attempt after the `earlier` ones.
    pub async fn show(&self, id: i64, earlier: i64) -> Result<Exit> {
        let mut detail = self
            .coordinator
            .job_detail(id)
            .await?
            .context("the job is gone")?;
        let last = detail.summary.job.attempt;
        detail
            .attempts
            .retain(|attempt| attempt.number == last && last > earlier);
        detail
            .trials
            .retain(|trial| trial.attempt == last && last > earlier);
        let mut exit = Exit::Yes;
        for artifact in &detail.artifacts {
            let line = self.line(&detail, artifact, earlier);
            exit = exit.max(match line.verdict {
                Some(Verdict::Identical | Verdict::Equivalent) => Exit::Yes,
                Some(Verdict::Different) => Exit::No,
                None => Exit::CouldNotTell,
            });
            if self.json {
                say_json(&line)?;
            } else {
                print(&line);
            }
        }
        if let Some(diagnosis) = diagnosis_of(&detail).filter(|_| !self.json) {
            let job = &detail.summary.job;
            say(format_args!(
                "experiments on {} {}, in {} builds:",
                job.name, job.version, diagnosis.builds
            ));
            for finding in diagnosis.to_string().lines() {
                say(format_args!("    {finding}"));
            }
        }
        Ok(exit)
    }

    /// A job that did not finish shows as untested, whatever an earlier run found.
    fn line(&self, detail: &JobDetail, artifact: &ArtifactView, earlier: i64) -> Line {
        let job = &detail.summary.job;
        let mut line = Line {
            name: artifact.name.clone(),
            version: artifact.version.clone(),
            target: samebits_ecosystems::registry::target_triple(
                &job.component,
                job.arch.parse().unwrap_or(self.target),
            ),
            file: artifact.file.clone(),
            status: Status::Untested,
            verdict: None,
            causes: vec![],
            passes: vec![],
            detail: None,
            notes: vec![],
            emulated: None,
            published_sha256: artifact.published_sha256,
            rebuilt_sha256: None,
            log: None,
            diff: None,
            bundle: None,
            overridden: None,
            source_check: None,
            diagnosis: diagnosis_of(detail).cloned(),
            trials: detail
                .trials
                .iter()
                .map(|trial| self.trial_line(trial, &artifact.file))
                .collect(),
        };
        if job.state != "done" && job.state != "blocked" {
            let fault = detail
                .attempts
                .iter()
                .find(|attempt| attempt.outcome == "fault");
            line.log = self.path(fault.and_then(|attempt| attempt.log.as_deref()));
            line.detail = non_empty(&job.note);
            return line;
        }
        if artifact.verdict.is_some() && artifact.attempt <= Some(earlier) {
            // The verdict is an earlier run's: this one could not have the published file, a source or a dependency.
            if let Some(attempt) = detail.attempts.last()
                && let Ok(reason) = attempt.outcome.parse::<Reason>()
            {
                line.status = reason.status();
                line.log = self.path(attempt.log.as_deref());
            }
            line.detail = non_empty(&job.note);
            return line;
        }
        line.status = artifact.status;
        line.verdict = artifact.verdict;
        line.causes = artifact.causes.clone();
        line.passes = artifact.passes.clone();
        line.detail = artifact.detail.clone();
        line.rebuilt_sha256 = artifact.rebuilt_sha256;
        line.log = self.path(artifact.log.as_deref());
        line.diff = self.diff_path(artifact.diff.as_deref());
        line.bundle = self.path(artifact.bundle.as_deref());
        let counted = detail
            .trials
            .iter()
            .find(|trial| Some(trial.number) == artifact.trial);
        if let Some(build) = counted.and_then(|trial| trial.build.as_ref()) {
            line.notes = build.notes.clone();
            line.emulated = Some(build.emulated);
        }
        if let Some(trial) = counted {
            line.overridden = trial.overridden.clone();
            line.source_check = trial.source_check.clone();
        }
        line
    }

    fn trial_line(&self, trial: &TrialView, file: &str) -> TrialLine {
        let made = trial.artifacts.iter().find(|made| made.file == file);
        TrialLine {
            number: trial.number,
            candidate: trial.candidate.clone(),
            outcome: trial.outcome.clone(),
            detail: non_empty(&trial.detail),
            verdict: made.map(|made| made.verdict),
            diff: self.diff_path(made.and_then(|made| made.diff.as_deref())),
            counts: made.is_some_and(|made| made.counts),
        }
    }

    fn path(&self, key: Option<&str>) -> Option<String> {
        key.map(|key| self.coordinator.store.locate(key))
    }

    fn diff_path(&self, stem: Option<&str>) -> Option<String> {
        self.path(stem).map(|path| format!("{path}.txt"))
    }
}

fn diagnosis_of(detail: &JobDetail) -> Option<&Diagnosis> {
    detail
        .trials
        .iter()
        .find_map(|trial| trial.diagnosis.as_ref())
}

fn non_empty(text: &str) -> Option<String> {
    if text.is_empty() {
        None
    } else {
        Some(text.to_owned())
    }
}

fn print(line: &Line) {
    let word = line.verdict.map_or(line.status.as_str(), Verdict::as_str);
    match line.detail.clone().or(non_empty(&line.causes.join(", "))) {
        Some(why) => say(format_args!("{word:<11} {} ({why})", line.file)),
        None => say(format_args!("{word:<11} {}", line.file)),
    }
    for advice in line
        .causes
        .iter()
        .filter_map(|cause| Cause::advice_on(cause))
    {
        say(format_args!("    hint    {advice}"));
    }
    if let Some(overridden) = &line.overridden {
        say(format_args!("    override: {}", overridden.reason));
    }
    if let Some(check) = &line.source_check {
        say(format_args!("    source  {check}"));
    }
    if line.trials.len() > 1 {
        for trial in &line.trials {
            let result = trial
                .verdict
                .map_or(trial.outcome.as_str(), |verdict| verdict.as_str());
            let candidate = trial
                .candidate
                .as_ref()
                .map(Candidate::to_string)
                .unwrap_or_default();
            say(format_args!(
                "    trial {} {result} [{candidate}]",
                trial.number
            ));
        }
    }
    let log = line
        .log
        .as_ref()
        .filter(|_| line.verdict != Some(Verdict::Identical));
    for (label, path) in [
        ("diff", line.diff.as_ref()),
        ("log", log),
        ("bundle", line.bundle.as_ref()),
    ] {
        if let Some(path) = path {
            say(format_args!("    {label:<7} {path}"));
        }
    }
}
