//! What a store knows about its documents. Times are milliseconds since 1970, which every version
//! of Android can hold.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use nsgraph_store::{Change, ChangeKind, Entry, Freshness};

use crate::error::{FfiError, FfiErrorKind, Result};
use crate::options::set;
use crate::reports::FfiRecordCounts;

pub(crate) fn millis(time: SystemTime) -> i64 {
    let since = time.duration_since(UNIX_EPOCH).unwrap_or_default();
    i64::try_from(since.as_millis()).unwrap_or(i64::MAX)
}

/// `None` for a time beyond this system's clock, which never comes.
fn time(millis: i64) -> Option<SystemTime> {
    UNIX_EPOCH.checked_add(Duration::from_millis(millis.try_into().unwrap_or(0)))
}

/// A version's time, which unlike an expiry is never moved to fit.
pub(crate) fn exact_time(millis: i64) -> Result<SystemTime> {
    let refusal = || {
        FfiError::new(
            FfiErrorKind::Usage,
            "a version's time must be in the years 1970 to 9999",
        )
    };
    time(millis).filter(|_| millis >= 0).ok_or_else(refusal)
}

/// An HTTP header.
#[derive(uniffi::Record)]
pub struct FfiHeader {
    pub name: String,
    pub value: String,
}

impl From<(String, String)> for FfiHeader {
    fn from((name, value): (String, String)) -> Self {
        Self { name, value }
    }
}

pub(crate) fn pairs(headers: Vec<FfiHeader>) -> Vec<(String, String)> {
    headers
        .into_iter()
        .map(|header| (header.name, header.value))
        .collect()
}

/// An entry's validators and expiry.
#[derive(uniffi::Record)]
pub struct FfiFreshness {
    pub etag: Option<String>,
    pub last_modified: Option<String>,
    pub expires_millis: Option<i64>,
}

impl From<FfiFreshness> for Freshness {
    fn from(from: FfiFreshness) -> Self {
        let mut to = set(Self::new(), Self::with_etag, from.etag.as_deref());
        to = set(to, Self::with_last_modified, from.last_modified.as_deref());
        set(to, Self::with_expires, from.expires_millis.and_then(time))
    }
}

/// A document in a store.
#[derive(uniffi::Record)]
pub struct FfiEntry {
    pub key: String,
    pub revision: u64,
    pub content_hash: String,
    pub image_bytes: u64,
    pub disk_bytes: u64,
    pub pinned: bool,
    pub remote: bool,
    pub stored_millis: i64,
    pub last_used_millis: i64,
    pub freshness: FfiFreshness,
    pub is_fresh: bool,
    pub edited: bool,
    pub edits_bytes: u64,
    pub merged: bool,
    pub version: u64,
    pub keep: u32,
    pub record_keys: Vec<String>,
}

impl From<Entry> for FfiEntry {
    fn from(from: Entry) -> Self {
        Self {
            is_fresh: from.is_fresh(),
            key: from.key,
            revision: from.revision,
            content_hash: from.hash,
            image_bytes: from.image_bytes,
            disk_bytes: from.disk_bytes,
            pinned: from.pinned,
            remote: from.remote,
            edited: from.edited,
            edits_bytes: from.edits_bytes,
            merged: from.merged,
            version: from.version,
            keep: from.keep,
            record_keys: from.record_keys,
            stored_millis: millis(from.stored),
            last_used_millis: millis(from.last_used),
            freshness: FfiFreshness {
                etag: from.freshness.etag,
                last_modified: from.freshness.last_modified,
                expires_millis: from.freshness.expires.map(millis),
            },
        }
    }
}

/// Why an entry could not be listed.
#[derive(uniffi::Record)]
pub struct FfiProblem {
    pub kind: FfiErrorKind,
    pub text: String,
}

impl From<nsgraph::Error> for FfiProblem {
    fn from(error: nsgraph::Error) -> Self {
        Self {
            kind: error.kind().into(),
            text: error.to_string(),
        }
    }
}

/// All that a store holds.
#[derive(uniffi::Record)]
pub struct FfiListing {
    pub entries: Vec<FfiEntry>,
    pub problems: Vec<FfiProblem>,
}

/// What happened to an entry.
#[derive(Clone, Copy, uniffi::Enum)]
pub enum FfiChangeKind {
    Replaced,
    Removed,
    Evicted,
}

/// A change to an entry.
#[derive(uniffi::Record)]
pub struct FfiChange {
    pub key: String,
    pub kind: FfiChangeKind,
    pub edited: bool,
    pub records: Option<FfiRecordCounts>,
}

impl From<&Change> for FfiChange {
    fn from(from: &Change) -> Self {
        let kind = match from.kind {
            ChangeKind::Removed => FfiChangeKind::Removed,
            ChangeKind::Evicted => FfiChangeKind::Evicted,
            _ => FfiChangeKind::Replaced,
        };
        Self {
            key: from.key.clone(),
            kind,
            edited: from.edited,
            records: from.records.map(Into::into),
        }
    }
}
