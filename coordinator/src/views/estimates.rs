//! How long each queue will take.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::Result;
use samebits_model::Route;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::QueueView;
use crate::Coordinator;
use crate::db::Pace;
use crate::schedule::Member;

/// How long the open jobs of one route will take, if the fleet stays as it is.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Estimate {
    /// `ARCH.CLASS`.
    pub route: String,
    /// The mean time of its latest attempts, or else of those on any route; null before the first has ended.
    #[schema(required)]
    pub job_ms: Option<i64>,
    /// Until all are done that a worker can take; null if there is no such worker, or no `job_ms`.
    #[schema(required)]
    pub remaining_ms: Option<i64>,
}

/// The remaining time, in words.
impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.remaining_ms, self.job_ms) {
            (Some(remaining), _) => write!(f, "about {}", span(remaining)),
            (None, None) => f.write_str("unknown until a job has ended"),
            (None, Some(_)) => f.write_str("unknown without a worker"),
        }
    }
}

/// A length of time, rounded as one would say it.
pub(crate) fn span(ms: i64) -> String {
    let seconds = ms as f64 / 1000.0;
    let (count, unit) = match seconds {
        ..100.0 => (seconds.max(1.0), "second"),
        ..6000.0 => (seconds / 60.0, "minute"),
        ..172_800.0 => (seconds / 3600.0, "hour"),
        _ => (seconds / 86_400.0, "day"),
    };
    let count = count.round() as i64;
    format!("{count} {unit}{}", if count == 1 { "" } else { "s" })
}

fn mean_ms(paces: &[Pace], route: Route) -> Option<i64> {
    if let Some(own) = paces.iter().find(|pace| pace.route == route) {
        return own.total_ms.checked_div(own.attempts);
    }
    let total: i64 = paces.iter().map(|pace| pace.total_ms).sum();
    total.checked_div(paces.iter().map(|pace| pace.attempts).sum())
}

/// When each route's work is done. A worker divides its slots evenly among those of its routes that have work left.
fn ends(mut work: BTreeMap<Route, f64>, members: &[Member]) -> BTreeMap<Route, f64> {
    let mut ends = BTreeMap::new();
    let mut now = 0.0;
    loop {
        let mut slots = BTreeMap::<Route, f64>::new();
        for member in members.iter().filter(|member| member.slots > 0) {
            let busy: Vec<_> = work.keys().filter(|&&route| member.serves(route)).collect();
            for &&route in &busy {
                *slots.entry(route).or_default() += member.slots as f64 / busy.len() as f64;
            }
        }
        let times = slots
            .iter()
            .map(|(&route, slots)| (route, work[&route] / slots));
        let Some((first, time)) = times.min_by(|a, b| a.1.total_cmp(&b.1)) else {
            return ends;
        };
        for (route, slots) in slots {
            work.entry(route).and_modify(|left| *left -= slots * time);
        }
        now += time;
        work.remove(&first);
        ends.insert(first, now);
    }
}

fn estimate(queues: &[QueueView], paces: &[Pace], members: &[Member]) -> Result<Vec<Estimate>> {
    let mut work = BTreeMap::new();
    for queue in queues {
        let route = queue.route.parse()?;
        // A running job is half done, on average.
        let jobs = (queue.waiting - queue.untakeable) as f64 + queue.running as f64 / 2.0;
        if let Some(each) = mean_ms(paces, route).filter(|_| jobs > 0.0) {
            work.insert(route, jobs * each as f64);
        }
    }
    let ends = ends(work, members);
    let mut estimates = vec![];
    for queue in queues {
        let route = queue.route.parse()?;
        let job_ms = mean_ms(paces, route);
        // However many slots there are, no job is shared among them.
        let last_job = job_ms.unwrap_or_default()
            / if queue.waiting > queue.untakeable {
                1
            } else {
                2
            };
        estimates.push(Estimate {
            route: queue.route.clone(),
            job_ms,
            remaining_ms: ends
                .get(&route)
                .map(|&end| last_job.max(end.round() as i64)),
        });
    }
    Ok(estimates)
}

impl Coordinator {
    /// One for each queue, in their order.
    pub(crate) async fn estimates(&self, queues: &[QueueView]) -> Result<Vec<Estimate>> {
        estimate(queues, &self.db.paces().await?, &self.members().await?)
    }
}

#[cfg(test)]
mod tests {
    use samebits_model::Abilities;

    use super::*;

    const SMALL: &str = "x86_64.small";
    const LARGE: &str = "x86_64.large";

    fn worker(slots: i64, routes: &[&str]) -> Member {
        Member {
            name: String::new(),
            key_id: String::new(),
            routes: routes.iter().map(|route| route.parse().unwrap()).collect(),
            slots,
            seen_ms: 0,
            abilities: Abilities::of_first_release(),
            online: true,
            running: 0,
            direct: 0,
        }
    }

    /// Small jobs take a second, and no other has been seen.
    fn remaining(waiting: &[(&str, i64)], members: &[Member]) -> Vec<Option<i64>> {
        let queue = |&(route, waiting): &(&str, i64)| QueueView {
            route: route.to_owned(),
            waiting,
            ..QueueView::default()
        };
        let queues: Vec<_> = waiting.iter().map(queue).collect();
        let pace = Pace {
            route: SMALL.parse().unwrap(),
            attempts: 3,
            total_ms: 3000,
        };
        let estimates = estimate(&queues, &[pace], members).unwrap();
        estimates
            .iter()
            .map(|estimate| estimate.remaining_ms)
            .collect()
    }

    #[test]
    fn the_work_is_divided_among_all_slots() {
        assert_eq!(
            remaining(&[(SMALL, 60)], &[worker(2, &[SMALL]), worker(4, &[SMALL])]),
            [Some(10_000)]
        );
    }

    #[test]
    fn a_queue_gets_the_slots_of_another_once_that_is_empty() {
        let found = remaining(&[(SMALL, 30), (LARGE, 10)], &[worker(2, &[SMALL, LARGE])]);
        assert_eq!(found, [Some(20_000), Some(10_000)]);
    }

    #[test]
    fn idle_slots_do_not_shorten_a_job() {
        assert_eq!(
            remaining(&[(SMALL, 1)], &[worker(50, &[SMALL])]),
            [Some(1000)]
        );
    }

    #[test]
    fn a_route_without_a_worker_has_no_end() {
        assert_eq!(remaining(&[(LARGE, 5)], &[worker(2, &[SMALL])]), [None]);
    }

    #[test]
    fn spans_are_rounded_to_one_unit() {
        assert_eq!(
            [0, 150_000, 7_200_000, 900_000_000].map(span),
            ["1 second", "3 minutes", "2 hours", "10 days"]
        );
    }
}
