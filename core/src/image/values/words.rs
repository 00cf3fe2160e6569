//! Prose as dense codes into a vocabulary that many domains share.
//!
//! A word runs up to and including the next whitespace byte, so a value is its words end to end. A
//! code is up to two bytes from 128 up and then one below 128, so it can be read from either end.

use alloc::vec::Vec;

use super::{ValueBlock, ValueList};
use crate::image::blocks::Located;
use crate::image::buffer::Buffer;
use crate::image::page::fits;
use crate::image::texts::Texts;
use crate::image::wire::{Input, ensure, reserved};
use crate::image::{Image, ints};
use crate::sync::Shared;
use crate::{Error, Result};

pub(crate) const MAX_WORDS: usize = 1 << 16;
/// The words that have codes of one byte, and of up to two.
#[cfg(feature = "build")]
pub(crate) const SHORT_CODES: [usize; 2] = [128, 129 * 128];

/// The code of `word`, and its length.
#[inline]
pub(crate) fn code(word: u32) -> ([u8; 3], usize) {
    let (last, rest) = (word as u8 & 127, word >> 7);
    match rest {
        0 => ([last, 0, 0], 1),
        1..=128 => ([(rest + 127) as u8, last, 0], 2),
        _ => (
            [((rest - 1) / 128 + 127) as u8, (rest - 1) as u8 | 128, last],
            3,
        ),
    }
}

/// The word whose code starts at `at`, and where the next one starts.
#[inline(always)]
pub(crate) fn decode(codes: &[u8], at: usize) -> (u32, usize) {
    let byte = |offset: usize| u32::from(codes.get(at + offset).copied().unwrap_or(0));
    let (first, second) = (byte(0), byte(1));
    if first & second >= 128 {
        return (
            ((first - 127) << 14) + ((second - 127) << 7) + byte(2),
            at + 3,
        );
    }
    // One byte and two are about as likely, so this must not branch.
    let long = (first.wrapping_sub(127) << 7).wrapping_add(second);
    (
        core::hint::select_unpredictable(first < 128, first, long),
        at + 1 + (first >> 7) as usize,
    )
}

/// The word whose code has the byte at `at`.
#[inline]
pub(crate) fn word_around(codes: &[u8], at: usize) -> u32 {
    let before = codes[..at]
        .iter()
        .rev()
        .take(2)
        .take_while(|&&byte| byte >= 128);
    decode(codes, at - before.count()).0
}

pub(crate) struct WordBlock {
    pub vocabulary: u32,
    pub codes: Vec<u8>,
    /// Where each value's codes end.
    pub ends: Vec<u32>,
}

impl WordBlock {
    pub(super) fn read(image: &Image, mut input: Input<'_>, count: usize) -> Result<Self> {
        let vocabulary = input.index(image.heap.vocabularies.len())?;
        let (mut ends, mut length) = (ints::read::<u32>(&mut input, count, 0)?, 0u64);
        for end in &mut ends {
            length += u64::from(*end);
            *end = length as u32;
        }
        ensure(
            length == input.0.len() as u64,
            "word codes differ from their lengths",
        )?;
        let mut codes = reserved(input.0.len())?;
        codes.extend_from_slice(input.0);
        Ok(Self {
            vocabulary,
            codes,
            ends,
        })
    }

    #[inline]
    pub(crate) fn start(&self, index: usize) -> usize {
        index
            .checked_sub(1)
            .map_or(0, |before| self.ends[before] as usize)
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> &[u8] {
        &self.codes[self.start(index)..self.ends[index] as usize]
    }
}

/// A word of up to 15 bytes with its length in the last byte, so one fixed move copies it.
type Cell = [u8; 16];
const TOO_LONG: u8 = 0xff;

/// Turns codes back into text.
pub(crate) struct Speller<'i> {
    pub vocabulary: Vocabulary<'i>,
    /// The whole vocabulary, where the cache has room for it.
    cells: Option<Shared<Vec<Cell>>>,
    current: Option<(Located, Shared<ValueBlock>)>,
}

fn plain(block: &ValueBlock) -> Result<&Texts> {
    match block {
        ValueBlock::Texts(texts) => Ok(texts),
        ValueBlock::Words(_) => Err(Error::damaged("a vocabulary is made of codes")),
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Vocabulary<'i> {
    image: &'i Image,
    list: &'i ValueList,
    pub number: u32,
}

impl<'i> Vocabulary<'i> {
    /// `number` is from a [`WordBlock`] of this image.
    pub(crate) fn new(image: &'i Image, number: u32) -> Self {
        let list = &image.heap.vocabularies[number as usize];
        Self {
            image,
            list,
            number,
        }
    }

    /// Visits each block, with the number of its first word.
    pub(crate) fn for_each_block(self, visit: &mut dyn FnMut(u32, &Texts)) -> Result<()> {
        self.list
            .blocks
            .for_each(self.image, self.list.count, &mut |place| {
                visit(place.first_row, plain(&*super::load(self.image, place)?)?);
                Ok(())
            })
    }

    /// Whether all of it can stay decoded.
    pub(crate) fn fits_in_cache(self) -> bool {
        self.list.count as usize * size_of::<Cell>() <= self.image.budget.cache / 2
    }
}

fn cell(word: &[u8]) -> Cell {
    let mut cell = [TOO_LONG; 16];
    if word.len() < 16 {
        cell[..word.len()].copy_from_slice(word);
        cell[15] = word.len() as u8;
    }
    cell
}

impl<'i> Speller<'i> {
    pub(crate) fn new(vocabulary: Vocabulary<'i>) -> Result<Self> {
        let Vocabulary { image, list, .. } = vocabulary;
        let bytes = list.count as usize * size_of::<Cell>();
        let flatten = || {
            let mut cells = reserved(list.count as usize)?;
            vocabulary.for_each_block(&mut |_, words| {
                cells.extend((0..words.len()).map(|index| cell(words.bytes(index))));
            })?;
            Ok((cells, bytes))
        };
        let cells = vocabulary
            .fits_in_cache()
            .then(|| image.load_with(list.blocks.root(), 2, flatten));
        Ok(Self {
            vocabulary,
            cells: cells.transpose()?,
            current: None,
        })
    }

    #[inline]
    pub(crate) fn word(&mut self, word: u32) -> Result<&[u8]> {
        if let Some(cell) = self
            .cells
            .as_ref()
            .and_then(|cells| cells.get(word as usize))
            && cell[15] != TOO_LONG
        {
            return Ok(&cell[..usize::from(cell[15])]);
        }
        look_up(self.vocabulary, &mut self.current, word)
    }

    /// Appends the value that `codes` spell. The caller checks that the result is UTF-8.
    pub(crate) fn spell(&mut self, codes: &[u8], out: &mut Buffer) -> Result<()> {
        let cells = self.cells.as_ref().map_or(&[][..], |cells| &cells[..]);
        let mut at = 0;
        while at < codes.len() {
            let (mut end, mut unusual) = (out.used, None);
            let all = out.with_room(size_of::<Cell>())?;
            while at < codes.len()
                && let Some(room) = all.get_mut(end..end + size_of::<Cell>())
            {
                let word;
                (word, at) = decode(codes, at);
                let Some(cell) = cells.get(word as usize).filter(|cell| cell[15] != TOO_LONG)
                else {
                    unusual = Some(word);
                    break;
                };
                room.copy_from_slice(cell);
                end += usize::from(cell[15]);
            }
            out.used = end;
            let word = match unusual {
                Some(word) => look_up(self.vocabulary, &mut self.current, word)?,
                None => &[],
            };
            fits(end + word.len(), self.vocabulary.image.budget.query)?;
            if !word.is_empty() {
                out.push(word)?;
            }
        }
        Ok(())
    }
}

fn look_up<'c>(
    Vocabulary { image, list, .. }: Vocabulary<'_>,
    current: &'c mut Option<(Located, Shared<ValueBlock>)>,
    word: u32,
) -> Result<&'c [u8]> {
    let (place, block) = match current.take().filter(|(place, _)| place.has_row(word)) {
        Some(held) => current.insert(held),
        None => {
            let place = list.locate(image, word)?;
            current.insert((place, super::load(image, place)?))
        }
    };
    Ok(plain(block)?.bytes((word - place.first_row) as usize))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_code_decodes_from_either_end() {
        for word in 0..MAX_WORDS as u32 {
            let (bytes, length) = code(word);
            let codes = [&[200, 5], &bytes[..length], &[200]].concat();
            assert_eq!(decode(&codes, 2), (word, 2 + length));
            (2..2 + length).for_each(|at| assert_eq!(word_around(&codes, at), word));
        }
    }
}
