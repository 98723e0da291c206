//! The source check of an sdist. What a back end adds to one is verified by having it pack the commit again.

use std::path::PathBuf;

use samebits_model::{Blame, Input, SourceCheck};
use tokio::sync::OnceCell;

use super::candidates::{self, Clues};
use super::choices::{Choices, Requirements, factor};
use super::frontend::{Frontend, Hook, REGENERATED};
use super::index::Index;
use super::marks::Marks;
use super::names::{is_same_version, normalize};
use super::plan::RESTRICTIONS;
use super::settings::Settings;
use super::source::{Tree, note_on_the_tag};
use super::tags::Tags;
use super::toolchain::{Order, Toolchains};
use super::wheel::Headers;
use crate::source::{Checkout, Contents, SourceReport};
use crate::{Regeneration, root};

/// The file that every sdist has.
pub const PKG_INFO: &str = "PKG-INFO";

/// The check within a rebuild from git. The sdist is compared with the commit once, for all trials.
#[derive(Default)]
pub struct Check(OnceCell<Option<SourceReport>>);

impl Check {
    /// `regenerated` is the sdist that the build has made too, if it could.
    pub async fn after_a_build(
        &self,
        sdist: &Input,
        checkout: &Checkout,
        directory: &str,
        regenerated: Option<&PathBuf>,
    ) -> Result<Option<SourceCheck>, Blame> {
        let compare = || async {
            // An sdist that two readers could read differently gets no check, and so passes none.
            let Ok(contents) = Contents::read(&sdist.path).await else {
                return Ok(None);
            };
            let report = SourceReport::compare(&sdist.name, &contents, checkout, Some(directory));
            report.await.map(Some)
        };
        let Some(mut report) = self.0.get_or_try_init(compare).await?.clone() else {
            return Ok(None);
        };
        admit(&mut report, regenerated).await;
        Ok(Some(report.summary()))
    }
}

async fn admit(report: &mut SourceReport, regenerated: Option<&PathBuf>) {
    if let Some(path) = regenerated {
        report.admit_archive(path, "its build back end").await;
    }
}

/// Packs the commit with the back end that made the release's wheel, if the index has one, and then with today's.
pub async fn regenerate(
    job: &Regeneration<'_, Settings>,
    report: &mut SourceReport,
) -> Result<(), Blame> {
    let metadata = Headers(job.archive.text(PKG_INFO)?.unwrap_or_default());
    let version = metadata.get("Version").unwrap_or_default();
    let version = version
        .parse::<pep440_rs::Version>()
        .map_or("0".to_owned(), |version| version.to_string());
    report
        .notes
        .extend(note_on_the_tag(job.checkout, &version).await?);
    let directory = report.directory.clone();
    let tree = Tree::Git {
        checkout: job.checkout,
        directory: &directory,
    };
    let toolchains = Toolchains::default();
    let clues = clues(job, &toolchains, tree, &metadata).await?;
    let system = tree.build_system().await?;
    let first = candidates::first(&clues);
    let mut todays = first
        .clone()
        .with_factor(factor::REQUIREMENTS, Requirements::Today);
    todays.pins.clear();
    let mut all = vec![first, todays];
    all.dedup();

    let mut first_failure = None;
    let mut has_packed = false;
    for candidate in all {
        let frontend = Frontend {
            clues: &clues,
            choices: &Choices::of(&clues, &candidate)?,
            system: &system,
            tree,
            version: &version,
            makes_sdist: true,
            overridden: None,
        };
        match pack(job, &toolchains, &frontend).await {
            Ok(sdist) => {
                admit(report, sdist.as_ref()).await;
                has_packed = true;
            }
            Err(blame @ (Blame::Package(_) | Blame::Candidate(_))) => {
                first_failure.get_or_insert(blame.clone().excused_by(&RESTRICTIONS));
            }
            Err(other) => return Err(other),
        }
        if report.passed() {
            break;
        }
    }
    first_failure.filter(|_| !has_packed).map_or(Ok(()), Err)
}

async fn pack(
    job: &Regeneration<'_, Settings>,
    toolchains: &Toolchains,
    frontend: &Frontend<'_>,
) -> Result<Option<PathBuf>, Blame> {
    let order = Order {
        session: job.session,
        probe: job.probe,
        index: Index::new(job.session, job.settings),
        arch: job.arch,
        image: None,
        forbidden: vec![],
        frontend,
    };
    let toolchain = toolchains.assemble(&order).await?;
    let step = frontend.step(job.session, Hook::Sdist, &toolchain).await?;
    let mut outputs = job
        .probe
        .produce(&toolchain.root.environment, &step)
        .await?;
    Ok(outputs.remove(REGENERATED))
}

/// An sdist does not say what packed it, but a wheel of its release does.
async fn clues(
    job: &Regeneration<'_, Settings>,
    toolchains: &Toolchains,
    tree: Tree<'_>,
    metadata: &Headers,
) -> Result<Clues, Blame> {
    let name = normalize(metadata.get("Name").unwrap_or_default());
    let version = metadata.get("Version").unwrap_or_default();
    let mut clues = Clues {
        start: tree.candidate(),
        name: name.clone(),
        chooses_suite: !root::is_prescribed(job.session),
        ..Clues::default()
    };
    let index = Index::new(job.session, job.settings);
    let mut page = None;
    if !name.is_empty() && name.parse::<pep508_rs::PackageName>().is_ok() {
        page = toolchains.pages.get(index, &name, None).await?;
    }
    let files = page.iter().flat_map(|page| &page.files);
    let files: Vec<_> = files
        .filter(|file| is_same_version(version, &file.version.to_string()))
        .collect();
    clues.uploaded = files.iter().filter_map(|file| file.uploaded).min();
    let wheels = files
        .iter()
        .filter_map(|file| Some((file, file.tags.as_ref()?)));
    if let Some((wheel, _)) = wheels.max_by_key(|(_, tags)| (tags.is_pure(), tags.is_for(job.arch)))
        && let Some(path) = index.download(&name, &wheel.remote).await?
        && let Ok(marks) = Marks::read(&wheel.name, &path)
    {
        clues.marks.generator = marks.generator;
        clues.marks.has_licence = marks.has_licence;
    }
    clues.marks.metadata = metadata.clone();
    clues.marks.tags = Tags::pure();
    clues.marks.epoch = job.checkout.commit().time as i64;
    Ok(clues)
}
