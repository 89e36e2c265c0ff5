//! The one error type.

/// Why a job stopped.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    /// A description or a saved state that makes no sense.
    #[error("{0}")]
    Invalid(String),
    /// A job past a size limit; the text gives the size and the way out.
    #[error("{0}")]
    TooLarge(String),
    /// The caller asked for the job to end.
    #[error("the run was cancelled")]
    Cancelled,
}

pub type Result<T> = std::result::Result<T, Error>;

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::Invalid(format!("unreadable description or checkpoint: {error}"))
    }
}

/// Returns `Error::Invalid` unless `holds`.
pub(crate) fn require(holds: bool, what: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Invalid(what.into())) }
}
