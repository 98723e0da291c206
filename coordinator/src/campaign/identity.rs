//! What makes two builds the same job. Stored jobs are found by it, so it never changes.

use samebits_model::{Package, Sha256};

use crate::db::ListedJob;
use crate::schedule::JobArch;

/// The place in a suite that one source's versions take in turn.
#[derive(PartialEq, Eq, Hash)]
pub struct Slot(String);

impl Slot {
    pub fn of_package(package: &Package) -> Self {
        Self::new(
            &package.suite,
            &package.component,
            JobArch(package.arch),
            &package.name,
        )
    }

    pub fn of_job(job: &ListedJob) -> Self {
        Self::new(&job.suite, &job.component, job.arch, &job.name)
    }

    fn new(suite: &str, component: &str, arch: JobArch, name: &str) -> Self {
        Self(format!("{suite}/{component}/{arch}/{name}"))
    }

    /// The place of one version, where versions do not replace each other.
    pub fn at(self, version: &str) -> Self {
        Self(format!("{}/{version}", self.0))
    }
}

impl AsRef<str> for Slot {
    fn as_ref(&self) -> &str {
        &self.0
    }
}

/// The same package, with the same published bytes. Candidates, purposes and addresses are no part of it.
pub fn identity(package: &Package) -> String {
    let hashes: Vec<_> = package
        .artifacts
        .iter()
        .map(|artifact| (&artifact.file, artifact.published.sha256))
        .collect();
    Sha256::of_json(&(
        Slot::of_package(package).0,
        &package.version,
        hashes,
        &package.details,
    ))
    .short(32)
}

#[cfg(test)]
mod tests {
    use serde::Deserialize;

    use super::*;

    #[derive(Deserialize)]
    struct Golden {
        identity: String,
        package: Package,
    }

    /// The first release wrote these rows. The file never changes.
    fn golden() -> Vec<Golden> {
        serde_json::from_str(include_str!("../../tests/fixtures/identities.json")).unwrap()
    }

    #[test]
    fn identities_are_those_of_the_first_release() {
        let (found, expected): (Vec<_>, Vec<_>) = golden()
            .into_iter()
            .map(|one| (identity(&one.package), one.identity))
            .unzip();
        assert!(!expected.is_empty());
        assert_eq!(found, expected);
    }

    #[test]
    fn a_package_that_moves_to_another_address_is_the_same_job() {
        let Golden {
            identity: expected,
            mut package,
        } = golden().remove(0);
        package.artifacts[0].published.location = "elsewhere".to_owned();
        package.sources.clear();
        assert_eq!(identity(&package), expected);
    }

    #[test]
    fn other_published_bytes_are_another_job() {
        let Golden {
            identity: before,
            mut package,
        } = golden().remove(0);
        package.artifacts[0].published.sha256 = Sha256::of("other");
        assert_ne!(identity(&package), before);
    }
}
