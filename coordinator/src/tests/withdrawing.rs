//! What the lookups say of a file as its results change.

use samebits_evidence::audit::Audit;
use samebits_evidence::lookup::{FileEntry, Lookups};
use samebits_evidence::tree::PublishedTree;
use samebits_evidence::trust::TrustFile;

use super::*;
use crate::Action;

impl Fleet {
    /// Publishes all that is due, and audits the tree.
    pub(super) async fn lookups(&self) -> Lookups {
        self.coordinator.publish().await.unwrap();
        self.coordinator.attest().await.unwrap();
        self.coordinator.publish().await.unwrap();
        let tree = PublishedTree::from(self.coordinator.store.clone());
        let trust = TrustFile::parse(&tree.require("keys/trust.json").await.unwrap()).unwrap();
        for finding in Audit::new(&tree, &trust).run().await.unwrap() {
            assert!(finding.outcome.is_ok(), "{finding:?}");
        }
        Lookups::open(&tree, &trust, None).await.unwrap().unwrap()
    }

    /// Whether the lookups call the recipe's file a match, and the grounds of its logged withdrawals.
    pub(super) async fn standing(&self, recipe: &str) -> (bool, Vec<String>) {
        let sha256 = Sha256::of(format!("{recipe}.bin"));
        let FileEntry {
            results,
            mut withdrawals,
            ..
        } = self
            .lookups()
            .await
            .by_hash(&[sha256])
            .await
            .unwrap()
            .remove(0);
        withdrawals.retain(|withdrawal| withdrawal.statement.is_some());
        (
            results.iter().any(|record| record.matches()),
            withdrawals.into_iter().map(|one| one.ground).collect(),
        )
    }

    async fn build_again(&self, job: i64, trial: Scripted) {
        self.coordinator.act(Action::Requeue, &[job]).await.unwrap();
        self.build_all(&[trial]).await;
    }
}

async fn matched() -> Fleet {
    let fleet = Fleet::with_recipes("second_opinion = false").await;
    fleet.build_all(&[MATCH, MATCH]).await;
    assert_eq!(fleet.standing("a").await, (true, vec![]));
    fleet
}

#[tokio::test]
async fn a_later_mismatch_withdraws_a_match_once_and_a_new_match_stands() {
    let fleet = matched().await;
    let withdrawn = vec!["rebuilt-differently".to_owned()];
    for (trial, matches) in [(MISMATCH, false), (MISMATCH, false), (MATCH, true)] {
        fleet.build_again(1, trial).await;
        assert_eq!(fleet.standing("a").await, (matches, withdrawn.clone()));
    }
    assert_eq!(fleet.standing("b").await, (true, vec![]));
}

#[tokio::test]
async fn a_mismatch_of_the_same_bytes_from_a_new_source_withdraws_the_old_match() {
    let fleet = matched().await;
    fleet.last_run().await;
    let recipe = fleet.path().join("a.toml");
    std::fs::write(
        &recipe,
        std::fs::read_to_string(&recipe)
            .unwrap()
            .replace("'build'", "'other'"),
    )
    .unwrap();
    fleet.run("c").await;
    assert_eq!(fleet.standing("a").await, (true, vec![]));
    fleet.build_all(&[MISMATCH]).await;
    assert_eq!(
        fleet.standing("a").await,
        (false, vec!["rebuilt-differently".to_owned()])
    );
}

#[tokio::test]
async fn a_mismatch_that_never_matched_withdraws_nothing() {
    let fleet = Fleet::with_recipes("second_opinion = false").await;
    fleet.build_all(&[MISMATCH, MATCH]).await;
    assert_eq!(fleet.standing("a").await, (false, vec![]));
}

#[tokio::test]
async fn a_revoked_worker_s_matches_are_withdrawn_and_built_again() {
    let fleet = matched().await;
    fleet
        .coordinator
        .revoke(&fleet.worker_key.public().id())
        .await
        .unwrap();
    assert_eq!(
        fleet.standing("a").await,
        (false, vec!["worker-revoked".to_owned()])
    );
    assert_eq!(fleet.results().await, ["a untested", "b untested"]);
    assert_eq!(names(&fleet.orders(&shared_queue()).await), ["a", "b"]);
}

#[tokio::test]
async fn a_retired_worker_s_matches_stand() {
    let fleet = matched().await;
    fleet
        .coordinator
        .revoke_keeping_evidence(&fleet.worker_key.public().id())
        .await
        .unwrap();
    assert_eq!(fleet.standing("a").await, (true, vec![]));
}

#[tokio::test]
async fn the_quick_look_for_withdrawals_sees_a_new_mismatch() {
    let fleet = matched().await;
    let coordinator = &fleet.coordinator;
    let last = coordinator.withdraw(None).await.unwrap();
    fleet.build_again(1, MISMATCH).await;
    coordinator.withdraw(Some(last)).await.unwrap();
    assert_eq!(
        coordinator
            .db
            .unpublished_withdrawals(9)
            .await
            .unwrap()
            .len(),
        1
    );
}
