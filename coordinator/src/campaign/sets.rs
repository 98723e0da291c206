//! A campaign's `[sets]`: lists of packages that the dashboard shows together.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use samebits_model::config::{TomlFile, read_text};
use serde::{Deserialize, Serialize};

use crate::CampaignConfig;
use crate::db::SetMember;
use crate::schedule::JobArch;

/// The names of sources or binaries.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "a list of names, or the path of a file that has one on each line"
)]
#[non_exhaustive]
pub enum NameList {
    /// Written out.
    Names(Vec<String>),
    /// A file with one on each line. A `#` begins a comment.
    File(PathBuf),
}

impl NameList {
    fn read(&self) -> Result<Vec<String>> {
        let mut names = vec![];
        match self {
            Self::Names(written) => {
                for name in written {
                    names.push(one_name(name)?);
                }
            }
            Self::File(path) => {
                for (number, line) in (1..).zip(read_text(path)?.lines()) {
                    let line = line.split('#').next().unwrap_or_default();
                    if !line.trim().is_empty() {
                        names.push(
                            one_name(line)
                                .with_context(|| format!("{}:{number}", path.display()))?,
                        );
                    }
                }
            }
        }
        Ok(names)
    }
}

fn one_name(text: &str) -> Result<String> {
    let name = text.trim();
    let is_odd = |c: char| !c.is_ascii_graphic() || ",;\"'=<>*?".contains(c);
    ensure!(
        (1..=255).contains(&name.len()) && !name.contains(is_odd),
        "{name:?} is not one name of a package, without a version"
    );
    // dpkg lists a library with its architecture.
    let bare = name
        .rsplit_once(':')
        .filter(|(_, arch)| arch.parse::<JobArch>().is_ok());
    Ok(bare.map_or(name, |(name, _)| name).to_owned())
}

impl CampaignConfig {
    /// Makes the sets' paths absolute, and checks their names.
    pub(super) fn settle_sets(&mut self, file: &TomlFile) -> Result<()> {
        for (set, list) in &mut self.sets {
            if set.is_empty()
                || !set
                    .chars()
                    .all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
            {
                let problem =
                    format!("the name of the set {set:?} must be letters, digits, - and _");
                return Err(file.error_in("sets", set, problem));
            }
            if let NameList::File(path) = list {
                file.resolve(path);
            }
            list.read()
                .map_err(|error| file.error_in("sets", set, error))?;
        }
        Ok(())
    }

    /// The campaign's own sets in one suite, and those that its origin has there under other names.
    pub(super) fn set_members(
        &self,
        suite: &str,
        of_origin: BTreeMap<String, BTreeSet<String>>,
    ) -> Result<Vec<SetMember>> {
        let ecosystem = self.ecosystem()?;
        let member = |set: &str, name: String, by_source| SetMember {
            package_set: set.to_owned(),
            campaign: self.name.clone(),
            origin: self.origin.name.clone(),
            suite: suite.to_owned(),
            name,
            by_source,
        };
        let mut members = vec![];
        for (set, list) in &self.sets {
            for name in list.read()? {
                members.push(member(set, ecosystem.normalize_name(&name), true));
            }
        }
        for (set, names) in of_origin {
            if !self.sets.contains_key(&set) {
                members.extend(names.into_iter().map(|name| member(&set, name, false)));
            }
        }
        Ok(members)
    }
}
