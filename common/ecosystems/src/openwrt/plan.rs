//! The plan for one target.

use samebits_model::{
    Account, Blame, Blueprint, Input, Machine, Material, Plan, Restriction, Step,
};

use super::downloads;
use super::facts::Facts;
use super::settings::Settings;
use crate::source::{Checkout, Depth, Repository};
use crate::{Subject, root};

/// The home of the project's own builders, and the user that they run as.
const HOME: &str = "/builder";
const USER: &str = "buildbot";
const USER_ID: u32 = 1000;
/// What the tree asks of its host, besides a compiler and make.
const PREREQUISITES: &str = "Build-Depends: bzip2, file, gawk, git, libncurses-dev, python3, python3-dev, \
    python3-pyelftools, python3-setuptools, rsync, swig, unzip, wget, zlib1g-dev\n";

const RESTRICTIONS: [Restriction; 4] = [
    // A device's image is made without a package that has failed, or not at all.
    Restriction::of_source(
        "a download that could not be had",
        &["the tree went on without"],
    )
    .survivable(),
    Restriction::of_source(
        "a download that could not be had",
        &["No more mirrors to try"],
    ),
    Restriction::new(
        "a network",
        &[
            "Could not resolve host",
            "Temporary failure in name resolution",
            "Network is unreachable",
            "dial tcp",
        ],
    ),
    Restriction::new(
        "tools that the builder image lacks",
        &["Prerequisite check failed"],
    ),
];

/// The tree, its feeds and its configuration, as a step gets them.
struct Sources {
    inputs: Vec<Input>,
    materials: Vec<Material>,
    notes: Vec<String>,
}

pub async fn plan(subject: &Subject<'_, Settings>, facts: &Facts) -> Result<Blueprint, Blame> {
    let Subject {
        session,
        probe,
        arch,
        package,
        ..
    } = *subject;
    let root =
        match root::image_with(session, probe, arch, &["gawk", "git", "make", "python3"]).await? {
            Some(root) => root,
            None => root::with_packages(session, probe, arch, PREREQUISITES).await?,
        };
    let Sources {
        inputs,
        materials,
        notes,
    } = sources(subject, facts).await?;
    let calls = probe
        .probe(
            &root.environment,
            &step("downloads", subject, facts, inputs.clone()),
        )
        .await;
    let calls = calls.map_err(|blame| blame.excused_by(&RESTRICTIONS))?;
    let downloads = downloads::fetch(subject, &facts.tree, &calls).await?;

    let images: String = package
        .artifacts
        .iter()
        .map(|one| format!("{}\n", one.file))
        .collect();
    let mut plan = Plan {
        environment: root.environment,
        build: step("images", subject, facts, inputs),
        source: facts.tree.source(),
        entry_point: "Makefile".to_owned(),
        materials: [root.materials, materials].concat(),
        suite_fallback: false,
        notes: [notes, downloads.notes].concat(),
    };
    plan.build
        .inputs
        .push(session.input("images", images).await?);
    for download in downloads.fetched {
        plan.build.inputs.push(download.input);
        plan.materials.push(download.material);
    }
    let mut blueprint = Blueprint::from(plan);
    blueprint.machine = Machine::new("localhost", Account::new(USER, USER_ID, HOME));
    blueprint.restrictions = RESTRICTIONS.to_vec();
    blueprint.build_path = Some(HOME.to_owned());
    Ok(blueprint)
}

fn step(goal: &str, subject: &Subject<'_, Settings>, facts: &Facts, inputs: Vec<Input>) -> Step {
    let arguments = [goal, HOME, &subject.package.name, &facts.revision.code];
    let mut step = Step::new("openwrt.sh", include_str!("openwrt.sh"), &arguments, inputs);
    step.writable = vec![HOME.to_owned()];
    let committed = facts.tree.commit().time.to_string();
    step.env(
        "SOURCE_DATE_EPOCH",
        facts.details.source_date_epoch.clone().unwrap_or(committed),
    )
    .env("HOME", "/build")
}

/// The tree gets its history, from which it dates each package.
async fn sources(subject: &Subject<'_, Settings>, facts: &Facts) -> Result<Sources, Blame> {
    let session = subject.session;
    let mut sources = Sources {
        inputs: facts.tree.inputs(session, Depth::History).await?,
        materials: [facts.materials.clone(), facts.tree.submodules()].concat(),
        notes: facts.tree.notes(),
    };
    let defaults = facts
        .tree
        .text("feeds.conf.default")
        .await?
        .unwrap_or_default();
    let script = facts.tree.text("scripts/feeds").await?.unwrap_or_default();
    let mut list = String::new();
    for feed in &facts.feeds {
        let repository =
            Repository::fetch_guarded(session, &feed.repository, subject.settings.mirror().ok())
                .await?;
        let checkout = Checkout::of(session, repository, &feed.commit).await?;
        let method = if feed.is_full {
            "src-git-full"
        } else {
            "src-git"
        };
        let depth = match feed.had_history(&defaults, &script) {
            true => Depth::History,
            false => Depth::Commit,
        };
        let name = &feed.name;
        list += &format!("{method} {name} {}^{}\n", feed.repository, feed.commit);
        for mut input in checkout.inputs(session, depth).await? {
            input.name = format!("feeds/{name}/{}", input.name);
            sources.inputs.push(input);
        }
        sources.materials.push(checkout.source());
        sources.materials.extend(checkout.submodules());
        sources.notes.extend(
            checkout
                .notes()
                .iter()
                .map(|note| format!("the feed {name}: {note}")),
        );
    }
    for (name, text) in [
        ("feeds.conf", &list),
        ("config", &facts.configuration),
        ("key-build.pub", &facts.details.key),
    ] {
        sources.inputs.push(session.input(name, text).await?);
    }
    Ok(sources)
}
