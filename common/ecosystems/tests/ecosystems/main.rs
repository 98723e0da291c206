//! The tests of all ecosystems. They need neither root, an engine nor any server but their own.

mod arch;
mod candidates;
mod command;
mod compat;
mod crates;
mod debian_gaps;
mod debian_records;
mod fedora;
mod fixtures;
mod git;
mod imports;
mod names;
mod npm;
mod openwrt;
mod pages;
mod plans;
mod registry;
mod scenarios;
mod settings;
mod specs;
mod support;
mod toy;
mod vectors;
mod versions;
mod wheels;
