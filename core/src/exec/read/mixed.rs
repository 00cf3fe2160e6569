//! The string values of elements whose text lies in several slots.
//!
//! At most one text lies before each tag, so putting each text in its tag's cell sorts them. The tags
//! are taken a window at a time, which bounds the cells whatever the elements' size.

use alloc::vec::Vec;

use super::fetch::{Arena, Assembly, Piece};
use crate::Result;
use crate::exec::RunContext;
use crate::graph::{Part, Slot};
use crate::ids::{Pos, RowId};
use crate::image::extent::Span;
use crate::image::texts::Texts;
use crate::storage::{Extent, Opening, Placed};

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
    elements: &[Span],
    text_slots: &[Slot],
) -> Result<Texts> {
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
        let count = self.tags as usize + self.spans.len();
        (cx.meter).charge_for::<(Piece, RowId, Pos, u32)>(count)?;
        let mut cells = alloc::vec![Piece::default(); count];
        // The stretches lie end to end. Each one's first cell is not read: it only lets siblings join up.
        let (mut openings, mut before) = (Vec::with_capacity(self.spans.len()), 0u32);
        for span in &self.spans {
            Opening {
                after: span.open,
                before: span.close + 1,
                shift: before.wrapping_sub(span.open.0),
            }
            .add_to(&mut openings);
            before += span.close - span.open + Pos::PER_TAG;
        }
        let (mut arena, mut placed) = (Arena::default(), Default::default());
        for of_track in slots.chunk_by(|a, b| a.track == b.track) {
            Extent::new(cx.storage, of_track[0].track).place_tags(&openings, &mut placed)?;
            for &slot in of_track {
                let placed = &placed[usize::from(slot.part == Part::Content)];
                place_texts(cx, slot, placed, &mut arena, &mut cells)?;
            }
        }
        let (bytes, mut rest) = (Piece::total(&cells), &cells[..]);
        let runs = self
            .spans
            .iter()
            .zip(&self.are_last)
            .map(|(span, &is_last)| {
                let own;
                (own, rest) = rest.split_at(1 + tags(span) as usize);
                (&own[1..], is_last)
            });
        assembly.append(cx, &mut arena, (bytes, self.spans.len()), runs)?;
        Ok(bytes)
    }
}

fn place_texts<'d>(
    cx: &mut RunContext<'d>,
    slot: Slot,
    placed: &Placed,
    arena: &mut Arena<'d>,
    cells: &mut [Piece],
) -> Result<()> {
    let Some(column) = slot.column(cx.schema).filter(|_| !placed.rows.is_empty()) else {
        return Ok(());
    };
    cx.trace.entries_joined += placed.rows.len() as u64;
    let mut put = |cell: u32, piece| {
        if let Some(cell) = cells.get_mut(cell as usize) {
            *cell = piece;
        }
    };
    if let constant @ Some(_) = cx.schema.column(column).constant {
        let piece = arena.fetch(cx, &[constant])?[0];
        placed.cells.iter().for_each(|&cell| put(cell, piece));
    } else {
        let pieces = arena.fetch(cx, &cx.gather(slot, &placed.rows)?)?;
        (placed.cells.iter().zip(pieces)).for_each(|(&cell, piece)| put(cell, piece));
    }
    Ok(())
}
