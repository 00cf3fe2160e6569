//! Keeps the contexts from which a step in a hierarchy leads to a node.

use alloc::vec::Vec;

use super::sets::{SetStep, for_each_batch, whole};
use super::{InHierarchy, each, total_rows};
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::rows;
use crate::exec::path::Step;
use crate::exec::run::How;
use crate::graph::{self, RowCursor, RowSet, Set, Slot};
use crate::ids::RowId;
use crate::xpath::ast::Axis;

pub(super) fn retain(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    state: &mut InHierarchy,
    slot: Slot,
    rows: &mut Vec<RowId>,
) -> Result<()> {
    let (tree, targets) = (state.tree(cx), step.targets(cx, slot)?);
    let is_plain = |to: &Slot| to.is_dense(cx.schema) && !tree.has_strays(*to);
    if step.filter.is_none() && graph::is_downward(step.axis) && targets.iter().all(is_plain) {
        let counts = each::counts(cx, step, state, slot, rows)?;
        rows::retain(rows, counts.iter().map(|&count| count > 0.0));
        return Ok(());
    }
    let contexts = RowSet::from(core::mem::take(rows));
    let is_worth_all = matches!(step.axis, Axis::Following | Axis::Preceding)
        || state.spent > 2 * (total_rows(cx, &targets) + total_rows(cx, &[slot]));
    if is_worth_all && !state.leading.contains_key(&slot) {
        let all = whole(cx, &targets);
        let leading =
            cx.unsliced(|cx| cx.scoped(|cx| filter_and_return(cx, step, state, &all, slot)))?;
        let bytes = leading.heap_bytes() + crate::map::entry_bytes::<Slot, RowSet>();
        state.leading.insert(slot, leading);
        cx.meter.keep(bytes)?;
    }
    let kept = match state.leading.get(&slot) {
        Some(leading) => contexts.intersect(leading),
        None => {
            let (contexts, before) = (Set(alloc::vec![(slot, contexts)]), cx.trace.entries_joined);
            let there = SetStep {
                tree,
                axis: step.axis,
                contexts: &contexts,
                id: step.id,
            };
            let reached = there.rows(cx, &targets)?;
            state.spent += (cx.trace.entries_joined - before) / 4 + reached.len() as u64;
            filter_and_return(cx, step, state, &reached, slot)?.intersect(&contexts.0[0].1)
        }
    };
    *rows = RowCursor::new(kept).take(usize::MAX);
    Ok(())
}

/// The rows of `slot` that lead to one of `candidates` that passes the step's filter.
fn filter_and_return(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    state: &mut InHierarchy,
    candidates: &Set,
    slot: Slot,
) -> Result<RowSet> {
    cx.trace.mark(step.id, How::Join);
    let mut passing = Set::default();
    for_each_batch(cx, candidates, &mut |cx, to, rows| {
        let mut rows = rows.to_vec();
        step.retain(cx, to, &mut rows)?;
        cx.trace.count_rows(step.id, rows.len());
        cx.meter.charge(passing.add(to, rows.into()))
    })?;
    let before = cx.trace.entries_joined;
    let leading = leading_to(cx, step, &passing, slot)?;
    state.spent += (cx.trace.entries_joined - before) / 4 + leading.len() as u64;
    Ok(leading)
}

/// The rows of `slot` from which the step leads to one of `nodes`.
pub(crate) fn leading_to<'d>(
    cx: &mut RunContext<'d>,
    step: &Step,

    nodes: &Set,
    slot: Slot,
) -> Result<RowSet> {
    let own = step.hierarchy.as_ref().expect("the step is in a hierarchy");
    let back = SetStep {
        tree: own.tree(cx),
        axis: graph::inverse(step.axis),
        contexts: nodes,
        id: step.id,
    };
    Ok((back.rows(cx, &[slot])?.0.pop()).map_or_else(RowSet::default, |found| found.1))
}
