//! The FLUX range index: a bulk-loaded B+-tree over the values of one name, across all its paths.
//!
//! An entry is a key, a row, and a code for its column and the Bloom signature of the names on its
//! root path. A branch keeps the OR of the signatures below each child, so that a probe passes over
//! whole pages.

mod keys;
#[cfg(feature = "build")]
mod write;

use alloc::string::String;
use alloc::vec::Vec;
use core::ops::Range;

use super::page::Ref;
use super::schema::Schema;
use super::wire::{Input, ensure, reserved};
use super::{Block, Image, ints};
use crate::ids::TrackId;
use crate::sync::Shared;
use crate::{Error, Result, text};
pub(super) use keys::Keys;
pub(crate) use keys::{Bounds, MAX_STRING_KEY};
#[cfg(all(feature = "build", feature = "views"))]
pub(super) use keys::{write_numbers, write_strings};
#[cfg(feature = "build")]
pub(crate) use {
    keys::Key,
    write::{Entry, TreeWriter},
};

const MAX_HEIGHT: usize = 8;

/// The version of the rules that make keys and words of values. An index made by other rules is
/// passed over, as it would disagree with a scan.
pub(super) const RULES: u8 = 1;

/// The codes of the kinds of key. When the rules of just one kind change, it gets a new code, which
/// older readers pass over.
mod code {
    pub(super) const NUMBER: u8 = 0;
    pub(super) const NARROW_DATE: u8 = 1;
    pub(super) const NARROW_DATE_AS: u8 = 2;
    pub(super) const STRING: u8 = 3;
    pub(super) const DATE: u8 = 4;
    pub(super) const DATE_AS: u8 = 5;
}

/// How a value becomes a key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum KeyKind {
    Number,
    Date,
    DateAs(String),
    String,
}

impl KeyKind {
    /// NaN for a value that has no such key.
    #[inline]
    pub(crate) fn number(&self, value: &str) -> f64 {
        match self {
            Self::Number => text::parse_number(value),
            Self::Date => text::parse_date(value),
            Self::DateAs(format) => text::parse_date_as(value, format),
            Self::String => f64::NAN,
        }
    }

    pub(crate) fn describe(&self) -> String {
        match self {
            Self::Number => "number".into(),
            Self::Date => "date".into(),
            Self::DateAs(format) => ["date:", format].concat(),
            Self::String => "string".into(),
        }
    }
}

/// The Bloom bits of a local name. A tree keeps only some of the 64.
pub(crate) fn signature(local_name: &str) -> u64 {
    let hash = u64::from(crate::crc::hash(local_name.as_bytes()));
    let mixed = (hash + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (0..4).fold(0, |all, index| all | 1 << (mixed >> (58 - 6 * index) & 63))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct PathCode {
    /// An index into the tree's `columns`.
    pub column: u32,
    pub signature: u64,
}

struct PathCodes(Vec<PathCode>);

impl Block for PathCodes {
    fn decode(_: &Image, mut input: Input<'_>) -> Result<Self> {
        let count = input.count()?;
        ensure(count <= input.0.len() / 9, "a count is out of range")?;
        let mut codes = reserved(count)?;
        for _ in 0..count {
            codes.push(PathCode {
                column: input.u32()?,
                signature: u64::from_le_bytes(input.array()?),
            });
        }
        Ok(Self(codes))
    }

    fn heap_bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }
}

/// Where an index's entries are: an element's own value, or one of its attributes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Place {
    pub track: TrackId,
    /// Counted among the track's named columns; none for the element.
    pub attribute: Option<u32>,
}

impl Place {
    /// An index lists a place that it turned out not to cover as this.
    #[cfg(feature = "build")]
    pub(crate) const NOWHERE: Self = Self {
        track: TrackId::ROOT,
        attribute: None,
    };

    pub(super) fn read_all(input: &mut Input<'_>, schema: &Schema) -> Result<Vec<Self>> {
        let count = input.count_up_to(schema.tracks.len() + schema.columns.len())?;
        let mut places = reserved(count)?;
        for _ in 0..count {
            let track = TrackId(input.index(schema.tracks.len())?);
            let attribute = input
                .index(schema.named_columns(track).len() + 1)?
                .checked_sub(1);
            places.push(Self { track, attribute });
        }
        Ok(places)
    }

    #[cfg(feature = "build")]
    pub(super) fn write_all(places: &[Self], out: &mut Vec<u8>) {
        use super::wire::Put;
        out.count(places.len());
        for place in places {
            out.varint(place.track.0);
            out.varint(place.attribute.map_or(0, |ordinal| ordinal + 1));
        }
    }
}

pub(crate) struct RangeTree {
    pub name: String,
    pub kind: KeyKind,
    /// It lacks dates that `date()` reads. It is still listed, so that a rebuild makes it afresh.
    is_outdated: bool,
    /// The bits that its signatures keep.
    kept_bits: u64,
    pub columns: Vec<Place>,
    pub entries: u32,
    pub bytes: u64,
    height: usize,
    root: Ref,
    paths: Ref,
}

/// A leaf has a path code and a row for each key. A branch has a count of entries and a child.
struct Node {
    keys: Keys,
    codes_or_counts: Vec<u32>,
    rows: Vec<u32>,
    children: Vec<(Ref, u64)>,
}

impl Node {
    fn read(mut input: Input<'_>, room: usize) -> Result<Self> {
        let is_branch = input.byte()? != 0;
        let count = input.rows()?;
        let mut node = Self {
            keys: Keys::read(&mut input, count, room)?,
            codes_or_counts: ints::read(&mut input, count, 0)?,
            rows: Vec::new(),
            children: Vec::new(),
        };
        if is_branch {
            node.children = reserved(count)?;
            let mut at = Ref::default();
            for _ in 0..count {
                let child = at.read_next(&mut input)?;
                (node.children).push((child, u64::from_le_bytes(input.array()?)));
            }
        } else {
            node.rows = ints::read(&mut input, count, 0)?;
        }
        Ok(node)
    }

    /// The entries within `bounds`, or the children that may hold some.
    fn within(&self, bounds: &Bounds) -> Range<usize> {
        let Range { start, end } = self.keys.within(bounds);
        start.saturating_sub(usize::from(!self.children.is_empty()))..end
    }
}

impl Block for Node {
    fn decode(image: &Image, input: Input<'_>) -> Result<Self> {
        Self::read(input, image.budget.query)
    }

    fn heap_bytes(&self) -> usize {
        let numbers = self.codes_or_counts.len() + self.rows.len();
        self.keys.heap_bytes() + 4 * numbers + size_of_val(&self.children[..])
    }
}

/// What a probe met on its way.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub candidates: u64,
    pub after_signatures: u64,
}

impl RangeTree {
    pub(crate) fn read(input: &mut Input<'_>, schema: &Schema) -> Result<Option<Self>> {
        if input.byte()? != RULES {
            return Ok(None);
        }
        let name = input.text()?.into();
        let code = input.byte()?;
        let kind = match code {
            code::NUMBER => KeyKind::Number,
            code::DATE | code::NARROW_DATE => KeyKind::Date,
            code::DATE_AS | code::NARROW_DATE_AS => KeyKind::DateAs(input.text()?.into()),
            code::STRING => KeyKind::String,
            _ => return Ok(None),
        };
        let mut at = Ref::default();
        Ok(Some(Self {
            name,
            kind,
            is_outdated: matches!(code, code::NARROW_DATE | code::NARROW_DATE_AS),
            kept_bits: u64::from_le_bytes(input.array()?),
            columns: Place::read_all(input, schema)?,
            entries: input.u32()?,
            bytes: input.varint()?,
            height: input.index(MAX_HEIGHT)? as usize,
            root: at.read_next(input)?,
            paths: at.read_next(input)?,
        }))
    }

    /// Whether a probe for keys of `kind` finds just what a scan would.
    pub(crate) fn serves(&self, kind: &KeyKind) -> bool {
        self.kind == *kind && !self.is_outdated
    }

    fn node(&self, image: &Image, at: Ref, height: usize) -> Result<Shared<Node>> {
        let node = image.load::<Node>(at)?;
        let in_place = node.children.is_empty() == (height == 0);
        ensure(in_place, "a range index is out of shape")?;
        Ok(node)
    }

    /// How many entries lie within `bounds`, from one descent for each end.
    pub(crate) fn count(&self, image: &Image, bounds: &Bounds) -> Result<u64> {
        let rank = |end: fn(Range<usize>) -> usize| -> Result<u64> {
            let (mut at, mut before) = (self.root, 0);
            for height in (1..=self.height).rev() {
                let node = self.node(image, at, height)?;
                let child = end(node.keys.within(bounds)).saturating_sub(1);
                let counts = node.codes_or_counts[..child].iter();
                before += counts.map(|&count| u64::from(count)).sum::<u64>();
                at = node.children[child].0;
            }
            Ok(before + end(self.node(image, at, 0)?.keys.within(bounds)) as u64)
        };
        Ok(rank(|range| range.end)?.saturating_sub(rank(|range| range.start)?))
    }

    /// The key of the entry that has `rank` before it. Of a string, only the start.
    #[cfg(feature = "lists")]
    pub(crate) fn key_at(&self, image: &Image, mut rank: u64) -> Result<Option<text::SortKey>> {
        let mut at = self.root;
        for height in (1..=self.height).rev() {
            let node = self.node(image, at, height)?;
            let holds = |&count: &u32| {
                rank.checked_sub(count.into())
                    .map(|rest| rank = rest)
                    .is_none()
            };
            let Some(child) = node.codes_or_counts.iter().position(holds) else {
                return Ok(None);
            };
            at = node.children[child].0;
        }
        let leaf = self.node(image, at, 0)?;
        Ok((rank < leaf.rows.len() as u64).then(|| leaf.keys.sort_key(rank as usize)))
    }

    /// Gives `hit` the column and the row of each entry within `bounds` whose signature has all of
    /// `mask`.
    pub(crate) fn probe(
        &self,
        image: &Image,
        bounds: &Bounds,
        mask: u64,
        hit: &mut dyn FnMut(u32, u32) -> Result<()>,
    ) -> Result<Tally> {
        let mask = mask & self.kept_bits;
        let paths = image.load::<PathCodes>(self.paths)?;
        let mut tally = Tally {
            candidates: self.count(image, bounds)?,
            after_signatures: 0,
        };
        // Pages that point at each other must not keep a probe going.
        let nodes = u64::from(image.schema.nodes);
        let mut allowance = 2 * u64::from(self.entries).min(4 * nodes) + MAX_HEIGHT as u64;
        let mut path: heapless::Vec<(Shared<Node>, Range<usize>), MAX_HEIGHT> =
            heapless::Vec::new();
        let mut next = Some(self.root);
        loop {
            if let Some(at) = next.take() {
                let node = self.node(image, at, self.height - path.len())?;
                let within = node.within(bounds);
                let work = if node.rows.is_empty() {
                    1
                } else {
                    within.len().max(1)
                };
                ensure(allowance >= work as u64, "a range index has a loop")?;
                allowance -= work as u64;
                ensure(
                    path.push((node, within)).is_ok(),
                    "a range index is too deep",
                )?;
            }
            let Some((node, within)) = path.last_mut() else {
                return Ok(tally);
            };
            if node.children.is_empty() {
                for index in within {
                    let code = paths.0.get(node.codes_or_counts[index] as usize);
                    let code = code.ok_or_else(|| Error::damaged("a path code is missing"))?;
                    if code.signature & mask == mask {
                        tally.after_signatures += 1;
                        hit(code.column, node.rows[index])?;
                    }
                }
            } else {
                let mut children = within.map(|index| node.children[index]);
                next = children
                    .find(|child| child.1 & mask == mask)
                    .map(|child| child.0);
            }
            if next.is_none() {
                path.pop();
            }
        }
    }
}
