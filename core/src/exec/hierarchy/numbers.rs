//! A hierarchy's Dietz numbers, and the rows that lie between two of them.

use alloc::vec::Vec;

use super::{Found, Tree};
use crate::Result;
use crate::exec::RunContext;
use crate::exec::join::{Match, Positions};
use crate::graph::{Part, Slot};
use crate::ids::{Id, IdRange, Pos, RowId, RowRange};
use crate::image::hierarchy::Table;
use crate::sort::sort_keyed;

/// Where a node opens and closes. Each has its position in the hierarchy in the high half, and that in
/// the document in the low half, which orders the texts that moved elements have left side by side.
#[derive(Clone, Copy)]
pub(super) struct Numbers {
    pub open: u64,
    pub close: u64,
}

impl Numbers {
    /// The positions of the descendants.
    pub(super) fn inside(self) -> IdRange<Pos> {
        let position = |number: u64| Pos((number >> 32) as u32).min(Pos::END);
        IdRange::new(position(self.open) + 1, position(self.close))
    }
}

impl Tree<'_> {
    /// Whether some nodes of the slot are texts that were left behind, and so are not where their
    /// stretch of the line has gone.
    pub(super) fn has_strays(self, slot: Slot) -> bool {
        slot.part == Part::Lead && self.links.moving(slot.track).is_some()
    }

    pub(super) fn numbers(
        self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        rows: &[RowId],
    ) -> Result<Vec<Numbers>> {
        cx.trace.entries_joined += rows.len() as u64;
        cx.meter.charge_for::<[Numbers; 2]>(rows.len())?;
        let spans = Positions::new(cx, slot).spans(rows)?;
        let mut table = self.table(Table::Placed);
        let number = |placed: u32, own: Pos| u64::from(placed) << 32 | u64::from(own.get());
        let mut place = |own: Pos| -> Result<u64> {
            let [start, placed, _] = table.stretch(own.get())?;
            Ok(number(
                placed.wrapping_add(own.get().wrapping_sub(start)),
                own,
            ))
        };
        let mut numbers = Vec::with_capacity(rows.len());
        for span in &spans {
            let (open, close) = (place(span.open)?, place(span.close)?);
            numbers.push(Numbers { open, close });
        }
        if slot.part == Part::Lead {
            self.for_each_moved(slot.track, rows, |moved, _| {
                for index in moved {
                    let own = spans[index].open;
                    let at = number(table.stretch(own.get())?[2], own);
                    numbers[index] = Numbers {
                        open: at,
                        close: at,
                    };
                }
                Ok(())
            })?;
        }
        Ok(numbers)
    }

    /// The rows of each target that begin in each window of the hierarchy's positions. No target has
    /// strays. It gives up once the windows have more than `most` stretches.
    pub(super) fn within(
        self,
        cx: &mut RunContext<'_>,
        windows: &[IdRange<Pos>],
        targets: &[Slot],
        most: u64,
    ) -> Result<Option<Found>> {
        let mut table = self.table(Table::Arranged);
        let mut pieces: Vec<(u32, IdRange<Pos>)> = Vec::new();
        for (window, context) in windows.iter().zip(0..).filter(|it| !it.0.is_empty()) {
            let mut index = table.rank(window.start.get())?.saturating_sub(1);
            while let Some([start, source, length]) = table.get(index)?
                && start < window.end.get()
            {
                let source_of = |at: Pos| {
                    let offset = at.get().clamp(start, start + length) - start;
                    Pos(source + offset).min(Pos::END)
                };
                let piece = IdRange::new(source_of(window.start), source_of(window.end));
                // The piece, its place in the order, and its two ends as positions and as rows.
                cx.meter.charge(64)?;
                pieces.push((context, piece));
                index += 1;
            }
            if pieces.len() as u64 > most {
                return Ok(None);
            }
        }
        // In the document's order, each block of a track is entered once.
        let starts = pieces.iter().map(|piece| u64::from(piece.1.start.get()));
        let mut order: Vec<(u64, u32)> = starts.zip(0..).collect();
        sort_keyed(&mut order);
        let ends = order.iter().map(|entry| pieces[entry.1 as usize].1);
        let ends = ends.flat_map(|piece| [piece.start, piece.end].map(|at| at.shifted(-1)));
        let (ends, mut found): (Vec<Pos>, _) = (ends.collect(), Found::new());
        for &to in targets {
            cx.check_cancel()?;
            cx.trace.entries_joined += pieces.len() as u64;
            let rows = Positions::new(cx, to).firsts_after(ends.iter().copied())?;
            let mut matches = alloc::vec![Match::default(); pieces.len()];
            for (&(_, index), rows) in order.iter().zip(rows.chunks(2)) {
                matches[index as usize] = Match {
                    context: pieces[index as usize].0,
                    rows: RowRange::new(rows[0], rows[1]),
                };
            }
            matches.retain(|found| !found.rows.is_empty());
            matches.shrink_to_fit();
            cx.meter.charge_for::<Match>(matches.len())?;
            found.push((to, matches));
        }
        Ok(Some(found))
    }
}
