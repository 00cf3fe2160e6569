//! Checks a whole image.

use alloc::vec;

use xxhash_rust::xxh3::Xxh3Default;

use super::classes::Classes;

use super::frame::TRAILER_LENGTH;
use super::values::{self, ValueBlock, encoding};
use super::wire::ensure;
use super::{Image, alignment, column, extent};
use crate::Result;

impl Image {
    /// Decodes every block of the document, and compares every byte with the content hash.
    pub(crate) fn verify(&self) -> Result<()> {
        // Blocks that are already decoded say nothing of the source as it is now.
        self.clear_cache();
        for track in &self.schema.tracks {
            let mut check = |place| extent::load(self, place).map(drop);
            track.extent.for_each(self, track.rows, &mut check)?;
            let columns = track
                .columns
                .iter()
                .map(|column| self.schema.column(column));
            for column in columns.filter(|column| column.constant.is_none()) {
                let mut check = |place| column::load(self, place).map(drop);
                column.blocks.for_each(self, track.rows, &mut check)?;
            }
        }
        for list in self.heap.vocabularies.iter().chain([&self.heap.values]) {
            list.blocks.for_each(self, list.count, &mut |place| {
                // A long value need not fit in memory to be checked.
                let pieces = self.read(place.at, |mut input| match input.byte()? {
                    encoding::LONG => input
                        .rows()
                        .and_then(|_| values::long_pieces(input))
                        .map(Some),
                    _ => Ok(None),
                })?;
                match pieces {
                    Some((_, pieces)) => {
                        pieces.iter().try_for_each(|&at| self.read(at, |_| Ok(())))
                    }
                    None => self.load::<ValueBlock>(place.at).map(drop),
                }
            })?;
        }
        for listed in &self.alignments {
            alignment::load(self, listed.edge.0, listed.edge.1)?;
        }
        self.classes
            .map(|at| self.load::<Classes>(at))
            .transpose()?;
        #[cfg(feature = "views")]
        self.views.iter().try_for_each(|view| view.verify(self))?;
        self.verify_hash()
    }
    fn verify_hash(&self) -> Result<()> {
        super::frame::read_ends(&*self.source)?;
        let mut hash = Xxh3Default::new();
        let mut buffer = vec![0; (self.budget.query / 4).clamp(256, 1 << 16)];
        let (mut offset, end) = (0, self.size() - TRAILER_LENGTH as u64);
        while offset < end {
            let length = (end - offset).min(buffer.len() as u64) as usize;
            self.source.read_at(offset, &mut buffer[..length])?;
            hash.update(&buffer[..length]);
            offset += length as u64;
        }
        let intact = hash.digest128().to_be_bytes() == self.hash.0;
        ensure(intact, "its bytes do not match its content hash")
    }
}
