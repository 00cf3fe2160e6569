//! The one error type of the crate.

use alloc::boxed::Box;
use alloc::string::String;
use core::fmt;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = core::result::Result<T, E>;

/// What went wrong, for code that reacts to it. [`Error`]'s text has the details.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is not XML, or is broken in a way that has no single repair.
    Xml,
    /// The input's character encoding is unknown, or its bytes do not follow it.
    Encoding,
    /// The query does not parse, has a type error, or uses a variable that is not set.
    Query,
    /// A limit or a memory budget was reached. The text names it; raise it to go on.
    Limit,
    /// The bytes are not an image, or the image is cut short or changed. Build or fetch it again.
    Damaged,
    /// The image was written by a newer release. Upgrade, or build it again from the XML.
    Version,
    /// A source or a sink failed.
    Io,
    /// The source now holds another image than the one that was opened. Open it again.
    Changed,
    /// The work was stopped through a [`Cancel`](crate::Cancel).
    Cancelled,
    /// An option or an argument is not valid, or needs a crate feature that is off.
    Usage,
    /// The document is not valid against its DTD, or a change would leave it so. The text has the
    /// first fault. Nothing was written.
    Invalid,
}

/// A place in a document or a query.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Position {
    /// The line, counted from 1.
    pub line: u64,
    /// The character within the line, counted from 1.
    pub column: u64,
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}, column {}", self.line, self.column)
    }
}

/// A failure, with its cause in words and its place if it has one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    kind: ErrorKind,
    message: String,
    position: Option<Position>,
    /// The work might succeed with fewer rows at a time.
    is_no_room: bool,
    #[cfg(feature = "validate")]
    fault: Option<Box<crate::Fault>>,
    #[cfg(feature = "std")]
    source: Option<IoSource>,
}

/// Shared, so that errors stay `Clone`, and never changed, so that they stay unwind safe.
#[cfg(feature = "std")]
#[derive(Debug)]
struct IoSource(core::panic::AssertUnwindSafe<alloc::sync::Arc<std::io::Error>>);

#[cfg(feature = "std")]
impl Clone for IoSource {
    fn clone(&self) -> Self {
        Self(core::panic::AssertUnwindSafe(self.0.0.clone()))
    }
}

#[cfg(feature = "std")]
impl PartialEq for IoSource {
    fn eq(&self, other: &Self) -> bool {
        self.0.kind() == other.0.kind()
    }
}

#[cfg(feature = "std")]
impl Eq for IoSource {}

impl Error {
    /// Makes an error, as a custom [`Source`](crate::Source) or sink does when it fails.
    #[cold]
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.into(),
            position: None,
            is_no_room: false,
            #[cfg(feature = "validate")]
            fault: None,
            #[cfg(feature = "std")]
            source: None,
        }))
    }

    /// The kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause in words, without the position.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Where in the document or the query the fault is.
    pub fn position(&self) -> Option<Position> {
        self.0.position
    }

    /// The fault for which something was refused as [`Invalid`](ErrorKind::Invalid).
    #[cfg(feature = "validate")]
    pub fn fault(&self) -> Option<&crate::Fault> {
        self.0.fault.as_deref()
    }

    #[cfg(feature = "validate")]
    pub(crate) fn with_fault(mut self, fault: &crate::Fault) -> Self {
        self.0.fault = Some(Box::new(fault.clone()));
        self
    }

    /// What the system said, if the error was made from a [`std::io::Error`].
    #[cfg(feature = "std")]
    pub fn io_kind(&self) -> Option<std::io::ErrorKind> {
        self.0.source.as_ref().map(|source| source.0.kind())
    }

    /// Places the error, unless it has a place already.
    pub(crate) fn at(mut self, position: Position) -> Self {
        self.0.position.get_or_insert(position);
        self
    }

    #[cold]
    pub(crate) fn out_of_memory() -> Self {
        Self::no_room("the system is out of memory".into())
    }

    /// A limit on memory was reached.
    #[cold]
    pub(crate) fn no_room(message: String) -> Self {
        let mut error = Self::new(ErrorKind::Limit, message);
        error.0.is_no_room = true;
        error
    }

    pub(crate) fn is_no_room(&self) -> bool {
        self.0.is_no_room
    }

    #[cold]
    pub(crate) fn damaged(what: &str) -> Self {
        Self::new(
            ErrorKind::Damaged,
            ["the image is damaged: ", what].concat(),
        )
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())?;
        match self.position() {
            Some(position) => write!(f, " at {position}"),
            None => Ok(()),
        }
    }
}

impl core::error::Error for Error {
    #[cfg(feature = "std")]
    fn source(&self) -> Option<&(dyn core::error::Error + 'static)> {
        Some(&*self.0.source.as_ref()?.0.0)
    }
}

#[cfg(feature = "std")]
impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        let mut made = Self::new(ErrorKind::Io, alloc::string::ToString::to_string(&error));
        made.0.source = Some(IoSource(core::panic::AssertUnwindSafe(error.into())));
        made
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Error {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "{}: {=str}", self.kind(), self.message());
        if let Some(Position { line, column }) = self.position() {
            defmt::write!(f, " at line {=u64}, column {=u64}", line, column);
        }
    }
}
