//! Verifies what cargo has written into a crate, by packing its commit again.

use std::collections::VecDeque;

use samebits_model::{Blame, Reason};

use super::candidates::{self, Choices, Ending};
use super::index::Index;
use super::packed::{GENERATED, Packed};
use super::packing::{Means, Packer, Packing};
use super::plan::RESTRICTIONS;
use super::settings::Settings;
use super::{PACKER, layout};
use crate::source::{Contents, SourceReport};
use crate::{Regeneration, root};

const MOST_TRIES: usize = 6;
const OUTPUT: &str = "regenerated.crate";

/// What no cargo at hand can do is only noted if the crate has strays that no cargo would write.
pub async fn regenerate(
    job: &Regeneration<'_, Settings>,
    report: &mut SourceReport,
) -> Result<(), Blame> {
    let outcome = try_cargos(job, report).await;
    let has_other_strays = report
        .strays()
        .any(|member| !GENERATED.contains(&member.path.as_str()));
    match outcome {
        Err(blame) if has_other_strays && blame.reason() == Some(Reason::Unsupported) => {
            report.notes.push(blame.detail());
            Ok(())
        }
        other => other,
    }
}

async fn try_cargos(
    job: &Regeneration<'_, Settings>,
    report: &mut SourceReport,
) -> Result<(), Blame> {
    let packed = Packed::read(job.archive)
        .map_err(|error| Reason::Unsupported.blame(format!("{error:#}")))?;
    let packer = Packer::new(packed, job.checkout, report.directory.clone()).await?;
    let means = Means {
        session: job.session,
        probe: job.probe,
        index: Index::new(job.session, job.settings),
        arch: job.arch,
        checkout: job.checkout,
        overridden: None,
    };
    let clues = packer.clues(&means).await?;
    if clues.cargos.is_empty() && !root::is_prescribed(job.session) {
        return Err(super::facts::no_such_cargo(&clues));
    }

    let mut waiting = VecDeque::from([candidates::first(&clues)]);
    let mut tried = vec![];
    let mut first_failure = None;
    let mut has_packed = false;
    let mut but_for_layout = None;
    while let Some(candidate) = waiting.pop_front().filter(|_| tried.len() < MOST_TRIES) {
        let next = match pack(&packer, &means, &Choices::of(&clues, &candidate)?).await {
            Ok(made) => {
                has_packed = true;
                report.admit(&made, PACKER);
                // No cargo makes the other strays.
                let strays = report.strays().map(|member| member.path.clone());
                let left: Vec<_> = strays
                    .filter(|path| GENERATED.contains(&path.as_str()))
                    .collect();
                if left.is_empty() {
                    report.notes.extend(packer.note_on_the_lock());
                    return Ok(());
                }
                if layout::is_all_that_differs(job.archive, &made, &left)? {
                    but_for_layout = Some(layout::blame(&left));
                }
                candidates::refine(&clues, &candidate, Ending::Different(&left))
            }
            Err(blame @ (Blame::Package(_) | Blame::Candidate(_))) => {
                let ending = Ending::of_blame(&blame);
                first_failure.get_or_insert(blame);
                candidates::refine(&clues, &candidate, ending)
            }
            Err(other) => return Err(other),
        };
        tried.push(candidate);
        waiting = next
            .into_iter()
            .chain(waiting)
            .filter(|one| !tried.contains(one))
            .collect();
    }
    but_for_layout
        .or(first_failure.filter(|_| !has_packed))
        .map_or(Ok(()), Err)
}

async fn pack(packer: &Packer, means: &Means<'_>, choices: &Choices) -> Result<Contents, Blame> {
    let Packing { root, step } = packer.packing(means, choices, OUTPUT).await?;
    let outputs = means.probe.produce(&root.environment, &step).await;
    let outputs = outputs.map_err(|blame| blame.excused_by(&RESTRICTIONS))?;
    let made = outputs
        .get(OUTPUT)
        .ok_or_else(|| Reason::MissingOutput.blame("cargo made no crate"))?;
    let contents = Contents::read(made).await;
    contents.map_err(|error| {
        Reason::BadOutput.blame(format!(
            "the crate that cargo made cannot be read: {error:#}"
        ))
    })
}
