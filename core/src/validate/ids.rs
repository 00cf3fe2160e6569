//! Counts of IDs, and of the references to them.

use alloc::vec::Vec;

use super::findings::{Findings, Spot};
use crate::Result;
use crate::xml::{Excerpt, Fault, Interner, MOST_FAULTS, over_limit};

/// Once this many references wait for their IDs, only the first to each ID keeps its place.
const MOST_EARLY: usize = 1 << 16;

/// In the check of an edit these are differences, and may be negative.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub elements: i64,
    pub references: i64,
}

pub(crate) struct Ids {
    names: Interner,
    tallies: Vec<Tally>,
    /// The references that came before their IDs.
    pub(super) early: Vec<(Spot, u32)>,
    /// The last ID that was referred to, if an element had it by then.
    resolved: Option<u32>,
    most_bytes: usize,
}

impl Ids {
    pub(super) fn new(most_bytes: usize) -> Self {
        Self {
            names: Interner::default(),
            tallies: Vec::new(),
            early: Vec::new(),
            resolved: None,
            most_bytes,
        }
    }

    /// How many distinct IDs have been met. They are numbered in that order.
    pub(crate) fn len(&self) -> usize {
        self.tallies.len()
    }

    /// Each ID with its number and its tally, in the order of their bytes.
    pub(crate) fn sorted(&self) -> impl Iterator<Item = (&str, usize, Tally)> {
        let mut order: Vec<(u64, u32)> = (0..self.len() as u32).map(|id| (0, id)).collect();
        // Eight bytes at a time, since comparing whole strings would miss the cache at each step.
        let mut ties = alloc::vec![(0..order.len(), 0)];
        while let Some((range, depth)) = ties.pop() {
            let (mut start, entries) = (range.start, &mut order[range]);
            for (key, id) in &mut *entries {
                let rest = self.names.get(*id).as_bytes().iter().skip(depth);
                *key =
                    (rest.chain(&[0; 8]).take(8)).fold(0, |key, &byte| key << 8 | u64::from(byte));
            }
            crate::sort::sort_keyed(entries);
            for same in entries.chunk_by(|a, b| a.0 == b.0) {
                let goes_on = same.len() > 1 && same[0].0 != 0;
                ties.extend(goes_on.then(|| (start..start + same.len(), depth + 8)));
                start += same.len();
            }
        }
        (order.into_iter())
            .map(|(_, id)| (self.names.get(id), id as usize, self.tallies[id as usize]))
    }

    pub(super) fn tally(&mut self, name: &str, findings: &Findings) -> Result<(u32, &mut Tally)> {
        let id = self.names.intern(name);
        if id as usize == self.tallies.len() {
            self.tallies.push(Tally::default());
            let places = size_of_val(&self.early[..]) + findings.paths.mark_bytes();
            if self.names.heap_bytes() + size_of_val(&self.tallies[..]) + places > self.most_bytes {
                return Err(over_limit(
                    "there are too many IDs",
                    "id_memory",
                    self.most_bytes,
                ));
            }
        }
        Ok((id, &mut self.tallies[id as usize]))
    }

    pub(super) fn define(&mut self, name: &str, findings: &mut Findings) -> Result<()> {
        let (_, tally) = self.tally(name, findings)?;
        tally.elements += 1;
        match tally.elements {
            ..2 => Ok(()),
            _ => findings.add_with(&mut || Self::repeated(name)),
        }
    }

    pub(super) fn refer(&mut self, name: &str, findings: &mut Findings) -> Result<()> {
        let has_room = self.early.len() < MOST_EARLY;
        let (id, tally) = self.tally(name, findings)?;
        tally.references += 1;
        if tally.elements > 0 {
            self.resolved = Some(id);
        } else if has_room || tally.references == 1 {
            self.early.push((findings.spot(), id));
        }
        Ok(())
    }

    /// Counts `value` if it is that last ID again, as it is all through a run of one channel's programmes.
    #[inline]
    pub(super) fn refer_again(&mut self, value: &str) -> bool {
        let same = self.resolved.filter(|&id| self.names.get(id) == value);
        same.inspect(|&id| self.tallies[id as usize].references += 1)
            .is_some()
    }

    /// Reports the references whose IDs never came.
    pub(super) fn finish(&mut self, findings: &mut Findings) -> Result<()> {
        let missing = self.tallies.iter().filter(|tally| tally.elements == 0);
        findings.count += missing.map(|tally| tally.references as u64).sum::<u64>();
        let early = core::mem::take(&mut self.early).into_iter();
        let dangling = early.filter(|&(_, id)| self.tallies[id as usize].elements == 0);
        let faults = dangling.map(|(spot, id)| (spot, Self::dangling(self.names.get(id))));
        findings.listed.extend(faults.take(MOST_FAULTS));
        findings.verdict()
    }

    pub(crate) fn repeated(name: &str) -> Fault {
        let found = format_args!("the ID `{}`, which another element has", Excerpt(name));
        Fault::new(found, format_args!("an ID of its own"))
    }

    pub(crate) fn dangling(name: &str) -> Fault {
        let found = format_args!(
            "a reference to the ID `{}`, which no element has",
            Excerpt(name)
        );
        Fault::new(found, format_args!("the ID of an element"))
    }
}
