//! Finds what two versions have in common, in the same order, without knowing their records.

use alloc::vec::Vec;

use crate::edit::versions::canonical::chain;
use crate::edit::versions::tokens::Token;

/// An element of up to this many tokens is kept or spelled whole.
const LARGEST_UNIT: u32 = 128;

/// A small element or one tag of a large one, with the text before it.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Unit {
    hash: u64,
    pub tokens: u32,
}

impl Unit {
    fn then(self, later: Self) -> Self {
        Self {
            hash: chain(self.hash, &later.hash.to_le_bytes()),
            tokens: self.tokens + later.tokens,
        }
    }
}

/// Cuts a document's tokens into units.
#[derive(Default)]
pub(super) struct Units {
    pub all: Vec<Unit>,
    text: Unit,
    /// For each open element, its first unit and how many tokens came before it.
    open: Vec<(usize, u64)>,
    tokens: u64,
}

impl Units {
    pub(super) fn add(&mut self, token: Token<'_>, bytes: &[u8]) {
        let mut seed = self.text.hash;
        if let Token::Start(tag) = token {
            // The canonical bytes say neither how attributes are ordered nor which are IDs.
            for (&index, &is_id) in tag.sorted.iter().zip(&tag.are_ids) {
                seed = seed
                    .wrapping_mul(31)
                    .wrapping_add(2 * index as u64 + u64::from(is_id));
            }
        }
        let unit = Unit {
            hash: chain(seed, bytes),
            tokens: self.text.tokens + 1,
        };
        self.tokens += 1;
        self.text = Unit::default();
        match token {
            Token::Text(_) => return self.text = unit,
            Token::Start(_) => self.open.push((self.all.len(), self.tokens)),
            _ => {}
        }
        self.all.push(unit);
        if let Token::End = token
            && let Some((first, before)) = self.open.pop()
            && self.tokens - before < LARGEST_UNIT.into()
        {
            let whole = self.all.drain(first..).reduce(Unit::then);
            self.all.extend(whole);
        }
    }
}

/// For each new unit, the old one that is kept as it. These rise.
pub(super) fn common(old: &[Unit], new: &[Unit]) -> Vec<Option<u32>> {
    let mut kept = alloc::vec![None; new.len()];
    // Units that occur once on each side are sure to belong together. Equal neighbours then follow.
    let sure = longest_rising(&unique_pairs(old, new));
    let ends = (new.len() as u32, old.len() as u32);
    let (mut new_start, mut old_start) = (0, 0);
    for (new_end, old_end) in sure.into_iter().chain([ends]) {
        let (news, olds) = (new_start..new_end, old_start..old_end);
        let is_same = |&(n, o): &(u32, u32)| new[n as usize] == old[o as usize];
        let ahead = news.clone().zip(olds.clone()).take_while(is_same).count();
        let behind = (news
            .clone()
            .skip(ahead)
            .rev()
            .zip(olds.clone().skip(ahead).rev()))
        .take_while(is_same);
        for (n, o) in news
            .zip(olds)
            .take(ahead)
            .chain(behind)
            .chain([(new_end, old_end)])
        {
            if let Some(kept) = kept.get_mut(n as usize) {
                *kept = Some(o);
            }
        }
        (new_start, old_start) = (new_end + 1, old_end + 1);
    }
    kept
}

/// The indexes, new and then old, of the units that each side has just once; by the new.
fn unique_pairs(old: &[Unit], new: &[Unit]) -> Vec<(u32, u32)> {
    let all = old.iter().chain(new).map(|unit| unit.hash).zip(0..);
    let mut all: Vec<(u64, u32)> = all.collect();
    crate::sort::sort_keyed(&mut all);
    let (first_new, mut old_of_new) = (old.len() as u32, alloc::vec![None; new.len()]);
    for same in all.chunk_by(|a, b| a.0 == b.0) {
        if let [(_, old), (_, new)] = *same
            && (old < first_new && first_new <= new)
        {
            old_of_new[(new - first_new) as usize] = Some(old);
        }
    }
    (0..)
        .zip(old_of_new)
        .filter_map(|(new, old)| Some((new, old?)))
        .collect()
}

/// The most pairs whose second numbers rise too.
fn longest_rising(pairs: &[(u32, u32)]) -> Vec<(u32, u32)> {
    // `ends[n]` is the pair with the least number that ends a rising list of `n + 1`.
    let (mut ends, mut before) = (Vec::<u32>::new(), Vec::with_capacity(pairs.len()));
    for (pair, index) in pairs.iter().zip(0..) {
        let length = ends.partition_point(|&end| pairs[end as usize].1 < pair.1);
        before.push(length.checked_sub(1).map(|last| ends[last]));
        match ends.get_mut(length) {
            Some(end) => *end = index,
            None => ends.push(index),
        }
    }
    let backwards = core::iter::successors(ends.last().copied(), |&index| before[index as usize]);
    let mut rising: Vec<_> = backwards.map(|index| pairs[index as usize]).collect();
    rising.reverse();
    rising
}

#[test]
fn what_moved_is_given_up_and_repeats_follow_their_neighbours() {
    let units = |text: &str| {
        Vec::from_iter(text.bytes().map(|byte| Unit {
            hash: byte.into(),
            tokens: 1,
        }))
    };
    let kept = common(&units("..ab-c-d.z"), &units("..zab-x-d."));
    let kept: Vec<i32> = kept
        .iter()
        .map(|old| old.map_or(-1, |old| old as i32))
        .collect();
    assert_eq!(kept, [0, 1, -1, 2, 3, 4, -1, 6, 7, 8]);
}
