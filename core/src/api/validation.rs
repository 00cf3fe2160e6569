//! A document's DTD, and its validity.

use alloc::string::String;

use super::Document;
use crate::validate::{Checker, Kept, check_stored};
use crate::xml::{self, ParseOptions};
use crate::{BuildOptions, Result, ValidationReport};

/// The DTD that an image keeps.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct KeptDtd {
    /// The root element that the DOCTYPE named. Without one, any declared element may be the root.
    pub root: Option<String>,
    /// Its elements, attributes, notations and unparsed entities, as [`BuildOptions::dtd`] takes them.
    pub declarations: String,
}

impl Document {
    /// Whether it keeps a DTD, so that a change that would leave it invalid is refused.
    pub fn has_dtd(&self) -> bool {
        self.image().dtd.is_some()
    }

    /// The DTD that it keeps, if it was built with [`BuildOptions::validate`].
    pub fn dtd(&self) -> Result<Option<KeptDtd>> {
        Ok(Kept::of(self.image())?.map(|kept| KeptDtd {
            root: kept.grammar.root.as_deref().map(Into::into),
            declarations: kept.grammar.text.clone(),
        }))
    }

    /// Reads the whole document, and checks it against the options' DTD, or else the one that it
    /// keeps. Of the other options it uses the limits and `cancel`. Faults have paths, but no positions.
    pub fn validate(&self, options: &BuildOptions) -> Result<ValidationReport> {
        let options = ParseOptions {
            validate: true,
            ..options.parsing()
        };
        let mut checker = Checker::listing(options.limits);
        match options
            .dtd
            .is_none()
            .then(|| Kept::of(self.image()))
            .transpose()?
            .flatten()
        {
            Some(kept) => checker = checker.with_grammar(kept.grammar.clone()),
            None => xml::read_dtd(&options, None, &mut checker)?,
        }
        let mut cx = self.run_context();
        cx.cancel = options.cancel;
        check_stored(&mut cx, checker)
    }
}
