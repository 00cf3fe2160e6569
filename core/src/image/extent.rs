//! A track's Dietz numbers, and a cursor that seeks in them.
//!
//! Blocks store (pre, descendants, level), from which `post = pre + descendants - level`. Decoded,
//! they become *positions* on one line: the document's `n`th tag is at `4n + 1`, the text before
//! it at `4n`, and its attributes at `4n + 2`. One node contains another just when its positions
//! do.

use alloc::vec::Vec;

use super::blocks::Located;
use super::rank::{PAST_THE_END, Sorted};
use super::schema::Track;
use super::wire::{Input, ensure};
use super::{Block, Image, ints};
use crate::Result;
use crate::sync::Shared;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Span {
    pub open: u32,
    pub close: u32,
    pub level: u32,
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
        let inside = last_close <= image.schema.last_position().into();
        ensure(ordered && inside, "Dietz numbers are out of order")?;
        if levels
            .iter()
            .fold(true, |same, &level| same & (level == levels[0]))
        {
            levels = alloc::vec![levels[0]];
        }
        Ok(Self {
            opens: Sorted::new(opens),
            closes: Sorted::new(closes),
            levels,
        })
    }

    fn heap_bytes(&self) -> usize {
        8 * (self.opens.as_slice().len() + Sorted::PADDING) + 4 * self.levels.len()
    }
}

impl ExtentBlock {
    #[inline]
    fn span(&self, index: usize) -> Span {
        Span {
            open: self.opens.as_slice()[index],
            close: self.closes.as_slice()[index],
            level: self.levels[index.min(self.levels.len() - 1)],
        }
    }

    #[inline]
    fn ends(&self, end: End) -> &Sorted {
        match end {
            End::Open => &self.opens,
            End::Close => &self.closes,
        }
    }
}

pub(crate) struct Extent<'i> {
    image: &'i Image,
    pub track: &'i Track,
    current: Option<(Located, Shared<ExtentBlock>)>,
}

impl<'i> Extent<'i> {
    pub(crate) fn new(image: &'i Image, track: u32) -> Self {
        Self {
            image,
            track: image.schema.track(track),
            current: None,
        }
    }

    fn enter(&mut self, place: Located) -> Result<&(Located, Shared<ExtentBlock>)> {
        let block = self.image.load::<ExtentBlock>(place.at)?;
        let (opens, closes) = (block.opens.as_slice(), block.closes.as_slice());
        let as_listed = opens.len() == place.rows()
            && opens[0] >= place.first_position
            && closes[closes.len() - 1] < place.end_position;
        ensure(as_listed, "Dietz numbers differ from their list")?;
        Ok(self.current.insert((place, block)))
    }

    fn at_row(&mut self, row: u32) -> Result<&(Located, Shared<ExtentBlock>)> {
        match self.current.take().filter(|(place, _)| place.has_row(row)) {
            Some(current) => Ok(self.current.insert(current)),
            None => self.enter(self.track.extent.by_row(self.image, self.track.rows, row)?),
        }
    }

    fn at_position(&mut self, position: u32) -> Result<&(Located, Shared<ExtentBlock>)> {
        let position = position.min(PAST_THE_END);
        match self
            .current
            .take()
            .filter(|(place, _)| place.has_position(position))
        {
            Some(current) => Ok(self.current.insert(current)),
            None => self.enter(self.track.extent.by_position(
                self.image,
                self.track.rows,
                position,
            )?),
        }
    }

    pub(crate) fn span(&mut self, row: u32) -> Result<Span> {
        let (place, block) = self.at_row(row)?;
        Ok(block.span((row - place.first_row) as usize))
    }

    /// Splits `rows`, which never fall, by their blocks.
    fn by_block(
        &mut self,
        mut rows: &[u32],
        mut visit: impl FnMut(&ExtentBlock, u32, &[u32]),
    ) -> Result<()> {
        while let Some(&first) = rows.first() {
            let (place, block) = self.at_row(first)?;
            let here;
            (here, rows) = rows.split_at(rows.partition_point(|&row| row < place.end_row));
            visit(block, place.first_row, here);
        }
        Ok(())
    }

    /// The spans of `rows`, which never fall.
    pub(crate) fn spans(&mut self, rows: &[u32]) -> Result<Vec<Span>> {
        let mut spans = Vec::with_capacity(rows.len());
        self.by_block(rows, |block, first, rows| {
            spans.extend(rows.iter().map(|row| block.span((row - first) as usize)));
        })?;
        Ok(spans)
    }

    /// One position of each of `rows`, which never fall.
    pub(crate) fn positions(&mut self, end: End, rows: &[u32]) -> Result<Vec<u32>> {
        let mut positions = Vec::with_capacity(rows.len() + Sorted::PADDING);
        self.by_block(rows, |block, first, rows| {
            let all = block.ends(end).as_slice();
            positions.extend(rows.iter().map(|row| all[(row - first) as usize]));
        })?;
        Ok(positions)
    }

    /// The first row whose `end` is after `position`.
    pub(crate) fn seek(&mut self, end: End, position: u32) -> Result<u32> {
        let (place, block) = self.at_position(position)?;
        Ok(place.first_row
            + block
                .ends(end)
                .as_slice()
                .partition_point(|&at| at <= position) as u32)
    }

    /// Replaces each position with what [`seek`](Self::seek) gives. Only blocks that hold one of them
    /// are read.
    pub(crate) fn seek_all(&mut self, end: End, mut positions: &mut [u32]) -> Result<()> {
        while let Some(&first) = positions.first() {
            let (place, block) = self.at_position(first)?;
            let is_here = |position: &u32| place.has_position((*position).min(PAST_THE_END));
            let whole_chunks = positions
                .chunks_exact(16)
                .take_while(|chunk| chunk.iter().fold(true, |all, at| all & is_here(at)));
            let count = 16 * whole_chunks.count();
            let count = count
                + positions[count..]
                    .iter()
                    .take_while(|&at| is_here(at))
                    .count();
            let here;
            (here, positions) = positions.split_at_mut(count.max(1));
            block.ends(end).rank_all(here, place.first_row);
        }
        Ok(())
    }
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
