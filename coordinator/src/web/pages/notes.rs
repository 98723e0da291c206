//! Notes on packages, and their bugs.

use axum::extract::{Query, State};
use maud::{Markup, html};

use super::Shown;
use super::layout::{Page, table, time};
use super::links::package_link;
use crate::db::Filter;
use crate::views::Note;
use crate::web::App;
use crate::web::query::{self, Params};

const BRIEF: usize = 100;

/// The tracker's host, and the number that the address ends in, if it does.
fn bug_label(url: &str) -> String {
    let host = url.split('/').nth(2).unwrap_or(url);
    let address = url.split('#').next().unwrap_or(url).trim_end_matches('/');
    let number = &address[address.trim_end_matches(|c: char| c.is_ascii_digit()).len()..];
    if number.is_empty() || address.ends_with(host) {
        host.to_owned()
    } else {
        format!("{host} #{number}")
    }
}

fn bugs(note: &Note) -> Markup {
    html! { @for url in &note.bugs { " " a.bug href=(url) rel="noreferrer" { (bug_label(url)) } } }
}

pub fn brief(note: &Note) -> Markup {
    let start: String = note.text.chars().take(BRIEF).collect();
    html! { div.note { (start) @if start.len() < note.text.len() { "…" } (bugs(note)) } }
}

pub fn whole(note: &Note) -> Markup {
    html! { div.note { span.text { (note.text) } (bugs(note)) div.quiet { "note " (note.id) ", " (time(note.at_ms)) } } }
}

pub async fn show(State(app): App, Query(params): Params) -> Shown {
    let window = query::window(&params, 200)?;
    let notes = app.db.notes(&Filter::default(), window).await?;
    let rows = notes.iter().map(|note| {
        html! { td { (package_link(&note.origin, &note.source, &note.source)) " " span.quiet { (note.origin) } } td { (whole(note)) } }
    });
    let body = html! {
        (table(&["Package", "Note"], "There is none yet.", rows))
        @if let Some(last) = notes.last().filter(|_| notes.len() as i64 == window.limit) {
            p { a href={ "/notes?after=" (last.id) } { "Next page" } }
        }
        p.quiet { "Whoever has the coordinator's token writes one with " code { "samebits note add PACKAGE TEXT --bug URL" } "." }
    };
    Ok(Page::new("Notes", body))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bug_is_called_by_its_tracker_and_its_number() {
        for (url, label) in [
            (
                "https://bugs.example.org/cgi-bin/bugreport.cgi?bug=1234#5",
                "bugs.example.org #1234",
            ),
            (
                "https://forge.example.org/a/b/issues/7/",
                "forge.example.org #7",
            ),
            (
                "https://lists.example.org/message.html",
                "lists.example.org",
            ),
            ("http://example.org:8080/", "example.org:8080"),
        ] {
            assert_eq!(bug_label(url), label);
        }
    }
}
