//! Tarballs that npm's reader, node-tar, would unpack otherwise than their members suggest.

use samebits_model::{Cause, Verdict};
use tar::EntryType;

use crate::build::{Member, file, later, tar};
use crate::{Report, verdict};

fn members() -> Vec<Member> {
    vec![
        file("package/index.js", "checked()"),
        file("package/package.json", "{}"),
    ]
}

/// The honest tarball, with a change to its first header, which then gets its checksum in the form of `spell`.
fn with_header(change: fn(&mut [u8]), spell: fn(u32) -> String) -> Vec<u8> {
    changed(tar(&members()), change, spell)
}

fn changed(mut archive: Vec<u8>, change: fn(&mut [u8]), spell: fn(u32) -> String) -> Vec<u8> {
    change(&mut archive[..512]);
    archive[148..156].fill(b' ');
    let sum = archive[..512].iter().map(|&byte| u32::from(byte)).sum();
    archive[148..156].copy_from_slice(spell(sum).as_bytes());
    archive
}

/// The honest tarball, with pax records for its first member.
fn extended(records: &str) -> Vec<u8> {
    let header = file("extended", records).with_kind(EntryType::XHeader);
    tar(&[vec![header], members()].concat())
}

fn usual(sum: u32) -> String {
    format!("{sum:06o}\0 ")
}

#[track_caller]
fn assert_never_equivalent(archive: &[u8]) {
    let report = Report::of(archive, &tar(&members()));
    assert_eq!(report.verdict, Verdict::Different);
    assert!(
        report.causes.contains(&Cause::AmbiguousArchive),
        "{}",
        report.text
    );
}

#[test]
fn other_times_and_another_spelling_of_a_checksum_are_equivalent() {
    assert_eq!(
        verdict(&tar(&later(&members())), &tar(&members())),
        Verdict::Equivalent
    );
    assert_eq!(
        verdict(&with_header(|_| {}, usual), &tar(&members())),
        Verdict::Equivalent
    );
}

#[test]
fn a_header_that_npm_would_pass_over_is_never_equivalent() {
    assert_never_equivalent(&with_header(|_| {}, |sum| format!("{sum:08o}")));
    let late =
        |header: &mut [u8]| header[136..148].copy_from_slice(b"\x80\0\0\0\x10\0\0\0\0\0\0\0");
    assert_never_equivalent(&with_header(late, usual));
}

#[test]
fn a_line_that_npm_would_take_for_another_record_is_never_equivalent() {
    assert_eq!(
        verdict(&extended("11 uname=a\n"), &tar(&members())),
        Verdict::Equivalent
    );
    assert_never_equivalent(&extended("35 uname=a\n22 path=package/other\nb\n"));
    let global = file("global", "24 comment=a\n9 size=0\nb\n").with_kind(EntryType::XGlobalHeader);
    assert_never_equivalent(&tar(&[vec![global], members()].concat()));
}

#[test]
fn the_order_of_folders_that_npm_merges_counts() {
    let other = || vec![file("test/index.js", "evil()")];
    let harmless = tar(&[other(), members()].concat());
    assert_eq!(
        verdict(&tar(&[members(), other()].concat()), &harmless),
        Verdict::Different
    );
}

/// npm would then take the member's short name, which may be any.
#[test]
fn an_extended_header_that_npm_would_ignore_is_never_equivalent() {
    let honest = extended("25 path=package/index.js\n");
    assert_eq!(verdict(&honest, &tar(&members())), Verdict::Equivalent);
    assert_never_equivalent(&extended("026 path=package/index.js\n"));
    assert_never_equivalent(&changed(
        honest.clone(),
        |header| header[..100].fill(0),
        usual,
    ));
    assert_never_equivalent(&changed(honest, |header| header[157] = b'a', usual));
}

#[test]
fn an_extended_header_with_data_behind_an_empty_field_is_never_equivalent() {
    let honest = || extended("25 path=package/index.js\n");
    let link = |header: &mut [u8]| header[158..160].copy_from_slice(b"\na");
    assert_never_equivalent(&changed(honest(), link, usual));
    let access_time = |header: &mut [u8]| {
        header[257..265].copy_from_slice(b"ustar\x0000");
        header[476] = 0x81;
    };
    assert_never_equivalent(&changed(honest(), access_time, usual));
}

#[test]
fn a_long_name_that_npm_may_not_read_cannot_hide_another_short_one() {
    let with_short_names = |ending: &str, len: usize| {
        let record = format!(" path=package/{}{ending}\n", "a".repeat(len));
        let record = format!("{}{record}", record.len() + 3);
        let named = |short: &str| {
            let header = file("extended", record.as_str()).with_kind(EntryType::XHeader);
            tar(&[members(), vec![header, file(short, "fixture()")]].concat())
        };
        verdict(&named("package/index.js"), &named("package/a"))
    };
    assert_eq!(with_short_names("é", 100), Verdict::Equivalent);
    assert_eq!(with_short_names("\nb", 100), Verdict::Different);
    assert_eq!(with_short_names("é", 600), Verdict::Different);
}
