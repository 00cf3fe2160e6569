//! Remembered answers, for whole queries and for the parts that queries share.

mod key;
mod saved;
mod verdicts;

use alloc::vec::Vec;
use core::fmt;

use hashbrown::HashMap;

use crate::graph::{Sequence, Set};
use crate::image::schema::Schema;
use crate::sync::{Lock, Shared};
use crate::{ContentHash, Error, ErrorKind, Scalar};
pub(crate) use key::{Argument, Key, Subject};
pub(crate) use verdicts::Verdicts;

#[derive(Clone)]
pub(crate) enum Answer {
    Scalar(Scalar),
    /// A whole query's nodes.
    Nodes(Shared<Sequence>),
    /// A sub-expression's nodes.
    Set(Shared<Set>),
    /// For which nodes a predicate is known to hold, or not to.
    Verdicts(Shared<Verdicts>),
}

impl Answer {
    /// A forged image can claim another's hash, and must not be handed slots that it lacks.
    pub(crate) fn suits(&self, schema: &Schema) -> bool {
        match self {
            Self::Nodes(nodes) => nodes.slots.iter().all(|slot| slot.exists(schema)),
            Self::Set(set) => set.fits(schema),
            Self::Scalar(_) | Self::Verdicts(_) => true,
        }
    }

    /// Only forged saved answers can be of another type than their key says.
    pub(crate) fn misfiled() -> Error {
        Error::new(ErrorKind::Damaged, "a saved answer is of the wrong type")
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        match self {
            Self::Scalar(Scalar::String(text)) => text.len(),
            Self::Scalar(_) => 0,
            Self::Nodes(nodes) => nodes.heap_bytes(),
            Self::Set(set) => set.heap_bytes(),
            Self::Verdicts(verdicts) => verdicts.heap_bytes(),
        }
    }
}

type Filed = (ContentHash, Key);

struct Entry {
    answer: Answer,
    bytes: usize,
    /// The work that the answer took.
    cost: u64,
    /// Its worth per byte, on top of the floor when it was last used (GreedyDual-Size).
    priority: u64,
}

impl Entry {
    fn worth(&self) -> u64 {
        (self.cost.saturating_mul(256) / self.bytes as u64).clamp(1, 1 << 32)
    }
}

#[derive(Default)]
struct State {
    entries: HashMap<Filed, Entry>,
    budget: usize,
    /// The priority of the last entry evicted. As it rises, unused entries age.
    floor: u64,
    counters: AnswerCounters,
}

impl State {
    fn shrink_to(&mut self, most: usize) {
        let mut excess = self.counters.bytes.saturating_sub(most as u64);
        if excess == 0 {
            return;
        }
        let entries = self.entries.values();
        let mut order: Vec<(u64, u32)> = entries
            .map(|entry| (entry.priority, entry.bytes as u32))
            .collect();
        crate::sort::sort_keyed(&mut order);
        let mut at_floor = 0;
        for (priority, bytes) in order {
            if excess > 0 {
                at_floor = if priority == self.floor { at_floor } else { 0 } + u64::from(bytes);
                self.floor = priority;
                excess = excess.saturating_sub(bytes.into());
            }
        }
        self.entries.retain(|_, entry| {
            let goes =
                entry.priority < self.floor || (entry.priority == self.floor && at_floor > 0);
            if goes {
                let bytes = entry.bytes as u64;
                at_floor = at_floor.saturating_sub(if entry.priority == self.floor {
                    bytes
                } else {
                    0
                });
                self.counters.bytes -= bytes;
                self.counters.evictions += 1;
            }
            !goes
        });
    }
}

/// What an [`AnswerCache`] has done and holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct AnswerCounters {
    /// Lookups, of whole queries and of parts, that found an answer.
    pub hits: u64,
    /// Lookups that found none.
    pub misses: u64,
    /// Answers put in.
    pub stores: u64,
    /// Answers dropped for room.
    pub evictions: u64,
    /// The memory held now.
    pub bytes: u64,
    /// The answers held now.
    pub entries: u64,
}

/// Remembers the answers to queries and to their parts, within a byte budget.
///
/// Give it to [`OpenOptions::answers`](crate::OpenOptions::answers). Clones share one cache, which
/// can serve many documents: an answer is keyed by the image's content hash, the normalised
/// expression, its context, variables and names. Answers that took the least work for their size go
/// first.
///
/// An image states its own hash, and only [`Document::verify`](crate::Document::verify) checks it.
/// Give images from a source that you do not trust a cache of their own.
#[derive(Clone)]
pub struct AnswerCache(Shared<Lock<State>>);

impl AnswerCache {
    /// An empty cache that holds at most `budget` bytes.
    pub fn new(budget: usize) -> Self {
        Self(Shared::new(Lock::new(State {
            budget,
            ..State::default()
        })))
    }

    /// What the cache has done and holds.
    pub fn counters(&self) -> AnswerCounters {
        self.0.with(|state| AnswerCounters {
            entries: state.entries.len() as u64,
            ..state.counters
        })
    }

    /// Gives memory back until at most `bytes` are held. The budget stays as it is.
    pub fn trim(&self, bytes: usize) {
        self.0.with(|state| {
            state.shrink_to(bytes);
            state.entries.shrink_to_fit();
        });
    }

    /// Forgets every answer.
    pub fn clear(&self) {
        self.trim(0);
    }

    /// No one answer may push out more than a part of the others.
    fn largest_answer(&self) -> usize {
        self.0
            .with(|state| (state.budget / 2).min(i32::MAX as usize))
    }

    pub(crate) fn claim(&self, image: ContentHash, key: Key) -> Claim {
        Claim {
            cache: self.clone(),
            filed: (image, key),
        }
    }

    fn get(&self, filed: &Filed) -> Option<(Answer, u64)> {
        self.0.with(|state| {
            let Some(entry) = state.entries.get_mut(filed) else {
                state.counters.misses += 1;
                return None;
            };
            state.counters.hits += 1;
            entry.priority = state.floor.saturating_add(entry.worth());
            Some((entry.answer.clone(), entry.cost))
        })
    }

    /// Says whether the answer was kept.
    fn put(&self, filed: Filed, answer: Answer, cost: u64) -> bool {
        let bytes =
            crate::map::entry_bytes::<Filed, Entry>() + filed.1.heap_bytes() + answer.heap_bytes();
        if bytes > self.largest_answer() {
            return false;
        }
        self.0.with(|state| {
            let old = state.entries.remove(&filed);
            state.counters.bytes -= old.map_or(0, |old| old.bytes as u64);
            if state.counters.bytes + bytes as u64 > state.budget as u64 {
                state.shrink_to(state.budget - bytes - state.budget / 16);
            }
            let mut entry = Entry {
                answer,
                bytes,
                cost,
                priority: 0,
            };
            entry.priority = state.floor.saturating_add(entry.worth());
            state.entries.insert(filed, entry);
            state.counters.bytes += bytes as u64;
            state.counters.stores += 1;
        });
        true
    }
}

/// The place of one answer in a cache. Without the feature none is ever made, and the methods say so
/// plainly, so that no code for the cache is linked.
pub(crate) struct Claim {
    cache: AnswerCache,
    filed: Filed,
}

impl Claim {
    pub(crate) fn key(&self) -> &Key {
        &self.filed.1
    }

    /// The answer, and the work that it took.
    #[inline(always)]
    pub(crate) fn recall(&self) -> Option<(Answer, u64)> {
        cfg!(feature = "answers").then(|| self.cache.get(&self.filed))?
    }

    #[inline(always)]
    pub(crate) fn fill(self, answer: Answer, cost: u64) {
        if cfg!(feature = "answers") {
            self.cache.put(self.filed, answer, cost);
        }
    }

    /// The most bytes that an answer may have, to be kept.
    pub(crate) fn room(&self) -> usize {
        self.cache.largest_answer()
    }

    /// The place for the `and` of two conditions of one query.
    pub(crate) fn and(mut self, other: Self) -> Self {
        let (key, other) = (&mut self.filed.1, other.filed.1);
        key.expression = ["(", &key.expression, ") and (", &other.expression, ")"].concat();
        key.arguments.extend(other.arguments);
        self
    }
}

impl fmt::Debug for AnswerCache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AnswerCache")
            .field(&self.counters())
            .finish()
    }
}

#[cfg(test)]
mod tests {
    use alloc::format;

    use super::*;

    #[test]
    fn cheap_answers_make_room_for_dear_ones() {
        let (cache, image) = (AnswerCache::new(4000), ContentHash([1; 16]));
        let filed = |image, expression: &str| {
            let key = Key {
                subject: Subject::Value,
                expression: expression.into(),
                arguments: Vec::new(),
                default_namespace: None,
                context: None,
            };
            (image, key)
        };
        let answer = || Answer::Scalar(true.into());
        cache.put(filed(image, "dear"), answer(), 1_000_000);
        for index in 0..200 {
            cache.put(filed(image, &format!("cheap {index}")), answer(), 10);
            assert!(cache.counters().bytes <= 4000);
        }
        assert!(cache.get(&filed(image, "dear")).is_some());
        assert!(cache.get(&filed(image, "cheap 0")).is_none());
        assert!(cache.get(&filed(image, "cheap 199")).is_some());
        assert!(cache.get(&filed(ContentHash([2; 16]), "dear")).is_none());
        cache.clear();
        assert_eq!((cache.counters().bytes, cache.counters().entries), (0, 0));
    }
}
