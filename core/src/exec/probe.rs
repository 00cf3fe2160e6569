//! Uses indexes to find the few rows that a filter can keep, where that beats scanning.

use alloc::string::String;
use alloc::vec::Vec;

use super::join::Join;
use super::{Engine, How, Strategy, rows};
use crate::Result;
use crate::graph::{self, RowCursor, RowSet, Set, Slot};
use crate::image::range::{Bounds, KeyKind, MAX_STRING_KEY, Place};
use crate::plan::{Cond, Kernel, Step, Test};
use crate::xpath::ast::Axis;

/// Costs in about nanoseconds: of a probe, of an entry that it passes, and of scanning a row.
const PROBE_COST: f64 = 1000.0;
const ENTRY_COST: f64 = 20.0;
const NUMBER_COST: f64 = 6.0;
const STRING_COST: f64 = 6.0;
const DATE_COST: f64 = 40.0;

/// A slot this small that no index covers does not keep its neighbours from being probed.
const FEW_ROWS: u32 = 256;

/// What a range index can find for a kernel.
fn key_range(kernel: &Kernel) -> Option<(&KeyKind, Bounds)> {
    let (low, high, is_prefix): (&String, &String, bool) = match kernel {
        Kernel::Range(kind, low, high) => return Some((kind, Bounds::Numbers(*low, *high))),
        Kernel::Equal(value) => (value, value, false),
        Kernel::StartsWith(start) => (start, start, true),
        Kernel::Between(low, high) => (low, high, false),
        _ => return None,
    };
    // Empty strings have no entries, and long ones are cut short.
    let is_exact = !low.is_empty() && low.len().max(high.len()) < MAX_STRING_KEY;
    let high = [high.as_bytes(), if is_prefix { &[0xff] } else { &[] }].concat();
    is_exact.then(|| {
        (
            &KeyKind::String,
            Bounds::Strings(low.as_bytes().into(), high),
        )
    })
}

impl Engine<'_> {
    /// Drops candidates of `step` that its indexes rule out.
    pub(super) fn narrow_by_indexes(&mut self, step: &Step, candidates: &mut Set) -> Result<()> {
        let has_indexes = self.image.has_indexes();
        let may_probe = has_indexes && matches!(self.strategy, Strategy::Auto | Strategy::Probe);
        let Some(filter) = step
            .filter
            .as_ref()
            .filter(|_| may_probe && step.picks.is_empty())
        else {
            return Ok(());
        };
        for (slot, rows) in &mut candidates.0 {
            let (before, mut kept) = self.narrowed.remove(&(step.id, *slot)).unwrap_or_default();
            let offered = before + rows.len() as u64;
            // Rows come in batches of unknown number, so the choice is made again as they add up.
            if kept.is_none() && offered.leading_zeros() < before.leading_zeros() {
                let share = offered as f64 / f64::from(slot.rows(self.schema));
                kept = self.scoped(|engine| engine.narrow(step, filter, *slot, share, &mut 256))?;
                self.meter
                    .keep(96 + kept.as_ref().map_or(0, RowSet::heap_bytes))?;
            }
            if let Some(kept) = &kept {
                *rows = rows.intersect(kept);
            }
            self.narrowed.insert((step.id, *slot), (offered, kept));
        }
        candidates.0.retain(|lane| !lane.1.is_empty());
        Ok(())
    }

    /// Rows of `slot` among which are all that pass `cond`, a part of `step`'s filter. `share` of the
    /// slot would be scanned otherwise. `visits` bounds the walk in a graph with many ways.
    fn narrow(
        &mut self,
        step: &Step,
        cond: &Cond,
        slot: Slot,
        share: f64,
        visits: &mut u32,
    ) -> Result<Option<RowSet>> {
        match cond {
            Cond::Value(test) => {
                if !self.hits.contains_key(&(test.id, slot)) {
                    self.probe(test, slot, share)?;
                }
                let hits = self
                    .hits
                    .get(&(test.id, slot))
                    .map(|hits| hits.to_vec().into());
                hits.iter().for_each(|_| self.mark(step.id, How::Probe));
                Ok(hits)
            }
            Cond::Memo(_, _, inner) => {
                self.unmasked += 1;
                let narrowed = self.narrow(step, inner, slot, share, visits);
                self.unmasked -= 1;
                narrowed
            }
            Cond::All(all) => {
                let mut kept: Option<RowSet> = None;
                for cond in all {
                    let left = kept.as_ref().map_or(1.0, |kept| {
                        kept.len() as f64 / f64::from(slot.rows(self.schema))
                    });
                    if let Some(rows) = self.narrow(step, cond, slot, share * left, visits)? {
                        kept =
                            Some(kept.map_or_else(|| rows.clone(), |kept| kept.intersect(&rows)));
                    }
                }
                Ok(kept)
            }
            Cond::Any(any) => {
                let mut kept = RowSet::default();
                for cond in any {
                    let Some(rows) = self.narrow(step, cond, slot, share, visits)? else {
                        return Ok(None);
                    };
                    kept.unite(rows);
                }
                Ok(Some(kept))
            }
            Cond::Exists(inner) => self.narrow_below(inner, slot, share, visits),
            _ => Ok(None),
        }
    }

    fn narrow_below(
        &mut self,
        step: &Step,
        slot: Slot,
        share: f64,
        visits: &mut u32,
    ) -> Result<Option<RowSet>> {
        use Axis::{Attribute, Child, Descendant, DescendantOrSelf, Itself};
        let (Some(filter), Attribute | Child | Descendant | DescendantOrSelf | Itself) =
            (&step.filter, step.axis)
        else {
            return Ok(None);
        };
        let (mut kept, mut has_probed) = (RowSet::default(), false);
        for &to in self.targets(step, slot)?.iter() {
            let Some(left) = visits.checked_sub(1) else {
                return Ok(None);
            };
            *visits = left;
            let narrowed = self.narrow(step, filter, to, share, visits)?;
            has_probed |= narrowed.is_some();
            let whole = || {
                Some(to.rows(self.schema))
                    .filter(|&rows| rows <= FEW_ROWS)
                    .map(|rows| (0..rows).into())
            };
            let Some(rows) = narrowed.or_else(whole) else {
                return Ok(None);
            };
            let mut cursor = RowCursor::new(rows);
            while cursor.remaining > 0 {
                let rows = cursor.take(self.batch);
                kept.unite(self.scoped(|engine| {
                    Join::union(graph::inverse(step.axis), to, &rows).rows(engine, slot)
                })?);
            }
        }
        Ok(has_probed.then_some(kept))
    }

    /// Keeps the rows that an index finds for `test`, if one applies and is worth it.
    fn probe(&mut self, test: &Test, slot: Slot, share: f64) -> Result<()> {
        let Some(place) = slot.place(self.schema) else {
            return Ok(());
        };
        let scanned = share * f64::from(slot.rows(self.schema));
        let found = match &test.kernel {
            #[cfg(feature = "words")]
            Kernel::Words(words) if scanned >= 16.0 || self.strategy == Strategy::Probe => {
                self.probe_words(test, words, place)?
            }
            _ => self.probe_range(test, place, scanned)?,
        };
        if let Some(mut found) = found {
            rows::sort(&mut found);
            let inside = found
                .last()
                .is_none_or(|&last| last < slot.rows(self.schema));
            crate::image::wire::ensure(inside, "an index has a row that its track lacks")?;
            #[cfg(feature = "words")]
            if matches!(&test.kernel, Kernel::Words(words) if !words.is_decided_by_terms()) {
                for rows in core::mem::take(&mut found).chunks(self.batch) {
                    let mut rows = rows.to_vec();
                    self.scoped(|engine| engine.test_values(test, slot, &mut rows))?;
                    found.append(&mut rows);
                }
            }
            self.meter.keep(4 * found.len() + 96)?;
            self.hits.insert((test.id, slot), found.into());
        }
        Ok(())
    }

    fn note_probe(
        &mut self,
        test: &Test,
        name: impl FnOnce() -> String,
        candidates: u64,
        passed: u64,
    ) {
        self.trace.entries_joined += candidates;
        // A test probes once for each of its slots, and meets the same entries each time.
        if self.trace.is_explaining() && !self.trace.probes.iter().any(|probe| probe.0 == test.id) {
            self.trace
                .probes
                .push((test.id, name(), candidates, passed));
        }
    }

    fn probe_range(&mut self, test: &Test, place: Place, scanned: f64) -> Result<Option<Vec<u32>>> {
        let image = self.image;
        let Some((kind, bounds)) = key_range(&test.kernel).filter(|_| cfg!(feature = "ranges"))
        else {
            return Ok(None);
        };
        let mut trees = image.ranges.iter().filter(|tree| tree.serves(kind));
        let covering = trees.find_map(|tree| {
            Some((
                tree,
                tree.columns.iter().position(|&known| known == place)? as u32,
            ))
        });
        let row_cost = match kind {
            KeyKind::Number => NUMBER_COST,
            KeyKind::String => STRING_COST,
            KeyKind::Date | KeyKind::DateAs(_) => DATE_COST,
        };
        let scan_cost = if self.strategy == Strategy::Probe {
            f64::INFINITY
        } else {
            scanned * row_cost
        };
        let Some((tree, wanted)) = covering.filter(|_| scan_cost > PROBE_COST) else {
            return Ok(None);
        };
        let count = tree.count(image, &bounds)?;
        if PROBE_COST + count as f64 * ENTRY_COST > scan_cost
            || count > self.meter.room() as u64 / 16
        {
            return Ok(None);
        }
        let is_masked = self.unmasked == 0;
        let mut found = Vec::new();
        let tally = tree.probe(
            image,
            &bounds,
            if is_masked { test.mask } else { 0 },
            &mut |column, row| {
                found.extend((column == wanted).then_some(row));
                crate::image::wire::ensure(
                    found.len() as u64 <= count,
                    "a range index miscounts its entries",
                )
            },
        )?;
        let name = || alloc::format!("range index on {} ({})", tree.name, tree.kind.describe());
        self.note_probe(test, name, tally.candidates, tally.after_signatures);
        Ok(Some(found))
    }

    #[cfg(feature = "words")]
    fn probe_words(
        &mut self,
        test: &Test,
        words: &crate::text::WordQuery,
        place: Place,
    ) -> Result<Option<Vec<u32>>> {
        let image = self.image;
        let mut indexes = image.words.iter();
        let covering = indexes.find_map(|index| {
            Some((
                index,
                index.columns.iter().position(|&known| known == place)? as u32,
            ))
        });
        let length = self.schema.track(place.track).rows.div_ceil(32) as usize;
        let Some((index, wanted)) = covering.filter(|_| 16 * length < self.meter.room()) else {
            return Ok(None);
        };
        let (mut all, mut candidates) = (Vec::new(), 0);
        for term in words.terms() {
            let mut holding = alloc::vec![0u32; length];
            index.find(image, term, &mut |_, postings| {
                self.check_cancel()?;
                candidates += u64::from(postings.count);
                postings.for_each(image, &mut |column, row| {
                    if let Some(word) = holding
                        .get_mut(row as usize / 32)
                        .filter(|_| column == wanted)
                    {
                        *word |= 1 << (row % 32);
                    }
                    Ok(())
                })
            })?;
            holding
                .iter_mut()
                .zip(&all)
                .for_each(|(word, so_far)| *word &= so_far);
            all = holding;
        }
        let count: usize = all.iter().map(|word| word.count_ones() as usize).sum();
        if 16 * count > self.meter.room() {
            return Ok(None);
        }
        self.note_probe(
            test,
            || ["word index on ", &index.name].concat(),
            candidates,
            candidates,
        );
        Ok(Some(graph::set_bits(&all).collect()))
    }
}
