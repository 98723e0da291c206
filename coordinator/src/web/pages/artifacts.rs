//! Artifacts in a list, and the parts of one that other pages show too.

use maud::{Markup, html};
use samebits_evidence::bundle::Form;

use super::layout::{status, table};
use super::links::{file_link, package_link};
use super::notes;
use crate::Coordinator;
use crate::views::{ArtifactView, Note};

pub fn result(artifact: &ArtifactView) -> Markup {
    html! { (status(artifact.status)) @if let Some(verdict) = artifact.verdict { " " span.quiet { (verdict) } } }
}

pub fn why(artifact: &ArtifactView) -> Markup {
    html! {
        (artifact.causes.join(", "))
        @if let Some(detail) = &artifact.detail { @if !artifact.causes.is_empty() { "; " } (detail) }
        @if let Some(opinion) = &artifact.opinion { " (second opinion: " (opinion) ")" }
    }
}

pub fn files(artifact: &ArtifactView) -> Markup {
    html! {
        @if let Some(log) = &artifact.log { (file_link("log", log)) }
        @if let Some(diff) = &artifact.diff { (file_link("diff", &format!("{diff}.html"))) }
        @if let Some(diff) = &artifact.diffoscope { (file_link("diffoscope", &format!("{diff}.html"))) }
        @if let Some(binary) = &artifact.binary { (file_link("binary", binary)) }
        @if let Some(bundle) = &artifact.bundle {
            (file_link("provenance", &format!("{bundle}/{}", Form::Provenance.payload_file())))
            (file_link("evidence", &format!("{bundle}/{}", Form::Equivalence.sigstore_file())))
        }
    }
}

fn row(artifact: &ArtifactView, all_notes: &[Note]) -> Markup {
    let is_on_it = |note: &&Note| note.origin == artifact.origin && note.source == artifact.source;
    html! {
        td { (package_link(&artifact.origin, &artifact.source, &artifact.name)) " " (artifact.version) }
        td { (artifact.origin) " " (artifact.suite) " " (artifact.arch) }
        td { (result(artifact)) }
        td { (why(artifact)) @for note in all_notes.iter().filter(is_on_it) { (notes::brief(note)) } }
        td { (files(artifact)) }
    }
}

pub fn without_notes(artifacts: &[ArtifactView]) -> Markup {
    rows(artifacts, &[], "")
}

fn rows(artifacts: &[ArtifactView], notes: &[Note], empty: &str) -> Markup {
    let rows = artifacts.iter().map(|artifact| row(artifact, notes));
    table(&["Package", "Suite", "Status", "Why", "Files"], empty, rows)
}

/// With the notes on their packages.
pub async fn list(
    app: &Coordinator,
    artifacts: &[ArtifactView],
    empty: &str,
) -> anyhow::Result<Markup> {
    let jobs: Vec<_> = artifacts.iter().map(|artifact| artifact.job).collect();
    Ok(rows(artifacts, &app.db.notes_on(&jobs).await?, empty))
}
