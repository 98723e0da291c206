use std::io;

/// Why a file could not be stabilized or compared.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The archive is damaged, or two readers could read it differently.
    #[error("ambiguous archive: {0}")]
    Ambiguous(String),
    #[error("limit exceeded: {0}")]
    Limit(String),
    #[error("bad rule: {0}")]
    Rule(String),
    #[error(transparent)]
    Io(#[from] io::Error),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Returns [`Error::Ambiguous`] unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        if let false = $condition {
            return Err($crate::Error::Ambiguous(format!($($message)+)));
        }
    };
}
pub(crate) use require;

pub(crate) fn ambiguous(why: impl Into<String>) -> Error {
    Error::Ambiguous(why.into())
}
