//! Groups a suite's binary packages into builds.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Context as _, Result, ensure};
use samebits_model::{Arch, Artifact, Package, RemoteFile, config::read_text};

use super::archive::{Archive, Deb, Index};
use super::buildinfo::BuildInfo;
use super::control::{binnmu_suffix, each_stanza, pool_directory};
use crate::{Context, Listing, Selection};

/// Details: the source's version, where it is not the build's.
pub const SOURCE_VERSION: &str = "source-version";
/// Details: the text of a buildinfo that the user gave.
pub const BUILDINFO: &str = "buildinfo";
/// Details: an architecture whose index lists these arch:all binaries, if the first one does not.
const LISTED_FOR: &str = "listed-for";

pub fn index_arch(package: &Package) -> Arch {
    package.arch.or_else(|| package.details.get(LISTED_FOR)?.parse().ok()).unwrap_or(Arch::X86_64)
}

pub async fn list(context: &Context<'_>, selection: &Selection) -> Result<Listing> {
    let (mut packages, mut uri) = (vec![], String::new());
    let first = *selection.targets.first().context("no target was given")?;
    for component in &selection.components {
        let mut components = vec!["main".to_owned(), component.clone()];
        components.dedup();
        let archive = Archive::published(context, &selection.suite, &components).await?;
        let mut binaries = vec![];
        for &arch in &selection.targets {
            let path = |part: &str, name: &str| format!("{component}/{part}binary-{name}/Packages");
            let index = archive.index(&path("", arch.debian()), arch).await?;
            binaries.push((
                arch,
                index.with_context(|| format!("{} has no {}", selection.suite, path("", arch.debian())))?,
            ));
            binaries.extend(
                archive.index(&path("debian-installer/", arch.debian()), arch).await?.map(|index| (arch, index)),
            );
        }
        let sources = archive.index(&format!("{component}/source/Sources"), first).await?;
        let sources = sources.with_context(|| format!("{} has no Sources index for {component}", selection.suite))?;
        let (selection, component) = (selection.clone(), component.clone());
        packages
            .extend(tokio::task::spawn_blocking(move || group(&selection, &component, &binaries, &sources)).await??);
        uri = archive.uri;
    }
    Ok(Listing { uri, packages })
}

type SourceFiles = HashMap<(String, String), Vec<RemoteFile>>;

fn source_files(index: &Index) -> Result<SourceFiles> {
    let mut files = HashMap::new();
    each_stanza(&index.path, |stanza| {
        let key = (stanza.require("Package")?.to_owned(), stanza.require("Version")?.to_owned());
        files.insert(key, stanza.files_in(stanza.require("Directory")?)?);
        Ok(())
    })?;
    Ok(files)
}

fn group(selection: &Selection, component: &str, binaries: &[(Arch, Index)], sources: &Index) -> Result<Vec<Package>> {
    let mut builds = BTreeMap::<(String, String, Option<Arch>), Package>::new();
    let sources = std::thread::scope(|scope| {
        let sources = scope.spawn(|| source_files(sources));
        for (target, index) in binaries {
            each_stanza(&index.path, |stanza| {
                let (deb, (name, source_version)) = (Deb::of(stanza)?, stanza.source()?);
                let version = format!("{source_version}{}", binnmu_suffix(&deb.version, source_version));
                let arch = (deb.arch != "all").then_some(*target);
                let package = builds.entry((name.to_owned(), version.clone(), arch)).or_insert_with(|| {
                    let mut details = BTreeMap::new();
                    details.extend(
                        (version != source_version).then(|| (SOURCE_VERSION.to_owned(), source_version.to_owned())),
                    );
                    details.extend(
                        (arch.is_none() && *target != Arch::X86_64)
                            .then(|| (LISTED_FOR.to_owned(), target.to_string())),
                    );
                    let (suite, component, name) = (selection.suite.clone(), component.to_owned(), name.to_owned());
                    Package {
                        suite,
                        component,
                        name,
                        version,
                        arch,
                        artifacts: Vec::with_capacity(1),
                        sources: vec![],
                        details,
                    }
                });
                let file = deb.file_name();
                if !package.artifacts.iter().any(|known| known.file == file) {
                    package.artifacts.push(Artifact {
                        name: deb.name,
                        version: deb.version,
                        file,
                        published: deb.file,
                    });
                }
                Ok(())
            })?;
        }
        sources.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })?;

    let mut packages: Vec<_> = builds.into_values().collect();
    if !selection.names.is_empty() {
        let is_source = |name: &String| packages.iter().any(|package| package.name == *name);
        let binary_names: Vec<_> = selection.names.iter().filter(|name| !is_source(name)).collect();
        packages.retain(|package| {
            selection.names.contains(&package.name)
                || package.artifacts.iter().any(|one| binary_names.contains(&&one.name))
        });
    }
    for package in &mut packages {
        let version = package.details.get(SOURCE_VERSION).unwrap_or(&package.version);
        package.sources = sources.get(&(package.name.clone(), version.clone())).cloned().unwrap_or_default();
    }
    Ok(packages)
}

/// The one build that a buildinfo file records. Its hashes stand in for those of an index.
pub async fn from_buildinfo(context: &Context<'_>, path: &std::path::Path, selection: &Selection) -> Result<Listing> {
    let text = read_text(path)?;
    let info = BuildInfo::parse(&text).with_context(|| path.display().to_string())?;
    let directory = format!("pool/{}/{}", selection.components[0], pool_directory(&info.source));
    let located = |file: &RemoteFile| RemoteFile { location: format!("{directory}/{}", file.location), ..file.clone() };
    let artifact = |file: &RemoteFile| {
        let stem = file.location.strip_suffix(".deb").or(file.location.strip_suffix(".udeb"))?;
        let [name, version, _] = stem.split('_').collect::<Vec<_>>()[..] else { return None };
        let version = if version == super::control::without_epoch(&info.version) { &info.version } else { version };
        Some(Artifact {
            name: name.to_owned(),
            version: version.to_owned(),
            file: file.location.clone(),
            published: located(file),
        })
    };
    let mut artifacts: Vec<_> = info.files.iter().filter_map(artifact).collect();
    // Debug symbols are published in an archive of their own.
    artifacts.retain(|artifact| artifact.name.ends_with("-dbgsym") == selection.suite.ends_with("-debug"));
    ensure!(!artifacts.is_empty(), "{} lists no binary package", path.display());
    let archive = Archive::published(context, &selection.suite, &selection.components).await?;
    let package = Package {
        suite: selection.suite.clone(),
        component: selection.components[0].clone(),
        name: info.source.clone(),
        version: info.version.clone(),
        arch: Some(info.build_arch.parse().with_context(|| format!("{}: Build-Architecture", path.display()))?),
        artifacts,
        sources: info.files.iter().filter(|file| file.location.ends_with(".dsc")).map(located).collect(),
        details: [(BUILDINFO.to_owned(), text), (SOURCE_VERSION.to_owned(), info.source_version.clone())].into(),
    };
    Ok(Listing { uri: archive.uri, packages: vec![package] })
}
