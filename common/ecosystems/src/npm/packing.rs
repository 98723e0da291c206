//! The environment and the step that pack a package from its commit, offline.

use std::collections::HashMap;

use samebits_model::{Arch, Blame, Override, Restriction, Step};
use tokio::sync::{Mutex, OnceCell};

use super::candidates::{Choices, Scripts, Versions};
use super::project::Project;
use super::registry;
use super::settings::Settings;
use super::toolchain::Toolchain;
use crate::root::BuildRoot;
use crate::source::{Checkout, Depth, LockFile, Prefetched, Prefetcher};
use crate::{Probe, Session};

pub const RESTRICTIONS: [Restriction; 2] = [
    Restriction::new(
        "a network, or a package that its lock file does not pin",
        &[
            "ENOTCACHED",
            "EAI_AGAIN",
            "getaddrinfo ENOTFOUND",
            "Could not resolve host",
        ],
    ),
    Restriction::new(
        "other programs than this npm and Node.js",
        &[
            "this npm does not run",
            "npm cannot install the lock file",
            ": not found",
            "command not found",
            "EUNSUPPORTEDPROTOCOL",
        ],
    ),
];

/// What a packing is done with.
pub struct Means<'a> {
    pub session: &'a Session<'a>,
    pub settings: &'a Settings,
    pub probe: &'a dyn Probe,
    pub arch: Arch,
    pub checkout: &'a Checkout,
    pub overridden: Option<&'a Override>,
}

/// What the packings of all of a release's candidates share.
pub struct Packer {
    pub project: Project,
    /// The release's version. It is a whole one.
    version: String,
    recorded_node: Option<String>,
    toolchains: Mutex<HashMap<Versions, Toolchain>>,
    prefetched: OnceCell<Prefetched>,
}

pub struct Packing {
    pub root: BuildRoot,
    pub step: Step,
    pub notes: Vec<String>,
}

impl Packer {
    pub fn new(project: Project, version: &str, recorded_node: Option<String>) -> Self {
        Self {
            project,
            version: version.to_owned(),
            recorded_node,
            toolchains: Mutex::default(),
            prefetched: OnceCell::new(),
        }
    }

    /// The step leaves the tarball under the name `file`.
    pub async fn packing(
        &self,
        means: &Means<'_>,
        choices: Choices<'_>,
        file: &str,
    ) -> Result<Packing, Blame> {
        let session = means.session;
        let Toolchain {
            mut root,
            mut inputs,
        } = self.toolchain(means, choices.versions).await?;
        inputs.extend(means.checkout.inputs(session, Depth::Commit).await?);
        if let Some(script) = means.overridden.and_then(|one| one.script.as_ref()) {
            inputs.push(session.input("override.sh", script).await?);
        }
        let mut notes = vec![];
        let lock = self
            .project
            .lock
            .as_ref()
            .filter(|_| choices.scripts != Scripts::None);
        if let Some(lock) = lock {
            let prefetched = self
                .prefetched
                .get_or_try_init(|| prefetch(means, lock))
                .await?;
            inputs.extend(prefetched.inputs.clone());
            root.materials.extend(prefetched.materials.clone());
            notes.extend(prefetched.notes.clone());
        }
        let mut version = "";
        if self.project.lacks_version(&self.version) {
            version = &self.version;
            notes.push(format!(
                "the commit has another version, so it is given {version}"
            ));
        }
        let arguments = [
            choices.scripts.as_str(),
            &format!("./{}", self.project.directory),
            file,
            lock.map_or("", |lock| &lock.path),
            version,
        ];
        let mut step = Step::new("npm.sh", include_str!("npm.sh"), &arguments, inputs)
            .env("SOURCE_DATE_EPOCH", means.checkout.commit().time)
            .env("HOME", "/build");
        if let Some(overridden) = means.overridden {
            step.env.extend(overridden.variables.clone());
        }
        Ok(Packing { root, step, notes })
    }

    async fn toolchain(&self, means: &Means<'_>, versions: &Versions) -> Result<Toolchain, Blame> {
        let mut prepared = self.toolchains.lock().await;
        if let Some(toolchain) = prepared.get(versions) {
            return Ok(toolchain.clone());
        }
        let toolchain = Toolchain::prepare(means, versions, self.recorded_node.as_deref()).await?;
        prepared.insert(versions.clone(), toolchain.clone());
        Ok(toolchain)
    }
}

async fn prefetch(means: &Means<'_>, lock: &LockFile) -> Result<Prefetched, Blame> {
    let registry = registry::address(means.settings).await?;
    let mut prefetcher = Prefetcher::new(means.session);
    prefetcher.mirror = Some(&registry);
    prefetcher.npm_registry = Some(&registry);
    prefetcher.fetch(std::slice::from_ref(lock)).await
}
