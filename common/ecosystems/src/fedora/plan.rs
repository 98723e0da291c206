//! The candidates of a Fedora build, and their plans.

use samebits_model::{
    Account, Arch, Blame, Blueprint, Candidate, Group, Machine, Package, Plan, Restriction, Step,
    Trial,
};

use super::build_root;
use super::facts::Facts;
use super::settings::Settings;
use crate::candidate::Variables;
use crate::{Subject, check_candidate};

const USER: &str = "mockbuild";
const USER_ID: u32 = 1000;
const GROUP: &str = "mock";
/// As in the logs of Fedora's builders.
const GROUP_ID: u32 = 425;
const HOME: &str = "/builddir";
const HOSTNAME: &str = "mock";
/// The factor of a candidate that runs `%check`, and its one value.
const CHECK: &str = "check";
const RUN: &str = "run";

/// Koji's builds have no network either, but they have more of a machine.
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

/// The recorded variables; and then `%check`, which Koji runs, and which may leave files that are packed.
pub fn refine(settings: &Settings, package: &Package, last: &Trial) -> Vec<Candidate> {
    let mut next = Variables::refine(package, last);
    let has_built_otherwise = last.outcome.is_ok() && !last.matches(package);
    if let Some(tried) = &last.candidate
        && next.is_empty()
        && has_built_otherwise
        && !runs_check(settings, tried)
    {
        next.push(tried.clone().with_factor(CHECK, RUN));
    }
    next
}

fn runs_check(settings: &Settings, candidate: &Candidate) -> bool {
    settings.check || candidate.factors.contains_key(CHECK)
}

pub async fn plan(
    subject: &Subject<'_, Settings>,
    facts: &Facts,
    candidate: &Candidate,
) -> Result<Blueprint, Blame> {
    let widest = first_candidate(subject.settings).with_factor(CHECK, RUN);
    check_candidate(candidate, &widest)?;
    if let Some(other) = candidate.factors.get(CHECK).filter(|&value| value != RUN) {
        return Err(Blame::setup_failed(format!(
            "the candidate's check {other:?} is not {RUN}"
        )));
    }
    let check = runs_check(subject.settings, candidate);
    let build = rpmbuild(facts, subject.arch, Variables::of(candidate)?, check);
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
    let mut account = Account::new(USER, USER_ID, HOME);
    account.group = Some(Group::new(GROUP, GROUP_ID));
    blueprint.machine = Machine::new(HOSTNAME, account);
    blueprint.build_path = Some(HOME.to_owned());
    blueprint.restrictions = RESTRICTIONS.to_vec();
    Ok(blueprint)
}

fn rpmbuild(facts: &Facts, arch: Arch, variables: Variables, check: bool) -> Step {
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
    step.args.extend(recorded.macros_on(arch));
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
