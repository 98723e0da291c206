//! Opens connections, and keeps those that are idle.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use deadpool::managed::{self, Metrics, PoolError, RecycleResult};
use samebits_model::Address;
use sqlx::postgres::PgConnectOptions;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions as _, Connection as _, Executor as _};

use super::Dialect;
use super::connection::{Connection, Link};

/// The longest wait for a connection.
const PATIENCE: Duration = Duration::from_secs(15);
/// An idle connection that does not answer this fast is replaced.
const PING_PATIENCE: Duration = Duration::from_secs(2);
/// The page size holds only for a new file. Statement journals on disk would double an import's writes.
const SQLITE_SETUP: &str =
    "PRAGMA busy_timeout = 60000; PRAGMA page_size = 16384; PRAGMA journal_mode = WAL;
                            PRAGMA temp_store = MEMORY";

/// SQLite's page cache, in KiB. A reader's is emptied by every write, so only the writer gains from a large one.
pub(super) const READER_CACHE: u32 = 1000;
pub(super) const WRITER_CACHE: u32 = 16_000;
/// Rows that SQLite's thread may read before it waits for them to be taken.
const ROWS_AHEAD: usize = 500;

#[derive(Clone)]
pub enum Connector {
    Sqlite(Box<SqliteConnectOptions>, u32),
    Postgres(Box<PgConnectOptions>),
}

impl Connector {
    /// Also makes the directory of an SQLite file.
    fn to(location: &Address) -> Result<Self> {
        let location = location.expose();
        match location.split_once("://").unwrap_or(("sqlite", location)) {
            ("postgres" | "postgresql", _) => {
                let options: PgConnectOptions = location.parse()?;
                // PgBouncer refuses this startup parameter, and no column holds a float.
                Ok(Self::Postgres(Box::new(options.extra_float_digits(None))))
            }
            ("sqlite", path) => {
                let path = std::path::absolute(path)?;
                if let Some(directory) = path.parent() {
                    std::fs::create_dir_all(directory)?;
                }
                let options = SqliteConnectOptions::new().filename(path);
                Ok(Self::Sqlite(
                    Box::new(options.create_if_missing(true).row_buffer_size(ROWS_AHEAD)),
                    READER_CACHE,
                ))
            }
            (scheme, _) => {
                bail!("a database is an SQLite file or a postgres:// URL, not {scheme}://")
            }
        }
    }
}

impl managed::Manager for Connector {
    type Type = Link;
    type Error = sqlx::Error;

    async fn create(&self) -> sqlx::Result<Link> {
        match self {
            Self::Postgres(options) => Ok(Link::Postgres(options.connect().await?)),
            Self::Sqlite(options, cache) => {
                let mut connection = options.connect().await?;
                let setup = format!("{SQLITE_SETUP}; PRAGMA cache_size = -{cache}");
                connection.execute(sqlx::AssertSqlSafe(setup)).await?;
                Ok(Link::Sqlite(connection))
            }
        }
    }

    async fn recycle(&self, link: &mut Link, _: &Metrics) -> RecycleResult<sqlx::Error> {
        if let Link::Postgres(connection) = link {
            let answer = tokio::time::timeout(PING_PATIENCE, connection.ping()).await;
            answer.map_err(|_| sqlx::Error::PoolTimedOut)??;
        }
        Ok(())
    }
}

/// sqlx's own pool is not used: it waits without a deadline for each connection that is given back.
#[derive(Clone)]
pub struct Pool(managed::Pool<Connector>);

impl Pool {
    pub fn new(location: &Address, size: usize) -> Result<Self> {
        Ok(Self::of(Connector::to(location)?, size))
    }

    fn of(connector: Connector, size: usize) -> Self {
        let pool = managed::Pool::builder(connector).max_size(size).build();
        Self(pool.expect("a pool without timeouts needs no runtime"))
    }

    /// Another pool to the same database.
    pub fn sibling(&self, size: usize) -> Self {
        Self::of(self.0.manager().clone(), size)
    }

    /// The same, for the one transaction that may write at a time.
    pub fn sibling_for_writing(&self) -> Self {
        let mut connector = self.0.manager().clone();
        if let Connector::Sqlite(_, cache) = &mut connector {
            *cache = WRITER_CACHE;
        }
        Self::of(connector, 1)
    }

    pub fn dialect(&self) -> Dialect {
        match self.0.manager() {
            Connector::Sqlite(..) => Dialect::Sqlite,
            Connector::Postgres(_) => Dialect::Postgres,
        }
    }

    pub async fn acquire(&self) -> Result<Connection> {
        let acquired = match tokio::time::timeout(PATIENCE, self.0.get()).await {
            Ok(Ok(link)) => Ok(Connection::new(link)),
            Ok(Err(PoolError::Backend(error))) => Err(error.into()),
            Ok(Err(error)) => Err(anyhow!("{error}")),
            Err(_) => Err(anyhow!("no connection within {}s", PATIENCE.as_secs())),
        };
        acquired.context("database")
    }

    /// When one connection has gone silent, the others usually have too.
    pub fn forget_idle(&self) {
        self.0.retain(|_, _| false);
    }

    pub async fn close(&self) {
        let idle = self.0.retain(|_, _| false).removed;
        self.0.close();
        for link in idle {
            // The last connection to close moves SQLite's journal into its file.
            if let Link::Sqlite(connection) = link {
                let _ = connection.close().await;
            }
        }
    }
}

/// libpq's other form would be taken for a file's name, password and all.
pub fn refuse_keywords(location: &str) -> Result<()> {
    let is_keyword = |word: &str| {
        let key = word.split_once('=').map(|(key, _)| key);
        matches!(
            key,
            Some("host" | "hostaddr" | "dbname" | "user" | "password")
        )
    };
    ensure!(
        !location.split_whitespace().any(is_keyword),
        "write the database as a postgres:// URL, not as keywords"
    );
    Ok(())
}
