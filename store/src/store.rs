//! The store's public face.

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use nsgraph::{AnswerCache, Cancel, Document, Error, ErrorKind, Patch, Result, Sink};

use crate::documents::Documents;
use crate::folder::{Content, Folder, Record, Wait};
use crate::freshness::lifetime;
use crate::headers::Headers;
use crate::{
    Change, Entry, Listing, PutOptions, PutReport, RangeFetcher, RemoteOptions, StoreCounters,
    StoreOptions, Subscription, Writer, changes, check_cancel, disk, redact_urls, remote,
};

/// A folder of documents under a disk budget. Any string is a key.
///
/// Clones share their open documents, answers and counters, and dropping the last one
/// [flushes](Self::flush). Any number of stores, in any number of processes, may use one folder.
/// Every call blocks. Reads take no lock, and a write holds one only while it commits: see
/// [`StoreOptions::suspension_guard`].
#[derive(Clone)]
pub struct Store(pub(crate) Arc<Inner>);

pub(crate) struct Inner {
    pub(crate) folder: Arc<Folder>,
    pub(crate) documents: Arc<Documents>,
    _closes_obsolete_documents: Subscription,
}

impl Store {
    /// Opens a folder, and makes it if need be. No entry is read until it is asked for.
    pub fn open(folder: impl AsRef<Path>, budget_bytes: u64) -> Result<Self> {
        Self::open_with(folder, &StoreOptions::new().disk_budget(budget_bytes))
    }

    /// Like [`open`](Self::open), with options.
    pub fn open_with(folder: impl AsRef<Path>, options: &StoreOptions) -> Result<Self> {
        let folder = Arc::new(Folder::open(folder.as_ref(), options)?);
        let documents = Arc::new(Documents::new(folder.clone(), options));
        let listener = documents.clone();
        let forget = Box::new(move |change: &Change| listener.forget(change));
        Ok(Self(Arc::new(Inner {
            _closes_obsolete_documents: changes::subscribe(&folder.directory, forget),
            folder,
            documents,
        })))
    }

    /// Stores XML, which may be in gzip, xz or ZIP, or a prebuilt image, which is verified first.
    /// A [patch](Self::patch) is applied to the key's document.
    ///
    /// The key's old document is replaced atomically and durably, and those who hold it carry on.
    /// Old versions make room, and then the least recently used documents.
    /// If the put fails, nothing has changed; it
    /// fails with [`ErrorKind::Limit`] if the image cannot fit beside the pinned and edited ones,
    /// and with [`ErrorKind::Usage`] if it would lose edits and is not [forced](PutOptions::force).
    pub fn put(&self, key: &str, bytes: &[u8], options: &PutOptions) -> Result<PutReport> {
        let mut writer = self.writer(key, options)?;
        writer.write_chunk(bytes)?;
        writer.commit()
    }

    /// Like [`put`](Self::put), from a file.
    pub fn put_file(
        &self,
        key: &str,
        path: impl AsRef<Path>,
        options: &PutOptions,
    ) -> Result<PutReport> {
        let path = path.as_ref();
        let mut file = File::open(path).map_err(|error| disk::failed("open", path, error))?;
        let mut writer = self.writer(key, options)?;
        each_chunk(&mut file, &path.display(), &mut |bytes| {
            writer.write_chunk(bytes)
        })?;
        writer.commit()
    }

    /// Like [`put`](Self::put), from a stream.
    pub fn put_reader(
        &self,
        key: &str,
        mut reader: impl Read,
        options: &PutOptions,
    ) -> Result<PutReport> {
        let mut writer = self.writer(key, options)?;
        each_chunk(&mut reader, &"the input", &mut |bytes| {
            writer.write_chunk(bytes)
        })?;
        writer.commit()
    }

    /// Puts what a [`Patch`] makes of the document under a key, if there is one.
    ///
    /// A patch for another version gives [`ErrorKind::Usage`], a damaged one [`ErrorKind::Damaged`],
    /// and nothing changes. For an edited or merged entry, it may be one for the document as it was
    /// downloaded; the options then say what becomes of the rest, as for any put.
    pub fn patch(
        &self,
        key: &str,
        patch: &[u8],
        options: &PutOptions,
    ) -> Result<Option<PutReport>> {
        Patch::from_bytes(patch.to_vec())?;
        let found = self.0.folder.find(key)?;
        found.map(|_| self.put(key, patch, options)).transpose()
    }

    /// Starts a [`put`](Self::put) that the caller feeds in chunks.
    pub fn writer(&self, key: &str, options: &PutOptions) -> Result<Writer> {
        let mut writer = Writer::new(self.0.documents.clone(), key, options)?;
        writer.write_chunk(&[])?;
        Ok(writer)
    }

    /// The document under a key, fresh or stale. It stays readable whatever happens to the key.
    ///
    /// A damaged entry gives [`ErrorKind::Damaged`] and is dropped, so the next call gives `None`,
    /// unless it has edits. One from a newer release gives [`ErrorKind::Version`] and is left alone.
    /// A remote image answers from the blocks that are held, and gives [`ErrorKind::Io`] where it
    /// needs others.
    pub fn get(&self, key: &str) -> Result<Option<Document>> {
        Ok(self.fetch(key)?.map(|(_, document)| document))
    }

    /// Runs `read` on the document under a key, if there is one.
    ///
    /// Blocks are checked as they are read, so damage can show in the middle of a query. Unlike
    /// [`get`](Self::get), this sees that error, and drops the entry unless it has edits.
    pub fn query<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Document) -> Result<T>,
    ) -> Result<Option<T>> {
        let Some((record, document)) = self.fetch(key)? else {
            return Ok(None);
        };
        read(&document)
            .map(Some)
            .map_err(|error| self.blame(&record, error))
    }

    /// Writes the document under a key as a plain image, with any edits folded in, and tells
    /// whether there is one. After an error, what was written is of no use.
    pub fn export_image(
        &self,
        key: &str,
        sink: &mut impl Sink,
        cancel: Option<Cancel>,
    ) -> Result<bool> {
        let folder = &self.0.folder;
        let Some((record, document)) = self.fetch(key)? else {
            return Ok(false);
        };
        let is_plain = !record.is_remote() && record.edits_bytes().is_none();
        let file = match is_plain {
            true => folder.open_file(&folder.content_path(&record))?,
            false => None,
        };
        let written = match file {
            Some(file) => self.read_image(&record, file, &mut |bytes| {
                check_cancel(cancel.as_ref())?;
                sink.write(bytes)
            }),
            None => document.write_image(sink, cancel).map(drop),
        };
        written
            .map(|()| true)
            .map_err(|error| self.blame(&record, error))
    }

    /// Opens an image that sits on an HTTP server. `key` is usually its URL, but one that is signed
    /// or holds a token needs a key that lasts longer.
    ///
    /// Queries call `fetcher` for the blocks they lack, and those blocks are kept within the disk
    /// budget. While the entry is fresh, opening it makes no request. Once it is stale, opening
    /// asks whether the image has changed, and carries on from the disk if there is no answer.
    ///
    /// A query that finds another image on the server fails with [`ErrorKind::Changed`]; open it
    /// again to get the new one. A file that is not an image gives [`ErrorKind::Usage`], and so
    /// does a key whose entry has edits.
    pub fn open_remote(
        &self,
        key: &str,
        fetcher: impl RangeFetcher + 'static,
        options: &RemoteOptions,
    ) -> Result<Document> {
        let Inner {
            folder, documents, ..
        } = &*self.0;
        let fetcher = Arc::new(fetcher);
        let (record, document) = remote::open(folder, key, fetcher, options, &documents.options)?;
        folder.touch(key);
        documents.watch(&record, &document, true);
        Ok(document)
    }

    /// Describes the entry under a key. This does not count as a use.
    pub fn entry(&self, key: &str) -> Result<Option<Entry>> {
        let folder = &self.0.folder;
        Ok(folder.find(key)?.map(|record| folder.describe(record)))
    }

    /// A number that differs after every put, update or compaction of the key, by any process.
    /// It costs one small read, so it can be polled. Pinning and renewing leave it as it is.
    pub fn revision(&self, key: &str) -> Result<Option<u64>> {
        Ok(self.0.folder.find(key)?.map(|record| record.revision))
    }

    /// Describes every entry. This reads their records, and no images.
    pub fn list(&self) -> Result<Listing> {
        self.0.folder.list()
    }

    /// Removes an entry, even a pinned or edited one, and tells whether there was one.
    pub fn remove(&self, key: &str) -> Result<bool> {
        self.0.folder.remove(key)
    }

    /// Removes every entry, even pinned and edited ones, which [`trim_disk`](Self::trim_disk)
    /// spares. Files that are not the store's are left alone.
    pub fn clear(&self) -> Result<()> {
        self.0.folder.clear()?;
        self.answers().clear();
        Ok(())
    }

    /// Keeps an entry from eviction, or stops doing so, and tells whether there is one.
    /// The system can still delete its files.
    pub fn pin(&self, key: &str, pinned: bool) -> Result<bool> {
        (self.0.folder).change_record(key, Wait::Long, |record| record.pinned = pinned)
    }

    /// The headers that make a GET for this entry conditional.
    ///
    /// There are none if a 304 would be of no use: the entry is absent, or fails its checksum. That
    /// check reads the whole image.
    pub fn request_headers(&self, key: &str) -> Result<Vec<(String, String)>> {
        let folder = &self.0.folder;
        let record = match folder.find(key) {
            Ok(Some(record)) if !record.is_remote() => record,
            Err(error) if error.kind() != ErrorKind::Damaged => return Err(error),
            _ => return Ok(Vec::new()),
        };
        let headers = record.freshness().request_headers();
        // An image in a newer format is intact, but cannot be opened.
        let opens = || matches!(self.0.documents.open(&record), Ok(Some(_)));
        if headers.is_empty() || (self.is_intact(&record) == Ok(true) && opens()) {
            return Ok(headers);
        }
        Ok(Vec::new())
    }

    /// Renews an entry from the headers of a 304 response, with no rebuild. If they state no
    /// lifetime, the last one stated starts again. Returns false if the entry has gone.
    pub fn renew(
        &self,
        key: &str,
        headers: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Result<bool> {
        let headers = Headers::new(headers);
        self.0.folder.change_record(key, Wait::Long, |record| {
            let stated = lifetime(&headers).map(|time| time.as_secs());
            record.lifetime_s = stated.or(record.lifetime_s);
            let lifetime = Duration::from_secs(record.lifetime_s.unwrap_or(0));
            record.set_freshness(record.freshness().renewed(&headers, lifetime));
        })
    }

    /// Calls `listener` after each change that this process makes to the folder, through any store.
    ///
    /// It runs on the thread that made the change, with the folder unlocked, so it may use the
    /// store. Changes by two threads may arrive in either order. For those of other processes,
    /// compare [`revision`](Self::revision).
    pub fn subscribe(&self, listener: impl Fn(&Change) + Send + Sync + 'static) -> Subscription {
        changes::subscribe(&self.0.folder.directory, Box::new(listener))
    }

    /// Saves the answers worth keeping. Call it when the app goes to the background.
    pub fn flush(&self) -> Result<()> {
        self.0.documents.flush()
    }

    /// Flushes, then gives back the memory of answers and of the open documents' blocks.
    pub fn trim_memory(&self) {
        self.0.documents.trim_memory();
    }

    /// Evicts old versions, and then the least recently used entries, until `to_bytes` are left, or
    /// only pinned, edited and merged ones.
    pub fn trim_disk(&self, to_bytes: u64) -> Result<()> {
        self.0.folder.trim(to_bytes)
    }

    /// Measures what the entries take of the budget.
    pub fn disk_bytes(&self) -> Result<u64> {
        self.0.folder.disk_bytes()
    }

    /// What this store and its clones have done.
    pub fn counters(&self) -> StoreCounters {
        self.0.folder.counts.snapshot(self.answers().counters())
    }

    /// The answer cache that the store's documents share.
    pub fn answers(&self) -> &AnswerCache {
        &self.0.documents.answers
    }

    pub(crate) fn fetch(&self, key: &str) -> Result<Option<(Record, Document)>> {
        let folder = &self.0.folder;
        while let Some(record) = folder.find(key)? {
            match self.0.documents.get(&record) {
                Ok(Some(document)) => {
                    folder.touch(key);
                    folder.counts.hits.add(1);
                    return Ok(Some((record, document)));
                }
                // It was replaced or deleted just now.
                Ok(None) => {}
                Err(error) if error.kind() == ErrorKind::Damaged => {
                    return Err(folder.condemn(key, Some(record.revision), error));
                }
                Err(error) => return Err(error),
            }
        }
        folder.counts.misses.add(1);
        Ok(None)
    }

    /// Passes on an error that was met while an entry was read, and condemns the entry if it is the
    /// cause. It may be about some other document.
    pub(crate) fn blame(&self, record: &Record, error: Error) -> Error {
        if error.kind() == ErrorKind::Damaged && self.is_intact(record) == Ok(false) {
            return (self.0.folder).condemn(&record.key, Some(record.revision), error);
        }
        error
    }

    /// Whether the image file is as it was stored. Remote blocks have no sum over them all.
    pub(crate) fn is_intact(&self, record: &Record) -> Result<bool> {
        let folder = &self.0.folder;
        if record.is_remote() {
            return Ok(false);
        }
        let Some(file) = folder.open_file(&folder.content_path(record))? else {
            return Ok(false);
        };
        match self.read_image(record, file, &mut |_| Ok(())) {
            Err(error) if error.kind() == ErrorKind::Damaged => Ok(false),
            read => read.map(|()| true),
        }
    }

    /// Hands all of a record's image to `take`, and then fails if it is not as it was stored.
    fn read_image(
        &self,
        record: &Record,
        mut file: File,
        take: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let path = self.0.folder.content_path(record);
        let mut found = crc32fast::Hasher::new();
        each_chunk(&mut file, &path.display(), &mut |bytes| {
            found.update(bytes);
            take(bytes)
        })?;
        let crc = found.finalize();
        if record.content != (Content::Image { crc }) {
            return Err(Error::new(
                ErrorKind::Damaged,
                "the image fails its checksum",
            ));
        }
        Ok(())
    }
}

fn each_chunk(
    reader: &mut dyn Read,
    name: &dyn fmt::Display,
    take: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let mut buffer = vec![0; 64 << 10];
    loop {
        match reader.read(&mut buffer) {
            Ok(0) => return Ok(()),
            Ok(count) => take(&buffer[..count])?,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => {
                let message = format!("cannot read {name}: {}", redact_urls(&error.to_string()));
                return Err(Error::new(ErrorKind::Io, message));
            }
        }
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        let _ = self.documents.flush();
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store")
            .field("directory", &self.0.folder.directory)
            .field("budget", &self.0.folder.budget)
            .finish_non_exhaustive()
    }
}
