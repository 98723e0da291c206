//! What a registry tells npm to install and to run with a release.
//!
//! A publisher sends these apart from the tarball, and nothing makes them agree. So a tarball that follows from its
//! commit may still bring in another package, run another script, or take another command's name.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::manifest::repository;

const DEPENDENCIES: [&str; 3] = ["dependencies", "optionalDependencies", "peerDependencies"];
const INSTALL_SCRIPTS: [&str; 3] = ["preinstall", "install", "postinstall"];
/// The script `install` that npm itself gives a package with a `binding.gyp`.
const NATIVE_BUILD: &str = "node-gyp rebuild";

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Claims {
    /// For each name, the ranges or addresses that are given for it.
    dependencies: BTreeMap<String, Vec<String>>,
    scripts: BTreeMap<String, String>,
    /// The file that each command of `bin` runs.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    commands: BTreeMap<String, String>,
    /// Each file in it is a command of the same name, if there is no `bin`.
    #[serde(skip)]
    command_folder: Option<String>,
}

impl Claims {
    pub fn of(manifest: &Value) -> Self {
        let mut claims = Self::default();
        for key in DEPENDENCIES {
            let field = &manifest[key];
            for (name, wanted) in field.as_object().into_iter().flatten() {
                claims.add_dependency(name, &spelling(wanted));
            }
            // npm once took a list of names, or one text.
            let is_empty = field.is_null() || *field == Value::Array(vec![]);
            if !field.is_object() && !is_empty {
                claims.add_dependency(key, &field.to_string());
            }
        }
        for key in INSTALL_SCRIPTS {
            if let Some(script) = manifest["scripts"][key].as_str() {
                // npm takes this prefix off when it publishes.
                let script = script
                    .trim_start_matches("./")
                    .trim_start_matches("node_modules/.bin/");
                claims.scripts.insert(key.to_owned(), script.to_owned());
            }
        }
        claims.add_commands(manifest);
        claims
    }

    /// `bin` is one file for the package's own name, a list of files, or a table.
    fn add_commands(&mut self, manifest: &Value) {
        let mut add = |name: &str, file: &Value| {
            if let Some(file) = file.as_str() {
                self.commands
                    .insert(last_part(name).to_owned(), inside(file));
            }
        };
        match &manifest["bin"] {
            Value::Object(table) => {
                for (name, file) in table {
                    add(name, file);
                }
            }
            Value::Array(files) => {
                for file in files {
                    add(file.as_str().unwrap_or_default(), file);
                }
            }
            file => add(manifest["name"].as_str().unwrap_or_default(), file),
        }
        if self.commands.is_empty() {
            self.command_folder = manifest["directories"]["bin"].as_str().map(inside);
        }
    }

    fn has_command(&self, name: &str, file: &str) -> bool {
        match &self.command_folder {
            Some(folder) => Path::new(file).starts_with(folder) && last_part(file) == name,
            None => self.commands.get(name).is_some_and(|own| own == file),
        }
    }

    fn add_dependency(&mut self, name: &str, wanted: &str) {
        let all = self.dependencies.entry(name.to_owned()).or_default();
        all.push(wanted.to_owned());
    }

    /// The first of these that the tarball's own manifest does not make.
    pub fn beyond(&self, own: &Self, has_binding_gyp: bool) -> Option<String> {
        for (name, all) in &self.dependencies {
            let known = own.dependencies.get(name);
            let is_known = |wanted: &&String| known.is_some_and(|known| known.contains(wanted));
            if let Some(wanted) = all.iter().find(|wanted| !is_known(wanted)) {
                return Some(format!("the dependency {name:?} at {wanted:?}"));
            }
        }
        for (key, script) in &self.scripts {
            let is_implied = has_binding_gyp && key == "install" && script == NATIVE_BUILD;
            if own.scripts.get(key) != Some(script) && !is_implied {
                return Some(format!("the {key} script {script:?}"));
            }
        }
        let mut commands = self.commands.iter();
        let (name, file) = commands.find(|(name, file)| !own.has_command(name, file))?;
        Some(format!("the command {name:?} for {file:?}"))
    }
}

fn last_part(path: &str) -> &str {
    path.rsplit(['/', '\\', ':']).next().unwrap_or(path)
}

/// A path as npm spells it when it publishes, which cannot leave the package.
fn inside(path: &str) -> String {
    let mut parts = vec![];
    for part in path.split(['/', '\\']) {
        match part {
            "" | "." => {}
            ".." => _ = parts.pop(),
            _ => parts.push(part),
        }
    }
    parts.join("/")
}

/// npm respells a repository's address when it publishes.
fn spelling(wanted: &Value) -> String {
    let Some(text) = wanted.as_str().map(str::trim) else {
        return wanted.to_string();
    };
    let (address, revision) = text.split_once('#').unwrap_or((text, ""));
    let is_tarball = address.starts_with("http") && !address.ends_with(".git");
    match repository(address) {
        Some(repository) if !is_tarball => format!("{repository}#{revision}"),
        _ if text.is_empty() => "*".to_owned(),
        _ => text.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn beyond(listed: Value) -> Option<String> {
        let own = json!({
            "dependencies": {"a": "^1", "git": "own/git#v1"},
            "optionalDependencies": {"b": ""},
            "scripts": {"postinstall": "./node_modules/.bin/setup"},
        });
        Claims::of(&listed).beyond(&Claims::of(&own), true)
    }

    #[test]
    fn what_npm_respells_or_adds_when_it_publishes_is_no_further_claim() {
        let listed = json!({
            "dependencies": {"a": "^1", "b": "*", "git": "github:own/git#v1"},
            "scripts": {"postinstall": "setup", "install": "node-gyp rebuild", "test": "x"},
        });
        assert_eq!(beyond(listed), None);
    }

    #[test]
    fn a_command_is_the_tarball_s_own_in_any_of_npm_s_spellings() {
        let listed = Claims::of(&json!({"bin": {"a": "bin/a"}}));
        for (own, is_its_own) in [
            (json!({"name": "@scope/a", "bin": "./bin/a"}), true),
            (json!({"bin": ["bin/a"]}), true),
            (json!({"bin": {"a": "lib/../bin/a"}}), true),
            (json!({"directories": {"bin": "./bin/"}}), true),
            (json!({"directories": {"bin": "tools"}}), false),
            (json!({"bin": {"a": "bin/b"}}), false),
            (json!({"name": "b", "bin": "bin/a"}), false),
            (json!({}), false),
        ] {
            let beyond = listed.beyond(&Claims::of(&own), false);
            assert_eq!(beyond.is_none(), is_its_own, "{own}: {beyond:?}");
        }
    }

    #[test]
    fn another_dependency_or_install_script_is_named() {
        for (listed, named) in [
            (json!({"dependencies": {"evil": "1"}}), "evil"),
            (json!({"dependencies": ["evil"]}), "evil"),
            (json!({"peerDependencies": {"a": "npm:evil@1"}}), "evil"),
            (json!({"dependencies": {"git": "own/git#evil"}}), "evil"),
            (json!({"scripts": {"preinstall": "evil"}}), "preinstall"),
        ] {
            assert!(beyond(listed).unwrap().contains(named));
        }
    }
}
