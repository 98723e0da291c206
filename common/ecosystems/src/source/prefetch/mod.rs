//! Downloads what lock files list, so that cargo, go and npm find it without a network.

mod cargo;
mod cargo_fetch;
mod go;
mod haul;
mod lock_file;
mod package_lock;

use std::collections::BTreeMap;

use samebits_model::{Blame, Input, Material};

use self::haul::Haul;
pub use self::lock_file::LockFile;
pub(crate) use self::package_lock::registry_path;
use crate::Session;

/// Downloads what `Cargo.lock`, `go.sum` and `package-lock.json` files list.
#[non_exhaustive]
pub struct Prefetcher<'a> {
    session: &'a Session<'a>,
    /// The origin's mirror, for [`check_address`](super::check_address).
    pub mirror: Option<&'a str>,
    /// Where Go modules come from; by default the first proxy of the machine's go.
    pub go_proxy: Option<&'a str>,
    /// Where the tarballs of npm's registry come from; by default the addresses in their lock file.
    pub npm_registry: Option<&'a str>,
}

/// What a build needs to use its lock files offline.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Prefetched {
    /// Files below `prefetched/`. If there are any, the build first runs `prefetched/unpack.sh` with its own `HOME`.
    pub inputs: Vec<Input>,
    /// One for each input.
    pub materials: Vec<Material>,
    /// What the build's environment must hold.
    pub variables: BTreeMap<String, String>,
    /// What was left out, and why.
    pub notes: Vec<String>,
}

impl<'a> Prefetcher<'a> {
    /// One that exempts no host from the address check, and uses the machine's cargo and go.
    pub fn new(session: &'a Session<'a>) -> Self {
        Self {
            session,
            mirror: None,
            go_proxy: None,
            npm_registry: None,
        }
    }

    /// Downloads every entry, and checks it against its lock file's hash.
    ///
    /// Sources often hold lock files that their build does not use. So an entry that is malformed, refused, gone or
    /// has another hash is only left out, with a note. A server's failure is the fleet's fault.
    pub async fn fetch(&self, lock_files: &[LockFile]) -> Result<Prefetched, Blame> {
        let mut cargo_locks = vec![];
        let mut go_sums = vec![];
        let mut npm_locks = vec![];
        for file in lock_files {
            match file.name() {
                "Cargo.lock" => cargo_locks.push(file),
                "go.sum" | "go.work.sum" => go_sums.push(file),
                "package-lock.json" | "npm-shrinkwrap.json" => npm_locks.push(file),
                _ => {}
            }
        }
        let mut haul = Haul::default();
        cargo::fetch(self.session, &cargo_locks, &mut haul).await?;
        go::fetch(self, &go_sums, &mut haul).await?;
        package_lock::fetch(self, &npm_locks, &mut haul).await?;
        Ok(haul.finish(self.session).await?)
    }
}
