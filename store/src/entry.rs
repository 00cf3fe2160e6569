//! What a store tells about its documents.

use std::time::SystemTime;

use nsgraph::Error;

use crate::Freshness;

/// A description of one cached document.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The key it was put under.
    pub key: String,
    /// Names this put or update. Revisions have no order: compare them for equality only.
    pub revision: u64,
    /// The document's content hash, as 32 hex digits.
    pub hash: String,
    /// The size of the whole image, without the edits beside it.
    pub image_bytes: u64,
    /// What the entry takes of the budget, with its record, edits, old versions and saved answers.
    pub disk_bytes: u64,
    /// Whether it was pinned, which keeps it from eviction.
    pub pinned: bool,
    /// Whether it is a remote image, of which only the fetched blocks are held.
    pub remote: bool,
    /// Whether it has local edits, compacted, carried or neither. It is then never evicted, is kept when
    /// it is damaged, and is replaced only by a put that [carries](crate::PutOptions::carry) fields over
    /// or is [forced](crate::PutOptions::force).
    pub edited: bool,
    /// Whether it holds records that its last download lacked. It is then as safe as an edited entry, and
    /// is replaced only by a put that [merges](crate::PutOptions::merge) or is forced.
    pub merged: bool,
    /// The number of its newest version. It stays 1 for an entry that remembers no options.
    pub version: u64,
    /// How many versions it [keeps](crate::PutOptions::keep).
    pub keep: u32,
    /// What its [records](crate::PutOptions::record) are.
    pub record_keys: Vec<String>,
    /// The size of the edits that [`compact`](crate::Store::compact) would fold into the image.
    pub edits_bytes: u64,
    /// When it was put.
    pub stored: SystemTime,
    /// When it was last put, got, updated, pinned or renewed.
    pub last_used: SystemTime,
    /// Its validators and expiry.
    pub freshness: Freshness,
}

impl Entry {
    /// Whether it has not expired. A stale entry stays readable.
    pub fn is_fresh(&self) -> bool {
        self.freshness.is_fresh()
    }
}

/// The contents of a store.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Listing {
    /// The documents, in the order of their keys.
    pub entries: Vec<Entry>,
    /// One error for each entry that is damaged, unreadable or from a newer release.
    pub problems: Vec<Error>,
}
