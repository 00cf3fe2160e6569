//! A test's verdicts on a stretch of the heap of values.

use alloc::vec::Vec;

use crate::ids::{Id, IdRange, ValueId};

const FAILS: u8 = 0;
pub(super) const PASSES: u8 = 1;
pub(super) const UNKNOWN: u8 = 2;

/// The range from the least of `values` to the greatest that is within `most` of it, and whether any
/// lie beyond. A column's values are numbered close together, but for a few from elsewhere.
pub(super) fn range_of(values: &[Option<ValueId>], most: u32) -> (IdRange<ValueId>, bool) {
    // Ranks fit 31 bits, and signed minima vectorise best. Taking one off puts none above the rest.
    let ranks = || values.iter().map(|&value| ValueId::rank(value) as i32);
    let bounds = |(least, end): (i32, i32), rank: i32| {
        (least.min(rank.wrapping_sub(1) & i32::MAX), end.max(rank))
    };
    let (least, mut end) = ranks().fold((i32::MAX, 0), bounds);
    let furthest = least.saturating_add_unsigned(most);
    let has_far = end > furthest;
    if has_far {
        end = ranks().fold(0, |end, rank| {
            end.max(if rank <= furthest { rank } else { 0 })
        });
    }
    let id = |number: i32| ValueId::new(number as u32);
    (IdRange::new(id(least), id(end.max(least))), has_far)
}

/// Those of `range` that are among `values`, rising.
pub(super) fn among(values: &[Option<ValueId>], range: IdRange<ValueId>) -> Vec<ValueId> {
    // The last mark takes whatever lies outside, which spares a branch.
    let (mut marks, first) = (
        alloc::vec![false; range.len() + 1],
        ValueId::rank(Some(range.start)),
    );
    for &value in values {
        marks[range
            .len()
            .min(ValueId::rank(value).wrapping_sub(first) as usize)] = true;
    }
    let mut present = range.to_vec();
    crate::exec::batch::rows::retain(&mut present, marks.into_iter());
    present
}

pub(super) struct Table {
    first: ValueId,
    verdicts: Vec<u8>,
}

impl Table {
    /// One that covers `range`. It keeps what is `known`, unless both together span more than `most`.
    pub(super) fn covering(known: Option<Self>, range: IdRange<ValueId>, most: u32) -> Self {
        let hull = |known: &Self| {
            let known = known.range();
            IdRange::new(known.start.min(range.start), known.end.max(range.end))
        };
        match known {
            Some(known) if range.is_empty() => known,
            Some(mut known) if hull(&known).len() <= most as usize => {
                let all = hull(&known);
                let before = IdRange::new(all.start, known.first).len();
                (known.verdicts).splice(..0, core::iter::repeat_n(UNKNOWN, before));
                known.verdicts.resize(all.len(), UNKNOWN);
                known.first = all.start;
                known
            }
            _ => Self {
                first: range.start,
                verdicts: alloc::vec![UNKNOWN; range.len()],
            },
        }
    }

    #[inline]
    pub(super) fn range(&self) -> IdRange<ValueId> {
        let end = self.first.get() + self.verdicts.len() as u32;
        IdRange::new(self.first, ValueId::new(end))
    }

    /// Past the end for a value that it does not cover, and for none.
    #[inline]
    fn index(&self, value: Option<ValueId>) -> usize {
        ValueId::rank(value).wrapping_sub(ValueId::rank(Some(self.first))) as usize
    }

    pub(super) fn has_some_of(&self, range: IdRange<ValueId>, verdict: u8) -> bool {
        !range.is_empty()
            && self.verdicts[self.index(Some(range.start))..][..range.len()].contains(&verdict)
    }

    /// Whether it covers `value` and has no verdict on it.
    #[inline]
    pub(super) fn lacks(&self, value: ValueId) -> bool {
        self.verdicts.get(self.index(Some(value))) == Some(&UNKNOWN)
    }

    pub(super) fn record(&mut self, values: &[ValueId], verdicts: &[bool]) {
        for (&value, &passes) in values.iter().zip(verdicts) {
            let index = self.index(Some(value));
            self.verdicts[index] = if passes { PASSES } else { FAILS };
        }
    }

    #[inline]
    pub(super) fn verdict(&self, value: Option<ValueId>, on_empty: bool) -> bool {
        let known = self.verdicts.get(self.index(value));
        known.copied().unwrap_or(on_empty.into()) == PASSES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn range(start: u32, end: u32) -> IdRange<ValueId> {
        IdRange::new(ValueId::new(start), ValueId::new(end))
    }

    #[test]
    fn a_few_distant_values_do_not_widen_the_range() {
        let values = [7, u32::MAX, 5, 9000, 12].map(ValueId::stored);
        assert_eq!(range_of(&values, 100), (range(5, 13), true));
        assert_eq!(range_of(&values, 10_000), (range(5, 9001), false));
        assert!(range_of(&[None], 100).0.is_empty());
    }

    #[test]
    fn verdicts_are_kept_as_the_table_widens() {
        let mut table = Table::covering(None, range(10, 12), 20);
        table.record(&range(10, 12).to_vec(), &[false, true]);
        let table = Table::covering(Some(table), range(4, 6), 20);
        let verdicts = [10, 11, u32::MAX].map(|value| table.verdict(ValueId::stored(value), true));
        assert_eq!(verdicts, [false, true, true]);
        assert!(table.lacks(ValueId::new(4)) && !table.has_some_of(range(10, 12), UNKNOWN));
        assert_eq!(
            Table::covering(Some(table), range(90, 91), 20).range(),
            range(90, 91)
        );
    }
}
