//! Mismatches whose tool is not known yet.

use anyhow::Result;
use samebits_model::{ArtifactReport, Candidate};

use crate::db::Database;
use crate::db::artifacts::ITS_COMPARISON;
use crate::db::row::readable;

pub struct Unnamed {
    pub id: i64,
    pub attempt: i64,
    pub report: Option<ArtifactReport>,
    pub candidate: Option<Candidate>,
}
readable!(Unnamed {
    id,
    attempt,
    report,
    candidate
});

impl Database {
    pub(crate) async fn without_tool(&self, most: u32) -> Result<Vec<Unnamed>> {
        let sql = format!(
            "SELECT a.id, a.attempt, c.report, r.candidate FROM artifacts a {ITS_COMPARISON}
             LEFT JOIN trials r ON r.job = a.job AND r.attempt = a.attempt AND r.number = a.trial
             WHERE a.tool IS NULL AND a.causes <> '' AND a.attempt IS NOT NULL ORDER BY a.id LIMIT {most}"
        );
        self.fetch(&sql, &[]).await
    }
}
