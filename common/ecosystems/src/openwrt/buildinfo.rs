//! The three files that pin a build's tree, feeds and configuration.
//!
//! They are published, and make reads two of them. So they may hold settings, but nothing that make or a shell runs.

use anyhow::{Context, Result, ensure};
use regex::Regex;

/// `version.buildinfo`, such as `r24106-10cc5fcd00`.
#[derive(Debug)]
pub struct Revision {
    pub code: String,
    /// The start of a commit's hash.
    pub commit: String,
}

/// A line of `feeds.buildinfo`.
#[derive(Debug, PartialEq)]
pub struct Feed {
    pub name: String,
    pub repository: String,
    pub commit: String,
    /// Whether it is a `src-git-full`.
    pub is_full: bool,
}

impl Feed {
    /// Whether the buildbot's clone had its history, from which LuCI takes each package's version. `defaults` is the
    /// tree's `feeds.conf.default`, and `script` its `scripts/feeds`, which may clone all of a feed to reach a commit.
    pub fn had_history(&self, defaults: &str, script: &str) -> bool {
        let is_pinned = defaults.contains(&format!("^{}", self.commit));
        let clone = script.lines().find(|line| line.contains("'init_commit'"));
        self.is_full || (is_pinned && clone.is_some_and(|line| !line.contains("--depth")))
    }
}

pub fn revision(text: &str) -> Result<Revision> {
    let code = text.trim();
    let found = Regex::new(r"^r[0-9]+(?:\+[0-9]+)?-([0-9a-f]{7,64})$")?.captures(code);
    let found =
        found.with_context(|| format!("version.buildinfo names no commit: {code:.100?}"))?;
    Ok(Revision {
        code: code.to_owned(),
        commit: found[1].to_owned(),
    })
}

fn settings(text: &str) -> impl Iterator<Item = &str> {
    let lines = text.lines().map(str::trim);
    lines.filter(|line| !line.is_empty())
}

pub fn feeds(text: &str) -> Result<Vec<Feed>> {
    let form = Regex::new(
        r"^src-git(-full)? +(?:--force +)?(?-u:(\w+) +([\w.:/~+@-]+))\^([0-9a-f]{40})$",
    )?;
    let mut feeds: Vec<Feed> = vec![];
    for line in settings(text).filter(|line| !line.starts_with('#')) {
        let found = form.captures(line);
        let found =
            found.with_context(|| format!("feeds.buildinfo pins no commit in {line:.200?}"))?;
        let name = &found[2];
        ensure!(
            feeds.iter().all(|feed| feed.name != name),
            "feeds.buildinfo has {name} twice"
        );
        feeds.push(Feed {
            name: name.to_owned(),
            repository: found[3].to_owned(),
            commit: found[4].to_owned(),
            is_full: found.get(1).is_some(),
        });
    }
    Ok(feeds)
}

/// The settings of `config.buildinfo`, without its comments.
pub fn configuration(text: &str) -> Result<String> {
    let name = r"CONFIG_[A-Za-z0-9_.+-]+";
    let is_unset = Regex::new(&format!("^# {name} is not set$"))?;
    let is_set = Regex::new(&format!(
        r#"^{name}=(?:[A-Za-z0-9-]+|"[\w .,:/=%@+~!?-]*")$"#
    ))?;
    let mut kept = String::new();
    for line in settings(text) {
        if line.starts_with('#') && !is_unset.is_match(line) {
            continue;
        }
        ensure!(
            line.starts_with('#') || is_set.is_match(line),
            "config.buildinfo has a line that make or a shell might run: {line:.200?}"
        );
        kept += line;
        kept += "\n";
    }
    Ok(kept)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_configuration_holds_settings_and_no_code() {
        let plain = "CONFIG_A=y\n# CONFIG_b-c is not set\nCONFIG_D=\"https://h/%v -O2\"\n";
        assert_eq!(
            configuration(&format!("# payload\n{plain}")).unwrap(),
            plain
        );
        for line in [
            "CONFIG_A=\"$(shell id)\"",
            "CONFIG_A=\"`id`\"",
            "CONFIG_A=\"a; id\"",
            "CONFIG_A=\"a\" \"b\"",
            "include /etc/passwd",
            "all: ; id",
        ] {
            assert!(configuration(line).is_err(), "{line}");
        }
    }

    #[test]
    fn a_feed_must_be_a_commit_under_a_plain_name() {
        let commit = "a".repeat(40);
        let full = feeds(&format!("src-git-full luci https://h/luci.git^{commit}\n")).unwrap();
        assert!(full[0].is_full);
        for line in [
            "src-git a https://h/a.git;main".to_owned(),
            "src-link a /home/a".to_owned(),
            format!("src-git ../a https://h/a^{commit}"),
            format!("src-git a https://h/a^{commit}\nsrc-git a https://h/b^{commit}"),
        ] {
            assert!(feeds(&line).is_err(), "{line}");
        }
    }

    #[test]
    fn a_feed_has_its_history_if_the_tree_clones_all_of_it_to_reach_a_commit() {
        let pinned = format!("src-git luci https://h/luci.git^{}", "a".repeat(40));
        let feed = &feeds(&pinned).unwrap()[0];
        let whole = "'init_commit' => \"git clone\"";
        assert!(feed.had_history(&pinned, whole));
        assert!(!feed.had_history(&pinned, "'init_commit' => \"git clone --depth 1\""));
        assert!(!feed.had_history("src-git luci https://h/luci.git;main", whole));
    }

    #[test]
    #[ignore = "needs shared/vectors"]
    fn a_real_build_s_files_are_read_whole() {
        let read = |name: &str| {
            let folder = concat!(
                env!("CARGO_MANIFEST_DIR"),
                "/../../../shared/vectors/openwrt"
            );
            std::fs::read_to_string(format!("{folder}/{name}.buildinfo")).unwrap()
        };
        assert_eq!(revision(&read("version")).unwrap().commit, "82a35ee36a");
        assert_eq!(feeds(&read("feeds")).unwrap().len(), 4);
        assert_eq!(configuration(&read("config")).unwrap(), read("config"));
    }
}
