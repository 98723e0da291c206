//! The routes that steer every job which meets a filter. They need the token.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use samebits_model::{Cause, Route, Status};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::db::{Field, Filter, Subset};
use crate::web::query::check_word;
use crate::web::{App, Problem, Reply};
use crate::{Action, Coordinator, schedule};

pub fn routes() -> OpenApiRouter<Arc<Coordinator>> {
    OpenApiRouter::new()
        .routes(routes!(requeue_all))
        .routes(routes!(cancel_all))
}

/// The listed jobs that meet every condition which is given.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Selection {
    campaign: Option<String>,
    origin: Option<String>,
    suite: Option<String>,
    /// Of the source, or of one of its artifacts.
    name: Option<String>,
    /// `ARCH.CLASS`.
    route: Option<String>,
    state: Option<String>,
    /// Of one of its artifacts.
    status: Option<String>,
    /// Of one of its artifacts.
    cause: Option<String>,
    /// The ID of the key whose worker gave one of its artifacts its result.
    key: Option<String>,
    /// Must be true if no condition is given.
    #[serde(default)]
    all: bool,
    /// Only count the jobs.
    #[serde(default)]
    dry_run: bool,
}

#[derive(Serialize, ToSchema)]
struct Tally {
    matched: i64,
    /// Those of them that the action applied to.
    changed: u64,
}

impl Selection {
    fn filter(&self) -> Reply<Filter> {
        check_word::<Route>("route", self.route.as_deref())?;
        check_word::<schedule::State>("state", self.state.as_deref())?;
        check_word::<Status>("status", self.status.as_deref())?;
        check_word::<Cause>("cause", self.cause.as_deref())?;
        let conditions = [
            (Field::Campaign, &self.campaign),
            (Field::Origin, &self.origin),
            (Field::Suite, &self.suite),
            (Field::JobWithName, &self.name),
            (Field::Route, &self.route),
            (Field::State, &self.state),
            (Field::JobWithStatus, &self.status),
            (Field::JobWithCause, &self.cause),
            (Field::JobBuiltByKey, &self.key),
        ];
        if !self.all && conditions.iter().all(|(_, value)| value.is_none()) {
            return Err(Problem::bad_request("give a condition, or `all`"));
        }
        let mut filter = Filter::of(Subset::Live);
        for (field, value) in conditions {
            if let Some(value) = value {
                filter = filter.with(field, value);
            }
        }
        Ok(filter)
    }

    async fn steer(&self, app: &Coordinator, action: Action) -> Reply<Json<Tally>> {
        let filter = self.filter()?;
        let mut tally = Tally {
            matched: app.db.count_jobs(&filter).await?,
            changed: 0,
        };
        if !self.dry_run {
            tally.changed = app.act_on_all(action, &filter).await?;
        }
        Ok(Json(tally))
    }
}

/// Build the selected jobs again
#[utoipa::path(
    post,
    path = "/requeue",
    request_body = Selection,
    responses((status = OK, description = "Done", body = Tally)),
    security(("token" = []))
)]
async fn requeue_all(State(app): App, Json(selection): Json<Selection>) -> Reply<Json<Tally>> {
    selection.steer(&app, Action::Requeue).await
}

/// Stop the selected jobs
#[utoipa::path(
    post,
    path = "/cancel",
    request_body = Selection,
    responses((status = OK, description = "Done", body = Tally)),
    security(("token" = []))
)]
async fn cancel_all(State(app): App, Json(selection): Json<Selection>) -> Reply<Json<Tally>> {
    selection.steer(&app, Action::Cancel).await
}
