//! Jobs and artifacts, counted. The tallies answer whatever they can.

use anyhow::Result;
use samebits_model::{Cause, Status};

use super::ARTIFACTS;
use super::rebuilderd::build_status_among;
use crate::db::filter::Counted;
use crate::db::row::readable;
use crate::db::{Database, Filter};
use crate::schedule::JobArch;

pub struct StatusCount {
    pub origin: String,
    pub suite: String,
    pub component: String,
    pub arch: JobArch,
    pub status: Status,
    pub count: i64,
}
readable!(StatusCount {
    origin,
    suite,
    component,
    arch,
    status,
    count
});

pub struct CauseCount {
    pub causes: Vec<Cause>,
    /// `None` while it is not known yet.
    pub tool: Option<String>,
    pub count: i64,
}
readable!(CauseCount {
    causes,
    tool,
    count
});

pub struct BuildCount {
    /// As rebuilderd calls it; empty if it has none.
    pub status: String,
    pub count: i64,
}
readable!(BuildCount { status, count });

impl Database {
    pub(crate) async fn count_jobs(&self, filter: &Filter) -> Result<i64> {
        let Counted { count, rows } = filter.counted_jobs();
        self.count(&format!("SELECT {count} FROM {rows}"), filter.params())
            .await
    }

    pub(crate) async fn count_artifacts(&self, filter: &Filter) -> Result<i64> {
        let Counted { count, rows } = filter.counted_artifacts();
        self.count(&format!("SELECT {count} FROM {rows}"), filter.params())
            .await
    }

    pub(crate) async fn count_by_status(&self, filter: &Filter) -> Result<Vec<StatusCount>> {
        let Counted { count, rows } = filter.counted_artifacts();
        let sql = format!(
            "SELECT origin, suite, component, arch, status, {count} AS count FROM {rows} GROUP BY 1, 2, 3, 4, 5"
        );
        self.fetch(&sql, filter.params()).await
    }

    pub(crate) async fn count_by_causes(&self, filter: &Filter) -> Result<Vec<CauseCount>> {
        let Counted { count, rows } = filter.counted_artifacts();
        let sql = format!(
            "SELECT causes, NULLIF(tool, '') AS tool, {count} AS count FROM {rows} AND causes <> '' GROUP BY 1, 2"
        );
        self.fetch(&sql, filter.params()).await
    }

    /// The jobs, by the status that all their artifacts give them.
    pub(crate) async fn count_builds(&self, filter: &Filter) -> Result<Vec<BuildCount>> {
        let sql = format!(
            "SELECT status, COUNT(*) AS count FROM (
                 SELECT {} AS status FROM {ARTIFACTS} WHERE {} GROUP BY a.job
             ) AS builds GROUP BY status",
            build_status_among(),
            filter.condition()
        );
        self.fetch(&sql, filter.params()).await
    }
}
