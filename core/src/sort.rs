//! The sort that querying uses. There is just one, since each instance takes kilobytes of flash.

/// Sorts by key, keeping the order of ties. Runs that are sorted already are only merged.
#[inline(never)]
pub(crate) fn sort_keyed(entries: &mut [(u64, u32)]) {
    entries.sort_by_key(|entry| entry.0);
}
