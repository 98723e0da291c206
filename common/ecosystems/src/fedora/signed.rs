//! The signatures of published packages. Fedora signs no list, so each package must vouch for itself.

use std::path::Path;

use anyhow::{Result, ensure};
use samebits_compare::rpm::Rpm;
use samebits_evidence::keys::openpgp::Keyring;
use samebits_model::Artifact;

use super::nevra::Nevra;

/// Demands a good signature of the header, a payload that the header states, and the name that the list gave it.
pub fn check(path: &Path, artifact: &Artifact, keyring: &Keyring) -> Result<()> {
    let rpm = Rpm::open(path)?;
    let signatures = rpm.signatures();
    ensure!(!signatures.is_empty(), "it is not signed");
    let is_good = |signature: &Vec<u8>| {
        keyring
            .verify_detached(rpm.header().bytes(), signature)
            .is_ok()
    };
    ensure!(
        signatures.iter().any(is_good),
        "no good OpenPGP signature by a trusted key"
    );
    ensure!(
        rpm.has_stated_payload()?,
        "its payload is not the one that was signed"
    );
    let nevra = Nevra::of_header(rpm.header())?;
    ensure!(
        nevra.file() == artifact.file && nevra.full_version() == artifact.version,
        "it is really {nevra}, of the version {}",
        nevra.full_version()
    );
    Ok(())
}
