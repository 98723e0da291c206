//! The coordinator: syncs campaigns, hands out jobs, records reports, attests and publishes.
//!
//! The database is the truth. Any number of coordinators may share it; one leads and the others stand by.
//!
//! ```
//! use samebits_coordinator::CampaignConfig;
//!
//! let dir = tempfile::tempdir()?;
//! let path = dir.path().join("nightly.toml");
//! std::fs::write(&path, "name = 'nightly'\nsuites = ['bookworm']\n[origin]\nname = 'debian'\necosystem = 'debian'\n")?;
//! assert_eq!(CampaignConfig::load(&path)?.components, ["main"]);
//! # anyhow::Ok(())
//! ```

mod admin;
mod campaign;
mod compat;
mod db;
mod dead_letters;
mod dispatch;
mod events;
mod exchange;
mod explanation;
mod health;
mod lead;
mod notes;
mod publish;
mod retention;
mod retry;
mod schedule;
mod sweep;
#[cfg(test)]
mod tests;
mod uploads;
pub mod views;
pub mod web;

use std::{path::PathBuf, sync::Arc, time::Duration};

pub use admin::Action;
pub use campaign::{CampaignConfig, CampaignError, Coverage, NameList};
pub use compat::Campaign;
pub use db::Database;
pub use publish::{Recovery, open_keys};
use samebits_evidence::{
    keys::Keys, statement::ServiceSource, tlog::rekor::Rekor, trust::TrustedLog,
};
use samebits_fetch::Fetcher;
use samebits_queue::Transport;
use samebits_store::Store;

/// How a coordinator works.
#[derive(Clone)]
pub struct Settings {
    /// How long a job stays with a silent worker, and how long a standby waits for a silent leader.
    pub lease: Duration,
    /// The most jobs that wait in the broker for one route.
    pub window: usize,
    /// How often changed result files are published.
    pub publish_interval: Duration,
    /// How long superseded jobs and old attempts are kept; for ever if `None`.
    pub retention: Option<Duration>,
    /// The address of the published tree. Without it, links in result files are relative to the tree.
    pub public_url: Option<String>,
    /// The URI that names this rebuilder in attestations; by default it is derived from the log's key.
    pub builder_id: Option<String>,
    /// Where this program was built from, for attestations.
    pub service_source: ServiceSource,
    /// Log to Rekor, whose keys are given, instead of our own log.
    pub rekor: Option<(Rekor, Vec<TrustedLog>)>,
    /// Receives the report of each run that has regressions.
    pub webhook: Option<String>,
    /// The campaigns to run. Each file is read anew before every run.
    pub campaign_files: Vec<PathBuf>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            lease: Duration::from_secs(60),
            window: 64,
            publish_interval: Duration::from_secs(30),
            retention: None,
            public_url: None,
            builder_id: None,
            service_source: ServiceSource::default(),
            rekor: None,
            webhook: None,
            campaign_files: vec![],
        }
    }
}

/// One coordinator process. Its clones are the same coordinator.
#[derive(Clone)]
pub struct Coordinator {
    /// The truth about every job.
    pub db: Database,
    /// The published tree.
    pub store: Store,
    /// Carries orders and reports.
    pub transport: Arc<dyn Transport>,
    /// Downloads package lists.
    pub fetcher: Fetcher,
    /// Signs orders, results and evidence.
    pub keys: Keys,
    /// How it works.
    pub settings: Settings,
}

impl Coordinator {
    /// The URI that names this rebuilder in attestations.
    pub fn builder_id(&self) -> String {
        self.settings
            .builder_id
            .clone()
            .unwrap_or_else(|| self.keys.default_builder_id())
    }

    fn lease_ms(&self) -> i64 {
        self.settings.lease.as_millis() as i64
    }
}
