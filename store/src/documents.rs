//! The documents that a store keeps open, and the saving of their answers.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use nsgraph::{AnswerCache, Document, Error, ErrorKind, FileSource, OpenOptions, Result, Source};
use xxhash_rust::xxh3::xxh3_64;

use crate::folder::{Folder, Record};
use crate::{Change, MmapSource, StoreOptions, disk, locked, remote};

/// Each open document holds a file descriptor and a block cache.
const MOST_OPEN: usize = 8;
/// The app may still hold and query documents that we have closed, so we watch a few more.
const MOST_WATCHED: usize = 64;
const MOST_SAVED_BYTES: usize = 256 << 10;
/// Mobile apps are killed without warning, so gets save answers too, this far apart.
const SAVE_INTERVAL: Duration = Duration::from_secs(10);

pub(crate) struct Documents {
    pub(crate) folder: Arc<Folder>,
    pub(crate) answers: AnswerCache,
    pub(crate) options: OpenOptions,
    keeps_answers: bool,
    mmap: bool,
    /// The most recently used first.
    watched: Mutex<Vec<Arc<Watched>>>,
    last_save: Mutex<Instant>,
}

/// A revision that was handed out.
struct Watched {
    record: Record,
    /// Whether the document asks the network for what it lacks, which one from `get` must not.
    fetches: bool,
    document: Mutex<Option<Document>>,
    /// `None` while the file may hold answers that the cache does not.
    saved: Mutex<Option<Saved>>,
}

#[derive(Clone, Copy)]
struct Saved {
    /// The hash of the answers file.
    digest: u64,
    /// The answer cache's count of stores when the file was last up to date.
    stores: u64,
}

impl Documents {
    pub(crate) fn new(folder: Arc<Folder>, options: &StoreOptions) -> Self {
        let answers = AnswerCache::new(options.answer_budget);
        Self {
            folder,
            options: options.documents.clone().answers(answers.clone()),
            answers,
            keeps_answers: options.answer_budget > 0,
            mmap: options.mmap,
            watched: Mutex::default(),
            last_save: Mutex::new(Instant::now()),
        }
    }

    /// The document of a record, or `None` if one of its files has gone.
    pub(crate) fn get(&self, record: &Record) -> Result<Option<Document>> {
        let known = locked(&self.watched)
            .iter()
            .find(|each| each.record.revision == record.revision && !each.fetches)
            .and_then(|each| locked(&each.document).clone());
        let document = match known {
            Some(document) => Some(document),
            None => self.open(record)?,
        };
        if let Some(document) = &document {
            self.watch(record, document, false);
        }
        Ok(document)
    }

    pub(crate) fn open(&self, record: &Record) -> Result<Option<Document>> {
        let document = if record.is_remote() {
            remote::open_held(&self.folder, record, &self.options)?
        } else {
            let edits = match record.edits_bytes() {
                None => None,
                Some(_) => match self.folder.read_file(&self.folder.edits_path(record))? {
                    None => return Ok(None),
                    edits => edits,
                },
            };
            let Some(document) = self.open_image(record, edits.as_deref())? else {
                return Ok(None);
            };
            document
        };
        if document.hash().to_string() != record.hash {
            let message = "the image is not the one that was stored";
            return Err(Error::new(ErrorKind::Damaged, message));
        }
        Ok(Some(document))
    }

    /// The image of a record with these edits in place of its own, or `None` if it has gone.
    pub(crate) fn open_image(
        &self,
        record: &Record,
        edits: Option<&[u8]>,
    ) -> Result<Option<Document>> {
        let Some(file) = self.folder.open_file(&self.folder.content_path(record))? else {
            return Ok(None);
        };
        let document = if self.mmap {
            self.open_source(MmapSource::committed(&file, record.image_bytes)?, edits)
        } else {
            self.open_source(FileSource::new(file)?, edits)
        };
        document.map(Some)
    }

    fn open_source(&self, image: impl Source + 'static, edits: Option<&[u8]>) -> Result<Document> {
        match edits {
            Some(edits) => Document::open_edited(image, edits, &self.options),
            None => Document::open_with(image, &self.options),
        }
    }

    /// Notes that a document is in use, and gives it its saved answers.
    pub(crate) fn watch(&self, record: &Record, document: &Document, fetches: bool) {
        let mut all = locked(&self.watched);
        let is_same = |each: &Arc<Watched>| {
            each.record.revision == record.revision && each.fetches == fetches
        };
        let watched = match all.iter().position(is_same) {
            Some(at) => all.remove(at),
            None => Arc::new(Watched {
                record: record.clone(),
                fetches,
                document: Mutex::default(),
                saved: Mutex::default(),
            }),
        };
        let replaced = locked(&watched.document).replace(document.clone());
        let outdated = take_others(&mut all, &record.key, Some(record.revision));
        all.insert(0, watched.clone());
        let closed = all.get(MOST_OPEN).cloned();
        all.truncate(MOST_WATCHED);
        // Dropping a document may drop the app's fetcher, which may do anything.
        drop(all);
        drop((replaced, outdated));

        self.load(&watched, document);
        if let Some(closed) = closed {
            let _ = self.save(&closed);
            let document = locked(&closed.document).take();
            drop(document);
        }
        let mut last_save = locked(&self.last_save);
        if last_save.elapsed() > SAVE_INTERVAL {
            *last_save = Instant::now();
            drop(last_save);
            let _ = self.save_all(MOST_OPEN);
        }
    }

    /// Closes what a change has made obsolete, so that its disk space comes free.
    pub(crate) fn forget(&self, change: &Change) {
        let outdated = take_others(&mut locked(&self.watched), &change.key, change.revision);
        drop(outdated);
    }

    pub(crate) fn flush(&self) -> Result<()> {
        self.save_all(MOST_WATCHED)
    }

    pub(crate) fn trim_memory(&self) {
        let _ = self.flush();
        self.answers.clear();
        let all = locked(&self.watched).clone();
        for watched in all {
            *locked(&watched.saved) = None;
            let document = locked(&watched.document).clone();
            if let Some(document) = document {
                document.trim_memory();
            }
        }
    }

    fn save_all(&self, most: usize) -> Result<()> {
        let all = locked(&self.watched).clone();
        (all.iter().take(most)).try_for_each(|watched| self.save(watched))
    }

    fn load(&self, watched: &Watched, document: &Document) {
        if !self.keeps_answers || locked(&watched.saved).is_some() {
            return;
        }
        let path = self.folder.answers_path(&watched.record);
        let bytes = self.folder.read_file(&path).ok().flatten();
        // Answers that do not load are worked out again, and the next save replaces them.
        let loaded = bytes.filter(|bytes| document.load_answers(bytes).is_ok());
        *locked(&watched.saved) = Some(Saved {
            digest: xxh3_64(&loaded.unwrap_or_default()),
            stores: self.answers.counters().stores,
        });
    }

    fn save(&self, watched: &Watched) -> Result<()> {
        let counters = self.answers.counters();
        let stores = counters.stores;
        let is_current = locked(&watched.saved).is_some_and(|saved| saved.stores == stores);
        if !self.keeps_answers || is_current || counters.entries == 0 {
            return Ok(());
        }
        let open = locked(&watched.document).clone();
        let Some(document) = open.or_else(|| self.open(&watched.record).ok().flatten()) else {
            return Ok(());
        };
        self.load(watched, &document);
        let bytes = document.save_answers(MOST_SAVED_BYTES);
        let digest = xxh3_64(&bytes);
        if !bytes.is_empty() && locked(&watched.saved).is_none_or(|saved| saved.digest != digest) {
            self.write_answers(&watched.record, &document, bytes)?;
        }
        *locked(&watched.saved) = Some(Saved { digest, stores });
        Ok(())
    }

    /// Answers use spare room only: they are not worth a document. They carry their own checksum,
    /// so they are not synced.
    fn write_answers(
        &self,
        record: &Record,
        document: &Document,
        mut bytes: Vec<u8>,
    ) -> Result<()> {
        let folder = &self.folder;
        let path = folder.answers_path(record);
        let room = folder.spare_bytes()?.saturating_add(disk::size(&path)?);
        if bytes.len() as u64 > room {
            bytes = document.save_answers(room as usize);
        }
        if bytes.is_empty() || bytes.len() as u64 > room || folder.still(record)?.is_none() {
            return Ok(());
        }
        let mut file = folder.temp()?;
        file.write(&bytes)?;
        folder.keep(record, file, &path).map(drop)
    }
}

/// Takes out the revisions of `key` other than `kept`.
fn take_others(all: &mut Vec<Arc<Watched>>, key: &str, kept: Option<u64>) -> Vec<Arc<Watched>> {
    all.extract_if(.., |each| {
        each.record.key == key && Some(each.record.revision) != kept
    })
    .collect()
}
