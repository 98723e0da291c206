//! What a wheel is built from: its sdist, or the commit of its release.

use samebits_model::{Blame, Candidate, Input, Override, Reason};

use super::build_system::{BuildSystem, MANIFESTS};
use super::index::Index;
use super::marks::Marks;
use super::page::{Project, file_name};
use super::settings::{BuiltFrom, Settings};
use super::{leads, names};
use crate::files::input;
use crate::source::{
    Checkout, Contents, Lead, Release, Repository, SourceReport, directory_of, mirrored, trace,
};
use crate::{Session, Subject, root};

const NO_SDIST: &str = "the index has no sdist of this release";

pub enum Source {
    Sdist(Input),
    Git {
        checkout: Box<Checkout>,
        /// The project's folder in it.
        directory: String,
        /// The published sdist, for the source check.
        sdist: Option<Input>,
    },
}

/// A source, as a plan needs it.
#[derive(Clone, Copy)]
pub enum Tree<'a> {
    Sdist(&'a Input),
    Git {
        checkout: &'a Checkout,
        directory: &'a str,
    },
}

impl Source {
    pub async fn find(
        subject: &Subject<'_, Settings>,
        marks: &Marks,
        page: Option<&Project>,
        overridden: Option<&Override>,
    ) -> Result<Self, Blame> {
        let sdist = download_sdist(subject).await?;
        let mirrors = root::Settings::of(subject.session)?.git_mirror;
        let is_mirrored = |address: &str| mirrored(&mirrors, address).is_some();
        let mut leads = leads::of_metadata(&marks.metadata, is_mirrored);
        let names_a_commit =
            overridden.is_some_and(|one| one.repository.is_some() || one.commit.is_some());
        if subject.settings.from == Some(BuiltFrom::Git) || names_a_commit {
            leads.splice(..0, attested_lead(subject, page).await?);
        } else if let Some(sdist) = sdist {
            return Ok(Self::Sdist(sdist));
        } else {
            // No forge is reached that the user has not asked for.
            leads.retain(|lead| subject.settings.from.is_none() && is_mirrored(&lead.repository));
            if leads.is_empty() {
                let advice =
                    "--from git (in a campaign, from = \"git\") builds it from its repository";
                return Err(Reason::MissingSource.blame(format!("{NO_SDIST}; {advice}")));
            }
        }

        let release = Release {
            name: &subject.package.name,
            version: &subject.package.version,
            is_same_version: names::is_same_version,
        };
        let archive = sdist
            .as_ref()
            .map_or(&subject.published[0], |sdist| &sdist.path);
        let contents = Contents::read(archive).await.ok();
        let session = subject.session;
        let mirror = subject.settings.mirror();
        let mut repository = None;
        let mut attested = None;
        if let Some(lead) = leads.first().filter(|_| !names_a_commit)
            && let Some(commit) = &lead.commit
        {
            let fetched = Repository::fetch_guarded(session, &lead.repository, mirror).await;
            repository = if_there(fetched)?;
            if let Some(repository) = repository.clone() {
                attested = if_there(Checkout::of(session, repository, commit).await)?;
            }
        }
        let mut checkout = match attested {
            Some(checkout) => checkout,
            None => trace(session, release, &leads, overridden, mirror).await?,
        };
        // Provenance names the commit that a workflow ran on, which may have checked out the tag instead.
        if let (Some(contents), Some(repository)) = (&contents, repository)
            && let Some(tagged) = tag_besides(session, repository, release, &checkout).await?
            && strays(contents, &tagged).await? < strays(contents, &checkout).await?
        {
            checkout = tagged;
        }
        let directory = match overridden.and_then(|one| one.directory.as_deref()) {
            Some(directory) => directory.trim_matches('/').to_owned(),
            None => contents.map_or(String::new(), |contents| {
                directory_of(&contents, &checkout, &MANIFESTS)
            }),
        };
        Ok(Self::Git {
            checkout: Box::new(checkout),
            directory,
            sdist,
        })
    }

    pub fn tree(&self) -> Tree<'_> {
        match self {
            Self::Sdist(sdist) => Tree::Sdist(sdist),
            Self::Git {
                checkout,
                directory,
                ..
            } => Tree::Git {
                checkout,
                directory,
            },
        }
    }
}

impl Tree<'_> {
    /// A candidate with this source, and no choices yet.
    pub fn candidate(self) -> Candidate {
        match self {
            Self::Sdist(_) => Candidate::default(),
            Self::Git { checkout, .. } => {
                Candidate::from_git(checkout.repository(), &checkout.commit().id)
            }
        }
    }

    pub async fn build_system(self) -> Result<BuildSystem, Blame> {
        match self {
            Self::Sdist(sdist) => {
                let path = sdist.path.clone();
                tokio::task::spawn_blocking(move || BuildSystem::of_sdist(&path)).await?
            }
            Self::Git {
                checkout,
                directory,
            } => BuildSystem::of_checkout(checkout, directory).await,
        }
    }
}

/// `None` for what the package lacks. Any other failure stays one.
fn if_there<T>(outcome: Result<T, Blame>) -> Result<Option<T>, Blame> {
    match outcome {
        Err(Blame::Package(_)) => Ok(None),
        other => other.map(Some),
    }
}

/// What the release's tag names, if that is another commit than `checkout`.
async fn tag_besides(
    session: &Session<'_>,
    repository: Repository,
    release: Release<'_>,
    checkout: &Checkout,
) -> Result<Option<Checkout>, Blame> {
    let tagged = async {
        let tag = repository.tag_of(release).await?;
        if repository.commit(&tag).await?.id == checkout.commit().id {
            return Ok(None);
        }
        Checkout::of(session, repository, &tag).await.map(Some)
    };
    Ok(if_there(tagged.await)?.flatten())
}

async fn download_sdist(subject: &Subject<'_, Settings>) -> Result<Option<Input>, Blame> {
    let package = subject.package;
    let Some(sdist) = package.sources.first() else {
        return Ok(None);
    };
    let index = Index::new(subject.session, subject.settings);
    let path = index.download(&package.name, sdist).await?;
    Ok(path.map(|path| input(&file_name(sdist), sdist.sha256, path)))
}

/// What the provenance of the wheel, or else of its sdist, names.
async fn attested_lead(
    subject: &Subject<'_, Settings>,
    page: Option<&Project>,
) -> Result<Option<Lead>, Blame> {
    let package = subject.package;
    let index = Index::new(subject.session, subject.settings);
    let wheels = package.artifacts.iter().map(|artifact| &artifact.published);
    for published in wheels.chain(&package.sources) {
        let mut files = page.iter().flat_map(|page| &page.files);
        if let Some(file) = files.find(|file| file.remote.sha256 == published.sha256)
            && let Some(provenance) = index.provenance(&package.name, file).await?
            && let Some(lead) = leads::of_provenance(&provenance, published.sha256)
        {
            return Ok(Some(lead));
        }
    }
    Ok(None)
}

pub async fn note_on_the_tag(checkout: &Checkout, version: &str) -> anyhow::Result<Option<String>> {
    let is_tagged = checkout.is_tagged().await?;
    Ok((!is_tagged).then(|| format!("no tag names the commit, so the build got one: v{version}")))
}

/// How many of an archive's members a commit lacks.
async fn strays(contents: &Contents, checkout: &Checkout) -> anyhow::Result<usize> {
    Ok(SourceReport::compare("", contents, checkout, None)
        .await?
        .strays()
        .count())
}
