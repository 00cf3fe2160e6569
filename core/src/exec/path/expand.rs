//! Takes a step from each context apart, as positional predicates need.

use alloc::vec::Vec;

use super::{Positional, Step};
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::{Groups, rows};
use crate::exec::join::{self, Join, Match};
use crate::exec::read::thinned;
use crate::exec::run::How;
use crate::graph::{Item, RowCursor, Slot};
use crate::ids::{Id, RowId, RowRange, gallop};

/// For this few contexts, each looks for its own first nodes instead of filtering all candidates.
const FEW_CONTEXTS: usize = 8;

/// The only nodes of a range that the step's first positional predicate can keep.
#[derive(Clone, Copy)]
pub(crate) struct Clip {
    pub count: usize,
    pub from_end: bool,
}

impl Clip {
    pub(crate) fn of(step: &Step) -> Self {
        let (count, from_far_end) = match step.positional.first() {
            Some(Positional::Range(_, last)) => (*last as usize, false),
            Some(Positional::Last) => (1, true),
            _ => (usize::MAX, false),
        };
        Self {
            count,
            from_end: step.axis.is_reverse() != from_far_end,
        }
    }

    pub(crate) fn apply(self, range: RowRange) -> RowRange {
        let count = self.count.min(range.len()) as u32;
        match self.from_end {
            true => RowRange::new(RowId(range.end.get() - count), range.end),
            false => RowRange::new(range.start, range.start + count),
        }
    }
}

/// The matches in one slot.
pub(crate) struct Target {
    pub slot: Slot,
    pub matches: Vec<Match>,
    /// Once they are filtered, the rows that passed. The matches' ranges then count in this list, as
    /// if it were a track.
    passing: Option<Vec<RowId>>,
}

impl Target {
    /// Those of `matches` that pass the step's filter, as far as its first positional predicate can keep them.
    pub(crate) fn kept(
        cx: &mut RunContext<'_>,
        step: &mut Step,
        slot: Slot,
        matches: Vec<Match>,
    ) -> Result<Self> {
        let mut target = Self {
            slot,
            matches,
            passing: None,
        };
        if step.filter.is_some() || !slot.is_dense(cx.schema) {
            target.filter(cx, step)?;
        }
        let clip = Clip::of(step);
        (target.matches.iter_mut()).for_each(|found| found.rows = clip.apply(found.rows));
        Ok(target)
    }

    fn filter(&mut self, cx: &mut RunContext<'_>, step: &mut Step) -> Result<()> {
        if self.matches.len() <= FEW_CONTEXTS && Clip::of(step).count < cx.batch {
            return self.filter_each_match(cx, step);
        }
        let (mut cursor, mut passing) = (self.all_matched(cx)?, Vec::new());
        step.note_shared(cursor.remaining);
        // Contexts share these rows, so fewer contexts at a time would need no less.
        cx.unsliced(|cx| {
            while cursor.remaining > 0 {
                let mut rows = cursor.take(cx.batch);
                step.retain(cx, self.slot, &mut rows)?;
                (cx.meter).expect_room(size_of::<[RowId; 2]>() * (passing.len() + rows.len()))?;
                passing.append(&mut rows);
            }
            Ok(())
        })?;
        self.count_in(passing);
        Ok(())
    }

    #[inline(never)]
    fn all_matched(&self, cx: &RunContext<'_>) -> Result<RowCursor> {
        thinned(cx, self.slot, join::united(self.matches.clone())).map(RowCursor::new)
    }

    fn count_in(&mut self, passing: Vec<RowId>) {
        let mut start = 0;
        for found in &mut self.matches {
            // Matches mostly rise, so each search goes on from the last.
            if start > 0 && passing[start - 1] >= found.rows.start {
                start = 0;
            }
            start = gallop(&passing, start, |&row| row < found.rows.start);
            let end = gallop(&passing, start, |&row| row < found.rows.end);
            found.rows = RowRange::new(RowId(start as u32), RowId(end as u32));
        }
        self.passing = Some(passing);
    }

    #[inline(never)]
    fn filter_each_match(&mut self, cx: &mut RunContext<'_>, step: &mut Step) -> Result<()> {
        let passing = self.passing.insert(Vec::new());
        for found in &mut self.matches {
            let start = RowId(passing.len() as u32);
            passing.extend(first_passing(cx, step, self.slot, found.rows)?);
            found.rows = RowRange::new(start, RowId(passing.len() as u32));
        }
        Ok(())
    }
}

/// Filters `range` from the clip's end, in growing pieces, until it has enough.
fn first_passing(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    slot: Slot,
    mut range: RowRange,
) -> Result<Vec<RowId>> {
    let clip = Clip::of(step);
    let (mut passing, mut count) = (Vec::new(), clip.count.max(8));
    while passing.len() < clip.count && !range.is_empty() {
        let piece = Clip { count, ..clip }.apply(range);
        match clip.from_end {
            true => range.end = piece.start,
            false => range.start = piece.end,
        }
        let mut rows = piece.to_vec();
        step.note_shared(rows.len());
        step.retain(cx, slot, &mut rows)?;
        passing = rows::merge(passing, rows);
        count = cx.batch.min(4 * count);
    }
    Ok(passing)
}

/// The nodes that `step` leads to from each of `rows`, in document order.
pub(super) fn each(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    slot: Slot,
    rows: &[RowId],
) -> Result<Groups> {
    #[cfg(feature = "hierarchies")]
    if step.is_in_hierarchy() {
        return crate::exec::hierarchy::each(cx, step, slot, rows);
    }
    let mut groups = clipped(cx, step, slot, rows)?;
    for predicate in &mut step.positional {
        predicate.apply(cx, &mut groups, step.axis.is_reverse())?;
    }
    cx.trace.count_rows(step.id, groups.items.len());
    Ok(groups)
}

/// The same before the positional predicates, as far as the first can keep them.
#[inline(always)]
fn clipped(cx: &mut RunContext<'_>, step: &mut Step, slot: Slot, rows: &[RowId]) -> Result<Groups> {
    #[cfg(feature = "fast")]
    if let Some(line) = step.line(cx, slot, rows.len())? {
        return line.groups(cx, slot, rows, Clip::of(step));
    }
    let mut targets = Vec::new();
    for (slot, matches) in find_matches(cx, step, slot, rows)? {
        targets.push(Target::kept(cx, step, slot, matches)?);
    }
    let mut groups = list_matches(cx, &targets, rows.len())?;
    if step.positional.is_empty() {
        step.note_shared(groups.items.len());
    }
    if targets.len() > 1 {
        groups.normalize(cx)?;
    }
    Ok(groups)
}

#[inline(never)]
fn find_matches(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    slot: Slot,
    rows: &[RowId],
) -> Result<Vec<(Slot, Vec<Match>)>> {
    cx.trace.mark(step.id, How::Navigate);
    let (mut join, mut targets) = (Join::each(step.axis, slot, rows), Vec::new());
    for &slot in step.targets(cx, slot)?.iter() {
        let mut matches = join.matches(cx, slot)?;
        matches.shrink_to_fit();
        cx.meter.charge_for::<Match>(matches.len())?;
        targets.extend((!matches.is_empty()).then_some((slot, matches)));
    }
    Ok(targets)
}

/// A group for each context, with its nodes slot by slot.
#[inline(never)]
pub(crate) fn list_matches(
    cx: &mut RunContext<'_>,
    targets: &[Target],
    contexts: usize,
) -> Result<Groups> {
    let (mut ends, mut total) = (alloc::vec![0u32; contexts], 0usize);
    for found in targets.iter().flat_map(|target| &target.matches) {
        let count = &mut ends[found.context as usize];
        *count = count.saturating_add(found.rows.len() as u32);
        total = total.saturating_add(found.rows.len());
    }
    cx.meter.charge_for::<Item>(total)?;
    let mut items = crate::image::wire::reserved(total)?;
    items.resize(total, Item::ROOT);
    // Each count becomes its group's start, and is its end once the group is filled.
    let mut start = 0;
    (ends.iter_mut()).for_each(|end| start += core::mem::replace(end, start));
    for target in targets {
        let (slot, passing) = (target.slot, target.passing.as_deref());
        for found in &target.matches {
            let end = &mut ends[found.context as usize];
            let start = core::mem::replace(end, *end + found.rows.len() as u32);
            for (item, row) in items[start as usize..].iter_mut().zip(found.rows.iter()) {
                *item = slot.at(passing.map_or(row, |rows| rows[row.index()]));
            }
        }
    }
    Ok(Groups { items, ends })
}
