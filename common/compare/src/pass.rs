//! The passes by name, and those that change only the metadata of members.

use crate::entry::{Entry, Kind, Packing};

/// A named change that stabilizing makes, and why it is harmless.
#[derive(Clone, Copy, Debug)]
pub struct Pass {
    /// How results list the pass.
    pub name: &'static str,
    /// Why the change cannot hide a real difference, in a sentence or two.
    pub reason: &'static str,
}

impl Pass {
    /// Every pass, except the extra rules of a campaign.
    pub const ALL: &[Pass] = &[
        COMPRESSION,
        TIMES,
        ORDER,
        MODES,
        OWNERS,
        SOURCE_MEMBERS_KEPT,
        NESTED,
        MANIFESTS,
        MTREE_TIMES,
        BUILD_ID,
        SIGNATURE,
        RPM_FILE_SIGNATURES,
        RPM_BUILD_STAMPS,
    ];
}

pub(crate) const COMPRESSION: Pass = Pass {
    name: "compression",
    reason: "Levels, block sizes and stream headers do not change what is unpacked.",
};

pub(crate) const TIMES: Pass = Pass {
    name: "times",
    reason: "Member times record when the build ran.",
};

pub(crate) const ORDER: Pass = Pass {
    name: "order",
    reason: "Member order follows the builder's file system. It is kept wherever it changes what \
        is unpacked.",
};

pub(crate) const MODES: Pass = Pass {
    name: "modes",
    reason: "In source archives, permission bits follow the builder's umask. Setuid, setgid and \
        sticky stay.",
};

pub(crate) const OWNERS: Pass = Pass {
    name: "owners",
    reason: "In source archives, owners name the builder's account. They stay on setuid and \
        setgid files.",
};

pub(crate) const SOURCE_MEMBERS_KEPT: Pass = Pass {
    name: "members-kept",
    reason: "The contents of a source archive's members are left as they are.",
};

pub(crate) const NESTED: Pass = Pass {
    name: "nested",
    reason: "A member that is an archive is stabilized in turn. One that cannot be read stays as \
        it is.",
};

pub(crate) const MANIFESTS: Pass = Pass {
    name: "manifests",
    reason: "RECORD, md5sums and Alpine's datahash are checked, sorted and made to list the \
        stabilized members.",
};

pub(crate) const MTREE_TIMES: Pass = Pass {
    name: "mtree-times",
    reason: "The .MTREE of an Arch package repeats the member times.",
};

pub(crate) const BUILD_ID: Pass = Pass {
    name: "elf-build-id",
    reason: "Opt-in: build IDs and debug links hash debug data that the file does not carry.",
};

pub(crate) const SIGNATURE: Pass = Pass {
    name: "signature",
    reason: "Only its publisher can sign an RPM or a sysupgrade image, and that changes nothing in it.",
};

pub(crate) const RPM_FILE_SIGNATURES: Pass = Pass {
    name: "rpm-file-signatures",
    reason: "The IMA and fs-verity signatures of an RPM's files may be installed, but only vouch \
             for the files.",
};

pub(crate) const RPM_BUILD_STAMPS: Pass = Pass {
    name: "rpm-build-stamps",
    reason: "An RPM's build time, and the hash of the source package that was made with it, are \
             only shown.",
};

pub(crate) fn clear_times(entries: &mut [Entry]) {
    for entry in entries {
        entry.mtime = 0;
    }
}

pub(crate) fn clear_mode(entry: &mut Entry) {
    if !is_privileged(entry) {
        entry.mode |= 0o777;
    }
    let Some(packing) = &mut entry.packing else {
        return;
    };
    let ordinary = entry.mode <= 0o777 && matches!(entry.kind, Kind::File | Kind::Directory);
    if ordinary {
        // unzip takes a backslash for a slash only if DOS wrote it.
        let keeps_backslash = packing.system != 0 && entry.name.contains(&b'\\');
        packing.system = if keeps_backslash { Packing::UNIX } else { 0 };
        packing.attributes = 0;
    } else if packing.attributes >> 16 == Packing::UNSET_MODE {
        packing.attributes = Packing::UNSET_MODE << 16;
    } else {
        packing.attributes = u32::from(entry.kind.type_bits() << 12 | entry.mode) << 16;
    }
}

/// The stabilized form of a source zip has no place for owners.
pub(crate) fn clear_owner(entry: &mut Entry) {
    if !is_privileged(entry) || entry.packing.is_some() {
        entry.owner = None;
    }
}

/// Who may run a setuid file, or open a device, matters even in a source archive.
fn is_privileged(entry: &Entry) -> bool {
    (entry.mode & 0o6000 != 0 && entry.kind != Kind::Directory)
        || matches!(entry.kind, Kind::Char | Kind::Block)
}
