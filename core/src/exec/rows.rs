//! Operations on lists of rising rows.

use alloc::vec::Vec;

/// Keeps the rows for which `keeps` holds. It does not branch on the verdicts, which are often
/// close to random.
#[inline]
pub(super) fn retain(rows: &mut Vec<u32>, verdicts: impl Iterator<Item = bool>) {
    let mut kept = 0;
    for (index, keeps) in (0..rows.len()).zip(verdicts) {
        rows[kept] = rows[index];
        kept += usize::from(keeps);
    }
    rows.truncate(kept);
}

/// The first index from `start` on whose item is not `before`. It is quickest near `start`.
#[inline]
pub(super) fn gallop<T>(items: &[T], start: usize, before: impl Fn(&T) -> bool) -> usize {
    let (mut low, mut stride) = (start, 1);
    while items.get(low + stride - 1).is_some_and(&before) {
        low += stride;
        stride *= 2;
    }
    low + items[low.min(items.len())..(low + stride - 1).min(items.len())].partition_point(before)
}

/// Keeps the rows that are in `others`, or those that are not.
pub(super) fn retain_in(rows: &mut Vec<u32>, others: &[u32], wanted: bool) {
    let Some((&first, &last)) = rows.first().zip(rows.last()) else {
        return;
    };
    let others = &others[others.partition_point(|&other| other < first)..];
    let others = &others[..others.partition_point(|&other| other <= last)];
    let span = (last - first) as usize + 1;
    if wanted && span == rows.len() {
        rows.clear();
        return rows.extend_from_slice(others);
    }
    if span <= 16 * rows.len() && others.len() <= 16 * rows.len() {
        let mut is_in = alloc::vec![false; span];
        others
            .iter()
            .for_each(|other| is_in[(other - first) as usize] = true);
        return retain_by(rows, |row| is_in[(row - first) as usize] == wanted);
    }
    let mut next = 0;
    retain_by(rows, |row| {
        next = gallop(others, next, |&other| other < row);
        (others.get(next) == Some(&row)) == wanted
    });
}

#[inline]
pub(super) fn retain_by(rows: &mut Vec<u32>, mut keeps: impl FnMut(u32) -> bool) {
    let mut kept = 0;
    for index in 0..rows.len() {
        let row = rows[index];
        rows[kept] = row;
        kept += usize::from(keeps(row));
    }
    rows.truncate(kept);
}

/// The rows of both lists, which share none.
pub(super) fn merge(a: Vec<u32>, b: Vec<u32>) -> Vec<u32> {
    if a.is_empty() || b.is_empty() {
        return if a.is_empty() { b } else { a };
    }
    let (mut all, mut i, mut j) = (Vec::with_capacity(a.len() + b.len()), 0, 0);
    while let (Some(&x), Some(&y)) = (a.get(i), b.get(j)) {
        all.push(x.min(y));
        i += usize::from(x <= y);
        j += usize::from(y < x);
    }
    all.extend_from_slice(&a[i..]);
    all.extend_from_slice(&b[j..]);
    all
}

/// Sorts rows and drops repeats.
pub(super) fn sort(rows: &mut Vec<u32>) {
    if rows.is_sorted_by(|a, b| a < b) {
        return;
    }
    let least = rows.iter().min().copied().unwrap_or(0);
    let span = (rows.iter().max().copied().unwrap_or(0) - least) as usize;
    if span / 128 > rows.len() {
        crate::sort::sort_numbers(rows);
        return rows.dedup();
    }
    let mut bits = alloc::vec![0u64; span / 64 + 1];
    for row in rows.drain(..) {
        bits[(row - least) as usize / 64] |= 1 << ((row - least) % 64);
    }
    for (index, mut word) in bits.into_iter().enumerate() {
        while word != 0 {
            rows.push(least + 64 * index as u32 + word.trailing_zeros());
            word &= word - 1;
        }
    }
}
