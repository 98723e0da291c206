//! Hides an ecosystem's own types, so that all ecosystems fit in one list.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use async_trait::async_trait;
use samebits_model::{
    Arch, Blame, Blueprint, Candidate, Failure, OriginConfig, Package, SourceCheck, Trial,
};

use crate::settings::{Values, typed, values_of};
use crate::source::{Checkout, Contents, SourceReport};
use crate::{
    Ecosystem, Invocation, Listing, Probe, Published, PurlParts, Regeneration, Search, Selection,
    Session, SettingError, SpecParts, Subject, Survey,
};

/// [`Ecosystem`], with an origin in place of typed settings.
#[async_trait]
pub(crate) trait Erased: Send + Sync {
    /// Each of the ecosystem's own settings, as it is set or else by default.
    fn settings(&self, origin: &OriginConfig) -> Result<Values, SettingError>;
    fn parse_spec(&self, text: &str) -> Option<SpecParts>;
    fn parse_purl(&self, purl: &PurlParts) -> anyhow::Result<SpecParts>;
    fn check_files(&self, origin: &OriginConfig) -> anyhow::Result<()>;
    fn normalize_name(&self, name_or_glob: &str) -> String;
    fn compare_versions(&self, a: &str, b: &str) -> Ordering;
    fn rebuilderd_architecture(&self, arch: Option<Arch>) -> &'static str;
    fn check_campaign(
        &self,
        origin: &OriginConfig,
        packages: &[String],
    ) -> Result<(), SettingError>;
    fn expects_late_records(&self, origin: &OriginConfig) -> bool;
    fn invocation(&self, package: &Package) -> Option<Invocation>;
    async fn survey(&self, session: &Session<'_>, selection: &Selection) -> anyhow::Result<Survey>;
    async fn list(
        &self,
        session: &Session<'_>,
        selection: &Selection,
        file: Option<&Path>,
    ) -> anyhow::Result<Listing>;
    async fn fetch_published(
        &self,
        session: &Session<'_>,
        package: &Package,
    ) -> Result<Vec<Published>, Blame>;
    async fn inspect<'a>(&'a self, fetched: Fetched<'a>) -> Result<Box<dyn Search + 'a>, Blame>;
    async fn regenerate(
        &self,
        unverified: Unverified<'_>,
        report: &mut SourceReport,
    ) -> Result<(), Blame>;
}

/// A [`Regeneration`] without its typed settings.
pub(crate) struct Unverified<'a> {
    pub session: &'a Session<'a>,
    pub arch: Arch,
    pub probe: &'a dyn Probe,
    pub archive: &'a Contents,
    pub checkout: &'a Checkout,
}

/// A package whose published files were downloaded.
pub(crate) struct Fetched<'a> {
    pub session: &'a Session<'a>,
    pub package: &'a Package,
    pub arch: Arch,
    pub files: Files,
    pub probe: &'a dyn Probe,
}

/// A package's published files, sorted into those that could be had and the others.
pub(crate) struct Files {
    comparable: Package,
    paths: Vec<PathBuf>,
    withheld: BTreeMap<String, String>,
}

impl Files {
    /// Without a single file there is nothing to rebuild for, and the fleet is at fault.
    pub fn sort(package: &Package, published: Vec<Published>) -> Result<Self, Blame> {
        let mut files = Self {
            comparable: Package {
                artifacts: vec![],
                ..package.clone()
            },
            paths: vec![],
            withheld: BTreeMap::new(),
        };
        let mut first_cause = None;
        for (artifact, published) in package.artifacts.iter().zip(published) {
            match published {
                Ok(path) => {
                    files.comparable.artifacts.push(artifact.clone());
                    files.paths.push(path);
                }
                Err(error) => {
                    files
                        .withheld
                        .insert(artifact.file.clone(), format!("{error:#}"));
                    first_cause.get_or_insert(error);
                }
            }
        }
        if files.paths.is_empty() {
            return Err(
                first_cause.map_or(Blame::fleet("the job names no published file"), Blame::from)
            );
        }
        Ok(files)
    }

    fn leave_out(&mut self, others: &BTreeMap<String, Failure>) {
        let artifacts = std::mem::take(&mut self.comparable.artifacts);
        let paths = std::mem::take(&mut self.paths);
        for (artifact, path) in artifacts.into_iter().zip(paths) {
            if !others.contains_key(&artifact.file) {
                self.comparable.artifacts.push(artifact);
                self.paths.push(path);
            }
        }
    }
}

impl Fetched<'_> {
    fn subject<'a, S>(&'a self, settings: &'a S) -> Subject<'a, S> {
        Subject {
            session: self.session,
            settings,
            package: self.package,
            arch: self.arch,
            published: &self.files.paths,
            probe: self.probe,
        }
    }
}

/// Makes any ecosystem [`Erased`].
pub(crate) struct Typed<E>(pub E);

#[async_trait]
impl<E: Ecosystem> Erased for Typed<E> {
    fn settings(&self, origin: &OriginConfig) -> Result<Values, SettingError> {
        values_of(&typed::<E::Settings>(origin)?)
    }

    fn parse_spec(&self, text: &str) -> Option<SpecParts> {
        self.0.parse_spec(text)
    }

    fn parse_purl(&self, purl: &PurlParts) -> anyhow::Result<SpecParts> {
        self.0.parse_purl(purl)
    }

    fn check_files(&self, origin: &OriginConfig) -> anyhow::Result<()> {
        self.0.check_files(&typed(origin)?)
    }

    fn normalize_name(&self, name_or_glob: &str) -> String {
        self.0.normalize_name(name_or_glob)
    }

    fn compare_versions(&self, a: &str, b: &str) -> Ordering {
        self.0.compare_versions(a, b)
    }

    fn rebuilderd_architecture(&self, arch: Option<Arch>) -> &'static str {
        self.0.rebuilderd_architecture(arch)
    }

    fn check_campaign(
        &self,
        origin: &OriginConfig,
        packages: &[String],
    ) -> Result<(), SettingError> {
        self.0.check_campaign(&typed(origin)?, packages)
    }

    fn expects_late_records(&self, origin: &OriginConfig) -> bool {
        typed(origin).is_ok_and(|settings| self.0.expects_late_records(&settings))
    }

    async fn list(
        &self,
        session: &Session<'_>,
        selection: &Selection,
        file: Option<&Path>,
    ) -> anyhow::Result<Listing> {
        let settings = typed(session.origin)?;
        match file {
            Some(file) => self.0.list_file(session, &settings, selection, file).await,
            None => self.0.list(session, &settings, selection).await,
        }
    }

    fn invocation(&self, package: &Package) -> Option<Invocation> {
        self.0.invocation(package)
    }

    async fn survey(&self, session: &Session<'_>, selection: &Selection) -> anyhow::Result<Survey> {
        self.0
            .survey(session, &typed(session.origin)?, selection)
            .await
    }

    async fn fetch_published(
        &self,
        session: &Session<'_>,
        package: &Package,
    ) -> Result<Vec<Published>, Blame> {
        let settings = typed(session.origin)?;
        self.0.fetch_published(session, &settings, package).await
    }

    async fn inspect<'a>(
        &'a self,
        mut fetched: Fetched<'a>,
    ) -> Result<Box<dyn Search + 'a>, Blame> {
        let settings = typed(fetched.session.origin)?;
        let facts = self.0.inspect(&fetched.subject(&settings)).await?;
        fetched.files.leave_out(&self.0.out_of_reach(&facts));
        Ok(Box::new(Inspected {
            ecosystem: &self.0,
            fetched,
            settings,
            facts,
        }))
    }

    async fn regenerate(
        &self,
        unverified: Unverified<'_>,
        report: &mut SourceReport,
    ) -> Result<(), Blame> {
        let regeneration = Regeneration {
            session: unverified.session,
            settings: &typed(unverified.session.origin)?,
            arch: unverified.arch,
            probe: unverified.probe,
            archive: unverified.archive,
            checkout: unverified.checkout,
        };
        self.0.regenerate(&regeneration, report).await
    }
}

struct Inspected<'a, E: Ecosystem> {
    ecosystem: &'a E,
    fetched: Fetched<'a>,
    settings: E::Settings,
    facts: E::Facts,
}

#[async_trait]
impl<E: Ecosystem> Search for Inspected<'_, E> {
    fn comparable(&self) -> &Package {
        &self.fetched.files.comparable
    }

    fn published(&self) -> &[PathBuf] {
        &self.fetched.files.paths
    }

    fn withheld(&self) -> &BTreeMap<String, String> {
        &self.fetched.files.withheld
    }

    fn out_of_reach(&self) -> BTreeMap<String, Failure> {
        self.ecosystem.out_of_reach(&self.facts)
    }

    fn candidates(&self) -> Vec<Candidate> {
        self.ecosystem.candidates(&self.settings, &self.facts)
    }

    fn refine(&self, last: &Trial) -> Vec<Candidate> {
        let package = self.comparable();
        self.ecosystem
            .refine(&self.settings, &self.facts, package, last)
    }

    async fn plan(&self, candidate: &Candidate) -> Result<Blueprint, Blame> {
        let subject = self.fetched.subject(&self.settings);
        self.ecosystem.plan(&subject, &self.facts, candidate).await
    }

    async fn examine(
        &self,
        candidate: &Candidate,
        outputs: &BTreeMap<String, PathBuf>,
    ) -> Result<Option<SourceCheck>, Blame> {
        let subject = self.fetched.subject(&self.settings);
        self.ecosystem
            .examine(&subject, &self.facts, candidate, outputs)
            .await
    }
}
