//! What an operator prescribes for single packages.

use std::path::Path;

use anyhow::{Result, ensure};
use samebits_model::Override;
use samebits_model::config::TomlFile;
use samebits_model::text::redact;
use serde::{Deserialize, Serialize};

use crate::source::is_full_hash;

/// The variables that samebits sets, and on which the gate relies.
const RESERVED: [&str; 4] = ["LC_ALL", "TZ", "HOME", "PATH"];

/// One of the setting `overrides`. It was checked when it was read.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Override")]
pub struct CheckedOverride(Override);

impl TryFrom<Override> for CheckedOverride {
    type Error = anyhow::Error;

    fn try_from(one: Override) -> Result<Self> {
        let package = &one.package;
        ensure!(!package.trim().is_empty(), "an override needs a `package`");
        ensure!(
            !one.reason.trim().is_empty(),
            "the override of {package} needs a `reason`"
        );
        // A name may have a scope, as `@SCOPE/NAME`.
        let scoped = package
            .strip_prefix('@')
            .and_then(|rest| rest.split_once('/'));
        let (scope, name) = scoped.unwrap_or(("", package));
        let mut characters = scope.chars().chain(name.chars());
        let is_name = characters.all(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
        ensure!(
            is_name,
            "{package:?} is not a package's name; its version goes into `version`"
        );
        let texts = [&one.repository, &one.commit, &one.directory, &one.script];
        ensure!(
            !one.pins.is_empty()
                || !one.variables.is_empty()
                || texts.iter().any(|text| text.is_some()),
            "the override of {package} sets nothing"
        );
        if let Some(commit) = &one.commit {
            ensure!(
                is_full_hash(commit),
                "the `commit` of {package} must be a full hash, in lower case"
            );
            ensure!(
                one.version.is_some(),
                "the override of {package} names a `commit`, so it needs a `version`"
            );
        }
        if let Some(repository) = &one.repository {
            ensure!(
                redact(repository) == *repository,
                "the `repository` of {package} is published, so it may hold no login; a git mirror may"
            );
            ensure!(
                repository.contains("://"),
                "the `repository` of {package} must be a URL"
            );
        }
        if let Some(directory) = &one.directory {
            let is_inside =
                !directory.starts_with('/') && directory.split('/').all(|part| part != "..");
            ensure!(
                is_inside,
                "the `directory` of {package} must lie inside its repository"
            );
        }
        for name in one.variables.keys() {
            let is_name = name.starts_with(|c: char| !c.is_ascii_digit())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            ensure!(
                is_name,
                "{name:?}, in the override of {package}, is not a variable's name"
            );
            ensure!(
                !RESERVED.contains(&name.as_str()),
                "the override of {package} cannot set {name}"
            );
        }
        Ok(Self(one))
    }
}

impl CheckedOverride {
    /// Reads a file of `[[overrides]]`. Errors name its line.
    pub fn load(path: &Path) -> Result<Vec<Self>> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct File {
            overrides: Vec<CheckedOverride>,
        }
        Ok(TomlFile::open(path)?.parse::<File>()?.overrides)
    }

    pub(crate) fn get(&self) -> &Override {
        &self.0
    }
}

/// The override for a release. One that names the version wins over one that does not, and else the later one.
pub(crate) fn find(
    all: &[CheckedOverride],
    is_package: impl Fn(&str) -> bool,
    is_version: impl Fn(&str) -> bool,
) -> Option<Override> {
    let fitting = all
        .iter()
        .map(CheckedOverride::get)
        .filter(|one| is_package(&one.package) && one.version.as_deref().is_none_or(&is_version));
    fitting.max_by_key(|one| one.version.is_some()).cloned()
}

/// What a script makes need not follow from the commit, so a build with one vouches for no archive's members.
pub(crate) fn has_script(overridden: Option<&Override>) -> bool {
    overridden.is_some_and(|one| one.script.is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<CheckedOverride, String> {
        toml::from_str(text).map_err(|error| error.message().to_owned())
    }

    #[test]
    fn an_unfit_override_is_refused_with_the_cause() {
        let start = "package = 'a'\nreason = 'r'\n";
        for (text, cause) in [
            ("package = 'a'\nscript = 'x'".to_owned(), "needs a `reason`"),
            ("reason = 'r'\nscript = 'x'".to_owned(), "needs a `package`"),
            (
                "package = 'a==1'\nreason = 'r'".to_owned(),
                "goes into `version`",
            ),
            (start.to_owned(), "sets nothing"),
            (format!("{start}commit = 'main'"), "a full hash"),
            (
                format!("{start}commit = '{}'", "a".repeat(40)),
                "needs a `version`",
            ),
            (
                format!("{start}repository = 'https://me:pw@host/a'"),
                "no login",
            ),
            (
                format!("{start}directory = 'a/../..'"),
                "inside its repository",
            ),
            (
                format!("{start}variables = {{ TZ = 'CET' }}"),
                "cannot set TZ",
            ),
            (
                format!("{start}variables = {{ 'A=B' = '' }}"),
                "not a variable's name",
            ),
            (format!("{start}pin = {{ a = '1' }}"), "unknown field `pin`"),
        ] {
            let error = read(&text).unwrap_err();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }

    #[test]
    fn the_override_of_a_version_wins_over_that_of_the_package() {
        let all = ["version = '1'\nreason = 'one'", "reason = 'any'"]
            .map(|rest| read(&format!("package = 'a'\nscript = 'x'\n{rest}")).unwrap());
        let reason = |name: &str, version: &str| {
            find(&all, |one| one == name, |one| one == version).map(|found| found.reason)
        };
        assert_eq!(reason("a", "1").as_deref(), Some("one"));
        assert_eq!(reason("a", "2").as_deref(), Some("any"));
        assert_eq!(reason("b", "1"), None);
    }
}
