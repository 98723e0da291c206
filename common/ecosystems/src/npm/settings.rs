//! npm's keys of `[origin]`.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::source::OnlyGit;
use crate::{Address, CheckedOverride};

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The registry; by default that of the machine's npm.
    pub mirror: Option<Address>,
    /// A copy of the registry's list of signing keys, in place of the one that it serves.
    pub registry_keys: Option<PathBuf>,
    /// Node.js's releases, each in a folder `vVERSION`.
    pub node_mirror: Option<Address>,
    pub from: Option<OnlyGit>,
    pub overrides: Vec<CheckedOverride>,
}
