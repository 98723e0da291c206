//! Campaigns that list a job besides the one that it belongs to.

use anyhow::Result;

use super::row::row;
use super::{Tx, id_list, params};

pub struct Lister {
    pub job: i64,
    pub campaign: String,
}
row!(Lister { job, campaign });

impl Tx {
    /// Notes that each job's present campaign lists it, unless that is retired.
    pub(crate) async fn keep_listers(&mut self, jobs: &[i64]) -> Result<()> {
        let sql = format!(
            "INSERT INTO other_listers (job, campaign)
             SELECT j.id, j.campaign FROM jobs j JOIN campaigns c ON c.name = j.campaign
             WHERE j.id IN ({}) AND c.retired = 0 ON CONFLICT DO NOTHING",
            id_list(jobs)
        );
        self.execute(&sql, &[]).await?;
        Ok(())
    }

    pub(crate) async fn other_listers(&mut self, jobs: &[i64]) -> Result<Vec<Lister>> {
        let sql = format!(
            "SELECT job, campaign FROM other_listers WHERE job IN ({}) ORDER BY campaign",
            id_list(jobs)
        );
        self.fetch(&sql, &[]).await
    }

    /// The campaign no longer lists any job but its own.
    pub(crate) async fn remove_lister(&mut self, campaign: &str) -> Result<()> {
        self.execute(
            "DELETE FROM other_listers WHERE campaign = $1",
            params![campaign],
        )
        .await?;
        Ok(())
    }

    /// Removes the rows of jobs that were dropped, or that have passed to the campaign in the row.
    pub(crate) async fn tidy_listers(&mut self) -> Result<()> {
        let sql = "DELETE FROM other_listers WHERE NOT EXISTS (
                       SELECT 1 FROM jobs j WHERE j.id = other_listers.job AND j.live = 1
                       AND j.campaign <> other_listers.campaign
                   )";
        self.execute(sql, &[]).await?;
        Ok(())
    }
}
