//! The fields of a tar header, and how they spell text and numbers.

use std::ops::Range;

use crate::error::{Result, ambiguous, require};

pub const NAME: Range<usize> = 0..100;
pub const MODE: Range<usize> = 100..108;
pub const UID: Range<usize> = 108..116;
pub const GID: Range<usize> = 116..124;
pub const SIZE: Range<usize> = 124..136;
pub const MTIME: Range<usize> = 136..148;
pub const CHECKSUM: Range<usize> = 148..156;
pub const TYPE_FLAG: usize = 156;
pub const LINK: Range<usize> = 157..257;
pub const MAGIC: Range<usize> = 257..265;
pub const USER: Range<usize> = 265..297;
pub const GROUP: Range<usize> = 297..329;
pub const DEVICE_MAJOR: Range<usize> = 329..337;
pub const DEVICE_MINOR: Range<usize> = 337..345;
pub const PREFIX: Range<usize> = 345..500;
/// GNU keeps access and change times where ustar has its prefix.
pub const GNU_ATIME: Range<usize> = 345..357;
pub const GNU_CTIME: Range<usize> = 357..369;
/// In a sparse GNU member: its first extents, whether more follow, and its size with the holes.
pub const GNU_EXTENTS: Range<usize> = 386..482;
pub const GNU_IS_EXTENDED: usize = 482;
pub const GNU_REAL_SIZE: Range<usize> = 483..495;

pub const USTAR_MAGIC: &[u8] = b"ustar\x0000";
pub const GNU_MAGIC: &[u8] = b"ustar  \0";

/// The sum of all bytes, with the checksum field taken as spaces.
pub fn checksum(header: &[u8]) -> u64 {
    let sum = |bytes: &[u8]| bytes.iter().map(|&byte| u32::from(byte)).sum::<u32>();
    (sum(&header[..CHECKSUM.start]) + 8 * 32 + sum(&header[CHECKSUM.end..])).into()
}

pub fn has_good_checksum(header: &[u8]) -> bool {
    header[CHECKSUM.start] < 0x80
        && number(&header[CHECKSUM]).is_ok_and(|stated| stated == checksum(header))
}

pub fn require_zeros(bytes: &[u8], problem: &str) -> Result<()> {
    require!(
        bytes.iter().fold(0, |any, byte| any | byte) == 0,
        "tar: {problem}"
    );
    Ok(())
}

pub fn text(field: &[u8]) -> Result<&[u8]> {
    let (text, rest) = field.split_at(memchr::memchr(0, field).unwrap_or(field.len()));
    require_zeros(rest, "data hidden behind a name")?;
    Ok(text)
}

fn digits(text: &[u8], radix: u32) -> Result<u64> {
    let value = text.iter().try_fold(0u64, |value, &byte| {
        value
            .checked_mul(radix.into())?
            .checked_add((byte as char).to_digit(radix)?.into())
    });
    value.ok_or_else(|| {
        ambiguous(format!(
            "tar: bad number {:?}",
            String::from_utf8_lossy(text)
        ))
    })
}

pub fn decimal(text: &[u8]) -> Result<u64> {
    require!(!text.is_empty(), "tar: empty number");
    digits(text, 10)
}

/// An octal field, or GNU's base-256 form.
pub fn number(field: &[u8]) -> Result<u64> {
    if field[0] == 0x80 {
        let value = field[1..].iter().try_fold(0u64, |value, &byte| {
            value.checked_mul(256)?.checked_add(byte.into())
        });
        return value.ok_or_else(|| ambiguous("tar: oversized number"));
    }
    let end = field
        .iter()
        .rposition(|byte| !matches!(byte, 0 | b' '))
        .map_or(0, |last| last + 1);
    let start = field[..end]
        .iter()
        .position(|&byte| byte != b' ')
        .unwrap_or(end);
    digits(&field[start..end], 8)
}

/// A time, which GNU's base-256 form can put before 1970.
pub fn time(field: &[u8]) -> Result<i64> {
    if field[0] != 0xff {
        return Ok(number(field)? as i64);
    }
    let value = field
        .iter()
        .fold(-1i128, |value, &byte| value << 8 | i128::from(byte));
    i64::try_from(value).map_err(|_| ambiguous("tar: oversized number"))
}

/// Whether it has a name, a target only if it is a link, nothing behind its prefix, octal numbers, and an unsigned
/// checksum that ends within its field. npm's reader passes over other headers with a warning, and then looks for
/// members in the content.
pub fn is_plain(header: &[u8; 512]) -> bool {
    let is_octal = |field: &[u8]| {
        let digits = field.iter().skip_while(|&&byte| byte == b' ');
        let mut rest = digits.skip_while(|byte| (b'0'..=b'7').contains(byte));
        rest.all(|&byte| byte == 0 || byte == b' ')
    };
    let fields = [
        MODE,
        UID,
        GID,
        SIZE,
        MTIME,
        CHECKSUM,
        DEVICE_MAJOR,
        DEVICE_MINOR,
    ];
    fields.into_iter().all(|field| is_octal(&header[field]))
        && header[NAME.start] != 0
        && (header[LINK].iter().all(|&byte| byte == 0) || matches!(header[TYPE_FLAG], b'1' | b'2'))
        && (&header[MAGIC] != USTAR_MAGIC || text(&header[PREFIX]).is_ok())
        && matches!(header[CHECKSUM.end - 1], 0 | b' ')
        && number(&header[CHECKSUM]).is_ok_and(|stated| stated == checksum(header))
}
