//! A list of nodes for each context.

use alloc::vec::Vec;
use core::ops::Range;

use super::{Frame, Partition, order};
use crate::Result;
use crate::exec::RunContext;
use crate::graph::Item;
use crate::ids::Id;
use crate::sort::sort_keyed;

/// Lists of nodes, end to end.
#[derive(Default)]
pub(crate) struct Groups {
    pub items: Vec<Item>,
    /// Where each list ends in `items`.
    pub ends: Vec<u32>,
}

impl Groups {
    pub(crate) fn one(items: Vec<Item>) -> Self {
        let ends = alloc::vec![items.len() as u32];
        Self { items, ends }
    }

    pub(crate) fn each_context(frame: &Frame<'_>) -> Self {
        Self {
            items: (0..frame.len()).map(|index| frame.item(index)).collect(),
            ends: (1..=frame.len() as u32).collect(),
        }
    }

    pub(crate) fn range(&self, group: usize) -> Range<usize> {
        let start = group.checked_sub(1).map_or(0, |before| self.ends[before]);
        start as usize..self.ends[group] as usize
    }

    pub(crate) fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        let mut start = 0;
        (self.ends.iter())
            .map(move |&end| core::mem::replace(&mut start, end as usize)..end as usize)
    }

    /// Adds to the list being made.
    pub(crate) fn extend(&mut self, cx: &mut RunContext<'_>, items: &[Item]) -> Result<()> {
        cx.meter.charge_for::<[Item; 2]>(items.len())?;
        self.items.extend_from_slice(items);
        Ok(())
    }

    /// Ends the list being made.
    pub(crate) fn close(&mut self) {
        self.ends.push(self.items.len() as u32);
    }

    pub(crate) fn append(&mut self, later: Self) {
        if self.ends.is_empty() {
            return *self = later;
        }
        let before = self.items.len() as u32;
        self.ends.extend(later.ends.iter().map(|end| end + before));
        self.items.extend(later.items);
    }

    /// Keeps, of each group, the items whose index `keeps` accepts, given the group's range.
    pub(crate) fn retain(&mut self, mut keeps: impl FnMut(usize, &Range<usize>) -> bool) {
        let (mut kept, mut start) = (0, 0);
        for end in &mut self.ends {
            let range = start..*end as usize;
            for index in range.clone() {
                self.items[kept] = self.items[index];
                kept += usize::from(keeps(index, &range));
            }
            (start, *end) = (range.end, kept as u32);
        }
        self.items.truncate(kept);
    }

    /// Puts in each item's place its group of `each`, which a [`Partition`] numbers in `places`.
    #[inline(never)]
    pub(crate) fn replace_items(
        &mut self,
        cx: &mut RunContext<'_>,
        each: Self,
        places: &[u32],
    ) -> Result<()> {
        if places.is_empty() {
            // The items were in the partition's order, so only the boundaries change.
            for end in &mut self.ends {
                *end = (end.checked_sub(1)).map_or(0, |last| each.ends[last as usize]);
            }
            self.items = each.items;
            return Ok(());
        }
        for range in core::mem::take(self).ranges() {
            for &place in &places[range] {
                self.extend(cx, &each.items[each.range(place as usize)])?;
            }
            self.close();
        }
        Ok(())
    }

    /// Puts each group in document order, without repeats.
    #[inline(never)]
    pub(crate) fn normalize(&mut self, cx: &mut RunContext<'_>) -> Result<()> {
        if self.ranges().all(|range| range.len() <= 1) {
            return Ok(());
        }
        cx.meter
            .charge_for::<([order::Key; 2], Item)>(self.items.len())?;
        let Partition { slots, places } = Partition::new(cx, &self.items)?;
        if places.is_empty() {
            return Ok(());
        }
        let mut keys = Vec::new();
        match &slots[..] {
            // Within one slot, rows are in document order, and no position need be read.
            [(_, rows)] => keys.extend(rows.iter().map(|row| (row.get().into(), 0))),
            _ => (slots.iter())
                .try_for_each(|(slot, rows)| order::push_keys(cx, *slot, rows, &mut keys))?,
        }
        let key_of = |(&place, index): (&u32, u32)| (keys[place as usize].0, index);
        let mut keyed: Vec<order::Key> = places.iter().zip(0..).map(key_of).collect();
        let mut sorted = Self::default();
        for range in self.ranges() {
            sort_keyed(&mut keyed[range.clone()]);
            let distinct = keyed[range].chunk_by(|a, b| a.0 == b.0);
            (sorted.items).extend(distinct.map(|same| self.items[same[0].1 as usize]));
            sorted.close();
        }
        *self = sorted;
        Ok(())
    }
}
