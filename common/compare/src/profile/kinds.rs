//! Recognizes kinds of package by the members that their installers look for.

use super::Profile;
use crate::blob::Blob;
use crate::entry::{Archive, Format};
use crate::error::{Result, require};
use crate::format::zip_directory::End;

/// A member that marks the tar of a package manager.
const PACKAGE_MARKS: &[&[u8]] = &[
    b".PKGINFO",           // Arch and Alpine
    b"debian-binary",      // OpenWrt's ipk
    b"+MANIFEST",          // FreeBSD
    b"+CONTENTS",          // OpenBSD and pkgsrc
    b"props.plist",        // Void
    b"install/slack-desc", // Slackware
    b"info/index.json",    // conda
];

/// Whether a package manager installs this with the modes and owners that it states.
pub fn is_installable(archive: &Archive) -> bool {
    match archive.format {
        Format::Ar => true,
        Format::Tar => archive.has(|path| PACKAGE_MARKS.contains(&path) || is_ipk_part(path)),
        Format::Zip | Format::Other => false,
    }
}

/// opkg needs no `debian-binary`.
fn is_ipk_part(path: &[u8]) -> bool {
    path.starts_with(b"control.tar")
}

/// Whether this is an OCI layout, or what `docker save` writes.
pub fn is_container_image(archive: &Archive) -> bool {
    let is_saved = || {
        archive.has(|path| path == b"manifest.json")
            && archive.has(|path| path.ends_with(b"/layer.tar"))
    };
    archive.format == Format::Tar && (archive.has(|path| path == b"oci-layout") || is_saved())
}

fn has_in_top_folder(archive: &Archive, names: &[&[u8]]) -> bool {
    archive.has(|path| {
        let mut parts = path.split(|&byte| byte == b'/').skip(1);
        parts.next().is_some_and(|name| names.contains(&name)) && parts.next().is_none()
    })
}

fn is_for_npm(archive: &Archive) -> bool {
    archive.format == Format::Tar && has_in_top_folder(archive, &[b"package.json"])
}

/// Whether npm would unpack several top folders into one, where a later member replaces an earlier one.
pub fn is_merged_by_npm(archive: &Archive) -> bool {
    let mut tops = archive
        .entries
        .iter()
        .map(|entry| entry.name.split(|&byte| byte == b'/').next());
    let first = tops.next();
    is_for_npm(archive) && tops.any(|top| Some(top) != first)
}

/// Refuses a tar that its installer would not get whole out of `file`. `is_joined` is whether that is compressed in
/// several parts.
pub fn check_wrapping(
    archive: &Archive,
    profile: Profile,
    file: &Blob,
    is_joined: bool,
) -> Result<()> {
    if archive.format != Format::Tar {
        return Ok(());
    }
    require!(
        !(archive.has_odd_headers && is_for_npm(archive)),
        "tar: a header that npm may pass over"
    );
    if is_joined {
        let is_for_another_manager =
            archive.has(|path| path != b"debian-binary" && PACKAGE_MARKS.contains(&path));
        let is_for_dpkg_or_opkg =
            profile == Profile::DistributionPackage && !is_for_another_manager;
        require!(
            !is_for_dpkg_or_opkg && !has_in_top_folder(archive, &[b"Cargo.toml"]),
            "tar: compressed in several parts, of which this package's installer may read only the first"
        );
    }
    if has_in_top_folder(archive, &[b"PKG-INFO", b"setup.py", b"pyproject.toml"]) {
        require!(
            End::find(file)?.is_none(),
            "tar: the file also ends like a zip, which pip would unpack instead"
        );
    }
    Ok(())
}

/// Refuses what only matters to the readers of one kind of package. `profile` is that of `archive`.
pub fn check(archive: &Archive, profile: Profile) -> Result<()> {
    if archive.has_sparse {
        let is_for_pacman = archive.has(|path| path == b".MTREE");
        let is_for_npm_or_cargo = has_in_top_folder(archive, &[b"package.json", b"Cargo.toml"]);
        let is_installed = profile == Profile::DistributionPackage && !is_for_pacman;
        require!(
            !is_installed && !is_for_npm_or_cargo,
            "tar: a sparse file, which this package's installer may not expand"
        );
    }
    if !profile.reach().owners.contains(&archive.format) {
        for entry in &archive.entries {
            require!(
                entry
                    .packing
                    .as_ref()
                    .is_none_or(|packing| !packing.owners_disagree),
                "zip: the headers of {:?} disagree on its owner",
                entry.shown()
            );
        }
    }
    Ok(())
}
