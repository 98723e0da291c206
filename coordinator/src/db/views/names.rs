//! What the web's catalog remembers of each listed artifact: its names, and its class, which is its row of the tallies.

use anyhow::Result;

use super::ARTIFACTS;
use crate::db::row::readable;
use crate::db::{Database, Filter, params};

const CLASS: &str =
    "origin || '/' || suite || '/' || component || '/' || arch || '/' || status || '/'
                     || COALESCE(verdict, '') || '/' || causes || '/' || COALESCE(tool, '')";

pub struct Named {
    pub id: i64,
    pub name: String,
    pub source: String,
    pub class: String,
}
readable!(Named {
    id,
    name,
    source,
    class
});

pub struct Edited {
    pub id: i64,
    /// `None` if it is no longer listed.
    pub class: Option<String>,
}
readable!(Edited { id, class });

impl Database {
    /// In the order of their IDs.
    pub(crate) async fn names_after(&self, id: i64, most: usize) -> Result<Vec<Named>> {
        let sql = format!(
            "SELECT a.id, a.name, j.name AS source, {CLASS} AS class FROM {ARTIFACTS}
             WHERE j.live = 1 AND a.id > $1 ORDER BY a.id LIMIT {most}"
        );
        self.fetch(&sql, params![id]).await
    }

    pub(crate) async fn edited_since(&self, edits: i64, most: usize) -> Result<Vec<Edited>> {
        let sql = format!(
            "SELECT a.id, CASE WHEN j.live = 1 THEN {CLASS} END AS class FROM {ARTIFACTS}
             WHERE a.edit > $1 ORDER BY a.edit LIMIT {most}"
        );
        self.fetch(&sql, params![edits]).await
    }

    /// The classes of the artifacts that meet a filter.
    pub(crate) async fn classes(&self, filter: &Filter) -> Result<Vec<String>> {
        let sql = format!(
            "SELECT DISTINCT {CLASS} FROM {}",
            filter.counted_artifacts().rows
        );
        self.fetch(&sql, filter.params()).await
    }

    pub(crate) async fn artifact_ids(&self, filter: &Filter) -> Result<Vec<i64>> {
        let sql = format!("SELECT a.id FROM {ARTIFACTS} WHERE {}", filter.condition());
        self.fetch(&sql, filter.params()).await
    }
}
