//! Counts the vertices of the (kf, kb) graph.
//!
//! A vertex is a forward class under the forward classes of kb ancestors. The image stores that
//! product in factors: each element has its own class, and its ancestors have theirs.

use alloc::vec::Vec;

use hashbrown::HashMap;

use super::{Event, walk};
use crate::Result;
use crate::exec::RunContext;
use crate::graph::Item;
use crate::ids::NameId;
use crate::image::schema::Kind;
use crate::map::entry_bytes;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Class {
    /// By its name, and its forward class if there are any.
    Member(Kind, Option<NameId>, Option<u32>),
    Attribute(Option<NameId>),
    /// A text node, or an attribute's value.
    Data,
}

/// A backward round, and a forward class under a vertex of the round before.
type Vertex = (u8, Class, Option<u32>);

struct Rounds {
    backward: Option<u8>,
    vertices: HashMap<Vertex, u32>,
    count: u64,
}

/// A node's vertex after 0 to 3 rounds, or in the first place after all of them.
type Vertices = [Option<u32>; 4];

impl Rounds {
    fn place(&mut self, class: Class, parent: &Vertices) -> Vertices {
        let (mut own, last) = ([None; 4], self.backward.unwrap_or(0));
        for round in 0..=last {
            let above = match self.backward {
                Some(_) => round
                    .checked_sub(1)
                    .and_then(|before| parent[usize::from(before)]),
                None => parent[0],
            };
            let next = self.vertices.len() as u32;
            let vertex = *self.vertices.entry((round, class, above)).or_insert(next);
            own[usize::from(round)] = Some(vertex);
            self.count += u64::from(round == last && vertex == next);
        }
        own
    }
}

/// Counts as the NSGraph paper does, where attributes, their values and text are nodes too.
pub(crate) fn count_vertices(cx: &mut RunContext<'_>, backward: Option<u8>) -> Result<u64> {
    let schema = cx.schema;
    let classes = cx.storage.classes()?;
    let mut rounds = Rounds {
        backward,
        vertices: HashMap::new(),
        count: 0,
    };
    let (mut open, room): (Vec<(Vertices, Kind)>, _) = (Vec::new(), cx.meter.room());
    walk(cx, Item::ROOT, super::Detail::Shape, &mut |event| {
        let (parent, kind) = open.last().copied().unwrap_or(([None; 4], Kind::Document));
        match event {
            Event::Open { track, class_code } => {
                let codes = classes
                    .as_ref()
                    .map_or(&[][..], |classes| classes.by_track.get(track.0));
                let track = schema.track(track);
                let class = codes.get(class_code as usize).copied();
                open.push((
                    rounds.place(Class::Member(track.kind, track.name, class), &parent),
                    track.kind,
                ));
            }
            Event::Attribute { column, .. } if schema.column(column).role.is_attribute() => {
                let attribute = rounds.place(Class::Attribute(schema.column(column).name), &parent);
                rounds.place(Class::Data, &attribute);
            }
            Event::Text(_) if kind == Kind::Element => _ = rounds.place(Class::Data, &parent),
            Event::Close { .. } => _ = open.pop(),
            _ => {}
        }
        let bytes = rounds.vertices.len() * entry_bytes::<Vertex, u32>() + size_of_val(&open[..]);
        crate::image::page::fits(bytes, room)
    })?;
    Ok(rounds.count)
}
