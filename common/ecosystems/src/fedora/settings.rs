//! Fedora's keys of `[origin]`.

use std::path::{Path, PathBuf};

use samebits_evidence::keys::openpgp::Keyring;
use serde::{Deserialize, Serialize};

use crate::settings::required;
use crate::{Address, SettingError};

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The published packages. It may hold `$releasever`, `$basearch` and `$repo`, as in dnf's configuration.
    mirror: Option<Address>,
    /// OpenPGP keys that sign the packages.
    keyring: Option<PathBuf>,
    /// Koji's XML-RPC address.
    koji_hub: Option<Address>,
    /// The root of Koji's files.
    koji_files: Option<Address>,
    /// Try only the variables of Fedora's own builds.
    pub replay_environment: bool,
    /// Run a spec file's `%check` in every trial, not only in the last.
    pub check: bool,
}

impl Settings {
    pub fn mirror(&self) -> Result<&str, SettingError> {
        let meaning = "the folder of a Fedora mirror that holds releases/ and updates/";
        required(self.mirror.as_ref(), "mirror", meaning).map(Address::expose)
    }

    pub fn koji_hub(&self) -> Result<&str, SettingError> {
        let meaning = "the `server` of Fedora's Koji, as in --set fedora.koji_hub=URL";
        required(self.koji_hub.as_ref(), "koji_hub", meaning).map(Address::expose)
    }

    pub fn koji_files(&self) -> Result<&str, SettingError> {
        let meaning = "the `topurl` of Fedora's Koji, as in --set fedora.koji_files=URL";
        required(self.koji_files.as_ref(), "koji_files", meaning).map(Address::expose)
    }

    fn keyring(&self) -> Result<&Path, SettingError> {
        let meaning = "the release's key, such as RPM-GPG-KEY-fedora-42-primary";
        required(self.keyring.as_deref(), "keyring", meaning)
    }

    pub fn load_keyring(&self) -> anyhow::Result<Keyring> {
        Keyring::load(self.keyring()?)
    }

    /// Refuses settings that lack an address.
    pub fn check(&self) -> Result<(), SettingError> {
        self.mirror()?;
        self.koji_hub()?;
        self.koji_files()?;
        Ok(())
    }
}
