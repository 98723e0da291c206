//! The campaigns' settings, and the runs that operators asked for.

use anyhow::Result;

use super::row::readable;
use super::{Database, Tx, params};
use crate::campaign::{Campaigns, RegisteredCampaign};
use crate::views::CampaignView;

readable!(CampaignView {
    name,
    retired,
    requested
});

const ALL: &str = "SELECT settings FROM campaigns ORDER BY name";

impl Database {
    pub(crate) async fn campaigns(&self) -> Result<Campaigns> {
        Ok(Campaigns::new(self.fetch(ALL, &[]).await?))
    }

    pub(crate) async fn campaign_views(&self) -> Result<Vec<CampaignView>> {
        self.fetch(
            "SELECT name, retired, requested FROM campaigns ORDER BY name",
            &[],
        )
        .await
    }
}

impl Tx {
    pub(crate) async fn campaigns(&mut self) -> Result<Campaigns> {
        Ok(Campaigns::new(self.fetch(ALL, &[]).await?))
    }

    pub(crate) async fn save_campaign(&mut self, registered: &RegisteredCampaign) -> Result<()> {
        let sql = "INSERT INTO campaigns (name, settings) VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET settings = $2";
        self.execute(sql, params![registered.campaign.name, registered])
            .await?;
        Ok(())
    }

    /// Also ends its retirement. Returns false if there is no such campaign.
    pub(crate) async fn request_run(&mut self, campaign: &str) -> Result<bool> {
        let sql = "UPDATE campaigns SET requested = requested + 1, retired = 0 WHERE name = $1";
        Ok(self.execute(sql, params![campaign]).await? == 1)
    }

    pub(crate) async fn request_all_runs(&mut self) -> Result<()> {
        self.execute(
            "UPDATE campaigns SET requested = requested + 1 WHERE retired = 0",
            &[],
        )
        .await?;
        Ok(())
    }

    /// Counts some requests as answered. Returns false if the campaign has been retired meanwhile.
    pub(crate) async fn answer_requests(&mut self, campaign: &str, count: i64) -> Result<bool> {
        let sql = "UPDATE campaigns SET requested = CASE WHEN requested > $2 THEN requested - $2 ELSE 0 END
                   WHERE name = $1 RETURNING retired";
        let retired: Vec<bool> = self.fetch(sql, params![campaign, count]).await?;
        Ok(!retired.contains(&true))
    }

    pub(crate) async fn retire_campaign(&mut self, campaign: &str) -> Result<()> {
        let sql = "UPDATE campaigns SET retired = 1, requested = 0 WHERE name = $1";
        self.execute(sql, params![campaign]).await?;
        Ok(())
    }

    /// Gives the jobs and the history of one campaign to another, which is then not retired.
    pub(crate) async fn move_campaign(&mut self, from: &str, to: &str) -> Result<()> {
        for sql in [
            "UPDATE jobs SET campaign = $2 WHERE campaign = $1",
            "DELETE FROM set_members WHERE campaign = $2 AND EXISTS (SELECT 1 FROM set_members WHERE campaign = $1)",
            "UPDATE set_members SET campaign = $2 WHERE campaign = $1",
            "UPDATE runs SET campaign = $2 WHERE campaign = $1",
            "UPDATE changes SET campaign = $2 WHERE campaign = $1",
            "INSERT INTO other_listers (job, campaign) SELECT job, $2 FROM other_listers WHERE campaign = $1
             ON CONFLICT DO NOTHING",
        ] {
            self.execute(sql, params![from, to]).await?;
        }
        self.execute(
            "UPDATE campaigns SET retired = 0 WHERE name = $1",
            params![to],
        )
        .await?;
        self.recount().await?;
        self.remove_lister(from).await?;
        self.tidy_listers().await
    }
}
