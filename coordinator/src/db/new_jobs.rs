//! Stores packages that have no job yet. One thread encodes the rows while the database writes those before them.

use std::collections::HashMap;
use std::ops::Range;

use anyhow::Result;
use samebits_model::{Package, Route, Sha256, Status, text::redact};

use super::batch::EncodedRows;
use super::packages::StoredPackage;
use super::row::writable;
use super::{Tx, tallies};
use crate::CampaignConfig;
use crate::schedule::{JobArch, State};

pub struct NewJob {
    pub identity: String,
    pub package: Package,
    pub roster: Option<i64>,
    pub blocked: bool,
}

struct JobRow {
    id: i64,
    identity: String,
    campaign: String,
    origin: String,
    suite: String,
    component: String,
    arch: JobArch,
    name: String,
    version: String,
    state: State,
    route: Route,
    priority: i64,
    roster: Option<i64>,
}
writable!(JobRow {
    id,
    identity,
    campaign,
    origin,
    suite,
    component,
    arch,
    name,
    version,
    state,
    route,
    priority,
    roster
});

struct ArtifactRow {
    id: i64,
    job: i64,
    name: String,
    version: String,
    file: String,
    location: String,
    published_sha256: Sha256,
    status: Status,
}
writable!(ArtifactRow {
    id,
    job,
    name,
    version,
    file,
    location,
    published_sha256,
    status
});

/// What new jobs differ in, as far as the tallies tell them apart.
#[derive(PartialEq, Eq, Hash)]
struct Kind {
    suite: String,
    component: String,
    arch: JobArch,
    blocked: bool,
}

impl Kind {
    fn state(&self) -> State {
        if self.blocked {
            State::Blocked
        } else {
            State::Waiting
        }
    }

    fn status(&self) -> Status {
        if self.blocked {
            Status::Blocked
        } else {
            Status::Untested
        }
    }
}

#[derive(Default)]
struct Counts {
    jobs: i64,
    artifacts: i64,
}

struct JobCount<'a> {
    campaign: &'a str,
    origin: &'a str,
    suite: &'a str,
    component: &'a str,
    arch: JobArch,
    state: State,
    route: Route,
    count: i64,
}
writable!(JobCount<'_> { campaign, origin, suite, component, arch, state, route, count });

struct ArtifactCount<'a> {
    origin: &'a str,
    suite: &'a str,
    component: &'a str,
    arch: JobArch,
    status: Status,
    count: i64,
}
writable!(ArtifactCount<'_> { origin, suite, component, arch, status, count });

/// The rows of some jobs.
pub struct NewRows {
    pub ids: Range<i64>,
    jobs: EncodedRows<JobRow>,
    packages: EncodedRows<StoredPackage>,
    artifacts: EncodedRows<ArtifactRow>,
}

/// Gives new jobs their IDs and their rows, and counts them.
pub struct Encoder {
    campaign: CampaignConfig,
    pub next_id: i64,
    counts: HashMap<Kind, Counts>,
}

impl Tx {
    /// The transaction must reserve no ID before [`Tx::end_adding`].
    pub(crate) async fn begin_adding(&mut self, campaign: &CampaignConfig) -> Result<Encoder> {
        Ok(Encoder {
            campaign: campaign.clone(),
            next_id: self.reserve_ids(0).await?,
            counts: HashMap::new(),
        })
    }

    pub(crate) async fn add_jobs(&mut self, rows: NewRows) -> Result<()> {
        self.insert_encoded("jobs", rows.jobs).await?;
        self.insert_encoded("packages", rows.packages).await?;
        self.insert_encoded("artifacts", rows.artifacts).await
    }

    pub(crate) async fn end_adding(&mut self, encoder: Encoder) -> Result<()> {
        let campaign = &encoder.campaign;
        let origin = &campaign.origin.name;
        let mut jobs = vec![];
        let mut artifacts = vec![];
        for (kind, counts) in &encoder.counts {
            let &Kind {
                ref suite,
                ref component,
                arch,
                ..
            } = kind;
            jobs.push(JobCount {
                campaign: &campaign.name,
                origin,
                suite,
                component,
                arch,
                state: kind.state(),
                route: encoder.route(arch),
                count: counts.jobs,
            });
            artifacts.push(ArtifactCount {
                origin,
                suite,
                component,
                arch,
                status: kind.status(),
                count: counts.artifacts,
            });
        }
        self.add_to(tallies::JOBS, &jobs).await?;
        self.add_to(tallies::ARTIFACTS, &artifacts).await?;
        self.count_edit().await?;
        self.skip_ids_below(encoder.next_id).await
    }
}

impl Encoder {
    fn route(&self, arch: JobArch) -> Route {
        Route {
            arch: arch.0.unwrap_or(self.campaign.targets[0]),
            class: self.campaign.class,
        }
    }

    pub fn encode(&mut self, new: Vec<NewJob>) -> Result<NewRows> {
        let ids = self.next_id..self.next_id + new.len() as i64;
        self.next_id = ids.end;
        let mut jobs = vec![];
        let mut packages = vec![];
        let mut artifacts = vec![];
        for (id, job) in ids.clone().zip(new) {
            let package = job.package;
            packages.push(StoredPackage::new(id, &package)?);
            let kind = Kind {
                suite: package.suite.clone(),
                component: package.component.clone(),
                arch: JobArch(package.arch),
                blocked: job.blocked,
            };
            let files = package.artifacts.len() as i64;
            for artifact in package.artifacts {
                artifacts.push(ArtifactRow {
                    id: self.next_id,
                    job: id,
                    name: artifact.name,
                    version: artifact.version,
                    file: artifact.file,
                    location: redact(&artifact.published.location),
                    published_sha256: artifact.published.sha256,
                    status: kind.status(),
                });
                self.next_id += 1;
            }
            jobs.push(JobRow {
                id,
                identity: job.identity,
                campaign: self.campaign.name.clone(),
                origin: self.campaign.origin.name.clone(),
                suite: package.suite,
                component: package.component,
                arch: kind.arch,
                name: package.name,
                version: package.version,
                state: kind.state(),
                route: self.route(kind.arch),
                priority: self.campaign.priority.into(),
                roster: job.roster,
            });
            let counts = self.counts.entry(kind).or_default();
            counts.jobs += 1;
            counts.artifacts += files;
        }
        Ok(NewRows {
            ids,
            jobs: EncodedRows::of(&jobs)?,
            packages: EncodedRows::of(&packages)?,
            artifacts: EncodedRows::of(&artifacts)?,
        })
    }
}
