//! The worker's side of the protocol: claim, acknowledge, keep the lease, report.

mod ahead;
mod rotation;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use anyhow::Result;
use async_trait::async_trait;
use futures::{FutureExt, future::OptionFuture};
use samebits_evidence::keys::{PublicKey, SigningKey};
use samebits_evidence::message;
use samebits_fetch::Lease;
use samebits_model::{
    Abilities, Assignment, Attempt, AttemptReport, Blame, Findings, Heartbeat, ToCoordinator,
    ToWorker, WorkerInfo, now_ms,
};
use samebits_queue::{Delivery, Outage, Queue, Transport};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

pub use self::ahead::FetchAhead;
use self::ahead::{Fetching, Upcoming};
use self::rotation::Rotation;

const FAULTS_BEFORE_REST: u32 = 3;
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// Does the work of a job.
#[async_trait]
pub trait Rebuilder: Send + Sync {
    /// Which orders it understands. It is sent no others.
    fn abilities(&self) -> Abilities;

    /// Makes the trials of one attempt, and uploads their files. An error is a fault of the fleet.
    async fn rebuild(&self, assignment: &Assignment) -> Result<Findings>;

    /// Downloads what an attempt will need, while other jobs take every slot. It must run no code of the package, and
    /// may be cancelled. The attempt may never follow, and fetches by itself whatever is missing.
    ///
    /// The lease is kept until the attempt begins. By default nothing is fetched.
    async fn fetch_ahead(&self, _assignment: &Assignment) -> Option<Lease> {
        None
    }
}

/// Takes jobs from a coordinator, and has a [`Rebuilder`] do them.
#[non_exhaustive]
pub struct Worker {
    /// What it says about itself.
    pub info: WorkerInfo,
    /// Signs its heartbeats and reports.
    pub key: SigningKey,
    /// The keys that may sign orders.
    pub coordinators: Vec<PublicKey>,
    /// Carries its messages.
    pub transport: Arc<dyn Transport>,
    /// Does the work.
    pub rebuilder: Arc<dyn Rebuilder>,
    /// The time between heartbeats.
    pub heartbeat: Duration,
    /// Whether the next job's inputs are fetched while every slot is busy.
    pub fetch_ahead: FetchAhead,
    /// Take no more jobs, and end when the running ones have reported.
    pub drain: CancellationToken,
    /// End the running jobs and hand them back.
    pub abort: CancellationToken,
}

struct Running {
    worker: Worker,
    abilities: Abilities,
    attempts: Mutex<HashMap<Attempt, CancellationToken>>,
    tasks: TaskTracker,
    faults_in_a_row: AtomicU32,
}

impl Worker {
    /// A worker that is heard every ten seconds, and fetches nothing ahead.
    pub fn new(
        info: WorkerInfo,
        key: SigningKey,
        coordinators: Vec<PublicKey>,
        transport: Arc<dyn Transport>,
        rebuilder: Arc<dyn Rebuilder>,
    ) -> Self {
        Self {
            info,
            key,
            coordinators,
            transport,
            rebuilder,
            heartbeat: Duration::from_secs(10),
            fetch_ahead: FetchAhead::Never,
            drain: CancellationToken::new(),
            abort: CancellationToken::new(),
        }
    }

    /// Works until drained or aborted. It outlasts any outage of the broker.
    pub async fn run(self) {
        let this = Arc::new(Running {
            abilities: self.rebuilder.abilities(),
            worker: self,
            attempts: Mutex::default(),
            tasks: TaskTracker::new(),
            faults_in_a_row: AtomicU32::new(0),
        });
        let work = async {
            this.take_jobs().await;
            this.tasks.close();
            this.tasks.wait().await;
        };
        let beat = async {
            let mut outage = Outage::of("the heartbeat");
            loop {
                outage.note(this.beat().await);
                tokio::time::sleep(this.worker.heartbeat).await;
            }
        };
        tokio::select! { () = work => {}, () = beat => {} }
        let _ = tokio::time::timeout(Duration::from_secs(2), this.claim(vec![])).await;
    }
}

impl Running {
    fn attempts(&self) -> MutexGuard<'_, HashMap<Attempt, CancellationToken>> {
        self.attempts
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    fn is_ending(&self) -> bool {
        self.worker.drain.is_cancelled() || self.worker.abort.is_cancelled()
    }

    async fn send(&self, event: &ToCoordinator) -> Result<()> {
        let sealed = message::seal(event, &self.worker.key)?;
        self.worker
            .transport
            .publish(&Queue::Events, vec![sealed])
            .await
    }

    async fn claim(&self, running: Vec<Attempt>) -> Result<()> {
        let mut info = self.worker.info.clone();
        if self.is_ending() {
            info.routes.clear();
        }
        let heartbeat = Heartbeat::new(info, self.abilities.clone(), running);
        self.send(&ToCoordinator::Heartbeat(heartbeat)).await
    }

    /// The next order in a queue. Those that no coordinator signed go to the dead letters.
    async fn next_order(&self, queue: &Queue) -> Result<Option<(ToWorker, Delivery)>> {
        let trusted = |id: &str| self.worker.coordinators.iter().find(|key| key.id() == id);
        while let Some(delivery) = self.worker.transport.take(queue).await? {
            match message::open(&delivery.body, trusted) {
                Ok(received) => return Ok(Some((received.message, delivery))),
                Err(error) => {
                    tracing::warn!("refused an order: {error:#}");
                    delivery.refuse().await?;
                }
            }
        }
        Ok(None)
    }

    async fn beat(&self) -> Result<()> {
        let running = self.attempts().keys().cloned().collect();
        self.claim(running).await?;
        let control = Queue::Control(self.worker.info.name.clone());
        while let Some((order, delivery)) = self.next_order(&control).await? {
            if let ToWorker::Stop(attempt) = order
                && let Some(stop) = self.attempts().get(&attempt)
            {
                stop.cancel();
            }
            delivery.ack().await?;
        }
        Ok(())
    }

    async fn take_jobs(self: &Arc<Self>) {
        let Worker {
            info,
            transport,
            drain,
            abort,
            ..
        } = &self.worker;
        let slots = Arc::new(Semaphore::new(info.slots));
        let mut queues = Rotation::of(info);
        let mut upcoming = None;
        let mut pause = Duration::ZERO;
        let mut misses = 0;
        let mut outage = Outage::of("taking jobs");
        while !self.is_ending() {
            let Ok(slot) = slots.clone().try_acquire_owned() else {
                if self.worker.fetch_ahead != FetchAhead::Never {
                    outage.note(self.look_ahead(&mut queues, &mut upcoming).await);
                }
                tokio::select! {
                    _ = slots.acquire() => {}
                    () = tokio::time::sleep(LONGEST_PAUSE) => {}
                    () = drain.cancelled() => {}
                    () = abort.cancelled() => {}
                }
                continue;
            };
            let taken = self.take_job(queues.current(), upcoming.take(), slot).await;
            match outage.note(taken) {
                Some(true) => {
                    pause = Duration::ZERO;
                    misses = 0;
                    queues.hit();
                }
                Some(false) => {
                    misses += 1;
                    queues.pass();
                }
                None => {
                    tokio::time::sleep(LONGEST_PAUSE).await;
                    queues.pass();
                }
            }
            if misses >= queues.count() {
                pause = (pause * 2).clamp(Duration::from_millis(20), LONGEST_PAUSE);
                misses = 0;
                tokio::select! {
                    () = transport.idle(pause) => {}
                    () = drain.cancelled() => {}
                    () = abort.cancelled() => {}
                }
            }
        }
        if let Some(mut upcoming) = upcoming {
            outage.note(upcoming.hand_back(&**transport).await);
        }
    }

    /// The job that an order gives, unless it is running already.
    fn new_job_in(&self, order: ToWorker) -> Option<Box<Assignment>> {
        match order {
            ToWorker::Run(job) if !self.attempts().contains_key(&job.attempt) => Some(job),
            _ => None,
        }
    }

    async fn take_job(
        self: &Arc<Self>,
        queue: &Queue,
        mut upcoming: Option<Upcoming>,
        slot: OwnedSemaphorePermit,
    ) -> Result<bool> {
        let mut next = upcoming.as_mut().and_then(Upcoming::take_order);
        if next.is_none() {
            next = self.next_order(queue).await?;
        }
        let Some((order, delivery)) = next else {
            return Ok(false);
        };
        let Some(job) = self.new_job_in(order) else {
            return delivery.ack().await.map(|()| true);
        };
        let fetching = upcoming.and_then(|upcoming| upcoming.fetching_for(&job.attempt));
        // From the claim on, the lease holds the job, so a long build never meets the broker's consumer timeout.
        self.claim(vec![job.attempt.clone()]).await?;
        let this = self.clone();
        let stop = CancellationToken::new();
        self.attempts().insert(job.attempt.clone(), stop.clone());
        self.tasks.spawn(async move {
            stop.run_until_cancelled(this.work(&job, fetching)).await;
            this.attempts().remove(&job.attempt);
            this.rest().await;
            drop(slot);
        });
        delivery.ack().await.map(|()| true)
    }

    /// A worker with a broken engine or disk fails fast, and would use up the retries of every job in the queue.
    async fn rest(&self) {
        let Worker { drain, abort, .. } = &self.worker;
        if let Some(excess) = self
            .faults_in_a_row
            .load(Ordering::Relaxed)
            .checked_sub(FAULTS_BEFORE_REST)
        {
            let pause = tokio::time::sleep(Duration::from_secs(1 << excess.min(6)));
            drain
                .run_until_cancelled(abort.run_until_cancelled(pause))
                .await;
        }
    }

    /// Whatever keeps the rebuilder from giving its findings is the fleet's fault.
    async fn rebuild(&self, job: &Assignment, fetching: Option<Fetching>) -> Findings {
        let rebuild = async {
            // Downloads that are under way would only be begun anew. Their lease ends here, or it would keep the
            // attempt from trimming the cache.
            _ = OptionFuture::from(fetching).await;
            self.worker.rebuilder.rebuild(job).await
        };
        let rebuild = std::panic::AssertUnwindSafe(rebuild).catch_unwind();
        match self.worker.abort.run_until_cancelled(rebuild).await {
            Some(Ok(Ok(findings))) => findings,
            Some(Ok(Err(error))) => Findings::of_blame(error.into()),
            Some(Err(_)) => Findings::of_blame(Blame::fleet("the worker panicked")),
            None => Findings::of_blame(Blame::fleet("the worker was stopped")),
        }
    }

    async fn work(&self, job: &Assignment, fetching: Option<Fetching>) {
        let Worker { info, abort, .. } = &self.worker;
        let started_ms = now_ms();
        tracing::info!(
            job = job.attempt.job,
            attempt = job.attempt.number,
            "building {} {}",
            job.package.name,
            job.package.version
        );
        let findings = self.rebuild(job, fetching).await;
        if let Err(Blame::Fleet(message)) = findings.conclusion() {
            tracing::info!(job = job.attempt.job, "fault: {message}");
            self.faults_in_a_row.fetch_add(1, Ordering::Relaxed);
        } else {
            self.faults_in_a_row.store(0, Ordering::Relaxed);
        }
        let report = AttemptReport::new(job, &info.name, started_ms, findings);
        let event = ToCoordinator::Report(Box::new(report));
        let mut outage = Outage::of("reporting");
        while outage.note(self.send(&event).await).is_none() {
            if abort
                .run_until_cancelled(tokio::time::sleep(LONGEST_PAUSE))
                .await
                .is_none()
            {
                break;
            }
        }
    }
}
