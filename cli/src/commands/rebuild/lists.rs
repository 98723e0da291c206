//! `rebuild -r`: the packages of requirements files and lock files.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use samebits_check::inventory::Format;
use samebits_check::{Dependency, Identity, Panel, Standing, Terms};
use samebits_ecosystems::PackageSpec;
use samebits_evidence::tree::TRUST_FILE;
use samebits_evidence::trust::TrustFile;
use samebits_model::Address;

use crate::output::{Exit, complain};

pub fn read(paths: &[PathBuf]) -> Result<Vec<Dependency>> {
    let mut dependencies = vec![];
    for path in paths {
        dependencies.extend(
            Format::of(path)
                .unwrap_or(Format::Requirements)
                .read(path)?,
        );
    }
    Ok(dependencies)
}

/// Adds a SPEC for each dependency that can be rebuilt. [`confirm`] reports the others.
pub fn add_specs(dependencies: &[Dependency], specs: &mut Vec<PackageSpec>) {
    for dependency in dependencies {
        if let Identity::Files(_) | Identity::Release(_) | Identity::Sha512(_) = dependency.identity
            && let Some(ecosystem) = dependency.ecosystem
            && let Some(version) = &dependency.version
            && let Ok(spec) = format!("{ecosystem}:{}=={version}", dependency.name).parse()
            && !specs.contains(&spec)
        {
            specs.push(spec);
        }
    }
}

/// The index may have served other files than the lists allow, so the tree is asked about those.
pub async fn confirm(dependencies: &[Dependency], tree: &Path) -> Result<Exit> {
    let mut exit = Exit::Yes;
    if dependencies.is_empty() {
        return Ok(exit);
    }
    let trust = TrustFile::load(&[tree.join(TRUST_FILE)])?;
    let mut panel = Panel::open(&[Address::new(tree.to_string_lossy())], Terms::new(trust)).await?;
    for answer in panel.answer(dependencies).await {
        if answer.fails() {
            complain(&anyhow!("{answer}"));
            exit = exit.max(if answer.status == Standing::Different {
                Exit::No
            } else {
                Exit::CouldNotTell
            });
        }
    }
    panel.troubles().iter().for_each(complain);
    Ok(exit)
}
