use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use reqwest::Method;
use samebits_evidence::keys::{Algorithm, KeyDirectory, PublicKey, Role, SigningKey, write_secret};
use samebits_model::config::read_text;
use serde_json::Value;

use crate::client::Client;
use crate::options::State;
use crate::output::{Exit, say};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    client: Client,
    #[command(flatten)]
    state: State,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Make any missing keys and list them (the default)
    Init {
        /// The kind of attestation key: p256 or ed25519
        #[arg(long, default_value = "p256")]
        algorithm: Algorithm,
    },
    /// Use an existing secret key; the one it replaces is kept, and still verifies
    Import {
        /// openpgp, signify, attestation, log, log-note or coordinator
        role: Role,
        file: PathBuf,
    },
    /// Replace a key with a new one; the old one is kept, and still verifies
    Rotate {
        /// openpgp, signify, attestation or coordinator
        role: Role,
        /// The kind of attestation key: p256 or ed25519
        #[arg(long, default_value = "p256")]
        algorithm: Algorithm,
    },
    /// Write the public keys and trust.json into a directory
    Export {
        directory: PathBuf,
        #[arg(long, env = "SAMEBITS_BUILDER_ID", value_name = "URI")]
        builder_id: Option<String>,
    },
    /// Make a worker's key if the file is missing, and print its public half
    Worker { file: PathBuf },
    /// Have the coordinator accept a worker's public key
    Enroll { file: PathBuf },
    /// Have the coordinator refuse a worker's key for good, and withdraw the matches that it found
    Revoke {
        id: String,
        /// Let its matches stand, as for a worker that is only taken out of service
        #[arg(long)]
        keep_evidence: bool,
    },
}

/// A worker's key, made if the file is missing.
pub fn worker_key(path: &Path) -> Result<SigningKey> {
    if !path.exists() {
        write_secret(path, &SigningKey::generate(Algorithm::Ed25519)?.pem()?)?;
    }
    SigningKey::from_pem(&read_text(path)?).with_context(|| path.display().to_string())
}

pub fn public_key(path: &Path) -> Result<PublicKey> {
    let text = read_text(path)?;
    ensure!(
        !text.contains("PRIVATE KEY"),
        "{} is a secret key; give its public half",
        path.display()
    );
    PublicKey::from_pem(&text).with_context(|| path.display().to_string())
}

pub async fn run(
    Args {
        action,
        client,
        state,
    }: Args,
) -> Result<Exit> {
    match action.unwrap_or(Action::Init {
        algorithm: Algorithm::P256,
    }) {
        Action::Init { algorithm } => {
            let directory = state.key_directory()?;
            let keys = directory.open(algorithm)?;
            say(format_args!(
                "directory    {}\nbuilder      {}",
                directory.0.display(),
                keys.default_builder_id()
            ));
            say(format_args!("openpgp      {}", keys.openpgp.fingerprint()));
            say(format_args!(
                "signify      {}",
                keys.signify.public().lines().last().unwrap_or_default()
            ));
            let pairs = [
                (Role::Attestation, keys.attestation),
                (Role::Log, keys.log.sigstore),
                (Role::LogNote, keys.log.note),
                (Role::Coordinator, keys.coordinator),
            ];
            for (role, key) in pairs {
                say(format_args!(
                    "{role:12} {} {}",
                    key.public().id(),
                    key.public().algorithm
                ));
            }
        }
        Action::Import { role, file } => state
            .key_directory()?
            .install(role, &read_text(&file)?)
            .with_context(|| file.display().to_string())?,
        Action::Rotate { role, algorithm } => state
            .key_directory()?
            .install(role, &KeyDirectory::generate(role, algorithm)?)?,
        Action::Export {
            directory,
            builder_id,
        } => {
            let keys = state.keys()?;
            std::fs::create_dir_all(&directory)?;
            for (name, bytes) in keys.public_files(
                &keys.trust(&builder_id.unwrap_or_else(|| keys.default_builder_id()))?,
            )? {
                std::fs::write(directory.join(name), bytes)?;
            }
        }
        Action::Worker { file } => say(worker_key(&file)?.public().pem()),
        Action::Enroll { file } => {
            let answer: Value = client
                .call(Method::POST, "worker-keys", public_key(&file)?.pem())
                .await?;
            say(answer["id"].as_str().unwrap_or_default());
        }
        Action::Revoke { id, keep_evidence } => {
            let path = format!(
                "worker-keys/{}?keep_evidence={keep_evidence}",
                crate::client::encode(&id)
            );
            client
                .call::<Value>(Method::DELETE, &path, String::new())
                .await?;
            let fate = if keep_evidence {
                "stand"
            } else {
                "are withdrawn"
            };
            eprintln!("{id} is revoked; its matches {fate}");
        }
    }
    Ok(Exit::Yes)
}
