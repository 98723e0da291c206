//! The builds in a mirror's repositories.

use std::collections::{BTreeMap, HashSet};

use anyhow::{Context, Result, bail};
use samebits_model::text::{join_url, redact};
use samebits_model::{Arch, Artifact, Package, RemoteFile};

use super::NOARCH;
use super::repodata::{self, Listed};
use super::settings::Settings;
use crate::listing::{MAIN, keep_named};
use crate::{Listing, Selection, Session};

/// A repository that cannot be had is a gap, unless that leaves none.
pub async fn list(
    session: &Session<'_>,
    settings: &Settings,
    selection: &Selection,
) -> Result<Listing> {
    settings.check()?;
    settings.load_keyring()?;
    let mirror = settings.mirror()?;
    let release = &selection.suite;
    let mut packages = vec![];
    let mut gaps = vec![];
    let mut has_read_one = false;
    for repository in &selection.components {
        // A package for any architecture is in the repository of each.
        let mut seen = HashSet::new();
        for &arch in &selection.targets {
            let url = repository_url(mirror, release, repository, arch)?;
            match read(session, &url, arch).await {
                Ok(mut listed) => {
                    has_read_one = true;
                    listed.retain(|one| seen.insert(one.nevra.file()));
                    packages.extend(builds(listed, &url, release, repository));
                }
                Err(error) => gaps.push(format!(
                    "cannot list {release}/{repository} for {arch}: {error:#}"
                )),
            }
        }
    }
    if let (false, Some(gap)) = (has_read_one, gaps.first()) {
        bail!("{gap}");
    }
    for gap in gaps {
        session.note_gap(gap);
    }
    if !selection.names.is_empty() {
        keep_named(&mut packages, &selection.names);
    }
    let uri = mirror.split('$').next().unwrap_or(mirror).to_owned();
    Ok(Listing { uri, packages })
}

async fn read(session: &Session<'_>, url: &str, arch: Arch) -> Result<Vec<Listed>> {
    let address = join_url(url, "repodata/repomd.xml");
    let repomd = session.fetcher.bytes(&address).await?;
    let repomd = repomd.with_context(|| format!("{} is not there", redact(&address)))?;
    let mut primary = repodata::primary(&repomd).with_context(|| redact(&address))?;
    primary.location = join_url(url, &primary.location);
    let path = session.listed(&primary).await?;
    let parse = move || repodata::packages(&path, [arch.as_str(), NOARCH]);
    let parsed = tokio::task::spawn_blocking(parse).await?;
    parsed.with_context(|| redact(&primary.location))
}

/// A source's packages for any architecture are a build of their own, since Koji takes them from one of several roots.
fn builds(listed: Vec<Listed>, url: &str, release: &str, repository: &str) -> Vec<Package> {
    let mut builds = BTreeMap::new();
    for Listed {
        nevra,
        mut source,
        file,
    } in listed
    {
        let arch: Option<Arch> = nevra.arch.parse().ok();
        source.epoch = nevra.epoch;
        let build = builds
            .entry((source.file(), arch))
            .or_insert_with(|| Package {
                suite: release.to_owned(),
                component: repository.to_owned(),
                version: source.full_version(),
                name: source.name,
                arch,
                artifacts: vec![],
                sources: vec![],
                details: BTreeMap::new(),
            });
        build.artifacts.push(Artifact {
            version: nevra.full_version(),
            file: nevra.file(),
            name: nevra.name,
            published: RemoteFile {
                location: join_url(url, &file.location),
                sha256: file.sha256,
            },
        });
    }
    builds.into_values().collect()
}

fn repository_url(mirror: &str, release: &str, repository: &str, arch: Arch) -> Result<String> {
    let pattern = match (release, repository) {
        _ if mirror.contains('$') => mirror.to_owned(),
        ("rawhide", MAIN) => join_url(mirror, "development/rawhide/Everything/$basearch/os"),
        (_, MAIN) => join_url(mirror, "releases/$releasever/Everything/$basearch/os"),
        (_, "updates") => join_url(mirror, "updates/$releasever/Everything/$basearch"),
        (_, "updates-testing") => {
            join_url(mirror, "updates/testing/$releasever/Everything/$basearch")
        }
        _ => bail!(
            "Fedora has the repositories main, updates and updates-testing, but no {repository}"
        ),
    };
    Ok(pattern
        .replace("$releasever", release)
        .replace("$repo", repository)
        .replace("$basearch", arch.as_str()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mirror_has_fedora_s_layout_unless_it_is_a_pattern() {
        for (mirror, release, repository, expected) in [
            ("m", "42", "main", "m/releases/42/Everything/aarch64/os"),
            ("m/", "42", "updates", "m/updates/42/Everything/aarch64"),
            (
                "m",
                "rawhide",
                "main",
                "m/development/rawhide/Everything/aarch64/os",
            ),
            (
                "m/$repo/$releasever/$basearch",
                "42",
                "own",
                "m/own/42/aarch64",
            ),
        ] {
            let url = repository_url(mirror, release, repository, Arch::Aarch64);
            assert_eq!(url.unwrap(), expected);
        }
        assert!(repository_url("m", "42", "own", Arch::Aarch64).is_err());
    }
}
