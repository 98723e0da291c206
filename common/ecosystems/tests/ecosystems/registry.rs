//! The registry, and what it says about each ecosystem.

use std::marker::PhantomData;

use async_trait::async_trait;
use samebits_compare::Profile;
use samebits_ecosystems::{Descriptor, Ecosystem, Listing, Selection, Session, Subject, registry};
use samebits_model::{Arch, Blame, Blueprint, Candidate};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::json;

use crate::support::{ecosystem, ecosystems, origin};
use crate::toy;

/// An ecosystem that is only described, with the settings `S`.
struct Described<S>(Descriptor, PhantomData<S>);

#[async_trait]
impl<S> Ecosystem for Described<S>
where
    S: Serialize + DeserializeOwned + Default + Send + Sync + 'static,
{
    type Settings = S;
    type Facts = ();

    fn descriptor(&self) -> Descriptor {
        self.0.clone()
    }

    async fn list(&self, _: &Session<'_>, _: &S, _: &Selection) -> anyhow::Result<Listing> {
        unreachable!("it is never registered")
    }

    async fn inspect(&self, _: &Subject<'_, S>) -> Result<(), Blame> {
        unreachable!("it is never registered")
    }

    async fn plan(&self, _: &Subject<'_, S>, _: &(), _: &Candidate) -> Result<Blueprint, Blame> {
        unreachable!("it is never registered")
    }
}

fn refusal<S>(descriptor: Descriptor) -> String
where
    Described<S>: Ecosystem,
{
    let registered = registry::register(Described::<S>(descriptor, PhantomData));
    registered.unwrap_err().to_string()
}

#[test]
fn a_taken_name_is_refused() {
    let refusal = refusal::<toy::Settings>(Descriptor::new("pypi", &[]));
    assert_eq!(refusal, "there is an ecosystem named pypi already");
}

#[test]
fn a_name_that_cannot_stand_in_a_spec_is_refused() {
    let refusal = refusal::<toy::Settings>(Descriptor::new("a:b", &[]));
    assert!(refusal.contains("is not an ecosystem's name"), "{refusal}");
}

#[test]
fn a_setting_that_all_ecosystems_have_cannot_be_ones_own() {
    #[derive(Default, Serialize, Deserialize)]
    struct Settings {
        image: String,
    }
    let refusal = refusal::<Settings>(Descriptor::new("odd", &[]));
    assert_eq!(refusal, "odd cannot have a setting `image` of its own");
}

#[test]
fn a_described_keyring_must_be_a_setting() {
    let mut descriptor = Descriptor::new("odd", &[]);
    descriptor.keyring_keys = &["keys"];
    let refusal = refusal::<toy::Settings>(descriptor);
    assert_eq!(refusal, "odd has no setting `keys`");
}

#[test]
fn an_unknown_name_lists_the_known_ones() {
    ecosystems();
    assert_eq!(
        registry::find("cpan").unwrap_err().to_string(),
        "unknown value \"cpan\": expected one of debian, pypi, arch, recipe, crates, fedora, openwrt, npm, toy"
    );
}

#[test]
fn a_worker_understands_only_the_settings_that_apply() {
    ecosystems();
    let abilities = registry::abilities();
    let understands = |name, settings| abilities.understands(&origin(name, settings));
    assert!(understands(
        "toy",
        json!({"width": 1, "build_suite": "sid"})
    ));
    assert!(!understands("debian", json!({"width": 1})));
    assert!(!understands("cpan", json!({})));
}

#[test]
fn default_suites() {
    let suites = ["debian", "pypi", "arch", "recipe"].map(|name| ecosystem(name).default_suite());
    let expected = [None, Some("simple"), Some("rolling"), Some("release")];
    assert_eq!(suites, expected);
}

#[test]
fn only_the_releases_in_registries_coexist() {
    let mut coexisting = ecosystems();
    coexisting.retain(|one| one.releases_coexist());
    assert_eq!(
        coexisting,
        [ecosystem("pypi"), ecosystem("crates"), ecosystem("npm")]
    );
}

#[test]
fn only_source_archives_lose_their_modes() {
    for (name, profile) in [
        ("debian", Profile::DistributionPackage),
        ("arch", Profile::DistributionPackage),
        ("pypi", Profile::SourceArchive),
        ("recipe", Profile::FileSystem),
        ("crates", Profile::SourceArchive),
        ("fedora", Profile::DistributionPackage),
        ("openwrt", Profile::FileSystem),
        ("npm", Profile::FileSystem),
        ("toy", Profile::FileSystem),
    ] {
        assert_eq!(ecosystem(name).profile(), profile, "{name}");
    }
}

#[test]
fn rebuilderd_gets_each_ecosystems_own_names() {
    for (name, expected) in [
        ("debian", ["amd64", "arm64", "all"]),
        ("arch", ["x86_64", "aarch64", "any"]),
        ("pypi", ["x86_64", "aarch64", "all"]),
        ("recipe", ["x86_64", "aarch64", "all"]),
    ] {
        let ecosystem = ecosystem(name);
        assert_eq!(ecosystem.rebuilderd_backend(), name);
        let names = [Some(Arch::X86_64), Some(Arch::Aarch64), None]
            .map(|arch| ecosystem.rebuilderd_architecture(arch));
        assert_eq!(names, expected);
    }
}
