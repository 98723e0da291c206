//! What the author of an ecosystem writes.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use async_trait::async_trait;
use samebits_model::{Arch, Blame, Blueprint, Candidate, Failure, Package, SourceCheck, Trial};
use serde::{Serialize, de::DeserializeOwned};

use crate::files::each_published;
use crate::listing::MAIN;
use crate::source::{Checkout, Contents, SourceReport};
use crate::{
    Descriptor, Invocation, Listing, Probe, Published, PurlParts, Selection, Session, SettingError,
    SpecParts, Survey, version,
};

/// Where a build's script puts the source, unless the published build is known to have had it elsewhere.
pub(crate) const USUAL_BUILD_PATH: &str = "/build/source";

/// One package to rebuild, with all that an ecosystem may use for it.
#[non_exhaustive]
pub struct Subject<'a, S> {
    /// Downloads, and the origin.
    pub session: &'a Session<'a>,
    /// The ecosystem's own settings.
    pub settings: &'a S,
    /// What the build should produce.
    pub package: &'a Package,
    /// The architecture to build on.
    pub arch: Arch,
    /// The published files that could be had and are [in reach](Ecosystem::out_of_reach), in the package's order; there
    /// is at least one. Their metadata may choose among versions and settings, but their bytes never reach a build.
    pub published: &'a [PathBuf],
    /// Runs steps in a sandbox.
    pub probe: &'a dyn Probe,
}

/// A source archive whose members are not all in its commit, with all that an ecosystem may use to make them again.
#[non_exhaustive]
pub struct Regeneration<'a, S> {
    /// Downloads, and the origin.
    pub session: &'a Session<'a>,
    /// The ecosystem's own settings.
    pub settings: &'a S,
    /// The architecture to run on.
    pub arch: Arch,
    /// Runs steps in a sandbox.
    pub probe: &'a dyn Probe,
    /// The archive. Its metadata may choose among versions and settings, but its bytes never reach a sandbox.
    pub archive: &'a Contents,
    /// The commit.
    pub checkout: &'a Checkout,
}

/// One kind of package. [`registry::register`](crate::registry::register) makes it known.
///
/// A rebuild calls [`fetch_published`](Self::fetch_published) and [`inspect`](Self::inspect) once, and then
/// [`plan`](Self::plan) for each candidate that it tries.
#[async_trait]
pub trait Ecosystem: Send + Sync + 'static {
    /// Its keys of `[origin]` and `--set`: a struct whose serialized default shows every key. Other keys are refused,
    /// and those that are not set take their defaults. The settings of [`root`](crate::root) are added to them.
    type Settings: Serialize + DeserializeOwned + Default + Send + Sync;

    /// What [`inspect`](Self::inspect) learns about one package. It lasts for all of the package's trials, so it may
    /// also keep work that their plans share.
    type Facts: Send + Sync;

    /// Its name and other constants.
    fn descriptor(&self) -> Descriptor;

    /// Reads what follows `ECOSYSTEM:` in a SPEC; `None` if it has none of the forms. By default it is a name in the
    /// default suite.
    fn parse_spec(&self, text: &str) -> Option<SpecParts> {
        Some(SpecParts::new(self.descriptor().default_suite?, MAIN, text))
    }

    /// How `rebuild` is asked for a package that it has listed, for the dashboard. It holds no password. By default
    /// there is no way.
    fn invocation(&self, _package: &Package) -> Option<Invocation> {
        None
    }

    /// Reads a package URL whose type is its name or an alias. By default none is understood.
    fn parse_purl(&self, _purl: &PurlParts) -> anyhow::Result<SpecParts> {
        let forms = self.descriptor().spec_forms.join(" or ");
        anyhow::bail!("a package URL cannot name this kind of package; write {forms}")
    }

    /// A name, or a glob over names, as [`list`](Self::list) would spell it. By default it is left alone.
    fn normalize_name(&self, name_or_glob: &str) -> String {
        name_or_glob.to_owned()
    }

    /// Orders versions, the oldest first. It must be a total order on any text. By default, runs of digits are
    /// compared as numbers.
    fn compare_versions(&self, a: &str, b: &str) -> Ordering {
        version::natural_order(a, b)
    }

    /// An architecture's name in rebuilderd's API; `None` stands for packages that are the same on all.
    fn rebuilderd_architecture(&self, arch: Option<Arch>) -> &'static str {
        arch.map_or("all", Arch::as_str)
    }

    /// Refuses a campaign that could list nothing, given its settings and its `packages`.
    fn check_campaign(
        &self,
        _settings: &Self::Settings,
        _packages: &[String],
    ) -> Result<(), SettingError> {
        Ok(())
    }

    /// Refuses settings that name a file which cannot be read, or holds an error. It reaches no server.
    fn check_files(&self, _settings: &Self::Settings) -> anyhow::Result<()> {
        Ok(())
    }

    /// Whether the record of a package's build may be published after the package, so that a later try may do better.
    fn expects_late_records(&self, _settings: &Self::Settings) -> bool {
        false
    }

    /// The selected packages. An index that cannot be had or verified either fails the whole, or is left out with
    /// [`Session::note_gap`].
    async fn list(
        &self,
        session: &Session<'_>,
        settings: &Self::Settings,
        selection: &Selection,
    ) -> anyhow::Result<Listing>;

    /// [`list`](Self::list) for a campaign: with maintainers and sets, and in little memory. By default it is that list.
    async fn survey(
        &self,
        session: &Session<'_>,
        settings: &Self::Settings,
        selection: &Selection,
    ) -> anyhow::Result<Survey> {
        Ok(self.list(session, settings, selection).await?.into())
    }

    /// The packages that a SPEC's [file](SpecParts::file) describes.
    async fn list_file(
        &self,
        _session: &Session<'_>,
        _settings: &Self::Settings,
        _selection: &Selection,
        file: &Path,
    ) -> anyhow::Result<Listing> {
        let name = self.descriptor().name;
        anyhow::bail!("{name} cannot list the file {}", file.display())
    }

    /// Downloads the published files, in the package's order, and checks their hashes. Those that cannot be had are
    /// left out of the comparison. By default, their locations are full URLs.
    async fn fetch_published(
        &self,
        session: &Session<'_>,
        _settings: &Self::Settings,
        package: &Package,
    ) -> Result<Vec<Published>, Blame> {
        let downloads = package
            .artifacts
            .iter()
            .map(|artifact| session.listed(&artifact.published));
        Ok(each_published(downloads.collect()).await)
    }

    /// Reads what was published about the package's build.
    async fn inspect(&self, subject: &Subject<'_, Self::Settings>) -> Result<Self::Facts, Blame>;

    /// The published files that another build than the one to be repeated has made, by their names. They are not
    /// compared, and at least one file must be left. By default there are none.
    fn out_of_reach(&self, _facts: &Self::Facts) -> BTreeMap<String, Failure> {
        BTreeMap::new()
    }

    /// The ways to try, the best first. It does no I/O. By default there is one: the published source.
    fn candidates(&self, _settings: &Self::Settings, _facts: &Self::Facts) -> Vec<Candidate> {
        vec![Candidate::default()]
    }

    /// Further ways to try, given how the last trial went. It does no I/O, and must come to an end. By default there
    /// are none.
    fn refine(
        &self,
        _settings: &Self::Settings,
        _facts: &Self::Facts,
        _package: &Package,
        _last: &Trial,
    ) -> Vec<Candidate> {
        vec![]
    }

    /// Derives the plan from a candidate.
    ///
    /// Candidates also arrive in orders. A pin, factor or source that is unknown, or not this package's, is
    /// [`Blame::setup_failed`]; [`check_candidate`](crate::check_candidate) finds those. A build dependency that
    /// cannot be had is [`Blame::unavailable`].
    async fn plan(
        &self,
        subject: &Subject<'_, Self::Settings>,
        facts: &Self::Facts,
        candidate: &Candidate,
    ) -> Result<Blueprint, Blame>;

    /// Looks at the files that a candidate's build made, by their names, and keeps in the facts whatever
    /// [`refine`](Self::refine) should know of a mismatch. A build from git gets its source check here.
    ///
    /// An error ends the trial without a verdict, as when the files show that its toolchain was not the publisher's.
    async fn examine(
        &self,
        _subject: &Subject<'_, Self::Settings>,
        _facts: &Self::Facts,
        _candidate: &Candidate,
        _outputs: &BTreeMap<String, PathBuf>,
    ) -> Result<Option<SourceCheck>, Blame> {
        Ok(None)
    }

    /// Packs a commit as one of its [source archives](Descriptor::source_archive_marks), and has the report
    /// [admit](SourceReport::admit) the result. By default nothing is made.
    async fn regenerate(
        &self,
        _regeneration: &Regeneration<'_, Self::Settings>,
        _report: &mut SourceReport,
    ) -> Result<(), Blame> {
        Ok(())
    }
}
