//! Runs steps in the environments that they ask for.

use std::{collections::BTreeMap, path::Path, path::PathBuf};

use async_trait::async_trait;
use samebits_ecosystems::Probe;
use samebits_fetch::Cache;
use samebits_model::{Arch, Blame, Environment, Limits, Machine, Reason, Sha256, Step};

use crate::images::Prepared;
use crate::{BuildLog, Engine, Finished, Images, Sandbox, SharedImages};

const LONGEST_ANSWER: u64 = 4 << 20;

/// Prepares environments and runs steps in them. It is the [`Probe`] that an ecosystem gets.
#[non_exhaustive]
pub struct Workshop<'a> {
    /// Runs the containers.
    pub engine: &'a Engine,
    /// Holds the images' pins, and what steps have made.
    pub cache: &'a Cache,
    /// What each step may use.
    pub limits: &'a Limits,
    /// Takes what the steps print.
    pub log: &'a BuildLog,
    /// Where builder images are taken from before any is bootstrapped, and put afterwards.
    pub shared_images: Option<&'a SharedImages>,
}

impl<'a> Workshop<'a> {
    /// One that shares no images.
    pub fn new(
        engine: &'a Engine,
        cache: &'a Cache,
        limits: &'a Limits,
        log: &'a BuildLog,
    ) -> Self {
        Self {
            engine,
            cache,
            limits,
            log,
            shared_images: None,
        }
    }

    fn images(&self) -> Images<'a> {
        Images {
            engine: self.engine,
            cache: self.cache,
        }
    }

    /// What the cache keeps a step's answer under.
    fn question(&self, image: &str, arch: Arch, step: &Step) -> Sha256 {
        Sha256::of_json(&("probe", self.engine.content_key(image, arch), step))
    }

    /// The answer of an earlier run of a step. Nothing is installed or run for it.
    pub(crate) async fn known_answer(
        &self,
        environment: &Environment,
        step: &Step,
    ) -> Result<Option<String>, Blame> {
        let images = self.images();
        let Some(image) = images.if_prepared(environment, self.shared_images).await? else {
            return Ok(None);
        };
        let question = self.question(&image.id, environment.arch, step);
        let known = self.cache.recall(question);
        Ok(known
            .map(|(_, path)| std::fs::read_to_string(path))
            .transpose()?)
    }

    pub(crate) async fn prepare(&self, environment: &Environment) -> Result<Prepared, Blame> {
        let images = self.images();
        // Boxed, since the type of this future is nested too deeply for the compiler.
        Box::pin(images.environment(environment, self.shared_images, self.limits, self.log)).await
    }

    pub(crate) async fn execute(
        &self,
        prepared: &Prepared,
        machine: &Machine,
        step: &Step,
    ) -> Result<Finished, Blame> {
        Sandbox::new(self.engine, &prepared.top.id, prepared.arch)
            .limits(self.limits)
            .machine(machine)
            .execute(step, self.log)
            .await
    }

    async fn outputs(
        &self,
        prepared: &Prepared,
        step: &Step,
        directory: &Path,
    ) -> Result<BTreeMap<String, PathBuf>, Blame> {
        let finished = self.execute(prepared, &Machine::default(), step).await?;
        finished.collect(directory).await
    }
}

#[async_trait]
impl Probe for Workshop<'_> {
    async fn probe(&self, environment: &Environment, step: &Step) -> Result<String, Blame> {
        let prepared = self.prepare(environment).await?;
        let question = self.question(&prepared.top.id, prepared.arch, step);
        if let Some((_, path)) = self.cache.recall(question) {
            return Ok(std::fs::read_to_string(path)?);
        }
        let directory = self.cache.temp_dir()?;
        let outputs = self.outputs(&prepared, step, directory.path()).await?;
        let answer = outputs
            .get("answer")
            .filter(|path| {
                path.metadata()
                    .is_ok_and(|file| file.len() <= LONGEST_ANSWER)
            })
            .and_then(|path| std::fs::read_to_string(path).ok())
            .ok_or_else(|| {
                Reason::BadOutput.blame(format!("{} gave no usable answer", step.name))
            })?;
        let (stored, _) = self.cache.insert(answer.as_bytes()).await?;
        self.cache.remember(question, stored)?;
        Ok(answer)
    }

    async fn produce(
        &self,
        environment: &Environment,
        step: &Step,
    ) -> Result<BTreeMap<String, PathBuf>, Blame> {
        let prepared = self.prepare(environment).await?;
        let directory = self.cache.temp_dir()?;
        let mut outputs = self.outputs(&prepared, step, directory.path()).await?;
        for path in outputs.values_mut() {
            (_, *path) = self.cache.adopt(path, None).await?;
        }
        Ok(outputs)
    }
}
