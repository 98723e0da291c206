//! Finds the commit that a release was made from.

use samebits_model::{Blame, Override, Reason};
use serde::{Deserialize, Serialize};

use super::git::Release;
use super::{Checkout, Repository};
use crate::Session;

/// The setting `from` of packages that have no other source.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum OnlyGit {
    Git,
}

/// Where a release's metadata says that its source is. Nothing vouches for it.
#[derive(Clone, Debug, PartialEq)]
pub struct Lead {
    pub repository: String,
    /// Without one, the release's tag is looked for.
    pub commit: Option<String>,
}

/// The first lead that ends at a commit. An override's repository and commit replace those of every lead.
///
/// `mirror` is the origin's own, whose host may be anywhere.
pub async fn trace(
    session: &Session<'_>,
    release: Release<'_>,
    leads: &[Lead],
    overridden: Option<&Override>,
    mirror: Option<&str>,
) -> Result<Checkout, Blame> {
    let prescribed_commit = overridden.and_then(|overridden| overridden.commit.as_ref());
    let check_out = async |repository: Repository, commit: Option<&String>| {
        let revision = match prescribed_commit.or(commit) {
            Some(commit) => commit.clone(),
            None => repository.tag_of(release).await?,
        };
        Checkout::of(session, repository, &revision).await
    };
    if let Some(address) = overridden.and_then(|overridden| overridden.repository.as_ref()) {
        let recorded = leads.iter().find_map(|lead| lead.commit.as_ref());
        return check_out(Repository::fetch(session, address).await?, recorded).await;
    }
    let mut first_failure = None;
    for lead in leads {
        let followed = match Repository::fetch_guarded(session, &lead.repository, mirror).await {
            Ok(repository) => check_out(repository, lead.commit.as_ref()).await,
            Err(blame) => Err(blame),
        };
        match followed {
            Err(blame @ Blame::Package(_)) => {
                first_failure.get_or_insert(blame);
            }
            other => return other,
        }
    }
    let nameless = "the release names no repository; an override can";
    Err(first_failure.unwrap_or_else(|| Reason::MissingSource.blame(nameless)))
}
