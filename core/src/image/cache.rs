//! Decoded blocks, kept within a byte budget.

use super::page::Ref;
use crate::map::Map;
use crate::sync::{Erased, Shared};

/// A block, and which of its decoded forms is meant.
pub(super) type Key = (Ref, u8);

/// The table slot, its slack and the allocation's counts.
const ENTRY_OVERHEAD: usize = 128;

struct Entry {
    block: Shared<Erased>,
    bytes: usize,
    is_cheap: bool,
    /// The clock at its last use, plus its grace.
    last_use: u64,
}

#[derive(Default)]
pub(super) struct BlockCache {
    entries: Map<Key, Entry>,
    clock: u64,
    pub bytes: usize,
    pub reads: Reads,
}

/// What has been read from the source since the image was opened.
#[derive(Clone, Copy, Default)]
pub(crate) struct Reads {
    pub pages: u64,
    pub bytes: u64,
    pub value_blocks: u64,
}

impl BlockCache {
    /// How many lookups longer a block stays for being dear to decode.
    fn grace(&self) -> u64 {
        16 * self.entries.len() as u64
    }

    #[inline]
    pub(super) fn get(&mut self, key: &Key) -> Option<Shared<Erased>> {
        let grace = self.grace();
        let entry = self.entries.get_mut(key)?;
        self.clock += 1;
        entry.last_use = self.clock + if entry.is_cheap { 0 } else { grace };
        Some(entry.block.clone())
    }

    pub(super) fn insert(&mut self, key: Key, block: Shared<Erased>, bytes: usize, budget: usize) {
        // A block that is no bigger than its page was little more than copied. Those go first, so
        // that a long scan of them leaves the rest in place.
        let is_cheap = key.0.part == 0 && bytes < 3 * key.0.length as usize / 2;
        let bytes = bytes + ENTRY_OVERHEAD;
        if bytes > budget {
            return;
        }
        if self.bytes + bytes > budget {
            // Freeing an eighth more spreads the cost of the sweep over many insertions.
            self.shrink_to((budget - bytes).saturating_sub(budget / 8));
        }
        if self.entries.try_reserve(1).is_err() {
            return;
        }
        self.clock += 1;
        let entry = Entry {
            block,
            bytes,
            is_cheap,
            last_use: self.clock + if is_cheap { 0 } else { self.grace() },
        };
        self.bytes += bytes;
        self.bytes -= self.entries.insert(key, entry).map_or(0, |old| old.bytes);
    }

    /// Drops the least recently used blocks. Bisecting on the clock needs no memory.
    fn shrink_to(&mut self, most: usize) {
        let uses = || self.entries.values();
        let mut low = uses().map(|entry| entry.last_use).min().unwrap_or(0);
        let mut high = uses().map(|entry| entry.last_use + 1).max().unwrap_or(0);
        while low < high {
            let middle = low + (high - low) / 2;
            let kept = uses().filter(|entry| entry.last_use >= middle);
            if kept.map(|entry| entry.bytes).sum::<usize>() <= most {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        self.entries.retain(|_, entry| entry.last_use >= high);
        self.bytes = self.entries.values().map(|entry| entry.bytes).sum();
    }

    pub(super) fn clear(&mut self) {
        self.entries = Map::default();
        self.bytes = 0;
    }
}
