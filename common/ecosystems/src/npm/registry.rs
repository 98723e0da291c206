//! A registry of npm packages.

use std::collections::HashMap;
use std::{fs, io, path::Path};

use anyhow::{Context, Result, ensure};
use chrono::{DateTime, Utc};
use samebits_fetch::{Fetched, Fetcher, tool};
use samebits_model::Sha256;
use samebits_model::text::{join_url, redact};
use serde::Deserialize;
use serde_json::{Value, value::RawValue};
use sha2::{Digest, Sha512};
use tokio::process::Command;
use url::Url;

use super::keys::{Keys, Signature};
use super::manifest;
use super::name::{Selector, Wanted};
use super::settings::Settings;
use crate::source::registry_path;
use crate::{Address, Session};

/// Several times the size of the largest package's list of releases.
const LARGEST_DOCUMENT: u64 = 512 << 20;
const LARGEST_TARBALL: u64 = 2 << 30;

pub struct Registry<'a> {
    fetcher: &'a Fetcher,
    /// It may hold a password.
    pub url: String,
    /// `None` if it signs nothing.
    keys: Option<Keys>,
}

/// All releases of one package.
#[derive(Deserialize)]
struct Document<'a> {
    #[serde(default, rename = "dist-tags")]
    tags: HashMap<String, Value>,
    #[serde(default, borrow)]
    versions: HashMap<String, &'a RawValue>,
    #[serde(default)]
    time: HashMap<String, Value>,
}

/// A release whose signature is good, if its registry signs.
pub struct Entry {
    pub name: String,
    pub version: String,
    /// The tarball's hash, in hex.
    pub sha512: String,
    /// The tarball's address.
    pub tarball: String,
    pub is_signed: bool,
    /// All that the registry says of it.
    pub manifest: Value,
}

/// The setting `mirror`, or else the registry of the machine's npm.
pub async fn address(settings: &Settings) -> Result<String> {
    if let Some(mirror) = &settings.mirror {
        return Ok(mirror.expose().to_owned());
    }
    let mut npm = Command::new("npm");
    // A project's own configuration does not count.
    npm.current_dir("/");
    npm.args([
        "config",
        "get",
        "registry",
        "--offline",
        "--no-update-notifier",
    ]);
    let answer = tool::run(&mut npm).await;
    let address = answer.and_then(|text| text.trim().parse::<Address>());
    let address = address.context("the machine's npm names no registry; set npm.mirror")?;
    Ok(address.expose().to_owned())
}

impl<'a> Registry<'a> {
    pub async fn open(session: &Session<'a>, settings: &Settings) -> Result<Self> {
        let fetcher = session.fetcher;
        let url = address(settings).await?;
        let keys = match &settings.registry_keys {
            Some(path) => Some(Keys::load(path)?),
            None => {
                let address = join_url(&url, "-/npm/v1/keys");
                let served = fetcher.bytes(&address).await?;
                let keys = served.map(|json| Keys::parse(&json)).transpose();
                keys.with_context(|| redact(&address))?.flatten()
            }
        };
        Ok(Self { fetcher, url, keys })
    }

    /// `None` if the registry lacks the package or the release.
    pub async fn entry(&self, wanted: &Wanted) -> Result<Option<Entry>> {
        let name = &wanted.name;
        let address = join_url(&self.url, &name.replace('/', "%2f"));
        let Some(json) = self.fetcher.bytes_up_to(&address, LARGEST_DOCUMENT).await? else {
            return Ok(None);
        };
        let document: Document = serde_json::from_slice(&json).with_context(|| {
            format!("{} is no npm package's list of releases", redact(&address))
        })?;
        let version = match &wanted.release {
            Selector::Version(version) => Some(version.clone()),
            Selector::Tag(tag) => document
                .tags
                .get(tag)
                .and_then(|one| one.as_str()?.parse().ok()),
        };
        let Some(version) = version.map(|version| version.to_string()) else {
            return Ok(None);
        };
        let Some(manifest) = document.versions.get(&version) else {
            return Ok(None);
        };
        let published = document
            .time
            .get(&version)
            .and_then(|time| time.as_str()?.parse().ok());
        let entry = self.checked(
            name,
            &version,
            serde_json::from_str(manifest.get())?,
            published,
        );
        entry.map(Some).with_context(|| format!("{name}@{version}"))
    }

    /// The signed text is made from the name and version that were asked for, so no other release can stand in.
    fn checked(
        &self,
        name: &str,
        version: &str,
        manifest: Value,
        published: Option<DateTime<Utc>>,
    ) -> Result<Entry> {
        let dist = &manifest["dist"];
        let integrity = dist["integrity"].as_str().unwrap_or_default();
        let sha512 =
            manifest::sha512(integrity).context("the registry gives no single SHA-512 of it")?;
        if let Some(keys) = &self.keys {
            let signatures = Vec::<Signature>::deserialize(&dist["signatures"]).unwrap_or_default();
            keys.verify(
                &format!("{name}@{version}:{integrity}"),
                &signatures,
                published,
            )?;
        }
        let tarball = dist["tarball"].as_str().context("it has no tarball")?;
        Ok(Entry {
            name: name.to_owned(),
            version: version.to_owned(),
            sha512,
            tarball: self.tarball_address(tarball)?,
            is_signed: self.keys.is_some(),
            manifest,
        })
    }

    /// A copy of a registry may still name the original's files. Nothing is fetched from any other server.
    fn tarball_address(&self, written: &str) -> Result<String> {
        if let Some(path) = registry_path(written) {
            return Ok(join_url(&self.url, path));
        }
        let own = Url::parse(&self.url)?;
        let is_own = |url: &Url| {
            (url.scheme(), url.host(), url.port()) == (own.scheme(), own.host(), own.port())
        };
        let written = Url::parse(written).ok().filter(is_own);
        let written = written.context("its tarball lies outside the registry")?;
        Ok(own.join(written.path())?.into())
    }

    /// The statements that come with a release, if it has any. Their address is the same in every copy of a registry.
    pub async fn attestations(&self, entry: &Entry) -> Result<Option<Vec<u8>>> {
        if !entry.manifest["dist"]["attestations"].is_object() {
            return Ok(None);
        }
        let name = entry.name.replace('/', "%2f");
        let path = format!("-/npm/v1/attestations/{name}@{}", entry.version);
        self.fetcher.bytes(&join_url(&self.url, &path)).await
    }

    /// The tarball, with its SHA-512 checked.
    pub async fn download(&self, entry: &Entry) -> Result<Fetched> {
        let shown = redact(&entry.tarball);
        let fetched = self
            .fetcher
            .download_up_to(&entry.tarball, LARGEST_TARBALL)
            .await?;
        let fetched = fetched.with_context(|| format!("the registry lacks {shown}"))?;
        ensure!(
            sha512_of(fetched.file.path())? == entry.sha512,
            "{shown} does not have the SHA-512 that the registry lists"
        );
        Ok(fetched)
    }

    /// The tarball's SHA-256, which no registry lists. It is downloaded once to learn that.
    pub async fn sha256(&self, entry: &Entry) -> Result<Sha256> {
        let cache = &self.fetcher.cache;
        let question = Sha256::of_json(&("SHA-256 of", &entry.sha512));
        if let Some((_, path)) = cache.recall(question) {
            return fs::read_to_string(path)?.parse();
        }
        let sha256 = Sha256::of_file(self.download(entry).await?.file.path())?;
        let (answer, _) = cache.insert(sha256.to_string().as_bytes()).await?;
        cache.remember(question, answer)?;
        Ok(sha256)
    }
}

fn sha512_of(path: &Path) -> io::Result<String> {
    let mut hasher = Sha512::new();
    io::copy(&mut fs::File::open(path)?, &mut hasher)?;
    Ok(hex::encode(hasher.finalize()))
}
