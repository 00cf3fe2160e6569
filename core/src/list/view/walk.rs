//! Reads a view's entries in the order of a list, until a page is sure.
//!
//! A *run* is the entries that are equal on the ordered levels. Runs come in the list's order, whichever
//! way each key goes. Within one, the entries are in document order only if no level is left below.

use alloc::vec::Vec;
use core::ops::Range;

use super::matching::Match;
use super::sieve::Sieve;
use crate::Result;
use crate::exec::RunContext;
use crate::graph::{Item, Slot};
use crate::image::view::{Entries, Level, Reader};
use crate::image::wire::ensure;
use crate::list::bookmark::spots;
use crate::list::key_range::KeyRange;

use crate::list::{Listing, Scope};
use crate::sort::sort_by_key;
use crate::text::SortKey;

/// Testing scattered rows costs more than scanning them. So a walk gives up once it has turned down one
/// entry in this many, and more than a few thousand.
const MOST_REFUSED_SHARE: usize = 16;
const FEW_REFUSED: usize = 4096;

/// Those of some siblings whose keys are in `range`.
pub(super) fn narrowed(
    level: &mut Reader<'_, Level>,
    nodes: Range<u32>,
    range: Option<&KeyRange>,
) -> Result<Range<u32>> {
    let Some(KeyRange { low, high }) = range else {
        return Ok(nodes);
    };
    let start = level.search(nodes.clone(), &|key| {
        key.compare(low.borrowed(), false).is_lt()
    })?;
    let end = level.search(start..nodes.end, &|key| {
        key.compare(high.borrowed(), false).is_le()
    })?;
    Ok(start..end)
}

/// An entry that has yet to be tested.
#[derive(Clone, Copy)]
struct Pending {
    item: Item,
    entry: u32,
    run: u32,
    /// Whether its run is that of the place which the list goes on from.
    is_at_place: bool,
}

struct Walk<'w, 'd> {
    chosen: &'w Match<'d>,
    listing: &'w Listing<'w>,
    levels: Vec<Reader<'d, Level>>,
    entries: Reader<'d, Entries>,
    sieve: Option<Sieve>,
    /// Whether the order of the runs and of the document is all of the list's order.
    is_whole_order: bool,
    /// Whether each run's entries are in that order too, so that the walk may stop within one.
    is_stored_order: bool,
    run: u32,
    pending: Vec<Pending>,
    /// How many entries to test together.
    batch: usize,
    front: Vec<(Item, u32)>,
    /// How many of `front` are surely after the list's place.
    sure: usize,
    visited: usize,
    /// The nodes that it may still visit. A forged view must not keep it going.
    allowance: u64,
}

/// Rows among which are the list's first from the view, each with its entry. They are just those, in
/// order, if the view settles all of the list's keys. `None` if the walk gave up.
pub(super) fn front(
    cx: &mut RunContext<'_>,
    chosen: &Match<'_>,
    scope: Scope<'_>,
    listing: &Listing<'_>,
) -> Result<Option<Vec<(Item, u32)>>> {
    let (image, view) = (cx.storage.image(), chosen.view);
    let sieve = (!chosen.conditions.is_empty())
        .then(|| Sieve::new(cx, scope, &chosen.conditions, &chosen.covered.slots()));
    let is_whole_order = chosen.ordered_keys == listing.keys.len() && !listing.is_reversed;
    let mut walk = Walk {
        chosen,
        listing,
        levels: view
            .levels
            .iter()
            .map(|&list| Reader::new(image, list))
            .collect(),
        entries: Reader::new(image, view.entries),
        sieve: sieve.transpose()?,
        is_whole_order,
        is_stored_order: is_whole_order && chosen.ordered_levels == view.levels.len(),
        run: 0,
        pending: Vec::new(),
        batch: listing.wanted.clamp(1, cx.batch),
        front: Vec::new(),
        sure: 0,
        visited: 0,
        allowance: (view.levels.len() as u64 + 1) * u64::from(view.entries.count),
    };
    let is_at_end = walk.visit(cx, 0, 0..view.levels[0].count, listing.after.is_some())?;
    if is_at_end {
        walk.test_pending(cx)?;
    }
    cx.trace.entries_joined += walk.visited as u64;
    Ok((is_at_end || walk.sure >= listing.wanted).then_some(walk.front))
}

impl Walk<'_, '_> {
    fn spend(&mut self, nodes: usize) -> Result<()> {
        ensure(self.allowance >= nodes as u64, "a view has a loop")?;
        self.allowance -= nodes as u64;
        Ok(())
    }

    /// Visits the runs below some siblings in the list's order, and says whether to go on. `is_at_place`
    /// says that the keys above them are those of the list's place.
    fn visit(
        &mut self,
        cx: &mut RunContext<'_>,
        depth: usize,
        nodes: Range<u32>,
        is_at_place: bool,
    ) -> Result<bool> {
        if depth == self.chosen.ordered_levels {
            self.run += 1;
            return Ok(self.gather(cx, depth, nodes, is_at_place)? && self.pause(cx)?);
        }
        let (demand, level) = (&self.chosen.levels[depth], &mut self.levels[depth]);
        let nodes = narrowed(level, nodes, demand.range.as_ref())?;
        let descending = demand
            .key
            .is_some_and(|key| self.listing.keys[key].descending);
        // A missing key is last both ways.
        let has_missing =
            descending && !nodes.is_empty() && level.key(nodes.end - 1)? == SortKey::Missing;
        let present = nodes.len() as u32 - u32::from(has_missing);
        let node_at = |turn: u32| {
            nodes.start
                + if descending && turn < present {
                    present - 1 - turn
                } else {
                    turn
                }
        };
        let place = demand.key.zip(self.listing.after).filter(|_| is_at_place);
        let place = place.map(|(key, place)| place.keys[key].borrowed());
        let mut turns = 0..nodes.len() as u32;
        if let Some(place) = place {
            let mut unsure = turns.clone();
            while !unsure.is_empty() {
                let middle = unsure.start + unsure.len() as u32 / 2;
                match level
                    .key(node_at(middle))?
                    .compare(place, descending)
                    .is_lt()
                {
                    true => unsure.start = middle + 1,
                    false => unsure.end = middle,
                }
            }
            turns.start = unsure.start;
        }
        for node in turns.map(node_at) {
            self.spend(1)?;
            let level = &mut self.levels[depth];
            let is_at_place = match place {
                Some(place) => level.key(node)?.compare(place, false).is_eq(),
                None => is_at_place,
            };
            let children = level.children(node..node + 1)?;
            if !self.visit(cx, depth + 1, children, is_at_place)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Takes in the entries below some siblings of one run, and says whether to go on.
    fn gather(
        &mut self,
        cx: &mut RunContext<'_>,
        depth: usize,
        mut nodes: Range<u32>,
        is_at_place: bool,
    ) -> Result<bool> {
        let demands = &self.chosen.levels;
        for depth in depth..demands.len() {
            nodes = narrowed(
                &mut self.levels[depth],
                nodes,
                demands[depth].range.as_ref(),
            )?;
            // Keys rise only among siblings, so a range further down is found under each parent.
            if nodes.len() > 1
                && demands[depth + 1..]
                    .iter()
                    .any(|demand| demand.range.is_some())
            {
                self.spend(nodes.len())?;
                for node in nodes {
                    let children = self.levels[depth].children(node..node + 1)?;
                    self.gather(cx, depth + 1, children, is_at_place)?;
                }
                return Ok(true);
            }
            nodes = self.levels[depth].children(nodes)?;
        }
        if is_at_place && self.is_stored_order {
            nodes = self.near_place(cx, nodes)?;
        }
        for entry in nodes {
            self.spend(1)?;
            self.visited += 1;
            if let Some(item) = self.item(cx, entry)? {
                cx.meter.charge_for::<[Pending; 2]>(1)?;
                let run = self.run;
                self.pending.push(Pending {
                    item,
                    entry,
                    run,
                    is_at_place,
                });
            }
            if self.is_stored_order && !self.pause(cx)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The node of an entry, if it is a candidate that the view vouches for.
    #[inline]
    fn item(&mut self, cx: &RunContext<'_>, entry: u32) -> Result<Option<Item>> {
        let (track, row) = self.entries.member(entry)?;
        let item = cx
            .storage
            .row_now(track, row)
            .map(|row| Slot::member(track).at(row));
        Ok(item.filter(|&item| self.chosen.covered.contains(item)))
    }

    /// Leaves out most of the entries of a long run that lie before the list's place.
    fn near_place(&mut self, cx: &mut RunContext<'_>, entries: Range<u32>) -> Result<Range<u32>> {
        let (mut unsure, place) = (
            entries.clone(),
            self.listing.after.map_or(0, |place| place.spot),
        );
        while unsure.len() > self.batch {
            let middle = unsure.start + unsure.len() as u32 / 2;
            let (track, row) = self.entries.member(middle)?;
            let item = cx
                .storage
                .row_now(track, row)
                .map(|row| Slot::member(track).at(row));
            match spots(cx, item.as_slice())?
                .first()
                .is_some_and(|&spot| spot <= place)
            {
                true => unsure.start = middle + 1,
                false => unsure.end = middle,
            }
        }
        Ok(unsure.start..entries.end)
    }

    /// Tests the pending entries once they are a batch, and says whether to go on.
    #[inline]
    fn pause(&mut self, cx: &mut RunContext<'_>) -> Result<bool> {
        if self.pending.len() >= self.batch {
            self.test_pending(cx)?;
        }
        let refused = self.visited - self.front.len() - self.pending.len();
        let most = (self.chosen.view.entries.count as usize / MOST_REFUSED_SHARE).max(FEW_REFUSED);
        Ok(self.sure < self.listing.wanted && refused <= most)
    }

    fn test_pending(&mut self, cx: &mut RunContext<'_>) -> Result<()> {
        cx.check_cancel()?;
        let mut rows = core::mem::take(&mut self.pending);
        let (tested, items) = (rows.len(), |rows: &[Pending]| {
            Vec::from_iter(rows.iter().map(|row| row.item))
        });
        if let Some(sieve) = &mut self.sieve {
            let mut verdicts = cx
                .scoped(|cx| sieve.verdicts(cx, &items(&rows)))?
                .into_iter();
            rows.retain(|_| verdicts.next() == Some(true));
        }
        if let Some(place) = self.listing.after.filter(|_| self.is_whole_order) {
            let tied = rows.iter().take_while(|row| row.is_at_place).count();
            let mut spots = spots(cx, &items(&rows[..tied]))?.into_iter();
            rows.retain(|_| spots.next().is_none_or(|spot| spot > place.spot));
        }
        if self.is_whole_order && !self.is_stored_order {
            for run in rows
                .chunk_by_mut(|a, b| a.run == b.run)
                .filter(|run| run.len() > 1)
            {
                in_document_order(cx, run)?;
            }
        }
        self.sure += rows
            .iter()
            .filter(|row| self.is_whole_order || !row.is_at_place)
            .count();
        self.front
            .extend(rows.iter().map(|row| (row.item, row.entry)));
        // The next batch should fill the page if as many pass as did in this one.
        let missing = self.listing.wanted.saturating_sub(self.sure);
        let expected = missing.saturating_mul(tested) / rows.len().max(1);
        self.batch = expected.clamp(self.batch.min(cx.batch), (4 * self.batch).min(cx.batch));
        Ok(())
    }
}

fn in_document_order(cx: &mut RunContext<'_>, run: &mut [Pending]) -> Result<()> {
    if run.iter().all(|row| row.item.slot == run[0].item.slot) {
        sort_by_key(run, |row| row.item.row);
        return Ok(());
    }
    let spots = spots(cx, &Vec::from_iter(run.iter().map(|row| row.item)))?;
    let mut keyed = Vec::from_iter(spots.into_iter().zip(run.iter().copied()));
    sort_by_key(&mut keyed, |row| row.0);
    run.iter_mut()
        .zip(keyed)
        .for_each(|(place, row)| *place = row.1);
    Ok(())
}
