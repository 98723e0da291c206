//! npm's lock files, of formats 1 to 3.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use samebits_model::config::read_text;
use serde::Deserialize;
use serde_json::Value;

use crate::{Dependency, Identity};

/// Where npm takes an https address for a repository.
const FORGES: [&str; 4] = ["github.com", "gitlab.com", "bitbucket.org", "git.sr.ht"];

#[derive(Deserialize)]
struct Lock {
    #[serde(rename = "lockfileVersion")]
    version: u32,
    /// What npm reads from version 7 on: every package, by its folder.
    #[serde(default)]
    packages: BTreeMap<String, Entry>,
    /// What earlier ones read: a tree of packages, by their names.
    #[serde(default)]
    dependencies: BTreeMap<String, Nested>,
}

#[derive(Deserialize)]
struct Entry {
    /// Its real name, if it is installed under another.
    name: Option<String>,
    /// In format 1 it may be an address, or `npm:NAME@VERSION`.
    version: Option<String>,
    /// Its address; `false` for some that are bundled.
    #[serde(default)]
    resolved: Value,
    integrity: Option<String>,
    #[serde(default)]
    link: bool,
    /// npm writes none, but runs those that it finds.
    scripts: Option<Value>,
}

#[derive(Deserialize)]
struct Nested {
    #[serde(flatten)]
    entry: Entry,
    #[serde(default)]
    dependencies: BTreeMap<String, Nested>,
}

/// Format 2 has both lists, and which one counts depends on the npm that reads it. So both are taken.
pub fn read(path: &Path) -> Result<Vec<Dependency>> {
    let lock: Lock =
        serde_json::from_str(&read_text(path)?).with_context(|| path.display().to_string())?;
    ensure!(
        (1..=3).contains(&lock.version),
        "{}: version {} of npm's format is unknown",
        path.display(),
        lock.version
    );
    let mut dependencies = vec![];
    for (folder, entry) in &lock.packages {
        let parent = format!("/{folder}");
        let installed_as = parent.rsplit_once("/node_modules/").map(|(_, name)| name);
        // The others are the project and its workspaces, unless they name something to fetch.
        if installed_as.is_some() || entry.resolved.is_string() {
            dependencies.push(entry.dependency(installed_as.unwrap_or(folder)));
        }
    }
    let mut pending = Vec::from_iter(lock.dependencies.iter().rev());
    while let Some((name, nested)) = pending.pop() {
        dependencies.push(nested.entry.dependency(name));
        pending.extend(nested.dependencies.iter().rev());
    }
    let mut seen = HashSet::new();
    dependencies.retain(|dependency| seen.insert(dependency.clone()));
    Ok(dependencies)
}

impl Entry {
    fn dependency(&self, installed_as: &str) -> Dependency {
        let written = self.version.as_deref();
        let alias = written.and_then(|text| text.strip_prefix("npm:")?.rsplit_once('@'));
        let name = alias.map(|(name, _)| name).or(self.name.as_deref());
        let written = alias.map(|(_, version)| version).or(written);
        let version = written.filter(|text| !text.contains([':', '/']));
        let addresses = self
            .resolved
            .as_str()
            .into_iter()
            .chain(written.filter(|_| version.is_none()));
        Dependency {
            ecosystem: Some("npm"),
            name: name.unwrap_or(installed_as).to_owned(),
            version: version.map(str::to_owned),
            identity: self.identity(&Vec::from_iter(addresses), version.is_some()),
        }
    }

    fn identity(&self, addresses: &[&str], has_version: bool) -> Identity {
        let unknowable = |why: &str| Identity::Unknowable(why.to_owned());
        let is_folder = |address: &&str| {
            // npm takes these endings in either case, and with any sign before a last `gz`.
            let name = address
                .rsplit('/')
                .next()
                .unwrap_or_default()
                .to_ascii_lowercase();
            let is_tarball = name.contains(".tgz") || name.contains(".tar");
            address.starts_with("file:") && !is_tarball
        };
        if self.link || (!addresses.is_empty() && addresses.iter().all(is_folder)) {
            return Identity::Local;
        }
        if self.scripts.is_some() {
            return unknowable("the lock file gives it scripts, which npm would run");
        }
        // npm checks no hash of what it clones, and takes the page of a forge for a repository too.
        let is_tarball = |address: &&str| {
            let is_fetched = ["http://", "https://", "file:"]
                .iter()
                .any(|start| address.starts_with(start));
            let url = url::Url::parse(address).ok();
            let host = url
                .as_ref()
                .and_then(|url| url.host_str())
                .unwrap_or_default();
            is_fetched
                && url.is_some()
                && !FORGES.contains(&host.trim_start_matches("www.").trim_start_matches("gist."))
        };
        if !addresses.iter().all(is_tarball) {
            return unknowable("it comes from a repository");
        }
        if !has_version {
            return unknowable("it has no exact version");
        }
        match self.integrity.as_deref() {
            None if addresses.is_empty() => Identity::Release(None),
            None => unknowable("it is a link without a SHA-512"),
            Some(integrity) => sha512(integrity).map_or(
                unknowable("it allows a file by other means than one SHA-512"),
                Identity::Sha512,
            ),
        }
    }
}

/// npm goes by the strongest kind of hash, and takes a file that has any one of that kind.
fn sha512(integrity: &str) -> Option<String> {
    let mut strongest = integrity
        .split_whitespace()
        .filter(|hash| !hash.starts_with("sha1-"));
    let encoded = strongest.next()?.strip_prefix("sha512-")?;
    let digest = BASE64_STANDARD.decode(encoded).ok()?;
    (digest.len() == 64 && strongest.next().is_none()).then(|| hex::encode(digest))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const TARBALL: &str = "https://registry.example/a/-/a-1.0.0.tgz";

    fn integrity() -> String {
        format!("sha512-{}==", "A".repeat(86))
    }

    fn listed(lock: Value) -> Vec<Dependency> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, lock.to_string()).unwrap();
        read(file.path()).unwrap()
    }

    fn identity(resolved: Value, integrity: Value) -> Identity {
        let entry = json!({"version": "1.0.0", "resolved": resolved, "integrity": integrity});
        let lock = json!({"lockfileVersion": 3, "packages": {"": {}, "node_modules/a": entry}});
        listed(lock).remove(0).identity
    }

    #[test]
    fn a_package_is_known_by_its_sha512_or_else_by_its_version() {
        let pinned = identity(json!(TARBALL), json!(format!("sha1-x {}", integrity())));
        assert_eq!(pinned, Identity::Sha512("0".repeat(128)));
        assert_eq!(identity(Value::Null, Value::Null), Identity::Release(None));
    }

    #[test]
    fn what_lets_npm_take_other_bytes_is_not_pinned() {
        let good = integrity();
        for (resolved, integrity) in [
            (TARBALL, Value::Null),
            ("file:vendor/a.TGZ", Value::Null),
            (TARBALL, json!("sha1-AAAAAAAAAAAAAAAAAAAAAAAAAAA=")),
            (TARBALL, json!(format!("{good} {good}"))),
            ("git+https://forge.example/a.git#main", json!(good)),
            ("https://github.com/own/a", json!(good)),
            ("https://github.com/own/a#/-/a.tgz", json!(good)),
        ] {
            let found = identity(json!(resolved), integrity);
            assert!(
                matches!(found, Identity::Unknowable(_)),
                "{resolved}: {found:?}"
            );
        }
    }

    #[test]
    fn a_package_that_the_lock_file_gives_a_script_is_not_pinned() {
        let entry =
            json!({"version": "1.0.0", "integrity": integrity(), "scripts": {"postinstall": "x"}});
        let lock = json!({"lockfileVersion": 3, "packages": {"node_modules/a": entry}});
        assert!(matches!(listed(lock)[0].identity, Identity::Unknowable(_)));
    }

    #[test]
    fn both_lists_count_and_an_alias_has_its_real_name() {
        let lock = json!({
            "lockfileVersion": 2,
            "packages": {
                "tools/own": {"version": "0.0.0"},
                "node_modules/own": {"resolved": "tools/own", "link": true},
                "node_modules/x/node_modules/@s/b": {"version": "2.0.0"},
                "node_modules/alias": {"name": "a", "version": "1.0.0"},
            },
            "dependencies": {
                "alias": {"version": "npm:a@1.0.0", "dependencies": {"only-here": {"version": "3.0.0"}}},
            },
        });
        let names: Vec<_> = listed(lock).iter().map(Dependency::to_string).collect();
        assert_eq!(names, ["a 1.0.0", "own", "@s/b 2.0.0", "only-here 3.0.0"]);
    }
}
