//! Writes dictionaries into the heap of values, each in the encoding that suits it.

use alloc::vec::Vec;

use crate::image::blocks::ListWriter;
use crate::image::page::{Pages, Placed, Ref, Squeeze};
use crate::image::values::{encoding, patterns};
use crate::image::wire::Put;
use crate::{Error, ErrorKind, Result};

/// Fewer values do not pay for their patterns.
const FEWEST_PATTERNED: usize = 24;

#[derive(Default)]
pub(super) struct HeapWriter {
    /// The values in written blocks.
    written: u32,
    pub list: ListWriter,
    /// The block being filled: its values, each with its NUL.
    open: Vec<u8>,
    open_count: u32,
}

impl HeapWriter {
    /// The number that the next value gets.
    pub(super) fn next(&self) -> u32 {
        self.written + self.open_count
    }

    pub(super) fn add_block(&mut self, count: u32, block: Placed) -> Result<()> {
        self.list.push(self.written, 0, block);
        self.written += count;
        if self.written > i32::MAX as u32 - (1 << 16) {
            let message = "the document has more than the limit of 2 billion distinct values";
            return Err(Error::new(ErrorKind::Limit, message));
        }
        Ok(())
    }

    /// Adds a value to the open text block, which closes at about `block_bytes`.
    pub(super) fn push(
        &mut self,
        value: &[u8],
        block_bytes: usize,
        pages: &mut Pages<'_>,
    ) -> Result<u32> {
        let most_rows = 2 * pages.block_rows().min(crate::image::MAX_BLOCK_ROWS / 2);
        if self.open.len() + value.len() > block_bytes || self.open_count as usize >= most_rows {
            self.close(pages)?;
        }
        self.open.extend_from_slice(value);
        self.open.push(0);
        self.open_count += 1;
        Ok(self.next() - 1)
    }

    pub(super) fn close(&mut self, pages: &mut Pages<'_>) -> Result<()> {
        let count = core::mem::take(&mut self.open_count);
        if count == 0 {
            return Ok(());
        }
        let mut block = Vec::with_capacity(self.open.len() + 4);
        block.push(encoding::TEXT);
        block.varint(count);
        block.append(&mut self.open);
        self.add_block(count, pages.block(&block, Squeeze::WhereWorth)?)
    }

    /// Writes `values` as patterns where they have few, and else as text.
    pub(super) fn push_all(&mut self, values: &[&str], pages: &mut Pages<'_>) -> Result<()> {
        let bytes: usize = values.iter().map(|value| value.len() + 1).sum();
        let average = bytes / values.len().max(1);
        // Long values repeat further apart, and are fetched less often for their size.
        let block_bytes = (pages.block_size * if average < 256 { 2 } else { 4 }).min(1 << 16);
        let stride = (block_bytes / average.max(1)).clamp(FEWEST_PATTERNED, pages.block_rows());
        let even_stride = values.len().div_ceil(values.len().div_ceil(stride).max(1));
        for values in values.chunks(even_stride.max(1)) {
            let bytes = values.iter().map(|value| value.as_bytes());
            let enough = values.len() >= FEWEST_PATTERNED;
            if let Some(chunk) = enough.then(|| patterns::encode(bytes)).flatten() {
                self.close(pages)?;
                self.add_block(values.len() as u32, pages.chunk(&chunk)?)?;
                continue;
            }
            for value in values {
                self.push(value.as_bytes(), block_bytes, pages)?;
            }
        }
        Ok(())
    }

    /// Adds a value whose pieces are written already.
    pub(super) fn push_long(&mut self, long: &LongValue, pages: &mut Pages<'_>) -> Result<u32> {
        self.close(pages)?;
        let (mut block, mut at) = (alloc::vec![encoding::LONG, 1], Ref::default());
        block.count(long.length);
        block.count(long.pieces.len());
        long.pieces
            .iter()
            .for_each(|&piece| at.write_next(piece, &mut block));
        self.add_block(1, pages.block(&block, Squeeze::WhereWorth)?)?;
        Ok(self.written - 1)
    }
}

/// A value that goes out in pieces as it arrives.
#[derive(Default)]
pub(super) struct LongValue {
    pub length: usize,
    pieces: Vec<Ref>,
}

impl LongValue {
    /// Writes pieces from the start of `text` until at most `keep` bytes are left, and says how many
    /// it wrote. The cuts do not depend on how the text arrived.
    pub(super) fn write(
        &mut self,
        text: &str,
        keep: usize,
        pages: &mut Pages<'_>,
    ) -> Result<usize> {
        let mut rest = text;
        while rest.len() > keep {
            let (piece, later) = rest.split_at(rest.floor_char_boundary(Self::piece_size(pages)));
            self.pieces
                .push(pages.page(piece.as_bytes(), Squeeze::WhereWorth)?);
            self.length += piece.len();
            if self.length >= 1 << 30 {
                return Err(Error::new(
                    ErrorKind::Limit,
                    "a value is longer than the limit of 1 GiB",
                ));
            }
            rest = later;
        }
        Ok(text.len() - rest.len())
    }

    /// Also the longest value that a dictionary holds.
    pub(super) fn piece_size(pages: &Pages<'_>) -> usize {
        (4 * pages.block_size).min(1 << 16)
    }
}
