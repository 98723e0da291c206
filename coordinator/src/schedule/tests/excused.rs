//! A build that cannot stand for one of its files.

use Status::{BuildFail, NotForUs, NotFound, Reproducible};
use samebits_model::{Failure, Reason};

use super::*;

const FIRST_ONLY: Scripted = Ok(&[Verdict::Identical]);

fn attempt_excusing_the_second_file(case: &mut Case, trial: Scripted, reason: Reason) {
    let order = case.hand_out();
    let mut findings = samples::findings(&order, &[trial]);
    let detail = "https://user:secret@host/a is gone".to_owned();
    findings
        .excused
        .insert("p-2.bin".to_owned(), Failure { reason, detail });
    case.report_findings("one", &order, findings);
}

#[test]
fn the_file_is_no_failed_build_and_the_others_get_their_verdicts() {
    let mut case = Case::new();
    attempt_excusing_the_second_file(&mut case, FIRST_ONLY, Reason::Unsupported);
    assert_eq!(case.statuses(), [Reproducible, NotForUs]);
}

#[test]
fn its_reason_is_published_without_a_password() {
    let mut case = Case::new();
    attempt_excusing_the_second_file(&mut case, FIRST_ONLY, Reason::Unsupported);
    let detail = case.artifacts()[1].detail.clone().unwrap();
    assert!(detail.ends_with("host/a is gone"), "{detail}");
    assert!(!detail.contains("secret"), "{detail}");
}

#[test]
fn the_failure_of_the_build_is_not_its_own() {
    let mut case = Case::new();
    let failed = Err(Reason::BuildError.blame("x"));
    attempt_excusing_the_second_file(&mut case, failed, Reason::Unsupported);
    assert_eq!(case.statuses(), [BuildFail, NotForUs]);
}

#[test]
fn a_verdict_of_another_trial_goes_first() {
    let mut case = Case::new();
    attempt_excusing_the_second_file(&mut case, MATCH, Reason::Unsupported);
    assert_eq!(case.statuses(), [Reproducible; 2]);
}

#[test]
fn the_next_run_tries_again_if_a_source_was_missing() {
    let mut case = Case::new();
    attempt_excusing_the_second_file(&mut case, FIRST_ONLY, Reason::MissingSource);
    assert_eq!(case.statuses(), [Reproducible, NotFound]);
    assert!(case.job().take_up(&policy()));
}
