//! A column's values while they wait to be written.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::dictionary::{Dictionary, ENTRY_BYTES};
use crate::image::blocks::ListWriter;
use crate::image::schema::Role;

/// Marks a code that is a number in the heap already, as a long value's is.
pub(super) const IN_HEAP: u32 = 1 << 31;

/// A longer value never begins a [`Repeat`].
pub(super) const MAX_REPEATED: usize = 256;

#[derive(Default)]
pub(super) struct Staged {
    pub dictionary: Dictionary,
    pub rows: Vec<u32>,
    pub codes: Vec<u32>,
    /// From which index on the root paths have which signature.
    pub signatures: Vec<(u32, u64)>,
    pub bytes: usize,
}

/// What a [`Staged`] takes when it is empty.
pub(super) const STAGED_BYTES: usize = 320;

impl Staged {
    /// Gives the bytes that this added.
    #[inline]
    pub(super) fn push(&mut self, row: u32, value: &str, signature: u64) -> usize {
        let known = self.dictionary.len();
        let code = self.dictionary.intern(value);
        let new_bytes = if code as usize == known {
            value.len() + ENTRY_BYTES
        } else {
            0
        };
        self.bytes += new_bytes;
        new_bytes + self.push_code(row, code, signature)
    }

    #[inline]
    pub(super) fn push_code(&mut self, row: u32, code: u32, signature: u64) -> usize {
        let mut added = 8;
        if self.signatures.last().is_none_or(|run| run.1 != signature) {
            self.signatures.push((self.rows.len() as u32, signature));
            added += 16;
        }
        self.rows.push(row);
        self.codes.push(code);
        self.bytes += added;
        added
    }
}

/// One value on consecutive rows. Indentation never gets past this, and so takes no memory.
#[derive(Clone, Copy, Default)]
pub(super) struct Repeat {
    pub first_row: u32,
    pub count: u32,
    /// A code in the builder's dictionary of repeated values.
    pub value: u32,
    pub signatures: u64,
}

pub(super) struct ColumnState {
    pub track: u32,
    pub role: Role,
    pub name: u32,
    /// Its index among the track's named columns.
    pub ordinal: u32,
    pub count: u32,
    pub repeat: Repeat,
    pub staged: Option<Box<Staged>>,
    /// A constant column never needs one.
    pub list: Option<Box<ListWriter>>,
}
