//! Which rows of two slots go together along an axis.

mod aligned;
mod numbered;
mod positions;
#[cfg(all(test, feature = "build"))]
mod tests;

use alloc::vec::Vec;

use super::RunContext;
use crate::Result;
use crate::graph::{self, Relation, RowSet, Slot};
use crate::ids::{Id, Pos, RowId, RowRange, rises};
use crate::image::extent::{End, Span};
use crate::image::rank::Sorted;
use crate::xpath::ast::Axis;
pub(crate) use aligned::Aligned;
pub(crate) use numbered::downward;
pub(crate) use positions::Positions;

/// Some of the rows that one context leads to.
#[derive(Clone, Copy, Default)]
pub(crate) struct Match {
    /// An index into the rows that are joined.
    pub context: u32,
    pub rows: RowRange,
}

/// Joins some rows of one slot with any other slot. What it reads of them serves every such slot.
pub(crate) struct Join<'r> {
    axis: Axis,
    from: Slot,
    rows: &'r [RowId],
    /// Only the union of the matches matters, not which context has which.
    is_union: bool,
    /// Empty until it is needed; see [`into_windows`](Self::into_windows).
    windows: Vec<Span>,
    /// Where each context opens and closes.
    ends: Option<(Vec<Pos>, Sorted)>,
}

impl<'r> Join<'r> {
    pub(crate) fn each(axis: Axis, from: Slot, rows: &'r [RowId]) -> Self {
        debug_assert!(rises(rows));
        Self {
            axis,
            from,
            rows,
            is_union: false,
            windows: Vec::new(),
            ends: None,
        }
    }

    pub(crate) fn union(axis: Axis, from: Slot, rows: &'r [RowId]) -> Self {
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
    pub(crate) fn rows(&mut self, cx: &mut RunContext<'_>, to: Slot) -> Result<RowSet> {
        match Aligned::between(cx, self.axis, self.from, to)? {
            Some(aligned) => Ok(aligned.follow(self.rows).into()),
            None => self.matches(cx, to).map(united),
        }
    }

    /// The matches in `to`, by context. None is empty, and a context may have several.
    pub(crate) fn matches(&mut self, cx: &mut RunContext<'_>, to: Slot) -> Result<Vec<Match>> {
        let relation = graph::relation(cx.schema, self.axis, self.from, to);
        if self.rows.is_empty() || relation == Relation::Never {
            return Ok(Vec::new());
        }
        if let Some(aligned) = Aligned::of(cx, relation)? {
            return Ok(aligned.matches(self.rows));
        }
        if self.windows.is_empty() {
            self.find_windows(cx)?;
        }
        let (windows, mut target) = (&self.windows, Positions::new(cx, to));
        let mut matches = match self.axis {
            Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf => {
                let is_direct = self.axis == Axis::Parent;
                numbered::upward(windows, &mut target.extent, is_direct, self.is_union)?
            }
            Axis::Preceding => numbered::preceding(windows, &mut target)?,
            Axis::Following | Axis::FollowingSibling | Axis::PrecedingSibling => {
                numbered::seek_each(windows, &mut target)?
            }
            _ => downward(windows, &mut target)?,
        };
        // In a track whose parents may nest, lying inside a node does not make one its child.
        let is_tight = |slot: Slot| slot.is_tight(cx.schema);
        let levels_below = match self.axis {
            Axis::Child if !is_tight(to) => Some(1),
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                (!is_tight(to) || !is_tight(self.from)).then_some(0)
            }
            _ => None,
        };
        if let Some(below) = levels_below {
            let level = |found: &Match| windows[found.context as usize].level + below;
            numbered::retain_level(cx, &mut target, &mut matches, &level)?;
        }
        let sought = windows.len().min(to.rows(cx.schema).len());
        cx.trace.entries_joined += (sought + matches.len()) as u64;
        Ok(matches)
    }

    /// For each context, its level and the positions between which its nodes lie; on the axes that
    /// lead upward or to all that precedes, its own.
    pub(crate) fn into_windows(mut self, cx: &mut RunContext<'_>) -> Result<Vec<Span>> {
        self.find_windows(cx).map(|()| self.windows)
    }

    fn find_windows(&mut self, cx: &mut RunContext<'_>) -> Result<()> {
        // The contexts' spans, those of their parents or targets, and the matches.
        cx.meter.charge_for::<([Span; 2], Match)>(self.rows.len())?;
        self.windows = Positions::new(cx, self.from).spans(self.rows)?;
        let is_forward = match self.axis {
            Axis::Following => {
                for span in &mut self.windows {
                    (span.open, span.close) = (span.close, Pos::END);
                }
                return Ok(());
            }
            Axis::FollowingSibling => true,
            Axis::PrecedingSibling => false,
            _ => return Ok(()),
        };
        let parents = self.parent_spans(cx)?;
        for (span, parent) in self.windows.iter_mut().zip(parents) {
            (span.open, span.close) = match is_forward {
                true => (span.close, parent.close),
                false => (parent.open, span.open),
            };
        }
        if self.is_union {
            // Of the children of one parent, the outermost has all the others' siblings.
            self.windows.dedup_by(|next, kept| {
                let same = match is_forward {
                    true => next.close == kept.close,
                    false => next.open == kept.open,
                };
                kept.close = if same { next.close } else { kept.close };
                same
            });
        }
        Ok(())
    }

    /// A context with no parent gets an empty span.
    fn parent_spans(&mut self, cx: &mut RunContext<'_>) -> Result<Vec<Span>> {
        let mut parents = alloc::vec![Span::default(); self.rows.len()];
        let mut up = Join::each(Axis::Parent, self.from, self.rows);
        // The contexts' own spans are what the join upward would read first.
        up.windows = core::mem::take(&mut self.windows);
        for parent in graph::reach(cx.schema, Axis::Parent, &[self.from], &|_| true) {
            let matches = up.matches(cx, parent)?;
            let rows: Vec<RowId> = matches.iter().map(|found| found.rows.start).collect();
            for (found, span) in matches.iter().zip(Positions::new(cx, parent).spans(&rows)?) {
                parents[found.context as usize] = span;
            }
        }
        self.windows = up.windows;
        Ok(parents)
    }

    /// Marks the contexts that contain one of `rows` of `to`.
    pub(crate) fn mark_containing(
        &mut self,
        cx: &mut RunContext<'_>,
        to: Slot,
        rows: &[RowId],
        marks: &mut [bool],
    ) -> Result<()> {
        let (opens, closes) = match &mut self.ends {
            Some(ends) => ends,
            unread => {
                cx.meter.charge_for::<[Pos; 2]>(self.rows.len())?;
                let mut extent = Positions::new(cx, self.from).extent;
                let closes = Sorted::new(extent.positions(End::Close, self.rows)?);
                unread.insert((extent.positions(End::Open, self.rows)?, closes))
            }
        };
        cx.trace.entries_joined += rows.len() as u64;
        let positions = Positions::new(cx, to).opens(rows)?;
        // Only the first context to close after a node can contain it.
        let mut contexts = Vec::with_capacity(positions.len());
        closes.rank_all(&positions, &mut contexts, |rank| rank);
        for (&context, &position) in contexts.iter().zip(&positions) {
            let context = context as usize;
            if let Some((mark, &open)) = marks.get_mut(context).zip(opens.get(context)) {
                *mark |= open < position;
            }
        }
        Ok(())
    }
}

/// The rows of any of the matches.
pub(crate) fn united(mut matches: Vec<Match>) -> RowSet {
    if !matches.is_sorted_by_key(|found| found.rows.start) {
        let key = |found: &Match| (found.rows.start.get().into(), found.rows.end.get());
        let mut keyed: Vec<(u64, u32)> = matches.iter().map(key).collect();
        crate::sort::sort_keyed(&mut keyed);
        for (found, (start, end)) in matches.iter_mut().zip(keyed) {
            found.rows = RowRange::new(RowId(start as u32), RowId(end));
        }
    }
    let mut rows = RowSet::default();
    matches.into_iter().for_each(|found| rows.push(found.rows));
    rows
}
