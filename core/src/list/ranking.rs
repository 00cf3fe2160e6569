//! Finds the first rows of a list by reading the keys of all.

use alloc::vec::Vec;
use core::cmp::Ordering;

use super::{Batches, Listing, OrderKey, PerNode};
use crate::Result;
use crate::exec::RunContext;
use crate::exec::scalar::Reduction;
use crate::graph::Item;
use crate::sort::sort_by;
use crate::text::SortKey;

pub(crate) struct Ranked {
    pub keys: Vec<SortKey>,
    pub item: Item,
}

impl Ranked {
    fn bytes(&self) -> usize {
        let keys = self
            .keys
            .iter()
            .map(|key| size_of::<SortKey>() + key.heap_bytes());
        // With the list's slack, and its index in a sort.
        2 * size_of::<Self>() + size_of::<usize>() + keys.sum::<usize>()
    }
}

pub(super) fn compare(order: &[OrderKey<'_>], a: &[SortKey], b: &[SortKey]) -> Ordering {
    let mut each = (order.iter().zip(a).zip(b))
        .map(|((key, a), b)| a.borrowed().compare(b.borrowed(), key.descending));
    each.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}

/// The sort keys of a list's rows.
pub(super) struct Keys<'q>(Vec<PerNode<'q>>);

impl<'q> Keys<'q> {
    pub(super) fn of(listing: &Listing<'q>) -> Self {
        let each = |key: &OrderKey<'q>| listing.per_node(key.term, Reduction::String);
        Self(listing.keys.iter().map(each).collect())
    }

    /// Each row's keys, end to end.
    pub(super) fn values(
        &mut self,
        cx: &mut RunContext<'_>,
        items: &[Item],
    ) -> Result<Vec<SortKey>> {
        let count = self.0.len();
        let mut all = alloc::vec![SortKey::Missing; items.len() * count];
        for (index, key) in self.0.iter_mut().enumerate() {
            for (row, value) in key.values(cx, items)?.into_iter().enumerate() {
                all[row * count + index] = SortKey::of(value);
            }
        }
        Ok(all)
    }
}

/// The rows that may be among the first. Of two that tie, the earlier in the document is earlier here.
struct Best<'l> {
    listing: &'l Listing<'l>,
    rows: Vec<Ranked>,
    /// Whether the first `wanted` are sorted, so that the last of them bars all that do not beat it.
    has_bar: bool,
}

impl Best<'_> {
    fn offer(&mut self, cx: &mut RunContext<'_>, keys: &mut [SortKey], item: Item) -> Result<()> {
        let Listing { wanted, .. } = *self.listing;
        if self.has_bar && compare(self.listing.keys, keys, &self.rows[wanted - 1].keys).is_ge() {
            return Ok(());
        }
        let take = |key: &mut SortKey| core::mem::replace(key, SortKey::Missing);
        let keys = keys.iter_mut().map(take).collect();
        let row = Ranked { keys, item };
        cx.meter.keep(row.bytes())?;
        self.rows.push(row);
        // Sorting only once a share more have come keeps the work for each of them small.
        if self.rows.len() > wanted.saturating_add(wanted / 2) {
            self.cut(cx);
        }
        Ok(())
    }

    /// Leaves out the nodes that their first key rules out, without making a copy of it.
    #[cfg(feature = "fast")]
    fn within_bar(
        &self,
        cx: &mut RunContext<'_>,
        keys: &mut Keys<'_>,
        items: Vec<Item>,
    ) -> Result<Vec<Item>> {
        let (true, [first, others @ ..]) = (self.has_bar, self.listing.keys) else {
            return Ok(items);
        };
        let (bar, mut rest, mut kept) = (
            self.rows[self.listing.wanted - 1].keys[0].borrowed(),
            items.iter(),
            Vec::new(),
        );
        keys.0[0].visit(cx, &items, &mut |_, vector, count| {
            for (index, &item) in (0..count).zip(&mut rest) {
                let order = vector.sort_key(index).compare(bar, first.descending);
                kept.extend(
                    (order.is_lt() || (order.is_eq() && !others.is_empty())).then_some(item),
                );
            }
            Ok(())
        })?;
        Ok(kept)
    }

    fn cut(&mut self, cx: &mut RunContext<'_>) {
        let Listing { keys, wanted, .. } = *self.listing;
        sort_by(&mut self.rows, |a, b| compare(keys, &a.keys, &b.keys));
        let kept = wanted.min(self.rows.len());
        let surplus = match self.listing.is_reversed {
            true => 0..self.rows.len() - kept,
            false => kept..self.rows.len(),
        };
        cx.meter
            .release(self.rows.drain(surplus).map(|row| row.bytes()).sum());
        self.has_bar = kept == wanted && wanted > 0 && !self.listing.is_reversed;
    }
}

/// The wanted rows in order, and how many there were in all.
pub(crate) fn first<'d>(
    cx: &mut RunContext<'d>,
    listing: &Listing<'_>,
    batches: Batches<'_, 'd>,
) -> Result<(Vec<Ranked>, u64)> {
    let (mut keys, count, mut total) = (Keys::of(listing), listing.keys.len(), 0);
    let mut best = Best {
        listing,
        rows: Vec::new(),
        has_bar: false,
    };
    loop {
        let batch = batches(cx)?;
        if batch.is_empty() {
            break;
        }
        total += batch.len() as u64;
        #[cfg(feature = "fast")]
        let batch = best.within_bar(cx, &mut keys, batch)?;
        for items in batch.chunks((cx.batch / count.max(1)).max(1)) {
            let mut values = keys.values(cx, items)?;
            #[cfg(feature = "lists")]
            let is_past = (listing.after)
                .map(|place| place.is_passed_by(cx, listing, items, &values))
                .transpose()?;
            for (row, &item) in items.iter().enumerate() {
                #[cfg(feature = "lists")]
                if is_past.as_ref().is_some_and(|is_past| !is_past[row]) {
                    continue;
                }
                best.offer(cx, &mut values[row * count..][..count], item)?;
            }
        }
    }
    best.cut(cx);
    cx.meter.release(best.rows.iter().map(Ranked::bytes).sum());
    if listing.is_reversed {
        best.rows.reverse();
    }
    Ok((best.rows, total))
}

#[cfg(feature = "lists")]
pub(crate) fn items(rows: Vec<Ranked>) -> Vec<Item> {
    rows.iter().map(|row| row.item).collect()
}
