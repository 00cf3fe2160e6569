//! An open image: its directory, and its blocks on demand.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::alignment;
use super::cache::{BlockCache, Reads};
use super::frame::{self, ContentHash, Summary, kind};
use super::page::{self, Ref};
use super::range::RangeTree;
use super::schema::Schema;
use super::values::Heap;
use super::wire::{Input, ensure, reserved};
use super::word_index::WordIndex;
use crate::io::slice_at;
use crate::sync::{Lock, Shareable, Shared};
use crate::{Error, Result, Source};

/// An honest image spends more than a byte on this many nodes, in its block lists alone. The
/// bound keeps a tiny forged one from promising endless work.
const MAX_NODES_PER_BYTE: u64 = 4096;

/// A decoded form of a block, as the cache holds it.
pub(crate) trait Block: Shareable + Sized + 'static {
    /// Tells apart forms that are decoded from the same bytes.
    const FORM: u8 = 0;

    fn decode(image: &Image, input: Input<'_>) -> Result<Self>;
    fn heap_bytes(&self) -> usize;
}

struct SharedPage(Vec<u8>);

impl Block for SharedPage {
    fn decode(_: &Image, input: Input<'_>) -> Result<Self> {
        let mut content = reserved(input.0.len())?;
        content.extend_from_slice(input.0);
        Ok(Self(content))
    }

    fn heap_bytes(&self) -> usize {
        self.0.capacity()
    }
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Budget {
    pub cache: usize,
    /// For one query, and so also for the largest block.
    pub query: usize,
    /// Whether `query` is for all unfinished queries together.
    pub is_shared: bool,
}

pub(crate) struct Image {
    pub(super) source: Box<dyn Source>,
    cache: Lock<BlockCache>,
    #[cfg(feature = "fast")]
    pub scattered: Lock<super::scattered::Scattered>,
    pub budget: Budget,
    /// What unfinished queries hold of a shared budget.
    pub held: Lock<usize>,
    pub hash: ContentHash,
    pub directory: Ref,
    pub summary: Summary,
    pub schema: Schema,
    pub heap: Heap,
    pub classes: Option<Ref>,
    #[cfg(feature = "build")]
    pub dtd: Option<Ref>,
    pub alignments: Vec<alignment::Listed>,
    pub ranges: Vec<RangeTree>,
    pub words: Vec<WordIndex>,
    #[cfg(feature = "hierarchies")]
    pub hierarchies: Vec<super::hierarchy::Hierarchy>,
    #[cfg(feature = "views")]
    pub views: Vec<super::view::StoredView>,
}

impl Image {
    pub(crate) fn open(source: Box<dyn Source>, budget: Budget) -> Result<Self> {
        let (hash, directory) = frame::read_ends(&*source)?;
        let mut image = Self {
            source,
            cache: Lock::default(),
            #[cfg(feature = "fast")]
            scattered: Lock::default(),
            budget,
            held: Lock::default(),
            hash,
            directory,
            summary: Summary::default(),
            schema: Schema::default(),
            heap: Heap::default(),
            classes: None,
            #[cfg(feature = "build")]
            dtd: None,
            alignments: Vec::new(),
            ranges: Vec::new(),
            words: Vec::new(),
            #[cfg(feature = "hierarchies")]
            hierarchies: Vec::new(),
            #[cfg(feature = "views")]
            views: Vec::new(),
        };
        let directory = image.read(directory, |input| SharedPage::decode(&image, input))?;
        for section in frame::sections(&directory.0)? {
            let section = section?;
            let input = &mut Input(section.body);
            match section.kind {
                kind::SUMMARY => image.summary = frame::take(&mut input.0)?,
                kind::SCHEMA if image.schema.tracks.is_empty() => {
                    image.schema = Schema::read(input, budget.query)?;
                }
                kind::VALUES => image.heap = Heap::read(input)?,
                kind::CLASSES => image.classes = Some(Ref::default().read_next(input)?),
                #[cfg(feature = "build")]
                kind::DTD => image.dtd = Some(Ref::default().read_next(input)?),
                kind::ALIGNMENTS if image.alignments.is_empty() => {
                    image.alignments = alignment::read_list(input, &mut image.schema)?;
                }
                kind::RANGE_INDEX if cfg!(feature = "ranges") => {
                    image.ranges.extend(RangeTree::read(input, &image.schema)?)
                }
                kind::WORD_INDEX if cfg!(feature = "words") => {
                    image.words.extend(WordIndex::read(input, &image.schema)?)
                }
                #[cfg(feature = "hierarchies")]
                kind::HIERARCHY => {
                    super::hierarchy::Hierarchy::read(input, &image.schema, &mut image.hierarchies)?
                }
                #[cfg(feature = "views")]
                kind::VIEW => image
                    .views
                    .extend(super::view::StoredView::read(input, image.schema.nodes)?),
                _ if section.required => return Err(page::newer("a section")),
                _ => {}
            }
        }
        let Summary {
            forward, backward, ..
        } = image.summary;
        let sane = !image.schema.tracks.is_empty()
            && u64::from(image.schema.nodes) <= image.size().saturating_mul(MAX_NODES_PER_BYTE)
            && forward <= 3
            && backward.is_none_or(|rounds| rounds <= 3);
        ensure(sane, "its directory contradicts itself")?;
        Ok(image)
    }

    pub(crate) fn size(&self) -> u64 {
        self.source.size()
    }

    pub(crate) fn reads(&self) -> Reads {
        self.cache.with(|cache| cache.reads)
    }

    pub(crate) fn cache_bytes(&self) -> usize {
        self.cache.with(|cache| cache.bytes)
    }

    pub(crate) fn clear_cache(&self) {
        self.cache.with(BlockCache::clear);
        #[cfg(feature = "fast")]
        self.scattered.with(core::mem::take);
    }

    /// The content's length of the page that holds the part `at`.
    pub(crate) fn shared_page_length(&self, at: Ref) -> Result<u64> {
        Ok(self.load::<SharedPage>(at.page())?.0.len() as u64)
    }

    pub(super) fn count_value_block(&self) {
        self.cache.with(|cache| cache.reads.value_blocks += 1);
    }

    /// Decodes the block at `at` without keeping the result.
    pub(crate) fn read<T>(
        &self,
        at: Ref,
        decode: impl FnOnce(Input<'_>) -> Result<T>,
    ) -> Result<T> {
        let (mut decode, mut decoded) = (Some(decode), None);
        self.read_erased(at, &mut |bytes| {
            decoded = decode.take().map(|run| run(Input(bytes))).transpose()?;
            Ok(())
        })?;
        decoded.ok_or_else(|| Error::damaged("a block is missing"))
    }

    fn read_erased(&self, at: Ref, decode: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        if at.part != 0 {
            return decode(page::part(&self.load::<SharedPage>(at.page())?.0, at.part)?);
        }
        let length = at.length as usize;
        let end = at.offset.checked_add(at.length.into());
        let inside = end.is_some_and(|end| end <= self.size());
        ensure(inside, "a page lies past its end")?;
        self.cache.with(|cache| {
            cache.reads.pages += 1;
            cache.reads.bytes += u64::from(at.length);
        });
        page::fits(length, self.budget.query)?;
        let mut copy;
        let stored = match self.source.as_slice() {
            Some(bytes) => slice_at(bytes, at.offset, length)?,
            None => {
                copy = reserved(length)?;
                copy.resize(length, 0);
                self.source.read_at(at.offset, &mut copy)?;
                &copy
            }
        };
        decode(&page::open(at.offset, stored, self.budget.query)?)
    }

    pub(crate) fn load<B: Block>(&self, at: Ref) -> Result<Shared<B>> {
        self.load_with(at, B::FORM, || {
            let block = self.read(at, |input| B::decode(self, input))?;
            let bytes = block.heap_bytes();
            Ok((block, bytes))
        })
    }

    /// Caches what `make` derives from the block at `at`, with its size on the heap.
    #[inline]
    pub(crate) fn load_with<T: Shareable + 'static>(
        &self,
        at: Ref,
        form: u8,
        make: impl FnOnce() -> Result<(T, usize)>,
    ) -> Result<Shared<T>> {
        let key = (at, form);
        if let Some(block) = self.cache.with(|cache| cache.get(&key)) {
            return (block.downcast()).map_err(|_| Error::damaged("a block has two meanings"));
        }
        let (block, bytes) = make()?;
        let block = Shared::new(block);
        let bytes = bytes + size_of::<T>();
        let budget = self.budget.cache;
        (self.cache).with(|cache| cache.insert(key, block.clone(), bytes, budget));
        Ok(block)
    }
}
