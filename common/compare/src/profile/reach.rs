//! The profiles as data.

use crate::entry::Archive;
use crate::entry::Format::{self, Ar, Tar, Zip};
use crate::order;

/// Where the passes of one profile apply. `compression` and `manifests` change nothing that is unpacked, so they
/// are the same in every profile.
pub struct Reach {
    /// Formats whose member times are erased.
    pub times: &'static [Format],
    /// Formats whose permission bits are erased.
    pub modes: &'static [Format],
    /// Formats whose owners are erased.
    pub owners: &'static [Format],
    /// Formats whose members are sorted, unless their order changes what is unpacked.
    pub order: &'static [Format],
    /// Those of `order` that are sorted even if a member precedes its directory. Package managers unpack in one
    /// pass, and fail to install such a member; unzip gives such a directory another mode.
    pub order_before_parents: &'static [Format],
    /// When the members of a tar or zip are stabilized in turn.
    pub nested: Nesting,
    /// Paths of the members that are read as an mtree, and lose the times that it lists.
    pub mtree_times: &'static [&'static [u8]],
}

impl Reach {
    /// Whether the `order` pass applies to `archive`.
    pub fn sorts(&self, archive: &Archive) -> bool {
        let Archive {
            format, entries, ..
        } = archive;
        self.order.contains(format)
            && order::is_order_free(entries)
            && !super::kinds::is_merged_by_npm(archive)
            && (self.order_before_parents.contains(format) || order::parents_come_first(entries))
    }
}

/// When the members of an archive are stabilized in turn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Nesting {
    Always,
    /// Only in the deep form. The other keeps them as they are, as other rebuilders do.
    WhenDeep,
}

pub const SOURCE_ARCHIVE: Reach = Reach {
    times: &[Tar, Zip, Ar],
    modes: &[Tar, Zip],
    owners: &[Tar, Zip],
    order: &[Tar, Zip],
    order_before_parents: &[Tar, Zip],
    nested: Nesting::WhenDeep,
    mtree_times: &[],
};

pub const DISTRIBUTION_PACKAGE: Reach = Reach {
    times: &[Tar, Zip, Ar],
    modes: &[],
    owners: &[],
    order: &[Tar, Zip],
    order_before_parents: &[Zip],
    nested: Nesting::Always,
    mtree_times: &[b".MTREE"],
};

pub const FILE_SYSTEM: Reach = Reach {
    times: &[Tar, Zip, Ar],
    modes: &[],
    owners: &[],
    order: &[Tar, Zip],
    order_before_parents: &[],
    nested: Nesting::WhenDeep,
    mtree_times: &[],
};
