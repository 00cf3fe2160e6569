//! Rising rows of one track, in a form that is small whether they are few or nearly all.

use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::ids::{RowId, RowRange};

/// Its runs are in order, apart and not empty.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct RowSet {
    starts: Vec<RowId>,
    /// Empty while every run is one row, which makes this a plain list.
    ends: Vec<RowId>,
}

impl From<Vec<RowId>> for RowSet {
    fn from(starts: Vec<RowId>) -> Self {
        debug_assert!(crate::ids::rises(&starts));
        let ends = Vec::new();
        Self { starts, ends }
    }
}

impl From<RowRange> for RowSet {
    fn from(run: RowRange) -> Self {
        match run.len() {
            0 => Self::default(),
            1 => alloc::vec![run.start].into(),
            _ => Self {
                starts: alloc::vec![run.start],
                ends: alloc::vec![run.end],
            },
        }
    }
}

impl RowSet {
    pub(crate) fn is_empty(&self) -> bool {
        self.starts.is_empty()
    }

    pub(crate) fn len(&self) -> usize {
        match self.ends.is_empty() {
            true => self.starts.len(),
            false => self
                .starts
                .iter()
                .zip(&self.ends)
                .map(|(&start, &end)| (end - start) as usize)
                .sum(),
        }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of::<RowId>() * (self.starts.capacity() + self.ends.capacity())
    }

    #[inline]
    fn run(&self, index: usize) -> RowRange {
        let start = self.starts[index];
        RowRange::new(start, self.ends.get(index).map_or(start + 1, |&end| end))
    }

    pub(crate) fn runs(&self) -> impl DoubleEndedIterator<Item = RowRange> {
        (0..self.starts.len()).map(|index| self.run(index))
    }

    /// Adds a run that starts no earlier than the last.
    #[inline]
    pub(crate) fn push(&mut self, run: RowRange) {
        if self.ends.len() < self.starts.len() {
            self.ends.extend(self.starts.iter().map(|&start| start + 1));
        }
        match self.ends.last_mut() {
            _ if run.is_empty() => {}
            Some(end) if run.start <= *end => *end = run.end.max(*end),
            _ => {
                self.starts.push(run.start);
                self.ends.push(run.end);
            }
        }
    }

    pub(crate) fn unite(&mut self, other: Self) {
        let Some(&first) = other.starts.first() else {
            return;
        };
        let Some(last) = self.runs().next_back() else {
            return *self = other;
        };
        if last.end <= first && self.ends.is_empty() && other.ends.is_empty() {
            return self.starts.extend(other.starts);
        }
        // Only the runs that reach past the other's first row need merging.
        let kept = self.starts.partition_point(|&start| start <= first);
        let tail = Self {
            starts: self.starts.split_off(kept),
            ends: self.ends.split_off(kept.min(self.ends.len())),
        };
        let mut ours = tail.runs().peekable();
        for run in other.runs() {
            while let Some(earlier) = ours.next_if(|ours| ours.start <= run.start) {
                self.push(earlier);
            }
            self.push(run);
        }
        ours.for_each(|run| self.push(run));
    }

    pub(crate) fn intersect(&self, other: &Self) -> Self {
        let (few, many) = match self.starts.len() <= other.starts.len() {
            true => (self, other),
            false => (other, self),
        };
        let mut both = Self::default();
        let mut index = 0;
        for run in few.runs() {
            index += many.starts[index..]
                .partition_point(|&start| start <= run.start)
                .saturating_sub(1);
            let later = (index..many.starts.len()).map(|index| many.run(index));
            for theirs in later.take_while(|theirs| theirs.start < run.end) {
                both.push(theirs.intersect(run));
            }
        }
        both
    }

    #[cfg(feature = "views")]
    pub(crate) fn without(&self, other: &Self) -> Self {
        let (mut gaps, mut start) = (Self::default(), RowId(0));
        for run in other.runs() {
            gaps.push(RowRange::new(start, run.start));
            start = run.end;
        }
        gaps.push(RowRange::new(start, RowId(u32::MAX)));
        self.intersect(&gaps)
    }

    #[cfg(feature = "views")]
    #[inline]
    pub(crate) fn contains(&self, row: RowId) -> bool {
        let later = self.starts.partition_point(|&start| start <= row);
        later > 0 && row < self.run(later - 1).end
    }

    /// Whether it is sound, and within `rows`.
    pub(super) fn fits(&self, rows: RowRange) -> bool {
        (self.ends.is_empty() || self.ends.len() == self.starts.len())
            && self.starts.iter().all(|&start| start < rows.end)
            && self
                .runs()
                .all(|run| !run.is_empty() && run.end <= rows.end)
            && self
                .runs()
                .zip(self.runs().skip(1))
                .all(|(a, b)| a.end <= b.start)
    }
}

/// Takes the rows of a set in order, some at a time.
pub(crate) struct RowCursor {
    set: RowSet,
    index: usize,
    /// The rows before this are taken.
    floor: RowId,
    pub remaining: usize,
}

impl RowCursor {
    pub(crate) fn new(set: RowSet) -> Self {
        Self {
            remaining: set.len(),
            set,
            index: 0,
            floor: RowId(0),
        }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.set.heap_bytes()
    }

    pub(crate) fn into_rest(self) -> RowSet {
        match self.peek() {
            Some(_) if self.index == 0 && self.floor == RowId(0) => self.set,
            Some(next) => self
                .set
                .intersect(&RowRange::new(next, RowId(u32::MAX)).into()),
            None => RowSet::default(),
        }
    }

    pub(crate) fn peek(&self) -> Option<RowId> {
        self.set
            .starts
            .get(self.index)
            .map(|&start| start.max(self.floor))
    }

    /// How many rows before `end` are left, or some number above `most`.
    pub(crate) fn count_before(&self, end: RowId, most: usize) -> usize {
        if self.set.ends.is_empty() {
            return self.set.starts[self.index..].partition_point(|&row| row < end);
        }
        let mut count = 0;
        for run in (self.index..self.set.starts.len()).map(|index| self.set.run(index)) {
            if run.start >= end || count > most {
                break;
            }
            count += run.intersect(RowRange::new(self.floor, end)).len();
        }
        count
    }

    pub(crate) fn take(&mut self, most: usize) -> Vec<RowId> {
        let count = most.min(self.remaining);
        self.remaining -= count;
        if self.set.ends.is_empty() {
            if self.index == 0 && self.remaining == 0 {
                return core::mem::take(&mut self.set.starts);
            }
            self.index += count;
            return self
                .set
                .starts
                .get(self.index - count..self.index)
                .unwrap_or_default()
                .to_vec();
        }
        let mut rows = Vec::with_capacity(count);
        while rows.len() < count {
            let run = self.set.run(self.index);
            let start = run.start.max(self.floor);
            self.floor = run.end.min(start + (count - rows.len()) as u32);
            rows.extend(RowRange::new(start, self.floor).iter());
            self.index += usize::from(self.floor == run.end);
        }
        rows
    }
}

#[cfg(test)]
mod tests {
    use alloc::collections::BTreeSet;

    use super::*;

    #[test]
    fn row_sets_agree_with_plain_sets() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            let mut random = || {
                let density = rng.u8(..10);
                let plain: BTreeSet<RowId> = (rng.u32(..30)..40)
                    .filter(|_| rng.u8(..9) < density)
                    .map(RowId)
                    .collect();
                let mut set = RowSet::default();
                plain.iter().for_each(|&row| set.push(RowRange::one(row)));
                let list = RowSet::from(plain.iter().copied().collect::<Vec<_>>());
                (plain, if rng.bool() { set } else { list })
            };
            let ((plain_a, mut a), (plain_b, b)) = (random(), random());
            let rows = |set: RowSet| {
                assert!(set.fits(RowRange::first(40)));
                let mut cursor = RowCursor::new(set);
                let mut rows = cursor.take(3);
                let before = cursor.count_before(RowId(35), 99);
                let rest = cursor.take(99);
                assert_eq!(before, rest.iter().filter(|&&row| row < RowId(35)).count());
                rows.extend(rest);
                BTreeSet::from_iter(rows)
            };
            assert_eq!(rows(a.intersect(&b)), &plain_a & &plain_b);
            a.unite(b);
            assert_eq!(rows(a), &plain_a | &plain_b);
        }
    }
}
