//! Released interfaces that could not grow, as conversions to their successors.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::Result;
use async_trait::async_trait;
use samebits_evidence::keys::{PublicKey, SigningKey};
use samebits_fetch::Fetcher;
use samebits_model::{
    Abilities, Arch, Assignment, BaseImage, Blame, ByteSize, Environment, Findings, Job, Limits,
    Outcome, Step, WorkerInfo,
};
use samebits_queue::Transport;
use samebits_store::Store;
use tokio_util::sync::CancellationToken;

use crate::images::Pin;
use crate::{
    BuildLog, BuildSettings, ContainerRebuilder, Engine, Finished, Images, Rebuilder, Sandbox,
    Stage, Worker,
};

/// A [`Rebuilder`] that makes one trial, for the ecosystems and settings of the first release.
#[async_trait]
pub trait Builder: Send + Sync {
    /// Returns the outcome and the key of the uploaded log. An error is a fault of the fleet.
    async fn build(&self, job: &Job) -> Result<(Outcome, Option<String>)>;
}

struct OneTrial(Arc<dyn Builder>);

#[async_trait]
impl Rebuilder for OneTrial {
    fn abilities(&self) -> Abilities {
        Abilities::of_first_release()
    }

    async fn rebuild(&self, assignment: &Assignment) -> Result<Findings> {
        let started_ms = samebits_model::now_ms();
        let (outcome, log) = self.0.build(&assignment.try_into()?).await?;
        let mut findings = Findings::from(outcome);
        findings.log = log;
        for trial in &mut findings.trials {
            trial.started_ms = started_ms;
        }
        Ok(findings)
    }
}

/// A [`Worker`] around a [`Builder`].
pub struct Service {
    /// What it says about itself.
    pub info: WorkerInfo,
    /// Signs its heartbeats and reports.
    pub key: SigningKey,
    /// The keys that may sign orders.
    pub coordinators: Vec<PublicKey>,
    /// Carries its messages.
    pub transport: Arc<dyn Transport>,
    /// Does the work.
    pub builder: Arc<dyn Builder>,
    /// The time between heartbeats.
    pub heartbeat: Duration,
    /// Take no more jobs, and end when the running ones have reported.
    pub drain: CancellationToken,
    /// End the running jobs and hand them back.
    pub abort: CancellationToken,
}

impl Service {
    /// See [`Worker::run`].
    pub async fn run(self) {
        let rebuilder = Arc::new(OneTrial(self.builder));
        let mut worker = Worker::new(
            self.info,
            self.key,
            self.coordinators,
            self.transport,
            rebuilder,
        );
        worker.heartbeat = self.heartbeat;
        worker.drain = self.drain;
        worker.abort = self.abort;
        worker.run().await;
    }
}

/// Told what each job is doing; an empty text means that it has ended. See [`Observer`](crate::Observer).
pub type Progress = Arc<dyn Fn(&Job, &str) + Send + Sync>;

/// The [`BuildSettings`] of the first release.
pub struct Settings {
    /// The most that downloads take, and the most that prepared environments take.
    pub cache_size: ByteSize,
    /// How long the lists of the machine's apt are used before they are updated.
    pub index_max_age: Duration,
    /// The pinned image in which diffoscope also explains each mismatch.
    pub diffoscope_image: Option<String>,
    /// How long diffoscope may run.
    pub diffoscope_timeout: Duration,
}

/// A [`ContainerRebuilder`] that tries only the first candidate.
pub struct Pipeline {
    /// Runs the containers.
    pub engine: Engine,
    /// Downloads on the host.
    pub fetcher: Fetcher,
    /// Takes logs, diffs and rebuilt files.
    pub store: Store,
    /// How to build.
    pub settings: Settings,
    /// Told what each job is doing.
    pub progress: Progress,
}

#[async_trait]
impl Builder for Pipeline {
    async fn build(&self, job: &Job) -> Result<(Outcome, Option<String>)> {
        let settings = BuildSettings {
            cache_size: self.settings.cache_size,
            index_max_age: self.settings.index_max_age,
            diffoscope_image: self.settings.diffoscope_image.clone(),
            diffoscope_timeout: self.settings.diffoscope_timeout,
            max_trials: 1,
            log_interval: None,
        };
        let mut rebuilder = ContainerRebuilder::new(
            self.engine.clone(),
            self.fetcher.clone(),
            self.store.clone(),
            settings,
        );
        let progress = self.progress.clone();
        let shown = job.clone();
        rebuilder.observer = Arc::new(move |_, activity| match activity.stage {
            Stage::Done => progress(&shown, ""),
            stage => progress(&shown, stage.as_str()),
        });
        let findings = rebuilder.rebuild(&job.into()).await?;
        Ok((Outcome::from(&findings), findings.log))
    }
}

impl Sandbox<'_> {
    /// [`Sandbox::execute`], whose error holds a [`Failure`](samebits_model::Failure) if the step is to blame.
    pub async fn run(&self, step: &Step, log: &BuildLog) -> Result<Finished> {
        self.execute(step, log).await.map_err(Blame::into_error)
    }
}

impl Finished {
    /// [`Finished::collect`], whose error holds a [`Failure`](samebits_model::Failure) if the step is to blame.
    pub async fn outputs(&self, directory: &Path) -> Result<BTreeMap<String, PathBuf>> {
        self.collect(directory).await.map_err(Blame::into_error)
    }
}

impl Images<'_> {
    /// [`Images::base_image`], as its ID and its reference.
    pub async fn base(
        &self,
        base: &BaseImage,
        arch: Arch,
        refresh: bool,
    ) -> Result<(String, String)> {
        let image = self.base_image(base, arch, refresh).await?;
        Ok((image.id, image.reference))
    }

    /// The ID of an environment's image, and the references of its base and of itself.
    pub async fn prepare(
        &self,
        environment: &Environment,
        limits: &Limits,
        log: &BuildLog,
    ) -> Result<(String, [String; 2])> {
        let prepared = self
            .environment(environment, None, limits, log)
            .await
            .map_err(Blame::into_error)?;
        Ok((
            prepared.top.id,
            [prepared.base.reference, prepared.top.reference],
        ))
    }

    /// [`Images::list`], as each image's last use, its pin's file and its pin.
    pub fn pins(&self) -> Result<Vec<(SystemTime, PathBuf, Pin)>> {
        Ok(self
            .list()?
            .into_iter()
            .map(|image| (image.used, image.file, image.pin))
            .collect())
    }
}
