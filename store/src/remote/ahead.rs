//! Choosing how much to ask for, so that neighbouring reads share a request.

use std::ops::Range;

/// A request costs about as much as this many bytes, so none asks for less.
const LEAST: u64 = 8 << 10;
/// This bounds the memory and the waste of one request.
const MOST: u64 = 1 << 20;

/// Widens a read that begins at a byte which is not held.
///
/// A read that carries on from held bytes looks like a scan, and gets as much again as the scan
/// has covered: a scan of n bytes takes about log n requests and wastes less than n.
pub(super) fn widen(read: Range<u64>, held: &mut [Range<u64>], size: u64) -> Range<u64> {
    held.sort_unstable_by_key(|range| std::cmp::Reverse(range.end));
    let mut scan_start = read.start;
    for range in held.iter().filter(|range| range.end <= read.start) {
        if range.end >= scan_start {
            scan_start = scan_start.min(range.start);
        }
    }
    let length = (read.end - read.start)
        .max(read.start - scan_start)
        .clamp(LEAST, MOST);
    let next_held = (held.iter().map(|range| range.start))
        .filter(|&start| start > read.start)
        .fold(size, u64::min);
    read.start..next_held.min(read.start + length)
}
