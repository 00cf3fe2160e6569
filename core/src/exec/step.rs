//! Takes one step from a set of contexts.

use alloc::vec::Vec;

use super::join::Join;
use super::order::partition;
use super::{Engine, How};
use crate::Result;
use crate::graph::{self, Part, RowCursor, Set, Slot, TrackSet};
use crate::image::schema::ROOT;
use crate::plan::Step;
use crate::xpath::ast::Axis;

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
        for (slot, rows) in &contexts.0 {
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
