//! The log of a build that is under way. Its worker uploads the end of it every few seconds.

use axum::extract::{Path, Query, State};
use axum::response::{IntoResponse, Redirect, Response};
use maud::html;
use samebits_model::text::printable;

use super::Mishap;
use super::layout::{Page, time};
use super::links::{encode_key, package_link};
use crate::explanation::head_of;
use crate::web::query::Params;
use crate::web::{App, Problem};

const REFRESH_SECONDS: u32 = 3;
/// More than a worker uploads before the attempt ends.
const LONGEST: u64 = 256 << 10;

/// Once the attempt has reported, it leads to the whole log.
pub async fn show(
    State(app): App,
    Path((job, number)): Path<(String, String)>,
    Query(params): Params,
) -> Result<Response, Mishap> {
    let unknown = || Problem::not_found("attempt");
    let (Ok(id), Ok(number)) = (job.parse(), number.parse()) else {
        return Err(unknown().into());
    };
    let job = app.job(id).await?.ok_or_else(unknown)?;
    let attempt = app.db.attempt(id, number).await?.ok_or_else(unknown)?;
    if let Some(log) = &attempt.log {
        return Ok(Redirect::to(&format!("/files/{}", encode_key(log))).into_response());
    }
    let text = head_of(
        &app.store,
        &format!("{}/build.log", attempt.id().prefix()),
        LONGEST,
    )
    .await?;
    let is_followed = attempt.outcome.is_none() && !params.contains_key("paused");
    let here = format!("/log/{id}/{number}");
    let body = html! {
        p {
            (package_link(&job.origin, &job.name, &job.name)) " " (job.version) " in " (job.suite) ", attempt " (number)
            @if let Some(worker) = &attempt.worker { ", on " (worker) " since " (time(attempt.started_ms)) } ". "
            @if let Some(outcome) = attempt.outcome {
                "It has ended (" (outcome) ") without its whole log. " (attempt.detail)
            } @else if is_followed {
                a href={ (here) "?paused" } { "Stop following" }
            } @else {
                a href=(here) { "Follow" }
            }
        }
        @match &text {
            Some(text) => div.live { pre { (printable(&text.replace("\r\n", "\n").replace('\r', "\n"))) } },
            None => p.quiet { "Its worker has uploaded nothing so far." },
        }
    };
    let mut page = Page::new(format!("Log of {}", job.name), body);
    page.refresh = is_followed.then_some(REFRESH_SECONDS);
    Ok(page.into_response())
}
