//! Stabilizes artifacts, compares them and explains what differs.
//!
//! Two files are equivalent exactly when their stabilized bytes are the same. Whatever could change what a
//! reader installs stays in those bytes, and an archive that two readers could read differently has none.
//!
//! ```
//! use samebits_compare::{Options, compare};
//! use samebits_model::{Cause, Verdict};
//!
//! let dir = tempfile::tempdir()?;
//! let a = dir.path().join("a");
//! let b = dir.path().join("b");
//! std::fs::write(&a, "one\n")?;
//! std::fs::write(&b, "one\r\n")?;
//! let result = compare(&a, &b, &Options::default())?;
//! assert_eq!(result.verdict, Verdict::Different);
//! assert_eq!(result.causes, [Cause::LineEndings]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod blob;
mod elf;
mod entry;
mod error;
mod explain;
mod format;
mod manifest;
mod members;
mod options;
mod order;
mod outline;
mod pass;
mod profile;
mod relay;
mod rewrite;
pub mod rpm;
mod signed;
mod stabilize;
mod verdict;

use std::{collections::BTreeSet, io, path::Path};

use samebits_model::{Hashing, Sha256};
use serde::Serialize;

use blob::Blob;
pub use error::Error;
use error::Result;
pub use explain::Difference;
pub use format::codec::decompressor;
pub use members::{Member, MemberKind, visit_members};
pub use options::{Limits, Options};
pub use outline::{Aspect, Outline, Spot};
pub use pass::Pass;
pub use profile::Profile;
use stabilize::Stabilizer;
pub use verdict::{Compared, compare};

/// The digest of a stabilized file, and the passes that made it.
#[derive(Debug, Serialize)]
pub struct Stabilized {
    /// The digest of the stabilized bytes.
    pub sha256: Sha256,
    /// The names of the passes, and the labels of the extra rules, that were applied.
    pub passes: BTreeSet<String>,
}

/// Writes the stabilized form of `input`, and returns the passes that made it. With `deep`, members of source
/// archives are stabilized too.
pub fn write_stabilized(
    input: &Path,
    mut output: impl io::Write + Send,
    options: &Options,
    deep: bool,
) -> Result<BTreeSet<String>> {
    let blob = Blob::open(input, &options.limits)?;
    let mut stabilizer = Stabilizer::new(options, deep || options.rewrites_members(), blob.len());
    relay::relay(&mut output, |out| stabilizer.write(&blob, out))?;
    Ok(stabilizer.into_passes())
}

/// [`write_stabilized`], with the digest of what it wrote.
pub fn stabilize(
    input: &Path,
    output: impl io::Write + Send,
    options: &Options,
    deep: bool,
) -> Result<Stabilized> {
    let mut sink = Hashing::new(output);
    let passes = write_stabilized(input, &mut sink, options, deep)?;
    Ok(Stabilized {
        sha256: sink.finish().0,
        passes,
    })
}

/// Calls `visit` with the name and content of each regular file, in a possibly compressed archive, that `wanted`
/// accepts. The archive is read as strictly as for a comparison.
pub fn read_members(
    path: &Path,
    wanted: impl Fn(&str) -> bool,
    mut visit: impl FnMut(&str, Vec<u8>),
) -> std::result::Result<(), Error> {
    for entry in &members::open_archive(path)?.entries {
        let name = entry.shown();
        if entry.kind == entry::Kind::File && wanted(&name) {
            visit(&name, entry.content.read_all()?);
        }
    }
    Ok(())
}
