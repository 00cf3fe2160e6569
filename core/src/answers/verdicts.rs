//! What is known of one predicate, at two bits a node.

use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::graph::Slot;
use crate::ids::RowId;

const KNOWN: u32 = 1;
const HOLDS: u32 = 2;
const PER_WORD: u32 = 16;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Verdicts(Vec<(Slot, Vec<u32>)>);

fn verdict(words: &[u32], RowId(row): RowId) -> u32 {
    let word = words.get((row / PER_WORD) as usize);
    word.map_or(0, |word| word >> (2 * (row % PER_WORD)) & 3)
}

impl Verdicts {
    /// What the verdicts on a slot take, up to this row.
    pub(crate) fn bytes_up_to(last: RowId) -> usize {
        size_of::<u32>() * (last.0 / PER_WORD + 1) as usize
    }

    fn find(&self, slot: Slot) -> Result<usize, usize> {
        self.0.binary_search_by_key(&slot, |entry| entry.0)
    }

    /// The rows for which it holds, and those for which that is not known.
    pub(crate) fn split(&self, slot: Slot, rows: &[RowId]) -> (Vec<RowId>, Vec<RowId>) {
        let Ok(entry) = self.find(slot) else {
            return (Vec::new(), rows.to_vec());
        };
        let words = &self.0[entry].1;
        let (mut holding, mut count, mut known) = (rows.to_vec(), 0, KNOWN);
        for &row in rows {
            let verdict = verdict(words, row);
            holding[count] = row;
            count += usize::from(verdict == KNOWN | HOLDS);
            known &= verdict;
        }
        holding.truncate(count);
        let unknown = rows.iter().filter(|&&row| verdict(words, row) & KNOWN == 0);
        (
            holding,
            if known == KNOWN {
                Vec::new()
            } else {
                unknown.copied().collect()
            },
        )
    }

    /// Notes that of `rows`, just `holding` pass. Gives the bytes that this took.
    pub(crate) fn record(&mut self, slot: Slot, rows: &[RowId], holding: &[RowId]) -> usize {
        let entry = self.find(slot).unwrap_or_else(|entry| {
            self.0.insert(entry, (slot, Vec::new()));
            entry
        });
        let words = &mut self.0[entry].1;
        let before = words.capacity();
        let needed = rows.last().map_or(0, |last| last.0 / PER_WORD + 1) as usize;
        words.resize(needed.max(words.len()), 0);
        for (rows, bit) in [(rows, KNOWN), (holding, HOLDS)] {
            for RowId(row) in rows {
                words[(row / PER_WORD) as usize] |= bit << (2 * (row % PER_WORD));
            }
        }
        size_of::<u32>() * (words.capacity() - before)
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of_val(&self.0[..])
            + self
                .0
                .iter()
                .map(|entry| size_of::<u32>() * entry.1.capacity())
                .sum::<usize>()
    }
}
