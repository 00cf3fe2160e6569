//! Validates XML and builds nothing.

use core::fmt;

use super::BuildOptions;
use super::receivers::Receivers;
use crate::validate::Checker;
use crate::xml::{ParseOptions, Parser};
use crate::{Result, ValidationReport};

/// Checks XML that arrives in chunks against its DTD, for every validity constraint of XML 1.0.
///
/// It holds the DTD, the open elements and the IDs, and repairs nothing. XML that is not well-formed
/// is an error, and XML that is only invalid gets a report.
///
/// ```
/// use nsgraph::{BuildOptions, Validator};
///
/// let options = BuildOptions::new().dtd(b"<!ELEMENT menu (dish+)> <!ELEMENT dish (#PCDATA)>");
/// let mut validator = Validator::new(&options)?;
/// validator.feed(b"<menu>\n</menu>")?;
/// let report = validator.finish()?;
/// assert_eq!(
///     report.faults[0].to_string(),
///     "line 2, column 1: /menu: found the end of <menu>; expected <dish>"
/// );
/// # Ok::<(), nsgraph::Error>(())
/// ```
pub struct Validator {
    parser: Parser,
    checker: Checker,
}

impl Validator {
    /// Of the options it uses the DTD, the entry, the encodings, the limits and `cancel`.
    pub fn new(options: &BuildOptions) -> Result<Self> {
        Ok(Self {
            parser: Parser::new(ParseOptions {
                strict: true,
                recover: false,
                validate: true,
                ..options.parsing()
            })?,
            checker: Checker::listing(options.limits),
        })
    }

    /// Takes the next bytes of XML, plain or in gzip, xz or ZIP. After an error, every call repeats
    /// it.
    pub fn feed(&mut self, chunk: &[u8]) -> Result<()> {
        self.parse(Some(chunk))
    }

    /// Ends the input.
    pub fn finish(mut self) -> Result<ValidationReport> {
        self.parse(None)?;
        self.checker.finish()
    }

    fn parse(&mut self, chunk: Option<&[u8]>) -> Result<()> {
        let (checker, encoder) = (Some(&mut self.checker), None);
        Receivers { checker, encoder }.parse(&mut self.parser, chunk)
    }
}

impl fmt::Debug for Validator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Validator").finish_non_exhaustive()
    }
}
