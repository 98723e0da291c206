//! What an npm registry must prove, and how a release's commit is found.

use base64::prelude::{BASE64_STANDARD, Engine};
use samebits_model::{Blame, Reason};
use serde_json::{Value, json};

use crate::fixtures::npm::KEYS;
use crate::support::Case;

const DOCUMENT: &str = "registry/hello";
const RELEASE: &str = "/versions/1.0.0";

fn edit(case: &Case, location: &str, pointer: &str, key: &str, value: Value) {
    let text = std::fs::read_to_string(case.world.path(location)).unwrap();
    let mut document: Value = text.parse().unwrap();
    document.pointer_mut(pointer).unwrap()[key] = value;
    case.world.publish(location, document.to_string());
}

async fn refusal(case: &Case) -> String {
    format!("{:#}", case.list("npm:hello").await.err().unwrap())
}

async fn list_again(case: &mut Case) {
    case.package = case.list("npm:hello").await.unwrap().packages.remove(0);
}

#[tokio::test]
async fn a_release_that_the_registry_s_key_does_not_vouch_for_is_refused() {
    let other_hash = json!(format!("sha512-{}==", "A".repeat(86)));
    let dist = format!("{RELEASE}/dist");
    for (location, pointer, key, value, cause) in [
        (
            DOCUMENT,
            dist.as_str(),
            "integrity",
            other_hash,
            "signature does not match",
        ),
        (
            DOCUMENT,
            &dist,
            "integrity",
            json!("sha1-AAAA"),
            "no single SHA-512",
        ),
        (
            DOCUMENT,
            &dist,
            "signatures",
            Value::Null,
            "but not this one",
        ),
        (
            DOCUMENT,
            &dist,
            "tarball",
            json!("https://elsewhere.invalid/a"),
            "outside the registry",
        ),
        (KEYS, "/keys/0", "keyid", json!("other"), "unknown key"),
        (
            KEYS,
            "/keys/0",
            "expires",
            json!("2023-01-01T00:00:00Z"),
            "had expired",
        ),
    ] {
        let case = Case::of("npm").await;
        edit(&case, location, pointer, key, value);
        let refusal = refusal(&case).await;
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[tokio::test]
async fn a_key_that_expired_after_the_release_still_counts() {
    let case = Case::of("npm").await;
    edit(
        &case,
        KEYS,
        "/keys/0",
        "expires",
        json!("2025-01-29T00:00:00.000Z"),
    );
    assert_eq!(
        case.list("npm:hello").await.unwrap().packages,
        [case.package]
    );
}

#[tokio::test]
async fn another_package_s_signed_release_cannot_stand_in() {
    let case = Case::of("npm").await;
    let document = std::fs::read_to_string(case.world.path("registry/npm")).unwrap();
    case.world.publish(DOCUMENT, document);
    assert!(refusal(&case).await.contains("signature does not match"));
}

#[tokio::test]
async fn a_tarball_without_the_signed_hash_is_not_listed() {
    let case = Case::of("npm").await;
    case.world
        .publish("registry/files/npm-10.0.0.tgz", "altered");
    let error = case.list("npm:npm").await.err().unwrap().to_string();
    assert!(error.contains("does not have the SHA-512"), "{error}");
}

#[tokio::test]
async fn a_registry_without_keys_is_noted_unless_keys_are_pinned() {
    let mut case = Case::of("npm").await;
    let pinned = case.world.private("keys.json");
    std::fs::rename(case.world.path(KEYS), &pinned).unwrap();
    edit(
        &case,
        DOCUMENT,
        &format!("{RELEASE}/dist"),
        "signatures",
        Value::Null,
    );
    list_again(&mut case).await;
    assert_eq!(
        case.first_plan().await.unwrap().notes,
        ["the registry has no signing keys"]
    );
    case.set("registry_keys", pinned.to_str());
    assert!(refusal(&case).await.contains("but not this one"));
}

#[tokio::test]
async fn a_script_that_only_the_registry_lists_prevents_a_match() {
    let mut case = Case::of("npm").await;
    edit(
        &case,
        DOCUMENT,
        RELEASE,
        "scripts",
        json!({"preinstall": "steal"}),
    );
    list_again(&mut case).await;
    let blame = case.first_plan().await.unwrap_err();
    assert_eq!(blame.reason(), Some(Reason::Unsupported));
    assert!(
        blame.detail().contains("the preinstall script \"steal\""),
        "{blame}"
    );
}

#[tokio::test]
async fn the_tag_is_built_if_the_recorded_commit_is_gone() {
    let mut case = Case::of("npm").await;
    edit(&case, DOCUMENT, RELEASE, "gitHead", json!("a".repeat(40)));
    list_again(&mut case).await;
    let source = case.first_plan().await.unwrap().source.uri;
    assert_eq!(
        source,
        "git+https://forge.invalid/hello.git@refs/tags/v1.0.0"
    );
}

#[tokio::test]
async fn provenance_wins_over_the_recorded_commit() {
    let mut case = Case::of("npm").await;
    let commit = case
        .world
        .publish_git("git/attested.git", "v9", "package.json", "{}");
    let location = &case.package.artifacts[0].published.location;
    let source = json!({"uri": "git+https://forge.invalid/attested@refs/heads/main", "digest": {"gitCommit": commit}});
    let statement = json!({
        "subject": [{"digest": {"sha512": location.rsplit('=').next()}}],
        "predicate": {"buildDefinition": {"resolvedDependencies": [source]}},
    });
    let envelope = json!({"payload": BASE64_STANDARD.encode(statement.to_string())});
    let attestations = json!({"attestations": [{"bundle": {"dsseEnvelope": envelope}}]});
    case.world.publish(
        "registry/-/npm/v1/attestations/hello@1.0.0",
        attestations.to_string(),
    );
    edit(
        &case,
        DOCUMENT,
        &format!("{RELEASE}/dist"),
        "attestations",
        json!({"url": ""}),
    );
    list_again(&mut case).await;
    let source = case.first_plan().await.unwrap().source.uri;
    assert_eq!(
        source,
        format!("git+https://forge.invalid/attested@{commit}")
    );
}

#[tokio::test]
async fn an_npm_that_the_registry_lacks_is_only_that_candidate_s_trouble() {
    let case = Case::of("npm").await;
    case.world.withdraw("registry/npm");
    let blame = case.first_plan().await.unwrap_err();
    assert_eq!(blame, Blame::unavailable("the registry lacks npm 10.0.0"));
}
