//! Works out a hierarchy's tables from which element is moved under which.

use alloc::vec::Vec;

use super::Tree;
use crate::exec::RunContext;
use crate::exec::batch::Partition;
use crate::exec::join::Positions;
use crate::graph::{Item, Slot};
use crate::ids::{Id, IdRange, Pos, RowId, TrackId, gallop};
use crate::image::extent::Span;
use crate::image::hierarchy::{Entry, LinkGraph, Table};
use crate::image::schema::Schema;
use crate::image::wire::{ensure, reserved};
use crate::sort::sort_keyed;
use crate::{Error, Result};

/// Lists of them are sorted by child, and have none twice.
#[derive(Clone, Copy)]
pub(crate) struct Move {
    pub child: (TrackId, RowId),
    pub parent: (TrackId, RowId),
}

pub(crate) fn item((track, row): (TrackId, RowId)) -> Item {
    Slot::member(track).at(row)
}

/// A stretch of the document's line, and the index of the nearest moved element around it.
pub(super) type Stretch = (IdRange<Pos>, Option<u32>);

/// The line of tags in the hierarchy's order.
pub(crate) struct Layout {
    pub(super) stretches: Vec<Stretch>,
    /// For each move, the place on the new line that it has left.
    gaps: Vec<u32>,
}

/// The index of a move that would put an element inside itself.
#[cfg_attr(not(feature = "build"), expect(dead_code))]
pub(crate) struct Cycle(pub usize);

impl From<Cycle> for Error {
    /// For moves that were read from an image, which no build would have written.
    fn from(_: Cycle) -> Self {
        Self::damaged("a hierarchy has a cycle")
    }
}

/// Whether a moved element's stretch begins with the place of the text before it. That text stays
/// behind all the same, but siblings that move together then make one stretch.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Lead {
    Taken,
    Left,
}

/// Marks a cut as the place before a new parent's end tag, where a move arrives, and not where it leaves.
const ARRIVES: u32 = 1 << 31;

fn spans_of(cx: &mut RunContext<'_>, elements: &[Item]) -> Result<Vec<Span>> {
    let (Partition { slots, places }, mut spans) = (Partition::new(cx, elements)?, Vec::new());
    for (slot, rows) in &slots {
        cx.check_cancel()?;
        spans.extend(Positions::new(cx, *slot).spans(rows)?);
    }
    Ok(match places.is_empty() {
        true => spans,
        false => places.iter().map(|&at| spans[at as usize]).collect(),
    })
}

impl Layout {
    pub(crate) fn new(
        cx: &mut RunContext<'_>,
        moves: &[Move],
        lead: Lead,
    ) -> Result<Result<Self, Cycle>> {
        // Its elements and their spans, two cuts with their sort's buffer, and up to three stretches.
        (cx.meter).charge_for::<([Item; 2], [(u64, u32); 4], [Stretch; 3])>(moves.len())?;
        let mut ends = |end: fn(&Move) -> (TrackId, RowId)| {
            let elements: Vec<Item> = moves.iter().map(end).map(item).collect();
            cx.scoped(|cx| spans_of(cx, &elements))
        };
        let (children, parents) = (ends(|it| it.child)?, ends(|it| it.parent)?);
        let taken = |index: u32| {
            let span = children[index as usize];
            IdRange::new(
                span.open.shifted(-i32::from(lead == Lead::Taken)),
                span.close + 3,
            )
        };
        // A cut has its position in the high half. Those that arrive together are in document order.
        let mut cuts: Vec<(u64, u32)> = reserved(2 * moves.len())?;
        for ((child, parent), index) in children.iter().zip(&parents).zip(0..) {
            let arrival = u64::from(parent.close.get()) << 32 | u64::from(child.open.get());
            cuts.push((u64::from(taken(index).start.get()) << 32, index));
            cuts.push((arrival, ARRIVES | index));
        }
        sort_keyed(&mut cuts);
        let position = |cut: &(u64, u32)| Pos((cut.0 >> 32) as u32);
        let mut departures = alloc::vec![0; moves.len()];
        for (at, cut) in cuts.iter().enumerate().filter(|it| it.1.1 < ARRIVES) {
            departures[cut.1 as usize] = at;
        }

        let (mut stretches, mut gaps) = (Vec::new(), alloc::vec![0; moves.len()]);
        let (mut is_met, mut length) = (alloc::vec![false; cuts.len()], 0u32);
        let line = IdRange::new(Pos(0), cx.schema.last_position() + 3);
        // What is left of each element that is open, and the index of its next cut.
        let mut open: Vec<(Stretch, usize)> = alloc::vec![((line, None), 0)];
        while let Some(((rest, owner), at)) = open.pop() {
            let cut = cuts.get(at).filter(|cut| position(cut) < rest.end);
            let before = IdRange::new(rest.start, cut.map_or(rest.end, position));
            stretches.extend((!before.is_empty()).then_some((before, owner)));
            length = length.saturating_add(before.len() as u32);
            let Some(cut) = cut else { continue };
            let is_new = !core::mem::replace(&mut is_met[at], true);
            ensure(is_new && length <= line.end.get(), "elements overlap")?;
            let (resumed, next) = if cut.1 >= ARRIVES {
                (before.end, at + 1)
            } else {
                let end = taken(cut.1).end;
                gaps[cut.1 as usize] = length;
                (end, gallop(&cuts, at + 1, |cut| position(cut) < end))
            };
            open.push(((IdRange::new(resumed, rest.end), owner), next));
            if let Some(index) = cut.1.checked_sub(ARRIVES) {
                open.push(((taken(index), Some(index)), departures[index as usize] + 1));
            }
        }
        let Some(unmet) = is_met.iter().position(|is_met| !is_met) else {
            return Ok(Ok(Self { stretches, gaps }));
        };

        // What was never met lies in a cycle or under one. Going up from it must end in the cycle.
        let (mut around, mut above) = (Vec::<u32>::new(), alloc::vec![0; moves.len()]);
        for cut in &cuts {
            while (around.pop_if(|&mut index| taken(index).end <= position(cut))).is_some() {}
            match cut.1.checked_sub(ARRIVES) {
                Some(index) => above[index as usize] = around.last().map_or(index, |&it| it),
                None => around.push(cut.1),
            }
        }
        let unmet_arrival = (cuts[unmet..].iter().zip(&is_met[unmet..]))
            .find_map(|(cut, is_met)| cut.1.checked_sub(ARRIVES).filter(|_| !is_met));
        let start = unmet_arrival.unwrap_or(0);
        let on_cycle = (0..moves.len()).fold(start, |index, _| above[index as usize]);
        Ok(Err(Cycle(on_cycle as usize)))
    }

    /// The tables [`Placed`](Table::Placed) and [`Arranged`](Table::Arranged).
    pub(crate) fn tables(&self) -> [Vec<Entry>; 2] {
        let (mut arranged, mut placed, mut next) = (Vec::<Entry>::new(), Vec::<Entry>::new(), 0);
        for (source, owner) in &self.stretches {
            let (start, length) = (source.start.get(), source.len() as u32);
            let gap = owner.map_or(0, |owner| self.gaps[owner as usize]);
            match arranged.last_mut().zip(placed.last()) {
                Some((last, &[.., last_gap])) if last[1] + last[2] == start && last_gap == gap => {
                    last[2] += length;
                }
                _ => {
                    arranged.push([next, start, length]);
                    placed.push([start, next, gap]);
                }
            }
            next += length;
        }
        [by_key(&placed), arranged]
    }
}

/// Ties keep their order.
fn by_key(entries: &[Entry]) -> Vec<Entry> {
    let mut order: Vec<(u64, u32)> = entries.iter().map(|it| it[0].into()).zip(0..).collect();
    sort_keyed(&mut order);
    order.iter().map(|key| entries[key.1 as usize]).collect()
}

/// The graph of the moves, and the tables [`Moved`](Table::Moved) and [`Adopted`](Table::Adopted).
pub(crate) fn links(schema: &Schema, moves: &[Move]) -> (LinkGraph, [Vec<Entry>; 2]) {
    let (mut counts, mut pairs) = (alloc::vec![None::<u32>; schema.tracks.len()], Vec::new());
    for Move { child, parent } in moves {
        counts[parent.0.index()].get_or_insert(0);
        *counts[child.0.index()].get_or_insert(0) += 1;
        let pair = (
            u64::from(parent.0.get()) << 32 | u64::from(child.0.get()),
            0,
        );
        pairs.extend((pairs.last() != Some(&pair)).then_some(pair));
    }
    sort_keyed(&mut pairs);
    pairs.dedup();
    let edge = |pair: &(u64, u32)| (TrackId((pair.0 >> 32) as u32), TrackId(pair.0 as u32));
    let tracks = schema.track_ids().zip(counts);
    let tracks: Vec<_> = (tracks.filter_map(|(track, moved)| Some((track, moved?)))).collect();
    let graph = LinkGraph::new(schema, &tracks, pairs.iter().map(edge).collect());

    let number = |(track, row): (TrackId, RowId)| {
        graph
            .linked(track)
            .map_or(0, |linked| linked.first + row.get())
    };
    let runs = moves.chunk_by(|a, b| a.parent == b.parent && (a.child.0, a.child.1 + 1) == b.child);
    let entry = |run: &[Move]| {
        [
            number(run[0].child),
            run.len() as u32,
            number(run[0].parent),
        ]
    };
    let moved: Vec<Entry> = runs.map(entry).collect();
    let adopted: Vec<Entry> = moved.iter().map(|run| [run[2], run[0], run[1]]).collect();
    let adopted = by_key(&adopted);
    (graph, [moved, adopted])
}

impl Tree<'_> {
    pub(crate) fn moves(self, cx: &mut RunContext<'_>) -> Result<Vec<Move>> {
        const MISCOUNTED: &str = "a hierarchy moves other elements than it says";
        let count = self.links.moved() as usize;
        cx.meter.charge_for::<Move>(count)?;
        let (mut moves, mut table) = (reserved(count)?, self.table(Table::Moved));
        let (mut index, mut next) = (0, 0);
        while let Some([first, length, parent]) = table.get(index)? {
            ensure(
                first >= next && moves.len() + length as usize <= count,
                MISCOUNTED,
            )?;
            let parent = self.links.element(parent)?;
            for number in first..first + length {
                let child = self.links.element(number)?;
                moves.push(Move { child, parent });
            }
            (index, next) = (index + 1, first + length);
        }
        ensure(moves.len() == count, MISCOUNTED).map(|()| moves)
    }
}
