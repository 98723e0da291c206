//! One of an RPM's two headers: an index of tags, and their data.

use std::ops::Range;

use crate::blob::Blob;
use crate::error::{Result, ambiguous, require};

const MAGIC: [u8; 8] = [0x8e, 0xad, 0xe8, 0x01, 0, 0, 0, 0];
const INTRO_LEN: usize = 16;
const ENTRY_LEN: usize = 16;
/// rpm's own limit.
const MOST_ENTRIES: usize = 0xffff;
const BYTES_TYPE: u32 = 7;

/// How a tag's data is read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// Big-endian, of this many bytes each.
    Numbers(usize),
    Bytes,
    Texts,
}

/// One tag.
#[derive(Clone, Debug)]
pub struct Field {
    pub tag: u32,
    pub form: Form,
    /// rpm's number for its type.
    kind: u32,
    count: u32,
    /// Where its data lies among the header's bytes.
    pub range: Range<usize>,
}

/// A header in which no tag comes twice, and no two tags share data.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Header {
    pub(crate) bytes: Vec<u8>,
    /// In the order of their data.
    pub(crate) fields: Vec<Field>,
}

fn word(bytes: &[u8], number: usize) -> u32 {
    big_endian(&bytes[number * 4..][..4]) as u32
}

fn big_endian(bytes: &[u8]) -> u64 {
    let shift_in = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
    bytes.iter().fold(0, shift_in)
}

impl Field {
    fn parse(entry: &[u8], header: &[u8], data_start: usize) -> Option<Self> {
        let kind = word(entry, 1);
        let start = data_start + word(entry, 2) as usize;
        let count = word(entry, 3);
        let data = header.get(start..)?;
        let form = match kind {
            1 | 2 => Form::Numbers(1),
            3 => Form::Numbers(2),
            4 => Form::Numbers(4),
            5 => Form::Numbers(8),
            BYTES_TYPE => Form::Bytes,
            6 | 8 | 9 => Form::Texts,
            _ => return None,
        };
        let last = (count as usize).checked_sub(1)?;
        let len = match form {
            Form::Numbers(width) => width * (last + 1),
            Form::Bytes => last + 1,
            Form::Texts => memchr::memchr_iter(0, data).nth(last)? + 1,
        };
        (len <= data.len()).then_some(Self {
            tag: word(entry, 0),
            form,
            kind,
            count,
            range: start..start + len,
        })
    }
}

impl Header {
    /// Reads the header that `blob` starts with.
    pub(crate) fn read(blob: &Blob) -> Result<Self> {
        let intro: [u8; INTRO_LEN] = blob.array(0)?;
        let count = word(&intro, 2) as usize;
        require!(
            intro.starts_with(&MAGIC) && count <= MOST_ENTRIES,
            "rpm: a malformed header"
        );
        let data_start = INTRO_LEN + count * ENTRY_LEN;
        let len = data_start as u64 + u64::from(word(&intro, 3));
        let bytes = blob.slice(0, len)?.read_all()?;
        let mut entries: Vec<_> = bytes[INTRO_LEN..data_start].chunks(ENTRY_LEN).collect();
        entries.sort_by_key(|entry| word(entry, 0));
        for pair in entries.windows(2) {
            let tag = word(pair[0], 0);
            require!(tag != word(pair[1], 0), "rpm: the tag {tag} comes twice");
        }
        entries.sort_by_key(|entry| word(entry, 2));
        let mut fields = vec![];
        let mut end = data_start;
        for entry in entries {
            let field = Field::parse(entry, &bytes, data_start)
                .filter(|field| field.range.start >= end)
                .ok_or_else(|| {
                    ambiguous(format!("rpm: the tag {} is malformed", word(entry, 0)))
                })?;
            require!(
                bytes[end..field.range.start].iter().all(|&byte| byte == 0),
                "rpm: data hidden between tags"
            );
            end = field.range.end;
            fields.push(field);
        }
        require!(
            end == bytes.len(),
            "rpm: data hidden behind a header's tags"
        );
        Ok(Self { bytes, fields })
    }

    /// All of it, as a signature covers it.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn field(&self, tag: u32) -> Option<&Field> {
        self.fields.iter().find(|field| field.tag == tag)
    }

    /// The data of a tag, of whatever type.
    pub fn data(&self, tag: u32) -> Option<&[u8]> {
        Some(&self.bytes[self.field(tag)?.range.clone()])
    }

    /// The strings of a tag; none if it is absent or of another type.
    pub(crate) fn texts(&self, tag: u32) -> Vec<&[u8]> {
        let Some(field) = self.field(tag).filter(|field| field.form == Form::Texts) else {
            return vec![];
        };
        let joined = &self.bytes[field.range.start..field.range.end - 1];
        joined.split(|&byte| byte == 0).collect()
    }

    /// The first string of a tag, if it is UTF-8.
    pub fn text(&self, tag: u32) -> Option<&str> {
        str::from_utf8(self.texts(tag).first()?).ok()
    }

    /// The numbers of a tag; none if it is absent or of another type.
    pub fn numbers(&self, tag: u32) -> Vec<u64> {
        match self.field(tag) {
            Some(&Field {
                form: Form::Numbers(width),
                ref range,
                ..
            }) => self.bytes[range.clone()]
                .chunks(width)
                .map(big_endian)
                .collect(),
            _ => vec![],
        }
    }

    /// A header with only these of its fields, all within the region of the tag `region`.
    pub(crate) fn with_only(&self, mut fields: Vec<&Field>, region: u32) -> Vec<u8> {
        let entry = |words: [u32; 4]| words.map(u32::to_be_bytes).concat();
        fields.sort_by_key(|field| field.tag);
        let count = fields.len() as u32 + 1;
        let mut index = vec![];
        let mut data = vec![];
        for field in fields {
            if let Form::Numbers(width) = field.form {
                data.resize(data.len().next_multiple_of(width), 0);
            }
            index.extend(entry([
                field.tag,
                field.kind,
                data.len() as u32,
                field.count,
            ]));
            data.extend(&self.bytes[field.range.clone()]);
        }
        let len = ENTRY_LEN as u32;
        let first = entry([region, BYTES_TYPE, data.len() as u32, len]);
        data.extend(entry([
            region,
            BYTES_TYPE,
            (count * len).wrapping_neg(),
            len,
        ]));
        let sizes = [count, data.len() as u32].map(u32::to_be_bytes).concat();
        [&MAGIC[..], &sizes, &first, &index, &data].concat()
    }
}
