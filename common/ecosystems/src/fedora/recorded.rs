//! What a published package's header says about its build.

use anyhow::{Context, Result, ensure};
use regex::Regex;
use samebits_compare::rpm::{Header, tag};
use samebits_model::Arch;

use super::nevra::Nevra;

const WORDS: &str = r"[\w][\w .,@+-]*( <[\w.@+-]+>)?";
const HOST: &str = r"[\w][\w.-]*";
/// Each macro, the tag that records it, and the form that its value must have. rpm would run `%(…)` in one, and spec
/// files put them into scripts, so any other form would let the published file put code into its own rebuild.
const MACROS: [(&str, u32, &str); 5] = [
    ("_buildhost", tag::BUILD_HOST, HOST),
    ("bugurl", tag::BUG_URL, r"https?://[\w./+~@:-]+"),
    ("distribution", tag::DISTRIBUTION, WORDS),
    ("packager", tag::PACKAGER, WORDS),
    ("vendor", tag::VENDOR, WORDS),
];
const LONGEST_VALUE: usize = 200;
const DAY: u64 = 86_400;

pub struct Recorded {
    pub nevra: Nevra,
    pub source: Nevra,
    /// rpmbuild's `--target`.
    pub target: String,
    /// Each as `NAME VALUE`.
    macros: Vec<String>,
    /// The platform after its processor, such as `redhat-linux-gnu`.
    system: Option<String>,
    /// Whether the same run of rpmbuild made a source package, as mock's does for generated build requirements.
    pub with_source: bool,
    pub time: u64,
}

fn checked<'a>(name: &str, value: &'a str, form: &str) -> Result<&'a str> {
    let form = Regex::new(&format!("^(?:{form})$"))?;
    ensure!(
        value.len() <= LONGEST_VALUE && form.is_match(value),
        "its {name}, {value:.100?}, is not safe to define as a macro"
    );
    Ok(value)
}

impl Recorded {
    pub fn of(header: &Header) -> Result<Self> {
        ensure!(
            header.data(tag::FORMAT).is_none(),
            "it is in rpm's format 6 or later, which has no MD5 for Koji to know it by"
        );
        let nevra = Nevra::of_header(header)?;
        let source = header
            .text(tag::SOURCE_RPM)
            .context("it names no source package")?;
        let time = *header
            .numbers(tag::BUILD_TIME)
            .first()
            .context("it has no build time")?;
        let mut macros = vec![format!("_buildtime {time}")];
        for (name, tag, form) in MACROS {
            if let Some(value) = header.text(tag) {
                macros.push(format!("{name} {}", checked(name, value, form)?));
            }
        }
        let platform = header.text(tag::PLATFORM).unwrap_or(&nevra.arch);
        let mut parts = checked("platform", platform, HOST)?
            .splitn(2, '-')
            .map(str::to_owned);
        let target = parts.next().unwrap_or_default();
        let system = parts.next();
        Ok(Self {
            source: Nevra::of_file(source)?,
            with_source: header.data(tag::SOURCE_ID).is_some(),
            nevra,
            target,
            macros,
            system,
            time,
        })
    }

    /// Each as `NAME VALUE`. Koji takes the host from the root's architecture, even if the target is `noarch`.
    pub fn macros_on(&self, arch: Arch) -> Vec<String> {
        let mut macros = self.macros.clone();
        if let Some(system) = &self.system {
            macros.push(format!("_host {arch}-{system}"));
        }
        macros.push(format!("_host_cpu {arch}"));
        macros
    }
}

/// The `SOURCE_DATE_EPOCH` that rpm takes from a source package's change log. An entry with only a date is at noon, and
/// stands for the midnight before.
pub fn source_date(source: &Header) -> Option<u64> {
    let newest = *source.numbers(tag::CHANGELOG_TIMES).first()?;
    Some(if newest % DAY == DAY / 2 {
        newest - DAY / 2
    } else {
        newest
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_that_rpm_or_a_shell_would_act_on_is_refused() {
        for value in ["Fedora Project", "A. Person <a@example.org>"] {
            assert!(checked("vendor", value, WORDS).is_ok(), "{value}");
        }
        for value in [
            "%(id)",
            "a %{lua:x}",
            "a\n%post",
            "a; id",
            "a$(id)",
            "a`id`",
            "a\"",
            "a >b",
            "-a",
            "",
        ] {
            assert!(checked("vendor", value, WORDS).is_err(), "{value}");
        }
    }
}
