//! What an npm job holds besides its file.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::claims::Claims;
use super::manifest;
use super::registry::Entry;
use crate::source::{Lead, is_full_hash};

#[derive(Serialize, Deserialize)]
pub struct Details {
    repository: Option<String>,
    /// The registry's `gitHead`.
    commit: Option<String>,
    pub directory: Option<String>,
    attested_repository: Option<String>,
    attested_commit: Option<String>,
    /// The versions that published it.
    pub npm: Option<String>,
    pub node: Option<String>,
    /// Its [`Claims`], as JSON.
    claims: String,
    /// Why the registry's word on it is not signed.
    pub unsigned: Option<String>,
}

impl Details {
    pub fn new(entry: &Entry, attested: Option<Lead>) -> Result<Self> {
        let listed = &entry.manifest;
        let commit = listed["gitHead"].as_str().filter(|text| is_full_hash(text));
        Ok(Self {
            repository: manifest::repository_of(listed),
            commit: commit.map(str::to_owned),
            directory: manifest::directory_of(listed),
            attested_commit: attested.as_ref().and_then(|lead| lead.commit.clone()),
            attested_repository: attested.map(|lead| lead.repository),
            npm: manifest::version_in(listed, "_npmVersion"),
            node: manifest::version_in(listed, "_nodeVersion"),
            claims: serde_json::to_string(&Claims::of(listed))?,
            unsigned: (!entry.is_signed).then(|| "the registry has no signing keys".to_owned()),
        })
    }

    pub fn claims(&self) -> Result<Claims> {
        Ok(serde_json::from_str(&self.claims)?)
    }

    /// The provenance's commit, then `gitHead`, then the release's tag.
    pub fn leads(&self) -> Vec<Lead> {
        let places = [
            (&self.attested_repository, &self.attested_commit),
            (&self.repository, &self.commit),
            (&self.repository, &None),
        ];
        let mut leads = vec![];
        for (repository, commit) in places {
            if let Some(repository) = repository.clone() {
                let commit = commit.clone();
                leads.push(Lead { repository, commit });
            }
        }
        leads.dedup();
        leads
    }
}
