//! Lists of blocks, found by row or by position through a tree of fixed depth.

use alloc::vec::Vec;

use super::page::Ref;
use super::wire::{Input, ensure, reserved};
use super::{Block, Image, NONE};
use crate::Result;
use crate::ids::{Id, IdRange, Pos};

const MAX_HEIGHT: u64 = 8;

/// The root of a list. At height 0 it is the only block.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct BlockList {
    // A `Ref` laid out flat, so that the height fits its padding: a schema has many of these.
    offset: u64,
    length: u32,
    part: u16,
    height: u8,
}

/// A block, with the rows and the positions that its list gives it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Located {
    pub at: Ref,
    pub first_row: u32,
    pub end_row: u32,
    pub first_position: u32,
    pub end_position: u32,
}

impl Located {
    #[inline]
    pub(crate) fn has_row(&self, row: u32) -> bool {
        (self.first_row..self.end_row).contains(&row)
    }

    /// The rows or the values that it holds.
    pub(crate) fn ids<T: Id>(&self) -> IdRange<T> {
        IdRange::new(T::new(self.first_row), T::new(self.end_row))
    }

    pub(crate) fn positions(&self) -> IdRange<Pos> {
        IdRange::new(Pos(self.first_position), Pos(self.end_position))
    }

    pub(crate) fn rows(&self) -> usize {
        (self.end_row - self.first_row) as usize
    }
}

struct Entry {
    at: Ref,
    row: u32,
    position: u32,
}

struct Branch(Vec<Entry>);

impl Block for Branch {
    fn decode(_: &Image, mut input: Input<'_>) -> Result<Self> {
        let has_positions = input.byte()? != 0;
        let count = input.rows()?;
        let mut entries: Vec<Entry> = reserved(count)?;
        let (mut at, mut row, mut position) = (Ref::default(), 0u32, 0u32);
        for index in 0..count {
            let rows = input.u32()?;
            ensure(rows > 0 || index == 0, "a block list has an empty block")?;
            row = row.saturating_add(rows);
            if has_positions {
                position = position.saturating_add(input.u32()?);
            }
            let at = at.read_next(&mut input)?;
            entries.push(Entry { at, row, position });
        }
        Ok(Self(entries))
    }

    fn heap_bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }
}

impl BlockList {
    fn new(root: Ref, height: u8) -> Self {
        Self {
            offset: root.offset,
            length: root.length,
            part: root.part,
            height,
        }
    }

    pub(crate) fn root(&self) -> Ref {
        Ref {
            offset: self.offset,
            length: self.length,
            part: self.part,
        }
    }

    pub(crate) fn read(input: &mut Input<'_>, previous: &mut Ref) -> Result<Self> {
        let height = input.below(MAX_HEIGHT + 1)? as u8;
        Ok(Self::new(previous.read_next(input)?, height))
    }

    /// The block for `row`, in a list that covers `rows` rows.
    pub(crate) fn by_row(&self, image: &Image, rows: u32, row: u32) -> Result<Located> {
        let found = self.descend(image, rows, row, |entry| entry.row)?;
        ensure(found.has_row(row), "a row is in no block")?;
        Ok(found)
    }

    /// The last block that starts at or before `position`, or else the first.
    pub(crate) fn by_position(&self, image: &Image, rows: u32, position: u32) -> Result<Located> {
        self.descend(image, rows, position, |entry| entry.position)
    }

    fn descend(
        &self,
        image: &Image,
        rows: u32,
        wanted: u32,
        key: fn(&Entry) -> u32,
    ) -> Result<Located> {
        let mut found = Located {
            at: self.root(),
            first_row: 0,
            end_row: rows,
            first_position: 0,
            end_position: NONE,
        };
        for _ in 0..self.height {
            let branch = image.load::<Branch>(found.at)?;
            let entries = &branch.0;
            // The first child keeps its parent's lower bounds, and the last its upper ones.
            let index = entries[1..].partition_point(|entry| key(entry) <= wanted);
            let outer = found;
            found.at = entries[index].at;
            if index > 0 {
                found.first_row = entries[index].row;
                found.first_position = entries[index].position;
            }
            if let Some(next) = entries.get(index + 1) {
                (found.end_row, found.end_position) = (next.row, next.position);
            }
            let nested = outer.first_row <= found.first_row
                && found.first_row < found.end_row
                && found.end_row <= outer.end_row
                && outer.first_position <= found.first_position
                && found.end_position <= outer.end_position;
            ensure(nested, "a block list is out of order")?;
        }
        Ok(found)
    }

    /// Visits every block, in order.
    pub(crate) fn for_each(
        &self,
        image: &Image,
        rows: u32,
        visit: &mut dyn FnMut(Located) -> Result<()>,
    ) -> Result<()> {
        let mut row = 0;
        while row < rows {
            let found = self.by_row(image, rows, row)?;
            visit(found)?;
            row = found.end_row;
        }
        Ok(())
    }
}

#[cfg(feature = "build")]
pub(crate) use write::ListWriter;

#[cfg(feature = "build")]
mod write {
    use alloc::vec::Vec;

    use super::BlockList;
    use crate::Result;
    use crate::image::page::{Pages, Placed, Ref, Squeeze};
    use crate::image::wire::Put;

    impl BlockList {
        pub(crate) fn write(&self, out: &mut Vec<u8>, previous: &mut Ref) {
            out.push(self.height);
            previous.write_next(self.root(), out);
        }
    }

    #[derive(Default)]
    pub(crate) struct ListWriter {
        /// Each block's first row and first position.
        blocks: Vec<(u32, u32, Placed)>,
        height: u8,
    }

    impl ListWriter {
        pub(crate) fn push(&mut self, first_row: u32, first_position: u32, block: Placed) {
            if self.blocks.is_empty() {
                self.blocks.reserve_exact(1);
            }
            self.blocks.push((first_row, first_position, block));
        }

        /// Writes one more level of branches, and says whether there was one to write. Lists go up
        /// a level together, so that their small branches share pages.
        pub(crate) fn raise(&mut self, pages: &mut Pages<'_>) -> Result<bool> {
            if self.blocks.len() <= 1 {
                return Ok(false);
            }
            let blocks = core::mem::take(&mut self.blocks);
            let has_positions = blocks.iter().any(|block| block.1 > 0);
            for group in blocks.chunks((pages.block_size / 64).max(32)) {
                let mut out = alloc::vec![u8::from(has_positions)];
                out.count(group.len());
                let (mut at, mut row, mut position) = (Ref::default(), 0, 0);
                for &(first_row, first_position, block) in group {
                    out.varint(first_row - row);
                    if has_positions {
                        out.varint(first_position - position);
                    }
                    (row, position) = (first_row, first_position);
                    at.write_next(pages.locate(block)?, &mut out);
                }
                self.push(group[0].0, group[0].1, pages.block(&out, Squeeze::Never)?);
            }
            self.height += 1;
            Ok(true)
        }

        pub(crate) fn finish(&mut self, pages: &mut Pages<'_>) -> Result<BlockList> {
            while self.raise(pages)? {}
            match self.blocks.first() {
                Some(&(_, _, root)) => Ok(BlockList::new(pages.locate(root)?, self.height)),
                None => Ok(BlockList::default()),
            }
        }
    }
}
