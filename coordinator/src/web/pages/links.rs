//! The addresses of pages and files.

use std::collections::BTreeMap;

use axum::http::{HeaderMap, header, uri::Authority};
use maud::{Markup, html};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::db::Person;

/// The parameters of a link.
pub type Query = BTreeMap<String, String>;

pub fn encode(text: &str) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
        .remove(b'-')
        .remove(b'.')
        .remove(b'_')
        .remove(b'@');
    utf8_percent_encode(text, RESERVED).to_string()
}

pub fn encode_key(key: &str) -> String {
    key.split('/').map(encode).collect::<Vec<_>>().join("/")
}

/// With its `?`, unless it is empty.
pub fn query_string(query: &Query) -> String {
    let mut text = String::new();
    for (name, value) in query {
        text.push(if text.is_empty() { '?' } else { '&' });
        text += &format!("{}={}", encode(name), encode(value));
    }
    text
}

/// These parameters, and some more.
pub fn with(query: &Query, more: &[(&str, &str)]) -> Query {
    let mut query = query.clone();
    for &(name, value) in more {
        query.insert(name.to_owned(), value.to_owned());
    }
    query
}

pub fn search_path(query: &Query) -> String {
    format!("/search{}", query_string(query))
}

/// An answer that holds the [`site`] must not be served from a cache to a client with another.
pub const VARIES_BY_SITE: (header::HeaderName, &str) =
    (header::VARY, "X-Forwarded-Host, X-Forwarded-Proto");

/// The coordinator's address as the client knows it, without a final slash.
pub fn site(request: &HeaderMap) -> String {
    let first = |name: &str| Some(request.get(name)?.to_str().ok()?.split(',').next()?.trim());
    let scheme = if first("x-forwarded-proto") == Some("https") {
        "https"
    } else {
        "http"
    };
    let host = first("x-forwarded-host").or(first(header::HOST.as_str()));
    let host = host.filter(|host| host.parse::<Authority>().is_ok());
    format!("{scheme}://{}", host.unwrap_or("localhost"))
}

pub fn package_path(origin: &str, source: &str) -> String {
    format!("/package/{}/{}", encode(origin), encode(source))
}

pub fn package_link(origin: &str, source: &str, label: &str) -> Markup {
    html! { a href=(package_path(origin, source)) { (label) } }
}

pub fn file_link(label: &str, key: &str) -> Markup {
    html! { a.file href={ "/files/" (encode_key(key)) } { (label) } " " }
}

pub fn maintainer_link(person: &Person) -> Markup {
    html! { a href={ "/maintainer/" (encode(&person.address)) } { (person.name) } }
}

pub fn live_log_link(job: i64, attempt: i64, label: &str) -> Markup {
    html! { a.file href={ "/log/" (job) "/" (attempt) } { (label) } }
}
