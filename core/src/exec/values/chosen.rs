//! Some values of one block, and searches that run across them.

use crate::ids::{Id, ValueId, gallop};

#[derive(Clone, Copy)]
pub(super) struct Chosen<'v> {
    /// Rising, and not empty.
    pub values: &'v [ValueId],
    /// The block's first value.
    pub first: ValueId,
}

impl Chosen<'_> {
    #[inline]
    fn index(self, value: ValueId) -> usize {
        value.index() - self.first.index()
    }

    /// Where each is in the block.
    pub(super) fn indexes(self) -> impl Iterator<Item = usize> {
        self.values.iter().map(move |&value| self.index(value))
    }

    #[inline]
    pub(super) fn fill(self, verdicts: &mut [bool], passes: impl Fn(usize) -> bool) {
        (verdicts.iter_mut().zip(self.indexes()))
            .for_each(|(verdict, index)| *verdict = passes(index));
    }

    /// Marks the values in which `find` finds a place between two offsets. `ends` has where each value
    /// of the block ends, and `gap` bytes follow each.
    pub(super) fn search(
        self,
        ends: &[u32],
        gap: usize,
        verdicts: &mut [bool],
        mut find: impl FnMut(usize, usize) -> Option<usize>,
    ) {
        let index = |at: usize| self.index(self.values[at]);
        let start = |at| (index(at).checked_sub(1)).map_or(0, |before| ends[before] as usize + gap);
        let last = index(self.values.len() - 1);
        // Values that lie close together are searched in one go, which lets vector instructions run.
        let is_dense = last - index(0) < 4 * self.values.len();
        let mut at = 0;
        while at < self.values.len() {
            let end = ends[if is_dense { last } else { index(at) }] as usize;
            match find(start(at), end) {
                Some(place) => {
                    at = gallop(self.values, at, |&value| {
                        ends[self.index(value)] as usize <= place
                    });
                    // The place may be in a value between the chosen ones.
                    if at < self.values.len() && start(at) <= place {
                        verdicts[at] = true;
                        at += 1;
                    }
                }
                None if is_dense => return,
                None => at += 1,
            }
        }
    }
}

#[test]
fn a_match_in_a_value_that_was_not_chosen_marks_nothing() {
    let (text, ends) = (b"ax.b.cx.d.ex.", [2, 4, 7, 9, 12]);
    let values = [11, 13, 14].map(ValueId::new);
    let (first, mut verdicts) = (ValueId::new(10), [false; 3]);
    let values = &values;
    Chosen { values, first }.search(&ends, 1, &mut verdicts, |start, end| {
        Some(start + memchr::memchr(b'x', &text[start..end])?)
    });
    assert_eq!(verdicts, [false, false, true]);
}
