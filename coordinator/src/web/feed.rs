//! The latest regressions, as an Atom feed.

use std::collections::{BTreeMap, HashSet};

use axum::extract::{Query, State};
use axum::http::{HeaderMap, header};
use axum::response::IntoResponse;
use chrono::{DateTime, SecondsFormat};
use maud::{Markup, PreEscaped, html};
use samebits_model::Sha256;

use super::pages::{VARIES_BY_SITE, package_path, query_string, site};
use super::query::{self, Parameter, Params};
use super::{App, Problem, Reply};
use crate::Coordinator;
use crate::db::{Field, Filter};
use crate::views::Change;

pub const PATH: &str = "/regressions.atom";

const USUAL_ENTRIES: i64 = 200;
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

fn id_of(change: &Change, builder: &str) -> String {
    let Change {
        origin,
        suite,
        arch,
        name,
        version,
        at_ms,
        ..
    } = change;
    id(builder, &(origin, suite, arch, name, version, at_ms))
}

/// A feed that is mistyped would stay silent for ever.
async fn check_subjects(app: &Coordinator, params: &BTreeMap<String, String>) -> Reply<()> {
    query::refuse_unknown(PARAMETERS, params)?;
    query::check_words(params)?;
    if let Some(set) = query::given(params, "set")
        && !app.db.sets().await?.iter().any(|known| known == set)
    {
        return Err(Problem::not_found("set"));
    }
    if let Some(address) = query::given(params, "maintainer") {
        let known = app.db.maintainer(&address.to_ascii_lowercase()).await?;
        known.ok_or(Problem::not_found("maintainer"))?;
    }
    Ok(())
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
            id { (id_of(change, builder)) }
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
    check_subjects(&app, &params).await?;
    let filter = query::narrow(Filter::default(), PARAMETERS, &params);
    let most = query::window(&params, USUAL_ENTRIES)?.limit as u32;
    let mut regressions = app.db.regressions(&filter, most).await?;
    let builder = app.builder_id();
    // Several files of one release may regress together.
    let mut ids = HashSet::new();
    regressions.retain(|change| ids.insert(id_of(change, &builder)));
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
        [
            (header::CONTENT_TYPE, "application/atom+xml; charset=utf-8"),
            VARIES_BY_SITE,
        ],
        xml,
    ))
}
