//! A second tree over the document's nodes, in which some elements have another parent.
//!
//! It is stored as its differences from the document: the *links* between the moved elements and their
//! new parents, and the stretches in which the line of tags is cut up and put together again. A node's
//! Dietz numbers in the hierarchy are its positions on that new line.

mod table;

use alloc::string::String;
use alloc::vec::Vec;

use super::blocks::BlockList;
use super::page::Ref;
use super::schema::{Kind, Schema};
use super::wire::{Input, ensure, reserved};
use crate::ids::{Id, RowId, TrackId};
use crate::{Error, ErrorKind, Result};
pub(crate) use table::{Entry, Stored, Table, TableBlock, TableSeek};

/// The most rules in an image, and so also the most hierarchies.
pub(crate) const MOST_RULES: usize = 256;

/// A hierarchy of a document, and what its rules came to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct HierarchyStats {
    /// What a query calls it, in braces.
    pub name: String,
    /// Its rules, each as `PATH by EXPR under PATH by EXPR`.
    pub rules: Vec<String>,
    /// The elements that found a parent.
    pub moved: u64,
    /// The elements whose key no parent has, and which so stay where they are.
    pub unmatched: u64,
    /// The parents that take nothing, since an earlier one has their key.
    pub repeated: u64,
    /// What it takes of the image.
    pub bytes: u64,
}

impl HierarchyStats {
    /// Its rules with its name before each, as a build takes them.
    pub fn declarations(&self) -> impl Iterator<Item = String> {
        self.rules
            .iter()
            .map(|rule| [&self.name, ": ", rule].concat())
    }
}

/// A track that has a moved element or a new parent.
#[derive(Clone, Copy)]
pub(crate) struct Linked {
    pub track: TrackId,
    /// The tables name an element by a number that counts through these tracks' rows, from 1.
    pub first: u32,
    pub rows: u32,
    /// How many of its members are moved.
    pub moved: u32,
}

/// Which tracks the links join.
#[derive(Clone)]
pub(crate) struct LinkGraph {
    /// Sorted.
    pub tracks: Vec<Linked>,
    /// Each a new parent's track and its child's, sorted.
    down: Vec<(TrackId, TrackId)>,
    /// The same pairs the other way round, sorted.
    up: Vec<(TrackId, TrackId)>,
}

fn paired_with(pairs: &[(TrackId, TrackId)], track: TrackId) -> impl Iterator<Item = TrackId> {
    let from = pairs[pairs.partition_point(|pair| pair.0 < track)..].iter();
    from.map_while(move |pair| (pair.0 == track).then_some(pair.1))
}

impl LinkGraph {
    /// `tracks` rise, each with how many of its members are moved. `edges` are sorted.
    pub(crate) fn new(
        schema: &Schema,
        tracks: &[(TrackId, u32)],
        edges: Vec<(TrackId, TrackId)>,
    ) -> Self {
        let mut next = 1;
        let linked = |&(track, moved): &(TrackId, u32)| {
            let rows = schema.track(track).rows;
            next += rows;
            Linked {
                track,
                first: next - rows,
                rows,
                moved,
            }
        };
        let mut up: Vec<_> = edges.iter().map(|edge| (edge.1, edge.0)).collect();
        crate::sort::sort_by(&mut up, Ord::cmp);
        Self {
            tracks: tracks.iter().map(linked).collect(),
            down: edges,
            up,
        }
    }

    #[inline]
    pub(crate) fn linked(&self, track: TrackId) -> Option<Linked> {
        let index = self.tracks.binary_search_by_key(&track, |it| it.track);
        index.ok().map(|index| self.tracks[index])
    }

    /// The track, if any of its members is moved.
    pub(crate) fn moving(&self, track: TrackId) -> Option<Linked> {
        self.linked(track).filter(|linked| linked.moved > 0)
    }

    /// Whether any member keeps its parent.
    pub(crate) fn has_staying(&self, track: TrackId) -> bool {
        self.linked(track).is_none_or(|it| it.moved < it.rows)
    }

    /// The tracks of the elements that are moved under this one's members.
    pub(crate) fn adopted(&self, track: TrackId) -> impl Iterator<Item = TrackId> {
        paired_with(&self.down, track)
    }

    /// The tracks of the elements that this one's members are moved under.
    pub(crate) fn adopters(&self, track: TrackId) -> impl Iterator<Item = TrackId> {
        paired_with(&self.up, track)
    }

    pub(crate) fn has_edge(&self, parent: TrackId, child: TrackId) -> bool {
        self.down.binary_search(&(parent, child)).is_ok()
    }

    /// The element that a table means by `number`.
    #[inline]
    pub(crate) fn element(&self, number: u32) -> Result<(TrackId, RowId)> {
        let before = &self.tracks[..self.tracks.partition_point(|it| it.first <= number)];
        let linked = before.last().filter(|it| number - it.first < it.rows);
        let linked = linked.ok_or_else(|| Error::damaged("a hierarchy links to no element"))?;
        Ok((linked.track, RowId(number - linked.first)))
    }

    pub(crate) fn moved(&self) -> u32 {
        self.tracks.iter().map(|linked| linked.moved).sum()
    }

    fn read(input: &mut Input<'_>, schema: &Schema) -> Result<Self> {
        let count = input.count_up_to(schema.tracks.len())?;
        let mut tracks = reserved::<(TrackId, u32)>(count)?;
        for _ in 0..count {
            let track = TrackId(input.index(schema.tracks.len())?);
            let is_sound = schema.track(track).kind == Kind::Element
                && tracks.last().is_none_or(|last| last.0 < track);
            ensure(is_sound, "a hierarchy has a track out of place")?;
            tracks.push((track, input.below(u64::from(schema.track(track).rows) + 1)?));
        }
        let count = input.count()?;
        let mut edges = reserved(count)?;
        for _ in 0..count {
            let mut track = || input.index(tracks.len()).map(|at| tracks[at as usize].0);
            edges.push((track()?, track()?));
        }
        let is_sorted = edges.is_sorted_by(|a, b| a < b);
        ensure(is_sorted, "a hierarchy has an edge out of place")?;
        Ok(Self::new(schema, &tracks, edges))
    }

    /// The section's spelling of it.
    fn numbers(&self) -> impl Iterator<Item = u32> {
        let index = |track| self.tracks.partition_point(|it| it.track < track) as u32;
        let tracks = (self.tracks.iter()).flat_map(|it| [it.track.get(), it.moved]);
        let edges = (self.down.iter()).flat_map(move |edge| [index(edge.0), index(edge.1)]);
        ([self.tracks.len() as u32].into_iter().chain(tracks))
            .chain([self.down.len() as u32])
            .chain(edges)
    }
}

impl PartialEq for LinkGraph {
    fn eq(&self, other: &Self) -> bool {
        self.numbers().eq(other.numbers())
    }
}

/// In the order of [`Table::ALL`].
#[derive(Clone)]
pub(crate) enum Tables {
    Stored([Stored; 4]),
    /// Made again after an edit.
    #[cfg(feature = "edit")]
    Held([TableBlock; 4]),
}

#[derive(Clone)]
pub(crate) struct Hierarchy {
    pub stats: HierarchyStats,
    pub graph: LinkGraph,
    pub tables: Tables,
}

impl Hierarchy {
    /// Adds the one in a section to those `known`.
    pub(super) fn read(
        input: &mut Input<'_>,
        schema: &Schema,
        known: &mut Vec<Self>,
    ) -> Result<()> {
        let name = input.text()?;
        let is_new = known.iter().all(|other| other.stats.name != name);
        ensure(is_new, "two hierarchies have one name")?;
        let earlier: usize = known.iter().map(|other| other.stats.rules.len()).sum();
        let rules = input.count_up_to(MOST_RULES - earlier)?;
        ensure(rules > 0, "a hierarchy has no rule")?;
        let rules = (0..rules).map(|_| input.text().map(String::from));
        let rules = rules.collect::<Result<_>>()?;
        let (unmatched, repeated, bytes) = (input.varint()?, input.varint()?, input.varint()?);
        let graph = LinkGraph::read(input, schema)?;
        let (mut tables, mut at) = ([Stored::default(); 4], Ref::default());
        for table in &mut tables {
            // A moved element cuts the line in at most three places.
            table.entries = input.below(3 * u64::from(graph.moved()) + 2)?;
            if table.entries > 0 {
                table.blocks = BlockList::read(input, &mut at)?;
            }
        }
        let stats = HierarchyStats {
            name: name.into(),
            rules,
            moved: graph.moved().into(),
            unmatched,
            repeated,
            bytes,
        };
        known.push(Self {
            stats,
            graph,
            tables: Tables::Stored(tables),
        });
        Ok(())
    }

    /// `image` is the one that it was read from.
    pub(crate) fn block(
        &self,
        image: &super::Image,
        table: Table,
        wanted: TableSeek,
    ) -> Result<TableBlock> {
        match &self.tables {
            Tables::Stored(all) => all[table as usize].block(image, wanted),
            #[cfg(feature = "edit")]
            Tables::Held(all) => Ok(all[table as usize].clone()),
        }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        let rules = self.stats.rules.iter();
        let rules = rules.map(|rule| rule.len() + 2 * size_of::<String>());
        let graph = size_of_val(&self.graph.tracks[..]) + 2 * size_of_val(&self.graph.down[..]);
        4 * size_of::<Self>() + self.stats.name.len() + rules.sum::<usize>() + graph
    }

    /// The index in `all` of the one with this name.
    pub(crate) fn find(all: &[Self], name: &str) -> Result<usize> {
        let found = all.iter().position(|known| known.stats.name == name);
        found.ok_or_else(|| {
            let names: Vec<&str> = all.iter().map(|known| &*known.stats.name).collect();
            let known = match all {
                [] => "none".into(),
                _ => ["`", &names.join("`, `"), "`"].concat(),
            };
            let message = [
                "there is no hierarchy `",
                name,
                "`; the document has ",
                &known,
            ];
            Error::new(ErrorKind::Query, message.concat())
        })
    }

    /// Writes the tables, sets `stats.bytes`, and gives the section.
    #[cfg(feature = "build")]
    pub(crate) fn write(
        stats: &mut HierarchyStats,
        graph: &LinkGraph,
        tables: [&[Entry]; 4],
        pages: &mut super::page::Pages<'_>,
    ) -> Result<Vec<u8>> {
        use super::wire::Put;

        let start = pages.offset();
        let stored = Stored::write_all(tables, pages)?;
        stats.bytes = pages.offset() - start;
        let (mut out, mut at) = (Vec::new(), Ref::default());
        out.string(stats.name.as_bytes());
        out.count(stats.rules.len());
        (stats.rules.iter()).for_each(|rule| out.string(rule.as_bytes()));
        for number in [stats.unmatched, stats.repeated, stats.bytes] {
            out.varint(number);
        }
        graph.numbers().for_each(|number| out.varint(number));
        for table in stored {
            out.varint(table.entries);
            if table.entries > 0 {
                table.blocks.write(&mut out, &mut at);
            }
        }
        Ok(out)
    }
}
