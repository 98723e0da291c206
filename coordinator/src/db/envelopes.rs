//! Signed statements, kept until their bundle is published, so that nothing is signed or logged twice.

use anyhow::Result;

use super::row::{Row, row};
use super::{Database, Tx, id_list, params};
use crate::publish::Statement;

/// The migrations say what each field holds.
pub struct Envelopes {
    pub artifact: i64,
    pub attempt: i64,
    pub statements: Vec<Statement>,
    pub signed_ms: i64,
    pub tries: i64,
    pub due_ms: i64,
    pub refusal: Option<String>,
}
row!(Envelopes {
    artifact,
    attempt,
    statements,
    signed_ms,
    tries,
    due_ms,
    refusal
});

/// Joins the artifact `a` to the envelopes `e` of its present result, if it has any.
pub(super) const ITS_ENVELOPES: &str =
    "LEFT JOIN envelopes e ON e.artifact = a.id AND e.attempt = a.attempt";

impl Database {
    pub(crate) async fn envelopes_of(&self, artifacts: &[i64]) -> Result<Vec<Envelopes>> {
        let sql = format!(
            "SELECT {} FROM envelopes WHERE artifact IN ({})",
            Envelopes::names(),
            id_list(artifacts)
        );
        self.fetch(&sql, &[]).await
    }

    /// Whether some statements were signed before this time, and are still tried.
    pub(crate) async fn has_envelopes_before(&self, time_ms: i64) -> Result<bool> {
        let sql = format!(
            "SELECT 1 FROM artifacts a {ITS_ENVELOPES} WHERE a.unattested = 1 AND e.refusal IS NULL AND e.signed_ms < $1"
        );
        self.exists(&sql, params![time_ms]).await
    }

    pub(crate) async fn count_set_aside(&self) -> Result<i64> {
        let sql = "SELECT COUNT(*) FROM envelopes e WHERE e.refusal IS NOT NULL
                   AND (SELECT unattested FROM artifacts a WHERE a.id = e.artifact AND a.attempt = e.attempt) = 1";
        self.count(sql, &[]).await
    }

    /// Whether a campaign has bundles to come. Those that were set aside do not count.
    pub(crate) async fn has_unattested(&self, campaign: &str) -> Result<bool> {
        let sql = format!(
            "SELECT 1 FROM artifacts a JOIN jobs j ON j.id = a.job {ITS_ENVELOPES}
             WHERE a.unattested = 1 AND j.campaign = $1 AND e.refusal IS NULL"
        );
        self.exists(&sql, params![campaign]).await
    }
}

impl Tx {
    /// An artifact whose envelopes are set aside says why.
    pub(crate) async fn save_envelopes(&mut self, envelopes: &[Envelopes]) -> Result<()> {
        let conflict = "ON CONFLICT (artifact) DO UPDATE SET attempt = excluded.attempt, statements = excluded.statements,
                        signed_ms = excluded.signed_ms, tries = excluded.tries, due_ms = excluded.due_ms,
                        refusal = excluded.refusal";
        self.insert_or("envelopes", envelopes, conflict).await?;
        for one in envelopes {
            if let Some(refusal) = &one.refusal {
                let sql = "UPDATE artifacts SET detail = $3 WHERE id = $1 AND attempt = $2";
                let detail = format!("not attested: {refusal}");
                self.execute(sql, params![one.artifact, one.attempt, detail])
                    .await?;
            }
        }
        Ok(())
    }

    /// Removes those whose bundle is published, or whose result was replaced.
    pub(crate) async fn remove_spent_envelopes(&mut self) -> Result<()> {
        let sql = "DELETE FROM envelopes WHERE NOT EXISTS (
                       SELECT 1 FROM artifacts a WHERE a.id = envelopes.artifact AND a.attempt = envelopes.attempt
                       AND a.unattested = 1
                   )";
        self.execute(sql, &[]).await?;
        Ok(())
    }

    /// Has a campaign's envelopes that were set aside tried again.
    pub(crate) async fn take_up_envelopes(&mut self, campaign: &str, now: i64) -> Result<()> {
        let sql = "UPDATE envelopes SET refusal = NULL, tries = 0, due_ms = 0, signed_ms = $2
                   WHERE refusal IS NOT NULL AND EXISTS (
                       SELECT 1 FROM artifacts a JOIN jobs j ON j.id = a.job
                       WHERE a.id = envelopes.artifact AND j.campaign = $1
                   )";
        self.execute(sql, params![campaign, now]).await?;
        Ok(())
    }
}
