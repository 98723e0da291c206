//! One connection to either database. No call on it waits for ever.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use deadpool::managed::Object;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use sqlx::query::Query;
use sqlx::{AssertSqlSafe, Encode, Executor as _, PgConnection, SqliteConnection, Type};

use super::pool::Connector;
use super::row::{AnyRow, FromRow};
use super::value::{Kind, Value};

/// How long PostgreSQL may send nothing. SQLite has no link that could go silent.
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

pub enum Link {
    Sqlite(SqliteConnection),
    Postgres(PgConnection),
}

/// It goes back to the pool only from a known state. Otherwise it is closed, which rolls its transaction back.
pub struct Connection {
    link: Option<Object<Connector>>,
    patience: Duration,
    /// A call has failed, or was cancelled.
    is_spoilt: bool,
    in_transaction: bool,
}

impl Drop for Connection {
    fn drop(&mut self) {
        if let Some(link) = self.link.take()
            && (self.is_spoilt || self.in_transaction)
        {
            drop(Object::take(link));
        }
    }
}

impl Connection {
    pub fn new(link: Object<Connector>) -> Self {
        let patience = match *link {
            Link::Sqlite(_) => Duration::MAX,
            Link::Postgres(_) => LONGEST_SILENCE,
        };
        Self {
            link: Some(link),
            patience,
            is_spoilt: false,
            in_transaction: false,
        }
    }

    /// For statements that take long.
    pub fn wait_at_least(&mut self, patience: Duration) {
        self.patience = self.patience.max(patience);
    }

    pub async fn begin(&mut self, sql: &str) -> Result<()> {
        self.in_transaction = true;
        self.script(sql).await
    }

    /// `sql` is `COMMIT` or `ROLLBACK`.
    pub async fn end(mut self, sql: &str) -> Result<()> {
        self.script(sql).await?;
        self.in_transaction = false;
        Ok(())
    }

    /// Runs several statements that have no parameters.
    pub async fn script(&mut self, sql: &str) -> Result<()> {
        let patience = self.patience;
        let sql = AssertSqlSafe(sql.to_owned());
        match self.start()? {
            Link::Sqlite(link) => {
                within(patience, link.execute(sql)).await?;
            }
            Link::Postgres(link) => {
                within(patience, link.execute(sql)).await?;
            }
        }
        self.is_spoilt = false;
        Ok(())
    }

    /// Returns how many rows changed.
    pub async fn execute(&mut self, sql: &str, params: &[Value<'_>]) -> Result<u64> {
        let patience = self.patience;
        let changed = match self.start()? {
            Link::Sqlite(link) => within(patience, link.execute(statement(sql, params)))
                .await?
                .rows_affected(),
            Link::Postgres(link) => within(patience, link.execute(statement(sql, params)))
                .await?
                .rows_affected(),
        };
        self.is_spoilt = false;
        Ok(changed)
    }

    pub async fn fetch<T: FromRow>(&mut self, sql: &str, params: &[Value<'_>]) -> Result<Vec<T>> {
        let patience = self.patience;
        let mut rows: BoxStream<_> = match self.start()? {
            Link::Sqlite(link) => link
                .fetch(statement(sql, params))
                .map_ok(AnyRow::Sqlite)
                .boxed(),
            Link::Postgres(link) => link
                .fetch(statement(sql, params))
                .map_ok(AnyRow::Postgres)
                .boxed(),
        };
        let mut decoded = vec![];
        while let Some(row) = within(patience, rows.try_next()).await? {
            decoded
                .push(T::from_row(&row).with_context(|| format!("unexpected row from {sql:.80}"))?);
        }
        drop(rows);
        self.is_spoilt = false;
        Ok(decoded)
    }

    fn start(&mut self) -> Result<&mut Link> {
        self.is_spoilt = true;
        self.link.as_deref_mut().context("the connection is closed")
    }
}

async fn within<T>(patience: Duration, call: impl Future<Output = sqlx::Result<T>>) -> Result<T> {
    match tokio::time::timeout(patience, call).await {
        // A database's error repeats itself as its own cause.
        Ok(answer) => answer.map_err(|error| anyhow!("database: {error}")),
        Err(_) => Err(anyhow!(
            "database: no answer within {}s",
            patience.as_secs()
        )),
    }
}

fn statement<D: sqlx::Database>(sql: &str, params: &[Value<'_>]) -> Query<'static, D, D::Arguments>
where
    for<'a> Option<i64>: Encode<'a, D> + Type<D>,
    for<'a> Option<String>: Encode<'a, D> + Type<D>,
    for<'a> Vec<u8>: Encode<'a, D> + Type<D>,
{
    let mut query = sqlx::query(AssertSqlSafe(sql.to_owned()));
    for param in params {
        query = match param {
            Value::Null(Kind::Integer) => query.bind(None::<i64>),
            Value::Null(Kind::Text) => query.bind(None::<String>),
            Value::Integer(number) => query.bind(Some(*number)),
            // PostgreSQL stores no NUL, and text from a build may hold one.
            Value::Text(text) => query.bind(Some(text.replace('\0', ""))),
            Value::Bytes(bytes) => query.bind(bytes.clone()),
            Value::Json(json) => query.bind(Some(json.get().to_owned())),
        };
    }
    query
}
