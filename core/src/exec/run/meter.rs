//! Counts a query's memory, so that one too big for its budget fails before the allocator does.

use alloc::format;

use crate::sync::Lock;
use crate::{Error, Result};

pub(crate) struct Meter<'d> {
    pub limit: usize,
    /// Lasts until the query ends.
    pub(super) kept: usize,
    /// Is given back when the operator that took it returns.
    pub(super) used: usize,
    pub(super) peak: usize,
    /// A lower bound than `limit` on `used`, set by an operator that can retry with fewer rows.
    pub(super) ceiling: Option<usize>,
    /// The part of `kept` that is in each [`Pool`](super::Pool) of scratch.
    pub(super) pools: [usize; 2],
    share: Option<Share<'d>>,
}

/// A query's part in a budget that all unfinished queries share.
struct Share<'d> {
    total: usize,
    held_by_all: &'d Lock<usize>,
    declared: usize,
}

impl Share<'_> {
    /// Gives what the other queries leave.
    fn declare(&mut self, bytes: usize) -> usize {
        let bytes = bytes.min(self.total);
        let others = self.held_by_all.with(|held| {
            *held = *held - self.declared + bytes;
            *held - bytes
        });
        self.declared = bytes;
        self.total.saturating_sub(others)
    }
}

impl Drop for Share<'_> {
    fn drop(&mut self) {
        self.declare(0);
    }
}

impl<'d> Meter<'d> {
    pub(super) fn new(limit: usize, shared: Option<&'d Lock<usize>>) -> Self {
        let share = shared.map(|held_by_all| Share {
            total: limit,
            held_by_all,
            declared: 0,
        });
        let mut meter = Self {
            limit,
            kept: 0,
            used: 0,
            peak: 0,
            ceiling: None,
            pools: [0; 2],
            share,
        };
        meter.settle(|| 0);
        meter
    }

    pub(crate) fn is_shared(&self) -> bool {
        self.share.is_some()
    }

    pub(crate) fn room(&self) -> usize {
        (self.limit.saturating_sub(self.kept)).saturating_sub(self.used)
    }

    /// Counts memory that lasts until the enclosing scope ends.
    #[inline]
    pub(crate) fn charge(&mut self, bytes: usize) -> Result<()> {
        self.used = self.used.saturating_add(bytes);
        self.peak = self.peak.max(self.used);
        let is_over_ceiling = self.ceiling.is_some_and(|ceiling| self.used > ceiling);
        if is_over_ceiling || self.used.saturating_add(self.kept) > self.limit {
            return Err(self.exceeded());
        }
        Ok(())
    }

    /// Charges for `count` of `T`. Several lists of one length are charged as a tuple.
    #[inline]
    pub(crate) fn charge_for<T>(&mut self, count: usize) -> Result<()> {
        self.charge(count.saturating_mul(size_of::<T>()))
    }

    /// Fails unless `bytes` more would fit, without charging them.
    pub(crate) fn expect_room(&self, bytes: usize) -> Result<()> {
        match bytes > self.room() {
            true => Err(self.exceeded()),
            false => Ok(()),
        }
    }

    /// Counts memory that lasts until it is released, or the query ends.
    pub(crate) fn keep(&mut self, bytes: usize) -> Result<()> {
        self.kept = self.kept.saturating_add(bytes);
        self.charge(0)
    }

    pub(crate) fn release(&mut self, bytes: usize) {
        self.kept = self.kept.saturating_sub(bytes);
    }

    /// Where queries share their budget, declares what this one holds, with `more` bytes that were
    /// never charged, and takes as its limit what the others leave. A query does so whenever it
    /// pauses or resumes.
    #[inline]
    pub(crate) fn settle(&mut self, more: impl FnOnce() -> usize) {
        if let Some(share) = &mut self.share {
            self.limit = share.declare(self.kept + self.used + more());
        }
    }

    #[cold]
    fn exceeded(&self) -> Error {
        Error::no_room(format!(
            "the query needs more than the query memory limit of {} bytes",
            self.limit
        ))
    }
}
