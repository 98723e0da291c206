//! npm: a package's tarball is packed again from its commit.

mod candidates;
mod claims;
mod details;
mod facts;
mod keys;
mod list;
mod manifest;
mod name;
mod packing;
mod plan;
mod project;
mod provenance;
mod regenerate;
mod registry;
mod settings;
mod toolchain;

use std::{cmp::Ordering, collections::BTreeMap, path::PathBuf};

use async_trait::async_trait;
use samebits_model::{Blame, Blueprint, Candidate, Package, SourceCheck, Trial};

use self::candidates::Ending;
use self::facts::Facts;
use self::settings::Settings;
use crate::listing::MAIN;
use crate::settings::check_packages;
use crate::source::SourceReport;
use crate::{
    Descriptor, Ecosystem, Invocation, Listing, PurlParts, Regeneration, Selection, Session,
    SettingError, SpecParts, Subject, version,
};

/// The suite of the result files.
const SUITE: &str = "registry";
/// How the source check names what made a member again.
const PACKER: &str = "npm pack";
const MANIFEST: &str = "package.json";

pub(crate) struct Npm;

#[async_trait]
impl Ecosystem for Npm {
    type Settings = Settings;
    type Facts = Facts;

    /// npm installs a file as executable if its tarball says so, so the profile keeps modes.
    fn descriptor(&self) -> Descriptor {
        Descriptor {
            default_suite: Some(SUITE),
            releases_coexist: true,
            listing_path_keys: &["registry_keys"],
            source_archive_marks: &[MANIFEST],
            names_have_namespaces: true,
            flag_keys: &["from", "overrides"],
            ..Descriptor::new("npm", &["npm:NAME@VERSION"])
        }
    }

    fn invocation(&self, package: &Package) -> Option<Invocation> {
        Some(Invocation::of(format!(
            "npm:{}@{}",
            package.name, package.version
        )))
    }

    fn parse_purl(&self, purl: &PurlParts) -> anyhow::Result<SpecParts> {
        Ok(SpecParts::new(SUITE, MAIN, &purl.joined("@")))
    }

    fn compare_versions(&self, a: &str, b: &str) -> Ordering {
        version::parsed_order::<semver::Version>(a, b)
    }

    fn check_campaign(&self, _: &Settings, packages: &[String]) -> Result<(), SettingError> {
        check_packages::<name::Wanted>(packages, "an npm campaign needs `packages`")
    }

    fn check_files(&self, settings: &Settings) -> anyhow::Result<()> {
        if let Some(path) = &settings.registry_keys {
            keys::Keys::load(path)?;
        }
        Ok(())
    }

    async fn list(
        &self,
        session: &Session<'_>,
        settings: &Settings,
        selection: &Selection,
    ) -> anyhow::Result<Listing> {
        list::list(session, settings, selection).await
    }

    async fn inspect(&self, subject: &Subject<'_, Settings>) -> Result<Facts, Blame> {
        Facts::inspect(subject).await
    }

    fn candidates(&self, _settings: &Settings, facts: &Facts) -> Vec<Candidate> {
        vec![facts.clues.first()]
    }

    fn refine(
        &self,
        _settings: &Settings,
        facts: &Facts,
        _package: &Package,
        last: &Trial,
    ) -> Vec<Candidate> {
        match &last.candidate {
            Some(tried) => facts.clues.refine(tried, Ending::of(last)),
            None => vec![],
        }
    }

    async fn plan(
        &self,
        subject: &Subject<'_, Settings>,
        facts: &Facts,
        candidate: &Candidate,
    ) -> Result<Blueprint, Blame> {
        plan::plan(subject, facts, candidate).await
    }

    async fn examine(
        &self,
        subject: &Subject<'_, Settings>,
        facts: &Facts,
        _candidate: &Candidate,
        outputs: &BTreeMap<String, PathBuf>,
    ) -> Result<Option<SourceCheck>, Blame> {
        let rebuilt = outputs.get(&subject.package.artifacts[0].file);
        facts.examine(rebuilt.map(PathBuf::as_path)).await
    }

    async fn regenerate(
        &self,
        regeneration: &Regeneration<'_, Settings>,
        report: &mut SourceReport,
    ) -> Result<(), Blame> {
        regenerate::regenerate(regeneration, report).await
    }
}
