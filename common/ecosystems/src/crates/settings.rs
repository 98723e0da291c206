//! The keys of `[origin]` for crates.

use serde::{Deserialize, Serialize};

use crate::source::OnlyGit;
use crate::{Address, CheckedOverride};

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// By default, the registry of the machine's cargo.
    pub mirror: Option<SparseIndex>,
    pub from: Option<OnlyGit>,
    pub overrides: Vec<CheckedOverride>,
}

/// The address of a sparse index, with or without cargo's `sparse+`.
#[derive(Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct SparseIndex(Address);

impl TryFrom<String> for SparseIndex {
    type Error = anyhow::Error;

    fn try_from(text: String) -> anyhow::Result<Self> {
        text.trim_start_matches("sparse+").parse().map(Self)
    }
}

impl Settings {
    pub fn mirror(&self) -> Option<&str> {
        self.mirror
            .as_ref()
            .map(|SparseIndex(address)| address.expose())
    }
}
