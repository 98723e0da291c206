//! What a wheel, its source and its index say about its build.

use std::sync::Mutex;

use samebits_model::{Arch, Blame, Override, Reason};

use super::build_system::BuildSystem;
use super::candidates::Clues;
use super::details::Details;
use super::index::Index;
use super::marks::Marks;
use super::page::Project;
use super::settings::Settings;
use super::source::Source;
use super::symptoms::Symptoms;
use super::tags::Tags;
use super::toolchain::Toolchains;
use super::{names, platform, sdist_check};
use crate::{Subject, overrides, root};

pub struct Facts {
    pub clues: Clues,
    pub source: Source,
    pub system: BuildSystem,
    /// The image that the user has named for a platform wheel.
    pub image: Option<String>,
    pub overridden: Option<Override>,
    /// A compiled wheel of this release for Linux, which pip prefers to a pure one where it fits.
    pub compiled: Option<String>,
    pub toolchains: Toolchains,
    pub sdist_check: sdist_check::Check,
    /// How the last wheel that was built differs from the published one.
    pub symptoms: Mutex<Symptoms>,
}

impl Facts {
    pub async fn inspect(subject: &Subject<'_, Settings>) -> Result<Self, Blame> {
        let Subject {
            session,
            settings,
            package,
            ..
        } = *subject;
        let image = platform::image(settings, package)?;
        let file = &package.artifacts[0].file;
        let marks = Marks::read(file, &subject.published[0])
            .map_err(|error| Reason::Unsupported.blame(format!("{file}: {error:#}")))?;
        let overridden = overrides::find(
            &settings.overrides,
            |name| names::normalize(name) == package.name,
            |version| names::is_same_version(version, &package.version),
        );
        let toolchains = Toolchains::default();
        let index = Index::new(session, settings);
        let page = toolchains.pages.get(index, &package.name, None).await?;
        let source = Source::find(subject, &marks, page.as_deref(), overridden.as_ref()).await?;
        let system = source.tree().build_system().await?;
        let compiled = page.and_then(|page| compiled_wheel(&page, &package.version));
        let clues = Clues {
            start: source.tree().candidate(),
            name: package.name.clone(),
            uploaded: Details::of(package).uploaded,
            has_switches: !system.switches.is_empty(),
            has_compiled_sibling: compiled.is_some(),
            chooses_suite: image.is_none() && !root::is_prescribed(session),
            prescribed: overridden
                .as_ref()
                .map(|one| one.pins.clone())
                .unwrap_or_default(),
            marks,
        };
        Ok(Self {
            clues,
            source,
            system,
            compiled: compiled.filter(|_| image.is_none()),
            image: image.map(str::to_owned),
            overridden,
            toolchains,
            sdist_check: sdist_check::Check::default(),
            symptoms: Mutex::default(),
        })
    }
}

fn compiled_wheel(project: &Project, version: &str) -> Option<String> {
    let version = version.parse().ok()?;
    let mut files = project.files.iter().filter(|file| file.version == version);
    let is_for_linux = |tags: &Tags| Arch::ALL.iter().any(|&arch| tags.is_for(arch));
    files
        .find(|file| file.tags.as_ref().is_some_and(is_for_linux))
        .map(|file| file.name.clone())
}
