//! OpenWrt: one job builds all images of a target, from the tree, feeds and configuration that its buildinfo files pin.

mod buildinfo;
mod details;
mod downloads;
mod facts;
mod list;
mod plan;
mod settings;
mod signers;
mod target;

use async_trait::async_trait;
use samebits_model::{Blame, Blueprint, Candidate, Package};

use self::facts::Facts;
use self::settings::Settings;
use crate::descriptor::MirrorFlag;
use crate::listing::MAIN;
use crate::settings::check_packages;
use crate::{
    Descriptor, Ecosystem, Invocation, Listing, PurlParts, Selection, Session, SettingError,
    SpecParts, Subject,
};

/// The release of the builds from the main branch.
const SNAPSHOT: &str = "SNAPSHOT";

pub(crate) struct OpenWrt;

#[async_trait]
impl Ecosystem for OpenWrt {
    type Settings = Settings;
    type Facts = Facts;

    fn descriptor(&self) -> Descriptor {
        Descriptor {
            default_suite: None,
            listing_path_keys: &["keyring"],
            names_have_namespaces: true,
            cross_target: target::triple,
            mirror_flag: MirrorFlag::OtherArchive,
            flag_keys: &["keyring"],
            ..Descriptor::new("openwrt", &["openwrt:RELEASE/TARGET/SUBTARGET"])
        }
    }

    fn parse_spec(&self, text: &str) -> Option<SpecParts> {
        let (release, name) = text.split_once('/')?;
        name.parse::<target::Target>().ok()?;
        let is_snapshot = release.trim_end_matches('s').eq_ignore_ascii_case(SNAPSHOT);
        Some(SpecParts::new(
            if is_snapshot { SNAPSHOT } else { release },
            MAIN,
            name,
        ))
    }

    fn invocation(&self, package: &Package) -> Option<Invocation> {
        Some(Invocation::of(format!(
            "openwrt:{}/{}",
            package.suite, package.name
        )))
    }

    fn parse_purl(&self, purl: &PurlParts) -> anyhow::Result<SpecParts> {
        let spec = purl
            .version
            .as_ref()
            .and_then(|release| self.parse_spec(&format!("{release}/{}", purl.name)));
        spec.ok_or_else(|| anyhow::anyhow!("expected pkg:openwrt/TARGET/SUBTARGET@RELEASE"))
    }

    fn check_campaign(&self, settings: &Settings, packages: &[String]) -> Result<(), SettingError> {
        settings.check()?;
        check_packages::<target::Target>(
            packages,
            "an OpenWrt campaign needs `packages`, each as TARGET/SUBTARGET",
        )
    }

    fn check_files(&self, settings: &Settings) -> anyhow::Result<()> {
        if let Ok(path) = settings.keyring() {
            signers::Signers::load(path)?;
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
        vec![facts.candidate()]
    }

    async fn plan(
        &self,
        subject: &Subject<'_, Settings>,
        facts: &Facts,
        candidate: &Candidate,
    ) -> Result<Blueprint, Blame> {
        crate::check_candidate(candidate, &facts.candidate())?;
        let plan = || plan::plan(subject, facts);
        Ok(facts.blueprint.get_or_try_init(plan).await?.clone())
    }
}
