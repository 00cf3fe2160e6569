//! Goes on with a list from where a page ended.

use alloc::vec::Vec;
use core::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::Listing;
use super::ranking::{Keys, compare};
use super::selection::Selection;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::{Partition, order};
use crate::exec::join::Positions;
use crate::graph::{Item, Set};
use crate::ids::{Id, Pos, RowRange};
use crate::text::SortKey;

/// A node's place in document order: its position, and its rank among the nodes there.
pub(crate) type Spot = u64;

/// How many of a page's last rows are remembered, to find the place again in another version.
pub(crate) const REMEMBERED: usize = 4;
/// Those rows are looked for from this many tags before where they should be, among so many rows in turn.
const SLACK: u64 = 256;
pub(crate) const SEARCHED: [usize; 2] = [128, 1024];

/// A place between two rows of a list: just after the row with these keys and this spot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Place {
    pub keys: Vec<SortKey>,
    pub spot: Spot,
}

pub(crate) fn spots(cx: &mut RunContext<'_>, items: &[Item]) -> Result<Vec<Spot>> {
    cx.scoped(|cx| {
        let (Partition { slots, places }, mut keys) = (Partition::new(cx, items)?, Vec::new());
        (slots.iter()).try_for_each(|(slot, rows)| order::push_keys(cx, *slot, rows, &mut keys))?;
        let place = |index: usize| places.get(index).map_or(index, |&place| place as usize);
        Ok((0..items.len()).map(|index| keys[place(index)].0).collect())
    })
}

impl Place {
    /// Whether each of `items`, which have these keys end to end, comes after it.
    pub(super) fn is_passed_by(
        &self,
        cx: &mut RunContext<'_>,
        listing: &Listing<'_>,
        items: &[Item],
        keys: &[SortKey],
    ) -> Result<Vec<bool>> {
        let count = listing.keys.len();
        let order = |row: usize| compare(listing.keys, &keys[row * count..][..count], &self.keys);
        let orders: Vec<Ordering> = (0..items.len()).map(order).collect();
        let tied = items.iter().zip(&orders).filter(|pair| pair.1.is_eq());
        let tied: Vec<Item> = tied.map(|pair| *pair.0).collect();
        let mut spots = spots(cx, &tied)?.into_iter();
        let mut is_later = || {
            let spot = spots.next().unwrap_or(self.spot);
            spot != self.spot && (spot > self.spot) != listing.is_reversed
        };
        Ok((orders
            .iter()
            .map(|order| order.is_gt() || (order.is_eq() && is_later())))
        .collect())
    }
}

/// The wanted rows of a list with no key, found without passing over those before `place`.
pub(crate) fn in_document_order(
    cx: &mut RunContext<'_>,
    selection: &Selection<'_>,
    listing: &Listing<'_>,
    place: &Place,
) -> Result<Vec<Item>> {
    let (candidates, at) = (selection.candidates(cx)?, Pos((place.spot >> 32) as u32));
    let mut found = Vec::new();
    // Against the order, each try reaches further back.
    let mut reach = listing.wanted.saturating_add(1);
    loop {
        let (mut near, mut is_all) = (Set::default(), true);
        for (slot, rows) in &candidates.0 {
            let (mut positions, all) = (Positions::new(cx, *slot), slot.rows(cx.schema));
            let side = match listing.is_reversed {
                true => RowRange::new(all.start, positions.first_after(at)?),
                false => RowRange::new(
                    positions.first_after(Pos(at.get().saturating_sub(1)))?,
                    all.end,
                ),
            };
            near.add(*slot, rows.intersect(&side.into()));
        }
        if listing.is_reversed {
            (near, is_all) = last_of(cx, near, reach)?;
        }
        let mut nodes = selection.among(cx, near, None)?;
        found.clear();
        while listing.is_reversed || found.len() < listing.wanted {
            let items = nodes.next(cx)?;
            if items.is_empty() {
                break;
            }
            cx.meter.charge_for::<[Item; 2]>(items.len())?;
            let is_past = place.is_passed_by(cx, listing, &items, &[])?;
            found.extend(
                items
                    .iter()
                    .zip(is_past)
                    .filter(|pair| pair.1)
                    .map(|pair| *pair.0),
            );
        }
        if is_all || found.len() >= listing.wanted {
            if listing.is_reversed {
                found.reverse();
            }
            found.truncate(listing.wanted);
            return Ok(found);
        }
        reach = reach.saturating_mul(4);
    }
}

/// An end of `set` in document order, with at most about `rows` rows of each slot, and whether it is all.
fn last_of(cx: &mut RunContext<'_>, set: Set, rows: usize) -> Result<(Set, bool)> {
    let mut start = None;
    for (slot, members) in &set.0 {
        let (first, last) = (members.runs().next(), members.runs().next_back());
        if let Some((first, last)) = first.zip(last)
            && RowRange::new(first.start, last.end).len() > rows
        {
            let row = last.end.shifted(-1 - rows as i32);
            start = start.max(Some(Positions::new(cx, *slot).span(row)?.open));
        }
    }
    let (Some(start), mut end) = (start, Set::default()) else {
        return Ok((set, true));
    };
    for (slot, members) in &set.0 {
        let first = Positions::new(cx, *slot).first_after(start)?;
        end.add(
            *slot,
            members.intersect(&RowRange::new(first, slot.rows(cx.schema).end).into()),
        );
    }
    Ok((end, false))
}

/// Where a page ended, with what it takes to find that place in another version of the document.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Mark {
    pub place: Place,
    /// The start of the version's hash, and its number of members.
    version: [u8; 8],
    members: u32,
    /// The spots, and the checksums of the fields, of the last rows that have these keys. The last is first.
    rows: Vec<(Spot, u32)>,
}

fn version(cx: &RunContext<'_>) -> [u8; 8] {
    cx.storage.hash().0.as_chunks().0[0]
}

fn spot_of_tag(tag: u64) -> Spot {
    (tag * u64::from(Pos::PER_TAG)) << 32
}

impl Mark {
    /// `last` are a page's last rows with their checksums, the very last first.
    pub(crate) fn after(
        cx: &mut RunContext<'_>,
        listing: &Listing<'_>,
        last: &[(Item, u32)],
    ) -> Result<Self> {
        let (items, count) = (
            Vec::from_iter(last.iter().map(|row| row.0)),
            listing.keys.len(),
        );
        let (mut keys, spots) = (Keys::of(listing).values(cx, &items)?, spots(cx, &items)?);
        let is_tied = |&row: &usize| keys[row * count..][..count] == keys[..count];
        let tied = (0..items.len()).take_while(is_tied);
        let rows = tied.map(|row| (spots[row], last[row].1)).collect();
        keys.truncate(count);
        Ok(Self {
            place: Place {
                keys,
                spot: spots[0],
            },
            version: version(cx),
            members: cx.schema.nodes,
            rows,
        })
    }

    /// By how much the document has grown and shrunk since, in spots. One is zero.
    fn drift(&self, cx: &RunContext<'_>) -> (Spot, Spot) {
        let by = |a: u32, b: u32| spot_of_tag(2 * u64::from(a.saturating_sub(b)).min(1 << 28));
        (
            by(cx.schema.nodes, self.members),
            by(self.members, cx.schema.nodes),
        )
    }

    /// In another version, a place that lies `slack` tags before all the remembered rows can be.
    fn before_rows(&self, cx: &RunContext<'_>, is_reversed: bool, slack: u64) -> Place {
        let (earliest, (grown, shrunk)) = (self.rows.last().map_or(0, |row| row.0), self.drift(cx));
        let spot = match is_reversed {
            true => earliest
                .saturating_add(grown)
                .saturating_add(spot_of_tag(slack) + 1),
            false => earliest
                .saturating_sub(shrunk)
                .saturating_sub(spot_of_tag(slack) + 1),
        };
        Place {
            spot,
            ..self.place.clone()
        }
    }

    /// Where to start looking for its rows. `None` in its own version, where its place holds.
    pub(crate) fn search_from(&self, cx: &RunContext<'_>, listing: &Listing<'_>) -> Option<Place> {
        (self.version != version(cx)).then(|| self.before_rows(cx, listing.is_reversed, SLACK))
    }

    /// Of the rows from [`search_from`](Self::search_from), how many have its keys.
    pub(crate) fn tied(
        &self,
        cx: &mut RunContext<'_>,
        listing: &Listing<'_>,
        items: &[Item],
    ) -> Result<usize> {
        let (keys, count) = (Keys::of(listing).values(cx, items)?, listing.keys.len());
        let is_tied = |&row: &usize| keys[row * count..][..count] == self.place.keys[..];
        Ok((0..items.len()).take_while(is_tied).count())
    }

    /// Whether a search that has come to `item` has passed wherever its last row can be.
    pub(crate) fn lies_before(
        &self,
        cx: &mut RunContext<'_>,
        listing: &Listing<'_>,
        item: Item,
    ) -> Result<bool> {
        let (spot, (grown, shrunk)) = (spots(cx, &[item])?[0], self.drift(cx));
        Ok(match listing.is_reversed {
            true => spot < self.place.spot.saturating_sub(shrunk),
            false => spot > self.place.spot.saturating_add(grown),
        })
    }

    /// Its place among those rows, which come with their checksums.
    pub(crate) fn found_among(
        &self,
        cx: &mut RunContext<'_>,
        tied: &[(Item, u32)],
    ) -> Result<Option<Place>> {
        let spots = spots(cx, &Vec::from_iter(tied.iter().map(|row| row.0)))?;
        let (grown, shrunk) = self.drift(cx);
        let find = |&(old, checksum): &(Spot, u32)| {
            let moved = old.saturating_add(grown).saturating_sub(shrunk);
            let alike = spots.iter().zip(tied).filter(|(_, row)| row.1 == checksum);
            // The edits lie before the row or after it, so it has moved by all of them or not at all.
            alike.map(|pair| *pair.0).min_by_key(|spot| {
                (
                    spot.abs_diff(moved).min(spot.abs_diff(old)),
                    spot.abs_diff(moved),
                )
            })
        };
        let mut rows = self
            .rows
            .iter()
            .take(if grown == shrunk { 1 } else { REMEMBERED });
        Ok(rows.find_map(find).map(|spot| Place {
            spot,
            ..self.place.clone()
        }))
    }

    /// Where to go on from when its rows are not to be found.
    pub(crate) fn lost(&self, cx: &RunContext<'_>, listing: &Listing<'_>) -> Place {
        match self.drift(cx) {
            // Changes to attributes and text move nothing.
            (0, 0) => self.place.clone(),
            // Repeating a row does less harm than losing one.
            _ => self.before_rows(cx, listing.is_reversed, 0),
        }
    }
}
