use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Sha256;

named_enum! {
    /// A processor architecture that workers build on.
    Arch {
        /// 64-bit x86.
        X86_64 = "x86_64" | "amd64" | "x86_64-unknown-linux-gnu",
        /// 64-bit Arm.
        Aarch64 = "aarch64" | "arm64" | "aarch64-unknown-linux-gnu",
    }
}

impl Arch {
    /// The architecture that this program runs on.
    pub fn host() -> Self {
        if cfg!(target_arch = "aarch64") {
            Self::Aarch64
        } else {
            Self::X86_64
        }
    }

    /// The `target` of a result file.
    pub fn triple(self) -> String {
        format!("{self}-unknown-linux-gnu")
    }

    /// The name that Debian and container engines use.
    pub fn debian(self) -> &'static str {
        match self {
            Self::X86_64 => "amd64",
            Self::Aarch64 => "arm64",
        }
    }
}

/// The mirror setting that selects the machine's own apt.
pub const MACHINE_APT: &str = "apt";

/// What precedes a file's SHA-512, in hex, at the end of its location. The bundle then states that hash too, for lock
/// files that have no other.
pub const SHA512_FRAGMENT: &str = "#sha512=";

/// A file on a mirror, with the hash that its index gives.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RemoteFile {
    /// A path below the mirror, or a full URL.
    pub location: String,
    /// The hash that its index gives.
    pub sha256: Sha256,
}

impl RemoteFile {
    /// The last part of its location.
    pub fn name(&self) -> &str {
        self.location.rsplit('/').next().unwrap_or_default()
    }
}

/// One published file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Artifact {
    /// The binary package's name.
    pub name: String,
    /// The binary package's version.
    pub version: String,
    /// The file name that the build gives it.
    pub file: String,
    /// Where it is published.
    pub published: RemoteFile,
}

/// What one build should produce.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Package {
    /// The suite that lists it.
    pub suite: String,
    /// The part of that suite.
    pub component: String,
    /// The source's name.
    pub name: String,
    /// The build's version.
    pub version: String,
    /// `None` when the artifacts are the same on every architecture.
    pub arch: Option<Arch>,
    /// The files that were published.
    pub artifacts: Vec<Artifact>,
    /// The source's files, where the index lists them.
    pub sources: Vec<RemoteFile>,
    /// Whatever else the ecosystem needs, as it writes its own type. This is part of a job's identity.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub details: BTreeMap<String, String>,
}

impl Package {
    /// Refuses names that would leave their place in the published tree.
    pub fn check(&self) -> anyhow::Result<()> {
        let files = self.artifacts.iter().map(|artifact| &artifact.file);
        files
            .chain([&self.suite, &self.component])
            .try_for_each(|name| crate::text::check_file_name(name))
    }
}
