//! The Debian package. `scripts/check-crates` tries the packaged crates, which takes too long for a test.

use crate::stand_ins::DEBIAN;
use crate::support::*;

/// Packs the program under test as `NAME/samebits_VERSION_ARCH.deb`, and returns that path.
fn build_deb(work: &Workspace, name: &str) -> String {
    work.sh(&format!(
        "DPKG_DEB_COMPRESSOR_TYPE=none {} --binary {BINARY} --output {name}",
        repository("scripts/build-deb")
    ))
}

/// Runs in a Debian that has nothing of the checkout. It notes what systemd would be asked.
const INSTALL_USE_AND_PURGE: &str = r#"
    apt-get -qq update
    mkdir -p /run/systemd/system
    printf '#!/bin/sh\necho "$*" >>%s/systemctl.log\n' "$PWD" >/usr/bin/systemctl
    chmod +x /usr/bin/systemctl
    DEBIAN_FRONTEND=noninteractive apt-get -qq -y --no-install-recommends install "$1" >&2
    samebits rebuild --json "$2" >results.json
    dpkg --purge samebits >&2
    test ! -e /etc/samebits
"#;

#[test]
fn the_installed_package_rebuilds_a_recipe_and_can_be_purged() {
    let work = Workspace::new();
    let deb = build_deb(&work, "out");
    let spec = work.recipe("one", "echo 1 >$out", "1\n");
    work.write("use.sh", INSTALL_USE_AND_PURGE);
    work.sh(&format!(
        "docker run --rm --network host --volume $PWD:$PWD --workdir $PWD \
             --volume ${{DOCKER_HOST#unix://}}:/var/run/docker.sock {} sh -eu use.sh {deb} {spec}",
        *DEBIAN
    ));
    assert_contains(&work.read("results.json"), r#""verdict":"identical""#);
    let asked = work.read("systemctl.log");
    assert_contains(&asked, "disable --now samebits-coordinator.service");
    assert!(!asked.contains("start samebits"), "{asked}");
}

#[test]
fn the_package_holds_working_units_completions_and_manuals() {
    let work = Workspace::new();
    let deb = build_deb(&work, "out");
    work.sh(&format!("dpkg-deb --extract {deb} root"));

    // Each unit finds its program, and an environment file that only root can read.
    for unit in ["coordinator", "worker"] {
        let text = work.read(&format!(
            "root/usr/lib/systemd/system/samebits-{unit}.service"
        ));
        assert_contains(&text, &format!("\nExecStart=/usr/bin/samebits {unit} "));
        assert_contains(&text, &format!("=/etc/samebits/{unit}.env\n"));
        let mode = work.sh(&format!("stat -c %a root/etc/samebits/{unit}.env"));
        assert_eq!(mode, "600");
    }
    let completion = work.sh(". root/usr/share/bash-completion/completions/samebits; complete -p");
    assert_contains(&completion, "samebits");
    let zsh = work.read("root/usr/share/zsh/vendor-completions/_samebits");
    assert_contains(&zsh, "#compdef samebits");
    let fish = work.read("root/usr/share/fish/vendor_completions.d/samebits.fish");
    assert_contains(&fish, "complete -c samebits");
    let manual = work.sh("man --manpath root/usr/share/man samebits-image-bootstrap");
    assert_contains(&manual, "--mirror");
    let notices = work.sh("zcat root/usr/share/doc/samebits/third-party-notices.gz");
    assert_contains(&notices, "Mozilla Public License");
}

#[test]
fn the_same_program_gives_the_same_package() {
    let work = Workspace::new();
    let first = build_deb(&work, "first");
    work.sh(&format!(
        "umask 077; TZ=Asia/Tokyo DPKG_DEB_COMPRESSOR_TYPE=none {} --binary {BINARY} --output second
         cmp {first} second/*.deb",
        repository("scripts/build-deb")
    ));
}

#[test]
fn manual_pages_name_a_variable_but_not_its_value() {
    let work = Workspace::new();
    work.sh("SAMEBITS_STORE=s3://private samebits man pages");
    let page = work.read("pages/samebits-worker.1");
    assert_contains(&page, "SAMEBITS_STORE");
    assert!(!page.contains("s3://private"), "{page}");
}

#[test]
fn a_directory_that_cannot_hold_the_manual_is_named() {
    let work = Workspace::new();
    work.write("file", "");
    assert_contains(&work.complaint("man file/pages"), "into file/pages");
}
