//! Decides a test for dictionary entries, on their stored form where it can.

use alloc::vec;
use alloc::vec::Vec;

use memchr::memmem::Finder;

use super::vector::Contexts;
use super::{Engine, Frame};
use crate::Result;
use crate::image::range::KeyKind;
use crate::image::texts::{self, Texts};
use crate::image::values::ValueBlock;
use crate::image::values::words::{self, Speller, WordBlock};
use crate::plan::{Kernel, Test};
use crate::sync::Shared;

/// Up to this many words are each searched for by their codes; more are looked up code by code.
const FEW_WORDS: usize = 12;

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
    /// in one go, as that is what lets vector instructions run.
    fn search(
        self,
        ends: &[u32],
        verdicts: &mut [bool],
        mut find: impl FnMut(usize, usize) -> Option<usize>,
    ) {
        let index = |at: usize| (self.values[at] - self.first) as usize;
        let last = index(self.values.len() - 1);
        let is_dense = last - index(0) < 4 * self.values.len();
        let mut at = 0;
        while at < self.values.len() {
            let end = ends[if is_dense { last } else { index(at) }] as usize;
            match find(texts::start(ends, index(at)), end) {
                Some(place) => {
                    let ends_before =
                        |value: &u32| ends[(value - self.first) as usize] as usize <= place;
                    at = super::rows::gallop(self.values, at, ends_before);
                    if at < self.values.len() && texts::start(ends, index(at)) <= place {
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

/// Whether a match of `needle` could begin in text that ends in `tail`, and end after it.
fn may_run_into(tail: &[u8], needle: &[u8], is_whole_text: bool) -> bool {
    let Some(last) = tail.last() else {
        return false;
    };
    (1..needle.len()).any(|length| {
        let start = &needle[..length];
        needle[length - 1] == *last
            && (tail.ends_with(start) || (!is_whole_text && start.ends_with(tail)))
    })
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
                fill(chosen, verdicts, |index| {
                    may_run_into(texts.bytes(index), finder.needle(), true)
                });
            }
            let bytes = texts.buffer.as_bytes();
            chosen.search(&texts.ends, verdicts, |start, end| {
                Some(start + finder.find(&bytes[start..end])?)
            });
        }
        other => fill(chosen, verdicts, |index| {
            let text = texts.get(index);
            match other {
                Kernel::Range(kind, low, high) => (*low..=*high).contains(&kind.number(text)),
                Kernel::Join(comparison, others) => others.some(*comparison, text),
                Kernel::Between(low, high) => low.as_str() <= text && text <= high.as_str(),
                Kernel::Words(words) => words.matches(text),
                _ => false,
            }
        }),
    }
}

/// Marks the values that hold one of `wanted`, which is sorted.
fn find_words(block: &WordBlock, wanted: &[u32], chosen: Chosen<'_>, verdicts: &mut [bool]) {
    let codes = &block.codes;
    if wanted.len() <= FEW_WORDS {
        for &word in wanted {
            let (code, length) = words::code(word);
            let finder = Finder::new(&code[..length]);
            chosen.search(&block.ends, verdicts, |mut start, end| {
                loop {
                    let place = start + finder.find(&codes[start..end])?;
                    // After a byte from 128 up, these bytes are the end of a longer code.
                    if place == 0 || codes[place - 1] < 128 {
                        return Some(place);
                    }
                    start = place + 1;
                }
            });
        }
        return;
    }
    let mut is_wanted = vec![0u32; wanted[wanted.len() - 1] as usize / 32 + 1];
    wanted
        .iter()
        .for_each(|word| is_wanted[*word as usize / 32] |= 1 << (word % 32));
    let bit = |word: &u32| {
        is_wanted
            .get(*word as usize / 32)
            .map_or(0, |bits| bits >> (word % 32))
    };
    let mut decoded = [0; 64];
    for (verdict, index) in verdicts.iter_mut().zip(chosen.indexes()) {
        let mut prefix = 0;
        *verdict |= block.get(index).chunks(decoded.len()).any(|codes| {
            let count = words::decode(codes, &mut prefix, &mut decoded);
            decoded[..count].iter().fold(0, |any, word| any | bit(word)) & 1 == 1
        });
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

    /// `contains` on word codes: searches the vocabulary, and then for the codes of what it found.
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
        let wanted = self.words_with(test, piece, block.vocabulary)?;
        find_words(block, &wanted, chosen, verdicts);
        if matches!(test.kernel, Kernel::RunsInto(_)) {
            let mut speller = Speller::new(self.image, block.vocabulary)?;
            for (verdict, index) in verdicts.iter_mut().zip(chosen.indexes()) {
                if let Some(word) = block.last_word(index) {
                    *verdict |= may_run_into(speller.word(word)?, needle, false);
                }
            }
        } else if piece.len() < needle.len() {
            let mut possible = chosen.values.to_vec();
            super::rows::retain(&mut possible, verdicts.iter().copied());
            let mut certain = vec![false; possible.len()];
            self.test_spelled(test, &possible, &mut certain)?;
            (verdicts.iter_mut().filter(|verdict| **verdict).zip(certain))
                .for_each(|(verdict, certain)| *verdict = certain);
        }
        Ok(())
    }

    fn words_with(&mut self, test: &Test, piece: &[u8], vocabulary: u32) -> Result<Shared<[u32]>> {
        if let Some(known) = self.scratch.words.get(&(test.id, vocabulary)) {
            return Ok(known.clone());
        }
        let (finder, mut found) = (Finder::new(piece), Vec::new());
        let list = &self.image.heap.vocabularies[vocabulary as usize];
        words::for_each_block(self.image, list, &mut |first, words| {
            let holder =
                |place| first + words.ends.partition_point(|&end| end as usize <= place) as u32;
            found.extend(finder.find_iter(words.buffer.as_bytes()).map(holder));
        })?;
        found.dedup();
        self.grow_scratch(8 * found.len())?;
        let found: Shared<[u32]> = found.into();
        self.scratch
            .words
            .insert((test.id, vocabulary), found.clone());
        Ok(found)
    }
}
