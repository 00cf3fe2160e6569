//! What differs between two versions of a document: which records, a merge of the two, and a patch
//! from one to the other.
//!
//! `tokens` walks a version, and `canonical` spells what it meets. `keys` selects the records, `survey`
//! hashes each in one walk, and `pairing` matches those of two surveys. `merge` builds on that; `patch`
//! needs no records.
//!
//! Invariants:
//! - Only content counts. Two images of the same XML are alike here, whatever built or edited them.
//! - No tree is held: only some numbers for each record, within the document's query memory.

mod canonical;
pub(crate) mod keys;
pub(crate) mod merge;
pub(crate) mod pairing;
pub(crate) mod patch;
pub(crate) mod survey;
mod tokens;

pub use canonical::CanonicalHash;
pub use merge::MergeReport;
pub use patch::{Patch, is_patch};

use crate::{Error, ErrorKind, Result};

/// Counts memory during a walk, which has the meter to itself.
#[inline]
pub(crate) fn fits(bytes: usize, room: usize) -> Result<()> {
    #[cold]
    fn exceeded(room: usize) -> Error {
        let message = alloc::format!(
            "the versions need more than the {room} bytes that the query memory limit leaves"
        );
        Error::new(ErrorKind::Limit, message)
    }
    (bytes <= room).then_some(()).ok_or_else(|| exceeded(room))
}
