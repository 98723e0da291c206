//! Jobs. They are loaded, changed by [`schedule`](crate::schedule), and saved; no statement here changes a state.

use anyhow::Result;
use samebits_model::{Purpose, Route};

use super::row::{AnyRow, FromRow, Row, cell, readable, row};
use super::{Database, Field, Filter, MOST_IDS, Subset, Tx, Value, id_list, params, tallies};
use crate::schedule::{Job, Member, Need, State};

/// The states in which a job's work is still to be done.
pub(super) const OPEN: &str = "('waiting', 'queued', 'running')";

row!(Job {
    id,
    campaign,
    origin,
    suite,
    component,
    arch,
    live,
    state,
    route,
    priority,
    purpose,
    first_worker,
    witnesses,
    candidates,
    attempt,
    first_attempt,
    retries,
    unclaimed,
    due_ms,
    worker,
    provisional,
    note,
});

/// Waiting jobs that line up together, the most urgent first.
#[derive(Debug)]
pub struct Turn {
    pub campaign: String,
    pub purpose: Purpose,
    pub route: Route,
}
readable!(Turn {
    campaign,
    purpose,
    route
});

/// Open jobs that the same workers can take.
#[derive(Debug)]
pub struct Backlog {
    pub state: State,
    pub need: Need,
    pub count: i64,
}

readable!(Need {
    campaign,
    route,
    purpose,
    first_worker,
    witnesses,
    names_candidates
});

impl FromRow for Backlog {
    fn from_row(row: &AnyRow) -> Result<Self> {
        Ok(Self {
            state: cell(row, "state")?,
            need: Need::from_row(row)?,
            count: cell(row, "count")?,
        })
    }
}

impl Tx {
    async fn jobs_where(&mut self, condition: &str, params: &[Value<'_>]) -> Result<Vec<Job>> {
        self.fetch(
            &format!("SELECT {} FROM jobs WHERE {condition}", Job::names()),
            params,
        )
        .await
    }

    pub(crate) async fn jobs(&mut self, ids: &[i64]) -> Result<Vec<Job>> {
        let mut ids = ids.to_vec();
        ids.sort_unstable();
        ids.dedup();
        let mut jobs = vec![];
        for chunk in ids.chunks(MOST_IDS) {
            jobs.extend(
                self.jobs_where(&format!("id IN ({})", id_list(chunk)), &[])
                    .await?,
            );
        }
        Ok(jobs)
    }

    pub(crate) async fn open_jobs(&mut self) -> Result<Vec<Job>> {
        self.jobs_where(&format!("state IN {OPEN}"), &[]).await
    }

    pub(crate) async fn jobs_in_state(&mut self, campaign: &str, state: State) -> Result<Vec<Job>> {
        self.jobs_where("state = $1 AND campaign = $2", params![state, campaign])
            .await
    }

    pub(crate) async fn listed_job_ids(&mut self, campaign: &str) -> Result<Vec<i64>> {
        self.fetch(
            "SELECT id FROM jobs WHERE campaign = $1 AND live = 1",
            params![campaign],
        )
        .await
    }

    /// The jobs with this need that no worker holds.
    pub(crate) async fn jobs_in_need(&mut self, need: &Need) -> Result<Vec<Job>> {
        let condition =
            "state IN ('waiting', 'queued') AND campaign = $1 AND purpose = $2 AND route = $3";
        let mut jobs = self
            .jobs_where(condition, params![need.campaign, need.purpose, need.route])
            .await?;
        jobs.retain(|job| Need::of(job) == *need);
        Ok(jobs)
    }

    /// The jobs whose match awaits confirmation, and rests on this key.
    pub(crate) async fn jobs_witnessed_by(&mut self, key: &str) -> Result<Vec<Job>> {
        let mut jobs = self.jobs_where("purpose = 'confirmation'", &[]).await?;
        jobs.retain(|job| job.witnesses.iter().any(|witness| witness == key));
        Ok(jobs)
    }

    /// Finished jobs whose result may improve.
    pub(crate) async fn provisional_jobs(&mut self, campaign: &str) -> Result<Vec<Job>> {
        self.jobs_where(
            "state = 'done' AND campaign = $1 AND provisional > 0",
            params![campaign],
        )
        .await
    }

    /// Less those whose report is in the inbox.
    pub(crate) async fn jobs_with_lease_before(&mut self, time_ms: i64) -> Result<Vec<Job>> {
        self.jobs_where(
            "state = 'running' AND due_ms < $1 AND id NOT IN (SELECT job FROM inbox)",
            params![time_ms],
        )
        .await
    }

    /// How many jobs wait in the broker for any worker on a route.
    pub(crate) async fn shared_queue_length(&mut self, route: Route) -> Result<usize> {
        let sql =
            "SELECT COUNT(*) FROM jobs WHERE state = 'queued' AND route = $1 AND worker IS NULL";
        let counts: Vec<i64> = self.fetch(sql, params![route]).await?;
        Ok(counts[0] as usize)
    }

    /// The turns in which a campaign has jobs waiting.
    pub(crate) async fn turns(&mut self, campaign: &str) -> Result<Vec<Turn>> {
        // One look into the index for each purpose and route; a DISTINCT would read the whole suite.
        let purposes: Vec<_> = Purpose::ALL
            .iter()
            .map(|purpose| format!("('{purpose}')"))
            .collect();
        let routes: Vec<_> = Route::all().map(|route| format!("('{route}')")).collect();
        let sql = format!(
            "WITH purposes (purpose) AS (VALUES {}), routes (route) AS (VALUES {})
             SELECT CAST($1 AS TEXT) AS campaign, p.purpose, r.route FROM purposes p, routes r
             WHERE (
                 SELECT j.id FROM jobs j
                 WHERE j.state = 'waiting' AND j.campaign = $1 AND j.purpose = p.purpose AND j.route = r.route
                 ORDER BY j.priority DESC, j.id LIMIT 1
             ) IS NOT NULL",
            purposes.join(", "),
            routes.join(", ")
        );
        self.fetch(&sql, params![campaign]).await
    }

    /// The most urgent jobs of a turn that are due.
    pub(crate) async fn due_jobs(
        &mut self,
        turn: &Turn,
        now: i64,
        most: usize,
    ) -> Result<Vec<Job>> {
        let condition = format!("{DUE} ORDER BY priority DESC, id LIMIT {most}");
        self.jobs_where(
            &condition,
            params![turn.campaign, turn.purpose, turn.route, now],
        )
        .await
    }

    /// [`Tx::due_jobs`], less those that this worker cannot take; see [`Member::can_take`]. With `own_key`, it may
    /// give second opinions on other workers that have its key.
    pub(crate) async fn due_jobs_for(
        &mut self,
        turn: &Turn,
        worker: &Member,
        own_key: bool,
        now: i64,
        most: usize,
    ) -> Result<Vec<Job>> {
        let condition = format!(
            "{DUE} AND (witnesses NOT LIKE $7 OR ($8 = 1 AND first_worker <> $5)) AND (candidates IS NULL OR $6 = 1)
             ORDER BY priority DESC, id LIMIT {most}"
        );
        let takes_candidates = worker.abilities.takes_candidates();
        let witness = format!("%\"{}\"%", worker.key_id);
        self.jobs_where(
            &condition,
            params![
                turn.campaign,
                turn.purpose,
                turn.route,
                now,
                worker.name,
                takes_candidates,
                witness,
                own_key
            ],
        )
        .await
    }

    /// Whether they are listed must not have changed.
    pub(crate) async fn save_jobs(&mut self, jobs: &[Job]) -> Result<()> {
        for chunk in jobs.chunks(MOST_IDS) {
            let these = format!("j.id IN ({})", ids_of(chunk));
            self.take_out_of(tallies::JOBS, &these).await?;
            self.update(
                "jobs",
                &["id"],
                &["origin", "suite", "component", "arch"],
                chunk,
            )
            .await?;
            self.put_into(tallies::JOBS, &these).await?;
        }
        Ok(())
    }

    /// [`Tx::save_jobs`] for jobs that have been dropped from their list, or have come back to it.
    pub(crate) async fn save_relisted_jobs(&mut self, jobs: &[Job]) -> Result<()> {
        for chunk in jobs.chunks(MOST_IDS) {
            let these = format!("a.job IN ({})", ids_of(chunk));
            self.take_out_of(tallies::ARTIFACTS, &these).await?;
            self.save_jobs(chunk).await?;
            self.note_edit(&these).await?;
        }
        if jobs.iter().any(|job| job.live) {
            self.count_upheaval().await?;
        }
        Ok(())
    }

    /// Removes the jobs that were superseded before the cut-off and have no attempt left, with all that is theirs.
    pub(crate) async fn remove_superseded_jobs(&mut self, cutoff_ms: i64) -> Result<()> {
        let gone = "SELECT id FROM jobs WHERE live = 0 AND due_ms <= $1
                    AND NOT EXISTS (SELECT 1 FROM attempts WHERE job = jobs.id)";
        for table in ["artifacts", "packages", "comparisons"] {
            self.execute(
                &format!("DELETE FROM {table} WHERE job IN ({gone})"),
                params![cutoff_ms],
            )
            .await?;
        }
        let sql = format!("DELETE FROM jobs WHERE id IN ({gone})");
        if self.execute(&sql, params![cutoff_ms]).await? > 0 {
            self.remove_unused_rosters().await?;
            self.count_upheaval().await?;
        }
        Ok(())
    }

    /// Has PostgreSQL plan for the tables as a large import has left them. It would get there by itself, a minute later.
    pub(crate) async fn survey_tables(&mut self) -> Result<()> {
        if self.dialect == super::Dialect::Postgres {
            self.execute("ANALYZE jobs, artifacts, maintainers", &[])
                .await?;
        }
        Ok(())
    }
}

fn ids_of(jobs: &[Job]) -> String {
    id_list(&Vec::from_iter(jobs.iter().map(|job| job.id)))
}

fn stuck() -> Filter {
    Filter::of(Subset::Live).with(Field::State, State::Stuck)
}

const DUE: &str =
    "state = 'waiting' AND campaign = $1 AND purpose = $2 AND route = $3 AND due_ms <= $4";

impl Database {
    pub(crate) async fn queued_jobs(&self) -> Result<Vec<Job>> {
        self.fetch(
            &format!("SELECT {} FROM jobs WHERE state = 'queued'", Job::names()),
            &[],
        )
        .await
    }

    pub(crate) async fn count_open_among(&self, ids: &[i64]) -> Result<i64> {
        self.count(
            &format!(
                "SELECT COUNT(*) FROM jobs WHERE state IN {OPEN} AND id IN ({})",
                id_list(ids)
            ),
            &[],
        )
        .await
    }

    pub(crate) async fn count_stuck(&self) -> Result<i64> {
        self.count_jobs(&stuck()).await
    }

    pub(crate) async fn count_stuck_in(&self, campaign: &str) -> Result<i64> {
        self.count_jobs(&stuck().with(Field::Campaign, campaign))
            .await
    }

    /// Whether a campaign has work that holds its run open; see [`Need::holds_run_open`].
    pub(crate) async fn is_at_work(&self, campaign: &str) -> Result<bool> {
        let sql = format!(
            "SELECT 1 FROM jobs WHERE campaign = $1 AND state IN {OPEN} AND (purpose IN ('verify', 'confirmation') OR state <> 'waiting')"
        );
        self.exists(&sql, params![campaign]).await
    }

    pub(crate) async fn backlogs(&self) -> Result<Vec<Backlog>> {
        let sql = format!(
            "SELECT state, campaign, route, purpose, NULLIF(first_worker, '') AS first_worker, witnesses, names_candidates,
                 CAST(SUM(count) AS BIGINT) AS count
             FROM job_tallies WHERE state IN {OPEN} AND count > 0 GROUP BY 1, 2, 3, 4, 5, 6, 7"
        );
        self.fetch(&sql, &[]).await
    }
}
