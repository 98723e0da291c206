//! The artifacts that the lookups hold, a range of keys at a time: those listed, and superseded ones with a verdict.

use anyhow::Result;
use samebits_model::{Sha256, Status, Verdict};

use super::ARTIFACTS;
use crate::db::row::readable;
use crate::db::value::ToSql;
use crate::db::{Database, Value, params};
use crate::schedule::JobArch;

/// About so many artifacts are in a range.
const AT_A_TIME: u32 = 2000;

#[derive(Clone, Copy)]
pub enum IndexedBy {
    Hash,
    Name,
}

impl IndexedBy {
    fn column(self) -> &'static str {
        match self {
            Self::Hash => "a.published_sha256",
            Self::Name => "a.name",
        }
    }
}

/// The keys above `after`, up to and with `last` if there is one. The default has all keys.
#[derive(Default)]
pub struct KeyRange {
    after: String,
    pub last: Option<String>,
}

impl KeyRange {
    pub(in crate::db) fn condition(&self, column: &str) -> String {
        match self.last {
            Some(_) => format!("{column} > $1 AND {column} <= $2"),
            None => format!("{column} > $1"),
        }
    }

    pub(in crate::db) fn params(&self) -> Vec<Value<'_>> {
        [&self.after]
            .into_iter()
            .chain(&self.last)
            .map(String::to_sql)
            .collect()
    }
}

pub struct Indexed {
    pub job: i64,
    pub name: String,
    pub version: String,
    pub arch: JobArch,
    pub file: String,
    pub published_sha256: Sha256,
    pub origin: String,
    pub suite: String,
    pub status: Status,
    pub verdict: Option<Verdict>,
    pub source_sha256: Option<Sha256>,
    pub shadowed: bool,
    pub attempt: Option<i64>,
    pub nonce: Option<i64>,
    pub trial: Option<u32>,
    pub bundle: Option<String>,
}
readable!(Indexed {
    job,
    name,
    version,
    arch,
    file,
    published_sha256,
    origin,
    suite,
    status,
    verdict,
    source_sha256,
    shadowed,
    attempt,
    nonce,
    trial,
    bundle
});

impl Database {
    /// The range that begins after this key.
    pub(crate) async fn key_range(&self, by: IndexedBy, after: String) -> Result<KeyRange> {
        let column = by.column();
        let sql = format!(
            "SELECT {column} FROM artifacts a WHERE {column} > $1 ORDER BY {column} LIMIT 1 OFFSET {AT_A_TIME}"
        );
        let last = self.fetch(&sql, params![after]).await?.pop();
        Ok(KeyRange { after, last })
    }

    /// In the order of their keys.
    pub(crate) async fn indexed(&self, by: IndexedBy, range: &KeyRange) -> Result<Vec<Indexed>> {
        let column = by.column();
        let sql = format!(
            "SELECT a.job, a.name, a.version, j.arch, a.file, a.published_sha256, j.origin, j.suite, a.status, a.verdict,
                 a.source_sha256, a.shadowed, a.attempt, t.nonce, a.trial, a.bundle
             FROM {ARTIFACTS} LEFT JOIN attempts t ON t.job = a.job AND t.number = a.attempt
             WHERE {} AND (j.live = 1 OR a.verdict IS NOT NULL) ORDER BY {column}, a.id",
            range.condition(column)
        );
        self.fetch(&sql, &range.params()).await
    }
}
