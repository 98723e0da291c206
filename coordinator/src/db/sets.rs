//! Named sets of packages.

use anyhow::Result;

use super::row::writable;
use super::{Database, Tx, params};

/// The migrations say what each field holds.
pub struct SetMember {
    pub package_set: String,
    pub campaign: String,
    pub origin: String,
    pub suite: String,
    pub name: String,
    pub by_source: bool,
}
writable!(SetMember {
    package_set,
    campaign,
    origin,
    suite,
    name,
    by_source
});

impl Tx {
    /// Replaces all of a campaign's sets, but for those of the suites that are `spared`.
    pub(crate) async fn replace_sets(
        &mut self,
        campaign: &str,
        members: &[SetMember],
        spared: &[String],
    ) -> Result<()> {
        let sql = "SELECT DISTINCT suite FROM set_members WHERE campaign = $1";
        for suite in self.fetch::<String>(sql, params![campaign]).await? {
            if !spared.contains(&suite) {
                let sql = "DELETE FROM set_members WHERE campaign = $1 AND suite = $2";
                self.execute(sql, params![campaign, suite]).await?;
            }
        }
        self.insert_or("set_members", members, "ON CONFLICT DO NOTHING")
            .await
    }
}

impl Database {
    pub(crate) async fn sets(&self) -> Result<Vec<String>> {
        self.fetch(
            "SELECT DISTINCT package_set FROM set_members ORDER BY 1",
            &[],
        )
        .await
    }

    /// The names in a set that none of its suites lists.
    pub(crate) async fn unlisted_members(&self, set: &str) -> Result<Vec<String>> {
        let sql = "SELECT m.name FROM set_members m WHERE m.package_set = $1 GROUP BY m.name HAVING MAX(CASE WHEN EXISTS (
                       SELECT 1 FROM artifacts a JOIN jobs j ON j.id = a.job
                       WHERE a.name = m.name AND j.origin = m.origin AND j.suite = m.suite AND j.live = 1
                   ) OR m.by_source = 1 AND EXISTS (
                       SELECT 1 FROM jobs j WHERE j.name = m.name AND j.origin = m.origin AND j.suite = m.suite AND j.live = 1
                   ) THEN 1 ELSE 0 END) = 0 ORDER BY m.name";
        self.fetch(sql, params![set]).await
    }
}
