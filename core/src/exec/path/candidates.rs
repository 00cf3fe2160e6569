//! Takes one step from a whole set of contexts, with no regard to which context leads where.

use alloc::vec::Vec;

use super::{Step, covering, expand};
use crate::Result;
use crate::bits::Bits;
use crate::exec::RunContext;
use crate::exec::batch::Partition;
use crate::exec::join::Join;
use crate::exec::read::thinned;
use crate::exec::run::How;
use crate::graph::{self, Part, Relation, RowCursor, RowSet, Set, Slot};
use crate::ids::{Id, RowId, TrackId};
use crate::image::schema::Schema;
use crate::xpath::ast::Axis;

/// Joining from one context costs about as much as passing this many tracks of the graph.
const TRACKS_PER_CONTEXT: usize = 256;

/// Tells the slots whose every row a downward step reaches, from the contexts that are whole tracks.
struct Coverage<'d> {
    schema: &'d Schema,
    axis: Axis,
    whole: Bits,
    /// For the descendant axes, the tracks that the root reaches without passing through `whole`.
    outside: Option<Bits>,
}

impl<'d> Coverage<'d> {
    fn new(schema: &'d Schema, axis: Axis, contexts: &Set) -> Option<Self> {
        let is_transitive = matches!(axis, Axis::Descendant | Axis::DescendantOrSelf);
        if !is_transitive && !matches!(axis, Axis::Child | Axis::Attribute) {
            return None;
        }
        let is_whole = |(slot, rows): &&(Slot, RowSet)| {
            slot.part == Part::Member && rows.len() == slot.rows(schema).len()
        };
        let mut wholes = contexts.0.iter().filter(is_whole).peekable();
        wholes.peek()?;
        let mut whole = graph::no_tracks(schema);
        wholes.for_each(|(slot, _)| _ = whole.insert(slot.track.get()));
        // Finding what is outside takes the whole graph, which a few contexts do not repay.
        if cfg!(feature = "fast")
            && is_transitive
            && !whole.contains(TrackId::ROOT.get())
            && contexts.len() < schema.tracks.len() / TRACKS_PER_CONTEXT
        {
            return None;
        }
        let outside = is_transitive.then(|| {
            let mut outside = graph::no_tracks(schema);
            outside.insert(TrackId::ROOT.get());
            let edges = |track: TrackId| match whole.contains(track.get()) {
                true => &[],
                false => schema.children(track),
            };
            graph::spread(&mut outside, alloc::vec![TrackId::ROOT], &edges, true);
            outside
        });
        Some(Self {
            schema,
            axis,
            whole,
            outside,
        })
    }

    fn covers(&self, to: Slot) -> bool {
        let is_whole = |track: TrackId| self.whole.contains(track.get());
        let is_self = self.axis == Axis::DescendantOrSelf && to.part == Part::Member;
        let by_own_row = is_whole(to.track) && (to.part.is_inner() || is_self);
        match (&self.outside, to.part) {
            // These are no descendants, and come only as contexts themselves.
            (Some(_), Part::Attribute(_) | Part::Namespace(_)) => false,
            _ if by_own_row => true,
            (Some(outside), _) => !outside.contains(to.track.get()),
            (None, part) => {
                let mut parents = self.schema.parents(to.track).iter();
                !part.is_inner() && parents.all(|edge| is_whole(edge.track))
            }
        }
    }
}

fn whole_slots(cx: &mut RunContext<'_>, step: &Step, slots: &[Slot]) -> Result<Set> {
    let mut set = Set::default();
    for &slot in slots {
        cx.trace.mark(step.id, How::Graph);
        set.add(slot, thinned(cx, slot, slot.rows(cx.schema).into())?);
    }
    Ok(set)
}

/// The step's candidates, if the graph decides them all.
pub(super) fn in_graph(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    contexts: &Set,
) -> Result<Option<Set>> {
    let Some(coverage) = Coverage::new(cx.schema, step.axis, contexts) else {
        return Ok(None);
    };
    let targets = step.targets_of(cx, &contexts.slots());
    let is_decided = targets.iter().all(|&to| coverage.covers(to));
    is_decided
        .then(|| whole_slots(cx, step, &targets))
        .transpose()
}

/// The step's candidates from all of `contexts`; with positional predicates, just its nodes.
pub(super) fn from(cx: &mut RunContext<'_>, step: &mut Step, contexts: &Set) -> Result<Set> {
    #[cfg(feature = "hierarchies")]
    if step.is_in_hierarchy() {
        return crate::exec::hierarchy::candidates(cx, step, contexts);
    }
    let (mut set, mut covered) = (Set::default(), Vec::new());
    if step.positional.is_empty()
        && let Some(coverage) = Coverage::new(cx.schema, step.axis, contexts)
    {
        covered = step.targets_of(cx, &contexts.slots());
        let all = covered.len();
        covered.retain(|&to| coverage.covers(to));
        set = whole_slots(cx, step, &covered)?;
        if covered.len() == all {
            return Ok(set);
        }
    }
    let fewer = covering::contexts(cx, step, contexts)?;
    for (slot, rows) in &fewer.as_ref().unwrap_or(contexts).0 {
        // A line needs no targets, which take as long to find as they are many.
        let is_lined_up = !step.positional.is_empty() && step.is_lined_up(cx, *slot)?;
        let mut targets = match is_lined_up {
            true => Vec::new(),
            false => step.targets(cx, *slot)?.to_vec(),
        };
        targets.retain(|to| covered.binary_search(to).is_err());
        let mut cursor = RowCursor::new(rows.clone());
        while cursor.remaining > 0 && (is_lined_up || !targets.is_empty()) {
            cx.check_cancel()?;
            let rows = cursor.take(cx.batch);
            let grown = cx.scoped(|cx| match step.positional.is_empty() {
                true => add_joined(cx, step, *slot, &rows, &targets, &mut set),
                false => add_expanded(cx, step, *slot, &rows, &mut set),
            })?;
            cx.meter.charge(grown)?;
        }
    }
    Ok(set)
}

/// Gives the bytes by which `set` grew.
fn add_joined(
    cx: &mut RunContext<'_>,
    step: &Step,
    slot: Slot,
    rows: &[RowId],
    targets: &[Slot],
    set: &mut Set,
) -> Result<usize> {
    let (mut join, mut grown) = (Join::union(step.axis, slot, rows), 0);
    for &to in targets {
        if cx.trace.is_explaining() {
            let is_joined = graph::relation(cx.schema, step.axis, slot, to) == Relation::Numbered;
            cx.trace
                .mark(step.id, if is_joined { How::Join } else { How::Aligned });
        }
        let found = join.rows(cx, to)?;
        grown += set.add(to, thinned(cx, to, found)?);
    }
    Ok(grown)
}

/// Gives the bytes by which `set` grew.
fn add_expanded(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    slot: Slot,
    rows: &[RowId],
    set: &mut Set,
) -> Result<usize> {
    let (mut slices, mut grown) = (core::mem::take(&mut step.slices), 0);
    let result = slices.run(cx, rows.len(), &mut |cx, slice| {
        let items = expand::each(cx, step, slot, &rows[slice])?.items;
        for (to, rows) in Partition::new(cx, &items)?.slots {
            grown += set.add(to, rows.into());
        }
        Ok(())
    });
    step.slices = slices;
    result.map(|()| grown)
}
