//! Document order among nodes of different slots.

use alloc::vec::Vec;

use super::Engine;
use super::positions::Positions;
use super::vector::{Contexts, Vector};
use crate::Result;
use crate::graph::{Item, Part, Sequence, Slot};
use crate::image::NONE;
use crate::image::schema::Role;
use crate::sort::sort_keyed;

/// Rising rows of some slots.
pub(crate) type Lanes = Vec<(Slot, Vec<u32>)>;

type SlotWork<'w, E> = &'w mut dyn FnMut(&mut E, Slot, &[u32]) -> Result<Vector>;

/// Where an attribute comes in an entry of an order column.
fn attribute_rank(order: &str, ordinal: u32) -> u32 {
    let rank = order
        .split(' ')
        .position(|listed| listed.parse() == Ok(ordinal));
    rank.map_or(ordinal, |rank| rank as u32)
}

/// The nodes as rising rows of one slot, if that is what they are.
pub(super) fn as_rows(items: &[Item]) -> Option<(Slot, Vec<u32>)> {
    let slot = items.first()?.slot;
    let are_rows = items.is_sorted_by(|a, b| a.row < b.row && b.slot == slot);
    are_rows.then(|| (slot, items.iter().map(|item| item.row).collect()))
}

/// The distinct nodes of `items` by slot, and where each item is among them; that is left empty if
/// they are `items` as they stand.
pub(super) fn partition(items: &[Item]) -> (Lanes, Vec<u32>) {
    let Some(first) = items.first() else {
        return Default::default();
    };
    if let Some(lane) = as_rows(items) {
        return (alloc::vec![lane], Vec::new());
    }
    let mut keyed = alloc::vec![(first.slot, Vec::with_capacity(items.len()))];
    let (mut numbers, mut lane) = (crate::map::Map::<Slot, usize>::default(), 0);
    for (item, index) in items.iter().zip(0..) {
        if keyed[lane].0 != item.slot {
            let near = keyed.iter().take(8).position(|lane| lane.0 == item.slot);
            let known = near.or_else(|| numbers.get(&item.slot).copied());
            lane = known.unwrap_or(keyed.len());
            if known.is_none() {
                numbers.insert(item.slot, lane);
                keyed.push((item.slot, Vec::new()));
            }
        }
        keyed[lane].1.push((u64::from(item.row), index));
    }
    let (mut lanes, mut places, mut before) = (Lanes::new(), alloc::vec![0; items.len()], 0);
    for (slot, mut keyed) in keyed {
        sort_keyed(&mut keyed);
        let (mut rows, mut count, mut last) = (alloc::vec![0; keyed.len()], 0, u64::MAX);
        for (row, index) in keyed {
            count += usize::from(core::mem::replace(&mut last, row) != row);
            rows[count - 1] = row as u32;
            places[index as usize] = (before + count - 1) as u32;
        }
        rows.truncate(count);
        before += count;
        lanes.push((slot, rows));
    }
    (lanes, places)
}

impl Engine<'_> {
    /// Works out a value for each distinct node, slot by slot, and gives them in the nodes' order.
    pub(super) fn by_slot(
        &mut self,
        nodes: Contexts<'_>,
        work: SlotWork<'_, Self>,
    ) -> Result<Vector> {
        let items = match nodes {
            Contexts::Rows(slot, rows) => return work(self, slot, rows),
            Contexts::Items(items) => items,
            Contexts::Values(_) => &[Item::ROOT],
        };
        self.meter.charge(24 * items.len())?;
        let (lanes, places) = partition(items);
        let (first, rest) = lanes.split_first().unzip();
        let mut values = work(
            self,
            first.map_or(Slot::ROOT, |lane| lane.0),
            first.map_or(&[], |lane| &lane.1),
        )?;
        for (slot, rows) in rest.unwrap_or_default() {
            values.append(work(self, *slot, rows)?);
        }
        if places.is_empty() {
            return Ok(values);
        }
        self.meter.charge(values.selected_bytes(&places))?;
        Ok(values.select(&places))
    }

    /// Appends, for each of `rows`, a key that sorts in document order, numbered through.
    pub(super) fn order_keys(
        &mut self,
        slot: Slot,
        rows: &[u32],
        keys: &mut Vec<(u64, u32)>,
    ) -> Result<()> {
        let schema = self.schema;
        // Namespaces come by prefix and before the attributes, which come as they were written.
        let rank = match slot.part {
            Part::Attribute(column) => 1 << 31 | (column - schema.named_columns(slot.track).start),
            Part::Namespace(declaration) => {
                let own = if declaration == NONE {
                    "xmlns:xml"
                } else {
                    schema.name(declaration).qualified
                };
                let names = (0..schema.name_count() as u32).map(|name| schema.name(name).qualified);
                names
                    .chain(["xmlns:xml"])
                    .filter(|&name| name < own)
                    .count() as u32
            }
            _ => 0,
        };
        let first = keys.len();
        let opens = Positions::new(self.image, slot).opens(rows)?;
        let key = |open: u32| u64::from(open) << 32 | u64::from(rank);
        keys.extend(opens.into_iter().map(key).zip(first as u32..));
        if let (Part::Attribute(_), Some(order)) =
            (slot.part, schema.column_for(slot.track, Role::Order))
        {
            let orders = self.image.gather(slot.track, Some(order), rows)?;
            let ordinal = rank & !(1 << 31);
            self.in_slices(NONE, rows.len(), &mut |engine, slice| {
                let orders = engine.texts_of(&orders[slice.clone()])?;
                for (key, order) in keys[first..][slice].iter_mut().zip(orders.iter()) {
                    key.0 = key.0 >> 31 << 31 | u64::from(attribute_rank(order, ordinal));
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Where nodes lie close together, a bit for each position gives their ranks without sorting. Says
    /// whether it did.
    fn order_by_bitmap(&mut self, lanes: &Lanes, sequence: &mut Sequence) -> Result<bool> {
        let each = lanes
            .iter()
            .map(|(slot, rows)| Positions::new(self.image, *slot).opens(rows));
        let opens = each.collect::<Result<Vec<Vec<u32>>>>()?;
        let count: usize = opens.iter().map(Vec::len).sum();
        let first = opens
            .iter()
            .filter_map(|opens| opens.first())
            .min()
            .copied()
            .unwrap_or(0);
        let last = opens
            .iter()
            .filter_map(|opens| opens.last())
            .max()
            .copied()
            .unwrap_or(0);
        let words = (last - first) as usize / 64 + 1;
        if words > 2 * count {
            return Ok(false);
        }
        let place = |open: u32| ((open - first) as usize / 64, 1u64 << ((open - first) % 64));
        let mut bits = alloc::vec![0u64; words];
        opens
            .iter()
            .flatten()
            .map(|&open| place(open))
            .for_each(|(word, bit)| bits[word] |= bit);
        let mut total = 0;
        let before = bits.iter().map(|word| {
            total += word.count_ones();
            total - word.count_ones()
        });
        let before: Vec<u32> = before.collect();
        // The attributes of one element share a position.
        if total as usize != count {
            return Ok(false);
        }
        (sequence.lanes, sequence.rows) = (alloc::vec![0; count], alloc::vec![0; count]);
        for ((opens, (_, rows)), lane) in opens.iter().zip(lanes).zip(0..) {
            for (&open, &row) in opens.iter().zip(rows) {
                let (word, bit) = place(open);
                let rank = (before[word] + (bits[word] & (bit - 1)).count_ones()) as usize;
                (sequence.lanes[rank], sequence.rows[rank]) = (lane, row);
            }
        }
        Ok(true)
    }

    pub(super) fn in_document_order(&mut self, mut lanes: Lanes) -> Result<Sequence> {
        let slots = lanes.iter().map(|lane| lane.0).collect();
        let mut sequence = Sequence {
            slots,
            ..Sequence::default()
        };
        if let [(_, rows)] = &mut lanes[..] {
            sequence.rows = core::mem::take(rows);
            return Ok(sequence);
        }
        let count = lanes.iter().map(|lane| lane.1.len()).sum();
        self.meter.charge(48 * count)?;
        if count > 32 && self.order_by_bitmap(&lanes, &mut sequence)? {
            return Ok(sequence);
        }
        let (mut keys, mut nodes) = (Vec::with_capacity(count), Vec::with_capacity(count));
        for ((slot, rows), lane) in lanes.iter().zip(0u32..) {
            self.order_keys(*slot, rows, &mut keys)?;
            nodes.extend(rows.iter().map(|&row| (lane, row)));
        }
        sort_keyed(&mut keys);
        (sequence.lanes, sequence.rows) = keys.iter().map(|key| nodes[key.1 as usize]).unzip();
        Ok(sequence)
    }
}
