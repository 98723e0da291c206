//! Sources that lie outside an ecosystem's own archive. Any ecosystem may use this module.

mod address;
mod check;
mod forge;
mod git;
mod keyring;
pub(crate) mod machine_cargo;
mod prefetch;
mod trace;

pub use address::check_address;
pub(crate) use address::download_guarded;
pub use check::{CheckedMember, Contents, SourceReport, Standing};
pub(crate) use check::{admit_tool_files, directory_of, regenerate_autotools};
pub(crate) use forge::{is_on_a_forge, repository_at};
pub use git::{Checkout, Commit, GitMirror, Repository, Snapshot};
pub(crate) use git::{Depth, Release, is_full_hash, mirrored};
pub use keyring::unrevoked_keys;
pub(crate) use prefetch::registry_path;
pub use prefetch::{LockFile, Prefetched, Prefetcher};
pub(crate) use trace::{Lead, OnlyGit, trace};
