//! Writing transactions. There is one at a time, across all processes: each first updates the leader's row.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};
use tokio::sync::OwnedMutexGuard;

use super::connection::Connection;
use super::row::FromRow;
use super::term::Term;
use super::{Database, Dialect, Value, params};

/// A frozen or unreachable writer must not hold the leader's row against the others. The settings are the
/// transaction's, since a pooler may give the next one another session.
const POSTGRES_BEGIN: &str = "BEGIN; SET LOCAL idle_in_transaction_session_timeout = '30s';
                              SET LOCAL tcp_user_timeout = '30s'";

/// A writing transaction. It is rolled back when it is dropped.
pub(crate) struct Tx {
    pub(super) connection: Connection,
    pub(super) dialect: Dialect,
    /// Set if this process leads. Nobody can take the lead while the transaction holds its row.
    term: Option<Arc<Term>>,
    began: Instant,
    _turn: OwnedMutexGuard<()>,
}

impl Database {
    /// Begins a transaction; `None` if the leader's row does not meet the condition.
    pub(super) async fn write_if(
        &self,
        condition: &str,
        params: &[Value<'_>],
    ) -> Result<Option<Tx>> {
        let turn = self.turn.clone().lock_owned().await;
        let dialect = self.pool.dialect();
        let mut connection = self.writer.acquire().await?;
        let begin = match dialect {
            Dialect::Postgres => POSTGRES_BEGIN,
            Dialect::Sqlite => "BEGIN",
        };
        connection.begin(begin).await?;
        let mut tx = Tx {
            connection,
            dialect,
            term: None,
            began: Instant::now(),
            _turn: turn,
        };
        let lock = format!("UPDATE leadership SET held_by = held_by WHERE {condition}");
        if tx.execute(&lock, params).await? == 1 {
            return Ok(Some(tx));
        }
        tx.rollback().await?;
        Ok(None)
    }

    /// A transaction for an operator's command, which any coordinator may carry out.
    pub(crate) async fn write(&self) -> Result<Tx> {
        let tx = self.write_if("true", &[]).await?;
        tx.context("the leader's row is missing")
    }

    /// A transaction that fails unless this process still leads.
    pub(crate) async fn write_as_leader(&self) -> Result<Tx> {
        let tx = self
            .write_if("held_by = $1", params![self.term.holder])
            .await?;
        let mut tx = tx.context("another coordinator has taken over")?;
        tx.term = Some(self.term.clone());
        Ok(tx)
    }
}

impl Tx {
    /// Returns how many rows changed.
    pub(super) async fn execute(&mut self, sql: &str, params: &[Value<'_>]) -> Result<u64> {
        self.show_progress();
        self.connection.execute(sql, params).await
    }

    pub(super) async fn fetch<T: FromRow>(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
    ) -> Result<Vec<T>> {
        self.show_progress();
        self.connection.fetch(sql, params).await
    }

    /// Resizes SQLite's page cache. The size outlasts the transaction, unless a statement of that fails.
    pub(super) async fn set_cache(&mut self, kibibytes: u32) -> Result<()> {
        if self.dialect == Dialect::Sqlite {
            let pragma = format!("PRAGMA cache_size = -{kibibytes}");
            self.connection.script(&pragma).await?;
        }
        Ok(())
    }

    /// A long transaction keeps the renewal waiting, and so stands in for it.
    fn show_progress(&self) {
        if let Some(term) = &self.term
            && self.began.elapsed() > term.length() / 8
        {
            term.start(term.length(), Instant::now());
        }
    }

    pub(crate) async fn commit(mut self) -> Result<()> {
        if let Some(term) = self.term.clone()
            && self.began.elapsed() > term.length() / 8
        {
            self.renew_lead(&term.holder, term.length()).await?;
        }
        self.connection.end("COMMIT").await
    }

    /// Unlike dropping it, this keeps the connection.
    pub(crate) async fn rollback(self) -> Result<()> {
        self.connection.end("ROLLBACK").await
    }
}
