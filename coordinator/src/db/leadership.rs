//! The one row that elects a leader and hands out IDs. Terms go by the database's clock.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use samebits_model::now_ms;

use super::row::readable;
use super::{Database, Dialect, Tx, params};

/// A leader's clock that is this far behind its last reading has been set back.
const CLOCK_SLACK_MS: i64 = 10_000;

struct Lead {
    holder: Option<String>,
    ends_ms: i64,
    length_ms: i64,
    clock_ms: i64,
    now_ms: i64,
}
readable!(Lead {
    holder,
    ends_ms,
    length_ms,
    clock_ms,
    now_ms
});

impl Dialect {
    fn now_ms(self) -> &'static str {
        match self {
            Self::Postgres => "CAST(EXTRACT(EPOCH FROM clock_timestamp()) * 1000 AS BIGINT)",
            Self::Sqlite => "CAST(unixepoch('subsec') * 1000 AS BIGINT)",
        }
    }
}

impl Database {
    /// Takes or renews the lead for `term`. With `force`, takes it even from a leader whose term has not ended.
    pub async fn claim_lead(&self, term: Duration, force: bool) -> Result<bool> {
        let sql = format!(
            "SELECT held_by AS holder, ends_ms, length_ms, clock_ms, {} AS now_ms FROM leadership",
            self.pool.dialect().now_ms()
        );
        let lead: Option<Lead> = self.fetch(&sql, &[]).await?.pop();
        let lead = lead.context("the leader's row is missing")?;
        let holder = &self.term.holder;
        let tx = if force {
            Some(self.write().await?)
        } else if lead.holder.as_ref() == Some(holder) {
            self.write_if("held_by = $1", params![holder]).await?
        } else if self.has_ended(&lead) {
            self.write_if("ends_ms = $1", params![lead.ends_ms]).await?
        } else {
            None
        };
        let Some(mut tx) = tx else { return Ok(false) };
        let now = now_ms();
        if lead.clock_ms > now + CLOCK_SLACK_MS {
            let seconds = (lead.clock_ms - now) / 1000;
            tracing::warn!(
                "this clock is {seconds}s behind the leader's last reading; leases and pauses start anew"
            );
            tx.follow_clock_back(now, term.as_millis() as i64).await?;
        }
        let renewed = Instant::now();
        tx.renew_lead(holder, term).await?;
        tx.commit().await?;
        self.term.start(term, renewed);
        Ok(true)
    }

    /// A term also ends when it is not renewed for its whole length, whatever the clock says.
    fn has_ended(&self, lead: &Lead) -> bool {
        if lead.ends_ms <= lead.now_ms {
            return true;
        }
        let unrenewed = self.term.unrenewed_for(lead.ends_ms, Instant::now());
        let is_abandoned = unrenewed.as_millis() as i64 > lead.length_ms;
        if is_abandoned {
            tracing::warn!(
                "the leader is silent, yet its term has {}s left: the database's clock was set back",
                (lead.ends_ms - lead.now_ms) / 1000
            );
        }
        is_abandoned
    }

    /// Whether this process holds the lead, and its term has not ended.
    pub async fn is_leader(&self) -> Result<bool> {
        Ok(self.holds_lead().await? && !self.term.left().is_zero())
    }

    /// Fails if another coordinator has taken over.
    pub(crate) async fn check_lead(&self) -> Result<()> {
        anyhow::ensure!(
            self.holds_lead().await?,
            "another coordinator has taken over"
        );
        Ok(())
    }

    async fn holds_lead(&self) -> Result<bool> {
        let sql = "SELECT 1 FROM leadership WHERE held_by = $1";
        self.exists(sql, params![self.term.holder]).await
    }

    /// Returns when this process's term has run out. It asks nobody, so a silent database cannot delay it.
    pub(crate) async fn lapse(&self) {
        while !self.term.left().is_zero() {
            tokio::time::sleep(self.term.left()).await;
        }
        self.pool.forget_idle();
        self.writer.forget_idle();
    }

    /// The lowest ID that was never handed out.
    pub(crate) async fn next_id(&self) -> Result<i64> {
        self.count("SELECT next_id FROM leadership", &[]).await
    }
}

impl Tx {
    pub(super) async fn renew_lead(&mut self, holder: &str, term: Duration) -> Result<()> {
        let sql = format!(
            "UPDATE leadership SET held_by = $1, ends_ms = {} + $2, length_ms = $2, clock_ms = $3",
            self.dialect.now_ms()
        );
        self.execute(&sql, params![holder, term.as_millis() as i64, now_ms()])
            .await?;
        Ok(())
    }

    /// Brings in every time that something waits for, and that the clock has left in the future.
    async fn follow_clock_back(&mut self, now: i64, lease_ms: i64) -> Result<()> {
        for sql in [
            "UPDATE workers SET seen_ms = $1 WHERE seen_ms > $1",
            "UPDATE envelopes SET due_ms = 0, signed_ms = $1 WHERE signed_ms > $1 OR due_ms > $1",
            "UPDATE runs SET hook_due_ms = $1 WHERE hook_due_ms > $1",
            "UPDATE runs SET started_ms = $1,
                 deadline_ms = CASE WHEN deadline_ms = 0 THEN 0 ELSE deadline_ms - started_ms + $1 END
             WHERE started_ms > $1",
        ] {
            self.execute(sql, params![now]).await?;
        }
        let sql = "UPDATE jobs SET due_ms = $1 WHERE due_ms > $1";
        self.execute(sql, params![now + lease_ms]).await?;
        Ok(())
    }

    /// Reserves `count` IDs and returns the first. IDs are never used twice, even after retention.
    pub(crate) async fn reserve_ids(&mut self, count: usize) -> Result<i64> {
        let count = i64::try_from(count)?;
        let sql = "UPDATE leadership SET next_id = next_id + $1 RETURNING next_id";
        let next: Option<i64> = self.fetch(sql, params![count]).await?.pop();
        Ok(next.context("the leader's row is missing")? - count)
    }

    /// Never hands out an ID below this one.
    pub(crate) async fn skip_ids_below(&mut self, id: i64) -> Result<()> {
        let sql = "UPDATE leadership SET next_id = $1 WHERE next_id < $1";
        self.execute(sql, params![id]).await?;
        Ok(())
    }
}
