//! A track's Dietz numbers.
//!
//! Blocks store (pre, descendants, level), from which `post = pre + descendants - level`. Decoded,
//! they become *positions* on one line: the document's `n`th tag is at `4n + 1`, the text before
//! it at `4n`, and its attributes at `4n + 2`. One node contains another just when its positions
//! do.

use alloc::vec::Vec;
use core::borrow::Borrow;

use super::blocks::Located;
use super::rank::Sorted;

use super::wire::{Input, ensure};
use super::{Block, Image, ints};
use crate::Result;
use crate::ids::{IdRange, Pos};
use crate::sync::Shared;

#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Span {
    pub open: Pos,
    pub close: Pos,
    pub level: u32,
}

impl Span {
    #[inline]
    pub(crate) fn end(self, end: End) -> Pos {
        match end {
            End::Open => self.open,
            End::Close => self.close,
        }
    }
}

/// Which of a node's two positions is meant.
#[derive(Clone, Copy)]
pub(crate) enum End {
    Open,
    Close,
}

pub(crate) struct ExtentBlock {
    opens: Sorted,
    closes: Sorted,
    /// One entry if all are equal.
    levels: Vec<u32>,
}

impl Block for ExtentBlock {
    fn decode(image: &Image, mut input: Input<'_>) -> Result<Self> {
        let rows = input.rows()?;
        let first = input.u32()?;
        let mut opens = ints::read::<u32>(&mut input, rows, Sorted::PADDING)?;
        let mut closes = ints::read::<u32>(&mut input, rows, Sorted::PADDING)?;
        let mut levels = ints::read::<u32>(&mut input, rows, 0)?;
        let (mut pre, mut last_close, mut ordered) = (u64::from(first), 0, true);
        for ((open, close), &level) in opens.iter_mut().zip(&mut closes).zip(&levels) {
            let (gap, descendants) = (u64::from(*open), u64::from(*close));
            // Each block's first gap is a filler that suits the packing.
            pre += if last_close == 0 { 0 } else { gap };
            let start = (8 * pre).saturating_sub(4 * u64::from(level)) + 1;
            ordered &= start > last_close && u64::from(level) <= pre;
            last_close = start + 8 * descendants + 4;
            (*open, *close) = (start as u32, last_close as u32);
            pre += descendants + 1;
        }
        let inside = last_close <= image.schema.last_position().0.into();
        ensure(ordered && inside, "Dietz numbers are out of order")?;
        if levels
            .iter()
            .fold(true, |same, &level| same & (level == levels[0]))
        {
            levels = alloc::vec![levels[0]];
        }
        let positions = |numbers: Vec<u32>| numbers.into_iter().map(Pos).collect();
        Ok(Self::new(positions(opens), positions(closes), levels))
    }

    fn heap_bytes(&self) -> usize {
        8 * (self.opens.as_slice().len() + Sorted::PADDING) + 4 * self.levels.len()
    }
}

impl ExtentBlock {
    pub(crate) fn new(opens: Vec<Pos>, closes: Vec<Pos>, levels: Vec<u32>) -> Self {
        Self {
            opens: Sorted::new(opens),
            closes: Sorted::new(closes),
            levels,
        }
    }

    /// The level of all its members, if it has just one.
    #[cfg(feature = "edit")]
    pub(crate) fn level(&self) -> Option<u32> {
        (self.levels.len() == 1).then(|| self.levels[0])
    }

    /// Whether it has so many members, all within `positions`.
    pub(crate) fn lies_within(&self, count: usize, positions: IdRange<Pos>) -> bool {
        let (opens, closes) = (self.opens.as_slice(), self.closes.as_slice());
        opens.len() == count
            && [opens.first(), closes.last()]
                .into_iter()
                .flatten()
                .all(|&at| positions.contains(at))
    }

    #[inline]
    pub(crate) fn span(&self, index: usize) -> Span {
        Span {
            open: self.opens.as_slice()[index],
            close: self.closes.as_slice()[index],
            level: self.levels[index.min(self.levels.len() - 1)],
        }
    }

    #[inline]
    pub(crate) fn ends(&self, end: End) -> &Sorted {
        match end {
            End::Open => &self.opens,
            End::Close => &self.closes,
        }
    }
}

fn as_listed<B: Borrow<ExtentBlock>>(block: B, place: Located) -> Result<B> {
    let is_so = block.borrow().lies_within(place.rows(), place.positions());
    ensure(is_so, "Dietz numbers differ from their list").map(|()| block)
}

pub(crate) fn load(image: &Image, place: Located) -> Result<Shared<ExtentBlock>> {
    as_listed(image.load::<ExtentBlock>(place.at)?, place)
}

/// As [`load`], but past the cache.
#[cfg(feature = "edit")]
pub(crate) fn read(image: &Image, place: Located) -> Result<ExtentBlock> {
    as_listed(
        image.read(place.at, |input| ExtentBlock::decode(image, input))?,
        place,
    )
}

#[cfg(feature = "build")]
pub(crate) use write::{Member, write};

#[cfg(feature = "build")]
mod write {
    use alloc::vec::Vec;

    use crate::Result;
    use crate::image::blocks::ListWriter;
    use crate::image::ints::Chunk;
    use crate::image::page::Pages;
    use crate::image::wire::Put;

    #[derive(Clone, Copy)]
    pub(crate) struct Member {
        pub pre: u32,
        pub descendants: u32,
        pub level: u32,
    }

    pub(crate) fn write(
        members: &[Member],
        first_row: u32,
        list: &mut ListWriter,
        pages: &mut Pages<'_>,
    ) -> Result<()> {
        let mut row = first_row;
        for block in members.chunks(pages.block_rows()) {
            let gap = |pair: &[Member]| pair[1].pre - (pair[0].pre + pair[0].descendants + 1);
            let mut numbers = Vec::with_capacity(block.len());
            numbers.push(block.get(..2).map_or(0, gap));
            numbers.extend(block.windows(2).map(gap));
            let mut chunk = Chunk::default();
            chunk.bytes.count(block.len());
            chunk.bytes.varint(block[0].pre);
            chunk.ints(&numbers);
            let fields: [fn(&Member) -> u32; 2] = [|m| m.descendants, |m| m.level];
            for field in fields {
                numbers.clear();
                numbers.extend(block.iter().map(field));
                chunk.ints(&numbers);
            }
            let position = 8 * block[0].pre - 4 * block[0].level + 1;
            list.push(row, position, pages.chunk(&chunk)?);
            row += block.len() as u32;
        }
        Ok(())
    }
}
