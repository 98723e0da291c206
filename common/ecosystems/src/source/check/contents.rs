//! The members of an archive, known by their hashes.

use std::collections::HashMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use samebits_compare::{Member, MemberKind, visit_members};
use samebits_model::Sha256;
use sha1_checked::Sha1;
use sha2::Digest;

/// The setuid and setgid bits, which git cannot hold.
const PRIVILEGES: u16 = 0o6000;
/// Parts of the keys of those pax records that grant something: capabilities, labels and access lists.
const PRIVILEGED_RECORDS: [&str; 5] = [
    "xattr.security.",
    "xattr.system.",
    "xattr.trusted.",
    ".acl.",
    ".selinux",
];

/// What an archive holds, apart from its directories.
pub struct Contents {
    path: PathBuf,
    /// The one folder that all members lie in, with its slash; or else nothing.
    pub(super) top: String,
    pub(super) items: Vec<Item>,
    /// Whether it has members for its directories.
    pub(crate) lists_directories: bool,
}

/// One member.
#[derive(Clone)]
pub(super) struct Item {
    pub path: String,
    pub kind: Kind,
    pub size: u64,
    pub hashes: Hashes,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    File,
    /// Its content is its target.
    Link,
    /// A device, a pipe or a file with privileges.
    Special,
}

/// The hashes of one content.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Hashes {
    pub sha256: Sha256,
    /// Its IDs as a blob, in both kinds of repository. Content that is made to collide has another first one than its
    /// twin.
    pub blob_ids: [String; 2],
}

impl Hashes {
    fn of(size: u64, content: &mut dyn Read) -> io::Result<Self> {
        let header = format!("blob {size}\0");
        let mut plain = sha2::Sha256::new();
        let mut as_sha1 = Sha1::new_with_prefix(&header);
        let mut as_sha256 = sha2::Sha256::new_with_prefix(&header);
        let mut buffer = vec![0; size.clamp(1, 1 << 16) as usize];
        loop {
            let length = content.read(&mut buffer)?;
            if length == 0 {
                break;
            }
            plain.update(&buffer[..length]);
            as_sha1.update(&buffer[..length]);
            as_sha256.update(&buffer[..length]);
        }
        Ok(Self {
            sha256: Sha256(plain.finalize().into()),
            blob_ids: [
                hex::encode(as_sha1.finalize()),
                hex::encode(as_sha256.finalize()),
            ],
        })
    }

    pub fn is_blob(&self, id: &str) -> bool {
        self.blob_ids.iter().any(|own| own == id)
    }
}

impl Contents {
    /// Reads a possibly compressed tar or zip. One that two readers could read differently is refused.
    pub async fn read(path: &Path) -> Result<Self> {
        let path = path.to_owned();
        tokio::task::spawn_blocking(move || Self::read_now(path)).await?
    }

    fn read_now(path: PathBuf) -> Result<Self> {
        let mut items: Vec<Item> = vec![];
        let mut positions = HashMap::<String, usize>::new();
        let mut lists_directories = false;
        visit_members(&path, |member, content| {
            lists_directories |= member.kind == MemberKind::Directory;
            let mut item = Item {
                path: member.path.clone(),
                kind: Kind::Special,
                size: member.size,
                hashes: Hashes::of(member.size, content)?,
            };
            let grants = |key: &String| PRIVILEGED_RECORDS.iter().any(|part| key.contains(part));
            let is_plain = member.mode & PRIVILEGES == 0 && !member.records.iter().any(grants);
            match member.kind {
                MemberKind::Directory => return Ok(()),
                MemberKind::File if is_plain => item.kind = Kind::File,
                MemberKind::Symlink(target) => {
                    item.kind = Kind::Link;
                    item.hashes = Hashes::of(target.len() as u64, &mut &target[..])?;
                }
                MemberKind::HardLink(target) if is_plain => {
                    if let Some(&position) = positions.get(&target)
                        && items[position].kind == Kind::File
                    {
                        item = Item {
                            path: item.path,
                            ..items[position].clone()
                        };
                    }
                }
                _ => {}
            }
            positions.insert(item.path.clone(), items.len());
            items.push(item);
            Ok(())
        })?;
        let first = items.first().context("the archive holds no file")?;
        let mut top = first.path.split_inclusive('/').next().unwrap_or_default();
        if !top.ends_with('/') || items.iter().any(|item| !item.path.starts_with(top)) {
            top = "";
        }
        Ok(Self {
            path,
            top: top.to_owned(),
            items,
            lists_directories,
        })
    }

    /// Where the archive lies.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The one folder that all members lie in, with its slash; or else nothing.
    pub(crate) fn top(&self) -> &str {
        &self.top
    }

    /// Whether it has a member at this path below its top folder.
    pub fn has(&self, path: &str) -> bool {
        self.item(path).is_some()
    }

    fn item(&self, path: &str) -> Option<&Item> {
        self.items
            .iter()
            .find(|item| item.path[self.top.len()..] == *path)
    }

    /// The paths below the top folder at which two archives differ in a member's content, or only one has a member.
    pub fn differences(&self, other: &Self) -> Vec<String> {
        let own = self.by_path();
        let others = other.by_path();
        let is_alike = |path: &&str| match (own.get(path), others.get(path)) {
            (Some(a), Some(b)) => a.kind == b.kind && a.hashes == b.hashes,
            _ => false,
        };
        let mut paths: Vec<_> = own.keys().chain(others.keys()).copied().collect();
        paths.retain(|path| !is_alike(path));
        paths.sort_unstable();
        paths.dedup();
        paths.into_iter().map(str::to_owned).collect()
    }

    /// The members by their paths below the top folder.
    pub(super) fn by_path(&self) -> HashMap<&str, &Item> {
        let below_top = self
            .items
            .iter()
            .map(|item| (&item.path[self.top.len()..], item));
        below_top.collect()
    }

    /// The regular files at these paths below the top folder, as far as there are any.
    pub(crate) fn files(&self, paths: &[&str]) -> Result<HashMap<String, (Member, String)>> {
        const LONGEST: u64 = 16 << 20;
        let mut found = HashMap::new();
        visit_members(&self.path, |member, content| {
            if let Some(path) = member.path.strip_prefix(&self.top)
                && paths.contains(&path)
                && member.kind == MemberKind::File
            {
                let mut bytes = vec![];
                content.take(LONGEST).read_to_end(&mut bytes)?;
                let text = String::from_utf8_lossy(&bytes).into_owned();
                found.insert(path.to_owned(), (member, text));
            }
            Ok(())
        })?;
        Ok(found)
    }

    /// The text of the regular file at this path below the top folder.
    pub fn text(&self, path: &str) -> Result<Option<String>> {
        Ok(self.files(&[path])?.remove(path).map(|(_, text)| text))
    }
}
