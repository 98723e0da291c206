//! The signify keys that may sign a `sha256sums`. usign's keys and signatures have the same form.

use std::{fs, path::Path};

use anyhow::{Context, Result, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use samebits_evidence::keys::signify;
use samebits_model::config::read_text;

/// The text of each public key. There is at least one.
pub struct Signers(Vec<String>);

impl Signers {
    /// Reads a file of one key or several, or a folder of such files.
    pub fn load(path: &Path) -> Result<Self> {
        let mut files = vec![path.to_owned()];
        if path.is_dir() {
            let entries = fs::read_dir(path)?.map(|entry| Ok(entry?.path()));
            files = entries.collect::<Result<_>>()?;
            files.retain(|file| file.is_file());
            files.sort();
        }
        let mut keys = vec![];
        for file in files {
            let text =
                read_text(&file).context("the keyring must hold usign or signify public keys")?;
            keys.extend(keys_in(&text));
        }
        ensure!(
            !keys.is_empty(),
            "{} holds no usign or signify public key",
            path.display()
        );
        Ok(Self(keys))
    }

    /// The key that made a signature.
    pub fn signer(&self, message: &[u8], signature: &[u8]) -> Result<&str> {
        let signature = String::from_utf8_lossy(signature);
        let found = self
            .0
            .iter()
            .find(|key| signify::verify(key, message, &signature).is_ok());
        Ok(found.context("no good signify signature by a trusted key")?)
    }
}

/// Each key keeps its comment, since a build may put the file into its images.
fn keys_in(text: &str) -> Vec<String> {
    let mut comment = None;
    let mut keys = vec![];
    for line in text.lines().map(str::trim) {
        if line.starts_with("untrusted comment: ") {
            comment = Some(line);
        } else if BASE64_STANDARD
            .decode(line)
            .is_ok_and(|key| key.len() == 42 && key.starts_with(b"Ed"))
        {
            keys.push(format!(
                "{}\n{line}\n",
                comment.take().unwrap_or("untrusted comment: public key")
            ));
        }
    }
    keys
}
