//! Counts of a store's work.

use std::sync::atomic::{AtomicU64, Ordering};

use nsgraph::AnswerCounters;

/// What a store and its clones have done since it was opened.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StoreCounters {
    /// Gets that found a document.
    pub hits: u64,
    /// Gets that found none.
    pub misses: u64,
    /// Documents stored.
    pub puts: u64,
    /// Updates and compactions committed.
    pub updates: u64,
    /// Documents removed to make room.
    pub evictions: u64,
    /// Entries dropped because they were damaged.
    pub damaged: u64,
    /// Files opened for reading: records, images, edits, saved answers and remote blocks.
    pub files_read: u64,
    /// Calls of a [`RangeFetcher`](crate::RangeFetcher).
    pub remote_requests: u64,
    /// Body bytes that those calls brought.
    pub remote_bytes: u64,
    /// The counters of the answer cache that the store's documents share.
    pub answers: AnswerCounters,
}

#[derive(Default)]
pub(crate) struct Count(AtomicU64);

impl Count {
    pub(crate) fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Ordering::Relaxed);
    }

    pub(crate) fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

#[derive(Default)]
pub(crate) struct Counts {
    pub(crate) hits: Count,
    pub(crate) misses: Count,
    pub(crate) puts: Count,
    pub(crate) updates: Count,
    pub(crate) evictions: Count,
    pub(crate) damaged: Count,
    pub(crate) files_read: Count,
    pub(crate) remote_requests: Count,
    pub(crate) remote_bytes: Count,
}

impl Counts {
    pub(crate) fn snapshot(&self, answers: AnswerCounters) -> StoreCounters {
        StoreCounters {
            hits: self.hits.get(),
            misses: self.misses.get(),
            puts: self.puts.get(),
            updates: self.updates.get(),
            evictions: self.evictions.get(),
            damaged: self.damaged.get(),
            files_read: self.files_read.get(),
            remote_requests: self.remote_requests.get(),
            remote_bytes: self.remote_bytes.get(),
            answers,
        }
    }
}
