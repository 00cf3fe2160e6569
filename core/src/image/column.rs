//! Columns: for each row of a track that has one, the number of a value.

use alloc::vec::Vec;

use super::blocks::Located;
use super::wire::{Input, ensure, reserved};
use super::{Block, Image, MAX_BLOCK_ROWS, ints};
use crate::Result;
use crate::ids::{ColumnId, Id, RowId, RowRange, TrackId, ValueId, rises};
use crate::sync::Shared;

/// Rows are looked up directly while at least one in this many has a value.
const SPARSEST_TABLE: usize = 4;

pub(crate) struct ColumnBlock {
    first_row: RowId,
    last_row: RowId,
    /// The row of each value, or empty if `values` has a place for every row.
    rows: Vec<RowId>,
    values: Vec<Option<ValueId>>,
}

impl Block for ColumnBlock {
    fn decode(_: &Image, mut input: Input<'_>) -> Result<Self> {
        let count = input.rows()?;
        let mut rows: Vec<RowId> = ints::read(&mut input, count, 0)?
            .into_iter()
            .map(RowId)
            .collect();
        let values = ints::read(&mut input, count, 0)?.into_iter();
        let mut values: Vec<_> = values.map(ValueId::stored).collect();
        ensure(rises(&rows), "a column's rows are out of order")?;
        let (first_row, last_row) = (rows[0], rows[count - 1]);
        let span = (last_row - first_row) as usize;
        if span >= count && span < (count * SPARSEST_TABLE).min(MAX_BLOCK_ROWS) {
            let mut table = reserved(span + 1)?;
            table.resize(span + 1, None);
            for (&row, value) in rows.iter().zip(values) {
                table[(row - first_row) as usize] = value;
            }
            values = table;
        }
        if values.len() > span {
            rows = Vec::new();
        }
        Ok(Self {
            first_row,
            last_row,
            rows,
            values,
        })
    }

    fn heap_bytes(&self) -> usize {
        4 * (self.rows.len() + self.values.len())
    }
}

impl ColumnBlock {
    /// How many places in `values` are for rows before `row`.
    fn rank(&self, row: RowId) -> usize {
        if self.rows.is_empty() {
            RowRange::new(self.first_row, row)
                .len()
                .min(self.values.len())
        } else {
            self.rows.partition_point(|&held| held < row)
        }
    }

    fn gather(&self, rows: &[RowId], out: &mut Vec<Option<ValueId>>) {
        if self.rows.is_empty() {
            let start = rows[0].0.wrapping_sub(self.first_row.0) as usize;
            let is_run = (rows[rows.len() - 1] - rows[0]) as usize + 1 == rows.len();
            match self
                .values
                .get(start..)
                .and_then(|rest| rest.get(..rows.len()))
            {
                Some(run) if is_run => out.extend_from_slice(run),
                _ => out.extend(rows.iter().map(|row| {
                    let index = row.0.wrapping_sub(self.first_row.0) as usize;
                    self.values.get(index).copied().flatten()
                })),
            }
            return;
        }
        let mut index = self.rank(rows[0]);
        out.extend(rows.iter().map(|&row| {
            while self.rows.get(index).is_some_and(|&held| held < row) {
                index += 1;
            }
            match self.rows.get(index) {
                Some(&held) if held == row => self.values[index],
                _ => None,
            }
        }));
    }
}

pub(super) fn load(image: &Image, place: Located) -> Result<Shared<ColumnBlock>> {
    let block = image.load::<ColumnBlock>(place.at)?;
    let as_listed = place.has_row(block.first_row.0) && place.has_row(block.last_row.0);
    ensure(as_listed, "a column differs from its list").map(|()| block)
}

pub(crate) fn gather(
    image: &Image,
    track: TrackId,
    column: ColumnId,
    mut rows: &[RowId],
) -> Result<Vec<Option<ValueId>>> {
    debug_assert!(rises(rows));
    let (track, column) = (image.schema.track(track), image.schema.column(column));
    let mut values = reserved(rows.len())?;
    if column.constant.is_some() {
        values.resize(rows.len(), column.constant);
        return Ok(values);
    }
    while let Some(row) = rows.first() {
        let place = column.blocks.by_row(image, track.rows, row.get())?;
        let here;
        (here, rows) =
            rows.split_at(1 + rows[1..].partition_point(|row| row.get() < place.end_row));
        load(image, place)?.gather(here, &mut values);
    }
    Ok(values)
}

pub(crate) fn entries(
    image: &Image,
    track: TrackId,
    column: ColumnId,
    range: RowRange,
) -> Result<(Vec<RowId>, Vec<ValueId>)> {
    let (track, column) = (image.schema.track(track), image.schema.column(column));
    if let Some(constant) = column.constant {
        return Ok((range.to_vec(), alloc::vec![constant; range.len()]));
    }
    let (mut rows, mut values, mut next) = (Vec::new(), Vec::new(), range.start);
    while next < range.end {
        let place = column.blocks.by_row(image, track.rows, next.get())?;
        let block = load(image, place)?;
        for index in block.rank(next)..block.rank(range.end) {
            if let Some(value) = block.values[index] {
                rows.push(
                    block
                        .rows
                        .get(index)
                        .map_or(block.first_row + index as u32, |&row| row),
                );
                values.push(value);
            }
        }
        next = RowId(place.end_row);
    }
    Ok((rows, values))
}

#[cfg(feature = "build")]
pub(crate) fn write(
    rows: &[u32],
    values: &[u32],
    list: &mut super::blocks::ListWriter,
    pages: &mut super::page::Pages<'_>,
) -> Result<()> {
    use super::wire::Put;
    let size = pages.block_rows();
    for (rows, values) in rows.chunks(size).zip(values.chunks(size)) {
        let mut chunk = ints::Chunk::default();
        chunk.bytes.count(rows.len());
        chunk.ints(rows);
        chunk.ints(values);
        list.push(rows[0], 0, pages.chunk(&chunk)?);
    }
    Ok(())
}
