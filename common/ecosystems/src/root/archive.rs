//! One suite of a Debian archive, reached by URL or through the machine's apt.

use std::path::{Path, PathBuf};
use std::{fs, time::Duration};

use anyhow::{Context as _, Result, bail, ensure};
use samebits_fetch::Fetcher;
use samebits_model::text::{join_url, redact};
use samebits_model::{Arch, BaseImage, Blame, Input, MACHINE_APT, Reason, RemoteFile, Sha256};
use tokio::sync::OnceCell;

use super::apt::{self, Apt, AptSource, Part};
use super::control::{SourceName, each_stanza_naming};
use super::deb::Deb;
pub use super::release::Index;
use super::release::Release;
use crate::Session;
use crate::files::{Published, each_published, in_parallel, input};
use crate::listing::check_suite;

const DEBIAN_KEYRING: &str = "/usr/share/keyrings/debian-archive-keyring.gpg";
/// The keys that Debian no longer signs with. They lie beside its keyring.
const REMOVED_KEYS: &str = "debian-archive-removed-keys.gpg";
/// The most that is read of a `.dsc` whose hash nothing gives.
const LARGEST_DSC: u64 = 4 << 20;

/// Where an archive is, and who signs it.
#[derive(Clone, Copy)]
pub struct Mirror<'a> {
    /// By default, the machine's apt knows.
    pub url: Option<&'a str>,
    /// By default, Debian's archive keyring.
    pub keyring: Option<&'a Path>,
}

pub struct Archive<'a> {
    fetcher: &'a Fetcher,
    max_age: Duration,
    pub source: AptSource,
    via_apt: bool,
    /// A snapshot's Release has long expired, and its key may have been retired.
    pub is_snapshot: bool,
    release: OnceCell<Option<Release>>,
}

/// Why the machine's apt may not have brought all packages of a kind.
#[derive(Default)]
struct AptTrouble {
    debs: Option<anyhow::Error>,
    udebs: Option<anyhow::Error>,
}

impl AptTrouble {
    fn of(&self, deb: &Deb) -> Option<&anyhow::Error> {
        if deb.is_udeb() {
            self.udebs.as_ref()
        } else {
            self.debs.as_ref()
        }
    }
}

impl<'a> Archive<'a> {
    pub async fn new(
        session: &Session<'a>,
        mirror: Mirror<'_>,
        suite: &str,
        components: &[&str],
    ) -> Result<Self> {
        Self::with_fetcher(session.fetcher, session.max_age, mirror, suite, components).await
    }

    pub async fn with_fetcher(
        fetcher: &'a Fetcher,
        max_age: Duration,
        mirror: Mirror<'_>,
        suite: &str,
        components: &[&str],
    ) -> Result<Self> {
        for component in components {
            check_suite(component)?;
        }
        check_suite(suite)?;
        let keyring = mirror.keyring.unwrap_or(Path::new(DEBIAN_KEYRING));
        ensure!(
            keyring.is_file(),
            "the keyring {} is missing; install it or name another",
            keyring.display()
        );
        let url = mirror.url.filter(|url| *url != MACHINE_APT);
        let uri = match url {
            Some(url) => url.to_owned(),
            None => apt::uri_of(suite).await?,
        };
        let source = AptSource {
            uri,
            suite: suite.to_owned(),
            components: components.iter().map(|&one| one.to_owned()).collect(),
            keyring: keyring.to_owned(),
        };
        Ok(Self {
            fetcher,
            max_age,
            source,
            via_apt: url.is_none(),
            is_snapshot: false,
            release: OnceCell::new(),
        })
    }

    /// Whether both are the same suite at the same address, whatever their components.
    pub fn is_same_suite(&self, other: &Archive<'_>) -> bool {
        self.source.uri == other.source.uri && self.source.suite == other.source.suite
    }

    /// The image that mmdebstrap makes of this suite.
    pub fn bootstrap(&self) -> BaseImage {
        BaseImage::Bootstrap {
            suite: self.source.suite.clone(),
            mirror: self.source.uri.clone(),
            keyring: self.source.keyring.clone(),
        }
    }

    async fn apt(&self, part: Part<'_>, arch: Arch) -> Result<Apt> {
        Apt::open(&self.fetcher.cache, &self.source, part, arch, self.max_age).await
    }

    /// For the component that a source's file lies in; or else the last, since `main` comes before a package's own.
    async fn apt_for_sources(&self, location: &str, arch: Arch) -> Result<Apt> {
        let components = &self.source.components;
        let holder = components
            .iter()
            .find(|component| location.starts_with(&format!("pool/{component}/")));
        let component = holder
            .or(components.last())
            .context("no component was given")?;
        self.apt(Part::Sources(component), arch).await
    }

    fn description(&self) -> String {
        let AptSource { uri, suite, .. } = &self.source;
        format!("the suite {suite} at {}", redact(uri))
    }

    fn keyrings(&self) -> Vec<PathBuf> {
        let keyring = &self.source.keyring;
        let mut keyrings = vec![keyring.clone()];
        let is_debians = keyring.file_name() == Path::new(DEBIAN_KEYRING).file_name();
        let removed = keyring.with_file_name(REMOVED_KEYS);
        if self.is_snapshot && is_debians && removed.is_file() {
            keyrings.push(removed);
        }
        keyrings
    }

    async fn fetch_release(&self) -> Result<Option<Release>> {
        let AptSource { uri, suite, .. } = &self.source;
        let release = Release::fetch(self.fetcher, uri, suite, &self.keyrings()).await?;
        if let Some(release) = &release
            && !self.is_snapshot
        {
            release.check_not_expired()?;
        }
        Ok(release)
    }

    async fn release_if_any(&self) -> Result<Option<&Release>> {
        let release = self.release.get_or_try_init(|| self.fetch_release()).await;
        Ok(release.with_context(|| self.description())?.as_ref())
    }

    async fn release(&self) -> Result<&Release> {
        let release = self.release_if_any().await?;
        release.with_context(|| format!("{}: the mirror has no such suite", self.description()))
    }

    /// Whether the mirror at a URL has this suite at all.
    pub async fn exists(&self) -> Result<bool> {
        Ok(self.release_if_any().await?.is_some())
    }

    /// Fails if no index of the suite can be trusted. The machine's apt checks that with each index instead.
    pub async fn check_release(&self) -> Result<()> {
        if !self.via_apt {
            self.release().await?;
        }
        Ok(())
    }

    /// The index at a path such as `main/source/Sources`; `None` if the suite's Release lists none.
    pub async fn index(&self, path: &str, arch: Arch) -> Result<Option<Index>> {
        if self.via_apt {
            let apt = self.apt(Part::at(path)?, arch).await?;
            let Some(path) = apt.index(path)? else {
                return Ok(None);
            };
            let sha256 = Sha256::of_file(&path)?;
            return Ok(Some(Index { sha256, path }));
        }
        let release = self.release().await?;
        let forms = release.forms_of(path)?;
        for form in &forms {
            if let Some(index) = release.index(self.fetcher, form).await? {
                return Ok(Some(index));
            }
        }
        ensure!(
            forms.is_empty(),
            "{} lists {path}, but the mirror lacks it",
            self.description()
        );
        Ok(None)
    }

    /// The indexes of installable packages in all of this archive's components.
    pub async fn binary_indexes(&self, arch: Arch) -> Result<Vec<Index>> {
        let mut indexes = vec![];
        for component in &self.source.components {
            let path = format!("{component}/binary-{}/Packages", arch.debian());
            if let Some(index) = self.index(&path, arch).await? {
                indexes.push(index);
            }
        }
        Ok(indexes)
    }

    /// Has apt download by name, and files what arrives under its hash, even if the rest fails.
    async fn download_by_name(&self, apt: &Apt, verb: &[&str], names: &[String]) -> Result<()> {
        let cache = &self.fetcher.cache;
        let directory = cache.temp_dir()?;
        let outcome = apt.download(verb, names, directory.path()).await;
        for file in fs::read_dir(directory.path())? {
            cache.adopt(&file?.path(), None).await?;
        }
        outcome
    }

    fn needs_apt_for(&self, file: &RemoteFile) -> bool {
        self.via_apt && self.fetcher.cache.get(file.sha256).is_none()
    }

    /// A listed file. Through apt, it must have been downloaded by name before.
    async fn file(&self, file: &RemoteFile) -> Result<Option<PathBuf>> {
        if self.via_apt {
            return Ok(self.fetcher.cache.get(file.sha256));
        }
        let url = join_url(&self.source.uri, &file.location);
        self.fetcher.verified(&url, file.sha256).await
    }

    /// Downloads listed binary packages. The absence of one is the mirror's fault.
    pub async fn debs(&self, debs: &[Deb], arch: Arch) -> Result<Vec<Input>> {
        let trouble = self.have_apt_download(debs, arch).await;
        in_parallel(debs.iter().map(|deb| self.deb(deb, &trouble)).collect()).await
    }

    /// [`Self::debs`], of which some may be missing.
    pub async fn published(&self, debs: &[Deb], arch: Arch) -> Vec<Published> {
        let trouble = self.have_apt_download(debs, arch).await;
        let download = async |deb: &Deb| Ok(self.deb(deb, &trouble).await?.path);
        if !self.via_apt {
            return each_published(debs.iter().map(download).collect()).await;
        }
        // Nothing is left to download, so no run of missing files is a reason to stop.
        futures::future::join_all(debs.iter().map(download)).await
    }

    async fn have_apt_download(&self, debs: &[Deb], arch: Arch) -> AptTrouble {
        let mut trouble = AptTrouble::default();
        // Some archives list udebs among the other packages.
        let all: Vec<_> = debs.iter().collect();
        let udebs: Vec<_> = debs.iter().filter(|deb| deb.is_udeb()).collect();
        for component in &self.source.components {
            if let Err(error) = self.download_from(component, &all, arch).await {
                trouble.debs = Some(error);
            }
            let installer = format!("{component}/debian-installer");
            if let Err(error) = self.download_from(&installer, &udebs, arch).await {
                trouble.udebs = Some(error);
            }
        }
        trouble
    }

    /// Has apt download those of `debs` that a component lists. It would refuse all if one were unknown.
    async fn download_from(&self, component: &str, debs: &[&Deb], arch: Arch) -> Result<()> {
        let mut lacking = debs.to_vec();
        lacking.retain(|deb| self.needs_apt_for(&deb.file));
        if lacking.is_empty() {
            return Ok(());
        }
        let apt = self.apt(Part::Binaries(component), arch).await?;
        // Another job may have brought some while it held apt's lock.
        lacking.retain(|deb| self.needs_apt_for(&deb.file));
        let path = format!("{component}/binary-{}/Packages", arch.debian());
        let Some(index) = apt.index(&path)?.filter(|_| !lacking.is_empty()) else {
            return Ok(());
        };
        let names: Vec<_> = lacking.iter().map(|deb| deb.name.clone()).collect();
        let mut listed = vec![];
        each_stanza_naming(&index, &names, |stanza| {
            let name = stanza.require("Package")?;
            let version = stanza.require("Version")?;
            if lacking
                .iter()
                .any(|deb| deb.name == name && deb.version == version)
            {
                listed.push(format!("{name}={version}"));
            }
            Ok(())
        })?;
        if listed.is_empty() {
            return Ok(());
        }
        self.download_by_name(&apt, &["download"], &listed).await
    }

    async fn deb(&self, deb: &Deb, trouble: &AptTrouble) -> Result<Input> {
        if let Some(path) = self.file(&deb.file).await? {
            return Ok(input(&deb.file_name(), deb.file.sha256, path));
        }
        match trouble.of(deb) {
            Some(error) => bail!("cannot get {}: {error:#}", deb.file.name()),
            None => bail!(
                "{} lacks {} with the hash that its index gives",
                redact(&self.source.uri),
                deb.file.name()
            ),
        }
    }

    /// Fetches a `.dsc` whose hash nothing gives, and returns that hash.
    pub async fn unlisted_dsc(
        &self,
        source: SourceName<'_>,
        location: &str,
        arch: Arch,
    ) -> Result<Option<Sha256>> {
        if !self.via_apt {
            let url = join_url(&self.source.uri, location);
            let Some(dsc) = self.fetcher.download_up_to(&url, LARGEST_DSC).await? else {
                return Ok(None);
            };
            let (sha256, _) = self.fetcher.cache.adopt(dsc.file.path(), None).await?;
            return Ok(Some(sha256));
        }
        let directory = self.fetcher.cache.temp_dir()?;
        let verb = ["source", "--dsc-only", "--only-source"];
        self.apt_for_sources(location, arch)
            .await?
            .download(&verb, &[source.for_apt()], directory.path())
            .await?;
        match fs::read_dir(directory.path())?.flatten().next() {
            Some(dsc) => Ok(Some(Sha256::of_file(&dsc.path())?)),
            None => Ok(None),
        }
    }

    /// The given files of a source package. If the mirror lacks one, the package's source is missing.
    pub async fn sources(
        &self,
        source: SourceName<'_>,
        files: &[RemoteFile],
        arch: Arch,
    ) -> Result<Vec<Input>, Blame> {
        if let Some(file) = files.iter().find(|file| self.needs_apt_for(file)) {
            let verb = ["source", "--download-only", "--only-source"];
            let apt = self.apt_for_sources(&file.location, arch).await?;
            self.download_by_name(&apt, &verb, &[source.for_apt()])
                .await?;
        }
        let mut inputs = vec![];
        for file in files {
            let name = file.name();
            let Some(path) = self.file(file).await? else {
                return Err(Reason::MissingSource.blame(format!("the mirror lacks {name}")));
            };
            inputs.push(input(name, file.sha256, path));
        }
        Ok(inputs)
    }
}
