//! Reads what a project or a machine installs.

mod installed;
mod locks;
mod package_lock;
mod requirements;
#[cfg(test)]
mod tests;

use std::path::Path;

use anyhow::{Context, Result, ensure};
pub use installed::installed;
use samebits_model::Sha256;
use samebits_model::config::TomlFile;

use crate::{AllowedFile, Dependency, Identity};

const PYPI: &str = "pypi";

/// A kind of list.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Format {
    /// pip's `requirements.txt`.
    Requirements,
    /// `uv.lock`.
    Uv,
    /// `poetry.lock`.
    Poetry,
    /// `pylock.toml`, of PEP 751.
    Pylock,
    /// `Cargo.lock`.
    Cargo,
    /// npm's `package-lock.json` or `npm-shrinkwrap.json`.
    Npm,
}

impl Format {
    /// By a file's name. `None` if that is no list's.
    pub fn of(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        if name.starts_with("pylock.") && name.ends_with(".toml") {
            return Some(Self::Pylock);
        }
        let endings = [
            ("uv.lock", Self::Uv),
            (".py.lock", Self::Uv),
            ("poetry.lock", Self::Poetry),
            ("cargo.lock", Self::Cargo),
            ("package-lock.json", Self::Npm),
            ("npm-shrinkwrap.json", Self::Npm),
            (".txt", Self::Requirements),
            (".in", Self::Requirements),
        ];
        endings
            .into_iter()
            .find(|(ending, _)| name.ends_with(ending))
            .map(|(_, format)| format)
    }

    /// The list's packages, in its order. A list of none is an error, lest it pass for a verified one.
    pub fn read(self, path: &Path) -> Result<Vec<Dependency>> {
        let dependencies = match self {
            Self::Requirements => requirements::read(path)?,
            Self::Uv => locks::uv(&TomlFile::open(path)?)?,
            Self::Poetry => locks::poetry(&TomlFile::open(path)?)?,
            Self::Pylock => locks::pylock(&TomlFile::open(path)?)?,
            Self::Cargo => locks::cargo(&TomlFile::open(path)?)?,
            Self::Npm => package_lock::read(path)?,
        };
        ensure!(
            !dependencies.is_empty(),
            "{} lists no package",
            path.display()
        );
        Ok(dependencies)
    }
}

/// A file as a list gives it.
struct ListedFile {
    name: Option<String>,
    sha256: Option<Sha256>,
}

impl ListedFile {
    /// Each of the `locations` ends with the file's name; if they disagree, it has none. `hash` is `ALGORITHM:HEX`.
    fn new(locations: &[&str], hash: Option<&str>) -> Result<Self> {
        let mut names: Vec<_> = locations
            .iter()
            .map(|location| file_name(location))
            .collect();
        names.dedup();
        let name = names.pop().filter(|_| names.is_empty());
        let mut sha256 = None;
        if let Some(hash) = hash {
            let (algorithm, hex) = hash
                .split_once(':')
                .with_context(|| format!("the hash {hash:?} is not ALGORITHM:HEX"))?;
            if algorithm == "sha256" {
                sha256 = Some(
                    hex.to_lowercase()
                        .parse()
                        .with_context(|| format!("the hash {hash:?}"))?,
                );
            }
        }
        Ok(Self { name, sha256 })
    }
}

fn file_name(location: &str) -> String {
    let path = location.split(['#', '?']).next().unwrap_or(location);
    path.rsplit('/').next().unwrap_or(path).replace("%2B", "+")
}

/// Where a package comes from.
#[derive(Clone, Copy, PartialEq)]
enum Provider {
    Index,
    /// A file's URL or path.
    Link,
    Repository,
    Directory,
}

fn dependency(
    ecosystem: &'static str,
    name: String,
    version: Option<String>,
    provider: Provider,
    files: Vec<ListedFile>,
) -> Dependency {
    let unknowable = |why: &str| Identity::Unknowable(why.to_owned());
    let count = files.len();
    let hashed = |file: ListedFile| {
        Some(AllowedFile {
            name: file.name,
            sha256: file.sha256?,
        })
    };
    let hashed: Vec<_> = files.into_iter().filter_map(hashed).collect();
    let identity = match provider {
        Provider::Directory => Identity::Local,
        Provider::Repository => unknowable("it comes from a repository"),
        Provider::Link if hashed.is_empty() => unknowable("it is a link without a SHA-256"),
        _ if hashed.len() < count => unknowable("it allows a file by other means than a SHA-256"),
        _ if count == 0 && version.is_none() => {
            unknowable("it has neither a SHA-256 nor an exact version")
        }
        _ if count == 0 => Identity::Release(None),
        _ => Identity::Files(hashed),
    };
    Dependency {
        ecosystem: Some(ecosystem),
        name,
        version,
        identity,
    }
}
