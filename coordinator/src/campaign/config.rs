//! A campaign's file: what to rebuild, when, and under which limits.

use std::{collections::BTreeMap, path::Path, time::Duration};

use anyhow::{Result, anyhow, ensure};
use samebits_ecosystems::{Registered, registry};
use samebits_evidence::{bundle::Form, keys::openpgp::Keyring};
use samebits_model::config::TomlFile;
use samebits_model::text::{check_file_name, redact};
use samebits_model::{Arch, Comparison, Limits, OriginConfig, SizeClass};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::NameList;
use super::patterns::NamePatterns;
use crate::schedule::Policy;

/// What to rebuild, when, and under which limits.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CampaignConfig {
    /// Letters, digits, `-` and `_`.
    pub name: String,
    /// Where the packages come from.
    pub origin: OriginConfig,
    /// The suites to list.
    pub suites: Vec<String>,
    /// Their components.
    pub components: Vec<String>,
    /// The architectures to list and build for.
    pub targets: Vec<Arch>,
    /// Exact names; all packages if empty. An ecosystem that has no list to filter needs them.
    pub packages: Vec<String>,
    /// Globs of the packages to take; all if empty.
    pub include: Vec<String>,
    /// Globs of the packages to leave out.
    pub exclude: Vec<String>,
    /// Globs of the packages that are listed as `blocked`, and never built.
    pub block: Vec<String>,
    /// A cron expression, in UTC.
    pub schedule: Option<String>,
    /// How long after its start a run stops handing out jobs.
    #[serde(with = "samebits_model::duration")]
    pub deadline: Option<Duration>,
    /// Of new jobs; higher goes first.
    pub priority: i32,
    /// The size class that new jobs start in.
    pub class: SizeClass,
    /// Move a build that runs out of memory to the next larger class.
    pub escalate: bool,
    /// Build every package in every run, not only new ones.
    pub rebuild_all: bool,
    /// Rebuild each mismatch on another worker.
    pub second_opinion: bool,
    /// How many workers, each with its own key, must find a match before it is published.
    pub confirmations: u32,
    /// How long a run waits for a worker that can take its jobs, or for a log; by default ten leases.
    #[serde(with = "samebits_model::duration")]
    pub patience: Option<Duration>,
    /// How often a job is tried again after faults of the fleet.
    pub retries: u32,
    /// The pause before the first retry; it doubles each time, up to an hour.
    #[serde(with = "samebits_model::duration")]
    pub backoff: Duration,
    /// Follow each package's trials with experiments that show what its build depends on.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub diagnose: bool,
    /// Publish a bundle for each identical or equivalent artifact.
    pub attest: bool,
    /// Further statements for each bundle.
    pub extra_attestations: Vec<Form>,
    /// What each build may use.
    pub limits: Limits,
    /// The opt-in parts of each comparison.
    pub compare: Comparison,
    /// Packages that the dashboard shows together, by the name of each set.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub sets: BTreeMap<String, NameList>,
}

impl Default for CampaignConfig {
    fn default() -> Self {
        Self {
            name: String::new(),
            origin: crate::compat::unnamed_origin(),
            suites: vec![],
            components: vec!["main".to_owned()],
            targets: vec![Arch::X86_64],
            packages: vec![],
            include: vec![],
            exclude: vec![],
            block: vec![],
            schedule: None,
            deadline: None,
            priority: 0,
            class: SizeClass::Small,
            escalate: true,
            rebuild_all: false,
            second_opinion: true,
            confirmations: 1,
            patience: None,
            retries: 5,
            backoff: Duration::from_secs(30),
            diagnose: false,
            attest: true,
            extra_attestations: vec![],
            limits: Limits::default(),
            compare: Comparison::default(),
            sets: BTreeMap::new(),
        }
    }
}

impl CampaignConfig {
    /// Reads and checks a campaign file. Paths in it are relative to the file, and errors name its line.
    pub fn load(path: &Path) -> Result<Self> {
        let file = TomlFile::open(path)?;
        let mut campaign: Self = file.parse()?;
        campaign
            .check_name()
            .map_err(|error| file.error("name", error))?;
        let ecosystem = campaign.settle_origin(&file)?;
        if campaign.suites.is_empty()
            && let Some(suite) = ecosystem.default_suite()
        {
            campaign.suites.push(suite.to_owned());
        }
        campaign.check_selection(ecosystem, &file)?;
        campaign.settle_sets(&file)?;
        if campaign.confirmations == 0 {
            return Err(file.error("confirmations", "`confirmations` must be at least 1"));
        }
        campaign
            .next_run(0)
            .map_err(|error| file.error("schedule", error))?;
        campaign
            .limits
            .check()
            .map_err(|error| file.error("limits", error))?;
        samebits_compare::Options::new(&campaign.compare, None)
            .map_err(|error| file.error("compare", error))?;
        Ok(campaign)
    }

    /// The campaign's ecosystem, if this program has it.
    pub fn ecosystem(&self) -> Result<Registered> {
        registry::find(self.origin.ecosystem.as_str())
    }

    /// This campaign for showing: every setting of its origin is written out, and no address holds a secret.
    pub fn with_defaults(mut self) -> Result<Self> {
        let mut settings = crate::compat::released_settings(&self.origin.ecosystem);
        settings.extend(self.ecosystem()?.default_settings());
        settings.extend(self.origin.settings);
        settings.values_mut().for_each(remove_secrets);
        self.origin.settings = settings;
        self.origin.uri = self.origin.uri.as_deref().map(redact);
        Ok(self)
    }

    /// The first scheduled time after `after_ms`.
    pub fn next_run(&self, after_ms: i64) -> Result<Option<i64>> {
        let Some(text) = &self.schedule else {
            return Ok(None);
        };
        let after = chrono::DateTime::from_timestamp(after_ms / 1000, 0).unwrap_or_default();
        let next = text
            .parse::<croner::Cron>()
            .and_then(|cron| cron.find_next_occurrence(&after, false));
        let next = next.map_err(|error| anyhow!("{text:?} is not a cron schedule: {error}"))?;
        Ok(Some(next.timestamp_millis()))
    }

    pub(crate) fn policy(&self) -> Policy {
        Policy {
            targets: self.targets.clone(),
            retries: self.retries,
            backoff: self.backoff,
            class: self.class,
            escalate: self.escalate,
            rebuild_all: self.rebuild_all,
            second_opinion: self.second_opinion,
            confirmations: self.confirmations,
            attest: self.attest,
            expects_late_records: self
                .ecosystem()
                .is_ok_and(|ecosystem| ecosystem.expects_late_records(&self.origin)),
        }
    }

    pub(super) fn check_name(&self) -> Result<()> {
        let allowed = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
        ensure!(
            !self.name.is_empty() && self.name.chars().all(allowed),
            "a campaign needs a `name` of letters, digits, - and _, all of them ASCII, and has {:?}",
            self.name
        );
        Ok(())
    }

    /// Has the ecosystem check its settings, and makes their paths absolute.
    fn settle_origin(&mut self, file: &TomlFile) -> Result<Registered> {
        if self.origin.name.is_empty() {
            return Err(file.error("origin", "a campaign needs an [origin] with a name"));
        }
        self.origin
            .check_name()
            .map_err(|error| file.error_in("origin", "name", error))?;
        let ecosystem = self
            .ecosystem()
            .map_err(|error| file.error_in("origin", "ecosystem", error))?;
        let settled = ecosystem.settle(&self.origin, &|path| file.resolve(path));
        self.origin = settled.map_err(|error| file.error_in("origin", &error.key, &error))?;
        for (key, path) in ecosystem.keyrings(&self.origin)? {
            Keyring::load(&path).map_err(|error| file.error_in("origin", &key, error))?;
        }
        Ok(ecosystem)
    }

    fn check_selection(&self, ecosystem: Registered, file: &TomlFile) -> Result<()> {
        for (key, names) in [("suites", &self.suites), ("components", &self.components)] {
            if names.is_empty() {
                return Err(file.error(key, format!("`{key}` must not be empty")));
            }
            for name in names {
                check_file_name(name).map_err(|error| file.error(key, error))?;
                if is_several(name) {
                    return Err(file.error(key, several(name)));
                }
            }
        }
        if self.targets.is_empty() {
            return Err(file.error("targets", "`targets` must not be empty"));
        }
        if let Err(error) = ecosystem.check_campaign(&self.origin, &self.packages) {
            return Err(match error.key.as_str() {
                "packages" => file.error("packages", &error),
                key => file.error_in("origin", key, &error),
            });
        }
        // An ecosystem that takes versions has checked its names, in which a space may stand before one.
        if let Some(name) = self
            .packages
            .iter()
            .find(|name| is_several(name) && !ecosystem.releases_coexist())
        {
            return Err(file.error("packages", several(name)));
        }
        for (key, globs) in [
            ("include", &self.include),
            ("exclude", &self.exclude),
            ("block", &self.block),
        ] {
            NamePatterns::new(ecosystem, globs).map_err(|error| file.error(key, error))?;
        }
        Ok(())
    }
}

fn is_several(name: &str) -> bool {
    name.contains(|c: char| c.is_whitespace() || c == ',')
}

fn several(name: &str) -> String {
    format!("{name:?} is not one name; write a list, as in [\"a\", \"b\"]")
}

/// A setting may be an address, or a list of `PREFIX=ADDRESS`.
pub(crate) fn remove_secrets(setting: &mut Value) {
    match setting {
        Value::String(text) => *text = redact(text),
        Value::Array(items) => {
            for item in items {
                if let Some((prefix, address)) = item.as_str().and_then(|text| text.split_once('='))
                {
                    *item = format!("{}={}", redact(prefix), redact(address)).into();
                }
            }
        }
        _ => {}
    }
}
