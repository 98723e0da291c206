//! The tarballs of `package-lock.json` files, laid out as in npm's own cache.

use std::collections::BTreeMap;
use std::{fs::File, io, path::Path, sync::LazyLock};

use base64::prelude::{BASE64_STANDARD, Engine};
use regex::Regex;
use samebits_model::text::{join_url, redact};
use samebits_model::{Blame, Reason, Sha256};
use serde::Deserialize;
use sha2::Digest;

use super::haul::{Haul, Outcome};
use super::{LockFile, Prefetcher};
use crate::source::download_guarded;

#[derive(Deserialize)]
struct Lock {
    /// From format 2 on: every package, by its folder.
    packages: Option<BTreeMap<String, Entry>>,
    /// In format 1: a tree of packages, by their names.
    #[serde(default)]
    dependencies: BTreeMap<String, Nested>,
}

#[derive(Deserialize)]
struct Entry {
    /// Its address; `false` for some that are bundled.
    #[serde(default)]
    resolved: serde_json::Value,
    integrity: Option<String>,
}

#[derive(Deserialize)]
struct Nested {
    #[serde(flatten)]
    entry: Entry,
    #[serde(default)]
    dependencies: BTreeMap<String, Nested>,
}

impl Lock {
    fn into_entries(self) -> Vec<Entry> {
        if let Some(packages) = self.packages {
            return packages.into_values().collect();
        }
        let mut entries = vec![];
        let mut pending = Vec::from_iter(self.dependencies.into_values());
        while let Some(nested) = pending.pop() {
            entries.push(nested.entry);
            pending.extend(nested.dependencies.into_values());
        }
        entries
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Algorithm {
    Sha1,
    Sha512,
}

impl Algorithm {
    fn name(self) -> &'static str {
        match self {
            Self::Sha1 => "sha1",
            Self::Sha512 => "sha512",
        }
    }

    fn hash(self, file: &Path) -> io::Result<String> {
        match self {
            Self::Sha1 => hash_with::<sha1::Sha1>(file),
            Self::Sha512 => hash_with::<sha2::Sha512>(file),
        }
    }
}

fn hash_with<D: Digest + io::Write>(file: &Path) -> io::Result<String> {
    let mut hasher = D::new();
    io::copy(&mut File::open(file)?, &mut hasher)?;
    Ok(hex::encode(hasher.finalize()))
}

/// A tarball's hash, by which npm looks for it in its cache.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Integrity {
    algorithm: Algorithm,
    hex: String,
}

impl Integrity {
    /// The strongest of a list of `ALGORITHM-BASE64`.
    fn strongest(list: &str) -> Option<Self> {
        list.split_whitespace().filter_map(Self::parse).max()
    }

    fn parse(text: &str) -> Option<Self> {
        let (name, encoded) = text.split_once('-')?;
        let digest = BASE64_STANDARD.decode(encoded).ok()?;
        let algorithm = match name {
            "sha1" if digest.len() == 20 => Algorithm::Sha1,
            "sha512" if digest.len() == 64 => Algorithm::Sha512,
            _ => return None,
        };
        let hex = hex::encode(digest);
        Some(Self { algorithm, hex })
    }

    fn place(&self) -> String {
        let hex = &self.hex;
        let algorithm = self.algorithm.name();
        format!("npm/{algorithm}/{}/{}/{}", &hex[..2], &hex[2..4], &hex[4..])
    }
}

/// The end `NAME/-/FILE.tgz` of a tarball's address, which is the same in every copy of a registry.
pub fn registry_path(url: &str) -> Option<&str> {
    static PATH: LazyLock<Regex> = LazyLock::new(|| {
        let part = r"[A-Za-z0-9_~-][A-Za-z0-9._+~-]*";
        let pattern = format!(r"/((?:@{part}/)?{part}/-/(?:@{part}/)?{part}\.tgz)$");
        Regex::new(&pattern).expect("the pattern is valid")
    });
    Some(PATH.captures(url)?.get(1)?.as_str())
}

pub async fn fetch(
    prefetcher: &Prefetcher<'_>,
    locks: &[&LockFile],
    haul: &mut Haul,
) -> Result<(), Blame> {
    let mut tarballs = BTreeMap::new();
    for lock in locks {
        haul.set("npm_config_offline", "true");
        let Ok(parsed) = serde_json::from_str::<Lock>(&lock.text) else {
            haul.skip(format!("{} is malformed", lock.path));
            continue;
        };
        for entry in parsed.into_entries() {
            // The others are the project's own files, or come within another's tarball.
            let Some(url) = entry.resolved.as_str().filter(|url| url.contains("://")) else {
                continue;
            };
            if let Some(integrity) = entry.integrity.as_deref().and_then(Integrity::strongest)
                && url.starts_with("http")
            {
                tarballs.insert(integrity, url.to_owned());
            } else {
                haul.skip(format!(
                    "{} is no http or https address with a hash",
                    redact(url)
                ));
            }
        }
    }
    let mut downloads = vec![];
    for (integrity, url) in &tarballs {
        downloads.push(download(prefetcher, url, integrity));
    }
    haul.download(downloads).await
}

async fn download(
    prefetcher: &Prefetcher<'_>,
    url: &str,
    integrity: &Integrity,
) -> Result<Outcome, Blame> {
    let cache = &prefetcher.session.fetcher.cache;
    let place = integrity.place();
    let shown = redact(url);
    let question = Sha256::of_json(&place);
    if let Some((sha256, path)) = cache.recall(question) {
        return Ok(Outcome::fetched(&place, shown, sha256, path));
    }
    let arrived = match prefetcher.npm_registry.zip(registry_path(url)) {
        Some((registry, path)) => Ok(prefetcher
            .session
            .fetcher
            .download(&join_url(registry, path))
            .await?),
        None => download_guarded(prefetcher.session, url, prefetcher.mirror).await,
    };
    let arrived = match arrived {
        Ok(Some(arrived)) => arrived,
        Ok(None) => return Ok(Outcome::Skipped(format!("{shown} is gone"))),
        Err(blame) if blame.reason() == Some(Reason::Unsupported) => {
            return Ok(Outcome::Skipped(blame.detail()));
        }
        Err(blame) => return Err(blame),
    };
    let algorithm = integrity.algorithm;
    let file = arrived.file.path().to_owned();
    if tokio::task::spawn_blocking(move || algorithm.hash(&file)).await?? != integrity.hex {
        return Ok(Outcome::Skipped(format!("{shown} lacks the locked hash")));
    }
    let (sha256, path) = cache.adopt(arrived.file.path(), None).await?;
    cache.remember(question, sha256)?;
    Ok(Outcome::fetched(&place, shown, sha256, path))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_registry_s_path_has_the_scope_and_leads_nowhere_else() {
        for (url, path) in [
            ("https://h/a/-/a-1.0.0.tgz", Some("a/-/a-1.0.0.tgz")),
            ("https://h/r/@s/a/-/a-1.tgz", Some("@s/a/-/a-1.tgz")),
            ("https://h/../-/a-1.tgz", None),
            ("https://h/a/archive/v1.tgz", None),
        ] {
            assert_eq!(super::registry_path(url), path, "{url}");
        }
    }
}
