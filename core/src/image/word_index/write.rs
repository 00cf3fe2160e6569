//! Builds a word index, a segment at a time.

use alloc::string::{String, ToString};
use alloc::vec::Vec;

use hashbrown::HashMap;

use super::MAX_INLINE_ROWS;
use crate::image::ints::Chunk;
use crate::image::page::{Pages, Ref, Squeeze};
use crate::image::range::{Place, RULES};
use crate::image::wire::Put;
use crate::{Error, ErrorKind, Result, text};

/// A term's string, its list and its place in the table.
const TERM_OVERHEAD: usize = 96;

#[derive(Default)]
pub(crate) struct WordWriter {
    pub name: String,
    columns: Vec<Place>,
    column_codes: HashMap<Place, u32>,
    /// Each term's columns and rows.
    terms: HashMap<String, Vec<(u32, u32)>>,
    pub held_bytes: usize,
    entries: u64,
    written_bytes: u64,
    contents: Vec<u8>,
    last_page: Ref,
}

impl WordWriter {
    pub(crate) fn new(name: String) -> Self {
        Self {
            name,
            ..Self::default()
        }
    }

    pub(crate) fn is_unused(&self) -> bool {
        self.columns.is_empty()
    }

    pub(crate) fn add(&mut self, place: Place, row: u32, value: &str) {
        let column = *self.column_codes.entry(place).or_insert_with(|| {
            self.columns.push(place);
            self.columns.len() as u32 - 1
        });
        text::for_each_word(value, |word| {
            let rows = self.terms.entry_ref(word).or_default();
            if rows.is_empty() {
                self.held_bytes += TERM_OVERHEAD + word.len();
            }
            if rows.last() != Some(&(column, row)) {
                rows.push((column, row));
                self.held_bytes += 8;
                self.entries += 1;
            }
        });
    }

    pub(crate) fn write_segment(&mut self, pages: &mut Pages<'_>) -> Result<()> {
        let start = pages.offset();
        let mut terms: Vec<_> = core::mem::take(&mut self.terms).into_iter().collect();
        crate::sort::sort_by(&mut terms, |a, b| a.0.cmp(&b.0));
        self.held_bytes = 0;
        // The contents are read whole, so many small pages would only move the bytes there.
        let fewest = terms.len().isqrt() / 2;
        let (mut listed, mut rest) = (Vec::new(), &mut terms[..]);
        while !rest.is_empty() {
            let (mut postings, mut offsets, mut spelled) = (Vec::new(), Vec::new(), 0);
            for (term, rows) in rest.iter_mut().take(pages.block_rows().max(fewest)) {
                offsets.push(postings.len() as u64);
                if !rows.is_sorted() {
                    crate::sort::sort_by(rows, Ord::cmp)
                };
                write_postings(rows, &mut postings, pages)?;
                spelled += term.len();
                let blocks = if offsets.len() < fewest { 4 } else { 1 };
                if spelled + postings.len() >= blocks * pages.block_size {
                    break;
                }
            }
            let (here, later) = rest.split_at_mut(offsets.len());
            let pairs = here.iter().map(|(term, _)| term).zip(offsets);
            let fst = fst::raw::Fst::from_iter_map(pairs)
                .map_err(|error| Error::new(ErrorKind::Usage, error.to_string()))?;
            let mut page = Vec::new();
            page.string(fst.as_bytes());
            page.append(&mut postings);
            listed.push((
                core::mem::take(&mut here[0].0),
                pages.page(&page, Squeeze::WhereWorth)?,
            ));
            rest = later;
        }
        self.contents.count(listed.len());
        for (first_term, page) in listed {
            self.contents.string(first_term.as_bytes());
            self.last_page.write_next(page, &mut self.contents);
        }
        self.written_bytes += pages.offset() - start;
        Ok(())
    }

    /// Gives the body of the index's section.
    pub(crate) fn finish(mut self, pages: &mut Pages<'_>) -> Result<Vec<u8>> {
        self.write_segment(pages)?;
        let contents = pages.page(&self.contents, Squeeze::WhereWorth)?;
        let mut out = alloc::vec![RULES];
        out.string(self.name.as_bytes());
        Place::write_all(&self.columns, &mut out);
        out.varint(self.entries);
        out.varint(self.written_bytes + u64::from(contents.length));
        Ref::default().write_next(contents, &mut out);
        Ok(out)
    }
}

fn write_postings(rows: &[(u32, u32)], out: &mut Vec<u8>, pages: &mut Pages<'_>) -> Result<()> {
    out.count(rows.len());
    let (most, mut at) = (pages.block_rows(), Ref::default());
    for group in rows
        .chunk_by(|a, b| a.0 == b.0)
        .flat_map(|column| column.chunks(most))
    {
        out.varint(group[0].0);
        out.count(group.len());
        if group.len() <= MAX_INLINE_ROWS {
            let mut last = 0;
            for &(_, row) in group {
                out.varint(row - core::mem::replace(&mut last, row));
            }
        } else {
            let mut chunk = Chunk::default();
            chunk.ints(&group.iter().map(|&(_, row)| row).collect::<Vec<_>>());
            at.write_next(pages.chunk_page(&chunk)?, out);
        }
    }
    Ok(())
}
