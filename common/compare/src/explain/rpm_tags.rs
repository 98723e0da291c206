//! Explains the main headers of two RPM packages, tag by tag.

use std::collections::{BTreeMap, BTreeSet};

use samebits_model::Cause;

use super::report::{Node, Reasons, Standing};
use super::{content, show};
use crate::rpm::{Form, Header, tag};

/// Holds the length of the index, and so follows from the other tags.
const REGION: u32 = 63;
const FILE_MODES: u32 = 1030;
const DIRECTORY_INDEXES: u32 = 1116;
const BASE_NAMES: u32 = 1117;
const DIRECTORY_NAMES: u32 = 1118;

/// What a tag is about.
#[derive(Clone, Copy, PartialEq)]
enum Topic {
    Other(Cause),
    /// It has one value for each file.
    Files(Cause),
    /// It has one value for each file, which the payload repeats.
    PackedFiles(Cause),
    /// It sums up the payload.
    Payload,
    /// A pass erases it.
    Stamp(Cause),
}

fn describe(number: u32) -> (&'static str, Topic) {
    use Cause::{DependencyVersion, FileType, Members, Permissions, Timestamp, Toolchain, Unknown};
    use Topic::{Files, Other, PackedFiles, Payload, Stamp};
    match number {
        tag::NAME..=tag::EPOCH | tag::ARCH => ("the name or version", Other(Unknown)),
        tag::BUILD_TIME => ("the build time", Stamp(Timestamp)),
        tag::COOKIE => ("the cookie", Stamp(Timestamp)),
        tag::SOURCE_ID => ("the source package's hash", Stamp(Cause::BuildId)),
        tag::BUILD_HOST => ("the build host", Other(Unknown)),
        tag::DISTRIBUTION | tag::VENDOR | tag::PACKAGER | tag::BUG_URL => {
            ("a recorded macro", Other(Unknown))
        }
        1064 => ("rpm's version", Other(Toolchain)),
        1122 | tag::PLATFORM => ("the compiler's flags or platform", Other(Toolchain)),
        1124..=1126 => ("the payload's format", Other(Cause::Compression)),
        1023..=1026 | 1079 | 1085..=1088 | 1091 | 1151..=1154 | 5020..=5026 | 5103..=5108 => {
            ("a scriptlet", Other(Unknown))
        }
        1065..=1069 | 1092 | 5027 | 5066..=5072 | 5076..=5082 | 5084 | 5085 => {
            ("a trigger", Other(Unknown))
        }
        1048..=1050 => ("a dependency", Other(DependencyVersion)),
        1047 | 1112 | 1113 => ("what it provides", Other(Unknown)),
        1053..=1055 | 1090 | 1114 | 1115 => ("a conflict or obsoletion", Other(Unknown)),
        5046..=5057 => ("a weak dependency", Other(DependencyVersion)),
        1080..=1082 => ("the change log", Other(Unknown)),
        DIRECTORY_INDEXES..=DIRECTORY_NAMES => ("the list of files", Other(Members)),
        FILE_MODES => ("a file's mode", Files(Permissions)),
        1039 | 1040 => ("a file's owner", Files(Permissions)),
        5010 => ("a file's capabilities", Files(Permissions)),
        1033 | 1036 => ("a link's target or a device", Files(FileType)),
        1037 | 1045 => ("a file's flags", Files(Unknown)),
        1034 => ("a file's time", Files(Timestamp)),
        1028 | 5008 => ("a file's size", PackedFiles(Unknown)),
        1035 => ("a file's digest", PackedFiles(Unknown)),
        1009 | 5009 | tag::PAYLOAD_SHA256 | 5097 | 5112 | 5113 | 5121..=5124 => {
            ("the payload's size or digest", Payload)
        }
        _ => ("another tag", Other(Unknown)),
    }
}

/// `payload_differs` says whether that is reported already.
pub fn explain(headers: [&Header; 2], payload_differs: bool) -> Node {
    let mut node = Node::named("[header]");
    let paths = headers.map(paths);
    let fields = headers.iter().flat_map(|header| &header.fields);
    let tags: BTreeSet<_> = fields.map(|field| field.tag).collect();
    for number in tags.into_iter().filter(|&number| number != REGION) {
        if headers[0].data(number) == headers[1].data(number) {
            continue;
        }
        let (what, topic) = describe(number);
        let is_on_both_sides = headers.iter().all(|header| header.field(number).is_some());
        let (standing, cause) = match topic {
            Topic::Stamp(cause) if is_on_both_sides => (Standing::Erased, Some(cause)),
            Topic::Payload | Topic::PackedFiles(_) if payload_differs => (Standing::Follows, None),
            Topic::Payload => (Standing::Blocks, Some(Cause::Unknown)),
            Topic::Other(cause)
            | Topic::Files(cause)
            | Topic::PackedFiles(cause)
            | Topic::Stamp(cause) => (Standing::Blocks, Some(cause)),
        };
        let mut lines = headers.map(|header| values(header, number));
        if matches!(topic, Topic::Files(_) | Topic::PackedFiles(_)) {
            for (lines, paths) in lines.iter_mut().zip(&paths) {
                for (line, path) in lines.iter_mut().zip(paths) {
                    *line = [path, &b": "[..], line].concat();
                }
                lines.retain(|line| !line.ends_with(b": "));
            }
        }
        let lines = unshared(lines);
        let name = format!("{what} (tag {number})");
        let firsts = lines
            .each_ref()
            .map(|side| side.first().map_or(&b""[..], Vec::as_slice));
        let reasons = Reasons {
            causes: cause.into_iter().collect(),
            notes: vec![name.clone()],
            example: Some(show::contrast(firsts)),
        };
        node.find(standing, reasons);
        node.add_view(standing, &name, content::replacement(lines));
    }
    if node.findings.is_empty() && headers[0].bytes != headers[1].bytes {
        let note = "the same tags have other types or another layout";
        node.find(Standing::Blocks, Reasons::noted(Cause::Unknown, note));
    }
    node
}

fn paths(header: &Header) -> Vec<Vec<u8>> {
    let directories = header.texts(DIRECTORY_NAMES);
    let path = |(index, name): (u64, &[u8])| {
        let directory = directories.get(index as usize).copied();
        [directory.unwrap_or_default(), name].concat()
    };
    let indexes = header.numbers(DIRECTORY_INDEXES).into_iter();
    indexes.zip(header.texts(BASE_NAMES)).map(path).collect()
}

/// A tag's values, as lines.
fn values(header: &Header, number: u32) -> Vec<Vec<u8>> {
    let shown = |value: u64| match number {
        FILE_MODES => format!("{value:o}").into_bytes(),
        _ => value.to_string().into_bytes(),
    };
    match header.field(number).map(|field| field.form) {
        None => vec![],
        Some(Form::Numbers(_)) => header.numbers(number).into_iter().map(shown).collect(),
        Some(Form::Bytes) => vec![hex::encode(header.data(number).unwrap_or_default()).into()],
        Some(Form::Texts) => match &header.texts(number)[..] {
            [text] => text.split(|&byte| byte == b'\n').map(Vec::from).collect(),
            texts => texts
                .iter()
                .map(|text| text.escape_ascii().collect())
                .collect(),
        },
    }
}

/// The lines that only one side has; or all of them, if they differ only in their order.
fn unshared(lines: [Vec<Vec<u8>>; 2]) -> [Vec<Vec<u8>>; 2] {
    let own = [0, 1].map(|side| {
        let mut others = BTreeMap::<&[u8], usize>::new();
        for line in &lines[1 - side] {
            *others.entry(line).or_default() += 1;
        }
        let mut own = vec![];
        for line in &lines[side] {
            match others.get_mut(&line[..]) {
                Some(count) if *count > 0 => *count -= 1,
                _ => own.push(line.clone()),
            }
        }
        own
    });
    if own.iter().all(Vec::is_empty) {
        lines
    } else {
        own
    }
}
