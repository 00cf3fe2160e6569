//! Values that were read from rows far apart, kept without their blocks.
//!
//! A sorted page takes one value from each of a hundred blocks. Those would not all stay in the block
//! cache, and the values take a thousandth of their room.

use alloc::string::String;
use core::ops::Range;

use super::frame::ContentHash;
use crate::ids::RowId;
use crate::map::{Map, entry_bytes};

/// A slot's key, and a row.
pub(crate) type Cell = (u64, RowId);

#[derive(Default)]
struct Generation {
    places: Map<Cell, Range<u32>>,
    text: String,
}

impl Generation {
    #[inline]
    fn get(&self, cell: Cell) -> Option<&str> {
        let place = self.places.get(&cell)?;
        Some(&self.text[place.start as usize..place.end as usize])
    }

    fn bytes(&self) -> usize {
        self.text.capacity() + self.places.len() * entry_bytes::<Cell, Range<u32>>()
    }
}

/// When the newer generation is full, the older is dropped.
#[derive(Default)]
pub(crate) struct Scattered {
    /// The version whose rows these are.
    version: Option<ContentHash>,
    newer: Generation,
    older: Generation,
}

impl Scattered {
    pub(crate) fn of(&mut self, version: ContentHash) -> &mut Self {
        if self.version.replace(version) != Some(version) {
            (self.newer, self.older) = Default::default();
        }
        self
    }

    #[inline]
    pub(crate) fn get(&self, cell: Cell) -> Option<&str> {
        self.newer.get(cell).or_else(|| self.older.get(cell))
    }

    pub(crate) fn insert(&mut self, cell: Cell, value: &str, budget: usize) {
        if value.len() > budget / 16 {
            return;
        }
        if self.newer.bytes() > budget / 2 {
            self.older = core::mem::take(&mut self.newer);
        }
        let Generation { places, text } = &mut self.newer;
        places.insert(cell, text.len() as u32..(text.len() + value.len()) as u32);
        text.push_str(value);
    }
}
