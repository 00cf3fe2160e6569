//! The cache on disk.

use std::sync::Arc;

use nsgraph_store::{Store, Subscription, Writer};

use crate::build::{FfiBuildReport, FfiProgress};
use crate::document::FfiDocument;
use crate::entry::{FfiChange, FfiEntry, FfiHeader, FfiListing, pairs};
use crate::error::Result;
use crate::held::Held;
use crate::options::{FfiPutOptions, FfiStoreOptions, set};
use crate::query::FfiCancel;
use crate::remote::{Fetcher, FfiFetcher, FfiRemoteOptions};
use crate::reports::{FfiRecordCounts, FfiStoreCounters, convert};
use crate::suspension::{FfiSuspensionGuard, guarded};

/// Hears of changes, on the thread that made them. It must neither throw nor block.
#[uniffi::export(with_foreign)]
pub trait FfiListener: Send + Sync {
    /// Called after each change.
    fn changed(&self, change: FfiChange);
}

/// Keeps a listener listening.
#[derive(uniffi::Object)]
pub struct FfiSubscription(Held<Subscription>);

#[uniffi::export]
impl FfiSubscription {
    /// Stops it now, without waiting for the object to be freed.
    pub fn cancel(&self) -> Result<()> {
        self.0.release();
        Ok(())
    }
}

/// What a put did. `build` is absent for a prebuilt image or a patch.
#[derive(uniffi::Record)]
pub struct FfiPutReport {
    pub entry: FfiEntry,
    pub build: Option<FfiBuildReport>,
    pub records: Option<FfiRecordCounts>,
    pub merged: u64,
    pub carried: u64,
    pub discarded: Vec<Vec<String>>,
    pub warnings: Vec<String>,
}

/// A put in progress. Until it is committed, the old version stays.
#[derive(uniffi::Object)]
pub struct FfiWriter(Held<Writer>);

#[uniffi::export]
impl FfiWriter {
    /// Takes the next bytes of XML, packed or not, of an image or of a patch.
    pub fn feed(&self, chunk: Vec<u8>) -> Result<FfiProgress> {
        self.0.with(|writer| {
            writer.write_chunk(&chunk)?;
            let progress = writer.progress();
            Ok(FfiProgress {
                input_bytes: progress.input_bytes,
                image_bytes: progress.image_bytes,
                elements: progress.elements,
            })
        })
    }

    /// Replaces the entry.
    pub fn commit(&self) -> Result<FfiPutReport> {
        let report = self.0.take()?.commit()?;
        Ok(FfiPutReport {
            entry: report.entry.into(),
            build: report.build.map(Into::into),
            records: report.records.map(Into::into),
            merged: report.merged,
            carried: report.carried,
            discarded: report.discarded,
            warnings: report.warnings,
        })
    }

    /// Gives up now, without waiting for the object to be freed. Does nothing after a commit.
    pub fn abort(&self) -> Result<()> {
        self.0.release();
        Ok(())
    }
}

/// A folder of images. Its methods are those of `nsgraph_store::Store`.
#[derive(uniffi::Object)]
pub struct FfiStore(Held<Store>);

impl FfiStore {
    /// A clone, so that no lock is held during the call.
    pub(crate) fn store(&self) -> Result<Store> {
        self.0.with(|store| Ok(store.clone()))
    }
}

#[uniffi::export]
impl FfiStore {
    /// Opens the folder, making it if need be.
    #[uniffi::constructor]
    pub fn new(
        folder: String,
        options: FfiStoreOptions,
        suspension: Option<Arc<dyn FfiSuspensionGuard>>,
    ) -> Result<Self> {
        let options = set(options.into(), guarded, suspension);
        Ok(Self(Held::new(Store::open_with(&folder, &options)?)))
    }

    /// Starts a put.
    pub fn writer(
        &self,
        key: String,
        options: FfiPutOptions,
        cancel: &FfiCancel,
    ) -> Result<Arc<FfiWriter>> {
        let options = options.parse()?.cancel(cancel.0.clone());
        let writer = self.store()?.writer(&key, &options)?;
        Ok(Arc::new(FfiWriter(Held::new(writer))))
    }

    /// Opens a document, stale or not.
    pub fn get(&self, key: String) -> Result<Option<Arc<FfiDocument>>> {
        let store = self.store()?;
        let document = store.get(&key)?;
        Ok(document.map(|document| FfiDocument::stored(document, store, key)))
    }

    /// Opens an image on a server.
    pub fn open_remote(
        &self,
        key: String,
        fetcher: Arc<dyn FfiFetcher>,
        options: FfiRemoteOptions,
    ) -> Result<Arc<FfiDocument>> {
        let store = self.store()?;
        let document = store.open_remote(&key, Fetcher(fetcher), &options.into())?;
        Ok(FfiDocument::stored(document, store, key))
    }

    /// Describes a document, which does not count as using it.
    pub fn entry(&self, key: String) -> Result<Option<FfiEntry>> {
        Ok(self.store()?.entry(&key)?.map(Into::into))
    }

    /// Describes every document.
    pub fn list(&self) -> Result<FfiListing> {
        let listing = self.store()?.list()?;
        Ok(FfiListing {
            entries: convert(listing.entries),
            problems: convert(listing.problems),
        })
    }

    /// Removes a document, and tells whether it was there.
    pub fn remove(&self, key: String) -> Result<bool> {
        Ok(self.store()?.remove(&key)?)
    }

    /// Removes every document.
    pub fn clear(&self) -> Result<()> {
        Ok(self.store()?.clear()?)
    }

    /// Exempts a document from eviction or ends that, and tells whether it is there.
    pub fn pin(&self, key: String, pinned: bool) -> Result<bool> {
        Ok(self.store()?.pin(&key, pinned)?)
    }

    /// The headers that make a GET conditional.
    pub fn request_headers(&self, key: String) -> Result<Vec<FfiHeader>> {
        Ok(convert(self.store()?.request_headers(&key)?))
    }

    /// Takes the headers of a 304, and tells whether the entry is still there.
    pub fn renew(&self, key: String, headers: Vec<FfiHeader>) -> Result<bool> {
        Ok(self.store()?.renew(&key, pairs(headers))?)
    }

    /// A number that differs after each put or update by any process.
    pub fn revision(&self, key: String) -> Result<Option<u64>> {
        Ok(self.store()?.revision(&key)?)
    }

    /// Tells `listener` of the changes that this process makes to the folder.
    pub fn subscribe(&self, listener: Arc<dyn FfiListener>) -> Result<Arc<FfiSubscription>> {
        let subscription = self
            .store()?
            .subscribe(move |change| listener.changed(change.into()));
        Ok(Arc::new(FfiSubscription(Held::new(subscription))))
    }

    /// Saves remembered answers.
    pub fn flush(&self) -> Result<()> {
        Ok(self.store()?.flush()?)
    }

    /// Saves remembered answers, then gives back their memory and that of decoded blocks.
    pub fn trim_memory(&self) -> Result<()> {
        self.store()?.trim_memory();
        Ok(())
    }

    /// Evicts documents until at most `to_bytes` are used.
    pub fn trim_disk(&self, to_bytes: u64) -> Result<()> {
        Ok(self.store()?.trim_disk(to_bytes)?)
    }

    /// The bytes used on disk.
    pub fn disk_bytes(&self) -> Result<u64> {
        Ok(self.store()?.disk_bytes()?)
    }

    /// The use of the store since it was opened.
    pub fn counters(&self) -> Result<FfiStoreCounters> {
        Ok(self.store()?.counters().into())
    }
}
