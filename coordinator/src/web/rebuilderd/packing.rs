//! Compresses an answer piece by piece, in a way that the client accepts.

use std::io::{self, Write};

use axum::http::{HeaderMap, header};
use flate2::{Compression, write::GzEncoder};

pub enum Packer {
    Plain,
    Gzip(Box<GzEncoder<Vec<u8>>>),
    Zstd(zstd::Encoder<'static, Vec<u8>>),
}

fn accepts(request: &HeaderMap, coding: &str) -> bool {
    let values = request.get_all(header::ACCEPT_ENCODING).iter();
    let mut offers = values
        .filter_map(|value| value.to_str().ok())
        .flat_map(|value| value.split(','));
    offers.any(|offer| {
        let (name, weight) = offer.split_once(';').unwrap_or((offer, ""));
        let weight = weight
            .split_once('=')
            .and_then(|(_, number)| number.trim().parse::<f32>().ok());
        name.trim().eq_ignore_ascii_case(coding) && weight.is_none_or(|weight| weight > 0.0)
    })
}

impl Packer {
    pub fn accepted_by(request: &HeaderMap) -> anyhow::Result<Self> {
        Ok(if accepts(request, "zstd") {
            Self::Zstd(zstd::Encoder::new(vec![], 3)?)
        } else if accepts(request, "gzip") {
            Self::Gzip(Box::new(GzEncoder::new(vec![], Compression::new(3))))
        } else {
            Self::Plain
        })
    }

    /// For `Content-Encoding`.
    pub fn name(&self) -> Option<&'static str> {
        match self {
            Self::Plain => None,
            Self::Gzip(_) => Some("gzip"),
            Self::Zstd(_) => Some("zstd"),
        }
    }

    /// Takes a piece, and returns the bytes that are ready.
    pub fn pack(&mut self, piece: &[u8]) -> io::Result<Vec<u8>> {
        match self {
            Self::Plain => Ok(piece.to_vec()),
            Self::Gzip(encoder) => encoder
                .write_all(piece)
                .map(|()| std::mem::take(encoder.get_mut())),
            Self::Zstd(encoder) => encoder
                .write_all(piece)
                .map(|()| std::mem::take(encoder.get_mut())),
        }
    }

    /// The last bytes.
    pub fn finish(self) -> io::Result<Vec<u8>> {
        match self {
            Self::Plain => Ok(vec![]),
            Self::Gzip(encoder) => encoder.finish(),
            Self::Zstd(encoder) => encoder.finish(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_coding_that_is_named_and_not_refused_is_used() {
        for (offer, chosen) in [
            ("deflate, GZIP;q=0.5", Some("gzip")),
            ("gzip, zstd", Some("zstd")),
            ("zstd; q=0.0, gzip", Some("gzip")),
            ("br, identity", None),
        ] {
            let request = HeaderMap::from_iter([(header::ACCEPT_ENCODING, offer.parse().unwrap())]);
            assert_eq!(
                Packer::accepted_by(&request).unwrap().name(),
                chosen,
                "{offer}"
            );
        }
    }
}
