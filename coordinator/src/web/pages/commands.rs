//! Shell commands with which a reader checks a result, or rebuilds a package as its campaign does.

use std::borrow::Cow;

use anyhow::Result;
use samebits_ecosystems::Invocation;
use samebits_model::text::{join_url, redact_urls};
use samebits_model::{Comparison, Limits, Package, Route, Verdict};
use serde_json::Value;

use super::links::encode_key;
use crate::CampaignConfig;
use crate::campaign::{RegisteredCampaign, remove_secrets};
use crate::views::ArtifactView;

/// A word for a shell. Names come from packages, and must never run.
fn quote(word: &str) -> Cow<'_, str> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "%+,-./:=@_".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        return word.into();
    }
    shlex::try_quote(word).unwrap_or("''".into())
}

fn download(file: &str, url: &str) -> String {
    format!("curl -fLg -o {} --url {}", quote(file), quote(url))
}

/// Every line of it is quoted, so that none can end it.
fn write_file(name: &str, text: &str) -> String {
    let lines: Vec<_> = text.lines().map(quote).collect();
    format!(
        "printf '%s\\n' \\\n    {} \\\n    >{name}",
        lines.join(" \\\n    ")
    )
}

/// For a match they check its evidence, and for a mismatch they compare the two files. `tree` is the published one.
pub fn to_verify(
    artifact: &ArtifactView,
    comparison: &Comparison,
    published_url: &str,
    tree: &str,
) -> Option<String> {
    let file = format!("./{}", artifact.file);
    let mut lines = vec![download(&file, published_url)];
    if artifact.verdict? != Verdict::Different && artifact.bundle.is_some() {
        lines.push(format!("samebits trust add {}", quote(tree)));
        lines.push(format!(
            "samebits check --from {} --artifact {}",
            quote(tree),
            quote(&file)
        ));
    } else {
        let rebuilt = format!("./rebuilt-{}", artifact.file);
        lines.push(download(
            &rebuilt,
            &join_url(tree, &encode_key(artifact.binary.as_ref()?)),
        ));
        let mut script = Script::default();
        script.set_comparison(comparison).ok()?;
        if !comparison.rules.is_empty() {
            script.flag("package", &artifact.source);
        }
        lines.extend(script.preparations);
        script
            .flags
            .extend([quote(&file).into(), quote(&rebuilt).into()]);
        lines.push(format!("samebits compare {}", script.flags.join(" ")));
    }
    Some(lines.join("\n"))
}

/// A setting's value, or each of its list, as `--set` takes it.
fn each_of(setting: Value) -> Vec<String> {
    match setting {
        Value::Array(values) => values.into_iter().flat_map(each_of).collect(),
        Value::String(text) => vec![text],
        other => vec![other.to_string()],
    }
}

/// A command, and those that make the files which it names.
#[derive(Default)]
struct Script {
    preparations: Vec<String>,
    flags: Vec<String>,
}

impl Script {
    fn flag(&mut self, name: &str, value: impl ToString) {
        self.flags
            .push(format!("--{name} {}", quote(&value.to_string())));
    }

    /// The origin's settings as workers get them, less any secret. Its keyrings are in the tree.
    fn set_origin(&mut self, registered: &RegisteredCampaign, tree: &str) -> Result<()> {
        let campaign = &registered.campaign;
        let ecosystem = campaign.ecosystem()?;
        let mut settings = ecosystem.for_workers(&campaign.origin)?.settings;
        for (key, path) in ecosystem.keyrings(&campaign.origin)? {
            let file = format!("{key}.gpg");
            if let Some(sha256) = registered.keyrings.get(&path) {
                self.preparations.push(download(
                    &file,
                    &join_url(tree, &format!("keys/archives/{sha256}")),
                ));
            }
            settings.insert(key, file.into());
        }
        for (key, mut value) in settings {
            remove_secrets(&mut value);
            for text in each_of(value) {
                self.flag(
                    "set",
                    format!("{}.{key}={}", ecosystem.name(), redact_urls(&text)),
                );
            }
        }
        Ok(())
    }

    /// The settings that name files which only the operator has. Their directories are left out.
    fn set_own_files(&mut self, campaign: &CampaignConfig) -> Result<()> {
        let ecosystem = campaign.ecosystem()?;
        let sent = ecosystem.for_workers(&campaign.origin)?.settings;
        let all = ecosystem.settle(&campaign.origin, &|_| {})?.settings;
        for (key, value) in all.into_iter().filter(|(key, _)| !sent.contains_key(key)) {
            for path in each_of(value) {
                let name = path.rsplit('/').next().unwrap_or_default();
                self.preparations.push(format!(
                    "# The campaign has its own `{key}`, {name:?}; bring a copy."
                ));
                self.flag("set", format!("{}.{key}={name}", ecosystem.name()));
            }
        }
        Ok(())
    }

    /// Those that are above the usual ones.
    fn set_limits(&mut self, limits: &Limits) {
        let usual = Limits::default();
        if limits.memory > usual.memory {
            self.flag("memory", limits.memory);
        }
        if limits.disk > usual.disk {
            self.flag("disk", limits.disk);
        }
        if limits.timeout > usual.timeout {
            self.flag("timeout", format!("{}s", limits.timeout.as_secs()));
        }
    }

    fn set_comparison(&mut self, comparison: &Comparison) -> Result<()> {
        for (is_set, flag) in [
            (comparison.mask_build_id, "--mask-build-id"),
            (comparison.keep_modes, "--keep-modes"),
        ] {
            if is_set {
                self.flags.push(flag.to_owned());
            }
        }
        if !comparison.rules.is_empty() {
            self.preparations
                .push(write_file("rules.toml", &toml::to_string(comparison)?));
            self.flag("rules", "rules.toml");
        }
        Ok(())
    }
}

/// `None` if the ecosystem has no SPEC for the package.
pub fn to_rebuild(
    registered: &RegisteredCampaign,
    package: &Package,
    route: Route,
    tree: &str,
) -> Option<String> {
    let Invocation { spec, file, .. } =
        registered.campaign.ecosystem().ok()?.invocation(package)?;
    let mut script = Script::default();
    match file {
        Some((name, text)) => script.preparations.push(write_file(name, &text)),
        None => script.set_own_files(&registered.campaign).ok()?,
    }
    script.flag("target", route.arch);
    script.set_limits(&registered.campaign.limits.for_class(route.class));
    script.set_origin(registered, tree).ok()?;
    script.set_comparison(&registered.campaign.compare).ok()?;
    let mut lines = script.preparations;
    lines.push(format!(
        "samebits rebuild {} {}",
        quote(&spec),
        script.flags.join(" \\\n    ")
    ));
    Some(lines.join("\n"))
}

#[cfg(test)]
mod tests {
    use samebits_model::{Sha256, samples};

    use super::*;

    #[test]
    fn a_file_is_written_as_it_is_whatever_it_holds() {
        let text = "a = 'it''s $(echo x) `y`'\n\nEND\n\\n \"%s\" !\n";
        let directory = tempfile::tempdir().unwrap();
        let mut shell = std::process::Command::new("sh");
        shell
            .args(["-c", &write_file("out", text)])
            .current_dir(&directory);
        assert!(shell.status().unwrap().success());
        assert_eq!(
            std::fs::read_to_string(directory.path().join("out")).unwrap(),
            text
        );
    }

    #[test]
    fn a_rebuild_has_the_campaigns_settings_without_its_secrets_and_its_paths() {
        let campaign: CampaignConfig = toml::from_str(
            "compare.mask_build_id = true
             [origin]
             name = 'o'
             ecosystem = 'debian'
             mirror = 'https://me:secret@mirror.example.org/debian?token=secret'
             keyring = '/private/archive.gpg'
             replay_environment = true",
        )
        .unwrap();
        let sha256 = Sha256::of("keys");
        let registered = RegisteredCampaign {
            campaign,
            keyrings: [("/private/archive.gpg".into(), sha256)].into(),
        };
        let route = "aarch64.medium".parse().unwrap();
        let script = to_rebuild(
            &registered,
            &samples::package("jq", 1),
            route,
            "https://tree.example.org",
        )
        .unwrap();
        assert_eq!(
            script.replace(" \\\n    ", " "),
            format!(
                "curl -fLg -o keyring.gpg --url https://tree.example.org/keys/archives/{sha256}\n\
                 samebits rebuild debian:test/jq --target aarch64 --memory 16GiB --set debian.keyring=keyring.gpg \
                 --set debian.mirror=https://mirror.example.org/debian --set debian.replay_environment=true --mask-build-id"
            )
        );
    }
}
