//! The positions of a slot's nodes, which follow from those of its track.

use alloc::vec::Vec;
use core::ops::Range;

use crate::Result;
use crate::graph::{Part, Slot};
use crate::image::Image;
use crate::image::extent::{End, Extent, Span};

pub(super) struct Positions<'i> {
    pub extent: Extent<'i>,
    pub part: Part,
    /// Each node begins this far from that end of its row's member.
    end: End,
    offset: i32,
}

impl<'i> Positions<'i> {
    pub(super) fn new(image: &'i Image, slot: Slot) -> Self {
        let (end, offset) = match slot.part {
            Part::Member => (End::Open, 0),
            Part::Lead => (End::Open, -1),
            Part::Attribute(_) | Part::Namespace(_) => (End::Open, 1),
            Part::Content => (End::Close, -1),
        };
        Self {
            extent: Extent::new(image, slot.track),
            part: slot.part,
            end,
            offset,
        }
    }

    #[inline]
    fn of_part(&self, member: Span) -> Span {
        if self.part == Part::Member {
            return member;
        }
        let anchor = if let End::Open = self.end {
            member.open
        } else {
            member.close
        };
        let position = anchor.wrapping_add_signed(self.offset);
        Span {
            open: position,
            close: position,
            level: member.level + u32::from(self.part.is_inner()),
        }
    }

    pub(super) fn span(&mut self, row: u32) -> Result<Span> {
        self.extent.span(row).map(|member| self.of_part(member))
    }

    /// `rows` never fall.
    pub(super) fn spans(&mut self, rows: &[u32]) -> Result<Vec<Span>> {
        let mut spans = self.extent.spans(rows)?;
        if self.part != Part::Member {
            spans
                .iter_mut()
                .for_each(|span| *span = self.of_part(*span));
        }
        Ok(spans)
    }

    /// Where the node on each of `rows`, which never fall, begins.
    pub(super) fn opens(&mut self, rows: &[u32]) -> Result<Vec<u32>> {
        let mut opens = self.extent.positions(self.end, rows)?;
        opens
            .iter_mut()
            .for_each(|open| *open = open.wrapping_add_signed(self.offset));
        Ok(opens)
    }

    /// The first row whose node begins after `position`.
    pub(super) fn first_after(&mut self, position: u32) -> Result<u32> {
        self.extent
            .seek(self.end, position.saturating_add_signed(-self.offset))
    }

    /// [`first_after`](Self::first_after) for each of many positions.
    pub(super) fn firsts_after(
        &mut self,
        positions: impl Iterator<Item = u32>,
    ) -> Result<Vec<u32>> {
        let mut rows: Vec<u32> = positions
            .map(|position| position.saturating_add_signed(-self.offset))
            .collect();
        self.extent.seek_all(self.end, &mut rows).map(|()| rows)
    }

    /// The rows whose nodes begin strictly between the two positions.
    pub(super) fn between(&mut self, after: u32, before: u32) -> Result<Range<u32>> {
        Ok(self.first_after(after)?..self.first_after(before.saturating_sub(1))?)
    }

    /// The level of every node, or [`NONE`](crate::image::NONE).
    pub(super) fn level(&self) -> u32 {
        self.extent
            .track
            .level
            .saturating_add(self.part.is_inner().into())
    }
}
