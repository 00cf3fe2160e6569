//! Reads values from the heap by their numbers, entering each block once or twice.

use alloc::string::String;
use alloc::vec::Vec;

use super::held::Held;
use crate::exec::RunContext;
use crate::ids::{Id, IdRange, ValueId};
use crate::image::buffer::Buffer;
use crate::image::texts::{self, Texts};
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
/// A shorter repeat is sooner copied again than told apart.
const SHORTEST_SHARED: usize = if cfg!(feature = "fast") { 32 } else { 1 };

/// Where a value lies in an [`Arena`].
#[derive(Clone, Copy, Default)]
pub(super) struct Piece {
    start: u32,
    length: u32,
}

impl Piece {
    #[inline]
    fn new(start: usize, length: usize) -> Self {
        let (start, length) = (start as u32, length as u32);
        Self { start, length }
    }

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
        let total: u64 = pieces.iter().map(|piece| u64::from(piece.length)).sum();
        total.try_into().unwrap_or(usize::MAX)
    }
}

/// Copies `length` bytes to the start of `room`, which has [`SHORT`] more.
#[inline(always)]
fn copy(source: &[u8], length: usize, room: &mut [u8]) {
    match (source.first_chunk::<SHORT>(), room.first_chunk_mut()) {
        (Some(chunk), Some(room)) if length <= chunk.len() => *room = *chunk,
        _ => room[..length].copy_from_slice(&source[..length]),
    }
}

/// The bytes of fetched values, which are not yet known to be UTF-8.
#[derive(Default)]
pub(super) struct Arena<'d> {
    bytes: Buffer,
    held: Held,
    speller: Option<Speller<'d>>,
}

/// A value's number, and its index among those that were asked for.
type Request = (u64, u32);

impl<'d> Arena<'d> {
    pub(super) fn text(&self) -> Result<&str> {
        utf8(self.bytes.as_slice())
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
        let mut waiting = self.fetch_rising(cx, values, &mut pieces)?;
        if waiting.is_empty() {
            return Ok(pieces);
        }
        cx.meter.charge_for::<[Request; 2]>(waiting.len())?;
        sort_keyed(&mut waiting);
        let sorted: Vec<_> = (waiting.iter().map(|it| ValueId::stored(it.0 as u32))).collect();
        let mut later = alloc::vec![Piece::default(); sorted.len()];
        self.fetch_rising(cx, &sorted, &mut later)?;
        for (&(_, index), piece) in waiting.iter().zip(later) {
            pieces[index as usize] = piece;
        }
        Ok(pieces)
    }

    /// Gives the values that it passed over.
    fn fetch_rising(
        &mut self,
        cx: &mut RunContext<'d>,
        values: &[Option<ValueId>],
        pieces: &mut [Piece],
    ) -> Result<Vec<Request>> {
        let (mut waiting, mut done) = (Vec::new(), 0);
        let mut spelled = (None, Piece::default());
        while let Some(skipped) = values[done..].iter().position(Option::is_some)
            && let Some(value) = values[done + skipped]
        {
            let (index, start) = (done + skipped, self.bytes.used);
            done = index + 1;
            let Some(found) = self.held.enter(cx, value)? else {
                waiting.push((value.get().into(), index as u32));
                continue;
            };
            let within = value.index() - found.ids.start.index();
            match &*found.block {
                ValueBlock::Texts(texts) => {
                    let length = texts.bytes(within).len();
                    cx.meter.expect_room(length)?;
                    let rest = (&values[index..], &mut pieces[index..]);
                    done = index + self.copy_held(length, rest)?;
                }
                ValueBlock::Words(words) => {
                    if spelled.0 != Some(value) {
                        let speller = match &mut self.speller {
                            Some(speller) if speller.vocabulary.number == words.vocabulary => {
                                speller
                            }
                            other => {
                                other.insert(Speller::new(cx.storage.vocabulary(words.vocabulary))?)
                            }
                        };
                        speller.spell(words.get(within), &mut self.bytes)?;
                        spelled = (Some(value), Piece::new(start, self.bytes.used - start));
                    }
                    pieces[index] = spelled.1;
                }
            }
            cx.meter.charge(self.bytes.used - start)?;
        }
        self.held.end_pass(cx);
        Ok(waiting)
    }

    /// Copies the first value, which has `length` bytes, and goes on while the others are held as text
    /// and there is room. Says how many it took.
    #[cfg_attr(feature = "fast", inline(never))]
    fn copy_held(
        &mut self,
        length: usize,
        (values, pieces): (&[Option<ValueId>], &mut [Piece]),
    ) -> Result<usize> {
        let (mut used, mut taken) = (self.bytes.used, 0);
        let all = self.bytes.with_room(length + SHORT)?;
        let (mut ids, mut source, mut ends) = (IdRange::first(0), &[][..], &[][..]);
        let mut last = (None, Piece::default());
        for (&value, piece) in values.iter().zip(pieces) {
            if let Some(id) = value {
                if !ids.contains(id) {
                    let Some((others, texts)) = self.held.texts(id) else {
                        break;
                    };
                    (ids, source, ends) = (others, texts.buffer.as_bytes(), &texts.ends[..]);
                }
                let index = id.index() - ids.start.index();
                let first = texts::start(ends, index);
                let length = ends[index] as usize - first;
                if length < SHORTEST_SHARED || last.0 != value {
                    let Some(room) = all.get_mut(used..used + length + SHORT) else {
                        break;
                    };
                    copy(&source[first..], length, room);
                    last = (value, Piece::new(used, length));
                    used += length;
                }
                *piece = last.1;
            }
            taken += 1;
        }
        self.bytes.used = used;
        Ok(taken)
    }
}

/// Strings being put together from pieces.
#[derive(Default)]
pub(super) struct Assembly {
    bytes: Buffer,
    ends: Vec<u32>,
}

impl Assembly {
    /// Appends each run of pieces, and ends a string after those that come with `true`. The runs are
    /// at most `strings`, and have `bytes` in all.
    #[inline]
    pub(super) fn append<'p>(
        &mut self,
        cx: &mut RunContext<'_>,
        arena: &mut Arena<'_>,
        (bytes, strings): (usize, usize),
        runs: impl Iterator<Item = (&'p [Piece], bool)>,
    ) -> Result<()> {
        (cx.meter).charge(bytes.saturating_add(Texts::BYTES_PER_STRING * strings))?;
        (self.ends.try_reserve(strings)).map_err(|_| Error::out_of_memory())?;
        let (source, mut used) = (&*arena.bytes.with_room(SHORT)?, self.bytes.used);
        let all = self.bytes.with_room(bytes + strings + SHORT)?;
        for (pieces, is_last) in runs {
            for piece in pieces {
                copy(
                    &source[piece.start as usize..],
                    piece.len(),
                    &mut all[used..],
                );
                used += piece.len();
            }
            if is_last {
                self.ends.push(used as u32);
                all[used] = 0;
                used += 1;
            }
        }
        self.bytes.used = used;
        Ok(())
    }

    pub(super) fn finish(self) -> Result<Texts> {
        let bytes = self.bytes.into_vec();
        // The standard check is quick on ASCII alone; the other is quick on all, but needs a copy.
        let is_large = bytes.len() > 1 << if cfg!(feature = "std") { 20 } else { 16 };
        let buffer = match is_large || bytes.is_ascii() {
            true => String::from_utf8(bytes).map_err(|_| Error::damaged("a text is not UTF-8"))?,
            false => utf8(&bytes)?.into(),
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
    let (size, runs) = ((Piece::total(&pieces), pieces.len()), pieces.chunks(1));
    assembly.append(cx, &mut arena, size, runs.map(|run| (run, true)))?;
    drop(arena);
    assembly.finish()
}

/// Copies straight from the blocks, and neighbours in one go, so that nothing need be checked again.
/// `None` if some values are word codes, or they jump about among too many blocks.
#[cfg(feature = "fast")]
fn in_runs(cx: &mut RunContext<'_>, values: &[Option<ValueId>]) -> Result<Option<Texts>> {
    let (mut held, mut texts, mut rest) = (Held::default(), Texts::default(), values);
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
