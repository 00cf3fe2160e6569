//! The bytes by which content is compared, and their hash. `docs/patches.md` specifies them.

use alloc::vec::Vec;
use core::fmt;

use xxhash_rust::xxh3::{Xxh3Default, xxh3_64_with_seed};

use super::tokens::{self, Tag, Token};
use crate::exec::RunContext;
use crate::{ContentHash, Result};

/// Names a document by its content alone. Any two images of the same XML have the same, however they
/// were built or edited, and whatever the order of each element's attributes.
///
/// It is XXH3-128, which tells documents apart but does not resist forgery.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct CanonicalHash([u8; 16]);

impl CanonicalHash {
    /// The hash's bytes, in the order that it prints them.
    pub fn to_bytes(self) -> [u8; 16] {
        self.0
    }

    /// The hash that [`to_bytes`](Self::to_bytes) gave.
    pub fn from_bytes(bytes: [u8; 16]) -> Self {
        Self(bytes)
    }

    pub(crate) fn of(cx: &mut RunContext<'_>) -> Result<Self> {
        let mut digest = Digest::default();
        tokens::walk(cx, &mut |_, token| {
            digest.add(token);
            Ok(())
        })?;
        Ok(digest.finish())
    }
}

impl fmt::Display for CanonicalHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        ContentHash(self.0).fmt(f)
    }
}

/// Text is spelled as it is. All else begins with a NUL, which no text holds, and one of these.
pub(super) mod mark {
    pub(in super::super) const START: u8 = 1;
    pub(in super::super) const ATTRIBUTE: u8 = 2;
    pub(super) const END: u8 = 3;
    pub(super) const COMMENT: u8 = 4;
    pub(super) const INSTRUCTION: u8 = 5;
    /// Not in a document: it comes before a hash that stands for a part of one.
    pub(in super::super) const HASH: u8 = 6;
}

/// Appends the tag with those of its attributes that `counts` takes, by their indexes.
pub(super) fn spell_tag(tag: &Tag, counts: impl Fn(usize) -> bool, out: &mut Vec<u8>) {
    out.extend_from_slice(tag.spelled(None));
    for &index in tag.sorted.iter().filter(|&&index| counts(index)) {
        out.extend_from_slice(tag.spelled(Some(index)));
    }
}

#[inline]
pub(super) fn spell(token: Token<'_>, out: &mut Vec<u8>) {
    let mut put = |mark: u8, texts: &[&str]| {
        out.extend_from_slice(&[0, mark]);
        for text in texts {
            out.extend_from_slice(text.as_bytes());
            out.push(0);
        }
    };
    match token {
        Token::Start(tag) => match tag.spelled_whole() {
            Some(bytes) => out.extend_from_slice(bytes),
            None => spell_tag(tag, |_| true, out),
        },
        Token::End => put(mark::END, &[]),
        Token::Text(text) => out.extend_from_slice(text.as_bytes()),
        Token::Comment(text) => put(mark::COMMENT, &[text]),
        Token::Instruction { target, data } => put(mark::INSTRUCTION, &[target, data]),
    }
}

/// Hashes a document token by token.
#[derive(Default)]
pub(super) struct Digest {
    hasher: Xxh3Default,
    /// Not yet hashed, since the hasher is slow on short pieces.
    pending: Vec<u8>,
    pub bytes: u64,
}

impl Digest {
    /// Gives the token's own bytes.
    pub(super) fn add(&mut self, token: Token<'_>) -> &[u8] {
        if self.pending.len() > 8 << 10 {
            self.hasher.update(&self.pending);
            self.pending.clear();
        }
        let start = self.pending.len();
        spell(token, &mut self.pending);
        self.bytes += (self.pending.len() - start) as u64;
        &self.pending[start..]
    }

    pub(super) fn finish(mut self) -> CanonicalHash {
        self.hasher.update(&self.pending);
        CanonicalHash(self.hasher.digest128().to_be_bytes())
    }
}

/// Goes on from the hash of what came before.
#[inline(never)]
pub(super) fn chain(before: u64, bytes: &[u8]) -> u64 {
    xxh3_64_with_seed(bytes, before)
}
