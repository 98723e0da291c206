//! How `rebuild` is asked for one listed package.

/// What `rebuild` needs for one package, besides its origin's settings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Invocation {
    /// The SPEC.
    pub spec: String,
    /// The name and the text of the file that the SPEC names, if it names one.
    pub file: Option<(&'static str, String)>,
}

impl Invocation {
    /// One that needs no file.
    pub fn of(spec: String) -> Self {
        Self { spec, file: None }
    }

    /// One whose SPEC names a file with this text.
    pub fn of_file(ecosystem: &str, name: &'static str, text: String) -> Self {
        Self {
            spec: format!("{ecosystem}:{name}"),
            file: Some((name, text)),
        }
    }
}
