//! A directory of published files, with the key that signs them.

use std::path::PathBuf;
use std::{fs, process::Command};

use base64::prelude::{BASE64_STANDARD, Engine};
use samebits_evidence::keys::openpgp::SecretKey;
use samebits_fetch::{Cache, Fetcher};
use samebits_model::Sha256;
use tempfile::TempDir;

/// The password in the address of [`World::behind_password`].
pub const PASSWORD: &str = "hunter2";

pub struct World {
    directory: TempDir,
    /// The address of the published files.
    pub root: String,
    key: SecretKey,
}

impl World {
    /// Files that are reached by `file:` URLs.
    pub fn on_disk() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let world = Self {
            root: format!("file://{}/www", directory.path().display()),
            directory,
            key: SecretKey::parse(&SecretKey::generate().unwrap()).unwrap(),
        };
        fs::write(world.keyring(), world.key.public().unwrap()).unwrap();
        world
    }

    /// Files on a loopback server, whose address holds a password. It ends with the test's runtime.
    pub async fn behind_password() -> Self {
        let mut world = Self::on_disk();
        let address = super::server::serve(world.path("")).await;
        world.root = format!("http://me:{PASSWORD}@{address}");
        world
    }

    /// A fetcher without certificates, since loading the machine's would take most of a test's time.
    pub fn fetcher(&self) -> Fetcher {
        let client = reqwest::Client::builder().tls_certs_only([]).no_proxy();
        Fetcher {
            cache: Cache::open(&self.private("cache")).unwrap(),
            client: client.build().unwrap(),
        }
    }

    /// A path that is not published.
    pub fn private(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn keyring(&self) -> PathBuf {
        self.private("keyring.asc")
    }

    pub fn path(&self, location: &str) -> PathBuf {
        self.private("www").join(location)
    }

    pub fn url(&self, location: &str) -> String {
        format!("{}/{location}", self.root)
    }

    pub fn publish(&self, location: &str, content: impl AsRef<[u8]>) -> Sha256 {
        let path = self.path(location);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, &content).unwrap();
        Sha256::of(content)
    }

    /// A detached signature, as its OpenPGP packet.
    pub fn signature(&self, content: &[u8]) -> Vec<u8> {
        let armored = self.key.sign(content).unwrap();
        let lines = armored.lines().filter(|line| !line.starts_with(['-', '=']));
        BASE64_STANDARD.decode(String::from_iter(lines)).unwrap()
    }

    /// Publishes a file, and its detached signature under the same name with `ending`.
    pub fn publish_signed(
        &self,
        location: &str,
        ending: &str,
        content: impl AsRef<[u8]>,
    ) -> Sha256 {
        let signature = self.key.sign(content.as_ref()).unwrap();
        self.publish(&format!("{location}{ending}"), signature);
        self.publish(location, content)
    }

    /// Publishes a bare git repository with one tagged commit of one file, and returns the commit's hash.
    pub fn publish_git(&self, location: &str, tag: &str, file: &str, content: &str) -> String {
        let script = r#"
            git init --quiet --bare --template= "$1"
            cd "$1"
            blob=$(printf %s "$4" | git hash-object -w --stdin)
            tree=$(printf '100644 blob %s\t%s\n' "$blob" "$3" | git mktree)
            commit=$(git commit-tree -m Release "$tree")
            git update-ref "refs/tags/$2" "$commit"
            git update-ref HEAD "$commit"
            git update-server-info
            printf %s "$commit""#;
        let mut shell = Command::new("sh");
        shell.args(["-ec", script, "sh"]).arg(self.path(location));
        shell.args([tag, file, content]);
        shell
            .env_clear()
            .env("PATH", std::env::var("PATH").unwrap());
        shell.env("GIT_CONFIG_NOSYSTEM", "1");
        for role in ["AUTHOR", "COMMITTER"] {
            shell.env(format!("GIT_{role}_NAME"), "Tests");
            shell.env(format!("GIT_{role}_EMAIL"), "tests@example.org");
            shell.env(format!("GIT_{role}_DATE"), "1700000000 +0000");
        }
        let output = shell.output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    /// Takes a file or a directory off the mirror.
    pub fn withdraw(&self, location: &str) {
        let path = self.path(location);
        if path.is_dir() {
            fs::remove_dir_all(path).unwrap();
        } else {
            fs::remove_file(path).unwrap();
        }
    }
}
