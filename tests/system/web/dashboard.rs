//! The pages, in Chromium where it matters.

use std::collections::BTreeSet;

use super::{HOSTILE, fleet};
use crate::support::browser::{Browser, DESKTOP, Seen};
use crate::support::*;

#[track_caller]
fn shows(path: &str, texts: &[&str]) -> Seen {
    Browser::new().shows(&fleet().url(path), texts)
}

/// Runs the commands that a package's page gives, in an empty directory.
fn run_commands(package: &str, class: &str) -> std::process::Output {
    let mut browser = Browser::new();
    browser.open(
        &fleet().url(&format!("/package/firmware/{package}")),
        DESKTOP,
    );
    let script = browser.evaluate(&format!(
        "document.querySelector('pre.{class}').textContent"
    ));
    Workspace::new().script(str(&script)).output().unwrap()
}

#[test]
fn the_overview_has_both_shares_the_causes_and_a_trend_with_axes() {
    shows(
        "/",
        &["33.3% of all 3", "33.3% of 3 tried", "timestamp", "100%"],
    );
}

#[test]
fn a_suites_trend_has_its_page() {
    let today = chrono::Utc::now().format("%Y-%m-").to_string();
    shows(
        "/trend/firmware/release/main/x86_64",
        &["75%", &today, "of those tried"],
    );
}

#[test]
fn search_matches_part_of_a_name_in_any_case() {
    shows("/search?q=OO&status=reproducible", &["1 found"]);
}

#[test]
fn a_list_shows_reasons_and_links_at_both_widths() {
    shows("/search", &["timestamp", "build-error", "diff", "evidence"]);
}

#[test]
fn a_mistyped_status_is_refused_with_a_page() {
    assert_eq!(
        shows("/search?status=bogus", &["bogus", "unreproducible"]).status,
        400
    );
}

#[test]
fn mismatches_are_grouped_by_cause() {
    wait_until("the explanation is read", || {
        !fleet().get("/mismatches").body.contains("not read yet")
    });
    shows(
        "/mismatches",
        &["timestamp", "SOURCE_DATE_EPOCH", "none found"],
    );
}

#[test]
fn the_fleet_page_names_the_worker() {
    shows("/fleet", &[&fleet().name("one")]);
}

#[test]
fn a_packages_page_has_its_hashes_its_summary_and_its_trials() {
    let artifact = fleet().job("dated")["artifacts"][0].take();
    let hashes = [
        str(&artifact["published_sha256"]),
        str(&artifact["rebuilt_sha256"]),
    ];
    shows(
        "/package/firmware/dated",
        &[hashes[0], hashes[1], "What prevents a match:", "Trial 1.1"],
    );
}

#[test]
fn the_commands_on_a_packages_page_verify_its_match() {
    let output = run_commands("good", "verify");
    assert!(output.status.success(), "{output:?}");
    assert_contains(&text(&output.stdout), "good.bin");
}

#[test]
fn the_commands_on_a_packages_page_show_its_mismatch() {
    assert_contains(
        &text(&run_commands("dated", "verify").stdout),
        "+built 2025",
    );
}

#[test]
fn the_commands_on_a_packages_page_rebuild_it() {
    let output = run_commands("good", "rebuild");
    assert!(text(&output.stdout).starts_with("identical"), "{output:?}");
}

#[test]
fn an_unknown_package_gets_a_page_with_similar_names() {
    assert_eq!(
        shows("/package/firmware/goo", &["Unknown package", "good"]).status,
        404
    );
}

#[test]
fn an_unknown_address_gets_a_page() {
    assert_eq!(shows("/nowhere", &["no such page"]).status, 404);
}

#[test]
fn markup_from_a_build_is_text_on_the_package_page() {
    assert_ne!(shows("/package/firmware/broken", &[HOSTILE]).title, "owned");
}

#[test]
fn markup_from_a_build_is_text_in_its_log() {
    let log = format!(
        "/files/{}",
        str(&fleet().job("broken")["artifacts"][0]["log"])
    );
    assert_contains(
        &Browser::new().open(&fleet().url(&log), DESKTOP).text,
        HOSTILE,
    );
}

#[test]
fn every_link_leads_somewhere() {
    let mut browser = Browser::new();
    let mut links = BTreeSet::new();
    for path in [
        "/",
        "/package/firmware/good",
        "/package/firmware/dated",
        "/mismatches",
        "/sets",
        "/set/core",
    ] {
        links.extend(browser.open(&fleet().url(path), DESKTOP).links);
    }
    assert!(links.len() > 30, "{links:?}");
    for link in links {
        assert_eq!(fleet().get(&link).status, 200, "{link}");
    }
}

#[test]
fn a_badge_shows_the_status() {
    assert_contains(
        &fleet().get("/badge/firmware/dated.svg").body,
        ">unreproducible<",
    );
}

#[test]
fn the_badge_of_an_absent_package_says_unknown() {
    assert_contains(&fleet().get("/badge/firmware/absent.svg").body, ">unknown<");
}

/// The bucket holds `ready` beside the tree.
#[test]
fn files_outside_the_tree_are_not_served() {
    assert_eq!(
        fleet().get("/files/keys/%2E%2E%2F%2E%2E%2Fready").status,
        404
    );
}
