//! What a tarball, its commit and its registry say about how it was packed.

use std::path::Path;

use samebits_model::{Blame, Candidate, Override, Reason, SourceCheck};

use super::candidates::{Clues, NODE, NPM, Scripts, Versions};
use super::claims::Claims;
use super::details::Details;
use super::packing::Packer;
use super::project::{Project, parse_manifest};
use super::settings::Settings;
use super::{MANIFEST, PACKER};
use crate::source::{Checkout, Contents, Release, SourceReport, directory_of, trace};
use crate::{Subject, details, overrides};

pub struct Facts {
    contents: Contents,
    pub details: Details,
    pub checkout: Checkout,
    /// The source check, before anything was made again.
    report: SourceReport,
    pub packer: Packer,
    pub clues: Clues,
    pub overridden: Option<Override>,
}

impl Facts {
    pub async fn inspect(subject: &Subject<'_, Settings>) -> Result<Self, Blame> {
        let Subject {
            session,
            settings,
            package,
            ..
        } = *subject;
        let details: Details = details::of(package)?;
        let file = &package.artifacts[0].file;
        let contents = Contents::read(&subject.published[0]).await;
        let contents = contents.map_err(|error| {
            Reason::Unsupported.blame(format!("{file} cannot be read: {error:#}"))
        })?;
        check_claims(&details, &contents)?;

        let is_version = |version: &str| version == package.version;
        let overridden =
            overrides::find(&settings.overrides, |name| name == package.name, is_version);
        let release = Release {
            name: &package.name,
            version: &package.version,
            is_same_version: |tagged, own| tagged == own,
        };
        let mirror = settings.mirror.as_ref().map(crate::Address::expose);
        let checkout = trace(
            session,
            release,
            &details.leads(),
            overridden.as_ref(),
            mirror,
        )
        .await?;
        let has_manifest =
            |folder: &String| checkout.file(&format!("{folder}/{MANIFEST}")).is_some();
        let prescribed = overridden.as_ref().and_then(|one| one.directory.clone());
        let directory = prescribed
            .or(details.directory.clone().filter(has_manifest))
            .unwrap_or_else(|| directory_of(&contents, &checkout, &[MANIFEST]));
        let report = SourceReport::compare(file, &contents, &checkout, Some(&directory)).await?;
        if let Some(lack) = checkout.lack_behind(&report) {
            return Err(lack);
        }

        let project = Project::read(&checkout, &report.directory).await?;
        let scripts = match project.ways(project.unbuilt(&report, &package.version)) {
            Err(_) if overrides::has_script(overridden.as_ref()) => vec![Scripts::None],
            other => other?,
        };
        let mut recorded = Versions {
            npm: details.npm.clone(),
            node: details.node.clone(),
        };
        for (name, version) in overridden.iter().flat_map(|one| &one.pins) {
            pin(&mut recorded, name, version)?;
        }
        let packer = Packer::new(project, &package.version, recorded.node.clone());
        recorded.node.take_if(|_| settings.node_mirror.is_none());
        let clues = Clues {
            start: Candidate::from_git(checkout.repository(), &checkout.commit().id),
            toolchains: recorded.with_fallbacks(),
            scripts,
        };
        Ok(Self {
            contents,
            details,
            checkout,
            report,
            packer,
            clues,
            overridden,
        })
    }

    /// The source check, given what a trial has packed.
    pub async fn examine(&self, rebuilt: Option<&Path>) -> Result<Option<SourceCheck>, Blame> {
        let mut report = self.report.clone();
        if let Some(path) = rebuilt
            && let Ok(rebuilt) = Contents::read(path).await
        {
            report.admit(&rebuilt, PACKER);
            if self.details.npm.is_none() {
                check_packer(&self.contents, &rebuilt)?;
            }
        }
        let has_script = overrides::has_script(self.overridden.as_ref());
        Ok((!has_script).then(|| report.summary()))
    }
}

/// A release that names no npm is not blamed for what its own packer does otherwise.
fn check_packer(published: &Contents, rebuilt: &Contents) -> Result<(), Blame> {
    let differences = published.differences(rebuilt);
    if differences == [MANIFEST] {
        return Err(Reason::Unsupported.blame(
            "its package.json is not the commit's, and another tool than npm has packed it, which may rewrite that",
        ));
    }
    if differences.is_empty() && published.lists_directories && !rebuilt.lists_directories {
        return Err(Reason::Unsupported.blame(
            "its files have the rebuilt content, but another tool than npm has packed it, which lists folders too",
        ));
    }
    Ok(())
}

/// A match would vouch for more than the tarball holds if the registry has npm install more.
fn check_claims(details: &Details, contents: &Contents) -> Result<(), Blame> {
    let Some(own) = contents.text(MANIFEST)?.as_deref().and_then(parse_manifest) else {
        return Err(Reason::Unsupported.blame("the tarball has no readable package.json"));
    };
    match details.claims()?.beyond(&Claims::of(&own), contents.has("binding.gyp")) {
        Some(claim) => Err(Reason::Unsupported.blame(format!(
            "the registry lists {claim:.300}, which the tarball's package.json lacks; no rebuild can vouch for that"
        ))),
        None => Ok(()),
    }
}

fn pin(versions: &mut Versions, name: &str, version: &str) -> Result<(), Blame> {
    let pinned = match name {
        NPM => &mut versions.npm,
        NODE => &mut versions.node,
        _ => {
            return Err(Blame::fleet(format!(
                "the override pins {name}, but a package has only npm and node"
            )));
        }
    };
    if version.parse::<semver::Version>().is_err() {
        return Err(Blame::fleet(format!(
            "the override pins {name} to {version:?}, which is no whole version"
        )));
    }
    *pinned = Some(version.to_owned());
    Ok(())
}
