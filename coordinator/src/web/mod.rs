//! The coordinator's HTTP interface: dashboard, API, rebuilderd's read routes, metrics and the published tree.

mod api;
mod badge;
mod catalog;
mod feed;
mod files;
mod metrics;
mod pages;
mod query;
mod rebuilderd;

use std::sync::Arc;

use axum::extract::State;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json, Router, routing::get};

use crate::{CampaignError, Coordinator};

/// Nothing that a page shows can run a script or load from elsewhere.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src 'self'; form-action 'self'; frame-ancestors 'none'";

/// Connections to the database for all requests but `/readyz`, and for that.
const READERS: usize = 6;
const PROBES: usize = 2;

type App = State<Arc<Coordinator>>;
type Reply<T> = Result<T, Problem>;

struct Problem(StatusCode, String);

#[derive(serde::Serialize, utoipa::ToSchema)]
#[schema(as = Error)]
struct ErrorBody {
    error: String,
}

impl Problem {
    fn not_found(what: &str) -> Self {
        Self(StatusCode::NOT_FOUND, format!("there is no such {what}"))
    }

    fn bad_request(why: impl std::fmt::Display) -> Self {
        Self(StatusCode::BAD_REQUEST, format!("{why:#}"))
    }
}

impl From<anyhow::Error> for Problem {
    fn from(error: anyhow::Error) -> Self {
        tracing::warn!("a request failed: {error:#}");
        Self(
            StatusCode::SERVICE_UNAVAILABLE,
            "the database or the store is not available".to_owned(),
        )
    }
}

impl From<CampaignError> for Problem {
    fn from(error: CampaignError) -> Self {
        match error {
            CampaignError::Unknown => Self::not_found("campaign"),
            CampaignError::Refused(why) => Self(StatusCode::CONFLICT, why),
            CampaignError::Failed(error) => error.into(),
        }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        (self.0, Json(ErrorBody { error: self.1 })).into_response()
    }
}

/// Every route. Writes need `token`; without one they are all refused.
pub fn router(coordinator: Arc<Coordinator>, token: Option<String>) -> Router {
    let harden = async |mut response: Response| {
        response.headers_mut().insert(
            header::CONTENT_SECURITY_POLICY,
            HeaderValue::from_static(POLICY),
        );
        response.headers_mut().insert(
            header::X_CONTENT_TYPE_OPTIONS,
            HeaderValue::from_static("nosniff"),
        );
        response
    };
    let with_own_readers = |count| {
        Arc::new(Coordinator {
            db: coordinator.db.with_own_readers(count),
            ..Coordinator::clone(&coordinator)
        })
    };
    pages::routes()
        .route("/badge/{origin}/{name}", get(badge::render))
        .route(feed::PATH, get(feed::render))
        .route("/files/{*key}", get(files::serve))
        .route("/healthz", get(async || "ok\n"))
        .route(
            "/readyz",
            get(readiness).with_state(with_own_readers(PROBES)),
        )
        .route("/metrics", get(metrics::render))
        .nest(api::PREFIX, api::routes(token))
        .nest("/api/v0", rebuilderd::v0::routes())
        .nest("/api/v1", rebuilderd::v1::routes())
        .layer(Extension(catalog::Catalog::default()))
        .layer(axum::middleware::map_response(harden))
        .with_state(with_own_readers(READERS))
}

async fn readiness(State(app): App) -> Reply<&'static str> {
    let health = app.health().await;
    let troubles = health.troubles();
    if !troubles.is_empty() {
        return Err(Problem(
            StatusCode::SERVICE_UNAVAILABLE,
            troubles.join("; "),
        ));
    }
    Ok(if health.leader {
        "leader\n"
    } else {
        "standby\n"
    })
}

/// Serves a [`router`] until the listener fails.
pub async fn serve(listener: tokio::net::TcpListener, router: Router) -> std::io::Result<()> {
    axum::serve(listener, router).await
}
