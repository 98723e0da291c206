//! How each Rust type is held in a column. Types become text or integers here, and nowhere else.

use std::{borrow::Cow, str::FromStr};

use anyhow::{Result, bail};
use chrono::NaiveDate;
use samebits_model::{
    Abilities, Arch, ArtifactReport, AttemptReport, BuildRecord, Candidate, Cause, Package,
    Purpose, Route, Sha256, Status, Verdict,
};
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

use super::trials::StoredBuild;
use crate::campaign::{RegisteredCampaign, RunOutcome};
use crate::publish::{Signed, Statement};
use crate::schedule::{ChangeKind, Ending, JobArch, Match, Opinion, State};
use crate::views::StatusCounts;

/// The two types that columns have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Integer,
    Text,
}

/// A parameter of a statement, or a cell of a row.
#[derive(Clone, Debug)]
pub enum Value<'a> {
    /// PostgreSQL needs to know the type even of a NULL.
    Null(Kind),
    Integer(i64),
    Text(Cow<'a, str>),
    /// Text that a batch can carry without escaping it.
    Json(Box<RawValue>),
    /// No batch can carry it.
    Bytes(Vec<u8>),
}

impl Value<'_> {
    fn text(&self) -> Result<&str> {
        match self {
            Self::Text(text) => Ok(text),
            other => bail!("expected text, not {other:?}"),
        }
    }
}

impl Serialize for Value<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null(_) => serializer.serialize_none(),
            Self::Integer(number) => number.serialize(serializer),
            Self::Text(text) => text.serialize(serializer),
            Self::Json(json) => json.serialize(serializer),
            Self::Bytes(_) => Err(serde::ser::Error::custom("a batch cannot hold bytes")),
        }
    }
}

/// A type that can be a parameter.
pub trait ToSql {
    const KIND: Kind;

    fn to_sql(&self) -> Value<'_>;
}

/// A type that can be read from a column.
pub trait FromSql: Sized {
    fn from_sql(value: Value<'_>) -> Result<Self>;
}

/// The parameters `$1`, `$2` and so on.
macro_rules! params {
    ($($value:expr),* $(,)?) => { &[$($crate::db::value::ToSql::to_sql(&$value)),*] };
}
pub(super) use params;

impl<T: ToSql + ?Sized> ToSql for &T {
    const KIND: Kind = T::KIND;

    fn to_sql(&self) -> Value<'_> {
        (**self).to_sql()
    }
}

impl<T: ToSql> ToSql for Option<T> {
    const KIND: Kind = T::KIND;

    fn to_sql(&self) -> Value<'_> {
        self.as_ref().map_or(Value::Null(T::KIND), T::to_sql)
    }
}

impl<T: FromSql> FromSql for Option<T> {
    fn from_sql(value: Value<'_>) -> Result<Self> {
        match value {
            Value::Null(_) => Ok(None),
            other => T::from_sql(other).map(Some),
        }
    }
}

impl ToSql for str {
    const KIND: Kind = Kind::Text;

    fn to_sql(&self) -> Value<'_> {
        Value::Text(self.into())
    }
}

impl ToSql for String {
    const KIND: Kind = Kind::Text;

    fn to_sql(&self) -> Value<'_> {
        self.as_str().to_sql()
    }
}

impl FromSql for String {
    fn from_sql(value: Value<'_>) -> Result<Self> {
        match value {
            Value::Text(text) => Ok(text.into_owned()),
            other => bail!("expected text, not {other:?}"),
        }
    }
}

impl FromSql for Vec<u8> {
    fn from_sql(value: Value<'_>) -> Result<Self> {
        match value {
            Value::Bytes(bytes) => Ok(bytes),
            other => bail!("expected bytes, not {other:?}"),
        }
    }
}

impl ToSql for Box<RawValue> {
    const KIND: Kind = Kind::Text;

    fn to_sql(&self) -> Value<'_> {
        Value::Json(self.clone())
    }
}

impl ToSql for bool {
    const KIND: Kind = Kind::Integer;

    fn to_sql(&self) -> Value<'_> {
        Value::Integer((*self).into())
    }
}

impl FromSql for bool {
    fn from_sql(value: Value<'_>) -> Result<Self> {
        Ok(i64::from_sql(value)? != 0)
    }
}

macro_rules! integers {
    ($($type:ty),+) => {$(
        impl ToSql for $type {
            const KIND: Kind = Kind::Integer;

            fn to_sql(&self) -> Value<'_> {
                Value::Integer(i64::from(*self))
            }
        }

        impl FromSql for $type {
            fn from_sql(value: Value<'_>) -> Result<Self> {
                match value {
                    Value::Integer(number) => Ok(number.try_into()?),
                    other => bail!("expected an integer, not {other:?}"),
                }
            }
        }
    )+};
}
integers!(i64, u32);

fn parse<T: FromStr<Err: Into<anyhow::Error>>>(text: &str) -> Result<T> {
    text.parse().map_err(Into::into)
}

/// Types that are held as they are displayed.
macro_rules! words {
    ($($type:ty),+) => {$(
        impl ToSql for $type {
            const KIND: Kind = Kind::Text;

            fn to_sql(&self) -> Value<'_> {
                Value::Text(self.to_string().into())
            }
        }

        impl FromSql for $type {
            fn from_sql(value: Value<'_>) -> Result<Self> {
                parse(value.text()?)
            }
        }
    )+};
}
words!(
    Arch, ChangeKind, Ending, JobArch, NaiveDate, Opinion, Purpose, Route, RunOutcome, Sha256,
    State, Status, Verdict
);

/// Lists that are held as words with spaces between them.
macro_rules! word_lists {
    ($($type:ty),+) => {$(
        impl ToSql for Vec<$type> {
            const KIND: Kind = Kind::Text;

            fn to_sql(&self) -> Value<'_> {
                let words: Vec<_> = self.iter().map(ToString::to_string).collect();
                Value::Text(words.join(" ").into())
            }
        }

        impl FromSql for Vec<$type> {
            fn from_sql(value: Value<'_>) -> Result<Self> {
                value.text()?.split_whitespace().map(parse).collect()
            }
        }
    )+};
}
word_lists!(Cause, Route);

/// Types that are held as JSON.
macro_rules! documents {
    ($($type:ty),+) => {$(
        impl ToSql for $type {
            const KIND: Kind = Kind::Text;

            fn to_sql(&self) -> Value<'_> {
                Value::Json(serde_json::value::to_raw_value(self).expect("plain data has string keys"))
            }
        }

        impl FromSql for $type {
            fn from_sql(value: Value<'_>) -> Result<Self> {
                Ok(serde_json::from_str(value.text()?)?)
            }
        }
    )+};
}
documents!(
    Abilities,
    ArtifactReport,
    AttemptReport,
    BuildRecord,
    Candidate,
    Match,
    Package,
    RegisteredCampaign,
    Signed,
    StatusCounts,
    StoredBuild,
    Vec<Candidate>,
    Vec<Statement>,
    Vec<String>
);
