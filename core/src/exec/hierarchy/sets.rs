//! Takes a step from a whole set of contexts, with no regard to which context leads where.

use alloc::vec::Vec;

use super::gathered::Gathered;
use super::navigate::Pivot;
use super::numbers::Numbers;
use super::{Found, Tree};
use crate::Result;
use crate::bits::Bits;
use crate::exec::RunContext;
use crate::exec::batch::{BySlot, Partition};
use crate::exec::join::Join;
use crate::exec::run::{How, OperatorId};
use crate::graph::{self, Item, Part, RowCursor, Set, Slot};
use crate::ids::{Id, IdRange, Pos, RowId, RowRange, TrackId};
use crate::image::schema::{Edge, Schema};
use crate::map::Map;
use crate::sort::sort_keyed;
use crate::xpath::ast::Axis;

/// Descendants are found by following links for this many levels, from this many slots at each.
const MOST_LEVELS: u32 = 3;
const FEW_SLOTS: usize = 16;

type BatchWork<'w, 'd> = &'w mut dyn FnMut(&mut RunContext<'d>, Slot, &[RowId]) -> Result<()>;

pub(super) fn for_each_batch<'d>(
    cx: &mut RunContext<'d>,
    nodes: &Set,
    work: BatchWork<'_, 'd>,
) -> Result<()> {
    for (slot, rows) in &nodes.0 {
        let mut cursor = RowCursor::new(rows.clone());
        while cursor.remaining > 0 {
            cx.check_cancel()?;
            work(cx, *slot, &cursor.take(cx.batch))?;
        }
    }
    Ok(())
}

pub(super) fn whole(cx: &RunContext<'_>, slots: &[Slot]) -> Set {
    let all = slots.iter().map(|&slot| (slot, slot.rows(cx.schema)));
    let all = all.filter(|(_, rows)| !rows.is_empty());
    Set(all.map(|(slot, rows)| (slot, rows.into())).collect())
}

fn add_all(gathered: &mut Gathered<'_>, found: Option<Found>) {
    for (to, matches) in found.into_iter().flatten() {
        gathered.add(to, matches.iter().map(|found| found.rows));
    }
}

/// One step from a set.
pub(super) struct SetStep<'s, 'd> {
    pub tree: Tree<'d>,
    pub axis: Axis,
    pub contexts: &'s Set,
    /// Where `explain` is told how it was taken.
    pub id: OperatorId,
}

impl<'d> SetStep<'_, 'd> {
    /// The rows of the sorted `targets` that it leads to; some may lack their node. An attribute that is
    /// among the targets counts as its element's child, so that each axis has an inverse.
    pub(super) fn rows(&self, cx: &mut RunContext<'d>, targets: &[Slot]) -> Result<Set> {
        use Axis::*;
        let mut gathered = Gathered::new(targets);
        if matches!(self.axis, DescendantOrSelf | AncestorOrSelf) {
            (self.contexts.0.iter()).for_each(|(slot, rows)| gathered.add(*slot, rows.runs()));
        }
        let (covered, targets) = self.split_covered(cx, targets);
        for to in covered {
            cx.trace.mark(self.id, How::Graph);
            gathered.add(to, [to.rows(cx.schema)]);
        }
        if !targets.is_empty() && !self.contexts.0.is_empty() {
            cx.trace.mark(self.id, How::Join);
            let gathered = &mut gathered;
            match self.axis {
                Child | Parent => self.neighbours(cx, &targets, gathered),
                Descendant | DescendantOrSelf => self.descendants(cx, &targets, gathered),
                Ancestor | AncestorOrSelf => self.ancestors(cx, gathered),
                FollowingSibling | PrecedingSibling => self.siblings(cx, &targets, gathered),
                _ => self.one_side(cx, &targets, gathered),
            }?;
        }
        gathered.finish(cx)
    }

    /// The targets whose every row lies below contexts that are whole tracks, and the others.
    fn split_covered(&self, cx: &RunContext<'d>, targets: &[Slot]) -> (Vec<Slot>, Vec<Slot>) {
        let (graph, mut whole) = (self.tree.graph(), None::<Bits>);
        for (slot, rows) in &self.contexts.0 {
            if slot.part == Part::Member && rows.len() == slot.rows(cx.schema).len() {
                (whole.get_or_insert_with(|| graph::no_tracks(cx.schema))).insert(slot.track.get());
            }
        }
        let Some(whole) = whole.filter(|_| graph::is_downward(self.axis)) else {
            return (Vec::new(), targets.to_vec());
        };
        let is_whole = |track: TrackId| whole.contains(track.get());
        // The tracks that the root reaches without passing through a whole one.
        let outside = (self.axis != Axis::Child).then(|| {
            let top = Vec::from_iter((!is_whole(TrackId::ROOT)).then_some(TrackId::ROOT));
            let mut outside = graph.below(top, &|track| !is_whole(track));
            outside.insert(TrackId::ROOT.get());
            outside
        });
        let is_inside = |track: TrackId| {
            is_whole(track) || (outside.as_ref()).is_some_and(|it| !it.contains(track.get()))
        };
        targets.iter().partition(|&&to| {
            let mut is_covered = to != Slot::ROOT;
            graph.for_each_parent(to, &mut |parent| is_covered &= is_inside(parent));
            is_covered
        })
    }

    fn neighbours(
        &self,
        cx: &mut RunContext<'d>,
        targets: &[Slot],
        gathered: &mut Gathered<'_>,
    ) -> Result<()> {
        for_each_batch(cx, self.contexts, &mut |cx, slot, rows| {
            cx.scoped(|cx| match self.axis {
                Axis::Parent => self.tree.parents(cx, slot, rows, &mut |parent, _, _| {
                    gathered.add(parent.slot, [RowRange::one(parent.row)]);
                }),
                _ => (self.tree.children(cx, (slot, rows), targets, usize::MAX))
                    .map(|found| add_all(gathered, Some(found))),
            })?;
            gathered.account(cx)
        })
    }

    /// An element with no link inside it has the descendants that it has in the document, and what is moved
    /// under it. That takes no numbers of the hierarchy, and so is quicker for the first few levels.
    fn descendants(
        &self,
        cx: &mut RunContext<'d>,
        targets: &[Slot],
        gathered: &mut Gathered<'_>,
    ) -> Result<()> {
        let (schema, links) = (cx.schema, self.tree.links);
        let spread = |from: Vec<TrackId>, edges: fn(&Schema, TrackId) -> &[Edge]| {
            let mut found = graph::no_tracks(schema);
            graph::spread(&mut found, from, &|track| edges(schema, track), true);
            found
        };
        let holders = spread(
            links.tracks.iter().map(|it| it.track).collect(),
            Schema::parents,
        );
        let is_moving =
            |slot: Slot| slot.part == Part::Member && links.moving(slot.track).is_some();
        let leading = self
            .tree
            .graph()
            .reach(Axis::AncestorOrSelf, targets, &is_moving);
        let (mut level, mut rest) = (self.contexts.clone(), Set::default());
        for depth in 0.. {
            let is_short = depth < MOST_LEVELS && level.0.len() <= FEW_SLOTS;
            let mut next = Gathered::new(&leading);
            for (slot, rows) in level.0.into_iter().filter(|it| it.0.part == Part::Member) {
                if !is_short || holders.contains(slot.track.get()) {
                    cx.meter.charge(rest.add(slot, rows))?;
                    continue;
                }
                let below = spread(alloc::vec![slot.track], Schema::children);
                let is_inside = |to: &&Slot| match to.track == slot.track {
                    true => to.part.is_inner(),
                    false => below.contains(to.track.get()),
                };
                let mut cursor = RowCursor::new(rows);
                while cursor.remaining > 0 {
                    let rows = cursor.take(cx.batch);
                    cx.scoped(|cx| {
                        let mut join = Join::union(Axis::Descendant, slot, &rows);
                        for &to in targets.iter().filter(is_inside) {
                            gathered.add_set(to, join.rows(cx, to)?);
                        }
                        let adopted =
                            self.tree
                                .adopted_children(cx, (slot, &rows), &leading, usize::MAX)?;
                        for (&to, matches) in leading.iter().zip(adopted) {
                            next.add(to, matches.iter().map(|found| found.rows));
                        }
                        Ok(())
                    })?;
                    gathered.account(cx)?;
                    next.account(cx)?;
                }
            }
            level = next.finish(cx)?;
            if level.0.is_empty() {
                break;
            }
            (level.0.iter()).for_each(|(slot, rows)| gathered.add_set(*slot, rows.clone()));
        }
        match rest.0.is_empty() {
            true => Ok(()),
            false => self.within_windows(cx, &rest, targets, gathered),
        }
    }

    fn within_windows(
        &self,
        cx: &mut RunContext<'d>,
        contexts: &Set,
        targets: &[Slot],
        gathered: &mut Gathered<'_>,
    ) -> Result<()> {
        let mut ends: Vec<(u64, u32)> = Vec::new();
        for_each_batch(cx, contexts, &mut |cx, slot, rows| {
            if slot.part == Part::Member {
                let numbers = cx.scoped(|cx| self.tree.numbers(cx, slot, rows))?;
                cx.meter.charge_for::<[(u64, u32); 2]>(rows.len())?;
                let windows = numbers.iter().map(|own| own.inside());
                ends.extend(windows.map(|it| (it.start.get().into(), it.end.get())));
            }
            Ok(())
        })?;
        sort_keyed(&mut ends);
        // A window within another adds nothing.
        ends.dedup_by(|next, kept| next.0 < kept.1.into());
        let window = |&(start, end): &(u64, u32)| IdRange::new(Pos(start as u32), Pos(end));
        let windows: Vec<IdRange<Pos>> = ends.iter().map(window).collect();
        let (strays, others): (Vec<Slot>, Vec<Slot>) =
            targets.iter().partition(|&&to| self.tree.has_strays(to));
        for windows in windows.chunks(cx.batch).filter(|_| !others.is_empty()) {
            let found = cx.scoped(|cx| self.tree.within(cx, windows, &others, u64::MAX))?;
            add_all(gathered, found);
            gathered.account(cx)?;
        }
        self.scan(cx, &strays, gathered, &|node| {
            let at = Pos((node.open >> 32) as u32);
            let later = windows.partition_point(|window| window.end <= at);
            windows.get(later).is_some_and(|window| window.contains(at))
        })
    }

    /// Climbs from all contexts at once, and stops at each node that has been passed before.
    fn ancestors(&self, cx: &mut RunContext<'d>, gathered: &mut Gathered<'_>) -> Result<()> {
        let mut passed = Map::<TrackId, Bits>::default();
        for_each_batch(cx, self.contexts, &mut |cx, slot, rows| {
            let (mut level, mut bytes): (BySlot, _) = (alloc::vec![(slot, rows.to_vec())], 0);
            while !level.is_empty() {
                cx.check_cancel()?;
                let (schema, mut above) = (cx.schema, Vec::<Item>::new());
                let mut pass = |parent: Item| {
                    let track = parent.slot.track;
                    if !passed.contains_key(&track) {
                        bytes += schema.track(track).rows as usize / 8 + 64;
                        passed.insert(track, Bits::new(schema.track(track).rows));
                    }
                    if (passed.get_mut(&track)).is_some_and(|bits| bits.insert(parent.row.get())) {
                        gathered.add(parent.slot, [RowRange::one(parent.row)]);
                        above.push(parent);
                    }
                };
                for (slot, rows) in &level {
                    (self.tree).parents(cx, *slot, rows, &mut |parent, _, _| pass(parent))?;
                }
                cx.meter.charge(core::mem::take(&mut bytes))?;
                gathered.account(cx)?;
                level = cx.scoped(|cx| Partition::new(cx, &above))?.slots;
            }
            Ok(())
        })
    }

    /// Of the children of one parent, the outermost has all the others' siblings.
    fn siblings(
        &self,
        cx: &mut RunContext<'d>,
        targets: &[Slot],
        gathered: &mut Gathered<'_>,
    ) -> Result<()> {
        let (mut outermost, mut settled) = (Vec::<Pivot>::new(), 0);
        let is_after = self.axis == Axis::FollowingSibling;
        let keep_outermost = |pivots: &mut Vec<Pivot>| {
            let key = |it: &Pivot| {
                u64::from(it.parent.slot.track.get()) << 32 | u64::from(it.parent.row.get())
            };
            let mut order: Vec<(u64, u32)> = pivots.iter().map(key).zip(0..).collect();
            sort_keyed(&mut order);
            let families = order.chunk_by(|a, b| a.0 == b.0).filter_map(|family| {
                let family = family.iter().map(|entry| pivots[entry.1 as usize]);
                family.reduce(|a, b| if (a.rank < b.rank) == is_after { a } else { b })
            });
            *pivots = families.collect();
        };
        for_each_batch(cx, self.contexts, &mut |cx, slot, rows| {
            outermost.extend(cx.scoped(|cx| self.tree.pivots(cx, slot, rows))?);
            if outermost.len() > 2 * settled + cx.batch {
                keep_outermost(&mut outermost);
                let grown = outermost.len().saturating_sub(settled);
                cx.meter.charge_for::<[Pivot; 3]>(grown)?;
                settled = outermost.len();
            }
            Ok(())
        })?;
        keep_outermost(&mut outermost);
        for pivots in outermost.chunks(cx.batch) {
            let found =
                cx.scoped(|cx| self.tree.siblings(cx, self.axis, pivots, targets, u64::MAX));
            add_all(gathered, found?);
            gathered.account(cx)?;
        }
        Ok(())
    }

    /// One context has all that follows the rest, and one all that precedes them.
    fn one_side(
        &self,
        cx: &mut RunContext<'d>,
        targets: &[Slot],
        gathered: &mut Gathered<'_>,
    ) -> Result<()> {
        let (mut first_close, mut last_open) = (u64::MAX, 0);
        for_each_batch(cx, self.contexts, &mut |cx, slot, rows| {
            for own in cx.scoped(|cx| self.tree.numbers(cx, slot, rows))? {
                (first_close, last_open) = (first_close.min(own.close), last_open.max(own.open));
            }
            Ok(())
        })?;
        self.scan(cx, targets, gathered, &|node| match self.axis {
            Axis::Following => node.open > first_close,
            _ => node.close < last_open,
        })
    }

    /// Adds the rows of `slots` whose numbers pass a test.
    fn scan(
        &self,
        cx: &mut RunContext<'d>,
        slots: &[Slot],
        gathered: &mut Gathered<'_>,
        passes: &dyn Fn(Numbers) -> bool,
    ) -> Result<()> {
        for_each_batch(cx, &whole(cx, slots), &mut |cx, slot, rows| {
            let numbers = cx.scoped(|cx| self.tree.numbers(cx, slot, rows))?;
            let mut passing = graph::RowSet::default();
            for (&row, _) in rows.iter().zip(numbers).filter(|it| passes(it.1)) {
                passing.push(RowRange::one(row));
            }
            gathered.add(slot, passing.runs());
            gathered.account(cx)
        })
    }
}
