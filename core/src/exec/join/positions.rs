//! The positions of a slot's nodes, which follow from those of its track.

use alloc::vec::Vec;

use crate::Result;
use crate::exec::RunContext;
use crate::graph::{Part, Slot};
use crate::ids::{Pos, RowId, RowRange};
use crate::image::extent::{End, Span};
use crate::storage::Extent;

pub(crate) struct Positions<'d> {
    pub extent: Extent<'d>,
    pub part: Part,
    /// The level of every node, if they have the same.
    pub level: Option<u32>,
    /// Each node begins `offset` from this end of its row's member.
    end: End,
    offset: i32,
}

impl<'d> Positions<'d> {
    pub(crate) fn new(cx: &RunContext<'d>, slot: Slot) -> Self {
        let (end, offset) = match slot.part {
            Part::Member => (End::Open, 0),
            Part::Lead => (End::Open, -1),
            Part::Attribute(_) | Part::Namespace(_) => (End::Open, 1),
            Part::Content => (End::Close, -1),
        };
        let level = cx.schema.track(slot.track).level;
        Self {
            extent: Extent::new(cx.storage, slot.track),
            part: slot.part,
            level: level.map(|level| level.saturating_add(slot.part.is_inner().into())),
            end,
            offset,
        }
    }

    #[inline]
    fn of_part(&self, member: Span) -> Span {
        if self.part == Part::Member {
            return member;
        }
        let position = member.end(self.end).shifted(self.offset);
        Span {
            open: position,
            close: position,
            level: member.level + u32::from(self.part.is_inner()),
        }
    }

    pub(crate) fn span(&mut self, row: RowId) -> Result<Span> {
        self.extent.span(row).map(|member| self.of_part(member))
    }

    /// `rows` never fall.
    pub(crate) fn spans(&mut self, rows: &[RowId]) -> Result<Vec<Span>> {
        let mut spans = self.extent.spans(rows)?;
        if self.part != Part::Member {
            (spans.iter_mut()).for_each(|span| *span = self.of_part(*span));
        }
        Ok(spans)
    }

    /// Where the node on each of `rows`, which never fall, begins.
    pub(crate) fn opens(&mut self, rows: &[RowId]) -> Result<Vec<Pos>> {
        let mut opens = self.extent.positions(self.end, rows)?;
        if self.offset != 0 {
            (opens.iter_mut()).for_each(|open| *open = open.shifted(self.offset));
        }
        Ok(opens)
    }

    /// The first row whose node begins after `position`.
    pub(crate) fn first_after(&mut self, position: Pos) -> Result<RowId> {
        self.extent.seek(self.end, position.shifted(-self.offset))
    }

    /// [`first_after`](Self::first_after) for each of many positions.
    pub(crate) fn firsts_after(
        &mut self,
        positions: impl Iterator<Item = Pos>,
    ) -> Result<Vec<RowId>> {
        let positions: Vec<Pos> = positions.map(|at| at.shifted(-self.offset)).collect();
        self.extent.seek_all(self.end, &positions)
    }

    /// The rows whose nodes begin strictly between the two positions.
    pub(crate) fn between(&mut self, after: Pos, before: Pos) -> Result<RowRange> {
        let start = self.first_after(after)?;
        Ok(RowRange::new(start, self.first_after(before.shifted(-1))?))
    }
}
