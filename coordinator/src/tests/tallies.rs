//! The tallies and the catalog say what the rows say, whatever has happened.

use samebits_model::{Reason, Status};

use super::*;
use crate::Action;

/// The same numbers for the same seed.
struct Dice(u64);

impl Dice {
    fn below(&mut self, count: usize) -> usize {
        self.0 += 1;
        usize::from(Sha256::of(self.0.to_string()).0[0]) % count
    }
}

impl Fleet {
    pub(super) async fn assert_tallies_are_exact(&self, context: &str) {
        let mut tx = self.coordinator.db.write().await.unwrap();
        let kept = tx.tallies().await.unwrap();
        tx.recount().await.unwrap();
        assert_eq!(kept, tx.tallies().await.unwrap(), "{context}");
        tx.rollback().await.unwrap();
    }

    async fn list_by_chance(&self, dice: &mut Dice) {
        let mut campaign = campaign(["c", "d"][dice.below(2)]);
        "o".clone_into(&mut campaign.origin.name);
        campaign.attest = false;
        campaign.block = vec![format!("p{}", dice.below(12))];
        let mut packages = vec![];
        for number in 0..6 {
            let mut package = samples::package(&format!("p{number}"), 1 + number % 2);
            package.version = (1 + dice.below(4) / 3).to_string();
            if dice.below(5) > 0 {
                packages.push(package);
            }
        }
        self.import(
            &campaign,
            packages,
            [Coverage::Whole, Coverage::Part][dice.below(2)],
        )
        .await;
    }

    async fn build_by_chance(&self, dice: &mut Dice) {
        let outcomes = [
            MATCH,
            MISMATCH,
            Err(Reason::BuildError.blame("no")),
            Err(Blame::fleet("no")),
        ];
        for order in self.orders(&shared_queue()).await {
            self.hear("one", registry::abilities(), vec![order.attempt.clone()])
                .await;
            if let Some(outcome) = outcomes.get(dice.below(5)) {
                self.report("one", &order, std::slice::from_ref(outcome))
                    .await;
            }
        }
    }

    async fn do_anything(&self, dice: &mut Dice) {
        let coordinator = &self.coordinator;
        let everything = Filter::default();
        match dice.below(12) {
            0..3 => self.list_by_chance(dice).await,
            3..6 => self.build_by_chance(dice).await,
            6 => drop(
                coordinator
                    .act_on_all(Action::Requeue, &everything)
                    .await
                    .unwrap(),
            ),
            7 => drop(
                coordinator
                    .act_on_all(Action::Cancel, &everything)
                    .await
                    .unwrap(),
            ),
            8 => drop(coordinator.retire("d", dice.below(2) == 0).await),
            9 => drop(coordinator.rename("d", "c").await),
            10 => coordinator.expire().await.unwrap(),
            _ => coordinator.attest().await.unwrap(),
        }
    }
}

#[tokio::test]
async fn counts_and_searches_agree_with_the_rows_after_any_sequence_of_changes() {
    for seed in [0, 1_000_000] {
        let mut fleet = Fleet::new().await;
        fleet.coordinator.settings.retention = Some(Duration::ZERO);
        let site = fleet.site().await;
        let mut dice = Dice(seed);
        let mut matched = 0;
        for step in 0..60 {
            fleet.do_anything(&mut dice).await;
            let context = format!("seed {seed}, step {step}");
            fleet.assert_tallies_are_exact(&context).await;
            for status in [Status::Reproducible, Status::Untested] {
                let from_rows = site.artifacts(&format!("status={status}")).await;
                assert_eq!(
                    site.artifacts(&format!("status={status}&q=P")).await,
                    from_rows,
                    "{context}"
                );
                matched += usize::from(status == Status::Reproducible && !from_rows.is_empty());
            }
        }
        assert!(matched > 0, "seed {seed} never gave a match");
    }
}
