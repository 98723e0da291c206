//! The latest regressions, as an Atom feed.

use axum::extract::{Query, State};
use axum::http::{HeaderMap, header};
use axum::response::IntoResponse;
use chrono::{DateTime, SecondsFormat};
use maud::{Markup, PreEscaped, html};
use samebits_model::Sha256;

use super::pages::{package_path, query_string, site};
use super::query::{self, Parameter, Params};
use super::{App, Reply};
use crate::db::{Field, Filter};
use crate::views::Change;

pub const PATH: &str = "/regressions.atom";

const MOST_ENTRIES: u32 = 200;
const PARAMETERS: &[Parameter] = &[
    ("origin", Field::Origin),
    ("suite", Field::Suite),
    ("component", Field::Component),
    ("target", Field::Target),
    ("source", Field::SourceName),
    ("maintainer", Field::Maintainer),
    ("set", Field::Set),
];

fn date(ms: i64) -> String {
    DateTime::from_timestamp_millis(ms)
        .unwrap_or_default()
        .to_rfc3339_opts(SecondsFormat::Secs, true)
}

/// It is the same under any address of the coordinator.
fn id(builder: &str, subject: &impl serde::Serialize) -> String {
    format!(
        "urn:samebits:feed:{}",
        Sha256::of_json(&(builder, subject)).short(32)
    )
}

fn entry(change: &Change, builder: &str, site: &str) -> Markup {
    let Change {
        origin,
        suite,
        arch,
        name,
        version,
        after_status,
        ..
    } = change;
    html! {
        entry {
            id { (id(builder, &(origin, suite, arch, name, version, change.at_ms))) }
            title { (name) " " (version) " is " (after_status) " in " (origin) " " (suite) " (" (arch) ")" }
            updated { (date(change.at_ms)) }
            link rel="alternate" type="text/html" href={ (site) (package_path(origin, &change.source)) } {}
            category term=(after_status) {}
            summary { (name) ", from the source " (change.source) ", was " (change.before_status) " and is now " (after_status) "." }
        }
    }
}

pub async fn render(
    State(app): App,
    request: HeaderMap,
    Query(params): Params,
) -> Reply<impl IntoResponse> {
    query::refuse_unknown(PARAMETERS, &params)?;
    let filter = query::narrow(Filter::default(), PARAMETERS, &params);
    let regressions = app.db.regressions(&filter, MOST_ENTRIES).await?;
    let builder = app.builder_id();
    let site = site(&request);
    let feed = html! {
        (PreEscaped(r#"<?xml version="1.0" encoding="utf-8"?>"#))
        feed xmlns="http://www.w3.org/2005/Atom" {
            id { (id(&builder, &params)) }
            title { "samebits: regressions" @for (name, value) in &params { ", " (name) " " (value) } }
            updated { (date(regressions.first().map_or(0, |latest| latest.at_ms))) }
            author { name { "samebits" } }
            link rel="self" type="application/atom+xml" href={ (site) (PATH) (query_string(&params)) } {}
            link rel="alternate" type="text/html" href={ (site) "/" } {}
            @for change in &regressions { (entry(change, &builder, &site)) }
        }
    };
    // XML has no way to write these.
    let is_forbidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    let xml = feed.into_string().replace(is_forbidden, "\u{fffd}");
    Ok((
        [(header::CONTENT_TYPE, "application/atom+xml; charset=utf-8")],
        xml,
    ))
}
