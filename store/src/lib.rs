//! A disk cache of [`nsgraph`] documents.
//!
//! A [`Store`] keeps images in a folder under a byte budget, with their HTTP freshness and the
//! answers worth keeping. Threads and processes may share the folder, and the system may delete
//! files from it at any time. It also queries images on an HTTP server, fetching only the blocks
//! that a query reads: see [`Store::open_remote`]. [`Store::update`] edits a document in place,
//! and [`PutOptions::keep`] keeps its older versions.
//!
//! ```
//! use nsgraph::Query;
//! use nsgraph_store::{PutOptions, Store};
//!
//! # let folder = tempfile::tempdir()?;
//! let store = Store::open(&folder, 50 << 20)?;
//! store.put("news", b"<rss><item/><item/></rss>", &PutOptions::new())?;
//!
//! let items = Query::compile("//item")?;
//! let count = store.query("news", |news| news.query(&items).count())?;
//! assert_eq!(count, Some(2));
//! # Ok::<(), nsgraph::Error>(())
//! ```
#![deny(unsafe_code)]
#![warn(missing_docs)]

mod backup;
mod changes;
mod coding;
mod counters;
mod disk;
mod documents;
mod entry;
#[cfg(test)]
mod fault_tests;
mod folder;
mod freshness;
mod headers;
mod mmap;
mod options;
mod past;
mod put;
mod remote;
mod secrets;
mod spool;
mod store;
mod succession;
mod time;
mod update;
mod versions;
mod writer;

pub use backup::verify_history;
pub use changes::{Change, ChangeKind, Subscription};
pub use counters::StoreCounters;
pub use entry::{Entry, Listing};
pub use freshness::Freshness;
pub use mmap::MmapSource;
pub use options::{PutOptions, RemoteOptions, StoreOptions, UpdateOptions};
pub use remote::{RangeFetcher, RangeRequest, RangeResponse};
pub use secrets::redact_urls;
pub use store::Store;
pub use time::IsoTime;
pub use update::{UpdatePreview, UpdateReport};
pub use versions::{AsOf, Changes, RecordCounts, Version};
pub use writer::{PutProgress, PutReport, Writer};

use std::sync::{Mutex, MutexGuard, PoisonError};

use nsgraph::{Cancel, Error, ErrorKind, Result};

/// Locks a mutex. What ours guard is valid at every step, so a panic elsewhere does no harm.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn check_cancel(cancel: Option<&Cancel>) -> Result<()> {
    if cancel.is_some_and(Cancel::is_cancelled) {
        return Err(Error::new(ErrorKind::Cancelled, "cancelled by the caller"));
    }
    Ok(())
}
