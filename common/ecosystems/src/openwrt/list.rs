//! The images of the named targets, from each one's signed `sha256sums` and the `profiles.json` that it lists.

use std::collections::{BTreeMap, HashMap};
use std::fs;

use anyhow::{Context, Result, ensure};
use samebits_model::text::{check_file_name, join_url, redact};
use samebits_model::{Arch, Artifact, Package, RemoteFile, Sha256};
use serde::Deserialize;

use super::SNAPSHOT;
use super::details::{BUILDINFO, Details};
use super::settings::Settings;
use super::signers::Signers;
use super::target::{self, Target};
use crate::{Listing, Selection, Session, details};

/// OpenWrt's own builders are of this architecture.
const BUILDER: Arch = Arch::X86_64;

#[derive(Deserialize)]
struct Profiles {
    target: String,
    arch_packages: String,
    version_number: String,
    version_code: String,
    source_date_epoch: Option<u64>,
    profiles: BTreeMap<String, Profile>,
}

#[derive(Deserialize)]
struct Profile {
    images: Vec<Image>,
}

/// Its `sha256_unsigned` is only the publisher's word, so it is not read.
#[derive(Deserialize)]
struct Image {
    name: String,
    sha256: Sha256,
}

/// A target that cannot be had or verified is a gap, unless that leaves none.
pub async fn list(
    session: &Session<'_>,
    settings: &Settings,
    selection: &Selection,
) -> Result<Listing> {
    settings.check()?;
    ensure!(
        !selection.names.is_empty(),
        "a list of OpenWrt's images needs targets"
    );
    ensure!(
        selection.targets.contains(&BUILDER),
        "OpenWrt's images are cross-compiled on {BUILDER}, so that must be the target to build on"
    );
    let signers = Signers::load(settings.keyring()?)?;
    let mirror = settings.mirror()?;
    let release = &selection.suite;
    let mut packages = vec![];
    let mut failures = vec![];
    for name in &selection.names {
        match package(session, mirror, &signers, release, &name.parse()?).await {
            Ok(package) => packages.push(package),
            Err(error) => failures.push(error.context(format!("cannot list {name} of {release}"))),
        }
    }
    if packages.is_empty() {
        return Err(failures.remove(0));
    }
    for failure in &failures {
        session.note_gap(format!("{failure:#}"));
    }
    Ok(Listing {
        uri: mirror.to_owned(),
        packages,
    })
}

/// A folder whose `sha256sums` has a good signature.
struct Folder {
    url: String,
    sums: HashMap<String, Sha256>,
    key: String,
}

impl Folder {
    async fn open(session: &Session<'_>, url: String, signers: &Signers) -> Result<Self> {
        let get = async |name: &str| {
            let address = join_url(&url, name);
            let bytes = session.fetcher.bytes(&address).await?;
            bytes.with_context(|| format!("{} is not there", redact(&address)))
        };
        let text = get("sha256sums").await?;
        let key = signers
            .signer(&text, &get("sha256sums.sig").await?)?
            .to_owned();
        let mut sums = HashMap::new();
        for line in String::from_utf8_lossy(&text).lines() {
            let (hash, name) = line
                .split_once(' ')
                .context("sha256sums has a line without a name")?;
            let name = name.trim_start_matches([' ', '*']);
            let is_new = sums.insert(name.to_owned(), hash.parse()?).is_none();
            ensure!(is_new, "sha256sums lists {name} twice");
        }
        Ok(Self { url, sums, key })
    }

    fn file(&self, name: &str) -> Result<RemoteFile> {
        check_file_name(name)?;
        Ok(RemoteFile {
            location: join_url(&self.url, name),
            sha256: *self
                .sums
                .get(name)
                .with_context(|| format!("sha256sums lacks {name}"))?,
        })
    }
}

async fn package(
    session: &Session<'_>,
    mirror: &str,
    signers: &Signers,
    release: &str,
    target: &Target,
) -> Result<Package> {
    let path = match release {
        SNAPSHOT => format!("snapshots/targets/{target}"),
        _ => format!("releases/{release}/targets/{target}"),
    };
    let folder = Folder::open(session, join_url(mirror, &path), signers).await?;
    let json = fs::read(session.listed(&folder.file("profiles.json")?).await?)?;
    let profiles: Profiles = serde_json::from_slice(&json).context("profiles.json")?;
    // One key signs the lists of many targets and releases.
    ensure!(
        profiles.target == target.to_string() && profiles.version_number == release,
        "its list was signed for {} of {}",
        profiles.target,
        profiles.version_number
    );
    let version = match release.ends_with(SNAPSHOT) {
        true => format!("{release}-{}", profiles.version_code),
        false => release.to_owned(),
    };
    let mut artifacts = BTreeMap::new();
    for Image { name, sha256 } in profiles
        .profiles
        .into_values()
        .flat_map(|profile| profile.images)
    {
        let published = folder.file(&name)?;
        ensure!(
            published.sha256 == sha256,
            "sha256sums and profiles.json disagree on {name}"
        );
        let artifact = Artifact {
            name: name.clone(),
            version: version.clone(),
            file: name.clone(),
            published,
        };
        artifacts.insert(name, artifact);
    }
    ensure!(!artifacts.is_empty(), "profiles.json lists no image");
    let sources: Vec<_> = BUILDINFO
        .iter()
        .map(|name| folder.file(name))
        .collect::<Result<_>>()?;
    let details = Details {
        buildinfo: Sha256::of_json(&Vec::from_iter(sources.iter().map(|file| file.sha256))),
        key: folder.key,
        source_date_epoch: profiles.source_date_epoch.map(|time| time.to_string()),
    };
    Ok(Package {
        suite: release.to_owned(),
        component: target::component(&profiles.arch_packages)?,
        name: target.to_string(),
        version,
        arch: Some(BUILDER),
        artifacts: artifacts.into_values().collect(),
        sources,
        details: details::to_map(&details)?,
    })
}
