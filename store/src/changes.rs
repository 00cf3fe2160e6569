//! Telling the rest of the process that a key has changed.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::{RecordCounts, locked};

/// Something that happened to a key.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The key.
    pub key: String,
    /// What happened.
    pub kind: ChangeKind,
    /// The key's new revision, unless it is gone.
    pub revision: Option<u64>,
    /// Whether an update or a compaction made the new revision, and not a put.
    pub edited: bool,
    /// How a put changed the records, if the entry has [record keys](crate::PutOptions::record).
    pub records: Option<RecordCounts>,
}

/// The kinds of [`Change`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ChangeKind {
    /// The key has a new document, its first, or an edited one.
    Replaced,
    /// The document was removed on request, or was found damaged or missing.
    Removed,
    /// The document was removed to make room.
    Evicted,
}

struct Listener {
    folder: PathBuf,
    call: Box<dyn Fn(&Change) + Send + Sync>,
}

/// Process-wide, so that two stores on one folder hear each other.
static LISTENERS: Mutex<Vec<Arc<Listener>>> = Mutex::new(Vec::new());

/// Keeps a listener of [`Store::subscribe`](crate::Store::subscribe) alive.
///
/// Dropping it stops the calls, except those for a change that another thread has already made.
#[must_use = "the listener stops when this is dropped"]
pub struct Subscription(Arc<Listener>);

pub(crate) fn subscribe(folder: &Path, call: Box<dyn Fn(&Change) + Send + Sync>) -> Subscription {
    let folder = folder.to_owned();
    let listener = Arc::new(Listener { folder, call });
    locked(&LISTENERS).push(listener.clone());
    Subscription(listener)
}

pub(crate) fn announce(folder: &Path, changes: &[Change]) {
    if changes.is_empty() {
        return;
    }
    let listeners = locked(&LISTENERS).clone();
    for listener in listeners.iter().filter(|each| each.folder == folder) {
        for change in changes {
            // The change is made: one listener's panic must not hide it from the rest.
            let _ = catch_unwind(AssertUnwindSafe(|| (listener.call)(change)));
        }
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        locked(&LISTENERS).retain(|each| !Arc::ptr_eq(each, &self.0));
    }
}

impl fmt::Debug for Subscription {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Subscription").field(&self.0.folder).finish()
    }
}
