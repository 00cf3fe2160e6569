//! Keeps the contexts from which a step leads to a node.

use alloc::vec::Vec;

use crate::Result;
use crate::exec::batch::rows;
use crate::exec::join::{Aligned, Join, Positions};
use crate::exec::path::Step;
use crate::exec::read::thinned;
use crate::exec::run::How;
use crate::exec::{RunContext, Strategy};
use crate::graph::{self, Relation, RowCursor, RowSet, Slot};
use crate::ids::{Id, RowId, RowRange, gallop};
use crate::xpath::ast::Axis;

/// A condition up to this cost is cheaper to test on rows that no context needs than to avoid them.
const CHEAP: u32 = 8;
/// Reading every context's positions pays once there is a node for one in this many.
const CONTEXTS_PER_NODE: usize = 16;
/// A track of up to this many rows is filtered whole, as clipping it would cost more.
const FEW_ROWS: usize = 8;

/// For up to this many slots above, the contexts' positions are read again and not held.
const FEW_SLOTS: usize = 8;

fn is_below(axis: Axis) -> bool {
    matches!(
        axis,
        Axis::Child | Axis::Descendant | Axis::DescendantOrSelf
    )
}

pub(super) fn retain(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    slot: Slot,
    rows: &mut Vec<RowId>,
) -> Result<()> {
    #[cfg(feature = "fast")]
    if let Some(line) = step.line(cx, slot, rows.len())? {
        let counts = line.counts(cx, slot, rows)?;
        rows::retain(rows, counts.iter().map(|&count| count > 0));
        cx.trace.count_rows(step.id, rows.len());
        return Ok(());
    }
    let targets = step.targets(cx, slot)?;
    let mut search = Search {
        slot,
        rows,
        join: Join::each(step.axis, slot, rows),
        marks: alloc::vec![false; rows.len()],
        settled: 0,
    };
    for &to in targets.iter() {
        if let Some(aligned) = Aligned::between(cx, step.axis, slot, to)? {
            let mut passing = aligned.follow(rows);
            step.retain(cx, to, &mut passing)?;
            cx.trace.mark(step.id, How::Aligned);
            cx.trace.count_rows(step.id, passing.len());
            // A parent leads back to all its children, of which only some may be contexts.
            let are_contexts = !aligned.may_converge();
            let found = aligned.reversed().follow(&passing);
            if targets.len() == 1 && are_contexts {
                *rows = found;
                return Ok(());
            }
            search.mark(&found.into());
        } else if let Some(candidates) = search.candidates(cx, step, to)? {
            search.join_back(cx, step, to, candidates)?;
        }
        if targets.len() > 1 && search.is_complete() {
            break;
        }
    }
    let marks = search.marks;
    rows::retain_marked(rows, &marks);
    Ok(())
}

/// The contexts, and which of them have found a node.
struct Search<'r> {
    slot: Slot,
    rows: &'r [RowId],
    join: Join<'r>,
    marks: Vec<bool>,
    /// The contexts before this one are all marked.
    settled: usize,
}

impl Search<'_> {
    fn is_complete(&mut self) -> bool {
        self.settled += self.marks[self.settled..]
            .iter()
            .take_while(|&&mark| mark)
            .count();
        self.settled == self.marks.len()
    }

    /// From the first context to the last.
    fn spanned(&self) -> RowRange {
        RowRange::new(self.rows[0], self.rows[self.rows.len() - 1] + 1)
    }

    fn mark(&mut self, found: &RowSet) {
        let (rows, is_run) = (self.rows, self.spanned().len() == self.rows.len());
        let mut index = 0;
        let mut rank = |row: RowId| {
            index = match is_run {
                true => RowRange::new(rows[0], row).len().min(rows.len()),
                false => gallop(rows, index, |&held| held < row),
            };
            index
        };
        for run in found.runs() {
            match (rank(run.start), rank(run.end)) {
                // Most runs are one row, for which a call to fill would be most of the work.
                (start, end) if end == start + 1 => self.marks[start] = true,
                (start, end) => self.marks[start..end].fill(true),
            }
        }
    }

    /// The rows of `to` to filter and join back. There are none if seeking has settled it.
    #[inline(never)]
    fn candidates(
        &mut self,
        cx: &mut RunContext<'_>,
        step: &Step,
        to: Slot,
    ) -> Result<Option<RowSet>> {
        if let Some(range) = self.range_to_join(cx, step, to)? {
            cx.trace.mark(step.id, How::Join);
            return Ok(Some(range.into()));
        }
        cx.trace.mark(step.id, How::Navigate);
        let is_cheap_for_each = match step.axis {
            Axis::Following | Axis::Preceding => false,
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                self.slot.is_tight(cx.schema) && to.is_tight(cx.schema)
            }
            _ => true,
        };
        if is_cheap_for_each && step.filter.is_none() && to.is_dense(cx.schema) {
            for found in self.join.matches(cx, to)? {
                self.marks[found.context as usize] = true;
                cx.trace.count_rows(step.id, found.rows.len());
            }
            return Ok(None);
        }
        // The search's own join reads the contexts' positions once for all the slots.
        let has_many_above = cfg!(feature = "fast")
            && !graph::is_sideways(step.axis)
            && step.slots.len() > FEW_SLOTS;
        match is_below(step.axis) || has_many_above {
            true => self.join.rows(cx, to),
            false => cx.scoped(|cx| Join::union(step.axis, self.slot, self.rows).rows(cx, to)),
        }
        .map(Some)
    }

    /// All of `to` from the first context to the last, if filtering that and joining upward beats
    /// seeking down from each context.
    fn range_to_join(
        &self,
        cx: &RunContext<'_>,
        step: &Step,
        to: Slot,
    ) -> Result<Option<RowRange>> {
        if !is_below(step.axis) || cx.strategy == Strategy::Navigate {
            return Ok(None);
        }
        let (count, spanned) = (self.rows.len(), self.spanned());
        let has_other_parents = step.axis != Axis::Child || cx.schema.parents(to.track).len() > 1;
        let mut range = to.rows(cx.schema);
        if range.len() > FEW_ROWS && (has_other_parents || spanned != self.slot.rows(cx.schema)) {
            let mut contexts = Positions::new(cx, self.slot);
            let open = contexts.span(self.rows[0])?.open;
            let close = contexts.span(self.rows[count - 1])?.close;
            range = Positions::new(cx, to).between(open, close)?;
        }
        let has_few_nodes = range.len() < 2 * count;
        let is_better = match &step.filter {
            None => has_few_nodes,
            Some(filter) if filter.cost() <= CHEAP => has_few_nodes || 4 * count >= spanned.len(),
            // A dear filter must see no row that no context needs.
            Some(_) => count == spanned.len() && !has_other_parents,
        };
        Ok((is_better || range.is_empty() || cx.strategy == Strategy::Join).then_some(range))
    }

    /// Marks the contexts that lead to one of `candidates` that passes the step's filter.
    fn join_back(
        &mut self,
        cx: &mut RunContext<'_>,
        step: &mut Step,
        to: Slot,
        candidates: RowSet,
    ) -> Result<()> {
        let candidates = thinned(cx, to, candidates)?;
        // One node decides these two axes for every context: the last to follow, or the first to
        // precede. So they start small, from that end.
        let one_decides = matches!(step.axis, Axis::Following | Axis::Preceding);
        let last = (candidates.runs().next_back()).filter(|_| step.axis == Axis::Following);
        let mut backwards = last.map(|last| (last.end, candidates.clone()));
        let mut cursor = RowCursor::new(candidates);
        let mut size = if one_decides { 16 } else { cx.batch };
        while cursor.remaining > 0 && !self.is_complete() {
            let mut passing = match &mut backwards {
                None => cursor.take(size),
                Some((end, candidates)) => {
                    let start = RowId(end.get().saturating_sub(size as u32));
                    let piece = candidates.intersect(&RowRange::new(start, *end).into());
                    (*end, cursor.remaining) = (start, cursor.remaining - piece.len());
                    RowCursor::new(piece).take(size)
                }
            };
            size = cx.batch.min(4 * size);
            step.note_shared(passing.len());
            step.retain(cx, to, &mut passing)?;
            cx.trace.count_rows(step.id, passing.len());
            if !passing.is_empty() {
                self.mark_contexts(cx, step.axis, to, &passing)?;
                if one_decides {
                    break;
                }
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn mark_contexts(
        &mut self,
        cx: &mut RunContext<'_>,
        axis: Axis,
        to: Slot,
        rows: &[RowId],
    ) -> Result<()> {
        let is_by_containment = is_below(axis) && (axis != Axis::Child || to.is_tight(cx.schema));
        let is_related = graph::relation(cx.schema, axis, self.slot, to) != Relation::Never;
        if is_by_containment && is_related && rows.len() * CONTEXTS_PER_NODE >= self.rows.len() {
            return self.join.mark_containing(cx, to, rows, &mut self.marks);
        }
        let found =
            cx.scoped(|cx| Join::union(graph::inverse(axis), to, rows).rows(cx, self.slot))?;
        self.mark(&found);
        Ok(())
    }
}
