//! Build roots and toolchains, made from Debian archives. Any ecosystem may use this module.
//!
//! Its settings are common to all ecosystems: `build_mirror`, `build_keyring`, `build_suite`, `image` and
//! `git_mirror`.

mod apt;
pub(crate) mod archive;
pub(crate) mod control;
pub(crate) mod deb;
mod kit;
mod other_suites;
mod release;
mod resolver;
mod settings;
mod suite;

pub use kit::experiment_kit;
pub(crate) use other_suites::{Suite, download, is_prescribed, with_packages_of};
pub(crate) use settings::{KEYRING_KEY, MIRROR_KEY, Settings};
pub use suite::{BuildRoot, base_image, only_resolves, with_packages};
pub(crate) use suite::{image_with, with_packages_from};
