//! rebuilderd's API v0, and what both of its versions share. A "build" is a job, and its log that of its result.

use std::{collections::BTreeMap, collections::HashMap, sync::Arc};

use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use samebits_evidence::bundle::Form;
use samebits_model::{Arch, Ecosystem, Status, now_ms, text::join_url};
use serde::Deserialize;
use serde_json::{Value, json};

use super::filter::{Field, Filter, Params};
use super::{App, Reply, file};
use crate::Coordinator;
use crate::rows::{OPEN, parse_campaigns};
use crate::views::{ArtifactView, JobView};

/// Matches a job by samebits' name for its architecture, or by Debian's or Arch's.
pub const ARCHITECTURE: Field = (
    "architecture",
    "j.arch = CASE ? WHEN 'amd64' THEN 'x86_64' WHEN 'arm64' THEN 'aarch64' WHEN 'any' THEN 'all' ELSE ? END",
);

pub fn routes() -> Router<Arc<Coordinator>> {
    let mut router = Router::new()
        .route("/pkgs/list", get(packages))
        .route("/dashboard", get(dashboard))
        .route("/public-keys", get(public_keys))
        .route("/queue/list", post(queue))
        .route(
            "/builds/{id}/{part}",
            get(async |State(app): App, Path((id, part)): Path<(i64, String)>| build_file(&app, id, None, &part).await),
        );
    for path in
        ["/pkgs/sync", "/queue/push", "/queue/pop", "/queue/drop", "/pkg/requeue", "/build/ping", "/build/report"]
    {
        router = router.route(path, post(async || StatusCode::NOT_IMPLEMENTED));
    }
    router
}

/// How rebuilderd would name things of each origin.
pub struct Dialect {
    ecosystems: HashMap<String, Ecosystem>,
    uris: HashMap<String, String>,
}

impl Dialect {
    pub async fn load(app: &Coordinator) -> Reply<Self> {
        #[derive(Deserialize)]
        struct Scope {
            place: String,
            uri: String,
        }
        let campaigns = parse_campaigns(app.db.fetch("SELECT settings FROM campaigns", &[]).await?)?;
        let scopes = app.db.fetch::<Scope>("SELECT origin || '/' || suite AS place, uri FROM scopes", &[]).await?;
        Ok(Self {
            ecosystems: campaigns
                .into_values()
                .map(|stored| (stored.campaign.origin.name, stored.campaign.origin.ecosystem))
                .collect(),
            uris: scopes.into_iter().map(|scope| (scope.place, scope.uri)).collect(),
        })
    }

    pub fn backend(&self, origin: &str) -> Ecosystem {
        self.ecosystems.get(origin).copied().unwrap_or_default()
    }

    pub fn architecture<'a>(&self, origin: &str, arch: &'a str) -> &'a str {
        match (self.backend(origin), arch.parse::<Arch>()) {
            (Ecosystem::Debian, Ok(arch)) => arch.debian(),
            (Ecosystem::Arch, Err(_)) => "any",
            _ => arch,
        }
    }

    pub fn url(&self, artifact: &ArtifactView) -> String {
        join_url(
            self.uris.get(&format!("{}/{}", artifact.origin, artifact.suite)).map_or("", String::as_str),
            &artifact.location,
        )
    }
}

/// `None` for an artifact that no build has decided on.
pub fn verdict(status: Status) -> Option<&'static str> {
    match status {
        Status::Reproducible => Some("GOOD"),
        Status::Untested | Status::Blocked | Status::NotForUs => None,
        _ => Some("BAD"),
    }
}

/// UTC, without a zone.
pub fn naive(ms: i64) -> Option<chrono::NaiveDateTime> {
    chrono::DateTime::from_timestamp_millis(ms).filter(|_| ms > 0).map(|time| time.naive_utc())
}

pub async fn public_keys(State(app): App) -> Json<Value> {
    Json(json!({"current": [app.keys.attestation.public().pem()]}))
}

/// Whether an artifact's link attests the published bytes themselves.
pub fn has_attestation(artifact: &ArtifactView) -> bool {
    artifact.bundle.is_some() && artifact.status == Status::Reproducible
}

/// The log, diff or attestation of one of a job's artifacts, by default the first that has one.
pub async fn build_file(app: &Coordinator, job: i64, artifact: Option<i64>, part: &str) -> Reply<Response> {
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
    match app.artifacts_of(job).await?.iter().filter(|one| artifact.is_none_or(|id| id == one.id)).find_map(key_of) {
        Some(key) => file(app, &key).await,
        None => Ok((StatusCode::NOT_FOUND, "Not found\n").into_response()),
    }
}

async fn packages(State(app): App, Query(params): Params) -> Reply<Json<Vec<Value>>> {
    let fields = [("name", "a.name = ?"), ("distro", "j.origin = ?"), ("suite", "j.component = ?"), ARCHITECTURE];
    let (filter, dialect) = (Filter::lenient("j.live = 1", &fields, &params, 1)?, Dialect::load(&app).await?);
    let status = |one: &ArtifactView| verdict(one.status).unwrap_or("UNKWN");
    let artifacts = app.artifacts(&filter.condition, &filter.args, "ORDER BY a.name, a.id").await?;
    let wanted = artifacts.iter().filter(|one| params.get("status").is_none_or(|wanted| wanted == status(one)));
    let describe = |one: &ArtifactView| {
        json!({
            "name": one.name, "version": one.version, "status": status(one), "distro": one.origin, "suite": one.component,
            "architecture": dialect.architecture(&one.origin, &one.arch), "artifact_url": dialect.url(one),
            "build_id": one.log.as_ref().map(|_| one.job), "built_at": naive(one.finished_ms),
            "has_diffoscope": one.diff.is_some(), "has_attestation": has_attestation(one),
        })
    };
    Ok(Json(wanted.map(describe).collect()))
}

async fn queue_items(app: &Coordinator, states: &str, limit: u32) -> Reply<Vec<Value>> {
    let (sql, dialect) = (
        format!("SELECT * FROM jobs WHERE state IN {states} ORDER BY priority DESC, id LIMIT {limit}"),
        Dialect::load(app).await?,
    );
    let mut items = vec![];
    for job in app.db.fetch::<JobView>(&sql, &[]).await? {
        let artifacts = app.artifacts_of(job.id).await?;
        let artifacts: Vec<_> = artifacts
            .iter()
            .map(|one| json!({"name": one.name, "version": one.version, "url": dialect.url(one)}))
            .collect();
        let started = app
            .attempts_of(job.id)
            .await?
            .last()
            .filter(|_| job.state == "running")
            .and_then(|attempt| naive(attempt.started_ms));
        let base = json!({
            "name": job.name, "version": job.version, "distro": job.origin, "suite": job.component,
            "architecture": dialect.architecture(&job.origin, &job.arch), "input_url": null, "artifacts": artifacts,
        });
        items.push(json!({
            "id": job.id, "pkgbase": base, "version": job.version, "queued_at": started.or(naive(now_ms())), "worker_id": null,
            "started_at": started, "last_ping": started.and(naive(job.due_ms - app.lease_ms())),
        }));
    }
    Ok(items)
}

async fn queue(State(app): App, Json(body): Json<Value>) -> Reply<Json<Value>> {
    let limit = body["limit"].as_u64().unwrap_or(1000).min(1000) as u32;
    Ok(Json(json!({"now": naive(now_ms()), "queue": queue_items(&app, OPEN, limit).await?})))
}

async fn dashboard(State(app): App) -> Reply<Json<Value>> {
    #[derive(Deserialize)]
    struct Group {
        component: String,
        status: Status,
        count: i64,
    }
    let sql = format!(
        "SELECT component, status, COUNT(*) AS count FROM {} WHERE live = 1 GROUP BY component, status",
        crate::views::ARTIFACTS
    );
    let mut suites = BTreeMap::new();
    for Group { component, status, count } in app.db.fetch(&sql, &[]).await? {
        let counts = suites
            .entry(component)
            .or_insert_with(|| BTreeMap::from(["good", "bad", "unknown"].map(|name| (name.to_owned(), 0))));
        *counts.entry(verdict(status).unwrap_or("unknown").to_lowercase()).or_default() += count;
    }
    let length: i64 = app.queues().await?.iter().map(|queue| queue.waiting + queue.running).sum();
    let active = queue_items(&app, "('running')", 1000).await?;
    Ok(Json(json!({"suites": suites, "active_builds": active, "queue_length": length, "now": naive(now_ms())})))
}
