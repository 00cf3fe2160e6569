//! Takes a step from each context apart, as positional predicates need.

use alloc::vec::Vec;
use core::ops::Range;

use super::groups::Groups;
use super::join::{Join, Match};
use super::{Engine, How};
use crate::Result;
use crate::graph::{Item, RowCursor, RowSet, Slot};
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

impl Engine<'_> {
    /// The nodes that `step` leads to from each of `rows`, in document order.
    pub(super) fn expand(&mut self, step: &Step, slot: Slot, rows: &[u32]) -> Result<Groups> {
        self.mark(step.id, How::Navigate);
        let (mut join, mut lanes) = (Join::each(step.axis, slot, rows), Vec::new());
        for &to in self.targets(step, slot)?.iter() {
            let mut matches = join.matches(self, to)?;
            if matches.is_empty() {
                continue;
            }
            self.meter.charge(size_of_val(&matches[..]))?;
            let passing = match step.filter.is_some() || !to.is_dense(self.schema) {
                true => Some(self.passing(step, to, &mut matches)?),
                false => None,
            };
            let clip = Clip::of(step);
            matches
                .iter_mut()
                .for_each(|found| found.rows = clip.apply(found.rows.clone()));
            lanes.push(Lane {
                slot: to,
                matches,
                passing,
            });
        }
        let mut groups = self.list_matches(&lanes, rows.len())?;
        if lanes.len() > 1 {
            self.normalize(&mut groups)?;
        }
        self.pick(&mut groups, &step.picks, step.axis.is_reverse())?;
        self.count_rows(step.id, groups.items.len());
        Ok(groups)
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
        Ok(Groups { items, ends })
    }

    /// The matched rows that pass the step's filter. Turns the matches' ranges into ranges of those.
    fn passing(&mut self, step: &Step, to: Slot, matches: &mut [Match]) -> Result<Vec<u32>> {
        let (clip, mut passing) = (Clip::of(step), Vec::new());
        if matches.len() <= FEW_CONTEXTS && clip.count < self.batch {
            for found in matches {
                let start = passing.len() as u32;
                passing.extend(self.first_passing(step, to, found.rows.clone(), clip)?);
                found.rows = start..passing.len() as u32;
            }
            return Ok(passing);
        }
        let mut ranges: Vec<(u64, u32)> = matches
            .iter()
            .map(|found| (found.rows.start.into(), found.rows.end))
            .collect();
        crate::sort::sort_keyed(&mut ranges);
        let mut candidates = RowSet::default();
        ranges
            .into_iter()
            .for_each(|(start, end)| candidates.push(start as u32..end));
        let mut cursor = RowCursor::new(self.thinned(to, candidates)?);
        // Contexts share these rows, so fewer contexts at a time would need no less.
        let ceiling = core::mem::replace(&mut self.meter.ceiling, usize::MAX);
        while cursor.remaining > 0 {
            let mut rows = cursor.take(self.batch);
            self.filter_step(step, to, &mut rows)?;
            if self.meter.room() < 8 * (passing.len() + rows.len()) {
                self.meter.charge(usize::MAX)?;
            }
            passing.extend(rows);
        }
        self.meter.ceiling = ceiling;
        let mut hint = 0;
        for found in matches {
            let from = if hint > 0 && passing[hint - 1] >= found.rows.start {
                0
            } else {
                hint
            };
            hint = super::rows::gallop(&passing, from, |&row| row < found.rows.start);
            found.rows =
                hint as u32
                    ..super::rows::gallop(&passing, hint, |&row| row < found.rows.end) as u32;
        }
        Ok(passing)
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
