//! The heap of values. Columns hold numbers into it, and each leaf domain's dictionary is a run of
//! it, in the encoding that suits that domain.

pub(crate) mod patterns;
pub(crate) mod prefixed;
pub(crate) mod words;

use alloc::vec::Vec;

use super::blocks::{BlockList, Located};
use super::buffer::Buffer;
use super::page::{self, Ref};
use super::texts::Texts;
use super::wire::{Input, ensure, reserved};
use super::{Block, Image};
use crate::sync::Shared;
use crate::{Result, text};
use words::WordBlock;

pub(crate) const MAX_VOCABULARIES: usize = 4096;
/// Every piece of a long value but the last has at least this many bytes.
const SHORTEST_PIECE: usize = 1024;

/// The first byte of a value block.
pub(crate) mod encoding {
    pub(crate) const TEXT: u8 = 0;
    pub(crate) const WORDS: u8 = 1;
    pub(crate) const PATTERNS: u8 = 2;
    pub(crate) const PREFIXED: u8 = 3;
    pub(crate) const LONG: u8 = 4;

    pub(crate) const NAMES: [&str; 5] = ["text", "words", "patterns", "prefixed", "long"];
}

/// Value blocks, numbered through.
#[derive(Clone, Copy, Default)]
pub(crate) struct ValueList {
    pub count: u32,
    pub blocks: BlockList,
}

impl ValueList {
    pub(crate) fn locate(&self, image: &Image, value: u32) -> Result<Located> {
        self.blocks.by_row(image, self.count, value)
    }
}

#[derive(Default)]
pub(crate) struct Heap {
    pub values: ValueList,
    pub vocabularies: Vec<ValueList>,
}

impl Heap {
    pub(crate) fn read(input: &mut Input<'_>) -> Result<Self> {
        let mut at = Ref::default();
        let mut list = |input: &mut Input<'_>, most: u64| -> Result<ValueList> {
            Ok(ValueList {
                count: input.below(most + 1)?,
                blocks: BlockList::read(input, &mut at)?,
            })
        };
        let values = list(input, i32::MAX as u64)?;
        let count = input.count_up_to(MAX_VOCABULARIES)?;
        let mut vocabularies = reserved(count)?;
        for _ in 0..count {
            vocabularies.push(list(input, words::MAX_WORDS as u64)?);
        }
        Ok(Self {
            values,
            vocabularies,
        })
    }

    #[cfg(feature = "build")]
    pub(crate) fn encode(&self) -> Vec<u8> {
        use super::wire::Put;
        let (mut out, mut at) = (Vec::new(), Ref::default());
        out.varint(self.values.count);
        self.values.blocks.write(&mut out, &mut at);
        out.count(self.vocabularies.len());
        for vocabulary in &self.vocabularies {
            out.varint(vocabulary.count);
            vocabulary.blocks.write(&mut out, &mut at);
        }
        out
    }
}

pub(crate) enum ValueBlock {
    Texts(Texts),
    /// Left as codes, which are a third of the size and can be searched.
    Words(WordBlock),
}

impl ValueBlock {
    fn len(&self) -> usize {
        match self {
            Self::Texts(texts) => texts.len(),
            Self::Words(words) => words.ends.len(),
        }
    }
}

impl Block for ValueBlock {
    fn decode(image: &Image, mut input: Input<'_>) -> Result<Self> {
        image.count_value_block();
        let (encoding, count) = (input.byte()?, input.rows()?);
        let room = image.budget.query;
        Ok(Self::Texts(match encoding {
            encoding::TEXT => Texts::parse(input.0, count)?,
            encoding::WORDS => return WordBlock::read(image, input, count).map(Self::Words),
            encoding::PATTERNS => patterns::read(input, count, room)?,
            encoding::PREFIXED => prefixed::read(input, count, room)?,
            encoding::LONG => read_long(image, input)?,
            _ => return Err(page::newer("a value encoding")),
        }))
    }

    fn heap_bytes(&self) -> usize {
        match self {
            Self::Texts(texts) => texts.heap_bytes(),
            Self::Words(words) => words.codes.len() + 4 * words.ends.len(),
        }
    }
}

/// The length of a long value, and the pages that hold its pieces.
pub(crate) fn long_pieces(mut input: Input<'_>) -> Result<(u32, Vec<Ref>)> {
    let length = input.below(i32::MAX as u64)?;
    let count = input.count_up_to(length as usize / SHORTEST_PIECE + 1)?;
    let (mut pieces, mut at) = (reserved(count)?, Ref::default());
    for _ in 0..count {
        pieces.push(at.read_next(&mut input)?);
    }
    Ok((length, pieces))
}

fn read_long(image: &Image, input: Input<'_>) -> Result<Texts> {
    let (length, pieces) = long_pieces(input)?;
    let length = length as usize;
    page::fits(length, image.budget.query)?;
    let stored = pieces
        .iter()
        .map(|piece| u64::from(piece.length))
        .sum::<u64>();
    let possible = stored <= image.size() && length as u64 <= stored * 1032;
    ensure(possible, "a long value is longer than its pages")?;
    let mut texts = Texts::default();
    (texts.buffer.try_reserve_exact(length + 1)).map_err(|_| crate::Error::out_of_memory())?;
    for piece in pieces {
        image.read(piece, |input| {
            let fits = texts.buffer.len() + input.0.len() <= length;
            ensure(fits, "a long value is longer than it says")?;
            texts.buffer.push_str(super::wire::utf8(input.0)?);
            Ok(())
        })?;
    }
    texts.close();
    Ok(texts)
}

pub(crate) fn load(image: &Image, place: Located) -> Result<Shared<ValueBlock>> {
    let block = image.load::<ValueBlock>(place.at)?;
    let as_listed = block.len() == place.rows();
    ensure(as_listed, "a value block differs from its list")?;
    Ok(block)
}

/// `number()` of each value in a block.
pub(crate) fn load_numbers(image: &Image, place: Located) -> Result<Shared<Vec<f64>>> {
    let numbers = image.load_with(place.at, 1, || {
        let mut numbers = reserved(place.rows().min(super::MAX_BLOCK_ROWS))?;
        let direct = image.read(place.at, |mut input| {
            if input.byte()? != encoding::PATTERNS {
                return Ok(false);
            }
            image.count_value_block();
            let count = input.rows()?;
            patterns::read_numbers(input, count, &mut numbers).map(|()| true)
        });
        if !direct? {
            match &*load(image, place)? {
                ValueBlock::Texts(texts) => numbers.extend(texts.iter().map(text::parse_number)),
                ValueBlock::Words(words) => {
                    let mut speller =
                        words::Speller::new(words::Vocabulary::new(image, words.vocabulary))?;
                    let mut value = Buffer::default();
                    for index in 0..words.ends.len() {
                        value.used = 0;
                        speller.spell(words.get(index), &mut value)?;
                        numbers.push(text::parse_number(super::wire::utf8(value.as_slice())?));
                    }
                }
            }
        }
        let bytes = 8 * numbers.len();
        Ok((numbers, bytes))
    })?;
    let as_listed = numbers.len() == place.rows();
    ensure(as_listed, "a value block differs from its list")?;
    Ok(numbers)
}
