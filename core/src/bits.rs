//! A set of small numbers, at one bit each.

use alloc::vec::Vec;

pub(crate) struct Bits(Vec<u32>);

impl Bits {
    /// With room for the numbers below `bound`.
    pub(crate) fn new(bound: u32) -> Self {
        Self(alloc::vec![0; bound.div_ceil(32) as usize])
    }

    #[inline]
    pub(crate) fn contains(&self, number: u32) -> bool {
        self.0[number as usize / 32] >> (number % 32) & 1 != 0
    }

    /// Says whether it is new.
    #[inline]
    pub(crate) fn insert(&mut self, number: u32) -> bool {
        let is_new = !self.contains(number);
        self.0[number as usize / 32] |= 1 << (number % 32);
        is_new
    }

    /// Rising.
    pub(crate) fn iter(&self) -> impl Iterator<Item = u32> {
        (self.0.iter().zip((0..).step_by(32))).flat_map(|(&word, base)| {
            let clear_lowest = |&rest: &u32| Some(rest & rest.wrapping_sub(1));
            core::iter::successors(Some(word), clear_lowest)
                .take_while(|&rest| rest != 0)
                .map(move |rest| base + rest.trailing_zeros())
        })
    }
}

#[cfg(feature = "words")]
impl Bits {
    pub(crate) fn count(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// `other` has the same bound.
    pub(crate) fn intersect(&mut self, other: &Self) {
        (self.0.iter_mut().zip(&other.0)).for_each(|(word, other)| *word &= other);
    }
}
