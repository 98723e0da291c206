//! Control files and version strings.

use std::{fs::File, io::Read, path::Path};

use anyhow::{Context, Result, anyhow};
use deb822_fast::borrowed::BorrowedParagraph;
use samebits_model::{RemoteFile, text::check_file_name};

/// One version of a source package.
#[derive(Clone, Copy)]
pub struct SourceName<'a> {
    pub name: &'a str,
    pub version: &'a str,
}

impl SourceName<'_> {
    /// As apt's command line takes it.
    pub fn for_apt(self) -> String {
        format!("{}={}", self.name, self.version)
    }
}

/// One paragraph of a control file.
pub struct Stanza<'a>(BorrowedParagraph<'a>);

impl<'a> Stanza<'a> {
    pub fn first(text: &'a str) -> Result<Self> {
        let first = deb822_fast::borrowed::iter_paragraphs_borrowed(text)
            .next()
            .context("the control file is empty")?;
        let first = first.map_err(|error| anyhow!("malformed control file: {error}"))?;
        Ok(Self(first))
    }

    pub fn lines(&self, name: &str) -> impl Iterator<Item = &'a str> {
        self.0
            .get(name)
            .unwrap_or_default()
            .iter()
            .map(|line| line.trim())
            .filter(|line| !line.is_empty())
    }

    /// The first line of a field.
    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.lines(name).next()
    }

    pub fn require(&self, name: &str) -> Result<&'a str> {
        self.get(name)
            .with_context(|| format!("the field {name} is missing"))
    }

    /// A field folded onto one line; empty if absent.
    pub fn folded(&self, name: &str) -> String {
        self.lines(name).collect::<Vec<_>>().join(" ")
    }

    /// Those of `names` that are set, as control text.
    pub fn only(&self, names: &[&str]) -> String {
        let set = names
            .iter()
            .map(|name| (name, self.folded(name)))
            .filter(|(_, value)| !value.is_empty());
        set.map(|(name, value)| format!("{name}: {value}\n"))
            .collect()
    }

    /// The files of a `HASH SIZE NAME` list.
    pub fn files(&self, name: &str) -> Result<Vec<RemoteFile>> {
        let parse = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
            [hash, _, name] => Ok(RemoteFile {
                location: name.to_owned(),
                sha256: hash.parse()?,
            }),
            _ => Err(anyhow!("malformed line in {name}: {line:?}")),
        };
        self.lines(name).map(parse).collect()
    }

    /// The files of `Checksums-Sha256`, located in `directory`.
    pub fn files_in(&self, directory: &str) -> Result<Vec<RemoteFile>> {
        let mut files = self.files("Checksums-Sha256")?;
        for file in &mut files {
            check_file_name(&file.location)?;
            file.location = [directory, &file.location].join("/");
        }
        files.shrink_to_fit();
        Ok(files)
    }

    /// The name and version of the source, from `Source: NAME (VERSION)` or else the stanza's own.
    pub fn source(&self) -> Result<SourceName<'a>> {
        let source = match self.get("Source") {
            Some(source) => source,
            None => self.require("Package")?,
        };
        Ok(match source.split_once('(') {
            Some((name, version)) => SourceName {
                name: name.trim(),
                version: version.trim_end_matches(')').trim(),
            },
            None => SourceName {
                name: source,
                version: self.require("Version")?,
            },
        })
    }
}

/// Visits each stanza of an index, holding a megabyte at a time. Unless `names` is empty, it parses only stanzas whose
/// `Package` or `Source` is one of them.
pub fn each_stanza_naming(
    path: &Path,
    names: &[String],
    mut visit: impl FnMut(&Stanza) -> Result<()>,
) -> Result<()> {
    let alternatives: Vec<_> = names.iter().map(|name| regex::escape(name)).collect();
    let wanted = regex::Regex::new(&format!(
        r"(?m)^(?:Package|Source): +(?:{})(?: |$)",
        alternatives.join("|")
    ))?;
    let mut file = File::open(path)?;
    let mut buffer = vec![];
    loop {
        let done = (&mut file).take(1 << 20).read_to_end(&mut buffer)? == 0;
        let whole = if done {
            buffer.len()
        } else {
            buffer
                .windows(2)
                .rposition(|pair| pair == b"\n\n")
                .map_or(0, |at| at + 2)
        };
        // Checking valid text is several times quicker than the lossy conversion.
        let text = str::from_utf8(&buffer[..whole])
            .map_or_else(|_| String::from_utf8_lossy(&buffer[..whole]), Into::into);
        let text = if names.is_empty() {
            text
        } else {
            stanzas_around(&text, &wanted).into()
        };
        for paragraph in deb822_fast::borrowed::iter_paragraphs_borrowed(&text) {
            let stanza = Stanza(paragraph.map_err(|error| anyhow!("malformed index: {error}"))?);
            visit(&stanza).with_context(|| {
                let name = stanza.get("Package").unwrap_or("a package");
                format!("the index entry of {name}")
            })?;
        }
        if done {
            return Ok(());
        }
        buffer.drain(..whole);
    }
}

fn stanzas_around(text: &str, wanted: &regex::Regex) -> String {
    let mut stanzas = String::new();
    let mut end = 0;
    while let Some(found) = wanted.find_at(text, end) {
        let start = text[..found.start()].rfind("\n\n").map_or(0, |at| at + 2);
        end = text[found.end()..]
            .find("\n\n")
            .map_or(text.len(), |at| found.end() + at + 2);
        stanzas += &text[start..end];
    }
    stanzas
}

/// Every package that a relation field mentions, whatever its version, architecture or profile.
pub fn mentioned(relations: &str) -> impl Iterator<Item = &str> {
    relations
        .split([',', '|'])
        .filter_map(|one| one.trim().split([' ', '(', '[', '<', ':']).next())
        .filter(|name| !name.is_empty())
}

pub fn without_epoch(version: &str) -> &str {
    version.split_once(':').map_or(version, |(_, rest)| rest)
}
