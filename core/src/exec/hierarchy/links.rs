//! Parents and children: the document's, less the moved elements, and the links to those.

use alloc::vec::Vec;
use core::ops::Range;

use super::Tree;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::join::{Join, Match, Positions};
use crate::exec::path::Target;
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

    /// For each of the sorted `targets`, its elements that are moved under each of `rows`. Only the first
    /// `most` runs of a context in a target are wanted.
    pub(super) fn adopted_children(
        self,
        cx: &mut RunContext<'_>,
        (from, rows): (Slot, &[RowId]),
        targets: &[Slot],
        most: usize,
    ) -> Result<Vec<Vec<Match>>> {
        let mut found = alloc::vec![Vec::new(); targets.len()];
        let is_adopted = |to: &Slot| {
            (from.part, to.part) == (Part::Member, Part::Member)
                && self.links.has_edge(from.track, to.track)
        };
        let wanted = targets
            .iter()
            .zip(&mut found)
            .filter(|(to, _)| is_adopted(to));
        let wanted =
            wanted.filter_map(|(to, matches)| Some((self.links.linked(to.track)?, matches)));
        let mut wanted: Vec<(Linked, &mut Vec<Match>)> = wanted.collect();
        let Some(parents) = self.links.linked(from.track).filter(|_| !wanted.is_empty()) else {
            return Ok(found);
        };
        let mut table = self.table(Table::Adopted);
        for (row, context) in rows.iter().zip(0..) {
            let mut added = 0;
            table.for_each_with(parents.first + row.get(), |mut runs| {
                for (children, matches) in &mut wanted {
                    let start = gallop(runs, 0, |run| run[1] < children.first);
                    let end = gallop(runs, start, |run| run[1] < children.first + children.rows);
                    for &[_, first, length] in runs[start..end].iter().take(most) {
                        let rows = rows_of(*children, first, length);
                        matches.extend((!rows.is_empty()).then_some(Match { context, rows }));
                        added += 1;
                    }
                    runs = &runs[end..];
                }
            })?;
            cx.trace.entries_joined += added as u64 + 1;
            cx.meter.charge_for::<Match>(added)?;
        }
        Ok(found)
    }

    /// Puts the targets in the order of their nodes among any siblings, if they have one: each track
    /// is wholly moved or not at all, and those of one sort do not overlap in the document.
    pub(super) fn order_as_siblings(
        self,
        cx: &RunContext<'_>,
        targets: &mut [Target],
    ) -> Result<bool> {
        let mut bounds = Vec::new();
        for Target { slot, .. } in &*targets {
            let moving = (self.links.moving(slot.track)).filter(|_| slot.part == Part::Member);
            if moving.is_some_and(|it| it.moved < it.rows) {
                return Ok(false);
            }
            let (rows, mut positions) = (slot.rows(cx.schema), Positions::new(cx, *slot));
            let mut rank = |row| positions.span(row).map(|it| (moving.is_some(), it.open));
            bounds.push((rank(rows.start)?, rank(rows.end.shifted(-1))?, *slot));
        }
        crate::sort::sort_by(&mut bounds, Ord::cmp);
        let are_apart = bounds.is_sorted_by(|a, b| a.1 < b.0);
        if are_apart {
            crate::sort::sort_by_key(targets, |target| {
                bounds.iter().position(|it| it.2 == target.slot)
            });
        }
        Ok(are_apart)
    }
}
