//! Builder images and prepared environments, cached by content.
//!
//! Each is pinned by a file in the cache that holds its image ID. Names on the engine are never trusted; they only
//! keep images from being pruned.

mod base;
mod shared;

use std::{fs, path::Path, path::PathBuf, time::SystemTime};

use anyhow::{Context, Result};
use samebits_fetch::Cache;
use samebits_model::{Arch, Blame, Environment, Layer, Limits, Reason, Sha256, Step};
use serde::{Deserialize, Serialize};

pub use shared::SharedImages;

use crate::engine::{BASES, ENVIRONMENTS};
use crate::{BuildLog, Engine, Sandbox};

/// The images of one cache, on one engine.
pub struct Images<'a> {
    /// Holds the images.
    pub engine: &'a Engine,
    /// Holds their pins.
    pub cache: &'a Cache,
}

/// An image that is on the engine.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Image {
    /// The engine's ID for it.
    pub id: String,
    /// The image as `NAME@sha256:...`.
    pub reference: String,
}

/// The image that steps run in, and the one that it was made from.
pub(crate) struct Prepared {
    pub arch: Arch,
    pub base: Image,
    pub top: Image,
}

/// An image that this cache made.
#[non_exhaustive]
pub struct PinnedImage {
    /// What the cache knows of it.
    pub pin: Pin,
    /// When it was last used.
    pub used: SystemTime,
    /// The file that holds the pin.
    pub file: PathBuf,
}

/// What the cache knows of an image.
#[derive(Serialize, Deserialize)]
pub struct Pin {
    /// Its name on the engine.
    pub name: String,
    /// The engine's ID for it.
    pub id: String,
    /// Bytes on top of the image below.
    pub size: u64,
    /// What it holds, in words.
    pub description: String,
    /// A builder image's digest, which unlike its ID is the same on every engine.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    digest: Option<Sha256>,
}

/// An image that the cache is asked for.
struct Wanted {
    repository: &'static str,
    key: Sha256,
    description: String,
    arch: Arch,
    /// The ID of the image that it adds a layer to.
    below: Option<String>,
}

impl From<Pin> for Image {
    fn from(pin: Pin) -> Self {
        Self {
            reference: pin.reference(),
            id: pin.id,
        }
    }
}

impl Pin {
    /// The image as `NAME@sha256:...`.
    pub fn reference(&self) -> String {
        let repository = self.name.split(':').next().unwrap_or_default();
        match self.digest {
            Some(digest) => format!("{repository}@sha256:{digest}"),
            None => format!("{repository}@{}", self.id),
        }
    }
}

fn read_pin(path: &Path) -> Option<Pin> {
    serde_json::from_slice(&fs::read(path).ok()?).ok()
}

fn touch(path: &Path) -> Result<()> {
    Ok(fs::File::open(path)?.set_modified(SystemTime::now())?)
}

impl Images<'_> {
    fn pin_file(&self, key: Sha256) -> Result<PathBuf> {
        Ok(self.cache.directory("images")?.join(key.to_string()))
    }

    /// The wanted image, made by `make` under the given name if the engine lacks it.
    async fn pinned(
        &self,
        wanted: Wanted,
        make: impl AsyncFnOnce(String) -> Result<String, Blame>,
    ) -> Result<Pin, Blame> {
        let Wanted {
            repository,
            key,
            description,
            arch,
            below,
        } = wanted;
        let _lock = self.cache.lock(&format!("image-{key}")).await?;
        let path = self.pin_file(key)?;
        if let Some(pin) = read_pin(&path)
            && self.engine.find_image(&pin.id).await?.is_some()
        {
            touch(&path)?;
            return Ok(pin);
        }
        // Caches that share an engine must not take each other's names.
        let name = format!("{repository}:{}", Sha256::of_json(&path).short(24));
        let id = make(name.clone()).await?;
        let size = self.engine.added_size(&id, below.as_deref(), arch).await?;
        let mut digest = None;
        if repository == BASES {
            digest = Some(self.engine.rootfs_of(&id).await?.digest());
        }
        let pin = Pin {
            name,
            id,
            size,
            description,
            digest,
        };
        fs::write(&path, serde_json::to_vec(&pin)?)?;
        Ok(pin)
    }

    /// Makes an environment's image, layer by layer. The package is never to blame, since none of its code runs.
    pub(crate) async fn environment(
        &self,
        environment: &Environment,
        shared: Option<&SharedImages>,
        limits: &Limits,
        log: &BuildLog,
    ) -> Result<Prepared, Blame> {
        let arch = environment.arch;
        let base = Box::pin(self.base_for_build(&environment.base, arch, shared)).await?;
        // A package's limits may be far below what installing its dependencies takes.
        let limits = Limits {
            memory: limits.memory.max(Limits::default().memory),
            ..Limits::default()
        };
        let mut top = base.clone();
        let mut keys = vec![];
        for layer in &environment.layers {
            let wanted = self.wanted_layer(&top, layer, arch);
            keys.push(wanted.key);
            let sandbox = Sandbox::new(self.engine, &top.id, arch)
                .limits(&limits)
                .installer();
            let make = async |name: String| self.make_layer(sandbox, layer, arch, &name, log).await;
            top = self
                .pinned(wanted, make)
                .await
                .map_err(blame_for_layer)?
                .into();
        }
        // A layer counts as used later than those on top of it, so that it is evicted after them.
        for &key in keys.iter().rev() {
            touch(&self.pin_file(key)?)?;
        }
        Ok(Prepared { arch, base, top })
    }

    /// The image that an environment was last made as, if any. Only its base is fetched.
    pub(crate) async fn if_prepared(
        &self,
        environment: &Environment,
        shared: Option<&SharedImages>,
    ) -> Result<Option<Image>> {
        let arch = environment.arch;
        let mut top = Box::pin(self.base_for_build(&environment.base, arch, shared)).await?;
        for layer in &environment.layers {
            let key = self.wanted_layer(&top, layer, arch).key;
            let Some(pin) = read_pin(&self.pin_file(key)?) else {
                return Ok(None);
            };
            top = pin.into();
        }
        Ok(Some(top))
    }

    fn wanted_layer(&self, on: &Image, layer: &Layer, arch: Arch) -> Wanted {
        let (Layer::Commit(step) | Layer::Import(step)) = layer;
        Wanted {
            repository: ENVIRONMENTS,
            key: Sha256::of_json(&(self.engine.content_key(&on.id, arch), layer)),
            description: format!("{} of {} files", step.name, step.inputs.len()),
            arch,
            below: matches!(layer, Layer::Commit(_)).then(|| on.id.clone()),
        }
    }

    async fn make_layer(
        &self,
        sandbox: Sandbox<'_>,
        layer: &Layer,
        arch: Arch,
        name: &str,
        log: &BuildLog,
    ) -> Result<String, Blame> {
        let (Layer::Commit(step) | Layer::Import(step)) = layer;
        // Variables set here would stay in the image, and so reach builds that must not have them.
        let step = Step {
            env: Default::default(),
            ..step.clone()
        };
        let finished = sandbox.execute(&step, log).await?;
        if let Layer::Commit(_) = layer {
            return Ok(finished.commit(name).await?);
        }
        let directory = self.cache.temp_dir()?;
        let outputs = finished.collect(directory.path()).await?;
        let rootfs = outputs
            .get("rootfs.tar")
            .context("no root file system was made")?;
        Ok(self.engine.import(rootfs, name, arch).await?)
    }

    /// Every image that this cache made, the least recently used first.
    pub fn list(&self) -> Result<Vec<PinnedImage>> {
        let read = |entry: fs::DirEntry| {
            let file = entry.path();
            let pin = read_pin(&file)?;
            let used = entry.metadata().ok()?.modified().ok()?;
            Some(PinnedImage { pin, used, file })
        };
        let mut images: Vec<_> = fs::read_dir(self.cache.directory("images")?)?
            .flatten()
            .filter_map(read)
            .collect();
        images.sort_by_key(|image| image.used);
        Ok(images)
    }

    /// Removes the least recently used environments until they take at most `limit` bytes. Base images stay.
    pub async fn trim(&self, limit: u64) -> Result<()> {
        let mut images = self.list()?;
        images.retain(|image| image.pin.name.starts_with(ENVIRONMENTS));
        let in_use = self.cache.in_use_since()?;
        let mut total: u64 = images.iter().map(|image| image.pin.size).sum();
        for PinnedImage { pin, used, file } in images {
            if total > limit && used < in_use && self.engine.remove_image(&pin.name).await.is_ok() {
                total -= pin.size;
                let _ = fs::remove_file(file);
            }
        }
        Ok(())
    }
}

/// A step that fails to install is its candidate's trouble. One that meets a limit, like anything else, is the fleet's.
fn blame_for_layer(blame: Blame) -> Blame {
    let detail = format!("cannot prepare the build environment: {blame}");
    match blame.reason() {
        Some(Reason::BuildError) => Blame::setup_failed(detail),
        Some(Reason::LogLimit) => {
            Blame::fleet("the log limit is too low to prepare the environment")
        }
        _ => Blame::fleet(detail),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failing_install_script_lets_the_next_candidate_try() {
        let blame = blame_for_layer(Reason::BuildError.blame("exit status 1"));
        assert_eq!(
            blame,
            Blame::setup_failed("cannot prepare the build environment: build-error: exit status 1")
        );
    }

    #[test]
    fn no_failure_of_a_layer_is_ever_the_package_s() {
        for reason in Reason::ALL {
            let blame = blame_for_layer(reason.blame("x")).settle();
            assert!(matches!(blame, Blame::Fleet(_)), "{reason}: {blame:?}");
        }
    }
}
