//! Counts of the listed jobs and artifacts, so that no page has to read them all.
//!
//! Whatever changes rows takes them out of the tallies first, and puts them in again afterwards.

use anyhow::Result;

use super::connection::Connection;
use super::edits::UPHEAVAL;
use super::pool::{READER_CACHE, WRITER_CACHE};
use super::row::Row;
use super::{Tx, params};

/// IDs that are counted at a time, which bounds the memory that SQLite sorts in.
const AT_A_TIME: i64 = 20_000;

/// A table of counts.
#[derive(Clone, Copy)]
pub struct Tally {
    table: &'static str,
    keys: &'static str,
    /// What the keys are, in the rows that it counts.
    values: &'static str,
    rows: &'static str,
    id: &'static str,
}

pub const JOBS: Tally = Tally {
    table: "job_tallies",
    keys: "campaign, origin, suite, component, arch, state, route, purpose, first_worker, witnesses, names_candidates",
    values: "j.campaign, j.origin, j.suite, j.component, j.arch, j.state, j.route, j.purpose, COALESCE(j.first_worker, ''),
             j.witnesses, CASE WHEN j.candidates IS NULL THEN 0 ELSE 1 END",
    rows: "jobs j",
    id: "j.id",
};

pub const ARTIFACTS: Tally = Tally {
    table: "artifact_tallies",
    keys: "origin, suite, component, arch, status, verdict, causes, tool",
    values: "j.origin, j.suite, j.component, j.arch, a.status, COALESCE(a.verdict, ''), a.causes, COALESCE(a.tool, '')",
    rows: "artifacts a JOIN jobs j ON j.id = a.job",
    id: "a.id",
};

impl Tally {
    fn adding_up(self) -> String {
        let Self { table, keys, .. } = self;
        format!("ON CONFLICT ({keys}) DO UPDATE SET count = {table}.count + excluded.count")
    }

    fn counting(self, sign: i64, condition: &str) -> String {
        let Self {
            table,
            keys,
            values,
            rows,
            ..
        } = self;
        format!(
            "INSERT INTO {table} ({keys}, count) SELECT {values}, {sign} * COUNT(*) FROM {rows}
             WHERE j.live = 1 AND {condition} GROUP BY {values} {}",
            self.adding_up()
        )
    }
}

/// Counts everything anew.
pub(super) async fn recount(connection: &mut Connection) -> Result<()> {
    for tally in [JOBS, ARTIFACTS] {
        let Tally {
            table, rows, id, ..
        } = tally;
        connection.script(&format!("DELETE FROM {table}")).await?;
        let next = format!("SELECT {id} FROM {rows} WHERE {id} >= $1 ORDER BY {id} LIMIT 1");
        let count = tally.counting(1, &format!("{id} >= $1 AND {id} < $2"));
        let mut end = 0i64;
        while let Some(start) = connection.fetch::<i64>(&next, params![end]).await?.pop() {
            end = start + AT_A_TIME;
            connection.execute(&count, params![start, end]).await?;
        }
    }
    connection.script(UPHEAVAL).await
}

impl Tx {
    pub(super) async fn take_out_of(&mut self, tally: Tally, condition: &str) -> Result<()> {
        self.execute(&tally.counting(-1, condition), &[]).await?;
        Ok(())
    }

    pub(super) async fn put_into(&mut self, tally: Tally, condition: &str) -> Result<()> {
        self.execute(&tally.counting(1, condition), &[]).await?;
        Ok(())
    }

    /// For rows that were counted before they were stored.
    pub(super) async fn add_to<R: Row>(&mut self, tally: Tally, counts: &[R]) -> Result<()> {
        self.insert_or(tally.table, counts, &tally.adding_up())
            .await
    }

    /// Mends the tallies after rows were changed by hand.
    pub(crate) async fn recount(&mut self) -> Result<()> {
        // It reads every page once, so a large cache would only take memory.
        self.set_cache(READER_CACHE).await?;
        recount(&mut self.connection).await?;
        self.set_cache(WRITER_CACHE).await
    }

    pub(crate) async fn remove_empty_tallies(&mut self) -> Result<()> {
        for Tally { table, .. } in [JOBS, ARTIFACTS] {
            self.execute(&format!("DELETE FROM {table} WHERE count = 0"), &[])
                .await?;
        }
        Ok(())
    }

    /// Every count that is not zero, as text.
    #[cfg(test)]
    pub(crate) async fn tallies(&mut self) -> Result<Vec<String>> {
        let mut all = vec![];
        for Tally { table, keys, .. } in [JOBS, ARTIFACTS] {
            let sql = format!(
                "SELECT concat_ws(' ', {keys}, count) FROM {table} WHERE count <> 0 ORDER BY 1"
            );
            all.extend(self.fetch::<String>(&sql, &[]).await?);
        }
        Ok(all)
    }
}
