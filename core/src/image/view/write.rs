//! Writes a view's lists.

use alloc::vec::Vec;

use super::{RULES, Spelling, kind};
use crate::ids::{RowId, TrackId};
use crate::image::blocks::ListWriter;
use crate::image::frame::serialize;
use crate::image::ints::Chunk;
use crate::image::page::{Pages, Ref};
use crate::image::range::{write_numbers, write_strings};
use crate::image::wire::Put;
use crate::text::SortKey;
use crate::{Result, Scalar};

/// A page reads a block or two of each list, so they are smaller than those that scans read.
fn block_rows(pages: &Pages<'_>) -> usize {
    pages.block_rows() / 4
}

/// A value's kind, with its number or its text.
#[derive(Clone, Copy)]
pub(crate) struct Cell<'v>(u32, f64, &'v str);

impl<'v> From<&'v SortKey> for Cell<'v> {
    fn from(key: &'v SortKey) -> Self {
        match key {
            SortKey::Number(number) => Self(kind::NUMBER, *number, ""),
            SortKey::Text(text) => Self(kind::TEXT, 0.0, text),
            SortKey::Missing => Self(kind::MISSING, 0.0, ""),
        }
    }
}

impl<'v> From<&'v Option<Scalar>> for Cell<'v> {
    fn from(value: &'v Option<Scalar>) -> Self {
        match value {
            Some(Scalar::Number(number)) => Self(kind::NUMBER, *number, ""),
            Some(Scalar::String(text)) => Self(kind::TEXT, 0.0, text),
            Some(Scalar::Boolean(truth)) => Self(kind::FALSE + u32::from(*truth), 0.0, ""),
            None => Self(kind::MISSING, 0.0, ""),
        }
    }
}

#[derive(Default)]
pub(crate) struct List {
    count: u32,
    blocks: ListWriter,
}

impl List {
    fn push(&mut self, pages: &mut Pages<'_>, chunk: &Chunk, count: usize) -> Result<()> {
        self.blocks.push(self.count, 0, pages.chunk(chunk)?);
        self.count += count as u32;
        Ok(())
    }

    pub(crate) fn add_entries(
        &mut self,
        pages: &mut Pages<'_>,
        members: &[(TrackId, RowId)],
    ) -> Result<()> {
        for members in members.chunks(block_rows(pages)) {
            let (tracks, rows): (Vec<u32>, Vec<u32>) =
                members.iter().map(|(track, row)| (track.0, row.0)).unzip();
            let mut chunk = Chunk::default();
            chunk.bytes.count(rows.len());
            chunk.ints(&tracks);
            chunk.ints(&rows);
            self.push(pages, &chunk, rows.len())?;
        }
        Ok(())
    }

    /// Adds values of a field, or the nodes of a level with the `starts` of their children and one end.
    pub(crate) fn add_cells<'v>(
        &mut self,
        pages: &mut Pages<'_>,
        cells: &mut dyn Iterator<Item = Cell<'v>>,
        mut starts: &[u32],
    ) -> Result<()> {
        loop {
            let (mut kinds, mut numbers, mut texts, mut bytes) =
                (Vec::new(), Vec::new(), Vec::new(), 0);
            while kinds.len() < block_rows(pages)
                && bytes < pages.block_size
                && let Some(Cell(kind, number, text)) = cells.next()
            {
                kinds.push(kind);
                numbers.extend((kind == kind::NUMBER).then_some(number));
                texts.extend((kind == kind::TEXT).then_some(text.as_bytes()));
                bytes += text.len();
            }
            if kinds.is_empty() {
                return Ok(());
            }
            let mut chunk = Chunk::default();
            chunk.bytes.count(kinds.len());
            chunk.ints(&kinds);
            if !numbers.is_empty() {
                write_numbers(&numbers, &mut chunk);
            }
            if !texts.is_empty() {
                write_strings(&texts, &mut chunk);
            }
            if !starts.is_empty() {
                chunk.ints(&starts[..=kinds.len()]);
                starts = &starts[kinds.len()..];
            }
            self.push(pages, &chunk, kinds.len())?;
        }
    }
}

/// The section's body. `start` is the offset at which the view's pages began.
pub(crate) fn finish(
    pages: &mut Pages<'_>,
    spelling: &Spelling,
    start: u64,
    (entries, levels, fields): (List, Vec<List>, Vec<List>),
) -> Result<Vec<u8>> {
    let (mut lists, mut at) = (Vec::new(), Ref::default());
    lists.count(levels.len());
    lists.count(fields.len());
    for mut list in [entries].into_iter().chain(levels).chain(fields) {
        lists.varint(list.count);
        list.blocks.finish(pages)?.write(&mut lists, &mut at);
    }
    let mut body = alloc::vec![RULES];
    body.extend(serialize(spelling)?);
    body.varint(pages.offset() - start);
    body.extend(lists);
    Ok(body)
}
