//! Takes a step from each context apart, as positional predicates need.

use alloc::vec::Vec;
use core::ops::Range;

use super::groups::Groups;
use super::join::{self, Join, Match};
use super::rows::gallop;
use super::{Engine, How};
use crate::Result;
use crate::graph::{Item, RowCursor, Slot};
use crate::plan::{Pick, Step};

/// For this few contexts, each looks for its own first nodes instead of filtering all candidates.
const FEW_CONTEXTS: usize = 8;

/// The only nodes of a range that the step's first pick can keep.
#[derive(Clone, Copy)]
struct Clip {
    count: usize,
    from_end: bool,
}

impl Clip {
    fn of(step: &Step) -> Self {
        let (count, from_far_end) = match step.picks.first() {
            Some(Pick::Positions(_, last)) => (*last as usize, false),
            Some(Pick::Last) => (1, true),
            _ => (usize::MAX, false),
        };
        Self {
            count,
            from_end: step.axis.is_reverse() != from_far_end,
        }
    }

    fn apply(self, range: Range<u32>) -> Range<u32> {
        let count = self.count.min(range.len()) as u32;
        if self.from_end {
            range.end - count..range.end
        } else {
            range.start..range.start + count
        }
    }
}

/// One target's matches. Their ranges are of `passing` if there is such a list, and else of rows.
struct Lane {
    slot: Slot,
    matches: Vec<Match>,
    passing: Option<Vec<u32>>,
}

impl Lane {
    fn clip(&mut self, clip: Clip) {
        self.matches
            .iter_mut()
            .for_each(|found| found.rows = clip.apply(found.rows.clone()));
    }

    /// Turns the ranges of rows into ranges of `passing`.
    fn restrict(&mut self, passing: Vec<u32>) {
        let mut hint = 0;
        for found in &mut self.matches {
            let from = if hint > 0 && passing[hint - 1] >= found.rows.start {
                0
            } else {
                hint
            };
            hint = gallop(&passing, from, |&row| row < found.rows.start);
            found.rows = hint as u32..gallop(&passing, hint, |&row| row < found.rows.end) as u32;
        }
        self.passing = Some(passing);
    }
}

impl Engine<'_> {
    /// The nodes that `step` leads to from each of `rows`, in document order.
    pub(super) fn expand(&mut self, step: &Step, slot: Slot, rows: &[u32]) -> Result<Groups> {
        let mut lanes = self.lanes(step, slot, rows)?;
        for lane in &mut lanes {
            if step.filter.is_some() || !lane.slot.is_dense(self.schema) {
                self.filter_lane(step, lane)?;
            }
            lane.clip(Clip::of(step));
        }
        let mut groups = self.list_matches(&lanes, rows.len())?;
        self.pick(&mut groups, &step.picks, step.axis.is_reverse())?;
        self.count_rows(step.id, groups.items.len());
        Ok(groups)
    }

    #[inline(never)]
    fn lanes(&mut self, step: &Step, slot: Slot, rows: &[u32]) -> Result<Vec<Lane>> {
        self.mark(step.id, How::Navigate);
        let (mut join, mut lanes) = (Join::each(step.axis, slot, rows), Vec::new());
        for &slot in self.targets(step, slot)?.iter() {
            let (mut matches, passing) = (join.matches(self, slot)?, None);
            matches.shrink_to_fit();
            self.meter.charge(size_of_val(&matches[..]))?;
            lanes.extend((!matches.is_empty()).then_some(Lane {
                slot,
                matches,
                passing,
            }));
        }
        Ok(lanes)
    }

    #[inline(never)]
    fn list_matches(&mut self, lanes: &[Lane], contexts: usize) -> Result<Groups> {
        let mut ends = alloc::vec![0u32; contexts];
        let mut total = 0usize;
        for found in lanes.iter().flat_map(|lane| &lane.matches) {
            ends[found.context as usize] =
                ends[found.context as usize].saturating_add(found.rows.len() as u32);
            total = total.saturating_add(found.rows.len());
        }
        self.meter.charge(total.saturating_mul(size_of::<Item>()))?;
        let mut items = crate::image::wire::reserved(total)?;
        items.resize(total, Item::ROOT);
        // Each count becomes its group's start, and is its end once the group is filled.
        let mut start = 0;
        ends.iter_mut()
            .for_each(|end| start += core::mem::replace(end, start));
        for Lane {
            slot,
            matches,
            passing,
        } in lanes
        {
            for found in matches {
                let end = &mut ends[found.context as usize];
                for index in found.rows.clone() {
                    let row = passing.as_ref().map_or(index, |rows| rows[index as usize]);
                    items[*end as usize] = Item { slot: *slot, row };
                    *end += 1;
                }
            }
        }
        let mut groups = Groups { items, ends };
        if lanes.len() > 1 {
            self.normalize(&mut groups)?;
        }
        Ok(groups)
    }

    /// Lists the matched rows that pass the step's filter.
    fn filter_lane(&mut self, step: &Step, lane: &mut Lane) -> Result<()> {
        if lane.matches.len() <= FEW_CONTEXTS && Clip::of(step).count < self.batch {
            return self.filter_each_match(step, lane);
        }
        let (mut cursor, mut passing) = (self.all_matched(lane)?, Vec::new());
        // Contexts share these rows, so fewer contexts at a time would need no less.
        let ceiling = core::mem::replace(&mut self.meter.ceiling, usize::MAX);
        while cursor.remaining > 0 {
            let mut rows = cursor.take(self.batch);
            self.filter_step(step, lane.slot, &mut rows)?;
            self.meter.expect_room(8 * (passing.len() + rows.len()))?;
            passing.append(&mut rows);
        }
        self.meter.ceiling = ceiling;
        lane.restrict(passing);
        Ok(())
    }

    #[inline(never)]
    fn all_matched(&mut self, lane: &Lane) -> Result<RowCursor> {
        self.thinned(lane.slot, join::united(lane.matches.clone()))
            .map(RowCursor::new)
    }

    #[inline(never)]
    fn filter_each_match(&mut self, step: &Step, lane: &mut Lane) -> Result<()> {
        let passing = lane.passing.insert(Vec::new());
        for found in &mut lane.matches {
            let start = passing.len() as u32;
            passing.extend(self.first_passing(
                step,
                lane.slot,
                found.rows.clone(),
                Clip::of(step),
            )?);
            found.rows = start..passing.len() as u32;
        }
        Ok(())
    }

    /// Filters `range` from the clip's end, in growing pieces, until it has enough.
    fn first_passing(
        &mut self,
        step: &Step,
        to: Slot,
        mut range: Range<u32>,
        clip: Clip,
    ) -> Result<Vec<u32>> {
        let (mut passing, mut count) = (Vec::new(), clip.count.max(8));
        while passing.len() < clip.count && !range.is_empty() {
            let piece = Clip { count, ..clip }.apply(range.clone());
            range = if clip.from_end {
                range.start..piece.start
            } else {
                piece.end..range.end
            };
            let mut rows = piece.collect();
            self.filter_step(step, to, &mut rows)?;
            passing = super::rows::merge(passing, rows);
            count = self.batch.min(4 * count);
        }
        Ok(passing)
    }
}
