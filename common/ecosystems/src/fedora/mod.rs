//! Fedora: a source RPM is built again in the very root that Koji built it in.

mod build_root;
mod facts;
mod koji;
mod list;
mod maker;
mod nevra;
mod plan;
mod recorded;
mod repodata;
mod settings;
mod signed;
mod version;
mod xml;
mod xmlrpc;

use std::{cmp::Ordering, collections::BTreeMap, path::PathBuf};

use anyhow::Context;
use async_trait::async_trait;
use samebits_compare::Profile;
use samebits_model::{
    Arch, Artifact, Blame, Blueprint, Candidate, Failure, Package, Reason, SourceCheck, Trial,
};

use self::facts::Facts;
use self::settings::Settings;
use crate::descriptor::MirrorFlag;
use crate::files::each_published;
use crate::listing::MAIN;
use crate::{
    Descriptor, Ecosystem, Invocation, Listing, Published, PurlParts, Selection, Session,
    SettingError, SpecParts, Subject,
};

/// The architecture of packages that are the same on all.
const NOARCH: &str = "noarch";

pub(crate) struct Fedora;

#[async_trait]
impl Ecosystem for Fedora {
    type Settings = Settings;
    type Facts = Facts;

    fn descriptor(&self) -> Descriptor {
        Descriptor {
            aliases: &["rpm"],
            default_suite: None,
            has_index: true,
            profile: Profile::DistributionPackage,
            keyring_keys: &["keyring"],
            mirror_flag: MirrorFlag::OtherArchive,
            flag_keys: &["keyring", "replay_environment"],
            ..Descriptor::new("fedora", &["fedora:RELEASE/[REPOSITORY/]NAME"])
        }
    }

    fn parse_spec(&self, text: &str) -> Option<SpecParts> {
        let mut parts = text.split('/');
        let name = parts.next_back()?;
        let spec = SpecParts::new(parts.next()?, parts.next().unwrap_or(MAIN), name);
        parts.next().is_none().then_some(spec)
    }

    fn invocation(&self, package: &Package) -> Option<Invocation> {
        let Package {
            suite,
            component,
            name,
            ..
        } = package;
        Some(Invocation::of(format!("fedora:{suite}/{component}/{name}")))
    }

    fn parse_purl(&self, purl: &PurlParts) -> anyhow::Result<SpecParts> {
        let qualifier = |key: &str| purl.qualifiers.get(key).map(String::as_str);
        let distro = qualifier("distro")
            .context("it needs the qualifier distro, as in ?distro=fedora-42")?;
        let mut parts = purl.listed_in(distro.trim_start_matches("fedora-"), MAIN);
        if let (Some(version), Some(epoch)) = (&mut parts.version, qualifier("epoch")) {
            *version = nevra::with_epoch(epoch.parse().context("its epoch is no number")?, version);
        }
        parts.architecture = qualifier("arch").map(|arch| match arch {
            NOARCH => "all".to_owned(),
            "src" => "source".to_owned(),
            _ => arch
                .parse()
                .map_or(arch, |known: Arch| known.debian())
                .to_owned(),
        });
        Ok(parts)
    }

    fn compare_versions(&self, a: &str, b: &str) -> Ordering {
        version::compare(a, b)
    }

    fn rebuilderd_architecture(&self, arch: Option<Arch>) -> &'static str {
        arch.map_or(NOARCH, Arch::as_str)
    }

    fn check_campaign(&self, settings: &Settings, _: &[String]) -> Result<(), SettingError> {
        settings.check()
    }

    async fn list(
        &self,
        session: &Session<'_>,
        settings: &Settings,
        selection: &Selection,
    ) -> anyhow::Result<Listing> {
        list::list(session, settings, selection).await
    }

    async fn fetch_published(
        &self,
        session: &Session<'_>,
        settings: &Settings,
        package: &Package,
    ) -> Result<Vec<Published>, Blame> {
        let keyring = settings.load_keyring()?;
        let download = async |artifact: &Artifact| {
            let path = session.listed(&artifact.published).await?;
            signed::check(&path, artifact, &keyring).context(artifact.file.clone())?;
            Ok(path)
        };
        Ok(each_published(package.artifacts.iter().map(download).collect()).await)
    }

    async fn inspect(&self, subject: &Subject<'_, Settings>) -> Result<Facts, Blame> {
        Facts::inspect(subject).await
    }

    fn out_of_reach(&self, facts: &Facts) -> BTreeMap<String, Failure> {
        facts.of_other_roots.clone()
    }

    fn candidates(&self, settings: &Settings, _facts: &Facts) -> Vec<Candidate> {
        vec![plan::first_candidate(settings)]
    }

    fn refine(
        &self,
        settings: &Settings,
        _: &Facts,
        package: &Package,
        last: &Trial,
    ) -> Vec<Candidate> {
        plan::refine(settings, package, last)
    }

    async fn plan(
        &self,
        subject: &Subject<'_, Settings>,
        facts: &Facts,
        candidate: &Candidate,
    ) -> Result<Blueprint, Blame> {
        plan::plan(subject, facts, candidate).await
    }

    /// Koji's tags may define macros, such as `dist`, that no package records.
    async fn examine(
        &self,
        subject: &Subject<'_, Settings>,
        _facts: &Facts,
        _candidate: &Candidate,
        outputs: &BTreeMap<String, PathBuf>,
    ) -> Result<Option<SourceCheck>, Blame> {
        let mut artifacts = subject.package.artifacts.iter();
        match outputs.keys().next() {
            Some(made) if !artifacts.any(|one| outputs.contains_key(&one.file)) => Err(Reason::Unsupported.blame(format!(
                "the build made {made} and no published name, so it needs macros that only Koji had"
            ))),
            _ => Ok(None),
        }
    }
}
