//! The lists of rebuilderd's API v1: their times, their orders and their pages.

use anyhow::Result;
use samebits_ecosystems::Registered;
use samebits_model::Arch;

use super::{ARTIFACTS, UNDECIDED};
use crate::db::filter::BUILT;
use crate::db::row::readable;
use crate::db::{Database, Filter, id_list};
use crate::schedule::JobArch;
use crate::views::{ArtifactView, JobView};

/// The start of the last run that listed the job `j`. A run that drops a job ends after it has done so.
const LISTED_MS: &str =
    "COALESCE((SELECT MAX(r.started_ms) FROM runs r WHERE r.campaign = j.campaign
    AND r.outcome <> 'failed' AND (j.live = 1 OR r.finished_ms BETWEEN 1 AND j.due_ms)), 0)";
/// When a worker claimed the job `j`, if it is running.
const CLAIMED_MS: &str = "COALESCE((SELECT started_ms FROM attempts WHERE job = j.id AND number = j.attempt AND j.state = 'running'), 0)";

#[derive(Clone, Copy, PartialEq)]
pub enum List {
    Binaries,
    Sources,
    Builds,
    Queue,
}

/// An origin, and the ecosystem that gives rebuilderd's names for its things.
pub struct OriginNaming {
    pub origin: String,
    pub ecosystem: Registered,
}

/// Both are 0 if there is no such time.
pub struct JobTimes {
    pub id: i64,
    pub listed_ms: i64,
    pub claimed_ms: i64,
}
readable!(JobTimes {
    id,
    listed_ms,
    claimed_ms
});

/// One page of a list.
pub struct Paging {
    list: List,
    /// What is sorted by before the ID.
    key: Option<String>,
    pub descending: bool,
    /// Keeps what sorts above this record, in either direction.
    pub after: Option<i64>,
    /// Keeps what sorts below this record, in either direction.
    pub before: Option<i64>,
    limit: i64,
}

impl Paging {
    /// The first page, by one field of the records; `None` if they have no such field.
    pub fn sorted_by(
        list: List,
        field: &str,
        namings: &[OriginNaming],
        limit: i64,
    ) -> Option<Self> {
        let key = if field == "id" {
            None
        } else {
            Some(sort_key(list, field, namings)?)
        };
        Some(Self {
            list,
            key,
            descending: false,
            after: None,
            before: None,
            limit,
        })
    }

    /// What follows the conditions of a query.
    fn tail(&self) -> String {
        let tables = if self.list == List::Binaries {
            ARTIFACTS
        } else {
            "jobs j"
        };
        let id = if self.list == List::Binaries {
            "a.id"
        } else {
            "j.id"
        };
        let mut tail = String::new();
        for (bound, sign) in [(self.after, '>'), (self.before, '<')] {
            let Some(bound) = bound else { continue };
            tail += &match &self.key {
                // IDs start at 1, so `after=0` asks for the first page.
                Some(key) if bound > 0 => {
                    format!(
                        " AND ({key}, {id}) {sign} (SELECT {key}, {id} FROM {tables} WHERE {id} = {bound})"
                    )
                }
                _ => format!(" AND {id} {sign} {bound}"),
            };
        }
        let direction = if self.descending { "DESC" } else { "ASC" };
        let first = self
            .key
            .as_ref()
            .map_or(String::new(), |key| format!("{key} {direction}, "));
        format!(
            "{tail} ORDER BY {first}{id} {direction} LIMIT {}",
            self.limit
        )
    }
}

impl Database {
    pub(crate) async fn sorted_artifacts(
        &self,
        filter: &Filter,
        paging: &Paging,
    ) -> Result<Vec<ArtifactView>> {
        self.artifacts_with_tail(filter, &paging.tail()).await
    }

    pub(crate) async fn sorted_jobs(
        &self,
        filter: &Filter,
        paging: &Paging,
    ) -> Result<Vec<JobView>> {
        self.jobs_with_tail(filter, &paging.tail()).await
    }

    pub(crate) async fn times_of(&self, jobs: &[i64]) -> Result<Vec<JobTimes>> {
        let sql = format!(
            "SELECT j.id, {LISTED_MS} AS listed_ms, {CLAIMED_MS} AS claimed_ms FROM jobs j WHERE j.id IN ({})",
            id_list(jobs)
        );
        self.fetch(&sql, &[]).await
    }
}

/// SQL that orders as a record's field does, with an absent value first.
fn sort_key(list: List, field: &str, namings: &[OriginNaming]) -> Option<String> {
    let of_result = |column: &str| {
        format!(
            "COALESCE((SELECT MAX(t.{column}) FROM artifacts x JOIN attempts t ON t.job = x.job AND t.number = x.attempt
             WHERE x.job = j.id), 0)"
        )
    };
    let if_set = |condition: &str, id: &str| format!("CASE WHEN {condition} THEN {id} ELSE 0 END");
    Some(match (field, list) {
        ("name" | "version", List::Binaries) => format!("a.{field}"),
        ("name" | "version" | "component" | "priority" | "retries", _) => format!("j.{field}"),
        ("distribution", _) => "j.origin".to_owned(),
        ("release", _) => "j.suite".to_owned(),
        ("seen_in_last_sync", _) => "j.live".to_owned(),
        ("architecture", _) => architecture_key(namings),
        ("backend", _) => backend_key(namings),
        ("url", List::Binaries) => "a.location".to_owned(),
        ("url", _) => {
            "(SELECT location FROM artifacts WHERE job = j.id ORDER BY id LIMIT 1)".to_owned()
        }
        ("status", List::Binaries) => {
            format!(
                "CASE WHEN a.status IN {UNDECIDED} THEN '' WHEN a.status = 'reproducible' THEN 'GOOD' ELSE 'BAD' END"
            )
        }
        ("status", _) => format!(
            "(SELECT {} FROM artifacts WHERE job = j.id)",
            build_status_among()
        ),
        ("build_id", _) => if_set(BUILT, "j.id"),
        ("artifact_id", List::Binaries) => if_set("a.attempt IS NOT NULL", "a.id"),
        ("diffoscope_log_id", List::Binaries) => if_set("a.verdict <> 'identical'", "a.id"),
        ("attestation_log_id", List::Binaries) => {
            if_set("a.bundle IS NOT NULL AND a.status = 'reproducible'", "a.id")
        }
        ("last_seen" | "queued_at", _) => LISTED_MS.to_owned(),
        ("next_retry", _) => if_set("j.state = 'waiting'", "j.due_ms"),
        ("started_at", List::Queue) => CLAIMED_MS.to_owned(),
        ("started_at", _) => of_result("started_ms"),
        ("built_at", _) => of_result("finished_ms"),
        _ => return None,
    })
}

/// An aggregate over a job's artifacts.
pub(super) fn build_status_among() -> String {
    format!(
        "CASE WHEN COUNT(CASE WHEN status IN {UNDECIDED} THEN 1 END) > 0 THEN ''
         WHEN COUNT(CASE WHEN status NOT IN ('reproducible', 'unreproducible') THEN 1 END) > 0 THEN 'FAIL'
         WHEN MAX(status) = 'reproducible' THEN 'GOOD' ELSE 'BAD' END"
    )
}

fn architecture_key(namings: &[OriginNaming]) -> String {
    let mut cases = vec![];
    for OriginNaming { origin, ecosystem } in namings {
        for arch in Arch::ALL.iter().copied().map(Some).chain([None]) {
            let name = quoted(ecosystem.rebuilderd_architecture(arch));
            cases.push(format!(
                "WHEN j.origin = {} AND j.arch = '{}' THEN {name}",
                quoted(origin),
                JobArch(arch)
            ));
        }
    }
    case_of(&cases, "j.arch")
}

fn backend_key(namings: &[OriginNaming]) -> String {
    let case = |naming: &OriginNaming| {
        format!(
            "WHEN j.origin = {} THEN {}",
            quoted(&naming.origin),
            quoted(naming.ecosystem.rebuilderd_backend())
        )
    };
    let cases: Vec<_> = namings.iter().map(case).collect();
    case_of(&cases, "j.origin")
}

fn case_of(cases: &[String], otherwise: &str) -> String {
    if cases.is_empty() {
        otherwise.to_owned()
    } else {
        format!("CASE {} ELSE {otherwise} END", cases.join(" "))
    }
}

fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
