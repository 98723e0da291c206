//! Reads v7, ustar, pax and GNU tar.

use std::{collections::BTreeMap, sync::Arc};

use super::tar_header::{self as field, decimal, has_good_checksum, number, require_zeros, text};
use super::tar_sparse::Sparse;
use super::{is_inert, pixz};
use crate::blob::{Blob, Scratch, Window};
use crate::entry::{Archive, Device, Entry, Format, Kind, Owner, Rare};
use crate::error::{Result, ambiguous, require};

pub type Records = BTreeMap<Vec<u8>, Vec<u8>>;

const EXTENSION_LIMIT: u64 = 1 << 20;
const TIMES: [&[u8]; 4] = [b"mtime", b"atime", b"ctime", b"LIBARCHIVE.creationtime"];

pub fn is_tar(head: &[u8]) -> bool {
    head.len() == 512 && (head[field::MAGIC].starts_with(b"ustar") || has_good_checksum(head))
}

/// What the headers before a member say about it.
#[derive(Default)]
struct Extensions {
    records: Option<Records>,
    name: Option<Vec<u8>>,
    link: Option<Vec<u8>>,
}

pub fn read(blob: &Blob, scratch: &mut Scratch) -> Result<Archive> {
    read_until(blob, scratch, None)
}

/// Reads a piece of a tar, which may stop after any member.
pub fn read_segment(blob: &Blob, scratch: &mut Scratch) -> Result<Archive> {
    read_until(blob, scratch, Some(blob.len()))
}

fn read_until(blob: &Blob, scratch: &mut Scratch, stop: Option<u64>) -> Result<Archive> {
    let mut archive = Archive::new(Format::Tar, vec![]);
    // Where the headers of each member start, and last where the end marker does.
    let mut starts = vec![0];
    let mut extensions = Extensions::default();
    let mut window = Window::new(blob);
    let mut header = [0; 512];
    let mut at = 0;
    loop {
        if stop == Some(at) {
            header.fill(0);
        } else {
            header.copy_from_slice(window.get(at, 512)?);
        }
        let announced =
            extensions.records.is_some() || extensions.name.is_some() || extensions.link.is_some();
        if header == [0; 512] {
            require!(!announced, "tar: an extended header describes no member");
            if let Some(padding) = blob.tail(at)?.first_nonzero()? {
                require!(
                    padding >= 1024
                        && pixz::is_index(blob, at + padding, &archive.entries, &starts)?,
                    "tar: data after the end marker"
                );
            }
            return Ok(archive);
        }
        require!(
            has_good_checksum(&header),
            "tar: bad header checksum at byte {at}"
        );
        require!(
            !header.contains(&5) || is_inert(&header),
            "tar: data hidden in a header"
        );
        archive.has_odd_headers |= !field::is_plain(&header);
        let mut size = number(&header[field::SIZE])?;
        let flag = header[field::TYPE_FLAG];
        if matches!(flag, b'x' | b'g' | b'L' | b'K') {
            require!(
                size <= EXTENSION_LIMIT,
                "tar: an extended header of {size} bytes"
            );
            // Without a known magic, some readers apply the header and others unpack it as a file.
            let known = matches!(&header[field::MAGIC], field::USTAR_MAGIC | field::GNU_MAGIC);
            require!(
                known,
                "tar: an extended header of unknown format at byte {at}"
            );
            let data = window.get(at + 512, size)?;
            let repeated = match flag {
                b'x' => {
                    let records = parse_records(data)?;
                    archive.has_odd_headers |= !has_plain_path(&records, size);
                    extensions.records.replace(records).is_some()
                }
                b'L' => extensions.name.replace(gnu_long_name(data)?).is_some(),
                b'K' => extensions.link.replace(gnu_long_name(data)?).is_some(),
                _ => {
                    scratch.count_entries(1)?;
                    // npm's reader takes each line of a value for another record.
                    let harmless = |(key, value): (&Vec<u8>, &Vec<u8>)| {
                        (key == b"comment" || TIMES.contains(&&key[..])) && !value.contains(&b'\n')
                    };
                    require!(
                        is_inert(data) && parse_records(data)?.iter().all(harmless),
                        "tar: a global header that only some readers apply"
                    );
                    announced
                }
            };
            require!(!repeated, "tar: stacked extended headers at byte {at}");
        } else {
            scratch.count_entries(1)?;
            let sparse = if flag == b'S' {
                require!(
                    extensions.records.is_none(),
                    "tar: a sparse file of two formats at byte {at}"
                );
                let (sparse, more_headers) = Sparse::of_gnu(&header, &blob.tail(at + 512)?)?;
                at += more_headers;
                Some(sparse)
            } else if let Some(records) = &mut extensions.records {
                Sparse::take_pax(records)?
            } else {
                None
            };
            let previous = archive
                .entries
                .last()
                .and_then(|entry| entry.owner.as_ref());
            let mut entry = member(
                &header,
                std::mem::take(&mut extensions),
                &blob.tail(at + 512)?,
                previous,
            )?;
            size = entry.content.len();
            if let Some(sparse) = sparse {
                sparse.expand(&mut entry, scratch)?;
                archive.has_sparse = true;
            }
            archive.entries.push(entry);
            starts.push((at + 512 + size).next_multiple_of(512));
        }
        at += 512 + size;
        require_zeros(
            window.get(at, size.wrapping_neg() % 512)?,
            "data hidden in padding",
        )?;
        at = at.next_multiple_of(512);
    }
}

/// Whether npm's reader is sure to take the path among `size` bytes of records, and not the member's short name. It
/// splits them into lines, and decodes whatever piece of them it has, from one block on, as UTF-8.
fn has_plain_path(records: &Records, size: u64) -> bool {
    records.get(&b"path"[..]).is_none_or(|path| {
        let is_decoded_whole = size <= 512 && str::from_utf8(path).is_ok();
        !path.contains(&b'\n') && (path.is_ascii() || is_decoded_whole)
    })
}

fn member(
    header: &[u8; 512],
    extensions: Extensions,
    rest: &Blob,
    previous: Option<&Arc<Owner>>,
) -> Result<Entry> {
    let mut records = extensions.records.unwrap_or_default();
    let prefix = name_prefix(header)?;
    let name = long_field(
        prefix,
        &header[field::NAME],
        extensions.name,
        records.remove(&b"path"[..]),
    )?;
    let link = long_field(
        b"",
        &header[field::LINK],
        extensions.link,
        records.remove(&b"linkpath"[..]),
    )?;
    let shown = String::from_utf8_lossy(&name);
    // v7 has no type for directories. Some readers judge by the short name, and others by the long one.
    let has_slash =
        name.ends_with(b"/") && text(&header[field::NAME]).is_ok_and(|short| short.ends_with(b"/"));
    let kind = match header[field::TYPE_FLAG] {
        0 if has_slash => Kind::Directory,
        0 | b'S' => Kind::File,
        flag => Kind::of_flag(flag).ok_or_else(|| {
            ambiguous(format!(
                "tar: {shown:?} has the unsupported type {:?}",
                flag as char
            ))
        })?,
    };
    let mut numeric = |key: &str, field: &[u8], largest: u64| {
        let Some(value) = records.remove(key.as_bytes()) else {
            return number(field);
        };
        let value = decimal(&value)?;
        require!(
            value > largest || value == number(field)?,
            "tar: the headers of {shown:?} disagree on its {key}"
        );
        Ok(value)
    };
    let size = numeric("size", &header[field::SIZE], (1 << 33) - 1)?;
    let uid = numeric("uid", &header[field::UID], (1 << 21) - 1)?;
    let gid = numeric("gid", &header[field::GID], (1 << 21) - 1)?;
    require!(
        size == 0 || kind == Kind::File,
        "tar: {shown:?} is no regular file but has content"
    );
    let mut owner_name = |key: &str, field| match records.remove(key.as_bytes()) {
        Some(name) => Ok(name),
        None => text(field).map(Vec::from),
    };
    let owner = Owner {
        uid,
        gid,
        user: owner_name("uname", &header[field::USER])?,
        group: owner_name("gname", &header[field::GROUP])?,
    };
    require!(
        !owner.user.contains(&0) && !owner.group.contains(&0),
        "tar: {shown:?} has a NUL in an owner name"
    );

    require!(
        !owner.user.contains(&b'\n') && !owner.group.contains(&b'\n'),
        "tar: {shown:?} has a line break in an owner name"
    );

    let mtime = take_times(header, &mut records, &shown)?;
    let resized = |key: &Vec<u8>| {
        key.starts_with(b"GNU.sparse") || key.ends_with(b"realsize") || key.starts_with(b"SUN.")
    };
    require!(
        !records.keys().any(resized),
        "tar: {shown:?} is a sparse file of an unsupported form"
    );

    let mode = number(&header[field::MODE])?;
    let mode_agrees =
        mode >> 12 == 0 || kind == Kind::HardLink || mode >> 12 == u64::from(kind.type_bits());
    require!(
        mode_agrees,
        "tar: the mode and the type of {shown:?} disagree"
    );
    let device = Device {
        major: number(&header[field::DEVICE_MAJOR])?,
        minor: number(&header[field::DEVICE_MINOR])?,
    };
    require!(
        device.major.max(device.minor) < 1 << 21,
        "tar: {shown:?} has an oversized device number"
    );
    // Neighbours mostly have one owner, and share it to save memory.
    let owner = match previous {
        Some(previous) if **previous == owner => previous.clone(),
        _ => Arc::new(owner),
    };
    let rare = Rare {
        link,
        device,
        records,
        ..Rare::default()
    };
    Ok(Entry {
        name: name.as_slice().into(),
        kind,
        mode: (mode & 0o7777) as u16,
        mtime,
        owner: Some(owner),
        rare: rare.boxed(),
        packing: None,
        content: rest.slice(0, size)?,
    })
}

/// The start of the member's name, which only ustar has. Refuses data in the fields that a format leaves unused.
fn name_prefix(header: &[u8; 512]) -> Result<&[u8]> {
    let prefix = match &header[field::MAGIC] {
        field::USTAR_MAGIC => text(&header[field::PREFIX])?,
        field::GNU_MAGIC => {
            field::time(&header[field::GNU_ATIME])?;
            field::time(&header[field::GNU_CTIME])?;
            let mut unused = header.to_vec();
            if header[field::TYPE_FLAG] == b'S' {
                unused[field::GNU_EXTENTS.start..field::GNU_REAL_SIZE.end].fill(0);
            }
            let unused = &unused[field::GNU_CTIME.end..field::PREFIX.end];
            require_zeros(unused, "unsupported GNU header fields")?;
            b""
        }
        _ => {
            // Only some readers take owners and a prefix from a v7 header. GNU tar writes device numbers of 0 there.
            const UNKNOWN: &str = "unknown header format";
            require_zeros(&header[field::MAGIC.start..field::GROUP.end], UNKNOWN)?;
            require_zeros(&header[field::PREFIX], UNKNOWN)?;
            for device in [field::DEVICE_MAJOR, field::DEVICE_MINOR] {
                require!(number(&header[device])? == 0, "tar: {UNKNOWN}");
            }
            b""
        }
    };
    require_zeros(&header[field::PREFIX.end..], "data hidden in a header")?;
    Ok(prefix)
}

/// The member's modification time. Takes all times out of `records`.
fn take_times(header: &[u8; 512], records: &mut Records, shown: &str) -> Result<i64> {
    let pax_time = records
        .get(&b"mtime"[..])
        .and_then(|time| str::from_utf8(time).ok()?.parse::<f64>().ok());
    let mtime = match pax_time {
        Some(time) => time as i64,
        None => field::time(&header[field::MTIME])?,
    };
    for key in TIMES {
        if let Some(time) = records.remove(key) {
            let is_time =
                time.len() <= 40 && time.iter().all(|byte| b"0123456789.-+e".contains(byte));
            require!(is_time, "tar: data hidden in the times of {shown:?}");
        }
    }
    Ok(mtime)
}

/// A name or link target, which an extended header may lengthen but not contradict.
fn long_field(
    prefix: &[u8],
    field: &[u8],
    gnu: Option<Vec<u8>>,
    pax: Option<Vec<u8>>,
) -> Result<Vec<u8>> {
    let short = || {
        text(field).map(|name| {
            if prefix.is_empty() {
                name.to_vec()
            } else {
                [prefix, name].join(&b'/')
            }
        })
    };
    require!(
        gnu.is_none() || pax.is_none(),
        "tar: both a GNU and a pax header name one member"
    );
    let Some(long) = gnu.or(pax) else {
        return short();
    };
    let shown = String::from_utf8_lossy(&long);
    require!(
        !long.is_empty() && !long.contains(&0),
        "tar: bad extended name {shown:?}"
    );
    if long.len() < 100 && long.is_ascii() {
        let short = short()?;
        let bare = |name: &[u8]| name.strip_suffix(b"/").unwrap_or(name).to_vec();
        require!(
            bare(&short) == bare(&long),
            "tar: headers disagree: {:?}, {shown:?}",
            String::from_utf8_lossy(&short)
        );
    }
    Ok(long)
}

/// The content of a GNU extended header. Some readers drop only one NUL from its end, so it may have no more.
fn gnu_long_name(data: &[u8]) -> Result<Vec<u8>> {
    let name = text(data)?;
    require!(
        data.len() <= name.len() + 1,
        "tar: padding within an extended name"
    );
    Ok(name.to_vec())
}

fn parse_records(mut data: &[u8]) -> Result<Records> {
    let mut records = Records::new();
    let bad = || ambiguous("tar: malformed pax record");
    while !data.is_empty() {
        // npm's reader ignores a record whose length has a leading zero.
        let space = memchr::memchr(b' ', data)
            .filter(|_| data[0] != b'0')
            .ok_or_else(bad)?;
        let (record, rest) = data
            .split_at_checked(decimal(&data[..space])? as usize)
            .ok_or_else(bad)?;
        let body = record
            .get(space + 1..)
            .and_then(|body| body.strip_suffix(b"\n"))
            .ok_or_else(bad)?;
        let equals = memchr::memchr(b'=', body)
            .filter(|&at| at > 0)
            .ok_or_else(bad)?;
        let key = &body[..equals];
        let value = &body[equals + 1..];
        let first = records.insert(key.to_vec(), value.to_vec()).is_none();
        require!(
            first && !key.contains(&0),
            "tar: repeated or odd pax key {:?}",
            String::from_utf8_lossy(key)
        );
        data = rest;
    }
    Ok(records)
}
