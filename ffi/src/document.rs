//! Opening images and querying them.

use std::fs::File;
use std::sync::Arc;

use nsgraph::{AnswerCache, Document, ErrorKind, FileSource, Nodes, Run, Source};
use nsgraph_store::Store;

use crate::error::{FfiError, FfiErrorKind, Result};
use crate::held::Held;
use crate::options::{FfiOpenOptions, open_options, set, size};
use crate::packed;
use crate::query::{FfiQuery, FfiRowQuery, FfiRun, node_id};
use crate::reports::{FfiCompletion, FfiCounters, FfiExplain, FfiHint, convert};

/// An open image.
#[derive(uniffi::Object)]
pub struct FfiDocument {
    pub(crate) document: Document,
    /// Its own answers; a store trims those of its documents.
    answers: Option<AnswerCache>,
    /// The store and the key that it came from.
    origin: Option<Held<(Store, String)>>,
}

impl FfiDocument {
    pub(crate) fn open(source: impl Source + 'static, options: FfiOpenOptions) -> Result<Self> {
        let answers = options
            .answer_budget
            .filter(|bytes| *bytes > 0)
            .map(|bytes| AnswerCache::new(size(bytes)));
        let options = open_options(options.block_cache, options.query_memory);
        let options = set(options, nsgraph::OpenOptions::answers, answers.clone());
        Ok(Self {
            document: Document::open_with(source, &options)?,
            answers,
            origin: None,
        })
    }

    pub(crate) fn stored(document: Document, store: Store, key: String) -> Arc<Self> {
        Arc::new(Self {
            document,
            answers: None,
            origin: Some(Held::new((store, key))),
        })
    }

    /// Tells the store of any damage, as `Store::query` does, so that the next refresh mends it.
    pub(crate) fn checked<T>(&self, result: nsgraph::Result<T>) -> Result<T> {
        result.map_err(|error| {
            if let (ErrorKind::Damaged, Some(origin)) = (error.kind(), &self.origin) {
                let is_replaced = |current: &Document| current.hash() != self.document.hash();
                let _ = origin.with(|(store, key)| {
                    store.query(key, |current| {
                        if is_replaced(current) {
                            Ok(())
                        } else {
                            Err(error.clone())
                        }
                    })
                });
            }
            error.into()
        })
    }

    fn run<T>(
        &self,
        query: &FfiQuery,
        run: &FfiRun,
        finish: impl FnOnce(Run<'_>) -> nsgraph::Result<T>,
    ) -> Result<T> {
        self.checked(run.start(&self.document, &query.0).and_then(finish))
    }

    /// Gives `pack` the nodes from the run's offset on, and the most that it may take.
    fn page(
        &self,
        query: &FfiQuery,
        run: &FfiRun,
        pack: fn(Nodes<'_>, usize) -> nsgraph::Result<Vec<u8>>,
    ) -> Result<Vec<u8>> {
        self.run(query, run, |started| {
            let mut nodes = started.nodes()?;
            // `skip` would swallow an error.
            for node in nodes.by_ref().take(size(run.offset)) {
                node?;
            }
            pack(nodes, run.limit.map_or(usize::MAX, size))
        })
    }
}

#[cfg(unix)]
#[allow(unsafe_code)]
fn duplicate(descriptor: i32) -> std::io::Result<File> {
    if descriptor < 0 {
        return Err(std::io::ErrorKind::InvalidInput.into());
    }
    // SAFETY: it is not -1, and the caller keeps it open during the call. The borrow lasts for one
    // `fcntl`, which reports a closed descriptor as an error.
    let borrowed = unsafe { std::os::fd::BorrowedFd::borrow_raw(descriptor) };
    Ok(borrowed.try_clone_to_owned()?.into())
}

#[cfg(not(unix))]
fn duplicate(_descriptor: i32) -> std::io::Result<File> {
    Err(std::io::ErrorKind::Unsupported.into())
}

#[uniffi::export]
impl FfiDocument {
    /// Opens the image in a file.
    #[uniffi::constructor]
    pub fn open_path(path: String, options: FfiOpenOptions) -> Result<Self> {
        Self::open(FileSource::open(&path)?, options)
    }

    /// Opens an image in memory.
    #[uniffi::constructor]
    pub fn open_bytes(bytes: Vec<u8>, options: FfiOpenOptions) -> Result<Self> {
        Self::open(bytes, options)
    }

    /// Opens the image in part of a file. The descriptor is duplicated, and stays the caller's.
    #[uniffi::constructor]
    pub fn open_descriptor(
        descriptor: i32,
        offset: u64,
        length: u64,
        options: FfiOpenOptions,
    ) -> Result<Self> {
        let file = duplicate(descriptor).map_err(|error| {
            FfiError::new(
                FfiErrorKind::Io,
                format!("cannot use file descriptor {descriptor}: {error}"),
            )
        })?;
        Self::open(FileSource::range(file, offset, length)?, options)
    }

    /// The hash that names the image, as 32 hex digits.
    pub fn content_hash(&self) -> Result<String> {
        Ok(self.document.hash().to_string())
    }

    /// The number of nodes.
    pub fn count(&self, query: &FfiQuery, run: FfiRun) -> Result<u64> {
        self.run(query, &run, |run| run.count())
    }

    /// The result, through XPath's `string()`.
    pub fn string(&self, query: &FfiQuery, run: FfiRun) -> Result<String> {
        self.run(query, &run, |run| run.string())
    }

    /// The result, through XPath's `number()`.
    pub fn number(&self, query: &FfiQuery, run: FfiRun) -> Result<f64> {
        self.run(query, &run, |run| run.number())
    }

    /// The result, through XPath's `boolean()`.
    pub fn boolean(&self, query: &FfiQuery, run: FfiRun) -> Result<bool> {
        self.run(query, &run, |run| run.boolean())
    }

    /// Runs the query and tells how.
    pub fn explain(&self, query: &FfiQuery, run: FfiRun) -> Result<FfiExplain> {
        self.run(query, &run, |run| run.explain()).map(Into::into)
    }

    /// A packed page of the nodes' string values.
    pub fn strings(&self, query: &FfiQuery, run: FfiRun) -> Result<Vec<u8>> {
        self.page(query, &run, |nodes, limit| {
            packed::texts(nodes.strings().take(limit))
        })
    }

    /// A packed page of the nodes' markup.
    pub fn xml(&self, query: &FfiQuery, run: FfiRun) -> Result<Vec<u8>> {
        self.page(query, &run, |nodes, limit| {
            packed::texts(nodes.take(limit).map(|node| node?.xml()))
        })
    }

    /// A packed page of nodes.
    pub fn nodes(&self, query: &FfiQuery, run: FfiRun) -> Result<Vec<u8>> {
        self.page(query, &run, |nodes, limit| packed::nodes(nodes.take(limit)))
    }

    /// A packed page of rows, with the number of all rows if `total` is set.
    pub fn rows(&self, query: &FfiRowQuery, run: FfiRun, total: bool) -> Result<Vec<u8>> {
        let options = query.page(&run)?.total(total);
        let rows = match &run.nodes {
            Some(nodes) => {
                let nodes: nsgraph::Result<Vec<_>> = nodes.iter().map(|id| node_id(id)).collect();
                self.document.rows_of(&nodes?, &options)
            }
            None => (run.start(&self.document, &query.query)).and_then(|run| run.rows(&options)),
        };
        Ok(packed::rows(&self.checked(rows)?)?)
    }

    /// Makes a page of rows and tells how.
    pub fn explain_rows(&self, query: &FfiRowQuery, run: FfiRun) -> Result<FfiExplain> {
        let (options, started) = (query.page(&run)?, run.start(&self.document, &query.query));
        self.checked(started.and_then(|run| run.explain_rows(&options)))
            .map(Into::into)
    }

    /// The words under `name` that start with `prefix`.
    pub fn completions(
        &self,
        name: String,
        prefix: String,
        limit: u64,
    ) -> Result<Vec<FfiCompletion>> {
        self.checked(self.document.completions(&name, &prefix, size(limit)))
            .map(convert)
    }

    /// The names in the query that the document lacks, and the values that it misreads.
    pub fn hints(&self, query: &FfiQuery) -> Result<Vec<FfiHint>> {
        Ok(convert(self.document.hints(&query.0)))
    }

    /// Runs queries so that their answers are remembered.
    pub fn warm(&self, queries: Vec<Arc<FfiQuery>>) -> Result<()> {
        let queries: Vec<_> = queries.iter().map(|query| query.0.clone()).collect();
        self.checked(self.document.warm(&queries))
    }

    /// Checks every block.
    pub fn verify(&self) -> Result<()> {
        self.checked(self.document.verify())
    }

    /// The work done since the image was opened.
    pub fn counters(&self) -> Result<FfiCounters> {
        Ok(self.document.counters().into())
    }

    /// Gives back decoded blocks, and the document's own answers.
    pub fn trim_memory(&self) -> Result<()> {
        self.document.trim_memory();
        if let Some(answers) = &self.answers {
            answers.clear();
        }
        Ok(())
    }
}
