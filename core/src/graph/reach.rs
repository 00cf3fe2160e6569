//! Which slots an axis can lead to, and what the graph alone says of their rows.

use alloc::vec::Vec;

use super::{Part, Slot};
use crate::bits::Bits;
use crate::ids::{RowId, TrackId};
use crate::image::alignment::Run;
use crate::image::schema::{Edge, Kind, Pairing, Role, Schema};
use crate::xpath::ast::Axis;

/// A sorted list beats a bit for each track while it holds less than one track in this many.
const TRACKS_PER_LISTED: usize = 128;

pub(crate) fn no_tracks(schema: &Schema) -> Bits {
    Bits::new(schema.tracks.len() as u32)
}

/// Adds to `found` the tracks one edge from `tracks`, or any number of edges if `transitive`.
pub(crate) fn spread<'s>(
    found: &mut Bits,
    mut tracks: Vec<TrackId>,
    edges: &dyn Fn(TrackId) -> &'s [Edge],
    transitive: bool,
) {
    while let Some(track) = tracks.pop() {
        for edge in edges(track) {
            if found.insert(edge.track.0) && transitive {
                tracks.push(edge.track);
            }
        }
    }
}

pub(crate) fn is_downward(axis: Axis) -> bool {
    use Axis::*;
    matches!(
        axis,
        Child | Descendant | DescendantOrSelf | Attribute | Namespace | Itself
    )
}

pub(crate) fn is_sideways(axis: Axis) -> bool {
    use Axis::*;
    matches!(
        axis,
        Following | FollowingSibling | Preceding | PrecedingSibling
    )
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

fn tracks_of(slots: &[Slot], keep: fn(Part) -> bool) -> Vec<TrackId> {
    let kept = slots.iter().filter(|slot| keep(slot.part));
    kept.map(|slot| slot.track).collect()
}

/// `own` and the tracks that [`spread`] finds, rising.
fn closure<'s>(
    schema: &Schema,
    own: Vec<TrackId>,
    mut from: Vec<TrackId>,
    edges: &dyn Fn(TrackId) -> &'s [Edge],
    transitive: bool,
) -> Vec<TrackId> {
    if transitive {
        from.extend(&own);
    }
    if cfg!(feature = "fast")
        && let Some(few) = small_closure(schema, &own, &from, edges, transitive)
    {
        return few;
    }
    let mut found = no_tracks(schema);
    own.iter().for_each(|track| _ = found.insert(track.0));
    spread(&mut found, from, edges, transitive);
    found.iter().map(TrackId).collect()
}

/// The same, if they are so few that a bit for every track would be most of the work.
fn small_closure<'s>(
    schema: &Schema,
    own: &[TrackId],
    from: &[TrackId],
    edges: &dyn Fn(TrackId) -> &'s [Edge],
    transitive: bool,
) -> Option<Vec<TrackId>> {
    let most = schema.tracks.len() / TRACKS_PER_LISTED;
    if own.len() + from.len() > most {
        return None;
    }
    let (mut found, mut waiting) = (Vec::new(), from.to_vec());
    let mut add = |track: TrackId| {
        let place = found.binary_search(&track).err();
        if let Some(place) = place {
            found.insert(place, track);
        }
        (found.len() <= most).then_some(place.is_some())
    };
    own.iter().try_for_each(|&track| add(track).map(drop))?;
    while let Some(track) = waiting.pop() {
        for edge in edges(track) {
            if add(edge.track)? && transitive {
                waiting.push(edge.track);
            }
        }
    }
    Some(found)
}

/// The tracks that hold the parents, or all the ancestors, of nodes in `from`.
fn above(schema: &Schema, from: &[Slot], transitive: bool) -> Vec<TrackId> {
    let (own, outer) = (
        tracks_of(from, Part::is_inner),
        tracks_of(from, |part| !part.is_inner()),
    );
    closure(
        schema,
        own,
        outer,
        &|track| schema.parents(track),
        transitive,
    )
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
        // Most are not wanted, which is sooner told than whether they exist.
        let is_text = matches!(slot.part, Part::Lead | Part::Content);
        if keep(slot) && (!is_text || slot.exists(schema)) {
            found.push(slot);
        }
    };
    if matches!(
        axis,
        Axis::Itself | Axis::DescendantOrSelf | Axis::AncestorOrSelf
    ) {
        from.iter().copied().for_each(&mut add);
    }
    let several;
    let members = match from {
        _ if !is_downward(axis) => &[],
        [only] if only.part == Part::Member => core::slice::from_ref(&only.track),
        _ => {
            several = tracks_of(from, |part| part == Part::Member);
            &several
        }
    };
    match axis {
        Axis::Itself => {}
        Axis::Child => below(schema, members, false, &mut add),
        Axis::Descendant | Axis::DescendantOrSelf => below(schema, members, true, &mut add),
        Axis::Following | Axis::Preceding => below(schema, &[TrackId::ROOT], true, &mut add),
        Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf => {
            above(schema, from, axis != Axis::Parent)
                .into_iter()
                .map(Slot::member)
                .for_each(&mut add);
        }
        Axis::FollowingSibling | Axis::PrecedingSibling => {
            let is_child = |slot: &&Slot| !slot.part.is_inner() || slot.part == Part::Content;
            let children: Vec<Slot> = from.iter().filter(is_child).copied().collect();
            below(schema, &above(schema, &children, false), false, &mut add);
        }
        Axis::Attribute => {
            for &track in members {
                let columns = schema.named_columns(track).iter();
                for column in columns.filter(|&column| schema.column(column).role.is_attribute()) {
                    add(Slot::member(track).with(Part::Attribute(column)));
                }
            }
        }
        Axis::Namespace => members
            .iter()
            .for_each(|&track| namespaces(schema, track, &mut add)),
    }
    if !found.is_sorted() {
        crate::sort::sort_by(&mut found, Ord::cmp);
    }
    found.dedup();
    found
}

/// Offers the slots of texts whether or not the tracks have any.
#[cfg_attr(feature = "fast", inline(always))]
fn below(schema: &Schema, parents: &[TrackId], transitive: bool, add: &mut impl FnMut(Slot)) {
    for &track in parents {
        add(Slot::member(track).with(Part::Content));
    }
    let children = |track| schema.children(track);
    let mut add_track = |track: TrackId| {
        let slot = Slot::member(track);
        add(slot.with(Part::Lead));
        add(slot);
        if transitive {
            add(slot.with(Part::Content));
        }
    };
    match parents {
        [only] if cfg!(feature = "fast") && !transitive => children(*only)
            .iter()
            .for_each(|edge| add_track(edge.track)),
        _ => (closure(schema, Vec::new(), parents.to_vec(), &children, transitive).into_iter())
            .for_each(add_track),
    }
}

fn namespaces(schema: &Schema, track: TrackId, add: &mut dyn FnMut(Slot)) {
    if schema.track(track).kind != Kind::Element {
        return;
    }
    let xml = Slot::member(track).with(Part::Namespace(None));
    add(xml);
    for holder in above(schema, &[xml], true) {
        for column in schema
            .named_columns(holder)
            .iter()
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
        (slots.iter())
            .any(|slot| slot.part == Part::Member && ancestors.binary_search(&slot.track).is_ok())
    }
}

/// How many nodes a step leads to from each context.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fanout {
    /// At most one.
    Single,
    /// So for all but a few.
    MostlySingle,
    Many,
}

/// `to` is sorted.
pub(crate) fn fanout(schema: &Schema, axis: Axis, from: &[Slot], to: &[Slot]) -> Fanout {
    let of_slot = |&from: &Slot| match reach(schema, axis, &[from], &|slot| {
        to.binary_search(&slot).is_ok()
    })[..]
    {
        [] => Fanout::Single,
        [only] if only.part.is_inner() => Fanout::Single,
        [only] => match schema.edge(from.track, only.track) {
            Some(edge) if edge.single => Fanout::Single,
            Some(edge) if edge.pairing == Pairing::InRuns => Fanout::MostlySingle,
            _ => Fanout::Many,
        },
        _ => Fanout::Many,
    };
    match axis {
        Axis::Itself | Axis::Parent => Fanout::Single,
        Axis::Child | Axis::Attribute => from.iter().map(of_slot).max().unwrap_or(Fanout::Single),
        _ => Fanout::Many,
    }
}

/// How the rows of two slots are related along an axis.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Relation {
    Never,
    /// They go together one for one.
    Shifted {
        run: Run,
        is_downward: bool,
    },
    /// Nearly so, as the alignment of this edge says.
    InRuns {
        parent: TrackId,
        child: TrackId,
        is_downward: bool,
    },
    /// Only the Dietz numbers can tell.
    Numbered,
}

pub(crate) fn relation(schema: &Schema, axis: Axis, from: Slot, to: Slot) -> Relation {
    let shifted = |upper: Slot, offset: u32| Relation::Shifted {
        run: Run {
            parent: RowId(0),
            child: RowId(offset),
            length: schema.track(upper.track).rows,
        },
        is_downward: upper == from,
    };
    let same_row = shifted(from, 0);
    let or_self = matches!(
        axis,
        Axis::Itself | Axis::DescendantOrSelf | Axis::AncestorOrSelf
    );
    let (upper, lower, is_direct) = match axis {
        _ if or_self && from == to => return same_row,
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
            true => same_row,
            false => Relation::Never,
        };
    }
    match schema
        .edge(upper.track, lower.track)
        .map(|edge| edge.pairing)
    {
        None if is_direct => Relation::Never,
        // Otherwise some descendants in the track may be no children.
        Some(_) if !is_direct && !schema.track(lower.track).tight => Relation::Numbered,
        Some(Pairing::Shifted(offset)) => shifted(upper, offset),
        Some(Pairing::InRuns) => Relation::InRuns {
            parent: upper.track,
            child: lower.track,
            is_downward: upper == from,
        },
        _ => Relation::Numbered,
    }
}
