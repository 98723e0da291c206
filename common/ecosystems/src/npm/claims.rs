//! What a registry tells npm to install and to run with a release.
//!
//! A publisher sends these apart from the tarball, and nothing makes them agree. So a tarball that follows from its
//! commit may still bring in another package, or run another script.

use std::collections::BTreeMap;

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
        claims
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
        None
    }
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
