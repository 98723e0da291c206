//! The plan for one wheel.

use samebits_model::{Blame, Blueprint, Candidate, Material, Plan, Restriction, SHADOWED};

use super::PURL_KIND;
use super::choices::Choices;
use super::facts::Facts;
use super::frontend::{Frontend, Hook};
use super::index::Index;
use super::settings::Settings;
use super::source::{Source, Tree, note_on_the_tag};
use super::toolchain::Order;
use crate::ecosystem::USUAL_BUILD_PATH;
use crate::source::{LockFile, Prefetched, Prefetcher};
use crate::{Purl, Subject};

pub const RESTRICTIONS: [Restriction; 5] = [
    Restriction::new(
        "a network",
        &[
            "Temporary failure in name resolution",
            "Name or service not known",
            "Network is unreachable",
            "Could not resolve host",
            "EAI_AGAIN",
        ],
    ),
    Restriction::new(
        "Rust, which its image lacks",
        &[
            "Rust package manager, is not installed",
            "can't find Rust compiler",
            "Rust not found",
        ],
    ),
    Restriction::new(
        "a library that its image lacks",
        &[".h: No such file or directory"],
    ),
    Restriction::new(
        "an older Python",
        &[
            "module 'collections' has no attribute",
            "'HTMLParser' object has no attribute 'unescape'",
            "module 'pkgutil' has no attribute 'ImpImporter'",
            "No module named 'imp'",
            "No module named 'distutils'",
            "Missing parentheses in call to",
        ],
    ),
    Restriction::new(
        "git, which its image lacks",
        &["git: not found", "git: command not found"],
    ),
];

pub async fn plan(
    subject: &Subject<'_, Settings>,
    facts: &Facts,
    candidate: &Candidate,
) -> Result<Blueprint, Blame> {
    let Subject {
        session, package, ..
    } = *subject;
    let choices = Choices::of(&facts.clues, candidate)?;
    let frontend = Frontend {
        clues: &facts.clues,
        choices: &choices,
        system: &facts.system,
        tree: facts.source.tree(),
        version: &package.version,
        makes_sdist: matches!(facts.source, Source::Git { sdist: Some(_), .. }),
        overridden: facts.overridden.as_ref(),
    };
    let order = Order {
        session,
        probe: subject.probe,
        index: Index::new(session, subject.settings),
        arch: subject.arch,
        image: facts.image.as_deref(),
        forbidden: package
            .artifacts
            .iter()
            .map(|one| one.published.sha256)
            .collect(),
        frontend: &frontend,
    };
    // The back end has run once by now, and its last words are in the blame.
    let assembled = facts.toolchains.assemble(&order).await;
    let toolchain = assembled.map_err(|blame| blame.excused_by(&RESTRICTIONS))?;
    let names: Vec<_> = package
        .artifacts
        .iter()
        .map(|one| one.file.clone())
        .collect();
    let mut build = frontend
        .step(session, Hook::Wheel(&names), &toolchain)
        .await?;

    let mut materials = toolchain.root.materials;
    materials.extend(toolchain.wheels.into_iter().map(|wheel| wheel.material));
    for script in Frontend::scripts(session).await? {
        materials.push(Material::sha256(
            format!("urn:samebits:script:{}", script.name),
            script.sha256,
        ));
    }
    let mut notes = choices.notes(&facts.clues);
    let crates = locked_crates(subject, facts).await?;
    build.inputs.extend(crates.inputs);
    build.env.extend(crates.variables);
    materials.extend(crates.materials);
    notes.extend(crates.notes);

    let mut entry_point = facts.system.entry_point.to_owned();
    let source = match facts.source.tree() {
        Tree::Sdist(sdist) => {
            Purl::new(PURL_KIND, &package.name, &package.version).file(&sdist.name, sdist.sha256)?
        }
        Tree::Git {
            checkout,
            directory,
        } => {
            materials.extend(checkout.submodules());
            notes.extend(checkout.notes());
            notes.extend(note_on_the_tag(checkout, &package.version).await?);
            if !directory.is_empty() {
                entry_point = format!("{directory}/{entry_point}");
            }
            checkout.source()
        }
    };
    if let Some(wheel) = &facts.compiled {
        notes.push(format!("{SHADOWED}, such as {wheel}"));
    }
    let mut blueprint = Blueprint::from(Plan {
        environment: toolchain.root.environment,
        build,
        source,
        entry_point,
        materials,
        suite_fallback: false,
        notes,
    });
    let own_path = blueprint.plan.build.writable.first().map(String::as_str);
    blueprint.build_path = Some(own_path.unwrap_or(USUAL_BUILD_PATH).to_owned());
    blueprint.restrictions = RESTRICTIONS.to_vec();
    blueprint.overridden.clone_from(&facts.overridden);
    Ok(blueprint)
}

/// What the `Cargo.lock` of a platform wheel's source lists.
async fn locked_crates(
    subject: &Subject<'_, Settings>,
    facts: &Facts,
) -> Result<Prefetched, Blame> {
    match &facts.system.cargo_lock {
        Some(text) if facts.image.is_some() => {
            Prefetcher::new(subject.session)
                .fetch(&[LockFile::new("Cargo.lock", text)])
                .await
        }
        _ => Ok(Prefetched::default()),
    }
}
