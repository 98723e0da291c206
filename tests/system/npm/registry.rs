//! A loopback registry, in the form that npm's own client, pacote, reads and verifies.

use serde_json::{Value, json};

use crate::support::http::Files;
use crate::support::*;

/// The versions of the programs that `scripts/test-tools` keeps.
pub const NPM: &str = "10.9.3";
pub const NODE: &str = "22.20.0";
const KEY_ID: &str = "SHA256:tests";

pub struct Registry<'a> {
    work: &'a Workspace,
    /// The address of the workspace.
    root: String,
    /// With its final slash.
    pub url: String,
}

impl<'a> Registry<'a> {
    /// One that has npm itself, beside a mirror that has Node.js.
    pub fn new(work: &'a Workspace) -> Self {
        let root = Files::serve(work.path("")).url;
        let registry = Self {
            work,
            url: format!("{root}/registry/"),
            root,
        };
        let tools = tools().join("node");
        let tools = tools.display();
        let key = work.sh(&format!(
            "mkdir -p node/v{NODE}; ln -s {tools}/node.tar.gz node/v{NODE}/node-v{NODE}-linux-x64.tar.gz
             (cd node/v{NODE}; sha256sum node-* >SHASUMS256.txt)
             openssl ecparam -name prime256v1 -genkey -noout -out registry.key
             openssl pkey -in registry.key -pubout -outform der | base64 -w 0"
        ));
        let kind = "ecdsa-sha2-nistp256";
        let keys = json!({"keys": [{"keyid": KEY_ID, "key": key, "expires": null, "keytype": kind, "scheme": kind}]});
        work.write("registry/-/npm/v1/keys", keys.to_string());
        registry.publish(&format!("{tools}/npm.tgz"), json!({}));
        registry
    }

    /// Runs a script in which `node` and `npm` are those programs, and know only this registry.
    pub fn sh(&self, script: &str) -> String {
        let tools = tools().join("node");
        self.work.sh(&format!(
            "export PATH={0}/bin:$PATH npm_config_registry={1} npm_config_cache=$PWD/npm-cache NODE_PATH={0}/package/node_modules
             export npm_config_update_notifier=false npm_config_audit=false npm_config_fund=false no_proxy=127.0.0.1
             npm() {{ node {0}/package/bin/npm-cli.js \"$@\"; }}
             {script}",
            tools.display(),
            self.url
        ))
    }

    /// Lists a tarball with its own manifest, and `more` fields. Returns its integrity.
    pub fn publish(&self, tarball: &str, more: Value) -> String {
        let work = self.work;
        let mut manifest: Value = work
            .sh(&format!("tar -xOf {tarball} package/package.json"))
            .parse()
            .unwrap();
        let name = str(&manifest["name"]).to_owned();
        let version = str(&manifest["version"]).to_owned();
        let path = format!(
            "{name}/-/{}-{version}.tgz",
            name.rsplit('/').next().unwrap()
        );
        let integrity = work.sh(&format!(
            "install -D {tarball} registry/{path}; echo sha512-$(openssl dgst -sha512 -binary {tarball} | base64 -w 0)"
        ));
        let signature = work.sh(&format!(
            "printf %s {name}@{version}:{integrity} | openssl dgst -sha256 -sign registry.key | base64 -w 0"
        ));
        manifest["_id"] = json!(format!("{name}@{version}"));
        manifest["_npmVersion"] = json!(NPM);
        manifest["_nodeVersion"] = json!(NODE);
        manifest["dist"] = json!({
            "tarball": format!("{}{path}", self.url),
            "integrity": integrity,
            "signatures": [{"keyid": KEY_ID, "sig": signature}],
        });
        for (key, value) in more.as_object().unwrap() {
            manifest[key] = value.clone();
        }
        let document = json!({
            "name": name,
            "dist-tags": {"latest": version},
            "time": {&version: "2025-01-01T00:00:00.000Z"},
            "versions": {&version: manifest},
        });
        work.write(
            &format!("registry/{}/index.html", name.replace('/', "%2f")),
            document.to_string(),
        );
        integrity
    }

    pub fn node_mirror(&self) -> String {
        format!("{}/node", self.root)
    }

    pub fn flags(&self) -> String {
        let forges = self.work.git_mirror();
        format!(
            "--git-mirror {forges} --set npm.mirror={} --set npm.node_mirror={}",
            self.url,
            self.node_mirror()
        )
    }
}
