//! The encoder's front door.

use alloc::vec::Vec;

use super::block::{self, Pending};
use super::matcher::{MAX_INPUT, Matcher};
use super::symbols::Frequencies;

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
    pub(crate) fn compress(&mut self, input: &[u8], out: &mut Vec<u8>) {
        let mut pending = Pending::default();
        let mut rest = input;
        loop {
            let piece;
            (piece, rest) = rest.split_at(rest.len().min(MAX_INPUT));
            let mut frequencies = Frequencies::new();
            let tokens = self.matcher.tokenize(piece, &mut frequencies);
            pending = block::write(piece, tokens, &frequencies, rest.is_empty(), pending, out);
            if rest.is_empty() {
                return;
            }
        }
    }
}
