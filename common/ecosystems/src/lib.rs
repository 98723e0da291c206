//! Each ecosystem lists its packages, offers candidates for rebuilding one, and turns a candidate into a plan.
//!
//! Callers ask the [`registry`] for a [`Registered`] ecosystem, and never branch on which one they have. A new one
//! implements [`Ecosystem`]; it may use [`root`] and [`source`], but no other ecosystem.
//!
//! All downloading happens here, on the host. No container ever has a network.
//!
//! ```
//! use samebits_ecosystems::PackageSpec;
//!
//! let spec: PackageSpec = "debian:bookworm/jq".parse()?;
//! assert_eq!(spec.ecosystem.name().as_str(), "debian");
//! assert_eq!(spec.parts.suite, "bookworm");
//! # anyhow::Ok(())
//! ```

pub mod arch;
mod crates;
pub mod debian;
mod fedora;
mod npm;
mod openwrt;
pub mod pypi;
pub mod recipe;

pub mod registry;
pub mod root;
pub mod source;

mod candidate;
mod command;
mod compat;
mod descriptor;
mod details;
mod ecosystem;
mod erased;
mod files;
mod invocation;
mod listing;
mod overrides;
mod purl;
mod registered;
mod search;
mod session;
mod set_option;
mod settings;
mod source_check;
mod spec;
mod spool;
mod survey;
mod version;

pub use candidate::check_candidate;
pub use command::CommandSettings;
pub use compat::{Backend, Context, NeedsArch, Prober, Request, Spec, backend};
pub use descriptor::Descriptor;
pub use ecosystem::{Ecosystem, Regeneration, Subject};
pub use files::Published;
pub use invocation::Invocation;
pub use listing::{Listing, Selection, SpecLister};
pub use overrides::CheckedOverride;
pub use purl::Purl;
pub use registered::Registered;
pub use samebits_model::Address;
pub use search::{Probe, Search};
pub use session::Session;
pub use set_option::SetOption;
pub use settings::SettingError;
pub use source_check::{SourceFindings, SourceRequest};
pub use spec::{PackageSpec, PurlParts, SpecParts};
pub use survey::{Listed, Maintainer, Survey};
