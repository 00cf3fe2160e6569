//! Keeps the contexts from which a step leads to a node.

use alloc::vec::Vec;

use super::join::{Join, shifted};
use super::positions::Positions;
use super::rows::{gallop, retain};
use super::{Engine, How, Strategy};
use crate::Result;
use crate::graph::{self, Relation, RowCursor, RowSet, Slot};
use crate::plan::Step;
use crate::xpath::ast::Axis;

/// A condition up to this cost is cheaper to test on rows that no context needs than to avoid them.
const CHEAP: u32 = 8;
/// Reading every context's positions pays once there is a node for one in this many.
const CONTEXTS_PER_NODE: usize = 16;

fn is_below(axis: Axis) -> bool {
    matches!(
        axis,
        Axis::Child | Axis::Descendant | Axis::DescendantOrSelf
    )
}

/// The contexts, and which of them have found a node.
struct Search<'r> {
    slot: Slot,
    rows: &'r [u32],
    join: Join<'r>,
    marks: Vec<bool>,
}

impl Search<'_> {
    fn is_complete(&self) -> bool {
        !self.marks.contains(&false)
    }

    fn mark(&mut self, found: &RowSet) {
        let (rows, first) = (self.rows, self.rows[0]);
        let is_run = (rows[rows.len() - 1] - first) as usize + 1 == rows.len();
        let mut index = 0;
        let mut rank = |row: u32| {
            index = match is_run {
                true => (row.saturating_sub(first) as usize).min(rows.len()),
                false => gallop(rows, index, |&held| held < row),
            };
            index
        };
        for run in found.runs() {
            match (rank(run.start), rank(run.end)) {
                (start, end) if end == start + 1 => self.marks[start] = true,
                (start, end) => self.marks[start..end].fill(true),
            }
        }
    }
}

impl Engine<'_> {
    pub(super) fn semi_join(&mut self, step: &Step, slot: Slot, rows: &mut Vec<u32>) -> Result<()> {
        let targets = self.targets(step, slot)?;
        let mut search = Search {
            slot,
            rows,
            join: Join::each(step.axis, slot, rows),
            marks: alloc::vec![false; rows.len()],
        };
        for &to in targets.iter() {
            if let Relation::Aligned { shift } = graph::relation(self.schema, step.axis, slot, to) {
                let mut passing = shifted(rows, shift, to.rows(self.schema));
                self.filter_step(step, to, &mut passing)?;
                self.mark(step.id, How::Aligned);
                self.count_rows(step.id, passing.len());
                passing
                    .iter_mut()
                    .for_each(|row| *row = row.wrapping_sub(shift));
                if targets.len() == 1 {
                    *rows = passing;
                    return Ok(());
                }
                search.mark(&passing.into());
            } else if let Some(candidates) = self.candidates(step, to, &mut search)? {
                self.join_back(step, to, candidates, &mut search)?;
            }
            if targets.len() > 1 && search.is_complete() {
                break;
            }
        }
        let marks = search.marks;
        retain(rows, marks.into_iter());
        Ok(())
    }

    /// The rows of `to` to filter and join back. There are none if seeking has settled it.
    #[inline(never)]
    fn candidates(
        &mut self,
        step: &Step,
        to: Slot,
        search: &mut Search<'_>,
    ) -> Result<Option<RowSet>> {
        if let Some(range) = self.range_to_join(step, to, search)? {
            self.mark(step.id, How::Join);
            return Ok(Some(range));
        }
        self.mark(step.id, How::Navigate);
        let is_tight = |slot: Slot| self.schema.track(slot.track).tight && !slot.part.is_inner();
        let is_cheap_for_each = match step.axis {
            Axis::Following | Axis::Preceding => false,
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                is_tight(search.slot) && is_tight(to)
            }
            _ => true,
        };
        if is_cheap_for_each && step.filter.is_none() && to.is_dense(self.schema) {
            for found in search.join.matches(self, to)? {
                search.marks[found.context as usize] = true;
                self.count_rows(step.id, found.rows.len());
            }
            return Ok(None);
        }
        match is_below(step.axis) {
            true => search.join.rows(self, to).map(Some),
            false => self.scoped(|engine| {
                Join::union(step.axis, search.slot, search.rows)
                    .rows(engine, to)
                    .map(Some)
            }),
        }
    }

    /// All of `to` from the first context to the last, if filtering that and joining upward beats
    /// seeking down from each context.
    fn range_to_join(
        &mut self,
        step: &Step,
        to: Slot,
        search: &Search<'_>,
    ) -> Result<Option<RowSet>> {
        if !is_below(step.axis) || self.strategy == Strategy::Navigate {
            return Ok(None);
        }
        let (slot, rows) = (search.slot, search.rows);
        let (first, last) = (rows[0], rows[rows.len() - 1]);
        let has_other_parents = step.axis != Axis::Child || self.schema.parents(to.track).len() > 1;
        let mut range = 0..to.rows(self.schema);
        if range.len() > 8 && (has_other_parents || first > 0 || last + 1 < slot.rows(self.schema))
        {
            let mut contexts = Positions::new(self.image, slot);
            let (open, close) = (contexts.span(first)?.open, contexts.span(last)?.close);
            range = Positions::new(self.image, to).between(open, close)?;
        }
        let spanned = (last - first) as usize + 1;
        let is_better = match &step.filter {
            None => range.len() < 2 * rows.len(),
            Some(filter) if filter.cost() <= CHEAP => {
                4 * rows.len() >= spanned || range.len() < 2 * rows.len()
            }
            Some(_) => rows.len() == spanned && !has_other_parents,
        };
        Ok(
            (is_better || range.is_empty() || self.strategy == Strategy::Join)
                .then(|| range.into()),
        )
    }

    /// Marks the contexts that lead to one of `candidates` that passes the step's filter.
    fn join_back(
        &mut self,
        step: &Step,
        to: Slot,
        candidates: RowSet,
        search: &mut Search<'_>,
    ) -> Result<()> {
        let candidates = self.thinned(to, candidates)?;
        // One node decides these two axes for every context: the last to follow, or the first to
        // precede.
        let one_decides = matches!(step.axis, Axis::Following | Axis::Preceding);
        let last = candidates
            .runs()
            .next_back()
            .filter(|_| step.axis == Axis::Following);
        let mut backwards = last.map(|last| (last.end, candidates.clone()));
        let mut cursor = RowCursor::new(candidates);
        let mut size = if one_decides { 16 } else { self.batch };
        while cursor.remaining > 0 && !search.is_complete() {
            let mut passing = match &mut backwards {
                None => cursor.take(size),
                Some((end, candidates)) => {
                    let start = end.saturating_sub(size as u32);
                    let piece = candidates.intersect(&(start..*end).into());
                    (*end, cursor.remaining) = (start, cursor.remaining - piece.len());
                    RowCursor::new(piece).take(size)
                }
            };
            size = self.batch.min(4 * size);
            self.filter_step(step, to, &mut passing)?;
            self.count_rows(step.id, passing.len());
            if !passing.is_empty() {
                self.mark_contexts(step.axis, to, &passing, search)?;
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
        axis: Axis,
        to: Slot,
        rows: &[u32],
        search: &mut Search<'_>,
    ) -> Result<()> {
        let is_by_containment =
            is_below(axis) && (axis != Axis::Child || self.schema.track(to.track).tight);
        let is_related = graph::relation(self.schema, axis, search.slot, to) != Relation::Never;
        if is_by_containment && is_related && rows.len() * CONTEXTS_PER_NODE >= search.rows.len() {
            return search
                .join
                .mark_containing(self, to, rows, &mut search.marks);
        }
        let found = self.scoped(|engine| {
            Join::union(graph::inverse(axis), to, rows).rows(engine, search.slot)
        })?;
        search.mark(&found);
        Ok(())
    }
}
