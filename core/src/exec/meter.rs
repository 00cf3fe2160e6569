//! Counts a query's memory, so that one too big for its budget fails before the allocator does.

use alloc::format;

use crate::image::Image;
use crate::{Error, ErrorKind, Result};

pub(crate) struct Meter {
    pub limit: usize,
    /// Lasts until the query ends.
    kept: usize,
    /// Is given back when the operator that took it returns.
    pub used: usize,
    pub peak: usize,
    /// A lower bound than `limit` on `used`, set by an operator that can retry with fewer rows.
    pub ceiling: usize,
    /// What the image counts for this query, where queries share their budget.
    declared: usize,
}

impl Meter {
    pub(super) fn new(limit: usize) -> Self {
        Self {
            limit,
            kept: 0,
            used: 0,
            peak: 0,
            ceiling: usize::MAX,
            declared: 0,
        }
    }

    pub(super) fn room(&self) -> usize {
        self.limit
            .saturating_sub(self.kept)
            .saturating_sub(self.used)
    }

    #[inline]
    pub(crate) fn charge(&mut self, bytes: usize) -> Result<()> {
        self.used = self.used.saturating_add(bytes);
        self.peak = self.peak.max(self.used);
        if self.used > self.ceiling || self.used.saturating_add(self.kept) > self.limit {
            return Err(self.exceeded());
        }
        Ok(())
    }

    /// Fails unless `bytes` more would fit, without charging them.
    pub(crate) fn expect_room(&self, bytes: usize) -> Result<()> {
        if bytes > self.room() {
            Err(self.exceeded())
        } else {
            Ok(())
        }
    }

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
    pub(crate) fn settle(&mut self, image: &Image, more: impl FnOnce() -> usize) {
        if image.budget.is_shared {
            self.declare(image, self.kept + self.used + more());
        }
    }

    /// Gives up this query's part of a shared budget.
    pub(super) fn retire(&mut self, image: &Image) {
        if self.declared > 0 {
            self.declare(image, 0);
        }
    }

    fn declare(&mut self, image: &Image, bytes: usize) {
        let bytes = bytes.min(image.budget.query);
        let others = image.held.with(|held| {
            *held = *held - self.declared + bytes;
            *held - bytes
        });
        self.declared = bytes;
        self.limit = image.budget.query.saturating_sub(others);
    }

    #[cold]
    fn exceeded(&self) -> Error {
        let message = format!(
            "the query needs more than the query memory limit of {} bytes",
            self.limit
        );
        Error::new(ErrorKind::Limit, message)
    }
}
