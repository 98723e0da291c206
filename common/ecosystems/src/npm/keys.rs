//! The keys with which a registry signs each release's name, version and hash.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use chrono::{DateTime, Utc};
use samebits_evidence::keys::PublicKey;
use samebits_model::config::read_text;
use serde::Deserialize;

/// As `/-/npm/v1/keys` lists them. There is at least one.
#[derive(Deserialize)]
pub struct Keys {
    keys: Vec<Key>,
}

#[derive(Deserialize)]
struct Key {
    keyid: String,
    /// A SubjectPublicKeyInfo, in Base64.
    key: String,
    expires: Option<DateTime<Utc>>,
}

#[derive(Deserialize)]
pub struct Signature {
    keyid: String,
    sig: String,
}

impl Keys {
    /// `None` for a list that is empty.
    pub fn parse(json: &[u8]) -> Result<Option<Self>> {
        let keys: Self =
            serde_json::from_slice(json).context("it is no list of a registry's keys")?;
        Ok((!keys.keys.is_empty()).then_some(keys))
    }

    pub fn load(path: &Path) -> Result<Self> {
        let keys = Self::parse(read_text(path)?.as_bytes());
        let keys = keys.and_then(|keys| keys.context("it lists no key"));
        keys.with_context(|| format!("cannot use {}", path.display()))
    }

    /// Demands a good signature by a key that had not expired when the release was published.
    pub fn verify(
        &self,
        message: &str,
        signatures: &[Signature],
        published: Option<DateTime<Utc>>,
    ) -> Result<()> {
        let mut problem = "the registry signs its releases, but not this one".to_owned();
        for signature in signatures {
            match self.verify_one(message, signature, published) {
                Ok(()) => return Ok(()),
                Err(error) => problem = error.to_string(),
            }
        }
        bail!(problem)
    }

    fn verify_one(
        &self,
        message: &str,
        Signature { keyid, sig }: &Signature,
        published: Option<DateTime<Utc>>,
    ) -> Result<()> {
        let key = self.keys.iter().find(|key| key.keyid == *keyid);
        let key = key.with_context(|| format!("it is signed by the unknown key {keyid:?}"))?;
        if let Some(expiry) = key.expires {
            ensure!(
                published.is_some_and(|time| time < expiry),
                "the registry's key {keyid:?} had expired when it was published"
            );
        }
        let public = PublicKey::from_der(&BASE64_STANDARD.decode(&key.key)?)?;
        let signature = BASE64_STANDARD.decode(sig).unwrap_or_default();
        ensure!(
            public.verifies(message.as_bytes(), &signature),
            "the registry's signature does not match"
        );
        Ok(())
    }
}
