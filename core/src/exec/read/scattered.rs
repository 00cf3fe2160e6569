//! Reads the values of rows that lie far apart, and remembers them.

use alloc::vec::Vec;

use crate::Result;
use crate::exec::RunContext;
use crate::graph::Slot;
use crate::ids::RowId;
use crate::image::texts::Texts;

/// Rows are scattered if they are this far apart on average, and no more than a few pages of a list.
const LEAST_GAP: usize = 64;
const MOST_ROWS: usize = 2048;
/// Their values may take one part in this many of the block cache's budget, beside it.
const CACHE_SHARE: usize = 8;

/// The strings of `rows`, which rise, from memory or else from `read`. `None` unless they are scattered.
pub(super) fn strings<'d>(
    cx: &mut RunContext<'d>,
    slot: Slot,
    rows: &[RowId],
    read: impl FnOnce(&mut RunContext<'d>, &[RowId]) -> Result<Texts>,
) -> Result<Option<Texts>> {
    let is_scattered = (2..=MOST_ROWS).contains(&rows.len())
        && (rows[rows.len() - 1] - rows[0]) as usize >= LEAST_GAP * rows.len();
    let (storage, place) = (cx.storage, slot.key());
    let Some(cache) = (storage.scattered()).filter(|_| is_scattered && !cx.meter.is_shared())
    else {
        return Ok(None);
    };
    let (mut known, mut missing) = (Texts::default(), Vec::new());
    cache.with(|cache| {
        let cache = cache.of(storage.hash());
        for &row in rows {
            match cache.get((place, row)) {
                Some(value) => known.push(value),
                None => missing.push(row),
            }
        }
    });
    cx.meter.charge(known.heap_bytes())?;
    cx.trace.values_tested += known.len() as u64;
    if missing.is_empty() {
        return Ok(Some(known));
    }
    let (fresh, budget) = (
        read(cx, &missing)?,
        (storage.budget().cache / CACHE_SHARE).min(1 << 24),
    );
    cache.with(|cache| {
        let cache = cache.of(storage.hash());
        (missing.iter().zip(fresh.iter()))
            .for_each(|(&row, value)| cache.insert((place, row), value, budget));
    });
    cx.meter.charge(known.buffer.len() + fresh.buffer.len())?;
    let (mut all, mut read) = (Texts::default(), 0);
    for (index, row) in rows.iter().enumerate() {
        let is_fresh = missing.get(read) == Some(row);
        all.push(if is_fresh {
            fresh.get(read)
        } else {
            known.get(index - read)
        });
        read += usize::from(is_fresh);
    }
    Ok(Some(all))
}
