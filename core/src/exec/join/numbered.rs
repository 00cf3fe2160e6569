//! Joins by Dietz numbers: merges of positions that skip ahead on both sides.
//!
//! Each takes a window for every context, at least one, and gives matches in the contexts' order.

use alloc::vec::Vec;

use super::{Match, Positions};
use crate::Result;
use crate::exec::RunContext;
use crate::graph::Part;
use crate::ids::{Pos, RowId, RowRange, gallop};
use crate::image::extent::{End, Span};
use crate::image::rank::Sorted;
use crate::storage::Extent;

/// Where one side has this many times fewer nodes, it drives the join.
const FEWER: usize = 2;

fn nonempty(starts: &[RowId], ends: &[RowId]) -> Vec<Match> {
    let mut matches = alloc::vec![Match::default(); starts.len()];
    let mut count = 0;
    for ((&start, &end), context) in starts.iter().zip(ends).zip(0..) {
        // An empty match is written over by the next, which spares a branch.
        let rows = RowRange::new(start, end);
        matches[count] = Match { context, rows };
        count += usize::from(start < end);
    }
    matches.truncate(count);
    matches
}

/// The rows of `target` strictly inside each window.
pub(super) fn seek_each(windows: &[Span], target: &mut Positions<'_>) -> Result<Vec<Match>> {
    let starts = target.firsts_after(windows.iter().map(|window| window.open))?;
    let ends = target.firsts_after(windows.iter().map(|window| window.close.shifted(-1)))?;
    Ok(nonempty(&starts, &ends))
}

/// The same, for windows that are in order and apart.
pub(crate) fn downward(windows: &[Span], target: &mut Positions<'_>) -> Result<Vec<Match>> {
    let range = target.between(windows[0].open, windows[windows.len() - 1].close)?;
    if range.is_empty() || windows.len() == 1 {
        return Ok(nonempty(&[range.start], &[range.end]));
    }
    if range.len() * FEWER >= windows.len() {
        return seek_each(windows, target);
    }
    // The targets are few, so each looks for its window.
    let (mut matches, mut context) = (Vec::<Match>::new(), 0);
    for (position, row) in target.opens(&range.to_vec())?.into_iter().zip(range.iter()) {
        context = gallop(windows, context, |window| window.close <= position);
        if (windows.get(context)).is_none_or(|window| window.open >= position) {
            continue;
        }
        match matches.last_mut() {
            Some(last) if last.context == context as u32 => last.rows.end = row + 1,
            _ => matches.push(Match {
                context: context as u32,
                rows: RowRange::one(row),
            }),
        }
    }
    Ok(matches)
}

/// The member of `extent` that contains each context, and is its parent if `is_direct`. For a union,
/// one context for each such member may be all that is given.
pub(super) fn upward(
    contexts: &[Span],
    extent: &mut Extent<'_>,
    is_direct: bool,
    is_union: bool,
) -> Result<Vec<Match>> {
    let is_related = |context: &Span, above: &Span| !is_direct || context.level == above.level + 1;
    let found = |context: usize, row: RowId| Match {
        context: context as u32,
        rows: RowRange::one(row),
    };
    let (first, last) = (contexts[0].close, contexts[contexts.len() - 1].open);
    let range = RowRange::new(
        extent.seek(End::Close, first)?,
        extent.seek(End::Open, last.shifted(-1))?,
    );
    let mut matches = Vec::new();
    if range.len() * FEWER < contexts.len() {
        // The members are few, so each counts the contexts that open before its two ends.
        let spans = extent.spans(&range.to_vec())?;
        let opens = Sorted::new(contexts.iter().map(|context| context.open).collect());
        let ends: Vec<Pos> = (spans.iter().flat_map(|span| [span.open, span.close])).collect();
        let mut ranks = Vec::with_capacity(ends.len());
        opens.rank_all(&ends, &mut ranks, |rank| rank);
        for ((row, span), inside) in range.iter().zip(&spans).zip(ranks.chunks(2)) {
            let related = (inside[0] as usize..inside[1] as usize)
                .filter(|&index| is_related(&contexts[index], span));
            match is_union {
                true => matches.extend(related.take(1).map(|context| found(context, row))),
                false => related.for_each(|context| matches.push(found(context, row))),
            }
        }
    } else if !range.is_empty() {
        // Only the first member to close after a context can contain it.
        let closes: Vec<Pos> = contexts.iter().map(|context| context.close).collect();
        let mut rows = extent.seek_all(End::Close, &closes)?;
        rows.truncate(rows.partition_point(|&row| row < range.end));
        matches.resize(rows.len(), Match::default());
        let mut count = 0;
        for (index, (span, context)) in extent.spans(&rows)?.iter().zip(contexts).enumerate() {
            matches[count] = found(index, rows[index]);
            count += usize::from((span.open < context.open) & is_related(context, span));
        }
        matches.truncate(count);
    }
    Ok(matches)
}

/// The rows of `target` that end before each context begins.
pub(super) fn preceding(contexts: &[Span], target: &mut Positions<'_>) -> Result<Vec<Match>> {
    let before = contexts.iter().map(|context| context.open.shifted(-1));
    let ends = match target.part {
        // An ancestor begins before the context too, and must be left out.
        Part::Member => (target.extent).seek_all(End::Close, &before.collect::<Vec<_>>())?,
        _ => target.firsts_after(before)?,
    };
    Ok(nonempty(&alloc::vec![RowId(0); ends.len()], &ends))
}

/// Keeps, of each match, the rows at the level that `wanted` gives for it.
pub(super) fn retain_level(
    cx: &mut RunContext<'_>,
    target: &mut Positions<'_>,
    matches: &mut Vec<Match>,
    wanted: &dyn Fn(&Match) -> u32,
) -> Result<()> {
    if let Some(level) = target.level {
        matches.retain(|found| wanted(found) == level);
        return Ok(());
    }
    for found in core::mem::take(matches) {
        cx.trace.entries_joined += found.rows.len() as u64;
        let (context, level) = (found.context, wanted(&found));
        for row in found.rows.iter() {
            if target.span(row)?.level != level {
                continue;
            }
            match matches.last_mut() {
                Some(last) if last.context == context && last.rows.end == row => {
                    last.rows.end = row + 1;
                }
                _ => {
                    cx.meter.charge_for::<Match>(1)?;
                    let rows = RowRange::one(row);
                    matches.push(Match { context, rows });
                }
            }
        }
    }
    Ok(())
}
