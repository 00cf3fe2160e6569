//! Document order among nodes of different slots.

use alloc::vec::Vec;

use super::BySlot;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::join::Positions;
use crate::exec::read::fetch;
use crate::exec::run::Slices;
use crate::graph::{Part, Sequence, Slot};
use crate::ids::{Id, NameId, Pos, RowId};
use crate::image::schema::{Role, Schema};
use crate::sort::sort_keyed;

/// A node's position in the high half and its rank among the nodes at that position in the low half,
/// and an index that says which node it is.
pub(crate) type Key = (u64, u32);

/// In a rank, puts attributes after namespaces.
const IS_ATTRIBUTE: u32 = 1 << 31;
/// Fewer nodes are quicker sorted than ranked by a bitmap.
const FEW_NODES: usize = 32;

/// Where an attribute comes in an entry of an order column.
fn attribute_rank(order: &str, ordinal: u32) -> u32 {
    let rank = (order.split(' ')).position(|listed| listed.parse() == Ok(ordinal));
    rank.map_or(ordinal, |rank| rank as u32)
}

/// Namespaces come by prefix.
fn namespace_rank(schema: &Schema, declaration: Option<NameId>) -> u32 {
    const XML: &str = "xmlns:xml";
    let own = declaration.map_or(XML, |name| schema.name(name).qualified);
    let names = schema.names().map(|name| schema.name(name).qualified);
    names.chain([XML]).filter(|&name| name < own).count() as u32
}

/// Appends a key for each of `rows`, numbered on from those before.
pub(crate) fn push_keys(
    cx: &mut RunContext<'_>,
    slot: Slot,
    rows: &[RowId],
    keys: &mut Vec<Key>,
) -> Result<()> {
    let schema = cx.schema;
    let rank = match slot.part {
        Part::Attribute(column) => IS_ATTRIBUTE | schema.ordinal(slot.track, column),
        Part::Namespace(declaration) => namespace_rank(schema, declaration),
        _ => 0,
    };
    let first = keys.len();
    let opens = Positions::new(cx, slot).opens(rows)?;
    let key = |open: Pos| u64::from(open.get()) << 32 | u64::from(rank);
    keys.extend(opens.into_iter().map(key).zip(first as u32..));
    let (Part::Attribute(_), Some(order)) = (slot.part, schema.column_for(slot.track, Role::Order))
    else {
        return Ok(());
    };
    // Some rows wrote their attributes in another order than the columns have.
    let orders = cx.storage.gather(slot.track, order, rows)?;
    Slices::default().run(cx, rows.len(), &mut |cx, slice| {
        let orders = fetch::texts(cx, &orders[slice.clone()])?;
        for (key, order) in keys[first..][slice].iter_mut().zip(orders.iter()) {
            let own = attribute_rank(order, rank & !IS_ATTRIBUTE);
            key.0 = key.0 & !u64::from(IS_ATTRIBUTE - 1) | u64::from(own);
        }
        Ok(())
    })
}

/// Where nodes lie close together, a bit for each position gives their ranks without sorting. Gives
/// each node's index in `slots`, and its row.
fn rank_by_bitmap(cx: &RunContext<'_>, slots: &BySlot) -> Result<Option<(Vec<u32>, Vec<RowId>)>> {
    let each = (slots.iter()).map(|(slot, rows)| Positions::new(cx, *slot).opens(rows));
    let opens = each.collect::<Result<Vec<Vec<Pos>>>>()?;
    let count: usize = opens.iter().map(Vec::len).sum();
    let first = opens.iter().filter_map(|opens| opens.first()).min();
    let last = opens.iter().filter_map(|opens| opens.last()).max();
    let Some((&first, &last)) = first.zip(last) else {
        return Ok(None);
    };
    let words = (last - first) as usize / 64 + 1;
    if words > 2 * count {
        return Ok(None);
    }
    let place = |open: Pos| ((open - first) as usize / 64, 1u64 << ((open - first) % 64));
    let mut bits = alloc::vec![0u64; words];
    for (word, bit) in opens.iter().flatten().map(|&open| place(open)) {
        bits[word] |= bit;
    }
    let mut total = 0;
    let before = bits.iter().map(|word| {
        total += word.count_ones();
        total - word.count_ones()
    });
    let before: Vec<u32> = before.collect();
    // The attributes of one element share a position, and so a bit.
    if total as usize != count {
        return Ok(None);
    }
    let (mut slot_of, mut ranked) = (alloc::vec![0; count], alloc::vec![RowId(0); count]);
    for ((opens, (_, rows)), index) in opens.iter().zip(slots).zip(0..) {
        for (&open, &row) in opens.iter().zip(rows) {
            let (word, bit) = place(open);
            let rank = (before[word] + (bits[word] & (bit - 1)).count_ones()) as usize;
            (slot_of[rank], ranked[rank]) = (index, row);
        }
    }
    Ok(Some((slot_of, ranked)))
}

fn rank_by_sorting(cx: &mut RunContext<'_>, slots: &BySlot) -> Result<(Vec<u32>, Vec<RowId>)> {
    let count = slots.iter().map(|(_, rows)| rows.len()).sum();
    let (mut keys, mut nodes) = (Vec::with_capacity(count), Vec::with_capacity(count));
    for ((slot, rows), index) in slots.iter().zip(0u32..) {
        push_keys(cx, *slot, rows, &mut keys)?;
        nodes.extend(rows.iter().map(|&row| (index, row)));
    }
    sort_keyed(&mut keys);
    Ok(keys.iter().map(|key| nodes[key.1 as usize]).unzip())
}

pub(crate) fn in_document_order(cx: &mut RunContext<'_>, mut nodes: BySlot) -> Result<Sequence> {
    let slots = nodes.iter().map(|(slot, _)| *slot).collect();
    let (slot_of, rows) = if let [(_, rows)] = &mut nodes[..] {
        (Vec::new(), core::mem::take(rows))
    } else {
        let count = nodes.iter().map(|(_, rows)| rows.len()).sum();
        // The keys with their sort's buffer, and the nodes before and after.
        cx.meter
            .charge_for::<([Key; 2], [(u32, RowId); 2])>(count)?;
        let ranked = (count > FEW_NODES).then(|| rank_by_bitmap(cx, &nodes));
        match ranked.transpose()?.flatten() {
            Some(ranked) => ranked,
            None => rank_by_sorting(cx, &nodes)?,
        }
    };
    Ok(Sequence {
        slots,
        slot_of,
        rows,
    })
}
