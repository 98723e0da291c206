//! The stabilized form of an RPM. Its payload stays byte for byte, and so does all of the main header that an
//! installation acts on.

use samebits_model::Sha256;
use sha1::{Digest, Sha1};

use super::header::Field;
use super::{ENCODED_SIGNATURES, Form, HEADER_SIGNATURES, Rpm, tag};
use crate::error::{Result, require};
use crate::format::has_zip_end;
use crate::pass::{self, Pass};
use crate::signed::Unsigned;

const REGION: u32 = 62;
/// OpenPGP signatures of the main header and the payload together.
const WHOLE_SIGNATURES: [u32; 2] = [1002, 1005];
/// Zeros that leave room for signatures.
const RESERVED: [u32; 2] = [999, 1008];
/// IMA's and fs-verity's, for each file.
const FILE_SIGNATURES: [u32; 2] = [274, 276];
/// The length of the former, and the algorithm of the latter.
const FILE_SIGNATURE_NUMBERS: [u32; 2] = [275, 277];
const HEADER_SHA1: u32 = 269;
const HEADER_SHA256: u32 = 273;
const CONTENT_MD5: u32 = 1004;
/// Where the lead names an architecture and a system. rpm ignores both, and rpmsign writes those of its own machine.
const LEAD_MACHINE: [usize; 4] = [8, 9, 76, 77];
/// Room for the largest keys' signatures.
const LONGEST_SIGNATURE: usize = 16 << 10;

impl Rpm {
    pub(crate) fn unsigned(&self) -> Result<Unsigned> {
        let mut passes = vec![pass::SIGNATURE];
        let mut kept = vec![];
        for field in &self.signature.fields {
            match self.erasing_pass(field)? {
                Some(pass) => passes.push(pass),
                None => kept.push(field),
            }
        }
        let mut head = self.lead.to_vec();
        for position in LEAD_MACHINE {
            head[position] = 0;
        }
        head.extend(self.signature.with_only(kept, REGION));
        head.resize(head.len().next_multiple_of(8), 0);
        head.extend(self.header_without_stamps());
        passes.push(pass::RPM_BUILD_STAMPS);
        Ok(Unsigned {
            head,
            rest: self.payload.clone(),
            passes,
        })
    }

    /// The pass that drops a tag of the signature header. Any other tag stays, since rpm may copy it into the main
    /// header.
    fn erasing_pass(&self, field: &Field) -> Result<Option<Pass>> {
        let Field { tag, form, .. } = *field;
        let data = &self.signature.bytes[field.range.clone()];
        let is_text = |text: &&[u8]| {
            let is_encoded = |byte: &u8| byte.is_ascii_alphanumeric() || b"+/=\n".contains(byte);
            text.len() <= LONGEST_SIGNATURE && text.iter().all(is_encoded)
        };
        let are_texts = || form == Form::Texts && self.signature.texts(tag).iter().all(is_text);
        let states = |digest: String| self.signature.texts(tag) == [digest.as_bytes()];
        let mut pass = pass::SIGNATURE;
        let is_sound = match tag {
            REGION => data.len() == 16 && !has_zip_end(data),
            HEADER_SHA1 => states(hex::encode(Sha1::digest(&self.header.bytes))),
            HEADER_SHA256 => states(Sha256::of(&self.header.bytes).to_string()),
            CONTENT_MD5 => data == self.content_md5()?,
            ENCODED_SIGNATURES => are_texts(),
            _ if RESERVED.contains(&tag) => data.iter().all(|&byte| byte == 0),
            _ if HEADER_SIGNATURES.contains(&tag) || WHOLE_SIGNATURES.contains(&tag) => {
                form == Form::Bytes && is_one_signature(data)
            }
            _ if FILE_SIGNATURES.contains(&tag) => {
                pass = pass::RPM_FILE_SIGNATURES;
                are_texts()
            }
            _ if FILE_SIGNATURE_NUMBERS.contains(&tag) => {
                form == Form::Numbers(4) && data.len() == 4
            }
            _ => return Ok(None),
        };
        require!(
            is_sound,
            "rpm: the tag {tag} of the signature header is false, or hides data"
        );
        Ok(Some(pass))
    }

    /// The main header, with zeros for the time of the build and for the hash of that build's source package.
    fn header_without_stamps(&self) -> Vec<u8> {
        let header = &self.header;
        let mut bytes = header.bytes.clone();
        for field in &header.fields {
            let data = &mut bytes[field.range.clone()];
            match (field.tag, field.form, data.len()) {
                (tag::BUILD_TIME, Form::Numbers(4), 4) => data.fill(0),
                (tag::SOURCE_ID, Form::Bytes, 16) if !has_zip_end(data) => data.fill(0),
                (tag::COOKIE, Form::Texts, _) => {
                    let from_the_end = data.iter_mut().rev().skip(1);
                    for digit in from_the_end.take_while(|byte| byte.is_ascii_digit()) {
                        *digit = b'0';
                    }
                }
                _ => {}
            }
        }
        bytes
    }
}

/// Whether this is one OpenPGP signature packet, and no more.
fn is_one_signature(data: &[u8]) -> bool {
    let (stated, body) = match *data {
        [0x88, len, ref body @ ..] | [0xc2, len @ 0..192, ref body @ ..] => (len.into(), body),
        [0x89, high, low, ref body @ ..] => (u16::from_be_bytes([high, low]).into(), body),
        [0xc2, high @ 192..224, low, ref body @ ..] => {
            (u32::from_be_bytes([0, 0, high - 192, low]) + 192, body)
        }
        [0x8a, a, b, c, d, ref body @ ..] | [0xc2, 255, a, b, c, d, ref body @ ..] => {
            (u32::from_be_bytes([a, b, c, d]), body)
        }
        _ => return false,
    };
    stated as usize == body.len() && body.len() <= LONGEST_SIGNATURE && !has_zip_end(body)
}
