//! Which slots an axis can lead to, and what the graph alone says of their rows.

use alloc::vec;
use alloc::vec::Vec;

use super::{Part, Slot};
use crate::image::NONE;
use crate::image::schema::{Edge, Kind, ROOT, Role, Schema};
use crate::xpath::ast::Axis;

/// The indexes of the bits that are set, rising.
pub(crate) fn set_bits(words: &[u32]) -> impl Iterator<Item = u32> {
    (words.iter().zip((0..).step_by(32))).flat_map(|(&word, base)| {
        let rest = core::iter::successors(Some(word), |&rest| Some(rest & rest.wrapping_sub(1)));
        rest.take_while(|&rest| rest != 0)
            .map(move |rest| base + rest.trailing_zeros())
    })
}

pub(crate) struct TrackSet(Vec<u32>);

impl TrackSet {
    pub(crate) fn new(schema: &Schema) -> Self {
        Self(vec![0; schema.tracks.len().div_ceil(32)])
    }

    pub(crate) fn contains(&self, track: u32) -> bool {
        self.0[track as usize / 32] >> (track % 32) & 1 != 0
    }

    /// Says whether it is new.
    pub(crate) fn insert(&mut self, track: u32) -> bool {
        let is_new = !self.contains(track);
        self.0[track as usize / 32] |= 1 << (track % 32);
        is_new
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = u32> {
        set_bits(&self.0)
    }

    /// Adds the tracks one edge from `tracks`, or any number of edges if `transitive`.
    pub(crate) fn spread<'s>(
        &mut self,
        mut tracks: Vec<u32>,
        edges: &dyn Fn(u32) -> &'s [Edge],
        transitive: bool,
    ) {
        while let Some(track) = tracks.pop() {
            for edge in edges(track) {
                if self.insert(edge.track) && transitive {
                    tracks.push(edge.track);
                }
            }
        }
    }
}

/// The axis that leads back. `Child` then stands for attributes and namespaces too.
pub(crate) fn inverse(axis: Axis) -> Axis {
    match axis {
        Axis::Child | Axis::Attribute | Axis::Namespace => Axis::Parent,
        Axis::Parent => Axis::Child,
        Axis::Descendant => Axis::Ancestor,
        Axis::Ancestor => Axis::Descendant,
        Axis::DescendantOrSelf => Axis::AncestorOrSelf,
        Axis::AncestorOrSelf => Axis::DescendantOrSelf,
        Axis::Following => Axis::Preceding,
        Axis::Preceding => Axis::Following,
        Axis::FollowingSibling => Axis::PrecedingSibling,
        Axis::PrecedingSibling => Axis::FollowingSibling,
        Axis::Itself => Axis::Itself,
    }
}

fn tracks_of(slots: &[Slot], keep: fn(Part) -> bool) -> Vec<u32> {
    let kept = slots.iter().filter(|slot| keep(slot.part));
    kept.map(|slot| slot.track).collect()
}

/// The tracks that hold the parents, or all the ancestors, of nodes in `from`.
fn above(schema: &Schema, from: &[Slot], transitive: bool) -> TrackSet {
    let mut found = TrackSet::new(schema);
    let mut outer = tracks_of(from, |part| !part.is_inner());
    for track in tracks_of(from, Part::is_inner) {
        if found.insert(track) && transitive {
            outer.push(track);
        }
    }
    found.spread(outer, &|track| schema.parents(track), transitive);
    found
}

/// The slots that `keep` accepts among those that `axis` can lead to from `from`, sorted.
pub(crate) fn reach(
    schema: &Schema,
    axis: Axis,
    from: &[Slot],
    keep: &dyn Fn(Slot) -> bool,
) -> Vec<Slot> {
    let mut found = Vec::new();
    let mut add = |slot: Slot| {
        if keep(slot) {
            found.push(slot);
        }
    };
    if matches!(
        axis,
        Axis::Itself | Axis::DescendantOrSelf | Axis::AncestorOrSelf
    ) {
        from.iter().copied().for_each(&mut add);
    }
    let members = || tracks_of(from, |part| part == Part::Member);
    match axis {
        Axis::Itself => {}
        Axis::Child => below(schema, members(), false, &mut add),
        Axis::Descendant | Axis::DescendantOrSelf => below(schema, members(), true, &mut add),
        Axis::Following | Axis::Preceding => below(schema, vec![ROOT], true, &mut add),
        Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf => {
            above(schema, from, axis != Axis::Parent)
                .iter()
                .map(Slot::member)
                .for_each(&mut add);
        }
        Axis::FollowingSibling | Axis::PrecedingSibling => {
            let is_child = |slot: &&Slot| !slot.part.is_inner() || slot.part == Part::Content;
            let children: Vec<Slot> = from.iter().filter(is_child).copied().collect();
            below(
                schema,
                above(schema, &children, false).iter().collect(),
                false,
                &mut add,
            );
        }
        Axis::Attribute => {
            for track in members() {
                let columns = schema.named_columns(track);
                for column in columns.filter(|&column| schema.column(column).role.is_attribute()) {
                    add(Slot::member(track).with(Part::Attribute(column)));
                }
            }
        }
        Axis::Namespace => members()
            .into_iter()
            .for_each(|track| namespaces(schema, track, &mut add)),
    }
    if !found.is_sorted() {
        crate::sort::sort_by(&mut found, Ord::cmp);
    }
    found.dedup();
    found
}

fn below(schema: &Schema, parents: Vec<u32>, transitive: bool, add: &mut dyn FnMut(Slot)) {
    let has = |track, role| schema.column_for(track, role).is_some();
    let has_content =
        |track| schema.track(track).kind == Kind::Element && has(track, Role::Content);
    for &track in parents.iter().filter(|&&track| has_content(track)) {
        add(Slot::member(track).with(Part::Content));
    }
    let mut found = TrackSet::new(schema);
    found.spread(parents, &|track| schema.children(track), transitive);
    for track in found.iter() {
        let slot = Slot::member(track);
        if has(track, Role::Lead) {
            add(slot.with(Part::Lead));
        }
        add(slot);
        if transitive && has_content(track) {
            add(slot.with(Part::Content));
        }
    }
}

fn namespaces(schema: &Schema, track: u32, add: &mut dyn FnMut(Slot)) {
    if schema.track(track).kind != Kind::Element {
        return;
    }
    let xml = Slot::member(track).with(Part::Namespace(NONE));
    add(xml);
    for holder in above(schema, &[xml], true).iter() {
        for column in schema
            .named_columns(holder)
            .map(|column| schema.column(column))
        {
            if column.role == Role::Declaration && schema.name(column.name).qualified != "xmlns:xml"
            {
                add(xml.with(Part::Namespace(column.name)));
            }
        }
    }
}

/// Whether a node of one of the sorted `slots` may contain a node of another.
pub(crate) fn can_nest(schema: &Schema, slots: &[Slot]) -> bool {
    slots.len() > 1 && {
        let ancestors = above(schema, slots, true);
        (slots.iter()).any(|slot| slot.part == Part::Member && ancestors.contains(slot.track))
    }
}

/// Whether the axis leads from each node of `from` to at most one node of the sorted `to`.
pub(crate) fn is_single(schema: &Schema, axis: Axis, from: &[Slot], to: &[Slot]) -> bool {
    match axis {
        Axis::Itself | Axis::Parent => true,
        Axis::Child | Axis::Attribute => from.iter().all(|&from| {
            match reach(schema, axis, &[from], &|slot| {
                to.binary_search(&slot).is_ok()
            })[..]
            {
                [] => true,
                [only] if only.part.is_inner() => true,
                [only] => schema
                    .edge(from.track, only.track)
                    .is_some_and(|edge| edge.single),
                _ => false,
            }
        }),
        _ => false,
    }
}

/// How the rows of two slots are related along an axis.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Relation {
    Never,
    /// Row `r` goes with row `r + shift`, wrapping, where the other track has such a row.
    Aligned {
        shift: u32,
    },
    /// Only the Dietz numbers can tell.
    Numbered,
}

pub(crate) fn relation(schema: &Schema, axis: Axis, from: Slot, to: Slot) -> Relation {
    let or_self = matches!(
        axis,
        Axis::Itself | Axis::DescendantOrSelf | Axis::AncestorOrSelf
    );
    let (upper, lower, is_direct) = match axis {
        _ if or_self && from == to => return Relation::Aligned { shift: 0 },
        Axis::Itself => return Relation::Never,
        Axis::Child | Axis::Attribute | Axis::Namespace => (from, to, true),
        Axis::Descendant | Axis::DescendantOrSelf => (from, to, false),
        Axis::Parent => (to, from, true),
        Axis::Ancestor | Axis::AncestorOrSelf => (to, from, false),
        _ => return Relation::Numbered,
    };
    if upper.part != Part::Member {
        return Relation::Never;
    }
    if upper.track == lower.track || (is_direct && lower.part.is_inner()) {
        return match upper.track == lower.track && lower.part.is_inner() {
            true => Relation::Aligned { shift: 0 },
            false => Relation::Never,
        };
    }
    match schema.edge(upper.track, lower.track) {
        Some(edge) if edge.offset != NONE && (is_direct || schema.track(lower.track).tight) => {
            let shift = if upper == from {
                edge.offset
            } else {
                edge.offset.wrapping_neg()
            };
            Relation::Aligned { shift }
        }
        None if is_direct => Relation::Never,
        _ => Relation::Numbered,
    }
}
