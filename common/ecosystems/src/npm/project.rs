//! What a commit says about how its package is built.

use std::path::Path;

use samebits_model::{Blame, Reason};
use serde_json::Value;

use super::MANIFEST;
use super::candidates::Scripts;
use crate::source::{Checkout, LockFile, SourceReport};

/// In the order in which npm prefers them.
const LOCK_FILES: [&str; 2] = ["npm-shrinkwrap.json", "package-lock.json"];

pub struct Project {
    /// Its folder in the commit.
    pub directory: String,
    manifest: Value,
    /// The nearest, in its folder or above.
    pub lock: Option<LockFile>,
    /// Whether that lies above, beside a manifest with a script `build`.
    has_workspace_build: bool,
}

/// npm reads a manifest that starts with a byte-order mark.
pub fn parse_manifest(text: &str) -> Option<Value> {
    serde_json::from_str(text.trim_start_matches('\u{feff}')).ok()
}

async fn has_build(checkout: &Checkout, folder: &Path) -> Result<bool, Blame> {
    let path = format!("./{}", folder.join(MANIFEST).display());
    let manifest = checkout
        .text(&path)
        .await?
        .as_deref()
        .and_then(parse_manifest);
    Ok(manifest.is_some_and(|manifest| manifest["scripts"]["build"].is_string()))
}

impl Project {
    pub async fn read(checkout: &Checkout, directory: &str) -> Result<Self, Blame> {
        let path = format!("{directory}/{MANIFEST}");
        let Some(manifest) = checkout
            .text(&path)
            .await?
            .as_deref()
            .and_then(parse_manifest)
        else {
            let commit = &checkout.commit().id;
            let detail = format!(
                "the commit {commit} has no readable {}",
                path.trim_start_matches('/')
            );
            return Err(Reason::MissingSource.blame(detail));
        };
        let mut project = Self {
            directory: directory.to_owned(),
            manifest,
            lock: None,
            has_workspace_build: false,
        };
        for folder in Path::new(directory).ancestors() {
            for name in LOCK_FILES {
                let path = format!("./{}", folder.join(name).display());
                if let Some(text) = checkout.text(&path).await? {
                    project.lock = Some(LockFile::new(&path, &text));
                    project.has_workspace_build =
                        folder != Path::new(directory) && has_build(checkout, folder).await?;
                    return Ok(project);
                }
            }
        }
        Ok(project)
    }

    /// Whether the commit leaves it to the release job to set this version.
    pub fn lacks_version(&self, version: &str) -> bool {
        let own = self.manifest["version"].as_str().unwrap_or_default();
        own.trim_start_matches('v').split('+').next() != Some(version)
    }

    /// The ways to run scripts that would run one, the likeliest first.
    fn own_scripts(&self) -> Vec<Scripts> {
        let has = |name: &str| self.manifest["scripts"][name].is_string();
        let builds = has("build");
        let prepares_publishing = has("prepublishOnly") || has("prepublish");
        let ways = [
            (Scripts::Pack, has("prepack") || has("prepare")),
            (Scripts::Publish, prepares_publishing),
            (Scripts::Build, builds),
            (Scripts::Workspace, self.has_workspace_build),
            (Scripts::Release, builds && prepares_publishing),
            (Scripts::Folder, builds),
        ];
        let with_a_script = ways.into_iter().filter(|&(_, has_one)| has_one);
        with_a_script.map(|(way, _)| way).collect()
    }

    /// Whether all that its scripts may need is locked.
    fn can_run_scripts(&self) -> bool {
        let is_used = |key: &&str| {
            self.manifest[key]
                .as_object()
                .is_some_and(|all| !all.is_empty())
        };
        self.lock.is_some() || !["dependencies", "devDependencies"].iter().any(is_used)
    }

    fn bundles_dependencies(&self) -> bool {
        let is_set = |key: &&str| {
            let field = &self.manifest[key];
            *field == true || field.as_array().is_some_and(|all| !all.is_empty())
        };
        ["bundleDependencies", "bundledDependencies"]
            .iter()
            .any(is_set)
    }

    /// The ways to try. `unbuilt` is a member of the tarball that packing the commit's own files would not make.
    pub fn ways(&self, unbuilt: Option<&str>) -> Result<Vec<Scripts>, Blame> {
        let mut ways = self.own_scripts();
        if ways.is_empty() && self.bundles_dependencies() {
            ways.push(Scripts::Pack);
        }
        if !ways.is_empty() && !self.can_run_scripts() {
            if let Some(member) = unbuilt {
                return Err(Reason::Unsupported.blame(format!(
                    "the commit lacks {member} or has other bytes there, and no package-lock.json says what the build scripts need"
                )));
            }
            ways.clear();
        }
        if unbuilt.is_none() || ways.is_empty() {
            ways.insert(0, Scripts::None);
        }
        Ok(ways)
    }

    /// The first of a report's strays that only a script can have made.
    pub fn unbuilt<'a>(&self, report: &'a SourceReport, version: &str) -> Option<&'a str> {
        let mut paths = report.strays().map(|member| member.path.as_str());
        paths.find(|&path| path != MANIFEST || !self.lacks_version(version))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn ways(
        manifest: &Value,
        is_locked: bool,
        unbuilt: Option<&str>,
    ) -> Result<String, Option<Reason>> {
        let project = Project {
            directory: String::new(),
            manifest: manifest.clone(),
            lock: is_locked.then(|| LockFile::new("package-lock.json", "{}")),
            has_workspace_build: false,
        };
        let ways = project.ways(unbuilt).map_err(|blame| blame.reason())?;
        Ok(Vec::from_iter(ways.iter().map(|way| way.as_str())).join(" "))
    }

    #[test]
    fn scripts_are_run_only_where_they_are_needed_and_what_they_need_is_locked() {
        let plain = json!({"devDependencies": {"a": "1"}, "scripts": {"test": "x"}});
        let built =
            json!({"devDependencies": {"a": "1"}, "scripts": {"build": "x", "prepare": "x"}});
        let alone = json!({"scripts": {"prepublishOnly": "x"}});
        let bundling = json!({"dependencies": {"a": "1"}, "bundleDependencies": ["a"]});
        let both = json!({"scripts": {"build": "x", "prepublishOnly": "x"}});
        let stray = Some("dist/a.js");
        for (manifest, is_locked, unbuilt, expected) in [
            (&plain, false, None, Ok("none")),
            (&plain, false, stray, Ok("none")),
            (&built, true, None, Ok("none pack build folder")),
            (&built, true, stray, Ok("pack build folder")),
            (&built, false, None, Ok("none")),
            (&built, false, stray, Err(Some(Reason::Unsupported))),
            (&alone, false, stray, Ok("publish")),
            (&both, false, stray, Ok("publish build release folder")),
            (&bundling, true, stray, Ok("pack")),
        ] {
            let expected = expected.map(str::to_owned);
            assert_eq!(ways(manifest, is_locked, unbuilt), expected, "{manifest}");
        }
    }
}
