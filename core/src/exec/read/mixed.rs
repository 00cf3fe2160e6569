//! The string values of elements whose text lies in several slots.
//!
//! At most one text lies before each tag, so putting each text in its tag's cell sorts them. The tags
//! are taken a window at a time, which bounds the cells whatever the elements' size.

use alloc::vec::Vec;

use super::fetch::{Arena, Assembly, Piece};
use crate::Result;
use crate::exec::RunContext;
use crate::exec::join::{self, Positions};
use crate::graph::Slot;
use crate::ids::{Pos, RowId};
use crate::image::extent::Span;
use crate::image::texts::Texts;

/// Stretches of some elements, in order.
#[derive(Default)]
struct Window {
    spans: Vec<Span>,
    /// Whether each stretch is the last of its element.
    are_last: Vec<bool>,
    tags: u32,
}

fn tags(span: &Span) -> u32 {
    (span.close - span.open) / Pos::PER_TAG
}

pub(super) fn strings(
    cx: &mut RunContext<'_>,
    slot: Slot,
    rows: &[RowId],
    text_slots: &[Slot],
) -> Result<Texts> {
    let elements = Positions::new(cx, slot).spans(rows)?;
    // Each window visits every slot, so it must have at least as many tags.
    let most_tags = (4 * cx.batch).max(text_slots.len()) as u32;
    let (mut assembly, mut window) = (Assembly::default(), Window::default());
    for (index, element) in elements.iter().enumerate() {
        let mut rest = *element;
        while rest.open < rest.close {
            let close = rest.open + Pos::PER_TAG * tags(&rest).min(most_tags - window.tags);
            let stretch = Span { close, ..rest };
            window.spans.push(stretch);
            window.are_last.push(close == rest.close);
            window.tags += tags(&stretch);
            rest.open = close;
            if window.tags == most_tags || (index + 1 == elements.len() && close == rest.close) {
                let full = core::mem::take(&mut window);
                let bytes = cx.scoped(|cx| full.assemble(cx, text_slots, &mut assembly))?;
                cx.meter.charge(bytes)?;
            }
        }
    }
    assembly.finish()
}

impl Window {
    /// Gives the bytes that it appended.
    fn assemble(
        &self,
        cx: &mut RunContext<'_>,
        slots: &[Slot],
        assembly: &mut Assembly,
    ) -> Result<usize> {
        cx.check_cancel()?;
        // A cell for each tag, and for its text a row, a position and where that position's cell is.
        (cx.meter).charge_for::<(Piece, RowId, Pos, u32)>(self.tags as usize)?;
        let mut cells = alloc::vec![Piece::default(); self.tags as usize];
        // Added to a position, each gives the distance along the window's stretches laid end to end.
        let (mut shifts, mut before) = (Vec::with_capacity(self.spans.len()), 0u32);
        for span in &self.spans {
            shifts.push(before.wrapping_sub(span.open.0));
            before += span.close - span.open;
        }
        let mut arena = Arena::default();
        for &slot in slots {
            let mut positions = Positions::new(cx, slot);
            let (mut rows, mut row_shifts) = (Vec::new(), Vec::new());
            for found in join::downward(&self.spans, &mut positions)? {
                rows.extend(found.rows.iter());
                row_shifts.resize(rows.len(), shifts[found.context as usize]);
            }
            if rows.is_empty() {
                continue;
            }
            cx.trace.entries_joined += rows.len() as u64;
            let places = positions.opens(&rows)?.into_iter().zip(row_shifts);
            for (piece, (at, shift)) in arena
                .fetch(cx, &cx.gather(slot, &rows)?)?
                .into_iter()
                .zip(places)
            {
                if let Some(cell) =
                    cells.get_mut((at.0.wrapping_add(shift) / Pos::PER_TAG) as usize)
                {
                    *cell = piece;
                }
            }
        }
        let bytes = Piece::total(&cells);
        assembly.reserve(cx, bytes, self.spans.len())?;
        let mut cells = cells.into_iter();
        for (span, &is_last) in self.spans.iter().zip(&self.are_last) {
            for piece in cells.by_ref().take(tags(span) as usize) {
                assembly.append(arena.get(piece));
            }
            if is_last {
                assembly.close();
            }
        }
        Ok(bytes)
    }
}
