//! The values in a version's columns: the base's for the rows that came from there, unless changed.

use alloc::vec::Vec;

use super::PieceMap;
use crate::Result;
use crate::ids::{ColumnId, RowId, RowRange, TrackId, ValueId, gallop};
use crate::image::Image;
use crate::storage::{Entries, Storage};

/// A stretch of this many rows is read by itself, since the base copies a run with no gaps in one go.
const READ_APART: usize = 64;

pub(super) struct EditedColumn<'v> {
    pub base: &'v Image,
    pub track: TrackId,
    /// `None` if the base lacks the column.
    pub in_base: Option<ColumnId>,
    pub rows: &'v PieceMap<RowId>,
    pub changed: &'v [(RowId, Option<ValueId>)],
}

impl EditedColumn<'_> {
    pub(super) fn gather(&self, rows: &[RowId]) -> Result<Vec<Option<ValueId>>> {
        let mut values = self.unchanged(rows)?;
        values.resize(rows.len(), None);
        // Both sides skip ahead, so a few rows do not pay for many changes.
        let (mut next, mut index) = (0, 0);
        while let Some(&row) = rows.get(index) {
            next = gallop(self.changed, next, |change| change.0 < row);
            let Some(&(changed, value)) = self.changed.get(next) else {
                break;
            };
            index = gallop(rows, index, |&row| row < changed);
            if rows.get(index) == Some(&changed) {
                values[index] = value;
            }
            next += 1;
        }
        Ok(values)
    }

    /// The base's values, up to the last of `rows` that came from there.
    fn unchanged(&self, rows: &[RowId]) -> Result<Vec<Option<ValueId>>> {
        let (mut values, mut base_rows) = (Vec::new(), Vec::new());
        let Some(column) = self.in_base else {
            return Ok(values);
        };
        let stretches = self.rows.stretches(rows, |piece| piece.news());
        for (index, (stretch, piece)) in stretches.iter().enumerate() {
            base_rows.extend(rows[stretch.clone()].iter().map(|&row| piece.back(row)));
            let next = stretches.get(index + 1).map(|next| next.0.start);
            if base_rows.len() < READ_APART && next == Some(stretch.end) {
                continue;
            }
            let read = self.base.gather(self.track, column, &base_rows)?;
            if read.len() == rows.len() {
                return Ok(read);
            }
            values.reserve(rows.len() - values.len());
            values.resize(stretch.end - read.len(), None);
            values.extend(read);
            base_rows.clear();
        }
        Ok(values)
    }

    pub(super) fn entries(&self, range: RowRange) -> Result<Entries> {
        let first = self
            .changed
            .partition_point(|change| change.0 < range.start);
        let mut changes = self.changed[first..]
            .iter()
            .take_while(|change| change.0 < range.end)
            .peekable();
        let mut entries = Entries::default();
        let mut push = |(row, value): (RowId, Option<ValueId>)| {
            entries.extend(value.map(|value| (row, value)))
        };
        for piece in self.rows.of_news(range) {
            let Some(column) = self.in_base else { break };
            let (rows, values) = self.base.entries(self.track, column, piece.olds())?;
            for (row, value) in rows.into_iter().map(|row| piece.forward(row)).zip(values) {
                while let Some(&earlier) = changes.next_if(|change| change.0 < row) {
                    push(earlier);
                }
                push(
                    changes
                        .next_if(|change| change.0 == row)
                        .copied()
                        .unwrap_or((row, Some(value))),
                );
            }
        }
        changes.copied().for_each(push);
        Ok(entries)
    }
}
