//! What people have written about packages.

use anyhow::Result;

use super::row::{Row, row};
use super::{Database, Filter, Tx, Window, id_list, params};
use crate::views::Note;

row!(Note {
    id,
    origin,
    source,
    text,
    bugs,
    at_ms
});

impl Tx {
    pub(crate) async fn add_note(&mut self, note: &Note) -> Result<()> {
        self.insert("notes", std::slice::from_ref(note)).await
    }

    /// Returns it, if there was one.
    pub(crate) async fn remove_note(&mut self, id: i64) -> Result<Option<Note>> {
        let sql = format!(
            "DELETE FROM notes WHERE id = $1 RETURNING {}",
            Note::names()
        );
        Ok(self.fetch(&sql, params![id]).await?.pop())
    }
}

impl Database {
    pub(crate) async fn notes(&self, filter: &Filter, window: Window) -> Result<Vec<Note>> {
        let sql = format!(
            "SELECT {} FROM notes n WHERE {} {}",
            Note::names(),
            filter.condition(),
            window.tail("n.id")
        );
        self.fetch(&sql, filter.params()).await
    }

    pub(crate) async fn count_notes(&self, filter: &Filter) -> Result<i64> {
        let sql = format!("SELECT COUNT(*) FROM notes n WHERE {}", filter.condition());
        self.count(&sql, filter.params()).await
    }

    /// Those on the sources of these jobs, the earliest first.
    pub(crate) async fn notes_on(&self, jobs: &[i64]) -> Result<Vec<Note>> {
        let sql = format!(
            "SELECT {} FROM notes WHERE id IN (
                 SELECT n.id FROM jobs j JOIN notes n ON n.source = j.name AND n.origin = j.origin WHERE j.id IN ({})
             ) ORDER BY id",
            Note::names(),
            id_list(jobs)
        );
        self.fetch(&sql, &[]).await
    }
}
