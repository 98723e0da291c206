//! The one list of ecosystems.

use std::sync::{LazyLock, PoisonError, RwLock};

use anyhow::{Context, Result, ensure};
use samebits_model::{Abilities, Arch};

use crate::{Ecosystem, Registered};

static ECOSYSTEMS: LazyLock<RwLock<Vec<Registered>>> = LazyLock::new(|| {
    let built_in = [
        Registered::new(crate::debian::Debian),
        Registered::new(crate::pypi::Pypi),
        Registered::new(crate::arch::ArchLinux),
        Registered::new(crate::recipe::Recipes),
        Registered::new(crate::crates::Crates),
        Registered::new(crate::fedora::Fedora),
        Registered::new(crate::openwrt::OpenWrt),
        Registered::new(crate::npm::Npm),
    ];
    let built_in: Result<_> = built_in.into_iter().collect();
    RwLock::new(built_in.expect("the built-in ecosystems are well described"))
});

/// Adds an ecosystem for the rest of this process.
///
/// Refuses a name that is taken, and a descriptor that does not fit the ecosystem's settings.
pub fn register(ecosystem: impl Ecosystem) -> Result<()> {
    let new = Registered::new(ecosystem)?;
    let mut ecosystems = ECOSYSTEMS.write().unwrap_or_else(PoisonError::into_inner);
    ensure!(
        !ecosystems.contains(&new),
        "there is an ecosystem named {} already",
        new.name()
    );
    ecosystems.push(new);
    Ok(())
}

/// The ecosystem with this name. The error lists the names that there are.
pub fn find(name: &str) -> Result<Registered> {
    find_among(name, &all())
}

/// The ecosystem that a user means by a name, in any case, or by one of its aliases.
pub(crate) fn called(name: &str, ecosystems: &[Registered]) -> Result<Registered> {
    match ecosystems.iter().find(|one| one.is_called(name)) {
        Some(&ecosystem) => Ok(ecosystem),
        None => find_among(name, ecosystems),
    }
}

pub(crate) fn find_among(name: &str, ecosystems: &[Registered]) -> Result<Registered> {
    let names = ecosystems.iter().map(|one| one.descriptor().name);
    let found = ecosystems.iter().find(|one| one.descriptor().name == name);
    found.copied().with_context(|| {
        let names = Vec::from_iter(names).join(", ");
        format!("unknown value {name:?}: expected one of {names}")
    })
}

/// Every ecosystem, in the order of registration.
pub fn all() -> Vec<Registered> {
    let ecosystems = ECOSYSTEMS.read().unwrap_or_else(PoisonError::into_inner);
    ecosystems.clone()
}

/// What a worker in this process understands: each ecosystem, with the settings that apply to it.
pub fn abilities() -> Abilities {
    let described = all()
        .into_iter()
        .map(|one| (one.name(), one.default_settings().into_keys().collect()));
    Abilities::new(described.collect())
}

/// The `target` of the result file of a component that is built on `arch`: that architecture's triple, unless the
/// component is one that an ecosystem cross-compiles.
pub fn target_triple(component: &str, arch: Arch) -> String {
    let mut ecosystems = all().into_iter();
    let cross = ecosystems.find_map(|one| (one.descriptor().cross_target)(component));
    cross.unwrap_or_else(|| arch.triple())
}
