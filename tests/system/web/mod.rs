//! What a coordinator shows of a finished run. Most of these tests share one fleet, and must not change it.

mod api;
mod dashboard;
mod live;
mod maintainers;
mod monitoring;
mod rebuilderd;

use std::sync::LazyLock;

use serde_json::Value;

use crate::support::fleet::Fleet;
use crate::support::rebuilderd::{Orders, settled_date};
use crate::support::*;

/// What the build of `broken` prints.
const HOSTILE: &str = "<img src=x onerror=\"document.title='owned'\">";

/// A fleet whose only run has ended: `good` is reproducible, `dated` is not, and `broken` failed to build.
struct Finished {
    fleet: Fleet,
    run: Value,
    /// rebuilderd's queue, before there was a worker.
    queue: Orders,
    /// The date of rebuilderd's package list at that time.
    unbuilt_date: String,
    _processes: [Process; 2],
    _reaper: Reaper,
}

static FINISHED: LazyLock<Finished> = LazyLock::new(|| {
    let fleet = Fleet::new();
    let work = &fleet.work;
    work.recipe("good", "echo 1 >$out", "1\n");
    work.recipe("dated", "echo built 2025-01-01 >$out", "built 2024-01-01\n");
    work.recipe(
        "broken",
        &format!("cat <<'END'\n{HOSTILE}\nEND\nexit 1"),
        "",
    );
    fleet.recipe_campaign(
        &["good", "dated", "broken"],
        "sets.core = ['good', 'dated']",
    );

    let coordinator = fleet.coordinator("campaign.toml --json-logs");
    fleet.job_when("good", "queued");
    wait_until("the run starts", || {
        fleet.api("runs")["records"][0].is_object()
    });
    let queue = Orders::read(&fleet, "queue");
    let unbuilt_date = settled_date(&fleet);

    let worker = fleet.worker("one", "");
    let mut processes = vec![&coordinator, &worker];
    processes.extend(fleet.broker.processes());
    processes.extend(fleet.s3.processes());
    let reaper = Reaper::new(work, &processes);
    let run = fleet.run_report(1);
    Finished {
        fleet,
        run,
        queue,
        unbuilt_date,
        _processes: [coordinator, worker],
        _reaper: reaper,
    }
});

fn fleet() -> &'static Fleet {
    &FINISHED.fleet
}
