//! Uses indexes to find the few rows that a filter can keep, where that beats scanning.

use super::Condition;
use crate::Result;
use crate::exec::join::Join;
use crate::exec::path::Step;
use crate::exec::run::{How, OperatorId};
use crate::exec::{RunContext, Strategy};
use crate::graph::{self, RowCursor, RowSet, Set, Slot};
use crate::map::{self, Map};
use crate::xpath::ast::Axis;

/// A slot this small that no index covers does not keep its neighbours from being probed.
const FEW_ROWS: usize = 256;
/// Bounds the walk in a graph with many ways from a step to its tests.
const MOST_VISITS: u32 = 256;

#[derive(Default)]
struct Narrowed {
    /// The rows offered so far.
    offered: u64,
    /// Those that the indexes leave, once they have been probed.
    kept: Option<RowSet>,
}

/// What the indexes have said of one step's filter.
#[derive(Default)]
pub(crate) struct Narrowing(Map<Slot, Narrowed>);

impl Narrowing {
    /// Drops the candidates that the indexes rule out.
    pub(crate) fn narrow(
        &mut self,
        cx: &mut RunContext<'_>,
        step: OperatorId,
        filter: &mut Condition,
        candidates: &mut Set,
    ) -> Result<()> {
        if !cx.has_indexes() || !matches!(cx.strategy, Strategy::Auto | Strategy::Probe) {
            return Ok(());
        }
        for (slot, rows) in &mut candidates.0 {
            let mut known = self.0.remove(slot).unwrap_or_default();
            let before = known.offered;
            known.offered += rows.len() as u64;
            // Rows come in batches of unknown number, so the choice is made again as they double.
            if known.kept.is_none() && known.offered.leading_zeros() < before.leading_zeros() {
                let share = known.offered as f64 / slot.rows(cx.schema).len() as f64;
                let visits = &mut { MOST_VISITS };
                known.kept = cx.scoped(|cx| possible(cx, step, filter, *slot, share, visits))?;
                let entry = usize::from(before == 0) * map::entry_bytes::<Slot, Narrowed>();
                (cx.meter).keep(entry + known.kept.as_ref().map_or(0, RowSet::heap_bytes))?;
            }
            if let Some(kept) = &known.kept {
                *rows = rows.intersect(kept);
            }
            self.0.insert(*slot, known);
        }
        candidates.0.retain(|(_, rows)| !rows.is_empty());
        Ok(())
    }
}

/// Rows of `slot` among which are all that pass `condition`, a part of `step`'s filter. `share` of
/// the slot would be scanned otherwise.
fn possible(
    cx: &mut RunContext<'_>,
    step: OperatorId,
    condition: &mut Condition,
    slot: Slot,
    share: f64,
    visits: &mut u32,
) -> Result<Option<RowSet>> {
    match condition {
        Condition::Value(test) => {
            let hits = test
                .probe(cx, slot, share)?
                .map(|hits| hits.to_vec().into());
            hits.iter().for_each(|_| cx.trace.mark(step, How::Probe));
            Ok(hits)
        }
        Condition::Memo(memo) => possible(cx, step, &mut memo.condition, slot, share, visits),
        Condition::All(all) => {
            let (mut kept, rows) = (None::<RowSet>, slot.rows(cx.schema).len() as f64);
            for one in all {
                // What one probe has ruled out, the next need not scan, so it is worth less.
                let left = kept.as_ref().map_or(1.0, |kept| kept.len() as f64 / rows);
                if let Some(found) = possible(cx, step, one, slot, share * left, visits)? {
                    kept = Some(kept.map(|kept| kept.intersect(&found)).unwrap_or(found));
                }
            }
            Ok(kept)
        }
        Condition::Any(any) => {
            let mut kept = RowSet::default();
            for one in any {
                let Some(rows) = possible(cx, step, one, slot, share, visits)? else {
                    return Ok(None);
                };
                kept.unite(rows);
            }
            Ok(Some(kept))
        }
        Condition::Exists(inner) => possible_above(cx, inner, slot, share, visits),
        _ => Ok(None),
    }
}

/// The rows of `slot` above those that may pass the filter of a downward `step`.
fn possible_above(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    slot: Slot,
    share: f64,
    visits: &mut u32,
) -> Result<Option<RowSet>> {
    if step.filter.is_none() || !graph::is_downward(step.axis) || step.axis == Axis::Namespace {
        return Ok(None);
    }
    let (mut kept, mut has_probed) = (RowSet::default(), false);
    for &to in step.targets(cx, slot)?.iter() {
        let (Some(left), Some(filter)) = (visits.checked_sub(1), &mut step.filter) else {
            return Ok(None);
        };
        *visits = left;
        let narrowed = possible(cx, step.id, filter, to, share, visits)?;
        has_probed |= narrowed.is_some();
        let whole = Some(to.rows(cx.schema)).filter(|rows| rows.len() <= FEW_ROWS);
        let Some(rows) = narrowed.or_else(|| whole.map(RowSet::from)) else {
            return Ok(None);
        };
        #[cfg(feature = "hierarchies")]
        if step.is_in_hierarchy() {
            kept.unite(cx.scoped(|cx| {
                crate::exec::hierarchy::leading_to(cx, step, &Set(alloc::vec![(to, rows)]), slot)
            })?);
            continue;
        }
        let mut cursor = RowCursor::new(rows);
        while cursor.remaining > 0 {
            let rows = cursor.take(cx.batch);
            let mut up = Join::union(graph::inverse(step.axis), to, &rows);
            kept.unite(cx.scoped(|cx| up.rows(cx, slot))?);
        }
    }
    Ok(has_probed.then_some(kept))
}
