//! What Koji knows of a build, and the files that it keeps.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use anyhow::{Context, Result, bail, ensure};
use samebits_compare::rpm::Rpm;
use samebits_fetch::Fetcher;
use samebits_model::Sha256;
use samebits_model::text::{join_url, redact};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use super::nevra::{Nevra, check_part};
use super::settings::Settings;
use super::xmlrpc;
use crate::Session;
use crate::files::{Download, input};

/// Calls that go into one request.
const CALLS_AT_ONCE: usize = 200;

pub struct Koji<'a> {
    fetcher: &'a Fetcher,
    hub: &'a str,
    files: &'a str,
}

/// What `getRPM` answers.
#[derive(Deserialize)]
pub struct RpmRecord {
    name: String,
    version: String,
    release: String,
    arch: String,
    /// `None` for a package of an external repository.
    build_id: Option<i64>,
    /// The root that built it; `None` if it was imported.
    pub buildroot_id: Option<i64>,
    /// The MD5 of its header and payload.
    #[serde(rename = "payloadhash")]
    pub md5: String,
}

/// What `getBuild` answers.
#[derive(Deserialize)]
struct BuildRecord {
    name: String,
    version: String,
    release: String,
    volume_name: Option<String>,
}

/// A line of what `getBuildrootListing` answers.
#[derive(Deserialize)]
struct Installed {
    rpm_id: i64,
    name: String,
    arch: String,
    /// It came later, and replaces its namesake if there is one.
    is_update: bool,
}

/// An unsigned package among Koji's files.
pub struct Stored {
    pub nevra: Nevra,
    /// `None` if Koji never had it.
    path: Option<String>,
    md5: String,
}

impl BuildRecord {
    fn folder(&self) -> Result<String> {
        let volume = match self.volume_name.as_deref() {
            None | Some("DEFAULT") => String::new(),
            Some(name) => format!("vol/{}/", check_part(name)?),
        };
        let name = check_part(&self.name)?;
        let version = check_part(&self.version)?;
        Ok(format!(
            "{volume}packages/{name}/{version}/{}",
            check_part(&self.release)?
        ))
    }
}

impl<'a> Koji<'a> {
    pub fn new(session: &Session<'a>, settings: &'a Settings) -> Result<Self> {
        Ok(Self {
            fetcher: session.fetcher,
            hub: settings.koji_hub()?,
            files: settings.koji_files()?,
        })
    }

    /// The calls only read, so they are paced and repeated like downloads.
    async fn call<T: DeserializeOwned>(&self, method: &str, parameter: Value) -> Result<T> {
        let body = xmlrpc::request(method, &[parameter]);
        let post = |_| {
            let request = self.fetcher.client.post(self.hub);
            request
                .header("Content-Type", "text/xml")
                .body(body.clone())
        };
        let answer = async {
            let response = self.fetcher.download_with(self.hub, post).await?;
            let response = fs::read(response.context("there is no such page")?.file)?;
            anyhow::Ok(serde_json::from_value(xmlrpc::result(&response)?)?)
        };
        let answer = answer.await;
        answer.with_context(|| format!("{method} at the Koji hub {}", redact(self.hub)))
    }

    /// One answer for each ID, in order.
    async fn call_each<T: DeserializeOwned>(&self, method: &str, ids: &[i64]) -> Result<Vec<T>> {
        let mut answers = vec![];
        for batch in ids.chunks(CALLS_AT_ONCE) {
            let calls = batch
                .iter()
                .map(|id| json!({"methodName": method, "params": [id]}));
            let results: Vec<Value> = self.call("multiCall", calls.collect()).await?;
            ensure!(
                results.len() == batch.len(),
                "Koji has left out answers to {method}"
            );
            for result in results {
                let Some(answer) = result.get(0) else {
                    bail!("Koji refuses {method}: {}", xmlrpc::fault(&result));
                };
                answers.push(
                    T::deserialize(answer).with_context(|| format!("Koji's answer to {method}"))?,
                );
            }
        }
        Ok(answers)
    }

    pub async fn rpm(&self, nevra: &Nevra) -> Result<Option<RpmRecord>> {
        let Nevra {
            name,
            version,
            release,
            arch,
            ..
        } = nevra;
        let wanted = json!({"name": name, "version": version, "release": release, "arch": arch});
        self.call("getRPM", wanted).await
    }

    /// The architecture of a build root.
    pub async fn root_architecture(&self, root: i64) -> Result<String> {
        let record: Value = self.call("getBuildroot", root.into()).await?;
        let arch = record["arch"].as_str();
        Ok(arch
            .with_context(|| format!("Koji has no build root {root}"))?
            .to_owned())
    }

    /// Every package that a build root had in the end, by name.
    pub async fn root_packages(&self, root: i64) -> Result<Vec<Stored>> {
        let mut listed: Vec<Installed> = self.call("getBuildrootListing", root.into()).await?;
        listed.sort_by_key(|one| (one.is_update, one.rpm_id));
        let last: BTreeMap<_, _> = listed
            .iter()
            .map(|one| ((&one.name, &one.arch), one.rpm_id))
            .collect();
        let records = self
            .call_each("getRPM", &Vec::from_iter(last.into_values()))
            .await?;
        self.locate(records).await
    }

    pub async fn locate(&self, records: Vec<RpmRecord>) -> Result<Vec<Stored>> {
        let ids: BTreeSet<_> = records
            .iter()
            .filter_map(|record| record.build_id)
            .collect();
        let builds: Vec<BuildRecord> = self
            .call_each("getBuild", &Vec::from_iter(ids.clone()))
            .await?;
        let builds: BTreeMap<_, _> = ids.into_iter().zip(builds).collect();
        let mut all = vec![];
        for record in records {
            let nevra = Nevra::new(
                &record.name,
                0,
                &record.version,
                &record.release,
                &record.arch,
            )?;
            let folder = record.build_id.map(|id| builds[&id].folder()).transpose()?;
            all.push(Stored {
                path: folder.map(|folder| format!("{folder}/{}/{}", nevra.arch, nevra.file())),
                nevra,
                md5: record.md5,
            });
        }
        Ok(all)
    }

    /// A package with the hub's hash and its own name; `None` if it is gone. It is downloaded and checked once.
    pub async fn fetch(&self, stored: &Stored) -> Result<Option<Download>> {
        let Some(path) = &stored.path else {
            return Ok(None);
        };
        let url = join_url(self.files, path);
        let cache = &self.fetcher.cache;
        let question = Sha256::of_json(&("koji", &url, &stored.md5));
        let (sha256, path) = match cache.recall(question) {
            Some(known) => known,
            None => {
                let Some(fetched) = self.fetcher.download(&url).await? else {
                    return Ok(None);
                };
                stored
                    .check(fetched.file.path())
                    .with_context(|| redact(&url))?;
                cache.adopt(fetched.file.path(), None).await?
            }
        };
        cache.remember(question, sha256)?;
        Ok(Some(Download {
            input: input(&stored.nevra.file(), sha256, path),
            material: stored.nevra.material(sha256)?,
        }))
    }
}

impl Stored {
    fn check(&self, path: &std::path::Path) -> Result<()> {
        let rpm = Rpm::open(path)?;
        ensure!(
            hex::encode(rpm.content_md5()?) == self.md5,
            "it lacks the hash that the Koji hub gives"
        );
        let found = Nevra::of_header(rpm.header())?;
        ensure!(found.file() == self.nevra.file(), "it is really {found}");
        Ok(())
    }
}
