//! What a distribution's maintainers work from, on PostgreSQL. `jq` matched, and its next version does not.

use std::sync::LazyLock;

use samebits_model::Sha256;

use crate::support::browser::{Browser, Seen};
use crate::support::fleet::Fleet;
use crate::support::mirror::{make_archive_key, sign};
use crate::support::postgres::Postgres;
use crate::support::*;

const TEAM: &str = "Tools & Co <Tools@example.org>";
const BUG: &str = "https://bugs.example.org/cgi-bin/bugreport.cgi?bug=1234";

/// Binaries with their sources, and further fields.
const BINARIES: [(&str, &str, &str); 8] = [
    ("base", "base", "Essential: yes\n"),
    (
        "build-essential",
        "build-essential",
        "Depends: g++ (>= 4)\n",
    ),
    ("g++", "gcc&co", ""),
    ("gojq", "gojq", ""),
    ("jq", "jq", ""),
    ("libjq1", "jq", ""),
    ("libjs-jquery", "a-jquery", ""),
    (
        "librust-a-very-long-name-that-no-phone-can-show-on-one-line+default-dev",
        "rust-long",
        "",
    ),
];

/// Simulated workers make each file hold its source's name.
fn publish(work: &Workspace, version_of_jq: u32) {
    let mut packages = String::new();
    let mut sources = String::new();
    for (name, source, fields) in BINARIES {
        let version = if source == "jq" { version_of_jq } else { 1 };
        let sha256 = Sha256::of(if version == 1 { source } else { name }.repeat(version as usize));
        packages += &format!(
            "Package: {name}\nSource: {source}\nVersion: {version}\nArchitecture: amd64\nFilename: pool/{name}.deb\n\
             SHA256: {sha256}\n{fields}\n"
        );
        let uploaders = if source.ends_with("jq") {
            format!("Uploaders: U <u@example.org>,\n {TEAM}\n")
        } else {
            String::new()
        };
        sources += &format!(
            "Package: {source}\nVersion: {version}\nDirectory: pool\nMaintainer: All <all@example.org>\n{uploaders}\n"
        );
    }
    work.write("mirror/dists/test/main/binary-amd64/Packages", packages);
    work.write("mirror/dists/test/main/source/Sources", sources);
    sign(work, "mirror", "test", "");
}

struct Distribution {
    fleet: Fleet,
    _postgres: Postgres,
    _processes: [Process; 2],
    _reaper: Reaper,
}

static DISTRIBUTION: LazyLock<Distribution> = LazyLock::new(|| {
    let fleet = Fleet::new();
    let work = &fleet.work;
    let postgres = Postgres::new(work);
    make_archive_key(work);
    publish(work, 1);
    fleet.synthetic_campaign(
        "nightly",
        "second_opinion = false\nsets.json = ['jq', 'gojq', 'yq']",
    );
    let coordinator = fleet.coordinator(&format!("nightly.toml --database {}", postgres.url));
    let crew = fleet.crew("crew").start(&fleet);
    let mut processes = vec![&coordinator, &crew, postgres.process()];
    processes.extend(fleet.broker.processes());
    processes.extend(fleet.s3.processes());
    let reaper = Reaper::new(work, &processes);
    fleet.run_report(1);
    publish(work, 2);
    fleet.run("campaign run nightly");
    fleet.run_report(2);
    exits(
        0,
        fleet
            .samebits("note add libjq1")
            .args(["Embeds <b>the date</b>.", "--bug", BUG]),
    );
    Distribution {
        fleet,
        _postgres: postgres,
        _processes: [coordinator, crew],
        _reaper: reaper,
    }
});

fn fleet() -> &'static Fleet {
    &DISTRIBUTION.fleet
}

#[track_caller]
fn shows(path: &str, texts: &[&str]) -> Seen {
    Browser::new().shows(&fleet().url(path), texts)
}

#[track_caller]
fn assert_in_order(text: &str, parts: &[&str]) {
    let places: Vec<_> = parts.iter().map(|part| text.find(part)).collect();
    assert!(
        places[0].is_some() && places.is_sorted(),
        "{parts:?} in {text}"
    );
}

fn names(query: &str) -> Vec<String> {
    let page = fleet().api(&format!("artifacts?{query}"));
    let records = page["records"].as_array().unwrap().iter();
    records
        .map(|record| str(&record["name"]).to_owned())
        .collect()
}

#[test]
fn the_overview_counts_only_what_is_listed_and_shows_the_regression() {
    shows("/", &["75.0% of all 8", "regression"]);
}

#[test]
fn search_puts_the_very_name_first() {
    assert_in_order(
        &shows("/search?q=jq", &["4 found"]).text,
        &["\njq 2", "libjq1 2", "libjs-jquery 1", "gojq 1"],
    );
}

#[test]
fn debians_sets_come_from_its_index() {
    assert_eq!(names("set=essential"), ["base"]);
    assert_eq!(
        names("set=build-essential"),
        ["base", "build-essential", "g++"]
    );
}

#[test]
fn each_set_has_its_share_and_its_page() {
    shows(
        "/sets",
        &["build-essential", "100.0% of all 3", "33.3% of all 3"],
    );
    shows("/set/json", &["libjq1", "1 of its names"]);
}

#[test]
fn maintainers_are_found_by_name() {
    let seen = shows("/maintainers?q=TOOLS", &["Tools & Co"]);
    assert!(!seen.text.contains("all@example.org"), "{}", seen.text);
}

#[test]
fn an_uploaders_page_begins_with_what_needs_work() {
    let seen = shows(
        "/maintainer/tools@example.org",
        &["33.3% of all 3", "bugs.example.org #1234"],
    );
    assert_in_order(
        seen.text.split_once("need work").unwrap().1,
        &["libjq1", "gojq"],
    );
}

#[test]
fn the_longest_name_fits_a_phone() {
    shows("/maintainer/all@example.org", &["+default-dev"]);
}

#[test]
fn a_binarys_name_leads_to_its_source_with_its_note_its_maintainers_and_its_history() {
    let texts = [
        "Embeds <b>the date</b>.",
        "Tools & Co",
        "superseded",
        "samebits rebuild debian:test/jq",
    ];
    assert!(
        shows("/package/debian/libjq1", &texts)
            .links
            .iter()
            .any(|link| link == BUG)
    );
}

#[test]
fn notes_have_their_page_and_their_list() {
    shows("/notes", &["jq", "Embeds"]);
    assert_contains(&fleet().run("note list libjq1"), BUG);
}

#[test]
fn the_other_pages_and_lists_answer_on_postgresql() {
    for path in [
        "/fleet",
        "/mismatches",
        "/metrics",
        "/api/v1/dashboard",
        "/api/v0/pkgs/list",
        "/badge/debian/jq.svg",
    ] {
        assert_eq!(fleet().get(path).status, 200, "{path}");
    }
}

#[test]
fn a_feed_reader_finds_the_regressions_of_one_maintainer() {
    let work = Workspace::new();
    let read = |query: &str| {
        work.write(
            "feed.xml",
            fleet().get(&format!("/regressions.atom?{query}")).body,
        );
        let script = "import feedparser; feed = feedparser.parse('feed.xml'); assert feed.version == 'atom10' and not feed.bozo\n\
                      for entry in sorted(feed.entries, key=lambda entry: entry.title): print(entry.title, entry.link)";
        text(
            &exits(
                0,
                work.command(tools().join("venv/bin/python"))
                    .args(["-c", script]),
            )
            .stdout,
        )
    };
    let line = |name| {
        format!(
            "{name} 2 is unreproducible in debian test (x86_64) {}\n",
            fleet().url("/package/debian/jq")
        )
    };
    assert_eq!(
        read("maintainer=u@example.org"),
        line("jq") + &line("libjq1")
    );
    assert_eq!(read("set=essential"), "");
}

#[test]
fn status_takes_a_binarys_name_and_encodes_what_it_is_given() {
    for name in ["g++", "gcc&co"] {
        assert_contains(
            &fleet().run(&format!("status {name}")),
            "artifact g++_1_amd64.deb reproducible",
        );
    }
    assert_contains(&fleet().run("status libjq1"), "Embeds");
    let refused = exits(2, &mut fleet().samebits("status jq#x"));
    assert_contains(&text(&refused.stderr), "named jq#x");
}
