//! Sorts any nodes into rising rows of each slot, which is how operators take them.

use alloc::vec::Vec;

use super::{Contexts, Vector, order};
use crate::Result;
use crate::exec::RunContext;
use crate::graph::{Item, Slot};
use crate::ids::{Id, RowId};
use crate::map::Map;
use crate::sort::sort_keyed;

/// Rising rows for each of some distinct slots.
pub(crate) type BySlot = Vec<(Slot, Vec<RowId>)>;

/// The distinct nodes of a list, by slot.
#[derive(Default)]
pub(crate) struct Partition {
    pub slots: BySlot,
    /// Where each node of the list is, counted through the slots. Empty if that is where it was.
    pub places: Vec<u32>,
}

impl Partition {
    /// The nodes as rising rows of one slot, if that is what they are.
    pub(crate) fn as_rows(items: &[Item]) -> Option<(Slot, Vec<RowId>)> {
        let slot = items.first()?.slot;
        let are_rows = items.is_sorted_by(|a, b| a.row < b.row && b.slot == slot);
        are_rows.then(|| (slot, items.iter().map(|item| item.row).collect()))
    }

    pub(crate) fn new(cx: &mut RunContext<'_>, items: &[Item]) -> Result<Self> {
        let Some(first) = items.first() else {
            return Ok(Self::default());
        };
        cx.meter.charge_for::<RowId>(items.len())?;
        if let Some(rows) = Self::as_rows(items) {
            let (slots, places) = (alloc::vec![rows], Vec::new());
            return Ok(Self { slots, places });
        }
        cx.meter
            .charge(items.len() * (size_of::<order::Key>() + size_of::<u32>()))?;
        let mut keyed = alloc::vec![(first.slot, Vec::with_capacity(items.len()))];
        let (mut numbers, mut current) = (Map::<Slot, usize>::default(), 0);
        for (item, index) in items.iter().zip(0..) {
            if keyed[current].0 != item.slot {
                // Most lists have few slots, for which looking through them beats hashing.
                let near = keyed.iter().take(8).position(|known| known.0 == item.slot);
                let known = near.or_else(|| numbers.get(&item.slot).copied());
                current = known.unwrap_or(keyed.len());
                if known.is_none() {
                    numbers.insert(item.slot, current);
                    keyed.push((item.slot, Vec::new()));
                }
            }
            keyed[current].1.push((u64::from(item.row.get()), index));
        }
        let (mut slots, mut places, mut before) = (BySlot::new(), alloc::vec![0; items.len()], 0);
        for (slot, mut keyed) in keyed {
            sort_keyed(&mut keyed);
            let (mut rows, mut count) = (alloc::vec![RowId(0); keyed.len()], 0);
            let mut last = u64::MAX;
            for (row, index) in keyed {
                // A repeat writes over itself, which spares a branch.
                count += usize::from(core::mem::replace(&mut last, row) != row);
                rows[count - 1] = RowId(row as u32);
                places[index as usize] = (before + count - 1) as u32;
            }
            rows.truncate(count);
            before += count;
            slots.push((slot, rows));
        }
        Ok(Self { slots, places })
    }
}

type SlotWork<'w, 'd> = &'w mut dyn FnMut(&mut RunContext<'d>, Slot, &[RowId]) -> Result<Vector>;

/// Works out a value for each distinct node, slot by slot, and gives them in the nodes' order.
pub(crate) fn by_slot<'d>(
    cx: &mut RunContext<'d>,
    nodes: Contexts<'_>,
    work: SlotWork<'_, 'd>,
) -> Result<Vector> {
    let (values, places) = slot_by_slot(cx, nodes, work)?;
    if places.is_empty() {
        return Ok(values);
    }
    cx.meter.charge(values.selected_bytes(&places))?;
    Ok(values.select(&places))
}

/// Leaves the values in their slots' order, and gives the [`Partition::places`] with them.
pub(crate) fn slot_by_slot<'d>(
    cx: &mut RunContext<'d>,
    nodes: Contexts<'_>,
    work: SlotWork<'_, 'd>,
) -> Result<(Vector, Vec<u32>)> {
    let items = match nodes {
        Contexts::Rows(slot, rows) => return Ok((work(cx, slot, rows)?, Vec::new())),
        Contexts::Items(items) => items,
        Contexts::Values(_) => &[Item::ROOT],
    };
    let Partition { slots, places } = Partition::new(cx, items)?;
    let Some(((slot, rows), rest)) = slots.split_first() else {
        // Only the work knows which type of empty vector it gives.
        return Ok((work(cx, Slot::ROOT, &[])?, places));
    };
    let mut values = work(cx, *slot, rows)?;
    for (slot, rows) in rest {
        values.append(work(cx, *slot, rows)?);
    }
    Ok((values, places))
}
