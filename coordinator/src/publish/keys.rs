//! The public keys, and the trust file that names them.

use anyhow::{Context, Result, bail, ensure};
use samebits_evidence::keys::{Algorithm, KeyDirectory, Keys, PublicKey};
use samebits_evidence::tree::TRUST_FILE;
use samebits_evidence::trust::Trust;
use samebits_store::Store;

use crate::{Coordinator, Database};

const COORDINATOR_KEY: &str = "keys/coordinator.pem";

/// What a database and a tree know of the keys that they belong to.
#[derive(Default)]
pub(super) struct Owner {
    /// The ID of the log key, from the database.
    log_key: Option<String>,
    trust: Option<Trust>,
    coordinator_key: Option<PublicKey>,
}

impl Owner {
    pub async fn of(db: &Database, store: &Store) -> Result<Self> {
        let mut owner = Self {
            log_key: db.publication().await?.log_key,
            ..Self::default()
        };
        owner.ask(store).await?;
        Ok(owner)
    }

    async fn ask(&mut self, store: &Store) -> Result<()> {
        if let Some(bytes) = store.get(TRUST_FILE).await? {
            self.trust = Some(Trust::parse(&bytes).with_context(|| store.locate(TRUST_FILE))?);
        }
        if let Some(bytes) = store.get(COORDINATOR_KEY).await? {
            self.coordinator_key = PublicKey::from_pem(&String::from_utf8_lossy(&bytes)).ok();
        }
        Ok(())
    }

    pub fn objection_to(&self, keys: &Keys) -> Option<String> {
        let ours = keys.log.sigstore.public().id();
        if let Some(theirs) = self.log_key.as_ref().filter(|&theirs| *theirs != ours) {
            return Some(format!(
                "the database belongs to other keys: its log key is {theirs}, not {ours}"
            ));
        }
        if self
            .trust
            .as_ref()
            .is_some_and(|trust| !vouches_for(trust, keys))
        {
            return Some(format!(
                "the published tree belongs to other keys, which its {TRUST_FILE} names"
            ));
        }
        let theirs = self
            .coordinator_key
            .as_ref()
            .filter(|key| !keys.has_signed_jobs(key))?;
        Some(format!(
            "workers trust the coordinator key {}, which is not among these keys; \
             if it was replaced on purpose, remove {COORDINATOR_KEY} from the tree",
            theirs.id()
        ))
    }
}

fn vouches_for(trust: &Trust, keys: &Keys) -> bool {
    let ours = keys.log.trusted();
    trust.logs.iter().any(|log| ours.contains(log))
}

/// Loads the keys that this database and tree belong to. Keys are made only for a fleet that has had none.
pub async fn open_keys(directory: &KeyDirectory, db: &Database, store: &Store) -> Result<Keys> {
    let place = directory.0.display();
    let missing: Vec<_> = directory
        .missing()
        .iter()
        .map(|role| format!("{role}.key"))
        .collect();
    let mut owner = Owner {
        log_key: db.publication().await?.log_key,
        ..Owner::default()
    };
    // The leader asks the store again before it does anything, so one that is down need not stop the start.
    let asked = owner.ask(store).await;
    if !missing.is_empty() {
        ensure!(
            owner.log_key.is_none() && owner.trust.is_none(),
            "this fleet has keys already, but {place} lacks {}; restore them, or pass --keys",
            missing.join(", ")
        );
        asked.with_context(|| {
            format!("{place} lacks keys, and none are made unless the tree is known to be new")
        })?;
    }
    let keys = directory.open(Algorithm::P256)?;
    if let Some(objection) = owner.objection_to(&keys) {
        bail!("{place} holds the wrong keys: {objection}");
    }
    Ok(keys)
}

impl Coordinator {
    pub(crate) fn log_key(&self) -> String {
        self.keys.log.sigstore.public().id()
    }

    /// The trust file that vouches for this rebuilder.
    pub fn trust(&self) -> Result<Trust> {
        let mut trust = self.keys.trust(&self.builder_id())?;
        if let Some((_, logs)) = &self.settings.rekor {
            trust.logs.extend_from_slice(logs);
        }
        Ok(trust)
    }

    /// Publishes the keys, unless they are there. Refuses to take over a tree that another rebuilder's keys have signed.
    pub async fn publish_keys(&self) -> Result<()> {
        let seen = self.store.versions("keys").await?;
        let mut trust = self.trust()?;
        if let Some(bytes) = self.store.get(TRUST_FILE).await? {
            let published = Trust::parse(&bytes)?;
            ensure!(
                vouches_for(&published, &self.keys),
                "{} belongs to other keys; use those keys or another place",
                self.store.locate(TRUST_FILE)
            );
            // Evidence that names an earlier builder ID or log stays valid.
            let present = trust.builders[0].clone();
            for builder in published.builders {
                if builder.id != present.id
                    && builder.keys.iter().all(|key| present.keys.contains(key))
                {
                    trust.builders.push(builder);
                }
            }
            let coordinator_key = self.keys.coordinator.public().pem().into_bytes();
            if serde_json::to_vec_pretty(&trust)? == bytes
                && self.store.exists("keys/link.pem").await?
                && self.store.get(COORDINATOR_KEY).await? == Some(coordinator_key)
            {
                return Ok(());
            }
        }
        self.stamp().await?;
        for (name, bytes) in self.keys.public_files(&trust)? {
            let key = format!("keys/{name}");
            self.store.put_if(&key, bytes, &seen.of(&key)).await?;
        }
        let mut tx = self.db.write_as_leader().await?;
        tx.touch_all_scopes().await?;
        tx.commit().await
    }
}
