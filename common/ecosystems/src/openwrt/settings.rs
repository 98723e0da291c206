//! OpenWrt's keys of `[origin]`.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::settings::required;
use crate::{Address, SettingError};

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The published images.
    mirror: Option<Address>,
    /// signify keys, one of which signs each `sha256sums`.
    keyring: Option<PathBuf>,
    /// The tree's git repository.
    repository: Option<Address>,
    /// A folder with the files that the tree downloads, which is tried before their own addresses.
    pub sources: Option<Address>,
}

impl Settings {
    pub fn mirror(&self) -> Result<&str, SettingError> {
        let meaning = "the folder of an OpenWrt mirror that holds releases/";
        required(self.mirror.as_ref(), "mirror", meaning).map(Address::expose)
    }

    pub fn keyring(&self) -> Result<&Path, SettingError> {
        let meaning = "the release's usign public key, or a folder of such keys";
        required(self.keyring.as_deref(), "keyring", meaning)
    }

    pub fn repository(&self) -> Result<&str, SettingError> {
        let meaning = "OpenWrt's git repository, as in --set openwrt.repository=URL";
        required(self.repository.as_ref(), "repository", meaning).map(Address::expose)
    }

    /// Refuses settings that lack an address.
    pub fn check(&self) -> Result<(), SettingError> {
        self.mirror().and(self.repository()).map(drop)
    }
}
