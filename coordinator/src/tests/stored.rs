//! Keys, trees and databases as each released schema left them. The archives never change.

use samebits_model::{Purpose, Status};

use super::*;

async fn open(name: &str) -> Fleet {
    let directory = tempfile::tempdir().unwrap();
    let packed = std::fs::File::open(format!(
        "{}/../tests/fixtures/{name}",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap();
    let tar = samebits_compare::decompressor(std::io::BufReader::new(packed)).unwrap();
    tar::Archive::new(tar).unpack(&directory).unwrap();
    Fleet::in_directory(directory).await
}

async fn result_files(fleet: &Fleet) -> Vec<Vec<u8>> {
    let store = &fleet.coordinator.store;
    let mut files = vec![];
    for key in store
        .list("results")
        .await
        .unwrap()
        .iter()
        .filter(|key| key.ends_with(".gz"))
    {
        files.push(store.require(key).await.unwrap());
    }
    files
}

#[tokio::test(flavor = "multi_thread")]
async fn each_database_gives_the_result_files_that_it_gave_before() {
    for name in [
        "stored-0.1.tar.xz",
        "stored-schema-2.tar.xz",
        "stored-schema-3.tar.xz",
        "stored-schema-4.tar.xz",
        "stored-schema-5.tar.xz",
        "stored-schema-6.tar.xz",
    ] {
        let fleet = open(name).await;
        let before = result_files(&fleet).await;
        assert!(!before.is_empty(), "{name}");
        fleet
            .coordinator
            .store
            .remove_directory("results")
            .await
            .unwrap();
        let mut tx = fleet.coordinator.db.write().await.unwrap();
        tx.touch_all_scopes().await.unwrap();
        tx.commit().await.unwrap();
        fleet.coordinator.publish().await.unwrap();
        assert!(result_files(&fleet).await == before, "{name}");
    }
}

#[tokio::test]
async fn a_result_of_schema_1_is_a_trial_that_counts() {
    let job = open("stored-0.1.tar.xz").await.job(1).await;
    assert_eq!(
        (job.artifacts[0].verdict, job.artifacts[0].trial),
        (Some(Verdict::Identical), Some(1))
    );
    assert!(job.trials[0].artifacts[0].counts && job.artifacts[0].bundle.is_some());
    assert_eq!(job.attempts[0].build["entry_point"], "build.sh");
}

#[tokio::test]
async fn a_campaign_of_schema_1_still_gives_orders() {
    let fleet = open("stored-0.1.tar.xz").await;
    fleet
        .coordinator
        .act(crate::Action::Requeue, &[1])
        .await
        .unwrap();
    assert_eq!(names(&fleet.orders(&shared_queue()).await), ["old"]);
}

#[tokio::test]
async fn schema_2_keeps_its_trials() {
    let job = open("stored-schema-2.tar.xz").await.job(1).await;
    assert_eq!(
        (job.artifacts[0].status, job.artifacts[0].trial),
        (Status::Reproducible, Some(2))
    );
    assert_eq!(job.trials[1].candidate, Some(samples::candidate(2)));
}

#[tokio::test]
async fn schema_2_goes_on_with_its_second_opinion() {
    let fleet = open("stored-schema-2.tar.xz").await;
    fleet.join("two").await;
    let order = fleet.orders(&own_queue("two")).await.remove(0);
    assert_eq!(
        (order.purpose, order.candidates),
        (Purpose::SecondOpinion, vec![samples::candidate(2)])
    );
}

#[tokio::test]
async fn schema_3_goes_on_with_its_confirmation_and_its_unchecked_report() {
    let fleet = open("stored-schema-3.tar.xz").await;
    assert_eq!(fleet.results().await, ["a reproducible", "b untested"]);
    fleet.check_uploads().await;
    assert_eq!(fleet.results().await, ["a reproducible", "b reproducible"]);
    fleet.coordinator.attest().await.unwrap();
    assert!(fleet.job(1).await.artifacts[0].bundle.is_some());
}

#[tokio::test]
async fn a_tree_of_the_first_release_gains_lookups() {
    let fleet = open("stored-0.1.tar.xz").await;
    fleet.coordinator.publish_keys().await.unwrap();
    let lookups = fleet.lookups().await;
    let named = lookups.by_name(&["old".to_owned()].into()).await.unwrap();
    let entries = lookups.by_hash(&[named[0].files[0].sha256]).await.unwrap();
    let record = &entries[0].results[0];
    assert_eq!(record.verdict, Some(Verdict::Identical));
    assert_eq!(record.bundle, fleet.job(1).await.artifacts[0].bundle);
}

#[tokio::test]
async fn schema_4_keeps_its_withdrawal() {
    let fleet = open("stored-schema-4.tar.xz").await;
    fleet
        .coordinator
        .act(crate::Action::Requeue, &[2])
        .await
        .unwrap();
    fleet.build_all(&[MATCH]).await;
    assert_eq!(
        fleet.standing("b").await,
        (true, vec!["rebuilt-differently".to_owned()])
    );
}

#[tokio::test]
async fn schema_5_keeps_which_file_is_shadowed() {
    let fleet = open("stored-schema-5.tar.xz").await;
    fleet
        .coordinator
        .store
        .remove_directory("lookup")
        .await
        .unwrap();
    let mut tx = fleet.coordinator.db.write().await.unwrap();
    tx.touch_all_scopes().await.unwrap();
    tx.commit().await.unwrap();
    let names = ["a".to_owned(), "b".to_owned()].into();
    let entries = fleet.lookups().await.by_name(&names).await.unwrap();
    let shadowed: Vec<_> = entries
        .iter()
        .map(|entry| entry.files[0].shadowed)
        .collect();
    assert_eq!(shadowed, [true, false]);
}

#[tokio::test]
async fn schema_6_keeps_its_groups_and_its_note() {
    let fleet = open("stored-schema-6.tar.xz").await;
    fleet.assert_tallies_are_exact("as they were stored").await;
    let site = fleet.site().await;
    assert_eq!(site.artifacts("set=core").await, ["a"]);
    assert_eq!(site.artifacts("maintainer=m@example.org").await, ["m-1"]);
    assert!(
        site.text("/package/o/b")
            .await
            .contains("bugs.example.org #7")
    );
}

#[tokio::test]
async fn schema_6_brings_its_packed_log_back() {
    let fleet = open("stored-schema-6.tar.xz").await;
    let before = fleet.checkpoint().await;
    fleet
        .coordinator
        .store
        .remove_directory("log")
        .await
        .unwrap();
    fleet.coordinator.recover().await.unwrap();
    assert_eq!(fleet.checkpoint().await, before);
}
