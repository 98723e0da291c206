//! What OpenWrt's fwtool appends to a sysupgrade image: its metadata, and then perhaps a signature.

use crate::blob::Blob;
use crate::error::{Error, Result, require};

const MAGIC: &[u8] = b"FWx0";
const TRAILER_LEN: u64 = 16;
const SIGNATURE: u8 = 0;
const METADATA: u8 = 1;
/// fwtool's own limit.
const LONGEST_SIGNATURE: u64 = 1024;
/// The metadata starts with its version and its flags. These zeros also end any compressed stream before them.
const METADATA_START: [u8; 8] = [0; 8];

/// An image that ends with fwtool's metadata, or with that and one signature.
pub struct Firmware {
    /// All but the signature.
    pub unsigned: Blob,
    /// What precedes the metadata.
    pub image: Blob,
    pub metadata: Blob,
    /// With its trailer. It is empty if there is none.
    pub signature: Blob,
}

/// The last thing that was appended to a file.
struct Block {
    kind: u8,
    before: Blob,
    data: Blob,
}

impl Block {
    fn last(blob: &Blob) -> Result<Option<Self>> {
        let Some(end) = blob.len().checked_sub(TRAILER_LEN) else {
            return Ok(None);
        };
        let trailer: [u8; TRAILER_LEN as usize] = blob.array(end)?;
        if !trailer.starts_with(MAGIC) {
            return Ok(None);
        }
        let mut crc = crc32fast::Hasher::new();
        blob.slice(0, end)?.chunks(|chunk| {
            crc.update(chunk);
            Ok::<_, Error>(())
        })?;
        let [_, _, _, _, stated @ .., kind, p, q, r, a, b, c, d] = trailer;
        require!(
            stated == (!crc.finalize()).to_be_bytes(),
            "sysupgrade image: a bad checksum"
        );
        let size = u64::from(u32::from_be_bytes([a, b, c, d]));
        require!(
            [p, q, r] == [0; 3] && (TRAILER_LEN..=blob.len()).contains(&size),
            "sysupgrade image: a malformed trailer"
        );
        let start = blob.len() - size;
        Ok(Some(Self {
            kind,
            before: blob.slice(0, start)?,
            data: blob.slice(start, end - start)?,
        }))
    }
}

impl Firmware {
    /// `None` for any other file. Without metadata, a signature directly follows what is flashed, and may be read as
    /// more of it; so that is no such image.
    pub fn read(blob: &Blob) -> Result<Option<Self>> {
        let mut last = Block::last(blob)?;
        let mut unsigned = blob.clone();
        if let Some(signature) = last.take_if(|block| block.kind == SIGNATURE) {
            require!(
                signature.data.len() <= LONGEST_SIGNATURE && is_inert(&signature.data.read_all()?),
                "sysupgrade image: data hidden in its signature"
            );
            unsigned = signature.before;
            last = Block::last(&unsigned)?;
        }
        let Some(metadata) = last.filter(|block| block.kind == METADATA) else {
            return Ok(None);
        };
        if metadata.data.head(8)? != METADATA_START {
            return Ok(None);
        }
        Ok(Some(Self {
            signature: blob.tail(unsigned.len())?,
            unsigned,
            image: metadata.before,
            metadata: metadata.data.tail(8)?,
        }))
    }
}

/// Some devices write the signature to their flash too. So it may hold nothing that a scan for file systems finds: a
/// node of JFFS2 in either byte order, or a header of UBI.
fn is_inert(signature: &[u8]) -> bool {
    let is_found = |window: &[u8]| {
        matches!(
            window,
            [0x19, 0x85, 0xe0, _] | [0x85, 0x19, _, 0xe0] | b"UBI#" | b"UBI!"
        )
    };
    !signature.windows(4).any(is_found) && !super::has_zip_end(signature)
}
