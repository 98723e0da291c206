//! Regressions and fixes.

use anyhow::Result;

use super::row::{readable, writable};
use super::{Database, Filter, Tx, Value, params};
use crate::schedule::StatusChange;
use crate::views::Change;

writable!(StatusChange {
    run,
    artifact,
    campaign,
    at_ms,
    kind,
    before_status,
    after_status
});
readable!(Change {
    kind,
    at_ms,
    origin,
    suite,
    arch,
    source,
    name,
    version,
    before_status,
    after_status
});

impl Tx {
    pub(crate) async fn add_changes(&mut self, changes: &[StatusChange]) -> Result<()> {
        self.insert("changes", changes).await
    }

    /// A run's regressions and fixes stay until it has reported them.
    pub(crate) async fn remove_changes_before(&mut self, cutoff_ms: i64) -> Result<()> {
        let sql = "DELETE FROM changes WHERE at_ms <= $1 AND NOT EXISTS (
                       SELECT 1 FROM runs r WHERE r.id = changes.run AND (r.reported = 0 OR r.hook_due_ms IS NOT NULL)
                   )";
        self.execute(sql, params![cutoff_ms]).await?;
        Ok(())
    }
}

impl Database {
    async fn changes_where(
        &self,
        condition: &str,
        params: &[Value<'_>],
        most: u32,
    ) -> Result<Vec<Change>> {
        let sql = format!(
            "SELECT c.kind, c.at_ms, j.origin, j.suite, j.arch, j.name AS source, a.name, a.version, c.before_status, c.after_status
             FROM changes c JOIN artifacts a ON a.id = c.artifact JOIN jobs j ON j.id = a.job
             WHERE {condition} ORDER BY c.at_ms DESC LIMIT {most}"
        );
        self.fetch(&sql, params).await
    }

    pub(crate) async fn latest_changes(&self, most: u32) -> Result<Vec<Change>> {
        self.changes_where("c.at_ms > 0", &[], most).await
    }

    /// The latest first.
    pub(crate) async fn regressions(&self, filter: &Filter, most: u32) -> Result<Vec<Change>> {
        let condition = format!("c.kind = 'regression' AND {}", filter.condition());
        self.changes_where(&condition, filter.params(), most).await
    }

    pub(crate) async fn changes_of_run(&self, run: i64) -> Result<Vec<Change>> {
        self.changes_where("c.run = $1", params![run], 100_000)
            .await
    }

    pub(crate) async fn count_regressions_since(&self, time_ms: i64) -> Result<i64> {
        self.count(
            "SELECT COUNT(*) FROM changes WHERE kind = 'regression' AND at_ms > $1",
            params![time_ms],
        )
        .await
    }
}
