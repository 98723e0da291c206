//! RPM packages that the real rpmbuild made. Only a signature and the stamps of the build may differ.

use std::{fs, process::Command, sync::LazyLock};

use samebits_model::{Cause, Verdict};

use crate::build::{file, tar};
use crate::{Report, compare, stabilize, verdict};

const SPEC: &str = "Name: a\nVersion: 1\nRelease: 1\nSummary: -\nLicense: -\nBuildArch: noarch\nRequires: libc\n\
    %description\n%install\nmkdir %{buildroot}/opt\necho hello >%{buildroot}/opt/a\nln -s a %{buildroot}/opt/b\n\
    touch -hd @1 %{buildroot}/opt/*\n%post\necho installed\n%files\n%attr(755,root,root) /opt/a\n/opt/b\n";
const BYTES: u32 = 7;
const TEXTS: u32 = 8;
const RSA_SIGNATURE: u32 = 268;
/// An OpenPGP signature packet, as far as its frame goes.
const PACKET: &[u8] = b"\x88\x04sign";

static HONEST: LazyLock<Vec<u8>> = LazyLock::new(|| build(SPEC, 1000));

fn build(spec: &str, time: u32) -> Vec<u8> {
    let top = tempfile::tempdir().unwrap();
    fs::write(top.path().join("a.spec"), spec).unwrap();
    let mut rpmbuild = Command::new("rpmbuild");
    rpmbuild.current_dir(&top).args(["-ba", "a.spec"]);
    rpmbuild.env("SOURCE_DATE_EPOCH", time.to_string());
    for definition in [
        &format!("_topdir {}", top.path().display()),
        "_buildhost h",
        "use_source_date_epoch_as_buildtime 1",
        "__os_install_post %{nil}",
    ] {
        rpmbuild.args(["--define", definition]);
    }
    let output = rpmbuild.output().unwrap();
    assert!(output.status.success(), "{output:?}");
    fs::read(top.path().join("RPMS/noarch/a-1-1.noarch.rpm")).unwrap()
}

fn word(bytes: &[u8], at: usize) -> usize {
    u32::from_be_bytes(bytes[at..at + 4].try_into().unwrap()) as usize
}

/// Adds a tag to the signature header. Its data starts `shift` bytes behind that of the others.
fn with_tag_at(rpm: &[u8], tag: u32, kind: u32, data: &[u8], shift: i32) -> Vec<u8> {
    let count = word(rpm, 104);
    let size = word(rpm, 108);
    let index_end = 112 + count * 16;
    let items = if kind == TEXTS {
        1
    } else {
        data.len() as u32 - shift.max(0) as u32
    };
    let entry = [tag, kind, (size as i32 + shift) as u32, items]
        .map(u32::to_be_bytes)
        .concat();
    let sizes = [count + 1, size + data.len()]
        .map(|number| (number as u32).to_be_bytes())
        .concat();
    let mut head = [
        &rpm[..104],
        &sizes,
        &rpm[112..index_end],
        &entry,
        &rpm[index_end..][..size],
        data,
    ]
    .concat();
    head.resize(head.len().next_multiple_of(8), 0);
    [&head, &rpm[(index_end + size).next_multiple_of(8)..]].concat()
}

fn with_tag(tag: u32, kind: u32, data: &[u8]) -> Vec<u8> {
    with_tag_at(&HONEST, tag, kind, data, 0)
}

fn signed(rpm: &[u8]) -> Vec<u8> {
    with_tag_at(rpm, RSA_SIGNATURE, BYTES, PACKET, 0)
}

#[test]
fn a_signature_alone_makes_a_package_equivalent() {
    Report::of(&signed(&HONEST), &HONEST)
        .is(Verdict::Equivalent, &[Cause::Members])
        .leads_with("[signature]");
}

#[test]
fn the_signatures_of_files_are_erased_by_a_pass_of_their_own() {
    let result = compare(&with_tag(274, TEXTS, b"0302ab\0"), &HONEST);
    assert_eq!(result.verdict, Verdict::Equivalent);
    assert!(result.passes.contains(&"rpm-file-signatures".to_owned()));
}

#[test]
fn another_build_time_makes_a_package_equivalent() {
    let report = Report::of(&build(SPEC, 2000), &HONEST);
    assert_eq!(report.verdict, Verdict::Equivalent);
    report.leads_with("the build time");
}

#[test]
fn whatever_an_installation_acts_on_makes_it_different_and_is_named() {
    for (old, new, named) in [
        ("echo installed", "echo backdoor", "a scriptlet"),
        ("%post\n", "%pretrans -p <lua>\nx=1\n%post\n", "a scriptlet"),
        (
            "%post\n",
            "%filetriggerin -- /usr\nid\n%post\n",
            "a trigger",
        ),
        ("Requires: libc", "Requires: evil", "a dependency"),
        (
            "Requires: libc",
            "Requires: libc\nSupplements: bash",
            "a weak dependency",
        ),
        (
            "Requires: libc",
            "Requires: libc\nObsoletes: audit",
            "obsoletion",
        ),
        (
            "Requires: libc",
            "Requires: libc\nProvides: sudo",
            "what it provides",
        ),
        ("Version: 1", "Epoch: 9\nVersion: 1", "the name or version"),
        ("%attr(755,root", "%attr(4755,root", "a file's mode"),
        ("755,root,root", "755,root,wheel", "a file's owner"),
        (
            "%attr(",
            "%caps(cap_setuid=ep) %attr(",
            "a file's capabilities",
        ),
        ("%attr(", "%config(noreplace) %attr(", "a file's flags"),
        ("ln -s a", "ln -s c", "a link's target"),
        ("echo hello", "echo other", "opt/a"),
    ] {
        let report = Report::of(&signed(&build(&SPEC.replace(old, new), 1000)), &HONEST);
        assert_eq!(report.verdict, Verdict::Different, "{new}");
        report.shows(named);
    }
}

#[test]
fn a_file_s_capabilities_are_shown_with_its_path() {
    let privileged = build(&SPEC.replace("%attr(", "%caps(cap_setuid=ep) %attr("), 1000);
    Report::of(&privileged, &HONEST).shows("-/opt/a: cap_setuid=ep");
}

#[test]
fn a_tag_of_the_signature_header_that_is_no_signature_stays() {
    // Releases of rpm have copied such tags into the main header.
    for tag in [300, 1024] {
        Report::of(&with_tag(tag, TEXTS, b"id\0"), &HONEST)
            .differs_by(&[Cause::Unknown])
            .leads_with("is no signature");
    }
}

#[test]
fn nothing_else_can_hide_where_a_signature_is_dropped() {
    let false_digest = {
        let mut rpm = HONEST.clone();
        let data = 112 + word(&rpm, 104) * 16;
        rpm[data] ^= 1;
        rpm
    };
    for (what, rpm) in [
        (
            "behind the packet",
            with_tag(RSA_SIGNATURE, BYTES, b"\x88\x01ab"),
        ),
        (
            "a zip's end",
            with_tag(RSA_SIGNATURE, BYTES, b"\x88\x04PK\x05\x06"),
        ),
        ("in the reserve", with_tag(999, BYTES, b"payload")),
        (
            "as a file's signature",
            with_tag(274, TEXTS, b"#!/bin/sh\0"),
        ),
        (
            "between tags",
            with_tag_at(&HONEST, RSA_SIGNATURE, BYTES, b"x\x88\x01a", 1),
        ),
        (
            "shared with another tag",
            with_tag_at(&HONEST, RSA_SIGNATURE, BYTES, PACKET, -1),
        ),
        ("a second signature tag", signed(&signed(&HONEST))),
        ("a false digest", false_digest),
    ] {
        let report = Report::of(&rpm, &HONEST);
        assert_eq!(report.verdict, Verdict::Different, "{what}");
        assert!(
            report.causes.contains(&Cause::AmbiguousArchive),
            "{what}: {}",
            report.text
        );
    }
}

#[test]
fn a_change_of_any_byte_of_the_main_header_or_the_payload_is_a_difference() {
    let start = (112 + word(&HONEST, 104) * 16 + word(&HONEST, 108)).next_multiple_of(8);
    let honest = stabilize(&HONEST, true).unwrap();
    // Without the digests, which would give any change away.
    let bare = [
        &honest[..honest.len() - (HONEST.len() - start)],
        &HONEST[start..],
    ]
    .concat();
    assert_eq!(stabilize(&bare, true).unwrap(), honest);
    let is_erased = |at: &usize| {
        let mut changed = bare.clone();
        changed[*at] ^= 0x40;
        stabilize(&changed, true).is_ok_and(|form| form == honest)
    };
    let erased = (bare.len() - (HONEST.len() - start)..bare.len())
        .filter(is_erased)
        .count();
    assert_eq!(
        erased,
        4 + 16,
        "only the build time and the source package's hash"
    );
}

#[test]
fn data_behind_the_payload_is_a_difference() {
    assert_eq!(
        verdict(&[&HONEST[..], b"x"].concat(), &HONEST),
        Verdict::Different
    );
}

#[test]
fn a_package_inside_an_archive_keeps_its_signature() {
    let holding = |rpm: &[u8]| tar(&[file("a.rpm", rpm)]);
    assert_eq!(
        verdict(&holding(&signed(&HONEST)), &holding(&HONEST)),
        Verdict::Different
    );
}

#[test]
#[ignore = "needs shared/vectors"]
fn the_headers_of_rpm_s_own_samples_are_read_and_show_their_signatures() {
    for (name, signatures) in [
        ("hello-2.0-1.x86_64", 0),
        ("hello-2.0-1.x86_64-signed", 1),
        ("capstest-1.0-1.noarch", 0),
        ("imatest-1.0-1.fc34.noarch", 0),
    ] {
        let path = format!(
            "{}/../../../shared/vectors/rpm/{name}.rpm.head",
            env!("CARGO_MANIFEST_DIR")
        );
        let rpm = samebits_compare::rpm::Rpm::open(path.as_ref()).unwrap();
        assert_eq!(rpm.signatures().len(), signatures, "{name}");
    }
}
