//! Which of Koji's roots to build in. It takes each `noarch` package from one of the roots that have made it, so those
//! of one source may come from several.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::Path;

use samebits_compare::rpm::Rpm;
use samebits_model::{Arch, Blame, Failure, Reason};

use super::koji::Koji;
use super::recorded::Recorded;
use super::settings::Settings;
use crate::Subject;

/// The root that a job builds in.
pub struct Maker {
    pub root: Root,
    /// What the first of its packages says.
    pub recorded: Recorded,
    /// The other files have another host and time in their headers, so they cannot be compared with this root's.
    pub of_other_roots: BTreeMap<String, Failure>,
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Root {
    pub id: i64,
    pub arch: String,
}

/// A published package that Koji has a record of.
struct Made {
    recorded: Recorded,
    root: i64,
    is_koji_s: bool,
}

impl Maker {
    pub async fn find(koji: &Koji<'_>, subject: &Subject<'_, Settings>) -> Result<Self, Blame> {
        // A package for one architecture has only one root to come from.
        let asked = match subject.package.arch {
            Some(_) => &subject.published[..1],
            None => subject.published,
        };
        let mut by_root: BTreeMap<i64, Vec<Made>> = BTreeMap::new();
        for path in asked {
            let made = Made::read(koji, path).await?;
            by_root.entry(made.root).or_default().push(made);
        }
        let mut roots = vec![];
        for (id, packages) in by_root {
            let arch = koji.root_architecture(id).await?;
            roots.push((Root { id, arch }, packages));
        }
        roots.sort_by_key(|(root, packages)| rank(root, packages.len()));
        let (root, mut own) = roots.remove(0);

        let mut of_other_roots = BTreeMap::new();
        for (other, packages) in roots {
            for made in packages {
                let failure = Failure {
                    reason: Reason::Unsupported,
                    detail: format!(
                        "Koji took it from a root for {:.40}, and this job builds in that for {:.40}",
                        other.arch, root.arch
                    ),
                };
                of_other_roots.insert(made.recorded.nevra.file(), failure);
            }
        }
        let replaced = own.iter().filter(|made| !made.is_koji_s);
        let notes = replaced
            .map(|made| &made.recorded.nevra)
            .map(|nevra| format!("the published {nevra} is not the one that Koji built"))
            .collect();
        Ok(Self {
            root,
            recorded: own.remove(0).recorded,
            of_other_roots,
            notes,
        })
    }
}

impl Made {
    async fn read(koji: &Koji<'_>, path: &Path) -> Result<Self, Blame> {
        let published = Rpm::open(path)?;
        let recorded = Recorded::of(published.header()).map_err(|error| {
            Reason::Unsupported.blame(format!("the package cannot be rebuilt: {error:#}"))
        })?;
        let nevra = &recorded.nevra;
        let no_record =
            || Reason::MissingSource.blame(format!("Koji has no record of the build of {nevra}"));
        let record = koji.rpm(nevra).await?.ok_or_else(no_record)?;
        Ok(Self {
            root: record.buildroot_id.ok_or_else(no_record)?,
            is_koji_s: record.md5 == hex::encode(published.content_md5()?),
            recorded,
        })
    }
}

/// The best is the least: a root that a worker can run, with the most packages. Every worker ranks them alike.
fn rank(root: &Root, packages: usize) -> (bool, Reverse<usize>, i64) {
    let has_no_worker = root.arch.parse::<Arch>().is_err();
    (has_no_worker, Reverse(packages), root.id)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn root(id: i64, arch: &str) -> Root {
        let arch = arch.to_owned();
        Root { id, arch }
    }

    #[test]
    fn a_root_that_a_worker_can_run_goes_before_one_with_more_packages() {
        assert!(rank(&root(2, "x86_64"), 1) < rank(&root(1, "s390x"), 9));
    }

    #[test]
    fn of_those_the_one_with_the_most_packages_goes_first() {
        assert!(rank(&root(2, "aarch64"), 2) < rank(&root(1, "x86_64"), 1));
    }
}
