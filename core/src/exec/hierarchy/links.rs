//! Parents and children: the document's, less the moved elements, and the links to those.

use alloc::vec::Vec;
use core::ops::Range;

use super::Tree;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::join::{Join, Match};
use crate::graph::{Item, Part, Slot};
use crate::ids::{Id, RowId, RowRange, TrackId, gallop};
use crate::image::hierarchy::{Linked, Table};
use crate::xpath::ast::Axis;

/// The rows of a run, as far as they are in the track.
fn rows_of(linked: Linked, first: u32, length: u32) -> RowRange {
    let row = |number: u32| RowId(number.saturating_sub(linked.first).min(linked.rows));
    RowRange::new(row(first), row(first + length))
}

/// A parent, the indexes of some of its children among the rows that were asked about, and whether
/// they were moved to it.
pub(super) type VisitParent<'v> = &'v mut dyn FnMut(Item, Range<usize>, bool);

impl Tree<'_> {
    /// Visits the stretches of the rising `rows` that are moved, each with its parent's number.
    pub(super) fn for_each_moved(
        self,
        track: TrackId,
        rows: &[RowId],
        mut visit: impl FnMut(Range<usize>, u32) -> Result<()>,
    ) -> Result<()> {
        let Some(linked) = self.links.moving(track) else {
            return Ok(());
        };
        let (mut table, mut start) = (self.table(Table::Moved), 0);
        while let Some(&row) = rows.get(start) {
            let number = linked.first + row.get();
            start = match table.floor(number)? {
                Some([first, length, parent]) if number < first + length => {
                    let is_in_run = |row: &RowId| linked.first + row.get() < first + length;
                    let end = gallop(rows, start + 1, is_in_run);
                    visit(start..end, parent)?;
                    end
                }
                _ => start + 1,
            };
        }
        Ok(())
    }

    pub(super) fn parents(
        self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        rows: &[RowId],
        visit: VisitParent<'_>,
    ) -> Result<()> {
        if slot.part.is_inner() {
            for (index, &row) in rows.iter().enumerate() {
                visit(Slot::member(slot.track).at(row), index..index + 1, false);
            }
            return Ok(());
        }
        let (mut staying, mut done) = (Vec::new(), 0);
        if slot.part == Part::Member {
            self.for_each_moved(slot.track, rows, |moved, parent| {
                let (track, row) = self.links.element(parent)?;
                cx.trace.entries_joined += 1;
                staying.extend(done..moved.start);
                done = moved.end;
                visit(Slot::member(track).at(row), moved, true);
                Ok(())
            })?;
        }
        staying.extend(done..rows.len());
        if staying.is_empty() {
            return Ok(());
        }
        cx.scoped(|cx| {
            cx.meter.charge_for::<(usize, RowId)>(staying.len())?;
            let rows: Vec<RowId> = staying.iter().map(|&index| rows[index]).collect();
            let mut join = Join::each(Axis::Parent, slot, &rows);
            for edge in cx.schema.parents(slot.track) {
                let to = Slot::member(edge.track);
                for found in join.matches(cx, to)? {
                    let index = staying[found.context as usize];
                    visit(to.at(found.rows.start), index..index + 1, false);
                }
            }
            Ok(())
        })
    }

    /// The children in `to` that the contexts of `join` have in the document, and keep.
    pub(super) fn own_children(
        self,
        cx: &mut RunContext<'_>,
        join: &mut Join<'_>,
        to: Slot,
    ) -> Result<Vec<Match>> {
        let linked = match self.links.moving(to.track) {
            Some(linked) if to.part == Part::Member => linked,
            _ => return join.matches(cx, to),
        };
        let (mut table, mut kept) = (self.table(Table::Moved), Vec::new());
        if linked.moved == linked.rows {
            return Ok(kept);
        }
        for Match { context, mut rows } in join.matches(cx, to)? {
            let mut index = (table.rank(linked.first + rows.start.get())?).saturating_sub(1);
            while !rows.is_empty() {
                let gone = match table.get(index)? {
                    Some([first, length, _]) => rows_of(linked, first, length),
                    None => RowRange::new(rows.end, rows.end),
                };
                let before = RowRange::new(rows.start, gone.start.min(rows.end));
                if !before.is_empty() {
                    cx.meter.charge_for::<Match>(1)?;
                    kept.push(Match {
                        context,
                        rows: before,
                    });
                }
                cx.trace.entries_joined += 1;
                (rows.start, index) = (rows.start.max(gone.end), index + 1);
            }
        }
        Ok(kept)
    }

    /// The elements in `to` that are moved under each of `rows`.
    pub(super) fn adopted_children(
        self,
        cx: &mut RunContext<'_>,
        from: Slot,
        rows: &[RowId],
        to: Slot,
    ) -> Result<Vec<Match>> {
        let are_linked = (from.part, to.part) == (Part::Member, Part::Member)
            && self.links.has_edge(from.track, to.track);
        let ends = self
            .links
            .linked(from.track)
            .zip(self.links.linked(to.track));
        let (mut table, mut matches) = (self.table(Table::Adopted), Vec::new());
        let Some((parents, children)) = ends.filter(|_| are_linked) else {
            return Ok(matches);
        };
        for (row, context) in rows.iter().zip(0..) {
            let number = parents.first + row.get();
            let (start, before) = (table.rank(number - 1)?, matches.len());
            let mut index = start;
            while let Some([parent, first, length]) = table.get(index)?
                && parent == number
            {
                let rows = rows_of(children, first, length);
                if !rows.is_empty() {
                    matches.push(Match { context, rows });
                }
                index += 1;
            }
            cx.trace.entries_joined += u64::from(index - start) + 1;
            cx.meter.charge_for::<Match>(matches.len() - before)?;
        }
        Ok(matches)
    }
}
