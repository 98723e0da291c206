//! A listing of any size, with what its indexes say about its packages besides.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use samebits_fetch::Cache;
use samebits_model::Package;
use serde::{Deserialize, Serialize};

use crate::Listing;
use crate::spool::Spool;

/// A [`Listing`] that keeps most of a long list in temporary files. Its methods may block.
#[non_exhaustive]
pub struct Survey {
    /// The address that the artifacts' locations are relative to.
    pub uri: String,
    /// The names of the binaries in each set that the origin defines, such as `essential`.
    pub sets: BTreeMap<String, BTreeSet<String>>,
    pub(crate) builds: Spool<Listed>,
}

/// One build of a [`Survey`].
#[derive(Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Listed {
    /// What it should produce.
    pub package: Package,
    /// Empty if the index names none.
    pub maintainers: Vec<Maintainer>,
}

/// A person or a team that looks after a package.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Maintainer {
    /// The address, if nothing else is known.
    pub name: String,
    /// The e-mail address, in lower case.
    pub address: String,
}

impl Maintainer {
    /// Reads `NAME <ADDRESS>, NAME <ADDRESS>`. What has no address is left out, and each address counts once.
    ///
    /// ```
    /// use samebits_ecosystems::Maintainer;
    ///
    /// let all = Maintainer::all_in("\"Team, Perl\" <Perl@example.org>, <go@example.org>, P <perl@example.org>,");
    /// let pairs: Vec<_> = all.iter().map(|one| (&*one.name, &*one.address)).collect();
    /// assert_eq!(pairs, [("Team, Perl", "perl@example.org"), ("go@example.org", "go@example.org")]);
    /// ```
    pub fn all_in(text: &str) -> Vec<Self> {
        const LONGEST_ADDRESS: usize = 254;
        let mut all: Vec<Self> = vec![];
        for (name, address) in text.split('>').filter_map(|one| one.rsplit_once('<')) {
            let address = address.trim().to_ascii_lowercase();
            let is_address = address.contains('@') && address.len() <= LONGEST_ADDRESS;
            if !is_address || all.iter().any(|known| known.address == address) {
                continue;
            }
            let name = match name.trim_matches([' ', ',', '"']) {
                "" => address.clone(),
                name => name.to_owned(),
            };
            all.push(Self { name, address });
        }
        all
    }
}

impl From<Package> for Listed {
    fn from(package: Package) -> Self {
        Self {
            package,
            maintainers: vec![],
        }
    }
}

impl Survey {
    /// An empty one, whose files go into this cache.
    pub fn new(cache: &Cache) -> Self {
        Self::of(Spool::new(cache))
    }

    pub(crate) fn of(builds: Spool<Listed>) -> Self {
        Self {
            uri: String::new(),
            sets: BTreeMap::new(),
            builds,
        }
    }

    /// Whether it lists no build.
    pub fn is_empty(&self) -> bool {
        self.builds.is_empty()
    }

    /// Adds a build.
    pub fn push(&mut self, build: Listed) -> Result<()> {
        self.builds.push(build)
    }

    /// Adds the builds and the sets of another, and takes its address.
    pub fn append(&mut self, other: Self) -> Result<()> {
        self.uri = other.uri;
        for (set, names) in other.sets {
            self.sets.entry(set).or_default().extend(names);
        }
        self.builds.append(other.builds)
    }

    /// Leaves out the builds that `keep` refuses.
    pub fn retain(&mut self, keep: impl Fn(&Package) -> bool) -> Result<()> {
        self.builds.retain(|build| keep(&build.package))
    }

    /// Its builds, in the order in which they were added.
    pub fn into_builds(self) -> impl Iterator<Item = Result<Listed>> + Send {
        self.builds.into_items()
    }

    /// All of its packages, in memory.
    pub fn into_listing(self) -> Result<Listing> {
        let mut packages = vec![];
        for build in self.builds.into_items() {
            packages.push(build?.package);
        }
        Ok(Listing {
            uri: self.uri,
            packages,
        })
    }
}

impl From<Listing> for Survey {
    fn from(listing: Listing) -> Self {
        let builds: Vec<_> = listing.packages.into_iter().map(Listed::from).collect();
        Self {
            uri: listing.uri,
            ..Self::of(builds.into())
        }
    }
}
