//! Plain data shared by every part of samebits: packages, candidates, plans, trials, messages and verdicts.
//!
//! ```
//! use samebits_model::{Status, Verdict};
//!
//! assert_eq!(Verdict::Identical.status(), Status::Reproducible);
//! assert_eq!(Verdict::Equivalent.status(), Status::Unreproducible);
//! ```

/// Declares an enum whose variants have fixed names in JSON, TOML, the database and on the command line.
#[macro_export]
macro_rules! named_enum {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $text:literal $(| $alias:literal)*),+ $(,)? }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
        pub enum $name { $($(#[$doc])* #[serde(rename = $text $(, alias = $alias)*)] $variant),+ }

        impl $name {
            /// Every variant, in declaration order.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// The stable name.
            pub const fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $text),+ }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::UnknownName;

            fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
                match text {
                    $($text $(| $alias)* => Ok(Self::$variant),)+
                    _ => Err($crate::UnknownName { found: text.to_owned(), expected: &[$($text),+] }),
                }
            }
        }
    };
}

mod address;
mod annex;
mod blame;
mod blueprint;
mod candidate;
mod compat;
pub mod config;
mod diagnosis;
mod digest;
pub mod duration;
mod job;
mod limits;
mod origin;
mod outcome;
mod package;
mod plan;
mod protocol;
mod report;
mod rule;
#[cfg(any(test, feature = "samples"))]
pub mod samples;
pub mod text;
mod trial;

pub use address::Address;
pub use annex::{Annex, Override, Paths, SourceCheck};
pub use blame::{Blame, Unusable};
pub use blueprint::{
    Account, Blueprint, Group, Machine, Restriction, SHADOWED, done_without, excuse,
};
pub use candidate::{Candidate, CandidateSource};
pub use compat::{Ecosystem, Event, Job, Order, Origin, Outcome, Report};
pub use diagnosis::{Diagnosis, Effect, Factor};
pub use digest::{Hashing, Sha256};
pub use job::{Attempt, Purpose, Route, WorkerInfo};
pub use limits::{ByteSize, Limits, SizeClass};
pub use origin::{EcosystemName, OriginConfig};
pub use outcome::{Cause, Failure, Reason, Status, Verdict};
pub use package::{Arch, Artifact, MACHINE_APT, Package, RemoteFile, SHA512_FRAGMENT};
pub use plan::{BaseImage, Environment, Input, Layer, Material, Plan, Step, pinned_digest};
pub use protocol::{
    Abilities, Assignment, AttemptReport, Heartbeat, ToCoordinator, ToWorker, Version, Versioned,
};
pub use report::{ArtifactReport, BuildRecord};
pub use rule::{Comparison, Rule, RuleAction};
pub use trial::{BestTrial, Built, Findings, MOST_TRIALS, Trial};

/// A name that no variant of a [`named_enum!`] has.
#[derive(Debug, thiserror::Error)]
#[error("unknown value {found:?}: expected one of {}", expected.join(", "))]
pub struct UnknownName {
    /// The name that was given.
    pub found: String,
    /// The names that there are.
    pub expected: &'static [&'static str],
}

/// Milliseconds since the Unix epoch.
pub fn now_ms() -> i64 {
    std::time::UNIX_EPOCH
        .elapsed()
        .map_or(0, |since| since.as_millis() as i64)
}
