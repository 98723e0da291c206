//! What a verifying or confirming attempt does to its job's artifacts, and what the job does next.

use samebits_model::text::redact_urls;
use samebits_model::{AttemptReport, BestTrial, Candidate, Failure, Purpose, Reason, Verdict};

use super::{Artifact, Job, Match, Policy, StatusChange};

/// An attempt that gives its job's artifacts their statuses.
pub struct AttemptResult<'a> {
    pub report: &'a AttemptReport,
    /// The ID of its worker's key.
    pub key: &'a str,
    /// For the files that have neither a verdict nor an excuse.
    pub failure: Failure,
    pub verdicts_stand: bool,
    pub policy: &'a Policy,
    pub now: i64,
}

/// What has become of the artifacts so far.
#[derive(Default)]
struct Tally<'a> {
    /// How many keys have built the job in this round, this one included.
    witnesses: usize,
    counted: Vec<BestTrial<'a>>,
    notes: Vec<String>,
    has_withheld: bool,
}

impl<'a> AttemptResult<'a> {
    /// Finishes the job, or has it go on with a confirmation or a second opinion.
    pub fn apply(&self, job: &mut Job, artifacts: &mut [Artifact]) -> Vec<StatusChange> {
        let is_confirming = job.purpose == Purpose::Confirmation;
        let mut witnesses = std::mem::take(&mut job.witnesses);
        // An order goes to a name, which a witness may have taken.
        if witnesses.iter().any(|witness| witness == self.key) {
            job.witnesses = witnesses;
            job.retry(
                self.policy,
                "the key that found the match tried to confirm it",
                self.now,
            );
            return vec![];
        }
        witnesses.push(self.key.to_owned());
        job.finish(self.now);

        let mut tally = Tally {
            witnesses: witnesses.len(),
            ..Tally::default()
        };
        let mut changes = vec![];
        for artifact in artifacts.iter_mut() {
            let earlier = artifact.unconfirmed.take().filter(|_| is_confirming);
            if is_confirming && earlier.is_none() {
                artifact.take_opinion(&self.report.findings);
            } else if self.judge(artifact, earlier, &mut tally) {
                changes.extend(artifact.note_status(&job.campaign, self.now));
            }
        }

        job.note = format!("{:.2000}", tally.notes.join("; "));
        if tally.has_withheld || self.may_improve(&tally.counted) {
            job.provisional += 1;
        } else if !is_confirming {
            job.provisional = 0;
        }
        let unconfirmed: Vec<_> = artifacts
            .iter()
            .filter_map(|artifact| artifact.unconfirmed.as_ref())
            .collect();
        tally
            .counted
            .retain(|best| best.report.verdict == Verdict::Different);
        if !unconfirmed.is_empty() {
            job.seek_confirmation(witnesses, unconfirmed.iter().any(|found| found.trial > 1));
        } else if self.policy.second_opinion && !tally.counted.is_empty() {
            job.seek_second_opinion(
                &self.report.worker,
                self.key,
                candidates_to_repeat(&tally.counted),
            );
        }
        changes
    }

    /// `earlier` is the match that this attempt is to confirm. Returns whether the artifact got a build's result.
    fn judge(
        &self,
        artifact: &mut Artifact,
        earlier: Option<Match>,
        tally: &mut Tally<'a>,
    ) -> bool {
        let number = self.report.attempt.number;
        let findings = &self.report.findings;
        let file = artifact.file.clone();
        let best = findings.best(&file).filter(|_| self.verdicts_stand);
        let withheld = findings.withheld.get(&file).filter(|_| self.verdicts_stand);
        let failure = self.failure_of(&file);
        tally.counted.extend(best);
        match (best, withheld) {
            (Some(best), _) if best.report.verdict != Verdict::Different => {
                return self.count_match(artifact, best, earlier, tally);
            }
            (Some(best), _) => artifact.take_mismatch(number, best),
            (None, Some(cause)) => {
                let cause = redact_urls(cause);
                artifact.withhold(format!("not compared: {cause}"));
                tally
                    .notes
                    .push(format!("{file} was not compared: {cause}"));
                tally.has_withheld = true;
                return false;
            }
            (None, None) if could_not_try(&failure) => {
                if artifact.verdict.is_some() {
                    tally
                        .notes
                        .push(format!("{file} keeps its verdict: {failure}"));
                } else {
                    artifact.take_failure(number, &failure);
                }
                return false;
            }
            (None, None) => artifact.take_failure(number, &failure),
        }
        if let Some(earlier) = earlier {
            tally.notes.push(format!(
                "workers disagree: attempt {} found {file} {}",
                earlier.attempt, earlier.verdict
            ));
        }
        true
    }

    /// Of the matches that different keys found, the weakest is published.
    fn count_match(
        &self,
        artifact: &mut Artifact,
        best: BestTrial,
        earlier: Option<Match>,
        tally: &Tally,
    ) -> bool {
        let found = Match {
            attempt: self.report.attempt.number,
            trial: best.number,
            verdict: best.report.verdict,
            causes: best.report.causes.clone(),
            shadowed: best
                .record
                .notes
                .iter()
                .any(|note| note.starts_with(samebits_model::SHADOWED)),
            source_sha256: best
                .record
                .source
                .digest
                .get("sha256")
                .and_then(|hex| hex.parse().ok()),
        };
        let weakest = earlier
            .filter(|earlier| earlier.verdict > found.verdict)
            .unwrap_or(found);
        let needed = self.policy.confirmations as usize;
        if tally.witnesses >= needed {
            artifact.take_match(weakest, self.policy.attest);
            return true;
        }
        artifact.withhold(format!(
            "unconfirmed: {} of {needed} keys found a match",
            tally.witnesses
        ));
        artifact.unconfirmed = Some(weakest);
        false
    }

    /// What a file without a verdict counts as.
    fn failure_of(&self, file: &str) -> Failure {
        match self.report.findings.excused.get(file) {
            Some(excuse) => Failure {
                reason: excuse.reason,
                detail: redact_urls(&excuse.detail),
            },
            None => self.failure.clone(),
        }
    }

    /// Whether a source, a dependency or a record of the build may have arrived by the next run.
    fn may_improve(&self, counted: &[BestTrial]) -> bool {
        let lacked_record = |best: &BestTrial| {
            best.record.suite_fallback && best.report.verdict != Verdict::Identical
        };
        let may_arrive = |failure: &Failure| {
            matches!(
                failure.reason,
                Reason::MissingDependency | Reason::MissingSource
            )
        };
        if may_arrive(&self.failure) || self.report.findings.excused.values().any(may_arrive) {
            return true;
        }
        match self.failure.reason {
            Reason::BuildError => self.policy.expects_late_records,
            _ => self.policy.expects_late_records && counted.iter().any(lacked_record),
        }
    }
}

/// Nothing was learnt about the published bytes.
fn could_not_try(failure: &Failure) -> bool {
    matches!(
        failure.reason,
        Reason::MissingSource | Reason::MissingDependency | Reason::Unsupported
    )
}

/// `None` if the first candidate is enough, which any worker can repeat.
fn candidates_to_repeat(mismatches: &[BestTrial]) -> Option<Vec<Candidate>> {
    if mismatches.iter().all(|best| best.number == 1) {
        return None;
    }
    let mut candidates = vec![];
    for candidate in mismatches.iter().filter_map(|best| best.candidate) {
        if !candidates.contains(candidate) {
            candidates.push(candidate.clone());
        }
    }
    Some(candidates)
}
