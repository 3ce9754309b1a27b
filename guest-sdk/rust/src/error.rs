use std::fmt;

use crate::sys;

/// What a tool or a node returns.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something did not work. `?` makes one from any standard error.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Error {
    /// A stable word for programs to match on.
    pub code: String,
    /// The cause, for a person.
    pub message: String,
    /// Whether a step's `retry` tries again.
    pub retryable: bool,
}

impl Error {
    /// An error with a `code` of up to 64 of `a-z`, `0-9` and `_`.
    pub fn new(code: &str, message: impl fmt::Display) -> Self {
        Self { code: code.into(), message: message.to_string(), retryable: false }
    }

    /// An error with the code `invalid_input`.
    pub fn invalid_input(message: impl fmt::Display) -> Self {
        Self::new("invalid_input", message)
    }

    /// The same error, marked as worth another try.
    pub fn retryable(self) -> Self {
        Self { retryable: true, ..self }
    }

    pub(crate) fn from_host(
        sys::types::Failure { code, message, retryable }: sys::types::Failure,
    ) -> Self {
        Self { code, message, retryable }
    }

    pub(crate) fn into_host(self) -> sys::types::Failure {
        sys::types::Failure { code: self.code, message: self.message, retryable: self.retryable }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl<E: std::error::Error> From<E> for Error {
    fn from(error: E) -> Self {
        Self::new("failed", error)
    }
}

/// Parses JSON from the host. `what` it is goes into the message if it is not a `T`.
pub(crate) fn parse<T: serde::de::DeserializeOwned>(
    code: &str,
    what: impl fmt::Display,
    json: &str,
) -> Result<T> {
    serde_json::from_str(json)
        .map_err(|error| Error::new(code, format_args!("{what} does not fit its type: {error}")))
}
