//! Filters rows by a condition.

use alloc::string::String;
use alloc::vec::Vec;

use super::engine::Memo;
use super::join::{Join, Positions, shifted};
use super::rows::{self, retain, retain_in};
use super::vector::Contexts;
use super::{Engine, Frame, How, Strategy};
use crate::Result;
use crate::answers::Answer;
use crate::graph::{self, Part, Relation, RowCursor, RowSet, Slot, name_matches};
use crate::image::NONE;
use crate::image::classes::{Child, Classes};
use crate::image::schema::{Kind, Role, Schema};
use crate::plan::{Calc, Cond, Id, Step};
use crate::sync::Shared;
use crate::xpath::ast::{Axis, NodeTest};

/// A condition up to this cost is cheaper to test on rows that no context needs than to avoid them.
const CHEAP: u32 = 8;

/// Whether the members of a forward class pass `cond`, which is a shape.
fn class_passes(schema: &Schema, classes: &Classes, cond: &Cond, round: usize, class: u32) -> bool {
    let passes = |cond| class_passes(schema, classes, cond, round, class);
    let step = match cond {
        Cond::Not(inner) => return !passes(inner),
        Cond::Shape(_, inner) => return passes(inner),
        Cond::All(all) => return all.iter().all(passes),
        Cond::Any(all) => return all.iter().any(passes),
        Cond::Exists(step) if round > 0 => step,
        _ => return false,
    };
    classes.children(round, class).any(|child| {
        let is_named = matches!(step.test, NodeTest::Any | NodeTest::Name(..));
        let (is_wanted, name) = match child {
            Child::Element(name) if round == 1 => (is_named, name),
            Child::Element(class) => (is_named, classes.name(round - 1, class)),
            Child::Attribute(name) => (is_named, name),
            Child::Instruction(name) => (matches!(step.test, NodeTest::Instruction(_)), name),
            Child::Text => (step.test == NodeTest::Text, NONE),
            Child::Comment => (step.test == NodeTest::Comment, NONE),
        };
        // Only an element has children; to a filter, any other node is like a class with none.
        let inner = match child {
            Child::Element(class) => class,
            _ => NONE,
        };
        matches!(child, Child::Attribute(_)) == (step.axis == Axis::Attribute)
            && (is_wanted || step.test == NodeTest::Node)
            && name_matches(&step.test, schema.name(name))
            && (step.filter.iter())
                .all(|filter| class_passes(schema, classes, filter, round - 1, inner))
    })
}

impl Engine<'_> {
    /// Keeps the `rows` of `slot` for which `cond` holds.
    pub(super) fn filter(&mut self, cond: &Cond, slot: Slot, rows: &mut Vec<u32>) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let used = self.meter.used;
        self.meter.charge(8 * rows.len())?;
        match cond {
            Cond::Always(true) => {}
            Cond::Always(false) => rows.clear(),
            Cond::Not(inner) => {
                let mut passing = rows.clone();
                self.filter(inner, slot, &mut passing)?;
                retain_in(rows, &passing, false);
            }
            Cond::All(all) => all
                .iter()
                .try_for_each(|cond| self.filter(cond, slot, rows))?,
            Cond::Any(any) => {
                let mut undecided = rows.clone();
                for cond in any {
                    let mut passing = undecided.clone();
                    self.filter(cond, slot, &mut passing)?;
                    retain_in(&mut undecided, &passing, false);
                }
                retain_in(rows, &undecided, false);
            }
            Cond::Exists(step) => self.semi_join(step, slot, rows)?,
            Cond::Value(test) => self.test_values(test, slot, rows)?,
            Cond::Shape(id, inner) => self.filter_by_class(*id, inner, slot, rows)?,
            Cond::Memo(id, key, inner) => self.filter_once(*id, key.as_ref(), inner, slot, rows)?,
            Cond::Computed(id, calc) => self.filter_by_calc(*id, calc, slot, rows)?,
        }
        self.meter.used = used;
        Ok(())
    }

    /// Keeps the rows that have a node in `slot` and pass the step's filter.
    pub(super) fn filter_step(
        &mut self,
        step: &Step,
        slot: Slot,
        rows: &mut Vec<u32>,
    ) -> Result<()> {
        self.check_cancel()?;
        self.retain_present(slot, rows)?;
        if let Some(filter) = &step.filter {
            if filter.tests_own_value() {
                self.mark(step.id, How::Scan);
            }
            self.filter(filter, slot, rows)?;
        }
        Ok(())
    }

    pub(crate) fn is_present(&mut self, item: graph::Item) -> Result<bool> {
        let mut rows = alloc::vec![item.row];
        self.retain_present(item.slot, &mut rows)
            .map(|()| !rows.is_empty())
    }

    pub(super) fn retain_present(&mut self, slot: Slot, rows: &mut Vec<u32>) -> Result<()> {
        if slot.is_dense(self.schema) || rows.is_empty() {
            return Ok(());
        }
        if let Part::Namespace(_) = slot.part {
            let uris = self.scoped(|engine| engine.strings(slot, rows))?;
            retain(rows, uris.iter().map(|uri| !uri.is_empty()));
        } else {
            let values = self
                .image
                .gather(slot.track, slot.column(self.schema), rows)?;
            retain(rows, values.iter().map(|&value| value != NONE));
        }
        Ok(())
    }

    /// Leaves out rows with no node in `slot`, where the column is sparse enough to read whole.
    pub(super) fn thinned(&mut self, slot: Slot, rows: RowSet) -> Result<RowSet> {
        let count = slot.count(self.schema);
        match slot.column(self.schema) {
            Some(column) if count as usize <= self.batch && rows.len() > 8 * count as usize => {
                let (present, _) =
                    self.image
                        .entries(slot.track, column, 0..slot.rows(self.schema))?;
                Ok(rows.intersect(&present.into()))
            }
            _ => Ok(rows),
        }
    }

    #[inline(never)]
    fn filter_by_calc(
        &mut self,
        id: Id,
        calc: &Calc,
        slot: Slot,
        rows: &mut Vec<u32>,
    ) -> Result<()> {
        let mut verdicts = Vec::with_capacity(rows.len());
        self.in_slices(id, rows.len(), &mut |engine, slice| {
            let frame = Frame::new(Contexts::Rows(slot, &rows[slice]));
            verdicts.extend(engine.calc(calc, &frame)?.into_booleans(frame.len()));
            Ok(())
        })?;
        retain(rows, verdicts.into_iter());
        Ok(())
    }

    #[inline(never)]
    fn filter_once(
        &mut self,
        id: Id,
        key: Option<&String>,
        cond: &Cond,
        slot: Slot,
        rows: &mut Vec<u32>,
    ) -> Result<()> {
        if !self.memos.contains_key(&id) {
            let (verdicts, cost) = match key.and_then(|key| self.recall(key)) {
                Some((Answer::Verdicts(verdicts), cost)) => (verdicts, cost),
                _ => Default::default(),
            };
            let memo = Memo {
                verdicts,
                key: key.cloned(),
                cost,
                has_grown: false,
            };
            self.memos.insert(id, memo);
        }
        let (holding, unknown) = self.memos[&id].verdicts.split(slot, rows);
        let (mut passing, before) = (unknown.clone(), self.work());
        self.unmasked += 1;
        let result = self.filter(cond, slot, &mut passing);
        self.unmasked -= 1;
        result?;
        let work = self.work() - before;
        if let Some(memo) = self.memos.get_mut(&id).filter(|_| !unknown.is_empty()) {
            let bytes = Shared::make_mut(&mut memo.verdicts).record(slot, &unknown, &passing);
            memo.cost = memo.cost.saturating_add(work + unknown.len() as u64);
            memo.has_grown = true;
            self.meter.keep(bytes)?;
        }
        *rows = rows::merge(holding, passing);
        Ok(())
    }

    #[inline(never)]
    fn filter_by_class(
        &mut self,
        id: Id,
        cond: &Cond,
        slot: Slot,
        rows: &mut Vec<u32>,
    ) -> Result<()> {
        let is_element =
            slot.part == Part::Member && self.schema.track(slot.track).kind == Kind::Element;
        let Some(classes) = self.image.classes.filter(|_| is_element) else {
            return self.filter(cond, slot, rows);
        };
        if !self.scratch.tables.contains_key(&(id, slot)) {
            let classes = self.image.load::<Classes>(classes)?;
            let passes =
                |&class| class_passes(self.schema, &classes, cond, classes.rounds.len(), class);
            let table: Vec<u8> = classes
                .by_track
                .get(slot.track)
                .iter()
                .map(passes)
                .map(u8::from)
                .collect();
            self.trace.vertices_visited += table.len() as u64;
            self.grow_scratch(table.len())?;
            self.scratch.tables.insert((id, slot), (0, table));
        }
        let table = &self.scratch.tables[&(id, slot)].1;
        if !table.contains(&1) {
            rows.clear();
        } else if table.contains(&0) {
            let column = self.schema.column_for(slot.track, Role::Class);
            let codes = self.image.gather(slot.track, column, rows)?;
            // A row with no value has the code 0.
            let passes = |&code: &u32| table.get(code as usize).unwrap_or(&table[0]) == &1;
            retain(rows, codes.iter().map(passes));
        }
        if self.trace.is_explaining {
            cond.for_each_step(&mut |step| {
                self.mark(step.id, How::Graph);
                self.count_rows(step.id, rows.len());
            });
        }
        Ok(())
    }

    /// Keeps the contexts from which `step` leads to a node.
    fn semi_join(&mut self, step: &Step, slot: Slot, rows: &mut Vec<u32>) -> Result<()> {
        let targets = self.targets(step, slot)?;
        let (mut down, mut found) = (Join::each(step.axis, slot, rows), Found::new(rows));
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
                found.add(&passing.into());
            } else if let Some(candidates) = self.candidates_to_join(step, slot, rows, to)? {
                self.join_back(step, to, candidates, slot, &mut found)?;
            } else if step.filter.is_none() && to.is_dense(self.schema) {
                self.mark(step.id, How::Navigate);
                for matched in down.matches(self, to)? {
                    found.marks[matched.context as usize] = true;
                    self.count_rows(step.id, matched.rows.len());
                }
            } else {
                self.mark(step.id, How::Navigate);
                let candidates =
                    self.scoped(|engine| Join::union(step.axis, slot, rows).rows(engine, to))?;
                self.join_back(step, to, candidates, slot, &mut found)?;
            }
            if targets.len() > 1 && found.is_complete() {
                break;
            }
        }
        let marks = found.marks;
        retain(rows, marks.into_iter());
        Ok(())
    }

    /// All of `to` from the first context to the last, if filtering that and joining upward beats
    /// seeking down from each context.
    fn candidates_to_join(
        &mut self,
        step: &Step,
        slot: Slot,
        rows: &[u32],
        to: Slot,
    ) -> Result<Option<RowSet>> {
        let is_downward = matches!(
            step.axis,
            Axis::Child | Axis::Descendant | Axis::DescendantOrSelf
        );
        if !is_downward || self.strategy == Strategy::Navigate {
            return Ok(None);
        }
        let (first, last) = (rows[0], rows[rows.len() - 1]);
        let mut range = 0..to.rows(self.schema);
        if range.len() > 8
            && (first > 0
                || last + 1 < slot.rows(self.schema)
                || self.schema.parents(to.track).len() > 1
                || step.axis != Axis::Child)
        {
            let mut contexts = Positions::new(self.image, slot);
            let (open, close) = (contexts.span(first)?.open, contexts.span(last)?.close);
            range = Positions::new(self.image, to).between(open, close)?;
        }
        let is_dense = 4 * rows.len() > (last - first) as usize;
        let is_better = match &step.filter {
            None => 2 * range.len() < rows.len(),
            Some(filter) if filter.cost() <= CHEAP => is_dense || range.len() < 4 * rows.len(),
            Some(_) => {
                rows.len() > (last - first) as usize
                    && step.axis == Axis::Child
                    && self.schema.parents(to.track).len() == 1
            }
        };
        if !is_better && !range.is_empty() && self.strategy != Strategy::Join {
            return Ok(None);
        }
        self.mark(step.id, How::Join);
        Ok(Some(range.into()))
    }

    /// Marks the contexts in `slot` that lead to one of `candidates` that passes the step's filter.
    fn join_back(
        &mut self,
        step: &Step,
        to: Slot,
        candidates: RowSet,
        slot: Slot,
        found: &mut Found<'_>,
    ) -> Result<()> {
        let candidates = self.thinned(to, candidates)?;
        // One node decides these two axes for every context: the last to follow, or the first to
        // precede.
        let one_decides = matches!(step.axis, Axis::Following | Axis::Preceding);
        let mut backwards = candidates
            .runs()
            .next_back()
            .filter(|_| step.axis == Axis::Following)
            .map(|last| last.end);
        let mut cursor = RowCursor::new(candidates.clone());
        let mut size = if one_decides { 16 } else { self.batch };
        while cursor.remaining > 0 && !found.is_complete() {
            let mut passing = match &mut backwards {
                None => cursor.take(size),
                Some(end) => {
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
                let mut up = Join::union(graph::inverse(step.axis), to, &passing);
                found.add(&self.scoped(|engine| up.rows(engine, slot))?);
                if one_decides {
                    break;
                }
            }
        }
        Ok(())
    }
}

/// The contexts of a semi-join that have found a node.
struct Found<'r> {
    rows: &'r [u32],
    marks: Vec<bool>,
}

impl<'r> Found<'r> {
    fn new(rows: &'r [u32]) -> Self {
        let marks = alloc::vec![false; rows.len()];
        Self { rows, marks }
    }

    fn is_complete(&self) -> bool {
        !self.marks.contains(&false)
    }

    fn add(&mut self, found: &RowSet) {
        let (rows, first) = (self.rows, self.rows[0]);
        let is_run = (rows[rows.len() - 1] - first) as usize + 1 == rows.len();
        let mut index = 0;
        let mut rank = |row: u32| {
            index = match is_run {
                true => (row.saturating_sub(first) as usize).min(rows.len()),
                false => rows::gallop(rows, index, |&held| held < row),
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
