//! Searches a vocabulary for a needle, once for all the values that are coded with it.

use alloc::vec::Vec;

use memchr::memmem::Finder;

use super::chosen::Chosen;
use crate::Result;
use crate::ids::gallop;
use crate::image::values::words::{self, Speller, Vocabulary, WordBlock};

/// Where memory is short, a set of up to this many words is a list.
const FEW_WORDS: usize = 128;
/// Up to this many bytes are searched for in codes; for more, every code is looked up.
const FEW_MARKERS: usize = 18;

#[derive(Default)]
struct WordSet {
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
    fn contains(&self, word: u32) -> bool {
        match self.bits.get(word as usize / 32) {
            Some(bits) => bits >> (word % 32) & 1 == 1,
            None => (self.few.binary_search_by_key(&word, |&few| few.into())).is_ok(),
        }
    }

    fn heap_bytes(&self) -> usize {
        2 * self.few.capacity() + 4 * self.bits.capacity()
    }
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

/// What a vocabulary has of a needle.
#[derive(Default)]
pub(super) struct WordSearch {
    /// The needle has no white space, so a value has it just if it has one of `holders`.
    pub is_whole_needle: bool,
    /// The words that hold the needle's longest piece.
    holders: WordSet,
    /// Each holder's code has one of these bytes. Words that start alike have neighbouring numbers,
    /// and so share theirs.
    markers: Vec<u8>,
    /// The words from whose end a match could run on. Only listed for a vocabulary that is too large
    /// to cache, where looking up each value's last word would decode a block.
    tails: Option<WordSet>,
}

impl WordSearch {
    pub(super) fn new(
        vocabulary: Vocabulary<'_>,
        needle: &[u8],
        needs_tails: bool,
    ) -> Result<Self> {
        // Each piece of the needle lies within one word of any match.
        let pieces = needle.split_inclusive(|&byte| byte <= b' ');
        let piece = pieces.max_by_key(|piece| piece.len()).unwrap_or(needle);
        let is_tight = !vocabulary.fits_in_cache();
        let most_listed = if is_tight { FEW_WORDS } else { 0 };
        let (finder, overlap) = (Finder::new(piece), Overlap::new(needle));
        let mut search = Self {
            is_whole_needle: piece.len() == needle.len(),
            tails: (is_tight && needs_tails).then(WordSet::default),
            ..Self::default()
        };
        vocabulary.for_each_block(&mut |first, words| {
            let mut index = 0;
            for place in finder.find_iter(words.buffer.as_bytes()) {
                index = gallop(&words.ends, index, |&end| end as usize <= place);
                search.holders.insert(first + index as u32, most_listed);
                let (code, length) = words::code(first + index as u32);
                let marker = code[length.saturating_sub(2)];
                if !search.markers.contains(&marker) {
                    search.markers.push(marker);
                }
            }
            if let Some(tails) = &mut search.tails {
                (0..words.len())
                    .filter(|&index| overlap.is_possible(words.bytes(index), false))
                    .for_each(|index| tails.insert(first + index as u32, most_listed));
            }
        })?;
        Ok(search)
    }

    pub(super) fn heap_bytes(&self) -> usize {
        let tails = self.tails.as_ref().map_or(0, WordSet::heap_bytes);
        size_of::<Self>() + self.holders.heap_bytes() + self.markers.capacity() + tails
    }

    /// Marks the values that have one of the holders.
    pub(super) fn mark_holders(
        &self,
        block: &WordBlock,
        chosen: Chosen<'_>,
        verdicts: &mut [bool],
    ) {
        let codes = &block.codes;
        if self.markers.len() <= FEW_MARKERS {
            for markers in self.markers.chunks(3) {
                let [a, b, c] = [0, 1, 2].map(|index| markers[index % markers.len()]);
                chosen.search(&block.ends, 0, verdicts, |start, end| {
                    let places = memchr::memchr3_iter(a, b, c, &codes[start..end]);
                    (places.map(|place| start + place))
                        .find(|&place| self.holders.contains(words::word_around(codes, place)))
                });
            }
            return;
        }
        for (verdict, index) in verdicts.iter_mut().zip(chosen.indexes()) {
            let (codes, mut at) = (block.get(index), 0);
            while at < codes.len() && !*verdict {
                let word;
                (word, at) = words::decode(codes, at);
                *verdict = self.holders.contains(word);
            }
        }
    }

    /// Marks the values whose last word may end in the needle's beginning.
    pub(super) fn mark_tails(
        &self,
        vocabulary: Vocabulary<'_>,
        needle: &[u8],
        block: &WordBlock,
        chosen: Chosen<'_>,
        verdicts: &mut [bool],
    ) -> Result<()> {
        let (mut speller, overlap) = (Speller::new(vocabulary)?, Overlap::new(needle));
        for (verdict, index) in verdicts.iter_mut().zip(chosen.indexes()) {
            let codes = block.get(index);
            if let Some(last) = codes.len().checked_sub(1) {
                let word = words::word_around(codes, last);
                *verdict |= match &self.tails {
                    Some(tails) => tails.contains(word),
                    None => overlap.is_possible(speller.word(word)?, false),
                };
            }
        }
        Ok(())
    }
}
