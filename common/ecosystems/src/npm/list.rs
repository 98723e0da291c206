//! The named releases of npm packages.

use anyhow::{Context, Result, ensure};
use samebits_model::{Artifact, Package, RemoteFile, SHA512_FRAGMENT};

use super::details::Details;
use super::name::{Wanted, file_name};
use super::provenance;
use super::registry::Registry;
use super::settings::Settings;
use crate::files::in_parallel;
use crate::listing::MAIN;
use crate::{Listing, Selection, Session, details};

pub async fn list(
    session: &Session<'_>,
    settings: &Settings,
    selection: &Selection,
) -> Result<Listing> {
    let all: Result<Vec<Wanted>> = selection.names.iter().map(|name| name.parse()).collect();
    let all = all?;
    ensure!(!all.is_empty(), "a list of npm packages needs their names");
    let registry = Registry::open(session, settings).await?;
    let named = all.iter().zip(&selection.names);
    let packages = named.map(|(wanted, text)| package(&registry, &selection.suite, wanted, text));
    Ok(Listing {
        packages: in_parallel(packages.collect()).await?,
        uri: registry.url,
    })
}

async fn package(
    registry: &Registry<'_>,
    suite: &str,
    wanted: &Wanted,
    text: &str,
) -> Result<Package> {
    let entry = registry.entry(wanted).await?;
    let entry = entry.with_context(|| format!("the registry has no {text}"))?;
    let attestations = registry.attestations(&entry).await?;
    let attested = attestations.and_then(|json| provenance::lead(&json, &entry.sha512));
    let artifact = Artifact {
        name: entry.name.clone(),
        version: entry.version.clone(),
        file: file_name(&entry.name, &entry.version),
        published: RemoteFile {
            location: format!("{}{SHA512_FRAGMENT}{}", entry.tarball, entry.sha512),
            sha256: registry.sha256(&entry).await?,
        },
    };
    Ok(Package {
        suite: suite.to_owned(),
        component: MAIN.to_owned(),
        details: details::to_map(&Details::new(&entry, attested)?)?,
        name: entry.name,
        version: entry.version,
        arch: None,
        artifacts: vec![artifact],
        sources: vec![],
    })
}
