//! The commit that a release's provenance names. Its signature is not checked, so it is only a lead.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

use crate::source::{Lead, is_full_hash, repository_at};

/// Reads SLSA 0.2 and 1 from a registry's attestations. Only a statement about the file with this hash counts.
pub fn lead(attestations: &[u8], sha512: &str) -> Option<Lead> {
    let all: Value = serde_json::from_slice(attestations).ok()?;
    let mut attestations = all["attestations"].as_array()?.iter();
    attestations.find_map(|attestation| {
        let payload = attestation["bundle"]["dsseEnvelope"]["payload"].as_str()?;
        let statement: Value =
            serde_json::from_slice(&BASE64_STANDARD.decode(payload).ok()?).ok()?;
        if statement["subject"][0]["digest"]["sha512"] != sha512 {
            return None;
        }
        let predicate = &statement["predicate"];
        source(&predicate["buildDefinition"]["resolvedDependencies"][0])
            .or_else(|| source(&predicate["invocation"]["configSource"]))
    })
}

fn source(material: &Value) -> Option<Lead> {
    let uri = material["uri"].as_str()?;
    let digest = &material["digest"];
    let commit = digest["gitCommit"].as_str().or(digest["sha1"].as_str())?;
    Some(Lead {
        repository: repository_at(uri.split("@refs/").next()?)?,
        commit: Some(is_full_hash(commit).then_some(commit)?.to_owned()),
    })
}

#[cfg(test)]
mod tests {
    #[test]
    #[ignore = "needs shared/vectors"]
    fn real_provenance_names_the_commit_of_its_own_tarball_only() {
        let path = "/../../../shared/vectors/npm/valid-attestations.json";
        let json = std::fs::read(env!("CARGO_MANIFEST_DIR").to_owned() + path).unwrap();
        let sha512 = "282c0c5fa936d264321643581b65d3de5c0af6ed4fdfac12f5851115df39cc25\
                      cfaf0ad22d908487bfef30114d61c25746206d1834be4f8fd1659178f77cc004";
        let lead = super::lead(&json, sha512).unwrap();
        assert_eq!(lead.repository, "https://github.com/sigstore/sigstore-js");
        assert_eq!(
            lead.commit.unwrap(),
            "8a2ee2fd20dda58ffa4a8d808a65cb1e04711c03"
        );
        assert_eq!(super::lead(&json, "other"), None);
    }
}
