//! The routes that write notes. They need the token.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::Coordinator;
use crate::notes::Draft;
use crate::views::Note;
use crate::web::{App, Problem, Reply};

pub fn routes() -> OpenApiRouter<Arc<Coordinator>> {
    OpenApiRouter::new()
        .routes(routes!(add_note))
        .routes(routes!(remove_note))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewNote {
    /// The name of the source, or of one of its binaries.
    package: String,
    /// Needed only if several origins have that name.
    origin: Option<String>,
    #[serde(default)]
    text: String,
    /// The URLs of bug reports.
    #[serde(default)]
    bugs: Vec<String>,
}

/// Write a note on a package
#[utoipa::path(
    post,
    path = "/notes",
    request_body = NewNote,
    responses((status = OK, description = "Done", body = Note)),
    security(("token" = []))
)]
async fn add_note(State(app): App, Json(new): Json<NewNote>) -> Reply<Json<Note>> {
    let draft = Draft::new(&new.text, &new.bugs).map_err(Problem::bad_request)?;
    let mut sources = app
        .sources_called(&new.package, new.origin.as_deref())
        .await?;
    if sources.len() > 1 {
        let names = sources
            .iter()
            .map(|source| format!("{} in {}", source.name, source.origin));
        let names = Vec::from_iter(names).join(", or ");
        let why = format!(
            "{} may be {names}; name the source and its origin",
            new.package
        );
        return Err(Problem(StatusCode::CONFLICT, why));
    }
    let source = sources.pop().ok_or(Problem::not_found("package"))?;
    Ok(Json(app.add_note(source, draft).await?))
}

/// Remove a note, and show it
#[utoipa::path(
    delete,
    path = "/notes/{id}",
    params(("id" = i64, Path)),
    responses((status = OK, description = "Done", body = Note)),
    security(("token" = []))
)]
async fn remove_note(State(app): App, Path(id): Path<i64>) -> Reply<Json<Note>> {
    app.remove_note(id)
        .await?
        .map(Json)
        .ok_or(Problem::not_found("note"))
}
