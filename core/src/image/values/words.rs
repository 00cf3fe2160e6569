//! Prose as dense codes into a vocabulary that many domains share.
//!
//! A word runs up to and including the next whitespace byte, so a value is its words end to end. A
//! code is any number of bytes from 128 up, then one from 1 to 127; a NUL ends the value.

use alloc::vec::Vec;

use super::{ValueBlock, ValueList};
use crate::image::Image;
use crate::image::blocks::Located;
use crate::image::page::fits;
use crate::image::texts::{self, Texts};
use crate::image::wire::{Input, ensure, reserved};
use crate::sync::Shared;
use crate::{Error, Result};

pub(crate) const MAX_WORDS: usize = 1 << 16;
pub(crate) const STOPPERS: u32 = 127;

/// The code of `word`, and its length.
#[inline]
pub(crate) fn code(word: u32) -> ([u8; 3], usize) {
    let (stopper, rest) = ((word % STOPPERS + 1) as u8, word / STOPPERS);
    match rest {
        0 => ([stopper, 0, 0], 1),
        1..=128 => ([(rest + 127) as u8, stopper, 0], 2),
        _ => {
            let (high, low) = ((rest - 1) / 128, (rest - 1) % 128);
            ([(high + 127) as u8, (low + 128) as u8, stopper], 3)
        }
    }
}

/// Decodes `codes`, which hold no NUL, into `words`, which must be as long, and says how many there
/// are. `prefix` carries a code that is split between two calls.
#[inline]
pub(crate) fn decode(codes: &[u8], prefix: &mut u32, words: &mut [u32]) -> usize {
    let mut count = 0;
    // Code lengths are unpredictable, so this writes always and advances on a stopper.
    for &byte in codes {
        let byte = u32::from(byte);
        words[count] = prefix
            .wrapping_mul(STOPPERS)
            .wrapping_add(byte)
            .wrapping_sub(1);
        let goes_on = byte >> 7;
        count += (1 - goes_on) as usize;
        *prefix = (*prefix << 7).wrapping_add(byte).wrapping_sub(127) & goes_on.wrapping_neg();
    }
    count
}

pub(crate) struct WordBlock {
    pub vocabulary: u32,
    pub codes: Vec<u8>,
    pub ends: Vec<u32>,
}

impl WordBlock {
    pub(super) fn read(image: &Image, mut input: Input<'_>, count: usize) -> Result<Self> {
        let vocabulary = input.index(image.heap.vocabularies.len())?;
        let mut codes = reserved(input.0.len())?;
        codes.extend_from_slice(input.0);
        let ends = texts::find_ends(&codes, count)?;
        Ok(Self {
            vocabulary,
            codes,
            ends,
        })
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> &[u8] {
        &self.codes[texts::start(&self.ends, index)..self.ends[index] as usize]
    }

    /// The number of a value's last word.
    #[inline]
    pub(crate) fn last_word(&self, index: usize) -> Option<u32> {
        let (&stopper, before) = self.get(index).split_last()?;
        let digit = |byte: u8| u32::from(byte) - 127;
        let prefix = match *before {
            [.., high @ 128..=255, low @ 128..=255] => digit(high) * 128 + digit(low),
            [.., low @ 128..=255] => digit(low),
            _ => 0,
        };
        Some(prefix * STOPPERS + u32::from(stopper) - 1)
    }
}

/// A word of up to 15 bytes with its length in the last byte, so one fixed move copies it.
type Cell = [u8; 16];
const TOO_LONG: u8 = 0xff;

/// Turns codes back into text.
pub(crate) struct Speller<'i> {
    image: &'i Image,
    pub vocabulary: u32,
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

/// Visits each block of a vocabulary, with the number of its first word.
pub(crate) fn for_each_block(
    image: &Image,
    list: &ValueList,
    visit: &mut dyn FnMut(u32, &Texts),
) -> Result<()> {
    list.blocks.for_each(image, list.count, &mut |place| {
        visit(place.first_row, plain(&*image.value_block(place)?)?);
        Ok(())
    })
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
    pub(crate) fn new(image: &'i Image, vocabulary: u32) -> Result<Self> {
        let list = &image.heap.vocabularies[vocabulary as usize];
        let bytes = list.count as usize * size_of::<Cell>();
        let flatten = || {
            let mut cells = reserved(list.count as usize)?;
            for_each_block(image, list, &mut |_, words| {
                cells.extend((0..words.len()).map(|index| cell(words.bytes(index))));
            })?;
            Ok((cells, bytes))
        };
        let has_room = bytes <= image.budget.cache / 2;
        let cells = has_room.then(|| image.load_with(list.blocks.root(), 2, flatten));
        Ok(Self {
            image,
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
        look_up(self.image, self.vocabulary, &mut self.current, word)
    }

    /// Appends the value that `codes` spell. The caller checks that the result is UTF-8.
    pub(crate) fn spell(&mut self, codes: &[u8], out: &mut Vec<u8>) -> Result<()> {
        const STRIDE: usize = 64;
        let (mut words, mut prefix) = ([0; STRIDE], 0);
        let cells = self.cells.as_ref().map_or(&[][..], |cells| &cells[..]);
        for codes in codes.chunks(STRIDE) {
            let count = decode(codes, &mut prefix, &mut words);
            let mut rest = &words[..count];
            while !rest.is_empty() {
                let mut end = out.len();
                let room = size_of::<Cell>() * rest.len();
                out.try_reserve(room).map_err(|_| Error::out_of_memory())?;
                out.resize(end + room, 0);
                while let [word, later @ ..] = rest
                    && let Some(cell) = cells.get(*word as usize).filter(|c| c[15] != TOO_LONG)
                {
                    out[end..end + size_of::<Cell>()].copy_from_slice(cell);
                    end += usize::from(cell[15]);
                    rest = later;
                }
                out.truncate(end);
                if let [word, later @ ..] = rest {
                    let word = look_up(self.image, self.vocabulary, &mut self.current, *word)?;
                    fits(out.len() + word.len(), self.image.budget.query)?;
                    crate::Sink::write(out, word)?;
                    rest = later;
                }
            }
        }
        ensure(prefix == 0, "a word's code is cut short")
    }
}

fn look_up<'c>(
    image: &Image,
    vocabulary: u32,
    current: &'c mut Option<(Located, Shared<ValueBlock>)>,
    word: u32,
) -> Result<&'c [u8]> {
    let (place, block) = match current.take().filter(|(place, _)| place.has_row(word)) {
        Some(held) => current.insert(held),
        None => {
            let place = image.heap.vocabularies[vocabulary as usize].locate(image, word)?;
            current.insert((place, image.value_block(place)?))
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
            let mut words = [0; 3];
            assert_eq!(decode(&bytes[..length], &mut 0, &mut words), 1);
            assert_eq!(words[0], word);
            let block = WordBlock {
                vocabulary: 0,
                codes: [&[200, 5], &bytes[..length], &[0]].concat(),
                ends: alloc::vec![2 + length as u32],
            };
            assert_eq!(block.last_word(0), Some(word));
        }
    }
}
