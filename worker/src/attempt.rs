//! One attempt at one job: fetch the published files, search over the candidates, and upload the log.

use std::{sync::Arc, time::Duration};

use anyhow::{Context as _, Result};
use async_trait::async_trait;
use samebits_ecosystems::{Registered, Session, registry};
use samebits_fetch::{Fetcher, Lease};
use samebits_model::{Abilities, Assignment, Blame, ByteSize, Findings, OriginConfig};
use samebits_store::Store;

use crate::diagnose::diagnose;
use crate::live_log::LiveLog;
use crate::scout::Scout;
use crate::search::search;
use crate::trial::{Bench, Site};
use crate::{BuildLog, Engine, Images, Observer, Rebuilder, SharedImages, Stage};

/// How a worker builds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BuildSettings {
    /// The most that downloads take, and the most that prepared environments take.
    pub cache_size: ByteSize,
    /// How long the lists of the machine's apt are used before they are updated.
    pub index_max_age: Duration,
    /// The pinned image in which diffoscope also explains each mismatch.
    pub diffoscope_image: Option<String>,
    /// How long diffoscope may run.
    pub diffoscope_timeout: Duration,
    /// The most candidates to try in one attempt.
    pub max_trials: u32,
    /// How often the end of a running attempt's log is uploaded, if at all.
    pub log_interval: Option<Duration>,
}

impl Default for BuildSettings {
    fn default() -> Self {
        Self {
            cache_size: ByteSize(20 << 30),
            index_max_age: Duration::from_secs(600),
            diffoscope_image: None,
            diffoscope_timeout: Duration::from_secs(600),
            max_trials: 6,
            log_interval: None,
        }
    }
}

/// Rebuilds the packages of every registered ecosystem, in containers.
#[non_exhaustive]
pub struct ContainerRebuilder {
    /// Runs the containers.
    pub engine: Engine,
    /// Downloads on the host.
    pub fetcher: Fetcher,
    /// Takes logs, diffs and rebuilt files, and holds the origins' keyrings.
    pub store: Store,
    /// How to build.
    pub settings: BuildSettings,
    /// Told what each job is doing.
    pub observer: Observer,
    /// Where builder images are taken from before any is bootstrapped, and put afterwards.
    pub shared_images: Option<SharedImages>,
}

#[async_trait]
impl Rebuilder for ContainerRebuilder {
    fn abilities(&self) -> Abilities {
        registry::abilities()
    }

    async fn rebuild(&self, assignment: &Assignment) -> Result<Findings> {
        let cache = &self.fetcher.cache;
        let lease = cache.lease()?;
        let log_file = cache.temp_file()?;
        let log = BuildLog::create(log_file.path(), assignment.limits.log)?;
        let Assignment {
            package,
            arch,
            attempt,
            purpose,
            ..
        } = assignment;
        log.note(format_args!(
            "{} {} on {arch}, attempt {} ({purpose})",
            package.name, package.version, attempt.number
        ))?;

        let site = Site::new(self, assignment, &log);
        let key = format!("{}/build.log", attempt.prefix());
        let live = LiveLog {
            store: &self.store,
            key: &key,
            path: log_file.path(),
            interval: self.settings.log_interval,
        };
        let mut findings = match live.during(Box::pin(self.run_trials(&site))).await {
            Ok(findings) => findings,
            Err(blame) => {
                log.note(&blame)?;
                Findings::of_blame(blame)
            }
        };
        self.store.put_file(&key, log_file.path()).await?;
        findings.log = Some(key);

        drop(lease);
        let limit = self.settings.cache_size.0;
        if let Err(error) = cache.trim(limit).and(self.images().trim(limit).await) {
            tracing::warn!("cannot trim the cache: {error:#}");
        }
        site.enter(Stage::Done);
        Ok(findings)
    }

    async fn fetch_ahead(&self, assignment: &Assignment) -> Option<Lease> {
        let lease = self.fetcher.cache.lease().ok()?;
        // The attempt meets any failure again, and only then is it anyone's fault.
        if let Err(blame) = self.fetch_inputs(assignment).await {
            tracing::debug!(
                job = assignment.attempt.job,
                "fetching ahead ended: {blame}"
            );
        }
        Some(lease)
    }
}

impl ContainerRebuilder {
    /// A rebuilder that tells nobody of its progress, and shares no images.
    pub fn new(engine: Engine, fetcher: Fetcher, store: Store, settings: BuildSettings) -> Self {
        Self {
            engine,
            fetcher,
            store,
            settings,
            observer: Arc::new(|_, _| ()),
            shared_images: None,
        }
    }

    pub(crate) fn images(&self) -> Images<'_> {
        Images {
            engine: &self.engine,
            cache: &self.fetcher.cache,
        }
    }

    async fn run_trials(&self, site: &Site<'_>) -> Result<Findings, Blame> {
        let assignment = site.assignment;
        let ecosystem = registry::find(assignment.origin.ecosystem.as_str())?;
        let origin = self.with_local_keyrings(ecosystem, assignment).await?;
        let session = Session::new(&self.fetcher, &origin, self.settings.index_max_age);
        site.enter(Stage::Fetching);
        let package = ecosystem
            .open(&session, &assignment.package, assignment.arch, site)
            .await?;
        let bench = Bench::new(site, &*package, ecosystem.profile());
        for (file, cause) in package.withheld() {
            site.log
                .note(format_args!("{file} is not compared: {cause}"))?;
        }
        for (file, failure) in package.out_of_reach() {
            site.log
                .note(format_args!("{file} is not compared: {failure}"))?;
        }
        let mut narrowed = assignment.clone();
        narrowed.package = package.comparable().clone();
        let mut findings = search(&narrowed, self.settings.max_trials, &bench).await;
        findings.withheld = package.withheld().clone();
        findings.excused = bench.into_excused();
        if assignment.diagnose {
            Box::pin(diagnose(site, &session, &*package, &mut findings)).await;
        }
        Ok(findings)
    }

    /// Plans the first trial as far as it can be without a slot, for the downloads that this leaves in the cache.
    async fn fetch_inputs(&self, assignment: &Assignment) -> Result<(), Blame> {
        let log_file = self.fetcher.cache.temp_file()?;
        let log = BuildLog::create(log_file.path(), assignment.limits.log)?;
        let site = Site::new(self, assignment, &log);
        let scout = Scout(site.workshop());
        let ecosystem = registry::find(assignment.origin.ecosystem.as_str())?;
        let origin = self.with_local_keyrings(ecosystem, assignment).await?;
        let session = Session::new(&self.fetcher, &origin, self.settings.index_max_age);
        let package = ecosystem
            .open(&session, &assignment.package, assignment.arch, &scout)
            .await?;
        let offered = package.candidates();
        if let Some(first) = assignment.candidates.first().or(offered.first()) {
            let environment = package.plan(first).await?.plan.environment;
            let images = self.images();
            let shared = self.shared_images.as_ref();
            Box::pin(images.base_for_build(&environment.base, environment.arch, shared)).await?;
        }
        Ok(())
    }

    /// The job's origin, with its keyrings fetched from the store.
    async fn with_local_keyrings(
        &self,
        ecosystem: Registered,
        assignment: &Assignment,
    ) -> Result<OriginConfig> {
        let cache = &self.fetcher.cache;
        let mut origin = assignment.origin.clone();
        for (key, path) in ecosystem.keyrings(&assignment.origin)? {
            let sha256 = *assignment
                .keyrings
                .get(&path)
                .context("the job does not pin its keyring")?;
            if cache.get(sha256).is_none() {
                let keyring = self
                    .store
                    .require(&format!("keys/archives/{sha256}"))
                    .await?;
                cache.insert(&keyring).await?;
            }
            let local = cache
                .get(sha256)
                .context("the keyring in the store is not the one that the job pins")?;
            origin.settings.insert(key, serde_json::to_value(local)?);
        }
        Ok(origin)
    }
}
