//! Walks a subtree tag by tag, for export. Each window of tags is gathered track by track, so that
//! memory stays bounded and each block is entered once.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use super::Engine;
use super::fetch::{Arena, Piece};
use super::positions::Positions;
use crate::Result;
use crate::graph::{self, Item, Part, Slot};
use crate::image::NONE;
use crate::image::extent::{End, Extent};
use crate::image::schema::Role;
use crate::image::wire::{ensure, utf8};
use crate::sort::sort_keyed;
use crate::xpath::ast::Axis;

pub(super) enum Event<'e> {
    Open {
        track: u32,
        class_code: u32,
    },
    /// An attribute or a declaration of the node just opened.
    Attribute {
        column: u32,
        value: &'e str,
    },
    /// Also the content of a comment or an instruction.
    Text(&'e str),
    Close {
        track: u32,
    },
}

#[derive(Clone, Copy, Default)]
struct Cell {
    /// The text before the tag.
    text: Option<Piece>,
    /// The tag's track, plus one.
    track: u32,
    /// For a start tag.
    class_code: Option<u32>,
    order: Piece,
}

struct Window<'i> {
    /// The position of the first tag.
    first: u32,
    cells: Vec<Cell>,
    /// Each attribute's cell, and its index in `attributes`.
    order: Vec<(u64, u32)>,
    attributes: Vec<(u32, Piece)>,
    arena: Arena<'i>,
    with_values: bool,
}

/// An entry of an order column as each attribute's ordinal and rank, sorted.
fn attribute_ranks(order: &str) -> Vec<(u64, u32)> {
    let mut ranks: Vec<_> = order
        .split(' ')
        .flat_map(str::parse::<u32>)
        .map(u64::from)
        .zip(0..)
        .collect();
    sort_keyed(&mut ranks);
    ranks
}

impl<'d> Engine<'d> {
    /// Without values, attributes and texts are reported as empty.
    pub(super) fn walk(
        &mut self,
        top: Item,
        with_values: bool,
        visit: &mut dyn FnMut(Event<'_>) -> Result<()>,
    ) -> Result<()> {
        let is_member = |slot: Slot| slot.part == Part::Member;
        let slots = graph::reach(self.schema, Axis::DescendantOrSelf, &[top.slot], &is_member);
        // The position before which each track is known to have no more tags.
        let mut tracks: Vec<(u32, u32)> = slots.iter().map(|slot| (slot.track, 0)).collect();
        let span = Positions::new(self.image, top.slot).span(top.row)?;
        let (mut first, mut tags, most_tags) = (
            span.open,
            self.batch.min(1024),
            (4 * self.batch).max(tracks.len() / 4),
        );
        while first <= span.close {
            self.check_cancel()?;
            let count = tags.min((span.close - first) as usize / 4 + 1);
            let mut window = Window {
                first,
                cells: vec![Cell::default(); count],
                order: Vec::new(),
                attributes: Vec::new(),
                arena: Arena::default(),
                with_values,
            };
            let (used, allowance) = (self.meter.used, (self.meter.room() / 4).min(1 << 19));
            let mut ahead = tracks.clone();
            let filled = ahead.iter_mut().try_for_each(|(track, next)| {
                self.fill(&mut window, *track, next, first == span.open)
            });
            let needed = core::mem::replace(&mut self.meter.used, used) - used;
            if let Err(error) = filled {
                if error.kind() != crate::ErrorKind::Limit || count == 1 {
                    return Err(error);
                }
                tags = count / 2;
                continue;
            }
            self.replay(window, visit)?;
            (tracks, first) = (ahead, first + 4 * count as u32);
            tags = (allowance / (needed / count + size_of::<Cell>()))
                .clamp(1, most_tags.min(4 * count));
        }
        Ok(())
    }

    fn fill(
        &mut self,
        window: &mut Window<'d>,
        track: u32,
        next: &mut u32,
        is_first: bool,
    ) -> Result<()> {
        let (first, last) = (
            window.first,
            window.first + 4 * (window.cells.len() as u32 - 1),
        );
        if *next > last {
            return Ok(());
        }
        let (schema, mut extent) = (self.schema, Extent::new(self.image, track));
        let closing = extent.seek(End::Close, first - 1)?..extent.seek(End::Close, last)?;
        let opening = extent.seek(End::Open, first - 1)?..extent.seek(End::Open, last)?;
        *next = match closing.end < schema.track(track).rows {
            true => extent.span(closing.end)?.open,
            false => NONE,
        };
        let mut cells_of = |rows: &Range<u32>, is_start: bool| -> Result<Vec<usize>> {
            let mut cells = Vec::new();
            for row in rows.clone() {
                let span = extent.span(row)?;
                let index = (if is_start { span.open } else { span.close }).wrapping_sub(first)
                    as usize
                    / 4;
                let cell = window.cells.get_mut(index).filter(|cell| cell.track == 0);
                let cell = cell.ok_or_else(|| crate::Error::damaged("two tags share a place"))?;
                (cell.track, cell.class_code) = (track + 1, is_start.then_some(0));
                cells.push(index);
            }
            Ok(cells)
        };
        let (opens, closes) = (cells_of(&opening, true)?, cells_of(&closing, false)?);
        for column in schema.track(track).columns.clone() {
            let role = schema.column(column).role;
            let (range, cells) = if role == Role::Content {
                (&closing, &closes)
            } else {
                (&opening, &opens)
            };
            if range.is_empty() {
                continue;
            }
            let (rows, mut values) = self.image.entries(track, column, range.clone())?;
            let cells = rows.iter().map(|row| cells[(row - range.start) as usize]);
            if role == Role::Class {
                cells
                    .zip(values)
                    .for_each(|(cell, code)| window.cells[cell].class_code = Some(code));
                continue;
            }
            // The text before the top node is not part of it.
            let is_outside = |cell| is_first && cell == 0 && role == Role::Lead;
            for (cell, value) in cells.clone().zip(&mut values) {
                *value = if window.with_values && !is_outside(cell) {
                    *value
                } else {
                    NONE
                };
            }
            self.meter
                .charge(if role.is_named() { 64 * rows.len() } else { 0 })?;
            for (cell, piece) in cells.zip(self.fetch(&values, &mut window.arena)?) {
                match role {
                    Role::Lead | Role::Content => {
                        window.cells[cell].text = Some(piece).filter(|_| !is_outside(cell))
                    }
                    Role::Order => window.cells[cell].order = piece,
                    _ => {
                        window
                            .order
                            .push((cell as u64, window.attributes.len() as u32));
                        window.attributes.push((column, piece));
                    }
                }
            }
        }
        Ok(())
    }

    fn replay(
        &self,
        mut window: Window<'_>,
        visit: &mut dyn FnMut(Event<'_>) -> Result<()>,
    ) -> Result<()> {
        sort_keyed(&mut window.order);
        let mut rest = &mut window.order[..];
        let text = |piece| utf8(window.arena.get(piece));
        for (cell, index) in window.cells.iter().zip(0..) {
            ensure(cell.track > 0, "a tag is missing")?;
            let track = cell.track - 1;
            if let Some(piece) = cell.text {
                visit(Event::Text(text(piece)?))?;
            }
            let Some(class_code) = cell.class_code else {
                visit(Event::Close { track })?;
                continue;
            };
            visit(Event::Open { track, class_code })?;
            let count = rest.iter().take_while(|entry| entry.0 == index).count();
            let own;
            (own, rest) = rest.split_at_mut(count);
            if cell.order.len() > 0 {
                let (ranks, first) = (
                    attribute_ranks(text(cell.order)?),
                    self.schema.named_columns(track).start,
                );
                for entry in own.iter_mut() {
                    let ordinal = u64::from(window.attributes[entry.1 as usize].0 - first);
                    let found = ranks.binary_search_by_key(&ordinal, |rank| rank.0);
                    entry.0 = found.map_or(ordinal, |index| ranks[index].1.into());
                }
                sort_keyed(own);
            }
            for &(column, piece) in own.iter().map(|entry| &window.attributes[entry.1 as usize]) {
                visit(Event::Attribute {
                    column,
                    value: text(piece)?,
                })?;
            }
        }
        Ok(())
    }
}
