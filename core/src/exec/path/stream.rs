//! The nodes of a path, a batch at a time and in document order.
//!
//! Each step has a level that holds its candidates as runs of rows. A batch is taken from the deepest
//! level, filtered, and stepped on, so the work and the memory follow what the caller asks for. A step
//! that can lead backwards, or whose contexts may nest, waits until all its contexts are known.

use alloc::vec::Vec;

use super::level::Level;
use super::{NodeSet, Step, candidates};
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::{BySlot, Frame, order};
use crate::graph::{Sequence, Set};
use crate::ids::RowId;

/// The first batch is small, for callers that want one page.
const FIRST_BATCH: usize = 256;
/// Rows of many slots are filtered up to this many batches at a time. A batch in document order has
/// few rows of each slot, and would enter each one's blocks over and over.
const MOST_BATCHES_AHEAD: usize = 32;

/// Every call must be given the steps of the node-set that it was opened on.
pub(crate) struct Stream {
    /// By rising depth.
    levels: Vec<Level>,
    /// The depth at which nodes come out.
    end: usize,
    size: usize,
    is_ordered: bool,
}

fn count(batch: &BySlot) -> usize {
    batch.iter().map(|(_, rows)| rows.len()).sum()
}

/// The step whose filter the level's rows have yet to pass.
fn pending_step<'s>(level: &Level, steps: &'s mut [Step]) -> Option<&'s mut Step> {
    let step = &mut steps[level.depth.checked_sub(1)?];
    (step.positional.is_empty() && !level.is_filtered).then_some(step)
}

impl Stream {
    pub(crate) fn of_set(set: Set, is_ordered: bool) -> Self {
        Self {
            levels: Vec::from_iter((!set.0.is_empty()).then(|| Level::new(0, set))),
            end: 0,
            size: if is_ordered { 1 } else { 4 } * FIRST_BATCH,
            is_ordered,
        }
    }

    /// The nodes for the frame's first context.
    pub(crate) fn open(
        cx: &mut RunContext<'_>,
        nodes: &mut NodeSet,
        frame: &Frame<'_>,
        is_ordered: bool,
    ) -> Result<Self> {
        let NodeSet::Path(path) = nodes else {
            return Ok(Self::of_set(nodes.collect(cx, frame)?, is_ordered));
        };
        let mut set = match &mut path.start {
            Some(start) => start.collect(cx, frame)?,
            None => Set::of(frame.item(0)),
        };
        let steps = &mut path.steps[..];
        if steps.is_empty() {
            return Ok(Self::of_set(set, is_ordered));
        }
        debug_assert!(!steps[0].streams);
        let mut stream = Self::of_set(Set::default(), is_ordered);
        for depth in 0..steps.len() {
            if steps[depth].streams {
                continue;
            }
            if depth > 0 {
                (stream.end, stream.is_ordered) = (depth, false);
                set = cx.scoped(|cx| stream.drain(cx, steps))?;
            }
            stream.push(cx, steps, depth, core::mem::take(&mut set))?;
        }
        (stream.end, stream.is_ordered) = (steps.len(), is_ordered);
        Ok(stream)
    }

    /// Takes the step at `depth` from `contexts`, and as many more as the graph alone decides.
    fn push(
        &mut self,
        cx: &mut RunContext<'_>,
        steps: &mut [Step],
        mut depth: usize,
        contexts: Set,
    ) -> Result<()> {
        let mut set = cx.scoped(|cx| candidates::from(cx, &mut steps[depth], &contexts))?;
        while let [step, next, ..] = &mut steps[depth..]
            && (next.streams && next.positional.is_empty())
            && step.is_exact(cx, set.0.iter().map(|(slot, _)| *slot))
            && let Some(whole) = candidates::in_graph(cx, next, &set)?
        {
            cx.trace.count_rows(step.id, set.len());
            (set, depth) = (whole, depth + 1);
        }
        let step = &mut steps[depth];
        if let (Some(filter), []) = (&mut step.filter, &step.positional[..]) {
            step.narrowing.narrow(cx, step.id, filter, &mut set)?;
        }
        self.levels.push(Level::new(depth + 1, set));
        Ok(())
    }

    /// The last level, if its rows are all answers as they stand.
    fn take_exact(&mut self, cx: &mut RunContext<'_>, steps: &mut [Step]) -> Option<Level> {
        let level = self.levels.last().filter(|level| level.depth == self.end)?;
        if let Some(step) = pending_step(level, steps) {
            if !step.is_exact(cx, level.slots()) {
                return None;
            }
            cx.trace.count_rows(step.id, level.remaining());
        }
        self.levels.pop()
    }

    /// Works on one batch. Gives it if it has come to the end of the path.
    fn advance(&mut self, cx: &mut RunContext<'_>, steps: &mut [Step]) -> Result<Option<BySlot>> {
        cx.check_cancel()?;
        cx.meter.charge(self.heap_bytes())?;
        let Some(level) = self.levels.last_mut() else {
            return Ok(None);
        };
        let (depth, step) = (level.depth, pending_step(level, steps));
        let batches = match &step {
            Some(step) if self.is_ordered && !step.is_exact(cx, level.slots()) => {
                (level.slots().len()).clamp(1, MOST_BATCHES_AHEAD.min(cx.batch / 16))
            }
            _ => 1,
        };
        let size = self.size.min(batches * cx.batch);
        let mut batch = level.take(cx, size, self.is_ordered)?;
        self.levels.pop_if(|level| level.slots().len() == 0);
        // A caller that came back for more will likely want much more.
        if count(&batch) >= size / 2 {
            self.size = self.size.max(4 * size);
        }
        if let Some(step) = step {
            cx.meter.charge_for::<RowId>(count(&batch))?;
            (batch.iter_mut())
                .try_for_each(|(slot, rows)| step.retain_in_batches(cx, *slot, rows))?;
        }
        batch.retain(|(_, rows)| !rows.is_empty());
        if batches > 1 && count(&batch) > cx.batch {
            // Too many passed for one batch, so they wait to be taken again, in order.
            let mut level = Level::new(depth, Set::of_rows(batch));
            level.is_filtered = true;
            self.levels.push(level);
            return Ok(None);
        }
        if depth == self.end || batch.is_empty() {
            return Ok(Some(batch).filter(|batch| !batch.is_empty()));
        }
        self.push(cx, steps, depth, Set::of_rows(batch))
            .map(|()| None)
    }

    /// The next batch, which is not empty.
    pub(crate) fn next_by_slot(
        &mut self,
        cx: &mut RunContext<'_>,
        steps: &mut [Step],
    ) -> Result<Option<BySlot>> {
        while !self.levels.is_empty() {
            if let Some(batch) = cx.scoped(|cx| self.advance(cx, steps))? {
                return Ok(Some(batch));
            }
        }
        Ok(None)
    }

    pub(crate) fn next(
        &mut self,
        cx: &mut RunContext<'_>,
        steps: &mut [Step],
    ) -> Result<Option<Sequence>> {
        let batch = self.next_by_slot(cx, steps)?;
        (batch.map(|batch| cx.scoped(|cx| order::in_document_order(cx, batch)))).transpose()
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.levels.iter().map(|level| level.bytes).sum()
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.levels.is_empty()
    }

    /// Counts the nodes that are left.
    pub(crate) fn count(&mut self, cx: &mut RunContext<'_>, steps: &mut [Step]) -> Result<u64> {
        let mut total = 0;
        self.is_ordered = false;
        while !self.levels.is_empty() {
            total += match self.take_exact(cx, steps) {
                Some(level) => level.remaining(),
                None => (cx.scoped(|cx| self.advance(cx, steps))?).map_or(0, |batch| count(&batch)),
            } as u64;
        }
        Ok(total)
    }

    pub(super) fn drain(&mut self, cx: &mut RunContext<'_>, steps: &mut [Step]) -> Result<Set> {
        let mut set = Set::default();
        while !self.levels.is_empty() {
            let grown = match self.take_exact(cx, steps) {
                Some(level) => level.add_to(&mut set),
                None => {
                    let batch = cx
                        .scoped(|cx| self.advance(cx, steps))?
                        .into_iter()
                        .flatten();
                    batch.map(|(slot, rows)| set.add(slot, rows.into())).sum()
                }
            };
            cx.meter.charge(grown)?;
        }
        Ok(set)
    }
}
