//! Reads RPM packages: a lead, the signature header, the main header and the payload.

mod header;
pub mod tag;
mod unsigned;

use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use md5::{Digest, Md5};

pub(crate) use self::header::Form;
pub use self::header::Header;
use crate::blob::Blob;
use crate::error::{Result, require};
use crate::{Error, Limits};

pub(crate) const MAGIC: &[u8] = b"\xed\xab\xee\xdb";
const LEAD_LEN: usize = 96;
/// The tags of the signature header that hold an OpenPGP signature of the main header, as bytes.
const HEADER_SIGNATURES: [u32; 2] = [267, 268];
/// The one that holds any number of them, in Base64.
const ENCODED_SIGNATURES: u32 = 278;

/// A package whose headers are well formed. Nothing is verified yet.
#[non_exhaustive]
pub struct Rpm {
    pub(crate) lead: [u8; LEAD_LEN],
    pub(crate) signature: Header,
    pub(crate) header: Header,
    pub(crate) payload: Blob,
}

impl Rpm {
    /// Reads a file's headers.
    pub fn open(path: &Path) -> std::result::Result<Self, Error> {
        Self::read(&Blob::open(path, &Limits::default())?)
    }

    pub(crate) fn read(blob: &Blob) -> Result<Self> {
        require!(blob.head(4)? == MAGIC, "not an RPM package");
        let lead = blob.array(0)?;
        let signature = Header::read(&blob.tail(LEAD_LEN as u64)?)?;
        let end = (LEAD_LEN + signature.bytes.len()) as u64;
        let start = end.next_multiple_of(8);
        require!(
            blob.slice(end, start - end)?.first_nonzero()?.is_none(),
            "rpm: data hidden in padding"
        );
        let header = Header::read(&blob.tail(start)?)?;
        Ok(Self {
            lead,
            signature,
            payload: blob.tail(start + header.bytes.len() as u64)?,
            header,
        })
    }

    /// The main header.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The OpenPGP signatures that claim to cover the main header.
    pub fn signatures(&self) -> Vec<Vec<u8>> {
        let plain = HEADER_SIGNATURES
            .iter()
            .filter_map(|&tag| Some(self.signature.data(tag)?.to_vec()));
        let encoded = self.signature.texts(ENCODED_SIGNATURES).into_iter();
        let decoded = encoded.filter_map(|text| BASE64_STANDARD.decode(text).ok());
        plain.chain(decoded).collect()
    }

    /// Whether the main header states the payload's SHA-256, so that a signature of it covers the whole package.
    pub fn has_stated_payload(&self) -> std::result::Result<bool, Error> {
        let found = self.payload.sha256()?.to_string();
        Ok(self.header.text(tag::PAYLOAD_SHA256) == Some(&found))
    }

    /// The MD5 of the main header and the payload, which signing leaves alone.
    pub fn content_md5(&self) -> std::result::Result<[u8; 16], Error> {
        let mut hasher = Md5::new_with_prefix(&self.header.bytes);
        self.payload.copy_to(&mut hasher)?;
        Ok(hasher.finalize().into())
    }
}
