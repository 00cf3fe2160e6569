//! Filters rows by a condition.

use alloc::string::String;
use alloc::vec::Vec;

use super::engine::Memo;
use super::rows::{self, retain, retain_in};
use super::vector::Contexts;
use super::{Engine, Frame, How};
use crate::Result;
use crate::answers::Answer;
use crate::graph::{self, Part, RowSet, Slot};
use crate::image::NONE;
use crate::plan::{Calc, Cond, Id, Step};
use crate::sync::Shared;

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

    /// As [`filter_step`](Self::filter_step), for any number of rows, which it counts as the step's.
    pub(super) fn filter_in_batches(
        &mut self,
        step: &Step,
        slot: Slot,
        rows: &mut Vec<u32>,
    ) -> Result<()> {
        if rows.len() <= 2 * self.batch {
            self.filter_step(step, slot, rows)?;
        } else {
            for batch in core::mem::take(rows).chunks(self.batch) {
                let mut batch = batch.to_vec();
                self.filter_step(step, slot, &mut batch)?;
                rows.append(&mut batch);
            }
        }
        self.count_rows(step.id, rows.len());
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

    /// In a small budget, repeating work beats failing. Only one or two memos may lapse, as more
    /// could nest and make the work exponential.
    fn has_room_in_memo(&self, id: Id, last_row: u32) -> bool {
        let bytes = || self.memos[&id].verdicts.heap_bytes() + last_row as usize / 2;
        !self.image.budget.is_shared || self.memos.len() > 2 || bytes() <= self.meter.limit / 4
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
        let is_kept = unknown
            .last()
            .is_some_and(|&last| self.has_room_in_memo(id, last));
        if let Some(memo) = self.memos.get_mut(&id).filter(|_| is_kept) {
            let bytes = Shared::make_mut(&mut memo.verdicts).record(slot, &unknown, &passing);
            memo.cost = memo.cost.saturating_add(work + unknown.len() as u64);
            memo.has_grown = true;
            self.meter.keep(bytes)?;
        }
        *rows = rows::merge(holding, passing);
        Ok(())
    }
}
