//! One thing that is installed, and how well its bytes are known.

use std::path::Path;

use anyhow::{Context, Result};
use samebits_model::{Arch, Sha256};

/// A package, or a single file.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Dependency {
    /// The name of its ecosystem. `None` for a single file.
    pub ecosystem: Option<&'static str>,
    /// As its ecosystem spells it.
    pub name: String,
    /// Its exact version, if that is known.
    pub version: Option<String>,
    /// Which bytes it stands for.
    pub identity: Identity,
}

/// Which bytes a [`Dependency`] stands for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Identity {
    /// Any one of these files.
    Files(Vec<AllowedFile>),
    /// Whatever is published under its name and version; for this architecture, if one is given.
    Release(Option<Arch>),
    /// The file with this SHA-512, in hex. It is looked up by its name and version, and a bundle must state that hash.
    Sha512(String),
    /// Source in a directory of this machine, which nobody has published.
    Local,
    /// They cannot be known, for this reason.
    Unknowable(String),
}

/// A file that an installer would accept.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct AllowedFile {
    /// Its name, if the list gives one.
    pub name: Option<String>,
    /// Its digest.
    pub sha256: Sha256,
}

impl Dependency {
    /// The bytes of one file.
    pub fn of_artifact(path: &Path) -> Result<Self> {
        let sha256 =
            Sha256::of_file(path).with_context(|| format!("cannot read {}", path.display()))?;
        let name = path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        let file = AllowedFile {
            name: Some(name.clone()),
            sha256,
        };
        Ok(Self {
            ecosystem: None,
            name,
            version: None,
            identity: Identity::Files(vec![file]),
        })
    }
}

impl std::fmt::Display for Dependency {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.version {
            Some(version) => write!(f, "{} {version}", self.name),
            None => f.write_str(&self.name),
        }
    }
}

impl AllowedFile {
    /// Whether its name shows it to be a wheel that Linux does not install.
    pub(crate) fn is_for_another_system(&self) -> bool {
        let stem = self
            .name
            .as_deref()
            .and_then(|name| name.strip_suffix(".whl"));
        let Some((_, platforms)) = stem.and_then(|stem| stem.rsplit_once('-')) else {
            return false;
        };
        let is_foreign = |tag: &str| {
            ["win", "macosx", "ios", "android"]
                .iter()
                .any(|system| tag.starts_with(system))
        };
        platforms.split('.').all(is_foreign)
    }
}

impl std::fmt::Display for AllowedFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.name {
            Some(name) => f.write_str(name),
            None => write!(f, "sha256:{}", self.sha256.short(16)),
        }
    }
}
