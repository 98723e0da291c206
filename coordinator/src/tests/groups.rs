//! Sets, maintainers, notes and tools, which group packages.

use reqwest::Method;
use samebits_ecosystems::{Listed, Maintainer, Survey};
use serde_json::{Value, json};

use super::*;

impl Fleet {
    /// Lists each package with the maintainers in this text.
    pub(super) async fn list_with_maintainers(&self, packages: &[(&str, &str)]) {
        let campaign = campaign("debian");
        self.coordinator.register_campaign(&campaign).await.unwrap();
        let mut survey = Survey::new(&self.coordinator.fetcher.cache);
        for (name, maintainers) in packages {
            let mut listed = Listed::from(samples::package(name, 1));
            listed.maintainers = Maintainer::all_in(maintainers);
            survey.push(listed).unwrap();
        }
        let mut tx = self.coordinator.db.write_as_leader().await.unwrap();
        crate::campaign::sync(&mut tx, &campaign, survey, crate::campaign::Reach::Campaign)
            .await
            .unwrap();
        tx.commit().await.unwrap();
    }
}

impl Site {
    pub(super) async fn add_note(&self, note: Value) -> (u16, Value) {
        let answer = self
            .request(Method::POST, "/api/samebits/v1/notes")
            .json(&note)
            .send()
            .await
            .unwrap();
        (answer.status().as_u16(), answer.json().await.unwrap())
    }
}

#[tokio::test]
async fn a_package_that_changes_hands_keeps_its_job_and_leaves_the_page_of_its_last_maintainer() {
    let fleet = Fleet::new().await;
    let site = fleet.site().await;
    fleet
        .list_with_maintainers(&[
            ("a", "A <a@example.org>, B <b@example.org>"),
            ("b", "B <B@example.org>"),
        ])
        .await;
    assert_eq!(
        site.artifacts("maintainer=b@example.org").await,
        ["a-1", "b-1"]
    );
    fleet
        .list_with_maintainers(&[("a", "C <c@example.org>"), ("b", "B <b@example.org>")])
        .await;
    assert_eq!(site.artifacts("maintainer=B@example.org").await, ["b-1"]);
    assert_eq!(fleet.job(1).await.summary.job.live, 1);
    assert!(!site.text("/maintainers").await.contains("a@example.org"));
}

#[tokio::test]
async fn a_campaigns_sets_follow_its_file() {
    let mut fleet = Fleet::with_recipes("sets.core = ['a', 'misspelt']").await;
    let site = fleet.site().await;
    assert_eq!(site.artifacts("set=core").await, ["a"]);
    assert!(site.text("/set/core").await.contains("misspelt"));
    std::fs::write(
        fleet.path().join("names.txt"),
        "\u{feff}# Ours\r\n b  # the second\r\n\r\n",
    )
    .unwrap();
    fleet.add_campaign("c", "['a.toml', 'b.toml']", "sets.other = 'names.txt'");
    fleet.run("c").await;
    assert_eq!(site.artifacts("set=other").await, ["b"]);
    assert_eq!(site.get("/set/core").await.status(), 404);
}

#[tokio::test]
async fn a_line_of_a_set_that_is_no_name_is_refused() {
    let mut fleet = Fleet::new().await;
    std::fs::write(fleet.path().join("names.txt"), "a\nb c\n").unwrap();
    fleet.add_campaign("c", "['a.toml']", "sets.core = 'names.txt'");
    let error = CampaignConfig::load(&fleet.path().join("c.campaign"))
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("c.campaign:3") && error.contains("names.txt:2"),
        "{error}"
    );
}

#[tokio::test]
async fn a_note_by_a_binarys_name_outlasts_its_version_and_can_be_removed() {
    let fleet = Fleet::new().await;
    let site = fleet.site().await;
    fleet.list(&campaign("c"), &["a"]).await;
    let (_, note) = site
        .add_note(json!({"package": "a-1", "bugs": ["https://bugs.example.org/7"]}))
        .await;
    assert_eq!(note["source"], "a");
    let mut next = samples::package("a", 1);
    "2".clone_into(&mut next.version);
    fleet
        .import(&campaign("c"), vec![next], Coverage::Whole)
        .await;
    assert!(site.text("/search").await.contains("bugs.example.org #7"));
    let removal = site.request(
        Method::DELETE,
        &format!("/api/samebits/v1/notes/{}", note["id"]),
    );
    assert_eq!(removal.send().await.unwrap().status(), 200);
    assert!(!site.text("/package/c/a").await.contains("bugs.example.org"));
}

#[tokio::test]
async fn a_note_that_is_unfit_or_ambiguous_is_refused() {
    let fleet = Fleet::new().await;
    let site = fleet.site().await;
    fleet.list(&campaign("c"), &["a", "b"]).await;
    fleet.list(&campaign("d"), &["b"]).await;
    for (note, status, cause) in [
        (json!({"package": "a"}), 400, "needs a text or a bug"),
        (
            json!({"package": "a", "bugs": ["javascript:alert(1)"]}),
            400,
            "http or https",
        ),
        (
            json!({"package": "a", "bugs": ["https://me:secret@example.org/1"]}),
            400,
            "password",
        ),
        (
            json!({"package": "b", "text": "x"}),
            409,
            "b in c, or b in d",
        ),
        (
            json!({"package": "a", "origin": "d", "text": "x"}),
            404,
            "no such package",
        ),
    ] {
        let (found, answer) = site.add_note(note).await;
        assert!(
            found == status && answer["error"].as_str().unwrap().contains(cause),
            "{found} {answer}"
        );
    }
}

#[tokio::test]
async fn a_mismatch_is_grouped_by_the_tool_of_its_present_explanation() {
    let fleet = Fleet::with_recipes("second_opinion = false").await;
    let site = fleet.site().await;
    for (finding, tool) in [
        ("a.info: toolchain: makeinfo 7.1, not 7.2", "makeinfo"),
        ("a.html: toolchain", "tool"),
    ] {
        fleet
            .coordinator
            .act(crate::Action::Requeue, &[1])
            .await
            .unwrap();
        let order = fleet.orders(&shared_queue()).await.remove(0);
        let mut findings = samples::findings(&order, &[MISMATCH]);
        let report = &mut findings.trials[0].outcome.as_mut().unwrap().artifacts[0];
        report.causes = vec![samebits_model::Cause::Toolchain];
        let diff = format!("{}/diff/a.bin", order.attempt.prefix());
        report.diff = Some(diff.clone());
        let text = format!("--- a\n+++ b\n# What prevents a match:\n#   {finding}\n");
        fleet
            .coordinator
            .store
            .put(&format!("{diff}.txt"), text.into())
            .await
            .unwrap();
        fleet
            .send(ToCoordinator::Report(Box::new(AttemptReport::new(
                &order, "one", 1, findings,
            ))))
            .await;
        assert!(site.text("/mismatches").await.contains("not read yet"));
        fleet.coordinator.name_tools().await.unwrap();
        assert_eq!(
            site.artifacts(&format!("cause=toolchain&tool={tool}"))
                .await,
            ["a"]
        );
    }
}

#[tokio::test]
async fn a_target_may_have_debians_name_and_an_unknown_one_has_no_artifacts() {
    let fleet = Fleet::new().await;
    let site = fleet.site().await;
    let mut for_all = samples::package("b", 1);
    for_all.arch = None;
    fleet
        .import(
            &campaign("c"),
            vec![samples::package("a", 1), for_all],
            Coverage::Whole,
        )
        .await;
    assert_eq!(site.artifacts("target=amd64").await, ["a-1", "b-1"]);
    assert_eq!(site.artifacts("target=amd46").await, [""; 0]);
}

#[tokio::test]
async fn a_feed_that_could_never_have_an_entry_is_refused() {
    let fleet = Fleet::with_recipes("sets.core = ['a:amd64']").await;
    let site = fleet.site().await;
    assert_eq!(site.artifacts("set=core").await, ["a"]);
    for (query, status) in [
        ("set=core", 200),
        ("set=cor", 404),
        ("maintainer=x@example.org", 404),
        ("target=amd46", 400),
    ] {
        assert_eq!(
            site.get(&format!("/regressions.atom?{query}"))
                .await
                .status(),
            status,
            "{query}"
        );
    }
}
