//! The crate's sorts. Each instance of a standard one takes several kilobytes, which the mobile
//! library and firmware cannot spare for every type.

use alloc::vec::Vec;
use core::cmp::Ordering;

/// Sorts by key, keeping the order of ties. Runs that are sorted already are only merged.
#[inline(never)]
pub(crate) fn sort_keyed(entries: &mut [(u64, u32)]) {
    if cfg!(feature = "std") {
        entries.sort_by_key(|entry| entry.0);
    } else if !entries.is_sorted_by_key(|entry| entry.0) {
        sort_by_key(entries, |entry| entry.0);
    }
}

pub(crate) fn sort_numbers(numbers: &mut [u32]) {
    if cfg!(feature = "std") {
        numbers.sort_unstable();
    } else {
        sort_by(numbers, Ord::cmp);
    }
}

/// Sorts anything, keeping the order of ties, at about half the speed of a sort of its own.
pub(crate) fn sort_by<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    let mut sources = order(items.len(), &|a, b| compare(&items[a], &items[b]));
    for start in 0..items.len() {
        let mut place = start;
        loop {
            let source = core::mem::replace(&mut sources[place], place);
            if source == start || source == place {
                break;
            }
            items.swap(place, source);
            place = source;
        }
    }
}

pub(crate) fn sort_by_key<T, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K) {
    sort_by(items, |a, b| key(a).cmp(&key(b)));
}

#[inline(never)]
fn order(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut indexes: Vec<usize> = (0..count).collect();
    indexes.sort_unstable_by(|&a, &b| compare(a, b).then(a.cmp(&b)));
    indexes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_the_standard_stable_sort() {
        let mut rng = fastrand::Rng::with_seed(5);
        for length in 0..200 {
            let mut items: Vec<(u8, usize)> =
                (0..length).map(|index| (rng.u8(..9), index)).collect();
            let mut expected = items.clone();
            expected.sort_by_key(|item| item.0);
            sort_by_key(&mut items, |item| item.0);
            assert_eq!(items, expected);
        }
    }
}
