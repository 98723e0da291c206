mod claims;
mod confirmations;
mod excused;
mod members;
mod needs;
mod opinions;
mod reports;
mod states;
mod withheld;

use std::time::Duration;

use samebits_model::{
    Arch, Assignment, AttemptReport, Blame, Findings, Purpose, Route, SizeClass, Status, Verdict,
    samples,
};

use super::*;

const NOW: i64 = 1_000_000;
const LEASE_MS: i64 = 60_000;
const SMALL: Route = Route {
    arch: Arch::X86_64,
    class: SizeClass::Small,
};

/// What one trial gives.
type Scripted = Result<&'static [Verdict], Blame>;

fn policy() -> Policy {
    Policy {
        targets: vec![Arch::X86_64, Arch::Aarch64],
        retries: 2,
        backoff: Duration::from_secs(30),
        class: SizeClass::Small,
        escalate: true,
        rebuild_all: false,
        second_opinion: true,
        confirmations: 1,
        attest: true,
        expects_late_records: false,
    }
}

fn job_in(state: State) -> Job {
    Job {
        id: 1,
        campaign: "nightly".to_owned(),
        origin: "debian".to_owned(),
        suite: "test".to_owned(),
        component: "main".to_owned(),
        arch: JobArch(Some(Arch::X86_64)),
        live: true,
        state,
        route: SMALL,
        priority: 0,
        purpose: Purpose::Verify,
        first_worker: None,
        witnesses: vec![],
        candidates: None,
        attempt: 0,
        first_attempt: 1,
        retries: 0,
        unclaimed: 0,
        due_ms: 0,
        worker: None,
        provisional: 0,
        note: String::new(),
    }
}

/// One waiting job with the files `p-1.bin` and `p-2.bin`, and all that happens to it. A worker's key is its name.
struct Case {
    ledger: Ledger<'static>,
}

impl Case {
    fn new() -> Self {
        Self::with(policy())
    }

    fn with(policy: Policy) -> Self {
        let untested = |(id, artifact): (i64, samebits_model::Artifact)| Artifact {
            id,
            job: 1,
            file: artifact.file,
            published_sha256: artifact.published.sha256,
            status: Status::Untested,
            last_status: None,
            attempt: None,
            trial: None,
            verdict: None,
            causes: vec![],
            tool: None,
            detail: None,
            opinion: None,
            unattested: false,
            bundle: None,
            unconfirmed: None,
            vouched: false,
            shadowed: false,
            source_sha256: None,
            comparison: None,
        };
        let artifacts = (2..)
            .zip(samples::package("p", 2).artifacts)
            .map(untested)
            .collect();
        let ledger = Ledger {
            now: NOW,
            lease_ms: LEASE_MS,
            policies: [("nightly".to_owned(), policy)].into(),
            jobs: [(1, job_in(State::Waiting))].into(),
            artifacts: [(1, artifacts)].into(),
            ..Ledger::default()
        };
        Self { ledger }
    }

    fn job(&mut self) -> &mut Job {
        self.ledger.jobs.get_mut(&1).unwrap()
    }

    fn artifacts(&self) -> &[Artifact] {
        &self.ledger.artifacts[&1]
    }

    fn statuses(&self) -> Vec<Status> {
        self.artifacts()
            .iter()
            .map(|artifact| artifact.status)
            .collect()
    }

    fn ending(&self, order: &Assignment) -> Option<Ending> {
        self.ledger.attempts[&order.attempt].outcome
    }

    fn hand_out(&mut self) -> Assignment {
        self.job().hand_out(None, NOW);
        let attempt = AttemptState::begin(self.job(), 7);
        let mut order = samples::assignment(samples::package("p", 2));
        order.attempt = attempt.id();
        self.ledger.attempts.insert(attempt.id(), attempt);
        order
    }

    fn claim(&mut self, worker: &str, order: &Assignment) {
        self.ledger.claim(worker, worker, &order.attempt);
    }

    /// As a sweep does.
    fn lose(&mut self, order: &Assignment) {
        let why = self.job().lose(&policy(), NOW);
        self.ledger
            .attempts
            .get_mut(&order.attempt)
            .unwrap()
            .end(Ending::Lost, why, NOW);
    }

    fn report_findings(&mut self, worker: &str, order: &Assignment, findings: Findings) {
        let report = Box::leak(Box::new(AttemptReport::new(order, worker, 1, findings)));
        self.ledger.report(report, worker, None).unwrap();
    }

    fn report(&mut self, worker: &str, order: &Assignment, trials: &[Scripted]) {
        self.report_findings(worker, order, samples::findings(order, trials));
    }

    /// A whole attempt.
    fn attempt(&mut self, worker: &str, trials: &[Scripted]) -> Assignment {
        let order = self.hand_out();
        self.claim(worker, &order);
        self.report(worker, &order, trials);
        order
    }
}

const MATCH: Scripted = Ok(&[Verdict::Identical, Verdict::Identical]);
const MISMATCH: Scripted = Ok(&[Verdict::Identical, Verdict::Different]);
