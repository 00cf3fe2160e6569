//! Turns bytes into literals and back references.
//!
//! One pass without branches links every position to the last one that began with the same four
//! bytes; a second walks those chains lazily. The hash table is idle by then, so the tokens take
//! its place, and the two tables together need four to six bytes per byte of input.

use alloc::vec::Vec;

use super::symbols::{Frequencies, MAX_DISTANCE, MAX_MATCH, Token, distance_symbol};

/// Positions are 16 bits wide.
pub(super) const MAX_INPUT: usize = 1 << 16;

const MIN_MATCH: usize = 4;
/// Candidates are first compared on this many bytes, in one step.
const WORD: usize = 8;
/// Candidates that are always compared.
const NEAR_CANDIDATES: usize = 3;
/// Further candidates, tried only where the input repeats at length.
const FAR_CANDIDATES: usize = 12;
/// A match this long is taken without a look at the next position.
const GOOD_MATCH: usize = 32;
/// Only blocks of long values are larger than this, and their repeats lie far apart.
const WORTH_DEEP_SEARCH: usize = 1 << 15;

#[derive(Clone, Copy)]
struct Match {
    length: usize,
    from: usize,
}

/// The tables, kept between calls so that they are allocated once.
#[derive(Default)]
pub(super) struct Matcher {
    heads_then_tokens: Vec<u16>,
    previous: Vec<u16>,
}

impl Matcher {
    /// Returns the [`Token`] words of `input` and one word of padding, and counts their symbols.
    pub(super) fn tokenize(&mut self, input: &[u8], frequencies: &mut Frequencies) -> &[u16] {
        debug_assert!(input.len() <= MAX_INPUT);
        let slots = match input.len().next_power_of_two() {
            small @ ..=2048 => small.max(256),
            large => (large * 2).min(MAX_INPUT),
        };
        grow(&mut self.heads_then_tokens, slots.max(input.len() + 1));
        grow(&mut self.previous, input.len());
        let previous = &mut self.previous[..input.len()];
        link(input, &mut self.heads_then_tokens[..slots], previous);

        let mut tokens = Tokens {
            words: &mut self.heads_then_tokens,
            used: 0,
            frequencies,
        };
        let chains = Chains { input, previous };
        match input.len() > WORTH_DEEP_SEARCH {
            true => chains.parse::<{ 3 * NEAR_CANDIDATES }, 6>(&mut tokens),
            false => chains.parse::<NEAR_CANDIDATES, 2>(&mut tokens),
        }
        let used = tokens.used;
        &self.heads_then_tokens[..=used]
    }

    /// The tokens of the last input with no references.
    pub(super) fn literals(&mut self, input: &[u8]) -> &[u16] {
        let words = self.heads_then_tokens.iter_mut().zip(input);
        words.for_each(|(word, &byte)| *word = Token::literal(byte).0);
        &self.heads_then_tokens[..=input.len()]
    }
}

fn grow(table: &mut Vec<u16>, len: usize) {
    if table.len() < len {
        // Free first: on a small heap the old and the new table may not both fit.
        *table = Vec::new();
        *table = alloc::vec![0; len];
    }
}

/// An empty slot reads as position 0, which is harmless: every candidate is compared.
fn link(input: &[u8], heads: &mut [u16], previous: &mut [u16]) {
    heads.fill(0);
    let Some(mask) = heads.len().checked_sub(1) else {
        return;
    };
    for (position, (bytes, link)) in input.windows(MIN_MATCH).zip(previous).enumerate() {
        let prefix = u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]);
        let slot = (prefix.wrapping_mul(0x1E35_A7BD) >> 16) as usize & mask;
        *link = core::mem::replace(&mut heads[slot], position as u16);
    }
}

struct Tokens<'a> {
    words: &'a mut [u16],
    used: usize,
    frequencies: &'a mut Frequencies,
}

impl Tokens<'_> {
    #[inline(always)]
    fn literal(&mut self, byte: u8) {
        self.words[self.used] = Token::literal(byte).0;
        self.used += 1;
        self.frequencies.count_literal(byte);
    }

    #[inline(always)]
    fn reference(&mut self, length: usize, distance: usize) {
        let symbol = distance_symbol(distance);
        self.words[self.used..self.used + 2]
            .copy_from_slice(&[Token::reference(length, symbol).0, (distance - 1) as u16]);
        self.used += 2;
        self.frequencies.count_reference(length, symbol);
    }
}

struct Chains<'a> {
    input: &'a [u8],
    previous: &'a [u16],
}

impl Chains<'_> {
    /// It compares `HERE` candidates at a position, and `NEXT` at the one after a match.
    #[inline(always)]
    fn parse<const HERE: usize, const NEXT: usize>(&self, tokens: &mut Tokens) {
        let input = self.input;
        let mut at = 0;
        if let Some(&first) = input.first() {
            tokens.literal(first);
            at = 1;
        }
        while at + WORD < input.len() {
            let mut best = self.longest::<HERE>(at);
            if best.length < MIN_MATCH {
                tokens.literal(input[at]);
                at += 1;
                continue;
            }
            while best.length < GOOD_MATCH && at + WORD < input.len() {
                let next = self.longest::<NEXT>(at + 1);
                if next.length <= best.length {
                    break;
                }
                tokens.literal(input[at]);
                at += 1;
                best = next;
            }
            tokens.reference(best.length, at - best.from);
            at += best.length;
        }
        for &byte in &input[at..] {
            tokens.literal(byte);
        }
    }

    #[inline(always)]
    fn word(&self, at: usize) -> u64 {
        let mut bytes = [0; WORD];
        bytes.copy_from_slice(&self.input[at..at + WORD]);
        u64::from_le_bytes(bytes)
    }

    /// The best match at `at`, which is past the first byte and has a whole word after it.
    #[inline(always)]
    fn longest<const CANDIDATES: usize>(&self, at: usize) -> Match {
        let wanted = self.word(at);
        let mut candidate = at;
        // Length above position: the greatest is the longest and then the nearest, with no branch.
        let mut best = 0;
        for _ in 0..CANDIDATES {
            candidate = usize::from(self.previous[candidate]);
            let length = (self.word(candidate) ^ wanted).trailing_zeros() as usize / 8;
            best = best.max(length << 16 | candidate);
        }
        let (length, from) = (best >> 16, best & 0xFFFF);
        if at - from > MAX_DISTANCE {
            Match { length: 0, from }
        } else if length == WORD {
            self.longest_far(at, from)
        } else {
            Match { length, from }
        }
    }

    /// Follows the chain on from a candidate that is known to match a whole word.
    #[inline(always)]
    fn longest_far(&self, at: usize, from: usize) -> Match {
        let most = MAX_MATCH.min(self.input.len() - at);
        let length = self.common_length(from, at, WORD, most);
        let mut best = Match { length, from };
        let mut candidate = from;
        for _ in 0..FAR_CANDIDATES {
            candidate = usize::from(self.previous[candidate]);
            if candidate == 0 || best.length == most || at - candidate > MAX_DISTANCE {
                break;
            }
            // Only a candidate that also matches the byte after the best match can beat it.
            let tail = best.length + 1 - WORD;
            if self.word(candidate + tail) == self.word(at + tail) {
                let length = self.common_length(candidate, at, 0, most);
                if length > best.length {
                    best = Match {
                        length,
                        from: candidate,
                    };
                }
            }
        }
        best
    }

    #[inline(always)]
    fn common_length(&self, from: usize, at: usize, known: usize, most: usize) -> usize {
        let mut length = known;
        while length + WORD <= most {
            let difference = self.word(from + length) ^ self.word(at + length);
            if difference != 0 {
                return length + difference.trailing_zeros() as usize / 8;
            }
            length += WORD;
        }
        while length < most && self.input[from + length] == self.input[at + length] {
            length += 1;
        }
        length
    }
}
