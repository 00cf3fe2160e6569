//! Sets of nodes, in the compact forms that steps pass on and the answer cache keeps.

use alloc::vec::Vec;
use core::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Item, RowSet, Slot};
use crate::ids::RowId;
use crate::image::schema::Schema;

/// Nodes in no order: the rows of each slot, sorted by slot.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Set(pub Vec<(Slot, RowSet)>);

impl Set {
    pub(crate) fn of(item: Item) -> Self {
        Self(alloc::vec![(item.slot, alloc::vec![item.row].into())])
    }

    /// `nodes` are sorted by slot.
    pub(crate) fn of_rows(nodes: Vec<(Slot, Vec<RowId>)>) -> Self {
        debug_assert!(nodes.is_sorted_by(|a, b| a.0 < b.0));
        Self(
            nodes
                .into_iter()
                .map(|(slot, rows)| (slot, rows.into()))
                .collect(),
        )
    }

    /// Gives the bytes by which the set grew.
    pub(crate) fn add(&mut self, slot: Slot, rows: RowSet) -> usize {
        if rows.is_empty() {
            return 0;
        }
        let index = self.0.partition_point(|entry| entry.0 < slot);
        match self.0.get_mut(index).filter(|entry| entry.0 == slot) {
            Some((_, known)) => {
                let before = known.heap_bytes();
                known.unite(rows);
                known.heap_bytes().saturating_sub(before)
            }
            None => {
                let bytes = rows.heap_bytes() + 2 * size_of::<(Slot, RowSet)>();
                self.0.insert(index, (slot, rows));
                bytes
            }
        }
    }

    /// Gives the bytes by which the set grew.
    pub(crate) fn unite(&mut self, other: Self) -> usize {
        if !cfg!(feature = "fast") {
            return other
                .0
                .into_iter()
                .map(|(slot, rows)| self.add(slot, rows))
                .sum();
        }
        // Adding each slot in the middle would move all the later ones.
        let (mut ours, mut grown) = (core::mem::take(&mut self.0).into_iter().peekable(), 0);
        for (slot, rows) in other.0 {
            while let Some(earlier) = ours.next_if(|entry| entry.0 <= slot) {
                self.0.push(earlier);
            }
            grown += self.add(slot, rows);
        }
        self.0.extend(ours);
        grown
    }

    pub(crate) fn slots(&self) -> Vec<Slot> {
        self.0.iter().map(|entry| entry.0).collect()
    }

    pub(crate) fn len(&self) -> usize {
        self.0.iter().map(|entry| entry.1.len()).sum()
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of_val(&self.0[..])
            + self
                .0
                .iter()
                .map(|entry| entry.1.heap_bytes())
                .sum::<usize>()
    }

    pub(crate) fn fits(&self, schema: &Schema) -> bool {
        let fits =
            |(slot, rows): &(Slot, RowSet)| slot.exists(schema) && rows.fits(slot.rows(schema));
        self.0.iter().all(fits) && self.0.is_sorted_by(|a, b| a.0 < b.0)
    }
}

#[cfg(feature = "lists")]
impl Set {
    /// Adds a node that comes after all those of its slot, and gives the bytes by which the set grew.
    pub(crate) fn push(&mut self, item: Item) -> usize {
        let run = crate::ids::RowRange::new(item.row, item.row + 1);
        let Ok(index) = self.0.binary_search_by_key(&item.slot, |entry| entry.0) else {
            return self.add(item.slot, run.into());
        };
        let rows = &mut self.0[index].1;
        let before = rows.heap_bytes();
        rows.push(run);
        rows.heap_bytes() - before
    }

    #[cfg(feature = "views")]
    #[inline]
    pub(crate) fn rows(&self, slot: Slot) -> Option<&RowSet> {
        let index = self.0.binary_search_by_key(&slot, |entry| entry.0).ok()?;
        Some(&self.0[index].1)
    }

    #[cfg(feature = "views")]
    #[inline]
    pub(crate) fn contains(&self, item: Item) -> bool {
        self.rows(item.slot)
            .is_some_and(|rows| rows.contains(item.row))
    }
}

/// Nodes in document order.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sequence {
    pub slots: Vec<Slot>,
    /// Each node's index in `slots`; empty if there is only one.
    pub slot_of: Vec<u32>,
    pub rows: Vec<RowId>,
}

/// Of nodes that are in document order.
#[cfg(feature = "std")]
impl FromIterator<Item> for Sequence {
    fn from_iter<I: IntoIterator<Item = Item>>(items: I) -> Self {
        let (slots, rows): (Vec<_>, Vec<_>) =
            (items.into_iter().map(|it| (it.slot, it.row))).unzip();
        let slot_of = (0..slots.len() as u32).collect();
        Self {
            slots,
            slot_of,
            rows,
        }
    }
}

impl Sequence {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.rows.len()
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> Option<Item> {
        let row = *self.rows.get(index)?;
        let slot = *self
            .slots
            .get(self.slot_of.get(index).map_or(0, |&at| at as usize))?;
        Some(Item { slot, row })
    }

    pub(crate) fn items(&self, range: Range<usize>) -> impl Iterator<Item = Item> {
        range.filter_map(|index| self.get(index))
    }

    pub(crate) fn append(&mut self, later: &Self) {
        if self.rows.is_empty() {
            return self.clone_from(later);
        }
        if self.slots.len() > 1 || self.slots != later.slots {
            // Slots may repeat in the list: searching a long one would cost more than it saves.
            let recent = self.slots.len().saturating_sub(64);
            let mut number_of = |slot: &Slot| {
                let known = self
                    .slots
                    .iter()
                    .skip(recent)
                    .take(128)
                    .position(|known| known == slot);
                self.slots.extend(known.is_none().then_some(slot));
                known.map_or(self.slots.len() - 1, |at| recent + at) as u32
            };
            let renumbered: Vec<u32> = later.slots.iter().map(&mut number_of).collect();
            self.slot_of.resize(self.rows.len(), 0);
            let number = |index| later.slot_of.get(index).map_or(0, |&at: &u32| at as usize);
            self.slot_of
                .extend((0..later.rows.len()).map(|index| renumbered[number(index)]));
        }
        self.rows.extend_from_slice(&later.rows);
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of_val(&self.slots[..]) + size_of_val(&self.slot_of[..]) + size_of_val(&self.rows[..])
    }

    pub(crate) fn fits(&self, schema: &Schema) -> bool {
        let inside = |index| {
            self.get(index)
                .is_some_and(|item| item.slot.rows(schema).contains(item.row))
        };
        self.slots.iter().all(|slot| slot.exists(schema)) && (0..self.rows.len()).all(inside)
    }
}
