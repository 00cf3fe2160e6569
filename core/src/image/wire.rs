//! Varints and byte strings, read with bounds checks.

use alloc::vec::Vec;

use crate::{Error, Result};

#[cfg(feature = "build")]
pub(crate) trait Put {
    fn varint(&mut self, value: impl Into<u64>);
    fn count(&mut self, count: usize);
    fn string(&mut self, bytes: &[u8]);
}

#[cfg(feature = "build")]
impl Put for Vec<u8> {
    #[inline]
    fn varint(&mut self, value: impl Into<u64>) {
        let mut value = value.into();
        while value >= 0x80 {
            self.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.push(value as u8);
    }

    fn count(&mut self, count: usize) {
        self.varint(count as u64);
    }

    fn string(&mut self, bytes: &[u8]) {
        self.count(bytes.len());
        self.extend_from_slice(bytes);
    }
}

#[cfg(feature = "build")]
pub(crate) fn zigzag(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

pub(crate) fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

/// Fails with "the image is damaged" unless `holds`.
#[inline]
pub(crate) fn ensure(holds: bool, what: &str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Error::damaged(what))
    }
}

pub(crate) fn reserved<T>(count: usize) -> Result<Vec<T>> {
    let mut items = Vec::new();
    items
        .try_reserve_exact(count)
        .map_err(|_| Error::out_of_memory())?;
    Ok(items)
}

pub(crate) fn utf8(bytes: &[u8]) -> Result<&str> {
    simdutf8::basic::from_utf8(bytes).map_err(|_| Error::damaged("a text is not UTF-8"))
}

#[derive(Clone)]
pub(crate) struct Input<'a>(pub &'a [u8]);

#[cold]
fn cut_short() -> Error {
    Error::damaged("a block ends too soon")
}

impl<'a> Input<'a> {
    #[inline]
    pub(crate) fn byte(&mut self) -> Result<u8> {
        let (&first, rest) = self.0.split_first().ok_or_else(cut_short)?;
        self.0 = rest;
        Ok(first)
    }

    #[inline]
    pub(crate) fn varint(&mut self) -> Result<u64> {
        let first = self.byte()?;
        if first < 0x80 {
            return Ok(first.into());
        }
        let mut value = u64::from(first & 0x7f);
        for shift in (7..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(Error::damaged("a number is too long"))
    }

    pub(crate) fn u32(&mut self) -> Result<u32> {
        self.below(1 << 32)
    }

    pub(crate) fn below(&mut self, bound: u64) -> Result<u32> {
        let value = self.varint()?;
        ensure(value < bound, "a number is out of range")?;
        Ok(value as u32)
    }

    pub(crate) fn index(&mut self, count: usize) -> Result<u32> {
        self.below(count as u64)
    }

    /// A count of things that each take at least one of the remaining bytes.
    pub(crate) fn count(&mut self) -> Result<usize> {
        let count = self.varint()?;
        ensure(count <= self.0.len() as u64, "a count is out of range")?;
        Ok(count as usize)
    }

    pub(crate) fn count_up_to(&mut self, most: usize) -> Result<usize> {
        let count = self.count()?;
        ensure(count <= most, "a count is out of range").map(|()| count)
    }

    /// The number of rows in a block, which is never zero.
    pub(crate) fn rows(&mut self) -> Result<usize> {
        let rows = self.index(super::MAX_BLOCK_ROWS + 1)?;
        ensure(rows > 0, "a block is empty")?;
        Ok(rows as usize)
    }

    pub(crate) fn bytes(&mut self, length: usize) -> Result<&'a [u8]> {
        let (bytes, rest) = self.0.split_at_checked(length).ok_or_else(cut_short)?;
        self.0 = rest;
        Ok(bytes)
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (bytes, rest) = self.0.split_first_chunk().ok_or_else(cut_short)?;
        self.0 = rest;
        Ok(*bytes)
    }

    pub(crate) fn string(&mut self) -> Result<&'a [u8]> {
        let length = self.count()?;
        self.bytes(length)
    }

    pub(crate) fn text(&mut self) -> Result<&'a str> {
        utf8(self.string()?)
    }
}
