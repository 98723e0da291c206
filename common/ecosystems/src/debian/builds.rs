//! Groups the entries of indexes into builds, and gives each its source. Only a part of them is in memory at a time.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context as _, Result, anyhow};
use itertools::Itertools;
use samebits_fetch::Cache;
use samebits_model::{Arch, Artifact, Package, RemoteFile};
use serde::{Deserialize, Serialize};

use super::details::{Details, source_version};
use super::names::binnmu_suffix;
use super::sets::SetFinder;
use crate::listing::keep_named;
use crate::root::archive::Index;
use crate::root::control::{SourceName, each_stanza_naming};
use crate::root::deb::Deb;
use crate::spool::{Items, Sorter, Spool};
use crate::{Listed, Maintainer, Selection};

/// An index of binary packages, and the architecture that it is for.
pub struct BinaryIndex {
    pub target: Arch,
    pub index: Index,
}

/// What a component's indexes of binary packages hold.
pub struct Binaries {
    /// Sorted by name, and without their sources.
    pub builds: Items<Package>,
    /// The builds' names, if only some were selected.
    pub names: Vec<String>,
    pub sets: BTreeMap<String, BTreeSet<String>>,
}

/// An entry of a `Sources` index.
#[derive(Serialize, Deserialize)]
pub struct Source {
    name: String,
    version: String,
    /// The fields `Maintainer` and `Uploaders`.
    people: String,
    /// A malformed entry matters only if a build needs it.
    files: Result<Vec<RemoteFile>, String>,
}

pub fn in_order(a: &Package, b: &Package) -> Ordering {
    (&a.name, &a.version, a.arch).cmp(&(&b.name, &b.version, b.arch))
}

/// The builds of the selected sources and binaries.
pub fn read_binaries(
    cache: &Cache,
    selection: &Selection,
    component: &str,
    indexes: &[BinaryIndex],
) -> Result<Binaries> {
    let names = with_source_names(&selection.names, indexes)?;
    let mut singles = Sorter::new(cache, in_order);
    let mut finder = SetFinder::new(cache)?;
    for &BinaryIndex { target, ref index } in indexes {
        each_stanza_naming(&index.path, &names, |stanza| {
            let deb = Deb::of(stanza)?;
            // The few entries that are read for some names would pass for whole sets.
            if names.is_empty() && !deb.is_udeb() {
                finder.note(&deb.name, stanza)?;
            }
            let source = stanza.source()?;
            singles.push(build_of(deb, source, target, &selection.suite, component))
        })?;
    }
    let mut binaries = Binaries {
        builds: Box::new(singles.into_items().coalesce(joined)),
        names: vec![],
        sets: finder.finish()?,
    };
    if !selection.names.is_empty() {
        let mut builds: Vec<_> = binaries.builds.try_collect()?;
        keep_named(&mut builds, &selection.names);
        binaries.names = builds.iter().map(|build| build.name.clone()).collect();
        binaries.builds = Spool::from(builds).into_items();
    }
    Ok(binaries)
}

/// The selected names, and the sources of the binaries among them: a binary's name stands for its whole build.
fn with_source_names(selected: &[String], binaries: &[BinaryIndex]) -> Result<Vec<String>> {
    let mut names = selected.to_vec();
    if selected.is_empty() {
        return Ok(names);
    }
    for BinaryIndex { index, .. } in binaries {
        each_stanza_naming(&index.path, selected, |stanza| {
            names.push(stanza.source()?.name.to_owned());
            Ok(())
        })?;
    }
    Ok(names)
}

/// The build that makes this binary, as if it made no other.
fn build_of(deb: Deb, source: SourceName, target: Arch, suite: &str, component: &str) -> Package {
    let suffix = binnmu_suffix(&deb.version, source.version);
    let arch = (deb.arch != "all").then_some(target);
    let mut details = Details::default();
    if !suffix.is_empty() {
        details.source_version = Some(source.version);
    }
    if arch.is_none() && target != Arch::X86_64 {
        details.listed_for = Some(target);
    }
    Package {
        suite: suite.to_owned(),
        component: component.to_owned(),
        name: source.name.to_owned(),
        version: [source.version, suffix].concat(),
        arch,
        artifacts: vec![Artifact {
            file: deb.file_name(),
            name: deb.name,
            version: deb.version,
            published: deb.file,
        }],
        sources: vec![],
        details: details.to_map(),
    }
}

type Read = Result<Package>;

/// One build of two, if they are the same. An arch:all binary is in the index of each architecture, but is added once.
#[expect(
    clippy::result_large_err,
    reason = "it is the form that `coalesce` takes"
)]
fn joined(first: Read, second: Read) -> Result<Read, (Read, Read)> {
    match (first, second) {
        (Ok(mut build), Ok(other)) if in_order(&build, &other).is_eq() => {
            for artifact in other.artifacts {
                if !build
                    .artifacts
                    .iter()
                    .any(|known| known.file == artifact.file)
                {
                    build.artifacts.push(artifact);
                }
            }
            Ok(Ok(build))
        }
        apart => Err(apart),
    }
}

/// The sources with these names, sorted by name; with none, all.
pub fn read_sources(cache: &Cache, index: &Index, names: &[String]) -> Result<Items<Source>> {
    let mut sources = Sorter::new(cache, |a: &Source, b| a.name.cmp(&b.name));
    each_stanza_naming(&index.path, names, |stanza| {
        let directory = stanza.require("Directory");
        let files = directory.and_then(|directory| stanza.files_in(directory));
        sources.push(Source {
            name: stanza.require("Package")?.to_owned(),
            version: stanza.require("Version")?.to_owned(),
            people: stanza
                .lines("Maintainer")
                .chain(stanza.lines("Uploaders"))
                .join(" "),
            files: files.map_err(|error| format!("{error:#}")),
        })
    })?;
    Ok(sources.into_items())
}

/// Gives each build the files and the maintainers of its source.
pub fn with_sources(
    cache: &Cache,
    builds: Items<Package>,
    sources: Items<Source>,
) -> Result<Spool<Listed>> {
    let mut sources = sources.peekable();
    let mut namesakes: Vec<Source> = vec![];
    let mut listed = Spool::new(cache);
    for build in builds {
        let mut build = Listed::from(build?);
        let name = &build.package.name;
        let is_reached = |next: &Result<Source>| !next.as_ref().is_ok_and(|next| next.name > *name);
        namesakes.retain(|source| source.name == *name);
        while let Some(source) = sources.next_if(is_reached).transpose()? {
            if source.name == *name {
                namesakes.push(source);
            }
        }
        let version = source_version(&build.package);
        if let Some(source) = namesakes.iter().rfind(|source| source.version == version) {
            let files = source.files.clone().map_err(|error| anyhow!(error));
            build.package.sources = files.with_context(|| format!("the index entry of {name}"))?;
            build.maintainers = Maintainer::all_in(&source.people);
        }
        listed.push(build)?;
    }
    Ok(listed)
}
