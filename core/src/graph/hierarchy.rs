//! Which slots an axis can lead to in a hierarchy.

use alloc::vec::Vec;

use super::{Part, Slot, no_tracks};
use crate::bits::Bits;
use crate::ids::TrackId;
use crate::image::hierarchy::LinkGraph;
use crate::image::schema::{Kind, Role, Schema};
use crate::xpath::ast::Axis;

/// The graph of tracks as a hierarchy has it. Text keeps the edges of the document.
#[derive(Clone, Copy)]
pub(crate) struct HierarchyGraph<'d> {
    pub schema: &'d Schema,
    pub links: &'d LinkGraph,
}

impl HierarchyGraph<'_> {
    fn for_each_child(self, track: TrackId, visit: &mut dyn FnMut(TrackId)) {
        let own = self.schema.children(track).iter().map(|edge| edge.track);
        (own.filter(|&child| self.links.has_staying(child)))
            .chain(self.links.adopted(track))
            .for_each(visit);
    }

    /// Visits the tracks of the parents of a slot's nodes.
    pub(crate) fn for_each_parent(self, slot: Slot, visit: &mut dyn FnMut(TrackId)) {
        if slot.part.is_inner() {
            return visit(slot.track);
        }
        if slot.part == Part::Lead || self.links.has_staying(slot.track) {
            (self.schema.parents(slot.track).iter()).for_each(|edge| visit(edge.track));
        }
        if slot.part == Part::Member {
            self.links.adopters(slot.track).for_each(visit);
        }
    }

    /// The tracks one edge below `tracks`, and below each of those for which `goes_on` holds.
    pub(crate) fn below(self, mut tracks: Vec<TrackId>, goes_on: &dyn Fn(TrackId) -> bool) -> Bits {
        let mut found = no_tracks(self.schema);
        while let Some(track) = tracks.pop() {
            self.for_each_child(track, &mut |child| {
                tracks.extend((found.insert(child.0) && goes_on(child)).then_some(child));
            });
        }
        found
    }

    fn above(self, mut slots: Vec<Slot>, is_transitive: bool) -> Vec<TrackId> {
        let mut found = no_tracks(self.schema);
        while let Some(slot) = slots.pop() {
            self.for_each_parent(slot, &mut |parent| {
                let goes_on = found.insert(parent.0) && is_transitive;
                slots.extend(goes_on.then_some(Slot::member(parent)));
            });
        }
        found.iter().map(TrackId).collect()
    }

    fn add_below(self, mut parents: Vec<TrackId>, is_transitive: bool, add: &mut dyn FnMut(Slot)) {
        let (schema, members) = (self.schema, self.below(parents.clone(), &|_| is_transitive));
        members.iter().map(TrackId).for_each(|track| {
            add(Slot::member(track));
            parents.extend(is_transitive.then_some(track));
        });
        let has = |track, role| schema.column_for(track, role).is_some();
        for parent in parents {
            if schema.track(parent).kind == Kind::Element && has(parent, Role::Content) {
                add(Slot::member(parent).with(Part::Content));
            }
            let children = schema.children(parent).iter();
            for edge in children.filter(|edge| has(edge.track, Role::Lead)) {
                add(Slot::member(edge.track).with(Part::Lead));
            }
        }
    }

    /// As [`reach`](super::reach()).
    pub(crate) fn reach(self, axis: Axis, from: &[Slot], keep: &dyn Fn(Slot) -> bool) -> Vec<Slot> {
        use Axis::*;
        let mut found = Vec::new();
        let mut add = |slot: Slot| found.extend(keep(slot).then_some(slot));
        if matches!(axis, DescendantOrSelf | AncestorOrSelf) {
            from.iter().copied().for_each(&mut add);
        }
        match axis {
            Child | Descendant | DescendantOrSelf => {
                let members = from.iter().filter(|slot| slot.part == Part::Member);
                let tracks = members.map(|slot| slot.track).collect();
                self.add_below(tracks, axis != Child, &mut add);
            }
            Parent | Ancestor | AncestorOrSelf => {
                let tracks = self.above(from.to_vec(), axis != Parent);
                tracks.into_iter().map(Slot::member).for_each(add);
            }
            FollowingSibling | PrecedingSibling => {
                let children = from.iter().filter(|slot| slot.part.is_child());
                let parents = self.above(children.copied().collect(), false);
                self.add_below(parents, false, &mut add);
            }
            _ => return super::reach(self.schema, axis, from, keep),
        }
        if !found.is_sorted() {
            crate::sort::sort_by(&mut found, Ord::cmp);
        }
        found.dedup();
        found
    }
}

impl Part {
    /// Whether the axes of children, descendants and siblings have such nodes.
    pub(crate) fn is_child(self) -> bool {
        !matches!(self, Self::Attribute(_) | Self::Namespace(_))
    }
}
