//! Old versions, what differs between two, and making patches.

use std::sync::Arc;

use nsgraph::{ChangedRecord, Differences, RecordKey};
use nsgraph_store::{AsOf, Version};

use crate::document::FfiDocument;
use crate::entry::{exact_time, millis};
use crate::error::Result;
use crate::query::FfiCancel;
use crate::reports::{FfiRecordCounts, convert};
use crate::store::FfiStore;

/// A version that an entry keeps.
#[derive(uniffi::Record)]
pub struct FfiVersion {
    pub number: u64,
    pub time_millis: i64,
    pub bytes: u64,
    pub records: Option<FfiRecordCounts>,
}

impl From<Version> for FfiVersion {
    fn from(from: Version) -> Self {
        Self {
            number: from.number,
            time_millis: millis(from.time),
            bytes: from.bytes,
            records: from.records.map(Into::into),
        }
    }
}

/// Chooses a version.
#[derive(Clone, Copy, uniffi::Enum)]
pub enum FfiAsOf {
    Number { number: u64 },
    Time { millis: i64 },
}

impl FfiAsOf {
    fn parse(self) -> Result<AsOf> {
        match self {
            Self::Number { number } => Ok(AsOf::Number(number)),
            Self::Time { millis } => exact_time(millis).map(AsOf::Time),
        }
    }
}

/// A record that differs. `node` is an id, as in a packed page.
#[derive(uniffi::Record)]
pub struct FfiChangedRecord {
    pub key: Vec<String>,
    pub node: Vec<u8>,
}

impl From<ChangedRecord> for FfiChangedRecord {
    fn from(from: ChangedRecord) -> Self {
        Self {
            key: from.key,
            node: from.node.to_bytes().into(),
        }
    }
}

/// What differs between two versions.
#[derive(uniffi::Record)]
pub struct FfiDifferences {
    pub added: Vec<FfiChangedRecord>,
    pub removed: Vec<FfiChangedRecord>,
    pub changed: Vec<FfiChangedRecord>,
    pub other: bool,
    pub warnings: Vec<String>,
}

impl From<Differences> for FfiDifferences {
    fn from(from: Differences) -> Self {
        Self {
            warnings: from.warnings(),
            added: convert(from.added),
            removed: convert(from.removed),
            changed: convert(from.changed),
            other: from.other,
        }
    }
}

/// Two versions of an entry, open, and what differs.
#[derive(uniffi::Record)]
pub struct FfiComparison {
    pub older: Option<Arc<FfiDocument>>,
    pub newest: Arc<FfiDocument>,
    pub differences: FfiDifferences,
}

#[uniffi::export]
impl FfiStore {
    /// The versions that an entry keeps, the oldest first.
    pub fn versions(&self, key: String) -> Result<Option<Vec<FfiVersion>>> {
        Ok(self.store()?.versions(&key)?.map(convert))
    }

    /// Opens one version of a document.
    pub fn get_as_of(
        &self,
        key: String,
        as_of: FfiAsOf,
        cancel: &FfiCancel,
    ) -> Result<Option<Arc<FfiDocument>>> {
        let store = self.store()?;
        let document = store.get_as_of(&key, as_of.parse()?, Some(cancel.0.clone()))?;
        Ok(document.map(|document| FfiDocument::stored(document, store, key)))
    }

    /// Compares the newest version with an old one, by default the one before it.
    pub fn compare(
        &self,
        key: String,
        since: Option<FfiAsOf>,
        cancel: &FfiCancel,
    ) -> Result<Option<FfiComparison>> {
        let (store, since) = (self.store()?, since.map(FfiAsOf::parse).transpose()?);
        let changes = store.changes(&key, since, Some(cancel.0.clone()))?;
        let open = |document| FfiDocument::stored(document, store.clone(), key.clone());
        Ok(changes.map(|changes| FfiComparison {
            older: changes.old.map(open),
            newest: open(changes.new),
            differences: changes.differences.into(),
        }))
    }

    /// Checks every block and every old version, and tells whether the key has a document.
    pub fn verify(&self, key: String, cancel: &FfiCancel) -> Result<bool> {
        Ok(self.store()?.verify(&key, Some(cancel.0.clone()))?)
    }
}

// Damage in a call on two documents may be in either, so neither entry is blamed.
#[uniffi::export]
impl FfiDocument {
    /// The records that differ from this version to `newer`.
    pub fn differences(
        &self,
        newer: &FfiDocument,
        records: Vec<String>,
        cancel: &FfiCancel,
    ) -> Result<FfiDifferences> {
        let keys: nsgraph::Result<Vec<_>> =
            records.iter().map(|it| RecordKey::compile(it)).collect();
        let cancel = Some(cancel.0.clone());
        Ok(self
            .document
            .differences(&newer.document, &keys?, cancel)?
            .into())
    }

    /// A patch that makes `newer` of this version.
    pub fn patch_to(&self, newer: &FfiDocument, cancel: &FfiCancel) -> Result<Vec<u8>> {
        let cancel = Some(cancel.0.clone());
        Ok(self
            .document
            .patch_to(&newer.document, cancel)?
            .into_bytes())
    }

    /// The hash by which a patch names the content, in hex digits.
    pub fn canonical_hash(&self, cancel: &FfiCancel) -> Result<String> {
        let hash = self.document.canonical_hash(Some(cancel.0.clone()));
        Ok(self.checked(hash)?.to_string())
    }
}
