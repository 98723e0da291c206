//! What all pages share. `maud` escapes every value, so package text stays text.

use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use maud::{DOCTYPE, Markup, PreEscaped, html};
use samebits_model::Status;

use crate::web::feed;

const NAVIGATION: [(&str, &str); 8] = [
    ("Packages", "/search"),
    ("Mismatches", "/mismatches"),
    ("Sets", "/sets"),
    ("Maintainers", "/maintainers"),
    ("Notes", "/notes"),
    ("Fleet", "/fleet"),
    ("Keys", "/files/keys/trust.json"),
    ("API", "/api/samebits/v1/openapi.json"),
];

pub struct Page {
    title: String,
    body: Markup,
    status: StatusCode,
    /// The address of its feed.
    pub feed: String,
    /// The browser loads it again after so many seconds.
    pub refresh: Option<u32>,
}

impl Page {
    pub fn new(title: impl Into<String>, body: Markup) -> Self {
        Self {
            title: title.into(),
            body,
            status: StatusCode::OK,
            feed: feed::PATH.to_owned(),
            refresh: None,
        }
    }

    pub fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }
}

impl IntoResponse for Page {
    fn into_response(self) -> Response {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    @if let Some(seconds) = self.refresh { meta http-equiv="refresh" content=(seconds); }
                    title { (self.title) " · samebits" }
                    link rel="alternate" type="application/atom+xml" title="Regressions" href=(self.feed);
                    style { (PreEscaped(include_str!("style.css"))) }
                }
                body {
                    header {
                        a.brand href="/" { "samebits" }
                        nav { @for (label, path) in NAVIGATION { a href=(path) { (label) } " " } }
                        form action="/search" { input type="search" name="q" placeholder="Find a package" aria-label="Find a package"; }
                    }
                    main { h1 { (self.title) } (self.body) }
                }
            }
        };
        (self.status, Html(page.into_string())).into_response()
    }
}

/// On a narrow screen each row becomes a list, whose labels the style sheet takes from `--1`, `--2` and so on.
pub fn table(
    headings: &[&'static str],
    empty: &str,
    rows: impl IntoIterator<Item = Markup>,
) -> Markup {
    let rows: Vec<_> = rows.into_iter().collect();
    html! {
        @if rows.is_empty() {
            @if !empty.is_empty() { p.quiet { (empty) } }
        } @else {
            table style={ @for (number, heading) in (1..).zip(headings) { "--" (number) ":'" (heading) "';" } } {
                thead { tr { @for heading in headings { th { (heading) } } } }
                tbody { @for row in rows { tr { (row) } } }
            }
        }
    }
}

pub fn status(status: Status) -> Markup {
    html! { span class={ "status " (status) } { (status) } }
}

pub fn time(ms: i64) -> String {
    chrono::DateTime::from_timestamp_millis(ms)
        .filter(|_| ms > 0)
        .map(|time| time.format("%Y-%m-%d %H:%M UTC").to_string())
        .unwrap_or_default()
}

/// With commas between the thousands.
pub fn number(count: i64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", number(count / 1000), count % 1000),
    }
}
