//! Each result file's counts, once a day.

use anyhow::Result;

use super::row::readable;
use super::{Database, Scope, Tx, params};
use crate::views::{StatusCounts, SuiteView};

/// The counts at the end of a day on which they were published.
pub struct Day {
    pub day: chrono::NaiveDate,
    pub counts: StatusCounts,
}
readable!(Day { day, counts });

impl Tx {
    pub(crate) async fn save_trend(
        &mut self,
        scope: &Scope,
        day: chrono::NaiveDate,
        counts: &StatusCounts,
    ) -> Result<()> {
        let sql = "INSERT INTO trends (day, origin, suite, component, target, counts) VALUES ($1, $2, $3, $4, $5, $6)
                   ON CONFLICT (origin, suite, component, target, day) DO UPDATE SET counts = $6";
        self.execute(
            sql,
            params![
                day,
                scope.origin,
                scope.suite,
                scope.component,
                scope.target,
                counts
            ],
        )
        .await?;
        Ok(())
    }
}

impl Database {
    /// The latest day first.
    pub(crate) async fn trend(&self, suite: &SuiteView, days: u32) -> Result<Vec<Day>> {
        let sql = "SELECT day, counts FROM trends WHERE origin = $1 AND suite = $2 AND component = $3 AND target = $4
                   ORDER BY day DESC LIMIT $5";
        self.fetch(
            sql,
            params![
                suite.origin,
                suite.suite,
                suite.component,
                suite.target,
                days
            ],
        )
        .await
    }
}
