//! The binary against a real engine, broker, store and database, all on loopback. `scripts/test` installs them.

mod arch;
mod attestations;
mod buildinfo;
mod campaigns;
mod commands;
mod deployment;
mod faults;
mod real_packages;
mod rebuild;
mod rekor;
mod soak;
mod support;
mod web;
