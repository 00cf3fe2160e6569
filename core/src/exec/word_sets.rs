//! Searches a vocabulary for a needle, once for all the values that are coded with it.

use alloc::vec::Vec;

use memchr::memmem::Finder;

use super::Engine;
use super::rows::gallop;
use crate::Result;
use crate::image::values::words;
use crate::plan::{Kernel, Test};
use crate::sync::Shared;

/// Where memory is short, a set of up to this many words is a list.
const FEW_WORDS: usize = 128;

#[derive(Default)]
pub(super) struct WordSet {
    /// Rising. Empty once there are bits.
    few: Vec<u16>,
    bits: Vec<u32>,
}

impl WordSet {
    fn insert(&mut self, word: u32, most_listed: usize) {
        if self.few.last() != Some(&(word as u16)) {
            self.few.push(word as u16);
        }
        if self.few.len() > most_listed || !self.bits.is_empty() {
            let length = self.bits.len().max(word as usize / 32 + 1);
            self.bits.resize(length, 0);
            for word in self.few.drain(..) {
                if let Some(bits) = self.bits.get_mut(usize::from(word / 32)) {
                    *bits |= 1 << (word % 32);
                }
            }
        }
    }

    #[inline]
    pub(super) fn contains(&self, word: u32) -> bool {
        match self.bits.get(word as usize / 32) {
            Some(bits) => bits >> (word % 32) & 1 == 1,
            None => (self.few.binary_search_by_key(&word, |&few| few.into())).is_ok(),
        }
    }

    fn heap_bytes(&self) -> usize {
        2 * self.few.capacity() + 4 * self.bits.capacity()
    }
}

/// What a vocabulary has of a needle.
#[derive(Default)]
pub(super) struct Found {
    pub holders: WordSet,
    /// Each holder's code has one of these bytes. Words that start alike have neighbouring numbers,
    /// and so share theirs.
    pub anchors: Vec<u8>,
    /// The words from whose end a match could run on. Only listed for a vocabulary that is too large
    /// to cache, where looking up each value's last word would decode a block.
    pub tails: Option<WordSet>,
}

/// Tells whether a match of a needle could begin in some text and end after it.
pub(super) struct Overlap<'n> {
    needle: &'n [u8],
    /// The bytes that such a text can end in.
    last_bytes: [bool; 256],
}

impl<'n> Overlap<'n> {
    pub(super) fn new(needle: &'n [u8]) -> Self {
        let mut last_bytes = [false; 256];
        (needle.iter().rev().skip(1)).for_each(|&byte| last_bytes[usize::from(byte)] = true);
        Self { needle, last_bytes }
    }

    /// `tail` is the text, or just its end.
    #[inline]
    pub(super) fn is_possible(&self, tail: &[u8], is_whole_text: bool) -> bool {
        tail.last()
            .is_some_and(|&last| self.last_bytes[usize::from(last)])
            && (1..self.needle.len())
                .map(|length| &self.needle[..length])
                .any(|start| {
                    start.last() == tail.last()
                        && (tail.ends_with(start) || (!is_whole_text && start.ends_with(tail)))
                })
    }
}

impl Engine<'_> {
    /// Finds the words that hold `piece`, which is a part of the test's `needle`.
    pub(super) fn search_vocabulary(
        &mut self,
        test: &Test,
        needle: &[u8],
        piece: &[u8],
        vocabulary: u32,
    ) -> Result<Shared<Found>> {
        if let Some(known) = self.words.get(&(test.id, vocabulary)) {
            return Ok(known.clone());
        }
        let list = &self.image.heap.vocabularies[vocabulary as usize];
        let is_tight = !words::fits_in_cache(self.image, list);
        let most_listed = if is_tight { FEW_WORDS } else { 0 };
        let (finder, overlap) = (Finder::new(piece), Overlap::new(needle));
        let mut found = Found::default();
        if is_tight && matches!(test.kernel, Kernel::RunsInto(_)) {
            found.tails = Some(WordSet::default());
        }
        words::for_each_block(self.image, list, &mut |first, words| {
            let mut index = 0;
            for place in finder.find_iter(words.buffer.as_bytes()) {
                index = gallop(&words.ends, index, |&end| end as usize <= place);
                found.holders.insert(first + index as u32, most_listed);
                let (code, length) = words::code(first + index as u32);
                let anchor = code[length.saturating_sub(2)];
                if !found.anchors.contains(&anchor) {
                    found.anchors.push(anchor);
                }
            }
            if let Some(tails) = &mut found.tails {
                (0..words.len())
                    .filter(|&index| overlap.is_possible(words.bytes(index), false))
                    .for_each(|index| tails.insert(first + index as u32, most_listed));
            }
        })?;
        let tails = found.tails.as_ref().map_or(0, WordSet::heap_bytes);
        let bytes = size_of::<Found>() + found.holders.heap_bytes() + tails;
        // These cost a pass over the vocabulary, so the rest of the scratch does not push them out.
        if self.word_bytes + bytes > (self.meter.limit / 4).min(1 << 20) {
            self.meter.release(core::mem::take(&mut self.word_bytes));
            self.words = Default::default();
        }
        self.word_bytes += bytes;
        self.meter.keep(bytes)?;
        let found = Shared::new(found);
        self.words.insert((test.id, vocabulary), found.clone());
        Ok(found)
    }
}
