//! Structural joins: merges on Dietz numbers that skip ahead on both sides.

use alloc::vec::Vec;
use core::ops::Range;

use super::Engine;
use super::rows::gallop;
use crate::Result;
use crate::graph::{self, Part, Relation, RowSet, Slot};
use crate::image::extent::{Extent, Span};
use crate::image::{Image, NONE};
use crate::xpath::ast::Axis;

/// The positions of a slot's nodes.
pub(super) struct Positions<'i> {
    extent: Extent<'i>,
    part: Part,
}

impl<'i> Positions<'i> {
    pub(super) fn new(image: &'i Image, slot: Slot) -> Self {
        Self {
            extent: Extent::new(image, slot.track),
            part: slot.part,
        }
    }

    #[inline]
    fn of_part(part: Part, member: Span) -> Span {
        let (position, level) = match part {
            Part::Member => return member,
            Part::Lead => (member.open - 1, member.level),
            Part::Attribute(_) | Part::Namespace(_) => (member.open + 1, member.level + 1),
            Part::Content => (member.close - 1, member.level + 1),
        };
        Span {
            open: position,
            close: position,
            level,
        }
    }

    #[inline]
    pub(super) fn span(&mut self, row: u32) -> Result<Span> {
        Ok(Self::of_part(self.part, self.extent.span(row)?))
    }

    pub(super) fn spans(&mut self, rows: &[u32]) -> Result<Vec<Span>> {
        let mut spans = self.extent.spans(rows)?;
        if self.part != Part::Member {
            spans
                .iter_mut()
                .for_each(|span| *span = Self::of_part(self.part, *span));
        }
        Ok(spans)
    }

    /// The first row whose node begins after `position`.
    #[inline]
    pub(super) fn first_after(&mut self, position: u32) -> Result<u32> {
        match self.part {
            Part::Member => self.extent.seek(position),
            Part::Lead => self.extent.seek(position.saturating_add(1)),
            Part::Attribute(_) | Part::Namespace(_) => self.extent.seek(position.saturating_sub(1)),
            Part::Content => self.extent.seek_close(position.saturating_add(1)),
        }
    }

    /// The rows whose nodes begin strictly between the two positions.
    #[inline]
    pub(super) fn between(&mut self, after: u32, before: u32) -> Result<Range<u32>> {
        Ok(self.first_after(after)?..self.first_after(before.saturating_sub(1))?)
    }

    /// The level of every node, or [`NONE`].
    fn level(&self) -> u32 {
        self.extent
            .track
            .level
            .saturating_add(self.part.is_inner().into())
    }
}

/// Some of the rows that one context leads to.
#[derive(Clone)]
pub(super) struct Match {
    pub context: u32,
    pub rows: Range<u32>,
}

/// Joins some rows of one slot with any other slot.
pub(super) struct Join<'r> {
    axis: Axis,
    from: Slot,
    rows: &'r [u32],
    /// Only the union of the matches matters, not which context has which.
    is_union: bool,
    /// For each context, the positions between which its nodes lie, and its level.
    windows: Vec<Span>,
}

impl<'r> Join<'r> {
    pub(super) fn each(axis: Axis, from: Slot, rows: &'r [u32]) -> Self {
        Self {
            axis,
            from,
            rows,
            is_union: false,
            windows: Vec::new(),
        }
    }

    pub(super) fn union(axis: Axis, from: Slot, rows: &'r [u32]) -> Self {
        // Members of a slot do not nest, so one of them has all that follows or precedes the rest.
        let rows = match axis {
            Axis::Following => &rows[..rows.len().min(1)],
            Axis::Preceding => &rows[rows.len().saturating_sub(1)..],
            _ => rows,
        };
        Self {
            is_union: true,
            ..Self::each(axis, from, rows)
        }
    }

    /// The rows of `to` that any context leads to. Rows that lack such a node may be among them.
    pub(super) fn rows(&mut self, engine: &mut Engine<'_>, to: Slot) -> Result<RowSet> {
        if let Relation::Aligned { shift } =
            graph::relation(engine.schema, self.axis, self.from, to)
        {
            return Ok(shifted(self.rows, shift, to.rows(engine.schema)).into());
        }
        let mut matches = self.matches(engine, to)?;
        if !matches.is_sorted_by_key(|found| found.rows.start) {
            let mut keyed: Vec<(u64, u32)> = matches
                .iter()
                .map(|m| (m.rows.start.into(), m.rows.end))
                .collect();
            crate::sort::sort_keyed(&mut keyed);
            for (found, (start, end)) in matches.iter_mut().zip(keyed) {
                found.rows = start as u32..end;
            }
        }
        let mut rows = RowSet::default();
        matches.into_iter().for_each(|found| rows.push(found.rows));
        Ok(rows)
    }

    /// The matches in `to`, by context. None is empty.
    pub(super) fn matches(&mut self, engine: &mut Engine<'_>, to: Slot) -> Result<Vec<Match>> {
        let mut matches = Vec::new();
        match graph::relation(engine.schema, self.axis, self.from, to) {
            Relation::Never => {}
            Relation::Aligned { shift } => {
                let rows = (self.rows.iter())
                    .map(|row| row.wrapping_add(shift))
                    .zip(0..);
                let limit = to.rows(engine.schema);
                matches.extend(
                    rows.filter(|&(row, _)| row < limit)
                        .map(|(row, context)| Match {
                            context,
                            rows: row..row + 1,
                        }),
                );
            }
            Relation::Numbered => {
                if self.windows.is_empty() {
                    self.find_windows(engine)?;
                }
                let mut target = Positions::new(engine.image, to);
                match self.axis {
                    Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf => {
                        self.upward(&mut target, &mut matches)?
                    }
                    Axis::Preceding => self.preceding(&mut target, &mut matches)?,
                    Axis::Following | Axis::FollowingSibling | Axis::PrecedingSibling => {
                        self.sideways(&mut target, &mut matches)?;
                    }
                    _ => downward(&self.windows, &mut target, &mut matches)?,
                }
                self.check_levels(engine, &mut target, &mut matches)?;
                engine.trace.entries_joined +=
                    (self.windows.len().min(to.rows(engine.schema) as usize) + matches.len())
                        as u64;
            }
        }
        Ok(matches)
    }

    fn find_windows(&mut self, engine: &mut Engine<'_>) -> Result<()> {
        engine
            .meter
            .charge(self.rows.len() * (size_of::<Span>() + size_of::<Match>()))?;
        self.windows = Positions::new(engine.image, self.from).spans(self.rows)?;
        let is_forward = self.axis != Axis::PrecedingSibling;
        match self.axis {
            Axis::Following => self
                .windows
                .iter_mut()
                .for_each(|span| (span.open, span.close) = (span.close, NONE)),
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                let parents = self.parent_spans(engine)?;
                for (span, parent) in self.windows.iter_mut().zip(parents) {
                    (span.open, span.close) = if is_forward {
                        (span.close, parent.close)
                    } else {
                        (parent.open, span.open)
                    };
                }
                if self.is_union {
                    // Of the children of one parent, the outermost has all the others' siblings.
                    self.windows.dedup_by(|next, kept| {
                        let same = if is_forward {
                            next.close == kept.close
                        } else {
                            next.open == kept.open
                        };
                        kept.close = if same { next.close } else { kept.close };
                        same
                    });
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn parent_spans(&mut self, engine: &mut Engine<'_>) -> Result<Vec<Span>> {
        let mut parents = alloc::vec![Span::default(); self.rows.len()];
        let mut up = Join::each(Axis::Parent, self.from, self.rows);
        up.windows = core::mem::take(&mut self.windows);
        for parent in graph::reach(engine.schema, Axis::Parent, &[self.from], &|_| true) {
            let mut positions = Positions::new(engine.image, parent);
            for found in up.matches(engine, parent)? {
                parents[found.context as usize] = positions.span(found.rows.start)?;
            }
        }
        self.windows = up.windows;
        Ok(parents)
    }

    fn upward(&self, target: &mut Positions<'_>, matches: &mut Vec<Match>) -> Result<()> {
        let (windows, rows) = (&self.windows, target.extent.track.rows);
        let mut index = 0;
        while let Some(window) = windows.get(index) {
            // The one member that can contain this context, or else the next to contain any.
            let row = target.extent.seek_close(window.close)?;
            if row >= rows {
                break;
            }
            let span = target.span(row)?;
            if span.open >= window.open {
                index = gallop(windows, index + 1, |window| window.open <= span.open);
                continue;
            }
            let end = gallop(windows, index + 1, |window| window.open < span.close);
            let is_related = |index: &usize| {
                self.axis != Axis::Parent || windows[*index].level == span.level + 1
            };
            let related =
                (index..end)
                    .filter(is_related)
                    .take(if self.is_union { 1 } else { usize::MAX });
            matches.extend(related.map(|context| Match {
                context: context as u32,
                rows: row..row + 1,
            }));
            index = end;
        }
        Ok(())
    }

    fn preceding(&self, target: &mut Positions<'_>, matches: &mut Vec<Match>) -> Result<()> {
        for (window, context) in self.windows.iter().zip(0..) {
            let rows = match target.part {
                Part::Member => 0..target.extent.seek_close(window.open.saturating_sub(1))?,
                _ => 0..target.first_after(window.open.saturating_sub(1))?,
            };
            matches.extend((!rows.is_empty()).then_some(Match { context, rows }));
        }
        Ok(())
    }

    /// The windows overlap, so each end gets a cursor of its own.
    fn sideways(&self, target: &mut Positions<'_>, matches: &mut Vec<Match>) -> Result<()> {
        for (window, context) in self.windows.iter().zip(0..) {
            let start = target.first_after(window.open)?;
            matches.push(Match {
                context,
                rows: start..start,
            });
        }
        for (window, found) in self.windows.iter().zip(&mut *matches) {
            found.rows.end = target.first_after(window.close.saturating_sub(1))?;
        }
        matches.retain(|found| !found.rows.is_empty());
        Ok(())
    }

    /// In a track whose parents may nest, lying inside a node does not make one its child.
    fn check_levels(
        &self,
        engine: &mut Engine<'_>,
        target: &mut Positions<'_>,
        matches: &mut Vec<Match>,
    ) -> Result<()> {
        let is_tight = |track, part: Part| engine.schema.track(track).tight && !part.is_inner();
        let target_is_tight = target.extent.track.tight && !target.part.is_inner();
        let below = match self.axis {
            Axis::Child if !target_is_tight => 1,
            Axis::FollowingSibling | Axis::PrecedingSibling
                if !(target_is_tight && is_tight(self.from.track, self.from.part)) =>
            {
                0
            }
            _ => return Ok(()),
        };
        let wanted = |found: &Match| self.windows[found.context as usize].level + below;
        if target.level() != NONE {
            matches.retain(|found| wanted(found) == target.level());
            return Ok(());
        }
        for found in core::mem::take(matches) {
            engine.trace.entries_joined += found.rows.len() as u64;
            for row in found.rows.clone() {
                if target.span(row)?.level != wanted(&found) {
                    continue;
                }
                match matches.last_mut() {
                    Some(last) if last.context == found.context && last.rows.end == row => {
                        last.rows.end += 1
                    }
                    _ => {
                        engine.meter.charge(size_of::<Match>())?;
                        let (context, rows) = (found.context, row..row + 1);
                        matches.push(Match { context, rows });
                    }
                }
            }
        }
        Ok(())
    }
}

/// The rows of `target` strictly inside each of `windows`, which are in order and apart.
pub(super) fn downward(
    windows: &[Span],
    target: &mut Positions<'_>,
    matches: &mut Vec<Match>,
) -> Result<()> {
    let mut index = 0;
    while let Some(window) = windows.get(index) {
        let start = target.first_after(window.open)?;
        if start >= target.extent.track.rows {
            break;
        }
        let next = target.span(start)?.open;
        if next >= window.close {
            index = gallop(windows, index + 1, |window| window.close <= next);
            continue;
        }
        let end = target.first_after(window.close - 1)?;
        matches.extend((start < end).then_some(Match {
            context: index as u32,
            rows: start..end,
        }));
        index += 1;
    }
    Ok(())
}

/// Each row plus `shift`, wrapping, where that is below `limit`.
pub(super) fn shifted(rows: &[u32], shift: u32, limit: u32) -> Vec<u32> {
    let inside = |row: &u32| row.wrapping_add(shift) < limit;
    let rows = match (
        rows.first().is_some_and(inside),
        rows.last().is_some_and(inside),
    ) {
        (true, true) => rows,
        _ => {
            let rows = &rows[rows.iter().position(inside).unwrap_or(rows.len())..];
            &rows[..rows.partition_point(inside)]
        }
    };
    rows.iter().map(|row| row.wrapping_add(shift)).collect()
}
