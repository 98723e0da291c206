//! Brings a database of any earlier release up to this one's schema, in one transaction.

use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::{Database, Dialect, params};

/// Released migrations never change; a new one is appended.
pub(super) const MIGRATIONS: &[&str] = &[
    include_str!("../../migrations/0001.sql"),
    include_str!("../../migrations/0002.sql"),
    include_str!("../../migrations/0003.sql"),
    include_str!("../../migrations/0004.sql"),
    include_str!("../../migrations/0005.sql"),
    include_str!("../../migrations/0006.sql"),
];
const BYTEWISE: &str = include_str!("../../migrations/bytewise.postgres.sql");

const LONGEST_MIGRATION: Duration = Duration::from_secs(3600);

impl Database {
    pub(super) async fn migrate(&self) -> Result<()> {
        let dialect = self.pool.dialect();
        let begin = match dialect {
            Dialect::Postgres => "BEGIN; SELECT pg_advisory_xact_lock(1935764837)",
            Dialect::Sqlite => "BEGIN IMMEDIATE",
        };
        let mut tx = self.writer.acquire().await?;
        tx.wait_at_least(LONGEST_MIGRATION);
        tx.begin(begin).await?;
        tx.script("CREATE TABLE IF NOT EXISTS migrations (version BIGINT PRIMARY KEY)")
            .await?;
        let applied = tx
            .fetch::<i64>("SELECT version FROM migrations", &[])
            .await?
            .len();
        let known = MIGRATIONS.len();
        ensure!(
            applied <= known,
            "a later release wrote it (schema {applied}); this one knows {known}"
        );
        for (version, &sql) in (1i64..).zip(MIGRATIONS).skip(applied) {
            tx.script(sql)
                .await
                .with_context(|| format!("cannot migrate it to schema {version}"))?;
            tx.execute(
                "INSERT INTO migrations (version) VALUES ($1)",
                params![version],
            )
            .await?;
        }
        if applied < known && dialect == Dialect::Postgres {
            tx.script(BYTEWISE).await?;
        }
        if applied < known {
            super::tallies::recount(&mut tx).await?;
        }
        tx.end("COMMIT").await
    }
}
