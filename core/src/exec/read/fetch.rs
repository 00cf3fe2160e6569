//! Reads values from the heap by their numbers, entering each block once or twice.

use alloc::string::String;
use alloc::vec::Vec;

use crate::exec::RunContext;
use crate::ids::{Id, ValueId};
use crate::image::texts::Texts;
use crate::image::values::ValueBlock;
use crate::image::values::words::Speller;
#[cfg(feature = "fast")]
use crate::image::wire::reserved;
use crate::image::wire::utf8;
use crate::sort::sort_keyed;
use crate::storage::Values;
use crate::{Error, Result};

/// A dictionary of numbers seldom spans more blocks than this.
const MOST_PASSES: usize = 8;
/// A value of up to this many bytes is copied with what follows it, in one move and with no call.
const SHORT: usize = if cfg!(feature = "fast") { 32 } else { 0 };
/// How many blocks a reader holds, where memory is not tight. Repeated values lie in earlier ones.
const MOST_HELD: usize = 8;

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

/// Appends `length` bytes of `source` from `start`. `out` has room for them, and [`SHORT`] more.
#[inline(always)]
fn copy(source: &[u8], start: usize, length: usize, out: &mut Vec<u8>) {
    match source[start..].first_chunk::<SHORT>() {
        Some(chunk) if length <= chunk.len() => {
            let end = out.len() + length;
            out.extend_from_slice(chunk);
            out.truncate(end);
        }
        _ => out.extend_from_slice(&source[start..][..length]),
    }
}

/// The last few blocks of values that were read.
struct Held {
    /// The latest is first.
    blocks: Vec<Values<ValueBlock>>,
    most: usize,
}

impl Held {
    fn new(cx: &RunContext<'_>) -> Self {
        let has_room = cfg!(feature = "fast") && !cx.meter.is_shared();
        Self {
            blocks: Vec::new(),
            most: if has_room { MOST_HELD } else { 1 },
        }
    }

    /// The block of `value`, unless that would be going back to one that may have been let go.
    #[inline]
    fn enter(
        &mut self,
        cx: &RunContext<'_>,
        value: ValueId,
    ) -> Result<Option<&Values<ValueBlock>>> {
        match self.blocks.iter().position(|it| it.ids.contains(value)) {
            Some(place) => Ok(self.blocks.get(place)),
            None => self.load(cx, value),
        }
    }

    fn load(&mut self, cx: &RunContext<'_>, value: ValueId) -> Result<Option<&Values<ValueBlock>>> {
        if self.blocks.len() == self.most {
            if self.blocks.iter().any(|it| value < it.ids.start) {
                return Ok(None);
            }
            self.blocks.pop();
        }
        cx.check_cancel()?;
        self.blocks.insert(0, cx.storage.values(value)?);
        Ok(self.blocks.first())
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
    /// Lets the last values be copied as quickly as the others.
    pub(super) fn pad(&mut self) -> Result<()> {
        crate::Sink::write(&mut self.bytes, &[0; SHORT])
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
        let (mut held, mut waiting) = (Held::new(cx), Vec::new());
        let mut last = (None, Piece::default());
        for (value, index) in values {
            if last.0 != Some(value) {
                let Some(found) = held.enter(cx, value)? else {
                    waiting.push((value.get().into(), index));
                    continue;
                };
                let within = value.index() - found.ids.start.index();
                last = (Some(value), self.push(cx, &found.block, within)?);
            }
            pieces[index as usize] = last.1;
        }
        Ok(waiting)
    }

    #[cfg_attr(feature = "fast", inline(always))]
    fn push(&mut self, cx: &mut RunContext<'d>, block: &ValueBlock, index: usize) -> Result<Piece> {
        let start = self.bytes.len();
        match block {
            ValueBlock::Texts(texts) => {
                let first = texts.start(index);
                let length = texts.ends[index] as usize - first;
                cx.meter.charge(length)?;
                (self.bytes.try_reserve(length + SHORT)).map_err(|_| Error::out_of_memory())?;
                copy(texts.buffer.as_bytes(), first, length, &mut self.bytes);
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
            && self.bytes.try_reserve(bytes + strings + SHORT).is_ok()
            && self.ends.try_reserve(strings).is_ok();
        fits.then_some(()).ok_or_else(Error::out_of_memory)
    }

    #[inline(always)]
    pub(super) fn append(&mut self, arena: &Arena<'_>, piece: Piece) {
        copy(
            &arena.bytes,
            piece.start as usize,
            piece.len(),
            &mut self.bytes,
        );
    }

    #[inline]
    pub(super) fn close(&mut self) {
        self.ends.push(self.bytes.len() as u32);
        self.bytes.push(0);
    }

    pub(super) fn finish(self) -> Result<Texts> {
        // The standard check is quick on ASCII alone; the other is quick on all, but needs a copy.
        let is_large = self.bytes.len() > 1 << if cfg!(feature = "std") { 20 } else { 16 };
        let buffer = match is_large || self.bytes.is_ascii() {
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
    #[cfg(feature = "fast")]
    if let Some(texts) = in_runs(cx, values)? {
        return Ok(texts);
    }
    let (mut arena, mut assembly) = (Arena::default(), Assembly::default());
    let pieces = arena.fetch(cx, values)?;
    assembly.reserve(cx, Piece::total(&pieces), pieces.len())?;
    for piece in pieces {
        assembly.append(&arena, piece);
        assembly.close();
    }
    drop(arena);
    assembly.finish()
}

/// Copies straight from the blocks, and neighbours in one go, so that nothing need be checked again.
/// `None` if some values are word codes, or they jump about among too many blocks.
#[cfg(feature = "fast")]
fn in_runs(cx: &mut RunContext<'_>, values: &[Option<ValueId>]) -> Result<Option<Texts>> {
    let (mut held, mut texts, mut rest) = (Held::new(cx), Texts::default(), values);
    let room = cx.meter.room().min(u32::MAX as usize / 2);
    texts.ends = reserved(values.len())?;
    while let Some(&first) = rest.first() {
        let Some(first) = first else {
            texts.close();
            rest = &rest[1..];
            continue;
        };
        let found = held.enter(cx, first)?.map(|it| (it.ids, &*it.block));
        let Some((ids, ValueBlock::Texts(block))) = found else {
            return Ok(None);
        };
        let following = rest.iter().zip(first.get()..ids.end.get());
        let count = (following.take_while(|&(&value, id)| ValueId::rank(value) == id + 1)).count();
        let index = first.index() - ids.start.index();
        let (start, ends) = (block.start(index), &block.ends[index..index + count]);
        let run = &block.buffer[start..=ends[count - 1] as usize];
        if run.len() > texts.buffer.capacity() - texts.buffer.len() {
            // The rest are taken to be as long as these, within reason.
            let likely = (run.len() / count).min(4 * SHORT) * (rest.len() - count);
            if texts.buffer.len() + run.len() + likely > room {
                return Ok(None);
            }
            (texts.buffer.try_reserve(run.len() + likely)).map_err(|_| Error::out_of_memory())?;
        }
        let shift = (texts.buffer.len() as u32).wrapping_sub(start as u32);
        match ends {
            [end] => texts.ends.push(end.wrapping_add(shift)),
            _ => (texts.ends).extend(ends.iter().map(|end| end.wrapping_add(shift))),
        }
        texts.buffer.push_str(run);
        rest = &rest[count..];
    }
    cx.trace.values_tested += values.len() as u64;
    let bytes = texts.buffer.len() + size_of_val(&texts.ends[..]);
    cx.meter.charge(bytes).map(|()| Some(texts))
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
