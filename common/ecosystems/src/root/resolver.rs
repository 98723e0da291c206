//! What apt is given to resolve build dependencies offline, a cut-down copy of the indexes, and what it answers.

use std::collections::{BTreeSet, HashMap};
use std::{fs, sync::LazyLock};

use anyhow::{Result, ensure};
use regex::Regex;
use samebits_model::{Input, Sha256};

use super::archive::Index;
use super::control::{Stanza, mentioned};
use crate::Session;
use crate::files::input;

/// The field that says which archive a package comes from.
pub const ARCHIVE_NUMBER: &str = "Archive-Number";
/// What nearly every Debian source needs for its build.
const TOOLCHAIN: &str = "debhelper";
const NEEDS: [&str; 2] = ["Pre-Depends", "Depends"];
const FIELDS: [&str; 15] = [
    "Package",
    "Version",
    "Architecture",
    "Multi-Arch",
    "Essential",
    "Priority",
    "Pre-Depends",
    "Depends",
    "Provides",
    "Conflicts",
    "Breaks",
    "Replaces",
    "Filename",
    "Size",
    "SHA256",
];

/// An index, and the number of the archive that it belongs to.
pub struct NumberedIndex {
    pub archive: usize,
    pub index: Index,
}

/// Packages by number, and the names that each answers to.
#[derive(Default)]
struct Providers<'a>(HashMap<&'a str, Vec<usize>>);

impl<'a> Providers<'a> {
    fn add(&mut self, number: usize, names: impl Iterator<Item = &'a str>) {
        for name in names {
            self.0.entry(name).or_default().push(number);
        }
    }

    /// Every package that the named ones could pull in, and themselves. Only those are asked for their `needs`.
    fn reach(
        &self,
        roots: impl IntoIterator<Item = &'a str>,
        needs: impl Fn(usize) -> Vec<&'a str>,
    ) -> BTreeSet<usize> {
        let mut pending = Vec::from_iter(roots);
        let mut reached = BTreeSet::new();
        while let Some(name) = pending.pop() {
            for &number in self.0.get(name).into_iter().flatten() {
                if reached.insert(number) {
                    pending.extend(needs(number));
                }
            }
        }
        reached
    }
}

fn names_in<'a>(stanza: &Stanza<'a>, fields: [&str; 2]) -> Vec<&'a str> {
    let lines = fields.into_iter().flat_map(|field| stanza.lines(field));
    lines.flat_map(mentioned).collect()
}

/// An index of every package that `relations` could pull in. It changes only when one of them does.
pub async fn reachable_packages(
    session: &Session<'_>,
    indexes: Vec<NumberedIndex>,
    relations: &str,
) -> Result<Input> {
    let fields = relations
        .lines()
        .filter(|line| line.starts_with("Build-Depends"))
        .filter_map(|line| line.split_once(':'));
    let roots: BTreeSet<_> = fields
        .flat_map(|(_, value)| mentioned(value))
        .chain(["build-essential"])
        .map(str::to_owned)
        .collect();
    let digests: Vec<_> = indexes
        .iter()
        .map(|one| (one.archive, one.index.sha256))
        .collect();
    let cache = &session.fetcher.cache;
    let question = Sha256::of_json(&("candidates", digests, &roots));
    if let Some((sha256, path)) = cache.recall(question) {
        return Ok(input("Packages", sha256, path));
    }
    let text = tokio::task::spawn_blocking(move || cut_down(&indexes, &roots)).await??;
    let reachable = session.input("Packages", text).await?;
    cache.remember(question, reachable.sha256)?;
    Ok(reachable)
}

/// A build reaches few of an index's entries, so the others are only searched for their names, and never parsed.
fn cut_down(indexes: &[NumberedIndex], roots: &BTreeSet<String>) -> Result<String> {
    let mut texts = vec![];
    for NumberedIndex { archive, index } in indexes {
        // Checking valid text is several times quicker than the lossy conversion.
        let text = String::from_utf8(fs::read(&index.path)?)
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned());
        texts.push((archive, text));
    }
    let mut entries = vec![];
    let mut providers = Providers::default();
    for (archive, text) in &texts {
        for entry in paragraphs(text) {
            providers.add(entries.len(), own_names(entry));
            entries.push((archive, entry));
        }
    }
    // An entry that is malformed is an error below.
    let needs = |number: usize| {
        Stanza::first(entries[number].1).map_or(vec![], |stanza| names_in(&stanza, NEEDS))
    };
    let mut text = String::new();
    for number in providers.reach(roots.iter().map(String::as_str), needs) {
        let (archive, entry) = entries[number];
        let stanza = Stanza::first(entry)?;
        stanza.require("Package")?;
        text += &format!("{}{ARCHIVE_NUMBER}: {archive}\n\n", stanza.only(&FIELDS));
    }
    Ok(text)
}

fn paragraphs(text: &str) -> impl Iterator<Item = &str> {
    static GAP: LazyLock<Regex> = LazyLock::new(|| Regex::new("\n\n+").expect("it is valid"));
    GAP.split(text)
}

/// What the fields `Package` and `Provides` of an entry name.
fn own_names(entry: &str) -> impl Iterator<Item = &str> {
    let mut is_naming = false;
    let values = entry.split('\n').filter_map(move |line| {
        let value = match line.as_bytes() {
            [b' ' | b'\t', ..] => return is_naming.then_some(line),
            [b'P' | b'p', ..] => value_in(line, "Package:").or_else(|| value_in(line, "Provides:")),
            _ => None,
        };
        is_naming = value.is_some();
        value
    });
    values.flat_map(mentioned)
}

fn value_in<'a>(line: &'a str, field: &str) -> Option<&'a str> {
    let (head, value) = line.split_at_checked(field.len())?;
    head.eq_ignore_ascii_case(field).then_some(value)
}

/// What apt would do to the base image.
pub struct Solution<'a> {
    pub install: Vec<Stanza<'a>>,
    pub remove: Vec<&'a str>,
    upgrades: bool,
}

impl<'a> Solution<'a> {
    /// apt prints `Inst NAME [OLD] (NEW ...)` and `Remv NAME ...`.
    pub fn parse(answer: &'a str, index: &'a str) -> Result<Self> {
        let planned = || {
            answer
                .lines()
                .filter_map(|line| line.strip_prefix("Inst ")?.split_once(' '))
        };
        let mut wanted: BTreeSet<_> = planned()
            .filter_map(|(name, rest)| Some((name, rest.split_once('(')?.1.split(' ').next()?)))
            .collect();
        let mut install = vec![];
        for text in index.split_terminator("\n\n") {
            let stanza = Stanza::first(text)?;
            if wanted.remove(&(stanza.require("Package")?, stanza.require("Version")?)) {
                install.push(stanza);
            }
        }
        ensure!(
            wanted.is_empty(),
            "apt chose packages that no index lists: {wanted:?}"
        );
        let remove = answer
            .lines()
            .filter_map(|line| line.strip_prefix("Remv ")?.split(' ').next())
            .collect();
        Ok(Self {
            install,
            remove,
            upgrades: planned().any(|(_, rest)| rest.starts_with('[')),
        })
    }

    /// The packages that can be installed first, as a layer that most builds share. There are none if the base's own
    /// packages change, because then a part of the solution need not be a solution.
    pub fn toolchain(&self) -> BTreeSet<&'a str> {
        let mut providers = Providers::default();
        if !self.upgrades && self.remove.is_empty() {
            for (number, stanza) in self.install.iter().enumerate() {
                providers.add(
                    number,
                    names_in(stanza, ["Package", "Provides"]).into_iter(),
                );
            }
        }
        providers
            .reach([TOOLCHAIN], |number| names_in(&self.install[number], NEEDS))
            .into_iter()
            .filter_map(|number| self.install[number].get("Package"))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_index_is_cut_down_to_what_the_roots_could_pull_in() -> Result<()> {
        let file = tempfile::NamedTempFile::new()?;
        let entries = [
            "Package: root\nDepends: either | virtual (>= 1),\n folded:any\nRecommends: other",
            "Package: other\nDescription: no\n Provides: virtual\n root",
            "Version: 1\npackage: either\nPre-Depends: early\n",
            "Package: provider\nProvides: first (= 1),\n virtual (= 2)",
            "Package: folded",
            "Package: early",
        ];
        fs::write(&file, entries.join("\n\n"))?;
        let index = Index {
            sha256: Sha256::of(""),
            path: file.path().to_owned(),
        };
        let indexes = [NumberedIndex { archive: 0, index }];
        let text = cut_down(&indexes, &["root".to_owned()].into())?;
        let names = text
            .lines()
            .filter_map(|line| line.strip_prefix("Package: "));
        assert_eq!(
            Vec::from_iter(names),
            ["root", "either", "provider", "folded", "early"]
        );
        Ok(())
    }

    #[test]
    fn the_toolchain_is_what_debhelper_needs_of_a_solution_that_only_adds() -> Result<()> {
        let index = [
            "debhelper\nDepends: perl, unchosen | automaken (>= 1),\n file:any",
            "automake\nProvides: automaken (= 2)\nPre-Depends: m4",
            "m4",
            "file",
            "unchosen",
            "bison\nDepends: m4",
        ];
        let index = index
            .map(|rest| format!("Version: 1\nPackage: {rest}\n\n"))
            .concat();
        let answer = ["debhelper", "automake", "m4", "file", "bison"]
            .map(|name| format!("Inst {name} (1 x [all])\n"));
        let toolchain = |more: &str| {
            let answer = answer.concat() + more;
            Solution::parse(&answer, &index)
                .map(|solution| Vec::from_iter(solution.toolchain()).join(" "))
        };
        assert_eq!(toolchain("")?, "automake debhelper file m4");
        assert_eq!(toolchain("Remv mawk [1]\n")?, "");
        assert_eq!(toolchain("Inst unchosen [0.9] (1 x [all])\n")?, "");
        assert!(toolchain("Inst m4 (2 x [all])\n").is_err());
        Ok(())
    }
}
