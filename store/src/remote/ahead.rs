//! Choosing how much to ask for, so that neighbouring reads share a request.

use std::cmp::Reverse;
use std::ops::Range;

/// Requests are in whole blocks. A round trip takes as long as tens of kilobytes do, and the small
/// pages of neighbouring paths lie together, before a read as well as after it.
pub(super) const LEAST_BLOCK: u64 = 16 << 10;
const MOST_BLOCK: u64 = 128 << 10;
/// A document that has needed much will need more, so its block grows to this share of that.
const BLOCK_SHARE: u64 = 16;
/// This bounds the memory and the waste of one request.
const MOST_REQUEST: u64 = 1 << 20;

/// Widens a read that begins at a byte which is not held. `fetched` is what the document has
/// fetched so far. Nothing that is held is asked for again.
///
/// A read that carries on from held bytes looks like a scan, and gets as much again as the scan
/// has covered, so the requests of a scan double in size.
pub(super) fn widen(
    read: Range<u64>,
    held: &mut [Range<u64>],
    fetched: u64,
    size: u64,
) -> Range<u64> {
    let block = (fetched / BLOCK_SHARE).clamp(LEAST_BLOCK, MOST_BLOCK);
    let block = 1 << block.ilog2();

    held.sort_unstable_by_key(|range| Reverse(range.end));
    let before = held.iter().filter(|range| range.end <= read.start);
    let start = (before.clone().map(|range| range.end)).fold(read.start / block * block, u64::max);
    let mut scan_start = start;
    for range in before {
        if range.end >= scan_start {
            scan_start = scan_start.min(range.start);
        }
    }

    // The margin keeps a read near the end of a block from missing its neighbours.
    let end = read.end.max(start + (start - scan_start)) + block / 4;
    let end = end.next_multiple_of(block).min(start + MOST_REQUEST);
    let after = held.iter().filter(|range| range.start > read.start);
    start..after.fold(end.min(size), |end, range| end.min(range.start))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_covers_the_read_and_nothing_held() {
        let mut random = fastrand::Rng::with_seed(1);
        let size = 30_000_001;
        let mut held: Vec<Range<u64>> = Vec::new();
        for _ in 0..2000 {
            let at = random.u64(..size);
            if held.iter().any(|range| range.contains(&at)) {
                continue;
            }
            let fetched = held.iter().map(|range| range.end - range.start).sum();
            let read = at..size.min(at + random.u64(1..70_000));
            let new = widen(read, &mut held, fetched, size);
            assert!(new.contains(&at) && new.end <= size.min(new.start + MOST_REQUEST));
            assert!((held.iter()).all(|old| old.end <= new.start || new.end <= old.start));
            held.push(new);
        }
    }
}
