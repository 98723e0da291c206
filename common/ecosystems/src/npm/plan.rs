//! The plan for one npm package.

use samebits_model::{Blame, Blueprint, Candidate, Plan};

use super::MANIFEST;
use super::facts::Facts;
use super::packing::{Means, Packing, RESTRICTIONS};
use super::settings::Settings;
use crate::Subject;
use crate::ecosystem::USUAL_BUILD_PATH;

pub async fn plan(
    subject: &Subject<'_, Settings>,
    facts: &Facts,
    candidate: &Candidate,
) -> Result<Blueprint, Blame> {
    let Facts {
        checkout,
        packer,
        overridden,
        ..
    } = facts;
    let choices = facts.clues.choices(candidate)?;
    let means = Means {
        session: subject.session,
        settings: subject.settings,
        probe: subject.probe,
        arch: subject.arch,
        checkout,
        overridden: overridden.as_ref(),
    };
    let file = &subject.package.artifacts[0].file;
    let Packing { root, step, notes } = packer.packing(&means, choices, file).await?;
    let manifest = std::path::Path::new(&packer.project.directory).join(MANIFEST);
    let mut plan = Plan {
        environment: root.environment,
        build: step,
        source: checkout.source(),
        entry_point: manifest.display().to_string(),
        materials: [root.materials, checkout.submodules()].concat(),
        suite_fallback: false,
        notes: [checkout.notes(), notes].concat(),
    };
    plan.notes.extend(facts.details.unsigned.clone());
    let mut blueprint = Blueprint::from(plan);
    blueprint.overridden = overridden.clone();
    blueprint.restrictions = RESTRICTIONS.to_vec();
    blueprint.build_path = Some(USUAL_BUILD_PATH.to_owned());
    Ok(blueprint)
}
