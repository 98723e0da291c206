//! What images are built for.

use std::{fmt, str::FromStr};

use anyhow::{Result, bail, ensure};

/// Starts the component of a target's results. The rest is its architecture of packages.
const COMPONENT_PREFIX: &str = "images-";

/// `TARGET/SUBTARGET`.
#[derive(Debug)]
pub struct Target(String);

fn is_word(text: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-".contains(c);
    text.starts_with(|c: char| c.is_ascii_alphanumeric()) && text.chars().all(is_plain)
}

impl FromStr for Target {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().split_once('/') {
            Some((board, variant)) if is_word(board) && is_word(variant) => {
                Ok(Self(text.trim().to_owned()))
            }
            _ => bail!("{text:?} is not TARGET/SUBTARGET, such as ath79/generic"),
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The component of the targets with an architecture of packages, such as `mips_24kc`.
pub fn component(architecture: &str) -> Result<String> {
    let component = format!("{COMPONENT_PREFIX}{architecture}");
    ensure!(
        triple(&component).is_some(),
        "{architecture:?} is no architecture of OpenWrt's"
    );
    Ok(component)
}

/// The name of the toolchain that builds a component.
pub fn triple(component: &str) -> Option<String> {
    let architecture = component.strip_prefix(COMPONENT_PREFIX)?;
    let (processor, variant) = architecture.split_once('_')?;
    if !is_word(processor) || !is_word(&variant.replace('.', "")) {
        return None;
    }
    Some(match processor {
        "x86" => "x86_64-openwrt-linux-musl".to_owned(),
        "i386" => "i486-openwrt-linux-musl".to_owned(),
        "arm" | "armeb" => format!("{processor}-openwrt-linux-muslgnueabi"),
        _ => format!("{processor}-openwrt-linux-musl"),
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_architecture_of_packages_gives_the_toolchain_s_triple() {
        for (component, triple) in [
            ("images-mips_24kc", Some("mips-openwrt-linux-musl")),
            (
                "images-aarch64_cortex-a53",
                Some("aarch64-openwrt-linux-musl"),
            ),
            (
                "images-arm_cortex-a7_neon-vfpv4",
                Some("arm-openwrt-linux-muslgnueabi"),
            ),
            ("images-x86_64", Some("x86_64-openwrt-linux-musl")),
            ("images-i386_pentium4", Some("i486-openwrt-linux-musl")),
            ("images-../x_y", None),
            ("images-old", None),
            ("main", None),
        ] {
            assert_eq!(super::triple(component).as_deref(), triple, "{component}");
        }
    }
}
