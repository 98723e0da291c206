//! A fleet at work.

use crate::support::browser::Browser;
use crate::support::fleet::Fleet;
use crate::support::*;

#[test]
fn a_running_build_has_a_time_left_and_a_log_that_the_browser_follows_to_its_end() {
    let fleet = Fleet::new();
    let work = &fleet.work;
    work.recipe("a-quick", "echo 1 >$out", "1\n");
    let script = "seq 100000; echo first; until [ -e /build/go ]; do sleep 0.1; done
                  echo second; until [ -e /build/end ]; do sleep 0.1; done; echo 1 >$out";
    work.recipe("slow", script, "1\n");
    fleet.recipe_campaign(&["a-quick", "slow"], "");
    let _coordinator = fleet.coordinator("campaign.toml");
    let _worker = fleet.worker("one", "--log-interval 1s");
    fleet.job_when("a-quick", "done");
    fleet.job_when("slow", "running");

    let mut browser = Browser::new();
    let seen = browser.shows(&fleet.url("/fleet"), &["follow its log", "about "]);
    assert_contains(&fleet.run("status"), " left");
    let log = seen
        .links
        .iter()
        .find(|link| link.starts_with("/log/"))
        .unwrap();
    wait_until("the log is uploaded", || {
        fleet.get(log).body.contains("100000\nfirst")
    });
    browser.shows(&fleet.url(log), &["earlier bytes", "first"]);

    for (file, line) in [("go", "first\nsecond"), ("end", "slow.bin: identical")] {
        let [container] = &work.containers(&fleet.name("one"))[..] else {
            panic!("the build has no container of its own");
        };
        work.sh(&format!(
            "touch {file}; docker cp {file} {container}:/build/"
        ));
        wait_until("the page shows what follows", || {
            browser
                .evaluate("document.body.innerText")
                .as_str()
                .is_some_and(|text| text.contains(line))
        });
    }
    fleet.job_when("slow", "done");
    assert_contains(&fleet.get(log).body, "\n1\n2\n3\n");
}
