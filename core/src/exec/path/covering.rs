//! Leaves out the contexts whose nodes are all among those of another.

use alloc::vec::Vec;

use super::Step;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::{Partition, order};
use crate::exec::join::Join;
use crate::graph::{Item, Part, RowCursor, Set};
use crate::ids::Id;
use crate::image::extent::Span;
use crate::xpath::ast::Axis;

/// Fewer pairs of slots are joined as they come.
const MANY_PAIRS: usize = 256;

/// The contexts whose nodes include those of all the others, if finding them pays. Each slot of
/// contexts is joined with each slot of nodes, so it does where both are many.
pub(super) fn contexts(cx: &mut RunContext<'_>, step: &Step, all: &Set) -> Result<Option<Set>> {
    use Axis::*;
    let is_local = matches!(step.axis, Child | Attribute | Namespace | Itself | Parent);
    if is_local || !step.positional.is_empty() {
        return Ok(None);
    }
    let is_wide = all.0.len().saturating_mul(step.slots.len()) > MANY_PAIRS.max(4 * all.len());
    // These lists may each have grown to twice their length, and leave half of the room.
    let bytes = all
        .len()
        .saturating_mul(4 * size_of::<(Span, [Item; 2], order::Key)>());
    if !is_wide || bytes > cx.meter.room() {
        return Ok(None);
    }
    let (mut windows, mut kept) = (Vec::<(Span, Item)>::new(), Set::default());
    for (slot, rows) in &all.0 {
        let is_attached = matches!(slot.part, Part::Attribute(_) | Part::Namespace(_));
        if is_attached && !matches!(step.axis, Following | Preceding) {
            kept.add(*slot, rows.clone());
            continue;
        }
        let rows = RowCursor::new(rows.clone()).take(usize::MAX);
        let spans = cx.scoped(|cx| Join::each(step.axis, *slot, &rows).into_windows(cx))?;
        windows.extend(spans.into_iter().zip(rows.iter().map(|&row| slot.at(row))));
    }
    let mut order: Vec<order::Key> = Vec::with_capacity(windows.len());
    for ((span, _), index) in windows.iter().zip(0..) {
        let (open, close) = (span.open.get(), span.close.get());
        // Windows that end alike, or for the reverse axes begin alike, lie within the first.
        let (group, rank) = match step.axis {
            Following | FollowingSibling => (close, open),
            PrecedingSibling => (open, !close),
            Preceding => (0, !open),
            Ancestor | AncestorOrSelf => (0, close),
            _ => (0, open),
        };
        order.push((u64::from(group) << 32 | u64::from(rank), index));
    }
    crate::sort::sort_keyed(&mut order);
    let (mut last, mut covering) = (None::<(u64, Span)>, Vec::new());
    for (key, index) in order {
        let (span, item) = windows[index as usize];
        let is_needless = last.is_some_and(|(last_key, last)| match step.axis {
            Ancestor | AncestorOrSelf => span.open < last.open,
            Descendant | DescendantOrSelf => span.close < last.close,
            _ => key >> 32 == last_key >> 32,
        });
        if !is_needless {
            last = Some((key, span));
            covering.push(item);
        }
    }
    for (slot, rows) in cx.scoped(|cx| Partition::new(cx, &covering))?.slots {
        kept.add(slot, rows.into());
    }
    Ok(Some(kept))
}
