//! What the database shows to the API, the dashboard and the command line.

mod estimates;
mod fleet;
mod jobs;
mod notes;
mod runs;
mod service;

pub use estimates::Estimate;
pub(crate) use estimates::span;
pub(crate) use fleet::Standing;
pub use fleet::{Overview, QueueView, SuiteView, WorkerView};
pub use jobs::{
    ArtifactView, AttemptView, ComparisonView, JobDetail, JobSummary, JobView, TrialView,
};
pub use notes::Note;
pub(crate) use runs::RunReport;
pub use runs::{CampaignView, Change, Run};
pub use service::{DeadLetter, Health};

/// How many artifacts have each status.
pub(crate) type StatusCounts = std::collections::BTreeMap<samebits_model::Status, i64>;
