//! Rows as structs, whose fields are the columns of the same names.

use anyhow::{Context, Result};
use sqlx::{ColumnIndex, Row as _, TypeInfo, ValueRef, postgres::PgRow, sqlite::SqliteRow};

use super::value::{FromSql, Kind, ToSql, Value};

/// A row of either database.
pub enum AnyRow {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

/// What a query's row can be read as: a struct, or the value of its only column.
pub trait FromRow: Sized {
    fn from_row(row: &AnyRow) -> Result<Self>;
}

impl<T: FromSql> FromRow for T {
    fn from_row(row: &AnyRow) -> Result<Self> {
        cell(row, 0)
    }
}

/// A struct that can be written as a row.
pub trait Row {
    fn columns() -> Vec<Column>;

    /// In the order of the columns.
    fn values(&self) -> Vec<Value<'_>>;

    /// The columns, for a `SELECT` or an `INSERT`.
    fn names() -> String {
        let names: Vec<_> = Self::columns().iter().map(|column| column.name).collect();
        names.join(", ")
    }
}

#[derive(Clone, Copy)]
pub struct Column {
    pub name: &'static str,
    pub kind: Kind,
}

impl Column {
    /// The column for the field that `_field` picks out, which only gives its type.
    pub fn of<R, T: ToSql>(name: &'static str, _field: fn(&R) -> &T) -> Self {
        Self {
            name,
            kind: T::KIND,
        }
    }
}

pub fn cell<T: FromSql>(
    row: &AnyRow,
    column: impl ColumnIndex<SqliteRow> + ColumnIndex<PgRow> + Copy + std::fmt::Display,
) -> Result<T> {
    let value = match row {
        AnyRow::Sqlite(row) => {
            let raw = row.try_get_raw(column)?;
            match raw.type_info().name() {
                _ if raw.is_null() => Value::Null(Kind::Text),
                "TEXT" => Value::Text(row.try_get::<&str, _>(column)?.into()),
                "BLOB" => Value::Bytes(row.try_get(column)?),
                _ => Value::Integer(row.try_get(column)?),
            }
        }
        AnyRow::Postgres(row) => {
            let raw = row.try_get_raw(column)?;
            match raw.type_info().name() {
                _ if raw.is_null() => Value::Null(Kind::Text),
                "TEXT" => Value::Text(row.try_get::<&str, _>(column)?.into()),
                "BYTEA" => Value::Bytes(row.try_get(column)?),
                "INT4" => Value::Integer(row.try_get::<i32, _>(column)?.into()),
                _ => Value::Integer(row.try_get(column)?),
            }
        }
    };
    T::from_sql(value).with_context(|| format!("the column {column}"))
}

/// Makes a struct readable from a row, by the names of its fields.
macro_rules! readable {
    ($type:ty { $($field:ident),+ $(,)? }) => {
        impl $crate::db::row::FromRow for $type {
            fn from_row(row: &$crate::db::row::AnyRow) -> anyhow::Result<Self> {
                Ok(Self { $($field: $crate::db::row::cell(row, stringify!($field))?),+ })
            }
        }
    };
}

/// Makes these fields of a struct writable as a row.
macro_rules! writable {
    ($type:ty { $($field:ident),+ $(,)? }) => {
        impl $crate::db::row::Row for $type {
            fn columns() -> Vec<$crate::db::row::Column> {
                vec![$($crate::db::row::Column::of(stringify!($field), |row: &Self| &row.$field)),+]
            }

            fn values(&self) -> Vec<$crate::db::value::Value<'_>> {
                vec![$($crate::db::value::ToSql::to_sql(&self.$field)),+]
            }
        }
    };
}

/// Makes a struct both readable and writable.
macro_rules! row {
    ($type:ty { $($field:ident),+ $(,)? }) => {
        $crate::db::row::readable!($type { $($field),+ });
        $crate::db::row::writable!($type { $($field),+ });
    };
}

pub(super) use {readable, row, writable};
