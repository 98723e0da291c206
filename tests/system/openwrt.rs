//! OpenWrt, against a loopback release of a small tree that is cross-compiled for MIPS, and signed by the real signify.

use serde_json::Value;

use crate::judging::{OWN_TREE, assert_accepted, campaign_verdicts, printed};
use crate::support::fleet::Fleet;
use crate::support::http::Files;
use crate::support::*;

const TARGETS: &str = "mirror/releases/1.0/targets/toy";
const TREE: &str = "https://forge.invalid/openwrt.git";
const TRIPLE: &str = "mips-openwrt-linux-musl";

/// Returns the address of the workspace.
fn publish(work: &Workspace) -> String {
    let url = Files::serve(work.path("")).url;
    work.sh(&format!(
        "{} {url}",
        repository("tests/fixtures/openwrt/publish.sh")
    ));
    url
}

fn flags(work: &Workspace, url: &str) -> String {
    format!(
        "--mirror {url}/mirror --keyring release.pub --git-mirror {} --set openwrt.repository={TREE} --set openwrt.sources={url}/sources",
        work.git_mirror()
    )
}

fn verdicts(lines: &[Value]) -> Vec<&str> {
    lines.iter().map(|line| str(&line["verdict"])).collect()
}

#[test]
fn images_match_but_for_a_signature_and_are_published_under_their_own_triple() {
    let work = Workspace::new();
    let flags = flags(&work, &publish(&work));
    let lines = work.rebuild(
        0,
        &format!("openwrt:1.0/toy/own pkg:openwrt/toy/buildbot@1.0 {flags}"),
    );
    let of = |subtarget: &str| {
        let is_its = |line: &&Value| str(&line["file"]).contains(subtarget);
        Vec::from_iter(lines.iter().filter(is_its).cloned())
    };
    assert_eq!(verdicts(&of("own")), ["identical", "equivalent"]);
    assert_eq!(verdicts(&of("buildbot")), ["identical", "identical"]);
    assert_accepted(&work, &lines);
    assert_eq!(lines[0]["target"], TRIPLE);
    let results = work.sh(&format!(
        "zcat samebits-out/results/openwrt/1.0/images-mips_24kc/{TRIPLE}/rbvf.json.gz"
    ));
    assert_eq!(
        results.parse::<Value>().unwrap()["results"][0]["target"],
        TRIPLE
    );
    let run = format!("qemu-mips-static {TARGETS}/own/openwrt-toy-own-kernel.bin");
    assert_eq!(work.sh(&run), "hello");

    let forged = work.rebuild(1, &format!("openwrt:1.0/toy/forged {flags}"));
    assert_eq!(verdicts(&forged), ["identical", "different"]);
    assert_contains(&work.read(str(&forged[1]["diff"])), "root/etc/rc.local");
    let check = |subtarget| {
        format!("check {TARGETS}/{subtarget}/openwrt-toy-{subtarget}-sysupgrade.bin {OWN_TREE}")
    };
    assert_contains(&printed(&work, 0, &check("own")), "equivalent");
    assert_contains(&printed(&work, 1, &check("forged")), "REBUILT_DIFFERENTLY");
}

#[test]
fn an_image_that_the_tree_made_without_a_missing_download_is_not_blamed() {
    let work = Workspace::new();
    let flags = flags(&work, &publish(&work));
    work.sh("rm sources/firmware-1.txt");
    let lines = work.rebuild(2, &format!("openwrt:1.0/toy/buildbot {flags}"));
    let [kernel, sysupgrade] = &lines[..] else {
        panic!("{lines:?}");
    };
    assert_eq!(kernel["verdict"], "identical");
    assert_eq!(sysupgrade["status"], "notfound");
    assert_contains(
        &sysupgrade.to_string(),
        "the tree went on without firmware-1.txt",
    );
}

#[test]
fn a_list_or_a_download_that_was_altered_is_never_built_on() {
    let work = Workspace::new();
    let flags = flags(&work, &publish(&work));
    let after = |change: &str| {
        work.sh(&format!("cd {TARGETS}; {change}"));
        printed(&work, 2, &format!("rebuild openwrt:1.0/toy/own {flags}"))
    };
    work.write("gnu/greeting/v1.txt", "other");
    let complaint = after(":");
    assert_contains(&complaint, "notfound");
    assert_contains(&complaint, "a download that could not be had");
    assert_contains(&after("echo >>own/sha256sums"), "no good signify signature");
    assert_contains(
        &after("rm -r own; cp -R forged own"),
        "its list was signed for toy/forged of 1.0",
    );
}

#[test]
fn a_campaign_verifies_the_honest_target_and_catches_the_other() {
    let fleet = Fleet::new();
    let url = publish(&fleet.work);
    let origin = format!(
        "name = 'openwrt'\necosystem = 'openwrt'\nmirror = '{url}/mirror'\nkeyring = 'release.pub'
         repository = '{TREE}'\nsources = '{url}/sources'\ngit_mirror = ['{}']",
        fleet.work.git_mirror()
    );
    let head = "suites = ['1.0']\npackages = ['toy/own', 'toy/forged']";
    let verdicts = campaign_verdicts(&fleet, head, &origin, &["toy/own", "toy/forged"]);
    assert_eq!(verdicts, ["identical equivalent", "identical different"]);
}
