//! An image with git, and the npm and Node.js to pack with.

use samebits_model::text::join_url;
use samebits_model::{Arch, Blame, Input, Sha256};

use super::candidates::Versions;
use super::name::{Wanted, file_name};
use super::packing::Means;
use super::registry::Registry;
use crate::files::{Download, input};
use crate::root::{self, BuildRoot};
use crate::{Address, Purl};

/// Suites by the newest major version of Node.js that theirs stands in for.
const SUITES: [(u64, &str); 3] = [(12, "bullseye"), (18, "bookworm"), (u64::MAX, "trixie")];

#[derive(Clone)]
pub struct Toolchain {
    /// Its materials include the inputs.
    pub root: BuildRoot,
    /// `npm.tgz` and `node.tar.gz`, where those are not the suite's.
    pub inputs: Vec<Input>,
}

impl Toolchain {
    /// `recorded_node` chooses the suite.
    pub async fn prepare(
        means: &Means<'_>,
        versions: &Versions,
        recorded_node: Option<&str>,
    ) -> Result<Self, Blame> {
        let mut downloads = vec![];
        let mut packages = vec!["git"];
        match &versions.npm {
            Some(version) => downloads.push(npm(means, version).await?),
            None => packages.push("npm"),
        }
        match &versions.node {
            Some(version) => downloads.push(node(means, version).await?),
            None => packages.push("nodejs"),
        }
        let Means {
            session,
            probe,
            arch,
            ..
        } = *means;
        let commands: Vec<_> = packages
            .iter()
            .map(|name| name.trim_end_matches("js"))
            .collect();
        let mut root = match root::image_with(session, probe, arch, &commands).await? {
            Some(root) => root,
            None => {
                let has_choice = versions.node.is_none() && !root::is_prescribed(session);
                let suite = recorded_node.filter(|_| has_choice).and_then(suite_for);
                let relations = format!("Build-Depends: {}\n", packages.join(", "));
                root::with_packages_of(session, probe, arch, suite, &relations).await?
            }
        };
        let mut inputs = vec![];
        for download in downloads {
            inputs.push(download.input);
            root.materials.push(download.material);
        }
        Ok(Self { root, inputs })
    }
}

fn suite_for(node: &str) -> Option<&'static str> {
    let major = node.parse::<semver::Version>().ok()?.major;
    let (_, suite) = SUITES.iter().find(|(newest, _)| major <= *newest)?;
    Some(suite)
}

/// npm is a package of its own registry, and brings its dependencies along.
async fn npm(means: &Means<'_>, version: &str) -> Result<Download, Blame> {
    let registry = Registry::open(means.session, means.settings).await?;
    let wanted: Wanted = format!("npm@{version}").parse()?;
    let Some(entry) = registry.entry(&wanted).await? else {
        return Err(Blame::unavailable(format!(
            "the registry lacks npm {version}"
        )));
    };
    let cache = &means.session.fetcher.cache;
    let question = Sha256::of_json(&("tarball", &entry.sha512));
    let (sha256, path) = match cache.recall(question) {
        Some(known) => known,
        None => {
            cache
                .adopt(registry.download(&entry).await?.file.path(), None)
                .await?
        }
    };
    cache.remember(question, sha256)?;
    Ok(Download {
        material: Purl::new("npm", "npm", version).file(&file_name("npm", version), sha256)?,
        input: input("npm.tgz", sha256, path),
    })
}

/// A release of Node.js, with the hash that is listed beside it.
async fn node(means: &Means<'_>, version: &str) -> Result<Download, Blame> {
    let lacking = || Blame::unavailable(format!("`node_mirror` lacks Node.js {version}"));
    let mirror = means.settings.node_mirror.as_ref().map(Address::expose);
    let folder = join_url(mirror.ok_or_else(lacking)?, &format!("v{version}"));
    let machine = match means.arch {
        Arch::X86_64 => "x64",
        Arch::Aarch64 => "arm64",
    };
    let file = format!("node-v{version}-linux-{machine}.tar.gz");
    let fetcher = means.session.fetcher;
    let sums = fetcher.bytes(&join_url(&folder, "SHASUMS256.txt")).await?;
    let sums = String::from_utf8_lossy(&sums.ok_or_else(lacking)?).into_owned();
    let mut lines = sums.lines().filter_map(|line| line.split_once("  "));
    let (hash, _) = lines.find(|(_, name)| *name == file).ok_or_else(lacking)?;
    let sha256: Sha256 = hash.parse()?;
    let path = fetcher.verified(&join_url(&folder, &file), sha256).await?;
    Ok(Download {
        material: Purl::new("generic", "node", version).file(&file, sha256)?,
        input: input("node.tar.gz", sha256, path.ok_or_else(lacking)?),
    })
}
