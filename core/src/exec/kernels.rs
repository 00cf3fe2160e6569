//! Decides a test for dictionary entries, on their stored form where it can.

use alloc::vec;
use alloc::vec::Vec;

use super::vector::Contexts;
use super::word_sets::{Found, Overlap};
use super::{Engine, Frame};
use crate::Result;
use crate::image::range::KeyKind;
use crate::image::texts::Texts;
use crate::image::values::ValueBlock;
use crate::image::values::words::{self, Speller, WordBlock};
use crate::plan::{Kernel, Test};

/// Up to this many bytes are searched for in codes; for more, every code is looked up.
const FEW_ANCHORS: usize = 18;

/// Some values of one block, by their rising numbers.
#[derive(Clone, Copy)]
struct Chosen<'v> {
    values: &'v [u32],
    first: u32,
}

impl Chosen<'_> {
    fn indexes(self) -> impl Iterator<Item = usize> {
        self.values
            .iter()
            .map(move |value| (value - self.first) as usize)
    }

    /// Marks the values in which `find` finds a place. Values that lie close together are searched
    /// in one go, as that is what lets vector instructions run. `gap` bytes follow each value.
    fn search(
        self,
        ends: &[u32],
        gap: usize,
        verdicts: &mut [bool],
        mut find: impl FnMut(usize, usize) -> Option<usize>,
    ) {
        let index = |at: usize| (self.values[at] - self.first) as usize;
        let start = |at: usize| {
            index(at)
                .checked_sub(1)
                .map_or(0, |before| ends[before] as usize + gap)
        };
        let last = index(self.values.len() - 1);
        let is_dense = last - index(0) < 4 * self.values.len();
        let mut at = 0;
        while at < self.values.len() {
            let end = ends[if is_dense { last } else { index(at) }] as usize;
            match find(start(at), end) {
                Some(place) => {
                    let ends_before =
                        |value: &u32| ends[(value - self.first) as usize] as usize <= place;
                    at = super::rows::gallop(self.values, at, ends_before);
                    if at < self.values.len() && start(at) <= place {
                        verdicts[at] = true;
                        at += 1;
                    }
                }
                None if is_dense => return,
                None => at += 1,
            }
        }
    }
}

fn test_plain(kernel: &Kernel, texts: &Texts, chosen: Chosen<'_>, verdicts: &mut [bool]) {
    fn fill(chosen: Chosen<'_>, verdicts: &mut [bool], passes: impl Fn(usize) -> bool) {
        (verdicts.iter_mut().zip(chosen.indexes()))
            .for_each(|(verdict, index)| *verdict = passes(index));
    }
    let starts = |text: &[u8], start: &[u8]| {
        // Most values differ at once or only at the end, which spares the call to compare.
        start.is_empty() || (text.get(start.len() - 1) == start.last() && text.starts_with(start))
    };
    match kernel {
        Kernel::Equal(wanted) => fill(chosen, verdicts, |index| {
            let text = texts.bytes(index);
            text.len() == wanted.len() && starts(text, wanted.as_bytes())
        }),
        Kernel::StartsWith(start) => fill(chosen, verdicts, |index| {
            starts(texts.bytes(index), start.as_bytes())
        }),
        Kernel::Contains(finder) | Kernel::RunsInto(finder) => {
            if let Kernel::RunsInto(_) = kernel {
                let overlap = Overlap::new(finder.needle());
                fill(chosen, verdicts, |index| {
                    overlap.is_possible(texts.bytes(index), true)
                });
            }
            let bytes = texts.buffer.as_bytes();
            chosen.search(&texts.ends, 1, verdicts, |start, end| {
                Some(start + finder.find(&bytes[start..end])?)
            });
        }
        other => fill(chosen, verdicts, |index| {
            let text = texts.get(index);
            match other {
                Kernel::Range(kind, low, high) => (*low..=*high).contains(&kind.number(text)),
                Kernel::Join(comparison, others) => others.some(*comparison, text),
                Kernel::Between(low, high) => low.as_str() <= text && text <= high.as_str(),
                Kernel::Words(words) => cfg!(feature = "unicode") && words.matches(text),
                _ => false,
            }
        }),
    }
}

/// Marks the values that hold one of `wanted`.
fn find_words(block: &WordBlock, wanted: &Found, chosen: Chosen<'_>, verdicts: &mut [bool]) {
    let codes = &block.codes;
    if wanted.anchors.len() <= FEW_ANCHORS {
        for anchors in wanted.anchors.chunks(3) {
            let [a, b, c] = [0, 1, 2].map(|index| anchors[index % anchors.len()]);
            chosen.search(&block.ends, 0, verdicts, |start, end| {
                let mut places =
                    memchr::memchr3_iter(a, b, c, &codes[start..end]).map(|place| start + place);
                places.find(|&place| wanted.holders.contains(words::word_around(codes, place)))
            });
        }
        return;
    }
    for (verdict, index) in verdicts.iter_mut().zip(chosen.indexes()) {
        let (codes, mut at) = (block.get(index), 0);
        while at < codes.len() && !*verdict {
            let word;
            (word, at) = words::decode(codes, at);
            *verdict = wanted.holders.contains(word);
        }
    }
}

impl Engine<'_> {
    pub(super) fn test_texts(&mut self, kernel: &Kernel, texts: Texts) -> Result<Vec<bool>> {
        self.trace.values_tested += (texts.len() + texts.buffer.len() / 16) as u64;
        if let Kernel::Computed(calc) = kernel {
            return Ok(self
                .calc(calc, &Frame::new(Contexts::Values(&texts)))?
                .into_booleans(texts.len()));
        }
        let values: Vec<u32> = (0..texts.len() as u32).collect();
        let mut verdicts = vec![false; texts.len()];
        if !values.is_empty() {
            test_plain(
                kernel,
                &texts,
                Chosen {
                    values: &values,
                    first: 0,
                },
                &mut verdicts,
            );
        }
        Ok(verdicts)
    }

    /// Decides the values with these rising numbers.
    pub(super) fn test_entries(&mut self, test: &Test, values: &[u32]) -> Result<Vec<bool>> {
        let mut verdicts = vec![false; values.len()];
        let image = self.image;
        if let Kernel::Computed(_) = test.kernel {
            return self
                .test_spelled(test, values, &mut verdicts)
                .map(|()| verdicts);
        }
        self.trace.values_tested += values.len() as u64;
        image.by_value_block(values, &mut |place, done, values| {
            self.check_cancel()?;
            let verdicts = &mut verdicts[done..done + values.len()];
            let chosen = Chosen {
                values,
                first: place.first_row,
            };
            if let Kernel::Range(KeyKind::Number, low, high) = test.kernel {
                let numbers = image.number_block(place)?;
                for (verdict, index) in verdicts.iter_mut().zip(chosen.indexes()) {
                    *verdict = (low <= numbers[index]) & (numbers[index] <= high);
                }
                return Ok(());
            }
            match (&*image.value_block(place)?, &test.kernel) {
                (ValueBlock::Texts(texts), kernel) => test_plain(kernel, texts, chosen, verdicts),
                (ValueBlock::Words(block), Kernel::Contains(finder) | Kernel::RunsInto(finder)) => {
                    self.search_codes(test, finder.needle(), block, chosen, verdicts)?;
                }
                (ValueBlock::Words(block), Kernel::Equal(needle) | Kernel::StartsWith(needle))
                    if !needle.is_empty() =>
                {
                    self.search_codes(test, needle.as_bytes(), block, chosen, verdicts)?;
                }
                _ => self.test_spelled(test, values, verdicts)?,
            }
            Ok(())
        })?;
        Ok(verdicts)
    }

    fn test_spelled(&mut self, test: &Test, values: &[u32], verdicts: &mut [bool]) -> Result<()> {
        self.in_slices(test.id, values.len(), &mut |engine, slice| {
            let texts = engine.texts_of(&values[slice.clone()])?;
            verdicts[slice].copy_from_slice(&engine.test_texts(&test.kernel, texts)?);
            Ok(())
        })
    }

    /// A test that only values with `needle` pass: searches the vocabulary, and then for the codes of
    /// what it found.
    fn search_codes(
        &mut self,
        test: &Test,
        needle: &[u8],
        block: &WordBlock,
        chosen: Chosen<'_>,
        verdicts: &mut [bool],
    ) -> Result<()> {
        // Each piece of the needle lies within one word of any match.
        let pieces = needle.split_inclusive(|&byte| byte <= b' ');
        let piece = pieces.max_by_key(|piece| piece.len()).unwrap_or(needle);
        let wanted = self.search_vocabulary(test, needle, piece, block.vocabulary)?;
        find_words(block, &wanted, chosen, verdicts);
        if matches!(test.kernel, Kernel::RunsInto(_)) {
            let (mut speller, overlap) = (
                Speller::new(self.image, block.vocabulary)?,
                Overlap::new(needle),
            );
            for (verdict, codes) in verdicts
                .iter_mut()
                .zip(chosen.indexes().map(|index| block.get(index)))
            {
                if let Some(last) = codes.len().checked_sub(1) {
                    let word = words::word_around(codes, last);
                    *verdict |= match &wanted.tails {
                        Some(tails) => tails.contains(word),
                        None => overlap.is_possible(speller.word(word)?, false),
                    };
                }
            }
        } else if piece.len() < needle.len() || !matches!(test.kernel, Kernel::Contains(_)) {
            let mut possible = chosen.values.to_vec();
            super::rows::retain(&mut possible, verdicts.iter().copied());
            let mut certain = vec![false; possible.len()];
            self.test_spelled(test, &possible, &mut certain)?;
            (verdicts.iter_mut().filter(|verdict| **verdict).zip(certain))
                .for_each(|(verdict, certain)| *verdict = certain);
        }
        Ok(())
    }
}
