//! Files that carry their own signature: RPM packages and OpenWrt's sysupgrade images.
//!
//! Only the outermost file loses its signature. One inside an archive is what gets installed.

use crate::blob::Blob;
use crate::error::{Result, require};
use crate::format::fwtool::Firmware;
use crate::format::tar_read;
use crate::pass::{self, Pass};
use crate::rpm::{self, Rpm};

/// A file of a kind that may be signed.
pub enum Signable {
    Rpm(Box<Rpm>),
    Firmware(Firmware),
}

/// Its stabilized form, in two pieces. No further pass looks into them.
pub struct Unsigned {
    pub head: Vec<u8>,
    pub rest: Blob,
    pub passes: Vec<Pass>,
}

impl Signable {
    pub fn open(blob: &Blob) -> Result<Option<Self>> {
        let head = blob.head(512)?;
        if !head.starts_with(rpm::MAGIC) {
            return Ok(Firmware::read(blob)?.map(Self::Firmware));
        }
        require!(
            !tar_read::is_tar(&head),
            "the file starts both as a tar and as another format"
        );
        Ok(Some(Self::Rpm(Box::new(Rpm::read(blob)?))))
    }

    pub fn unsigned(&self) -> Result<Unsigned> {
        match self {
            Self::Rpm(rpm) => rpm.unsigned(),
            Self::Firmware(firmware) => Ok(Unsigned {
                head: vec![],
                rest: firmware.unsigned.clone(),
                passes: vec![pass::SIGNATURE],
            }),
        }
    }
}
