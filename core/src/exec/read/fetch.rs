//! Reads values from the heap by their numbers, entering each block once or twice.

use alloc::string::String;
use alloc::vec::Vec;

use crate::exec::RunContext;
use crate::ids::{Id, ValueId};
use crate::image::texts::Texts;
use crate::image::values::ValueBlock;
use crate::image::values::words::Speller;
use crate::image::wire::utf8;
use crate::sort::sort_keyed;
use crate::storage::Values;
use crate::{Error, Result};

/// A dictionary of numbers seldom spans more blocks than this.
const MOST_PASSES: usize = 8;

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

    /// `all` is its arena's text.
    #[inline]
    pub(super) fn of(self, all: &str) -> Result<&str> {
        let start = self.start as usize;
        (all.get(start..start + self.len())).ok_or_else(|| Error::damaged("a text is not UTF-8"))
    }

    pub(super) fn total(pieces: &[Self]) -> usize {
        pieces
            .iter()
            .map(|piece| piece.len())
            .fold(0, usize::saturating_add)
    }
}

/// The bytes of fetched values, which are not yet known to be UTF-8.
#[derive(Default)]
pub(super) struct Arena<'d> {
    bytes: Vec<u8>,
    speller: Option<Speller<'d>>,
}

/// A value's number, and its index among those that were asked for.
type Request = (u64, u32);

impl<'d> Arena<'d> {
    #[inline]
    pub(super) fn get(&self, piece: Piece) -> &[u8] {
        &self.bytes[piece.start as usize..][..piece.len()]
    }

    pub(super) fn text(&self) -> Result<&str> {
        utf8(&self.bytes)
    }

    /// Takes in each value. None gives the empty string.
    pub(super) fn fetch(
        &mut self,
        cx: &mut RunContext<'d>,
        values: &[Option<ValueId>],
    ) -> Result<Vec<Piece>> {
        cx.meter.charge_for::<Piece>(values.len())?;
        cx.trace.values_tested += values.len() as u64;
        let mut pieces = alloc::vec![Piece::default(); values.len()];
        // New values come in rising order. Those that go back to an earlier block wait their turn.
        let mut wanted =
            (values.iter().zip(0..)).filter_map(|(value, index)| Some(((*value)?, index)));
        let mut waiting = self.fetch_rising(cx, &mut wanted, &mut pieces)?;
        cx.meter.charge_for::<[Request; 2]>(waiting.len())?;
        sort_keyed(&mut waiting);
        let mut sorted =
            (waiting.iter()).map(|&(value, index)| (ValueId::new(value as u32), index));
        self.fetch_rising(cx, &mut sorted, &mut pieces)?;
        Ok(pieces)
    }

    /// Gives the values that it passed over.
    fn fetch_rising(
        &mut self,
        cx: &mut RunContext<'d>,
        values: &mut impl Iterator<Item = (ValueId, u32)>,
        pieces: &mut [Piece],
    ) -> Result<Vec<Request>> {
        let (mut current, mut waiting) = (None::<Values<ValueBlock>>, Vec::new());
        let mut last = (None, Piece::default());
        for (value, index) in values {
            if last.0 != Some(value) {
                let found = match &mut current {
                    Some(found) if value < found.ids.start => {
                        waiting.push((value.get().into(), index));
                        continue;
                    }
                    Some(found) if value < found.ids.end => found,
                    passed => {
                        cx.check_cancel()?;
                        // In a small budget there may not be room for both blocks.
                        *passed = None;
                        passed.insert(cx.storage.values(value)?)
                    }
                };
                let within = value.index() - found.ids.start.index();
                last = (Some(value), self.push(cx, &found.block, within)?);
            }
            pieces[index as usize] = last.1;
        }
        Ok(waiting)
    }

    #[inline]
    fn push(&mut self, cx: &mut RunContext<'d>, block: &ValueBlock, index: usize) -> Result<Piece> {
        let start = self.bytes.len();
        match block {
            ValueBlock::Texts(texts) => {
                cx.meter.charge(texts.bytes(index).len())?;
                crate::Sink::write(&mut self.bytes, texts.bytes(index))?;
            }
            ValueBlock::Words(words) => {
                let speller = match &mut self.speller {
                    Some(speller) if speller.vocabulary.number == words.vocabulary => speller,
                    other => other.insert(Speller::new(cx.storage.vocabulary(words.vocabulary))?),
                };
                speller.spell(words.get(index), &mut self.bytes)?;
                cx.meter.charge(self.bytes.len() - start)?;
            }
        }
        let end = u32::try_from(self.bytes.len()).map_err(|_| Error::out_of_memory())?;
        Ok(Piece {
            start: start as u32,
            length: end - start as u32,
        })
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
        cx: &mut RunContext<'_>,
        bytes: usize,
        strings: usize,
    ) -> Result<()> {
        cx.meter.charge(bytes + Texts::BYTES_PER_STRING * strings)?;
        let fits = self.bytes.len().saturating_add(bytes + strings) < u32::MAX as usize
            && self.bytes.try_reserve(bytes + strings).is_ok();
        fits.then_some(()).ok_or_else(Error::out_of_memory)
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
            true => {
                String::from_utf8(self.bytes).map_err(|_| Error::damaged("a text is not UTF-8"))?
            }
            false => utf8(&self.bytes)?.into(),
        };
        Ok(Texts {
            buffer,
            ends: self.ends,
        })
    }
}

/// These values, in this order.
pub(crate) fn texts(cx: &mut RunContext<'_>, values: &[Option<ValueId>]) -> Result<Texts> {
    let (mut arena, mut assembly) = (Arena::default(), Assembly::default());
    let pieces = arena.fetch(cx, values)?;
    assembly.reserve(cx, Piece::total(&pieces), pieces.len())?;
    for piece in pieces {
        assembly.append(arena.get(piece));
        assembly.close();
    }
    drop(arena);
    assembly.finish()
}

/// `number()` of these values.
pub(super) fn numbers(cx: &mut RunContext<'_>, values: &[Option<ValueId>]) -> Result<Vec<f64>> {
    cx.meter.charge_for::<f64>(values.len())?;
    cx.trace.values_tested += values.len() as u64;
    let mut numbers = alloc::vec![f64::NAN; values.len()];
    // None wraps to the greatest number, which no block holds.
    let stored = |value: Option<ValueId>| ValueId::rank(value).wrapping_sub(1);
    let least = values.iter().map(|&value| stored(value)).min();
    let mut next = least.and_then(ValueId::stored);
    // Each pass takes the values of one block, with no branch, and finds the least that is left.
    for _ in 0..MOST_PASSES {
        let Some(first) = next else {
            return Ok(numbers);
        };
        let Values { ids, block } = cx.storage.numbers(first)?;
        let (start, end, mut least) = (ids.start.get(), ids.end.get(), u32::MAX);
        for (number, value) in numbers
            .iter_mut()
            .zip(values.iter().map(|&value| stored(value)))
        {
            let index = value.wrapping_sub(start) as usize;
            let found = block[index.min(block.len() - 1)];
            *number = if index < block.len() { found } else { *number };
            least = least.min(if value >= end { value } else { u32::MAX });
        }
        next = ValueId::stored(least);
    }
    let later = (values.iter().zip(0..)).filter(|&(&value, _)| next.is_some() && value >= next);
    let mut waiting: Vec<Request> = later
        .map(|(&value, index)| (stored(value).into(), index))
        .collect();
    sort_keyed(&mut waiting);
    let mut current = None::<Values<Vec<f64>>>;
    for (value, index) in waiting {
        let value = ValueId::new(value as u32);
        let found = match &mut current {
            Some(found) if value < found.ids.end => found,
            passed => passed.insert(cx.storage.numbers(value)?),
        };
        numbers[index as usize] = found.block[value.index() - found.ids.start.index()];
    }
    Ok(numbers)
}
