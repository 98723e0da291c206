//! `--set` and `--max-trials`, which are refused before anything is created.

use crate::common::*;

#[test]
fn a_bad_setting_is_refused_by_its_cause() {
    let work = Workspace::bare();
    for (arguments, why) in [
        ("--set mirror=x", "ECOSYSTEM.KEY=VALUE"),
        (
            "--set cpan.mirror=x",
            "expected one of debian, pypi, arch, recipe",
        ),
        ("--set pypi.buildinfo=x", "buildinfo"),
        (
            "--set debian.replay_environment=perhaps",
            "replay_environment",
        ),
        ("--max-trials 0", "not in 1..=32"),
    ] {
        assert_contains(
            &work.complaint(&format!("rebuild debian:sid/jq {arguments}")),
            why,
        );
    }
    assert!(!work.path("samebits-out").exists());
}

#[test]
fn a_refused_setting_is_not_repeated_with_its_password() {
    let complaint = Workspace::bare()
        .complaint("rebuild debian:sid/jq --set debian.mirror=ftp://me:secret@example.org");
    assert_contains(&complaint, "not an http, https or file URL");
    assert!(!complaint.contains("secret"), "{complaint}");
}
