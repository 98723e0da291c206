//! Debian: one job per source and architecture, and one more for its arch:all binaries.

pub(crate) mod archives;
mod binnmu;
pub mod buildinfo;
mod builds;
mod candidates;
mod details;
mod facts;
mod from_file;
mod gathering;
mod list;
mod names;
mod plan;
mod pool;
mod recorded;
mod sbuild;
mod sets;
mod settings;
mod snapshot;
mod sources;
mod version;

use std::cmp::Ordering;
use std::path::Path;

use async_trait::async_trait;
use samebits_compare::Profile;
use samebits_model::{Arch, Blame, Blueprint, Candidate, Package, Trial};

use self::details::Details;
use self::facts::Facts;
pub(crate) use self::settings::Settings;
pub use crate::compat::debian::{base_image, from_buildinfo};
use crate::descriptor::MirrorFlag;
use crate::listing::MAIN;
use crate::root::Suite;
use crate::root::deb::Deb;
use crate::{
    Descriptor, Ecosystem, Invocation, Listing, Published, PurlParts, Selection, Session,
    SettingError, SpecParts, Subject, Survey,
};

pub(crate) struct Debian;

#[async_trait]
impl Ecosystem for Debian {
    type Settings = Settings;
    type Facts = Facts;

    fn descriptor(&self) -> Descriptor {
        let forms = &["debian:SUITE/[COMPONENT/]NAME", "debian:FILE.buildinfo"];
        Descriptor {
            default_suite: None,
            has_index: true,
            profile: Profile::DistributionPackage,
            keyring_keys: &["keyring"],
            mirror_flag: MirrorFlag::RootArchive,
            flag_keys: &[
                "keyring",
                "buildinfo",
                "snapshot",
                "metasnap",
                "replay_environment",
                "public_services",
            ],
            aliases: &["deb"],
            ..Descriptor::new("debian", forms)
        }
    }

    fn invocation(&self, package: &Package) -> Option<Invocation> {
        let Package {
            suite,
            component,
            name,
            ..
        } = package;
        Some(Invocation::of(match component.as_str() {
            MAIN => format!("debian:{suite}/{name}"),
            _ => format!("debian:{suite}/{component}/{name}"),
        }))
    }

    fn parse_spec(&self, text: &str) -> Option<SpecParts> {
        if text.ends_with(".buildinfo") {
            return Some(SpecParts::of_file(archives::NO_SUITE, text));
        }
        match text.split('/').collect::<Vec<_>>()[..] {
            [suite, name] => Some(SpecParts::new(suite, MAIN, name)),
            [suite, component, name] => Some(SpecParts::new(suite, component, name)),
            _ => None,
        }
    }

    fn parse_purl(&self, purl: &PurlParts) -> anyhow::Result<SpecParts> {
        let Some(distro) = purl.qualifiers.get("distro") else {
            anyhow::bail!("a Debian package's URL needs its suite, as in ?distro=bookworm");
        };
        let number = distro.trim_start_matches("debian-").split('.').next();
        let mut suites = Suite::ALL.iter();
        let numbered = suites.find(|suite| number == Some(suite.number));
        Ok(purl.listed_in(numbered.map_or(distro, |suite| suite.name), MAIN))
    }

    fn compare_versions(&self, a: &str, b: &str) -> Ordering {
        version::compare(a, b)
    }

    fn rebuilderd_architecture(&self, arch: Option<Arch>) -> &'static str {
        arch.map_or("all", Arch::debian)
    }

    fn check_campaign(&self, _: &Settings, packages: &[String]) -> Result<(), SettingError> {
        let is_allowed =
            |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "+-.".contains(c);
        match packages
            .iter()
            .find(|name| name.is_empty() || !name.chars().all(is_allowed))
        {
            Some(name) => Err(SettingError::new(
                "packages",
                format!("{name:?} is not one name of a Debian package; globs go into `include`"),
            )),
            None => Ok(()),
        }
    }

    fn expects_late_records(&self, settings: &Settings) -> bool {
        settings.buildinfo().is_some()
    }

    async fn list(
        &self,
        session: &Session<'_>,
        settings: &Settings,
        selection: &Selection,
    ) -> anyhow::Result<Listing> {
        list::survey(session, settings, selection)
            .await?
            .into_listing()
    }

    async fn survey(
        &self,
        session: &Session<'_>,
        settings: &Settings,
        selection: &Selection,
    ) -> anyhow::Result<Survey> {
        list::survey(session, settings, selection).await
    }

    async fn list_file(
        &self,
        session: &Session<'_>,
        settings: &Settings,
        selection: &Selection,
        file: &Path,
    ) -> anyhow::Result<Listing> {
        from_file::list(session, settings, selection, file).await
    }

    async fn fetch_published(
        &self,
        session: &Session<'_>,
        settings: &Settings,
        package: &Package,
    ) -> Result<Vec<Published>, Blame> {
        let debs = package.artifacts.iter().map(|artifact| Deb {
            name: artifact.name.clone(),
            version: artifact.version.clone(),
            arch: package.arch.map_or("all", Arch::debian).to_owned(),
            file: artifact.published.clone(),
        });
        let debs: Vec<_> = debs.collect();
        let listed_for = package.arch.or(Details::of(package).listed_for);
        let archive = archives::of_package(session, settings, package).await?;
        Ok(archive
            .published(&debs, listed_for.unwrap_or(Arch::X86_64))
            .await)
    }

    async fn inspect(&self, subject: &Subject<'_, Settings>) -> Result<Facts, Blame> {
        Facts::inspect(subject).await
    }

    fn candidates(&self, settings: &Settings, facts: &Facts) -> Vec<Candidate> {
        vec![candidates::first(settings, facts)]
    }

    fn refine(
        &self,
        _settings: &Settings,
        facts: &Facts,
        package: &Package,
        last: &Trial,
    ) -> Vec<Candidate> {
        candidates::refine(facts, package, last)
    }

    async fn plan(
        &self,
        subject: &Subject<'_, Settings>,
        facts: &Facts,
        candidate: &Candidate,
    ) -> Result<Blueprint, Blame> {
        Ok(sbuild::blueprint(
            plan::plan(subject, facts, candidate).await?,
        ))
    }
}
