//! The nodes of a path, a batch at a time and in document order.
//!
//! Each step has a level that holds its candidates as runs of rows. A batch is taken from the deepest
//! level, filtered, and stepped on, so the work and the memory follow what the caller asks for. A step
//! that can lead backwards, or whose contexts may nest, waits until all its contexts are known.

use alloc::vec::Vec;

use super::order::{Lanes, partition};
use super::positions::Positions;
use super::{Engine, Frame};
use crate::Result;
use crate::graph::{RowCursor, Sequence, Set, Slot};
use crate::plan::{NodeSet, Step};

/// The first batch is small, for callers that want one page.
const FIRST_BATCH: usize = 256;
/// Rows of many slots are filtered up to this many batches at a time. A batch in document order has
/// few rows of each slot, and would enter each one's blocks over and over.
const MOST_BATCHES_AHEAD: usize = 32;

struct Level {
    /// How many steps have been taken to get here.
    depth: usize,
    /// Each slot's rows, and the position of the next if that has been looked up.
    lanes: Vec<(Slot, RowCursor, Option<u32>)>,
    /// About the width, in positions, that holds a batch.
    width: u32,
    /// Its rows have passed the step's filter.
    is_filtered: bool,
    bytes: usize,
}

impl Level {
    fn new(depth: usize, set: Set) -> Self {
        let lanes = set
            .0
            .into_iter()
            .rev()
            .map(|(slot, rows)| (slot, RowCursor::new(rows), None));
        let lanes: Vec<_> = lanes.collect();
        Self {
            depth,
            bytes: lanes
                .iter()
                .map(|lane| lane.1.heap_bytes() + size_of_val(lane))
                .sum(),
            lanes,
            width: 0,
            is_filtered: false,
        }
    }

    fn is_exact(&self, engine: &Engine<'_>, step: &Step) -> bool {
        self.is_filtered || is_exact(engine, step, self.lanes.iter().map(|lane| lane.0))
    }

    fn remaining(&self) -> usize {
        self.lanes.iter().map(|lane| lane.1.remaining).sum()
    }

    /// About `size` rows. If `is_ordered`, they all come before those that are left.
    fn take(&mut self, engine: &Engine<'_>, size: usize, is_ordered: bool) -> Result<Lanes> {
        let mut taken = Lanes::new();
        if self.lanes.len() > 1 && is_ordered && self.remaining() > size {
            let counts = self.cut(engine, size)?;
            for ((slot, cursor, next), count) in self
                .lanes
                .iter_mut()
                .zip(counts)
                .rev()
                .filter(|(_, count)| *count > 0)
            {
                taken.push((*slot, cursor.take(count)));
                *next = None;
            }
            self.lanes.retain(|lane| lane.1.remaining > 0);
            return Ok(taken);
        }
        let mut room = size;
        while let Some((slot, cursor, _)) = self.lanes.last_mut().filter(|_| room > 0) {
            let rows = cursor.take(room);
            room -= rows.len();
            taken.push((*slot, rows));
            self.lanes.pop_if(|lane| lane.1.remaining == 0);
        }
        Ok(taken)
    }

    /// How many rows of each lane lie before one position, chosen so that they make about `size`.
    fn cut(&mut self, engine: &Engine<'_>, size: usize) -> Result<Vec<usize>> {
        let mut first = u32::MAX;
        for (slot, cursor, next) in &mut self.lanes {
            if let (None, Some(row)) = (&next, cursor.peek()) {
                *next = Some(Positions::new(engine.image, *slot).span(row)?.open);
            }
            first = first.min(next.unwrap_or(u32::MAX));
        }
        self.width = self.width.max(8 * size as u32);
        loop {
            let last = first.saturating_add(self.width);
            let mut counts = Vec::with_capacity(self.lanes.len());
            for (slot, cursor, next) in &self.lanes {
                counts.push(match next {
                    Some(next) if *next <= last => {
                        let end = Positions::new(engine.image, *slot).first_after(last)?;
                        cursor
                            .count_before(end, if self.width == 0 { 1 } else { 2 * size })
                            .max(1)
                    }
                    _ => 0,
                });
            }
            let total: usize = counts.iter().sum();
            if total <= size + size / 2 || self.width == 0 {
                self.width = self
                    .width
                    .saturating_mul((size / total.max(1)).clamp(1, 16) as u32);
                return Ok(counts);
            }
            self.width /= (total / size).max(2) as u32;
        }
    }
}

pub(crate) struct Stream {
    levels: Vec<Level>,
    /// The depth at which nodes come out.
    end: usize,
    size: usize,
    is_ordered: bool,
}

impl Stream {
    pub(crate) fn of_set(set: Set, is_ordered: bool) -> Self {
        Self {
            levels: Vec::from_iter((!set.0.is_empty()).then(|| Level::new(0, set))),
            end: 0,
            size: if is_ordered {
                FIRST_BATCH
            } else {
                4 * FIRST_BATCH
            },
            is_ordered,
        }
    }

    /// The nodes for the frame's first context. Later calls take the steps of `nodes`.
    pub(crate) fn open(
        engine: &mut Engine<'_>,
        nodes: &NodeSet,
        frame: &Frame<'_>,
        is_ordered: bool,
    ) -> Result<Self> {
        let NodeSet::Path(path) = nodes else {
            return Ok(Self::of_set(engine.collect(nodes, frame)?, is_ordered));
        };
        let mut set = match &path.start {
            Some(start) => engine.collect(start, frame)?,
            None => Set::of(frame.item(0)),
        };
        let steps = &path.steps[..];
        let mut stream = Self::of_set(Set::default(), is_ordered);
        for depth in (0..steps.len()).filter(|&depth| !steps[depth].streams) {
            if depth > 0 {
                (stream.end, stream.is_ordered) = (depth, false);
                set = engine.scoped(|engine| stream.drain(engine, steps))?;
            }
            stream.push(engine, steps, depth, core::mem::take(&mut set))?;
        }
        if steps.is_empty() {
            return Ok(Self::of_set(set, is_ordered));
        }
        (stream.end, stream.is_ordered) = (steps.len(), is_ordered);
        Ok(stream)
    }

    /// Takes the step at `depth` from `contexts`, and as many more as the graph alone decides.
    fn push(
        &mut self,
        engine: &mut Engine<'_>,
        steps: &[Step],
        mut depth: usize,
        contexts: Set,
    ) -> Result<()> {
        let mut set = engine.scoped(|engine| engine.step(&steps[depth], &contexts))?;
        while let Some(next) = steps
            .get(depth + 1)
            .filter(|next| next.streams && next.picks.is_empty())
            && is_exact(engine, &steps[depth], set.0.iter().map(|lane| lane.0))
            && let Some(whole) = engine.step_in_graph(next, &set)
        {
            engine.count_rows(steps[depth].id, set.len());
            (set, depth) = (whole, depth + 1);
        }
        engine.narrow_by_indexes(&steps[depth], &mut set)?;
        self.levels.push(Level::new(depth + 1, set));
        Ok(())
    }

    /// The last level, if its rows are all answers as they stand.
    fn take_exact(&mut self, engine: &mut Engine<'_>, steps: &[Step]) -> Option<Level> {
        let step = self.end.checked_sub(1).map(|last| &steps[last]);
        let is_ready = |level: &mut Level| {
            level.depth == self.end && step.is_none_or(|step| level.is_exact(engine, step))
        };
        let level = self.levels.pop_if(is_ready)?;
        if let Some(step) = step.filter(|step| step.picks.is_empty() && !level.is_filtered) {
            engine.count_rows(step.id, level.remaining());
        }
        Some(level)
    }

    /// Works on one batch. Gives it if it has come to the end of the path.
    fn advance(&mut self, engine: &mut Engine<'_>, steps: &[Step]) -> Result<Option<Lanes>> {
        engine.check_cancel()?;
        engine
            .meter
            .charge(self.levels.iter().map(|level| level.bytes).sum())?;
        let Some(level) = self.levels.last_mut() else {
            return Ok(None);
        };
        let depth = level.depth;
        let step = depth.checked_sub(1).map(|last| &steps[last]);
        let step = step.filter(|step| step.picks.is_empty() && !level.is_filtered);
        let looks_ahead = self.is_ordered && step.is_some_and(|step| !level.is_exact(engine, step));
        let batches = if looks_ahead {
            level
                .lanes
                .len()
                .min(MOST_BATCHES_AHEAD)
                .min(engine.batch / 16)
        } else {
            1
        };
        let size = self.size.min(batches * engine.batch);
        let mut lanes = level.take(engine, size, self.is_ordered)?;
        self.levels.pop_if(|level| level.lanes.is_empty());
        let count = |lanes: &Lanes| lanes.iter().map(|lane| lane.1.len()).sum::<usize>();
        if count(&lanes) >= size / 2 {
            self.size = self.size.max(4 * size);
        }
        if let Some(step) = step {
            engine.meter.charge(4 * count(&lanes))?;
            lanes
                .iter_mut()
                .try_for_each(|(slot, rows)| engine.filter_in_batches(step, *slot, rows))?;
        }
        lanes.retain(|lane| !lane.1.is_empty());
        if batches > 1 && count(&lanes) > engine.batch {
            let level = Level::new(depth, Set::of_lanes(lanes));
            self.levels.push(Level {
                is_filtered: true,
                ..level
            });
            return Ok(None);
        }
        if depth == self.end || lanes.is_empty() {
            return Ok(Some(lanes).filter(|lanes| !lanes.is_empty()));
        }
        self.push(engine, steps, depth, Set::of_lanes(lanes))
            .map(|()| None)
    }

    /// The next batch, which is not empty.
    pub(super) fn next_lanes(
        &mut self,
        engine: &mut Engine<'_>,
        steps: &[Step],
    ) -> Result<Option<Lanes>> {
        while !self.levels.is_empty() {
            if let Some(lanes) = engine.scoped(|engine| self.advance(engine, steps))? {
                return Ok(Some(lanes));
            }
        }
        Ok(None)
    }

    pub(crate) fn next(
        &mut self,
        engine: &mut Engine<'_>,
        steps: &[Step],
    ) -> Result<Option<Sequence>> {
        let lanes = self.next_lanes(engine, steps)?;
        lanes
            .map(|lanes| engine.scoped(|engine| engine.in_document_order(lanes)))
            .transpose()
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.levels.iter().map(|level| level.bytes).sum()
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.levels.is_empty()
    }

    /// Counts the nodes that are left.
    pub(crate) fn count(&mut self, engine: &mut Engine<'_>, steps: &[Step]) -> Result<u64> {
        let mut count = 0;
        self.is_ordered = false;
        while !self.levels.is_empty() {
            count += match self.take_exact(engine, steps) {
                Some(level) => level.remaining() as u64,
                None => {
                    let lanes = engine.scoped(|engine| self.advance(engine, steps))?;
                    lanes.iter().flatten().map(|lane| lane.1.len() as u64).sum()
                }
            };
        }
        Ok(count)
    }

    fn drain(&mut self, engine: &mut Engine<'_>, steps: &[Step]) -> Result<Set> {
        let mut set = Set::default();
        while !self.levels.is_empty() {
            let mut grown = 0;
            if let Some(level) = self.take_exact(engine, steps) {
                (level.lanes.into_iter().rev())
                    .for_each(|(slot, cursor, _)| grown += set.add(slot, cursor.into_rest()));
            } else if let Some(lanes) = engine.scoped(|engine| self.advance(engine, steps))? {
                lanes
                    .into_iter()
                    .for_each(|(slot, rows)| grown += set.add(slot, rows.into()));
            }
            engine.meter.charge(grown)?;
        }
        Ok(set)
    }
}

/// Whether what `step` gives in these slots needs no filtering.
fn is_exact(engine: &Engine<'_>, step: &Step, mut slots: impl Iterator<Item = Slot>) -> bool {
    !step.picks.is_empty()
        || (step.filter.is_none() && slots.all(|slot| slot.is_dense(engine.schema)))
}

impl Engine<'_> {
    /// All the nodes for the frame's first context.
    pub(super) fn collect(&mut self, nodes: &NodeSet, frame: &Frame<'_>) -> Result<Set> {
        let mut set = Set::default();
        match nodes {
            NodeSet::Known(known) => {
                self.meter.charge(known.heap_bytes())?;
                set.clone_from(known);
            }
            NodeSet::Path(path) => {
                set = Stream::open(self, nodes, frame, false)?.drain(self, &path.steps)?
            }
            NodeSet::Union(operands) => {
                for operand in operands {
                    for (slot, rows) in self.scoped(|engine| engine.collect(operand, frame))?.0 {
                        self.meter.charge(set.add(slot, rows))?;
                    }
                }
            }
            NodeSet::Filter(..) | NodeSet::ById(_) => {
                let items = self.scoped(|engine| engine.groups(nodes, frame))?.items;
                for (slot, rows) in partition(&items).0 {
                    self.meter.charge(set.add(slot, rows.into()))?;
                }
            }
        }
        Ok(set)
    }
}
