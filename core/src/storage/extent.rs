//! A cursor that seeks in the positions of a track's members.

use alloc::vec::Vec;

use super::{Seek, SpanBlock, Storage};
use crate::Result;
use crate::ids::{Pos, RowId, TrackId, gallop};
use crate::image::extent::{End, ExtentBlock, Span};
use crate::image::rank::Sorted;
use crate::image::wire::ensure;

/// Some rows of a track, rising, and for each the cell in which one of its tags lies.
#[derive(Default)]
pub(crate) struct Placed {
    pub rows: Vec<RowId>,
    pub cells: Vec<u32>,
}

/// The tags strictly between two positions. With `shift` added, a tag's position counts in cells.
#[derive(Clone, Copy)]
pub(crate) struct Opening {
    pub after: Pos,
    pub before: Pos,
    pub shift: u32,
}

impl Opening {
    /// Adds it to `openings`, as a part of the last one if it goes on from that.
    #[inline]
    pub(crate) fn add_to(self, openings: &mut Vec<Self>) {
        match openings.last_mut() {
            Some(last) if cfg!(feature = "fast") && last.shift == self.shift => {
                last.before = self.before
            }
            _ => openings.push(self),
        }
    }
}

impl Placed {
    #[inline(always)]
    fn push(&mut self, row: RowId, tag: Pos, within: &Opening) {
        self.rows.push(row);
        (self.cells).push(tag.0.wrapping_add(within.shift) / Pos::PER_TAG);
    }
}

/// It keeps the last block that it entered, so nearby questions cost no lookup.
pub(crate) struct Extent<'d> {
    storage: &'d dyn Storage,
    track: TrackId,
    current: Option<SpanBlock>,
}

impl<'d> Extent<'d> {
    pub(crate) fn new(storage: &'d dyn Storage, track: TrackId) -> Self {
        Self {
            storage,
            track,
            current: None,
        }
    }

    #[inline]
    fn enter(&mut self, wanted: Seek) -> Result<&SpanBlock> {
        let holds_it = |block: &SpanBlock| match wanted {
            Seek::Row(row) => block.rows.contains(row),
            Seek::Position(at) => block.positions.contains(at),
        };
        let block = match self.current.take().filter(holds_it) {
            Some(block) => block,
            None => self.storage.spans(self.track, wanted)?,
        };
        Ok(self.current.insert(block))
    }

    pub(crate) fn span(&mut self, row: RowId) -> Result<Span> {
        let block = self.enter(Seek::Row(row))?;
        Ok(block.spans.span((row - block.rows.start) as usize))
    }

    /// Splits `rows` by their blocks, and gives each part with its block's first row.
    fn by_block(
        &mut self,
        mut rows: &[RowId],
        mut visit: impl FnMut(&ExtentBlock, RowId, &[RowId]),
    ) -> Result<()> {
        debug_assert!(rows.is_sorted());
        while let Some(&first) = rows.first() {
            let block = self.enter(Seek::Row(first))?;
            let here;
            (here, rows) = rows.split_at(rows.partition_point(|&row| row < block.rows.end));
            visit(&block.spans, block.rows.start, here);
        }
        Ok(())
    }

    /// The spans of `rows`, which never fall.
    pub(crate) fn spans(&mut self, rows: &[RowId]) -> Result<Vec<Span>> {
        let mut spans = Vec::with_capacity(rows.len());
        self.by_block(rows, |block, first, rows| {
            spans.extend(rows.iter().map(|&row| block.span((row - first) as usize)));
        })?;
        Ok(spans)
    }

    /// One position of each of `rows`, which never fall.
    pub(crate) fn positions(&mut self, end: End, rows: &[RowId]) -> Result<Vec<Pos>> {
        let mut positions = Vec::with_capacity(rows.len() + Sorted::PADDING);
        self.by_block(rows, |block, first, rows| {
            let all = block.ends(end).as_slice();
            positions.extend(rows.iter().map(|&row| all[(row - first) as usize]));
        })?;
        Ok(positions)
    }

    /// Finds the start tags and the end tags in `openings`, which are in order and apart. It is one
    /// merge that skips ahead on both sides, and reads only the blocks that an opening reaches into.
    pub(crate) fn place_tags(
        &mut self,
        openings: &[Opening],
        [starts, ends]: &mut [Placed; 2],
    ) -> Result<()> {
        for placed in [&mut *starts, &mut *ends] {
            placed.rows.clear();
            placed.cells.clear();
        }
        let (mut next, mut passed) = (0, Pos(0));
        while let Some(opening) = openings.get(next) {
            let from = passed.max(opening.after);
            if from >= Pos::END {
                break;
            }
            let block = self.enter(Seek::Position(from))?;
            let (opens, closes) = (block.spans.ends(End::Open), block.spans.ends(End::Close));
            let mut index = 0;
            passed = block.positions.end;
            ensure(passed > from, "a block list is out of order")?;
            while let Some(opening) = openings.get(next).filter(|it| it.after < passed) {
                // Where openings and members go in step, neither search is needed.
                if closes
                    .as_slice()
                    .get(index)
                    .is_some_and(|&close| close <= opening.after)
                {
                    index = closes.rank(opening.after, index);
                }
                let members = opens.as_slice().iter().zip(closes.as_slice()).skip(index);
                let mut upcoming = passed;
                for (&open, &close) in members {
                    let row = block.rows.start + index as u32;
                    if open >= opening.before {
                        upcoming = open;
                        break;
                    }
                    if open > opening.after {
                        starts.push(row, open, opening);
                    }
                    if close >= opening.before {
                        upcoming = close;
                        break;
                    }
                    ends.push(row, close, opening);
                    index += 1;
                }
                let is_passed = |it: &Opening| it.before <= upcoming;
                next += usize::from(is_passed(opening));
                if openings.get(next).is_some_and(is_passed) {
                    next = gallop(openings, next, is_passed);
                }
                if upcoming == passed {
                    break;
                }
            }
        }
        Ok(())
    }

    /// The first row whose `end` is after `position`.
    pub(crate) fn seek(&mut self, end: End, position: Pos) -> Result<RowId> {
        let block = self.enter(Seek::Position(position.min(Pos::END)))?;
        let ends = block.spans.ends(end).as_slice();
        Ok(block.rows.start + ends.partition_point(|&at| at <= position) as u32)
    }

    /// What [`seek`](Self::seek) gives for each position. Only blocks that hold one of them are read.
    pub(crate) fn seek_all(&mut self, end: End, mut positions: &[Pos]) -> Result<Vec<RowId>> {
        let mut rows = Vec::with_capacity(positions.len());
        while let Some(&first) = positions.first() {
            let block = self.enter(Seek::Position(first.min(Pos::END)))?;
            let is_here = |at: &Pos| block.positions.contains(Pos::END.min(*at));
            // Positions need not rise, so each is looked at: sixteen at a time, with no branch.
            let whole_chunks = positions
                .chunks_exact(16)
                .take_while(|chunk| chunk.iter().fold(true, |all, at| all & is_here(at)));
            let count = 16 * whole_chunks.count();
            let count = count
                + positions[count..]
                    .iter()
                    .take_while(|&at| is_here(at))
                    .count();
            let here;
            (here, positions) = positions.split_at(count.max(1));
            (block.spans.ends(end)).rank_all(here, &mut rows, |rank| block.rows.start + rank);
        }
        Ok(rows)
    }
}
