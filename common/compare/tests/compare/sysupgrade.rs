//! OpenWrt's sysupgrade images, which end with fwtool's metadata and perhaps a signature.

use samebits_model::{Cause, Verdict};

use crate::build::{compress, file, later, tar};
use crate::{Report, stabilize, verdict};

const SIGNATURE: u8 = 0;

fn append(image: &[u8], kind: u8, block: &[u8]) -> Vec<u8> {
    let content = [image, block].concat();
    let checksum = (!crc32fast::hash(&content)).to_be_bytes();
    let size = (block.len() as u32 + 16).to_be_bytes();
    [&content[..], b"FWx0", &checksum, &[kind, 0, 0, 0], &size].concat()
}

fn described(image: &[u8], device: &str) -> Vec<u8> {
    append(
        image,
        1,
        format!("\0\0\0\0\0\0\0\0{{\"supported_devices\": [\"{device}\"]}}").as_bytes(),
    )
}

fn unsigned() -> Vec<u8> {
    described(&tar(&[file("root", "good")]), "a")
}

fn signed(image: &[u8]) -> Vec<u8> {
    append(image, SIGNATURE, b"a certificate")
}

#[test]
fn an_image_is_equivalent_to_itself_with_any_signature_or_none() {
    for other in [unsigned(), append(&unsigned(), SIGNATURE, b"another")] {
        Report::of(&signed(&unsigned()), &other)
            .is(Verdict::Equivalent, &[Cause::Members])
            .leads_with("[signature]");
    }
    assert_eq!(stabilize(&signed(&unsigned()), true).unwrap(), unsigned());
}

#[test]
fn every_byte_that_is_flashed_and_the_metadata_count() {
    for (other, named) in [
        (described(&tar(&[file("root", "evil")]), "a"), "root"),
        (
            described(&tar(&later(&[file("root", "good")])), "a"),
            "[image]",
        ),
        (described(&tar(&[file("root", "good")]), "b"), "[metadata]"),
    ] {
        let report = Report::of(&signed(&other), &unsigned());
        assert_eq!(report.verdict, Verdict::Different, "{named}");
        report.leads_with(named);
    }
}

#[test]
fn only_one_short_and_sound_signature_is_taken_off() {
    let mut bad_checksum = signed(&unsigned());
    let at = bad_checksum.len() - 10;
    bad_checksum[at] ^= 1;
    for (what, image) in [
        ("a bad checksum", bad_checksum),
        ("two signatures", signed(&signed(&unsigned()))),
        ("a long one", append(&unsigned(), SIGNATURE, &[b'a'; 1025])),
        (
            "a node of JFFS2",
            append(&unsigned(), SIGNATURE, b"\x19\x85\xe0\x01"),
        ),
        ("another kind of block", append(&unsigned(), 2, b"x")),
        (
            "other metadata behind it",
            described(&signed(&unsigned()), "b"),
        ),
        ("data behind it", [signed(&unsigned()), vec![0]].concat()),
    ] {
        assert_eq!(verdict(&image, &unsigned()), Verdict::Different, "{what}");
    }
}

#[test]
fn a_signature_that_directly_follows_a_stream_could_continue_it_and_stays() {
    let disk = compress("gzip", 6, b"disk");
    let more = append(&disk, SIGNATURE, &compress("gzip", 6, b"more"));
    assert_eq!(verdict(&more, &disk), Verdict::Different);
    assert_eq!(verdict(&more, &signed(&disk)), Verdict::Different);
}
