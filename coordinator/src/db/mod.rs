//! All SQL, for SQLite and PostgreSQL alike: a file for each table, and `views` for what joins them.

mod artifacts;
mod attempts;
mod batch;
mod campaigns;
mod changes;
mod connection;
mod edits;
mod envelopes;
mod filter;
mod inbox;
mod jobs;
mod leadership;
mod listers;
mod log_batches;
mod maintainers;
mod migrate;
mod new_jobs;
mod notes;
mod packages;
mod pool;
mod publication;
mod row;
mod runs;
mod scopes;
mod sets;
mod tallies;
mod term;
#[cfg(test)]
mod tests;
mod transaction;
mod trends;
mod trials;
mod value;
mod views;
mod withdrawals;
mod workers;

use std::sync::Arc;

use anyhow::{Context, Result};
use samebits_model::Address;
use tokio::sync::Mutex;

pub(crate) use artifacts::{Attested, NamedTool};
pub(crate) use attempts::Pace;
pub(crate) use edits::Edits;
pub(crate) use envelopes::Envelopes;
pub(crate) use filter::{Field, Filter, Subset, Window};
pub(crate) use inbox::Unchecked;
pub(crate) use jobs::{Backlog, Turn};
pub(crate) use maintainers::{Person, Roster};
pub(crate) use new_jobs::{Encoder, NewJob, NewRows};
pub(crate) use packages::{ListedJob, package_digest};
use pool::Pool;
pub(crate) use sets::SetMember;
pub(crate) use trends::Day;

use row::FromRow;
pub(crate) use runs::RunRow;
pub(crate) use scopes::Scope;
use term::Term;
pub(crate) use transaction::Tx;
use value::{Value, params};
pub(crate) use views::{
    ArtifactOrder, Indexed, IndexedBy, JobColumn, JobTimes, KeyRange, List, OriginNaming, Paging,
    Parts, PublishedFile, Source, Unattested, Unnamed,
};

pub(crate) use withdrawals::WithdrawalRow;

/// Connections for the leader's loops to read through.
const READERS: usize = 6;
/// Rows that one statement names by their IDs.
const MOST_IDS: usize = 2000;

/// A connection pool to the coordinators' database.
#[derive(Clone)]
pub struct Database {
    /// For reading.
    pool: Pool,
    writer: Pool,
    term: Arc<Term>,
    /// Queues this process's writers fairly; SQLite would have them poll.
    turn: Arc<Mutex<()>>,
    /// Held while this process changes the row `publication` and the tree's stamp, which go together.
    pub(crate) stamping: Arc<Mutex<()>>,
    /// Held while this process writes result files.
    pub(crate) publishing: Arc<Mutex<()>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    Sqlite,
    Postgres,
}

impl Database {
    /// Opens `postgres://...`, or an SQLite file by path or `sqlite://` URL, and migrates it.
    pub async fn open(location: &str) -> Result<Self> {
        pool::refuse_keywords(location)?;
        let location = Address::new(location);
        let open = async {
            let db = Self::unmigrated(&location)?;
            db.migrate().await?;
            anyhow::Ok(db)
        };
        open.await
            .with_context(|| format!("cannot open the database {location}"))
    }

    fn unmigrated(location: &Address) -> Result<Self> {
        let pool = Pool::new(location, READERS)?;
        Ok(Self {
            writer: pool.sibling_for_writing(),
            pool,
            term: Arc::new(Term::new()),
            turn: Arc::default(),
            stamping: Arc::default(),
            publishing: Arc::default(),
        })
    }

    /// Closes every connection, each as soon as it is idle.
    pub async fn close(&self) {
        self.pool.close().await;
        self.writer.close().await;
    }

    /// This database, read through so many connections of its own. However busy they are, no other reader waits, and
    /// no writer.
    pub(crate) fn with_own_readers(&self, count: usize) -> Self {
        Self {
            pool: self.pool.sibling(count),
            ..self.clone()
        }
    }

    async fn fetch<T: FromRow>(&self, sql: &str, params: &[Value<'_>]) -> Result<Vec<T>> {
        self.pool.acquire().await?.fetch(sql, params).await
    }

    async fn count(&self, sql: &str, params: &[Value<'_>]) -> Result<i64> {
        self.fetch(sql, params)
            .await?
            .pop()
            .context("a count gave no row")
    }

    async fn exists(&self, sql: &str, params: &[Value<'_>]) -> Result<bool> {
        Ok(self
            .count(
                &format!("SELECT COUNT(*) FROM ({sql} LIMIT 1) AS found"),
                params,
            )
            .await?
            > 0)
    }
}

/// A list of IDs for `IN (...)`. It may be empty, since no row has the ID 0.
fn id_list(ids: &[i64]) -> String {
    let mut list = "0".to_owned();
    for id in ids {
        list += &format!(",{id}");
    }
    list
}
