//! Writes what is staged: dictionaries, columns and extents.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::cmp::Reverse;

use super::columns::{IN_HEAP, Repeat, STAGED_BYTES, Staged};
use super::encoder::{Encoder, MEMBER_BYTES};
use super::vocabulary::looks_like_prose;
use crate::image::schema::Role;
use crate::image::{NONE, column, extent};
use crate::sort;
use crate::{Cancel, Result, Sink};

/// Domains this small are kept apart, so that reading one does not inflate a full block.
const TINY_DOMAIN: usize = 256;
/// How many of the largest domains are compared with each other, and on how many values.
const MOST_SHARING: usize = 48;
const SHARING_SAMPLES: usize = 8;

/// A column's dictionary on its way to the heap.
struct Domain<'s> {
    /// The values that this domain writes, in the order of their codes.
    own: Vec<&'s str>,
    /// For each code, the earlier domain that has its value and the code there; empty if it
    /// borrows none.
    borrowed: Vec<(u32, u32)>,
    first_value: u32,
}

fn text_bytes(staged: &Staged) -> usize {
    staged.dictionary.texts.buffer.len()
}

/// Whether enough of `column`'s values are in `lender` to pay for codes that jump about.
fn should_borrow(column: &Staged, lender: &Staged) -> bool {
    let (distinct, bytes) = (column.dictionary.len(), text_bytes(column));
    if bytes < 5 * distinct || bytes < 2 * column.rows.len() {
        return false;
    }
    let sample = |index| {
        column
            .dictionary
            .get((distinct * (2 * index + 1) / (2 * SHARING_SAMPLES)) as u32)
    };
    let found =
        (0..SHARING_SAMPLES).filter(|&index| lender.dictionary.find(sample(index)).is_some());
    found.count() >= if bytes > 24 * distinct { 2 } else { 6 }
}

/// Works out which values each column writes itself. Lenders come first in `columns`.
fn share(columns: &[(u32, Box<Staged>)]) -> Vec<Domain<'_>> {
    let mut lenders: Vec<usize> = Vec::new();
    let mut domains = Vec::with_capacity(columns.len());
    for (index, (_, staged)) in columns.iter().enumerate() {
        let values = staged.dictionary.texts.iter();
        let mut domain = Domain {
            own: Vec::new(),
            borrowed: Vec::new(),
            first_value: 0,
        };
        let mut chosen = Vec::new();
        if text_bytes(staged) > 2 * TINY_DOMAIN && values.len() >= SHARING_SAMPLES {
            let suits = |&lender: &usize| should_borrow(staged, &columns[lender].1);
            chosen.extend(lenders.iter().copied().filter(suits).take(3));
            if lenders.len() < MOST_SHARING {
                lenders.push(index);
            }
        }
        if chosen.is_empty() {
            domain.own.extend(values);
        } else {
            for value in values {
                let find = |&lender: &usize| {
                    Some((lender as u32, columns[lender].1.dictionary.find(value)?))
                };
                let found = chosen.iter().find_map(find);
                domain.borrowed.push(found.unwrap_or((NONE, NONE)));
                domain.own.extend(found.is_none().then_some(value));
            }
        }
        domains.push(domain);
    }
    domains
}

impl Encoder<dyn Sink + '_> {
    /// Writes the columns and extents that hold most, or all of them.
    pub(super) fn write_row_group(&mut self, is_last: bool) -> Result<()> {
        let budget = self.options.row_group_size;
        if !is_last {
            self.write_staged(budget / 256, false)?;
        }
        if is_last || self.staged_bytes > budget / 2 {
            self.write_staged(0, true)?;
        }
        Ok(())
    }

    fn write_staged(&mut self, least_bytes: usize, part_blocks: bool) -> Result<()> {
        let mut columns = Vec::new();
        for (index, column) in self.columns.iter_mut().enumerate() {
            if let Some(staged) = column.staged.take_if(|staged| staged.bytes >= least_bytes) {
                self.staged_bytes -= staged.bytes + STAGED_BYTES;
                columns.push((index as u32, staged));
            }
        }
        // Keys lend to the columns that refer to them: their values are in document order.
        sort::sort_by_key(&mut columns, |(_, staged)| {
            let is_key = staged.dictionary.len() == staged.rows.len() && staged.rows.len() >= 64;
            (!is_key, Reverse(text_bytes(staged)))
        });
        let numbers = self.write_dictionaries(&columns)?;
        let mut by_track: Vec<_> = columns.into_iter().zip(numbers).collect();
        sort::sort_by_key(&mut by_track, |((column, _), _)| {
            (self.columns[*column as usize].track, *column)
        });

        let mut rest = by_track.iter().peekable();
        for track in 0..self.tracks.all.len() as u32 {
            Cancel::check(self.options.cancel.as_ref())?;
            self.write_extent(track, part_blocks)?;
            while let Some(((column, staged), numbers)) =
                rest.next_if(|((column, _), _)| self.columns[*column as usize].track == track)
            {
                let number = |&code: &u32| {
                    numbers
                        .get(code as usize)
                        .copied()
                        .unwrap_or(code & !IN_HEAP)
                };
                let values: Vec<u32> = staged.codes.iter().map(number).collect();
                let list = self.columns[*column as usize].list.get_or_insert_default();
                column::write(&staged.rows, &values, list, &mut self.pages)?;
            }
        }
        let written = by_track.into_iter().map(|(column, _)| column).collect();
        (self.ranges).offer(
            written,
            &self.columns,
            &self.tracks,
            &self.names,
            self.pages.offset(),
        );
        Ok(())
    }

    /// Gives, for each column, the number in the heap of each code.
    fn write_dictionaries(&mut self, columns: &[(u32, Box<Staged>)]) -> Result<Vec<Vec<u32>>> {
        let mut domains = share(columns);
        let block_size = self.pages.block_size;
        let (mut prose, mut others): (Vec<usize>, Vec<usize>) = (0..domains.len())
            .partition(|&index| looks_like_prose(&domains[index].own, block_size));
        let texts: Vec<&[&str]> = prose.iter().map(|&index| &domains[index].own[..]).collect();
        if let Some(coded) = self.vocabularies.code(&texts, &mut self.pages)? {
            for (ordinal, &index) in prose.iter().enumerate() {
                Cancel::check(self.options.cancel.as_ref())?;
                domains[index].first_value = self.heap.next();
                (self.vocabularies).write_domain(
                    &coded,
                    ordinal,
                    &mut self.heap,
                    &mut self.pages,
                )?;
            }
        } else {
            others.append(&mut prose);
        }

        // Small domains share blocks, next to others of the same name.
        let size_class = |index: usize| match text_bytes(&columns[index].1) {
            bytes if bytes <= TINY_DOMAIN => 0,
            bytes if bytes <= block_size => 1,
            _ => 2,
        };
        sort::sort_by_key(&mut others, |&index| {
            let column = &self.columns[columns[index].0 as usize];
            let owner = self.tracks.all[column.track as usize].name;
            (size_class(index), column.name, owner, columns[index].0)
        });
        let mut last_class = 0;
        for index in others {
            Cancel::check(self.options.cancel.as_ref())?;
            let class = size_class(index);
            if class == 2 || class != last_class {
                self.heap.close(&mut self.pages)?;
            }
            last_class = class;
            let domain = &mut domains[index];
            domain.first_value = self.heap.next();
            if class > 0 {
                self.heap.push_all(&domain.own, &mut self.pages)?;
                continue;
            }
            for value in &domain.own {
                self.heap
                    .push(value.as_bytes(), block_size / 4, &mut self.pages)?;
            }
        }
        self.heap.close(&mut self.pages)?;

        let mut numbers: Vec<Vec<u32>> = Vec::with_capacity(domains.len());
        for domain in domains {
            let mut own = domain.first_value..domain.first_value + domain.own.len() as u32;
            let number = |&(lender, code): &(u32, u32)| match numbers.get(lender as usize) {
                Some(numbers) => numbers[code as usize],
                None => own.next().unwrap_or(NONE),
            };
            let mut all: Vec<u32> = domain.borrowed.iter().map(number).collect();
            all.extend(own);
            numbers.push(all);
        }
        Ok(numbers)
    }

    fn write_extent(&mut self, track: u32, part_block: bool) -> Result<()> {
        let block_rows = self.pages.block_rows();
        let state = &mut self.tracks.all[track as usize];
        let held = state.members.len();
        let count = if part_block {
            held
        } else {
            held - held % block_rows
        };
        if count == 0 {
            return Ok(());
        }
        let first_row = state.first_held_row;
        extent::write(
            &state.members[..count],
            first_row,
            &mut state.extent,
            &mut self.pages,
        )?;
        state.members = state.members.split_off(count);
        state.first_held_row += count as u32;
        self.staged_bytes -= count * MEMBER_BYTES;

        // A row with no value has the code 0, so tracks of one class need no column.
        let Some(extras) = &mut state.extras else {
            return Ok(());
        };
        let later = extras.codes.split_off(count.min(extras.codes.len()));
        let codes = core::mem::replace(&mut extras.codes, later);
        for (codes, first_row) in codes
            .chunks(block_rows)
            .zip((first_row..).step_by(block_rows))
        {
            if self.forward.rounds() > 0 && codes.iter().any(|&code| code != 0) {
                let rows: Vec<u32> = (first_row..).take(codes.len()).collect();
                let class = self.column_for(track, Role::Class);
                let class = &mut self.columns[class as usize];
                class.count += codes.len() as u32;
                column::write(
                    &rows,
                    codes,
                    class.list.get_or_insert_default(),
                    &mut self.pages,
                )?;
            }
        }
        Ok(())
    }

    pub(super) fn write_repeat(&mut self, column: u32, repeat: Repeat, value: u32) -> Result<()> {
        let block_rows = self.pages.block_rows();
        let end = repeat.first_row + repeat.count;
        for first in (repeat.first_row..end).step_by(block_rows) {
            let rows: Vec<u32> = (first..end).take(block_rows).collect();
            let list = self.columns[column as usize].list.get_or_insert_default();
            column::write(
                &rows,
                &alloc::vec![value; rows.len()],
                list,
                &mut self.pages,
            )?;
        }
        Ok(())
    }
}
