//! One source package: its results in every suite, how to check them, and its history.

use axum::Extension;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use futures::future::join_all;
use maud::{Markup, html};
use samebits_model::text::redact;
use samebits_model::{Cause, Comparison, Purpose};

use super::layout::Page;
use super::links::{
    self, encode, maintainer_link, package_link, package_path, query_string, site, with,
};
use super::{Mishap, Shown, artifacts, commands, history, notes};
use crate::Coordinator;
use crate::campaign::Campaigns;
use crate::db::{Field, Filter, Window};
use crate::explanation::Summary;
use crate::views::{ArtifactView, JobView};
use crate::web::catalog::{Catalog, Order};
use crate::web::rebuilderd::Dialect;
use crate::web::{App, feed};

const MOST_JOBS: u32 = 100;
/// Of each job. The others' are a link away.
const MOST_SUMMARIES: usize = 8;
const MOST_SUGGESTIONS: i64 = 10;

/// What the sections of one page share.
struct Sections<'a> {
    app: &'a Coordinator,
    dialect: Dialect,
    campaigns: Campaigns,
    /// The address of the published tree.
    tree: String,
}

impl Sections<'_> {
    /// The page does without it while the store is down.
    async fn summary(&self, diff: Option<&str>) -> Markup {
        let Some(diff) = diff else { return html! {} };
        match Summary::read(&self.app.store, diff).await {
            Ok(summary) if summary.lines.is_empty() => html! {},
            Ok(summary) => html! { pre.summary { (summary.lines.join("\n")) } },
            Err(_) => html! { p.quiet { "The explanation cannot be read now." } },
        }
    }

    fn card(&self, artifact: &ArtifactView, comparison: &Comparison, summary: Markup) -> Markup {
        let why = artifacts::why(artifact);
        let verify = commands::to_verify(
            artifact,
            comparison,
            &redact(&self.dialect.url(artifact)),
            &self.tree,
        );
        html! {
            div.card {
                h3 { (artifact.file) " " (artifacts::result(artifact)) }
                dl {
                    @if !why.0.is_empty() { dt { "Why" } dd { (why) } }
                    @for advice in artifact.causes.iter().filter_map(|cause| Cause::advice_on(cause)) { dt { "Hint" } dd { (advice) } }
                    dt { "Published" } dd { code { "sha256:" (artifact.published_sha256) } }
                    @if let Some(rebuilt) = artifact.rebuilt_sha256 { dt { "Rebuilt" } dd { code { "sha256:" (rebuilt) } } }
                    @if !artifact.passes.is_empty() { dt { "Passes" } dd { (artifact.passes.join(", ")) } }
                    @if artifact.log.is_some() { dt { "Files" } dd { (artifacts::files(artifact)) } }
                }
                (summary)
                @if let Some(verify) = verify { details { summary { "Verify it yourself" } pre.verify { (verify) } } }
            }
        }
    }

    async fn cards(&self, artifacts: &[ArtifactView], comparison: &Comparison) -> Markup {
        let mut left = MOST_SUMMARIES;
        let mut summaries = vec![];
        for artifact in artifacts {
            let diff = artifact.diff.as_deref().filter(|_| left > 0);
            left -= usize::from(diff.is_some());
            summaries.push(self.summary(diff));
        }
        let summaries = join_all(summaries).await;
        html! { @for (artifact, summary) in artifacts.iter().zip(summaries) { (self.card(artifact, comparison, summary)) } }
    }

    async fn rebuild(&self, job: &JobView) -> anyhow::Result<Markup> {
        let registered = self.campaigns.get(&job.campaign)?;
        let route = job.route.parse()?;
        let package = self.app.db.package_of(job.id).await?;
        let script = package
            .and_then(|package| commands::to_rebuild(registered, &package, route, &self.tree));
        Ok(html! {
            @if let Some(script) = script {
                h3 { "Rebuild it locally " span.aside.quiet { "add --diagnose to learn what the build depends on" } }
                pre.rebuild { (script) }
            }
        })
    }

    async fn listed(&self, job: &JobView) -> anyhow::Result<Markup> {
        let comparison = &self.campaigns.get(&job.campaign)?.campaign.compare;
        let cards = self
            .cards(&self.app.artifacts_of(job.id).await?, comparison)
            .await;
        let rebuild = self.rebuild(job).await?;
        let purpose = self
            .app
            .db
            .job(job.id)
            .await?
            .map(|summary| summary.purpose);
        let purpose = purpose.filter(|&purpose| purpose != Purpose::Verify && job.state != "done");
        let history = history::of_job(self.app, job.id).await?;
        Ok(html! {
            h2 { (place(job)) " " span.aside.quiet { "job " (job.id) ", " (job.state) @if let Some(purpose) = purpose { " (" (purpose) ")" } } }
            @if !job.note.is_empty() { p.quiet { (job.note) } }
            (cards) (rebuild) (history)
        })
    }

    async fn superseded(&self, job: &JobView) -> anyhow::Result<Markup> {
        let files = self.app.artifacts_of(job.id).await?;
        let history = history::of_job(self.app, job.id).await?;
        Ok(html! {
            h2 { (place(job)) " " span.aside.quiet { "job " (job.id) ", superseded" } }
            (artifacts::without_notes(&files))
            details { summary { "Its history" } (history) }
        })
    }
}

fn place(job: &JobView) -> String {
    format!("{} in {} for {}", job.version, job.suite, job.arch)
}

/// Those still listed first, and then the highest version first.
async fn jobs_of(
    app: &Coordinator,
    dialect: &Dialect,
    origin: &str,
    name: &str,
) -> anyhow::Result<Vec<JobView>> {
    let filter = Filter::default()
        .with(Field::Origin, origin)
        .with(Field::SourceName, name);
    let mut jobs = app.db.newest_jobs(&filter, MOST_JOBS).await?;
    if let Some(ecosystem) = dialect.ecosystem(origin) {
        jobs.sort_by(|a, b| {
            b.live
                .cmp(&a.live)
                .then_with(|| ecosystem.compare_versions(&b.version, &a.version))
        });
    }
    Ok(jobs)
}

/// The name of a binary, or another spelling, leads to the source's page.
pub async fn show(
    State(app): App,
    Extension(catalog): Extension<Catalog>,
    Path((origin, name)): Path<(String, String)>,
    request: HeaderMap,
) -> Result<Response, Mishap> {
    let dialect = Dialect::load(&app).await?;
    let jobs = jobs_of(&app, &dialect, &origin, &name).await?;
    let Some(newest) = jobs.first() else {
        if let [source] = &app.sources_called(&name, Some(&origin)).await?[..] {
            return Ok(Redirect::to(&package_path(&source.origin, &source.name)).into_response());
        }
        return Ok(unknown(&app, &catalog, &origin, &name)
            .await?
            .into_response());
    };
    let public_url = app.settings.public_url.as_deref().map(redact);
    let sections = Sections {
        app: &app,
        dialect,
        campaigns: app.db.campaigns().await?,
        tree: public_url.unwrap_or_else(|| format!("{}/files", site(&request))),
    };
    let mut shown = vec![];
    for job in &jobs {
        shown.push(if job.live == 1 {
            sections.listed(job).await?
        } else {
            sections.superseded(job).await?
        });
    }
    let maintainers = app.db.maintainers_of(newest.id).await?;
    let notes = app.db.notes_on(&[newest.id]).await?;
    let badge = format!("/badge/{}/{}.svg", encode(&origin), encode(&name));
    let here = with(
        &links::Query::new(),
        &[("origin", &origin), ("source", &name)],
    );
    let feed = format!("{}{}", feed::PATH, query_string(&here));
    let body = html! {
        p {
            a.file href=(badge) { img src=(badge) alt="Status badge"; } " "
            span.file.quiet { (origin) } " " a.file href=(feed) { "Feed of its regressions" }
        }
        @if !maintainers.is_empty() {
            p { "Maintained by " @for (index, person) in maintainers.iter().enumerate() { @if index > 0 { ", " } (maintainer_link(person)) } }
        }
        @for note in &notes { (notes::whole(note)) }
        @for section in shown { (section) }
    };
    let mut page = Page::new(name, body);
    page.feed = feed;
    Ok(([links::VARIES_BY_SITE], page).into_response())
}

async fn unknown(app: &Coordinator, catalog: &Catalog, origin: &str, name: &str) -> Shown {
    let elsewhere = app.sources_called(name, None).await?;
    let search = with(&links::Query::new(), &[("q", name)]);
    let window = Window {
        after: 0,
        limit: MOST_SUGGESTIONS,
    };
    let similar = catalog
        .page(&app.db, &search, window, Order::BestFirst)
        .await?
        .records;
    let body = html! {
        p { "No campaign has listed a package " strong { (name) } " in " strong { (origin) } ", so nothing is known about it here." }
        @for source in &elsewhere { p { "There is " (package_link(&source.origin, &source.name, &source.name)) " in " (source.origin) "." } }
        @if !similar.is_empty() { h2 { "Similar names" } (artifacts::without_notes(&similar)) }
        p { a href=(links::search_path(&search)) { "Search for another name" } }
    };
    Ok(Page::new("Unknown package", body).with_status(StatusCode::NOT_FOUND))
}
