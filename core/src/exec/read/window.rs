//! Some stretches of a document's tags, put together from their tracks.

use alloc::vec::Vec;

use super::fetch::{Arena, Piece};
use super::walk::{Detail, Event, Tag};
use crate::exec::RunContext;
use crate::ids::{ColumnId, Id, Pos, RowId, RowRange, TrackId};
use crate::image::extent::End;
use crate::image::schema::{Role, Schema};
use crate::sort::sort_keyed;
use crate::storage::{Extent, Opening, Placed};
use crate::{Error, Result};

/// A column in which fewer rows than one in this many have a value is read by its entries.
const SPARSE: u32 = 8;
const NO_ATTRIBUTE: u32 = u32::MAX;

pub(super) struct Stretch {
    pub first: Pos,
    pub tags: u32,
    /// The text before its first tag is then no part of the walk.
    pub begins_leg: bool,
}

#[derive(Clone, Copy)]
struct Cell {
    /// The text before the tag.
    text: Option<Piece>,
    tag: Option<(TrackId, End)>,
    row: RowId,
    begins_leg: bool,
    /// These two are for a start tag.
    class_code: u32,
    first_attribute: u32,
}

/// Or the entry of an order column, which then comes first.
#[derive(Clone, Copy)]
struct Attribute {
    column: ColumnId,
    value: Piece,
    next: u32,
}

pub(super) struct Window<'d> {
    schema: &'d Schema,
    stretches: Vec<Stretch>,
    openings: Vec<Opening>,
    detail: Detail,
    is_last: bool,
    cells: Vec<Cell>,
    attributes: Vec<Attribute>,
    arena: Arena<'d>,
}

impl<'d> Window<'d> {
    pub(super) const BYTES_PER_TAG: usize = size_of::<Cell>();

    pub(super) fn new(
        schema: &'d Schema,
        stretches: Vec<Stretch>,
        detail: Detail,
        is_last: bool,
    ) -> Self {
        let (mut openings, mut before) = (Vec::with_capacity(stretches.len()), 0u32);
        for Stretch { first, tags, .. } in &stretches {
            Opening {
                after: first.shifted(-1),
                before: *first + (Pos::PER_TAG * (tags - 1) + 1),
                shift: (before * Pos::PER_TAG + 1).wrapping_sub(first.0),
            }
            .add_to(&mut openings);
            before += tags;
        }
        let empty = Cell {
            text: None,
            tag: None,
            row: RowId(0),
            begins_leg: false,
            class_code: 0,
            first_attribute: NO_ATTRIBUTE,
        };
        let (mut cells, mut start) = (alloc::vec![empty; before as usize], 0);
        for stretch in &stretches {
            cells[start].begins_leg = stretch.begins_leg;
            start += stretch.tags as usize;
        }
        Self {
            schema,
            stretches,
            openings,
            detail,
            is_last,
            cells,
            attributes: Vec::new(),
            arena: Arena::default(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.cells.len()
    }

    /// Puts in the track's tags and their values, and moves `next` past them.
    pub(super) fn fill(
        &mut self,
        cx: &mut RunContext<'d>,
        track: TrackId,
        next: &mut Pos,
        placed: &mut [Placed; 2],
    ) -> Result<()> {
        let end = self.openings[self.openings.len() - 1].before;
        if *next > end {
            return Ok(());
        }
        let mut extent = Extent::new(cx.storage, track);
        extent.place_tags(&self.openings, placed)?;
        let [opens, closes] = &*placed;
        self.mark_tags(track, End::Open, opens)?;
        self.mark_tags(track, End::Close, closes)?;
        if !self.is_last {
            // A member that is still open has opened already, and so keeps the track in the next window.
            let unclosed = extent.seek(End::Close, end.shifted(-1))?;
            *next = match unclosed.get() < self.schema.track(track).rows {
                true => extent.span(unclosed)?.open,
                false => Pos::END,
            };
        }
        // Each attribute goes to the front of its tag's list, so the last column is first.
        for column in self.schema.track(track).columns.iter().rev() {
            let (placed, is_wanted) = match self.schema.column(column).role {
                Role::Content => (closes, true),
                Role::Lead => (opens, true),
                Role::Class => (opens, self.detail == Detail::Shape),
                _ => (opens, self.detail != Detail::Text),
            };
            if is_wanted && !placed.rows.is_empty() {
                self.place_column(cx, track, column, placed)?;
            }
        }
        Ok(())
    }

    fn mark_tags(&mut self, track: TrackId, end: End, placed: &Placed) -> Result<()> {
        for (&row, &index) in placed.rows.iter().zip(&placed.cells) {
            let cell = self.cells.get_mut(index as usize);
            let cell = cell.filter(|cell| cell.tag.is_none());
            let cell = cell.ok_or_else(|| Error::damaged("two tags share a place"))?;
            (cell.tag, cell.row) = (Some((track, end)), row);
        }
        Ok(())
    }

    fn place_column(
        &mut self,
        cx: &mut RunContext<'d>,
        track: TrackId,
        id: ColumnId,
        placed: &Placed,
    ) -> Result<()> {
        let (column, Placed { rows, cells }) = (self.schema.column(id), placed);
        if let (Some(_), Role::Lead | Role::Content, false) =
            (column.constant, column.role, self.detail == Detail::Shape)
        {
            let piece = self.arena.fetch(cx, &[column.constant])?[0];
            for &cell in cells {
                let cell = &mut self.cells[cell as usize];
                cell.text = Some(piece).filter(|_| !cell.begins_leg);
            }
            return Ok(());
        }
        let range = RowRange::new(rows[0], rows[rows.len() - 1] + 1);
        let own_cells: Vec<u32>;
        let (cells, mut values) =
            if range.len() == rows.len() && column.count < self.schema.track(track).rows / SPARSE {
                let (rows, values) = cx.storage.entries(track, id, range)?;
                own_cells = rows
                    .iter()
                    .map(|&row| cells[(row - range.start) as usize])
                    .collect();
                (&own_cells, values.into_iter().map(Some).collect())
            } else {
                (cells, cx.storage.gather(track, id, rows)?)
            };
        if column.role == Role::Lead {
            let leads = cells.iter().zip(&mut values);
            leads
                .filter(|lead| self.cells[*lead.0 as usize].begins_leg)
                .for_each(|lead| *lead.1 = None);
        }
        let pieces = match self.detail {
            Detail::Shape => alloc::vec![Piece::default(); values.len()],
            _ => self.arena.fetch(cx, &values)?,
        };
        if column.role.is_named() {
            // The list may be twice its length.
            cx.meter.charge_for::<[Attribute; 2]>(values.len())?;
        }
        for ((&cell, value), piece) in cells.iter().zip(values).zip(pieces) {
            let (Some(value), cell) = (value, &mut self.cells[cell as usize]) else {
                continue;
            };
            match column.role {
                Role::Lead | Role::Content => cell.text = Some(piece),
                Role::Class => cell.class_code = value.get(),
                _ => {
                    let next =
                        core::mem::replace(&mut cell.first_attribute, self.attributes.len() as u32);
                    self.attributes.push(Attribute {
                        column: id,
                        value: piece,
                        next,
                    });
                }
            }
        }
        Ok(())
    }

    #[inline]
    pub(super) fn replay(
        &self,
        is_partial: bool,
        visit: &mut impl FnMut(Tag, Event<'_>) -> Result<()>,
    ) -> Result<()> {
        // One check of the whole is far quicker than one of each short value.
        let all = self.arena.text()?;
        let (mut cells, mut reordered) = (self.cells.iter(), Vec::new());
        for stretch in &self.stretches {
            for (cell, index) in cells.by_ref().take(stretch.tags as usize).zip(0..) {
                let (track, end) = match cell.tag {
                    Some(tag) => tag,
                    None if is_partial => continue,
                    None => return Err(Error::damaged("a tag is missing")),
                };
                let tag = Tag {
                    at: stretch.first + Pos::PER_TAG * index,
                    row: cell.row,
                };
                if let Some(piece) = cell.text {
                    visit(tag, Event::Text(piece.of(all)?))?;
                }
                if let End::Close = end {
                    visit(tag, Event::Close { track })?;
                    continue;
                }
                visit(
                    tag,
                    Event::Open {
                        track,
                        class_code: cell.class_code,
                    },
                )?;
                let (mut list, mut next) = (&self.attributes, cell.first_attribute);
                if let Some(order) = list
                    .get(next as usize)
                    .filter(|first| self.schema.column(first.column).role == Role::Order)
                {
                    self.reorder(track, order.value.of(all)?, order.next, &mut reordered);
                    (list, next) = (&reordered, 0);
                }
                while let Some(attribute) = list.get(next as usize) {
                    let (column, value) = (attribute.column, attribute.value.of(all)?);
                    visit(tag, Event::Attribute { column, value })?;
                    next = attribute.next;
                }
            }
        }
        Ok(())
    }

    /// Copies the list that starts at `next`, in the order that an entry of an order column gives.
    fn reorder(&self, track: TrackId, order: &str, mut next: u32, copy: &mut Vec<Attribute>) {
        let (ranks, mut keyed) = (attribute_ranks(order), Vec::new());
        while let Some(attribute) = self.attributes.get(next as usize) {
            let ordinal = self.schema.ordinal(track, attribute.column).into();
            let found = ranks.binary_search_by_key(&ordinal, |rank| rank.0);
            keyed.push((found.map_or(ordinal, |index| ranks[index].1.into()), next));
            next = attribute.next;
        }
        sort_keyed(&mut keyed);
        copy.clear();
        copy.extend(keyed.iter().zip(1..).map(|(entry, next)| Attribute {
            next,
            ..self.attributes[entry.1 as usize]
        }));
    }
}

/// An entry of an order column as each attribute's ordinal and rank, sorted.
fn attribute_ranks(order: &str) -> Vec<(u64, u32)> {
    let ordinals = order.split(' ').flat_map(str::parse::<u32>).map(u64::from);
    let mut ranks: Vec<_> = ordinals.zip(0..).collect();
    sort_keyed(&mut ranks);
    ranks
}
