//! Takes one step from a set of contexts.

use alloc::vec::Vec;

use super::join::Join;
use super::order::partition;
use super::{Engine, How};
use crate::Result;
use crate::graph::{self, Item, Part, RowCursor, Set, Slot, TrackSet};
use crate::image::extent::Span;
use crate::image::schema::ROOT;
use crate::plan::Step;
use crate::xpath::ast::Axis;

/// Fewer pairs of slots are joined as they come.
const MANY_PAIRS: usize = 256;

impl Engine<'_> {
    /// Whether a downward step reaches every row of a slot, given the contexts that are whole tracks.
    fn coverage(&mut self, axis: Axis, contexts: &Set) -> Option<impl Fn(Slot) -> bool + use<'_>> {
        let schema = self.schema;
        let is_transitive = matches!(axis, Axis::Descendant | Axis::DescendantOrSelf);
        let is_whole = |(slot, rows): &&(Slot, graph::RowSet)| {
            slot.part == Part::Member && rows.len() == slot.rows(schema) as usize
        };
        let mut wholes = contexts.0.iter().filter(is_whole).peekable();
        if !(is_transitive || matches!(axis, Axis::Child | Axis::Attribute))
            || wholes.peek().is_none()
        {
            return None;
        }
        let (mut whole, mut outside) = (TrackSet::new(schema), TrackSet::new(schema));
        wholes.for_each(|lane| _ = whole.insert(lane.0.track));
        if is_transitive {
            // The tracks that the root reaches without passing through a whole context.
            outside.insert(ROOT);
            let edges = |track| {
                if whole.contains(track) {
                    &[]
                } else {
                    schema.children(track)
                }
            };
            outside.spread(alloc::vec![ROOT], &edges, true);
        }
        Some(move |to: Slot| {
            if is_transitive && matches!(to.part, Part::Attribute(_) | Part::Namespace(_)) {
                // These are no descendants, and come only as contexts themselves.
                return false;
            }
            let is_self = axis == Axis::DescendantOrSelf && to.part == Part::Member;
            let by_own_row = whole.contains(to.track) && (to.part.is_inner() || is_self);
            by_own_row
                || match is_transitive {
                    true => !outside.contains(to.track),
                    false => {
                        !to.part.is_inner()
                            && schema
                                .parents(to.track)
                                .iter()
                                .all(|edge| whole.contains(edge.track))
                    }
                }
        })
    }

    /// The step's candidates, if the graph decides them all.
    pub(super) fn step_in_graph(&mut self, step: &Step, contexts: &Set) -> Option<Set> {
        let schema = self.schema;
        let targets = self.targets_of(step, &contexts.slots());
        if !targets
            .iter()
            .copied()
            .all(self.coverage(step.axis, contexts)?)
        {
            return None;
        }
        self.mark(step.id, How::Graph);
        let whole = |to: Slot| Some((to, self.thinned(to, (0..to.rows(schema)).into()).ok()?));
        targets
            .into_iter()
            .map(whole)
            .collect::<Option<_>>()
            .map(Set)
    }

    /// The step's candidates from all of `contexts`; with picks, just its nodes.
    pub(super) fn step(&mut self, step: &Step, contexts: &Set) -> Result<Set> {
        let (schema, mut set) = (self.schema, Set::default());
        let mut covered = Vec::new();
        if step.picks.is_empty() && self.coverage(step.axis, contexts).is_some() {
            covered = self.targets_of(step, &contexts.slots());
            let all = covered.len();
            self.coverage(step.axis, contexts)
                .into_iter()
                .for_each(|is_covered| covered.retain(|&to| is_covered(to)));
            for &to in &covered {
                self.mark(step.id, How::Graph);
                set.add(to, self.thinned(to, (0..to.rows(schema)).into())?);
            }
            if covered.len() == all {
                return Ok(set);
            }
        }
        let fewer = self.deciding_contexts(step, contexts)?;
        for (slot, rows) in &fewer.as_ref().unwrap_or(contexts).0 {
            let mut targets = self.targets(step, *slot)?.to_vec();
            targets.retain(|to| covered.binary_search(to).is_err());
            let mut cursor = RowCursor::new(rows.clone());
            while cursor.remaining > 0 && !targets.is_empty() {
                self.check_cancel()?;
                let (rows, mut grown) = (cursor.take(self.batch), 0);
                if step.picks.is_empty() {
                    grown = self.scoped(|engine| {
                        engine.step_by_join(step, *slot, &rows, &targets, &mut set)
                    })?;
                } else {
                    self.in_slices(step.id, rows.len(), &mut |engine, slice| {
                        let items = engine.expand(step, *slot, &rows[slice])?.items;
                        engine.meter.charge(24 * items.len())?;
                        partition(&items)
                            .0
                            .into_iter()
                            .for_each(|(to, rows)| grown += set.add(to, rows.into()));
                        Ok(())
                    })?;
                }
                self.meter.charge(grown)?;
            }
        }
        Ok(set)
    }

    /// The contexts whose nodes include those of all the others. Each slot of contexts is joined with
    /// each slot of nodes, so where there are many, finding these first is the cheaper way.
    fn deciding_contexts(&mut self, step: &Step, contexts: &Set) -> Result<Option<Set>> {
        use Axis::*;
        let is_wide =
            contexts.0.len().saturating_mul(step.slots.len()) > MANY_PAIRS.max(4 * contexts.len());
        let is_local = matches!(step.axis, Child | Attribute | Namespace | Itself | Parent);
        if !is_wide
            || is_local
            || !step.picks.is_empty()
            || 256 * contexts.len() > self.meter.room()
        {
            return Ok(None);
        }
        let (mut windows, mut order, mut kept) = (Vec::new(), Vec::new(), Set::default());
        for (slot, rows) in &contexts.0 {
            if matches!(slot.part, Part::Attribute(_) | Part::Namespace(_)) {
                kept.add(*slot, rows.clone());
                continue;
            }
            let rows = RowCursor::new(rows.clone()).take(usize::MAX);
            let spans =
                self.scoped(|engine| Join::each(step.axis, *slot, &rows).into_windows(engine))?;
            windows.extend(
                spans
                    .into_iter()
                    .zip(&rows)
                    .map(|(span, &row)| (span, *slot, row)),
            );
        }
        for ((span, ..), index) in windows.iter().zip(0..) {
            // Windows that end alike, or for the reverse axes begin alike, lie within the first.
            let (group, rank) = match step.axis {
                Following | FollowingSibling => (span.close, span.open),
                PrecedingSibling => (span.open, !span.close),
                Preceding => (0, !span.open),
                Ancestor | AncestorOrSelf => (0, span.close),
                _ => (0, span.open),
            };
            order.push((u64::from(group) << 32 | u64::from(rank), index));
        }
        crate::sort::sort_keyed(&mut order);
        let (mut last, mut deciding) = (None::<(u64, Span)>, Vec::new());
        for (key, index) in order {
            let (span, slot, row) = windows[index as usize];
            let is_needless = last.is_some_and(|(last_key, last)| match step.axis {
                Ancestor | AncestorOrSelf => span.open < last.open,
                Descendant | DescendantOrSelf => span.close < last.close,
                _ => key >> 32 == last_key >> 32,
            });
            if !is_needless {
                last = Some((key, span));
                deciding.push(Item { slot, row });
            }
        }
        partition(&deciding)
            .0
            .into_iter()
            .for_each(|(slot, rows)| _ = kept.add(slot, rows.into()));
        Ok(Some(kept))
    }

    /// Gives the bytes by which `set` grew.
    fn step_by_join(
        &mut self,
        step: &Step,
        slot: Slot,
        rows: &[u32],
        targets: &[Slot],
        set: &mut Set,
    ) -> Result<usize> {
        let (mut join, mut grown) = (Join::union(step.axis, slot, rows), 0);
        for &to in targets {
            let is_aligned =
                graph::relation(self.schema, step.axis, slot, to) != graph::Relation::Numbered;
            self.mark(step.id, if is_aligned { How::Aligned } else { How::Join });
            let found = join.rows(self, to)?;
            grown += set.add(to, self.thinned(to, found)?);
        }
        Ok(grown)
    }
}
