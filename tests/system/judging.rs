//! What the tests of several ecosystems ask of a finished rebuild, or of a campaign.

use serde_json::Value;

use crate::support::fleet::Fleet;
use crate::support::*;

/// The tree that `rebuild` wrote, as `check` takes it.
pub const OWN_TREE: &str = "--from samebits-out --trust samebits-out/keys/trust.json";

/// The audit accepts the tree, and the gate each of these results' bundles.
#[track_caller]
pub fn assert_accepted(work: &Workspace, lines: &[Value]) {
    assert!(!lines.is_empty());
    work.sh("samebits verify samebits-out");
    for line in lines {
        let bundle = str(&line["bundle"]);
        work.sh(&format!(
            "samebits gate {bundle} --trust samebits-out/keys/trust.json"
        ));
    }
}

/// What a command prints, on either stream, when it ends with `status`.
#[track_caller]
pub fn printed(work: &Workspace, status: i32, arguments: &str) -> String {
    let output = exits(status, &mut work.samebits(arguments));
    text(&output.stdout) + &text(&output.stderr)
}

/// Runs a campaign on one worker, and returns the verdicts on each named job's files.
pub fn campaign_verdicts(fleet: &Fleet, head: &str, origin: &str, names: &[&str]) -> Vec<String> {
    let campaign = format!("name = 'all'\nsecond_opinion = false\n{head}\n[origin]\n{origin}\n");
    fleet.work.write("campaign.toml", campaign);
    let _coordinator = fleet.coordinator("campaign.toml");
    let _worker = fleet.worker("builder", "");
    assert_eq!(fleet.run_report(1)["outcome"], "complete");
    let verdicts = |name: &&str| {
        let job = fleet.job(name);
        let artifacts = job["artifacts"].as_array().unwrap().iter();
        let verdict = |artifact: &Value| {
            artifact["verdict"]
                .as_str()
                .map_or(job.to_string(), str::to_owned)
        };
        Vec::from_iter(artifacts.map(verdict)).join(" ")
    };
    names.iter().map(verdicts).collect()
}
