//! Crates: a `.crate` file is packed again from the commit that it records.

mod candidates;
mod cargos;
mod facts;
mod index;
mod layout;
mod list;
mod lock;
mod packed;
mod packing;
mod plan;
mod regenerate;
mod settings;

use std::sync::PoisonError;
use std::{cmp::Ordering, collections::BTreeMap, path::PathBuf};

use async_trait::async_trait;
use samebits_model::{Artifact, Blame, Blueprint, Candidate, Package, SourceCheck, Trial};

use self::candidates::Ending;
use self::facts::Facts;
use self::index::Index;
use self::settings::Settings;
use crate::files::each_published;
use crate::listing::MAIN;
use crate::settings::check_packages;
use crate::source::{Contents, SourceReport};
use crate::{
    Descriptor, Ecosystem, Invocation, Listing, Published, PurlParts, Regeneration, Selection,
    Session, SettingError, SpecParts, Subject, overrides, version,
};

/// The suite of the result files.
const SUITE: &str = "registry";
/// How the source check names what made a member again.
const PACKER: &str = "cargo package";

pub(crate) struct Crates;

#[async_trait]
impl Ecosystem for Crates {
    type Settings = Settings;
    type Facts = Facts;

    fn descriptor(&self) -> Descriptor {
        Descriptor {
            aliases: &["cargo"],
            default_suite: Some(SUITE),
            releases_coexist: true,
            profile: samebits_compare::Profile::SourceArchive,
            flag_keys: &["from", "overrides"],
            source_archive_marks: &[packed::ORIGINAL_MANIFEST],
            ..Descriptor::new("crates", &["crates:NAME@VERSION"])
        }
    }

    fn invocation(&self, package: &Package) -> Option<Invocation> {
        Some(Invocation::of(format!(
            "crates:{}@{}",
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
        Ok(SpecParts::new(SUITE, MAIN, &purl.joined("@")))
    }

    fn normalize_name(&self, name_or_glob: &str) -> String {
        let end = name_or_glob.find(['@', '=']).unwrap_or(name_or_glob.len());
        let (name, version) = name_or_glob.split_at(end);
        name.to_ascii_lowercase() + version
    }

    fn compare_versions(&self, a: &str, b: &str) -> Ordering {
        version::parsed_order::<semver::Version>(a, b)
    }

    fn check_campaign(&self, _: &Settings, packages: &[String]) -> Result<(), SettingError> {
        check_packages::<list::Wanted>(packages, "a campaign of crates needs `packages`")
    }

    async fn list(
        &self,
        session: &Session<'_>,
        settings: &Settings,
        selection: &Selection,
    ) -> anyhow::Result<Listing> {
        list::list(Index::new(session, settings), selection).await
    }

    async fn fetch_published(
        &self,
        session: &Session<'_>,
        settings: &Settings,
        package: &Package,
    ) -> Result<Vec<Published>, Blame> {
        let index = Index::new(session, settings);
        let download = async |artifact: &Artifact| index.download(session, artifact).await;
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
        let differing = facts
            .differing
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        match &last.candidate {
            Some(tried) => candidates::refine(&facts.clues, tried, Ending::of(last, &differing)),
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
        let mut report = facts.report.clone();
        let mut differing = vec![];
        if let Some(path) = outputs.get(&subject.package.artifacts[0].file)
            && let Ok(rebuilt) = Contents::read(path).await
        {
            report.admit(&rebuilt, PACKER);
            differing = facts.contents.differences(&rebuilt);
            if layout::is_all_that_differs(&facts.contents, &rebuilt, &differing)? {
                return Err(layout::blame(&differing));
            }
        }
        *facts
            .differing
            .lock()
            .unwrap_or_else(PoisonError::into_inner) = differing;
        if let Some(lack) = facts.checkout.lack_behind(&report) {
            return Err(lack);
        }
        let has_script = overrides::has_script(facts.overridden.as_ref());
        Ok((!has_script).then(|| report.summary()))
    }

    async fn regenerate(
        &self,
        regeneration: &Regeneration<'_, Settings>,
        report: &mut SourceReport,
    ) -> Result<(), Blame> {
        regenerate::regenerate(regeneration, report).await
    }
}
