//! One step of a path: where it can lead, and which of those nodes it keeps.

use alloc::vec::Vec;
use core::cell::Cell;

use super::Positional;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::filter::{Condition, Narrowing};
use crate::exec::read::retain_present;
use crate::exec::run::{How, OperatorId, Pool, Scratch, Slices};
use crate::graph::{self, Slot};
use crate::ids::RowId;
use crate::sync::Shared;
use crate::xpath::ast::{Axis, NodeTest};

/// Passing over this many slots of the graph counts as visiting one.
const SLOTS_PER_VISIT: usize = 32;
/// A list of so few targets is sooner copied than remembered.
const FEW_SLOTS: usize = 4;

pub(crate) struct Step {
    pub id: OperatorId,
    pub axis: Axis,
    pub test: NodeTest,
    /// Where the graph says that its nodes can be, sorted.
    pub slots: Vec<Slot>,
    /// The slot of all its contexts, if there is just one. It then leads to all of `slots`.
    pub source: Option<Slot>,
    /// The predicates before the first that is positional.
    pub filter: Option<Condition>,
    pub positional: Vec<Positional>,
    /// Contexts that come in document order give nodes in document order, each once.
    pub streams: bool,
    /// No context has two nodes along it. Only worked out within conditions.
    pub is_single: bool,
    targets: Scratch<Slot, Shared<[Slot]>>,
    pub slices: Slices,
    pub(super) narrowing: Narrowing,
    #[cfg(feature = "fast")]
    pub(super) lining: super::line::Lining,
    #[cfg(feature = "hierarchies")]
    pub hierarchy: Option<alloc::boxed::Box<crate::exec::hierarchy::InHierarchy>>,
}

impl Step {
    pub(crate) fn new(id: OperatorId, axis: Axis, test: NodeTest, slots: Vec<Slot>) -> Self {
        debug_assert!(slots.is_sorted());
        Self {
            id,
            axis,
            test,
            slots,
            source: None,
            filter: None,
            positional: Vec::new(),
            streams: false,
            is_single: false,
            targets: Scratch::default(),
            slices: Slices::default(),
            narrowing: Narrowing::default(),
            #[cfg(feature = "fast")]
            lining: Default::default(),
            #[cfg(feature = "hierarchies")]
            hierarchy: None,
        }
    }

    #[inline(always)]
    pub(crate) fn is_in_hierarchy(&self) -> bool {
        #[cfg(feature = "hierarchies")]
        return self.hierarchy.is_some();
        #[cfg(not(feature = "hierarchies"))]
        false
    }

    /// As [`graph::reach`], in the tree that the step is taken in.
    #[inline]
    pub(crate) fn reach(
        &self,
        cx: &RunContext<'_>,
        axis: Axis,
        from: &[Slot],
        keep: &dyn Fn(Slot) -> bool,
    ) -> Vec<Slot> {
        #[cfg(feature = "hierarchies")]
        if let Some(state) = &self.hierarchy {
            return state.tree(cx).graph().reach(axis, from, keep);
        }
        graph::reach(cx.schema, axis, from, keep)
    }

    /// Whether `from` is its one source.
    #[inline]
    fn has_only(&self, cx: &mut RunContext<'_>, from: &[Slot]) -> bool {
        let is_so = cfg!(feature = "fast") && self.source.is_some_and(|only| from == [only]);
        cx.trace.vertices_visited += if is_so { self.slots.len() as u64 } else { 0 };
        is_so
    }

    /// The slots that it leads to from any of `from`.
    pub(crate) fn targets_of(&mut self, cx: &mut RunContext<'_>, from: &[Slot]) -> Vec<Slot> {
        if self.has_only(cx, from) {
            return self.slots.clone();
        }
        let seen = Cell::new(0);
        let is_wanted = |slot| {
            seen.set(seen.get() + usize::from(cfg!(feature = "fast")));
            self.slots.binary_search(&slot).is_ok()
        };
        let targets = self.reach(cx, self.axis, from, &is_wanted);
        let passed_over = seen.get() / SLOTS_PER_VISIT;
        cx.trace.vertices_visited += targets.len().max(passed_over) as u64;
        #[cfg(feature = "fast")]
        self.lining.spend(passed_over * SLOTS_PER_VISIT / 4);
        targets
    }

    /// Notes work on nodes that later contexts may come to again.
    #[inline(always)]
    #[cfg_attr(not(feature = "fast"), expect(unused_variables))]
    pub(crate) fn note_shared(&mut self, nodes: usize) {
        #[cfg(feature = "fast")]
        if graph::is_sideways(self.axis) {
            self.lining.spend(nodes);
        }
    }

    pub(crate) fn targets(
        &mut self,
        cx: &mut RunContext<'_>,
        from: Slot,
    ) -> Result<Shared<[Slot]>> {
        if let Some(known) = self.targets.get(&from) {
            return Ok(known.clone());
        }
        if self.slots.len() <= FEW_SLOTS && self.has_only(cx, &[from]) {
            return Ok(self.slots[..].into());
        }
        let targets: Shared<[Slot]> = self.targets_of(cx, &[from]).into();
        let bytes = size_of_val(&*targets);
        (self.targets).offer(&mut cx.meter, Pool::Cheap, from, targets.clone(), bytes)?;
        Ok(targets)
    }

    #[inline(always)]
    #[cfg_attr(not(feature = "fast"), expect(unused_variables))]
    pub(super) fn is_lined_up(&mut self, cx: &mut RunContext<'_>, from: Slot) -> Result<bool> {
        #[cfg(feature = "fast")]
        return Ok(self.line(cx, from, 0)?.is_some());
        #[cfg(not(feature = "fast"))]
        Ok(false)
    }

    pub(crate) fn is_plain(&self) -> bool {
        self.filter.is_none() && self.positional.is_empty()
    }

    /// Whether its candidates in these slots are all answers. With positional predicates they always
    /// are, since those can only be applied to filtered nodes.
    pub(super) fn is_exact(
        &self,
        cx: &RunContext<'_>,
        mut slots: impl Iterator<Item = Slot>,
    ) -> bool {
        !self.positional.is_empty()
            || (self.filter.is_none() && slots.all(|slot| slot.is_dense(cx.schema)))
    }

    /// Keeps the rows that have a node in `slot` and pass the filter.
    pub(crate) fn retain(
        &mut self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        rows: &mut Vec<RowId>,
    ) -> Result<()> {
        cx.check_cancel()?;
        retain_present(cx, slot, rows)?;
        let Some(filter) = &mut self.filter else {
            return Ok(());
        };
        if cx.trace.is_explaining() && filter.tests_own_value() {
            cx.trace.mark(self.id, How::Scan);
        }
        filter.retain(cx, slot, rows)
    }

    /// As [`retain`](Self::retain), for any number of rows, which it counts as the step's.
    pub(super) fn retain_in_batches(
        &mut self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        rows: &mut Vec<RowId>,
    ) -> Result<()> {
        if rows.len() <= 2 * cx.batch {
            self.retain(cx, slot, rows)?;
        } else {
            for batch in core::mem::take(rows).chunks(cx.batch) {
                let mut batch = batch.to_vec();
                self.retain(cx, slot, &mut batch)?;
                rows.append(&mut batch);
            }
        }
        cx.trace.count_rows(self.id, rows.len());
        Ok(())
    }
}
