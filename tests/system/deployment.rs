//! The alerts, the units and the Compose fleet, each checked by its own tool.

use std::time::Duration;

use humantime_serde::re::humantime::parse_duration;
use samebits_model::Limits;
use samebits_worker::BuildSettings;

use crate::stand_ins::SAMEBITS;
use crate::support::fleet::request;
use crate::support::http::free_port;
use crate::support::*;

/// How long the trials of one attempt may build, in the example campaign that allows most.
pub fn longest_attempt() -> Duration {
    let examples = std::fs::read_dir(repository("deploy/campaigns")).unwrap();
    let timeouts = examples.map(|example| {
        let text = std::fs::read_to_string(example.unwrap().path()).unwrap();
        setting(&text, "timeout =").unwrap_or(Limits::default().timeout)
    });
    timeouts.max().unwrap() * BuildSettings::default().max_trials
}

/// The duration on the line that starts with `key`.
fn setting(text: &str, key: &str) -> Option<Duration> {
    let value = text
        .lines()
        .find_map(|line| line.trim().strip_prefix(key))?;
    Some(parse_duration(value.trim_matches([' ', '"'])).unwrap())
}

#[test]
fn systemd_and_compose_let_a_worker_finish_every_trial_of_the_examples() {
    for (file, key) in [
        ("deploy/systemd/samebits-worker.service", "TimeoutStopSec="),
        ("deploy/compose/docker-compose.yml", "stop_grace_period:"),
    ] {
        let text = std::fs::read_to_string(repository(file)).unwrap();
        assert!(setting(&text, key).unwrap() > longest_attempt(), "{file}");
    }
}

#[test]
fn the_alerts_are_valid_and_pass_their_tests() {
    let directory = repository("deploy/prometheus");
    Workspace::new().sh(&format!(
        "cd {directory}; promtool check rules alerts.yml; promtool test rules alerts.test.yml"
    ));
}

/// Without `--recursive-errors`, systemd-analyze succeeds in spite of its warnings.
const VERIFY_UNITS: &str = "systemd-analyze verify --recursive-errors=no ./*.service";

/// A copy of the units that starts the program under test.
fn units() -> Workspace {
    let work = Workspace::new();
    let directory = repository("deploy/systemd");
    work.sh(&format!(
        "cp {directory}/* .; sed -i 's|/usr/local/bin/samebits|{BINARY}|' *.service"
    ));
    work
}

#[test]
fn the_units_are_valid() {
    let report = units().sh(&format!("{VERIFY_UNITS} 2>&1"));
    assert!(!report.contains("samebits-"), "{report}");
}

#[test]
fn a_misspelt_key_in_a_unit_would_be_noticed() {
    let work = units();
    work.sh("sed -i s/^KillMode=/KilMode=/ samebits-worker.service");
    let output = exits(1, &mut work.script(VERIFY_UNITS));
    assert_contains(&text(&output.stderr), "KilMode");
}

/// A Compose project, which is taken down when dropped.
struct Compose<'a> {
    work: &'a Workspace,
    /// A script that ends in `docker-compose`, and wants its arguments.
    command: String,
}

impl Drop for Compose<'_> {
    fn drop(&mut self) {
        let script = format!(
            "{0} logs --tail 30; {0} down --volumes --timeout 1",
            self.command
        );
        let output = self.work.command("sh").args(["-c", &script]).output();
        eprintln!("{}", text(&output.unwrap().stdout));
    }
}

/// The tests' own engine leaves the firewall alone, and so cannot route between containers.
const MACHINE_S_ENGINE: &str = "DOCKER_HOST=unix:///var/run/docker.sock";

/// No registry is needed: Debian's own RabbitMQ stands in for the official image, and mmdebstrap's root for the base.
#[test]
fn the_compose_fleet_rebuilds_a_recipe() {
    let work = Workspace::new();
    let port = free_port();
    // This also makes the base of the broker's image.
    let image = *SAMEBITS;
    work.sh(&format!(
        "cp -r {} deploy; mkdir broker; cp {} broker/Dockerfile
         DOCKER_BUILDKIT=0 docker build --network host -qt samebits-tests-broker broker
         docker save {image} samebits-tests-broker samebits-tests-root | {MACHINE_S_ENGINE} docker load",
        repository("deploy"),
        repository("tests/fixtures/broker.Dockerfile"),
    ));
    work.recipe("one", "echo 1 >$out", "1\n");
    work.write(
        "deploy/compose/campaigns/campaign.toml",
        "name = 'c'\norigin = { name = 'firmware', ecosystem = 'recipe', recipes = ['/tree/one.toml'] }\n",
    );
    let variables = format!(
        "export {MACHINE_S_ENGINE} SAMEBITS_IMAGE={image} BROKER_IMAGE=samebits-tests-broker PORT={port}"
    );
    work.sh(&format!("{variables}; deploy/compose/init"));
    let compose = Compose {
        work: &work,
        command: format!(
            "{variables}; cd {}; docker-compose -p samebits{port}",
            work.path("deploy/compose").display()
        ),
    };
    work.sh(&format!(
        "export {MACHINE_S_ENGINE}; ({0} up --no-start)
         for file in one.toml one.git published; do docker cp $file $({0} ps -q coordinator):/tree; done
         {0} start",
        compose.command
    ));
    let status = format!("http://127.0.0.1:{port}/api/samebits/v1/status");
    let ended = eventually("the run ends", || {
        let body = request("GET", &status, "")?.body;
        let ended = body.contains("\"outcome\"") && !body.contains("\"outcome\":\"running\"");
        ended.then_some(body)
    });
    assert_contains(&ended, "\"counts\":{\"reproducible\":1}");
    work.sh(&format!(
        "{} exec -T coordinator samebits verify /tree --trust /public/trust.json",
        compose.command
    ));
}
