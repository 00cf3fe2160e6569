//! The rows that wait at one step of a stream.

use alloc::vec::Vec;

use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::BySlot;
use crate::exec::join::Positions;
use crate::graph::{RowCursor, Set, Slot};
use crate::ids::Pos;

struct Waiting {
    slot: Slot,
    rows: RowCursor,
    /// The position of the next row, if that has been looked up.
    next: Option<Pos>,
}

pub(super) struct Level {
    /// How many steps have been taken to get here.
    pub depth: usize,
    /// Its rows have passed the step's filter.
    pub is_filtered: bool,
    pub bytes: usize,
    /// From the last slot to the first, since they are taken from the end. None is empty.
    waiting: Vec<Waiting>,
    /// About the width, in positions, that holds a batch.
    width: u32,
}

impl Level {
    pub(super) fn new(depth: usize, set: Set) -> Self {
        let waiting = set.0.into_iter().rev().map(|(slot, rows)| Waiting {
            slot,
            rows: RowCursor::new(rows),
            next: None,
        });
        let waiting: Vec<Waiting> = waiting.collect();
        let bytes = |waiting: &Waiting| size_of::<Waiting>() + waiting.rows.heap_bytes();
        Self {
            depth,
            is_filtered: false,
            bytes: waiting.iter().map(bytes).sum(),
            waiting,
            width: 0,
        }
    }

    pub(super) fn slots(&self) -> impl ExactSizeIterator<Item = Slot> {
        self.waiting.iter().map(|waiting| waiting.slot)
    }

    pub(super) fn remaining(&self) -> usize {
        (self.waiting.iter().map(|waiting| waiting.rows.remaining)).sum()
    }

    /// Gives the bytes by which `set` grew.
    pub(super) fn add_to(self, set: &mut Set) -> usize {
        let all = self.waiting.into_iter().rev();
        all.map(|waiting| set.add(waiting.slot, waiting.rows.into_rest()))
            .sum()
    }

    /// About `size` rows. If `is_ordered`, they all come before those that are left.
    pub(super) fn take(
        &mut self,
        cx: &RunContext<'_>,
        size: usize,
        is_ordered: bool,
    ) -> Result<BySlot> {
        let mut taken = BySlot::new();
        if self.waiting.len() > 1 && is_ordered && self.remaining() > size {
            let counts = self.cut(cx, size)?;
            for (waiting, count) in self.waiting.iter_mut().zip(counts).rev() {
                if count > 0 {
                    taken.push((waiting.slot, waiting.rows.take(count)));
                    waiting.next = None;
                }
            }
            self.waiting.retain(|waiting| waiting.rows.remaining > 0);
            return Ok(taken);
        }
        let mut room = size;
        while let Some(waiting) = self.waiting.last_mut().filter(|_| room > 0) {
            let rows = waiting.rows.take(room);
            room -= rows.len();
            taken.push((waiting.slot, rows));
            self.waiting.pop_if(|waiting| waiting.rows.remaining == 0);
        }
        Ok(taken)
    }

    /// How many rows of each slot lie before one position, chosen so that they make about `size`.
    fn cut(&mut self, cx: &RunContext<'_>, size: usize) -> Result<Vec<usize>> {
        let mut first = Pos::END;
        for waiting in &mut self.waiting {
            if let (None, Some(row)) = (waiting.next, waiting.rows.peek()) {
                waiting.next = Some(Positions::new(cx, waiting.slot).span(row)?.open);
            }
            first = first.min(waiting.next.unwrap_or(Pos::END));
        }
        // A row takes two tags at the least, so a narrower guess could not fill the batch.
        self.width = self.width.max(2 * Pos::PER_TAG * size as u32);
        loop {
            let last = Pos(first.0.saturating_add(self.width)).min(Pos::END);
            let mut counts = Vec::with_capacity(self.waiting.len());
            for Waiting { slot, rows, next } in &self.waiting {
                counts.push(match next {
                    Some(next) if *next <= last => {
                        let end = Positions::new(cx, *slot).first_after(last)?;
                        let most = if self.width == 0 { 1 } else { 2 * size };
                        // At least one, so that a damaged image cannot stall the stream.
                        rows.count_before(end, most).max(1)
                    }
                    _ => 0,
                });
            }
            // The width follows the density of the rows, which seldom changes from batch to batch.
            let total: usize = counts.iter().sum();
            if total <= size + size / 2 || self.width == 0 {
                self.width = (self.width).saturating_mul((size / total.max(1)).clamp(1, 16) as u32);
                return Ok(counts);
            }
            self.width /= (total / size).max(2) as u32;
        }
    }
}

#[cfg(all(test, feature = "build"))]
#[test]
fn batches_of_several_slots_follow_each_other_in_the_document() {
    use crate::exec::testing::{image, slot};

    // Runs of each name, so that neither slot is spread evenly.
    let element = |index: usize| if index % 210 < 70 { "<a/>" } else { "<b/>" };
    let children: alloc::string::String = (0..2000).map(element).collect();
    let image = image(&["<r>", &children, "</r>"].concat());
    let (cx, mut set) = (RunContext::new(&image), Set::default());
    for slot in ["a", "b"].map(|name| slot(&image, name)) {
        set.add(slot, slot.rows(cx.schema).into());
    }
    let (mut level, mut reached, mut count) = (Level::new(0, set), Pos(0), 0);
    while level.remaining() > 0 {
        let batch = level.take(&cx, 100, true).unwrap();
        let opens = |(slot, rows): &(Slot, Vec<_>)| Positions::new(&cx, *slot).opens(rows).unwrap();
        let opens: Vec<Pos> = batch.iter().flat_map(opens).collect();
        assert!(opens.len() <= 150 && opens.iter().all(|&open| open > reached));
        (reached, count) = (*opens.iter().max().unwrap(), count + opens.len());
    }
    assert_eq!(count, 2000);
}
