//! The routes that need no token.

use std::{collections::BTreeMap, sync::Arc};

use axum::extract::{Path, Query, State};
use axum::{Extension, Json};
use serde::Serialize;
use utoipa::openapi::path::{self, ParameterIn};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::description::list_parameters;
use crate::Coordinator;
use crate::db::{Field, Filter, Subset, Window};
use crate::views::{
    ArtifactView, CampaignView, Estimate, Health, JobDetail, JobSummary, Note, Overview, Run,
    RunReport,
};
use crate::web::catalog::{Catalog, Order};
use crate::web::query::{self, Page, Parameter, Params};
use crate::web::{App, Problem, Reply};

pub fn routes() -> OpenApiRouter<Arc<Coordinator>> {
    OpenApiRouter::new()
        .routes(routes!(status))
        .routes(routes!(health))
        .routes(routes!(campaigns))
        .routes(routes!(demand))
        .routes(routes!(estimates))
        .routes(routes!(notes))
        .routes(routes!(artifacts))
        .routes(routes!(jobs))
        .routes(routes!(job))
        .routes(routes!(runs))
        .routes(routes!(run))
}

/// Declares the parameters of a list, for its handler and for its description.
macro_rules! list {
    ($name:ident: $parameters:expr) => {
        struct $name;

        impl $name {
            const PARAMETERS: &[Parameter] = $parameters;
        }

        impl IntoParams for $name {
            fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<path::Parameter> {
                list_parameters(Self::PARAMETERS)
            }
        }
    };
}

list!(ArtifactList: query::ARTIFACT_PARAMETERS);
list!(JobList: &[
    ("campaign", Field::Campaign),
    ("origin", Field::Origin),
    ("suite", Field::Suite),
    ("name", Field::SourceName),
    ("state", Field::State),
    ("route", Field::Route),
]);
list!(NoteList: &[("origin", Field::OriginOfNote), ("source", Field::SourceOfNote)]);
list!(RunList: &[("campaign", Field::CampaignOfRun)]);

fn read_list(
    base: Filter,
    known: &[Parameter],
    params: &BTreeMap<String, String>,
) -> Reply<(Filter, Window)> {
    query::refuse_unknown(known, params)?;
    Ok((
        query::narrow(base, known, params),
        query::window(params, 100)?,
    ))
}

/// Suites, queues, workers and latest runs
#[utoipa::path(get, path = "/status", responses((status = OK, description = "Done", body = Overview)))]
async fn status(State(app): App) -> Reply<Json<Overview>> {
    Ok(Json(app.overview().await?))
}

/// Whether the database and the store answer, and belong together
#[utoipa::path(get, path = "/health", responses((status = OK, description = "Done", body = Health)))]
async fn health(State(app): App) -> Json<Health> {
    Json(app.health().await)
}

/// Every campaign that has been run
#[utoipa::path(get, path = "/campaigns", responses((status = OK, description = "Done", body = Vec<CampaignView>)))]
async fn campaigns(State(app): App) -> Reply<Json<Vec<CampaignView>>> {
    Ok(Json(app.db.campaign_views().await?))
}

#[derive(Serialize, ToSchema)]
struct Demand {
    jobs: i64,
}

/// Waiting plus running jobs on comma-separated routes
///
/// This is for autoscalers. The broker knows neither number: it holds only a window.
#[utoipa::path(
    get,
    path = "/demand",
    params(("routes" = String, Query)),
    responses((status = OK, description = "Done", body = Demand))
)]
async fn demand(State(app): App, Query(params): Params) -> Reply<Json<Demand>> {
    let routes = params
        .get("routes")
        .ok_or(Problem::bad_request("the parameter routes is missing"))?;
    let mut jobs = 0;
    for queue in app.queues().await? {
        if routes.split(',').any(|route| route == queue.route) {
            jobs += queue.waiting + queue.running;
        }
    }
    Ok(Json(Demand { jobs }))
}

/// How long each route's open jobs will take
#[utoipa::path(get, path = "/estimates", responses((status = OK, description = "Done", body = Vec<Estimate>)))]
async fn estimates(State(app): App) -> Reply<Json<Vec<Estimate>>> {
    Ok(Json(app.estimates(&app.queues().await?).await?))
}

/// Notes on packages
#[utoipa::path(get, path = "/notes", params(NoteList), responses((status = OK, description = "Done", body = Page<Note>)))]
async fn notes(State(app): App, Query(mut params): Params) -> Reply<Json<Page<Note>>> {
    if let Some(name) = query::given(&params, "source") {
        let sources = app
            .sources_called(name, query::given(&params, "origin"))
            .await?;
        // A note outlasts its package, so an unknown name is taken as it is.
        if let Some(first) = sources
            .first()
            .filter(|_| sources.iter().all(|source| source.name != name))
        {
            params.insert("source".to_owned(), first.name.clone());
        }
    }
    let (filter, window) = read_list(Filter::default(), NoteList::PARAMETERS, &params)?;
    let records = app.db.notes(&filter, window).await?;
    let total = app.db.count_notes(&filter).await?;
    Ok(Json(Page::new(records, total, window, |note| note.id)))
}

/// Listed artifacts and their results
#[utoipa::path(
    get,
    path = "/artifacts",
    params(ArtifactList),
    responses((status = OK, description = "Done", body = Page<ArtifactView>))
)]
async fn artifacts(
    State(app): App,
    Extension(catalog): Extension<Catalog>,
    Query(params): Params,
) -> Reply<Json<Page<ArtifactView>>> {
    query::refuse_unknown(ArtifactList::PARAMETERS, &params)?;
    let window = query::window(&params, 100)?;
    Ok(Json(
        catalog.page(&app.db, &params, window, Order::Id).await?,
    ))
}

/// Jobs of listed packages
#[utoipa::path(
    get,
    path = "/jobs",
    params(JobList),
    responses((status = OK, description = "Done", body = Page<JobSummary>))
)]
async fn jobs(State(app): App, Query(params): Params) -> Reply<Json<Page<JobSummary>>> {
    let (filter, window) = read_list(Filter::of(Subset::Live), JobList::PARAMETERS, &params)?;
    let records = app.db.page_of_jobs(&filter, window).await?;
    let total = app.db.count_jobs(&filter).await?;
    Ok(Json(Page::new(records, total, window, |summary| {
        summary.job.id
    })))
}

/// A job with its attempts, trials and artifacts
#[utoipa::path(
    get,
    path = "/jobs/{id}",
    params(("id" = i64, Path)),
    responses((status = OK, description = "Done", body = JobDetail))
)]
async fn job(State(app): App, Path(id): Path<i64>) -> Reply<Json<JobDetail>> {
    app.job_detail(id)
        .await?
        .map(Json)
        .ok_or(Problem::not_found("job"))
}

/// Runs of campaigns
#[utoipa::path(get, path = "/runs", params(RunList), responses((status = OK, description = "Done", body = Page<Run>)))]
async fn runs(State(app): App, Query(params): Params) -> Reply<Json<Page<Run>>> {
    let (filter, window) = read_list(Filter::default(), RunList::PARAMETERS, &params)?;
    let records = app
        .db
        .runs(&filter, window)
        .await?
        .into_iter()
        .map(Run::from)
        .collect();
    let total = app.db.count_runs(&filter).await?;
    Ok(Json(Page::new(records, total, window, |run| run.id)))
}

/// A run with its regressions and fixes
#[utoipa::path(
    get,
    path = "/runs/{id}",
    params(("id" = i64, Path)),
    responses((status = OK, description = "Done", body = RunReport))
)]
async fn run(State(app): App, Path(id): Path<i64>) -> Reply<Json<RunReport>> {
    let run = app.db.run(id).await?.ok_or(Problem::not_found("run"))?;
    Ok(Json(app.report_of(run).await?))
}
