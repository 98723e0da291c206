//! Jobs, as they are shown.

use anyhow::Result;

use crate::db::row::{AnyRow, FromRow, cell, readable};
use crate::db::{Database, Filter, Subset, Window};
use crate::views::{JobSummary, JobView};

readable!(JobView {
    id,
    campaign,
    origin,
    suite,
    component,
    arch,
    name,
    version,
    live,
    state,
    route,
    priority,
    attempt,
    retries,
    due_ms,
    worker,
    note,
});

impl FromRow for JobSummary {
    fn from_row(row: &AnyRow) -> Result<Self> {
        Ok(Self {
            job: JobView::from_row(row)?,
            purpose: cell(row, "purpose")?,
        })
    }
}

/// A source package, in any suite and version.
#[derive(PartialEq)]
pub struct Source {
    pub origin: String,
    pub name: String,
}
readable!(Source { origin, name });

/// A column whose distinct values can be listed.
#[derive(Clone, Copy, PartialEq)]
pub enum JobColumn {
    Origin,
    Suite,
    Component,
    Arch,
}

impl Database {
    /// `tail` follows the conditions.
    pub(super) async fn jobs_with_tail<T: FromRow>(
        &self,
        filter: &Filter,
        tail: &str,
    ) -> Result<Vec<T>> {
        let sql = format!(
            "SELECT j.id, j.campaign, j.origin, j.suite, j.component, j.arch, j.name, j.version, j.live, j.state, j.route,
                 j.priority, j.purpose, j.attempt, j.retries, j.due_ms, COALESCE(j.worker, '') AS worker, j.note
             FROM jobs j WHERE {} {tail}",
            filter.condition()
        );
        self.fetch(&sql, filter.params()).await
    }

    pub(crate) async fn job(&self, id: i64) -> Result<Option<JobSummary>> {
        Ok(self
            .jobs_with_tail(&Filter::of(Subset::Jobs(&[id])), "")
            .await?
            .pop())
    }

    pub(crate) async fn page_of_jobs(
        &self,
        filter: &Filter,
        window: Window,
    ) -> Result<Vec<JobSummary>> {
        self.jobs_with_tail(filter, &window.tail("j.id")).await
    }

    pub(crate) async fn most_urgent_jobs(
        &self,
        filter: &Filter,
        most: u32,
    ) -> Result<Vec<JobView>> {
        self.jobs_with_tail(
            filter,
            &format!("ORDER BY j.priority DESC, j.id LIMIT {most}"),
        )
        .await
    }

    /// Those still listed first.
    pub(crate) async fn newest_jobs(&self, filter: &Filter, most: u32) -> Result<Vec<JobView>> {
        self.jobs_with_tail(
            filter,
            &format!("ORDER BY j.live DESC, j.id DESC LIMIT {most}"),
        )
        .await
    }

    pub(crate) async fn running_and_stuck_jobs(&self, most: u32) -> Result<Vec<JobView>> {
        let tail =
            format!("AND j.state IN ('running', 'stuck') ORDER BY j.state, j.id LIMIT {most}");
        self.jobs_with_tail(&Filter::of(Subset::Live), &tail).await
    }

    pub(crate) async fn distinct(&self, column: JobColumn, filter: &Filter) -> Result<Vec<String>> {
        let name = match column {
            JobColumn::Origin => "origin",
            JobColumn::Suite => "suite",
            JobColumn::Component => "component",
            JobColumn::Arch => "arch",
        };
        let sql = format!(
            "SELECT DISTINCT j.{name} FROM {}",
            filter.counted_jobs().rows
        );
        self.fetch(&sql, filter.params()).await
    }

    /// The sources of these jobs.
    pub(crate) async fn sources(&self, filter: &Filter) -> Result<Vec<Source>> {
        let sql = format!(
            "SELECT DISTINCT j.origin, j.name FROM jobs j WHERE {} ORDER BY 1, 2",
            filter.condition()
        );
        self.fetch(&sql, filter.params()).await
    }
}
