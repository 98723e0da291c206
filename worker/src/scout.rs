//! The probe of a job that has no slot yet.

use async_trait::async_trait;
use samebits_ecosystems::{Probe, root};
use samebits_model::{Blame, Environment, Step};

use crate::Workshop;

/// Gives the answers that are known, and asks apt what it would install. Any other step would take a slot's memory
/// and processors from the running builds, so planning ends there.
pub struct Scout<'a>(pub Workshop<'a>);

#[async_trait]
impl Probe for Scout<'_> {
    async fn probe(&self, environment: &Environment, step: &Step) -> Result<String, Blame> {
        if root::only_resolves(step) && environment.layers.is_empty() {
            return self.0.probe(environment, step).await;
        }
        let known = self.0.known_answer(environment, step).await?;
        known.ok_or_else(|| Blame::fleet(format!("{} has to wait for a slot", step.name)))
    }
}
