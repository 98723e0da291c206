//! What a worker and an ecosystem ask of each other during one attempt.

use std::{collections::BTreeMap, path::PathBuf};

use async_trait::async_trait;
use samebits_model::{
    Blame, Blueprint, Candidate, Environment, Failure, Package, SourceCheck, Step, Trial,
};

/// A sandbox in which an ecosystem can learn something.
#[async_trait]
pub trait Probe: Send + Sync {
    /// Runs a step, and returns its output file `answer`.
    async fn probe(&self, environment: &Environment, step: &Step) -> Result<String, Blame>;

    /// Runs a step, and returns its output files by their names. They lie in the cache.
    async fn produce(
        &self,
        _environment: &Environment,
        step: &Step,
    ) -> Result<BTreeMap<String, PathBuf>, Blame> {
        Err(Blame::fleet(format!(
            "this sandbox cannot hand over the files of {}",
            step.name
        )))
    }
}

/// One package whose published files were downloaded and inspected.
#[async_trait]
pub trait Search: Send + Sync {
    /// The package, less the artifacts whose published files could not be had or are out of reach.
    fn comparable(&self) -> &Package;

    /// The published files of [`Self::comparable`], in its order.
    fn published(&self) -> &[PathBuf];

    /// The files that could not be had, each with the cause.
    fn withheld(&self) -> &BTreeMap<String, String>;

    /// The files that another build has made, each with what it counts as.
    fn out_of_reach(&self) -> BTreeMap<String, Failure> {
        BTreeMap::new()
    }

    /// The ways to try, the best first.
    fn candidates(&self) -> Vec<Candidate>;

    /// Further ways to try, given how the last trial went.
    fn refine(&self, last: &Trial) -> Vec<Candidate>;

    /// The plan for a candidate. One that is not this package's is [`Blame::setup_failed`].
    async fn plan(&self, candidate: &Candidate) -> Result<Blueprint, Blame>;

    /// Shows the ecosystem what a candidate's build made, before it is asked to refine. Returns the source check of a
    /// build from git.
    async fn examine(
        &self,
        _candidate: &Candidate,
        _outputs: &BTreeMap<String, PathBuf>,
    ) -> Result<Option<SourceCheck>, Blame> {
        Ok(None)
    }
}
