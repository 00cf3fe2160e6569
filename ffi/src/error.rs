//! Errors, in both directions: an app's fetcher fails with them too.

use std::fmt;

use nsgraph::{Error, ErrorKind, Position};

use crate::validation::FfiFault;

pub(crate) type Result<T> = std::result::Result<T, FfiError>;

/// Every failure.
#[derive(Debug, uniffi::Error)]
pub enum FfiError {
    /// `text` includes the position. Kotlin's exceptions leave no room for the name `message`.
    Failed {
        kind: FfiErrorKind,
        text: String,
        position: Option<FfiPosition>,
        /// At most one. A list keeps every `Result` small.
        faults: Vec<FfiFault>,
    },
}

/// What went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, uniffi::Enum)]
pub enum FfiErrorKind {
    Xml,
    Encoding,
    Query,
    Limit,
    Damaged,
    Version,
    Io,
    Changed,
    Cancelled,
    Usage,
    Invalid,
    /// A bug in the library.
    Internal,
}

/// A place in a document or a query, counted from 1.
#[derive(Clone, Copy, Debug, uniffi::Record)]
pub struct FfiPosition {
    pub line: u64,
    pub column: u64,
}

const KINDS: [(ErrorKind, FfiErrorKind); 11] = [
    (ErrorKind::Xml, FfiErrorKind::Xml),
    (ErrorKind::Encoding, FfiErrorKind::Encoding),
    (ErrorKind::Query, FfiErrorKind::Query),
    (ErrorKind::Limit, FfiErrorKind::Limit),
    (ErrorKind::Damaged, FfiErrorKind::Damaged),
    (ErrorKind::Version, FfiErrorKind::Version),
    (ErrorKind::Io, FfiErrorKind::Io),
    (ErrorKind::Changed, FfiErrorKind::Changed),
    (ErrorKind::Cancelled, FfiErrorKind::Cancelled),
    (ErrorKind::Usage, FfiErrorKind::Usage),
    (ErrorKind::Invalid, FfiErrorKind::Invalid),
];

impl FfiError {
    pub(crate) fn new(kind: FfiErrorKind, text: impl Into<String>) -> Self {
        Self::Failed {
            kind,
            text: text.into(),
            position: None,
            faults: Vec::new(),
        }
    }
}

impl fmt::Display for FfiError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Failed { text, .. } = self;
        f.write_str(text)
    }
}

impl std::error::Error for FfiError {}

impl From<ErrorKind> for FfiErrorKind {
    fn from(kind: ErrorKind) -> Self {
        KINDS
            .iter()
            .find(|pair| pair.0 == kind)
            .map_or(Self::Internal, |pair| pair.1)
    }
}

impl From<Position> for FfiPosition {
    fn from(position: Position) -> Self {
        Self {
            line: position.line,
            column: position.column,
        }
    }
}

impl From<Error> for FfiError {
    fn from(error: Error) -> Self {
        Self::Failed {
            kind: error.kind().into(),
            text: error.to_string(),
            position: error.position().map(Into::into),
            faults: Vec::from_iter(error.fault().cloned().map(Into::into)),
        }
    }
}

impl From<FfiError> for Error {
    fn from(FfiError::Failed { kind, text, .. }: FfiError) -> Self {
        let pair = KINDS.iter().find(|pair| pair.1 == kind);
        Self::new(pair.map_or(ErrorKind::Io, |pair| pair.0), text)
    }
}

/// `text` without the parts of its URLs that may hold secrets.
#[uniffi::export]
pub fn redact_urls(text: String) -> Result<String> {
    Ok(nsgraph_store::redact_urls(&text))
}

/// Without this, an app's callback that throws an exception of its own would cause a panic.
impl From<uniffi::UnexpectedUniFFICallbackError> for FfiError {
    fn from(error: uniffi::UnexpectedUniFFICallbackError) -> Self {
        Self::new(FfiErrorKind::Io, error.reason)
    }
}
