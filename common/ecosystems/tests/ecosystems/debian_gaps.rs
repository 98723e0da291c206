//! Trouble with one index of a Debian suite leaves out only what that index lists.

use std::time::Duration;

use samebits_ecosystems::{Selection, Session};
use samebits_model::Arch;
use serde_json::json;

use crate::support::{World, archives::Suite, ecosystem, origin};

const AMD64: &str = "main/binary-amd64/Packages";
const ARM64: &str = "main/binary-arm64/Packages";
const UDEBS: &str = "main/debian-installer/binary-amd64/Packages";
const SOURCES: &str = "main/source/Sources";
const CONTRIB: &str = "contrib/binary-amd64/Packages";
const CONTRIB_ARM64: &str = "contrib/binary-arm64/Packages";
const CONTRIB_SOURCES: &str = "contrib/source/Sources";
const EVERY_BUILD: [&str; 4] = ["main amd64", "main arm64", "contrib amd64", "contrib arm64"];

struct Listed {
    /// Each as `COMPONENT ARCHITECTURE`.
    builds: Vec<String>,
    have_sources: bool,
    gaps: Vec<String>,
}

fn world() -> World {
    world_without(&[])
}

fn world_without(empty_indexes: &[&'static str]) -> World {
    let world = World::on_disk();
    let mut suite = Suite::new(&world);
    suite.empty_indexes = empty_indexes.to_vec();
    suite.add_source("hello", "1", "");
    suite.add_deb("hello_1_amd64.deb", "");
    let paths = [
        AMD64,
        ARM64,
        UDEBS,
        SOURCES,
        CONTRIB,
        CONTRIB_ARM64,
        CONTRIB_SOURCES,
    ];
    suite.publish_as("test", &paths);
    world
}

fn corrupt(world: &World, path: &str) {
    world.publish(&format!("debian/dists/test/{path}"), "Package: forged\n");
}

async fn list(world: &World) -> anyhow::Result<Listed> {
    let settings = json!({"mirror": world.url("debian"), "keyring": world.keyring()});
    let origin = origin("debian", settings);
    let fetcher = world.fetcher();
    let session = Session::new(&fetcher, &origin, Duration::ZERO);
    let selection = Selection {
        suite: "test".to_owned(),
        components: vec!["main".to_owned(), "contrib".to_owned()],
        targets: vec![Arch::X86_64, Arch::Aarch64],
        names: vec![],
    };
    let listing = ecosystem("debian").list(&session, &selection).await?;
    let builds = listing.packages.iter();
    let builds = builds.map(|one| format!("{} {}", one.component, one.arch.unwrap().debian()));
    Ok(Listed {
        builds: builds.collect(),
        have_sources: listing.packages.iter().all(|one| !one.sources.is_empty()),
        gaps: session.gaps(),
    })
}

#[track_caller]
fn assert_only_gap(listed: &Listed, part: &str) {
    let start = format!("test/{part}: ");
    let gaps = &listed.gaps;
    assert!(gaps.len() == 1 && gaps[0].starts_with(&start), "{gaps:?}");
}

#[tokio::test]
async fn a_whole_suite_has_no_gap() {
    let listed = list(&world()).await.unwrap();
    assert_eq!(listed.builds, EVERY_BUILD);
    assert_eq!(listed.gaps, Vec::<String>::new());
}

#[tokio::test]
async fn a_stale_index_of_udebs_leaves_every_deb_listed() {
    let world = world();
    corrupt(&world, UDEBS);
    let listed = list(&world).await.unwrap();
    assert_eq!(listed.builds, EVERY_BUILD);
    assert_only_gap(&listed, "main/debian-installer/binary-amd64");
}

#[tokio::test]
async fn a_missing_architecture_leaves_the_other_listed() {
    let world = world();
    world.withdraw(&format!("debian/dists/test/{ARM64}"));
    let listed = list(&world).await.unwrap();
    assert_eq!(
        listed.builds,
        ["main amd64", "contrib amd64", "contrib arm64"]
    );
    assert_only_gap(&listed, "main/binary-arm64");
}

#[tokio::test]
async fn a_component_without_its_sources_is_left_out_whole() {
    let world = world();
    corrupt(&world, SOURCES);
    let listed = list(&world).await.unwrap();
    assert_eq!(listed.builds, ["contrib amd64", "contrib arm64"]);
    assert_only_gap(&listed, "main");
}

#[tokio::test]
async fn a_suite_of_which_nothing_is_left_is_an_error() {
    let world = world();
    for path in [AMD64, ARM64, CONTRIB_SOURCES] {
        corrupt(&world, path);
    }
    let error = list(&world).await.err().unwrap();
    assert!(format!("{error:#}").contains("its index says"), "{error:#}");
}

#[tokio::test]
async fn an_outsized_release_file_is_not_read() {
    let world = world();
    world.publish("debian/dists/test/InRelease", vec![b'x'; 5 << 20]);
    let error = list(&world).await.err().unwrap();
    assert!(format!("{error:#}").contains("4MiB"), "{error:#}");
}

#[tokio::test]
async fn a_binary_in_contrib_finds_its_source_in_main() {
    let listed = list(&world_without(&[CONTRIB_SOURCES])).await.unwrap();
    assert_eq!(listed.builds, EVERY_BUILD);
    assert!(listed.have_sources);
}

#[tokio::test]
async fn a_few_names_do_not_pass_for_a_whole_set() {
    let world = World::on_disk();
    let mut suite = Suite::new(&world);
    suite.add_source("hello", "1", "");
    suite.add_deb("hello_1_amd64.deb", "Essential: yes\n");
    suite.publish_as("test", &[AMD64, SOURCES]);
    let origin = origin(
        "debian",
        json!({"mirror": world.url("debian"), "keyring": world.keyring()}),
    );
    let fetcher = world.fetcher();
    let session = Session::new(&fetcher, &origin, Duration::ZERO);
    for (names, has_sets) in [(vec![], true), (vec!["hello".to_owned()], false)] {
        let selection = Selection {
            suite: "test".to_owned(),
            components: vec!["main".to_owned()],
            targets: vec![Arch::X86_64],
            names,
        };
        let survey = ecosystem("debian")
            .survey(&session, &selection)
            .await
            .unwrap();
        assert_eq!(survey.sets.contains_key("essential"), has_sets);
    }
}
