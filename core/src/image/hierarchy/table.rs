//! A hierarchy's tables: lists of three numbers, sorted by the first, and read a block at a time.

use alloc::vec::Vec;
use core::ops::Range;

use crate::Result;
use crate::image::blocks::BlockList;
use crate::image::wire::{Input, ensure, reserved};
use crate::image::{Block, Image, ints};
use crate::sync::Shared;

/// Each number fits 31 bits, so any two can be added.
pub(crate) type Entry = [u32; 3];

/// Elements go by the numbers of [`Linked`](super::Linked). A *run* is some consecutive rows of a track
/// that have one new parent.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Table {
    /// For each run: its first element, its length and its parent.
    Moved,
    /// For each run: its parent, its first element and its length.
    Adopted,
    /// For each stretch of the line: where it begins in the document, where in the hierarchy, and where
    /// in the hierarchy the gap is that the moved element around it has left.
    Placed,
    /// For each stretch: where it begins in the hierarchy, where in the document, and its length.
    Arranged,
}

impl Table {
    pub(crate) const ALL: [Self; 4] = [Self::Moved, Self::Adopted, Self::Placed, Self::Arranged];
}

#[derive(Clone, Copy)]
pub(crate) enum TableSeek {
    Index(u32),
    /// The last block that begins at or before this key, or else the first.
    Key(u32),
}

/// Some consecutive entries of a table.
#[derive(Clone)]
pub(crate) struct TableBlock {
    /// The index of the first.
    pub first: u32,
    /// How many the whole table has.
    pub total: u32,
    /// The keys for which a search ends here.
    pub keys: Range<u32>,
    pub entries: Shared<Entries>,
}

pub(crate) struct Entries(pub Vec<Entry>);

impl TableBlock {
    pub(crate) fn whole(entries: Vec<Entry>) -> Self {
        Self {
            first: 0,
            total: entries.len() as u32,
            keys: 0..u32::MAX,
            entries: Shared::new(Entries(entries)),
        }
    }
}

impl Block for Entries {
    fn decode(_: &Image, mut input: Input<'_>) -> Result<Self> {
        let count = input.rows()?;
        let mut field = || ints::read::<u32>(&mut input, count, 0);
        let (keys, seconds, thirds) = (field()?, field()?, field()?);
        let all_bits = [&keys, &seconds, &thirds].map(|all| all.iter().fold(0, |a, b| a | b));
        let is_sound = keys.is_sorted() && all_bits.iter().all(|&bits| bits < 1 << 31);
        ensure(is_sound, "a hierarchy's table is out of order")?;
        let mut entries = reserved(count)?;
        entries.extend((keys.iter().zip(&seconds).zip(&thirds)).map(|((&a, &b), &c)| [a, b, c]));
        Ok(Self(entries))
    }

    fn heap_bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Stored {
    pub(super) entries: u32,
    pub(super) blocks: BlockList,
}

impl Stored {
    pub(crate) fn block(&self, image: &Image, wanted: TableSeek) -> Result<TableBlock> {
        let place = match wanted {
            _ if self.entries == 0 => return Ok(TableBlock::whole(Vec::new())),
            TableSeek::Index(index) => self.blocks.by_row(image, self.entries, index),
            TableSeek::Key(key) => self.blocks.by_position(image, self.entries, key),
        }?;
        let entries = image.load::<Entries>(place.at)?;
        let is_as_listed = entries.0.len() == place.rows()
            && (place.first_row == 0 || entries.0[0][0] == place.first_position)
            && entries.0[place.rows() - 1][0] <= place.end_position;
        ensure(is_as_listed, "a hierarchy's table differs from its list")?;
        Ok(TableBlock {
            first: place.first_row,
            total: self.entries,
            keys: place.first_position..place.end_position,
            entries,
        })
    }

    #[cfg(feature = "build")]
    pub(super) fn write_all(
        tables: [&[Entry]; 4],
        pages: &mut crate::image::page::Pages<'_>,
    ) -> Result<[Self; 4]> {
        use crate::image::blocks::ListWriter;
        use crate::image::wire::Put;

        let mut lists = [(); 4].map(|()| ListWriter::default());
        // Steps enter a table at scattered places, so its blocks are smaller than a track's.
        let size = pages.block_rows() / 4;
        for (entries, list) in tables.iter().zip(&mut lists) {
            for (block, first) in entries.chunks(size).zip((0..).step_by(size)) {
                let mut chunk = ints::Chunk::default();
                chunk.bytes.count(block.len());
                for field in 0..3 {
                    chunk.ints(&Vec::from_iter(block.iter().map(|entry| entry[field])));
                }
                list.push(first, block[0][0], pages.chunk(&chunk)?);
            }
        }
        let mut stored = [Self::default(); 4];
        for ((table, list), entries) in stored.iter_mut().zip(&mut lists).zip(tables) {
            (table.entries, table.blocks) = (entries.len() as u32, list.finish(pages)?);
        }
        Ok(stored)
    }
}
