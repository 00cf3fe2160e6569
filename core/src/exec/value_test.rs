//! Filters rows by their string values: decides each dictionary entry once, then scans the codes.

use alloc::vec;
use alloc::vec::Vec;

use super::Engine;
use super::rows::{self, retain, retain_in};
use crate::Result;
use crate::graph::Slot;
use crate::image::NONE;
use crate::image::texts::Texts;
use crate::plan::Test;

const UNKNOWN: u8 = 2;

impl Engine<'_> {
    #[inline(never)]
    pub(super) fn test_values(
        &mut self,
        test: &Test,
        slot: Slot,
        rows: &mut Vec<u32>,
    ) -> Result<()> {
        if let Some(hits) = self.hits.get(&(test.id, slot)) {
            retain_in(rows, hits, true);
        } else if slot.is_leaf(self.schema) {
            let values = self
                .image
                .gather(slot.track, slot.column(self.schema), rows)?;
            self.test_codes(test, slot, &values, rows)?;
        } else {
            let mut verdicts = Vec::with_capacity(rows.len());
            self.in_slices(test.id, rows.len(), &mut |engine, slice| {
                let strings = engine.strings(slot, &rows[slice])?;
                verdicts.extend(engine.test_texts(&test.kernel, strings)?);
                Ok(())
            })?;
            retain(rows, verdicts.into_iter());
        }
        self.count_rows(test.id, rows.len());
        Ok(())
    }

    /// `values` has the value of each row, or [`NONE`] for the empty string.
    fn test_codes(
        &mut self,
        test: &Test,
        slot: Slot,
        values: &[u32],
        rows: &mut Vec<u32>,
    ) -> Result<()> {
        let rising = values
            .windows(2)
            .fold(true, |rising, pair| rising & (pair[0] < pair[1]));
        if rising && values[values.len() - 1] != NONE {
            // No value repeats, so there is nothing to gain from a table.
            let verdicts = self.test_entries(test, values)?;
            retain(rows, verdicts.into_iter());
            return Ok(());
        }
        // Adding one puts NONE below every value. Values fit 31 bits, and signed lanes are quicker.
        let bounds = |(least, most): (i32, i32), &value: &u32| {
            (
                least.min((value & i32::MAX as u32) as i32),
                most.max(value.wrapping_add(1) as i32),
            )
        };
        let (least, end) = values.iter().fold((i32::MAX, 0), bounds);
        let (least, end) = (least as u32, end.max(least) as u32);
        let on_empty = values.contains(&NONE) && {
            let mut empty = Texts::default();
            empty.close();
            self.test_texts(&test.kernel, empty)?[0]
        };
        if (end - least) as usize > 64 * self.batch {
            return self.test_scattered(test, values, on_empty, rows);
        }
        let (first, mut table) = self.take_table(test, slot, least, end);
        let verdict = |table: &[u8], value: u32| {
            let known = table.get(value.wrapping_sub(first) as usize);
            known.copied().unwrap_or(on_empty.into())
        };
        if table[(least - first) as usize..(end - first) as usize].contains(&UNKNOWN) {
            let mut unknown = values.to_vec();
            if (end - least) as usize <= values.len() / 8 {
                // A dictionary this small is quicker decided whole than picked through.
                unknown = (least..end).collect();
            }
            rows::retain_by(&mut unknown, |value| verdict(&table, value) == UNKNOWN);
            rows::sort(&mut unknown);
            for (value, passes) in unknown.iter().zip(self.test_entries(test, &unknown)?) {
                table[(value - first) as usize] = passes.into();
            }
        }
        retain(
            rows,
            values.iter().map(|&value| verdict(&table, value) == 1),
        );
        self.scratch.tables.insert((test.id, slot), (first, table));
        Ok(())
    }

    /// The verdicts so far, widened to cover the values from `least` to before `end`.
    fn take_table(&mut self, test: &Test, slot: Slot, least: u32, end: u32) -> (u32, Vec<u8>) {
        let (mut first, mut table) = self
            .scratch
            .tables
            .remove(&(test.id, slot))
            .unwrap_or((least, vec![]));
        let span = |first: u32, table: &[u8]| {
            (end.max(first + table.len() as u32) - least.min(first)) as usize
        };
        if span(first, &table) > 64 * self.batch {
            (first, table) = (least, Vec::new());
        }
        let (before, length) = (table.len(), span(first, &table));
        table.splice(
            ..0,
            core::iter::repeat_n(UNKNOWN, first.saturating_sub(least) as usize),
        );
        table.resize(length, UNKNOWN);
        // Running out of memory here is reported by the next charge.
        let _ = (length > before).then(|| self.grow_scratch(length - before));
        (least.min(first), table)
    }

    fn test_scattered(
        &mut self,
        test: &Test,
        values: &[u32],
        on_empty: bool,
        rows: &mut Vec<u32>,
    ) -> Result<()> {
        let mut passing = values.to_vec();
        rows::retain_by(&mut passing, |value| value != NONE);
        rows::sort(&mut passing);
        let verdicts = self.test_entries(test, &passing)?;
        retain(&mut passing, verdicts.into_iter());
        let passes = |value: &u32| {
            if *value == NONE {
                on_empty
            } else {
                passing.binary_search(value).is_ok()
            }
        };
        retain(rows, values.iter().map(passes));
        Ok(())
    }
}
