//! The dashboard. Its pages run no script, and each can be read on a phone.

mod artifacts;
mod chart;
mod commands;
mod fleet;
mod groups;
mod history;
mod home;
mod layout;
mod links;
mod log;
mod mismatches;
mod notes;
mod package;
mod search;
mod shares;
mod trend;

use std::sync::Arc;

use axum::Router;
use axum::http::{StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
pub(super) use links::{VARIES_BY_SITE, package_path, query_string, site};
use maud::html;

use self::layout::Page;
use super::Problem;
use crate::Coordinator;

type Shown = Result<Page, Mishap>;

/// A [`Problem`] that a person reads.
struct Mishap(Problem);

impl<E: Into<Problem>> From<E> for Mishap {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl IntoResponse for Mishap {
    fn into_response(self) -> Response {
        let Problem(status, why) = self.0;
        let title = status.canonical_reason().unwrap_or("Error");
        let body = html! { p { "Sorry: " (why) "." } p { a href="/" { "Back to the overview" } } };
        Page::new(title, body).with_status(status).into_response()
    }
}

pub fn routes() -> Router<Arc<Coordinator>> {
    Router::new()
        .route("/", get(home::show))
        .route(
            "/trend/{origin}/{suite}/{component}/{target}",
            get(trend::show),
        )
        .route("/search", get(search::show))
        .route("/package/{origin}/{*name}", get(package::show))
        .route("/mismatches", get(mismatches::show))
        .route("/sets", get(groups::sets))
        .route("/set/{name}", get(groups::set))
        .route("/maintainers", get(groups::maintainers))
        .route("/maintainer/{address}", get(groups::maintainer))
        .route("/notes", get(notes::show))
        .route("/fleet", get(fleet::show))
        .route("/log/{job}/{attempt}", get(log::show))
        .fallback(elsewhere)
}

/// Clients of the API tell a route of a later release by the empty answer.
async fn elsewhere(uri: Uri) -> Response {
    if uri.path().starts_with("/api/") {
        return StatusCode::NOT_FOUND.into_response();
    }
    Mishap(Problem::not_found("page")).into_response()
}
