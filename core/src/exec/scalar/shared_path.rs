//! Works out once for an ancestor what the contexts below it share, as in `count(../item)` or
//! `@key = preceding::item/@key`. Following such a path from each context would take time that grows
//! with the square of their number.

use alloc::vec::Vec;
use core::ops::Range;

use super::ranked::RankedValues;
use super::running::RunningTotals;
use super::{Aggregate, Expression, NodeValues, Operand};
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::{Contexts, Frame, Vector, by_slot};
use crate::exec::join::Positions;
use crate::exec::path::{NodeSet, Stream};
use crate::exec::read::for_each_distinct_string;
use crate::exec::run::{How, OperatorId, Slices};
use crate::exec::values::Summary;
use crate::graph::{Item, Slot};
use crate::ids::{Id, RowId};
use crate::image::extent::End;
use crate::map::{Map, entry_bytes};
use crate::xpath::ast::Comparison;

/// An ancestor with this many contexts repays its table.
const LARGE_FAMILY: usize = 32;

pub(crate) struct SharedPath {
    id: OperatorId,
    /// Gives at most one node for each context.
    ancestor: NodeSet,
    task: Task,
    /// The table of the last ancestor in each slot. Contexts come in document order, so it is seldom
    /// needed again once another has taken its place.
    latest: Map<Slot, Latest>,
    /// Where most families are small, this follows the path for a whole batch that has no large one.
    direct: Option<Expression>,
    /// The last ancestor in each slot, and how many contexts it has had.
    families: Map<Slot, (RowId, usize)>,
}

/// What is asked of some nodes, whose path starts at the ancestor.
pub(crate) enum Task {
    /// `count()` or `sum()` of them.
    Total(Aggregate),
    /// The same, of what a further path finds from the nodes on one side.
    SideTotal {
        nodes: NodeSet,
        side: Side,
        is_sum: bool,
    },
    /// Whether one of them compares so with `other`.
    Compare {
        nodes: NodeSet,
        /// If set, only the nodes on one side count, and their values are found by a further path.
        side: Option<Side>,
        comparison: Comparison,
        is_numeric: bool,
        other: Operand,
    },
}

pub(crate) struct Side {
    /// The context, or one node above it.
    pub pivot: NodeSet,
    pub is_after: bool,
    pub values: NodeValues,
}

enum Table {
    Total(f64),
    Values(Summary),
    Ranked(RankedValues),
    Running(RunningTotals),
}

struct Latest {
    row: RowId,
    table: Table,
    bytes: usize,
}

impl SharedPath {
    pub(crate) fn new(
        id: OperatorId,
        ancestor: NodeSet,
        task: Task,
        direct: Option<Expression>,
    ) -> Self {
        Self {
            id,
            ancestor,
            task,
            latest: Map::default(),
            direct,
            families: Map::default(),
        }
    }

    #[inline(never)]
    pub(super) fn evaluate(
        &mut self,
        cx: &mut RunContext<'_>,
        frame: &Frame<'_>,
    ) -> Result<Vector> {
        let ancestors = self.ancestor.groups(cx, frame)?;
        if self.direct.is_some()
            && !self.has_large_family(cx, &ancestors.items)?
            && let Some(direct) = &mut self.direct
        {
            return direct.evaluate(cx, frame);
        }
        let (mut others, mut bounds) = (None, Vec::new());
        if let Task::Compare {
            side,
            comparison,
            other,
            ..
        } = &mut self.task
        {
            others = Some((*comparison, other.values(cx, frame)?));
            if let Some(side) = side {
                bounds = side.bounds(cx, frame)?;
            }
        }
        if let Task::SideTotal { side, .. } = &mut self.task {
            bounds = side.bounds(cx, frame)?;
        }
        let mut results = alloc::vec![0.0; frame.len()];
        // Contexts that follow each other in the document may have parents anywhere in a hierarchy.
        let mut order = Vec::new();
        if self
            .ancestor
            .steps()
            .iter()
            .any(|step| step.is_in_hierarchy())
        {
            cx.meter.charge_for::<[(u64, u32); 2]>(frame.len())?;
            let number = |it: &Item| u64::from(it.slot.track.get()) << 32 | u64::from(it.row.get());
            let numbers = ancestors
                .ranges()
                .map(|range| ancestors.items[range].first().map_or(0, number));
            order.extend(numbers.zip(0u32..));
            crate::sort::sort_keyed(&mut order);
        }
        for index in 0..ancestors.ends.len() {
            let context = order.get(index).map_or(index, |entry| entry.1 as usize);
            let Some(&ancestor) = ancestors.items[ancestors.range(context)].first() else {
                continue;
            };
            results[context] = match (self.table(cx, ancestor)?, &others) {
                (Table::Total(total), _) => *total,
                (Table::Running(totals), _) => totals.below(bounds[context]),
                (table, Some((comparison, (values, ranges)))) => {
                    cx.trace.values_tested += ranges[context].len() as u64;
                    let bound = bounds.get(context).copied().unwrap_or(f64::NAN);
                    let holds = |index| table.some(*comparison, bound, values, index);
                    u8::from(ranges[context].clone().any(holds)).into()
                }
                _ => 0.0,
            };
        }
        let results = Vector::Numbers(results);
        Ok(match others {
            None => results,
            Some(_) => Vector::Booleans(results.into_booleans(frame.len())),
        })
    }

    fn has_large_family(&mut self, cx: &mut RunContext<'_>, ancestors: &[Item]) -> Result<bool> {
        let (known, mut largest) = (self.families.len(), 0);
        for same in ancestors.chunk_by(|a, b| a == b) {
            let Item { slot, row } = same[0];
            let family = self.families.entry(slot).or_insert((row, 0));
            *family = (row, same.len() + if family.0 == row { family.1 } else { 0 });
            largest = largest.max(family.1);
        }
        let added = self.families.len() - known;
        cx.meter
            .keep(added * entry_bytes::<Slot, (RowId, usize)>())?;
        Ok(largest >= LARGE_FAMILY)
    }

    #[inline]
    fn table(&mut self, cx: &mut RunContext<'_>, ancestor: Item) -> Result<&Table> {
        if (self.latest.get(&ancestor.slot)).is_none_or(|latest| latest.row != ancestor.row) {
            self.replace_table(cx, ancestor)?;
        }
        Ok(&self.latest[&ancestor.slot].table)
    }

    #[inline(never)]
    fn replace_table(&mut self, cx: &mut RunContext<'_>, ancestor: Item) -> Result<()> {
        (cx.meter).release(
            self.latest
                .remove(&ancestor.slot)
                .map_or(0, |old| old.bytes),
        );
        cx.trace.mark(self.id, How::Join);
        cx.trace.count_rows(self.id, 1);
        let mut bytes = 0;
        let table = cx.unsliced(|cx| cx.scoped(|cx| self.task.table(cx, ancestor, &mut bytes)));
        let latest = Latest {
            row: ancestor.row,
            table: table.inspect_err(|_| cx.meter.release(bytes))?,
            bytes: bytes + entry_bytes::<Slot, Latest>(),
        };
        self.latest.insert(ancestor.slot, latest);
        cx.meter.keep(entry_bytes::<Slot, Latest>())
    }
}

impl Table {
    /// Whether one of its values, below `bound` if they are ranked, compares so with one of `others`.
    fn some(&self, comparison: Comparison, bound: f64, others: &Vector, index: usize) -> bool {
        let number = || others.scalar(index).to_number();
        match (self, others) {
            (Self::Values(values), Vector::Strings(others)) => {
                values.some(comparison, others.get(index))
            }
            (Self::Values(values), _) => values.some_number(comparison, number()),
            (Self::Ranked(ranked), Vector::Strings(others)) => {
                ranked.some_below(bound, others.get(index))
            }
            (Self::Ranked(ranked), _) => ranked.some_number_below(bound, number()),
            (Self::Total(_) | Self::Running(_), _) => false,
        }
    }
}

impl Task {
    /// Adds to `bytes` what it has the meter keep.
    fn table(
        &mut self,
        cx: &mut RunContext<'_>,
        ancestor: Item,
        bytes: &mut usize,
    ) -> Result<Table> {
        let ancestor = [ancestor];
        let frame = Frame::of(&ancestor);
        let (nodes, side, comparison, is_numeric) = match self {
            Self::Total(total) => {
                return Ok(Table::Total(
                    total.evaluate(cx, &frame)?.scalar(0).to_number(),
                ));
            }
            Self::SideTotal {
                nodes,
                side,
                is_sum,
            } => {
                let mut numbers = Vec::new();
                for_each_slice(cx, nodes, &frame, bytes, &mut |cx, nodes| {
                    side.rank_numbers(cx, nodes, *is_sum, &mut numbers)
                })?;
                return Ok(Table::Running(RunningTotals::new(numbers, side.is_after)));
            }
            Self::Compare {
                nodes,
                side,
                comparison,
                is_numeric,
                ..
            } => (nodes, side, *comparison, *is_numeric),
        };
        let Some(side) = side else {
            let (set, mut values) = (nodes.collect(cx, &frame)?, Summary::new(is_numeric));
            for_each_distinct_string(cx, set, &mut |value| {
                let added = values.add(value, comparison);
                *bytes += added;
                added
            })?;
            return Ok(Table::Values(values));
        };
        let mut ranked = RankedValues::new(comparison, is_numeric);
        for_each_slice(cx, nodes, &frame, bytes, &mut |cx, nodes| {
            side.rank_values(cx, nodes, &mut ranked)
        })?;
        ranked.finish();
        Ok(Table::Ranked(ranked))
    }
}

type Visit<'v, 'd> = &'v mut dyn FnMut(&mut RunContext<'d>, &[Item]) -> Result<usize>;

/// Visits the nodes in document order. `visit` gives the bytes that it kept, which are added to `bytes`.
fn for_each_slice<'d>(
    cx: &mut RunContext<'d>,
    nodes: &mut NodeSet,
    frame: &Frame<'_>,
    bytes: &mut usize,
    visit: Visit<'_, 'd>,
) -> Result<()> {
    let (mut stream, mut slices) = (Stream::open(cx, nodes, frame, true)?, Slices::default());
    while let Some(batch) = stream.next(cx, nodes.steps())? {
        let items: Vec<Item> = batch.items(0..batch.len()).collect();
        let mut failure = Ok(());
        slices.run(cx, items.len(), &mut |cx, slice| {
            // A lack of room here is not tried again, since the slice has been added.
            if failure.is_ok() {
                let added = visit(cx, &items[slice])?;
                *bytes += added;
                failure = cx.unsliced(|cx| cx.meter.keep(added));
            }
            Ok(())
        })?;
        failure?;
    }
    Ok(())
}

/// A rank is a position, negated for the side after the pivot. Either way, a node is on the side if
/// the rank of its end towards the pivot is below that of the pivot's end towards it.
impl Side {
    /// The rank of each context's pivot, or NaN if it has none.
    #[inline(never)]
    fn bounds(&mut self, cx: &mut RunContext<'_>, frame: &Frame<'_>) -> Result<Vec<f64>> {
        let pivots = self.pivot.groups(cx, frame)?;
        let end = if self.is_after { End::Close } else { End::Open };
        let ranks = self.ranks(cx, &pivots.items, end)?;
        let first = |range: Range<usize>| ranks[range].first().copied().unwrap_or(f64::NAN);
        Ok(pivots.ranges().map(first).collect())
    }

    /// Gives the bytes that it added to `ranked`.
    fn rank_values(
        &mut self,
        cx: &mut RunContext<'_>,
        nodes: &[Item],
        ranked: &mut RankedValues,
    ) -> Result<usize> {
        let (groups, strings) = self.values.strings(cx, &Frame::of(nodes))?;
        let end = if self.is_after { End::Open } else { End::Close };
        let mut bytes = 0;
        for (range, rank) in groups.ranges().zip(self.ranks(cx, nodes, end)?) {
            range.for_each(|index| bytes += ranked.add(strings.get(index), rank));
        }
        Ok(bytes)
    }

    /// The same for each value's number, or unless `is_sum`, for how many values each node has.
    fn rank_numbers(
        &mut self,
        cx: &mut RunContext<'_>,
        nodes: &[Item],
        is_sum: bool,
        ranked: &mut Vec<(f64, f64)>,
    ) -> Result<usize> {
        let end = if self.is_after { End::Open } else { End::Close };
        let (frame, ranks, before) = (Frame::of(nodes), self.ranks(cx, nodes, end)?, ranked.len());
        if is_sum {
            let (groups, numbers) = self.values.numbers(cx, &frame)?;
            for (range, rank) in groups.ranges().zip(ranks) {
                ranked.extend(numbers[range].iter().map(|&number| (rank, number)));
            }
        } else {
            let groups = self.values.nodes.groups(cx, &frame)?;
            ranked.extend(
                ranks
                    .into_iter()
                    .zip(groups.ranges().map(|range| range.len() as f64)),
            );
        }
        Ok((ranked.len() - before) * RunningTotals::BYTES_PER_NUMBER)
    }

    fn ranks(&self, cx: &mut RunContext<'_>, nodes: &[Item], end: End) -> Result<Vec<f64>> {
        let sign = if self.is_after { -1.0 } else { 1.0 };
        let ranks = by_slot(cx, Contexts::Items(nodes), &mut |cx, slot, rows| {
            let spans = Positions::new(cx, slot).spans(rows)?;
            let ranks = spans
                .iter()
                .map(|span| sign * f64::from(span.end(end).get()));
            Ok(Vector::Numbers(ranks.collect()))
        })?;
        Ok(ranks.into_numbers(nodes.len()))
    }
}
