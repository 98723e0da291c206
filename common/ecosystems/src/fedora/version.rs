//! rpm's order of versions.

use std::cmp::Ordering;

use crate::version::{Number, PackageVersion, take_while};

/// In this order, `1~rc` is older than `1`, and that than `1^git`, `1a` and `1.0`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Segment<'a> {
    Tilde,
    End,
    Caret,
    Letters(&'a str),
    Digits(Number<'a>),
}

pub fn compare(a: &str, b: &str) -> Ordering {
    let key = |text| {
        let PackageVersion {
            epoch,
            upstream,
            revision,
        } = PackageVersion::split(text);
        (epoch, segments(upstream), revision.map(segments))
    };
    key(a).cmp(&key(b))
}

fn segments(mut text: &str) -> Vec<Segment<'_>> {
    let mut segments = vec![];
    loop {
        take_while(&mut text, |c| {
            !c.is_ascii_alphanumeric() && c != '~' && c != '^'
        });
        segments.push(match text.as_bytes().first() {
            None => break,
            Some(b'0'..=b'9') => {
                Segment::Digits(Number::new(take_while(&mut text, |c| c.is_ascii_digit())))
            }
            Some(&sign @ (b'~' | b'^')) => {
                text = &text[1..];
                if sign == b'~' {
                    Segment::Tilde
                } else {
                    Segment::Caret
                }
            }
            Some(_) => Segment::Letters(take_while(&mut text, |c| c.is_ascii_alphabetic())),
        });
    }
    segments.push(Segment::End);
    segments
}

#[cfg(test)]
mod tests {
    #[test]
    fn versions_are_in_rpm_s_order() {
        let ascending = [
            "1~rc1-1", "1-1", "1-1.fc9", "1-1.fc10", "1^git1-1", "1a-1", "1.0-1", "1.9-1",
            "1.10-1", "1:0-1",
        ];
        for pair in ascending.windows(2) {
            assert!(super::compare(pair[0], pair[1]).is_lt(), "{pair:?}");
        }
        assert!(super::compare("1.01-1", "0:1_1-1").is_eq());
    }
}
