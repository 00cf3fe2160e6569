//! Decides a test for dictionary entries, on their stored form where it can.

use alloc::vec::Vec;

use super::Matcher;
use super::chosen::Chosen;
use super::word_search::WordSearch;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::rows::retain_marked;
use crate::exec::read::fetch;
use crate::exec::run::{Pool, Scratch, Slices};
use crate::ids::{ValueId, rises};
use crate::image::range::KeyKind;
use crate::image::values::ValueBlock;
use crate::image::values::words::WordBlock;
use crate::sync::Shared;

pub(crate) struct Decider {
    pub matcher: Matcher,
    /// What each vocabulary has of the matcher's needle.
    searches: Scratch<u32, Shared<WordSearch>>,
    slices: Slices,
}

/// What every value that passes must contain, if anything.
fn needle(matcher: &Matcher) -> Option<&[u8]> {
    match matcher {
        Matcher::Contains(finder) | Matcher::RunsInto(finder) => Some(finder.needle()),
        Matcher::Equal(text) | Matcher::StartsWith(text) if !text.is_empty() => {
            Some(text.as_bytes())
        }
        _ => None,
    }
}

impl Decider {
    pub(super) fn new(matcher: Matcher) -> Self {
        Self {
            matcher,
            searches: Scratch::default(),
            slices: Slices::default(),
        }
    }

    /// A verdict on each of `values`, which rise.
    pub(super) fn decide(
        &mut self,
        cx: &mut RunContext<'_>,
        values: &[ValueId],
    ) -> Result<Vec<bool>> {
        debug_assert!(rises(values));
        let mut verdicts = alloc::vec![false; values.len()];
        if let Matcher::Computed(_) = self.matcher {
            return self
                .decide_spelled(cx, values, &mut verdicts)
                .map(|()| verdicts);
        }
        cx.trace.values_tested += values.len() as u64;
        let mut done = 0;
        while done < values.len() {
            cx.check_cancel()?;
            done += self.decide_block(cx, &values[done..], &mut verdicts[done..])?;
        }
        Ok(verdicts)
    }

    /// Decides those of `values` that are in the block of the first, and says how many that was.
    fn decide_block(
        &mut self,
        cx: &mut RunContext<'_>,
        values: &[ValueId],
        verdicts: &mut [bool],
    ) -> Result<usize> {
        let within = |ids: crate::ids::IdRange<ValueId>| Chosen {
            values: &values[..values.partition_point(|&value| value < ids.end)],
            first: ids.start,
        };
        if let Matcher::Range(KeyKind::Number, low, high) = self.matcher {
            let numbers = cx.storage.numbers(values[0])?;
            let (chosen, numbers) = (within(numbers.ids), &numbers.block[..]);
            chosen.fill(verdicts, |index| {
                (low <= numbers[index]) & (numbers[index] <= high)
            });
            return Ok(chosen.values.len());
        }
        let found = cx.storage.values(values[0])?;
        let chosen = within(found.ids);
        let verdicts = &mut verdicts[..chosen.values.len()];
        match &*found.block {
            ValueBlock::Texts(texts) => self.matcher.test_chosen(texts, chosen, verdicts),
            ValueBlock::Words(block) => self.decide_codes(cx, block, chosen, verdicts)?,
        }
        Ok(verdicts.len())
    }

    fn decide_spelled(
        &mut self,
        cx: &mut RunContext<'_>,
        values: &[ValueId],
        verdicts: &mut [bool],
    ) -> Result<()> {
        let values: Vec<Option<ValueId>> = values.iter().copied().map(Some).collect();
        self.slices.run(cx, values.len(), &mut |cx, slice| {
            let texts = fetch::texts(cx, &values[slice.clone()])?;
            verdicts[slice].copy_from_slice(&self.matcher.test(cx, &texts)?);
            Ok(())
        })
    }

    /// Searches the vocabulary for the needle, and then the block for the codes of what it found.
    fn decide_codes(
        &mut self,
        cx: &mut RunContext<'_>,
        block: &WordBlock,
        chosen: Chosen<'_>,
        verdicts: &mut [bool],
    ) -> Result<()> {
        let Some(needle) = needle(&self.matcher) else {
            return self.decide_spelled(cx, chosen.values, verdicts);
        };
        let runs_on = matches!(self.matcher, Matcher::RunsInto(_));
        let vocabulary = cx.storage.vocabulary(block.vocabulary);
        let search = match self.searches.get(&block.vocabulary) {
            Some(known) => known.clone(),
            None => {
                let search = Shared::new(WordSearch::new(vocabulary, needle, runs_on)?);
                let (key, bytes) = (block.vocabulary, search.heap_bytes());
                (self.searches).offer(&mut cx.meter, Pool::Dear, key, search.clone(), bytes)?;
                search
            }
        };
        search.mark_holders(block, chosen, verdicts);
        if runs_on {
            return search.mark_tails(vocabulary, needle, block, chosen, verdicts);
        }
        if search.is_whole_needle && matches!(self.matcher, Matcher::Contains(_)) {
            return Ok(());
        }
        // The codes only ruled values out, so those that are left are spelled and tested.
        let mut possible = chosen.values.to_vec();
        retain_marked(&mut possible, verdicts);
        let mut certain = alloc::vec![false; possible.len()];
        self.decide_spelled(cx, &possible, &mut certain)?;
        let marked = verdicts.iter_mut().filter(|verdict| **verdict);
        (marked.zip(certain)).for_each(|(verdict, certain)| *verdict = certain);
        Ok(())
    }
}
