//! Published files, each with its present result.

use anyhow::Result;

use super::row::{Row, readable, writable};
use super::{Database, MOST_IDS, Tx, id_list, params, tallies};
use crate::schedule::Artifact;

readable!(Artifact {
    id,
    job,
    file,
    published_sha256,
    status,
    last_status,
    attempt,
    trial,
    verdict,
    causes,
    tool,
    detail,
    opinion,
    unattested,
    bundle,
    unconfirmed,
    vouched,
    shadowed,
    source_sha256,
    comparison,
});
writable!(Artifact {
    id,
    status,
    last_status,
    attempt,
    trial,
    verdict,
    causes,
    tool,
    detail,
    opinion,
    unattested,
    bundle,
    unconfirmed,
    vouched,
    shadowed,
    source_sha256
});

/// Joins the artifact `a` to the comparison `c` that gave its verdict, if it has one.
pub(super) const ITS_COMPARISON: &str = "LEFT JOIN comparisons c ON c.job = a.job AND c.attempt = a.attempt AND c.trial = a.trial AND c.file = a.file";

/// The tool behind an artifact's mismatch in this attempt.
pub struct NamedTool {
    pub id: i64,
    pub attempt: i64,
    pub tool: String,
}
writable!(NamedTool { id, attempt, tool });

/// An artifact whose result from this attempt has got its bundle.
pub struct Attested {
    pub id: i64,
    pub attempt: i64,
    pub unattested: bool,
    pub bundle: String,
    pub detail: Option<String>,
}
writable!(Attested {
    id,
    attempt,
    unattested,
    bundle,
    detail
});

impl Tx {
    pub(crate) async fn artifacts_of(&mut self, jobs: &[i64]) -> Result<Vec<Artifact>> {
        let sql = format!(
            "SELECT a.id, a.job, a.file, a.published_sha256, a.status, a.last_status, a.attempt, a.trial, a.verdict,
                 a.causes, a.tool, a.detail, a.opinion, a.unattested, a.bundle, a.unconfirmed, a.vouched, a.source_sha256,
                 a.shadowed, c.report AS comparison
             FROM artifacts a {ITS_COMPARISON} WHERE a.job IN ({}) ORDER BY a.id",
            id_list(jobs)
        );
        self.fetch(&sql, &[]).await
    }

    pub(crate) async fn save_artifacts(&mut self, artifacts: &[Artifact]) -> Result<()> {
        self.edit(&["id"], artifacts, |artifact| artifact.id).await
    }

    /// An artifact that has been rebuilt meanwhile is left as it is.
    pub(crate) async fn save_tools(&mut self, tools: &[NamedTool]) -> Result<()> {
        self.edit(&["id", "attempt"], tools, |named| named.id).await
    }

    /// An update of columns that are tallied.
    async fn edit<R: Row>(&mut self, keys: &[&str], rows: &[R], id: fn(&R) -> i64) -> Result<()> {
        for chunk in rows.chunks(MOST_IDS) {
            let ids: Vec<_> = chunk.iter().map(id).collect();
            let these = format!("a.id IN ({})", id_list(&ids));
            self.take_out_of(tallies::ARTIFACTS, &these).await?;
            self.update("artifacts", keys, &[], chunk).await?;
            self.note_edit(&these).await?;
        }
        Ok(())
    }

    /// Puts changed artifacts into the tallies again, and marks them for those who remember artifacts.
    pub(super) async fn note_edit(&mut self, condition: &str) -> Result<()> {
        self.put_into(tallies::ARTIFACTS, condition).await?;
        let edit = self.count_edit().await?;
        let sql = format!("UPDATE artifacts AS a SET edit = $1 WHERE {condition}");
        self.execute(&sql, params![edit]).await?;
        Ok(())
    }

    /// An artifact that has been rebuilt meanwhile is left as it is.
    pub(crate) async fn save_bundles(&mut self, attested: &[Attested]) -> Result<()> {
        self.touch_lookups().await?;
        self.update("artifacts", &["id", "attempt"], &[], attested)
            .await
    }

    /// Gives the artifacts of the jobs from `first_new` on the last statuses of those that they replace in these jobs.
    pub(crate) async fn hand_down_statuses(&mut self, jobs: &[i64], first_new: i64) -> Result<()> {
        // The sum keeps the planner from reading all new artifacts.
        let sql = format!(
            "UPDATE artifacts SET last_status = given.last_status FROM (
                 SELECT n.id, MAX(a.last_status) AS last_status
                 FROM artifacts a JOIN jobs j ON j.id = a.job JOIN artifacts n ON n.name = a.name JOIN jobs k ON k.id = n.job
                 WHERE a.job IN ({}) AND a.last_status IS NOT NULL AND n.job + 0 >= $1 AND k.suite = j.suite AND k.arch = j.arch
                 GROUP BY n.id
             ) AS given WHERE artifacts.id = given.id",
            id_list(jobs)
        );
        self.execute(&sql, params![first_new]).await?;
        Ok(())
    }
}

impl Database {
    pub(crate) async fn count_unattested(&self) -> Result<i64> {
        self.count("SELECT COUNT(*) FROM artifacts WHERE unattested = 1", &[])
            .await
    }
}
