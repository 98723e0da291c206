//! The summary at the top of a mismatch's explanation, and the tool that it points to.

use std::sync::LazyLock;
use std::time::Duration;

use anyhow::{Context, Result};
use futures::{StreamExt, TryStreamExt};
use regex::Regex;
use samebits_model::Cause;
use samebits_store::Store;
use tokio::io::AsyncReadExt;

use crate::Coordinator;
use crate::db::{NamedTool, Unnamed};

/// The tool of a mismatch that points to none.
pub(crate) const NO_TOOL: &str = "none";

const LONGEST_SUMMARY: u64 = 16 << 10;
const PATIENCE: Duration = Duration::from_secs(10);
const AT_A_TIME: u32 = 200;
const READS_AT_A_TIME: usize = 8;

/// A finding: its members, its causes, and its notes.
static FINDING: LazyLock<Regex> = LazyLock::new(|| {
    let cause = Vec::from_iter(Cause::ALL.iter().map(|cause| cause.as_str())).join("|");
    let pattern = format!(r"^  (?:(\S.*?): )??((?:{cause})(?:, (?:{cause}))*)(?:: (.*))?$");
    Regex::new(&pattern).expect("valid pattern")
});
/// A note such as `makeinfo 7.1, not 7.1.1`.
static VERSIONS: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"^([A-Za-z][ -~]{0,39}?) [0-9][^,]*, not ").expect("valid pattern")
});
static ENDING: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(\.[a-z][a-z0-9]{0,7})(?:\.gz|\.[0-9.]+)?$").expect("valid pattern")
});

/// The first bytes of a file in the tree, as text.
pub(crate) async fn head_of(store: &Store, key: &str, most: u64) -> Result<Option<String>> {
    let read = async {
        let Some(reader) = store.reader(key).await? else {
            return Ok(None);
        };
        let mut bytes = vec![];
        reader.take(most).read_to_end(&mut bytes).await?;
        Ok(Some(String::from_utf8_lossy(&bytes).into_owned()))
    };
    let read = tokio::time::timeout(PATIENCE, read).await;
    read.with_context(|| format!("cannot read {}", store.locate(key)))?
}

#[derive(Default)]
pub(crate) struct Summary {
    pub lines: Vec<String>,
}

impl Summary {
    /// `diff` is an explanation's key without its ending. The summary of one that is gone is empty.
    pub async fn read(store: &Store, diff: &str) -> Result<Self> {
        let key = format!("{diff}.txt");
        if samebits_store::check_key(&key).is_err() {
            return Ok(Self::default());
        }
        let text = head_of(store, &key, LONGEST_SUMMARY).await?;
        Ok(Self::of(&text.unwrap_or_default()))
    }

    /// The comments that follow the two files' names.
    fn of(text: &str) -> Self {
        let comments = text
            .lines()
            .skip(2)
            .map_while(|line| line.strip_prefix("# "));
        Self {
            lines: comments.map(str::to_owned).collect(),
        }
    }

    fn findings(&self) -> impl Iterator<Item = regex::Captures<'_>> {
        self.lines.iter().filter_map(|line| FINDING.captures(line))
    }

    /// The first tool of which the two files name different versions.
    fn named_tool(&self) -> Option<String> {
        let mut of_toolchains = self
            .findings()
            .filter(|finding| finding[2].contains(Cause::Toolchain.as_str()));
        of_toolchains.find_map(|finding| {
            let mut notes = finding.get(3)?.as_str().split("; ");
            Some(notes.find_map(|note| VERSIONS.captures(note))?[1].to_owned())
        })
    }

    /// That of the first members that differ and have one. It stands for whatever makes such files.
    fn kind_of_member(&self) -> Option<String> {
        self.findings()
            .find_map(|finding| kind_of(finding.get(1)?.as_str()))
    }
}

/// Of the last path in a text that names members.
fn kind_of(members: &str) -> Option<String> {
    let innermost = members.rsplit(" > ").next()?;
    let path = innermost
        .rsplit(' ')
        .find(|word| word.contains(['/', '.']))?;
    let mut parts = path.trim_end_matches(')').rsplit('/');
    let name = parts.next()?.to_ascii_lowercase();
    if name.starts_with("changelog") {
        Some("changelogs".to_owned())
    } else if matches!(parts.next(), Some("bin" | "sbin" | "games" | "libexec")) {
        Some("programs".to_owned())
    } else {
        Some(format!("*{}", &ENDING.captures(&name)?[1]))
    }
}

impl Coordinator {
    /// Gives every mismatch its tool.
    pub(crate) async fn name_tools(&self) -> Result<()> {
        loop {
            let unnamed = self.db.without_tool(AT_A_TIME).await?;
            if unnamed.is_empty() {
                return Ok(());
            }
            let named =
                futures::stream::iter(unnamed).map(|one| name_tool(self.store.clone(), one));
            let named: Vec<_> = named.buffered(READS_AT_A_TIME).try_collect().await?;
            let mut tx = self.db.write_as_leader().await?;
            tx.save_tools(&named).await?;
            tx.commit().await?;
        }
    }
}

/// The tool that the explanation names; or else those that the candidate pins; or else a kind of member.
async fn name_tool(store: Store, mismatch: Unnamed) -> Result<NamedTool> {
    let summary = match mismatch.report.and_then(|report| report.diff) {
        Some(diff) => Summary::read(&store, &diff).await?,
        None => Summary::default(),
    };
    let pins = Vec::from_iter(mismatch.candidate.unwrap_or_default().pins.into_keys());
    let pinned = Some(format!("{:.100}", pins.join(", "))).filter(|names| !names.is_empty());
    let tool = summary.named_tool().or(pinned).or(summary.kind_of_member());
    Ok(NamedTool {
        id: mismatch.id,
        attempt: mismatch.attempt,
        tool: tool.unwrap_or(NO_TOOL.to_owned()),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of two tars whose members hold these texts, as the comparison really explains them.
    fn summary(names: &[&str], texts: [&str; 2]) -> Summary {
        let directory = tempfile::tempdir().unwrap();
        let paths = ["a.tar", "b.tar"].map(|name| directory.path().join(name));
        for (path, text) in paths.iter().zip(texts) {
            let mut tar = tar::Builder::new(std::fs::File::create(path).unwrap());
            for name in names {
                let mut header = tar::Header::new_gnu();
                header.set_size(text.len() as u64);
                header.set_mode(0o644);
                header.set_uid(0);
                header.set_gid(0);
                header.set_mtime(0);
                tar.append_data(&mut header, name, text.as_bytes()).unwrap();
            }
            tar.finish().unwrap();
        }
        let options = samebits_compare::Options::new(&Default::default(), None).unwrap();
        let compared = samebits_compare::compare(&paths[0], &paths[1], &options).unwrap();
        Summary::of(&compared.explanation.unwrap().to_text())
    }

    const DATES: [&str; 2] = ["built on 2024-01-01\n", "built on 2025-02-02\n"];

    #[test]
    fn the_summary_is_the_top_of_the_explanation() {
        let lines = summary(&["a.html"], DATES).lines;
        assert_eq!(
            lines[..2],
            ["What prevents a match:", "  a.html: timestamp"]
        );
        assert!(lines.last().unwrap().starts_with("Usual fix"), "{lines:?}");
    }

    #[test]
    fn a_tool_whose_version_differs_is_named() {
        for (texts, tool) in [
            (
                [
                    "produced by makeinfo version 7.1\n",
                    "produced by makeinfo version 7.1.1\n",
                ],
                "makeinfo",
            ),
            (
                [
                    "DocBook XSL Stylesheets v1.79.1\n",
                    "DocBook XSL Stylesheets v1.79.2\n",
                ],
                "DocBook XSL Stylesheets",
            ),
            (
                [
                    "GCC: (Debian 12.2.0-14) 12.2.0\n",
                    "GCC: (Debian 13.1.0-1) 13.1.0\n",
                ],
                "GCC",
            ),
        ] {
            assert_eq!(
                summary(&["a: b"], texts).named_tool().as_deref(),
                Some(tool)
            );
        }
    }

    #[test]
    fn a_dependency_is_no_tool() {
        let summary = summary(
            &["control"],
            ["Depends: libc6 (>= 2.34)\n", "Depends: libc6 (>= 2.38)\n"],
        );
        assert_eq!(summary.named_tool(), None);
    }

    #[test]
    fn members_are_of_the_kind_that_their_ending_says() {
        let many = ["d/a.html", "d/b.html", "d/c.html", "d/e.html"];
        for (names, kind) in [
            (&many[..], Some("*.html")),
            (&["lib/libx.so.1.2"], Some("*.so")),
            (&["usr/games/sl"], Some("programs")),
            (&["doc/changelog.Debian"], Some("changelogs")),
            (&["etc/motd"], None),
        ] {
            assert_eq!(
                summary(names, DATES).kind_of_member().as_deref(),
                kind,
                "{names:?}"
            );
        }
    }
}
