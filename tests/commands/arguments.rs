//! Arguments that are refused before any work starts, and completions.

use crate::common::*;

#[track_caller]
fn assert_refused(arguments: &str, why: &str) {
    assert_contains(&Workspace::bare().complaint(arguments), why);
}

#[test]
fn a_debian_spec_needs_a_suite() {
    assert_refused("rebuild debian:jq", "expected debian:SUITE/NAME");
}

#[test]
fn an_unknown_ecosystem_is_answered_with_the_known_ones() {
    assert_refused(
        "rebuild cpan:left-pad",
        "expected one of debian, pypi, arch, recipe",
    );
}

#[test]
fn an_image_must_be_pinned() {
    assert_refused("rebuild debian:sid/jq --image debian:latest", "not pinned");
}

#[test]
fn a_mirror_must_be_a_url() {
    assert_refused(
        "rebuild debian:sid/jq --mirror example.org",
        "not an http, https or file URL",
    );
}

#[test]
fn an_absent_engine_is_reported() {
    assert_refused(
        "rebuild debian:sid/jq --engine unix:///absent.sock",
        "cannot reach the container engine",
    );
}

#[test]
fn the_gate_names_a_bad_trust_file() {
    let work = Workspace::bare();
    work.write("rules.toml", "[[rules]]\n");
    assert_contains(
        &work.complaint("gate absent --trust rules.toml"),
        "trust file rules.toml",
    );
}

#[test]
fn a_tree_without_results_does_not_verify() {
    let work = Workspace::bare();
    work.write("d/a", "1\n");
    assert_contains(&work.complaint("verify d"), "holds no result file");
}

#[test]
fn completions_are_valid_bash_and_name_the_commands() {
    let work = Workspace::bare();
    work.sh("samebits completions bash >script; bash -n script");
    assert_contains(&work.read("script"), "stabilize");
}
