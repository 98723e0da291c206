//! Archive members, in a form common to tar, zip and ar.

use std::{borrow::Cow, collections::BTreeMap, sync::Arc};

use crate::blob::Blob;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Tar,
    Zip,
    Ar,
    /// One that only explanations open. It has no stabilized form.
    Other,
}

/// A member's type. The values are tar's type flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    File = b'0',
    HardLink = b'1',
    Symlink = b'2',
    Char = b'3',
    Block = b'4',
    Directory = b'5',
    Fifo = b'6',
}

impl Kind {
    /// A file comes before a hard link, which has the same type bits.
    const ALL: [Self; 7] = [
        Self::File,
        Self::HardLink,
        Self::Symlink,
        Self::Char,
        Self::Block,
        Self::Directory,
        Self::Fifo,
    ];

    /// The top four bits of a Unix mode.
    pub fn type_bits(self) -> u16 {
        match self {
            Self::Fifo => 0o01,
            Self::Char => 0o02,
            Self::Directory => 0o04,
            Self::Block => 0o06,
            Self::File | Self::HardLink => 0o10,
            Self::Symlink => 0o12,
        }
    }

    /// The type that a tar's type flag states.
    pub fn of_flag(flag: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|&kind| kind as u8 == flag)
    }

    /// The type that a whole Unix mode states.
    pub fn of_mode(mode: u32) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|kind| u32::from(kind.type_bits()) == mode >> 12)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Owner {
    pub uid: u64,
    pub gid: u64,
    pub user: Vec<u8>,
    pub group: Vec<u8>,
}

impl Owner {
    /// An owner without names, in the form that an [`Entry`] holds.
    pub fn numeric(uid: u64, gid: u64) -> Option<Arc<Self>> {
        if uid == 0 && gid == 0 {
            return None;
        }
        Some(Arc::new(Self {
            uid,
            gid,
            ..Self::default()
        }))
    }
}

/// The numbers of a character or block device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Device {
    pub major: u64,
    pub minor: u64,
}

impl Device {
    pub const NONE: Self = Self { major: 0, minor: 0 };
}

/// What few members have. Stabilizing keeps all of it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Rare {
    pub link: Vec<u8>,
    pub device: Device,
    /// Tar: pax records such as extended attributes and ACLs.
    pub records: BTreeMap<Vec<u8>, Vec<u8>>,
    /// Zip: the member's comment.
    pub comment: Vec<u8>,
    /// Zip: the name is not ASCII and not marked as UTF-8.
    pub legacy_name: bool,
    /// Zip: the "version needed" field, if it is so high that some readers skip the member. Otherwise 0.
    pub version_needed: u16,
}

static NOTHING_RARE: Rare = Rare {
    link: vec![],
    device: Device::NONE,
    records: BTreeMap::new(),
    comment: vec![],
    legacy_name: false,
    version_needed: 0,
};

/// What a zip's headers say of a member. Only `system` and `attributes` reach the stabilized form.
#[derive(Clone, Debug, Default)]
pub struct Packing {
    /// The creating system, which decides whether readers honour the mode.
    pub system: u8,
    /// The external attributes: a Unix mode above the attributes of DOS.
    pub attributes: u32,
    pub version_made: u8,
    pub version_needed: u16,
    pub flags: u16,
    pub method: u16,
    pub crc: u32,
    /// The size once unpacked.
    pub size: u64,
    /// The IDs of the extra fields.
    pub extra_ids: Vec<u16>,
    /// A checksum of the extra fields that hold times.
    pub extra_times: u32,
    /// The extra fields name several owners.
    pub owners_disagree: bool,
}

impl Packing {
    /// The mode that writers leave when they set none.
    pub const UNSET_MODE: u32 = 0xffff;
    pub const UNIX: u8 = 3;

    /// The attributes that a reader may put on the unpacked file.
    pub fn effective_attributes(&self) -> u32 {
        const MODE: u32 = 0xffff_0000;
        const READ_ONLY_HIDDEN_SYSTEM: u32 = 0x07;
        // With this bit, 7-Zip takes a mode from any system.
        const HAS_MODE: u32 = 0x8000;
        let mut mask = MODE | READ_ONLY_HIDDEN_SYSTEM;
        if self.system != Self::UNIX {
            mask |= HAS_MODE;
        }
        self.attributes & mask
    }
}

#[derive(Clone)]
pub struct Entry {
    pub name: Box<[u8]>,
    pub kind: Kind,
    pub mode: u16,
    pub mtime: i64,
    /// `None` is user and group 0, without names.
    pub owner: Option<Arc<Owner>>,
    pub rare: Option<Box<Rare>>,
    /// Only the members of a zip have this.
    pub packing: Option<Box<Packing>>,
    pub content: Blob,
}

impl Entry {
    /// A regular file without a mode, a time or an owner.
    pub fn file(name: &[u8], content: Blob) -> Self {
        Self {
            name: name.into(),
            kind: Kind::File,
            mode: 0,
            mtime: 0,
            owner: None,
            rare: None,
            packing: None,
            content,
        }
    }

    /// The size of the content, even while that is still packed.
    pub fn size(&self) -> u64 {
        self.packing
            .as_ref()
            .map_or(self.content.len(), |packing| packing.size)
    }

    pub fn rare(&self) -> &Rare {
        self.rare.as_deref().unwrap_or(&NOTHING_RARE)
    }

    pub fn owner(&self) -> Owner {
        self.owner.as_deref().cloned().unwrap_or_default()
    }

    /// The name, for messages.
    pub fn shown(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.name)
    }
}

impl Rare {
    /// The form that an [`Entry`] holds, which costs nothing for an ordinary member.
    pub fn boxed(self) -> Option<Box<Self>> {
        if self == NOTHING_RARE {
            None
        } else {
            Some(Box::new(self))
        }
    }
}

pub struct Archive {
    pub format: Format,
    pub entries: Vec<Entry>,
    /// Zip: the archive's comment.
    pub comment: Vec<u8>,
    /// Zip: what precedes the first member.
    pub prefix: Option<Prefix>,
    /// Tar: some member is stored without its holes.
    pub has_sparse: bool,
    /// Tar: some header has a form that npm's reader does not take.
    pub has_odd_headers: bool,
}

/// A launcher, or the magic of a jmod.
pub struct Prefix {
    pub bytes: Blob,
    /// Whether the zip's offsets count these bytes. Some readers need one form, and some the other.
    pub counted: bool,
}

impl Archive {
    pub fn new(format: Format, entries: Vec<Entry>) -> Self {
        Self {
            format,
            entries,
            comment: vec![],
            prefix: None,
            has_sparse: false,
            has_odd_headers: false,
        }
    }

    /// Whether the path of some member is one that `wanted` accepts.
    pub fn has(&self, wanted: impl Fn(&[u8]) -> bool) -> bool {
        self.entries
            .iter()
            .any(|entry| wanted(&normalize(&entry.name)))
    }
}

/// The path that a name is unpacked to: no `.` or empty components.
pub fn normalize(name: &[u8]) -> Cow<'_, [u8]> {
    let name = name.strip_prefix(b"./").unwrap_or(name);
    let name = name.strip_suffix(b"/").unwrap_or(name);
    let parts = name.split(|&byte| byte == b'/');
    let is_real = |part: &[u8]| !matches!(part, b"" | b".");
    if parts.clone().all(is_real) {
        return name.into();
    }
    let real: Vec<_> = parts.filter(|part| is_real(part)).collect();
    real.join(&b'/').into()
}
