//! Campaigns: their files, their package lists and their runs.

mod closing;
mod config;
mod difference;
mod identity;
mod lifecycle;
mod list;
mod patterns;
mod registered;
mod runs;
mod sets;
mod sync;
mod webhook;

pub(crate) use closing::reporting_run;
pub use config::CampaignConfig;
pub(crate) use config::remove_secrets;
pub use lifecycle::CampaignError;
pub(crate) use registered::{Campaigns, RegisteredCampaign};
pub(crate) use runs::RunOutcome;
pub use sets::NameList;
pub use sync::{Coverage, Synced};
#[cfg(test)]
pub(crate) use {difference::Reach, sync::sync};
