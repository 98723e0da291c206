//! Writes the published tree: public keys, bundles, withdrawals, result files and lookups.

mod attest;
mod keys;
mod log;
mod lookups;
mod recovery;
mod results;
mod stamp;
mod statements;
mod tidy;
mod withdraw;

pub use keys::open_keys;
pub(crate) use log::Signed;
pub use recovery::Recovery;
pub(crate) use statements::Statement;
