//! A track's Dietz numbers, and a cursor that seeks in them.
//!
//! Blocks store (pre, descendants, level), from which `post = pre + descendants - level`. Decoded,
//! they become *positions* on one line: the document's `n`th tag is at `4n + 1`, the text before
//! it at `4n`, and its attributes at `4n + 2`. One node contains another just when its positions
//! do.

use alloc::vec::Vec;

use super::blocks::Located;
use super::schema::Track;
use super::wire::{Input, ensure};
use super::{Block, Image, ints};
use crate::Result;
use crate::sync::Shared;

/// A seek looks at this many positions at once, in vector registers.
const LANES: usize = 8;
const PAST_THE_END: u32 = i32::MAX as u32;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Span {
    pub open: u32,
    pub close: u32,
    pub level: u32,
}

#[derive(Default)]
pub(crate) struct ExtentBlock {
    /// Followed by [`LANES`] of [`PAST_THE_END`].
    opens: Vec<u32>,
    closes: Vec<u32>,
    /// One entry if all are equal.
    levels: Vec<u32>,
}

impl Block for ExtentBlock {
    fn decode(image: &Image, mut input: Input<'_>) -> Result<Self> {
        let rows = input.rows()?;
        let first = input.u32()?;
        let mut opens = ints::read::<u32>(&mut input, rows, LANES)?;
        let mut closes = ints::read::<u32>(&mut input, rows, 0)?;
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
        opens.extend([PAST_THE_END; LANES]);
        if levels
            .iter()
            .fold(true, |same, &level| same & (level == levels[0]))
        {
            levels = alloc::vec![levels[0]];
        }
        Ok(Self {
            opens,
            closes,
            levels,
        })
    }

    fn heap_bytes(&self) -> usize {
        4 * (self.opens.len() + self.closes.len() + self.levels.len())
    }
}

impl ExtentBlock {
    #[inline]
    fn span(&self, index: usize) -> Span {
        Span {
            open: self.opens[index],
            close: self.closes[index],
            level: self.levels[index.min(self.levels.len() - 1)],
        }
    }

    /// How many members open at or before `position`. It is quickest a little past `hint`.
    #[inline]
    fn rank(&self, position: u32, hint: usize) -> usize {
        let rows = self.closes.len();
        if hint > 0 && self.opens[hint - 1] > position {
            return self.opens[..hint].partition_point(|&open| open <= position);
        }
        let lanes = &self.opens[hint..hint + LANES];
        let passed: u32 = (lanes
            .iter()
            .map(|&open| u32::from(open as i32 <= position as i32)))
        .sum();
        if passed < LANES as u32 {
            return hint + passed as usize;
        }
        let (mut low, mut stride) = (hint + LANES, 4 * LANES);
        while low + stride < rows && self.opens[low + stride] <= position {
            low += stride;
            stride *= 4;
        }
        let ahead = &self.opens[low..(low + stride).min(rows)];
        low + ahead.partition_point(|&open| open <= position)
    }
}

pub(crate) struct Extent<'i> {
    image: &'i Image,
    pub track: &'i Track,
    place: Located,
    block: Option<Shared<ExtentBlock>>,
    hint: usize,
}

impl<'i> Extent<'i> {
    pub(crate) fn new(image: &'i Image, track: u32) -> Self {
        Self {
            image,
            track: image.schema.track(track),
            place: Located::default(),
            block: None,
            hint: 0,
        }
    }

    #[cold]
    fn enter(&mut self, place: Located) -> Result<&ExtentBlock> {
        self.block = None;
        let block = self.image.load::<ExtentBlock>(place.at)?;
        let as_listed = block.closes.len() == place.rows()
            && block.opens[0] >= place.first_position
            && block.closes[block.closes.len() - 1] < place.end_position;
        ensure(as_listed, "Dietz numbers differ from their list")?;
        (self.place, self.hint) = (place, 0);
        Ok(self.block.insert(block))
    }

    #[inline]
    pub(crate) fn span(&mut self, row: u32) -> Result<Span> {
        match &self.block {
            Some(block) if self.place.has_row(row) => {
                Ok(block.span((row - self.place.first_row) as usize))
            }
            _ => self.span_elsewhere(row),
        }
    }

    /// The spans of `rows`, which rise.
    pub(crate) fn spans(&mut self, mut rows: &[u32]) -> Result<Vec<Span>> {
        let mut spans = Vec::with_capacity(rows.len());
        while let Some((&first, rest)) = rows.split_first() {
            spans.push(self.span(first)?);
            let here;
            (here, rows) = rest.split_at(rest.partition_point(|&row| row < self.place.end_row));
            if let Some(block) = &self.block {
                spans.extend(
                    here.iter()
                        .map(|row| block.span((row - self.place.first_row) as usize)),
                );
            }
        }
        Ok(spans)
    }

    #[cold]
    fn span_elsewhere(&mut self, row: u32) -> Result<Span> {
        let place = self.track.extent.by_row(self.image, self.track.rows, row)?;
        Ok(self.enter(place)?.span((row - place.first_row) as usize))
    }

    /// The first row that opens after `position`.
    #[inline]
    pub(crate) fn seek(&mut self, position: u32) -> Result<u32> {
        let position = position.min(PAST_THE_END - 1);
        let here = (self.place.first_position..self.place.end_position).contains(&position);
        match &self.block {
            Some(block) if here => self.hint = block.rank(position, self.hint),
            _ => self.seek_elsewhere(position)?,
        }
        Ok(self.place.first_row + self.hint as u32)
    }

    #[cold]
    fn seek_elsewhere(&mut self, position: u32) -> Result<()> {
        let place = (self.track.extent).by_position(self.image, self.track.rows, position)?;
        self.hint = self.enter(place)?.rank(position, 0);
        Ok(())
    }

    /// The first row that closes after `position`.
    #[inline]
    pub(crate) fn seek_close(&mut self, position: u32) -> Result<u32> {
        let row = self.seek(position)?;
        let still_open = row > 0 && self.span(row - 1)?.close > position;
        Ok(row - u32::from(still_open))
    }
}

#[cfg(feature = "build")]
pub(crate) use write::{Member, write};

#[cfg(feature = "build")]
mod write {
    use alloc::vec::Vec;

    use crate::image::blocks::ListWriter;
    use crate::image::ints::Chunk;
    use crate::image::page::PageWriter;
    use crate::image::wire::Put;
    use crate::{Result, Sink};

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
        pages: &mut PageWriter<impl Sink>,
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
