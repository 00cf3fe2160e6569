//! Reads values from the heap by their numbers, entering each block once or twice.

use alloc::vec::Vec;

use super::Engine;
use crate::image::NONE;
use crate::image::blocks::Located;
use crate::image::texts::Texts;
use crate::image::values::ValueBlock;
use crate::image::values::words::Speller;
use crate::image::wire::utf8;
use crate::{Error, Result};

/// Where a value lies in an [`Arena`].
#[derive(Clone, Copy, Default)]
pub(super) struct Piece {
    start: u32,
    length: u32,
}

impl Piece {
    pub(super) fn len(self) -> usize {
        self.length as usize
    }
}

/// The bytes of fetched values, which are not yet known to be UTF-8.
#[derive(Default)]
pub(super) struct Arena<'i> {
    bytes: Vec<u8>,
    speller: Option<Speller<'i>>,
}

impl Arena<'_> {
    #[inline]
    pub(super) fn get(&self, piece: Piece) -> &[u8] {
        &self.bytes[piece.start as usize..][..piece.len()]
    }
}

/// Strings being put together from pieces.
#[derive(Default)]
pub(super) struct Assembly {
    bytes: Vec<u8>,
    ends: Vec<u32>,
}

impl Assembly {
    /// Makes room for `bytes` of text in `strings` strings.
    pub(super) fn reserve(
        &mut self,
        engine: &mut Engine<'_>,
        bytes: usize,
        strings: usize,
    ) -> Result<()> {
        engine.meter.charge(bytes + 5 * strings)?;
        let fits = self.bytes.len().saturating_add(bytes + strings) < u32::MAX as usize;
        (self
            .bytes
            .try_reserve(bytes + strings)
            .ok()
            .filter(|()| fits))
        .ok_or_else(Error::out_of_memory)
    }

    #[inline]
    pub(super) fn append(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    #[inline]
    pub(super) fn close(&mut self) {
        self.ends.push(self.bytes.len() as u32);
        self.bytes.push(0);
    }

    pub(super) fn finish(self) -> Result<Texts> {
        // The standard check is quick on ASCII alone; the other is quick on all, but needs a copy.
        let buffer = match self.bytes.is_ascii() || self.bytes.len() > 1 << 16 {
            true => alloc::string::String::from_utf8(self.bytes)
                .map_err(|_| Error::damaged("a text is not UTF-8"))?,
            false => utf8(&self.bytes)?.into(),
        };
        Ok(Texts {
            buffer,
            ends: self.ends,
        })
    }
}

impl<'d> Engine<'d> {
    /// Puts each value into `arena`. [`NONE`] gives the empty string.
    pub(super) fn fetch(&mut self, values: &[u32], arena: &mut Arena<'d>) -> Result<Vec<Piece>> {
        self.meter.charge(values.len() * size_of::<Piece>())?;
        self.trace.values_tested += values.len() as u64;
        let mut pieces = alloc::vec![Piece::default(); values.len()];
        // New values come in rising order. Those that go back to an earlier block wait their turn.
        let mut waiting = Vec::new();
        self.fetch_rising(
            &mut values.iter().copied().zip(0..),
            arena,
            &mut pieces,
            &mut waiting,
        )?;
        self.meter.charge(2 * size_of_val(&waiting[..]))?;
        crate::sort::sort_keyed(&mut waiting);
        let mut sorted = waiting.iter().map(|&(value, index)| (value as u32, index));
        self.fetch_rising(&mut sorted, arena, &mut pieces, &mut Vec::new())?;
        Ok(pieces)
    }

    fn fetch_rising(
        &mut self,
        values: &mut impl Iterator<Item = (u32, u32)>,
        arena: &mut Arena<'d>,
        pieces: &mut [Piece],
        waiting: &mut Vec<(u64, u32)>,
    ) -> Result<()> {
        let (mut place, mut block) = (Located::default(), None);
        let mut last = (NONE, Piece::default());
        for (value, index) in values.filter(|&(value, _)| value != NONE) {
            if value < place.first_row {
                waiting.push((value.into(), index));
                continue;
            }
            if value != last.0 {
                if value >= place.end_row {
                    self.check_cancel()?;
                    place = self.image.heap.values.locate(self.image, value)?;
                    drop(block.take());
                    block = Some(self.image.value_block(place)?);
                }
                let Some(block) = &block else { continue };
                last = (
                    value,
                    self.fetch_one(block, (value - place.first_row) as usize, arena)?,
                );
            }
            pieces[index as usize] = last.1;
        }
        Ok(())
    }

    #[inline]
    fn fetch_one(
        &mut self,
        block: &ValueBlock,
        index: usize,
        arena: &mut Arena<'d>,
    ) -> Result<Piece> {
        let start = arena.bytes.len();
        match block {
            ValueBlock::Texts(texts) => {
                self.meter.charge(texts.bytes(index).len())?;
                crate::Sink::write(&mut arena.bytes, texts.bytes(index))?;
            }
            ValueBlock::Words(words) => {
                let speller = match &mut arena.speller {
                    Some(speller) if speller.vocabulary == words.vocabulary => speller,
                    other => other.insert(Speller::new(self.image, words.vocabulary)?),
                };
                speller.spell(words.get(index), &mut arena.bytes)?;
                self.meter.charge(arena.bytes.len() - start)?;
            }
        }
        let end = u32::try_from(arena.bytes.len()).map_err(|_| Error::out_of_memory())?;
        Ok(Piece {
            start: start as u32,
            length: end - start as u32,
        })
    }

    /// The values with these numbers, in this order.
    pub(super) fn texts_of(&mut self, values: &[u32]) -> Result<Texts> {
        let (mut arena, mut assembly) = (Arena::default(), Assembly::default());
        let pieces = self.fetch(values, &mut arena)?;
        let bytes = pieces
            .iter()
            .fold(0usize, |sum, piece| sum.saturating_add(piece.len()));
        assembly.reserve(self, bytes, pieces.len())?;
        for piece in pieces {
            assembly.append(arena.get(piece));
            assembly.close();
        }
        drop(arena);
        assembly.finish()
    }

    /// `number()` of the values with these numbers.
    pub(super) fn numbers_of(&mut self, values: &[u32]) -> Result<Vec<f64>> {
        self.meter.charge(8 * values.len())?;
        self.trace.values_tested += values.len() as u64 / 4;
        let mut numbers = alloc::vec![f64::NAN; values.len()];
        // Each pass takes the values of one block; a dictionary of numbers seldom spans many.
        let mut waiting: Vec<(u64, u32)> = Vec::new();
        let (mut next, mut passes) = (values.iter().copied().min().unwrap_or(NONE), 0);
        while next != NONE && passes < 8 {
            let place = self.image.heap.values.locate(self.image, next)?;
            let block = self.image.number_block(place)?;
            next = NONE;
            for (number, &value) in numbers.iter_mut().zip(values) {
                let index = value.wrapping_sub(place.first_row) as usize;
                let found = block[index.min(block.len() - 1)];
                *number = if index < block.len() { found } else { *number };
                next = next.min(if value >= place.end_row { value } else { NONE });
            }
            passes += 1;
        }
        let later = values
            .iter()
            .zip(0..)
            .filter(|&(&value, _)| next <= value && value != NONE);
        waiting.extend(later.map(|(&value, index)| (u64::from(value), index)));
        crate::sort::sort_keyed(&mut waiting);
        let sorted: Vec<u32> = waiting.iter().map(|entry| entry.0 as u32).collect();
        self.image
            .by_value_block(&sorted, &mut |place, done, values| {
                let block = self.image.number_block(place)?;
                for (value, (_, index)) in values.iter().zip(&waiting[done..]) {
                    numbers[*index as usize] = block[(value - place.first_row) as usize];
                }
                Ok(())
            })?;
        Ok(numbers)
    }
}
