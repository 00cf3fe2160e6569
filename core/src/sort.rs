//! The crate's sorts. Each instance of a standard one takes several kilobytes, which the mobile
//! library and firmware cannot spare for every type.

use alloc::vec::Vec;
use core::cmp::Ordering;

/// Sorts by key, keeping the order of ties. Runs that are sorted already are only merged.
#[inline(never)]
pub(crate) fn sort_keyed(entries: &mut [(u64, u32)]) {
    if cfg!(feature = "fast") {
        entries.sort_by_key(|entry| entry.0);
    } else if !entries.is_sorted_by_key(|entry| entry.0) {
        sort_by_key(entries, |entry| entry.0);
    }
}

pub(crate) fn sort_numbers(numbers: &mut [u32]) {
    if cfg!(feature = "fast") {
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
    let compare = |a: usize, b: usize| compare(a, b).then(a.cmp(&b));
    if cfg!(not(feature = "fast")) {
        heap_sort(&mut indexes, &compare);
    } else {
        indexes.sort_unstable_by(|&a, &b| compare(a, b));
    }
    indexes
}

/// Takes a tenth of the flash of the standard sort, and no stack.
fn heap_sort(items: &mut [usize], compare: &dyn Fn(usize, usize) -> Ordering) {
    if items.is_sorted_by(|&a, &b| compare(a, b).is_le()) {
        return;
    }
    let (mut start, mut end) = (items.len() / 2, items.len());
    while end > 1 {
        if start > 0 {
            start -= 1;
        } else {
            end -= 1;
            items.swap(0, end);
        }
        let mut parent = start;
        while 2 * parent + 1 < end {
            let mut child = 2 * parent + 1;
            child +=
                usize::from(child + 1 < end && compare(items[child], items[child + 1]).is_lt());
            if compare(items[parent], items[child]).is_ge() {
                break;
            }
            items.swap(parent, child);
            parent = child;
        }
    }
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
            let mut indexes: Vec<usize> = (0..length).collect();
            heap_sort(&mut indexes, &|a, b| items[a].cmp(&items[b]));
            assert!(indexes.iter().eq(expected.iter().map(|item| &item.1)));
            sort_by_key(&mut items, |item| item.0);
            assert_eq!(items, expected);
        }
    }
}
