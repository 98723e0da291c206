//! Result files in the reproducible-builds verification format.

use std::io::{BufWriter, IntoInnerError, Write};

use anyhow::{Context, Result, ensure};
use flate2::write::GzEncoder;
use samebits_model::Status;
use serde::{Deserialize, Serialize};

use crate::keys::{Keys, openpgp::Keyring, signify};
use crate::trust::Trust;

/// The name of a result file. Its signatures add `.asc` and `.sig`.
pub const FILE_NAME: &str = "rbvf.json.gz";

/// What a rebuilder publishes about the packages of one origin.
#[derive(Debug, Serialize, Deserialize)]
pub struct ResultFile {
    /// Where the original packages are published.
    pub origin_uri: String,
    /// The name of the distribution or registry.
    pub origin_name: String,
    /// The outcome of each rebuild.
    pub results: Vec<Entry>,
}

/// The outcome for one version of a package on one target.
#[derive(Debug, Serialize, Deserialize)]
pub struct Entry {
    /// The release or branch that the package belongs to.
    pub suite: String,
    /// The part of the suite, such as `main`.
    pub component: String,
    /// The platform that the package is for.
    pub target: String,
    /// The package's name.
    pub name: String,
    /// The package's version, as its origin spells it.
    pub version: String,
    /// The package's Common Platform Enumeration name, or empty.
    #[serde(default)]
    pub cpe: String,
    /// Only a rebuild with identical bytes is `reproducible`.
    pub status: Status,
    /// Where the rebuild's files are.
    pub artifacts: Links,
    /// When the package was rebuilt, in seconds since 1970.
    pub build_date: i64,
    /// How long the rebuild took, in seconds.
    #[serde(default)]
    pub build_duration: i64,
}

/// The addresses of a rebuild's files, empty where there is no such file.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Links {
    /// The build's log.
    #[serde(default)]
    pub buildlog_uri: String,
    /// The differences, as a page.
    pub diffoscope_html_uri: String,
    /// The differences, in diffoscope's JSON format.
    pub diffoscope_json_uri: String,
    /// The rebuilt file.
    #[serde(default)]
    pub binary_uri: String,
}

/// Makes a result file of any length, of which it holds only the compressed form.
pub struct Writer {
    json: BufWriter<GzEncoder<Vec<u8>>>,
    is_empty: bool,
}

impl Writer {
    /// One that has no results yet.
    pub fn new(origin_uri: &str, origin_name: &str) -> Result<Self> {
        Self::at_level(origin_uri, origin_name, flate2::Compression::fast())
    }

    /// [`Writer::new`] for a very long file. It compresses harder, since the whole file is signed in memory.
    pub fn compact(origin_uri: &str, origin_name: &str) -> Result<Self> {
        Self::at_level(origin_uri, origin_name, flate2::Compression::new(3))
    }

    fn at_level(origin_uri: &str, origin_name: &str, level: flate2::Compression) -> Result<Self> {
        let gzip = GzEncoder::new(vec![], level);
        let mut json = BufWriter::with_capacity(1 << 20, gzip);
        let uri = serde_json::to_string(origin_uri)?;
        let name = serde_json::to_string(origin_name)?;
        write!(
            json,
            r#"{{"origin_uri":{uri},"origin_name":{name},"results":["#
        )?;
        Ok(Self {
            json,
            is_empty: true,
        })
    }

    /// Adds results.
    pub fn extend(&mut self, entries: &[Entry]) -> Result<()> {
        for entry in entries {
            if !self.is_empty {
                self.json.write_all(b",")?;
            }
            serde_json::to_writer(&mut self.json, entry)?;
            self.is_empty = false;
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<u8>> {
        self.json.write_all(b"]}")?;
        let gzip = self.json.into_inner().map_err(IntoInnerError::into_error)?;
        Ok(gzip.finish()?)
    }

    /// The two signatures and the gzipped file, by name, in the order to publish them.
    pub fn sign(self, keys: &Keys) -> Result<Vec<(String, Vec<u8>)>> {
        let gzip = self.finish()?;
        Ok(vec![
            (format!("{FILE_NAME}.asc"), keys.openpgp.sign(&gzip)?.into()),
            (format!("{FILE_NAME}.sig"), keys.signify.sign(&gzip)?.into()),
            (FILE_NAME.to_owned(), gzip),
        ])
    }
}

impl ResultFile {
    /// See [`Writer::sign`].
    pub fn sign(&self, keys: &Keys) -> Result<Vec<(String, Vec<u8>)>> {
        let mut writer = Writer::new(&self.origin_uri, &self.origin_name)?;
        writer.extend(&self.results)?;
        writer.sign(keys)
    }

    /// Demands a good signature of every kind that `trust` has keys for.
    pub fn verify(
        gzip: &[u8],
        asc: Option<&[u8]>,
        sig: Option<&[u8]>,
        trust: &Trust,
    ) -> Result<Self> {
        ensure!(
            !trust.openpgp.is_empty() || !trust.signify.is_empty(),
            "the trust file has no key for result files"
        );
        if !trust.openpgp.is_empty() {
            let keyring = Keyring::parse(trust.openpgp.concat().as_bytes())?;
            keyring.verify_detached(gzip, asc.context("the .asc signature is missing")?)?;
        }
        if !trust.signify.is_empty() {
            let sig = String::from_utf8_lossy(sig.context("the .sig signature is missing")?);
            let good = trust
                .signify
                .iter()
                .any(|key| signify::verify(key, gzip, &sig).is_ok());
            ensure!(good, "no good signify signature by a trusted key");
        }
        let json = std::io::BufReader::new(flate2::read::MultiGzDecoder::new(gzip));
        let file: Self = serde_json::from_reader(json).context("not a result file")?;
        let origin = samebits_model::Origin {
            name: file.origin_name.clone(),
            ..Default::default()
        };
        origin.check()?;
        Ok(file)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    fn gzip_of(mut writer: Writer) -> Vec<u8> {
        for number in 0..1000 {
            let entry = serde_json::json!({
                "suite": "s", "component": "main", "target": "t", "name": format!("p{number}"), "version": "1",
                "status": "reproducible", "build_date": number,
                "artifacts": {"diffoscope_html_uri": "", "diffoscope_json_uri": ""},
            });
            let entries = [serde_json::from_value(entry).unwrap()];
            writer.extend(&entries).unwrap();
        }
        writer.finish().unwrap()
    }

    fn text_of(gzip: &[u8]) -> String {
        let mut text = String::new();
        let mut decoder = flate2::read::GzDecoder::new(gzip);
        decoder.read_to_string(&mut text).unwrap();
        text
    }

    #[test]
    fn a_compact_file_is_smaller_and_says_the_same() {
        let usual = gzip_of(Writer::new("uri", "name").unwrap());
        let compact = gzip_of(Writer::compact("uri", "name").unwrap());
        assert!(compact.len() < usual.len());
        assert_eq!(text_of(&compact), text_of(&usual));
    }
}
