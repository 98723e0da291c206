//! Fetches the files that a tree's `make download` asks for, by their hashes.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use samebits_model::text::{check_file_name, join_url, printable};
use samebits_model::{Blame, Material, Reason, Sha256};

use super::settings::Settings;
use crate::files::{Download, in_parallel, input};
use crate::source::{Checkout, download_guarded};
use crate::{Address, Subject};

/// The tree's list of the mirrors that `@GNU` and the like stand for.
const ALIASES: &str = "scripts/projectsmirrors.json";
/// Stands for the mirrors that have every file, including those that the tree packs from git.
const OWN_MIRRORS: &str = "@OPENWRT";
const MOST_FILES: usize = 20_000;

type Aliases = HashMap<String, Vec<String>>;

/// One call of the tree's `download.pl`.
#[derive(Debug)]
struct Wanted {
    /// Below `dl/`. A package may have a folder of its own there.
    path: String,
    file: String,
    sha256: Sha256,
    addresses: Vec<String>,
}

/// What the build gets, and what it must do without.
#[derive(Default)]
pub struct Downloads {
    pub fetched: Vec<Download>,
    pub notes: Vec<String>,
}

impl Wanted {
    /// Reads the arguments, between tabs: the path, the hash, the name at its addresses, and those.
    /// `None` without a plain path and a SHA-256.
    fn parse(line: &str, aliases: &Aliases) -> Option<Self> {
        let mut arguments = line.split('\t').peekable();
        let path = arguments.next()?;
        path.split('/').try_for_each(check_file_name).ok()?;
        let file = path.rsplit('/').next()?;
        let sha256 = arguments.next()?.parse().ok()?;
        let remote = arguments
            .next_if(|name| !name.contains("://"))
            .filter(|name| !name.is_empty());
        let mut addresses = vec![];
        for folder in arguments.filter(|&folder| folder != OWN_MIRRORS) {
            addresses.extend(
                expand(folder, aliases)
                    .iter()
                    .map(|folder| join_url(folder, remote.unwrap_or(file))),
            );
        }
        addresses.extend(
            expand(OWN_MIRRORS, aliases)
                .iter()
                .map(|folder| join_url(folder, file)),
        );
        addresses.retain(|address| address.starts_with("http"));
        Some(Self {
            path: path.to_owned(),
            file: file.to_owned(),
            sha256,
            addresses,
        })
    }

    /// `Err` inside says why no address had it. A dead server is only one of them, as it is for `download.pl`.
    async fn fetch(
        &self,
        subject: &Subject<'_, Settings>,
    ) -> Result<Result<PathBuf, String>, Blame> {
        let Subject {
            session, settings, ..
        } = *subject;
        let cache = &session.fetcher.cache;
        if let Some(path) = cache.get(self.sha256) {
            return Ok(Ok(path));
        }
        let mut trouble = "no address has it".to_owned();
        let mut arrived = None;
        if let Some(sources) = settings.sources.as_ref().map(Address::expose) {
            arrived = session
                .fetcher
                .download(&join_url(sources, &self.file))
                .await?;
        }
        let mut addresses = self.addresses.iter();
        loop {
            if let Some(fetched) = arrived.take() {
                if Sha256::of_file(fetched.file.path())? == self.sha256 {
                    let (_, path) = cache.adopt(fetched.file.path(), Some(self.sha256)).await?;
                    return Ok(Ok(path));
                }
                "it is served with another hash".clone_into(&mut trouble);
            }
            let Some(address) = addresses.next() else {
                return Ok(Err(trouble));
            };
            match download_guarded(session, address, settings.mirror().ok()).await {
                Ok(fetched) => arrived = fetched,
                Err(blame) => trouble = blame.detail(),
            }
        }
    }
}

fn expand(folder: &str, aliases: &Aliases) -> Vec<String> {
    if !folder.starts_with('@') {
        return vec![folder.to_owned()];
    }
    let (alias, path) = folder.split_once('/').unwrap_or((folder, ""));
    let mirrors = aliases.get(alias).into_iter().flatten();
    mirrors.map(|mirror| join_url(mirror, path)).collect()
}

/// `calls` has a line for each call. A file that cannot be had is left out, since the images may not need it.
pub async fn fetch(
    subject: &Subject<'_, Settings>,
    tree: &Checkout,
    calls: &str,
) -> Result<Downloads, Blame> {
    let aliases = tree.text(ALIASES).await?;
    let aliases: Aliases = aliases
        .and_then(|json| serde_json::from_str(&json).ok())
        .unwrap_or_default();
    let mut wanted = BTreeMap::new();
    let mut lacking = BTreeMap::new();
    for line in calls.lines() {
        if let Some(one) = Wanted::parse(line, &aliases) {
            wanted.insert(one.path.clone(), one);
        } else {
            let file = line.split('\t').next().unwrap_or_default();
            lacking.insert(file, "the tree gives no SHA-256 of it".to_owned());
        }
    }
    if wanted.len() > MOST_FILES {
        return Err(
            Reason::Unsupported.blame(format!("the tree downloads more than {MOST_FILES} files"))
        );
    }
    let outcomes = in_parallel(wanted.values().map(|one| one.fetch(subject)).collect()).await?;
    let mut downloads = Downloads::default();
    for (
        Wanted {
            path: file, sha256, ..
        },
        outcome,
    ) in wanted.values().zip(outcomes)
    {
        match outcome {
            Ok(path) => downloads.fetched.push(Download {
                input: input(&format!("dl/{file}"), *sha256, path),
                material: Material::sha256(
                    format!("urn:samebits:openwrt-download:{file}"),
                    *sha256,
                ),
            }),
            Err(why) => _ = lacking.insert(file, why),
        }
    }
    if let Some((file, why)) = lacking.first_key_value() {
        let count = lacking.len();
        downloads.notes.push(printable(&format!(
            "{count} of the tree's downloads are left out, such as {file:.200}: {why:.300}"
        )));
    }
    Ok(downloads)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_gives_the_addresses_that_download_pl_would_try() {
        let aliases =
            serde_json::from_str(r#"{"@GNU": ["https://gnu"], "@OPENWRT": ["https://own"]}"#)
                .unwrap();
        let hash = Sha256::of("");
        for (rest, expected) in [
            (
                "\t@GNU/make\tftp://old",
                &["https://gnu/make/a.tar", "https://own/a.tar"][..],
            ),
            (
                "v1.tar\thttps://h/",
                &["https://h/v1.tar", "https://own/a.tar"],
            ),
            ("https://h", &["https://h/a.tar", "https://own/a.tar"]),
            (
                "\t@UNKNOWN/a\t@OPENWRT\tfile:///etc",
                &["https://own/a.tar"],
            ),
        ] {
            let wanted = Wanted::parse(&format!("a.tar\t{hash}\t{rest}"), &aliases).unwrap();
            assert_eq!(wanted.addresses, expected);
        }
        let own = Wanted::parse(&format!("v1/a.tar\t{hash}\t\thttps://h"), &aliases).unwrap();
        assert_eq!(own.path, "v1/a.tar");
        assert_eq!(own.addresses[0], "https://h/a.tar");
        for line in ["a.tar\tskip\t".to_owned(), format!("../a.tar\t{hash}\t")] {
            assert!(Wanted::parse(&line, &aliases).is_none());
        }
    }
}
