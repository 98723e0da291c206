//! pacman's repository databases.

use std::{collections::BTreeMap, path::Path};

use anyhow::{Context, Result, ensure};
use samebits_model::{Arch, Artifact, Package, RemoteFile};

use crate::{Listed, Maintainer};

/// A database may be unsigned, and its descriptions are held in memory.
const MOST_DESCRIPTION_BYTES: usize = 256 << 20;

/// The builds in a database whose packages lie under `directory`. A base is one build even if only some of its
/// packages are for any architecture.
pub fn read(path: &Path, directory: &str, repository: &str, arch: Arch) -> Result<Vec<Package>> {
    let builds = read_with_packagers(path, directory, repository, arch)?;
    Ok(builds.into_iter().map(|build| build.package).collect())
}

pub(super) fn read_with_packagers(
    path: &Path,
    directory: &str,
    repository: &str,
    arch: Arch,
) -> Result<Vec<Listed>> {
    let mut descriptions = vec![];
    let mut size = 0;
    let keep = |entry: &str, bytes: Vec<u8>| {
        size += bytes.len();
        if size > MOST_DESCRIPTION_BYTES {
            return;
        }
        descriptions.push(Description {
            entry: entry.to_owned(),
            text: String::from_utf8_lossy(&bytes).into_owned(),
        });
    };
    samebits_compare::read_members(path, |name| name.ends_with("/desc"), keep)
        .context("unreadable repository database")?;
    ensure!(
        size <= MOST_DESCRIPTION_BYTES,
        "the repository database unpacks to too much"
    );

    let mut builds = BTreeMap::new();
    for description in &descriptions {
        let name = description.field("NAME")?;
        let version = description.field("VERSION")?;
        let file = description.field("FILENAME")?;
        let base = description.field("BASE").unwrap_or(name);
        let listed = builds.entry((base, version)).or_insert_with(|| {
            Listed::from(Package {
                suite: super::SUITE.to_owned(),
                component: repository.to_owned(),
                name: base.to_owned(),
                version: version.to_owned(),
                arch: None,
                artifacts: vec![],
                sources: vec![],
                details: BTreeMap::new(),
            })
        });
        listed.maintainers = Maintainer::all_in(description.field("PACKAGER").unwrap_or_default());
        let build = &mut listed.package;
        if description.field("ARCH")? != "any" {
            build.arch = Some(arch);
        }
        let published = RemoteFile {
            location: format!("{}/{file}", directory.trim_end_matches('/')),
            sha256: description.field("SHA256SUM")?.parse()?,
        };
        build.artifacts.push(Artifact {
            name: name.to_owned(),
            version: version.to_owned(),
            file: file.to_owned(),
            published,
        });
    }
    Ok(builds.into_values().collect())
}

/// The `desc` file of one package.
struct Description {
    /// Its path in the database.
    entry: String,
    text: String,
}

impl Description {
    /// The line that follows `%NAME%`.
    fn field(&self, name: &str) -> Result<&str> {
        let header = format!("%{name}%");
        let mut from_header = self.text.lines().skip_while(|line| *line != header);
        let value = from_header.nth(1);
        value.with_context(|| format!("{} lacks {header}", self.entry))
    }
}
