//! The graph of tracks, with their names and columns.
//!
//! A *track* lists, in document order, nodes that the backward rounds put together and of which
//! none contains another. Attributes and text have no numbers of their own: they are *columns* on
//! the rows of a track.

use alloc::string::String;
use alloc::vec::Vec;
use core::ops::Range;

use super::MAX_NODES;
use super::blocks::BlockList;
use super::page::{Ref, fits};
use super::wire::{Input, ensure, reserved};
use crate::ids::{ColumnId, Id, IdRange, NameId, Pos, TrackId, ValueId};
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) enum Kind {
    Element,
    Comment,
    Instruction,
    Document,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, serde::Serialize, serde::Deserialize)]
pub(crate) enum Role {
    /// The text just before the start tag.
    Lead,
    /// The text just before the end tag, or the content of a comment or instruction.
    Content,
    /// The order of a row's attributes, where it is not that of the columns.
    Order,
    /// A code for the row's forward class.
    Class,
    Attribute,
    IdAttribute,
    /// An `xmlns` or `xmlns:p` attribute.
    Declaration,
}

impl Role {
    const ALL: [Self; 7] = [
        Self::Lead,
        Self::Content,
        Self::Order,
        Self::Class,
        Self::Attribute,
        Self::IdAttribute,
        Self::Declaration,
    ];

    pub(crate) fn is_named(self) -> bool {
        self as u8 >= Self::Attribute as u8
    }

    pub(crate) fn is_attribute(self) -> bool {
        matches!(self, Self::Attribute | Self::IdAttribute)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Column {
    pub role: Role,
    pub name: Option<NameId>,
    /// How many rows have a value.
    pub count: u32,
    /// The value of every row, unless `blocks` has them.
    pub constant: Option<ValueId>,
    pub blocks: BlockList,
}

/// How an edge's parents find their children.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pairing {
    /// Each has just one, whose row is its own plus this.
    Shifted(u32),
    /// Nearly so. An [`Alignment`](super::alignment::Alignment) has the runs between the exceptions.
    InRuns,
    /// Only by their positions.
    Numbered,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    /// The other end.
    pub track: TrackId,
    pub pairing: Pairing,
    /// No parent has two such children.
    pub single: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Track {
    pub kind: Kind,
    /// Its parents never contain each other, so a member inside one of them is that one's child.
    pub tight: bool,
    pub name: Option<NameId>,
    pub rows: u32,
    /// The level of every member, if they have the same.
    pub level: Option<u32>,
    pub extent: BlockList,
    pub columns: IdRange<ColumnId>,
    pub parents: Range<u32>,
    pub children: Range<u32>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Name<'a> {
    pub qualified: &'a str,
    pub local: &'a str,
    pub uri: &'a str,
}

impl<'a> Name<'a> {
    pub(crate) const EMPTY: Name<'static> = Name::plain("");

    pub(crate) const fn plain(name: &'a str) -> Self {
        Self {
            qualified: name,
            local: name,
            uri: "",
        }
    }

    pub(crate) fn prefix(&self) -> &'a str {
        &self.qualified[..(self.qualified.len() - self.local.len()).saturating_sub(1)]
    }
}

#[derive(Clone, Copy)]
struct NameSpan {
    start: u32,
    local: u32,
    end: u32,
    uri: u32,
}

impl NameSpan {
    fn new(qualified: &str, start: u32, uri: u32, has_namespace: bool) -> Self {
        // A colon in a name with no namespace was never a prefix.
        let colon = qualified.find(':').filter(|_| has_namespace);
        Self {
            start,
            local: start + colon.map_or(0, |colon| colon as u32 + 1),
            end: start + qualified.len() as u32,
            uri,
        }
    }
}

#[derive(Default)]
pub(crate) struct Schema {
    spelling: String,
    uris: Vec<Range<u32>>,
    names: Vec<NameSpan>,
    pub tracks: Vec<Track>,
    pub columns: Vec<Column>,
    parent_edges: Vec<Edge>,
    child_edges: Vec<Edge>,
    /// The document node, elements, comments and instructions.
    pub nodes: u32,
}

fn slice<'a, T>(items: &'a [T], range: &Range<u32>) -> &'a [T] {
    &items[range.start as usize..range.end as usize]
}

impl Schema {
    #[inline]
    pub(crate) fn track(&self, track: TrackId) -> &Track {
        &self.tracks[track.index()]
    }

    #[inline]
    pub(crate) fn column(&self, column: ColumnId) -> &Column {
        &self.columns[column.index()]
    }

    /// Their pairings are not kept up; [`edge`](Self::edge) has those.
    pub(crate) fn parents(&self, track: TrackId) -> &[Edge] {
        slice(&self.parent_edges, &self.track(track).parents)
    }

    /// Sorted by track.
    pub(crate) fn children(&self, track: TrackId) -> &[Edge] {
        slice(&self.child_edges, &self.track(track).children)
    }

    pub(crate) fn edge(&self, parent: TrackId, child: TrackId) -> Option<&Edge> {
        let children = self.children(parent);
        let index = children.binary_search_by_key(&child, |edge| edge.track);
        index.ok().map(|index| &children[index])
    }

    /// The track's column with a role that has no name; these come first.
    #[inline]
    pub(crate) fn column_for(&self, track: TrackId, role: Role) -> Option<ColumnId> {
        let mut first = self.track(track).columns.iter().take(4);
        first.find(|&column| self.column(column).role == role)
    }

    /// The track's attribute and declaration columns.
    pub(crate) fn named_columns(&self, track: TrackId) -> IdRange<ColumnId> {
        let columns = self.track(track).columns;
        let first = columns
            .iter()
            .find(|&column| self.column(column).role.is_named());
        IdRange::new(first.unwrap_or(columns.end), columns.end)
    }

    /// Where a column comes among its track's named ones.
    pub(crate) fn ordinal(&self, track: TrackId, column: ColumnId) -> u32 {
        column - self.named_columns(track).start
    }

    pub(crate) fn track_ids(&self) -> impl Iterator<Item = TrackId> + use<> {
        IdRange::first(self.tracks.len() as u32).iter()
    }

    pub(crate) fn names(&self) -> impl ExactSizeIterator<Item = NameId> + use<> {
        IdRange::first(self.names.len() as u32).iter()
    }

    pub(super) fn edge_count(&self) -> usize {
        self.child_edges.len()
    }

    /// Says whether there is such an edge.
    pub(super) fn align_in_runs(&mut self, parent: TrackId, child: TrackId) -> bool {
        let first = self.track(parent).children.start as usize;
        let index = (self.children(parent)).binary_search_by_key(&child, |edge| edge.track);
        index.is_ok_and(|index| {
            self.child_edges[first + index].pairing = Pairing::InRuns;
            true
        })
    }

    /// No name is the empty one.
    #[inline]
    pub(crate) fn name(&self, name: impl Into<Option<NameId>>) -> Name<'_> {
        let Some(span) = name.into().and_then(|name| self.names.get(name.index())) else {
            return Name::EMPTY;
        };
        let text = |start: u32, end: u32| &self.spelling[start as usize..end as usize];
        let uri = &self.uris[span.uri as usize];
        Name {
            qualified: text(span.start, span.end),
            local: text(span.local, span.end),
            uri: text(uri.start, uri.end),
        }
    }

    /// As [`name`](Self::name), where only this is wanted.
    #[inline]
    pub(crate) fn qualified(&self, name: Option<NameId>) -> &str {
        let span = name.and_then(|name| self.names.get(name.index()));
        span.map_or("", |span| {
            &self.spelling[span.start as usize..span.end as usize]
        })
    }

    /// The qualified name with whatever is stored after it, and its length.
    #[inline]
    pub(crate) fn spelling_from(&self, name: Option<NameId>) -> (&str, usize) {
        let span = name.and_then(|name| self.names.get(name.index()));
        span.map_or(("", 0), |span| {
            (
                &self.spelling[span.start as usize..],
                (span.end - span.start) as usize,
            )
        })
    }

    /// Whether the name's local part is `local`. Most differ in length.
    #[inline]
    pub(crate) fn has_local(&self, name: Option<NameId>, local: &str) -> bool {
        let span = name.and_then(|name| self.names.get(name.index()));
        let own =
            |span: &NameSpan| &self.spelling.as_bytes()[span.local as usize..span.end as usize];
        span.is_some_and(|span| own(span) == local.as_bytes())
    }

    /// The position of the document's end.
    pub(crate) fn last_position(&self) -> Pos {
        Pos(8 * self.nodes - 3)
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.spelling.capacity()
            + size_of_val(&self.uris[..])
            + size_of_val(&self.names[..])
            + size_of_val(&self.tracks[..])
            + size_of_val(&self.columns[..])
            + 2 * size_of_val(&self.parent_edges[..])
    }

    pub(crate) fn read(input: &mut Input<'_>, room: usize) -> Result<Self> {
        let mut schema = Self::default();
        let (tracks, columns, edges) = (input.count()?, input.count()?, input.count()?);
        let (uris, names) = (input.count()?, input.count()?);
        let bytes = (tracks as u64) * size_of::<Track>() as u64
            + (columns as u64) * size_of::<Column>() as u64
            + (edges as u64) * 2 * size_of::<Edge>() as u64
            + (uris as u64 + names as u64) * size_of::<NameSpan>() as u64;
        fits(usize::try_from(bytes).unwrap_or(usize::MAX), room)?;
        schema.read_names(input, uris, names)?;
        schema.tracks = reserved(tracks)?;
        schema.columns = reserved(columns)?;
        schema.parent_edges = reserved(edges)?;
        let mut previous = Ref::default();
        for _ in 0..tracks {
            schema.read_track(input, tracks, &mut previous)?;
            let as_told = schema.columns.len() <= columns && schema.parent_edges.len() <= edges;
            ensure(as_told, "its schema is longer than it says")?;
        }
        schema.link_children()?;
        Ok(schema)
    }

    fn read_names(&mut self, input: &mut Input<'_>, uris: usize, names: usize) -> Result<()> {
        let mut spelling = String::new();
        let mut append = |text: &str| -> Result<Range<u32>> {
            let start = spelling.len() as u32;
            (spelling.try_reserve(text.len())).map_err(|_| Error::out_of_memory())?;
            spelling.push_str(text);
            Ok(start..spelling.len() as u32)
        };
        self.uris = reserved(uris)?;
        for _ in 0..uris {
            self.uris.push(append(input.text()?)?);
        }
        self.names = reserved(names)?;
        for _ in 0..names {
            let qualified = input.text()?;
            let start = append(qualified)?.start;
            let uri = input.index(uris)?;
            let has_namespace = !self.uris[uri as usize].is_empty();
            self.names
                .push(NameSpan::new(qualified, start, uri, has_namespace));
        }
        spelling.shrink_to_fit();
        self.spelling = spelling;
        Ok(())
    }

    fn read_track(&mut self, input: &mut Input<'_>, tracks: usize, at: &mut Ref) -> Result<()> {
        let this = self.tracks.len() as u32;
        let flags = input.byte()?;
        ensure(flags < 8, "a track has unknown flags")?;
        let kinds = [
            Kind::Element,
            Kind::Comment,
            Kind::Instruction,
            Kind::Document,
        ];
        let kind = kinds[usize::from(flags & 3)];
        let name = match kind {
            Kind::Element | Kind::Instruction => NameId::stored(input.index(self.names.len())?),
            Kind::Comment | Kind::Document => None,
        };
        let rows = input.below(u64::from(MAX_NODES - self.nodes) + 1)?;
        self.nodes += rows;
        let level = input.u32()?.checked_sub(1);
        let extent = BlockList::read(input, at)?;

        let first_edge = self.parent_edges.len() as u32;
        for _ in 0..input.count()? {
            let back = super::wire::unzigzag(input.varint()?);
            let track = i64::from(this).wrapping_sub(back);
            ensure((0..tracks as i64).contains(&track), "an edge leads nowhere")?;
            let code = input.u32()?;
            self.parent_edges.push(Edge {
                track: TrackId(track as u32),
                pairing: code
                    .checked_sub(2)
                    .map_or(Pairing::Numbered, Pairing::Shifted),
                single: code > 0,
            });
        }
        let parents = first_edge..self.parent_edges.len() as u32;
        let sane = match kind {
            Kind::Document => this == TrackId::ROOT.0 && rows == 1 && parents.is_empty(),
            _ => this != TrackId::ROOT.0 && rows > 0 && !parents.is_empty(),
        };
        ensure(sane, "a track is out of place")?;

        let first_column = self.columns.len() as u32;
        for _ in 0..input.count()? {
            let column = self.read_column(input, rows, at)?;
            let last = self.columns[first_column as usize..].last();
            let in_order = last
                .is_none_or(|last| column.role.is_named() || (last.role as u8) < column.role as u8);
            ensure(in_order, "columns are out of order")?;
            self.columns.push(column);
        }
        self.tracks.push(Track {
            kind,
            tight: flags & 4 != 0,
            name,
            rows,
            level,
            extent,
            columns: IdRange::new(ColumnId(first_column), ColumnId(self.columns.len() as u32)),
            parents,
            children: 0..0,
        });
        Ok(())
    }

    fn read_column(&self, input: &mut Input<'_>, rows: u32, at: &mut Ref) -> Result<Column> {
        let flags = input.byte()?;
        let role = Role::ALL.get(usize::from(flags & !8));
        let role = *role.ok_or_else(|| Error::damaged("a column has no role"))?;
        let mut column = Column {
            role,
            name: None,
            count: rows,
            constant: None,
            blocks: BlockList::default(),
        };
        if role.is_named() {
            column.name = NameId::stored(input.index(self.names.len())?);
        }
        if flags & 8 != 0 {
            column.constant = ValueId::stored(input.below(u32::MAX.into())?);
        } else {
            column.count -= input.below(rows.into())?;
            column.blocks = BlockList::read(input, at)?;
        }
        Ok(column)
    }

    pub(crate) fn link_children(&mut self) -> Result<()> {
        for edge in &self.parent_edges {
            self.tracks[edge.track.index()].children.end += 1;
        }
        let mut next = 0;
        for track in &mut self.tracks {
            let count = track.children.end;
            track.children = next..next;
            next += count;
        }
        self.child_edges = reserved(self.parent_edges.len())?;
        self.child_edges.extend_from_slice(&self.parent_edges);
        for child in 0..self.tracks.len() {
            let (parents, rows) = (self.tracks[child].parents.clone(), self.tracks[child].rows);
            for edge in slice(&self.parent_edges, &parents) {
                let parent = &mut self.tracks[edge.track.index()];
                let fits = match edge.pairing {
                    Pairing::Shifted(offset) => offset.saturating_add(parent.rows) <= rows,
                    _ => true,
                };
                let is_container = matches!(parent.kind, Kind::Element | Kind::Document);
                ensure(fits && is_container, "an edge is impossible")?;
                self.child_edges[parent.children.end as usize] = Edge {
                    track: TrackId(child as u32),
                    ..*edge
                };
                parent.children.end += 1;
            }
        }
        Ok(())
    }
}

/// For the schema of an edited document, which ends with [`link_children`](Self::link_children).
#[cfg(feature = "edit")]
impl Schema {
    pub(crate) fn names_only(&self) -> Self {
        Self {
            spelling: self.spelling.clone(),
            uris: self.uris.clone(),
            names: self.names.clone(),
            ..Self::default()
        }
    }

    pub(crate) fn push_name(&mut self, qualified: &str, uri: &str) {
        let start = self.spelling.len() as u32;
        self.spelling.extend([qualified, uri]);
        let end = start + qualified.len() as u32;
        self.names.push(NameSpan::new(
            qualified,
            start,
            self.uris.len() as u32,
            !uri.is_empty(),
        ));
        self.uris.push(end..self.spelling.len() as u32);
    }

    /// The ranges in `track` are not used.
    pub(crate) fn push_track(
        &mut self,
        track: Track,
        parents: &[Edge],
        columns: impl Iterator<Item = Column>,
    ) {
        let (first_edge, first_column) =
            (self.parent_edges.len() as u32, self.columns.len() as u32);
        self.parent_edges.extend_from_slice(parents);
        self.columns.extend(columns);
        self.nodes += track.rows;
        self.tracks.push(Track {
            columns: IdRange::new(ColumnId(first_column), ColumnId(self.columns.len() as u32)),
            parents: first_edge..self.parent_edges.len() as u32,
            children: 0..0,
            ..track
        });
    }
}

#[cfg(feature = "build")]
pub(crate) use write::SchemaWriter;

#[cfg(feature = "build")]
mod write {
    use alloc::vec::Vec;

    use super::{Column, Edge, Pairing, Track};
    use crate::ids::Id;
    use crate::image::page::Ref;
    use crate::image::wire::{Put, zigzag};

    #[derive(Default)]
    pub(crate) struct SchemaWriter {
        body: Vec<u8>,
        previous: Ref,
        tracks: usize,
        columns: usize,
        edges: usize,
    }

    impl SchemaWriter {
        /// The ranges in `track` are not used.
        pub(crate) fn track(&mut self, track: &Track, parents: &[Edge], columns: &[Column]) {
            let out = &mut self.body;
            out.push(track.kind as u8 | u8::from(track.tight) << 2);
            if let Some(name) = track.name {
                out.varint(name.get());
            }
            out.varint(track.rows);
            out.varint(track.level.map_or(0, |level| level + 1));
            track.extent.write(out, &mut self.previous);
            out.count(parents.len());
            for edge in parents {
                out.varint(zigzag(self.tracks as i64 - i64::from(edge.track.0)));
                out.varint(match edge.pairing {
                    Pairing::Shifted(offset) => offset + 2,
                    _ => edge.single.into(),
                });
            }
            out.count(columns.len());
            for column in columns {
                out.push(column.role as u8 | u8::from(column.constant.is_some()) << 3);
                if let Some(name) = column.name {
                    out.varint(name.get());
                }
                if let Some(value) = column.constant {
                    out.varint(value.get());
                } else {
                    out.varint(track.rows - column.count);
                    column.blocks.write(out, &mut self.previous);
                }
            }
            self.tracks += 1;
            self.columns += columns.len();
            self.edges += parents.len();
        }

        /// Each name comes with the index of its URI.
        pub(crate) fn finish<'a>(
            self,
            uris: impl ExactSizeIterator<Item = &'a str>,
            names: impl ExactSizeIterator<Item = (&'a str, u32)>,
        ) -> Vec<u8> {
            let mut out = Vec::new();
            for count in [
                self.tracks,
                self.columns,
                self.edges,
                uris.len(),
                names.len(),
            ] {
                out.count(count);
            }
            uris.for_each(|uri| out.string(uri.as_bytes()));
            for (qualified, uri) in names {
                out.string(qualified.as_bytes());
                out.varint(uri);
            }
            out.extend_from_slice(&self.body);
            out
        }
    }
}
