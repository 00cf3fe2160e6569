//! Columns: for each row of a track that has one, the number of a value.

use alloc::vec::Vec;
use core::ops::Range;

use super::blocks::Located;
use super::wire::{Input, ensure, reserved};
use super::{Block, Image, MAX_BLOCK_ROWS, NONE, ints};
use crate::Result;

/// Rows are looked up directly while at least one in this many has a value.
const SPARSEST_TABLE: usize = 4;

pub(crate) struct ColumnBlock {
    first_row: u32,
    last_row: u32,
    /// The row of each value, or empty if `values` has a place, maybe [`NONE`], for every row.
    rows: Vec<u32>,
    values: Vec<u32>,
}

impl Block for ColumnBlock {
    fn decode(_: &Image, mut input: Input<'_>) -> Result<Self> {
        let count = input.rows()?;
        let mut rows = ints::read::<u32>(&mut input, count, 0)?;
        let mut values = ints::read::<u32>(&mut input, count, 0)?;
        let rising = (rows.windows(2)).fold(true, |rising, pair| rising & (pair[0] < pair[1]));
        ensure(rising, "a column's rows are out of order")?;
        let (first_row, last_row) = (rows[0], rows[count - 1]);
        let span = (last_row - first_row) as usize;
        if span >= count && span < (count * SPARSEST_TABLE).min(MAX_BLOCK_ROWS) {
            let mut table = reserved(span + 1)?;
            table.resize(span + 1, NONE);
            for (row, value) in rows.iter().zip(values) {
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
    fn rank(&self, row: u32) -> usize {
        if self.rows.is_empty() {
            (row.saturating_sub(self.first_row) as usize).min(self.values.len())
        } else {
            self.rows.partition_point(|&held| held < row)
        }
    }

    fn gather(&self, rows: &[u32], out: &mut Vec<u32>) {
        if self.rows.is_empty() {
            let start = rows[0].wrapping_sub(self.first_row) as usize;
            let is_run = (rows[rows.len() - 1] - rows[0]) as usize + 1 == rows.len();
            match self
                .values
                .get(start..)
                .and_then(|rest| rest.get(..rows.len()))
            {
                Some(run) if is_run => out.extend_from_slice(run),
                _ => out.extend(rows.iter().map(|row| {
                    let index = row.wrapping_sub(self.first_row) as usize;
                    self.values.get(index).copied().unwrap_or(NONE)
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
                _ => NONE,
            }
        }));
    }
}

impl Image {
    /// The value of each of `rows`, which rise, or [`NONE`].
    pub(crate) fn gather(&self, track: u32, column: Option<u32>, rows: &[u32]) -> Result<Vec<u32>> {
        let mut out = reserved(rows.len())?;
        let column = column.map(|column| self.schema.column(column));
        let Some(column) = column.filter(|column| column.constant == NONE) else {
            out.resize(rows.len(), column.map_or(NONE, |column| column.constant));
            return Ok(out);
        };
        let mut rest = rows;
        while let Some(&row) = rest.first() {
            let place = (column.blocks).by_row(self, self.schema.track(track).rows, row)?;
            let count = 1 + rest[1..].partition_point(|&row| row < place.end_row);
            let (here, later) = rest.split_at(count);
            self.column_block(place)?.gather(here, &mut out);
            rest = later;
        }
        Ok(out)
    }

    /// The rows within `range` that have a value, and those values.
    pub(crate) fn entries(
        &self,
        track: u32,
        column: u32,
        range: Range<u32>,
    ) -> Result<(Vec<u32>, Vec<u32>)> {
        let column = self.schema.column(column);
        if column.constant != NONE {
            return Ok((
                range.clone().collect(),
                range.map(|_| column.constant).collect(),
            ));
        }
        let (mut rows, mut values, mut row) = (Vec::new(), Vec::new(), range.start);
        while row < range.end {
            let place = (column.blocks).by_row(self, self.schema.track(track).rows, row)?;
            let block = self.column_block(place)?;
            for index in block.rank(row)..block.rank(range.end) {
                if block.values[index] != NONE {
                    rows.push(
                        block
                            .rows
                            .get(index)
                            .map_or(block.first_row + index as u32, |&row| row),
                    );
                    values.push(block.values[index]);
                }
            }
            row = place.end_row;
        }
        Ok((rows, values))
    }

    pub(super) fn column_block(&self, place: Located) -> Result<crate::sync::Shared<ColumnBlock>> {
        let block = self.load::<ColumnBlock>(place.at)?;
        let as_listed = place.has_row(block.first_row) && place.has_row(block.last_row);
        ensure(as_listed, "a column differs from its list")?;
        Ok(block)
    }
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
