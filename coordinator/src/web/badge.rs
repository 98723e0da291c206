//! A package's status as a small picture.

use axum::extract::{Path, Query, State};
use axum::http::header;
use axum::response::IntoResponse;
use maud::html;
use samebits_model::Status;

use super::query::{self, Parameter, Params};
use super::{App, Reply};
use crate::db::{Field, Filter, Subset};

const BADGE_PARAMETERS: &[Parameter] = &[
    ("suite", Field::Suite),
    ("component", Field::Component),
    ("arch", Field::Arch),
    ("target", Field::Target),
];

/// Says `reproducible` only if every listed artifact of the package is.
pub async fn render(
    State(app): App,
    Path((origin, name)): Path<(String, String)>,
    Query(params): Params,
) -> Reply<impl IntoResponse> {
    let filter = query::narrow(Filter::of(Subset::Live), BADGE_PARAMETERS, &params)
        .with(Field::Origin, &origin);
    let name = name.trim_end_matches(".svg");
    let mut statuses = app
        .db
        .statuses(&filter.clone().with(Field::EitherName, name))
        .await?;
    if statuses.is_empty()
        && let Some(naming) = app
            .origin_namings()
            .await?
            .iter()
            .find(|naming| naming.origin == origin)
    {
        let normal = naming.ecosystem.normalize_name(name);
        statuses = app
            .db
            .statuses(&filter.with(Field::EitherName, normal))
            .await?;
    }
    let worst = statuses
        .into_iter()
        .min_by_key(|&status| (status == Status::Reproducible, status));
    let (text, colour) = match worst {
        None => ("unknown", "#6e7781"),
        Some(Status::Reproducible) => ("reproducible", "#1a7f37"),
        Some(Status::Unreproducible) => ("unreproducible", "#cf222e"),
        Some(other) => (other.as_str(), "#b36200"),
    };
    let width = 14 + 7 * text.len();
    let svg = html! {
        svg xmlns="http://www.w3.org/2000/svg" width=(66 + width) height="20" role="img" aria-label={ "samebits: " (text) } {
            rect width="66" height="20" fill="#444" {}
            rect x="66" width=(width) height="20" fill=(colour) {}
            g fill="#fff" font-family="Verdana,sans-serif" font-size="11" text-anchor="middle" {
                text x="33" y="14" { "samebits" }
                text x=(66 + width / 2) y="14" { (text) }
            }
        }
    };
    Ok((
        [
            (header::CONTENT_TYPE, "image/svg+xml"),
            (header::CACHE_CONTROL, "max-age=300"),
        ],
        svg.into_string(),
    ))
}
