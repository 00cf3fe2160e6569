//! The declaration of a view.

use core::str::FromStr;

use crate::image::view::Spelling;
use crate::list::view::Declaration;
use crate::{Error, Result};

/// The nodes of a path in the order of some keys, kept in the image to make sorted pages quick.
///
/// It is declared as `PATH by KEY, ...`, and `with FIELD, ...` may follow to store values in it. Keys
/// and fields read only the node's own subtree, and have no variables. No query names a view:
/// [`Run::rows`](crate::Run::rows) finds the one that serves it.
///
/// ```
/// # use nsgraph::BuildOptions;
/// let options = BuildOptions::new().view("/tv/programme by @channel, date(@start)".parse()?);
/// # Ok::<(), nsgraph::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct View(pub(super) Spelling);

impl View {
    pub(crate) fn of(spelling: Spelling) -> Result<Self> {
        Declaration::parse(&spelling).map(|_| Self(spelling))
    }

    /// Reads a declaration. An error gives its place in the text.
    pub fn parse(declaration: &str) -> Result<Self> {
        Self::of(Spelling {
            text: declaration.into(),
            ..Spelling::default()
        })
    }

    /// The text that it was read from.
    pub fn as_str(&self) -> &str {
        &self.0.text
    }
}

impl FromStr for View {
    type Err = Error;

    fn from_str(declaration: &str) -> Result<Self> {
        Self::parse(declaration)
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for View {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "View({=str})", self.as_str());
    }
}
