//! Finds terms and their rows.

use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;

use super::{MAX_INLINE_ROWS, WordIndex, transducer};
use crate::Result;
use crate::image::page::{Ref, fits};
use crate::image::wire::{Input, ensure, reserved, utf8};
use crate::image::{Block, Image, ints};
use crate::text::Term;

/// The contents, or a term page. Both are searched as they are stored.
struct Stored(Vec<u8>);

impl Block for Stored {
    fn decode(_: &Image, input: Input<'_>) -> Result<Self> {
        let mut bytes = reserved(input.0.len())?;
        bytes.extend_from_slice(input.0);
        Ok(Self(bytes))
    }

    fn heap_bytes(&self) -> usize {
        self.0.len()
    }
}

/// One term's rows within a segment.
pub(crate) struct Postings<'a> {
    pub count: u32,
    groups: Input<'a>,
}

impl Postings<'_> {
    /// Gives `hit` each column and row.
    pub(crate) fn for_each(
        mut self,
        image: &Image,
        hit: &mut dyn FnMut(u32, u32) -> Result<()>,
    ) -> Result<()> {
        let (mut left, mut at) = (self.count as usize, Ref::default());
        while left > 0 {
            let (column, count) = (self.groups.u32()?, self.groups.rows()?);
            ensure(count <= left, "a term has too many rows")?;
            left -= count;
            if count <= MAX_INLINE_ROWS {
                let mut row = 0u32;
                for _ in 0..count {
                    row = row.wrapping_add(self.groups.u32()?);
                    hit(column, row)?;
                }
            } else {
                let page = at.read_next(&mut self.groups)?;
                let rows = image.read(page, |mut input| ints::read::<u32>(&mut input, count, 0))?;
                rows.into_iter().try_for_each(|row| hit(column, row))?;
            }
        }
        Ok(())
    }
}

type Visit<'v> = &'v mut dyn FnMut(&[u8], Postings<'_>) -> Result<()>;

impl WordIndex {
    /// Each term that starts with `start`, in order, with its number of rows.
    pub(crate) fn completions(&self, image: &Image, start: &str) -> Result<Vec<(String, u64)>> {
        let (mut counts, mut bytes) = (BTreeMap::<String, u64>::new(), 0);
        let start = Term {
            text: start,
            is_prefix: true,
            is_folded: false,
        };
        self.find(image, start, &mut |term, postings| {
            let count = counts.entry(utf8(term)?.into()).or_insert_with(|| {
                bytes += 2 * term.len() + 128;
                0
            });
            *count += u64::from(postings.count);
            fits(bytes, image.budget.query)
        })?;
        Ok(counts.into_iter().collect())
    }

    /// Visits every word that `term` stands for, once for each segment that has it.
    pub(crate) fn find(&self, image: &Image, term: Term<'_>, visit: Visit<'_>) -> Result<()> {
        let contents = image.load::<Stored>(self.contents)?;
        let (mut input, mut at) = (Input(&contents.0), Ref::default());
        while !input.0.is_empty() {
            // A page ends where the next one starts, so each is judged a turn late.
            let mut before = None;
            for left in (0..=input.count()?).rev() {
                let mut next = None;
                if left > 0 {
                    let (first, start) = (input.text()?, at.offset);
                    let page = at.read_next(&mut input)?;
                    ensure(page.offset > start, "term pages are out of order")?;
                    next = Some((first, page));
                }
                if let Some((first, page)) = core::mem::replace(&mut before, next)
                    && term.may_lie_within(first, next.map(|(end, _)| end))
                {
                    search(image, page, term, visit)?;
                }
            }
        }
        Ok(())
    }
}

fn search(image: &Image, page: Ref, term: Term<'_>, visit: Visit<'_>) -> Result<()> {
    let page = image.load::<Stored>(page)?;
    let mut postings = Input(&page.0);
    let terms = postings.string()?;
    let mut next_offset = 0;
    let step = |matched, spelled: &[u8]| term.step(matched, spelled);
    transducer::search(terms, term.text.len(), &step, &mut |term, offset| {
        let in_place = (next_offset..postings.0.len() as u64).contains(&offset);
        ensure(in_place, "terms are out of order")?;
        next_offset = offset + 1;
        let mut groups = Input(&postings.0[offset as usize..]);
        let count = groups.below(4 * u64::from(image.schema.nodes))?;
        visit(term, Postings { count, groups })
    })
}
