//! The sets `essential` and `build-essential`.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Seek, Write};

use anyhow::Result;
use samebits_fetch::Cache;

use crate::root::control::{Stanza, mentioned};

const ESSENTIAL: &str = "essential";
const BUILD_ESSENTIAL: &str = "build-essential";

/// Takes note of each entry of a component's indexes.
pub struct SetFinder {
    essential: BTreeSet<String>,
    /// Lines of a name, the package that has or provides it, and that package's dependencies, with tabs between them.
    relations: BufWriter<File>,
}

impl SetFinder {
    pub fn new(cache: &Cache) -> Result<Self> {
        Ok(Self {
            essential: BTreeSet::new(),
            relations: BufWriter::new(cache.temp_file()?.into_file()),
        })
    }

    pub fn note(&mut self, name: &str, stanza: &Stanza) -> Result<()> {
        if stanza.get("Essential") == Some("yes") {
            self.essential.insert(name.to_owned());
        }
        write!(self.relations, "{name}\t{name}\t")?;
        for field in ["Pre-Depends", "Depends"] {
            for line in stanza.lines(field) {
                write!(self.relations, "{line} ")?;
            }
            write!(self.relations, ",")?;
        }
        writeln!(self.relations)?;
        // Every system has the required packages, so one of those is what stands for a virtual name such as awk.
        if stanza.get("Priority") == Some("required") {
            for provided in mentioned(&stanza.folded("Provides")) {
                writeln!(self.relations, "{provided}\t{name}\t{name}")?;
            }
        }
        Ok(())
    }

    /// `build-essential` is what every build root holds: that package, the essential ones, and what they depend on.
    /// Of alternatives, the first counts.
    pub fn finish(self) -> Result<BTreeMap<String, BTreeSet<String>>> {
        let mut file = self.relations.into_inner()?;
        let mut wanted = HashSet::from([BUILD_ESSENTIAL.to_owned()]);
        wanted.extend(self.essential.iter().cloned());
        let mut in_every_root = BTreeSet::new();
        let mut before = 0;
        while wanted.len() > before {
            before = wanted.len();
            file.rewind()?;
            follow(&file, &mut wanted, &mut in_every_root)?;
        }
        let mut sets = BTreeMap::from([
            (ESSENTIAL.to_owned(), self.essential),
            (BUILD_ESSENTIAL.to_owned(), in_every_root),
        ]);
        sets.retain(|_, names| !names.is_empty());
        Ok(sets)
    }
}

/// One pass, in which the packages with `wanted` names are `found`, and their dependencies become wanted.
fn follow(file: &File, wanted: &mut HashSet<String>, found: &mut BTreeSet<String>) -> Result<()> {
    let mut reader = BufReader::with_capacity(64 << 10, file);
    let mut line = String::new();
    while reader.read_line(&mut line)? > 0 {
        if let Some((name, rest)) = line.split_once('\t')
            && wanted.contains(name)
            && let Some((package, relations)) = rest.split_once('\t')
        {
            found.insert(package.to_owned());
            for alternatives in relations.split(',') {
                if let Some(first) = mentioned(alternatives).next() {
                    wanted.insert(first.to_owned());
                }
            }
        }
        line.clear();
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use samebits_fetch::Fetcher;

    use super::*;

    fn sets() -> BTreeMap<String, BTreeSet<String>> {
        let directory = tempfile::tempdir().unwrap();
        let fetcher = Fetcher::new(directory.path(), std::time::Duration::from_secs(1)).unwrap();
        let mut finder = SetFinder::new(&fetcher.cache).unwrap();
        for (name, fields) in [
            ("as", "Depends: libc"),
            ("base", "Essential: yes\nPre-Depends: awk"),
            ("build-essential", "Depends: gcc (>= 4) | clang,\n make:any"),
            ("clang", ""),
            ("gawk", "Provides: awk"),
            ("gcc", "Depends: as\nRecommends: manual"),
            ("libc", ""),
            ("make", ""),
            ("manual", ""),
            ("mawk", "Priority: required\nProvides: awk\nDepends: libm"),
            ("libm", ""),
        ] {
            let text = format!("Package: {name}\n{fields}\n");
            finder.note(name, &Stanza::first(&text).unwrap()).unwrap();
        }
        finder.finish().unwrap()
    }

    #[test]
    fn essential_is_what_says_so() {
        assert_eq!(Vec::from_iter(&sets()[ESSENTIAL]), ["base"]);
    }

    #[test]
    fn build_essential_follows_first_alternatives_and_required_providers() {
        assert_eq!(
            Vec::from_iter(&sets()[BUILD_ESSENTIAL]),
            [
                "as",
                "base",
                "build-essential",
                "gcc",
                "libc",
                "libm",
                "make",
                "mawk"
            ]
        );
    }
}
