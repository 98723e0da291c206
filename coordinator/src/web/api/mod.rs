//! The JSON API. Its routes and its description, `openapi.json`, are both made from the handlers.

mod campaigns;
mod description;
mod notes;
mod reads;
mod selections;
mod writes;

use std::sync::Arc;

use axum::response::{IntoResponse, Response};
use axum::{Json, Router, http::header, middleware, routing::get};
use samebits_model::Sha256;
use utoipa_axum::router::OpenApiRouter;

use super::Problem;
use crate::Coordinator;

pub const PREFIX: &str = "/api/samebits/v1";

pub fn routes(token: Option<String>) -> Router<Arc<Coordinator>> {
    let authorize = middleware::from_fn_with_state(token.map(Sha256::of), writes::authorize);
    let with_token = writes::routes()
        .merge(campaigns::routes())
        .merge(notes::routes())
        .merge(selections::routes());
    let (router, mut document) = OpenApiRouter::with_openapi(description::outline())
        .merge(reads::routes())
        .merge(with_token.route_layer(authorize))
        .split_for_parts();
    description::add_errors(&mut document);
    let document = Arc::new(document);
    router
        .route("/openapi.json", get(async move || Json(document)))
        .layer(middleware::map_response(errors_as_json))
}

/// The framework refuses a malformed path or body in plain text, but the description promises JSON.
async fn errors_as_json(response: Response) -> Response {
    const LONGEST: usize = 4096;
    let status = response.status();
    let kind = response.headers().get(header::CONTENT_TYPE);
    if !status.is_client_error()
        || !kind.is_some_and(|kind| kind.as_bytes().starts_with(b"text/plain"))
    {
        return response;
    }
    let text = axum::body::to_bytes(response.into_body(), LONGEST)
        .await
        .unwrap_or_default();
    Problem(status, String::from_utf8_lossy(&text).into_owned()).into_response()
}
