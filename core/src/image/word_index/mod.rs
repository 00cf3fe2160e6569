//! The word index: for one name, the rows that hold each word.
//!
//! Terms are cut into small finite state transducers, each in a page with its postings, so that a
//! lookup reads little. The builder writes a *segment* of such pages whenever its memory fills.

#[cfg(feature = "words")]
mod lookup;
#[cfg(feature = "words")]
mod transducer;
#[cfg(all(feature = "words", feature = "std", feature = "build"))]
mod write;

use alloc::string::String;
use alloc::vec::Vec;

use super::page::Ref;
use super::range::Place;
use super::schema::Schema;
use super::wire::Input;
use crate::Result;
#[cfg(all(feature = "words", feature = "std", feature = "build"))]
pub(crate) use write::WordWriter;

/// Longer lists of rows get pages of their own.
#[cfg(feature = "words")]
const MAX_INLINE_ROWS: usize = 64;

pub(crate) struct WordIndex {
    pub name: String,
    pub columns: Vec<Place>,
    pub entries: u64,
    pub bytes: u64,
    /// Lists each segment's pages with their first terms.
    #[cfg_attr(not(feature = "words"), allow(dead_code))]
    contents: Ref,
}

impl WordIndex {
    pub(crate) fn read(input: &mut Input<'_>, schema: &Schema) -> Result<Option<Self>> {
        if input.byte()? != super::range::RULES {
            return Ok(None);
        }
        Ok(Some(Self {
            name: input.text()?.into(),
            columns: Place::read_all(input, schema)?,
            entries: input.varint()?,
            bytes: input.varint()?,
            contents: Ref::default().read_next(input)?,
        }))
    }
}
