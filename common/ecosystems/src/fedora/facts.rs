//! What a published package and Koji say about its build.

use std::collections::BTreeMap;

use samebits_compare::rpm::Rpm;
use samebits_model::{Arch, Blame, Failure, Reason};
use tokio::sync::OnceCell;

use super::NOARCH;
use super::koji::{Koji, Stored};
use super::maker::Maker;
use super::recorded::{Recorded, source_date};
use super::settings::Settings;
use crate::Subject;
use crate::files::Download;
use crate::root::BuildRoot;

pub struct Facts {
    pub recorded: Recorded,
    /// The source RPM.
    pub source: Download,
    pub source_date: u64,
    /// The packages of Koji's build root.
    pub installed: Vec<Stored>,
    /// The published files that another of Koji's roots has made.
    pub of_other_roots: BTreeMap<String, Failure>,
    pub notes: Vec<String>,
    /// The root, once the first candidate was planned.
    pub root: OnceCell<BuildRoot>,
}

impl Facts {
    pub async fn inspect(subject: &Subject<'_, Settings>) -> Result<Self, Blame> {
        let koji = Koji::new(subject.session, subject.settings)?;
        let Maker {
            root,
            recorded,
            of_other_roots,
            notes,
        } = Maker::find(&koji, subject).await?;
        let Recorded { source, target, .. } = &recorded;
        check_architecture(&root.arch, subject.arch)?;
        if target != NOARCH && target != subject.arch.as_str() {
            return Err(
                Reason::Unsupported.blame(format!("it was built for the platform {target}"))
            );
        }

        let located = koji.locate(Vec::from_iter(koji.rpm(source).await?)).await?;
        let mut download = None;
        if let Some(stored) = located.first().filter(|stored| stored.nevra.arch == "src") {
            download = koji.fetch(stored).await?;
        }
        let download = download
            .ok_or_else(|| Reason::MissingSource.blame(format!("Koji lacks {}", source.file())))?;
        let installed = koji.root_packages(root.id).await?;
        check_root(&installed, subject)?;
        Ok(Self {
            source_date: source_date(Rpm::open(&download.input.path)?.header())
                .unwrap_or(recorded.time),
            source: download,
            recorded,
            installed,
            of_other_roots,
            notes,
            root: OnceCell::new(),
        })
    }
}

/// A package for any architecture is built on whichever Koji had free.
fn check_architecture(recorded: &str, own: Arch) -> Result<(), Blame> {
    match recorded.parse::<Arch>() {
        Ok(arch) if arch == own => Ok(()),
        Ok(other) => Err(Blame::OtherArchitecture(other)),
        Err(_) => Err(Reason::Unsupported.blame(format!(
            "it was built on {recorded:.40}, which no worker is"
        ))),
    }
}

/// An unsigned copy of a published file has another hash, so it is known by its name.
fn check_root(installed: &[Stored], subject: &Subject<'_, Settings>) -> Result<(), Blame> {
    if installed.is_empty() {
        return Err(Reason::MissingDependency.blame("Koji lists no package in its build root"));
    }
    let mut artifacts = subject.package.artifacts.iter();
    match artifacts.find(|artifact| {
        installed
            .iter()
            .any(|one| one.nevra.file() == artifact.file)
    }) {
        Some(own) => {
            Err(Reason::Unsupported.blame(format!("Koji lists {} in its own build root", own.file)))
        }
        None => Ok(()),
    }
}
