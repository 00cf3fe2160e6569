//! An image as storage.

use alloc::vec::Vec;

use super::{Entries, Hits, Probe, Seek, SpanBlock, Storage, Values, Wanted, indexes};
use crate::ids::{ColumnId, Id, IdRange, RowId, RowRange, TrackId, ValueId};
use crate::image::alignment::{self, Alignment};
use crate::image::classes::Classes;
#[cfg(feature = "hierarchies")]
use crate::image::hierarchy::{Hierarchy, Table, TableBlock, TableSeek};
use crate::image::schema::Schema;
use crate::image::values::ValueBlock;
use crate::image::values::words::Vocabulary;
use crate::image::{Budget, Image, column, extent, values};
use crate::sync::{Lock, Shared};
use crate::{ContentHash, Result};

impl Storage for Image {
    fn hash(&self) -> ContentHash {
        self.hash
    }

    fn schema(&self) -> &Schema {
        &self.schema
    }

    fn budget(&self) -> Budget {
        self.budget
    }

    fn held(&self) -> &Lock<usize> {
        &self.held
    }

    fn spans(&self, track: TrackId, wanted: Seek) -> Result<SpanBlock> {
        let track = self.schema.track(track);
        let place = match wanted {
            Seek::Row(row) => track.extent.by_row(self, track.rows, row.get()),
            Seek::Position(at) => track.extent.by_position(self, track.rows, at.get()),
        }?;
        Ok(SpanBlock {
            rows: place.ids(),
            positions: place.positions(),
            spans: extent::load(self, place)?,
        })
    }

    fn alignment(&self, parent: TrackId, child: TrackId) -> Result<Option<Shared<Alignment>>> {
        alignment::load(self, parent, child)
    }

    fn gather(
        &self,
        track: TrackId,
        column: ColumnId,
        rows: &[RowId],
    ) -> Result<Vec<Option<ValueId>>> {
        column::gather(self, track, column, rows)
    }

    fn entries(&self, track: TrackId, column: ColumnId, range: RowRange) -> Result<Entries> {
        column::entries(self, track, column, range)
    }

    fn values(&self, value: ValueId) -> Result<Values<ValueBlock>> {
        let place = self.heap.values.locate(self, value.get())?;
        let (ids, block): (IdRange<ValueId>, _) = (place.ids(), values::load(self, place)?);
        Ok(Values { ids, block })
    }

    fn numbers(&self, value: ValueId) -> Result<Values<Vec<f64>>> {
        let place = self.heap.values.locate(self, value.get())?;
        let (ids, block) = (place.ids(), values::load_numbers(self, place)?);
        Ok(Values { ids, block })
    }

    fn vocabulary(&self, number: u32) -> Vocabulary<'_> {
        Vocabulary::new(self, number)
    }

    #[cfg(feature = "fast")]
    fn scattered(&self) -> Option<&Lock<crate::image::scattered::Scattered>> {
        Some(&self.scattered)
    }

    fn forward_rounds(&self) -> u8 {
        self.summary.forward
    }

    fn classes(&self) -> Result<Option<Shared<Classes>>> {
        self.classes.map(|at| self.load(at)).transpose()
    }

    #[cfg(feature = "hierarchies")]
    fn renew_hierarchies(&self, _: Option<&crate::Cancel>) -> Result<()> {
        Ok(())
    }

    #[cfg(feature = "hierarchies")]
    fn hierarchies(&self) -> &[Hierarchy] {
        &self.hierarchies
    }

    #[cfg(feature = "hierarchies")]
    fn table(&self, hierarchy: usize, table: Table, wanted: TableSeek) -> Result<TableBlock> {
        self.hierarchies[hierarchy].block(self, table, wanted)
    }

    fn has_indexes(&self) -> bool {
        !(self.ranges.is_empty() && self.words.is_empty())
    }

    #[cfg(feature = "lists")]
    fn nth_key(&self, wanted: &super::Nth<'_>) -> Result<Option<crate::text::SortKey>> {
        indexes::nth_key(self, wanted)
    }

    #[cfg(feature = "views")]
    fn image(&self) -> &Image {
        self
    }

    fn probe(&self, probe: &Probe<'_>) -> Result<Option<Hits>> {
        match &probe.wanted {
            Wanted::Range {
                kind,
                bounds,
                mask,
                most_entries,
            } if cfg!(feature = "ranges") => {
                let most = (*most_entries).min(probe.room as u64 / indexes::BYTES_PER_HIT as u64);
                indexes::probe_range(self, probe.place, kind, bounds, *mask, most)
            }
            #[cfg(feature = "words")]
            Wanted::Words(words) => indexes::probe_words(self, probe, words),
            _ => Ok(None),
        }
    }
}
