//! Strict readers and canonical writers. Formats are recognized by content, never by name.
//!
//! General-purpose archive crates hide exactly what matters here: they merge duplicate names, trust one of two
//! headers and skip bytes that belong to no member.

pub mod alpine;
pub mod ar;
pub mod codec;
mod decoder;
pub mod fields;
pub mod fwtool;
mod lzma_literals;
mod pixz;
pub mod stored;
mod tar_header;
pub mod tar_read;
mod tar_sparse;
pub mod tar_write;
pub mod zip_directory;
pub mod zip_extra;
pub mod zip_read;
pub mod zip_unpack;
pub mod zip_write;

use crate::blob::{Blob, Scratch};
use crate::entry::{Archive, Format};
use crate::error::{Error, Result};
use codec::{Codec, Stream};

/// The most bytes of free text in one header that stabilizing drops.
const LONGEST_DROPPED: usize = 1024;

/// Whether bytes can be dropped unseen. Zip readers search any file for an end record, and pip asks them first.
fn is_inert(bytes: &[u8]) -> bool {
    bytes.len() <= LONGEST_DROPPED && !has_zip_end(bytes)
}

pub fn has_zip_end(bytes: &[u8]) -> bool {
    memchr::memmem::find(bytes, b"PK\x05\x06").is_some()
}

pub enum Opened {
    Plain,
    Compressed(Stream),
    Archive(Archive),
}

/// Opens the outermost format of `blob`, which lies inside `depth` others.
pub fn open(blob: &Blob, scratch: &mut Scratch, depth: u32) -> Result<Opened> {
    let mut opened = list(blob, scratch, depth)?;
    if let Opened::Archive(archive) = &mut opened
        && archive.format == Format::Zip
    {
        match zip_unpack::unpack(archive.entries.iter_mut(), scratch) {
            Err(Error::Ambiguous(_)) if archive.prefix.is_some() => return Ok(Opened::Plain),
            unpacked => unpacked?,
        }
    }
    Ok(opened)
}

/// Like [`open`], but the members of a zip stay packed and unchecked, until [`zip_unpack::unpack`] gets them.
pub fn list(blob: &Blob, scratch: &mut Scratch, depth: u32) -> Result<Opened> {
    let head = blob.head(512)?;
    // A tar's first member name can spell any other magic, so tar is tried first.
    let read = if tar_read::is_tar(&head) {
        let other = Codec::detect(&head).is_some()
            || zip_read::is_zip(&head)
            || head.starts_with(ar::MAGIC);
        crate::error::require!(
            !other,
            "the file starts both as a tar and as another format"
        );
        tar_read::read
    } else if zip_read::is_zip(&head) {
        zip_read::list
    } else if ar::is_deb(&head) {
        ar::read
    } else if let Some(codec) = Codec::detect(&head) {
        scratch.check_depth(depth)?;
        return Ok(Opened::Compressed(codec.unpack(blob, scratch)?));
    } else if zip_read::may_precede_zip(&head) && zip_directory::ends_as_zip(blob)? {
        // A program may end like a zip. Unless it is a sound one, it is just bytes.
        return match list_with(zip_read::list, blob, scratch, depth) {
            Err(Error::Ambiguous(_)) => Ok(Opened::Plain),
            other => other,
        };
    } else {
        return Ok(Opened::Plain);
    };
    list_with(read, blob, scratch, depth)
}

fn list_with(
    read: fn(&Blob, &mut Scratch) -> Result<Archive>,
    blob: &Blob,
    scratch: &mut Scratch,
    depth: u32,
) -> Result<Opened> {
    scratch.check_depth(depth)?;
    let archive = read(blob, scratch)?;
    crate::order::check_names(&archive.entries)?;
    Ok(Opened::Archive(archive))
}
