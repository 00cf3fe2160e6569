//! Finds terms and their rows.

use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;

use fst_no_std::raw::Fst;
use fst_no_std::{IntoStreamer, Streamer};

use super::{MAX_INLINE_ROWS, WordIndex, transducer};
use crate::image::page::{Ref, fits};
use crate::image::wire::{Input, ensure, reserved, utf8};
use crate::image::{Block, Image, MAX_BLOCK_ROWS, ints};
use crate::{Error, Result};

fn copy(bytes: &[u8]) -> Result<Vec<u8>> {
    let mut copy = reserved(bytes.len())?;
    copy.extend_from_slice(bytes);
    Ok(copy)
}

/// Kept as bytes: it is read once for each term, from front to back.
struct Contents(Vec<u8>);

impl Block for Contents {
    fn decode(_: &Image, input: Input<'_>) -> Result<Self> {
        copy(input.0).map(Self)
    }

    fn heap_bytes(&self) -> usize {
        self.0.len()
    }
}

struct TermPage {
    /// Each term's offset in `postings`.
    terms: Fst<Vec<u8>>,
    postings: Vec<u8>,
}

impl Block for TermPage {
    fn decode(_: &Image, mut input: Input<'_>) -> Result<Self> {
        let terms = input.string()?;
        let terms = transducer::is_sound(terms)
            .then(|| copy(terms))
            .transpose()?;
        let terms = terms.and_then(|terms| Fst::new(terms).ok());
        Ok(Self {
            terms: terms.ok_or_else(|| Error::damaged("a term dictionary is unsound"))?,
            postings: copy(input.0)?,
        })
    }

    fn heap_bytes(&self) -> usize {
        self.terms.size() + self.postings.len()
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
        self.find(image, start, true, &mut |term, postings| {
            let count = counts.entry(utf8(term)?.into()).or_insert_with(|| {
                bytes += 2 * term.len() + 128;
                0
            });
            *count += u64::from(postings.count);
            fits(bytes, image.budget.query)
        })?;
        Ok(counts.into_iter().collect())
    }

    /// Visits `term`, or every term that starts with it, once for each segment that has it.
    pub(crate) fn find(
        &self,
        image: &Image,
        term: &str,
        is_prefix: bool,
        visit: Visit<'_>,
    ) -> Result<()> {
        // No UTF-8 has the byte 0xff.
        let last = [term.as_bytes(), if is_prefix { &[0xff] } else { &[] }].concat();
        let contents = image.load::<Contents>(self.contents)?;
        let (mut input, mut at) = (Input(&contents.0), Ref::default());
        while !input.0.is_empty() {
            let mut candidate = None;
            for _ in 0..input.count()? {
                let (first, start) = (input.string()?, at.offset);
                let page = at.read_next(&mut input)?;
                ensure(page.offset > start, "term pages are out of order")?;
                if first <= term.as_bytes() {
                    candidate = Some(page);
                } else if first <= &last[..] {
                    for page in candidate.take().into_iter().chain([page]) {
                        search(image, page, term.as_bytes(), &last, visit)?;
                    }
                }
            }
            if let Some(page) = candidate {
                search(image, page, term.as_bytes(), &last, visit)?;
            }
        }
        Ok(())
    }
}

fn search(image: &Image, page: Ref, first: &[u8], last: &[u8], visit: Visit<'_>) -> Result<()> {
    let page = image.load::<TermPage>(page)?;
    let mut terms = page.terms.range().ge(first).le(last).into_stream();
    let (mut seen, mut next_offset) = (0, 0);
    while let Some((term, offset)) = terms.next() {
        seen += 1;
        let in_order = seen <= MAX_BLOCK_ROWS && offset.value() >= next_offset;
        ensure(in_order, "terms are out of order")?;
        next_offset = offset.value() + 1;
        let postings = usize::try_from(offset.value()).ok();
        let postings = postings.and_then(|offset| page.postings.get(offset..));
        let mut groups = Input(postings.unwrap_or_default());
        let count = groups.below(4 * u64::from(image.schema.nodes))?;
        visit(term, Postings { count, groups })?;
    }
    Ok(())
}
