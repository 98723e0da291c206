//! A database and a tree that do not belong together, and keys that belong to neither.

use std::process::Command;

use samebits_evidence::tlog::tiles;

use super::*;
use crate::{Action, open_keys};

const DATABASE: &str = "samebits-out/.samebits";

fn sh(fleet: &Fleet, script: &str) {
    let status = Command::new("sh")
        .args(["-ec", script])
        .current_dir(fleet.path())
        .status();
    assert!(status.unwrap().success(), "{script}");
}

/// Runs a script while the coordinator is down.
async fn restart_after(fleet: Fleet, script: &str) -> Fleet {
    fleet.coordinator.db.close().await;
    sh(&fleet, script);
    let mut restarted = Fleet::in_directory(fleet.directory).await;
    restarted.coordinator.settings = fleet.coordinator.settings;
    restarted
}

async fn finished() -> Fleet {
    let fleet = Fleet::with_recipes("second_opinion = false").await;
    fleet.build_all(&[MATCH, MATCH]).await;
    fleet.last_run().await;
    fleet
}

/// After its backup, `a` regressed, `b` was attested again, and a worker was revoked. Returns that worker's key too.
async fn set_back() -> (Fleet, SigningKey) {
    let fleet = restart_after(finished().await, &format!("cp -r {DATABASE} backup")).await;
    let coordinator = &fleet.coordinator;
    coordinator.act(Action::Requeue, &[1, 2]).await.unwrap();
    fleet.build_all(&[MISMATCH, MATCH]).await;
    fleet.last_run().await;
    let revoked = fleet.worker_key.clone();
    coordinator.revoke(&revoked.public().id()).await.unwrap();
    assert!(coordinator.watch_tree(false).await.unwrap());
    (
        restart_after(fleet, &format!("rm -r {DATABASE}; mv backup {DATABASE}")).await,
        revoked,
    )
}

async fn refusal(fleet: &Fleet) -> Option<String> {
    let may_publish = fleet.coordinator.watch_tree(true).await.unwrap();
    let refusal = fleet.coordinator.health().await.refusal;
    assert_eq!(may_publish, refusal.is_none());
    refusal
}

#[tokio::test]
async fn an_older_database_publishes_nothing() {
    let (fleet, _) = set_back().await;
    assert!(
        refusal(&fleet)
            .await
            .unwrap()
            .contains("the database is older")
    );
    fleet.coordinator.act(Action::Requeue, &[1]).await.unwrap();
    fleet.build_all(&[MATCH]).await;
    assert!(fleet.coordinator.publish().await.is_err());
    assert!(fleet.coordinator.attest().await.is_err());
}

#[tokio::test]
async fn an_older_database_is_noticed_beside_a_tree_without_a_stamp() {
    let (fleet, _) = set_back().await;
    let fleet = restart_after(fleet, &format!("rm -r {DATABASE} samebits-out/stamp.json")).await;
    assert!(
        refusal(&fleet)
            .await
            .unwrap()
            .contains("the database is older")
    );
}

#[tokio::test]
async fn recovery_revokes_again_what_was_revoked() {
    let (fleet, revoked) = set_back().await;
    fleet.coordinator.recover().await.unwrap();
    assert_eq!(refusal(&fleet).await, None);
    assert!(!fleet.coordinator.enroll(&revoked.public()).await.unwrap());
}

#[tokio::test]
async fn recovery_forgets_a_result_that_the_tree_has_replaced() {
    let (fleet, _) = set_back().await;
    fleet.coordinator.recover().await.unwrap();
    assert_eq!(fleet.results().await[0], "a untested");
    fleet.coordinator.start_runs().await.unwrap();
    assert_eq!(names(&fleet.orders(&shared_queue()).await)[0], "a");
}

#[tokio::test]
async fn after_recovery_no_run_takes_the_id_of_a_published_one() {
    let (fleet, _) = set_back().await;
    let published = fleet.coordinator.store.list("runs").await.unwrap();
    fleet.coordinator.recover().await.unwrap();
    fleet.coordinator.start_runs().await.unwrap();
    let key = format!("runs/c/{}.json", fleet.last_run().await.id);
    assert!(
        published.len() == 2 && !published.contains(&key),
        "{key} {published:?}"
    );
}

#[tokio::test]
async fn an_emptied_store_is_noticed_and_its_results_are_built_again() {
    let fleet = finished().await;
    sh(&fleet, "rm -r samebits-out/*");
    assert!(
        refusal(&fleet)
            .await
            .unwrap()
            .contains("the store was emptied")
    );
    assert_eq!(fleet.coordinator.recover().await.unwrap().forgotten, 2);
    assert_eq!(refusal(&fleet).await, None);
    assert_eq!(fleet.results().await, ["a untested", "b untested"]);
    fleet.coordinator.start_runs().await.unwrap();
    assert_eq!(names(&fleet.orders(&shared_queue()).await), ["a", "b"]);
}

#[tokio::test]
async fn the_log_comes_back_whole_after_both_mishaps_in_turn() {
    let (fleet, _) = set_back().await;
    let before = fleet.checkpoint().await;
    fleet.coordinator.recover().await.unwrap();
    sh(&fleet, "rm -r samebits-out/*");
    fleet.coordinator.recover().await.unwrap();
    assert_eq!(fleet.checkpoint().await, before);
    tiles::audit(&fleet.coordinator.store, &before)
        .await
        .unwrap();
}

#[tokio::test]
async fn recovery_makes_a_missing_bundle_again_and_keeps_every_sound_result() {
    let fleet = finished().await;
    sh(&fleet, "rm -r samebits-out/bundles/o/a.bin");
    let recovery = fleet.coordinator.recover().await.unwrap();
    assert_eq!(
        (recovery.found, recovery.forgotten, recovery.bundles),
        (None, 0, 1)
    );
    fleet.coordinator.attest().await.unwrap();
    sh(
        &fleet,
        "ls samebits-out/bundles/o/a.bin/*/transparency.json >listing",
    );
}

#[tokio::test]
async fn a_deposed_leader_writes_nothing() {
    let fleet = Fleet::with_recipes("").await;
    fleet.build_all(&[MATCH, MATCH]).await;
    let location = fleet.path().join(DATABASE).join("state.db");
    let rival = Database::open(location.to_str().unwrap()).await.unwrap();
    rival
        .claim_lead(Duration::from_secs(60), true)
        .await
        .unwrap();
    assert!(fleet.coordinator.publish().await.is_err());
    assert!(fleet.coordinator.attest().await.is_err());
    sh(
        &fleet,
        "test ! -e samebits-out/results; test ! -e samebits-out/log",
    );
}

#[tokio::test]
async fn keys_that_are_missing_or_wrong_are_refused() {
    let fleet = finished().await;
    let Coordinator { db, store, .. } = &fleet.coordinator;
    KeyDirectory(fleet.path().join("other"))
        .open(Algorithm::P256)
        .unwrap();
    sh(
        &fleet,
        "cp -r state/keys partial; rm partial/signify.key; cp -r state/keys mixed; cp other/coordinator.key mixed",
    );
    for (directory, why) in [
        ("empty", "lacks openpgp.key"),
        ("partial", "lacks signify.key"),
        ("other", "belongs to other keys"),
        ("mixed", "workers trust the coordinator key"),
    ] {
        let opened = open_keys(&KeyDirectory(fleet.path().join(directory)), db, store).await;
        let error = opened.err().unwrap().to_string();
        assert!(error.contains(why), "{error}");
    }
    assert!(!fleet.path().join("empty").exists());
}

#[tokio::test]
async fn a_rotated_coordinator_key_is_accepted() {
    use samebits_evidence::keys::Role;

    let fleet = finished().await;
    let directory = KeyDirectory(fleet.path().join("state/keys"));
    let next = KeyDirectory::generate(Role::Coordinator, Algorithm::Ed25519).unwrap();
    directory.install(Role::Coordinator, &next).unwrap();
    let keys = open_keys(&directory, &fleet.coordinator.db, &fleet.coordinator.store).await;
    assert_ne!(
        keys.unwrap().coordinator.public(),
        fleet.coordinator.keys.coordinator.public()
    );
}

#[tokio::test]
async fn recovery_keeps_the_evidence_that_a_revocation_kept() {
    let fleet = finished().await;
    let key = fleet.worker_key.public().id();
    fleet.lookups().await;
    let fleet = restart_after(fleet, &format!("cp -r {DATABASE} backup")).await;
    fleet
        .coordinator
        .revoke_keeping_evidence(&key)
        .await
        .unwrap();
    assert!(fleet.coordinator.watch_tree(false).await.unwrap());
    let fleet = restart_after(fleet, &format!("rm -r {DATABASE}; mv backup {DATABASE}")).await;
    assert_eq!(fleet.coordinator.recover().await.unwrap().revoked, 1);
    assert_eq!(fleet.standing("a").await, (true, vec![]));
    fleet.coordinator.revoke(&key).await.unwrap();
    assert_eq!(
        fleet.standing("a").await,
        (false, vec!["worker-revoked".to_owned()])
    );
}
