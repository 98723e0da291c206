//! The fleet as a whole: suites, queues and workers.

use std::collections::BTreeMap;

use anyhow::Result;
use samebits_model::{Arch, Status, now_ms};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Run;
use crate::Coordinator;
use crate::db::{Backlog, Filter, Scope, Subset};
use crate::schedule::{Member, State};

/// A worker, as it was last heard.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = Worker)]
pub struct WorkerView {
    /// The name that it gives itself.
    pub name: String,
    /// The ID of its key.
    pub key_id: String,
    /// Separated by spaces; empty while draining.
    pub routes: String,
    /// How many builds it runs at once.
    pub slots: i64,
    /// When it was last heard.
    pub seen_ms: i64,
    /// 1 if that was within one lease and its key is not revoked, and else 0.
    pub online: i64,
    /// Jobs that it holds.
    pub running: i64,
    /// Orders that wait for this worker alone.
    pub direct: i64,
}

impl WorkerView {
    /// Whether it takes jobs of this route.
    pub fn serves(&self, route: &str) -> bool {
        self.routes.split(' ').any(|own| own == route)
    }

    fn of(member: Member) -> Self {
        let routes: Vec<_> = member.routes.iter().map(ToString::to_string).collect();
        Self {
            name: member.name,
            key_id: member.key_id,
            routes: routes.join(" "),
            slots: member.slots,
            seen_ms: member.seen_ms,
            online: member.online.into(),
            running: member.running,
            direct: member.direct,
        }
    }
}

/// The open jobs of one route.
#[derive(Debug, Default, Serialize, Deserialize, ToSchema)]
#[schema(as = Queue)]
pub struct QueueView {
    /// `ARCH.CLASS`.
    pub route: String,
    /// Jobs that no worker holds yet.
    pub waiting: i64,
    /// Jobs that a worker holds.
    pub running: i64,
    /// Waiting jobs that no online worker can take.
    pub untakeable: i64,
}

/// What one result file holds.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = Suite)]
pub struct SuiteView {
    /// The origin's name.
    pub origin: String,
    /// The suite's name.
    pub suite: String,
    /// The part of that suite.
    pub component: String,
    /// The architecture.
    #[schema(value_type = String)]
    pub target: Arch,
    /// How many artifacts have each status.
    #[serde(default)]
    #[schema(required, value_type = BTreeMap<String, i64>)]
    pub counts: BTreeMap<Status, i64>,
}

/// The whole fleet.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Overview {
    /// Whether the coordinator that answers leads.
    pub leader: bool,
    /// One for each result file.
    pub suites: Vec<SuiteView>,
    /// One for each route that has open jobs.
    pub queues: Vec<QueueView>,
    /// Jobs that were given up because the fleet kept failing.
    pub stuck: i64,
    /// Online or not.
    pub workers: Vec<WorkerView>,
    /// The latest run of each campaign.
    pub runs: Vec<Run>,
}

/// Open jobs, and whether an online worker holds them or could take them.
pub(crate) struct Standing {
    pub backlog: Backlog,
    pub is_takeable: bool,
}

impl Coordinator {
    /// Suites, queues, workers and latest runs.
    pub async fn overview(&self) -> Result<Overview> {
        Ok(Overview {
            leader: self.db.is_leader().await?,
            // Read first: a run that shows as complete has all its results in the counts below.
            runs: self
                .db
                .last_runs()
                .await?
                .into_iter()
                .map(Run::from)
                .collect(),
            suites: self.suites().await?,
            queues: self.queues().await?,
            stuck: self.db.count_stuck().await?,
            workers: self.workers().await?,
        })
    }

    pub(crate) async fn members(&self) -> Result<Vec<Member>> {
        self.db.members(now_ms() - self.lease_ms()).await
    }

    pub(crate) async fn workers(&self) -> Result<Vec<WorkerView>> {
        Ok(self
            .members()
            .await?
            .into_iter()
            .map(WorkerView::of)
            .collect())
    }

    pub(crate) async fn queues(&self) -> Result<Vec<QueueView>> {
        let mut queues = BTreeMap::new();
        for Standing {
            backlog,
            is_takeable,
        } in self.standings().await?
        {
            let route = backlog.need.route.to_string();
            let queue = queues.entry(route.clone()).or_insert(QueueView {
                route,
                ..QueueView::default()
            });
            if backlog.state == State::Running {
                queue.running += backlog.count;
                continue;
            }
            queue.waiting += backlog.count;
            if !is_takeable {
                queue.untakeable += backlog.count;
            }
        }
        Ok(queues.into_values().collect())
    }

    pub(crate) async fn standings(&self) -> Result<Vec<Standing>> {
        let members = self.members().await?;
        let origins = self.db.campaigns().await?.origins_for_workers();
        let mut standings = vec![];
        for backlog in self.db.backlogs().await? {
            let demand = backlog.need.demand(origins.get(&backlog.need.campaign));
            let is_takeable = backlog.state == State::Running
                || members.iter().any(|member| member.can_take(demand));
            standings.push(Standing {
                backlog,
                is_takeable,
            });
        }
        Ok(standings)
    }

    pub(crate) async fn suites(&self) -> Result<Vec<SuiteView>> {
        self.suites_within(&Filter::of(Subset::Live)).await
    }

    /// Each result file, with the counts of those of its artifacts that meet the filter.
    pub(crate) async fn suites_within(&self, filter: &Filter) -> Result<Vec<SuiteView>> {
        let groups = self.db.count_by_status(filter).await?;
        let mut suites = vec![];
        for Scope {
            origin,
            suite,
            component,
            target,
            ..
        } in self.db.scopes().await?
        {
            let mut counts = BTreeMap::new();
            for group in &groups {
                let is_there =
                    group.origin == origin && group.suite == suite && group.component == component;
                if is_there && group.arch.0.is_none_or(|arch| arch == target) {
                    *counts.entry(group.status).or_default() += group.count;
                }
            }
            suites.push(SuiteView {
                origin,
                suite,
                component,
                target,
                counts,
            });
        }
        Ok(suites)
    }
}
