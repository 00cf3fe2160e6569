//! Bytes that are appended in chunks of a fixed size, each over the unused end of the last.

use alloc::vec::Vec;

use crate::{Error, Result};

/// Room is zeroed this far ahead, so that it is still in the processor's cache when it is written.
const ZEROED_AHEAD: usize = 4096;
const ZEROS: &[u8] = &[0; if cfg!(feature = "fast") { 2048 } else { 16 }];

#[derive(Default)]
pub(crate) struct Buffer {
    bytes: Vec<u8>,
    /// The bytes from here on are room.
    pub used: usize,
}

impl Buffer {
    pub(crate) fn as_slice(&self) -> &[u8] {
        &self.bytes[..self.used]
    }

    pub(crate) fn into_vec(mut self) -> Vec<u8> {
        self.bytes.truncate(self.used);
        self.bytes
    }

    /// All of it, with at least `room` bytes after those that are used. Its length fits a `u32`.
    #[inline]
    pub(crate) fn with_room(&mut self, room: usize) -> Result<&mut [u8]> {
        if self.bytes.len() - self.used < room {
            self.grow(self.used.saturating_add(room))?;
        }
        Ok(&mut self.bytes)
    }

    #[inline(never)]
    fn grow(&mut self, length: usize) -> Result<()> {
        let is_possible = length < u32::MAX as usize - ZEROED_AHEAD
            && self.bytes.try_reserve(length - self.bytes.len()).is_ok();
        if !is_possible {
            return Err(Error::out_of_memory());
        }
        // `resize` writes byte by byte where the code is optimised for size.
        let length = self.bytes.capacity().min(length + ZEROED_AHEAD);
        while let Some(more @ 1..) = length.checked_sub(self.bytes.len()) {
            self.bytes
                .extend_from_slice(&ZEROS[..more.min(ZEROS.len())]);
        }
        Ok(())
    }

    pub(crate) fn push(&mut self, bytes: &[u8]) -> Result<()> {
        let start = self.used;
        self.with_room(bytes.len())?[start..][..bytes.len()].copy_from_slice(bytes);
        self.used += bytes.len();
        Ok(())
    }
}
