//! The coordinator on SQLite, a folder and queues in memory. The tests play the workers, and take each step themselves.

mod attesting;
mod campaign_files;
mod dispatching;
mod gaps;
mod groups;
mod lifecycle;
mod log;
mod messages;
mod novel;
mod reading;
mod recording;
mod recovering;
mod runs;
mod stored;
mod tallies;
mod unattended;
mod withdrawing;
mod workers;

use std::{path::Path, sync::Arc, time::Duration};

use samebits_ecosystems::{Listing, registry};
use samebits_evidence::keys::{Algorithm, KeyDirectory, SigningKey};
use samebits_evidence::message;
use samebits_fetch::Fetcher;
use samebits_model::{
    Abilities, Arch, Assignment, Attempt, AttemptReport, Blame, Heartbeat, Package, Route, Sha256,
    SizeClass, ToCoordinator, ToWorker, Verdict, WorkerInfo, samples,
};
use samebits_queue::{Memory, Queue};
use samebits_store::Store;

use crate::db::{ArtifactOrder, Filter, RunRow, Subset};
use crate::views::JobDetail;
use crate::{CampaignConfig, Coordinator, Coverage, Database, Settings};

const SMALL: Route = Route {
    arch: Arch::X86_64,
    class: SizeClass::Small,
};

/// What one trial gives.
type Scripted = Result<&'static [Verdict], Blame>;
const MATCH: Scripted = Ok(&[Verdict::Identical]);
const MISMATCH: Scripted = Ok(&[Verdict::Different]);

struct Fleet {
    coordinator: Coordinator,
    worker_key: SigningKey,
    directory: tempfile::TempDir,
}

struct Site {
    url: String,
    client: reqwest::Client,
}

impl Site {
    fn request(&self, method: reqwest::Method, path: &str) -> reqwest::RequestBuilder {
        self.client
            .request(method, format!("{}{path}", self.url))
            .bearer_auth("t")
    }

    async fn get(&self, path: &str) -> reqwest::Response {
        self.request(reqwest::Method::GET, path)
            .send()
            .await
            .unwrap()
    }

    async fn text(&self, path: &str) -> String {
        self.get(path)
            .await
            .error_for_status()
            .unwrap()
            .text()
            .await
            .unwrap()
    }

    /// The names of the artifacts that the API lists for a query.
    async fn artifacts(&self, query: &str) -> Vec<String> {
        let page: serde_json::Value = self
            .get(&format!("/api/samebits/v1/artifacts?{query}"))
            .await
            .json()
            .await
            .unwrap();
        let records = page["records"].as_array().unwrap();
        assert_eq!(page["total"], records.len());
        records
            .iter()
            .map(|record| record["name"].as_str().unwrap().to_owned())
            .collect()
    }
}

fn campaign(name: &str) -> CampaignConfig {
    let mut campaign = CampaignConfig {
        name: name.to_owned(),
        ..CampaignConfig::default()
    };
    campaign.origin.name = name.to_owned();
    campaign
}

fn shared_queue() -> Queue {
    Queue::Jobs(SMALL.to_string())
}

fn own_queue(worker: &str) -> Queue {
    Queue::Direct(worker.to_owned())
}

fn names(orders: &[Assignment]) -> Vec<&str> {
    orders
        .iter()
        .map(|order| order.package.name.as_str())
        .collect()
}

impl Fleet {
    async fn new() -> Self {
        Self::in_directory(tempfile::tempdir().unwrap()).await
    }

    /// The directory is laid out as `rebuild` leaves it.
    async fn in_directory(directory: tempfile::TempDir) -> Self {
        let path = |name: &str| directory.path().join(name);
        let coordinator = Coordinator {
            db: Database::open(path("samebits-out/.samebits/state.db").to_str().unwrap())
                .await
                .unwrap(),
            store: Store::folder(&path("samebits-out")),
            transport: Arc::new(Memory::default()),
            fetcher: Fetcher::new(&path("cache"), Duration::from_secs(60)).unwrap(),
            keys: KeyDirectory(path("state/keys"))
                .open(Algorithm::P256)
                .unwrap(),
            settings: Settings {
                lease: Duration::from_secs(3600),
                ..Settings::default()
            },
        };
        assert!(
            coordinator
                .db
                .claim_lead(coordinator.settings.lease, true)
                .await
                .unwrap()
        );
        let worker_key = SigningKey::generate(Algorithm::Ed25519).unwrap();
        coordinator.enroll(&worker_key.public()).await.unwrap();
        Self {
            coordinator,
            worker_key,
            directory,
        }
    }

    fn path(&self) -> &Path {
        self.directory.path()
    }

    /// Returns the jobs' IDs.
    async fn import(
        &self,
        campaign: &CampaignConfig,
        packages: Vec<Package>,
        coverage: Coverage,
    ) -> Vec<i64> {
        self.coordinator.register_campaign(campaign).await.unwrap();
        let listing = Listing {
            uri: "https://mirror.example.org".to_owned(),
            packages,
        };
        self.coordinator
            .sync_campaign(campaign, listing, coverage)
            .await
            .unwrap()
            .jobs
    }

    /// Lists a package of one file for each name.
    async fn list(&self, campaign: &CampaignConfig, names: &[&str]) -> Vec<i64> {
        let packages = names.iter().map(|name| samples::package(name, 1)).collect();
        self.import(campaign, packages, Coverage::Whole).await
    }

    async fn deliver(&self, sealed: Vec<u8>) {
        let transport = &self.coordinator.transport;
        transport
            .publish(&Queue::Events, vec![sealed])
            .await
            .unwrap();
        let mut deliveries = transport.receive(Duration::ZERO).await.unwrap();
        self.coordinator.apply(&mut deliveries).await.unwrap();
    }

    async fn check_uploads(&self) {
        let mut checked = vec![];
        for unchecked in self.coordinator.db.inbox(&[], 99).await.unwrap() {
            checked.push(crate::uploads::check(self.coordinator.store.clone(), unchecked).await);
        }
        self.coordinator.record_checked(&checked).await.unwrap();
    }

    /// Uploads what a report of [`samples`] names.
    async fn upload(&self, report: &AttemptReport) {
        for (number, trial) in report.findings.numbered() {
            for artifact in trial.outcome.iter().flat_map(|built| &built.artifacts) {
                let content = samples::content(&artifact.file, number, artifact.verdict);
                self.coordinator
                    .store
                    .put(&artifact.binary, content.into())
                    .await
                    .unwrap();
            }
        }
    }

    /// Does all that a worker with this key would, and all that follows from it.
    async fn send_as(&self, key: &SigningKey, event: ToCoordinator) {
        if let ToCoordinator::Report(report) = &event {
            self.upload(report).await;
        }
        self.deliver(message::seal(&event, key).unwrap()).await;
        self.check_uploads().await;
    }

    async fn send(&self, event: ToCoordinator) {
        self.send_as(&self.worker_key, event).await;
    }

    /// A heartbeat of a worker with one slot.
    async fn hear(&self, worker: &str, abilities: Abilities, running: Vec<Attempt>) {
        let info = WorkerInfo {
            name: worker.to_owned(),
            routes: vec![SMALL],
            slots: 1,
        };
        self.send(ToCoordinator::Heartbeat(Heartbeat::new(
            info, abilities, running,
        )))
        .await;
    }

    async fn join(&self, worker: &str) {
        self.hear(worker, registry::abilities(), vec![]).await;
    }

    /// Dispatches, and takes all that a queue then holds.
    async fn sealed_orders(&self, queue: &Queue) -> Vec<Vec<u8>> {
        self.coordinator.dispatch().await.unwrap();
        let mut bodies = vec![];
        while let Some(delivery) = self.coordinator.transport.take(queue).await.unwrap() {
            bodies.push(delivery.body);
        }
        bodies
    }

    async fn orders(&self, queue: &Queue) -> Vec<Assignment> {
        let key = self.coordinator.keys.coordinator.public();
        let open = |body: &Vec<u8>| match message::open(body, |_| Some(&key)).unwrap().message {
            ToWorker::Run(assignment) => *assignment,
            other => panic!("{other:?} is no job"),
        };
        self.sealed_orders(queue).await.iter().map(open).collect()
    }

    async fn report(&self, worker: &str, order: &Assignment, trials: &[Scripted]) {
        let report = AttemptReport::new(order, worker, 1, samples::findings(order, trials));
        self.send(ToCoordinator::Report(Box::new(report))).await;
    }

    /// Has a worker do the one job in the shared queue.
    async fn build(&self, worker: &str, trials: &[Scripted]) {
        let orders = self.orders(&shared_queue()).await;
        assert_eq!(orders.len(), 1);
        self.report(worker, &orders[0], trials).await;
    }

    /// A run of the campaign `c`, which lists the recipes `a` and `b`.
    async fn with_recipes(settings: &str) -> Self {
        let mut fleet = Self::new().await;
        let hash = Sha256::of("");
        for name in ["a", "b", "c"] {
            let published = Sha256::of(format!("{name}.bin"));
            let recipe = format!(
                "name = '{name}'\nversion = '1'\nrepository = 'git'\ncommit = '{hash}'\npath = 'build'
                 image = 'sha256:{hash}'\nartifacts = [{{ url = '{name}.bin', sha256 = '{published}' }}]"
            );
            std::fs::write(fleet.path().join(format!("{name}.toml")), recipe).unwrap();
        }
        fleet.add_campaign("c", "['a.toml', 'b.toml']", settings);
        fleet.coordinator.publish_keys().await.unwrap();
        fleet.coordinator.start_runs().await.unwrap();
        fleet
    }

    /// Writes the file `NAME.campaign`, which the coordinator reads from now on.
    fn add_campaign(&mut self, name: &str, recipes: &str, settings: &str) {
        let path = self.path().join(format!("{name}.campaign"));
        let origin =
            format!("origin = {{ name = 'o', ecosystem = 'recipe', recipes = {recipes} }}");
        std::fs::write(&path, format!("name = '{name}'\n{origin}\n{settings}")).unwrap();
        let files = &mut self.coordinator.settings.campaign_files;
        if !files.contains(&path) {
            files.push(path);
        }
    }

    /// Has the worker `one` do every job in the shared queue, each with one of these trials.
    async fn build_all(&self, trials: &[Scripted]) {
        let orders = self.orders(&shared_queue()).await;
        assert_eq!(orders.len(), trials.len());
        for (order, trial) in orders.iter().zip(trials) {
            self.report("one", order, std::slice::from_ref(trial)).await;
        }
    }

    /// Requests a run and starts it.
    async fn run(&self, campaign: &str) {
        assert!(self.coordinator.request_run(campaign).await.unwrap());
        self.coordinator.start_runs().await.unwrap();
    }

    /// Attests, closes what can be closed, and returns the last run of `c`.
    async fn last_run(&self) -> RunRow {
        self.coordinator.attest().await.unwrap();
        self.coordinator.close_runs().await.unwrap();
        self.coordinator.db.last_run("c").await.unwrap().unwrap()
    }

    /// Each listed artifact as `NAME STATUS`.
    async fn results(&self) -> Vec<String> {
        let listed = Filter::of(Subset::Live);
        let artifacts = self
            .coordinator
            .db
            .artifacts(&listed, ArtifactOrder::Name)
            .await
            .unwrap();
        artifacts
            .iter()
            .map(|artifact| format!("{} {}", artifact.name, artifact.status))
            .collect()
    }

    async fn job(&self, id: i64) -> JobDetail {
        self.coordinator.job_detail(id).await.unwrap().unwrap()
    }

    async fn state(&self, id: i64) -> String {
        self.job(id).await.summary.job.state
    }

    /// Serves the web interface on loopback, with the token `t`.
    async fn site(&self) -> Site {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let router = crate::web::router(Arc::new(self.coordinator.clone()), Some("t".to_owned()));
        tokio::spawn(crate::web::serve(listener, router));
        Site {
            url,
            client: reqwest::Client::new(),
        }
    }

    async fn untakeable(&self) -> i64 {
        self.coordinator
            .queues()
            .await
            .unwrap()
            .iter()
            .map(|queue| queue.untakeable)
            .sum()
    }
}
