//! How rebuilderd would name the things of each origin.

use anyhow::Result;
use samebits_ecosystems::{Registered, registry};
use samebits_model::{Arch, text::join_url};

use crate::Coordinator;
use crate::db::{OriginNaming, Scope};
use crate::schedule::JobArch;
use crate::views::ArtifactView;

pub struct Dialect {
    pub namings: Vec<OriginNaming>,
    scopes: Vec<Scope>,
}

impl Dialect {
    pub async fn load(app: &Coordinator) -> Result<Self> {
        Ok(Self {
            namings: app.origin_namings().await?,
            scopes: app.db.scopes().await?,
        })
    }

    pub fn ecosystem(&self, origin: &str) -> Option<Registered> {
        self.namings
            .iter()
            .find(|naming| naming.origin == origin)
            .map(|naming| naming.ecosystem)
    }

    pub fn backend<'a>(&self, origin: &'a str) -> &'a str {
        self.ecosystem(origin)
            .map_or(origin, |ecosystem| ecosystem.rebuilderd_backend())
    }

    pub fn architecture<'a>(&self, origin: &str, arch: &'a str) -> &'a str {
        match (self.ecosystem(origin), arch.parse()) {
            (Some(ecosystem), Ok(JobArch(arch))) => ecosystem.rebuilderd_architecture(arch),
            _ => arch,
        }
    }

    pub fn url(&self, artifact: &ArtifactView) -> String {
        let lists_it = |scope: &&Scope| {
            scope.origin == artifact.origin
                && scope.suite == artifact.suite
                && scope.component == artifact.component
        };
        let base = self
            .scopes
            .iter()
            .find(lists_it)
            .map_or("", |scope| &scope.uri);
        join_url(base, &artifact.location)
    }
}

/// samebits' own name for an architecture that a client gives by any ecosystem's name.
pub fn own_architecture(name: &str) -> String {
    let mut all = Arch::ALL.iter().copied().map(Some).chain([None]);
    let ecosystems = registry::all();
    let found = all.find(|&arch| {
        ecosystems
            .iter()
            .any(|ecosystem| ecosystem.rebuilderd_architecture(arch) == name)
    });
    found.map_or(name.to_owned(), |arch| JobArch(arch).to_string())
}
