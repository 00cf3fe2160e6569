//! Matches the records of two versions, and the elements that hold them.

use alloc::vec::Vec;

use super::survey::{Entry, Survey};
use crate::sort::sort_keyed;

/// A hash or a parent's index, and an entry's index.
pub(super) type Keyed = (u64, u32);

/// The entries of a sorted list that have `key`.
pub(super) fn with_key(sorted: &[Keyed], key: u64) -> &[Keyed] {
    let rest = &sorted[sorted.partition_point(|it| it.0 < key)..];
    &rest[..rest.partition_point(|it| it.0 == key)]
}

/// Visits each run of equal keys in `old` with the same of `new`, which may be empty.
pub(super) fn for_each_match(
    old: &mut [Keyed],
    new: &mut [Keyed],
    visit: &mut dyn FnMut(&[Keyed], &[Keyed]),
) {
    sort_keyed(old);
    sort_keyed(new);
    let mut rest = &*new;
    for olds in old.chunk_by(|a, b| a.0 == b.0) {
        rest = &rest[rest.iter().take_while(|it| it.0 < olds[0].0).count()..];
        let count = rest.iter().take_while(|it| it.0 == olds[0].0).count();
        visit(olds, &rest[..count]);
    }
}

/// Each entry but the document, by its parent.
pub(super) fn by_parent(survey: &Survey) -> Vec<Keyed> {
    let parents = survey.entries.iter().map(|it| it.element.parent.into());
    let mut all: Vec<Keyed> = parents.zip(0..).skip(1).collect();
    sort_keyed(&mut all);
    all
}

/// Each entry's index in the other version, if it has a state there.
pub(crate) struct Pairing {
    pub new_of_old: Vec<Option<u32>>,
    pub old_of_new: Vec<Option<u32>>,
    /// The records of both versions that have the key of an earlier one in theirs.
    pub repeated_keys: u64,
    pub missing_keys: u64,
}

impl Pairing {
    /// Pairs the records. Those with equal keys pair in order.
    pub(crate) fn of(old: &Survey, new: &Survey) -> Self {
        let mut pairing = Self {
            new_of_old: alloc::vec![None; old.entries.len()],
            old_of_new: alloc::vec![None; new.entries.len()],
            repeated_keys: 0,
            missing_keys: 0,
        };
        let [mut olds, mut news] = [old, new].map(|survey| {
            let identity = |index: u32| (survey.entries[index as usize].identity, index);
            Vec::from_iter(survey.records().map(identity))
        });
        for_each_match(&mut olds, &mut news, &mut |olds, news| {
            (olds.iter().zip(news)).for_each(|(old, new)| pairing.link(old.1, new.1));
        });
        for (survey, all) in [(old, olds), (new, news)] {
            for same in all.chunk_by(|a, b| a.0 == b.0) {
                let record = survey.entries[same[0].1 as usize].record;
                match record.is_some_and(|record| record.has_key) {
                    true => pairing.repeated_keys += same.len() as u64 - 1,
                    false => pairing.missing_keys += same.len() as u64,
                }
            }
        }
        pairing
    }

    /// Does nothing if either has a partner.
    fn link(&mut self, old: u32, new: u32) {
        let (to_new, to_old) = (
            &mut self.new_of_old[old as usize],
            &mut self.old_of_new[new as usize],
        );
        if to_new.is_none() && to_old.is_none() {
            (*to_new, *to_old) = (Some(new), Some(old));
        }
    }

    /// Pairs the holders whose parents are paired. Each version comes with its entries by parent.
    pub(super) fn add_holders(&mut self, old: (&Survey, &[Keyed]), new: (&Survey, &[Keyed])) {
        type Likeness = (fn(&Entry) -> u64, bool);
        // The flag is set where it tells nothing unless no sibling shares it.
        let likenesses: [Likeness; 3] = [
            (|entry| entry.element.name.0.into(), true),
            (|entry| entry.identity, true),
            (|entry| entry.content, false),
        ];
        let holders = |(survey, all): (&Survey, &[Keyed]), parent: u32, by: fn(&Entry) -> u64| {
            let children = with_key(all, parent.into()).iter();
            let children = children.map(|it| (&survey.entries[it.1 as usize], it.1));
            let holders = children.filter(|(entry, _)| entry.record.is_none());
            Vec::from_iter(holders.map(|(entry, index)| (by(entry), index)))
        };
        self.link(0, 0);
        // A parent comes before its children.
        for siblings in old.1.chunk_by(|a, b| a.0 == b.0) {
            let parent = siblings[0].0 as u32;
            let Some(new_parent) = self.new_of_old[parent as usize] else {
                continue;
            };
            for (by, must_be_only) in likenesses {
                let (olds, news) = (
                    &mut holders(old, parent, by),
                    &mut holders(new, new_parent, by),
                );
                for_each_match(olds, news, &mut |olds, news| {
                    if !must_be_only || (olds.len(), news.len()) == (1, 1) {
                        (olds.iter().zip(news)).for_each(|(old, new)| self.link(old.1, new.1));
                    }
                });
            }
            // One that is left goes with the holder, of the same start tag, that has a record of its.
            for (identity, holder) in holders(old, parent, |entry| entry.identity) {
                for &(_, child) in with_key(old.1, holder.into()) {
                    let Some(child) = self.new_of_old[child as usize] else {
                        continue;
                    };
                    let index = new.0.element(child).parent;
                    let like = &new.0.entries[index as usize];
                    if (like.identity, like.element.parent) == (identity, new_parent) {
                        self.link(holder, index);
                    }
                }
            }
        }
    }
}
