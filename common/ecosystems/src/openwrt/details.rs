//! What an OpenWrt job holds besides its files.

use samebits_model::Sha256;
use serde::{Deserialize, Serialize};

/// The buildinfo files, in the order of a package's `sources`.
pub const BUILDINFO: [&str; 3] = ["version.buildinfo", "feeds.buildinfo", "config.buildinfo"];

#[derive(Serialize, Deserialize)]
pub struct Details {
    /// A digest of the buildinfo files' digests, so that other ones make another job.
    pub buildinfo: Sha256,
    /// The public key that signed the list, as the setting `keyring` has it.
    pub key: String,
    pub source_date_epoch: Option<String>,
}
