//! `rebuild`: the fleet's pipeline in one process, with an in-process queue, SQLite and a folder.

mod args;
mod lists;
mod progress;
mod report;

use std::collections::HashSet;
use std::fs;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::{sync::Arc, time::Duration};

use anyhow::{Context as _, Result, bail, ensure};
pub use args::Args;
use samebits_coordinator::{Action, Coordinator, Coverage, Database};
use samebits_ecosystems::{PackageSpec, Session, SpecLister};
use samebits_evidence::keys::{Algorithm, SigningKey};
use samebits_model::{Arch, Route, Sha256, SizeClass, WorkerInfo};
use samebits_store::Store;
use samebits_worker::{ContainerRebuilder, Engine, FetchAhead, Worker};

use crate::output::{Exit, Signals, complain};

/// The published tree, which this process alone writes to.
struct Tree {
    path: PathBuf,
    database: PathBuf,
    _lock: fs::File,
}

impl Tree {
    fn open(path: &Path) -> Result<Self> {
        let path = std::path::absolute(path)?;
        let private = path.join(".samebits");
        fs::create_dir_all(&path).with_context(|| format!("cannot create {}", path.display()))?;
        fs::DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&private)?;
        let lock = fs::File::create(private.join("lock"))?;
        ensure!(
            lock.try_lock().is_ok(),
            "another rebuild is writing to {}",
            path.display()
        );
        let database = private.join("state.db");
        ensure!(
            database.exists() || !path.join("results").exists(),
            "{} holds results that this command did not write",
            path.display()
        );
        Ok(Self {
            path,
            database,
            _lock: lock,
        })
    }
}

/// The jobs of the SPECs.
struct Queued {
    jobs: Vec<i64>,
    /// Not `Yes` if some SPEC could not be resolved.
    exit: Exit,
}

pub async fn run(mut args: Args) -> Result<Exit> {
    let dependencies = lists::read(&args.lists)?;
    lists::add_specs(&dependencies, &mut args.specs);
    // Bad settings are refused before anything is created.
    for spec in &args.specs {
        args.campaign(spec, Arch::host())?;
    }
    let settings = args.publishing.settings()?;
    let tree = Tree::open(&args.out)?;

    let mut signals = Signals::catch()?;
    let owner = Sha256::of_json(&(tree.path.canonicalize()?, args.state.path("")?)).short(16);
    let engine = args.building.engine(&format!("rebuild-{owner}")).await?;
    let target = args.target.unwrap_or(engine.arch);
    let coordinator = Coordinator {
        db: Database::open(&tree.database.to_string_lossy()).await?,
        store: Store::folder(&tree.path),
        transport: Arc::new(samebits_queue::Memory::default()),
        fetcher: args.state.fetcher()?,
        keys: args.state.keys()?,
        settings,
    };
    coordinator.db.claim_lead(Duration::ZERO, true).await?;
    if coordinator.has_lost_its_tree().await? {
        let forgotten = coordinator.recover().await?.forgotten;
        tracing::warn!(
            "{} was emptied; {forgotten} earlier results are forgotten",
            tree.path.display()
        );
    }
    coordinator.publish_keys().await?;
    coordinator.pause_all().await?;

    let Queued { jobs, mut exit } = tokio::select! {
        queued = queue(&args, &coordinator, target) => queued?,
        _ = signals.next() => bail!("interrupted"),
    };
    let earlier = report::attempts_so_far(&coordinator, &jobs).await?;
    let finished = build(&args, &coordinator, &engine, &jobs, &mut signals).await;
    let ((), attested) = tokio::join!(engine.settle(), coordinator.attest());
    let attested = attested.context("cannot attest");
    coordinator.publish().await?;
    let printer = report::Printer {
        coordinator: &coordinator,
        target,
        json: args.json,
    };
    for job in &jobs {
        exit = exit.max(printer.show(*job, earlier[job]).await?);
    }
    coordinator.db.close().await;
    finished?;
    attested?;
    Ok(exit.max(lists::confirm(&dependencies, &tree.path).await?))
}

/// Lists and queues every SPEC. One that cannot be resolved is reported, and the others go on.
async fn queue(args: &Args, coordinator: &Coordinator, target: Arch) -> Result<Queued> {
    let mut lister = SpecLister::new(&args.specs, target);
    let mut reported_gaps = HashSet::new();
    let mut jobs_of = async |spec: &PackageSpec| {
        let campaign = args.campaign(spec, target)?;
        let session = Session::new(
            &coordinator.fetcher,
            &campaign.origin,
            args.building.index_max_age,
        );
        let listed = lister.list(&session, spec).await;
        let gaps = session.gaps();
        for gap in &gaps {
            if reported_gaps.insert(gap.clone()) {
                complain(&anyhow::anyhow!("not listed: {gap}"));
            }
        }
        let listing = listed?;
        coordinator.register_campaign(&campaign).await?;
        let synced = if gaps.is_empty() {
            coordinator
                .sync_campaign(&campaign, listing, Coverage::Part)
                .await?
        } else {
            coordinator.sync_with_gaps(&campaign, listing).await?
        };
        anyhow::Ok(synced.jobs)
    };
    let mut queued = Queued {
        jobs: vec![],
        exit: Exit::Yes,
    };
    for spec in &args.specs {
        match jobs_of(spec).await {
            Ok(mut jobs) => {
                jobs.retain(|job| !queued.jobs.contains(job));
                queued.jobs.extend(jobs);
            }
            Err(error) => {
                complain(&error.context(spec.to_string()));
                queued.exit = Exit::CouldNotTell;
            }
        }
    }
    coordinator.act(Action::Requeue, &queued.jobs).await?;
    Ok(queued)
}

async fn build(
    args: &Args,
    coordinator: &Coordinator,
    engine: &Engine,
    jobs: &[i64],
    signals: &mut Signals,
) -> Result<()> {
    let key = SigningKey::generate(Algorithm::Ed25519)?;
    coordinator.enroll(&key.public()).await?;
    let settings = args.building.settings(&args.search);
    let mut rebuilder = ContainerRebuilder::new(
        engine.clone(),
        coordinator.fetcher.clone(),
        coordinator.store.clone(),
        settings,
    );
    rebuilder.observer = progress::display();
    let info = WorkerInfo {
        name: "embedded".to_owned(),
        routes: Route::all()
            .filter(|route| route.class == SizeClass::Small)
            .collect(),
        slots: args.jobs.into(),
    };
    let coordinators = vec![coordinator.keys.coordinator.public()];
    let mut worker = Worker::new(
        info,
        key,
        coordinators,
        coordinator.transport.clone(),
        Arc::new(rebuilder),
    );
    worker.heartbeat = Duration::from_secs(5);
    if !args.no_fetch_ahead {
        worker.fetch_ahead = FetchAhead::Alone;
    }
    let abort = worker.abort.clone();
    let worker = tokio::spawn(worker.run());
    let done = async {
        while coordinator.open_among(jobs).await? > 0 {
            tokio::time::sleep(Duration::from_millis(30)).await;
        }
        Ok(())
    };
    let result = tokio::select! {
        done = done => done,
        () = coordinator.schedule() => Ok(()),
        _ = signals.next() => Err(anyhow::anyhow!("interrupted")),
    };
    abort.cancel();
    worker.await?;
    result
}
