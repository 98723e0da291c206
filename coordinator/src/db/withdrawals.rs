//! Withdrawals, and the matches that are due for one.

use anyhow::Result;
use samebits_evidence::withdrawal::Withdrawal;
use samebits_model::{ArtifactReport, Sha256};

use super::row::{Row, readable, row};
use super::{Database, Dialect, KeyRange, Tx, id_list, params};
use crate::publish::Signed;

/// The migrations say what each field holds.
pub struct WithdrawalRow {
    pub sha256: Sha256,
    pub at_ms: i64,
    pub file: String,
    pub ground: String,
    pub signed: Option<Signed>,
    pub statement: Option<String>,
}
row!(WithdrawalRow {
    sha256,
    at_ms,
    file,
    ground,
    signed,
    statement
});

impl WithdrawalRow {
    pub fn new(sha256: Sha256, withdrawal: Withdrawal) -> Self {
        let Withdrawal {
            file,
            ground,
            at_ms,
            statement,
            ..
        } = withdrawal;
        Self {
            sha256,
            at_ms,
            file,
            ground,
            signed: None,
            statement,
        }
    }

    pub fn withdrawal(&self) -> Withdrawal {
        Withdrawal::new(
            self.file.clone(),
            self.ground.clone(),
            self.at_ms,
            self.statement.clone().filter(|key| !key.is_empty()),
        )
    }
}

/// An artifact for which a match was published, and is not withdrawn.
pub struct Vouched {
    pub id: i64,
    pub origin: String,
    pub file: String,
    pub published_sha256: Sha256,
}
readable!(Vouched {
    id,
    origin,
    file,
    published_sha256
});

const VOUCHED: &str = "SELECT a.id, j.origin, a.file, a.published_sha256 FROM artifacts a JOIN jobs j ON j.id = a.job";

/// What one worker made of a file for which a match was published.
pub struct Witnessed {
    pub artifact: i64,
    pub job: i64,
    pub attempt: i64,
    pub report: ArtifactReport,
}
readable!(Witnessed {
    artifact,
    job,
    attempt,
    report
});

impl Database {
    /// The earliest first, for each hash.
    pub(crate) async fn withdrawals_in(&self, range: &KeyRange) -> Result<Vec<WithdrawalRow>> {
        let sql = format!(
            "SELECT {} FROM withdrawals WHERE {} ORDER BY sha256, at_ms",
            WithdrawalRow::names(),
            range.condition("sha256")
        );
        self.fetch(&sql, &range.params()).await
    }

    pub(crate) async fn unpublished_withdrawals(&self, most: u32) -> Result<Vec<WithdrawalRow>> {
        let sql = format!(
            "SELECT {} FROM withdrawals WHERE statement IS NULL ORDER BY at_ms LIMIT {most}",
            WithdrawalRow::names()
        );
        self.fetch(&sql, &[]).await
    }

    /// Those that have been rebuilt differently since: by their own job, or by one that has superseded it. A match that
    /// another suite still lists stands, since it may have been built in another root.
    pub(crate) async fn contradicted(&self) -> Result<Vec<Vouched>> {
        let sql = format!(
            "{VOUCHED} WHERE a.vouched = 1 AND a.verdict = 'different'
             UNION {VOUCHED} WHERE a.vouched = 1 AND a.published_sha256 IN (
                 SELECT d.published_sha256 FROM artifacts d JOIN jobs k ON k.id = d.job
                 WHERE d.verdict = 'different' AND k.live = 1 AND NOT EXISTS (
                     SELECT 1 FROM artifacts m JOIN jobs l ON l.id = m.job
                     WHERE m.published_sha256 = d.published_sha256 AND m.vouched = 1 AND l.live = 1))"
        );
        self.fetch(&sql, &[]).await
    }

    /// Whether a file whose artifact has changed since this count of edits has both a match and a mismatch. Only then
    /// can [`Database::contradicted`] have more than it had.
    pub(crate) async fn may_be_contradicted(&self, since_edits: i64) -> Result<bool> {
        let sql = "SELECT 1 FROM artifacts x WHERE x.edit > $1 AND (
                       SELECT MAX(vouched) + MAX(CASE WHEN verdict = 'different' THEN 1 ELSE 0 END)
                       FROM artifacts WHERE published_sha256 = x.published_sha256
                   ) = 2";
        self.exists(sql, params![since_edits]).await
    }

    /// Those in a range of IDs that are no match now, but have been built before.
    pub(crate) async fn rebuilt_without_match(
        &self,
        ids: &std::ops::RangeInclusive<i64>,
    ) -> Result<Vec<Vouched>> {
        let sql =
            format!("{VOUCHED} WHERE a.id BETWEEN $1 AND $2 AND a.vouched = 0 AND j.attempt > 1");
        self.fetch(&sql, params![*ids.start(), *ids.end()]).await
    }
}

impl Tx {
    /// A withdrawal that is there already stays as it is.
    pub(crate) async fn add_withdrawals(&mut self, rows: &[WithdrawalRow]) -> Result<()> {
        self.touch_lookups().await?;
        self.insert_or("withdrawals", rows, "ON CONFLICT DO NOTHING")
            .await
    }

    pub(crate) async fn save_withdrawals(&mut self, rows: &[WithdrawalRow]) -> Result<()> {
        self.touch_lookups().await?;
        self.update(
            "withdrawals",
            &["sha256", "at_ms"],
            &["file", "ground"],
            rows,
        )
        .await
    }

    /// The jobs that have an artifact with one of these hashes.
    pub(crate) async fn jobs_with_hashes(&mut self, hashes: &[Sha256]) -> Result<Vec<i64>> {
        let list: String = hashes.iter().map(|hash| format!(", '{hash}'")).collect();
        self.fetch(
            &format!("SELECT DISTINCT job FROM artifacts WHERE published_sha256 IN (''{list})"),
            &[],
        )
        .await
    }

    /// Every comparison by this key that went towards a status, of artifacts that are vouched for.
    pub(crate) async fn witnessed_by(&mut self, key: &str) -> Result<Vec<Witnessed>> {
        let sql = "SELECT a.id AS artifact, a.job, c.attempt, c.report FROM attempts t
                   JOIN comparisons c ON c.job = t.job AND c.attempt = t.number
                   JOIN artifacts a ON a.job = c.job AND a.file = c.file
                   WHERE t.worker_key = $1 AND t.outcome = 'built' AND a.vouched = 1
                       AND COALESCE(t.purpose, 'verify') IN ('verify', 'confirmation')
                   ORDER BY a.id";
        self.fetch(sql, params![key]).await
    }

    /// Gives artifacts of an earlier schema what they lack: those in a range their sources, and those named their flag.
    pub(crate) async fn catch_up(
        &mut self,
        ids: &std::ops::RangeInclusive<i64>,
        vouched: &[i64],
    ) -> Result<()> {
        let build = match self.dialect {
            Dialect::Postgres => "CAST(r.build AS jsonb)",
            Dialect::Sqlite => "r.build",
        };
        let sql = format!(
            "UPDATE artifacts SET source_sha256 = (
                 SELECT {build}->'source'->'digest'->>'sha256' FROM trials r
                 WHERE r.job = artifacts.job AND r.attempt = artifacts.attempt AND r.number = artifacts.trial
                     AND LENGTH({build}->'source'->'digest'->>'sha256') = 64
             ) WHERE id BETWEEN $1 AND $2 AND verdict IN ('identical', 'equivalent')"
        );
        self.execute(&sql, params![*ids.start(), *ids.end()])
            .await?;
        self.execute(
            &format!(
                "UPDATE artifacts SET vouched = 1 WHERE id IN ({})",
                id_list(vouched)
            ),
            &[],
        )
        .await?;
        self.touch_lookups().await
    }
}
