//! What a registry says of one release. Publishers wrote most of it, in many shapes.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

use crate::source::repository_at;

/// npm's short forms of a repository's address.
const FORGES: [(&str, &str); 3] = [
    ("github:", "github.com"),
    ("gitlab:", "gitlab.com"),
    ("bitbucket:", "bitbucket.org"),
];

/// The one SHA-512 in an `integrity`, in hex. npm takes a file that has any one of several.
pub fn sha512(integrity: &str) -> Option<String> {
    let hashes = integrity.split_whitespace();
    let hashes: Vec<_> = hashes
        .filter_map(|hash| hash.strip_prefix("sha512-"))
        .collect();
    let [encoded] = hashes[..] else { return None };
    let digest = BASE64_STANDARD.decode(encoded).ok()?;
    (digest.len() == 64).then(|| hex::encode(digest))
}

/// The repository that an address names, in any of npm's forms.
pub fn repository(address: &str) -> Option<String> {
    let address = address.trim();
    let address = address.strip_prefix("git+").unwrap_or(address);
    if let Some(rest) = address.strip_prefix("ssh://") {
        let place = rest.split_once('@').map_or(rest, |(_, place)| place);
        return repository_at(&format!("https://{}", place.replacen(':', "/", 1)));
    }
    let is_bare = !address.contains(':') && address.matches('/').count() == 1;
    let shortened = FORGES.iter().find_map(|&(prefix, host)| {
        let path = address
            .strip_prefix(prefix)
            .or(is_bare.then_some(address))?;
        Some(format!("https://{host}/{path}"))
    });
    repository_at(shortened.as_deref().unwrap_or(address))
}

/// A manifest's `repository` is an address, an object with one, or a list of those.
pub fn repository_of(manifest: &Value) -> Option<String> {
    let field = &manifest["repository"];
    let field = field.get(0).unwrap_or(field);
    repository(field.as_str().or(field["url"].as_str())?)
}

/// The package's folder in its repository, if it names one inside.
pub fn directory_of(manifest: &Value) -> Option<String> {
    let parts = manifest["repository"]["directory"].as_str()?.split('/');
    let parts: Vec<_> = parts.filter(|part| !matches!(*part, "" | ".")).collect();
    (!parts.contains(&"..")).then(|| parts.join("/"))
}

/// A field that is a whole version.
pub fn version_in(manifest: &Value, key: &str) -> Option<String> {
    let version: semver::Version = manifest[key].as_str()?.parse().ok()?;
    Some(version.to_string())
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_form_of_an_address_leads_to_its_repository() {
        for address in [
            "a/b",
            "github:a/b",
            "git+https://github.com/a/b.git",
            "git://github.com/a/b.git#main",
            "git+ssh://git@github.com/a/b.git",
            "git+ssh://git@github.com:a/b.git",
            "git@github.com:a/b.git",
        ] {
            let found = super::repository(address);
            assert_eq!(
                found.as_deref(),
                Some("https://github.com/a/b"),
                "{address}"
            );
        }
    }

    #[test]
    fn an_integrity_must_have_exactly_one_sha512() {
        let one = format!("sha512-{}==", "A".repeat(86));
        assert_eq!(
            super::sha512(&format!("sha1-x {one}")),
            Some("0".repeat(128))
        );
        assert_eq!(super::sha512(&format!("{one} {one}")), None);
        assert_eq!(super::sha512("sha512-AAAA"), None);
    }
}
