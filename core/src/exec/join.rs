//! Structural joins: merges on Dietz numbers that skip ahead on both sides.

use alloc::vec::Vec;
use core::ops::Range;

use super::Engine;
use super::positions::Positions;
use crate::Result;
use crate::graph::{self, Part, Relation, RowSet, Slot};
use crate::image::NONE;
use crate::image::extent::{End, Span};
use crate::image::rank::Sorted;
use crate::xpath::ast::Axis;

/// Where one side has this many times fewer nodes, it drives the join.
const FEWER: usize = 2;

/// Some of the rows that one context leads to.
#[derive(Clone, Default)]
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
    /// Where each context opens and closes.
    ends: Option<(Vec<u32>, Sorted)>,
}

impl<'r> Join<'r> {
    pub(super) fn each(axis: Axis, from: Slot, rows: &'r [u32]) -> Self {
        Self {
            axis,
            from,
            rows,
            is_union: false,
            windows: Vec::new(),
            ends: None,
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
        self.matches(engine, to).map(united)
    }

    /// The matches in `to`, by context. None is empty.
    pub(super) fn matches(&mut self, engine: &mut Engine<'_>, to: Slot) -> Result<Vec<Match>> {
        let mut matches = Vec::new();
        match graph::relation(engine.schema, self.axis, self.from, to) {
            _ if self.rows.is_empty() => {}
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
                matches = match self.axis {
                    Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf => {
                        self.upward(&mut target)?
                    }
                    Axis::Preceding => self.preceding(&mut target)?,
                    Axis::Following | Axis::FollowingSibling | Axis::PrecedingSibling => {
                        seek_each(&self.windows, &mut target)?
                    }
                    _ => downward(&self.windows, &mut target)?,
                };
                self.check_levels(engine, &mut target, &mut matches)?;
                engine.trace.entries_joined +=
                    (self.windows.len().min(to.rows(engine.schema) as usize) + matches.len())
                        as u64;
            }
        }
        Ok(matches)
    }

    /// For each context, the positions between which its nodes lie; on the axes that lead upward or
    /// to all that precedes, its own.
    pub(super) fn into_windows(mut self, engine: &mut Engine<'_>) -> Result<Vec<Span>> {
        self.find_windows(engine).map(|()| self.windows)
    }

    fn find_windows(&mut self, engine: &mut Engine<'_>) -> Result<()> {
        engine
            .meter
            .charge(self.rows.len() * (2 * size_of::<Span>() + size_of::<Match>()))?;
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
            let matches = up.matches(engine, parent)?;
            let rows: Vec<u32> = matches.iter().map(|found| found.rows.start).collect();
            for (found, span) in matches
                .iter()
                .zip(Positions::new(engine.image, parent).spans(&rows)?)
            {
                parents[found.context as usize] = span;
            }
        }
        self.windows = up.windows;
        Ok(parents)
    }

    fn upward(&self, target: &mut Positions<'_>) -> Result<Vec<Match>> {
        let (windows, extent) = (&self.windows, &mut target.extent);
        let is_related = |window: &Span, span: &Span| {
            self.axis != Axis::Parent || window.level == span.level + 1
        };
        let found = |context: usize, row: u32| Match {
            context: context as u32,
            rows: row..row + 1,
        };
        let (first, last) = (windows[0].close, windows[windows.len() - 1].open);
        let range =
            extent.seek(End::Close, first)?..extent.seek(End::Open, last.saturating_sub(1))?;
        let mut matches = Vec::new();
        if range.len() * FEWER < windows.len() {
            let spans = extent.spans(&range.clone().collect::<Vec<_>>())?;
            let opens = Sorted::new(windows.iter().map(|window| window.open).collect());
            let mut ranks: Vec<u32> = spans
                .iter()
                .flat_map(|span| [span.open, span.close])
                .collect();
            opens.rank_all(&mut ranks, 0);
            for ((row, span), inside) in range.zip(&spans).zip(ranks.chunks(2)) {
                let related = (inside[0] as usize..inside[1] as usize)
                    .filter(|&index| is_related(&windows[index], span));
                match self.is_union {
                    true => matches.extend(related.take(1).map(|context| found(context, row))),
                    false => related.for_each(|context| matches.push(found(context, row))),
                }
            }
        } else if !range.is_empty() {
            // Only the first member to close after a context can contain it.
            let mut rows: Vec<u32> = windows.iter().map(|window| window.close).collect();
            extent.seek_all(End::Close, &mut rows)?;
            rows.truncate(rows.partition_point(|&row| row < range.end));
            matches.resize(rows.len(), found(0, 0));
            let mut count = 0;
            for (context, (span, window)) in extent.spans(&rows)?.iter().zip(windows).enumerate() {
                matches[count] = found(context, rows[context]);
                count += usize::from((span.open < window.open) & is_related(window, span));
            }
            matches.truncate(count);
        }
        Ok(matches)
    }

    fn preceding(&self, target: &mut Positions<'_>) -> Result<Vec<Match>> {
        let before = self
            .windows
            .iter()
            .map(|window| window.open.saturating_sub(1));
        let mut ends: Vec<u32> = before.clone().collect();
        match target.part {
            Part::Member => target.extent.seek_all(End::Close, &mut ends)?,
            _ => ends = target.firsts_after(before)?,
        }
        Ok(nonempty(&alloc::vec![0; ends.len()], &ends))
    }

    /// Marks the contexts from which a downward axis leads to one of `rows` of `to`.
    pub(super) fn mark_containing(
        &mut self,
        engine: &mut Engine<'_>,
        to: Slot,
        rows: &[u32],
        marks: &mut [bool],
    ) -> Result<()> {
        if self.ends.is_none() {
            engine.meter.charge(8 * self.rows.len())?;
            let mut extent = Positions::new(engine.image, self.from).extent;
            self.ends = Some((
                extent.positions(End::Open, self.rows)?,
                Sorted::new(extent.positions(End::Close, self.rows)?),
            ));
        }
        let Some((opens, closes)) = &self.ends else {
            return Ok(());
        };
        engine.trace.entries_joined += rows.len() as u64;
        let positions = Positions::new(engine.image, to).opens(rows)?;
        let mut contexts = positions.clone();
        closes.rank_all(&mut contexts, 0);
        for (&context, &position) in contexts.iter().zip(&positions) {
            if let Some((mark, &open)) = marks
                .get_mut(context as usize)
                .zip(opens.get(context as usize))
            {
                *mark |= open < position;
            }
        }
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

/// The rows of any of the matches.
pub(super) fn united(mut matches: Vec<Match>) -> RowSet {
    if !matches.is_sorted_by_key(|found| found.rows.start) {
        let keyed = matches
            .iter()
            .map(|found| (found.rows.start.into(), found.rows.end));
        let mut keyed: Vec<(u64, u32)> = keyed.collect();
        crate::sort::sort_keyed(&mut keyed);
        for (found, (start, end)) in matches.iter_mut().zip(keyed) {
            found.rows = start as u32..end;
        }
    }
    let mut rows = RowSet::default();
    matches.into_iter().for_each(|found| rows.push(found.rows));
    rows
}

fn nonempty(starts: &[u32], ends: &[u32]) -> Vec<Match> {
    let mut matches = alloc::vec![Match::default(); starts.len()];
    let mut count = 0;
    for ((&start, &end), context) in starts.iter().zip(ends).zip(0..) {
        let rows = start..end;
        matches[count] = Match { context, rows };
        count += usize::from(start < end);
    }
    matches.truncate(count);
    matches
}

/// The rows of `target` strictly inside each of `windows`.
fn seek_each(windows: &[Span], target: &mut Positions<'_>) -> Result<Vec<Match>> {
    let starts = target.firsts_after(windows.iter().map(|window| window.open))?;
    let ends = target.firsts_after(windows.iter().map(|window| window.close.saturating_sub(1)))?;
    Ok(nonempty(&starts, &ends))
}

/// The same, for some windows that are in order and apart.
pub(super) fn downward(windows: &[Span], target: &mut Positions<'_>) -> Result<Vec<Match>> {
    let range = target.between(windows[0].open, windows[windows.len() - 1].close)?;
    if range.is_empty() || windows.len() == 1 {
        return Ok(nonempty(&[range.start], &[range.end]));
    }
    if range.len() * FEWER >= windows.len() {
        return seek_each(windows, target);
    }
    let (mut matches, mut context) = (Vec::<Match>::new(), 0);
    for (position, row) in target
        .opens(&range.clone().collect::<Vec<_>>())?
        .into_iter()
        .zip(range)
    {
        context = super::rows::gallop(windows, context, |window| window.close <= position);
        if windows
            .get(context)
            .is_none_or(|window| window.open >= position)
        {
            continue;
        }
        match matches.last_mut() {
            Some(last) if last.context == context as u32 => last.rows.end = row + 1,
            _ => matches.push(Match {
                context: context as u32,
                rows: row..row + 1,
            }),
        }
    }
    Ok(matches)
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
