use std::time::Duration;

use samebits_model::Status;

use super::migrate::MIGRATIONS;
use super::row::{Row, readable, row};
use super::*;
use crate::schedule::State;

mod leading;

struct Scratch {
    directory: tempfile::TempDir,
}

impl Scratch {
    fn new() -> Self {
        Self {
            directory: tempfile::tempdir().unwrap(),
        }
    }

    fn location(&self) -> String {
        self.directory.path().join("db").display().to_string()
    }

    async fn open(&self) -> Database {
        Database::open(&self.location()).await.unwrap()
    }

    /// A database of schema 1 that holds these rows, opened by this release.
    async fn migrated(&self, rows: &str) -> Database {
        let old = Database::unmigrated(&Address::new(self.location())).unwrap();
        let version = "CREATE TABLE migrations (version BIGINT PRIMARY KEY); INSERT INTO migrations VALUES (1);";
        let script = format!("{version}{}{rows}", MIGRATIONS[0]);
        old.pool
            .acquire()
            .await
            .unwrap()
            .script(&script)
            .await
            .unwrap();
        old.close().await;
        self.open().await
    }
}

#[tokio::test]
async fn an_absent_parameter_is_null() {
    let scratch = Scratch::new();
    let db = scratch.open().await;
    let absent = db
        .exists(
            "SELECT 1 WHERE $1 IS NULL AND $2 IS NULL",
            params![None::<String>, None::<i64>],
        )
        .await;
    assert!(absent.unwrap());
}

#[derive(Debug, PartialEq)]
struct Sample {
    text: Option<String>,
    number: Option<i64>,
    words: Option<Vec<String>>,
}
row!(Sample {
    text,
    number,
    words
});

async fn round_trip(rows: &[Sample]) -> Vec<Sample> {
    let scratch = Scratch::new();
    let mut tx = scratch.open().await.write().await.unwrap();
    tx.execute(
        "CREATE TABLE samples (text TEXT, number BIGINT, words TEXT)",
        &[],
    )
    .await
    .unwrap();
    tx.insert("samples", rows).await.unwrap();
    tx.fetch(&format!("SELECT {} FROM samples", Sample::names()), &[])
        .await
        .unwrap()
}

#[tokio::test]
async fn rows_come_back_as_they_were_written() {
    let rows = [
        Sample {
            text: None,
            number: None,
            words: None,
        },
        Sample {
            text: Some("null".to_owned()),
            number: Some(i64::MAX),
            words: Some(vec![]),
        },
        Sample {
            text: Some(String::new()),
            number: Some(0),
            words: Some(vec!["'\"\\u0000\n é".to_owned()]),
        },
    ];
    assert_eq!(round_trip(&rows).await, rows);
}

#[tokio::test]
async fn a_nul_from_a_build_is_replaced() {
    let rows = round_trip(&[Sample {
        text: Some("a\\\0b".to_owned()),
        number: None,
        words: None,
    }])
    .await;
    assert_eq!(rows[0].text.as_deref(), Some("a\\\u{fffd}b"));
}

struct PlanStep {
    detail: String,
}
readable!(PlanStep { detail });

#[tokio::test]
async fn artifacts_are_found_by_hash_and_by_name_through_an_index() {
    let scratch = Scratch::new();
    let db = scratch.open().await;
    for (field, index) in [
        (Field::PublishedSha256, "artifacts_by_hash"),
        (Field::ArtifactName, "artifacts_by_name"),
    ] {
        let filter = Filter::of(Subset::Live).with(field, "x");
        let sql = format!(
            "EXPLAIN QUERY PLAN SELECT a.id FROM artifacts a JOIN jobs j ON j.id = a.job WHERE {}",
            filter.condition()
        );
        let steps: Vec<PlanStep> = db.fetch(&sql, filter.params()).await.unwrap();
        let first = &steps[0].detail;
        assert!(first.contains(index), "{first}");
    }
}

#[tokio::test]
async fn a_later_schema_is_refused() {
    let scratch = Scratch::new();
    let mut tx = scratch.open().await.write().await.unwrap();
    tx.execute("INSERT INTO migrations (version) VALUES (99)", &[])
        .await
        .unwrap();
    tx.commit().await.unwrap();
    let error = Database::open(&scratch.location()).await.err().unwrap();
    assert!(
        format!("{error:#}").contains("a later release wrote it"),
        "{error:#}"
    );
}

/// Jobs of schema 1: a second opinion sent to `two`, a running job, and one in a shared queue that `one` once held.
const MID_CAMPAIGN: &str = "
    UPDATE leader SET holder = 'old', until_ms = 5, next_id = 40;
    INSERT INTO jobs (id, identity, campaign, origin, suite, component, arch, name, version, state, route, priority, attempt, worker, avoid)
    VALUES (1, 'a', 'c', 'o', 's', 'main', 'all', 'a', '1', 'queued', 'x86_64.small', 0, 2, 'two', 'one'),
        (2, 'b', 'c', 'o', 's', 'main', 'x86_64', 'b', '1', 'running', 'x86_64.medium', 0, 1, 'one', ''),
        (3, 'c', 'c', 'o', 's', 'main', 'x86_64', 'c', '1', 'queued', 'x86_64.small', 0, 2, 'one', '');
    INSERT INTO attempts (job, number, nonce, worker, worker_key, outcome, detail)
    VALUES (2, 1, 7, 'one', 'key', '', ''), (3, 1, 8, 'one', 'key', 'build-error', 'exit status 2'), (3, 2, 9, '', '', '', '');
    INSERT INTO artifacts (id, job, name, version, file, location, published_sha256, status, last_status, attempt, detail)
    VALUES (4, 3, 'c', '1', 'c.deb', 'c.deb', hex(zeroblob(32)), 'buildfail', 'buildfail', 1, 'build-error: exit status 2');
    INSERT INTO workers VALUES ('one', 'key', 'x86_64.small x86_64.medium', 1, 5);
";

#[tokio::test]
async fn migrated_jobs_have_purposes_and_keep_their_queues() {
    let scratch = Scratch::new();
    let mut tx = scratch.migrated(MID_CAMPAIGN).await.write().await.unwrap();
    let jobs = tx.jobs(&[1, 2, 3]).await.unwrap();
    let found: Vec<_> = jobs
        .iter()
        .map(|job| {
            (
                job.state,
                job.purpose.as_str(),
                job.first_worker.as_deref(),
                job.worker.as_deref(),
            )
        })
        .collect();
    let expected = [
        (State::Queued, "second-opinion", Some("one"), Some("two")),
        (State::Running, "verify", None, Some("one")),
        (State::Queued, "verify", None, None),
    ];
    assert_eq!(found, expected);
}

#[tokio::test]
async fn migrated_attempts_still_await_their_reports() {
    let scratch = Scratch::new();
    let mut tx = scratch.migrated(MID_CAMPAIGN).await.write().await.unwrap();
    let attempts = tx.unreported_attempts(&[2, 3]).await.unwrap();
    let found: Vec<_> = attempts
        .iter()
        .map(|attempt| (attempt.nonce, attempt.worker.as_deref()))
        .collect();
    assert_eq!(found, [(7, Some("one")), (9, None)]);
}

#[tokio::test]
async fn a_migrated_failure_is_a_trial_and_keeps_its_status() {
    let scratch = Scratch::new();
    let db = scratch.migrated(MID_CAMPAIGN).await;
    let trials = db.trials_of(3).await.unwrap();
    assert_eq!(
        trials
            .iter()
            .map(|trial| &*trial.outcome)
            .collect::<Vec<_>>(),
        ["build-error"]
    );
    let artifacts = db
        .artifacts(&Filter::default(), ArtifactOrder::Id)
        .await
        .unwrap();
    assert_eq!(
        (
            artifacts[0].status,
            artifacts[0].attempt,
            artifacts[0].trial
        ),
        (Status::BuildFail, Some(1), None)
    );
}

#[tokio::test]
async fn a_migrated_worker_is_one_of_the_first_release() {
    let scratch = Scratch::new();
    let members = scratch
        .migrated(MID_CAMPAIGN)
        .await
        .members(0)
        .await
        .unwrap();
    assert_eq!(
        members[0].abilities,
        samebits_model::Abilities::of_first_release()
    );
}

#[tokio::test]
async fn no_id_is_used_again_after_the_migration() {
    let scratch = Scratch::new();
    let mut tx = scratch.migrated(MID_CAMPAIGN).await.write().await.unwrap();
    assert_eq!(tx.reserve_ids(1).await.unwrap(), 40);
}

#[tokio::test]
async fn the_migration_hands_the_lead_from_the_old_release_to_the_new() {
    let scratch = Scratch::new();
    let db = scratch.migrated(MID_CAMPAIGN).await;
    assert!(db.claim_lead(Duration::from_secs(60), false).await.unwrap());
    let old_may_lead = "SELECT 1 FROM leader WHERE holder = 'old' OR until_ms < $1";
    assert!(!db.exists(old_may_lead, params![i64::MAX]).await.unwrap());
}

#[tokio::test]
async fn a_migrated_second_opinion_knows_the_key_of_the_first() {
    let scratch = Scratch::new();
    let mut tx = scratch.migrated(MID_CAMPAIGN).await.write().await.unwrap();
    assert_eq!(tx.jobs(&[1]).await.unwrap()[0].witnesses, ["key"]);
}

#[tokio::test]
async fn no_page_reads_all_jobs_or_artifacts_for_a_name_a_set_or_a_maintainer() {
    let scratch = Scratch::new();
    let db = scratch.open().await;
    for field in [
        Field::EitherName,
        Field::JobWithName,
        Field::Set,
        Field::Maintainer,
    ] {
        let filter = Filter::of(Subset::Live)
            .with(Field::Origin, "o")
            .with(field, "x");
        let sql = format!(
            "EXPLAIN QUERY PLAN SELECT status FROM {}",
            filter.counted_artifacts().rows
        );
        let steps: Vec<PlanStep> = db.fetch(&sql, filter.params()).await.unwrap();
        let steps: Vec<_> = steps.into_iter().map(|step| step.detail).collect();
        assert!(
            !steps.is_empty() && steps.iter().all(|step| !step.starts_with("SCAN")),
            "{steps:?}"
        );
    }
}

#[tokio::test]
async fn readers_whose_connections_are_all_taken_hold_up_no_other_reader_and_no_writer() {
    let scratch = Scratch::new();
    let db = scratch.open().await;
    let readers = db.with_own_readers(1);
    let _taken = readers.pool.acquire().await.unwrap();
    assert!(db.claim_lead(Duration::from_secs(60), false).await.unwrap());
    let mut tx = readers.write_as_leader().await.unwrap();
    assert_eq!(tx.reserve_ids(1).await.unwrap(), 1);
}

#[tokio::test]
async fn a_migrated_database_is_counted() {
    let scratch = Scratch::new();
    let db = scratch.migrated(MID_CAMPAIGN).await;
    assert_eq!(db.count_jobs(&Filter::of(Subset::Open)).await.unwrap(), 3);
    assert_eq!(
        db.count_artifacts(&Filter::of(Subset::Live)).await.unwrap(),
        1
    );
}
