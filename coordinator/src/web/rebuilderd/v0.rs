//! The read routes of rebuilderd's API v0.

use std::{collections::BTreeMap, sync::Arc};

use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::routing::{get, post};
use axum::{Json, Router};
use samebits_model::now_ms;
use serde_json::{Value, json};

use super::freshness::Freshness;
use super::package_list;
use super::{Dialect, Format, Timetable, build_file, naive, public_keys, verdict};
use crate::Coordinator;
use crate::db::{Filter, Subset};
use crate::web::query::Params;
use crate::web::{App, Reply};

pub fn routes() -> Router<Arc<Coordinator>> {
    let freshness = Arc::new(Freshness::default());
    let list = async move |State(app): App, headers: HeaderMap, Query(params): Params| {
        freshness
            .unless_current(&app, &headers, package_list::serve(&app, &headers, &params))
            .await
    };
    let mut router = Router::new()
        .route("/pkgs/list", get(list))
        .route("/dashboard", get(dashboard))
        .route("/public-keys", get(public_keys))
        .route("/queue/list", post(queue))
        .route(
            "/builds/{id}/{part}",
            get(
                async |State(app): App, Path((id, part)): Path<(i64, String)>, format: Format| {
                    build_file(&app, id, None, &part, format).await
                },
            ),
        );
    for path in [
        "/pkgs/sync",
        "/queue/push",
        "/queue/pop",
        "/queue/drop",
        "/pkg/requeue",
        "/build/ping",
        "/build/report",
    ] {
        router = router.route(path, post(async || StatusCode::NOT_IMPLEMENTED));
    }
    router
}

async fn queue_items(app: &Coordinator, subset: Subset<'_>, limit: u32) -> Reply<Vec<Value>> {
    let dialect = Dialect::load(app).await?;
    let jobs = app.db.most_urgent_jobs(&Filter::of(subset), limit).await?;
    let ids: Vec<_> = jobs.iter().map(|job| job.id).collect();
    let times = Timetable::load(app, &ids).await?;
    let mut items = vec![];
    for job in jobs {
        let artifacts = app.artifacts_of(job.id).await?;
        let artifacts: Vec<_> = artifacts
            .iter()
            .map(|one| json!({"name": one.name, "version": one.version, "url": dialect.url(one)}))
            .collect();
        let started = times.claimed(job.id);
        let base = json!({
            "name": job.name, "version": job.version, "distro": job.origin, "suite": job.component,
            "architecture": dialect.architecture(&job.origin, &job.arch), "input_url": null, "artifacts": artifacts,
        });
        items.push(json!({
            "id": job.id, "pkgbase": base, "version": job.version, "queued_at": times.listed(job.id), "worker_id": null,
            "started_at": started, "last_ping": started.and(naive(job.due_ms - app.lease_ms())),
        }));
    }
    Ok(items)
}

async fn queue(State(app): App, Json(body): Json<Value>) -> Reply<Json<Value>> {
    let limit = body["limit"].as_u64().unwrap_or(1000).min(1000) as u32;
    Ok(Json(
        json!({"now": naive(now_ms()), "queue": queue_items(&app, Subset::Open, limit).await?}),
    ))
}

async fn dashboard(State(app): App) -> Reply<Json<Value>> {
    let mut suites = BTreeMap::new();
    for group in app.db.count_by_status(&Filter::of(Subset::Live)).await? {
        let counts = suites.entry(group.component).or_insert_with(|| {
            BTreeMap::from(["good", "bad", "unknown"].map(|name| (name.to_owned(), 0)))
        });
        *counts
            .entry(verdict(group.status).unwrap_or("unknown").to_lowercase())
            .or_default() += group.count;
    }
    let length: i64 = app
        .queues()
        .await?
        .iter()
        .map(|queue| queue.waiting + queue.running)
        .sum();
    let active = queue_items(&app, Subset::Running, 1000).await?;
    Ok(Json(
        json!({"suites": suites, "active_builds": active, "queue_length": length, "now": naive(now_ms())}),
    ))
}
