//! Faults around real builds and single messages. The soak test covers the broker, store and coordinator.

mod fetching_ahead;

use samebits_evidence::keys::{Algorithm, PublicKey, SigningKey};
use samebits_evidence::message::Message;
use samebits_model::*;
use samebits_queue::{Amqp, Queue, Transport};
use serde_json::json;

use crate::support::fleet::{Fleet, outcomes};
use crate::support::http::{Files, Trouble};
use crate::support::*;

#[test]
fn a_killed_worker_loses_nothing_and_a_drained_one_finishes() {
    let fleet = Fleet::new();
    let work = &fleet.work;
    let owner = fleet.name("one");
    // The build outlasts the lease, and the broker's consumer timeout.
    work.recipe("long", "sleep 15; echo 1 >$out", "1\n");
    fleet.recipe_campaign(&["long"], "");
    let _coordinator = fleet.coordinator("campaign.toml");
    let worker = fleet.worker("one", "");
    let orphan = eventually("the build runs", || work.containers(&owner).pop());
    drop(worker);

    let mut worker = fleet.worker("one", "");
    wait_until("the orphan is replaced", || {
        let all = work.containers(&owner);
        all.len() == 1 && all[0] != orphan
    });
    worker.signal(Signal::TERM);
    assert_eq!(worker.wait(), Some(0));
    assert_eq!(work.containers(&owner), Vec::<String>::new());
    let job = fleet.job_when("long", "done");
    assert_eq!(outcomes(&job), ["lost", "built"]);
    assert_eq!(job["artifacts"][0]["status"], "reproducible");
}

struct SmallDisk<'a>(&'a Workspace);

impl Drop for SmallDisk<'_> {
    fn drop(&mut self) {
        self.0.sh("umount --lazy disk");
    }
}

#[test]
fn a_full_disk_or_a_stalled_download_is_never_the_package_s_fault() {
    let fleet = Fleet::new();
    let work = &fleet.work;
    work.recipe("good", "echo 1 >$out", "1\n");
    work.recipe("engine-full", "set -e; head -c 1 /dev/zero >/dev/full", "");
    let files = Files::serve(work.path("published"));
    work.write(
        "good.toml",
        work.read("good.toml").replace(
            "'published/good.bin'",
            &format!("'{}/good.bin'\nsha256 = '{}'", files.url, Sha256::of("1\n")),
        ),
    );
    fleet.recipe_campaign(&["good", "engine-full"], "retries = 1");
    work.sh("mkdir disk; mount -t tmpfs -o size=4m tmpfs disk");
    let _disk = SmallDisk(work);
    let filling = exits(1, &mut work.script("LC_ALL=C cat /dev/zero >disk/filler"));
    assert_contains(&text(&filling.stderr), "No space left");
    let _coordinator = fleet.coordinator("campaign.toml");
    let _worker = fleet.worker(
        "one",
        "--cache disk/cache --stall-timeout 1s --download-patience 6s",
    );
    fleet.run_report(1);
    let job = fleet.job("good");
    assert_eq!(job["state"], "stuck", "{job}");
    assert_contains(str(&job["note"]), "No space left");
    assert_eq!(outcomes(&job), ["fault", "fault"]);
    assert_eq!(
        fleet.api("status")["suites"][0]["counts"],
        json!({"untested": 2})
    );

    work.sh("rm disk/filler");
    files.plan("good.bin", Trouble::Stall, 6);
    fleet.run("campaign run nightly");
    fleet.run_report(2);
    assert_eq!(outcomes(&fleet.job("good"))[2..], ["fault", "built"]);
    assert_eq!(
        fleet.job("engine-full")["note"],
        "the engine's disk is full"
    );
    assert_eq!(
        fleet.api("status")["suites"][0]["counts"],
        json!({"reproducible": 1, "untested": 1})
    );
}

#[test]
fn late_doubled_and_forged_messages_change_nothing() {
    let fleet = Fleet::new();
    let work = &fleet.work;
    work.recipe("one", "echo 1 >$out", "1\n");
    fleet.recipe_campaign(&["one"], "");
    let _coordinator = fleet.coordinator("campaign.toml");
    let amqp = Amqp::new(&Fleet::broker_url(fleet.broker.port), None).unwrap();
    let jobs = Queue::Jobs("x86_64.small".to_owned());
    let coordinator = PublicKey::from_pem(&work.read("public/coordinator.pem")).unwrap();
    let enrolled = SigningKey::from_pem(&work.read("worker.key")).unwrap();
    let stranger = SigningKey::generate(Algorithm::Ed25519).unwrap();
    let send = |message: Vec<u8>| block_on(amqp.publish(&Queue::Events, vec![message])).unwrap();
    let dead_letters = |count| {
        wait_until("messages are refused", || {
            block_on(amqp.depth(&Queue::Dead)).unwrap() == count
        });
    };
    let take = || {
        let delivery = eventually("a job is queued", || block_on(amqp.take(&jobs)).unwrap());
        let Ok((Order::Run(job), _)) = Order::open(&delivery.body, |_| Some(&coordinator)) else {
            panic!("not a signed job")
        };
        let worker = WorkerInfo {
            name: "mock".to_owned(),
            routes: vec![],
            slots: 1,
        };
        send(
            Event::Heartbeat {
                worker,
                running: vec![job.attempt.clone()],
            }
            .seal(&enrolled)
            .unwrap(),
        );
        block_on(delivery.ack()).unwrap();
        job
    };
    let report = |job: &Job, outcome: Outcome, key: &SigningKey| {
        let report = Report {
            attempt: job.attempt.clone(),
            worker: "mock".to_owned(),
            started_ms: 1,
            finished_ms: 2,
            log: None,
            outcome,
        };
        Event::Report(Box::new(report)).seal(key).unwrap()
    };
    let failed = |reason| {
        Outcome::Failed(Failure {
            reason,
            detail: "a NUL \0 and <b>".to_owned(),
        })
    };

    let first = take();
    send(report(&first, failed(Reason::BuildError), &stranger));
    send(
        text(&report(&first, failed(Reason::BuildError), &enrolled))
            .replace("build-error", "timeout")
            .into(),
    );
    send(b"rubbish".to_vec());
    dead_letters(3);
    // An enrolled worker claims a match that its own hashes deny.
    let build = json!({
        "image": "", "arch": "x86_64", "emulated": false, "command": [], "environment": {},
        "source": {"uri": "", "digest": {}}, "entry_point": "", "materials": [],
        "suite_fallback": false, "notes": [], "worker_version": "",
    });
    let artifact = json!({
        "file": "one.bin", "verdict": "identical", "causes": [], "passes": [],
        "published_sha256": Sha256::of("1\n"), "rebuilt_sha256": Sha256::of("2\n"),
        "rebuilt_sha1": "", "binary": format!("{}/one.bin", first.attempt.prefix()),
    });
    let claim = json!({"built": {"build": build, "artifacts": [artifact]}});
    send(report(
        &first,
        serde_json::from_value(claim).unwrap(),
        &enrolled,
    ));

    // The second attempt falls silent. The third reports twice, and then the second does after all.
    let second = take();
    let third = take();
    for message in [
        report(&third, failed(Reason::Timeout), &enrolled),
        report(&third, failed(Reason::BuildError), &enrolled),
        report(&second, failed(Reason::MissingSource), &enrolled),
    ] {
        send(message);
    }
    let job = eventually("the late report is seen", || {
        Some(fleet.job("one")).filter(|job| outcomes(job)[1] == "late")
    });
    assert_eq!(outcomes(&job), ["fault", "late", "timeout"]);
    assert_eq!(job["artifacts"][0]["status"], "timeout");

    fleet.run(&format!("campaign requeue {}", job["id"]));
    let fourth = take();
    fleet.run(&format!("keys revoke {}", enrolled.public().id()));
    fleet.job_when("one", "queued");
    let refused = block_on(amqp.depth(&Queue::Dead)).unwrap();
    send(report(&fourth, failed(Reason::BuildError), &enrolled));
    dead_letters(refused + 1);
    exits(2, &mut fleet.samebits("keys enroll worker.pem"));

    // A worker refuses a job that its coordinator did not sign, and works under a newly enrolled key.
    block_on(amqp.publish(&jobs, vec![Order::Run(fourth).seal(&stranger).unwrap()])).unwrap();
    work.sh("samebits keys worker new.key >new.pem");
    fleet.run("keys enroll new.pem");
    let _worker = fleet.worker("real", "--key new.key");
    dead_letters(refused + 2);
    assert_eq!(
        fleet.job_when("one", "done")["artifacts"][0]["status"],
        "reproducible"
    );
}
