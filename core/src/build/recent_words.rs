//! Finds the code of a short word in one comparison. Prose has millions of words, and few distinct ones.

use alloc::vec::Vec;
use core::ops::Range;

use super::dictionary::Dictionary;

/// The bytes of a cell that hold the word. The other two hold its code.
const LONGEST: usize = 14;
const WORD_BITS: u128 = u128::MAX >> 16;
const MOST_CELLS: usize = 1 << 16;

/// A word has one place, and takes it from any other. No text has a NUL, so those can pad it.
pub(super) struct RecentWords(Vec<u128>);

impl RecentWords {
    /// For so many bytes of prose.
    pub(super) fn new(bytes: usize) -> Self {
        let cells = (bytes / 128).next_power_of_two().min(MOST_CELLS);
        Self(alloc::vec![0; cells])
    }

    /// What `dictionary` gives for that part of `text`, cut to 16 bits.
    #[inline(always)]
    pub(super) fn intern(
        &mut self,
        text: &str,
        word: Range<usize>,
        dictionary: &mut Dictionary,
    ) -> u16 {
        let (bytes, length) = (text.as_bytes(), word.len());
        let wide = match (bytes[word.start..].first_chunk(), bytes.last_chunk()) {
            _ if length > LONGEST => None,
            (Some(ahead), _) => Some(u128::from_le_bytes(*ahead)),
            (_, Some(last)) => {
                Some(u128::from_le_bytes(*last) >> (8 * (word.start + 16 - bytes.len())))
            }
            _ => None,
        };
        let Some(key) = wide.map(|wide| wide & !(u128::MAX << (8 * length))) else {
            return dictionary.intern(&text[word]) as u16;
        };
        let hash =
            (key as u64 ^ ((key >> 64) as u64).rotate_left(23)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let place = (hash >> 48) as usize & (self.0.len() - 1);
        let cell = &mut self.0[place];
        if *cell & WORD_BITS != key {
            *cell = key | u128::from(dictionary.intern(&text[word]) as u16) << (8 * LONGEST);
        }
        (*cell >> (8 * LONGEST)) as u16
    }
}

#[test]
fn codes_are_those_of_the_dictionary() {
    let mut rng = fastrand::Rng::with_seed(1);
    let (mut recent, mut ours, mut plain) = (
        RecentWords::new(2000),
        Dictionary::default(),
        Dictionary::default(),
    );
    for _ in 0..20_000 {
        let text: alloc::string::String =
            (0..rng.usize(1..30)).map(|_| rng.char('a'..='b')).collect();
        let start = rng.usize(..text.len());
        let word = start..rng.usize(start + 1..=text.len());
        let expected = plain.intern(&text[word.clone()]) as u16;
        assert_eq!(recent.intern(&text, word, &mut ours), expected);
    }
}
