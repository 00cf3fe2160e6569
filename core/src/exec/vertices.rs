//! Counts the vertices of the (kf, kb) graph.
//!
//! A vertex is a forward class under the forward classes of kb ancestors. The image stores that
//! product in factors: each element has its own class, and its ancestors have theirs.

use alloc::vec::Vec;

use hashbrown::HashMap;

use super::Engine;
use super::walk::Event;
use crate::Result;
use crate::graph::Item;
use crate::image::NONE;
use crate::image::classes::Classes;
use crate::image::schema::Kind;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Class {
    Member(Kind, u32),
    Attribute(u32),
    /// A text node, or an attribute's value.
    Data,
}

/// The vertices of each backward round: a forward class, under a vertex of the round before.
struct Rounds {
    backward: Option<u8>,
    vertices: HashMap<(u8, Class, u32), u32>,
    count: u64,
}

/// A node's vertex after 0 to 3 rounds, or in the first place after all of them.
type Vertices = [u32; 4];

impl Rounds {
    fn place(&mut self, class: Class, parent: &Vertices) -> Vertices {
        let (mut own, last) = ([NONE; 4], self.backward.unwrap_or(0));
        for round in 0..=last {
            let above = match self.backward {
                Some(_) => round
                    .checked_sub(1)
                    .map_or(NONE, |before| parent[usize::from(before)]),
                None => parent[0],
            };
            let next = self.vertices.len() as u32;
            own[usize::from(round)] = *self.vertices.entry((round, class, above)).or_insert(next);
            self.count += u64::from(round == last && own[usize::from(round)] == next);
        }
        own
    }
}

impl Engine<'_> {
    /// Counts as the NSGraph paper does, where attributes, their values and text are nodes too.
    pub(crate) fn count_vertices(&mut self) -> Result<u64> {
        let schema = self.schema;
        let classes = self
            .image
            .classes
            .map(|at| self.image.load::<Classes>(at))
            .transpose()?;
        let mut rounds = Rounds {
            backward: self.image.summary.backward,
            vertices: HashMap::new(),
            count: 0,
        };
        let (mut open, room): (Vec<(Vertices, Kind)>, _) = (Vec::new(), self.meter.room());
        self.walk(Item::ROOT, false, &mut |event| {
            let (parent, kind) = open.last().copied().unwrap_or(([NONE; 4], Kind::Document));
            match event {
                Event::Open { track, class_code } => {
                    let codes = classes
                        .as_ref()
                        .map_or(&[][..], |classes| classes.by_track.get(track));
                    let track = schema.track(track);
                    let class = codes
                        .get(class_code as usize)
                        .copied()
                        .unwrap_or(track.name);
                    open.push((
                        rounds.place(Class::Member(track.kind, class), &parent),
                        track.kind,
                    ));
                }
                Event::Attribute { column, .. } if schema.column(column).role.is_attribute() => {
                    let attribute =
                        rounds.place(Class::Attribute(schema.column(column).name), &parent);
                    rounds.place(Class::Data, &attribute);
                }
                Event::Text(_) if kind == Kind::Element => _ = rounds.place(Class::Data, &parent),
                Event::Close { .. } => _ = open.pop(),
                _ => {}
            }
            crate::image::page::fits(24 * (rounds.vertices.len() + open.len()), room)
        })?;
        Ok(rounds.count)
    }
}
