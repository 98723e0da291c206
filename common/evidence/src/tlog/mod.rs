//! Transparency logs: our own tiled log, and clients for Rekor.

pub mod entry;
pub mod merkle;
pub mod note;
pub mod rekor;
pub mod tiles;
pub mod writer;
