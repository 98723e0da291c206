//! rebuilderd's read routes, and what their two versions share. A "build" is a job, and its log that of its result.

mod attestation;
mod dialect;
mod freshness;
mod package_list;
mod packing;
mod paging;
pub mod v0;
pub mod v1;

use std::collections::{BTreeMap, HashMap};

use attestation::{Format, public_keys};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
pub(super) use dialect::Dialect;
use samebits_evidence::bundle::Form;
use samebits_model::{Status, now_ms};

use super::Reply;
use super::files::file;
use super::query::{self, Parameter};
use crate::Coordinator;
use crate::db::{Field, Filter, JobTimes};
use crate::views::ArtifactView;

/// [`query::narrow`], and also by the parameter `architecture`, which may have any ecosystem's name for it.
fn narrow(filter: Filter, known: &[Parameter], params: &BTreeMap<String, String>) -> Filter {
    let filter = query::narrow(filter, known, params);
    match query::given(params, "architecture") {
        Some(name) => filter.with(Field::Arch, dialect::own_architecture(name)),
        None => filter,
    }
}

/// `None` for an artifact that no build has decided on.
fn verdict(status: Status) -> Option<&'static str> {
    match status {
        Status::Reproducible => Some("GOOD"),
        Status::Untested | Status::Blocked | Status::NotForUs => None,
        _ => Some("BAD"),
    }
}

/// UTC, without a zone.
fn naive(ms: i64) -> Option<chrono::NaiveDateTime> {
    chrono::DateTime::from_timestamp_millis(ms)
        .filter(|_| ms > 0)
        .map(|time| time.naive_utc())
}

/// Whether an artifact's link attests the published bytes themselves.
fn has_attestation(artifact: &ArtifactView) -> bool {
    artifact.bundle.is_some() && artifact.status == Status::Reproducible
}

/// The log, diff or attestation of one of a job's artifacts, by default the first that has one.
async fn build_file(
    app: &Coordinator,
    job: i64,
    artifact: Option<i64>,
    part: &str,
    format: Format,
) -> Reply<Response> {
    let key_of = |one: &ArtifactView| match part {
        "log" => one.log.clone(),
        "diffoscope" => one.diff.as_ref().map(|stem| format!("{stem}.txt")),
        "attestation" => one
            .bundle
            .as_ref()
            .filter(|_| has_attestation(one))
            .map(|bundle| format!("{bundle}/{}", Form::Link.envelope_file())),
        _ => None,
    };
    match app
        .artifacts_of(job)
        .await?
        .iter()
        .filter(|one| artifact.is_none_or(|id| id == one.id))
        .find_map(key_of)
    {
        Some(key) if part == "attestation" => attestation::serve(app, &key, format).await,
        Some(key) => file(app, &key, &HeaderMap::new()).await,
        None => Ok((StatusCode::NOT_FOUND, "Not found\n").into_response()),
    }
}

/// When jobs were last listed, and since when they run.
struct Timetable(HashMap<i64, JobTimes>);

impl Timetable {
    async fn load(app: &Coordinator, jobs: &[i64]) -> Reply<Self> {
        let times = app.db.times_of(jobs).await?;
        Ok(Self(
            times.into_iter().map(|times| (times.id, times)).collect(),
        ))
    }

    /// Clients need a time even for a job whose first run is still being recorded.
    fn listed(&self, job: i64) -> Option<chrono::NaiveDateTime> {
        self.0
            .get(&job)
            .and_then(|times| naive(times.listed_ms))
            .or_else(|| naive(now_ms()))
    }

    fn claimed(&self, job: i64) -> Option<chrono::NaiveDateTime> {
        naive(self.0.get(&job)?.claimed_ms)
    }
}
