//! The tree, feeds and configuration of a target's build.

use samebits_model::{Blame, Blueprint, Candidate, Material, Reason, RemoteFile};
use tokio::sync::OnceCell;

use super::buildinfo::{self, Feed, Revision};
use super::details::Details;
use super::settings::Settings;
use crate::source::{Checkout, Repository};
use crate::{Purl, Session, Subject, details};

pub struct Facts {
    pub details: Details,
    pub revision: Revision,
    pub feeds: Vec<Feed>,
    pub configuration: String,
    /// The three buildinfo files.
    pub materials: Vec<Material>,
    pub tree: Checkout,
    /// The plan of the one candidate, once it was made.
    pub blueprint: OnceCell<Blueprint>,
}

impl Facts {
    pub async fn inspect(subject: &Subject<'_, Settings>) -> Result<Self, Blame> {
        let Subject {
            session,
            settings,
            package,
            ..
        } = *subject;
        let [version, feeds, configuration] = &package.sources[..] else {
            return Err(Blame::fleet("the job lacks its buildinfo files"));
        };
        let revision = parsed(session, version, buildinfo::revision).await?;
        let repository = Repository::fetch(session, settings.repository()?).await?;
        let name = package.name.replace('/', "-");
        let purl = Purl::new("generic/openwrt", &name, &package.version);
        let material = |file: &RemoteFile| {
            purl.file(
                file.name().split('?').next().unwrap_or_default(),
                file.sha256,
            )
        };
        Ok(Self {
            details: details::of(package)?,
            feeds: parsed(session, feeds, buildinfo::feeds).await?,
            configuration: parsed(session, configuration, buildinfo::configuration).await?,
            materials: package
                .sources
                .iter()
                .map(material)
                .collect::<anyhow::Result<_>>()?,
            tree: check_out(session, repository, &package.suite, &revision).await?,
            revision,
            blueprint: OnceCell::new(),
        })
    }

    /// The buildinfo files leave nothing to choose.
    pub fn candidate(&self) -> Candidate {
        Candidate::from_git(self.tree.repository(), &self.tree.commit().id)
    }
}

async fn parsed<T>(
    session: &Session<'_>,
    file: &RemoteFile,
    parse: fn(&str) -> anyhow::Result<T>,
) -> Result<T, Blame> {
    let bytes = std::fs::read(session.listed(file).await?)?;
    parse(&String::from_utf8_lossy(&bytes))
        .map_err(|error| Reason::Unsupported.blame(error.to_string()))
}

/// A release's tag lies one commit after the one that its revision names, and states that revision in the file
/// `version`. Without such a tag, the revision's own commit is built.
async fn check_out(
    session: &Session<'_>,
    repository: Repository,
    release: &str,
    revision: &Revision,
) -> Result<Checkout, Blame> {
    let tag = format!("refs/tags/v{release}");
    let tagged = match Checkout::of(session, repository.clone(), &tag).await {
        Err(Blame::Package(_)) => None,
        other => Some(other?),
    };
    if let Some(tagged) = tagged
        && let Some(stated) = tagged.text("version").await?
        && stated.trim() == revision.code
    {
        return Ok(tagged);
    }
    let checkout = Checkout::of(session, repository, &revision.commit).await?;
    if !checkout.commit().id.starts_with(&revision.commit) {
        return Err(Reason::MissingSource.blame(format!(
            "{} is the name of a branch or tag, not a commit",
            revision.commit
        )));
    }
    Ok(checkout)
}
