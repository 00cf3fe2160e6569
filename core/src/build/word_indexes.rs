//! Feeds the word indexes with the string values of their names.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::BuildOptions;
use crate::Result;
use crate::ids::TrackId;
use crate::image::page::Pages;
use crate::image::range::Place;
use crate::image::word_index::WordWriter;
use crate::xml::{Attribute, NameId};

/// Starting an `fst` is slow, and every lookup reads each segment.
const SMALLEST_SEGMENT: usize = 8 << 10;

pub(super) struct WordIndexes {
    writers: Vec<WordWriter>,
    /// For each name, its writer as an element and as an attribute.
    by_name: Vec<[Option<usize>; 2]>,
    /// The text within the open elements that are indexed, and where each one's starts.
    text: String,
    starts: Vec<usize>,
    segment_bytes: usize,
}

impl WordIndexes {
    pub(super) fn new(options: &BuildOptions) -> Self {
        Self {
            writers: options
                .word_indexes
                .iter()
                .cloned()
                .map(WordWriter::new)
                .collect(),
            by_name: Vec::new(),
            text: String::new(),
            starts: Vec::new(),
            segment_bytes: (options.row_group_size / options.word_indexes.len().max(1))
                .max(SMALLEST_SEGMENT),
        }
    }

    pub(super) fn name(&mut self, spelling: &str) {
        if !self.writers.is_empty() {
            let find = |sign| {
                let mut names = self.writers.iter().map(|writer| &writer.name);
                names.position(|name| name.strip_prefix(sign) == Some(spelling))
            };
            self.by_name.push([find(""), find("@")]);
        }
    }

    #[inline]
    pub(super) fn start(&mut self, name: NameId) {
        if let Some([Some(_), _]) = self.by_name.get(name as usize) {
            self.starts.push(self.text.len());
        }
    }

    #[inline]
    pub(super) fn text(&mut self, piece: &str) {
        if !self.starts.is_empty() {
            self.text.push_str(piece);
        }
    }

    #[inline]
    pub(super) fn attribute(
        &mut self,
        attribute: &Attribute<'_>,
        (track, ordinal, row): (u32, u32, u32),
        pages: &mut Pages<'_>,
    ) -> Result<()> {
        let Some(&[_, Some(writer)]) = self.by_name.get(attribute.name as usize) else {
            return Ok(());
        };
        let place = Place {
            track: TrackId(track),
            attribute: Some(ordinal),
        };
        self.writers[writer].add(place, row, attribute.value);
        self.write_if_full(writer, pages)
    }

    #[inline]
    pub(super) fn end(
        &mut self,
        name: NameId,
        track: u32,
        row: u32,
        pages: &mut Pages<'_>,
    ) -> Result<()> {
        let Some(&[Some(writer), _]) = self.by_name.get(name as usize) else {
            return Ok(());
        };
        let place = Place {
            track: TrackId(track),
            attribute: None,
        };
        let start = self.starts.pop().unwrap_or(0);
        self.writers[writer].add(place, row, &self.text[start..]);
        if self.starts.is_empty() {
            self.text.clear();
        }
        self.write_if_full(writer, pages)
    }

    fn write_if_full(&mut self, writer: usize, pages: &mut Pages<'_>) -> Result<()> {
        let writer = &mut self.writers[writer];
        if writer.held_bytes > self.segment_bytes {
            writer.write_segment(pages)?;
        }
        Ok(())
    }

    /// The body of each index's section.
    pub(super) fn finish(
        &mut self,
        pages: &mut Pages<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Vec<u8>>> {
        let mut sections = Vec::new();
        for writer in core::mem::take(&mut self.writers) {
            if writer.is_unused() {
                warnings.push(format!(
                    "no word index on `{}`: the document has no such name",
                    writer.name
                ));
            } else {
                sections.push(writer.finish(pages)?);
            }
        }
        Ok(sections)
    }
}
