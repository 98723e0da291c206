//! What holds for every registered ecosystem.

use samebits_ecosystems::{PackageSpec, Search, Selection};
use samebits_model::{
    Blame, Candidate, Layer, MOST_TRIALS, Package, Plan, Reason, Sha256, Unusable, Verdict,
};
use serde_json::json;

use crate::fixtures;
use crate::support::trials::Ending;
use crate::support::{Case, PASSWORD, World, ecosystems, golden};

/// Makes a test of each scenario, which runs it in the given world for every ecosystem.
macro_rules! scenarios {
    ($($scenario:ident in $world:ident,)+) => {
        mod every_ecosystem {
            $(#[tokio::test]
            async fn $scenario() {
                for ecosystem in super::ecosystems() {
                    eprintln!("ecosystem: {ecosystem:?}");
                    let publish = super::fixtures::of(ecosystem.name().as_str());
                    let case = super::Case::new(super::$world().await, publish).await;
                    super::$scenario(case).await;
                }
            })+
        }
    };
}

scenarios! {
    lists_its_package in on_disk,
    a_spec_finds_its_package in on_disk,
    its_invocation_lists_the_same_files in on_disk,
    an_unknown_name_is_an_error_that_names_it in on_disk,
    the_listed_packages_are_the_golden_ones in on_disk,
    the_first_plan_is_the_golden_one in on_disk,
    the_published_files_are_handed_over in on_disk,
    an_altered_published_file_is_the_fleets_fault in on_disk,
    a_missing_published_file_is_the_fleets_fault in on_disk,
    a_job_without_files_is_the_fleets_fault in on_disk,
    a_missing_source_is_the_packages_fault in on_disk,
    the_first_candidate_has_the_fixed_variables in on_disk,
    no_plan_has_the_published_bytes_among_its_inputs in on_disk,
    a_candidate_survives_json_and_gives_the_same_plan in on_disk,
    a_foreign_candidate_is_refused in on_disk,
    an_unknown_value_of_a_pin_or_factor_is_refused in on_disk,
    a_match_is_not_refined in on_disk,
    a_met_limit_is_not_refined in on_disk,
    refining_ends in on_disk,
    a_workers_origin_gives_the_same_plan in on_disk,
    planning_again_needs_no_mirror in behind_password,
    no_password_reaches_a_candidate_or_a_material in behind_password,
    no_password_reaches_a_blame in behind_password,
}

async fn on_disk() -> World {
    World::on_disk()
}

async fn behind_password() -> World {
    World::behind_password().await
}

async fn its_invocation_lists_the_same_files(case: Case) {
    let Some(invocation) = case.ecosystem.invocation(&case.package) else {
        assert_eq!(case.ecosystem.name().as_str(), "toy");
        return;
    };
    let directory = tempfile::tempdir().unwrap();
    let mut spec = invocation.spec;
    if let Some((name, text)) = invocation.file {
        let path = directory.path().join(name);
        std::fs::write(&path, text).unwrap();
        spec = spec.replace(name, path.to_str().unwrap());
    }
    let mut listing = case.list(&spec).await.unwrap();
    assert_eq!(
        listing.packages.pop().unwrap().artifacts,
        case.package.artifacts
    );
}

/// Every candidate that any course of trials leads to.
fn reachable_candidates(search: &dyn Search, package: &Package) -> Vec<Candidate> {
    let mut reached = search.candidates();
    for position in 0..MOST_TRIALS as usize {
        let Some(tried) = reached.get(position).cloned() else {
            return reached;
        };
        for ending in Ending::all() {
            for refined in search.refine(&ending.trial(package, &tried)) {
                if !reached.contains(&refined) {
                    reached.push(refined);
                }
            }
        }
    }
    panic!("there is no end of candidates: {reached:?}");
}

async fn all_candidates(case: &Case) -> Vec<Candidate> {
    let session = case.session();
    let search = case.open(&session).await.unwrap();
    reachable_candidates(&*search, &case.package)
}

async fn assert_never_refined(case: &Case, endings: &[Ending]) {
    let session = case.session();
    let search = case.open(&session).await.unwrap();
    for candidate in reachable_candidates(&*search, &case.package) {
        for ending in endings {
            let refined = search.refine(&ending.trial(&case.package, &candidate));
            assert_eq!(refined, [], "{candidate} after {ending:?}");
        }
    }
}

async fn assert_refused(case: &Case, candidate: &Candidate) {
    let plan = case.plan(candidate).await;
    assert!(
        matches!(plan, Err(Blame::Candidate(Unusable::SetupFailed(_)))),
        "{candidate}: {plan:?}"
    );
}

async fn assert_fleets_fault(case: &Case, cause: &str) {
    match case.first_candidate().await {
        Err(Blame::Fleet(detail)) => assert!(detail.contains(cause), "{detail}"),
        other => panic!("{other:?}"),
    }
}

/// Everything in a plan, to compare two of them.
fn contents(plan: &Plan) -> String {
    format!("{plan:?}")
}

async fn lists_its_package(case: Case) {
    let selection = Selection {
        suite: case.package.suite.clone(),
        components: vec![case.package.component.clone()],
        targets: vec![case.arch],
        names: vec![case.package.name.clone()],
    };
    let listing = case.ecosystem.list(&case.session(), &selection).await;
    assert!(listing.unwrap().packages.contains(&case.package));
}

async fn a_spec_finds_its_package(case: Case) {
    let spec: PackageSpec = case.fixture.spec.parse().unwrap();
    assert_eq!(spec.to_string(), case.fixture.spec);
    for package in case.list(&case.fixture.spec).await.unwrap().packages {
        assert_eq!(package.name.split('/').next(), Some("hello"));
        assert_eq!(package.suite, spec.parts.suite);
    }
}

async fn an_unknown_name_is_an_error_that_names_it(case: Case) {
    let spec = case.fixture.spec.replace("hello", "absent");
    let error = case.list(&spec).await.err().unwrap();
    assert!(error.to_string().contains("absent"), "{error:#}");
}

async fn the_listed_packages_are_the_golden_ones(case: Case) {
    let listing = case.list(&case.fixture.spec).await.unwrap();
    let mut found = json!({"uri": listing.uri, "packages": listing.packages});
    // A package that holds its own signature has another hash in each world.
    if case.fixture.published.ends_with(".rpm") {
        found["packages"][0]["artifacts"][0]["published"]["sha256"].take();
    }
    let name = format!("{}-listing", case.ecosystem.name());
    golden::assert_is(&name, &case.world, &found);
}

async fn the_first_plan_is_the_golden_one(case: Case) {
    let found = golden::outline(&case.first_plan().await.unwrap());
    let name = format!("{}-plan", case.ecosystem.name());
    golden::assert_is(&name, &case.world, &found);
}

async fn the_published_files_are_handed_over(case: Case) {
    let session = case.session();
    let search = case.open(&session).await.unwrap();
    let digest = |path: &std::path::PathBuf| Sha256::of_file(path).unwrap();
    let digests: Vec<_> = search.published().iter().map(digest).collect();
    assert_eq!(digests, [digest(&case.world.path(case.fixture.published))]);
}

async fn an_altered_published_file_is_the_fleets_fault(case: Case) {
    case.world.publish(case.fixture.published, "altered");
    assert_fleets_fault(&case, "but its index says").await;
}

async fn a_missing_published_file_is_the_fleets_fault(case: Case) {
    case.world.withdraw(case.fixture.published);
    assert_fleets_fault(&case, "lacks").await;
}

async fn a_job_without_files_is_the_fleets_fault(mut case: Case) {
    case.package.artifacts.clear();
    assert_fleets_fault(&case, "no published file").await;
}

async fn a_missing_source_is_the_packages_fault(case: Case) {
    case.world.withdraw(case.fixture.source);
    let blame = case.first_plan().await.unwrap_err();
    assert_eq!(blame.reason(), Some(Reason::MissingSource), "{blame}");
}

async fn the_first_candidate_has_the_fixed_variables(case: Case) {
    let variables = case.first_plan().await.unwrap().build.env;
    assert_eq!(variables["LC_ALL"], "C");
    assert_eq!(variables["TZ"], "UTC");
    assert!(variables["SOURCE_DATE_EPOCH"].parse::<u64>().is_ok());
}

async fn no_plan_has_the_published_bytes_among_its_inputs(case: Case) {
    let published = case.package.artifacts[0].published.sha256;
    for candidate in all_candidates(&case).await {
        let plan = case.plan(&candidate).await.unwrap();
        let mut inputs = plan.build.inputs;
        for Layer::Commit(step) | Layer::Import(step) in plan.environment.layers {
            inputs.extend(step.inputs);
        }
        assert!(!inputs.is_empty());
        for input in inputs {
            let content = Sha256::of_file(&input.path).unwrap();
            assert_ne!(content, published, "{}", input.name);
        }
    }
}

async fn a_candidate_survives_json_and_gives_the_same_plan(case: Case) {
    let session = case.session();
    let search = case.open(&session).await.unwrap();
    for candidate in reachable_candidates(&*search, &case.package) {
        let json = serde_json::to_string(&candidate).unwrap();
        let ordered: Candidate = serde_json::from_str(&json).unwrap();
        let in_search = search.plan(&candidate).await.unwrap();
        let by_itself = case.plan(&ordered).await.unwrap();
        assert_eq!(contents(&in_search.plan), contents(&by_itself));
    }
}

async fn a_foreign_candidate_is_refused(case: Case) {
    let own = case.first_candidate().await.unwrap();
    let mut from_elsewhere = own.clone();
    from_elsewhere.source = Candidate::from_git(&case.world.url("other.git"), "main").source;
    assert_refused(&case, &from_elsewhere).await;
    assert_refused(&case, &own.clone().with_pin("cobol", "85")).await;
    assert_refused(&case, &own.with_factor("moon", "full")).await;
}

async fn an_unknown_value_of_a_pin_or_factor_is_refused(case: Case) {
    let own = case.first_candidate().await.unwrap();
    for name in own.pins.keys() {
        assert_refused(&case, &own.clone().with_pin(name, "?")).await;
    }
    for name in own.factors.keys() {
        assert_refused(&case, &own.clone().with_factor(name, "?")).await;
    }
}

async fn a_match_is_not_refined(case: Case) {
    let matches = [Verdict::Identical, Verdict::Equivalent];
    assert_never_refined(&case, &matches.map(Ending::Compared)).await;
}

async fn a_met_limit_is_not_refined(case: Case) {
    let limits = [
        Reason::Timeout,
        Reason::OutOfMemory,
        Reason::LogLimit,
        Reason::DiskLimit,
    ];
    assert_never_refined(&case, &limits.map(Ending::failed)).await;
}

/// No trial leads back to a candidate that was reached before it, so there is no circle.
async fn refining_ends(case: Case) {
    let session = case.session();
    let search = case.open(&session).await.unwrap();
    let reached = reachable_candidates(&*search, &case.package);
    assert!(!reached.is_empty());
    for (position, candidate) in reached.iter().enumerate() {
        for ending in Ending::all() {
            for refined in search.refine(&ending.trial(&case.package, candidate)) {
                assert!(!reached[..=position].contains(&refined), "{refined}");
            }
        }
    }
}

async fn a_workers_origin_gives_the_same_plan(mut case: Case) {
    let expected = contents(&case.first_plan().await.unwrap());
    case.origin = case.ecosystem.for_workers(&case.origin).unwrap();
    assert_eq!(contents(&case.first_plan().await.unwrap()), expected);
}

async fn planning_again_needs_no_mirror(case: Case) {
    let session = case.session();
    let search = case.open(&session).await.unwrap();
    let first = search.candidates().remove(0);
    search.plan(&first).await.unwrap();
    case.world.withdraw("");
    let mismatch = Ending::Compared(Verdict::Different).trial(&case.package, &first);
    for candidate in search.refine(&mismatch).iter().chain([&first]) {
        assert_eq!(search.plan(candidate).await.err(), None, "{candidate}");
    }
}

async fn no_password_reaches_a_candidate_or_a_material(case: Case) {
    for candidate in all_candidates(&case).await {
        let plan = case.plan(&candidate).await.unwrap();
        let stated = json!([
            candidate,
            plan.source,
            plan.materials,
            plan.notes,
            plan.build
        ]);
        assert!(!stated.to_string().contains(PASSWORD), "{stated}");
    }
}

async fn no_password_reaches_a_blame(case: Case) {
    case.world.withdraw(case.fixture.published);
    let published_is_missing = case.first_plan().await.unwrap_err();
    assert!(!published_is_missing.to_string().contains(PASSWORD));

    let publish = fixtures::of(case.ecosystem.name().as_str());
    let case = Case::new(behind_password().await, publish).await;
    case.world.withdraw(case.fixture.source);
    let source_is_missing = case.first_plan().await.unwrap_err();
    assert!(!source_is_missing.to_string().contains(PASSWORD));
}
