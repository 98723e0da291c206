//! Two counts by which a reader that remembers artifacts learns what has changed.

use anyhow::{Context, Result};

use super::row::readable;
use super::{Database, Tx};

/// The migrations say what each field holds.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Edits {
    pub edits: i64,
    pub upheavals: i64,
}
readable!(Edits { edits, upheavals });

impl Edits {
    /// Whether `artifacts.edit` and new IDs show all that has changed since `earlier`.
    pub fn follows_from(self, earlier: Self) -> bool {
        self.upheavals == earlier.upheavals && self.edits >= earlier.edits
    }
}

pub(super) const UPHEAVAL: &str = "UPDATE leadership SET upheavals = upheavals + 1";

impl Database {
    pub(crate) async fn edits(&self) -> Result<Edits> {
        let rows = self
            .fetch("SELECT edits, upheavals FROM leadership", &[])
            .await;
        rows?.pop().context("the leader's row is missing")
    }
}

impl Tx {
    /// Returns the new count.
    pub(super) async fn count_edit(&mut self) -> Result<i64> {
        let sql = "UPDATE leadership SET edits = edits + 1 RETURNING edits";
        let rows = self.fetch(sql, &[]).await;
        rows?.pop().context("the leader's row is missing")
    }

    pub(super) async fn count_upheaval(&mut self) -> Result<()> {
        self.execute(UPHEAVAL, &[]).await?;
        Ok(())
    }
}
