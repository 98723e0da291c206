//! The next job's inputs arrive while a build runs, which lasts until the test ends it.

use samebits_model::Sha256;

use crate::support::fleet::{Fleet, outcomes};
use crate::support::http::free_port;
use crate::support::mirror::{Source, serve_archive};
use crate::support::*;

const WAIT: &str = "until [ -e /tmp/go ]; do sleep 0.1; done";

fn wait_for_download(work: &Workspace, file: &str) {
    let sha256 = Sha256::of_file(&work.path(file)).unwrap();
    let cached = work.path(&format!("cache/files/{sha256}"));
    wait_until(&format!("{file} is fetched"), || cached.exists());
}

fn let_go(work: &Workspace, container: &str) {
    let touch = format!("docker exec {container} touch /tmp/go");
    wait_until("the build runs", || work.succeeds(&touch));
}

#[test]
fn rebuild_fetches_the_next_package_s_dependencies_and_installs_nothing() {
    let work = Workspace::new();
    // The name tells its container from those of other tests.
    let name = format!("first{}", free_port());
    let first = Source {
        script: format!("{WAIT}; echo hello >content"),
        ..Source::new(&name, "good")
    };
    let second = Source {
        build_depends: "tool",
        ..Source::new("second", "good")
    };
    let files = serve_archive(&work, &[first, second, Source::new("tool", "good")]);
    let arguments = format!(
        "rebuild debian:test/{name} debian:test/second --mirror {} --keyring archive.gpg --image {} --cache cache",
        files.url, *BASE_IMAGE
    );
    let mut rebuild = work.start("rebuild", &mut work.samebits(&arguments));
    for file in ["second_1.dsc", "second_1_amd64.deb", "tool_1_amd64.deb"] {
        wait_for_download(&work, &format!("mirror/pool/{file}"));
    }
    let container = eventually("the first build begins", || {
        let all = work.sh("docker ps --no-trunc --format '{{.ID}} {{.Command}}'");
        let own = all
            .lines()
            .find(|line| line.contains(&format!("{name}_1.dsc")))?;
        Some(own[..12].to_owned())
    });
    let environments = || {
        let images = work.sh("samebits image list --cache cache");
        images.matches("install.sh").count()
    };
    assert_eq!(environments(), 0);
    let_go(&work, &container);
    assert_eq!(rebuild.wait(), Some(0));
    assert_eq!(environments(), 1);
    work.sh("samebits image prune --cache cache --cache-size 0");
}

#[test]
fn a_job_that_a_busy_worker_has_fetched_goes_to_an_idle_one() {
    let fleet = Fleet::new();
    let work = &fleet.work;
    let names = ["a", "b", "c", "d"];
    work.recipe("a", &format!("{WAIT}; echo a >$out"), "a\n");
    for name in &names[1..] {
        work.recipe(name, &format!("echo {name} >$out"), &format!("{name}\n"));
    }
    fleet.recipe_campaign(&names, "");
    let _coordinator = fleet.coordinator("campaign.toml");
    let _busy = fleet.worker("busy", "--cache cache");
    wait_for_download(work, "published/b.bin");
    fleet.job_when("a", "running");
    assert_eq!(fleet.job("b")["state"], "queued");

    let _idle = fleet.worker("idle", "");
    for name in &names[1..] {
        let job = fleet.job_when(name, "done");
        assert_eq!(outcomes(&job), ["built"]);
        assert_eq!(job["attempts"][0]["worker"], fleet.name("idle"));
    }
    let owner = fleet.name("busy");
    let_go(
        work,
        &eventually("the build begins", || work.containers(&owner).pop()),
    );
    assert_eq!(outcomes(&fleet.job_when("a", "done")), ["built"]);
}
