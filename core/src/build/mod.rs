//! Numbers, groups and encodes a document as it is parsed.

mod columns;
mod dictionary;
mod encoder;
mod finish;
mod forward;
mod heap;
#[cfg(feature = "hierarchies")]
mod hierarchies;
mod names;
mod options;
mod pairs;
mod ranges;
#[cfg(feature = "versions")]
mod reading;
#[cfg(feature = "edit")]
mod rebuild;
mod receivers;
mod recent_words;
mod row_group;
#[cfg(feature = "clauses")]
mod second_pass;
mod tracks;
#[cfg(feature = "validate")]
mod validator;
#[cfg(feature = "views")]
mod view;
mod vocabulary;
#[cfg(all(feature = "std", feature = "words"))]
mod word_indexes;

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use crate::validate::Checker;
use crate::xml::Parser;
use crate::{ContentHash, Error, Repair, Result, Sink};
use encoder::Encoder;
pub use options::{BuildOptions, RangeIndex};
#[cfg(feature = "edit")]
pub(crate) use rebuild::{Like, rebuild};
use receivers::Receivers;
#[cfg(feature = "validate")]
pub use validator::Validator;
#[cfg(feature = "views")]
pub use view::View;

/// Builds an image in memory, with the default options.
pub fn build(xml: &[u8]) -> Result<Vec<u8>> {
    let mut builder = Builder::new(Vec::new(), &BuildOptions::new())?;
    builder.feed(xml)?;
    Ok(builder.finish()?.0)
}

/// Turns XML that arrives in chunks into an image.
///
/// It holds neither the source nor a tree: values and Dietz numbers go to the sink in row groups as
/// they fill. How the input is cut into chunks makes no difference to the image.
///
/// ```
/// use nsgraph::{BuildOptions, Builder};
///
/// let mut builder = Builder::new(Vec::new(), &BuildOptions::new())?;
/// builder.feed(b"<menu><dish>Fish & ch")?;
/// builder.feed(b"ips</dish></menu>")?;
/// let (image, report) = builder.finish()?;
/// assert!(nsgraph::is_image(&image));
/// assert_eq!(report.repair_count, 1);
/// # Ok::<(), nsgraph::Error>(())
/// ```
pub struct Builder<S> {
    parser: Parser,
    checker: Option<Box<Checker>>,
    encoder: Encoder<S>,
    input_bytes: u64,
    failure: Option<Error>,
}

/// How far a build has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Progress {
    /// The bytes fed so far.
    pub input_bytes: u64,
    /// The bytes written to the sink so far.
    pub image_bytes: u64,
    /// The elements seen so far.
    pub elements: u64,
}

/// What a finished build made, and what it had to repair.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct BuildReport {
    /// The size of the XML, after any container was unpacked.
    pub source_bytes: u64,
    /// The size of the image.
    pub image_bytes: u64,
    /// The number of elements.
    pub elements: u64,
    /// The image's name.
    pub hash: ContentHash,
    /// The first repairs.
    pub repairs: Vec<Repair>,
    /// How many repairs there were in all.
    pub repair_count: u64,
    /// Options that had no effect, such as an index on a name that the document lacks.
    pub warnings: Vec<String>,
    /// What the rules of each hierarchy came to.
    #[cfg(feature = "hierarchies")]
    pub hierarchies: Vec<crate::HierarchyStats>,
}

impl<S: Sink> Builder<S> {
    /// Starts an image in `sink`.
    pub fn new(sink: S, options: &BuildOptions) -> Result<Self> {
        options.check()?;
        let parsing = options.parsing();
        let is_validating = cfg!(feature = "validate") && parsing.validate;
        Ok(Self {
            checker: is_validating.then(|| Box::new(Checker::refusing(options.limits))),
            parser: Parser::new(parsing)?,
            encoder: Encoder::new(sink, options)?,
            input_bytes: 0,
            failure: None,
        })
    }

    /// Takes the next bytes of XML, plain or in gzip, xz or ZIP. After an error, every call repeats
    /// it.
    pub fn feed(&mut self, chunk: &[u8]) -> Result<()> {
        if self.failure.is_none() {
            self.input_bytes += chunk.len() as u64;
            let mut receivers = Receivers::of(&mut self.checker, &mut self.encoder);
            self.failure = receivers.parse(&mut self.parser, Some(chunk)).err();
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// How far the build has come.
    pub fn progress(&self) -> Progress {
        Progress {
            input_bytes: self.input_bytes,
            image_bytes: self.encoder.pages.offset(),
            elements: self.encoder.elements,
        }
    }

    /// Ends the input, completes the image and gives the sink back. Until this succeeds, what the
    /// sink holds is no image.
    pub fn finish(mut self) -> Result<(S, BuildReport)> {
        self.failure.map_or(Ok(()), Err)?;
        let mut receivers = Receivers::of(&mut self.checker, &mut self.encoder);
        receivers.parse(&mut self.parser, None)?;
        receivers.keep_dtd()?;
        let source_bytes = self.parser.source_bytes();
        let (repairs, repair_count) = self.parser.take_repairs();
        let unused_entry = self.parser.unused_entry().map(|entry| {
            alloc::format!("the entry `{entry}` was not used, as the input is not a ZIP file")
        });
        drop((self.parser, self.checker));
        let (hash, mut warnings) = Encoder::finish(&mut self.encoder, source_bytes)?;
        warnings.extend(unused_entry);
        let report = BuildReport {
            source_bytes,
            image_bytes: self.encoder.pages.offset(),
            elements: self.encoder.elements,
            hash,
            repairs,
            repair_count,
            warnings,
            #[cfg(feature = "hierarchies")]
            hierarchies: self.encoder.findings.hierarchies,
        };
        Ok((self.encoder.pages.sink, report))
    }
}

impl<S: Sink> fmt::Debug for Builder<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Builder").field(&self.progress()).finish()
    }
}
