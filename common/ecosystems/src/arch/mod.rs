//! Arch Linux: one job per package base, built by makepkg in the root that its `.BUILDINFO` records.

mod archive;
mod build_tool;
pub mod buildinfo;
mod candidates;
pub mod database;
mod details;
mod facts;
mod list;
mod makepkg;
mod plan;
mod prepare;
mod settings;
mod signed;
mod sources;
mod version;

use std::cmp::Ordering;

use async_trait::async_trait;
use samebits_compare::Profile;
use samebits_model::{Arch, Artifact, Blame, Blueprint, Candidate, Package, Trial};

use self::details::Details;
use self::facts::Facts;
use self::settings::Settings;
use crate::candidate::Variables;
use crate::descriptor::MirrorFlag;
use crate::files::each_published;
use crate::{
    Descriptor, Ecosystem, Invocation, Listing, Published, Selection, Session, SettingError,
    SpecParts, Subject, Survey,
};

/// The suite of Arch's result files; repositories are its components.
pub const SUITE: &str = "rolling";

pub(crate) struct ArchLinux;

#[async_trait]
impl Ecosystem for ArchLinux {
    type Settings = Settings;
    type Facts = Facts;

    fn descriptor(&self) -> Descriptor {
        Descriptor {
            default_suite: Some(SUITE),
            has_index: true,
            profile: Profile::DistributionPackage,
            keyring_keys: &["keyring"],
            mirror_flag: MirrorFlag::OtherArchive,
            flag_keys: &[
                "keyring",
                "snapshot",
                "packaging",
                "public_services",
                "replay_environment",
            ],
            aliases: &["alpm"],
            ..Descriptor::new("arch", &["arch:REPOSITORY/NAME"])
        }
    }

    fn invocation(&self, package: &Package) -> Option<Invocation> {
        Some(Invocation::of(format!(
            "arch:{}/{}",
            package.component, package.name
        )))
    }

    fn parse_spec(&self, text: &str) -> Option<SpecParts> {
        match text.split('/').collect::<Vec<_>>()[..] {
            [repository, name] => Some(SpecParts::new(SUITE, repository, name)),
            _ => None,
        }
    }

    fn compare_versions(&self, a: &str, b: &str) -> Ordering {
        version::compare(a, b)
    }

    fn rebuilderd_architecture(&self, arch: Option<Arch>) -> &'static str {
        arch.map_or("any", Arch::as_str)
    }

    fn check_campaign(&self, settings: &Settings, _: &[String]) -> Result<(), SettingError> {
        for address in [settings.mirror(), settings.snapshot(), settings.packaging()] {
            address.map_err(|error| SettingError::new("origin", error.to_string()))?;
        }
        Ok(())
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

    async fn fetch_published(
        &self,
        session: &Session<'_>,
        settings: &Settings,
        package: &Package,
    ) -> Result<Vec<Published>, Blame> {
        let download = async |artifact: &Artifact| {
            if Details::of(package).unsigned_database {
                let keyring = settings.load_keyring()?;
                signed::published(session, &keyring, &artifact.published).await
            } else {
                session.listed(&artifact.published).await
            }
        };
        Ok(each_published(package.artifacts.iter().map(download).collect()).await)
    }

    async fn inspect(&self, subject: &Subject<'_, Settings>) -> Result<Facts, Blame> {
        Facts::inspect(subject)
    }

    fn candidates(&self, settings: &Settings, facts: &Facts) -> Vec<Candidate> {
        vec![candidates::first(settings, facts)]
    }

    fn refine(
        &self,
        _settings: &Settings,
        _facts: &Facts,
        package: &Package,
        last: &Trial,
    ) -> Vec<Candidate> {
        Variables::refine(package, last)
    }

    async fn plan(
        &self,
        subject: &Subject<'_, Settings>,
        facts: &Facts,
        candidate: &Candidate,
    ) -> Result<Blueprint, Blame> {
        plan::plan(subject, facts, candidate).await
    }
}
