//! Takes a step from each context apart, as runs of rows.

use alloc::vec::Vec;

use super::{Found, Tree};
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::Partition;
use crate::exec::join::{Join, Match, Positions};
use crate::graph::{Item, Part, Slot};
use crate::ids::{Pos, RowId, RowRange, gallop};
use crate::xpath::ast::Axis;

/// A node among its siblings.
#[derive(Clone, Copy)]
pub(super) struct Pivot {
    pub parent: Item,
    /// Whether it was moved there, and its position in the document. Siblings are in this order.
    pub rank: (bool, Pos),
    pub context: u32,
}

fn single(context: u32, row: RowId) -> Match {
    let rows = RowRange::one(row);
    Match { context, rows }
}

fn add(found: &mut Found, slot: Slot, one: Match) {
    if let Ok(index) = found.binary_search_by_key(&slot, |target| target.0) {
        found[index].1.push(one);
    }
}

fn none_in(targets: &[Slot]) -> Found {
    targets.iter().map(|&to| (to, Vec::new())).collect()
}

impl Tree<'_> {
    /// The matches of each of `rows` in the sorted `targets`. It is `None` if only a lineup can tell, or
    /// if contexts that share their nodes would make it take much more than `most` steps. Of children,
    /// only the first `most` runs in each target are wanted.
    pub(super) fn navigate(
        self,
        cx: &mut RunContext<'_>,
        axis: Axis,
        (slot, rows): (Slot, &[RowId]),
        targets: &[Slot],
        most: u64,
    ) -> Result<Option<Found>> {
        let own = || (rows.iter().zip(0..)).map(|(&row, context)| single(context, row));
        match axis {
            _ if targets.is_empty() => Ok(Some(Found::new())),
            Axis::Child => self
                .children(cx, (slot, rows), targets, most as usize)
                .map(Some),
            Axis::DescendantOrSelf if slot.part != Part::Member => {
                Ok(Some(alloc::vec![(slot, own().collect())]))
            }
            Axis::Descendant | Axis::DescendantOrSelf => {
                if targets.iter().any(|&to| self.has_strays(to)) {
                    return Ok(None);
                }
                let with_self = -i32::from(axis == Axis::DescendantOrSelf);
                let numbers = self.numbers(cx, slot, rows)?;
                let mut windows: Vec<_> = numbers.iter().map(|own| own.inside()).collect();
                (windows.iter_mut()).for_each(|it| it.start = it.start.shifted(with_self));
                self.within(cx, &windows, targets, most / targets.len() as u64)
            }
            Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf => {
                let mut found = none_in(targets);
                if axis == Axis::AncestorOrSelf {
                    own().for_each(|one| add(&mut found, slot, one));
                }
                let most = (axis != Axis::Parent).then_some(most);
                self.climb_each(cx, slot, rows, found, most)
            }
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                let pivots = self.pivots(cx, slot, rows)?;
                self.siblings(cx, axis, &pivots, targets, most)
            }
            _ => Ok(None),
        }
    }

    pub(super) fn children(
        self,
        cx: &mut RunContext<'_>,
        (slot, rows): (Slot, &[RowId]),
        targets: &[Slot],
        most: usize,
    ) -> Result<Found> {
        let (mut join, mut found) = (Join::each(Axis::Child, slot, rows), Found::new());
        let adopted = self.adopted_children(cx, (slot, rows), targets, most)?;
        for (&to, adopted) in targets.iter().zip(adopted) {
            let mut matches = self.own_children(cx, &mut join, to)?;
            matches.shrink_to_fit();
            cx.meter.charge_for::<Match>(matches.len())?;
            match adopted {
                adopted if matches.is_empty() => matches = adopted,
                adopted => matches.extend(adopted),
            }
            found.push((to, matches));
        }
        Ok(found)
    }

    /// Adds each context's parent, and with `most` all its ancestors.
    fn climb_each(
        self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        rows: &[RowId],
        mut found: Found,
        most: Option<u64>,
    ) -> Result<Option<Found>> {
        cx.meter.charge_for::<[Item; 4]>(rows.len())?;
        let (mut level, mut contexts) = (Vec::new(), Vec::new());
        self.parents(cx, slot, rows, &mut |parent, indexes, _| {
            level.resize(level.len() + indexes.len(), parent);
            contexts.extend(indexes.map(|index| index as u32));
        })?;
        let (mut steps, mut depth) = (0, 0);
        while !level.is_empty() {
            cx.check_cancel()?;
            cx.meter.charge_for::<Match>(level.len())?;
            for (node, &context) in level.iter().zip(&contexts) {
                add(&mut found, node.slot, single(context, node.row));
            }
            (steps, depth) = (steps + level.len() as u64, depth + 1);
            cx.trace.entries_joined += level.len() as u64;
            match most {
                None => break,
                Some(most) if steps > most || depth > cx.schema.nodes => return Ok(None),
                Some(_) => {}
            }
            let parents = cx.scoped(|cx| self.parent_of_each(cx, &level))?;
            let climbing = parents.into_iter().zip(contexts);
            (level, contexts) = (climbing.filter_map(|(it, context)| Some((it?, context)))).unzip();
        }
        if depth > 1 || most.is_some() {
            found.iter_mut().for_each(|target| target.1.reverse());
        }
        Ok(Some(found))
    }

    fn parent_of_each(self, cx: &mut RunContext<'_>, nodes: &[Item]) -> Result<Vec<Option<Item>>> {
        let (Partition { slots, places }, mut parents) = (Partition::new(cx, nodes)?, Vec::new());
        for (slot, rows) in &slots {
            let before = parents.len();
            parents.resize(before + rows.len(), None);
            self.parents(cx, *slot, rows, &mut |parent, indexes, _| {
                parents[before..][indexes].fill(Some(parent));
            })?;
        }
        Ok(match places.is_empty() {
            true => parents,
            false => places.iter().map(|&at| parents[at as usize]).collect(),
        })
    }

    /// One for each of `rows` that has siblings, in no order.
    pub(super) fn pivots(
        self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        rows: &[RowId],
    ) -> Result<Vec<Pivot>> {
        let mut pivots = Vec::new();
        if slot.part.is_child() {
            cx.meter.charge_for::<(Pivot, Pos)>(rows.len())?;
            let opens = Positions::new(cx, slot).opens(rows)?;
            self.parents(cx, slot, rows, &mut |parent, indexes, is_moved| {
                pivots.extend(indexes.map(|index| Pivot {
                    parent,
                    rank: (is_moved, opens[index]),
                    context: index as u32,
                }));
            })?;
        }
        Ok(pivots)
    }

    /// The children of each pivot's parent that are on one side of it.
    pub(super) fn siblings(
        self,
        cx: &mut RunContext<'_>,
        axis: Axis,
        pivots: &[Pivot],
        targets: &[Slot],
        mut most: u64,
    ) -> Result<Option<Found>> {
        let is_after = axis == Axis::FollowingSibling;
        let parents: Vec<Item> = pivots.iter().map(|pivot| pivot.parent).collect();
        let Partition { slots, places } = Partition::new(cx, &parents)?;
        let place = |index: usize| places.get(index).map_or(index as u32, |&place| place);
        let (mut found, mut first) = (none_in(targets), 0);
        for (slot, rows) in &slots {
            let here = first..first + rows.len() as u32;
            let own = (0..pivots.len()).filter(|&index| here.contains(&place(index)));
            let own: Vec<(u32, Pivot)> = own.map(|at| (place(at) - first, pivots[at])).collect();
            let mut join = Join::each(Axis::Child, *slot, rows);
            let adopted = self.adopted_children(cx, (*slot, rows), targets, usize::MAX)?;
            for ((to, matches), adopted) in found.iter_mut().zip(adopted) {
                let kept = self.own_children(cx, &mut join, *to)?;

                if kept.is_empty() && adopted.is_empty() {
                    continue;
                }
                let positions = own.iter().map(|(_, pivot)| pivot.rank.1);
                let positions = positions.map(|at| at.shifted(-i32::from(!is_after)));
                let cuts = Positions::new(cx, *to).firsts_after(positions)?;
                for (&(parent, pivot), cut) in own.iter().zip(cuts) {
                    let before = matches.len();
                    for (are_moved, all) in [(false, &kept), (true, &adopted)] {
                        let side = match (are_moved == pivot.rank.0, is_after) {
                            (true, true) => RowRange::new(cut, RowId(u32::MAX)),
                            (true, false) => RowRange::new(RowId(0), cut),
                            (false, _) if are_moved == is_after => RowRange::first(u32::MAX),
                            (false, _) => continue,
                        };
                        let start = all.partition_point(|it| {
                            (it.context, it.rows.end) <= (parent, side.start)
                        });
                        let is_ours = |it: &Match| it.context == parent && it.rows.start < side.end;
                        let ours = all[start..gallop(all, start, is_ours)].iter();
                        let ours = ours.map(|it| it.rows.intersect(side));
                        matches.extend(ours.filter(|rows| !rows.is_empty()).map(|rows| Match {
                            context: pivot.context,
                            rows,
                        }));
                    }
                    let added = matches.len() - before;
                    cx.trace.entries_joined += added as u64;
                    cx.meter.charge_for::<Match>(added)?;
                    let Some(left) = most.checked_sub(added as u64) else {
                        return Ok(None);
                    };
                    most = left;
                }
            }
            first = here.end;
        }
        Ok(Some(found))
    }
}
