//! The archives here come from independent writers: the `tar` and `zip` crates, the compression libraries, and
//! the usual tools.

mod ambiguous;
mod build;
mod canonical;
mod cases;
mod causes;
mod containers;
mod damage;
mod decoded;
mod dialects;
mod different;
mod equivalent;
mod explain;
mod installable;
mod limits;
mod npm;
mod opt_in;
mod profiles;
mod programs;
mod properties;
mod rpm;
mod shown;
mod summary;
mod sysupgrade;
mod tools;
mod unpack;

use samebits_compare::{Compared, Error, Options};
use samebits_model::{Cause, Verdict};
use tempfile::NamedTempFile;

fn saved(bytes: &[u8]) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    file
}

fn try_compare(a: &[u8], b: &[u8], options: &Options) -> Result<Compared, Error> {
    samebits_compare::compare(saved(a).path(), saved(b).path(), options)
}

fn compare(a: &[u8], b: &[u8]) -> Compared {
    try_compare(a, b, &Options::default()).unwrap()
}

fn verdict(a: &[u8], b: &[u8]) -> Verdict {
    compare(a, b).verdict
}

fn stabilize(bytes: &[u8], deep: bool) -> Result<Vec<u8>, Error> {
    let mut out = vec![];
    samebits_compare::stabilize(saved(bytes).path(), &mut out, &Options::default(), deep)?;
    Ok(out)
}

/// What a comparison tells its reader.
struct Report {
    verdict: Verdict,
    causes: Vec<Cause>,
    /// The lines that lead the explanation.
    summary: String,
    text: String,
}

impl Report {
    fn of(a: &[u8], b: &[u8]) -> Self {
        Self::with(a, b, &Options::default())
    }

    fn with(a: &[u8], b: &[u8], options: &Options) -> Self {
        let result = try_compare(a, b, options).unwrap();
        let explanation = result.explanation.unwrap();
        Self {
            verdict: result.verdict,
            causes: result.causes,
            summary: explanation.comments.join("\n"),
            text: explanation.to_text(),
        }
    }

    #[track_caller]
    fn is(&self, verdict: Verdict, causes: &[Cause]) -> &Self {
        assert_eq!(
            (self.verdict, &self.causes[..]),
            (verdict, causes),
            "{}",
            self.text
        );
        self
    }

    #[track_caller]
    fn differs_by(&self, causes: &[Cause]) -> &Self {
        self.is(Verdict::Different, causes)
    }

    #[track_caller]
    fn leads_with(&self, part: &str) -> &Self {
        assert!(
            self.summary.contains(part),
            "no {part:?} in\n{}",
            self.summary
        );
        self
    }

    #[track_caller]
    fn shows(&self, part: &str) -> &Self {
        assert!(self.text.contains(part), "no {part:?} in\n{}", self.text);
        self
    }

    #[track_caller]
    fn lacks(&self, part: &str) -> &Self {
        assert!(!self.text.contains(part), "{part:?} in\n{}", self.text);
        self
    }
}
