//! Operations on rising lists of rows or of values.

use alloc::vec::Vec;

use crate::ids::{Id, RowId, gallop, rises};

/// Keeps the items whose verdict is true. It does not branch on the verdicts, which are often close
/// to random.
#[inline]
pub(crate) fn retain<T: Copy>(items: &mut Vec<T>, verdicts: impl Iterator<Item = bool>) {
    let mut kept = 0;
    for (index, keeps) in (0..items.len()).zip(verdicts) {
        items[kept] = items[index];
        kept += usize::from(keeps);
    }
    items.truncate(kept);
}

/// As [`retain`], and much quicker where few are marked.
pub(crate) fn retain_marked<T: Copy>(items: &mut Vec<T>, marks: &[bool]) {
    const CHUNK: usize = 16;
    let (mut kept, mut start) = (0, 0);
    while start < marks.len() {
        let end = marks.len().min(start + CHUNK);
        if !cfg!(feature = "fast") || marks[start..].first_chunk() != Some(&[false; CHUNK]) {
            for index in start..end {
                items[kept] = items[index];
                kept += usize::from(marks[index]);
            }
        }
        start = end;
    }
    items.truncate(kept);
}

#[inline]
pub(crate) fn retain_by<T: Copy>(items: &mut Vec<T>, mut keeps: impl FnMut(T) -> bool) {
    let mut kept = 0;
    for index in 0..items.len() {
        let item = items[index];
        items[kept] = item;
        kept += usize::from(keeps(item));
    }
    items.truncate(kept);
}

/// Keeps the rows that are in `others`, or those that are not.
pub(crate) fn retain_in(rows: &mut Vec<RowId>, others: &[RowId], wanted: bool) {
    debug_assert!(rises(rows));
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
    // Where the rows are dense, a table beats a merge, whose branches cannot be predicted.
    if span <= 16 * rows.len() && others.len() <= 16 * rows.len() {
        let mut is_in = alloc::vec![false; span];
        for &other in others {
            is_in[(other - first) as usize] = true;
        }
        return retain_by(rows, |row| is_in[(row - first) as usize] == wanted);
    }
    let mut next = 0;
    retain_by(rows, |row| {
        next = gallop(others, next, |&other| other < row);
        (others.get(next) == Some(&row)) == wanted
    });
}

/// The rows of both lists, which share none.
pub(crate) fn merge(a: Vec<RowId>, b: Vec<RowId>) -> Vec<RowId> {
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

/// Sorts ids and drops repeats.
pub(crate) fn sort<T: Id>(ids: &mut Vec<T>) {
    if !ids.is_sorted_by(|a, b| a < b) {
        let numbers = core::mem::take(ids).into_iter().map(T::get).collect();
        *ids = sorted(numbers).into_iter().map(T::new).collect();
    }
}

#[inline(never)]
fn sorted(mut numbers: Vec<u32>) -> Vec<u32> {
    let least = numbers.iter().min().copied().unwrap_or(0);
    let span = (numbers.iter().max().copied().unwrap_or(0) - least) as usize;
    if span / 128 > numbers.len() {
        crate::sort::sort_numbers(&mut numbers);
        numbers.dedup();
        return numbers;
    }
    // Close together, they are quicker set as bits and read back.
    let mut bits = alloc::vec![0u64; span / 64 + 1];
    for number in numbers.drain(..) {
        bits[(number - least) as usize / 64] |= 1 << ((number - least) % 64);
    }
    for (index, mut word) in bits.into_iter().enumerate() {
        while word != 0 {
            numbers.push(least + 64 * index as u32 + word.trailing_zeros());
            word &= word - 1;
        }
    }
    numbers
}
