//! The candidates of a Fedora build, and their plans.

use samebits_model::{Account, Blame, Blueprint, Candidate, Machine, Plan, Restriction, Step};

use super::build_root;
use super::facts::Facts;
use super::settings::Settings;
use crate::candidate::Variables;
use crate::{Subject, check_candidate};

const USER: &str = "mockbuild";
const USER_ID: u32 = 1000;
const HOME: &str = "/builddir";
const HOSTNAME: &str = "mock";

/// Koji's builds have no network either, but they have mock's group, and more of a machine.
const RESTRICTIONS: [Restriction; 2] = [
    Restriction::new(
        "privileges that the sandbox lacks",
        &["Operation not permitted", "No permissions to create"],
    ),
    Restriction::new(
        "a root whose scriptlets have all worked",
        &["in the build root: "],
    )
    .survivable(),
];

pub fn first_candidate(settings: &Settings) -> Candidate {
    match settings.replay_environment {
        true => Variables::Recorded.set_in(Candidate::default()),
        false => Variables::Fixed.set_in(Candidate::default()),
    }
}

pub async fn plan(
    subject: &Subject<'_, Settings>,
    facts: &Facts,
    candidate: &Candidate,
) -> Result<Blueprint, Blame> {
    check_candidate(candidate, &first_candidate(subject.settings))?;
    let build = rpmbuild(facts, Variables::of(candidate)?, subject.settings.check);
    let prepare = || build_root::prepare(subject, &facts.installed);
    let root = facts.root.get_or_try_init(prepare).await?.clone();
    let mut blueprint = Blueprint::from(Plan {
        environment: root.environment,
        build,
        source: facts.source.material.clone(),
        entry_point: format!("{}.spec", facts.recorded.source.name),
        materials: root.materials,
        suite_fallback: false,
        notes: facts.notes.clone(),
    });
    blueprint.machine = Machine::new(HOSTNAME, Account::new(USER, USER_ID, HOME));
    blueprint.build_path = Some(HOME.to_owned());
    blueprint.restrictions = RESTRICTIONS.to_vec();
    Ok(blueprint)
}

fn rpmbuild(facts: &Facts, variables: Variables, check: bool) -> Step {
    let recorded = &facts.recorded;
    let arguments = [
        HOME,
        &recorded.target,
        if recorded.with_source { "-ba" } else { "-bb" },
        if check { "" } else { "--nocheck" },
    ];
    let inputs = vec![facts.source.input.clone()];
    let mut step = Step::new(
        "rpmbuild.sh",
        include_str!("rpmbuild.sh"),
        &arguments,
        inputs,
    );
    step.args.extend(recorded.macros.clone());
    step.writable = vec![HOME.to_owned()];
    if variables == Variables::Recorded {
        step.env.clear();
    }
    step.env("SOURCE_DATE_EPOCH", facts.source_date)
        .env("HOME", HOME)
        .env("USER", USER)
        .env("LANG", "C.UTF-8")
        .env("PATH", "/usr/bin:/bin:/usr/sbin:/sbin")
        .env("SHELL", "/bin/bash")
        .env("TERM", "vt100")
}
