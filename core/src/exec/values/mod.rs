//! Filters rows by their string values: decides each dictionary entry once, then scans the codes.

mod chosen;
mod decider;
mod matcher;
mod summary;
mod table;
mod word_search;

use alloc::vec::Vec;

use super::batch::rows::{self, retain, retain_in};
use super::read::StringReader;
use super::run::{OperatorId, Pool, ProbeLine, Scratch, Slices};
use super::{RunContext, Strategy};
use crate::Result;
use crate::graph::Slot;
use crate::ids::{Id, IdRange, RowId, ValueId};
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

/// Whether equal values come in runs of 16 on average, as in records that are sorted by them.
fn has_long_runs(values: &[Option<ValueId>]) -> bool {
    let differs = |pair: &[_]| u32::from(ValueId::rank(pair[0]) != ValueId::rank(pair[1]));
    (values.windows(2).map(differs).sum::<u32>() as usize) < values.len() / 16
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
        if slot.is_leaf(cx.schema) {
            let values = cx.gather(slot, rows)?;
            return self.scan_codes(cx, slot, values, rows);
        }
        let mut verdicts = Vec::with_capacity(rows.len());
        self.slices.run(cx, rows.len(), &mut |cx, slice| {
            let strings = self.reader.strings(cx, slot, &rows[slice])?;
            verdicts.extend(self.decider.matcher.test(cx, &strings)?);
            Ok(())
        })?;
        retain(rows, verdicts.into_iter());
        Ok(())
    }

    /// `values` has the value of each row. A row with none has the empty string.
    fn scan_codes(
        &mut self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        values: Vec<Option<ValueId>>,
        rows: &mut Vec<RowId>,
    ) -> Result<()> {
        let rank = ValueId::rank;
        let is_rising = |pair: &[Option<ValueId>]| rank(pair[0]) < rank(pair[1]);
        if values[0].is_some()
            && values
                .windows(2)
                .fold(true, |all, pair| all & is_rising(pair))
        {
            // No value repeats, so there is nothing to gain from a table.
            let number = |value| ValueId::new(rank(value).saturating_sub(1));
            let values: Vec<ValueId> = values.into_iter().map(number).collect();
            retain(rows, self.decider.decide(cx, &values)?.into_iter());
            return Ok(());
        }
        let has_empty = (values.iter()).fold(false, |any, value| any | value.is_none());
        let on_empty = has_empty && {
            let mut empty = Texts::default();
            empty.close();
            self.decider.matcher.test(cx, &empty)?[0]
        };
        if cfg!(feature = "fast") && has_long_runs(&values) {
            return self.scan_runs(cx, &values, on_empty, rows);
        }
        let most = (TABLE_PER_ROW * cx.batch) as u32;
        let (near, has_far) = table::range_of(&values, most);
        let known = self.tables.take(&mut cx.meter, Pool::Cheap, &slot);
        let mut table = Table::covering(known, near, most);
        if table.has_some_of(near, table::UNKNOWN) {
            let mut unknown: Vec<ValueId> = match near.len() {
                // A dictionary this small is quicker decided whole than picked through.
                small if small <= values.len() / 8 => near.to_vec(),
                close if cfg!(feature = "fast") && close <= 4 * values.len() => {
                    table::among(&values, near)
                }
                _ => values.iter().flatten().copied().collect(),
            };
            rows::retain_by(&mut unknown, |value| table.lacks(value));
            rows::sort(&mut unknown);
            table.record(&unknown, &self.decider.decide(cx, &unknown)?);
        }
        let far = match has_far {
            true => self.passing_outside(cx, &values, table.range())?,
            false => Vec::new(),
        };
        // The table takes a value that it does not cover for an empty one.
        if !far.is_empty() || (has_far && on_empty) {
            let passes = |value: &Option<ValueId>| match *value {
                Some(value) if value >= table.range().end => far.binary_search(&value).is_ok(),
                value => table.verdict(value, on_empty),
            };
            retain(rows, values.iter().map(passes));
        } else if cfg!(feature = "fast") && !on_empty && !table.has_some_of(near, table::PASSES) {
            rows.clear();
        } else {
            retain(
                rows,
                values.iter().map(|&value| table.verdict(value, on_empty)),
            );
        }
        let bytes = table.range().len();
        self.tables
            .offer(&mut cx.meter, Pool::Cheap, slot, table, bytes)
    }

    /// Decides each run of equal values once. A table would be slow where a few lie far from the rest.
    fn scan_runs(
        &mut self,
        cx: &mut RunContext<'_>,
        values: &[Option<ValueId>],
        on_empty: bool,
        rows: &mut Vec<RowId>,
    ) -> Result<()> {
        let runs: Vec<_> = values.chunk_by(PartialEq::eq).collect();
        let mut passing: Vec<ValueId> = runs.iter().filter_map(|run| run[0]).collect();
        self.retain_passing(cx, &mut passing)?;
        let (mut start, mut kept) = (0, 0);
        for run in runs {
            if run[0].map_or(on_empty, |value| passing.binary_search(&value).is_ok()) {
                rows.copy_within(start..start + run.len(), kept);
                kept += run.len();
            }
            start += run.len();
        }
        rows.truncate(kept);
        Ok(())
    }

    /// Leaves each of `values` that passes once, rising.
    fn retain_passing(&mut self, cx: &mut RunContext<'_>, values: &mut Vec<ValueId>) -> Result<()> {
        rows::sort(values);
        let verdicts = self.decider.decide(cx, values)?;
        retain(values, verdicts.into_iter());
        Ok(())
    }

    /// Those of `values` outside `range` that pass, rising.
    #[inline(never)]
    fn passing_outside(
        &mut self,
        cx: &mut RunContext<'_>,
        values: &[Option<ValueId>],
        range: IdRange<ValueId>,
    ) -> Result<Vec<ValueId>> {
        let outside = values.iter().flatten().filter(|&&value| value >= range.end);
        let mut passing: Vec<ValueId> = outside.copied().collect();
        self.retain_passing(cx, &mut passing).map(|()| passing)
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
        let Some(mut hits) = cx.storage.probe(&probe)? else {
            return Ok(None);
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
