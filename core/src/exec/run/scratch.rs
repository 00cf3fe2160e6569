//! What an operator can work out again, and so keeps only while there is room.

use core::hash::Hash;

use super::Meter;
use crate::Result;
use crate::map::{self, Map};

/// The most that all operators together keep in one pool.
const LARGEST_POOL: usize = 1 << 20;

/// Scratch is pooled by what it cost, so that cheap entries do not crowd out dear ones.
#[derive(Clone, Copy)]
pub(crate) enum Pool {
    Cheap,
    Dear,
}

impl Pool {
    fn size(self, limit: usize) -> usize {
        let share = match self {
            Self::Cheap => limit / 6,
            Self::Dear => limit / 4,
        };
        share.min(LARGEST_POOL)
    }
}

/// An operator uses one pool for all its entries.
pub(crate) struct Scratch<K, V> {
    /// Each with the bytes that were kept for it.
    entries: Map<K, (V, usize)>,
}

impl<K, V> Default for Scratch<K, V> {
    fn default() -> Self {
        let entries = Map::default();
        Self { entries }
    }
}

impl<K: Ord + Hash, V> Scratch<K, V> {
    pub(crate) fn get(&self, key: &K) -> Option<&V> {
        self.entries.get(key).map(|entry| &entry.0)
    }

    pub(crate) fn take(&mut self, meter: &mut Meter<'_>, pool: Pool, key: &K) -> Option<V> {
        let (value, bytes) = self.entries.remove(key)?;
        give_back(meter, pool, bytes);
        Some(value)
    }

    /// Keeps `value`, which holds `bytes` of heap, unless other operators have filled the pool.
    pub(crate) fn offer(
        &mut self,
        meter: &mut Meter<'_>,
        pool: Pool,
        key: K,
        value: V,
        bytes: usize,
    ) -> Result<()> {
        debug_assert!(!self.entries.contains_key(&key));
        let bytes = bytes + map::entry_bytes::<K, (V, usize)>();
        if !has_room(meter, pool, bytes) {
            let own = self.entries.values().map(|entry| entry.1).sum();
            self.entries = Map::default();
            give_back(meter, pool, own);
        }
        if !has_room(meter, pool, bytes) {
            return Ok(());
        }
        self.entries.insert(key, (value, bytes));
        meter.pools[pool as usize] += bytes;
        meter.keep(bytes)
    }
}

/// An empty pool takes an entry of any size.
fn has_room(meter: &Meter<'_>, pool: Pool, bytes: usize) -> bool {
    let held = meter.pools[pool as usize];
    held == 0 || held + bytes <= pool.size(meter.limit)
}

fn give_back(meter: &mut Meter<'_>, pool: Pool, bytes: usize) {
    meter.pools[pool as usize] -= bytes;
    meter.release(bytes);
}

#[test]
fn an_operator_makes_room_from_its_own_entries_only() {
    let mut meter = Meter::new(6000, None);
    let (mut first, mut second) = (Scratch::default(), Scratch::default());
    for key in 0..3 {
        first.offer(&mut meter, Pool::Cheap, key, (), 400).unwrap();
    }
    assert_eq!([0, 2].map(|key| first.get(&key).is_some()), [false, true]);
    second.offer(&mut meter, Pool::Cheap, 0, (), 900).unwrap();
    assert!(second.get(&0).is_none() && first.get(&2).is_some());
    first.take(&mut meter, Pool::Cheap, &2).unwrap();
    assert_eq!(meter.room(), 6000);
}
