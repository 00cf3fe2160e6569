//! An open image.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::fmt;

use super::{Node, NodeId, Nodes, Query, Run, Value, budget};
#[cfg(feature = "edit")]
use crate::edit::pieces::Version;
use crate::exec::{RunContext, read};
use crate::graph::Item;
use crate::image::schema::Schema;
use crate::image::{Budget, Image};
use crate::storage::Storage;
use crate::sync::Shared;
use crate::{AnswerCache, ContentHash, Result, Sink, Source};

/// How much memory an open document may use, and where it keeps answers.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use]
pub struct OpenOptions {
    budget: Budget,
    total: Option<usize>,
    answers: Option<AnswerCache>,
}

impl Default for OpenOptions {
    fn default() -> Self {
        Self::new()
    }
}

impl OpenOptions {
    /// The default options.
    pub fn new() -> Self {
        Self {
            budget: Budget {
                cache: 5 << 19,
                query: 256 << 20,
                is_shared: false,
            },
            total: None,
            answers: None,
        }
    }

    /// The bytes of decoded blocks to keep; 2.5 MiB by default. Up to an eighth more holds single values,
    /// such as those of a sorted page.
    pub fn block_cache(mut self, bytes: usize) -> Self {
        (self.budget.cache, self.total) = (bytes, None);
        self
    }

    /// The most that one query may use beside the block cache; 256 MiB by default. Most queries need
    /// a few hundred kilobytes, and work in smaller batches where this is less. One that cannot fit
    /// fails with [`Limit`](crate::ErrorKind::Limit), and the document stays usable.
    pub fn query_memory(mut self, bytes: usize) -> Self {
        (self.budget.query, self.total) = (bytes, None);
        self
    }

    /// One bound on the heap for the open document, its block cache and its queries, as firmware
    /// wants. It replaces [`block_cache`](Self::block_cache) and
    /// [`query_memory`](Self::query_memory); whichever is set last holds.
    ///
    /// Opening, or a query, that cannot fit fails with [`Limit`](crate::ErrorKind::Limit). Iterators
    /// that are still alive count against it. Compiled queries, results that the caller keeps, an
    /// [`AnswerCache`], and queries that run at the same moment on other threads do not.
    pub fn memory_budget(mut self, bytes: usize) -> Self {
        self.total = Some(bytes);
        self
    }

    /// Remembers answers in `cache`. By default none are remembered.
    #[cfg(feature = "answers")]
    pub fn answers(mut self, cache: AnswerCache) -> Self {
        self.answers = Some(cache);
        self
    }
}

/// What a document has read since it was opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Counters {
    /// Pages read from the source.
    pub blocks_read: u64,
    /// The bytes of those pages.
    pub bytes_read: u64,
    /// Blocks of text or attribute values that were decoded.
    pub value_blocks_read: u64,
    /// What the block cache holds now.
    pub cache_bytes: u64,
}

#[cfg(not(feature = "edit"))]
type Version = core::convert::Infallible;

struct Inner {
    image: Shared<Image>,
    /// What is read in place of the image, if the document has edits.
    version: Option<Version>,
    #[cfg(feature = "std")]
    ahead: super::ahead::Ahead,
    answers: Option<AnswerCache>,
}

impl Inner {
    fn open(source: Box<dyn Source>, options: &OpenOptions) -> Result<Self> {
        let image = match options.total {
            Some(total) => budget::open_within(source, total)?,
            None => Image::open(source, options.budget)?,
        };
        Ok(Self {
            image: Shared::new(image),
            version: None,
            #[cfg(feature = "std")]
            ahead: Default::default(),
            answers: options.answers.clone(),
        })
    }
}

/// An open image. Clones share it, and under the `std` feature any thread may query it.
///
/// Opening reads the header and the directory. Everything else is read when a query needs it, so
/// queries can fail as the source can.
#[derive(Clone)]
pub struct Document(Shared<Inner>);

impl Document {
    /// Opens an image with the default options.
    pub fn open(source: impl Source + 'static) -> Result<Self> {
        Self::open_with(source, &OpenOptions::new())
    }

    /// Opens an image.
    pub fn open_with(source: impl Source + 'static, options: &OpenOptions) -> Result<Self> {
        Inner::open(Box::new(source), options).map(|inner| Self(Shared::new(inner)))
    }

    /// Opens an image with the edits that [`PendingUpdate::to_edits`](crate::PendingUpdate::to_edits) gave
    /// for it. They are held in memory, outside any budget, at some five times their size.
    ///
    /// Edits that are damaged or are another image's give [`Damaged`](crate::ErrorKind::Damaged).
    #[cfg(feature = "edit")]
    pub fn open_edited(
        base: impl Source + 'static,
        edits: &[u8],
        options: &OpenOptions,
    ) -> Result<Self> {
        let mut inner = Inner::open(Box::new(base), options)?;
        inner.version = Some(Version::open(inner.image.clone(), edits)?);
        Ok(Self(Shared::new(inner)))
    }

    /// Whether it was opened with edits. It then has a [`hash`](Self::hash) of its own, and so node ids
    /// of its own; [`stats`](Self::stats) still describes the image beneath.
    #[cfg(feature = "edit")]
    pub fn is_edited(&self) -> bool {
        self.0.version.is_some()
    }

    /// Opens the image at `path` with the default options.
    #[cfg(feature = "std")]
    pub fn open_file(path: impl AsRef<std::path::Path>) -> Result<Self> {
        Self::open(crate::FileSource::open(path)?)
    }

    /// Builds an image in memory and opens it, all with the default options.
    #[cfg(feature = "build")]
    pub fn from_xml(xml: &[u8]) -> Result<Self> {
        Self::open(crate::build(xml)?)
    }

    pub(super) fn image(&self) -> &Image {
        &self.0.image
    }

    #[cfg(feature = "std")]
    #[inline]
    pub(super) fn ahead(&self) -> &super::ahead::Ahead {
        &self.0.ahead
    }

    pub(super) fn answers(&self) -> Option<&AnswerCache> {
        self.0.answers.as_ref()
    }

    pub(super) fn storage(&self) -> &dyn Storage {
        match &self.0.version {
            #[cfg(feature = "edit")]
            Some(version) => version,
            _ => &*self.0.image,
        }
    }

    #[cfg(any(feature = "edit", feature = "words"))]
    pub(super) fn pieces(&self) -> (&Shared<Image>, Option<&Version>) {
        (&self.0.image, self.0.version.as_ref())
    }

    #[inline]
    pub(super) fn schema(&self) -> &Schema {
        match &self.0.version {
            #[cfg(feature = "edit")]
            Some(version) => version.schema(),
            _ => &self.0.image.schema,
        }
    }

    pub(super) fn run_context(&self) -> RunContext<'_> {
        RunContext::new(self.storage())
    }

    /// The image's name.
    pub fn hash(&self) -> ContentHash {
        self.storage().hash()
    }

    /// The document node, whose child is the top element. A recovered document may have several.
    pub fn root(&self) -> Node<'_> {
        Node::new(self, Item::ROOT)
    }

    /// The node with an id from this image. Another image's id gives an error.
    pub fn node(&self, id: NodeId) -> Result<Node<'_>> {
        Node::from_id(self, id)
    }

    /// Prepares a run of `query`, to set variables or to choose what it gives.
    pub fn query(&self, query: &Query) -> Run<'_> {
        self.root().query(query)
    }

    /// The nodes that `query` selects.
    pub fn select(&self, query: &Query) -> Result<Nodes<'_>> {
        self.query(query).nodes()
    }

    /// The value of `query`, of whatever type.
    pub fn evaluate(&self, query: &Query) -> Result<Value<'_>> {
        self.query(query).value()
    }

    /// Writes the document as UTF-8 XML, which is canonically equal to the source. Entities and
    /// attribute defaults are expanded, and a DOCTYPE is written only to declare attributes of type ID.
    /// Several roots, as `BuildOptions::recover` keeps them, are wrapped in one element, `roots`.
    pub fn export(&self, sink: &mut impl Sink) -> Result<()> {
        read::export(&mut self.run_context(), sink)
    }

    /// Reads the whole image, and checks every block and the content hash.
    pub fn verify(&self) -> Result<()> {
        self.image().verify()?;
        #[cfg(feature = "validate")]
        crate::validate::Kept::of(self.image())?;
        #[cfg(feature = "hierarchies")]
        {
            crate::exec::hierarchy::verify(&mut RunContext::new(self.image()))?;
            self.storage().renew_hierarchies(None)?;
        }
        match self.0.version {
            // Edits were checked as they were read, but only a walk shows that they fit the image.
            Some(_) => read::walk(
                &mut self.run_context(),
                Item::ROOT,
                read::Detail::Shape,
                &mut |_| Ok(()),
            ),
            None => Ok(()),
        }
    }

    /// What has been read so far.
    pub fn counters(&self) -> Counters {
        let reads = self.image().reads();
        Counters {
            blocks_read: reads.pages,
            bytes_read: reads.bytes,
            value_blocks_read: reads.value_blocks,
            cache_bytes: self.image().cache_bytes() as u64,
        }
    }

    /// Drops the decoded blocks, as when the system is short of memory. Answers are dropped by
    /// [`AnswerCache::trim`].
    pub fn trim_memory(&self) {
        #[cfg(feature = "std")]
        self.ahead().clear();
        self.image().clear_cache();
    }

    /// Runs each query to its end, so that its blocks and its answer are at hand later.
    pub fn warm(&self, queries: &[Query]) -> Result<()> {
        for query in queries {
            if let Value::Nodes(mut nodes) = self.evaluate(query)? {
                nodes.try_for_each(|node| node.map(drop))?;
            }
        }
        Ok(())
    }

    /// This image's remembered answers, those worth most first, in at most `most_bytes`. Empty if
    /// there are none.
    pub fn save_answers(&self, most_bytes: usize) -> Vec<u8> {
        self.answers()
            .map(|cache| cache.save(self.storage(), most_bytes))
            .unwrap_or_default()
    }

    /// Takes in what [`save_answers`](Self::save_answers) gave, and says how many answers that was.
    /// Those saved by another release are passed over.
    pub fn load_answers(&self, saved: &[u8]) -> Result<usize> {
        self.answers()
            .map_or(Ok(0), |cache| cache.load(self.storage(), saved))
    }
}

impl fmt::Debug for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Document({})", self.hash())
    }
}
