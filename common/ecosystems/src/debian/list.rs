//! Lists a suite, as far as its indexes can be had.

use anyhow::{Context as _, Result};
use samebits_fetch::Cache;
use samebits_model::Arch;
use tokio::task::spawn_blocking;

use super::builds::{self, BinaryIndex, Source};
use super::{Settings, archives};
use crate::listing::MAIN;
use crate::root::archive::{Archive, Index};
use crate::spool::{Items, Sorter, Spool};
use crate::{Listed, Selection, Session, Survey};

/// A component of which nothing can be listed.
struct Failure<'a> {
    component: &'a str,
    error: anyhow::Error,
}

pub async fn survey(
    session: &Session<'_>,
    settings: &Settings,
    selection: &Selection,
) -> Result<Survey> {
    let first_target = *selection.targets.first().context("no target was given")?;
    let mut all = Survey::new(&session.fetcher.cache);
    let mut failures = vec![];
    for component in &selection.components {
        let archive = archives::published(session, settings, &selection.suite, component).await?;
        archive.check_release().await?;
        match list_component(session, &archive, selection, component, first_target).await {
            Ok(mut part) => {
                if component != MAIN {
                    part.builds = with_sources_in_main(
                        session,
                        &archive,
                        selection,
                        first_target,
                        part.builds,
                    )
                    .await?;
                }
                all.append(part)?;
            }
            Err(error) => failures.push(Failure { component, error }),
        }
        all.uri.clone_from(&archive.source.uri);
    }
    if !failures.is_empty() && failures.len() == selection.components.len() {
        return Err(failures.remove(0).error);
    }
    for Failure { component, error } in failures {
        note_gap(session, selection, component, &error);
    }
    Ok(all)
}

fn note_gap(session: &Session<'_>, selection: &Selection, part: &str, error: &anyhow::Error) {
    session.note_gap(format!("{}/{part}: {error:#}", selection.suite));
}

/// Fails without the component's `Sources`, since its builds would then seem to have no source.
async fn list_component(
    session: &Session<'_>,
    archive: &Archive<'_>,
    selection: &Selection,
    component: &str,
    first_target: Arch,
) -> Result<Survey> {
    let cache = &session.fetcher.cache;
    let binaries = async {
        let indexes = binary_indexes(session, archive, selection, component).await?;
        let cache = cache.clone();
        let selection = selection.clone();
        let component = component.to_owned();
        spawn_blocking(move || builds::read_binaries(&cache, &selection, &component, &indexes))
            .await?
    };
    let source_index = async {
        let path = format!("{component}/source/Sources");
        let index = archive.index(&path, first_target).await?;
        index.with_context(|| format!("{} has no Sources index for {component}", selection.suite))
    };
    // A whole suite's two indexes are parsed side by side. For a few builds, only their own sources are parsed.
    let (binaries, sources) = if selection.names.is_empty() {
        let sources = async { read_sources(cache, source_index.await?, vec![]).await };
        tokio::try_join!(binaries, sources)?
    } else {
        let (binaries, source_index) = tokio::try_join!(binaries, source_index)?;
        let names = [&selection.names[..], &binaries.names].concat();
        (binaries, read_sources(cache, source_index, names).await?)
    };
    let cache = cache.clone();
    let join = move || builds::with_sources(&cache, binaries.builds, sources);
    let mut survey = Survey::of(spawn_blocking(join).await??);
    survey.sets = binaries.sets;
    Ok(survey)
}

async fn read_sources(cache: &Cache, index: Index, names: Vec<String>) -> Result<Items<Source>> {
    let cache = cache.clone();
    spawn_blocking(move || builds::read_sources(&cache, &index, &names)).await?
}

/// A source in main may build binaries for another component. If main's index cannot be had, those are left out.
async fn with_sources_in_main(
    session: &Session<'_>,
    archive: &Archive<'_>,
    selection: &Selection,
    target: Arch,
    listed: Spool<Listed>,
) -> Result<Spool<Listed>> {
    let cache = &session.fetcher.cache;
    let mut whole = Sorter::new(cache, |a: &Listed, b| {
        builds::in_order(&a.package, &b.package)
    });
    let mut lacking = vec![];
    for build in listed.into_items() {
        let build = build?;
        if build.package.sources.is_empty() {
            lacking.push(build.package);
        } else {
            whole.push(build)?;
        }
    }
    let names: Vec<_> = lacking.iter().map(|build| build.name.clone()).collect();
    let completed = async {
        let mut sources = Spool::from(vec![]).into_items();
        if !names.is_empty()
            && let Some(index) = archive
                .index(&format!("{MAIN}/source/Sources"), target)
                .await?
        {
            sources = read_sources(cache, index, names).await?;
        }
        builds::with_sources(cache, Spool::from(lacking).into_items(), sources)
    };
    match completed.await {
        Ok(completed) => {
            for build in completed.into_items() {
                whole.push(build?)?;
            }
        }
        Err(error) => note_gap(session, selection, "main/source", &error),
    }
    Spool::of(cache, whole.into_items())
}

/// The component's indexes that can be had. The others are gaps, unless no architecture's `.deb` files are left.
async fn binary_indexes(
    session: &Session<'_>,
    archive: &Archive<'_>,
    selection: &Selection,
    component: &str,
) -> Result<Vec<BinaryIndex>> {
    let mut indexes = vec![];
    let mut failures = vec![];
    for &target in &selection.targets {
        let directory = format!("binary-{}", target.debian());
        let debs = format!("{component}/{directory}");
        let path = format!("{debs}/Packages");
        let index = archive.index(&path, target).await;
        let absent = || format!("{} has no {path}", selection.suite);
        match index.and_then(|index| index.with_context(absent)) {
            Ok(index) => indexes.push(BinaryIndex { target, index }),
            Err(error) => {
                failures.push((debs, error));
                continue;
            }
        }
        let udebs = format!("{component}/debian-installer/{directory}");
        match archive.index(&format!("{udebs}/Packages"), target).await {
            Ok(Some(index)) => indexes.push(BinaryIndex { target, index }),
            Ok(None) => {}
            Err(error) => failures.push((udebs, error)),
        }
    }
    for (part, error) in failures {
        if indexes.is_empty() {
            return Err(error);
        }
        note_gap(session, selection, &part, &error);
    }
    Ok(indexes)
}
