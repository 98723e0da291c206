//! Reads recipe files.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use samebits_model::config::TomlFile;
use samebits_model::text::{check_file_name, redact};
use samebits_model::{Arch, Artifact, Package, RemoteFile, Sha256, pinned_digest};
use serde::{Deserialize, Serialize};
use url::Url;

use super::details::Details;
use super::settings::Settings;
use super::sha256sums::{self, Output};
use crate::files::in_parallel;
use crate::listing::MAIN;
use crate::{Listing, Selection, Session};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Recipe {
    name: String,
    version: String,
    suite: Option<String>,
    component: Option<String>,
    target: Option<Arch>,
    repository: String,
    commit: String,
    #[serde(rename = "ref")]
    reference: Option<String>,
    path: String,
    image: String,
    source_date_epoch: Option<u64>,
    #[serde(default)]
    artifacts: Vec<Published>,
    sha256sums: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Published {
    url: String,
    sha256: Option<Sha256>,
    /// The file that the script writes, if it is not named like the URL's last part.
    output: Option<String>,
}

/// One package for each recipe file.
pub async fn list(
    session: &Session<'_>,
    settings: &Settings,
    selection: &Selection,
    paths: &[PathBuf],
) -> Result<Listing> {
    let loads = paths
        .iter()
        .map(|path| load(session, settings, selection, path));
    let packages = in_parallel(loads.collect()).await?;
    let first = packages.first().context("no recipe file was given")?;
    let location = redact(&first.artifacts[0].published.location);
    Ok(Listing {
        uri: location.trim_end_matches(|c| c != '/').to_owned(),
        packages,
    })
}

/// Reads a recipe, but none of the files that it names.
pub fn check_file(path: &Path) -> Result<()> {
    read(path).map(|_| ())
}

fn read(path: &Path) -> Result<(TomlFile, Recipe)> {
    let file = TomlFile::open(path)?;
    let mut recipe: Recipe = file.parse()?;
    recipe.path = recipe.path.trim_start_matches("./").to_owned();
    check(&file, &recipe)?;
    Ok((file, recipe))
}

async fn load(
    session: &Session<'_>,
    settings: &Settings,
    selection: &Selection,
    path: &Path,
) -> Result<Package> {
    let (file, recipe) = read(path)?;
    let outputs = outputs(session, settings, &file, &recipe).await?;
    let is_single = outputs.len() == 1;
    let mut artifacts = vec![];
    for output in outputs {
        let name = if is_single {
            &recipe.name
        } else {
            &output.name
        };
        artifacts.push(Artifact {
            name: name.clone(),
            version: recipe.version.clone(),
            file: output.name,
            published: output.published,
        });
    }
    let details = Details {
        repository: as_url(&file, &recipe.repository),
        commit: recipe.commit.to_ascii_lowercase(),
        reference: recipe.reference,
        path: recipe.path,
        image: recipe.image,
        source_date_epoch: recipe.source_date_epoch,
    };
    Ok(Package {
        suite: recipe.suite.unwrap_or(selection.suite.clone()),
        component: recipe.component.unwrap_or(MAIN.to_owned()),
        name: recipe.name,
        version: recipe.version,
        arch: recipe.target.or(selection.targets.first().copied()),
        artifacts,
        sources: vec![],
        details: details.to_map()?,
    })
}

/// The text of a recipe that lists this package, less any password.
pub fn recipe_of(package: &Package) -> Result<String> {
    let details = Details::of(package)?;
    let mut artifacts = vec![];
    for artifact in &package.artifacts {
        artifacts.push(Published {
            url: redact(&artifact.published.location),
            sha256: Some(artifact.published.sha256),
            output: Some(artifact.file.clone()),
        });
    }
    Ok(toml::to_string(&Recipe {
        name: package.name.clone(),
        version: package.version.clone(),
        suite: None,
        component: None,
        target: package.arch,
        repository: redact(&details.repository),
        commit: details.commit,
        reference: details.reference,
        path: details.path,
        image: details.image,
        source_date_epoch: details.source_date_epoch,
        artifacts,
        sha256sums: None,
    })?)
}

fn check(file: &TomlFile, recipe: &Recipe) -> Result<()> {
    pinned_digest(&recipe.image).map_err(|error| file.error("image", error))?;
    let commit = &recipe.commit;
    if ![40, 64].contains(&commit.len()) || !commit.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        let problem = "a commit is its full hash, not a branch, tag or abbreviation";
        return Err(file.error("commit", problem));
    }
    let mut parts = recipe.path.split('/');
    if parts.any(|part| check_file_name(part).is_err()) {
        return Err(file.error("path", "the path must stay inside the repository"));
    }
    Ok(())
}

/// An address in a recipe, which may be a path relative to its file.
fn as_url(file: &TomlFile, address: &str) -> String {
    if address.contains(':') {
        return address.to_owned();
    }
    let mut path = PathBuf::from(address);
    file.resolve(&mut path);
    Url::from_file_path(path)
        .map(String::from)
        .unwrap_or_default()
}

/// The files of the recipe's `sha256sums` and `[[artifacts]]`. There is at least one, and no name comes twice.
async fn outputs(
    session: &Session<'_>,
    settings: &Settings,
    file: &TomlFile,
    recipe: &Recipe,
) -> Result<Vec<Output>> {
    let mut outputs = vec![];
    if let Some(address) = &recipe.sha256sums {
        let keyring = settings.keyring.as_deref();
        outputs = sha256sums::fetch(session, &as_url(file, address), keyring)
            .await
            .map_err(|error| file.error("sha256sums", error))?;
    }
    for artifact in &recipe.artifacts {
        outputs.push(output(session, file, artifact).await?);
    }
    let names: HashSet<_> = outputs.iter().map(|output| &output.name).collect();
    if outputs.is_empty() || names.len() != outputs.len() {
        let problem = "a recipe needs [[artifacts]] or sha256sums, with each file name once";
        return Err(file.error("artifacts", problem));
    }
    Ok(outputs)
}

/// An artifact without a hash is downloaded to learn it.
async fn output(session: &Session<'_>, file: &TomlFile, artifact: &Published) -> Result<Output> {
    let url = &artifact.url;
    let location = as_url(file, url);
    let sha256 = match artifact.sha256 {
        Some(sha256) => sha256,
        None => {
            let Some((sha256, _)) = session.fetcher.unverified(&location).await? else {
                return Err(file.error("url", format!("{} is not there", redact(url))));
            };
            sha256
        }
    };
    let shown = redact(url);
    let last_part = shown.rsplit('/').next().unwrap_or_default();
    Ok(Output {
        name: artifact.output.as_deref().unwrap_or(last_part).to_owned(),
        published: RemoteFile { location, sha256 },
    })
}
