//! A step's nodes for each context apart: by navigating while that is cheap, and then from a lineup.

use alloc::vec::Vec;

use super::gathered::Gathered;
use super::lineup::{Lineup, Place};
use super::sets::{SetStep, for_each_batch};
use super::{InHierarchy, Tree, total_rows};
use crate::Result;
use crate::exec::batch::{Groups, Partition};
use crate::exec::join::Match;
use crate::exec::path::{Clip, Step, Target, list_matches};
use crate::exec::run::How;
use crate::exec::{RunContext, Strategy};
use crate::graph::{Item, Set, Slot};
use crate::ids::{RowId, RowRange};
use crate::sort::sort_keyed;
use crate::xpath::ast::Axis;

/// Putting a node in a lineup costs about this many steps of navigating.
const STEPS_PER_NODE: u64 = 4;
/// More tracks than this are unlikely to lie apart.
const FEW_TARGETS: usize = 32;

pub(super) fn candidates(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    state: &mut InHierarchy,
    contexts: &Set,
) -> Result<Set> {
    let mut targets = step.targets_of(cx, &contexts.slots());
    if step.positional.is_empty() {
        // An attribute is no descendant, and comes only as a context itself.
        let mut own = contexts.0.clone();
        own.retain(|(slot, _)| !slot.part.is_child() && targets.binary_search(slot).is_ok());
        targets.retain(|to| to.part.is_child());
        let from_all = SetStep {
            tree: state.tree(cx),
            axis: step.axis,
            contexts,
            id: step.id,
        };
        let mut set = from_all.rows(cx, &targets)?;
        own.into_iter()
            .for_each(|(slot, rows)| _ = set.add(slot, rows));
        return Ok(set);
    }
    let (mut gathered, mut slices) = (Gathered::new(&targets), core::mem::take(&mut step.slices));
    let result = for_each_batch(cx, contexts, &mut |cx, slot, rows| {
        slices.run(cx, rows.len(), &mut |cx, slice| {
            for node in in_order(cx, step, state, slot, &rows[slice])?.items {
                gathered.add(node.slot, [RowRange::one(node.row)]);
            }
            Ok(())
        })?;
        gathered.account(cx)
    });
    step.slices = slices;
    result.and_then(|()| gathered.finish(cx))
}

pub(super) fn counts(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    state: &mut InHierarchy,
    slot: Slot,
    rows: &[RowId],
) -> Result<Vec<f64>> {
    let mut counts = alloc::vec![0.0; rows.len()];
    match find(cx, step, state, slot, rows)? {
        Nodes::Navigated(targets) => {
            for found in targets.iter().flat_map(|target| &target.matches) {
                counts[found.context as usize] += found.rows.len() as f64;
            }
        }
        Nodes::LinedUp(lineup, contexts) => {
            for (count, (place, own)) in counts.iter_mut().zip(contexts) {
                *count = (lineup.count(step.axis, place) + own.iter().len()) as f64;
            }
        }
    }
    (cx.trace).count_rows(step.id, counts.iter().sum::<f64>() as usize);
    Ok(counts)
}

/// The nodes of each of `rows`: in the hierarchy's order if the step has positional predicates, and else in none.
pub(super) fn in_order(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    state: &mut InHierarchy,
    slot: Slot,
    rows: &[RowId],
) -> Result<Groups> {
    let (tree, clip, mut groups) = (state.tree(cx), Clip::of(step), Groups::default());
    match find(cx, step, state, slot, rows)? {
        Nodes::Navigated(mut targets) => {
            let are_siblings = matches!(
                step.axis,
                Axis::Child | Axis::FollowingSibling | Axis::PrecedingSibling
            );
            let needs_sorting = targets.len() > 1
                && !step.positional.is_empty()
                && !(are_siblings
                    && targets.len() <= rows.len().min(FEW_TARGETS)
                    && tree.order_as_siblings(cx, &mut targets)?);
            if clip.count < usize::MAX {
                let together = if needs_sorting {
                    1
                } else {
                    targets.len().max(1)
                };
                (targets.chunks_mut(together))
                    .for_each(|targets| clip_across(clip, targets, rows.len()));
            }
            groups = list_matches(cx, &targets, rows.len())?;
            if needs_sorting {
                sort(cx, tree, &mut groups)?;
            }
        }
        Nodes::LinedUp(lineup, contexts) => {
            let is_reverse = step.axis.is_reverse();
            for (place, own) in contexts {
                let count = lineup.count(step.axis, place).min(clip.count);
                cx.meter.charge_for::<[Item; 2]>(count + 1)?;
                cx.trace.entries_joined += count as u64;
                groups.items.extend(own.filter(|_| !is_reverse));
                lineup.list(step.axis, place, clip, &mut groups.items);
                groups.items.extend(own.filter(|_| is_reverse));
                groups.close();
            }
        }
    }
    for predicate in &mut step.positional {
        predicate.apply(cx, &mut groups, step.axis.is_reverse())?;
    }
    cx.trace.count_rows(step.id, groups.items.len());
    Ok(groups)
}

/// Clips each context's nodes in all of `targets`, whose matches are in the hierarchy's order.
fn clip_across(clip: Clip, targets: &mut [Target], contexts: usize) {
    let mut left = alloc::vec![clip.count; contexts];
    let take = |found: &mut Match| {
        let count = &mut left[found.context as usize];
        found.rows = Clip {
            count: *count,
            ..clip
        }
        .apply(found.rows);
        *count -= found.rows.len();
    };
    let matches = targets.iter_mut().flat_map(|target| &mut target.matches);
    match clip.from_end {
        true => matches.rev().for_each(take),
        false => matches.for_each(take),
    }
}

fn sort(cx: &mut RunContext<'_>, tree: Tree<'_>, groups: &mut Groups) -> Result<()> {
    if groups.ranges().all(|range| range.len() <= 1) {
        return Ok(());
    }
    let (Partition { slots, places }, mut opens) = (Partition::new(cx, &groups.items)?, Vec::new());
    for (slot, rows) in &slots {
        opens.extend(tree.numbers(cx, *slot, rows)?.iter().map(|own| own.open));
    }
    (cx.meter).charge_for::<([(u64, u32); 2], Item)>(groups.items.len())?;
    let open = |index: usize| opens[places.get(index).map_or(index, |&at| at as usize)];
    let mut order: Vec<(u64, u32)> = (0..groups.items.len()).map(open).zip(0..).collect();
    (groups.ranges()).for_each(|range| sort_keyed(&mut order[range]));
    groups.items = (order.iter().map(|entry| groups.items[entry.1 as usize])).collect();
    Ok(())
}

enum Nodes<'s> {
    /// Filtered and clipped.
    Navigated(Vec<Target>),
    /// With each context's place, and the context itself if it is one of its own nodes.
    LinedUp(&'s Lineup, Vec<(Place, Option<Item>)>),
}

fn find<'s>(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    state: &'s mut InHierarchy,
    slot: Slot,
    rows: &[RowId],
) -> Result<Nodes<'s>> {
    if let Some(targets) = navigate(cx, step, state, slot, rows)? {
        return Ok(Nodes::Navigated(targets));
    }
    cx.trace.mark(step.id, How::Join);
    let tree = state.tree(cx);
    let lineup = match &mut state.lineup {
        Some(lineup) => lineup,
        none => {
            let lineup =
                none.insert(cx.unsliced(|cx| cx.scoped(|cx| Lineup::new(cx, tree, step)))?);
            cx.meter.keep(lineup.heap_bytes())?;
            lineup
        }
    };
    let mut own = Vec::new();
    let has_self = matches!(step.axis, Axis::AncestorOrSelf | Axis::DescendantOrSelf);
    if has_self && step.slots.binary_search(&slot).is_ok() {
        own = rows.to_vec();
        step.retain(cx, slot, &mut own)?;
    }
    cx.meter.charge_for::<(Place, Item)>(rows.len())?;
    let mut own = own.into_iter().peekable();
    let own = rows.iter().map(|row| Some(slot.at(own.next_if_eq(row)?)));
    let places = tree.places(cx, step.axis, slot, rows)?;
    Ok(Nodes::LinedUp(
        lineup,
        places.into_iter().zip(own).collect(),
    ))
}

/// `None` once a lineup serves better.
fn navigate(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    state: &mut InHierarchy,
    slot: Slot,
    rows: &[RowId],
) -> Result<Option<Vec<Target>>> {
    let slots = step.targets(cx, slot)?;
    let nodes = total_rows(cx, &step.slots);
    let fits = nodes.saturating_mul(Lineup::BYTES_PER_NODE as u64) <= cx.meter.room() as u64 / 2;
    let clip = Clip::of(step);
    let wants_first = step.filter.is_none() && !clip.from_end;
    let most = match cx.strategy {
        _ if step.axis == Axis::Child && wants_first => clip.count.max(1) as u64,
        // No two contexts share a child, and each has one parent.
        _ if matches!(step.axis, Axis::Child | Axis::Parent) || slots.is_empty() => u64::MAX,
        _ if state.lineup.is_some() => return Ok(None),
        _ if !fits => u64::MAX,
        Strategy::Navigate => u64::MAX,
        Strategy::Join => return Ok(None),
        _ => (STEPS_PER_NODE * (nodes + cx.batch as u64)).saturating_sub(state.spent),
    };
    let (tree, before) = (state.tree(cx), cx.trace.entries_joined);
    let found = cx.scoped(|cx| match most {
        0 => Ok(None),
        _ => tree.navigate(cx, step.axis, (slot, rows), &slots, most),
    });
    // A context's own steps would be needed with a lineup too.
    state.spent += (cx.trace.entries_joined - before).saturating_sub(4 * rows.len() as u64);
    let Some(found) = found? else {
        return Ok(None);
    };
    cx.trace.mark(step.id, How::Navigate);
    let mut targets = Vec::new();
    for (to, matches) in found.into_iter().filter(|found| !found.1.is_empty()) {
        cx.meter.charge(size_of_val(&matches[..]))?;
        if step.filter.is_some() || !to.is_dense(cx.schema) {
            let matched = matches.iter().map(|found| found.rows.len() as u64).sum();
            state.spent += total_rows(cx, &[to]).min(matched);
        }
        targets.push(Target::kept(cx, step, to, matches)?);
    }
    Ok(Some(targets))
}
