//! The names of packages and of their releases.

use std::str::FromStr;

use anyhow::{Context, Result, ensure};
use semver::Version;

/// `NAME@VERSION`, `NAME@TAG`, or `NAME` for the tag `latest`.
#[derive(Debug, PartialEq)]
pub struct Wanted {
    /// With its scope, if it has one.
    pub name: String,
    pub release: Selector,
}

#[derive(Debug, PartialEq)]
pub enum Selector {
    Version(Version),
    Tag(String),
}

/// Whether it is safe in an address and in a file's name.
fn is_name(name: &str) -> bool {
    let is_part = |part: &str| {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "._-~".contains(c);
        !part.is_empty() && !part.starts_with('.') && part.chars().all(is_plain)
    };
    match name.strip_prefix('@').and_then(|rest| rest.split_once('/')) {
        Some((scope, rest)) => is_part(scope) && is_part(rest),
        None => is_part(name),
    }
}

/// The name that `npm pack` gives a release's tarball.
pub fn file_name(name: &str, version: &str) -> String {
    let name = name.trim_start_matches('@').replace('/', "-");
    format!("{name}-{version}.tgz")
}

impl FromStr for Wanted {
    type Err = anyhow::Error;

    fn from_str(wanted: &str) -> Result<Self> {
        let text = wanted.trim();
        let pinned = text.rsplit_once('@').filter(|(name, _)| !name.is_empty());
        let (name, release) = text.split_once("==").or(pinned).unwrap_or((text, "latest"));
        let name = name.trim();
        ensure!(
            is_name(name),
            "{wanted:?} is not NAME@VERSION or @SCOPE/NAME@VERSION"
        );
        let release = release.trim();
        let bare = release.trim_start_matches(['=', 'v']);
        let release = if bare.starts_with(|c: char| c.is_ascii_alphabetic()) && is_name(release) {
            Selector::Tag(release.to_owned())
        } else {
            let not_whole =
                || format!("{release:?} is neither a whole version, such as 1.2.3, nor a tag");
            Selector::Version(bare.parse().ok().with_context(not_whole)?)
        };
        Ok(Self {
            name: name.to_owned(),
            release,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_release_is_a_version_or_a_tag_after_a_possibly_scoped_name() {
        let version = || Selector::Version(Version::new(1, 2, 3));
        let tag = |tag: &str| Selector::Tag(tag.to_owned());
        for (text, name, release) in [
            ("a@1.2.3", "a", version()),
            ("@s/a@v1.2.3", "@s/a", version()),
            ("@s/a==1.2.3", "@s/a", version()),
            ("@s/a", "@s/a", tag("latest")),
            ("JSONStream@next", "JSONStream", tag("next")),
        ] {
            let name = name.to_owned();
            assert_eq!(text.parse::<Wanted>().unwrap(), Wanted { name, release });
        }
    }

    #[test]
    fn a_range_or_a_path_is_refused_with_the_cause() {
        for (text, cause) in [
            ("a@^1.2.3", "whole version"),
            ("a@1.2", "whole version"),
            ("a@", "whole version"),
            ("../a@1.2.3", "is not NAME@VERSION"),
            ("s/a", "is not NAME@VERSION"),
            ("@s/../a", "is not NAME@VERSION"),
        ] {
            let error = text.parse::<Wanted>().unwrap_err().to_string();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }
}
