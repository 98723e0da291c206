//! The read routes of rebuilderd's API v1.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::{Json, Router, routing::get};
use samebits_model::{Status, now_ms};
use serde_json::{Value, json};

use super::paging::paging;
use super::{
    Dialect, Format, Timetable, build_file, has_attestation, naive, narrow, public_keys, verdict,
};
use crate::Coordinator;
use crate::db::{ArtifactOrder, Field, Filter, JobColumn, List, Subset};
use crate::views::{ArtifactView, JobView};
use crate::web::query::{self, Parameter, Params};
use crate::web::{App, Problem, Reply};

const PLACE: &[Parameter] = &[
    ("distribution", Field::Origin),
    ("release", Field::Suite),
    ("component", Field::Component),
];
const OF_BINARIES: &[Parameter] = &[
    ("name", Field::ArtifactName),
    ("version", Field::ArtifactVersion),
    ("source_name", Field::SourceName),
];
const OF_SOURCES: &[Parameter] = &[
    ("name", Field::SourceName),
    ("version", Field::SourceVersion),
];

pub fn routes() -> Router<Arc<Coordinator>> {
    let mut router = Router::new();
    for (path, kind) in [
        ("/packages/binary", List::Binaries),
        ("/packages/source", List::Sources),
        ("/builds", List::Builds),
        ("/queue", List::Queue),
    ] {
        let all = move |State(app): App, Query(params): Params| async move {
            list(&app, kind, &params, None).await.map(Json)
        };
        let one = move |State(app): App, Path(id): Path<i64>| async move {
            first(list(&app, kind, &BTreeMap::new(), Some(id)).await?["records"].take())
        };
        router = router
            .route(path, get(all))
            .route(&format!("{path}/{{id}}"), get(one));
    }
    router
        .route(
            "/builds/{id}/log",
            get(async |State(app): App, Path(id): Path<i64>| {
                build_file(&app, id, None, "log", Format::Dsse).await
            }),
        )
        .route(
            "/builds/{id}/artifacts",
            get(async |State(app): App, Path(id): Path<i64>| {
                build_artifacts(&app, id, None).await.map(Json)
            }),
        )
        .route(
            "/builds/{id}/artifacts/{artifact}",
            get(async |State(app): App, Path((id, one)): Path<(i64, i64)>| {
                first(build_artifacts(&app, id, Some(one)).await?)
            }),
        )
        .route(
            "/builds/{id}/artifacts/{artifact}/{part}",
            get(
                async |State(app): App,
                       Path((id, one, part)): Path<(i64, i64, String)>,
                       format: Format| {
                    build_file(&app, id, Some(one), &part, format).await
                },
            ),
        )
        .route("/dashboard", get(dashboard))
        .route(
            "/workers",
            get(async |State(app): App| {
                workers(&app)
                    .await
                    .map(|all| Json(json!({"total": all.len(), "records": all})))
            }),
        )
        .route(
            "/workers/{id}",
            get(async |State(app): App, Path(id): Path<i64>| {
                first(
                    workers(&app)
                        .await?
                        .into_iter()
                        .filter(|one| one["id"] == id)
                        .collect(),
                )
            }),
        )
        .route("/meta/public-keys", get(public_keys))
        .route(
            "/meta/distributions",
            get(async |State(app): App| meta(&app, &[]).await),
        )
        .route(
            "/meta/distributions/{*rest}",
            get(async |State(app): App, Path(rest): Path<String>| {
                meta(&app, &rest.split('/').collect::<Vec<_>>()).await
            }),
        )
}

fn first(mut records: Value) -> Reply<Json<Value>> {
    records
        .get_mut(0)
        .map(|record| Json(record.take()))
        .ok_or(Problem::not_found("record"))
}

/// The records that the parameters select; with `id`, only that one.
fn selection(kind: List, params: &BTreeMap<String, String>, id: Option<i64>) -> Filter {
    let mut filter = match kind {
        List::Builds => Filter::of(Subset::Built),
        List::Queue => Filter::of(Subset::Open),
        _ if params.get("seen_only").is_some_and(|flag| flag == "true") => Filter::of(Subset::Live),
        _ => Filter::default(),
    };
    if let Some(id) = id {
        filter = if kind == List::Binaries {
            filter.and(Subset::Artifacts(&[id]))
        } else {
            filter.and(Subset::Jobs(&[id]))
        };
    }
    let names = if kind == List::Binaries {
        OF_BINARIES
    } else {
        OF_SOURCES
    };
    query::narrow(narrow(filter, PLACE, params), names, params)
}

async fn list(
    app: &Coordinator,
    kind: List,
    params: &BTreeMap<String, String>,
    id: Option<i64>,
) -> Reply<Value> {
    let filter = selection(kind, params, id);
    let dialect = Dialect::load(app).await?;
    let paging = paging(kind, params, &dialect)?;
    if kind == List::Binaries {
        let artifacts = app.db.sorted_artifacts(&filter, &paging).await?;
        let ids: Vec<_> = artifacts.iter().map(|one| one.job).collect();
        let times = Timetable::load(app, &ids).await?;
        let records: Vec<_> = artifacts
            .iter()
            .map(|one| binary(one, &dialect, &times))
            .collect();
        return Ok(json!({"total": app.db.count_artifacts(&filter).await?, "records": records}));
    }
    let jobs = app.db.sorted_jobs(&filter, &paging).await?;
    let ids: Vec<_> = jobs.iter().map(|job| job.id).collect();
    let artifacts = app
        .db
        .artifacts(&Filter::of(Subset::Jobs(&ids)), ArtifactOrder::Id)
        .await?;
    let times = Timetable::load(app, &ids).await?;
    let mut records = vec![];
    for job in &jobs {
        let own: Vec<_> = artifacts.iter().filter(|one| one.job == job.id).collect();
        records.push(source(kind, job, &own, &dialect, &times));
    }
    Ok(json!({"total": app.db.count_jobs(&filter).await?, "records": records}))
}

fn binary(one: &ArtifactView, dialect: &Dialect, times: &Timetable) -> Value {
    let built = one.log.is_some();
    json!({
        "id": one.id, "name": one.name, "version": one.version, "distribution": one.origin, "release": one.suite,
        "component": one.component, "architecture": dialect.architecture(&one.origin, &one.arch), "url": dialect.url(one),
        "status": verdict(one.status), "build_id": built.then_some(one.job), "artifact_id": built.then_some(one.id),
        "diffoscope_log_id": one.diff.as_ref().map(|_| one.id), "attestation_log_id": has_attestation(one).then_some(one.id),
        "last_seen": times.listed(one.job), "seen_in_last_sync": one.live == 1,
    })
}

fn build_status(statuses: &[Status]) -> Option<&'static str> {
    let worst = statuses.iter().copied().max_by_key(|&status| {
        (
            status != Status::Reproducible,
            status != Status::Unreproducible,
        )
    })?;
    verdict(worst).map(|name| {
        if name == "BAD" && worst != Status::Unreproducible {
            "FAIL"
        } else {
            name
        }
    })
}

fn source(
    kind: List,
    job: &JobView,
    artifacts: &[&ArtifactView],
    dialect: &Dialect,
    times: &Timetable,
) -> Value {
    let status = build_status(&artifacts.iter().map(|one| one.status).collect::<Vec<_>>());
    let architecture = dialect.architecture(&job.origin, &job.arch);
    let backend = dialect.backend(&job.origin);
    let result = artifacts.first();
    let mut record = match kind {
        List::Builds => json!({
            "architecture": architecture, "backend": backend, "retries": job.retries, "status": status,
            "started_at": result.and_then(|one| naive(one.started_ms)), "built_at": result.and_then(|one| naive(one.finished_ms)),
        }),
        List::Queue => json!({
            "architecture": architecture, "backend": backend, "url": result.map(|one| dialect.url(one)), "priority": job.priority,
            "next_retry": naive(job.due_ms).filter(|_| job.state == "waiting"), "queued_at": times.listed(job.id),
            "started_at": times.claimed(job.id),
        }),
        _ => {
            json!({"status": status, "build_id": status.map(|_| job.id), "last_seen": times.listed(job.id), "seen_in_last_sync": job.live == 1})
        }
    };
    for (name, value) in [
        ("name", &job.name),
        ("version", &job.version),
        ("distribution", &job.origin),
        ("release", &job.suite),
        ("component", &job.component),
    ] {
        record[name] = json!(value);
    }
    record["id"] = job.id.into();
    record
}

async fn build_artifacts(app: &Coordinator, job: i64, only: Option<i64>) -> Reply<Value> {
    let describe = |one: &ArtifactView| {
        let status = verdict(one.status).unwrap_or("UNKWN");
        json!({"id": one.id, "name": one.name, "has_diffoscope": one.diff.is_some(), "has_attestation": has_attestation(one), "status": status})
    };
    Ok(app
        .artifacts_of(job)
        .await?
        .iter()
        .filter(|one| only.is_none_or(|id| id == one.id))
        .map(describe)
        .collect())
}

async fn workers(app: &Coordinator) -> Reply<Vec<Value>> {
    let describe = |(id, one): (i64, crate::views::WorkerView)| {
        let status = (one.running > 0).then(|| format!("{} running", one.running));
        json!({"id": id, "name": one.name, "address": "", "status": status, "last_ping": naive(one.seen_ms), "is_online": one.online == 1})
    };
    Ok((1..).zip(app.workers().await?).map(describe).collect())
}

async fn dashboard(State(app): App, Query(params): Params) -> Reply<Json<Value>> {
    let filter = narrow(Filter::of(Subset::Live), PLACE, &params);
    let mut rebuilds =
        BTreeMap::from(["good", "bad", "fail", "unknown"].map(|name| (name.to_owned(), 0)));
    for builds in app.db.count_builds(&filter).await? {
        let name = if builds.status.is_empty() {
            "unknown"
        } else {
            &builds.status
        };
        rebuilds.insert(name.to_lowercase(), builds.count);
    }
    let now = now_ms();
    let mut jobs = BTreeMap::new();
    for (name, subset) in [
        ("running", Subset::Running),
        ("available", Subset::Available(now)),
        ("pending", Subset::Postponed(now)),
    ] {
        jobs.insert(name, app.db.count_jobs(&filter.clone().and(subset)).await?);
    }
    Ok(Json(json!({"rebuilds": rebuilds, "jobs": jobs})))
}

async fn meta(app: &Coordinator, path: &[&str]) -> Reply<Json<BTreeSet<String>>> {
    let mut filter = Filter::of(Subset::Live);
    let column = match *path {
        [] => JobColumn::Origin,
        [_, "releases"] => JobColumn::Suite,
        [_, "components"] => JobColumn::Component,
        [_, "architectures"] => JobColumn::Arch,
        [_, "releases", suite, "architectures"] => {
            filter = filter.with(Field::Suite, suite);
            JobColumn::Arch
        }
        _ => return Err(Problem::not_found("route")),
    };
    let Some(origin) = path.first() else {
        return Ok(Json(
            app.db
                .distinct(column, &filter)
                .await?
                .into_iter()
                .collect(),
        ));
    };
    let mut names = app
        .db
        .distinct(column, &filter.with(Field::Origin, origin))
        .await?;
    if column == JobColumn::Arch {
        let dialect = Dialect::load(app).await?;
        names = names
            .iter()
            .map(|name| dialect.architecture(origin, name).to_owned())
            .collect();
    }
    Ok(Json(names.into_iter().collect()))
}
