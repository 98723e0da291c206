//! Fetching ahead, with a rebuilder that does only what a test lets it.

use samebits_evidence::keys::Algorithm;
use samebits_model::{Arch, Route, SizeClass, samples};
use samebits_queue::Memory;
use tokio::task::JoinHandle;

use super::*;

const ROUTE: Route = Route {
    arch: Arch::X86_64,
    class: SizeClass::Small,
};

fn shared() -> Queue {
    Queue::Jobs(ROUTE.to_string())
}

async fn until(mut holds: impl AsyncFnMut() -> bool) {
    let wait = async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    let waited = tokio::time::timeout(Duration::from_secs(120), wait).await;
    waited.expect("the condition never held");
}

/// Notes what it is asked to do. Each build and each fetch lasts until it gets a permit.
struct Puppet {
    calls: Mutex<Vec<String>>,
    builds: Semaphore,
    fetches: Semaphore,
}

impl Puppet {
    fn note(&self, what: &str, job: &Assignment) {
        let call = format!("{what} {}", job.attempt.job);
        self.calls.lock().unwrap().push(call);
    }
}

#[async_trait]
impl Rebuilder for Puppet {
    fn abilities(&self) -> Abilities {
        Abilities::of_first_release()
    }

    async fn rebuild(&self, job: &Assignment) -> Result<Findings> {
        self.note("build", job);
        self.builds.acquire().await?.forget();
        Ok(samples::findings(job, &[Ok(&[])]))
    }

    async fn fetch_ahead(&self, job: &Assignment) -> Option<Lease> {
        self.note("fetch", job);
        self.fetches.acquire().await.expect("it fails").forget();
        self.note("fetched", job);
        None
    }
}

/// Queues that count how often their depth is asked for.
#[derive(Default)]
struct Watched {
    queues: Memory,
    looks: AtomicU32,
}

#[async_trait]
impl Transport for Watched {
    async fn publish(&self, queue: &Queue, messages: Vec<Vec<u8>>) -> Result<()> {
        self.queues.publish(queue, messages).await
    }

    async fn take(&self, queue: &Queue) -> Result<Option<Delivery>> {
        self.queues.take(queue).await
    }

    async fn receive(&self, wait: Duration) -> Result<Vec<Delivery>> {
        self.queues.receive(wait).await
    }

    async fn depth(&self, queue: &Queue) -> Result<u32> {
        self.looks.fetch_add(1, Ordering::Relaxed);
        self.queues.depth(queue).await
    }

    async fn reset(&self) {}
}

/// A worker with one slot, which is building job 1.
struct Case {
    puppet: Arc<Puppet>,
    transport: Arc<Watched>,
    key: SigningKey,
    drain: CancellationToken,
    abort: CancellationToken,
    running: JoinHandle<()>,
}

impl Case {
    /// The jobs from 1 to `last` are in `queue`.
    async fn start(fetch_ahead: FetchAhead, queue: &Queue, last: i64) -> Self {
        let key = SigningKey::generate(Algorithm::Ed25519).unwrap();
        let transport = Arc::new(Watched::default());
        let orders = (1..=last).map(|job| {
            let order = ToWorker::Run(Box::new(Self::job(job)));
            message::seal(&order, &key).unwrap()
        });
        transport.publish(queue, orders.collect()).await.unwrap();
        let puppet = Arc::new(Puppet {
            calls: Mutex::default(),
            builds: Semaphore::new(0),
            fetches: Semaphore::new(0),
        });
        let info = WorkerInfo {
            name: "one".to_owned(),
            routes: vec![ROUTE],
            slots: 1,
        };
        let trusted = vec![key.public()];
        let mut worker = Worker::new(
            info,
            key.clone(),
            trusted,
            transport.clone(),
            puppet.clone(),
        );
        worker.fetch_ahead = fetch_ahead;
        worker.heartbeat = Duration::from_millis(20);
        let case = Self {
            puppet,
            transport,
            key,
            drain: worker.drain.clone(),
            abort: worker.abort.clone(),
            running: tokio::spawn(worker.run()),
        };
        case.called("build 1").await;
        case
    }

    /// It has taken job 2 ahead, and jobs 3 and 4 wait.
    async fn fetching() -> Self {
        let case = Self::start(FetchAhead::AmongOthers, &shared(), 4).await;
        case.called("fetch 2").await;
        case
    }

    fn job(number: i64) -> Assignment {
        let mut job = samples::assignment(samples::package("tool", 1));
        job.attempt.job = number;
        job
    }

    fn calls(&self) -> Vec<String> {
        self.puppet.calls.lock().unwrap().clone()
    }

    async fn called(&self, call: &str) {
        until(async || self.calls().iter().any(|one| one == call)).await;
    }

    /// Returns when the worker has weighed the queues again, and acted on that.
    async fn looked_again(&self) {
        let looks = || self.transport.looks.load(Ordering::Relaxed);
        let before = looks();
        until(async || looks() >= before + 2).await;
    }

    async fn depth(&self) -> u32 {
        self.transport.queues.depth(&shared()).await.unwrap()
    }

    /// Takes the waiting jobs, as other workers would.
    async fn take_all(&self) -> Vec<i64> {
        let mut jobs = vec![];
        let key = self.key.public();
        while let Some(delivery) = self.transport.take(&shared()).await.unwrap() {
            match message::open(&delivery.body, |_| Some(&key))
                .unwrap()
                .message
            {
                ToWorker::Run(job) => jobs.push(job.attempt.job),
                other => panic!("{other:?}"),
            }
        }
        jobs
    }

    /// What the worker has said since the last call: "holds JOB" and "reports JOB".
    async fn said(&self) -> Vec<String> {
        let mut said = vec![];
        let key = self.key.public();
        for delivery in self.transport.receive(Duration::ZERO).await.unwrap() {
            match message::open(&delivery.body, |_| Some(&key))
                .unwrap()
                .message
            {
                ToCoordinator::Heartbeat(beat) => {
                    said.extend(beat.running.iter().map(|one| format!("holds {}", one.job)));
                }
                ToCoordinator::Report(report) => {
                    said.push(format!("reports {}", report.attempt.job))
                }
                other => panic!("{other:?}"),
            }
        }
        said.sort();
        said.dedup();
        said
    }

    async fn says(&self, what: &str) {
        until(async || self.said().await.iter().any(|one| one == what)).await;
    }

    async fn stop(&self, job: i64) {
        let order = ToWorker::Stop(Self::job(job).attempt);
        let sealed = message::seal(&order, &self.key).unwrap();
        let control = Queue::Control("one".to_owned());
        self.transport
            .publish(&control, vec![sealed])
            .await
            .unwrap();
    }
}

#[tokio::test]
async fn one_job_is_fetched_ahead_and_neither_claimed_nor_built() {
    let case = Case::start(FetchAhead::AmongOthers, &shared(), 9).await;
    case.puppet.fetches.add_permits(9);
    case.called("fetched 2").await;
    case.looked_again().await;
    assert_eq!(case.calls(), ["build 1", "fetch 2", "fetched 2"]);
    assert_eq!(case.said().await, ["holds 1"]);
    assert_eq!(case.depth().await, 7);
}

#[tokio::test]
async fn a_job_that_gets_its_slot_is_claimed_and_then_waits_for_its_downloads() {
    let case = Case::fetching().await;
    case.puppet.builds.add_permits(1);
    case.says("holds 2").await;
    assert_eq!(case.calls(), ["build 1", "fetch 2"]);
    case.puppet.fetches.add_permits(1);
    case.called("build 2").await;
}

#[tokio::test]
async fn the_last_jobs_of_a_shared_queue_are_left_to_others() {
    let case = Case::start(FetchAhead::AmongOthers, &shared(), 3).await;
    case.looked_again().await;
    assert_eq!(case.calls(), ["build 1"]);
    assert_eq!(case.take_all().await, [2, 3]);
}

#[tokio::test]
async fn the_job_goes_back_when_others_have_emptied_the_queue() {
    let case = Case::fetching().await;
    assert_eq!(case.take_all().await, [3, 4]);
    until(async || case.depth().await > 0).await;
    assert_eq!(case.take_all().await, [2]);

    case.puppet.fetches.add_permits(1);
    case.puppet.builds.add_permits(1);
    case.says("reports 1").await;
    case.drain.cancel();
    until(async || case.running.is_finished()).await;
    assert!(!case.calls().contains(&"build 2".to_owned()));
}

#[tokio::test]
async fn a_last_job_that_nobody_else_can_take_is_fetched_and_stays_in_its_queue() {
    let own = Queue::Direct("one".to_owned());
    for (mode, queue) in [
        (FetchAhead::Alone, shared()),
        (FetchAhead::AmongOthers, own),
    ] {
        let case = Case::start(mode, &queue, 2).await;
        case.called("fetch 2").await;
        until(async || case.transport.depth(&queue).await.unwrap() == 1).await;
        case.puppet.fetches.add_permits(1);
        case.puppet.builds.add_permits(1);
        case.called("build 2").await;
        assert_eq!(case.calls(), ["build 1", "fetch 2", "fetched 2", "build 2"]);
    }
}

#[tokio::test]
async fn a_draining_worker_gives_the_job_back_before_its_build_ends() {
    let case = Case::fetching().await;
    case.drain.cancel();
    until(async || case.depth().await == 3).await;
    case.puppet.builds.add_permits(1);
    until(async || case.running.is_finished()).await;
    assert_eq!(case.said().await, ["holds 1", "reports 1"]);
    assert_eq!(case.take_all().await, [3, 4, 2]);
}

#[tokio::test]
async fn an_aborted_worker_reports_no_fault_of_the_job_that_it_only_fetched() {
    let case = Case::fetching().await;
    case.abort.cancel();
    until(async || case.running.is_finished()).await;
    assert_eq!(case.said().await, ["holds 1", "reports 1"]);
    assert_eq!(case.take_all().await, [3, 4, 2]);
}

#[tokio::test]
async fn a_stop_order_ends_a_job_that_waits_for_its_downloads() {
    let case = Case::fetching().await;
    case.puppet.builds.add_permits(1);
    case.says("holds 2").await;
    case.stop(2).await;
    case.called("build 3").await;
    assert_eq!(case.calls(), ["build 1", "fetch 2", "build 3"]);
}

#[tokio::test]
async fn a_fetch_that_panics_leaves_its_job_alone() {
    let case = Case::fetching().await;
    case.puppet.fetches.close();
    case.puppet.builds.add_permits(1);
    case.called("build 2").await;
}

#[tokio::test]
async fn a_worker_that_is_told_not_to_fetches_nothing_ahead() {
    let case = Case::start(FetchAhead::Never, &shared(), 9).await;
    case.puppet.builds.add_permits(1);
    case.called("build 2").await;
    assert_eq!(case.calls(), ["build 1", "build 2"]);
}
