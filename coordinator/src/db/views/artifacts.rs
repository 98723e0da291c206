//! Artifacts with their jobs and results.

use anyhow::Result;
use samebits_model::{ArtifactReport, Cause, Status, text::redact};

use super::{ARTIFACTS, UNDECIDED};
use crate::db::artifacts::ITS_COMPARISON;
use crate::db::row::{AnyRow, FromRow, cell};
use crate::db::{Database, Field, Filter, IndexedBy, Window};
use crate::views::ArtifactView;

#[derive(Clone, Copy)]
pub enum ArtifactOrder {
    Id,
    Name,
    /// As in a result file.
    NameVersionFile,
    Page(Window),
    /// So many, of which those that need work come first.
    Neediest(u32),
}

impl FromRow for ArtifactView {
    fn from_row(row: &AnyRow) -> Result<Self> {
        let causes: Vec<Cause> = cell(row, "causes")?;
        let mut view = Self {
            id: cell(row, "id")?,
            job: cell(row, "job")?,
            origin: cell(row, "origin")?,
            suite: cell(row, "suite")?,
            component: cell(row, "component")?,
            arch: cell(row, "arch")?,
            source: cell(row, "source")?,
            name: cell(row, "name")?,
            version: cell(row, "version")?,
            file: cell(row, "file")?,
            location: redact(&cell::<String>(row, "location")?),
            live: cell(row, "live")?,
            status: cell(row, "status")?,
            causes: causes.iter().map(ToString::to_string).collect(),
            detail: cell(row, "detail")?,
            opinion: cell(row, "opinion")?,
            published_sha256: cell(row, "published_sha256")?,
            log: cell(row, "log")?,
            bundle: cell(row, "bundle")?,
            started_ms: cell(row, "started_ms")?,
            finished_ms: cell(row, "finished_ms")?,
            attempt: cell(row, "attempt")?,
            trial: cell(row, "trial")?,
            verdict: None,
            passes: vec![],
            rebuilt_sha256: None,
            binary: None,
            diff: None,
            diffoscope: None,
        };
        if let Some(report) = cell::<Option<ArtifactReport>>(row, "report")? {
            view.verdict = Some(report.verdict);
            view.passes = report.passes;
            view.rebuilt_sha256 = Some(report.rebuilt_sha256);
            view.binary = Some(report.binary);
            view.diff = report.diff;
            view.diffoscope = report.diffoscope;
        }
        Ok(view)
    }
}

/// So many artifacts are read at once.
const FEW: i64 = 5000;

/// Any number of artifacts in the order of their names, a part at a time. No connection is held in between, and all
/// artifacts of one name are in one part.
pub struct Parts {
    db: Database,
    filter: Filter,
    order: ArtifactOrder,
    /// The name that the next part begins after; `None` after the last.
    after: Option<String>,
    are_few: bool,
}

impl Parts {
    /// A part may be empty.
    pub async fn next(&mut self) -> Result<Option<Vec<ArtifactView>>> {
        let Some(after) = self.after.take() else {
            return Ok(None);
        };
        let mut filter = self.filter.clone();
        if !self.are_few {
            if !after.is_empty() {
                filter = filter.with(Field::ArtifactNameAfter, &after);
            }
            self.after = self.db.key_range(IndexedBy::Name, after).await?.last;
            if let Some(last) = &self.after {
                filter = filter.with(Field::ArtifactNameUpTo, last);
            }
        }
        self.db.artifacts(&filter, self.order).await.map(Some)
    }
}

impl Database {
    /// `order` must begin with the name.
    pub(crate) async fn artifacts_in_parts(
        &self,
        filter: Filter,
        order: ArtifactOrder,
    ) -> Result<Parts> {
        Ok(Parts {
            are_few: self.count_artifacts(&filter).await? <= FEW,
            db: self.clone(),
            filter,
            order,
            after: Some(String::new()),
        })
    }

    /// `tail` follows the conditions.
    pub(super) async fn artifacts_with_tail(
        &self,
        filter: &Filter,
        tail: &str,
    ) -> Result<Vec<ArtifactView>> {
        let sql = format!(
            "SELECT a.id, a.job, j.origin, j.suite, j.component, j.arch, j.name AS source, a.name, a.version, a.file,
                 a.location, j.live, a.status, a.causes, a.detail, a.opinion, a.published_sha256, a.bundle, a.attempt,
                 a.trial, c.report, t.log, COALESCE(t.started_ms, 0) AS started_ms, COALESCE(t.finished_ms, 0) AS finished_ms
             FROM {ARTIFACTS} {ITS_COMPARISON} LEFT JOIN attempts t ON t.job = a.job AND t.number = a.attempt
             WHERE {} {tail}",
            filter.condition()
        );
        self.fetch(&sql, filter.params()).await
    }

    pub(crate) async fn artifacts(
        &self,
        filter: &Filter,
        order: ArtifactOrder,
    ) -> Result<Vec<ArtifactView>> {
        let tail = match order {
            ArtifactOrder::Id => "ORDER BY a.id".to_owned(),
            ArtifactOrder::Name => "ORDER BY a.name, a.id".to_owned(),
            ArtifactOrder::NameVersionFile => "ORDER BY a.name, a.version, a.file".to_owned(),
            ArtifactOrder::Page(window) => window.tail("a.id"),
            ArtifactOrder::Neediest(most) => format!(
                "ORDER BY CASE WHEN a.status = 'reproducible' THEN 3 WHEN a.status IN {UNDECIDED} THEN 2
                     WHEN a.verdict = 'equivalent' THEN 1 ELSE 0 END, a.name, a.id LIMIT {most}"
            ),
        };
        self.artifacts_with_tail(filter, &tail).await
    }

    /// Each status that some of these artifacts have.
    pub(crate) async fn statuses(&self, filter: &Filter) -> Result<Vec<Status>> {
        let sql = format!(
            "SELECT DISTINCT a.status FROM {ARTIFACTS} WHERE {}",
            filter.condition()
        );
        self.fetch(&sql, filter.params()).await
    }
}
