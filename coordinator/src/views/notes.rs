//! What people have written about packages.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A note on a source package, in all its suites and versions. It changes no result, and is not signed.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Note {
    /// Its ID.
    pub id: i64,
    /// The origin's name.
    pub origin: String,
    /// The source's name.
    pub source: String,
    /// Plain text; may be empty.
    pub text: String,
    /// The URLs of bug reports.
    pub bugs: Vec<String>,
    /// When it was written.
    pub at_ms: i64,
}
