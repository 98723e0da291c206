//! PyPI: a wheel is rebuilt from its sdist or its commit, with the back end that made it.

mod build_path;
mod build_system;
mod candidates;
mod choices;
mod details;
mod facts;
mod frontend;
mod generator;
mod index;
mod interpreter;
mod leads;
mod links;
mod list;
mod machine_pip;
mod marks;
mod names;
mod page;
mod pages;
mod plan;
mod platform;
mod resolve;
mod sdist_check;
mod settings;
mod setuptools;
mod solve;
mod source;
mod switches;
mod symptoms;
mod tags;
mod toolchain;
mod wheel;

use std::sync::PoisonError;
use std::{cmp::Ordering, collections::BTreeMap, path::PathBuf};

use anyhow::Context as _;
use async_trait::async_trait;
use samebits_model::{Artifact, Blame, Blueprint, Candidate, Package, SourceCheck, Trial};

use self::facts::Facts;
use self::index::Index;
use self::settings::Settings;
use self::source::Source;
use self::symptoms::Symptoms;
use crate::descriptor::MirrorFlag;
use crate::files::each_published;
use crate::listing::MAIN;
use crate::settings::check_packages;
use crate::source::SourceReport;
use crate::{
    Descriptor, Ecosystem, Invocation, Listing, Published, PurlParts, Regeneration, Selection,
    Session, SettingError, SpecParts, Subject, overrides,
};

/// The suite of PyPI's result files.
pub const SUITE: &str = "simple";
/// The type in the package URLs of its files.
const PURL_KIND: &str = "pypi";

pub(crate) struct Pypi;

#[async_trait]
impl Ecosystem for Pypi {
    type Settings = Settings;
    type Facts = Facts;

    fn descriptor(&self) -> Descriptor {
        Descriptor {
            default_suite: Some(SUITE),
            releases_coexist: true,
            profile: samebits_compare::Profile::SourceArchive,
            mirror_flag: MirrorFlag::IndexUrl,
            flag_keys: &["from", "overrides", "platform_image"],
            source_archive_marks: &[sdist_check::PKG_INFO],
            ..Descriptor::new("pypi", &["pypi:NAME==VERSION"])
        }
    }

    fn invocation(&self, package: &Package) -> Option<Invocation> {
        Some(Invocation::of(format!(
            "pypi:{}=={}",
            package.name, package.version
        )))
    }

    fn parse_spec(&self, text: &str) -> Option<SpecParts> {
        if text.contains('/') {
            return None;
        }
        Some(SpecParts::new(SUITE, MAIN, text))
    }

    fn parse_purl(&self, purl: &PurlParts) -> anyhow::Result<SpecParts> {
        Ok(SpecParts::new(SUITE, MAIN, &purl.joined("==")))
    }

    fn normalize_name(&self, name_or_glob: &str) -> String {
        names::normalize(name_or_glob)
    }

    fn compare_versions(&self, a: &str, b: &str) -> Ordering {
        names::compare_versions(a, b)
    }

    fn check_campaign(&self, _: &Settings, packages: &[String]) -> Result<(), SettingError> {
        check_packages::<list::Wanted>(packages, "a PyPI campaign needs `packages`")
    }

    async fn list(
        &self,
        session: &Session<'_>,
        settings: &Settings,
        selection: &Selection,
    ) -> anyhow::Result<Listing> {
        list::list(Index::new(session, settings), settings, selection).await
    }

    async fn fetch_published(
        &self,
        session: &Session<'_>,
        settings: &Settings,
        package: &Package,
    ) -> Result<Vec<Published>, Blame> {
        platform::image(settings, package)?;
        let index = Index::new(session, settings);
        let download = async |artifact: &Artifact| {
            let found = index.download(&package.name, &artifact.published).await?;
            found.with_context(|| format!("the index lacks {}", artifact.file))
        };
        Ok(each_published(package.artifacts.iter().map(download).collect()).await)
    }

    async fn inspect(&self, subject: &Subject<'_, Settings>) -> Result<Facts, Blame> {
        Facts::inspect(subject).await
    }

    fn candidates(&self, _settings: &Settings, facts: &Facts) -> Vec<Candidate> {
        vec![candidates::first(&facts.clues)]
    }

    fn refine(
        &self,
        _settings: &Settings,
        facts: &Facts,
        _package: &Package,
        last: &Trial,
    ) -> Vec<Candidate> {
        let symptoms = *facts
            .symptoms
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        candidates::refine(&facts.clues, last, symptoms)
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
        let symptoms =
            rebuilt.and_then(|rebuilt| Symptoms::between(&subject.published[0], rebuilt).ok());
        *facts
            .symptoms
            .lock()
            .unwrap_or_else(PoisonError::into_inner) = symptoms.unwrap_or_default();
        let Source::Git {
            checkout,
            directory,
            sdist,
        } = &facts.source
        else {
            return Ok(None);
        };
        if let Some(lack) = checkout
            .lack()
            .filter(|_| symptoms.is_some_and(|found| found.is_incomplete))
        {
            return Err(lack);
        }
        let Some(sdist) = sdist
            .as_ref()
            .filter(|_| !overrides::has_script(facts.overridden.as_ref()))
        else {
            return Ok(None);
        };
        facts
            .sdist_check
            .after_a_build(
                sdist,
                checkout,
                directory,
                outputs.get(frontend::REGENERATED),
            )
            .await
    }

    async fn regenerate(
        &self,
        regeneration: &Regeneration<'_, Settings>,
        report: &mut SourceReport,
    ) -> Result<(), Blame> {
        sdist_check::regenerate(regeneration, report).await
    }
}
