//! SPECs, and finding their packages.

use samebits_ecosystems::{PackageSpec, SpecLister, SpecParts};
use samebits_model::Arch;

use crate::support::archives::Suite;
use crate::support::{Case, ecosystems};

const FORMS: &str = "debian:SUITE/NAME, debian:FILE.buildinfo, pypi:NAME==VERSION, \
                     arch:REPOSITORY/NAME, recipe:FILE, crates:NAME@VERSION, fedora:RELEASE/NAME, \
                     openwrt:RELEASE/TARGET/SUBTARGET, npm:NAME@VERSION or toy:NAME";

fn parse(text: &str) -> anyhow::Result<PackageSpec> {
    ecosystems();
    text.parse()
}

#[test]
fn each_ecosystem_reads_its_own_forms() {
    let named = SpecParts::new;
    let file = SpecParts::of_file;
    for (text, parts) in [
        ("debian:sid/jq", named("sid", "main", "jq")),
        ("debian:sid/contrib/jq", named("sid", "contrib", "jq")),
        ("debian:a/b.buildinfo", file("buildinfo", "a/b.buildinfo")),
        ("pypi:six==1.0", named("simple", "main", "six==1.0")),
        ("arch:core/jq", named("rolling", "core", "jq")),
        ("recipe:a/b:c.toml", file("release", "a/b:c.toml")),
        ("toy:hello", named("release", "main", "hello")),
    ] {
        assert_eq!(parse(text).unwrap().parts, parts);
    }
}

#[test]
fn a_spec_of_no_form_lists_all_forms() {
    for text in ["jq", "debian:jq", "debian:a/b/c/d", "pypi:a/b", "arch:jq"] {
        let error = parse(text).unwrap_err();
        assert_eq!(error.to_string(), format!("expected {FORMS}"), "{text}");
    }
}

#[test]
fn a_spec_needs_a_name() {
    for text in ["debian:sid/", "pypi:", "arch:core/", "recipe:"] {
        let expected = format!("the package's name is missing; expected {FORMS}");
        assert_eq!(parse(text).unwrap_err().to_string(), expected);
    }
}

#[test]
fn a_suite_or_component_must_be_plain() {
    for text in ["debian:../jq", "debian:sid/../jq", "arch:../jq"] {
        let expected = "\"..\" is not the name of a suite or component";
        assert_eq!(parse(text).unwrap_err().to_string(), expected);
    }
}

async fn sources_of(case: &Case, spec: &str) -> Vec<String> {
    let packages = case.list(spec).await.unwrap().packages;
    packages.into_iter().map(|one| one.name).collect()
}

#[tokio::test]
async fn a_binarys_name_stands_for_its_build() {
    for (name, spec) in [
        ("debian", "debian:test/hello-bin"),
        ("arch", "arch:core/hello-bin"),
    ] {
        assert_eq!(sources_of(&Case::of(name).await, spec).await, ["hello"]);
    }
}

#[tokio::test]
async fn a_sources_name_wins_over_a_binarys() {
    let case = Case::of("debian").await;
    let mut suite = Suite::new(&case.world);
    suite.add_deb("shared_1_amd64.deb", "Source: other\n");
    suite.add_deb("libshared_1_amd64.deb", "Source: shared\n");
    suite.publish("names");
    assert_eq!(sources_of(&case, "debian:names/shared").await, ["shared"]);
}

#[tokio::test]
async fn an_index_is_read_once_for_all_specs() {
    let case = Case::of("debian").await;
    let all = ["debian:test/hello", "debian:test/debhelper"].map(|text| parse(text).unwrap());
    let mut lister = SpecLister::new(&all, Arch::X86_64);
    lister.list(&case.session(), &all[0]).await.unwrap();
    case.world.withdraw("debian");
    let listing = lister.list(&case.session(), &all[1]).await.unwrap();
    let names: Vec<_> = listing.packages.iter().map(|one| &one.name).collect();
    assert_eq!(names, ["debhelper"]);
}

#[tokio::test]
async fn two_ecosystems_do_not_share_an_index() {
    let all = ["arch:core/hello", "debian:rolling/core/hello"].map(|text| parse(text).unwrap());
    let mut lister = SpecLister::new(&all, Arch::X86_64);
    let arch = Case::of("arch").await;
    lister.list(&arch.session(), &all[0]).await.unwrap();
    let debian = Case::of("debian").await;
    let error = lister.list(&debian.session(), &all[1]).await.err().unwrap();
    assert!(format!("{error:#}").contains("no such suite"), "{error:#}");
}

#[tokio::test]
async fn a_name_that_an_index_lacks_is_an_error() {
    let case = Case::of("debian").await;
    let error = case.list("debian:test/jq").await.err().unwrap();
    assert_eq!(error.to_string(), "test/main has no package jq for x86_64");
}

#[test]
fn a_package_url_or_another_spelling_names_what_the_usual_spec_does() {
    crate::support::ecosystems();
    for (text, usual) in [
        ("pkg:pypi/attrs@24.2.0", "pypi:attrs==24.2.0"),
        ("pkg:pypi/attrs@1%212?file_name=a.whl", "pypi:attrs==1!2"),
        ("PyPI:attrs", "pypi:attrs"),
        ("pkg:cargo/syn@2.0.1", "crates:syn@2.0.1"),
        ("pkg:npm/%40types/node@22.0.0", "npm:@types/node@22.0.0"),
        ("pkg:npm/braces", "npm:braces"),
        ("openwrt:snapshots/x86/64", "openwrt:SNAPSHOT/x86/64"),
        ("pkg:rpm/fedora/jq?distro=fedora-42", "fedora:42/main/jq"),
        (
            "pkg:openwrt/ath79/generic@24.10.0",
            "openwrt:24.10.0/ath79/generic",
        ),
        ("pkg:deb/debian/jq?distro=trixie", "debian:trixie/jq"),
        ("pkg:deb/debian/jq?distro=debian-12.5", "debian:bookworm/jq"),
    ] {
        let [found, expected] = [text, usual].map(|text| text.parse::<PackageSpec>().unwrap());
        assert_eq!(
            (found.ecosystem, found.parts),
            (expected.ecosystem, expected.parts)
        );
    }
}

#[test]
fn a_package_url_that_says_too_little_is_refused_with_advice() {
    for (text, advice) in [
        ("pkg:deb/debian/jq@1.6", "?distro=bookworm"),
        ("pkg:alpm/arch/jq@1.6", "write arch:REPOSITORY/NAME"),
        (
            "pkg:deb/ubuntu/jq?distro=bookworm",
            "its namespace is \"ubuntu\"",
        ),
        (
            "pkg:pypi/a@1?repository_url=elsewhere",
            "repository_url would not be honoured",
        ),
        ("pkg:rpm/fedora/jq@1.7-1.fc42", "?distro=fedora-42"),
        (
            "pkg:rpm/opensuse/jq?distro=tumbleweed",
            "its namespace is \"opensuse\"",
        ),
        ("pkg:openwrt/ath79/generic", "SUBTARGET@RELEASE"),
        ("pkg:maven/a/b", "unknown value \"maven\""),
    ] {
        let error = text.parse::<PackageSpec>().unwrap_err().to_string();
        assert!(error.contains(advice), "{error}");
    }
}

#[tokio::test]
async fn a_package_url_s_architecture_must_be_the_target() {
    let case = Case::of("debian").await;
    let url = |arch| format!("pkg:deb/debian/hello?distro=test&arch={arch}");
    case.list(&url("amd64")).await.unwrap();
    let error = case.list(&url("arm64")).await.err().unwrap();
    assert_eq!(
        error.to_string(),
        "hello is asked for as arm64, but the target is x86_64"
    );
}

#[tokio::test]
async fn a_package_url_s_version_is_never_replaced_by_the_suite_s() {
    let case = crate::support::Case::of("debian").await;
    let (suite, version) = (&case.package.suite, &case.package.version);
    case.list(&format!("pkg:deb/debian/hello@{version}?distro={suite}"))
        .await
        .unwrap();
    let error = case
        .list(&format!("pkg:deb/debian/hello@0.1?distro={suite}"))
        .await
        .err()
        .unwrap();
    assert_eq!(
        error.to_string(),
        format!("{suite}/main has hello 1.0-1, not 0.1")
    );
}
