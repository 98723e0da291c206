//! Verifies what a package's scripts have put into its tarball, by packing its commit again.

use std::collections::VecDeque;

use samebits_model::{Blame, Candidate};

use super::candidates::{Choices, Clues, Ending, Scripts, Versions};
use super::name::Wanted;
use super::packing::{Means, Packer, Packing, RESTRICTIONS};
use super::project::{Project, parse_manifest};
use super::registry::Registry;
use super::settings::Settings;
use super::{MANIFEST, PACKER, manifest};
use crate::Regeneration;
use crate::source::SourceReport;

/// The folder that `npm pack` puts everything in. Many another archive has a `package.json` too.
const TOP: &str = "package/";
const OUTPUT: &str = "regenerated.tgz";

pub async fn regenerate(
    job: &Regeneration<'_, Settings>,
    report: &mut SourceReport,
) -> Result<(), Blame> {
    let own = job
        .archive
        .text(MANIFEST)?
        .as_deref()
        .and_then(parse_manifest)
        .unwrap_or_default();
    let Some(version) = manifest::version_in(&own, "version").filter(|_| job.archive.top() == TOP)
    else {
        return Ok(());
    };
    let project = Project::read(job.checkout, &report.directory).await?;
    let scripts = project.ways(project.unbuilt(report, &version))?;
    if scripts == [Scripts::None] && !project.lacks_version(&version) {
        return Ok(());
    }
    let name = own["name"].as_str().unwrap_or_default();
    let mut recorded = recorded_versions(job, &format!("{name}@{version}")).await?;
    let packer = Packer::new(project, &version, recorded.node.clone());
    recorded
        .node
        .take_if(|_| job.settings.node_mirror.is_none());
    let clues = Clues {
        start: Candidate::default(),
        toolchains: recorded.with_fallbacks(),
        scripts,
    };

    let mut waiting = VecDeque::from([clues.first()]);
    let mut first_failure = None;
    let mut has_packed = false;
    while let Some(candidate) = waiting.pop_front().filter(|_| !report.passed()) {
        let ending = match pack(job, &packer, clues.choices(&candidate)?, report).await {
            Ok(()) => {
                has_packed = true;
                Ending::Different
            }
            Err(blame @ Blame::Fleet(_)) => return Err(blame),
            Err(blame) => {
                let ending = Ending::of_blame(&blame);
                first_failure.get_or_insert(blame);
                ending
            }
        };
        waiting.extend(clues.refine(&candidate, ending));
    }
    first_failure.filter(|_| !has_packed).map_or(Ok(()), Err)
}

/// Those that published the release, if a registry is set and has it.
async fn recorded_versions(
    job: &Regeneration<'_, Settings>,
    release: &str,
) -> Result<Versions, Blame> {
    let (Some(_), Ok(wanted)) = (&job.settings.mirror, release.parse::<Wanted>()) else {
        return Ok(Versions::default());
    };
    let registry = Registry::open(job.session, job.settings).await?;
    let listed = registry
        .entry(&wanted)
        .await?
        .map(|entry| entry.manifest)
        .unwrap_or_default();
    Ok(Versions {
        npm: manifest::version_in(&listed, "_npmVersion"),
        node: manifest::version_in(&listed, "_nodeVersion"),
    })
}

async fn pack(
    job: &Regeneration<'_, Settings>,
    packer: &Packer,
    choices: Choices<'_>,
    report: &mut SourceReport,
) -> Result<(), Blame> {
    let means = Means {
        session: job.session,
        settings: job.settings,
        probe: job.probe,
        arch: job.arch,
        checkout: job.checkout,
        overridden: None,
    };
    let Packing { root, step, notes } = packer.packing(&means, choices, OUTPUT).await?;
    let outputs = job.probe.produce(&root.environment, &step).await;
    let outputs = outputs.map_err(|blame| blame.excused_by(&RESTRICTIONS))?;
    if let Some(made) = outputs.get(OUTPUT) {
        report.admit_archive(made, PACKER).await;
    }
    for note in notes {
        if !report.notes.contains(&note) {
            report.notes.push(note);
        }
    }
    Ok(())
}
