//! Walks a subtree tag by tag. Each window of tags is gathered track by track, so that memory stays
//! bounded and each block is entered once.

use alloc::vec::Vec;

use super::fetch::{Arena, Piece};
use crate::exec::RunContext;
use crate::exec::join::Positions;
use crate::graph::{self, Item, Part, Slot};
use crate::ids::{ColumnId, Id, Pos, RowRange, TrackId};
use crate::image::extent::End;
use crate::image::schema::{Role, Schema};

use crate::sort::sort_keyed;
use crate::storage::Extent;
use crate::xpath::ast::Axis;
use crate::{Error, Result};

/// Larger windows are no quicker, and fall out of the processor's caches.
const MOST_WINDOW_BYTES: usize = 1 << 19;

pub(crate) enum Event<'e> {
    Open {
        track: TrackId,
        class_code: u32,
    },
    /// An attribute or a declaration of the node just opened.
    Attribute {
        column: ColumnId,
        value: &'e str,
    },
    /// Also the content of a comment or an instruction.
    Text(&'e str),
    Close {
        track: TrackId,
    },
}

type Visit<'v> = &'v mut dyn FnMut(Event<'_>) -> Result<()>;

/// Without values, attributes and texts are reported as empty.
pub(crate) fn walk(
    cx: &mut RunContext<'_>,
    top: Item,
    with_values: bool,
    visit: Visit<'_>,
) -> Result<()> {
    let span = Positions::new(cx, top.slot).span(top.row)?;
    let is_member = |slot: Slot| slot.part == Part::Member;
    let slots = graph::reach(cx.schema, Axis::DescendantOrSelf, &[top.slot], &is_member);
    let route = Route {
        slots: &slots,
        is_partial: false,
        start: span.open,
        last: span.close,
        with_values,
    };
    walk_route(cx, route, |_, event| visit(event))
}

/// What a walk covers.
pub(crate) struct Route<'r> {
    pub slots: &'r [Slot],
    /// The slots lack some of the members on the way, which are passed over.
    pub is_partial: bool,
    /// The positions of the first tag, whose lead is left out, and of the last.
    pub start: Pos,
    pub last: Pos,
    pub with_values: bool,
}

/// Each event comes with the position of its tag. A text's is the tag after it.
pub(crate) fn walk_route(
    cx: &mut RunContext<'_>,
    route: Route<'_>,
    mut visit: impl FnMut(Pos, Event<'_>) -> Result<()>,
) -> Result<()> {
    let Route {
        slots,
        is_partial,
        start,
        last,
        with_values,
    } = route;
    // The position before which each track is known to have no more tags.
    let mut tracks: Vec<(TrackId, Pos)> = slots.iter().map(|slot| (slot.track, Pos(0))).collect();
    let (mut first, mut tags) = (start, cx.batch.min(1024));
    // Each window looks at every track, so with many tracks it must be wide.
    let most_tags = (4 * cx.batch).max(tracks.len() / 4);
    while first <= last {
        cx.check_cancel()?;
        let count = tags.min(((last - first) / Pos::PER_TAG) as usize + 1);
        let mut window = Window {
            first,
            is_first: first == start,
            with_values,
            cells: alloc::vec![Cell::default(); count],
            order: Vec::new(),
            attributes: Vec::new(),
            arena: Arena::default(),
        };
        let (room, mut ahead) = (cx.meter.room(), tracks.clone());
        let needed = cx.scoped(|cx| {
            (ahead.iter_mut()).try_for_each(|(track, next)| window.fill(cx, *track, next))?;
            Ok(room - cx.meter.room())
        });
        match needed {
            Err(error) if error.is_no_room() && count > 1 => tags = count / 2,
            needed => {
                let per_tag = needed? / count + size_of::<Cell>();
                window.replay(cx.schema, is_partial, &mut visit)?;
                (tracks, first) = (ahead, first + Pos::PER_TAG * count as u32);
                tags = ((room / 4).min(MOST_WINDOW_BYTES) / per_tag)
                    .clamp(1, most_tags.min(4 * count));
            }
        }
    }
    Ok(())
}

#[derive(Clone, Copy, Default)]
struct Cell {
    /// The text before the tag.
    text: Option<Piece>,
    tag: Option<(TrackId, End)>,
    /// These two are for a start tag.
    class_code: u32,
    order: Piece,
}

struct Window<'d> {
    /// The position of the first tag.
    first: Pos,
    /// It begins with the top node, whose lead text is not part of it.
    is_first: bool,
    with_values: bool,
    cells: Vec<Cell>,
    /// Each attribute's cell, and its index in `attributes`.
    order: Vec<(u64, u32)>,
    attributes: Vec<(ColumnId, Piece)>,
    arena: Arena<'d>,
}

impl<'d> Window<'d> {
    /// Puts in the track's tags and their values, and moves `next` past them.
    fn fill(&mut self, cx: &mut RunContext<'d>, track: TrackId, next: &mut Pos) -> Result<()> {
        let last = self.first + Pos::PER_TAG * (self.cells.len() as u32 - 1);
        if *next > last {
            return Ok(());
        }
        let (schema, mut extent) = (cx.schema, Extent::new(cx.storage, track));
        let opens = self.place_tags(&mut extent, track, End::Open, last)?;
        let closes = self.place_tags(&mut extent, track, End::Close, last)?;
        // A member that is still open has opened already, and so keeps the track in the next window.
        *next = match closes.0.end.get() < schema.track(track).rows {
            true => extent.span(closes.0.end)?.open,
            false => Pos::END,
        };
        for column in schema.track(track).columns.iter() {
            let is_at_end = schema.column(column).role == Role::Content;
            let (rows, cells) = if is_at_end { &closes } else { &opens };
            if !rows.is_empty() {
                self.place_column(cx, track, column, *rows, cells)?;
            }
        }
        Ok(())
    }

    /// The rows that have this end in the window, and the cell of each.
    fn place_tags(
        &mut self,
        extent: &mut Extent<'_>,
        track: TrackId,
        end: End,
        last: Pos,
    ) -> Result<(RowRange, Vec<usize>)> {
        let rows = RowRange::new(
            extent.seek(end, self.first.shifted(-1))?,
            extent.seek(end, last)?,
        );
        let mut cells = Vec::new();
        for row in rows.iter() {
            let index =
                (extent.span(row)?.end(end).0.wrapping_sub(self.first.0) / Pos::PER_TAG) as usize;
            let cell = self.cells.get_mut(index).filter(|cell| cell.tag.is_none());
            cell.ok_or_else(|| Error::damaged("two tags share a place"))?
                .tag = Some((track, end));
            cells.push(index);
        }
        Ok((rows, cells))
    }

    fn place_column(
        &mut self,
        cx: &mut RunContext<'d>,
        track: TrackId,
        column: ColumnId,
        range: RowRange,
        cells: &[usize],
    ) -> Result<()> {
        let role = cx.schema.column(column).role;
        let (rows, values) = cx.storage.entries(track, column, range)?;
        let cells = rows.iter().map(|&row| cells[(row - range.start) as usize]);
        if role == Role::Class {
            (cells.zip(values)).for_each(|(cell, code)| self.cells[cell].class_code = code.get());
            return Ok(());
        }
        let is_outside = |cell| self.is_first && cell == 0 && role == Role::Lead;
        let wanted = |(value, cell)| (self.with_values && !is_outside(cell)).then_some(value);
        let values: Vec<_> = values.into_iter().zip(cells.clone()).map(wanted).collect();
        if role.is_named() {
            // Both lists may be twice their length.
            (cx.meter).charge_for::<[((u64, u32), (ColumnId, Piece)); 2]>(rows.len())?;
        }
        for (cell, piece) in cells.zip(self.arena.fetch(cx, &values)?) {
            match role {
                Role::Lead | Role::Content => {
                    self.cells[cell].text = (!is_outside(cell)).then_some(piece)
                }
                Role::Order => self.cells[cell].order = piece,
                _ => {
                    self.order.push((cell as u64, self.attributes.len() as u32));
                    self.attributes.push((column, piece));
                }
            }
        }
        Ok(())
    }

    fn replay(
        mut self,
        schema: &Schema,
        is_partial: bool,
        visit: &mut impl FnMut(Pos, Event<'_>) -> Result<()>,
    ) -> Result<()> {
        sort_keyed(&mut self.order);
        let mut rest = &mut self.order[..];
        // One check of the whole is far quicker than one of each short value.
        let all = self.arena.text()?;
        let text = |piece: Piece| piece.of(all);
        for (cell, index) in self.cells.iter().zip(0..) {
            let (track, end) = match cell.tag {
                Some(tag) => tag,
                None if is_partial => continue,
                None => return Err(Error::damaged("a tag is missing")),
            };
            let at = self.first + Pos::PER_TAG * index as u32;
            if let Some(piece) = cell.text {
                visit(at, Event::Text(text(piece)?))?;
            }
            if let End::Close = end {
                visit(at, Event::Close { track })?;
                continue;
            }
            let class_code = cell.class_code;
            visit(at, Event::Open { track, class_code })?;
            let count = rest.iter().take_while(|entry| entry.0 == index).count();
            let own;
            (own, rest) = rest.split_at_mut(count);
            if cell.order.len() > 0 {
                let ranks = attribute_ranks(text(cell.order)?);
                for entry in own.iter_mut() {
                    let ordinal = schema
                        .ordinal(track, self.attributes[entry.1 as usize].0)
                        .into();
                    let found = ranks.binary_search_by_key(&ordinal, |rank| rank.0);
                    entry.0 = found.map_or(ordinal, |index| ranks[index].1.into());
                }
                sort_keyed(own);
            }
            for &(column, piece) in own.iter().map(|entry| &self.attributes[entry.1 as usize]) {
                let value = text(piece)?;
                visit(at, Event::Attribute { column, value })?;
            }
        }
        Ok(())
    }
}

/// An entry of an order column as each attribute's ordinal and rank, sorted.
fn attribute_ranks(order: &str) -> Vec<(u64, u32)> {
    let ordinals = order.split(' ').flat_map(str::parse::<u32>).map(u64::from);
    let mut ranks: Vec<_> = ordinals.zip(0..).collect();
    sort_keyed(&mut ranks);
    ranks
}
