//! Many strings in one allocation.

use alloc::string::String;
use alloc::vec::Vec;

use super::wire::{ensure, reserved, utf8};
use crate::{Error, Result};

/// Each string is followed by a NUL, which no XML text holds, so one search of the whole buffer
/// never matches across two of them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Texts {
    /// What lies after the last NUL is the string being made.
    pub buffer: String,
    /// Where each NUL is.
    pub ends: Vec<u32>,
}

impl Texts {
    /// What a string takes beside its text: its NUL, and where that is.
    pub(crate) const BYTES_PER_STRING: usize = 1 + size_of::<u32>();

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub(crate) fn start(&self, index: usize) -> usize {
        start(&self.ends, index)
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> &str {
        &self.buffer[self.start(index)..self.ends[index] as usize]
    }

    /// Spares the check for character boundaries.
    #[inline]
    pub(crate) fn bytes(&self, index: usize) -> &[u8] {
        &self.buffer.as_bytes()[self.start(index)..self.ends[index] as usize]
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Ends the string being made.
    #[inline]
    pub(crate) fn close(&mut self) {
        self.ends.push(self.buffer.len() as u32);
        self.buffer.push('\0');
    }

    #[inline]
    pub(crate) fn push(&mut self, text: &str) {
        self.buffer.push_str(text);
        self.close();
    }

    pub(crate) fn append(&mut self, later: &Self) {
        let before = self.buffer.len() as u32;
        self.ends.extend(later.ends.iter().map(|end| end + before));
        self.buffer.push_str(&later.buffer);
    }

    /// The string, where there is just one.
    pub(crate) fn into_only(mut self) -> String {
        self.buffer.pop();
        self.buffer
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.buffer.capacity() + 4 * self.ends.capacity()
    }

    /// Takes `count` strings that each end in a NUL.
    pub(crate) fn parse(bytes: &[u8], count: usize) -> Result<Self> {
        let mut buffer = String::new();
        (buffer.try_reserve_exact(bytes.len())).map_err(|_| Error::out_of_memory())?;
        buffer.push_str(utf8(bytes)?);
        let ends = find_ends(bytes, count)?;
        Ok(Self { buffer, ends })
    }
}

#[inline]
pub(crate) fn start(ends: &[u32], index: usize) -> usize {
    index
        .checked_sub(1)
        .map_or(0, |before| ends[before] as usize + 1)
}

/// Where the `count` NULs of `bytes` are.
pub(crate) fn find_ends(bytes: &[u8], count: usize) -> Result<Vec<u32>> {
    let mut ends = reserved(count + 1)?;
    if bytes.len() > count * 24 {
        ends.extend(
            memchr::memchr_iter(0, bytes)
                .take(count + 1)
                .map(|end| end as u32),
        );
    } else {
        // Short strings defeat a search that starts anew for each, so write without branching.
        ends.resize(count + 1, 0);
        let mut found = 0;
        for (at, &byte) in bytes.iter().enumerate() {
            ends[found.min(count)] = at as u32;
            found += usize::from(byte == 0);
        }
        ends.truncate(found);
    }
    let complete = ends.len() == count && bytes.last() == Some(&0);
    ensure(complete, "a block has the wrong number of values")?;
    Ok(ends)
}
