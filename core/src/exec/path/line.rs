//! Lines up all the nodes of a step by their positions, once joining slot with slot has cost more than
//! that would. Each context then takes a binary search, however many tracks the document has, and
//! the step's filter sees each node once.

use alloc::vec::Vec;
use core::ops::Range;

use super::Step;
use super::expand::Clip;
use crate::Result;
use crate::exec::batch::Groups;
use crate::exec::join::{Join, Positions};
use crate::exec::run::How;
use crate::exec::{RunContext, Strategy};
use crate::graph::{Item, Part, RowCursor, Slot, is_sideways};
use crate::ids::{Id, Pos, RowId};
use crate::image::extent::Span;
use crate::sort::sort_keyed;
use crate::sync::Shared;
use crate::xpath::ast::Axis;

/// Joining two slots costs about as much as lining up this many nodes.
const NODES_PER_JOIN: usize = 16;
/// Up to this many slots for a context, joining whole batches is as quick as searching.
const FEW_TARGETS: usize = 8;
/// What a node takes while the line is sorted.
const BYTES_PER_NODE: usize = size_of::<([Entry; 3], [(u64, u32); 2])>();

/// A step's way towards its line.
#[derive(Default)]
pub(crate) struct Lining {
    /// The work that a line would have saved, and what one costs, in nodes.
    spent: usize,
    price: Option<usize>,
    was_tried: bool,
    line: Option<Shared<Line>>,
}

impl Lining {
    pub(crate) fn spend(&mut self, nodes: usize) {
        self.spent = self.spent.saturating_add(nodes);
    }
}

impl Step {
    /// The line, if it has come to pay, given that `count` contexts in `from` are next.
    pub(crate) fn line(
        &mut self,
        cx: &mut RunContext<'_>,
        from: Slot,
        count: usize,
    ) -> Result<Option<Shared<Line>>> {
        let is_forced = cx.strategy == Strategy::Join;
        let few = if is_forced { 1 } else { FEW_TARGETS };
        if !self.lining.was_tried && self.slots.len() > few && !self.is_in_hierarchy() {
            let targets = self.targets(cx, from)?.len();
            if targets > few {
                // Sideways, every context may have nodes in every slot.
                let each = NODES_PER_JOIN + if is_sideways(self.axis) { count } else { 0 };
                self.lining.spend(targets.saturating_mul(each));
            }
        }
        if !self.lining.was_tried && self.lining.spent > 0 {
            let price = |slot: &Slot| NODES_PER_JOIN + slot.rows(cx.schema).len();
            let price = || self.slots.iter().map(price).sum();
            if is_forced || self.lining.spent / 2 > *self.lining.price.get_or_insert_with(price) {
                self.line_up(cx)?;
            }
        }
        if self.lining.line.is_some() {
            cx.trace.mark(self.id, How::Join);
        }
        Ok(self.lining.line.clone())
    }

    #[inline(never)]
    fn line_up(&mut self, cx: &mut RunContext<'_>) -> Result<()> {
        self.lining.was_tried = true;
        if self.axis == Axis::Itself
            || self.is_in_hierarchy()
            || self.slots.iter().any(|&slot| is_attached(slot))
            || cx.strategy == Strategy::Navigate
        {
            return Ok(());
        }
        let entries = match cx.unsliced(|cx| cx.scoped(|cx| self.entries(cx))) {
            // Joins need no such room.
            Err(error) if error.is_no_room() => return Ok(()),
            entries => entries?,
        };
        let line = Line::new(self.axis, &entries);
        let bytes = size_of_val(&line.entries[..]) + size_of_val(&line.closes[..]);
        self.lining.line = Some(Shared::new(line));
        cx.meter.keep(bytes)
    }

    /// The nodes that pass the filter, slot by slot.
    fn entries(&mut self, cx: &mut RunContext<'_>) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        for slot in self.slots.clone() {
            cx.trace.vertices_visited += 1;
            let mut cursor = RowCursor::new(slot.rows(cx.schema).into());
            while cursor.remaining > 0 {
                let mut rows = cursor.take(cx.batch);
                cx.trace.entries_joined += rows.len() as u64;
                self.retain(cx, slot, &mut rows)?;
                // It leaves half of the room to the rest of the query.
                (cx.meter).expect_room((entries.len() + rows.len()) * 2 * BYTES_PER_NODE)?;
                let spans = Positions::new(cx, slot).spans(&rows)?;
                entries.extend(spans.iter().zip(rows).map(|(span, row)| Entry {
                    key: key(self.axis, span.level, span.open),
                    close: span.close,
                    item: slot.at(row),
                    enclosing: None,
                }));
            }
        }
        Ok(entries)
    }
}

/// Such nodes share a position, and have no siblings.
fn is_attached(slot: Slot) -> bool {
    matches!(slot.part, Part::Attribute(_) | Part::Namespace(_))
}

/// The axes that keep to one level have a stretch of the line for each.
fn key(axis: Axis, level: u32, position: Pos) -> u64 {
    use Axis::*;
    let is_level = matches!(axis, Child | Parent | FollowingSibling | PrecedingSibling);
    u64::from(if is_level { level } else { 0 }) << 32 | u64::from(position.get())
}

#[derive(Clone, Copy)]
struct Entry {
    key: u64,
    close: Pos,
    item: Item,
    /// The nearest entry that contains it.
    enclosing: Option<u32>,
}

pub(crate) struct Line {
    axis: Axis,
    /// Sorted by key.
    entries: Vec<Entry>,
    /// Where each entry closes, and its index, sorted. Only the axes that must tell ancestors from
    /// preceding nodes have these, and `enclosing`.
    closes: Vec<(u64, u32)>,
}

impl Line {
    fn new(axis: Axis, unsorted: &[Entry]) -> Self {
        let sorted = |entries: &[Entry], key: fn(&Entry) -> u64| {
            let mut keys: Vec<(u64, u32)> = entries.iter().map(key).zip(0..).collect();
            sort_keyed(&mut keys);
            keys
        };
        let order = sorted(unsorted, |entry| entry.key).into_iter();
        let mut entries: Vec<Entry> = order.map(|(_, at)| unsorted[at as usize]).collect();
        let mut closes = Vec::new();
        if let Axis::Ancestor | Axis::AncestorOrSelf | Axis::Preceding = axis {
            closes = sorted(&entries, |entry| entry.close.get().into());
            let mut open = Vec::<(u64, u32)>::new();
            for (entry, index) in entries.iter_mut().zip(0..) {
                while open.pop_if(|last| last.0 < entry.key).is_some() {}
                entry.enclosing = open.last().map(|last| last.1);
                open.push((entry.close.get().into(), index));
            }
        }
        Self {
            axis,
            entries,
            closes,
        }
    }

    /// How many nodes each context has.
    pub(crate) fn counts(
        &self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        rows: &[RowId],
    ) -> Result<Vec<usize>> {
        let windows = self.windows(cx, slot, rows)?;
        let count = |window| self.count(window, &self.stretch(window));
        Ok(windows.iter().map(count).collect())
    }

    /// Each context's nodes in document order, as far as `clip` keeps them.
    pub(super) fn groups(
        &self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        rows: &[RowId],
        clip: Clip,
    ) -> Result<Groups> {
        let mut groups = Groups::default();
        for window in &self.windows(cx, slot, rows)? {
            let (stretch, start) = (self.stretch(window), groups.items.len());
            let all = self.count(window, &stretch);
            let count = all.min(clip.count);
            cx.meter.charge_for::<[Item; 2]>(count)?;
            let is_upward = matches!(self.axis, Axis::Ancestor | Axis::AncestorOrSelf);
            let is_node = |it: &&Entry| self.axis != Axis::Preceding || it.close < window.open;
            let nodes = self.entries[stretch.clone()].iter().filter(is_node);
            let mut add = |entry: &Entry| groups.items.push(entry.item);
            if is_upward {
                let nearer = if clip.from_end { 0 } else { all - count };
                let ancestors = self.ancestors(window, stretch.end);
                ancestors.skip(nearer).take(count).for_each(&mut add);
            } else if clip.from_end {
                nodes.rev().take(count).for_each(&mut add);
            } else {
                nodes.take(count).for_each(&mut add);
            }
            if is_upward || clip.from_end {
                groups.items[start..].reverse();
            }
            groups.close();
        }
        Ok(groups)
    }

    fn windows(&self, cx: &mut RunContext<'_>, slot: Slot, rows: &[RowId]) -> Result<Vec<Span>> {
        cx.trace.entries_joined += rows.len() as u64;
        match self.axis {
            Axis::FollowingSibling | Axis::PrecedingSibling if is_attached(slot) => {
                Ok(alloc::vec![Span::default(); rows.len()])
            }
            axis => Join::each(axis, slot, rows).into_windows(cx),
        }
    }

    /// The entries that are a context's nodes. On the axes with `closes`, they are among them.
    fn stretch(&self, window: &Span) -> Range<usize> {
        let Span { open, close, level } = *window;
        let before = |level, position| {
            let key = key(self.axis, level, position);
            self.entries.partition_point(|entry| entry.key < key)
        };
        let (start, end) = match self.axis {
            Axis::Ancestor | Axis::Preceding => (0, before(0, open)),
            Axis::AncestorOrSelf => (0, before(0, open + 1)),
            Axis::DescendantOrSelf => (before(0, open), before(0, close + 1)),
            Axis::Child => (before(level + 1, open), before(level + 1, close)),
            Axis::Parent if level == 0 => (0, 0),
            Axis::Parent => {
                let (start, end) = (before(level - 1, Pos(0)), before(level - 1, open));
                let is_inside = start < end && self.entries[end - 1].close > open;
                (end - usize::from(is_inside), end)
            }
            _ => (before(level, open + 1), before(level, close)),
        };
        start..end.max(start)
    }

    fn closed_before(&self, position: Pos) -> &[(u64, u32)] {
        let position = u64::from(position.get());
        &self.closes[..self.closes.partition_point(|close| close.0 < position)]
    }

    fn count(&self, window: &Span, stretch: &Range<usize>) -> usize {
        let closed = self.closed_before(window.open).len();
        match self.axis {
            Axis::Preceding => closed,
            _ => stretch.len().saturating_sub(closed),
        }
    }

    /// Of the first `opened` entries, those that are still open at the window, from the nearest.
    fn ancestors(&self, window: &Span, opened: usize) -> impl Iterator<Item = &Entry> {
        let enclosing = |entry: &Entry| entry.enclosing.map(|at| &self.entries[at as usize]);
        let nearest = match (
            self.entries[..opened].last(),
            self.closed_before(window.open),
        ) {
            (Some(last), [.., (close, at)]) if *close >= last.key => {
                enclosing(&self.entries[*at as usize])
            }
            (last, _) => last,
        };
        core::iter::successors(nearest, move |entry| enclosing(entry))
    }
}
