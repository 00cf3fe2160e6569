//! Filters rows by their string values: decides each dictionary entry once, then scans the codes.

mod chosen;
mod decider;
mod matcher;
mod summary;
mod table;
mod word_search;

use alloc::vec::Vec;

use super::batch::rows::{self, retain_in, retain_marked};
use super::read::StringReader;
use super::run::{OperatorId, Pool, ProbeLine, Scratch, Slices};
use super::{RunContext, Strategy};
use crate::Result;
use crate::graph::Slot;
use crate::ids::{Id, RowId, ValueId};
use crate::image::texts::Texts;
use crate::map::{self, Map};
use crate::storage::Probe;
use crate::sync::Shared;
use decider::Decider;
pub(crate) use matcher::Matcher;
pub(crate) use summary::Summary;
#[cfg(feature = "fast")]
pub(crate) use summary::number_key;
use table::Table;

/// A table of verdicts covers at most this many values for each row of a batch.
const TABLE_PER_ROW: usize = 64;

/// Values that lie further apart than this would leave most of a table unused.
fn widest_range(rows: usize) -> u32 {
    (8 * rows as u32).max(4096)
}

/// The same values, if each is there and comes after the one before.
fn into_rising(values: Vec<Option<ValueId>>) -> Result<Vec<ValueId>, Vec<Option<ValueId>>> {
    let rank = ValueId::rank;
    let rises = |all, pair: &[Option<ValueId>]| all & (rank(pair[0]) < rank(pair[1]));
    // Most columns that repeat a value do so soon.
    let head = &values[..values.len().min(32)];
    if values[0].is_none()
        || ![head, &values]
            .iter()
            .all(|some| some.windows(2).fold(true, rises))
    {
        return Err(values);
    }
    let number = |value| ValueId::new(rank(value).saturating_sub(1));
    Ok(values.into_iter().map(number).collect())
}

/// A test of a node's string value.
pub(crate) struct ValueTest {
    id: OperatorId,
    pub decider: Decider,
    /// The signature of names that the node's root path must have for it to matter.
    mask: u64,
    /// All the rows that pass, in the slots for which an index was probed.
    hits: Map<Slot, Shared<[RowId]>>,
    tables: Scratch<Slot, Table>,
    reader: StringReader,
    slices: Slices,
}

impl ValueTest {
    pub(crate) fn new(id: OperatorId, matcher: Matcher, mask: u64) -> Self {
        Self {
            id,
            decider: Decider::new(matcher),
            mask,
            hits: Map::default(),
            tables: Scratch::default(),
            reader: StringReader::default(),
            slices: Slices::default(),
        }
    }

    #[inline(never)]
    pub(crate) fn retain(
        &mut self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        rows: &mut Vec<RowId>,
    ) -> Result<()> {
        match self.hits.get(&slot) {
            Some(hits) => retain_in(rows, hits, true),
            None => self.scan(cx, slot, rows)?,
        }
        cx.trace.count_rows(self.id, rows.len());
        Ok(())
    }

    fn scan(&mut self, cx: &mut RunContext<'_>, slot: Slot, rows: &mut Vec<RowId>) -> Result<()> {
        let verdicts = match slot.is_leaf(cx.schema) {
            true => match into_rising(cx.gather(slot, rows)?) {
                Ok(values) => self.decider.decide(cx, &values)?,
                Err(values) => self.decide_repeating(cx, slot, &values)?,
            },
            false => self.decide_mixed(cx, slot, rows)?,
        };
        retain_marked(rows, &verdicts);
        Ok(())
    }

    fn decide_mixed(
        &mut self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        rows: &[RowId],
    ) -> Result<Vec<bool>> {
        let mut verdicts = Vec::with_capacity(rows.len());
        self.slices.run(cx, rows.len(), &mut |cx, slice| {
            let strings = self.reader.strings(cx, slot, &rows[slice])?;
            verdicts.extend(self.decider.matcher.test(cx, &strings)?);
            Ok(())
        })?;
        Ok(verdicts)
    }

    /// Decides each value once, through the slot's table. None stands for the empty string.
    fn decide_repeating(
        &mut self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        values: &[Option<ValueId>],
    ) -> Result<Vec<bool>> {
        let has_empty = (values.iter()).fold(false, |any, value| any | value.is_none());
        let on_empty = has_empty && {
            let mut empty = Texts::default();
            empty.close();
            self.decider.matcher.test(cx, &empty)?[0]
        };
        let most = (TABLE_PER_ROW * cx.batch) as u32;
        let (near, has_far) = table::range_of(values, most.min(widest_range(values.len())));
        let known = self.tables.take(&mut cx.meter, Pool::Cheap, &slot);
        let mut table = Table::covering(known, near, most);
        let unknown = table.unknown_among(values, near);
        table.record(&unknown, &self.decider.decide(cx, &unknown)?);
        let mut verdicts = table.verdicts(values, on_empty);
        if has_far {
            self.decide_from(cx, (near.end, on_empty), values, &mut verdicts)?;
        }
        let bytes = table.range().len();
        (self.tables).offer(&mut cx.meter, Pool::Cheap, slot, table, bytes)?;
        Ok(verdicts)
    }

    /// Sets the verdicts on those of `values` that are `first` or later, which the table may have taken for empty.
    #[inline(never)]
    fn decide_from(
        &mut self,
        cx: &mut RunContext<'_>,
        (first, on_empty): (ValueId, bool),
        values: &[Option<ValueId>],
        verdicts: &mut [bool],
    ) -> Result<()> {
        let is_far = |value| ValueId::rank(value) >= ValueId::rank(Some(first));
        let mut far = table::distinct(values, is_far);
        let passes = self.decider.decide(cx, &far)?;
        retain_marked(&mut far, &passes);
        if far.is_empty() && !on_empty {
            return Ok(());
        }
        for (verdict, &value) in verdicts.iter_mut().zip(values) {
            if let Some(value) = value.filter(|_| is_far(value)) {
                *verdict = far.binary_search(&value).is_ok();
            }
        }
        Ok(())
    }

    /// All the rows of `slot` that pass, if an index finds them for less than scanning `share` of it.
    pub(crate) fn probe(
        &mut self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        share: f64,
    ) -> Result<Option<Shared<[RowId]>>> {
        if let Some(hits) = self.hits.get(&slot) {
            return Ok(Some(hits.clone()));
        }
        let scanned = match cx.strategy {
            Strategy::Probe => f64::INFINITY,
            _ => share * slot.rows(cx.schema).len() as f64,
        };
        let wanted = self.decider.matcher.for_index(scanned, self.mask);
        let Some((place, wanted)) = slot.place(cx.schema).zip(wanted) else {
            return Ok(None);
        };
        let probe = Probe {
            place,
            wanted,
            room: cx.meter.room(),
            cancel: cx.cancel.as_ref(),
        };
        let mut hits = match cx.storage.probe(&probe) {
            Ok(Some(hits)) => hits,
            // A page of an index may be larger than the budget, in which a scan still works.
            Err(error) if !error.is_no_room() => return Err(error),
            _ => return Ok(None),
        };
        for unsure in hits.unsure.chunks(cx.batch) {
            let mut rows = unsure.to_vec();
            cx.scoped(|cx| self.scan(cx, slot, &mut rows))?;
            hits.sure.append(&mut rows);
        }
        rows::sort(&mut hits.sure);
        cx.trace.entries_joined += hits.candidates;
        // A test probes once for each of its slots, and meets the same entries each time.
        if cx.trace.is_explaining() && cx.trace.probes.iter().all(|line| line.test != self.id) {
            cx.trace.probes.push(ProbeLine {
                test: self.id,
                index: hits.index,
                candidates: hits.candidates,
                after_signatures: hits.after_signatures,
            });
        }
        let rows: Shared<[RowId]> = hits.sure.into();
        (cx.meter).keep(size_of_val(&*rows) + map::entry_bytes::<Slot, Shared<[RowId]>>())?;
        self.hits.insert(slot, rows.clone());
        Ok(Some(rows))
    }
}
