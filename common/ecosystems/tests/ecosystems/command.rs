//! The flags of `rebuild`, and `--set`.

use samebits_ecosystems::{CommandSettings, PackageSpec, SetOption};
use samebits_model::OriginConfig;
use serde_json::{Value, json};

use crate::support::{PASSWORD, ecosystems};

const DEBIAN: &str = "debian:sid/jq";
const PYPI: &str = "pypi:six";
const ARCH: &str = "arch:core/jq";
const MIRROR: &str = "file:///mirror";

/// The origin of the first of a command's SPECs.
fn origin(flags: &CommandSettings, specs: &[&str]) -> anyhow::Result<OriginConfig> {
    ecosystems();
    let all: Vec<PackageSpec> = specs.iter().map(|text| text.parse().unwrap()).collect();
    flags.origin_for(&all[0], &all)
}

fn settings(flags: &CommandSettings, specs: &[&str]) -> Value {
    json!(origin(flags, specs).unwrap().settings)
}

fn set(options: &[&str]) -> CommandSettings {
    ecosystems();
    let mut flags = CommandSettings::default();
    flags.set = options.iter().map(|text| text.parse().unwrap()).collect();
    flags
}

fn with_mirror(mut flags: CommandSettings) -> CommandSettings {
    flags.mirror = Some(MIRROR.to_owned());
    flags.keyring = Some("/keys".into());
    flags
}

fn set_error(text: &str) -> String {
    ecosystems();
    format!("{:#}", text.parse::<SetOption>().unwrap_err())
}

#[test]
fn without_flags_an_origin_is_its_ecosystems_default() {
    let expected = OriginConfig::new("debian".parse().unwrap());
    assert_eq!(origin(&set(&[]), &[DEBIAN]).unwrap(), expected);
}

#[test]
fn the_origins_name_is_checked() {
    let mut flags = set(&[]);
    flags.origin = Some("my_own".to_owned());
    assert_eq!(origin(&flags, &[DEBIAN]).unwrap().name, "my_own");
    flags.origin = Some("a/b".to_owned());
    assert!(origin(&flags, &[DEBIAN]).is_err());
}

#[test]
fn a_flag_reaches_the_ecosystems_that_have_a_use_for_it() {
    let mut flags = with_mirror(set(&[]));
    flags.index_url = Some("file:///index".to_owned());
    flags.build_mirror = Some("apt".to_owned());
    flags.buildinfo = Some("file:///buildinfo".to_owned());
    flags.snapshot = Some("file:///snapshot".to_owned());
    flags.metasnap = Some("file:///metasnap".to_owned());
    flags.packaging = Some("file:///packaging".to_owned());
    flags.replay_environment = true;
    let debian = json!({
        "mirror": MIRROR, "keyring": "/keys", "buildinfo": "file:///buildinfo",
        "snapshot": "file:///snapshot", "metasnap": "file:///metasnap", "replay_environment": true,
    });
    let arch = json!({
        "mirror": MIRROR, "keyring": "/keys", "snapshot": "file:///snapshot",
        "packaging": "file:///packaging", "replay_environment": true,
    });
    for (spec, mut expected) in [
        (DEBIAN, debian),
        (ARCH, arch),
        (PYPI, json!({"mirror": "file:///index"})),
        ("recipe:/r", json!({"keyring": "/keys", "recipes": ["/r"]})),
        ("toy:hello", json!({})),
    ] {
        expected["build_mirror"] = json!("apt");
        assert_eq!(settings(&flags, &[spec]), expected, "{spec}");
    }
}

#[test]
fn the_debian_mirror_is_lent_for_the_build_roots_of_others() {
    let lent = json!({"build_mirror": MIRROR, "build_keyring": "/keys"});
    let flags = with_mirror(set(&[]));
    assert_eq!(settings(&flags, &[PYPI, DEBIAN]), lent);
    assert_eq!(settings(&flags, &[PYPI]), lent);
    assert_eq!(settings(&flags, &["toy:hello", DEBIAN]), lent);
}

#[test]
fn debian_does_not_borrow_its_own_mirror() {
    let expected = json!({"mirror": MIRROR, "keyring": "/keys"});
    assert_eq!(settings(&with_mirror(set(&[])), &[DEBIAN]), expected);
}

#[test]
fn a_mirror_that_may_be_archs_is_not_lent() {
    let flags = with_mirror(set(&[]));
    assert_eq!(settings(&flags, &[PYPI, ARCH]), json!({}));
}

#[test]
fn a_keyring_is_not_lent_without_its_mirror() {
    let flags = with_mirror(set(&["pypi.build_mirror=apt"]));
    assert_eq!(settings(&flags, &[PYPI]), json!({"build_mirror": "apt"}));
}

#[test]
fn paths_become_absolute() {
    let mut flags = set(&["recipe.build_keyring=bk"]);
    flags.keyring = Some("k".into());
    let here = std::env::current_dir().unwrap();
    let expected = json!({
        "keyring": here.join("k"), "build_keyring": here.join("bk"), "recipes": [here.join("r")],
    });
    assert_eq!(settings(&flags, &["recipe:r"]), expected);
}

#[test]
fn a_bad_address_is_refused_even_where_it_has_no_use() {
    let mut flags = set(&[]);
    flags.snapshot = Some("x".to_owned());
    let error = origin(&flags, &[PYPI]).unwrap_err();
    assert_eq!(error.to_string(), "\"x\" is not an http, https or file URL");
}

#[test]
fn an_image_must_be_pinned() {
    let mut flags = set(&[]);
    flags.image = Some("debian".to_owned());
    let error = origin(&flags, &[DEBIAN]).unwrap_err();
    assert!(error.to_string().contains("is not pinned"), "{error}");
}

#[test]
fn set_wins_over_a_flag() {
    let options = ["debian.mirror=apt", "debian.replay_environment=false"];
    let mut flags = with_mirror(set(&options));
    flags.replay_environment = true;
    let expected = json!({"mirror": "apt", "keyring": "/keys"});
    assert_eq!(settings(&flags, &[DEBIAN]), expected);
}

#[test]
fn set_reaches_only_its_own_ecosystem() {
    let flags = set(&["debian.build_suite=sid"]);
    assert_eq!(settings(&flags, &[PYPI, DEBIAN]), json!({}));
}

#[test]
fn a_value_takes_the_type_of_its_setting() {
    for (option, expected) in [
        ("toy.width=12", json!({"width": 12})),
        ("toy.greeting=12", json!({"greeting": "12"})),
        ("toy.greeting=true", json!({"greeting": "true"})),
        ("toy.greeting=a=b.c", json!({"greeting": "a=b.c"})),
        ("toy.words=a,b", json!({"words": ["a,b"]})),
    ] {
        assert_eq!(settings(&set(&[option]), &["toy:hello"]), expected);
    }
}

#[test]
fn a_repeated_key_appends_to_a_list_and_replaces_anything_else() {
    let flags = set(&["toy.words=a", "toy.width=1", "toy.words=b", "toy.width=2"]);
    let expected = json!({"words": ["a", "b"], "width": 2});
    assert_eq!(settings(&flags, &["toy:hello"]), expected);
}

#[test]
fn a_bad_set_is_refused_when_it_is_parsed() {
    for (option, start) in [
        ("mirror", "expected ECOSYSTEM.KEY=VALUE"),
        ("mirror=apt", "expected ECOSYSTEM.KEY=VALUE"),
        ("cpan.mirror=apt", "unknown value \"cpan\": expected one of"),
        ("pypi.miror=apt", "unknown field `miror`: the settings of"),
        ("pypi.snapshot=apt", "unknown field `snapshot`"),
        ("pypi.mirror=", "pypi.mirror needs a value"),
        ("pypi.mirror=x", "pypi.mirror: \"x\" is not an http"),
        ("toy.width=wide", "toy.width: `width` must be u8"),
        ("toy.width=256", "toy.width: `width` must be u8"),
    ] {
        let error = set_error(option);
        assert!(error.starts_with(start), "{option}: {error}");
    }
}

#[test]
fn no_error_of_set_shows_a_password() {
    let address = format!("ftp://me:{PASSWORD}@example.org/?a=b");
    for start in ["", "pypi.mirror", "pypi.mirror=", "cpan.x=", "toy.width="] {
        let error = set_error(&format!("{start}{address}"));
        assert!(!error.contains(PASSWORD), "{error}");
    }
}

#[test]
fn the_flag_for_public_services_reaches_debian() {
    let mut flags = set(&[]);
    flags.public_services = true;
    assert_eq!(
        settings(&flags, &[DEBIAN]),
        json!({"public_services": true})
    );
}
