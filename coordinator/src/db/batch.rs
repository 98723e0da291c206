//! Writes many rows with one statement. They travel as its one parameter, a JSON array of arrays.

use std::marker::PhantomData;

use anyhow::Result;

use super::row::Row;
use super::value::Kind;
use super::{Dialect, Tx, params};

/// Rows sent in one statement.
const MOST_ROWS: usize = 2000;

/// Rows that are ready to be sent. Another thread can encode them while the database works.
pub struct EncodedRows<R> {
    json: String,
    row: PhantomData<fn() -> R>,
}

impl<R: Row> EncodedRows<R> {
    pub fn of(rows: &[R]) -> Result<Self> {
        let values: Vec<_> = rows.iter().map(R::values).collect();
        let json = serde_json::to_string(&values)?;
        Ok(Self {
            json: without_nul(json),
            row: PhantomData,
        })
    }
}

/// PostgreSQL stores no NUL, and text from a build may hold one. An escaped backslash starts no escape.
fn without_nul(json: String) -> String {
    if !json.contains("\\u0000") {
        return json;
    }
    let parts: Vec<_> = json
        .split("\\\\")
        .map(|part| part.replace("\\u0000", "\\ufffd"))
        .collect();
    parts.join("\\\\")
}

impl Tx {
    pub(super) async fn insert<R: Row>(&mut self, table: &str, rows: &[R]) -> Result<()> {
        self.insert_or(table, rows, "").await
    }

    /// `conflict` is an `ON CONFLICT` clause.
    pub(super) async fn insert_or<R: Row>(
        &mut self,
        table: &str,
        rows: &[R],
        conflict: &str,
    ) -> Result<()> {
        let sql = format!("{} {conflict}", self.insertion::<R>(table));
        self.in_batches(&sql, rows).await
    }

    pub(super) async fn insert_encoded<R: Row>(
        &mut self,
        table: &str,
        rows: EncodedRows<R>,
    ) -> Result<()> {
        if rows.json == "[]" {
            return Ok(());
        }
        self.send(&self.insertion::<R>(table), rows).await
    }

    /// Finds each row by its `keys`, and sets all its other columns but the `fixed` ones.
    pub(super) async fn update<R: Row>(
        &mut self,
        table: &str,
        keys: &[&str],
        fixed: &[&str],
        rows: &[R],
    ) -> Result<()> {
        let mut matches = vec![];
        let mut changes = vec![];
        for column in R::columns() {
            let name = column.name;
            if keys.contains(&name) {
                matches.push(format!("{table}.{name} = given.{name}"));
            } else if !fixed.contains(&name) {
                changes.push(format!("{name} = given.{name}"));
            }
        }
        let sql = format!(
            "UPDATE {table} SET {} FROM ({}) AS given WHERE {}",
            changes.join(", "),
            self.given::<R>(),
            matches.join(" AND ")
        );
        self.in_batches(&sql, rows).await
    }

    /// SQLite needs the `WHERE` to tell a following `ON CONFLICT` from a join.
    fn insertion<R: Row>(&self, table: &str) -> String {
        format!(
            "INSERT INTO {table} ({}) {} WHERE true",
            R::names(),
            self.given::<R>()
        )
    }

    /// A query that reads the parameter as rows.
    fn given<R: Row>(&self) -> String {
        let mut columns = vec![];
        for (index, column) in R::columns().into_iter().enumerate() {
            columns.push(match column.kind {
                Kind::Integer => format!("CAST(value->>{index} AS BIGINT) AS {}", column.name),
                Kind::Text => format!("value->>{index} AS {}", column.name),
            });
        }
        let source = match self.dialect {
            Dialect::Postgres => "jsonb_array_elements(CAST($1 AS jsonb))",
            Dialect::Sqlite => "jsonb_each(jsonb($1))",
        };
        format!("SELECT {} FROM {source}", columns.join(", "))
    }

    async fn in_batches<R: Row>(&mut self, sql: &str, rows: &[R]) -> Result<()> {
        for chunk in rows.chunks(MOST_ROWS) {
            self.send(sql, EncodedRows::of(chunk)?).await?;
        }
        Ok(())
    }

    async fn send<R>(&mut self, sql: &str, rows: EncodedRows<R>) -> Result<()> {
        self.execute(sql, params![rows.json]).await?;
        Ok(())
    }
}
