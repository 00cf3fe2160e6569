//! Views: the nodes of a path in the order of some keys.
//!
//! A view is a trie with a level for each key. A level lists each distinct key under each node of the
//! level above, in rising order, with the range of its children. The last level's children are the
//! entries, which are members in document order.

#[cfg(feature = "build")]
pub(crate) mod write;

use alloc::string::String;
use alloc::vec::Vec;
use core::ops::Range;

use serde::{Deserialize, Serialize};

use super::blocks::{BlockList, Located};
use super::page::Ref;
use super::range::Keys;
use super::texts::Texts;
use super::wire::{Input, ensure, reserved};
use super::{Block, Image, frame, ints};
use crate::ids::{RowId, TrackId};
use crate::sync::Shared;
use crate::text::SortKey;
use crate::{Result, Scalar};

/// The most keys, and the most stored fields.
pub(crate) const MOST_COLUMNS: usize = 16;
/// The version of the rules that make keys of values. A view made by other rules is passed over.
const RULES: u8 = 1;

mod kind {
    pub(super) const NUMBER: u32 = 0;
    pub(super) const TEXT: u32 = 1;
    pub(super) const MISSING: u32 = 2;
    #[cfg(feature = "build")]
    pub(super) const FALSE: u32 = 3;
    pub(super) const TRUE: u32 = 4;
}

/// A declaration as it was given.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Spelling {
    pub text: String,
    pub strict: bool,
    pub namespaces: Vec<(String, String)>,
}

#[derive(Clone, Copy)]
pub(crate) struct List {
    pub count: u32,
    blocks: BlockList,
}

pub(crate) struct StoredView {
    pub spelling: Spelling,
    pub bytes: u64,
    pub entries: List,
    pub levels: Vec<List>,
    pub fields: Vec<List>,
}

impl StoredView {
    pub(crate) fn read(input: &mut Input<'_>, nodes: u32) -> Result<Option<Self>> {
        if input.byte()? != RULES {
            return Ok(None);
        }
        let (spelling, bytes, mut at) =
            (frame::take(&mut input.0)?, input.varint()?, Ref::default());
        let (levels, fields) = (
            input.index(MOST_COLUMNS + 1)?,
            input.index(MOST_COLUMNS + 1)?,
        );
        let mut list = |_| -> Result<List> {
            let count = input.below(u64::from(nodes) + 1)?;
            BlockList::read(input, &mut at).map(|blocks| List { count, blocks })
        };
        Ok(Some(Self {
            spelling,
            bytes,
            entries: list(0)?,
            levels: (0..levels).map(&mut list).collect::<Result<_>>()?,
            fields: (0..fields).map(&mut list).collect::<Result<_>>()?,
        }))
    }

    /// A place in the block cache for what is derived from the declaration. `None` for an empty view.
    pub(crate) fn cache_key(&self) -> Option<Ref> {
        (self.entries.count > 0).then(|| self.entries.blocks.root())
    }

    pub(super) fn verify(&self, image: &Image) -> Result<()> {
        Reader::<Entries>::new(image, self.entries).verify()?;
        (self.levels.iter()).try_for_each(|&list| Reader::<Level>::new(image, list).verify())?;
        (self.fields.iter()).try_for_each(|&list| Reader::<Cells>::new(image, list).verify())
    }
}

pub(crate) trait Counted: Block {
    fn len(&self) -> usize;
}

/// Reads a list by number, and holds on to the last block.
pub(crate) struct Reader<'i, B> {
    image: &'i Image,
    list: List,
    current: Option<(Located, Shared<B>)>,
}

impl<'i, B: Counted> Reader<'i, B> {
    pub(crate) fn new(image: &'i Image, list: List) -> Self {
        let current = None;
        Self {
            image,
            list,
            current,
        }
    }

    /// The block that has `number`, and its index there.
    #[inline]
    fn at(&mut self, number: u32) -> Result<(&B, usize)> {
        let (place, block) = match self
            .current
            .take()
            .filter(|(place, _)| place.has_row(number))
        {
            Some(held) => self.current.insert(held),
            None => {
                let place = self
                    .list
                    .blocks
                    .by_row(self.image, self.list.count, number)?;
                let block = self.image.load::<B>(place.at)?;
                ensure(block.len() == place.rows(), "a view differs from its list")?;
                self.current.insert((place, block))
            }
        };
        Ok((block, (number - place.first_row) as usize))
    }

    fn verify(mut self) -> Result<()> {
        (0..self.list.count).try_for_each(|number| self.at(number).map(drop))
    }
}

/// Values of any type: a level's keys, or a stored field.
pub(crate) struct Cells {
    /// Each one's kind, and its index among the numbers or the texts.
    places: Vec<(u8, u16)>,
    numbers: Vec<f64>,
    texts: Texts,
}

impl Cells {
    fn read(image: &Image, input: &mut Input<'_>) -> Result<Self> {
        let count = input.rows()?;
        let (mut places, mut counts) = (reserved(count)?, [0; kind::TRUE as usize + 1]);
        for kind in ints::read::<u32>(input, count, 0)? {
            ensure(kind <= kind::TRUE, "a view has a value of no kind")?;
            places.push((kind as u8, counts[kind as usize] as u16));
            counts[kind as usize] += 1;
        }
        let mut read = |count: usize| {
            (count > 0)
                .then(|| Keys::read(input, count, image.budget.query))
                .transpose()
        };
        let (numbers, texts) = match (read(counts[0])?, read(counts[1])?) {
            (Some(Keys::Strings { .. }), _) | (_, Some(Keys::Numbers(_))) => {
                return Err(crate::Error::damaged(
                    "a view has a value of the wrong kind",
                ));
            }
            pair => pair,
        };
        Ok(Self {
            places,
            numbers: match numbers {
                Some(Keys::Numbers(numbers)) => numbers,
                _ => Vec::new(),
            },
            texts: match texts {
                Some(Keys::Strings { bytes, .. }) => Texts::parse(&bytes, counts[1])?,
                _ => Texts::default(),
            },
        })
    }

    #[inline]
    fn key(&self, index: usize) -> SortKey<&str> {
        let (kind, at) = self.places[index];
        match kind.into() {
            kind::NUMBER => SortKey::Number(self.numbers[usize::from(at)]),
            kind::TEXT => SortKey::Text(self.texts.get(at.into())),
            _ => SortKey::Missing,
        }
    }
}

impl Block for Cells {
    fn decode(image: &Image, mut input: Input<'_>) -> Result<Self> {
        Self::read(image, &mut input)
    }

    fn heap_bytes(&self) -> usize {
        size_of_val(&self.places[..]) + size_of_val(&self.numbers[..]) + self.texts.heap_bytes()
    }
}

impl Counted for Cells {
    fn len(&self) -> usize {
        self.places.len()
    }
}

impl Reader<'_, Cells> {
    pub(crate) fn value(&mut self, entry: u32) -> Result<Option<Scalar>> {
        let (cells, index) = self.at(entry)?;
        Ok(match (cells.key(index), cells.places[index].0.into()) {
            (SortKey::Number(number), _) => Some(Scalar::Number(number)),
            (SortKey::Text(text), _) => Some(text.into()),
            (_, kind::MISSING) => None,
            (_, kind) => Some(Scalar::Boolean(kind == kind::TRUE)),
        })
    }
}

pub(crate) struct Level {
    keys: Cells,
    /// Where each node's children start, and then where the last one's end.
    starts: Vec<u32>,
}

impl Block for Level {
    fn decode(image: &Image, mut input: Input<'_>) -> Result<Self> {
        let keys = Cells::read(image, &mut input)?;
        let starts = ints::read::<u32>(&mut input, keys.len() + 1, 0)?;
        ensure(starts.is_sorted_by(|a, b| a < b), "a view is out of order")?;
        Ok(Self { keys, starts })
    }

    fn heap_bytes(&self) -> usize {
        self.keys.heap_bytes() + size_of_val(&self.starts[..])
    }
}

impl Counted for Level {
    fn len(&self) -> usize {
        self.keys.len()
    }
}

impl Reader<'_, Level> {
    pub(crate) fn key(&mut self, node: u32) -> Result<SortKey<&str>> {
        self.at(node).map(|(level, index)| level.keys.key(index))
    }

    /// The children of all of `nodes`.
    pub(crate) fn children(&mut self, nodes: Range<u32>) -> Result<Range<u32>> {
        if nodes.is_empty() {
            return Ok(0..0);
        }
        let start = self
            .at(nodes.start)
            .map(|(level, index)| level.starts[index])?;
        let end = self
            .at(nodes.end - 1)
            .map(|(level, index)| level.starts[index + 1])?;
        Ok(start..end)
    }

    /// The first of `nodes` whose key is not `is_before`.
    pub(crate) fn search(
        &mut self,
        mut nodes: Range<u32>,
        is_before: &dyn Fn(SortKey<&str>) -> bool,
    ) -> Result<u32> {
        while !nodes.is_empty() {
            let middle = nodes.start + (nodes.end - nodes.start) / 2;
            match is_before(self.key(middle)?) {
                true => nodes.start = middle + 1,
                false => nodes.end = middle,
            }
        }
        Ok(nodes.start)
    }
}

pub(crate) struct Entries {
    /// Just one, if all have the same.
    tracks: Vec<u32>,
    rows: Vec<u32>,
}

impl Block for Entries {
    fn decode(image: &Image, mut input: Input<'_>) -> Result<Self> {
        let count = input.rows()?;
        let (mut tracks, rows) = (
            ints::read::<u32>(&mut input, count, 0)?,
            ints::read(&mut input, count, 0)?,
        );
        let exists = |(&track, &row): (&u32, &u32)| {
            (image.schema.tracks.get(track as usize)).is_some_and(|track| row < track.rows)
        };
        ensure(
            tracks.iter().zip(&rows).all(exists),
            "a view has a node that the image lacks",
        )?;
        if tracks.iter().all(|&track| track == tracks[0]) {
            tracks = alloc::vec![tracks[0]];
        }
        Ok(Self { tracks, rows })
    }

    fn heap_bytes(&self) -> usize {
        4 * (self.tracks.len() + self.rows.len())
    }
}

impl Counted for Entries {
    fn len(&self) -> usize {
        self.rows.len()
    }
}

impl Reader<'_, Entries> {
    #[inline]
    pub(crate) fn member(&mut self, entry: u32) -> Result<(TrackId, RowId)> {
        let (block, index) = self.at(entry)?;
        let track = block.tracks[index.min(block.tracks.len() - 1)];
        Ok((TrackId(track), RowId(block.rows[index])))
    }
}
