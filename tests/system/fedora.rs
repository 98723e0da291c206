//! Fedora, against a loopback mirror and Koji whose packages the real rpmbuild, rpmsign and createrepo_c made.

use crate::judging::{OWN_TREE, assert_accepted, campaign_verdicts, printed};
use crate::support::fleet::Fleet;
use crate::support::http::{Files, free_port};
use crate::support::mirror::make_archive_key;
use crate::support::servers::wait_for_port;
use crate::support::*;

const REPOSITORY: &str = "mirror/releases/42/Everything/x86_64/os";
const HELLO: &str = "hello-1.0-3.fc42.x86_64.rpm";

struct Fedora {
    url: String,
    hub: String,
    _server: Process,
}

impl Fedora {
    fn publish(work: &Workspace) -> Self {
        make_archive_key(work);
        work.sh(&repository("tests/fixtures/fedora/publish.sh"));
        let port = free_port();
        let mut hub = work.command("python3");
        hub.args([
            &repository("tests/fixtures/fedora/hub.py"),
            "koji",
            &port.to_string(),
        ]);
        let server = work.start("hub", &mut hub);
        wait_for_port(port);
        Self {
            url: Files::serve(work.path("")).url,
            hub: format!("http://127.0.0.1:{port}/kojihub"),
            _server: server,
        }
    }

    fn flags(&self) -> String {
        let Self { url, hub, .. } = self;
        format!(
            "--mirror {url}/mirror --keyring archive.gpg --set fedora.koji_hub={hub} --set fedora.koji_files={url}/koji"
        )
    }
}

#[test]
fn a_package_matches_in_koji_s_root_though_its_build_dependency_has_moved_on() {
    let work = Workspace::new();
    let fedora = Fedora::publish(&work);
    let flags = fedora.flags();
    assert_eq!(
        work.sh(&format!("cd {REPOSITORY}/Packages; ls tool*")),
        "tool-2-1.fc42.x86_64.rpm"
    );
    let lines = work.rebuild(0, &format!("fedora:42/hello {flags}"));
    let found: Vec<_> = lines
        .iter()
        .map(|line| [str(&line["file"]), str(&line["verdict"])])
        .collect();
    assert_eq!(
        found,
        [
            ["hello-doc-1.0-3.fc42.noarch.rpm", "equivalent"],
            [HELLO, "equivalent"]
        ]
    );
    assert_accepted(&work, &lines);
    let provenance = work.read(&format!(
        "{}/build_provenance.json",
        str(&lines[1]["bundle"])
    ));
    assert_contains(&provenance, "pkg:rpm/fedora/tool@1-1.fc42?arch=x86_64");

    let forged = work.rebuild_one(
        1,
        &format!("pkg:rpm/fedora/forged@1.0-3.fc42?distro=fedora-42&epoch=2 {flags}"),
    );
    assert_eq!(forged["verdict"], "different");
    let explanation = work.read(str(&forged["diff"]));
    assert_contains(&explanation, "a scriptlet");
    assert_contains(&explanation, "-echo backdoor");

    work.sh(&format!(
        "rpm --root $PWD/machine --dbpath /usr/lib/sysimage/rpm -i --nodeps --noscripts {REPOSITORY}/Packages/{{hello,forged}}*"
    ));
    let answers = printed(
        &work,
        1,
        &format!("check --installed --root machine {OWN_TREE}"),
    );
    assert_contains(&answers, "verified   hello 2:1.0-3.fc42: equivalent");
    assert_contains(
        &answers,
        "different  forged 2:1.0-3.fc42: REBUILT_DIFFERENTLY",
    );
    assert_contains(&answers, "2 of 3 verified");
}

#[test]
fn a_package_of_another_root_is_not_for_us_and_its_sibling_is_verified() {
    let work = Workspace::new();
    let fedora = Fedora::publish(&work);
    let lines = work.rebuild(2, &format!("fedora:42/split {}", fedora.flags()));
    let [boot, common] = &lines[..] else {
        panic!("{lines:?}");
    };
    assert_eq!(boot["status"], "notforus");
    assert_contains(&boot.to_string(), "Koji took it from a root for s390x");
    assert_eq!(common["verdict"], "equivalent");
}

#[test]
fn a_package_that_records_its_host_its_group_and_its_tests_matches_in_the_last_trial() {
    let work = Workspace::new();
    let fedora = Fedora::publish(&work);
    let line = work.rebuild_one(0, &format!("fedora:42/pure {}", fedora.flags()));
    assert_eq!(line["verdict"], "equivalent");
    assert_eq!(line["trials"][2]["candidate"]["factors"]["check"], "run");
}

#[test]
fn in_a_root_whose_scriptlet_failed_only_a_match_counts() {
    let work = Workspace::new();
    let fedora = Fedora::publish(&work);
    work.sh("echo prober-1-1.fc42.x86_64.rpm >>koji/roots/2");
    let common = &work.rebuild(2, &format!("fedora:42/split {}", fedora.flags()))[1];
    assert_eq!(common["verdict"], "equivalent");
    let forged = work.rebuild_one(2, &format!("fedora:42/forged {}", fedora.flags()));
    assert_eq!(forged["status"], "notforus");
    assert_contains(
        &forged.to_string(),
        "%post(prober-1-1.fc42.x86_64) scriptlet failed",
    );
}

#[test]
fn what_a_mirror_or_koji_has_altered_or_lost_is_never_built_on() {
    let work = Workspace::new();
    let fedora = Fedora::publish(&work);
    work.sh("cp -R mirror mirror.good; cp -R koji koji.good");
    let kept = format!("koji/packages/hello/1.0/3.fc42/x86_64/{HELLO}");
    let tool = "koji/packages/tool/1/1.fc42/x86_64/tool-1-1.fc42.x86_64.rpm";
    let other_key = "gpg -q --batch --passphrase '' --quick-generate-key other ed25519 sign never
        rpmsign --define '_gpg_name other' --define '__gpg /usr/bin/gpg' --resign $hello; gpgconf --kill all";
    for (change, complaint) in [
        (format!("cp {kept} $hello"), "it is not signed"),
        (other_key.to_owned(), "no good OpenPGP signature"),
        (
            "echo >>$hello".to_owned(),
            "its payload is not the one that was signed",
        ),
        (
            format!("echo >>{tool}"),
            "it lacks the hash that the Koji hub gives",
        ),
        (format!("rm {tool}"), "Koji lacks tool-1-1.fc42.x86_64.rpm"),
        (
            format!("echo {HELLO} >>koji/roots/2"),
            "in its own build root",
        ),
    ] {
        work.sh(&format!(
            "rm -r mirror koji; cp -R mirror.good mirror; cp -R koji.good koji; hello={REPOSITORY}/Packages/{HELLO}
             {change}; rm {REPOSITORY}/Packages/hello-doc*; createrepo_c -q {REPOSITORY}"
        ));
        // Under a new address, no file of Koji's is in the cache.
        let files = Files::serve(work.path("koji")).url;
        let arguments = format!(
            "rebuild fedora:42/hello {} --set fedora.koji_files={files}",
            fedora.flags()
        );
        assert_contains(&printed(&work, 2, &arguments), complaint);
    }
}

#[test]
fn the_real_koji_client_finds_roots_and_files_on_the_stand_in() {
    let work = Workspace::new();
    let Fedora { url, hub, _server } = Fedora::publish(&work);
    work.write(
        "koji.conf",
        format!("[koji]\nserver = {hub}\ntopurl = {url}/koji\n"),
    );
    // It reads packages with Debian's module rpm.
    let koji = format!(
        "PYTHONPATH=/usr/lib/python3/dist-packages koji --noauth --config {}",
        work.path("koji.conf").display()
    );
    let listed = work.sh(&format!("{koji} list-buildroot 2"));
    assert_eq!(
        Vec::from_iter(listed.lines().skip(1)),
        [
            "base-1-1.fc42.x86_64",
            "filesystem-1-1.fc42.x86_64",
            "tool-1-1.fc42.x86_64"
        ]
    );
    // The client checks each file against the hub's hash.
    let downloaded = work.sh(&format!(
        "mkdir got; cd got; {koji} download-build -q hello-1.0-3.fc42 >&2; ls"
    ));
    assert_eq!(
        downloaded,
        format!("hello-1.0-3.fc42.src.rpm\n{HELLO}\nhello-doc-1.0-3.fc42.noarch.rpm")
    );
}

#[test]
fn a_campaign_verifies_the_honest_package_and_catches_the_other() {
    let fleet = Fleet::new();
    let Fedora { url, hub, _server } = Fedora::publish(&fleet.work);
    let origin = format!(
        "name = 'fedora'\necosystem = 'fedora'\nmirror = '{url}/mirror'\nkeyring = 'archive.gpg'
         koji_hub = '{hub}'\nkoji_files = '{url}/koji'"
    );
    let head = "suites = ['42']\nexclude = ['tool', 'split', 'pure']";
    let verdicts = campaign_verdicts(&fleet, head, &origin, &["hello", "forged"]);
    assert_eq!(verdicts, ["equivalent", "different"]);
}
