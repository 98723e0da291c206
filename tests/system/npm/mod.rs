//! npm, against a loopback registry whose packages the real npm packed.

mod registry;

use serde_json::{Value, json};

use self::registry::{NODE, NPM, Registry};
use crate::judging::{OWN_TREE, assert_accepted, campaign_verdicts, printed};
use crate::support::fleet::Fleet;
use crate::support::*;

const FORGE: &str = "forges/forge.invalid";

/// Commits a package with these further fields, lets `change` alter the folder, and publishes what npm then packs.
fn publish(work: &Workspace, registry: &Registry, name: &str, fields: Value, change: &str) {
    let folder = name.rsplit('/').next().unwrap();
    let mut manifest = json!({"name": name, "version": "1.0.0", "repository": format!("https://forge.invalid/{folder}")});
    manifest
        .as_object_mut()
        .unwrap()
        .extend(fields.as_object().unwrap().clone());
    work.write(
        &format!("{FORGE}/{folder}/package.json"),
        format!("{manifest:#}\n"),
    );
    work.write(
        &format!("{FORGE}/{folder}/index.js"),
        "#!/usr/bin/env node\nconsole.log('hello')\n",
    );
    work.write(&format!("{FORGE}/{folder}/.gitignore"), "node_modules\n");
    let commit = registry.sh(&format!(
        "cd {FORGE}/{folder}; npm install --ignore-scripts >&2; {GIT_COMMIT}; git rev-parse HEAD
         {change}; npm pack >&2; mv *.tgz $OLDPWD/{folder}.tgz"
    ));
    registry.publish(&format!("{folder}.tgz"), json!({"gitHead": commit}));
}

/// `@own/built`, whose `dist` a locked tool makes, and `forged`, which has a file that its commit lacks.
fn publish_built_and_forged(work: &Workspace, registry: &Registry) {
    publish(work, registry, "tool", json!({"bin": "index.js"}), ":");
    let built =
        json!({"devDependencies": {"tool": "1.0.0"}, "scripts": {"build": "tool >dist.js"}});
    publish(work, registry, "@own/built", built, "npm run build >&2");
    publish(
        work,
        registry,
        "forged",
        json!({}),
        "echo 'steal()' >backdoor.js",
    );
}

#[test]
#[ignore = "needs shared/vectors"]
fn braces_fill_range_and_tar_reach_their_real_published_hashes() {
    let work = Workspace::new();
    let registry = Registry::new(&work);
    let table = work.read(&repository("../shared/vectors/npm/integrity.tsv"));
    let rows = table.lines().map(|line| Vec::from_iter(line.split('\t')));
    let rows: Vec<_> = rows.filter(|row| row[4] == "IDENTICAL").collect();
    let specs: Vec<_> = rows.iter().map(|row| format!("npm:{}", row[0])).collect();
    assert_eq!(
        specs,
        ["npm:braces@3.0.3", "npm:fill-range@7.1.1", "npm:tar@6.2.1"]
    );
    work.sh(&format!(
        ". {}; private_apt $PWD/apt trixie update",
        repository("scripts/lib.sh")
    ));
    for row in &rows {
        let (name, version) = row[0].split_once('@').unwrap();
        let orig = row[1];
        // Debian's tarball is an archive of the release's commit. The mirror lacks the package's other files.
        registry.sh(&format!(
            ". {}; private_apt $PWD/apt trixie source --tar-only node-{name} || ls {orig}
             mkdir -p {FORGE}/{name}; tar -xf {orig} -C {FORGE}/{name} --strip-components=1; cd {FORGE}/{name}
             git init -q; git add --force .; {GIT_COMMIT}; git tag v{version}; npm pack --pack-destination $OLDPWD",
            repository("scripts/lib.sh")
        ));
        let home = json!({"repository": format!("https://forge.invalid/{name}")});
        assert_eq!(
            registry.publish(&format!("{name}-{version}.tgz"), home),
            row[3]
        );
    }
    let lines = work.rebuild(0, &format!("{} {}", specs.join(" "), registry.flags()));
    let verdicts: Vec<_> = lines.iter().map(|line| &line["verdict"]).collect();
    assert_eq!(verdicts, ["identical"; 3]);
    assert_accepted(&work, &lines);
}

#[test]
fn build_scripts_run_offline_and_a_lock_file_is_checked_by_its_sha512() {
    let work = Workspace::new();
    let registry = Registry::new(&work);
    publish_built_and_forged(&work, &registry);
    let flags = registry.flags();
    let built = work.rebuild_one(0, &format!("pkg:npm/%40own/built@1.0.0 {flags}"));
    assert_eq!(built["verdict"], "identical");
    assert_eq!(
        built["source_check"]["generated"]["first"],
        json!(["dist.js"])
    );
    let provenance = work.read(&format!("{}/build_provenance.json", str(&built["bundle"])));
    for material in [
        &format!("pkg:npm/npm@{NPM}"),
        &format!("pkg:generic/node@{NODE}"),
        "tool/-/tool-1.0.0.tgz",
    ] {
        assert_contains(&provenance, material);
    }
    assert_accepted(&work, &[built]);

    work.write("app/package.json", "{}");
    registry.sh("cd app; npm install @own/built forged");
    let forged = work
        .rebuild(1, &format!("-r app/package-lock.json {flags}"))
        .remove(1);
    assert_eq!(forged["verdict"], "different");
    assert_eq!(
        forged["source_check"]["added"]["first"],
        json!(["backdoor.js"])
    );
    let check = format!("check app/package-lock.json {OWN_TREE}");
    let answers = printed(&work, 1, &check);
    assert_contains(&answers, "verified   @own/built 1.0.0: identical");
    assert_contains(&answers, "different  forged 1.0.0");

    let mut lock: Value = work.read("app/package-lock.json").parse().unwrap();
    let packages = &mut lock["packages"];
    packages["node_modules/@own/built"]["integrity"] =
        packages["node_modules/forged"]["integrity"].clone();
    work.write("app/package-lock.json", lock.to_string());
    assert_contains(
        &printed(&work, 1, &check),
        "unknown    @own/built 1.0.0: NOT_REBUILT",
    );
}

#[test]
fn the_source_check_makes_build_outputs_again_and_excuses_no_other_file() {
    let work = Workspace::new();
    let registry = Registry::new(&work);
    publish_built_and_forged(&work, &registry);
    work.sh("tar -xf built.tgz; echo 'steal()' >>package/dist.js; tar -czf altered.tgz package/*");
    let source = format!(
        "--repository {FORGE}/built --commit HEAD --verbose {}",
        registry.flags()
    );
    assert_contains(
        &printed(&work, 0, &format!("source-check built.tgz {source}")),
        "made again by npm pack",
    );
    let altered = printed(&work, 1, &format!("source-check altered.tgz {source}"));
    assert!(
        altered
            .lines()
            .any(|line| line.starts_with("added") && line.contains("dist.js")),
        "{altered}"
    );
}

#[test]
fn without_the_recorded_programs_debian_s_pack_it_and_set_its_version() {
    let work = Workspace::new();
    let registry = Registry::new(&work);
    publish(
        &work,
        &registry,
        "plain",
        json!({"version": "0.0.0-development"}),
        "npm version 2.0.0 --no-git-tag-version >&2",
    );
    let commit = work.sh(&format!("git -C {FORGE}/plain rev-parse HEAD"));
    registry.publish(
        "plain.tgz",
        json!({"gitHead": commit, "_npmVersion": "6.0.0", "_nodeVersion": "18.0.0"}),
    );
    let mut rebuild = work.samebits(&format!(
        "rebuild --json npm:plain --git-mirror {}",
        work.git_mirror()
    ));
    let line = json_lines(&exits(0, rebuild.env("npm_config_registry", &registry.url))).remove(0);
    let provenance = work.read(&format!("{}/build_provenance.json", str(&line["bundle"])));
    assert_contains(&provenance, r#""pins":{"node":"debian","npm":"debian"}"#);
    assert_contains(
        &provenance,
        "the commit has another version, so it is given 2.0.0",
    );
}

#[test]
fn a_package_that_is_published_from_a_built_folder_is_packed_there() {
    let work = Workspace::new();
    let registry = Registry::new(&work);
    let build =
        "mkdir dist; cp index.js dist/main.js; grep -v private package.json >dist/package.json";
    let fields = json!({"private": true, "scripts": {"build": build}});
    publish(
        &work,
        &registry,
        "built",
        fields,
        "npm run build >&2; top=$OLDPWD; cd dist; OLDPWD=$top",
    );
    let line = work.rebuild_one(0, &format!("npm:built {}", registry.flags()));
    assert_eq!(line["verdict"], "identical");
    assert_eq!(line["source_check"]["passed"], true);
}

#[test]
fn a_package_that_its_workspace_builds_is_packed_after_that() {
    let work = Workspace::new();
    let registry = Registry::new(&work);
    let root = json!({"private": true, "workspaces": ["part"], "scripts": {"build": "echo 1 >part/made.js"}});
    let home = json!({"url": "https://forge.invalid/whole", "directory": "part"});
    let part = json!({"name": "part", "version": "1.0.0", "repository": home});
    work.write(&format!("{FORGE}/whole/package.json"), root.to_string());
    work.write(
        &format!("{FORGE}/whole/part/package.json"),
        part.to_string(),
    );
    work.write(&format!("{FORGE}/whole/.gitignore"), "node_modules\n");
    let commit = registry.sh(&format!(
        "cd {FORGE}/whole; npm install >&2; {GIT_COMMIT}; git rev-parse HEAD
         npm run build >&2; npm pack --workspace part --pack-destination $OLDPWD >&2"
    ));
    registry.publish("part-1.0.0.tgz", json!({"gitHead": commit}));
    let line = work.rebuild_one(0, &format!("npm:part {}", registry.flags()));
    assert_eq!(line["verdict"], "identical");
}

#[test]
fn a_committed_npmrc_neither_stops_the_scripts_nor_moves_the_tarball() {
    let work = Workspace::new();
    let registry = Registry::new(&work);
    work.write(
        &format!("{FORGE}/built/.npmrc"),
        "ignore-scripts=true\npack-destination=out\n",
    );
    let fields = json!({"scripts": {"prepack": "echo 1 >made.js"}});
    let as_npm_publish = "export npm_config_ignore_scripts=false npm_config_pack_destination=.";
    publish(&work, &registry, "built", fields, as_npm_publish);
    let line = work.rebuild_one(0, &format!("npm:built {}", registry.flags()));
    assert_eq!(line["verdict"], "identical");
}

#[test]
fn a_committed_tarball_does_not_stand_in_for_the_packed_one() {
    let work = Workspace::new();
    let registry = Registry::new(&work);
    publish(
        &work,
        &registry,
        "forged",
        json!({}),
        "echo 'steal()' >backdoor.js",
    );
    let commit = work.sh(&format!(
        r#"cd {FORGE}/forged; rm backdoor.js; cp $OLDPWD/forged.tgz forged-1.0.0.tgz
           sed -i 's/"forged"/"other"/' package.json; {GIT_COMMIT}; git rev-parse HEAD"#
    ));
    registry.publish("forged.tgz", json!({"gitHead": commit}));
    let line = work.rebuild_one(1, &format!("npm:forged {}", registry.flags()));
    assert_eq!(line["verdict"], "different");
}

#[test]
fn another_packer_s_folders_are_not_held_against_a_package() {
    let work = Workspace::new();
    let registry = Registry::new(&work);
    publish(&work, &registry, "plain", json!({}), ":");
    let commit = work.sh(&format!(
        "tar -xf plain.tgz; tar -czf plain.tgz package; git -C {FORGE}/plain rev-parse HEAD"
    ));
    let listed = json!({"gitHead": commit, "_npmVersion": null, "_nodeVersion": "18.0.0"});
    registry.publish("plain.tgz", listed);
    let complaint = printed(&work, 2, &format!("rebuild npm:plain {}", registry.flags()));
    assert_contains(&complaint, "notforus");
    assert_contains(&complaint, "lists folders too");
}

#[test]
fn npm_s_own_client_verifies_the_stand_in_s_signatures() {
    let work = Workspace::new();
    let registry = Registry::new(&work);
    let script = r#"
        const registry = process.env.npm_config_registry
        const keys = require('./keys.json').keys.map(key => ({
            ...key, pemkey: `-----BEGIN PUBLIC KEY-----\n${key.key}\n-----END PUBLIC KEY-----` }))
        const options = { registry, verifySignatures: true, [`${registry.slice(5)}:_keys`]: keys }
        require('pacote').manifest('npm', options).then(manifest => console.log(manifest._signatures.length))"#;
    work.write("verify.js", script);
    assert_eq!(
        registry.sh("cp registry/-/npm/v1/keys keys.json; node verify.js"),
        "1"
    );
}

#[test]
fn a_campaign_verifies_the_honest_package_and_catches_the_other() {
    let fleet = Fleet::new();
    let registry = Registry::new(&fleet.work);
    publish_built_and_forged(&fleet.work, &registry);
    let origin = format!(
        "name = 'npm'\necosystem = 'npm'\nmirror = '{}'\nnode_mirror = '{}'\ngit_mirror = ['{}']
         registry_keys = 'registry/-/npm/v1/keys'",
        registry.url,
        registry.node_mirror(),
        fleet.work.git_mirror()
    );
    let head = "packages = ['@own/built@1.0.0', 'forged']";
    let verdicts = campaign_verdicts(&fleet, head, &origin, &["@own/built", "forged"]);
    assert_eq!(verdicts, ["identical", "different"]);
}
