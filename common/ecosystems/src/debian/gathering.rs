//! Collects the exact packages of a buildinfo from archives and their snapshots.

use anyhow::Result;
use samebits_model::{Arch, Blame, Material, text::join_url};

use super::Settings;
use super::buildinfo::Installed;
use super::snapshot::Snapshot;
use crate::Subject;
use crate::files::Download;
use crate::root::archive::{Archive, Index, Mirror};
use crate::root::control::each_stanza_naming;
use crate::root::deb::Deb;

/// Build daemons have these packages installed, but a buildinfo lists them only if the source asks for them.
const FAKEROOT: [&str; 2] = ["fakeroot", "libfakeroot"];
/// The C library. A fakeroot from the archive that holds the recorded version runs with it.
const LIBC: &str = "libc6";

/// The recorded packages that were found so far, and those that are still wanted.
pub struct Gathering {
    arch: Arch,
    pub wanted: Vec<Installed>,
    recorded: Vec<Download>,
    fakeroot: Vec<Download>,
    needs_fakeroot: bool,
    /// The first failure of a place that may hold what is wanted.
    trouble: Option<anyhow::Error>,
}

/// The packages of a build root.
pub struct Gathered {
    pub recorded: Vec<Download>,
    /// Empty if it is among the recorded ones, or if no archive has one that fits.
    pub fakeroot: Vec<Download>,
}

impl Gathered {
    pub fn materials(&self) -> Vec<Material> {
        let all = self.recorded.iter().chain(&self.fakeroot);
        all.map(|one| one.material.clone()).collect()
    }
}

impl Gathering {
    pub fn new(arch: Arch, wanted: Vec<Installed>) -> Self {
        Self {
            arch,
            needs_fakeroot: !wanted.iter().any(|one| one.name == "fakeroot"),
            wanted,
            recorded: vec![],
            fakeroot: vec![],
            trouble: None,
        }
    }

    /// Keeps a failure for later. It matters only if no other place has what is wanted.
    pub fn note_trouble(&mut self, error: anyhow::Error) {
        self.trouble.get_or_insert(error);
    }

    /// Downloads the wanted versions that this archive's signed indexes list.
    pub async fn take_from(&mut self, archive: &Archive<'_>) {
        let mut architectures = vec![self.arch.debian()];
        // In a snapshot, a version of an arch:all package may be in this index alone.
        if archive.is_snapshot {
            architectures.push("all");
        }
        for component in &archive.source.components {
            for architecture in &architectures {
                let path = format!("{component}/binary-{architecture}/Packages");
                if let Err(error) = self.take_from_index(archive, &path).await {
                    self.note_trouble(error);
                }
            }
        }
    }

    async fn take_from_index(&mut self, archive: &Archive<'_>, path: &str) -> Result<()> {
        if self.wanted.is_empty() {
            return Ok(());
        }
        let Some(index) = archive.index(path, self.arch).await? else {
            return Ok(());
        };
        let mut left = self.wanted.clone();
        let mut debs = vec![];
        let names: Vec<_> = left.iter().map(|one| one.name.clone()).collect();
        each_stanza_naming(&index.path, &names, |stanza| {
            let name = stanza.require("Package")?;
            let version = stanza.require("Version")?;
            let is_listed = |one: &Installed| one.name == name && one.version == version;
            if left.iter().any(is_listed) {
                left.retain(|one| !is_listed(one));
                debs.push(Deb::of(stanza)?);
            }
            Ok(())
        })?;
        let downloads = download(archive, &debs, self.arch).await?;
        if self.needs_fakeroot && debs.iter().any(|deb| deb.name == LIBC) {
            self.fakeroot = download(archive, &fakeroot_in(&index)?, self.arch).await?;
        }
        self.recorded.extend(downloads);
        self.wanted = left;
        Ok(())
    }

    /// Takes from each snapshot until nothing is wanted. One that the service lacks holds nothing.
    pub async fn take_from_snapshots(
        &mut self,
        subject: &Subject<'_, Settings>,
        service: &str,
        snapshots: Vec<Snapshot>,
    ) {
        for snapshot in snapshots {
            if self.wanted.is_empty() {
                return;
            }
            match open(subject, service, &snapshot).await {
                Ok(Some(archive)) => self.take_from(&archive).await,
                Ok(None) => {}
                Err(error) => self.note_trouble(error),
            }
        }
    }

    /// Takes fakeroot from a complete suite, if the C library came from an overlay that has none.
    pub async fn take_fakeroot_from(&mut self, base: &Archive<'_>) -> Result<()> {
        let has_libc = |one: &Download| one.input.name.split('_').next() == Some(LIBC);
        if !self.needs_fakeroot || !self.fakeroot.is_empty() || !self.recorded.iter().any(has_libc)
        {
            return Ok(());
        }
        if let Some(index) = base.binary_indexes(self.arch).await?.first() {
            self.fakeroot = download(base, &fakeroot_in(index)?, self.arch).await?;
        }
        Ok(())
    }

    /// A package that is still wanted is unavailable, unless a place that may hold it failed.
    pub fn finish(self, has_snapshots: bool) -> Result<Gathered, Blame> {
        if self.wanted.is_empty() {
            return Ok(Gathered {
                recorded: self.recorded,
                fakeroot: self.fakeroot,
            });
        }
        if let Some(error) = self.trouble {
            return Err(error.into());
        }
        let names: Vec<_> = self
            .wanted
            .iter()
            .map(|one| format!("{}={}", one.name, one.version))
            .collect();
        let names = names.join(", ");
        let detail = if has_snapshots {
            format!("no archive or snapshot has {names}")
        } else {
            format!("no `snapshot` is set, and no archive has {names}")
        };
        Err(Blame::unavailable(detail))
    }
}

async fn open<'a>(
    subject: &Subject<'a, Settings>,
    service: &str,
    snapshot: &Snapshot,
) -> Result<Option<Archive<'a>>> {
    let location = format!("archive/{}/{}", snapshot.archive, snapshot.timestamp);
    let url = join_url(service, &location);
    let mirror = Mirror {
        url: Some(&url),
        keyring: subject.settings.keyring.as_deref(),
    };
    let components = [snapshot.component.as_str()];
    let mut archive = Archive::new(subject.session, mirror, &snapshot.suite, &components).await?;
    archive.is_snapshot = true;
    Ok(archive.exists().await?.then_some(archive))
}

/// The packages of fakeroot, if an index lists them all.
fn fakeroot_in(index: &Index) -> Result<Vec<Deb>> {
    let mut debs: Vec<Deb> = vec![];
    each_stanza_naming(&index.path, &FAKEROOT.map(str::to_owned), |stanza| {
        let name = stanza.require("Package")?;
        if FAKEROOT.contains(&name) && !debs.iter().any(|deb| deb.name == name) {
            debs.push(Deb::of(stanza)?);
        }
        Ok(())
    })?;
    if debs.len() < FAKEROOT.len() {
        debs.clear();
    }
    Ok(debs)
}

async fn download(archive: &Archive<'_>, debs: &[Deb], arch: Arch) -> Result<Vec<Download>> {
    let mut downloads = vec![];
    for (deb, input) in debs.iter().zip(archive.debs(debs, arch).await?) {
        let material = deb.material()?;
        downloads.push(Download { input, material });
    }
    Ok(downloads)
}
