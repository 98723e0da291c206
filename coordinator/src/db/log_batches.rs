//! The batches of the transparency log. Each is recorded before its tiles are written, so that the log cannot fork.
//!
//! Published entries are kept too, packed: they are what brings back a log that the store has lost.

use std::io::BufReader;

use anyhow::{Context, Result, ensure};
use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use samebits_evidence::tlog::tiles::WIDTH;

use super::connection::Connection;
use super::row::readable;
use super::value::ToSql;
use super::{Database, Tx, Value, params};

const BUNDLE: i64 = WIDTH as i64;

struct Batch {
    start: i64,
    entries: Vec<String>,
}
readable!(Batch { start, entries });

/// The recorded entries from this index to the end of their batch, or of the bundle that has taken its place.
async fn recorded(
    connection: &mut Connection,
    log: &str,
    start: i64,
) -> Result<Option<Vec<String>>> {
    let sql = "SELECT entries FROM log_batches WHERE log = $1 AND start = $2";
    if let Some(batch) = connection.fetch(sql, params![log, start]).await?.pop() {
        return Ok(Some(batch));
    }
    let sql = "SELECT entries FROM log_bundles WHERE log = $1 AND number = $2";
    let Some(packed) = connection
        .fetch::<Vec<u8>>(sql, params![log, start / BUNDLE])
        .await?
        .pop()
    else {
        return Ok(None);
    };
    let entries: Vec<String> =
        serde_json::from_reader(BufReader::new(GzDecoder::new(&packed[..])))?;
    let rest = entries.get((start % BUNDLE) as usize..);
    Ok(Some(rest.context("a packed bundle is too short")?.to_vec()))
}

impl Database {
    /// The batch that starts at this index; empty if there is none.
    pub(crate) async fn log_batch(&self, log: &str, start: u64) -> Result<Vec<String>> {
        let mut connection = self.pool.acquire().await?;
        let batch = recorded(&mut connection, log, i64::try_from(start)?).await?;
        Ok(batch.unwrap_or_default())
    }

    /// How many entries are recorded.
    pub(crate) async fn log_size(&self, log: &str) -> Result<u64> {
        let sql =
            "SELECT start, entries FROM log_batches WHERE log = $1 ORDER BY start DESC LIMIT 1";
        match self.fetch::<Batch>(sql, params![log]).await?.pop() {
            Some(last) => Ok(last.start as u64 + last.entries.len() as u64),
            None => Ok(self.packed_bundles(log).await? * WIDTH),
        }
    }

    /// How many of the log's bundles are packed. They are its first.
    pub(crate) async fn packed_bundles(&self, log: &str) -> Result<u64> {
        let sql = "SELECT COALESCE(MAX(number) + 1, 0) FROM log_bundles WHERE log = $1";
        Ok(self.count(sql, params![log]).await? as u64)
    }
}

impl Tx {
    /// Records `entries` as the batch that starts at this index, unless there is one. Returns the recorded batch.
    pub(crate) async fn claim_log_batch(
        &mut self,
        log: &str,
        start: u64,
        entries: &[String],
    ) -> Result<Vec<String>> {
        let start = i64::try_from(start)?;
        if let Some(batch) = recorded(&mut self.connection, log, start).await? {
            return Ok(batch);
        }
        self.add_batch(log, start, entries.to_vec()).await?;
        Ok(entries.to_vec())
    }

    async fn add_batch(&mut self, log: &str, start: i64, entries: Vec<String>) -> Result<()> {
        let sql = "INSERT INTO log_batches (log, start, entries) VALUES ($1, $2, $3)";
        self.execute(sql, params![log, start, entries]).await?;
        Ok(())
    }

    /// Packs the first bundle that is not packed. A batch that goes on into the next is cut in two.
    pub(crate) async fn pack_log_bundle(&mut self, log: &str, number: u64) -> Result<()> {
        let number = i64::try_from(number)?;
        let end = (number + 1) * BUNDLE;
        let sql = "DELETE FROM log_batches WHERE log = $1 AND start < $2 RETURNING start, entries";
        let mut batches: Vec<Batch> = self.fetch(sql, params![log, end]).await?;
        batches.sort_by_key(|batch| batch.start);
        let mut entries = vec![];
        for batch in batches {
            let expected = number * BUNDLE + entries.len() as i64;
            ensure!(
                batch.start == expected,
                "the database lacks the log's entry {expected}"
            );
            entries.extend(batch.entries);
        }
        ensure!(
            entries.len() as i64 >= BUNDLE,
            "the log's bundle {number} is not full"
        );
        let rest = entries.split_off(BUNDLE as usize);
        if !rest.is_empty() {
            self.add_batch(log, end, rest).await?;
        }
        let mut packer = GzEncoder::new(vec![], Compression::best());
        std::io::Write::write_all(&mut packer, &serde_json::to_vec(&entries)?)?;
        let row = [
            log.to_sql(),
            number.to_sql(),
            Value::Bytes(packer.finish()?),
        ];
        let sql = "INSERT INTO log_bundles (log, number, entries) VALUES ($1, $2, $3)";
        self.execute(sql, &row).await?;
        Ok(())
    }
}
