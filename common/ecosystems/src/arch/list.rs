//! The package bases in a mirror's databases.

use anyhow::{Context, Result};
use samebits_evidence::keys::openpgp::Keyring;
use samebits_model::text::{join_url, redact};
use samebits_model::{Arch, Package};

use super::database;
use super::details::Details;
use super::settings::Settings;
use super::signed;
use crate::{Listed, Selection, Session, Survey};

/// Several times the size of Arch's largest.
const LARGEST_DATABASE: u64 = 64 << 20;

/// A database that cannot be had or verified is a gap, unless that leaves none.
pub async fn survey(
    session: &Session<'_>,
    settings: &Settings,
    selection: &Selection,
) -> Result<Survey> {
    let mirror = settings.mirror()?;
    let keyring = settings.load_keyring()?;
    let mut builds = vec![];
    let mut failures = vec![];
    for repository in &selection.components {
        for &arch in &selection.targets {
            let listed = match read_database(session, &keyring, mirror, repository, arch).await {
                Ok(listed) => listed,
                Err(error) => {
                    failures.push(error.context(format!("cannot list {repository} for {arch}")));
                    continue;
                }
            };
            for mut build in listed {
                let package = &mut build.package;
                let is_repeated = arch != selection.targets[0] && repeats_any(package, &builds);
                if is_selected(package, &selection.names) && !is_repeated {
                    package.suite.clone_from(&selection.suite);
                    builds.push(build);
                }
            }
        }
    }
    let databases = selection.components.len() * selection.targets.len();
    if databases > 0 && failures.len() == databases {
        return Err(failures.remove(0));
    }
    for failure in failures {
        session.note_gap(format!("{failure:#}"));
    }
    let mut survey = Survey::of(builds.into());
    mirror
        .split('$')
        .next()
        .unwrap_or(mirror)
        .clone_into(&mut survey.uri);
    Ok(survey)
}

fn is_selected(package: &Package, names: &[String]) -> bool {
    let mut artifacts = package.artifacts.iter();
    names.is_empty()
        || names.contains(&package.name)
        || artifacts.any(|one| names.contains(&one.name))
}

/// A base for any architecture is in the database of each.
fn repeats_any(package: &Package, listed: &[Listed]) -> bool {
    let is_same = |other: &Package| {
        other.arch.is_none() && other.name == package.name && other.component == package.component
    };
    package.arch.is_none() && listed.iter().any(|build| is_same(&build.package))
}

/// Downloads a database, and checks its signature if it has one.
async fn read_database(
    session: &Session<'_>,
    keyring: &Keyring,
    mirror: &str,
    repository: &str,
    arch: Arch,
) -> Result<Vec<Listed>> {
    let directory = repository_url(mirror, repository, arch);
    let url = join_url(&directory, &format!("{repository}.db"));
    let fetched = session
        .fetcher
        .download_up_to(&url, LARGEST_DATABASE)
        .await?;
    let fetched = fetched.with_context(|| format!("{} is not there", redact(&url)))?;
    let is_signed = signed::check(session, keyring, &url, fetched.file.path()).await?;
    let details = Details {
        unsigned_database: !is_signed,
    };
    let mut builds =
        database::read_with_packagers(fetched.file.path(), &directory, repository, arch)?;
    for build in &mut builds {
        build.package.details = details.to_map();
    }
    Ok(builds)
}

fn repository_url(mirror: &str, repository: &str, arch: Arch) -> String {
    let pattern = if mirror.contains("$repo") {
        mirror.to_owned()
    } else {
        join_url(mirror, "$repo/os/$arch")
    };
    pattern
        .replace("$repo", repository)
        .replace("$arch", arch.as_str())
}
