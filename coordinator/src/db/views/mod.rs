//! Queries that join tables, for publishing and for showing.

mod artifacts;
mod counts;
mod history;
mod indexed;
mod jobs;
mod names;
mod rebuilderd;
mod unattested;
mod unnamed;

pub(crate) use artifacts::{ArtifactOrder, Parts};
pub(crate) use indexed::{Indexed, IndexedBy, KeyRange};
pub(crate) use jobs::{JobColumn, Source};
pub(crate) use rebuilderd::{JobTimes, List, OriginNaming, Paging};
pub(crate) use unattested::{PublishedFile, Unattested};
pub(crate) use unnamed::Unnamed;

/// Every artifact `a` with its job `j`.
const ARTIFACTS: &str = "artifacts a JOIN jobs j ON j.id = a.job";
/// The statuses of artifacts that no build has decided on.
const UNDECIDED: &str = "('untested', 'blocked', 'notforus')";
