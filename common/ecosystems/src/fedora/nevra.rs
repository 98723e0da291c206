//! The name, epoch, version, release and architecture of a package.

use std::fmt;

use anyhow::{Context, Result, ensure};
use samebits_compare::rpm::{Header, tag};
use samebits_model::{Material, Sha256};

use crate::Purl;

/// No part of it can change an address, a file's name or a command.
#[derive(Clone, Debug, PartialEq)]
pub struct Nevra {
    pub name: String,
    pub epoch: u64,
    pub version: String,
    pub release: String,
    /// `src` for a source package.
    pub arch: String,
}

/// A version as dnf shows it.
pub fn with_epoch(epoch: u64, version: &str) -> String {
    match epoch {
        0 => version.to_owned(),
        _ => format!("{epoch}:{version}"),
    }
}

pub fn check_part(part: &str) -> Result<&str> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "._+~^,-".contains(c);
    ensure!(
        !part.is_empty() && !part.starts_with(['.', '-']) && part.chars().all(is_plain),
        "{part:?} is no part of a package's name"
    );
    Ok(part)
}

impl Nevra {
    pub fn new(name: &str, epoch: u64, version: &str, release: &str, arch: &str) -> Result<Self> {
        Ok(Self {
            name: check_part(name)?.to_owned(),
            epoch,
            version: check_part(version)?.to_owned(),
            release: check_part(release)?.to_owned(),
            arch: check_part(arch)?.to_owned(),
        })
    }

    /// Reads `NAME-VERSION-RELEASE.ARCH.rpm`, which has no epoch.
    pub fn of_file(file: &str) -> Result<Self> {
        let parsed = || {
            let (rest, arch) = file.strip_suffix(".rpm")?.rsplit_once('.')?;
            let (rest, release) = rest.rsplit_once('-')?;
            let (name, version) = rest.rsplit_once('-')?;
            Some(Self::new(name, 0, version, release, arch))
        };
        parsed().with_context(|| format!("{file:?} is not NAME-VERSION-RELEASE.ARCH.rpm"))?
    }

    pub fn of_header(header: &Header) -> Result<Self> {
        let text = |tag| header.text(tag).unwrap_or_default();
        let epoch = header.numbers(tag::EPOCH).first().copied().unwrap_or(0);
        let is_source = header.data(tag::SOURCE_RPM).is_none();
        let arch = if is_source { "src" } else { text(tag::ARCH) };
        Self::new(
            text(tag::NAME),
            epoch,
            text(tag::VERSION),
            text(tag::RELEASE),
            arch,
        )
    }

    /// `[EPOCH:]VERSION-RELEASE`.
    pub fn full_version(&self) -> String {
        with_epoch(self.epoch, &format!("{}-{}", self.version, self.release))
    }

    pub fn file(&self) -> String {
        format!("{self}.rpm")
    }

    pub fn material(&self, sha256: Sha256) -> Result<Material> {
        let version = format!("{}-{}", self.version, self.release);
        Purl::new("rpm/fedora", &self.name, &version).binary(&self.arch, sha256)
    }
}

/// Without the epoch, as Koji names it.
impl fmt::Display for Nevra {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            name,
            version,
            release,
            arch,
            ..
        } = self;
        write!(f, "{name}-{version}-{release}.{arch}")
    }
}
