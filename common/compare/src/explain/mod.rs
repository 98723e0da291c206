//! Walks two files in step and records what differs, with likely causes.
//!
//! Its readers take what the strict ones refuse, and formats that have no stabilized form. So nothing here can make
//! two files match.

mod archives;
mod budget;
mod changed;
mod content;
mod decode;
mod metadata;
mod open;
mod pairing;
mod render;
mod report;
mod rpm_tags;
mod show;
mod signed;
mod summary;
mod walk;

use samebits_model::{Cause, Verdict};
use serde::Serialize;

use crate::Options;
use crate::blob::Blob;
use crate::error::Result;
use crate::signed::Signable;
use report::{Node, Reasons, Standing};
use walk::Walk;

/// A tree of differences, in the shape of diffoscope's JSON format.
#[derive(Debug, Default, Serialize)]
pub struct Difference {
    /// The name of the first file, or of the member or section that differs.
    pub source1: String,
    /// The name of the second file. Below the root it repeats `source1`, unless the member is renamed.
    pub source2: String,
    /// Findings in words, such as the likely causes. Those of the root sum up the whole tree.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub comments: Vec<String>,
    /// Hunks of text or of a hex dump. `None` for a container, and once the report has grown too large.
    pub unified_diff: Option<String>,
    /// The differences within this file.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub details: Vec<Difference>,
}

/// All that differs between two files, before their verdict is known.
pub struct Explanation {
    root: Node,
    /// Whether some file differs that stabilizing takes as bytes, and that is no manifest.
    pub content_differs: bool,
}

impl Explanation {
    pub fn of(blobs: &[Blob; 2], names: [String; 2], options: &Options) -> Result<Self> {
        let mut walk = Walk::new(blobs, options);
        let mut root = Node::renamed(names);
        if !walk.signable(&mut root, blobs.each_ref())? {
            walk.files(&mut root, b"", blobs.each_ref(), walk.outermost())?;
            // Stabilizing says why it refuses a signed file.
            walk.content_differs &= !blobs.iter().any(|blob| Signable::open(blob).is_err());
        }
        Ok(Self {
            root,
            content_differs: walk.content_differs,
        })
    }

    /// Records why one of the files has no stabilized form, unless the walk has met that already.
    pub fn add_refusal(&mut self, why: &str) {
        if !self.root.mentions(why) {
            let reasons =
                Reasons::noted(Cause::AmbiguousArchive, format!("never equivalent: {why}"));
            self.root.find(Standing::Blocks, reasons);
        }
    }

    /// The causes and the report that go with `verdict`.
    pub fn conclude(self, verdict: Verdict) -> (Vec<Cause>, Difference) {
        // If files differ although nothing seemed to prevent a match, the next kind of finding must.
        let shown = match verdict {
            Verdict::Different => self.root.standing(),
            Verdict::Identical | Verdict::Equivalent => Standing::Erased,
        };
        let summary = summary::Summary::of(&self.root, shown);
        let causes = summary.causes();
        let lines = summary.lines(verdict);
        let mut difference = self.root.into_difference(shown, false);
        difference.comments.splice(0..0, lines);
        (causes, difference)
    }
}
