//! Steps in a hierarchy.
//!
//! Children and parents follow from the document's edges and the hierarchy's `links`. Descendants lie in
//! a window of its Dietz `numbers`. With those, `sets` takes a step from a whole set of contexts,
//! `navigate` from each context apart, and `semi_join` goes there and back.
//!
//! Contexts come in document order, which may be anything in the hierarchy, so in a deep or wide one
//! each batch could cover the same ground again. A step therefore counts its work, and once that would
//! have paid for it, works out all its nodes at once: as a `lineup`, or as the contexts that have one.
//!
//! Invariant: nothing recurses on the hierarchy's depth, or trusts that it has no cycle.

mod each;
mod export;
mod gathered;
pub(crate) mod layout;
mod lineup;
mod links;
mod navigate;
mod numbers;
mod semi_join;
mod sets;
mod verify;

use alloc::vec::Vec;

use super::RunContext;
use super::batch::Groups;
use super::join::Match;
use super::path::Step;
use crate::Result;
use crate::graph::{HierarchyGraph, RowSet, Set, Slot};
use crate::ids::RowId;
use crate::image::hierarchy::{Hierarchy, LinkGraph, Table};
use crate::map::Map;
use crate::storage::{Storage, TableCursor};
use crate::xpath::ast::Axis;

pub(crate) use export::export;
pub(crate) use semi_join::leading_to;
pub(crate) use verify::verify;

/// The matches in each of some slots. Those of one context and slot are in the hierarchy's order.
type Found = Vec<(Slot, Vec<Match>)>;

/// One hierarchy of a document.
#[derive(Clone, Copy)]
pub(crate) struct Tree<'d> {
    storage: &'d dyn Storage,
    index: usize,
    links: &'d LinkGraph,
}

impl<'d> Tree<'d> {
    pub(crate) fn named(cx: &RunContext<'d>, name: &str) -> Result<Self> {
        cx.storage.renew_hierarchies(cx.cancel.as_ref())?;
        Ok(Self::new(
            cx.storage,
            Hierarchy::find(cx.storage.hierarchies(), name)?,
        ))
    }

    fn new(storage: &'d dyn Storage, index: usize) -> Self {
        Self {
            storage,
            index,
            links: &storage.hierarchies()[index].graph,
        }
    }

    pub(crate) fn graph(self) -> HierarchyGraph<'d> {
        HierarchyGraph {
            schema: self.storage.schema(),
            links: self.links,
        }
    }

    fn table(self, table: Table) -> TableCursor<'d> {
        TableCursor::new(self.storage, self.index, table)
    }
}

/// Which hierarchy a step is taken in, and what it has learnt there.
pub(crate) struct InHierarchy {
    index: usize,
    /// The work that batches of contexts have cost so far.
    spent: u64,
    lineup: Option<lineup::Lineup>,
    /// For a semi-join, all the rows of a slot from which the step leads to a node.
    leading: Map<Slot, RowSet>,
}

impl InHierarchy {
    fn new(index: usize) -> Self {
        Self {
            index,
            spent: 0,
            lineup: None,
            leading: Map::default(),
        }
    }

    pub(crate) fn tree<'d>(&self, cx: &RunContext<'d>) -> Tree<'d> {
        Tree::new(cx.storage, self.index)
    }
}

impl Step {
    pub(crate) fn take_in_hierarchy(&mut self, cx: &RunContext<'_>, name: &str) -> Result<()> {
        let index = Tree::named(cx, name)?.index;
        // These lead to the same nodes in every tree.
        let is_local = matches!(self.axis, Axis::Itself | Axis::Attribute | Axis::Namespace);
        self.hierarchy = (!is_local).then(|| InHierarchy::new(index).into());
        Ok(())
    }

    /// Lends `work` what the step has learnt, apart from the step.
    fn with_state<T>(
        &mut self,
        work: impl FnOnce(&mut Self, &mut InHierarchy) -> Result<T>,
    ) -> Result<T> {
        let own = self
            .hierarchy
            .as_deref_mut()
            .expect("the step is in a hierarchy");
        let mut state = core::mem::replace(own, InHierarchy::new(own.index));
        let result = work(self, &mut state);
        if let Some(own) = &mut self.hierarchy {
            **own = state;
        }
        result
    }
}

/// The step's candidates from all of `contexts`; with positional predicates, just its nodes.
#[inline(never)]
pub(crate) fn candidates(cx: &mut RunContext<'_>, step: &mut Step, contexts: &Set) -> Result<Set> {
    step.with_state(|step, state| each::candidates(cx, step, state, contexts))
}

/// The nodes that the step leads to from each of `rows`, in document order.
#[inline(never)]
pub(crate) fn each(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    slot: Slot,
    rows: &[RowId],
) -> Result<Groups> {
    let mut groups = step.with_state(|step, state| each::in_order(cx, step, state, slot, rows))?;
    groups.normalize(cx).map(|()| groups)
}

/// How many nodes a step with no positional predicate leads to from each of `rows`.
#[inline(never)]
pub(crate) fn counts(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    slot: Slot,
    rows: &[RowId],
) -> Result<Vec<f64>> {
    step.with_state(|step, state| each::counts(cx, step, state, slot, rows))
}

/// Keeps the `rows` from which the step leads to a node.
#[inline(never)]
pub(crate) fn retain(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    slot: Slot,
    rows: &mut Vec<RowId>,
) -> Result<()> {
    step.with_state(|step, state| semi_join::retain(cx, step, state, slot, rows))
}

fn total_rows(cx: &RunContext<'_>, slots: &[Slot]) -> u64 {
    let rows = slots.iter().map(|slot| slot.rows(cx.schema).len() as u64);
    rows.sum()
}
