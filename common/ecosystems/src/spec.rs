//! Packages named on the command line.

use std::{collections::BTreeMap, fmt, path::PathBuf, str::FromStr};

use anyhow::{Context, Result, ensure};
use packageurl::PackageUrl;

use crate::listing::{MAIN, check_suite};
use crate::{Registered, registry};

/// A package named on the command line, as `ECOSYSTEM:...` or by a package URL. It is displayed as it was typed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PackageSpec {
    /// The ecosystem that it begins with.
    pub ecosystem: Registered,
    /// What that ecosystem read in the rest.
    pub parts: SpecParts,
    text: String,
}

/// What follows the ecosystem in a SPEC.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SpecParts {
    /// The suite to look in, or to put the results in.
    pub suite: String,
    /// The part of that suite.
    pub component: String,
    /// The name to select, with its version if the ecosystem takes one.
    pub name: String,
    /// A file that describes the package, in place of an index.
    pub file: Option<PathBuf>,
    /// The version that the index must list, where the name cannot select one.
    pub version: Option<String>,
    /// The architecture that it must be built for, as its distribution calls it.
    pub architecture: Option<String>,
}

/// What follows the type in a package URL.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PurlParts {
    /// The package's name. It starts with the namespace only where that is a part of it, such as an npm scope.
    pub name: String,
    /// Its version.
    pub version: Option<String>,
    /// Such as `distro`.
    pub qualifiers: BTreeMap<String, String>,
}

impl PurlParts {
    /// The name, and the version after a `separator` if there is one.
    pub fn joined(&self, separator: &str) -> String {
        match &self.version {
            Some(version) => format!("{}{separator}{version}", self.name),
            None => self.name.clone(),
        }
    }

    /// This package in a part of a distribution, which lists one version of it.
    pub fn listed_in(&self, suite: &str, component: &str) -> SpecParts {
        SpecParts {
            version: self.version.clone(),
            architecture: self.qualifiers.get("arch").cloned(),
            ..SpecParts::new(suite, component, &self.name)
        }
    }
}

impl SpecParts {
    /// A package that is looked up by its name.
    pub fn new(suite: &str, component: &str, name: &str) -> Self {
        Self {
            suite: suite.to_owned(),
            component: component.to_owned(),
            name: name.to_owned(),
            file: None,
            version: None,
            architecture: None,
        }
    }

    /// A package that a file describes.
    pub fn of_file(suite: &str, path: &str) -> Self {
        Self {
            file: Some(path.into()),
            ..Self::new(suite, MAIN, path)
        }
    }
}

impl PackageSpec {
    /// One that names no package, for what depends only on the ecosystem.
    pub(crate) fn of_ecosystem(ecosystem: Registered) -> Self {
        Self {
            ecosystem,
            parts: SpecParts::new("", MAIN, ""),
            text: ecosystem.name().to_string(),
        }
    }

    pub(crate) fn parse_among(text: &str, ecosystems: &[Registered]) -> Result<Self> {
        let expected = || format!("expected {}", shortest_forms(ecosystems));
        let (name, rest) = text.split_once(':').with_context(expected)?;
        let (ecosystem, parts) = if name.eq_ignore_ascii_case("pkg") {
            of_purl(text, ecosystems)?
        } else {
            let ecosystem = registry::called(name, ecosystems)?;
            (
                ecosystem,
                ecosystem.erased().parse_spec(rest).with_context(expected)?,
            )
        };
        ensure!(
            !parts.name.is_empty(),
            "the package's name is missing; {}",
            expected()
        );
        check_suite(&parts.suite)?;
        check_suite(&parts.component)?;
        Ok(Self {
            ecosystem,
            parts,
            text: text.to_owned(),
        })
    }
}

fn of_purl(text: &str, ecosystems: &[Registered]) -> Result<(Registered, SpecParts)> {
    let url: PackageUrl = text.parse().context("it is not a package URL")?;
    let ecosystem = registry::called(url.ty(), ecosystems)?;
    let mut name = url.name().to_owned();
    if let Some(namespace) = url.namespace()
        && ecosystem.descriptor().names_have_namespaces
    {
        name = format!("{namespace}/{name}");
    } else if let Some(namespace) = url.namespace() {
        ensure!(
            namespace.eq_ignore_ascii_case(ecosystem.descriptor().name),
            "its namespace is {namespace:?}; write {}",
            shortest_forms(&[ecosystem])
        );
    }
    for key in ["checksum", "download_url", "repository_url", "vcs_url"] {
        ensure!(
            !url.qualifiers().contains_key(key),
            "its qualifier {key} would not be honoured; leave it out"
        );
    }
    let qualifiers = url.qualifiers().iter();
    let purl = PurlParts {
        name,
        version: url.version().map(str::to_owned),
        qualifiers: qualifiers
            .map(|(key, value)| (key.to_string(), value.to_string()))
            .collect(),
    };
    Ok((ecosystem, ecosystem.erased().parse_purl(&purl)?))
}

/// The forms of all these ecosystems, without their optional parts, as `A, B or C`.
fn shortest_forms(ecosystems: &[Registered]) -> String {
    let forms: Vec<String> = ecosystems
        .iter()
        .flat_map(Registered::spec_forms)
        .map(|form| form.split(['[', ']']).step_by(2).collect())
        .collect();
    match forms.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} or {last}", others.join(", ")),
        _ => forms.concat(),
    }
}

impl FromStr for PackageSpec {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse_among(text, &registry::all())
    }
}

impl fmt::Display for PackageSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}
