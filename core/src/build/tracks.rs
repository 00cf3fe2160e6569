//! The backward rounds: gives each node its track and its row as it opens.

use alloc::boxed::Box;
use alloc::vec::Vec;

use hashbrown::HashMap;

use super::pairs::Pairs;
use crate::ids::TrackId;
use crate::image::NONE;
use crate::image::alignment::Aligned;
use crate::image::blocks::ListWriter;
use crate::image::extent::Member;
use crate::image::schema::{Edge, Kind, Pairing};
use crate::sort;

/// A document may have this many tracks, and one more for each [`NODES_PER_TRACK`] nodes up to
/// [`MOST_FINE_TRACKS`]. Past that, new contexts share one track for each name.
const FREE_TRACKS: usize = 1024;
const NODES_PER_TRACK: usize = 16;
const MOST_FINE_TRACKS: usize = 16384;

/// The node's label, then those of its nearest ancestors.
type Ancestry = [u32; 4];

#[derive(PartialEq, Eq, Hash)]
struct Context {
    ancestry: Ancestry,
    /// How many elements of the same name are open. Splitting by it keeps a track's members, and
    /// their parents, from containing each other.
    layer: u32,
    parent_layer: u32,
}

pub(super) struct TrackState {
    pub kind: Kind,
    pub name: u32,
    pub tight: bool,
    pub has_children: bool,
    pub rows: u32,
    pub level: u32,
    ancestry: Ancestry,
    layer: u32,
    /// The edge that was last taken from here.
    last_edge: u32,
    /// Closed members that are not written yet, and the row of the first.
    pub members: Vec<Member>,
    pub first_held_row: u32,
    pub extent: ListWriter,
    pub lead: u32,
    pub content: u32,
    pub order: u32,
    pub class: u32,
    pub extras: Option<Box<Extras>>,
}

/// What many tracks never need.
#[derive(Default)]
pub(super) struct Extras {
    /// The class codes of the members that are not written yet, up to the last that is not 0.
    pub codes: Vec<u32>,
    pub named: Vec<u32>,
}

impl TrackState {
    fn new(kind: Kind, name: u32, context: &Context, level: u32) -> Self {
        Self {
            kind,
            name,
            tight: context.parent_layer != NONE,
            has_children: false,
            rows: 0,
            level,
            ancestry: context.ancestry,
            layer: context.layer,
            last_edge: NONE,
            members: Vec::new(),
            first_held_row: 0,
            extent: ListWriter::default(),
            lead: NONE,
            content: NONE,
            order: NONE,
            class: NONE,
            extras: None,
        }
    }

    /// The columns of its attributes.
    #[inline]
    pub(super) fn named(&self) -> &[u32] {
        self.extras.as_ref().map_or(&[], |extras| &extras.named)
    }
}

/// A parent's track, a child's label and the child's layer.
type Way = (u32, u32, u32);

struct EdgeState {
    way: Way,
    child: u32,
    count: u32,
    last_parent_row: u32,
    pairs: Pairs,
    single: bool,
    /// The edge that was taken after this one last time, and so is likely again.
    next: u32,
}

pub(super) struct Tracks {
    pub all: Vec<TrackState>,
    edges: Vec<EdgeState>,
    by_context: HashMap<Context, u32>,
    by_way: HashMap<Way, u32>,
    backward: Option<u8>,
}

/// A node that is about to open.
pub(super) struct Arrival {
    pub kind: Kind,
    pub name: u32,
    pub layer: u32,
    pub pre: u32,
    pub level: u32,
}

impl Tracks {
    pub(super) fn new(backward: Option<u8>) -> Self {
        let context = Context {
            ancestry: [NONE; 4],
            layer: 0,
            parent_layer: 0,
        };
        let mut root = TrackState::new(Kind::Document, NONE, &context, 0);
        root.rows = 1;
        Self {
            all: alloc::vec![root],
            edges: Vec::new(),
            by_context: HashMap::new(),
            by_way: HashMap::new(),
            backward,
        }
    }

    pub(super) fn size(&self) -> usize {
        self.all.len() + self.edges.len() / 4
    }

    /// The node's track and row.
    #[inline]
    pub(super) fn place(&mut self, parent: u32, parent_row: u32, node: &Arrival) -> (u32, u32) {
        let way = (parent, node.name << 2 | node.kind as u32, node.layer);
        let last = self.all[parent as usize].last_edge as usize;
        let guess = self.edges.get(last).map_or(NONE, |edge| edge.next);
        let index = match self.edges.get(guess as usize) {
            Some(edge) if edge.way == way => guess,
            _ => {
                let known = self.by_way.get(&way).copied();
                let index = known.unwrap_or_else(|| self.add_edge(way, parent_row, node));
                if let Some(last) = self.edges.get_mut(last) {
                    last.next = index;
                }
                index
            }
        };
        self.all[parent as usize].last_edge = index;
        let edge = &mut self.edges[index as usize];
        let track = &mut self.all[edge.child as usize];
        let row = track.rows;
        track.rows += 1;
        if track.level != node.level {
            track.level = NONE;
        }
        edge.pairs.add(edge.count, parent_row, row);
        edge.count += 1;
        edge.single &= edge.last_parent_row != parent_row;
        edge.last_parent_row = parent_row;

        (edge.child, row)
    }

    #[cold]
    fn add_edge(&mut self, way: Way, parent_row: u32, node: &Arrival) -> u32 {
        let (parent, label, layer) = way;
        self.all[parent as usize].has_children = true;
        let above = &self.all[parent as usize];
        let mut ancestry = [label, NONE, NONE, NONE];
        let mut context = Context {
            ancestry,
            layer,
            parent_layer: NONE,
        };
        match self.backward.map(usize::from) {
            Some(rounds) => ancestry[1..=rounds].copy_from_slice(&above.ancestry[..rounds]),
            None => ancestry[1] = parent,
        }
        let fine = Context {
            ancestry,
            layer,
            parent_layer: above.layer,
        };
        let room = (FREE_TRACKS + node.pre as usize / NODES_PER_TRACK).min(MOST_FINE_TRACKS);
        if self.backward != Some(0)
            && (self.all.len() < room || self.by_context.contains_key(&fine))
        {
            context = fine;
        }
        let child = *self
            .by_context
            .entry(context)
            .or_insert_with_key(|context| {
                (self.all).push(TrackState::new(node.kind, node.name, context, node.level));
                self.all.len() as u32 - 1
            });
        self.edges.push(EdgeState {
            way,
            child,
            count: 0,
            last_parent_row: NONE,
            pairs: Pairs::Even(parent_row, self.all[child as usize].rows),
            single: true,
            next: NONE,
        });
        let index = self.edges.len() as u32 - 1;
        self.by_way.insert(way, index);
        index
    }

    /// Each track's edges to its parents, and the runs of those that have at least `fewest` children
    /// and are nearly aligned. No node may be placed after this.
    pub(super) fn take_edges(&mut self, fewest: usize) -> (Vec<(u32, Edge)>, Vec<Aligned>) {
        (self.by_context, self.by_way) = Default::default();
        let (mut edges, mut alignments) = (core::mem::take(&mut self.edges), Vec::new());
        sort::sort_by_key(&mut edges, |edge| edge.child);
        let finished = |edge: EdgeState| {
            let (parent, child) = (TrackId(edge.way.0), TrackId(edge.child));
            let is_everywhere = edge.count == self.all[edge.way.0 as usize].rows;
            let pairing = match edge.pairs {
                Pairs::Even(0, offset) if is_everywhere => Pairing::Shifted(offset),
                pairs => {
                    let runs = pairs
                        .into_runs(edge.count)
                        .filter(|_| edge.count as usize >= fewest);
                    alignments.extend(runs.map(|runs| ((parent, child), runs)));
                    Pairing::Numbered
                }
            };
            (
                edge.child,
                Edge {
                    track: parent,
                    pairing,
                    single: edge.single,
                },
            )
        };
        let edges = edges.into_iter().map(finished).collect();
        sort::sort_by_key(&mut alignments, |aligned| aligned.0);
        (edges, alignments)
    }
}
