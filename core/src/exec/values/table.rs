//! A test's verdicts on a stretch of the heap of values.

use alloc::vec::Vec;

use crate::exec::batch::rows;
use crate::ids::{Id, IdRange, ValueId};

const UNKNOWN: u8 = 0;
const FAILS: u8 = 1;
const PASSES: u8 = 2;
/// So many values are compared at once, to pass over them together.
const CHUNK: usize = 32;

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

pub(super) struct Table {
    first: ValueId,
    verdicts: Vec<u8>,
    /// From the least value that passes to the greatest.
    passing: IdRange<ValueId>,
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
                passing: IdRange::new(range.end, range.start),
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

    /// Those of `values` within `range`, which it covers, that have no verdict, rising. Of a small
    /// dictionary it gives all, which is quicker than picking through it.
    pub(super) fn unknown_among(
        &self,
        values: &[Option<ValueId>],
        range: IdRange<ValueId>,
    ) -> Vec<ValueId> {
        let is_small = range.len() <= values.len() / 8;
        if !is_small && (!cfg!(feature = "fast") || range.len() > 4 * values.len()) {
            return distinct(values, |value| {
                self.verdicts.get(self.index(value)) == Some(&UNKNOWN)
            });
        }
        // Values are numbered as they first occur, so the known ones come first.
        let all = self.verdicts.get(self.index(Some(range.start))..);
        let all = &all.unwrap_or_default()[..range.len()];
        let Some(known) = memchr::memchr(UNKNOWN, all) else {
            return Vec::new();
        };
        let range = IdRange::new(ValueId::new(range.start.get() + known as u32), range.end);
        let mut marks = match is_small {
            true => alloc::vec![true; range.len()],
            false => occurring(values, range),
        };
        (marks.iter_mut().zip(&all[known..])).for_each(|(mark, &it)| *mark &= it == UNKNOWN);
        let mut unknown = range.to_vec();
        rows::retain_marked(&mut unknown, &marks);
        unknown
    }

    pub(super) fn record(&mut self, values: &[ValueId], verdicts: &[bool]) {
        let (first, table) = (self.first.index(), &mut self.verdicts[..]);
        for (&value, &passes) in values.iter().zip(verdicts) {
            table[value.index() - first] = if passes { PASSES } else { FAILS };
        }
        let mut passing = values.iter().zip(verdicts).filter(|it| *it.1);
        if cfg!(feature = "fast")
            && let Some((&least, _)) = passing.next()
        {
            let end = IdRange::one(passing.next_back().map_or(least, |it| *it.0)).end;
            self.passing = match self.passing.is_empty() {
                true => IdRange::new(least, end),
                false => IdRange::new(self.passing.start.min(least), self.passing.end.max(end)),
            };
        }
    }

    /// It takes a value that it does not cover for an empty one.
    pub(super) fn verdicts(&self, values: &[Option<ValueId>], on_empty: bool) -> Vec<bool> {
        let first = ValueId::rank(Some(self.passing.start));
        let count = self.passing.len() as u32;
        let may_pass = |any, &value| any | (ValueId::rank(value).wrapping_sub(first) < count);
        let elsewhere = if on_empty { PASSES } else { FAILS };
        let mut verdicts = alloc::vec![false; values.len()];
        for (values, verdicts) in values.chunks(CHUNK).zip(verdicts.chunks_mut(CHUNK)) {
            let whole = values.first_chunk::<CHUNK>();
            let whole = whole.filter(|_| cfg!(feature = "fast") && !on_empty);
            if whole.is_none_or(|values| values.iter().fold(false, may_pass)) {
                for (&value, verdict) in values.iter().zip(verdicts) {
                    *verdict =
                        *self.verdicts.get(self.index(value)).unwrap_or(&elsewhere) == PASSES;
                }
            }
        }
        verdicts
    }
}

/// Those of `values` that are wanted, rising and each once.
#[inline]
pub(super) fn distinct(
    values: &[Option<ValueId>],
    is_wanted: impl Fn(Option<ValueId>) -> bool,
) -> Vec<ValueId> {
    let mut wanted = Vec::with_capacity(values.len());
    for chunk in values.chunks(CHUNK) {
        let first = ValueId::rank(chunk[0]);
        let is_run =
            |all: &[_; CHUNK]| (all.iter()).fold(true, |is, &it| is & (ValueId::rank(it) == first));
        let count = match cfg!(feature = "fast") && chunk.first_chunk().is_some_and(is_run) {
            true => 1,
            false => chunk.len(),
        };
        wanted.extend(
            chunk[..count]
                .iter()
                .filter(|&&value| is_wanted(value))
                .flatten(),
        );
    }
    wanted.dedup();
    rows::sort(&mut wanted);
    wanted
}

/// For each of `range`, whether it is among `values`.
fn occurring(values: &[Option<ValueId>], range: IdRange<ValueId>) -> Vec<bool> {
    // The last mark takes whatever lies outside, which spares a branch.
    let (mut marks, first) = (
        alloc::vec![false; range.len() + 1],
        ValueId::rank(Some(range.start)),
    );
    for &value in values {
        marks[(ValueId::rank(value).wrapping_sub(first) as usize).min(range.len())] = true;
    }
    marks.pop();
    marks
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
        let verdicts = table.verdicts(&[10, 11, u32::MAX].map(ValueId::stored), true);
        assert_eq!(verdicts, [false, true, true]);
        let unknown = table.unknown_among(&[11, 4, 10].map(ValueId::stored), range(4, 12));
        assert_eq!(unknown, [ValueId::new(4)]);
        assert_eq!(
            Table::covering(Some(table), range(90, 91), 20).range(),
            range(90, 91)
        );
    }
}
