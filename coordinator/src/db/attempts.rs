//! Each time that a job was handed out.

use anyhow::Result;
use samebits_model::{Attempt, Route};

use super::row::{Row, readable, row};
use super::{Database, Tx, id_list, params};
use crate::schedule::AttemptState;

row!(AttemptState {
    job,
    number,
    nonce,
    purpose,
    worker,
    worker_key,
    started_ms,
    finished_ms,
    outcome,
    detail,
    log,
    trial
});
readable!(Attempt { job, number, nonce });

/// How long the latest attempts on a route took.
pub struct Pace {
    pub route: Route,
    pub attempts: i64,
    pub total_ms: i64,
}
readable!(Pace {
    route,
    attempts,
    total_ms
});

impl Tx {
    pub(crate) async fn add_attempts(&mut self, attempts: &[AttemptState]) -> Result<()> {
        self.insert("attempts", attempts).await
    }

    /// The attempts of these jobs whose report may yet arrive.
    pub(crate) async fn unreported_attempts(&mut self, jobs: &[i64]) -> Result<Vec<AttemptState>> {
        let sql = format!(
            "SELECT {} FROM attempts WHERE job IN ({}) AND (outcome IS NULL OR outcome = 'lost')",
            AttemptState::names(),
            id_list(jobs)
        );
        self.fetch(&sql, &[]).await
    }

    pub(crate) async fn save_attempts(&mut self, attempts: &[AttemptState]) -> Result<()> {
        self.update(
            "attempts",
            &["job", "number"],
            &["nonce", "purpose"],
            attempts,
        )
        .await
    }

    /// Removes an attempt with its trials. A comparison that an artifact still shows stays as long as that does.
    pub(crate) async fn remove_attempt(&mut self, attempt: &Attempt) -> Result<()> {
        let statements = [
            "DELETE FROM comparisons WHERE job = $1 AND attempt = $2
             AND NOT EXISTS (SELECT 1 FROM artifacts a WHERE a.job = $1 AND a.attempt = $2)",
            "DELETE FROM trials WHERE job = $1 AND attempt = $2",
            "DELETE FROM attempts WHERE job = $1 AND number = $2",
        ];
        for sql in statements {
            self.execute(sql, params![attempt.job, attempt.number])
                .await?;
        }
        Ok(())
    }
}

impl Database {
    pub(crate) async fn attempt(&self, job: i64, number: i64) -> Result<Option<AttemptState>> {
        let sql = format!(
            "SELECT {} FROM attempts WHERE job = $1 AND number = $2",
            AttemptState::names()
        );
        Ok(self.fetch(&sql, params![job, number]).await?.pop())
    }

    /// Of the last thousand attempts that did their job.
    pub(crate) async fn paces(&self) -> Result<Vec<Pace>> {
        let sql = "SELECT j.route, COUNT(*) AS attempts, CAST(SUM(t.finished_ms - t.started_ms) AS BIGINT) AS total_ms FROM (
                       SELECT job, started_ms, finished_ms FROM attempts
                       WHERE finished_ms > 0 AND started_ms BETWEEN 1 AND finished_ms
                           AND outcome NOT IN ('fault', 'rerouted', 'lost', 'stopped', 'late')
                       ORDER BY finished_ms DESC LIMIT 1000
                   ) AS t JOIN jobs j ON j.id = t.job GROUP BY j.route";
        self.fetch(sql, &[]).await
    }

    /// Some of the attempts that no listed artifact takes its result from, and that ended before the cut-off.
    pub(crate) async fn expired_attempts(&self, cutoff_ms: i64) -> Result<Vec<Attempt>> {
        let sql = "SELECT t.job, t.number, t.nonce FROM attempts t JOIN jobs j ON j.id = t.job
                   WHERE CASE WHEN j.live = 0 THEN j.due_ms ELSE t.finished_ms END BETWEEN 1 AND $1
                   AND (j.live = 0 OR j.purpose <> 'confirmation')
                   AND NOT EXISTS (
                       SELECT 1 FROM artifacts a
                       WHERE a.job = t.job AND a.attempt = t.number AND (j.live = 1 OR a.unattested = 1)
                   )
                   LIMIT 500";
        self.fetch(sql, params![cutoff_ms]).await
    }
}
