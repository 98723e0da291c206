use std::{path::PathBuf, sync::Arc, time::Duration};

use anyhow::Result;
use samebits_model::{Arch, Route, SizeClass, WorkerInfo};
use samebits_worker::{ContainerRebuilder, FetchAhead, SharedImages, Worker};

use super::keys::{public_key, worker_key};
use crate::options::{Building, Fleet, Search, State, duration};
use crate::output::{Exit, Signals};

#[derive(clap::Args)]
pub struct Args {
    /// A name that no other worker has [default: the host's]
    #[arg(long, env = "SAMEBITS_WORKER_NAME")]
    name: Option<String>,
    /// This worker's secret key, made if missing [default: STATE/worker.key]
    #[arg(long, env = "SAMEBITS_WORKER_KEY", value_name = "FILE")]
    key: Option<PathBuf>,
    /// A public key whose jobs to accept: the coordinator's keys/coordinator.pem
    #[arg(
        long,
        required = true,
        env = "SAMEBITS_COORDINATOR_KEY",
        value_name = "FILE"
    )]
    coordinator_key: Vec<PathBuf>,
    /// Architectures to build for; others than the engine's run emulated [default: the engine's]
    #[arg(long, value_delimiter = ',', value_name = "ARCH")]
    target: Vec<Arch>,
    /// Size classes to build: small, medium, large
    #[arg(long, value_delimiter = ',', default_value = "small")]
    class: Vec<SizeClass>,
    /// Builds to run at once
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..), value_name = "N")]
    slots: u16,
    /// Time between heartbeats; keep it under a third of the coordinator's lease
    #[arg(long, default_value = "10s", value_parser = duration, value_name = "TIME")]
    heartbeat: Duration,
    /// Time between uploads of a running build's log, which the dashboard shows
    #[arg(long, default_value = "5s", value_parser = duration, value_name = "TIME")]
    log_interval: Duration,
    /// Upload each log only when its attempt ends
    #[arg(long)]
    no_live_log: bool,
    /// Neither take builder images from the store, nor put them there
    #[arg(long)]
    no_shared_images: bool,
    /// Do not fetch the next job's inputs while every slot is busy
    #[arg(long)]
    no_fetch_ahead: bool,
    #[command(flatten)]
    fleet: Fleet,
    #[command(flatten)]
    building: Building,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    state: State,
}

pub async fn run(mut args: Args) -> Result<Exit> {
    let name = match args.name {
        Some(name) => name,
        None => std::fs::read_to_string("/proc/sys/kernel/hostname")?,
    };
    let mut info = WorkerInfo {
        name: name.trim().to_owned(),
        routes: vec![],
        slots: args.slots.into(),
    };
    info.check_name()?;
    let key = match &args.key {
        Some(path) => worker_key(path)?,
        None => worker_key(&args.state.path("worker.key")?)?,
    };
    let coordinators: Vec<_> = args
        .coordinator_key
        .iter()
        .map(|path| public_key(path))
        .collect::<Result<_>>()?;
    let transport = args.fleet.transport()?;
    let store = args.fleet.store().await?;
    let fetcher = args.state.fetcher()?;
    let _alone = fetcher.cache.try_lock(
        &format!("worker-{}", info.name),
        "a worker of this name is running here; pass --name",
    )?;
    let engine = args
        .building
        .engine(&format!("worker-{}-{}", key.public().id(), info.name))
        .await?;
    if args.target.is_empty() {
        args.target.push(engine.arch);
    }
    for &arch in &args.target {
        for &class in &args.class {
            info.routes.push(Route { arch, class });
        }
    }

    let mut signals = Signals::catch()?;
    tracing::info!(key = key.public().id(), "worker {} is ready", info.name);
    let mut rebuilder = ContainerRebuilder::new(
        engine.clone(),
        fetcher,
        store.clone(),
        args.building.settings(&args.search),
    );
    if !args.no_live_log {
        rebuilder.settings.log_interval = Some(args.log_interval);
    }
    if !args.no_shared_images {
        let shared = SharedImages::new(store).signing_with(key.clone());
        rebuilder.shared_images = Some(shared.trusting(&coordinators));
    }
    let mut worker = Worker::new(info, key, coordinators, transport, Arc::new(rebuilder));
    worker.heartbeat = args.heartbeat;
    if !args.no_fetch_ahead {
        worker.fetch_ahead = FetchAhead::AmongOthers;
    }
    let drain = worker.drain.clone();
    let abort = worker.abort.clone();
    tokio::spawn(async move {
        if signals.next().await {
            tracing::info!("draining; signal again to stop the running builds");
            drain.cancel();
            signals.next().await;
        }
        abort.cancel();
    });
    worker.run().await;
    engine.settle().await;
    Ok(Exit::Yes)
}
