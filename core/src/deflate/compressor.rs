//! The encoder's front door.

use alloc::vec::Vec;

use super::block::{self, Pending};
use super::matcher::{MAX_INPUT, Matcher};
use super::symbols::Frequencies;

/// A shorter part does not pay for codes of its own.
const SHORTEST_PART: usize = 256;

/// A raw DEFLATE encoder for pages. Its tables grow to fit the largest input so far.
#[derive(Default)]
pub(crate) struct Compressor {
    matcher: Matcher,
}

impl Compressor {
    /// Allocates nothing.
    pub(crate) fn new() -> Self {
        Self::default()
    }

    /// Appends a whole stream to `out`. Its bytes depend on `input` alone.
    #[cfg(any(test, feature = "versions"))]
    pub(crate) fn compress(&mut self, input: &[u8], out: &mut Vec<u8>) {
        self.compress_parts(input, &[], out);
    }

    /// The same, where the kind of data changes at `cuts`, which rise. Each part gets its own codes.
    pub(crate) fn compress_parts(&mut self, input: &[u8], cuts: &[usize], out: &mut Vec<u8>) {
        let (mut pending, mut start) = (Pending::default(), 0);
        loop {
            let is_worth =
                |&cut: &usize| cut >= start + SHORTEST_PART && cut + SHORTEST_PART <= input.len();
            let end = cuts.iter().copied().find(is_worth).unwrap_or(input.len());
            let (piece, rest) = input[start..].split_at((end - start).min(MAX_INPUT));
            start += piece.len();
            let mut frequencies = Frequencies::new();
            let mut tokens = self.matcher.tokenize(piece, &mut frequencies);
            // Among small numbers, most matches are chance, and cost more than their bytes.
            if !cuts.is_empty() && tokens.len() > piece.len() / 8 {
                let plain = Frequencies::of_literals(piece);
                if block::dynamic_bits(&plain) < block::dynamic_bits(&frequencies) {
                    (tokens, frequencies) = (self.matcher.literals(piece), plain);
                }
            }
            pending = block::write(piece, tokens, &frequencies, rest.is_empty(), pending, out);
            if rest.is_empty() {
                return;
            }
        }
    }
}
