//! The nodes of a path, a batch at a time and in document order.
//!
//! Each step has a level that holds its candidates as runs of rows. A batch is taken from the deepest
//! level, filtered, and stepped on, so the work and the memory follow what the caller asks for. A step
//! that can lead backwards, or whose contexts may nest, waits until all its contexts are known.

use alloc::vec::Vec;

use super::join::Join;
use super::order::{Lanes, partition};
use super::positions::Positions;
use super::{Engine, Frame, How};
use crate::Result;
use crate::graph::{Part, RowCursor, Sequence, Set, Slot, TrackSet};
use crate::image::schema::ROOT;
use crate::plan::{NodeSet, Step};
use crate::xpath::ast::Axis;

/// The first batch is small, for callers that want one page.
const FIRST_BATCH: usize = 256;

struct Level {
    /// How many steps have been taken to get here.
    depth: usize,
    /// Each slot's rows, and the position of the next if that has been looked up.
    lanes: Vec<(Slot, RowCursor, Option<u32>)>,
    /// About the width, in positions, that holds a batch.
    width: u32,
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
        }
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
        let level = self.levels.pop_if(|level| {
            level.depth == self.end
                && step.is_none_or(|step| {
                    is_exact(engine, step, level.lanes.iter().map(|lane| lane.0))
                })
        })?;
        if let Some(step) = step.filter(|step| step.picks.is_empty()) {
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
        let (depth, size) = (level.depth, self.size.min(engine.batch));
        let mut lanes = level.take(engine, size, self.is_ordered)?;
        self.levels.pop_if(|level| level.lanes.is_empty());
        if lanes.iter().map(|lane| lane.1.len()).sum::<usize>() >= size / 2 {
            self.size = 4 * size;
        }
        if let Some(step) = depth
            .checked_sub(1)
            .map(|last| &steps[last])
            .filter(|step| step.picks.is_empty())
        {
            for (slot, rows) in &mut lanes {
                engine.filter_step(step, *slot, rows)?;
                engine.count_rows(step.id, rows.len());
            }
        }
        lanes.retain(|lane| !lane.1.is_empty());
        if depth == self.end || lanes.is_empty() {
            return Ok(Some(lanes).filter(|lanes| !lanes.is_empty()));
        }
        let contexts = Set(lanes
            .into_iter()
            .map(|(slot, rows)| (slot, rows.into()))
            .collect());
        self.push(engine, steps, depth, contexts).map(|()| None)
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

    /// Whether a downward step reaches every row of a slot, given the contexts that are whole tracks.
    fn coverage(&mut self, axis: Axis, contexts: &Set) -> Option<impl Fn(Slot) -> bool + use<'_>> {
        let schema = self.schema;
        let is_transitive = matches!(axis, Axis::Descendant | Axis::DescendantOrSelf);
        let is_whole = |(slot, rows): &&(Slot, crate::graph::RowSet)| {
            slot.part == Part::Member && rows.len() == slot.rows(schema) as usize
        };
        let mut wholes = contexts.0.iter().filter(is_whole).peekable();
        if !(is_transitive || matches!(axis, Axis::Child | Axis::Attribute))
            || wholes.peek().is_none()
        {
            return None;
        }
        let (mut whole, mut outside) = (TrackSet::new(schema), TrackSet::new(schema));
        wholes.for_each(|lane| _ = whole.insert(lane.0.track));
        if is_transitive {
            // The tracks that the root reaches without passing through a whole context.
            outside.insert(ROOT);
            let edges = |track| {
                if whole.contains(track) {
                    &[]
                } else {
                    schema.children(track)
                }
            };
            outside.spread(alloc::vec![ROOT], &edges, true);
        }
        Some(move |to: Slot| {
            let is_self = axis == Axis::DescendantOrSelf && to.part == Part::Member;
            let by_own_row = whole.contains(to.track) && (to.part.is_inner() || is_self);
            by_own_row
                || match is_transitive {
                    true => !outside.contains(to.track),
                    false => {
                        !to.part.is_inner()
                            && schema
                                .parents(to.track)
                                .iter()
                                .all(|edge| whole.contains(edge.track))
                    }
                }
        })
    }

    /// The step's candidates, if the graph decides them all.
    fn step_in_graph(&mut self, step: &Step, contexts: &Set) -> Option<Set> {
        let schema = self.schema;
        let targets = self.targets_of(step, &contexts.slots());
        if !targets
            .iter()
            .copied()
            .all(self.coverage(step.axis, contexts)?)
        {
            return None;
        }
        self.mark(step.id, How::Graph);
        let whole = |to: Slot| Some((to, self.thinned(to, (0..to.rows(schema)).into()).ok()?));
        targets
            .into_iter()
            .map(whole)
            .collect::<Option<_>>()
            .map(Set)
    }

    /// The step's candidates from all of `contexts`; with picks, just its nodes.
    fn step(&mut self, step: &Step, contexts: &Set) -> Result<Set> {
        let (schema, mut set) = (self.schema, Set::default());
        let mut covered = Vec::new();
        if step.picks.is_empty() && self.coverage(step.axis, contexts).is_some() {
            covered = self.targets_of(step, &contexts.slots());
            let all = covered.len();
            self.coverage(step.axis, contexts)
                .into_iter()
                .for_each(|is_covered| covered.retain(|&to| is_covered(to)));
            for &to in &covered {
                self.mark(step.id, How::Graph);
                set.add(to, self.thinned(to, (0..to.rows(schema)).into())?);
            }
            if covered.len() == all {
                return Ok(set);
            }
        }
        for (slot, rows) in &contexts.0 {
            let mut targets = self.targets(step, *slot)?.to_vec();
            targets.retain(|to| covered.binary_search(to).is_err());
            let mut cursor = RowCursor::new(rows.clone());
            while cursor.remaining > 0 && !targets.is_empty() {
                self.check_cancel()?;
                let (rows, mut grown) = (cursor.take(self.batch), 0);
                if step.picks.is_empty() {
                    grown = self.scoped(|engine| {
                        engine.step_by_join(step, *slot, &rows, &targets, &mut set)
                    })?;
                } else {
                    self.in_slices(step.id, rows.len(), &mut |engine, slice| {
                        let items = engine.expand(step, *slot, &rows[slice])?.items;
                        engine.meter.charge(24 * items.len())?;
                        partition(&items)
                            .0
                            .into_iter()
                            .for_each(|(to, rows)| grown += set.add(to, rows.into()));
                        Ok(())
                    })?;
                }
                self.meter.charge(grown)?;
            }
        }
        Ok(set)
    }

    /// Gives the bytes by which `set` grew.
    fn step_by_join(
        &mut self,
        step: &Step,
        slot: Slot,
        rows: &[u32],
        targets: &[Slot],
        set: &mut Set,
    ) -> Result<usize> {
        let (mut join, mut grown) = (Join::union(step.axis, slot, rows), 0);
        for &to in targets {
            let is_aligned = crate::graph::relation(self.schema, step.axis, slot, to)
                != crate::graph::Relation::Numbered;
            self.mark(step.id, if is_aligned { How::Aligned } else { How::Join });
            let found = join.rows(self, to)?;
            grown += set.add(to, self.thinned(to, found)?);
        }
        Ok(grown)
    }
}
