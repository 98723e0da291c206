//! One trial: plan, prepare, build, compare, upload.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, PoisonError};

use async_trait::async_trait;
use samebits_compare::{Options, Profile};
use samebits_ecosystems::{Probe, Search};
use samebits_model::{
    Artifact, ArtifactReport, Assignment, Blame, Blueprint, BuildRecord, Built, Candidate, Cause,
    Environment, Failure, Material, Package, Plan, Reason, Sha256, Step, Trial, Verdict,
    done_without, excuse, pinned_digest,
};

use crate::images::Prepared;
use crate::judge::{Judge, Pair};
use crate::search::Trials;
use crate::{Activity, BuildLog, ContainerRebuilder, Finished, Stage, Workshop};

/// Where the steps of one attempt run.
pub struct Site<'a> {
    pub rebuilder: &'a ContainerRebuilder,
    pub assignment: &'a Assignment,
    pub log: &'a BuildLog,
    trial: AtomicU32,
}

impl<'a> Site<'a> {
    pub fn new(
        rebuilder: &'a ContainerRebuilder,
        assignment: &'a Assignment,
        log: &'a BuildLog,
    ) -> Self {
        Self {
            rebuilder,
            assignment,
            log,
            trial: AtomicU32::new(1),
        }
    }

    pub fn enter(&self, stage: Stage) {
        let trial = self.trial.load(Ordering::Relaxed);
        (self.rebuilder.observer)(self.assignment, Activity { stage, trial });
    }

    pub fn workshop(&self) -> Workshop<'_> {
        Workshop {
            engine: &self.rebuilder.engine,
            cache: &self.rebuilder.fetcher.cache,
            limits: &self.assignment.limits,
            log: self.log,
            shared_images: self.rebuilder.shared_images.as_ref(),
        }
    }
}

#[async_trait]
impl Probe for Site<'_> {
    async fn probe(&self, environment: &Environment, step: &Step) -> Result<String, Blame> {
        self.enter(Stage::Preparing);
        self.workshop().probe(environment, step).await
    }

    async fn produce(
        &self,
        environment: &Environment,
        step: &Step,
    ) -> Result<BTreeMap<String, PathBuf>, Blame> {
        self.workshop().produce(environment, step).await
    }
}

/// Tries the candidates of a package whose published files are at hand.
pub struct Bench<'a> {
    site: &'a Site<'a>,
    package: &'a dyn Search,
    profile: Profile,
    excused: Mutex<BTreeMap<String, Failure>>,
}

#[async_trait]
impl Trials for Bench<'_> {
    fn candidates(&self) -> Vec<Candidate> {
        self.package.candidates()
    }

    fn refine(&self, last: &Trial) -> Vec<Candidate> {
        self.package.refine(last)
    }

    fn note_untried(&self, candidate: &Candidate) {
        // The trials that were made count even if the log takes no more.
        _ = self.site.log.note(format_args!(
            "no more trials are allowed (see --max-trials); the next would have been {candidate}"
        ));
    }

    async fn run(&self, number: u32, candidate: &Candidate) -> Result<Built, Blame> {
        self.site.trial.store(number, Ordering::Relaxed);
        self.site
            .log
            .note(format_args!("trial {number}: {candidate}"))?;
        let outcome = self.build_and_compare(number, candidate).await;
        if let Err(blame) = &outcome {
            self.site.log.note(blame)?;
        }
        outcome
    }
}

impl<'a> Bench<'a> {
    pub fn new(site: &'a Site<'a>, package: &'a dyn Search, profile: Profile) -> Self {
        Self {
            site,
            package,
            profile,
            excused: Mutex::new(package.out_of_reach()),
        }
    }

    /// The files that are out of reach, and those that a build which lacked something did not match.
    pub fn into_excused(self) -> BTreeMap<String, Failure> {
        self.excused
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes the mismatches out of the comparisons of a build that had to do without something.
    fn keep_only_matches(
        &self,
        reports: &mut Vec<ArtifactReport>,
        lack: &Failure,
    ) -> anyhow::Result<()> {
        reports.retain(|report| report.verdict != Verdict::Different);
        for Artifact { file, .. } in &self.package.comparable().artifacts {
            if !reports.iter().any(|report| report.file == *file) {
                self.site
                    .log
                    .note(format_args!("{file} gets no verdict: {lack}"))?;
                let mut excused = self.excused.lock().unwrap_or_else(PoisonError::into_inner);
                excused.insert(file.clone(), lack.clone());
            }
        }
        Ok(())
    }

    async fn build_and_compare(&self, number: u32, candidate: &Candidate) -> Result<Built, Blame> {
        let Site {
            rebuilder,
            assignment,
            log,
            ..
        } = *self.site;
        let package = &assignment.package;
        let Blueprint {
            mut plan,
            machine,
            restrictions,
            build_path,
            overridden,
            ..
        } = self.package.plan(candidate).await?;
        keep_published_files_out(&mut plan, package)?;
        for note in &plan.notes {
            log.note(note)?;
        }

        let workshop = self.site.workshop();
        self.site.enter(Stage::Preparing);
        let prepared = workshop.prepare(&plan.environment).await?;
        self.site.enter(Stage::Building);
        let ended = workshop.execute(&prepared, &machine, &plan.build).await;
        let finished = ended.map_err(|blame| excuse(blame, &log.tail(), &restrictions))?;
        let lack = done_without(&log.tail(), &restrictions);
        let directory = rebuilder.fetcher.cache.temp_dir()?;
        let outputs = finished.collect(directory.path()).await?;
        let record = self.record(plan, prepared, finished)?;

        self.site.enter(Stage::Comparing);
        let source_check = self.package.examine(candidate, &outputs).await?;
        if let Some(check) = &source_check {
            log.note(format_args!("source check: {check}"))?;
        }
        let options = Options::new(&assignment.comparison, Some(&package.name))?
            .with_profile(self.profile)
            .with_build_path(build_path.as_deref().unwrap_or_default());
        let judge = Judge {
            rebuilder,
            log,
            options,
            prefix: assignment.attempt.trial_prefix(number),
        };
        let mut artifacts = vec![];
        let comparable = &self.package.comparable().artifacts;
        for (artifact, published) in comparable.iter().zip(self.package.published()) {
            let Some(rebuilt) = outputs.get(&artifact.file) else {
                log.note(format_args!(
                    "the build did not make {}; it made {:?}",
                    artifact.file,
                    outputs.keys()
                ))?;
                continue;
            };
            let mut report = judge.judge(artifact, Pair { published, rebuilt }).await?;
            if record.suite_fallback && report.verdict != Verdict::Identical {
                report.causes.push(Cause::NoBuildinfo);
            }
            artifacts.push(report);
        }
        if let Some(lack) = lack {
            self.keep_only_matches(&mut artifacts, &lack)?;
        }
        let mut built = Built::new(record, artifacts);
        built.annex.overridden = overridden;
        built.annex.source_check = source_check;
        Ok(built)
    }

    fn record(
        &self,
        plan: Plan,
        prepared: Prepared,
        finished: Finished,
    ) -> anyhow::Result<BuildRecord> {
        let arch = self.site.assignment.arch;
        let base = &prepared.base.reference;
        let mut materials = plan.materials;
        materials.push(Material::sha256(
            format!("oci://{base}"),
            pinned_digest(base)?,
        ));
        materials.push(Material::sha256(
            format!("urn:samebits:script:{}", plan.build.name),
            Sha256::of(plan.build.script),
        ));
        Ok(BuildRecord {
            image: prepared.top.reference,
            arch,
            emulated: arch != self.site.rebuilder.engine.arch,
            command: plan.build.command(),
            environment: finished.environment,
            source: plan.source,
            entry_point: plan.entry_point,
            materials,
            suite_fallback: plan.suite_fallback,
            notes: plan.notes,
            worker_version: env!("CARGO_PKG_VERSION").to_owned(),
        })
    }
}

/// Refuses a plan that hands the build a published file, and notes one that installs it.
fn keep_published_files_out(plan: &mut Plan, package: &Package) -> Result<(), Blame> {
    for artifact in &package.artifacts {
        let sha256 = artifact.published.sha256;
        if plan.build.inputs.iter().any(|input| input.sha256 == sha256) {
            return Err(
                Reason::Unsupported.blame(format!("{} is among its own sources", artifact.file))
            );
        }
        if plan
            .materials
            .iter()
            .any(|material| material.is_file(sha256))
        {
            plan.notes.push(format!(
                "{} is installed as one of its own build dependencies",
                artifact.file
            ));
        }
    }
    Ok(())
}
