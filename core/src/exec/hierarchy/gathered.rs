//! Collects rows that come in no order, and maybe more than once.

use alloc::vec::Vec;

use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::rows;
use crate::exec::join::{self, Match};
use crate::exec::read::thinned;
use crate::graph::{RowSet, Set, Slot};
use crate::ids::{RowId, RowRange};

/// Up to this many rows are quicker sorted one by one than as a run.
const SHORT_RUN: usize = 8;

#[derive(Default)]
struct Rows {
    settled: RowSet,
    single: Vec<RowId>,
    runs: Vec<Match>,
}

impl Rows {
    fn settle(&mut self) {
        rows::sort(&mut self.single);
        (self.settled).unite(core::mem::take(&mut self.single).into());
        (self.settled).unite(join::united(core::mem::take(&mut self.runs)));
    }
}

/// It takes only rows of the slots that it was made for, which are sorted.
pub(super) struct Gathered<'s> {
    slots: &'s [Slot],
    rows: Vec<Rows>,
    /// The bytes of what is not yet settled, of what is, and the most that the meter has been told of.
    waiting: usize,
    settled: usize,
    charged: usize,
}

impl<'s> Gathered<'s> {
    pub(super) fn new(slots: &'s [Slot]) -> Self {
        Self {
            slots,
            rows: slots.iter().map(|_| Rows::default()).collect(),
            waiting: 0,
            settled: 0,
            charged: 0,
        }
    }

    #[inline]
    pub(super) fn add(&mut self, slot: Slot, runs: impl IntoIterator<Item = RowRange>) {
        let Ok(index) = self.slots.binary_search(&slot) else {
            return;
        };
        let known = &mut self.rows[index];
        for rows in runs {
            if rows.len() <= SHORT_RUN {
                known.single.extend(rows.iter());
                self.waiting += rows.len() * size_of::<RowId>();
            } else {
                known.runs.push(Match { context: 0, rows });
                self.waiting += size_of::<Match>();
            }
        }
    }

    /// Quicker than [`add`](Self::add) while the sets of a slot follow each other.
    pub(super) fn add_set(&mut self, slot: Slot, rows: RowSet) {
        let (Ok(index), Some(first)) = (self.slots.binary_search(&slot), rows.runs().next()) else {
            return;
        };
        let settled = &mut self.rows[index].settled;
        if settled
            .runs()
            .next_back()
            .is_some_and(|last| last.end > first.start)
        {
            return self.add(slot, rows.runs());
        }
        self.settled += rows.heap_bytes();
        settled.unite(rows);
    }

    /// Call it between batches. Merging only once as much waits as is settled keeps the whole linear.
    pub(super) fn account(&mut self, cx: &mut RunContext<'_>) -> Result<()> {
        cx.check_cancel()?;
        if self.waiting > self.settled.max(16 * cx.batch) {
            self.rows.iter_mut().for_each(Rows::settle);
            self.settled = self.rows.iter().map(|it| it.settled.heap_bytes()).sum();
            self.waiting = 0;
        }
        let held = self.settled + self.waiting;
        cx.meter.charge(held.saturating_sub(self.charged))?;
        self.charged = self.charged.max(held);
        Ok(())
    }

    pub(super) fn finish(mut self, cx: &mut RunContext<'_>) -> Result<Set> {
        self.account(cx)?;
        let mut set = Set::default();
        for (&slot, mut rows) in self.slots.iter().zip(self.rows) {
            rows.settle();
            set.add(slot, thinned(cx, slot, rows.settled)?);
        }
        Ok(set)
    }
}
