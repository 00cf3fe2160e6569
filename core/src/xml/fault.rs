//! Reports of what makes a document invalid.

use alloc::string::String;
use core::fmt;

use crate::Position;

/// How many faults are listed. The rest are only counted.
pub(crate) const MOST_FAULTS: usize = 100;

/// One breach of a validity constraint, by the document or by its DTD.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// What is there, in words.
    pub found: String,
    /// What the DTD or XML asks for instead.
    pub expected: String,
    /// The element at fault, such as `/tv/programme[7]`. A fault of the DTD has none.
    pub path: Option<String>,
    /// Where its tag, text or declaration starts, if that was read from XML. A fault in an entity's
    /// text is placed at the reference.
    pub position: Option<Position>,
    /// The position is in the DTD that was given apart, and not in the document.
    pub is_in_dtd: bool,
}

impl Fault {
    pub(crate) fn new(found: fmt::Arguments<'_>, expected: fmt::Arguments<'_>) -> Self {
        Self {
            found: alloc::fmt::format(found),
            expected: alloc::fmt::format(expected),
            path: None,
            position: None,
            is_in_dtd: false,
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(position) = self.position {
            let file = if self.is_in_dtd { " of the DTD" } else { "" };
            write!(f, "{position}{file}: ")?;
        }
        if let Some(path) = &self.path {
            write!(f, "{path}: ")?;
        }
        write!(f, "found {}; expected {}", self.found, self.expected)
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Fault {
    fn format(&self, f: defmt::Formatter<'_>) {
        let (found, expected) = (self.found.as_str(), self.expected.as_str());
        defmt::write!(f, "found {=str}; expected {=str}", found, expected);
    }
}
