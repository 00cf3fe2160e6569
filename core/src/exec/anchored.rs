//! Works out once for an anchor what the contexts below it share.

use alloc::vec::Vec;
use core::ops::Range;

use super::positions::Positions;
use super::ranked::RankedValues;
use super::vector::Contexts;
use super::{Engine, Frame, How, Stream, Vector};
use crate::Result;
use crate::graph::Item;
use crate::plan::{Anchored, Operand, Side, Summary, Task};
use crate::sync::Shared;

enum Table {
    Total(f64),
    Values(Summary),
    Ranked(RankedValues),
}

/// The table of the last anchor in a slot. Contexts come in document order, so it is seldom needed
/// again once another has taken its place.
pub(super) struct LastAnchor {
    row: u32,
    table: Shared<Table>,
    bytes: usize,
}

impl Engine<'_> {
    #[inline(never)]
    pub(super) fn anchored(&mut self, plan: &Anchored, frame: &Frame<'_>) -> Result<Vector> {
        let anchors = self.groups(&plan.anchor, frame)?;
        let (others, ranges) = match &plan.task {
            Task::Total(_) => (Vector::Numbers(Vec::new()), Vec::new()),
            Task::Compare(_, _, other) | Task::Side(Side { other, .. }) => {
                self.operand_values(other, frame)?
            }
        };
        let bounds = match &plan.task {
            Task::Side(side) => self.bounds(side, frame)?,
            _ => Vec::new(),
        };
        let (mut results, mut last) = (alloc::vec![0.0; frame.len()], None);
        for (context, range) in anchors.ranges().enumerate() {
            let Some(&anchor) = anchors.items[range].first() else {
                continue;
            };
            let (_, table) = match last.take().filter(|(known, _)| *known == anchor) {
                Some(same) => last.insert(same),
                None => last.insert((anchor, self.table(plan, anchor)?)),
            };
            let mut own = ranges.get(context).cloned().unwrap_or_default();
            let holds = match (&**table, &plan.task, &others) {
                (Table::Total(total), ..) => {
                    results[context] = *total;
                    continue;
                }
                (Table::Values(values), Task::Compare(comparison, ..), _) => {
                    own.any(|index| match &others {
                        Vector::Strings(others) => values.some(*comparison, others.get(index)),
                        others => values.some_number(*comparison, others.scalar(index).to_number()),
                    })
                }
                (Table::Ranked(ranked), _, Vector::Strings(others)) => {
                    own.any(|index| ranked.some_below(bounds[context], others.get(index)))
                }
                (Table::Ranked(ranked), ..) => own.any(|index| {
                    ranked.some_number_below(bounds[context], others.scalar(index).to_number())
                }),
                _ => false,
            };
            results[context] = u8::from(holds).into();
        }
        let results = Vector::Numbers(results);
        Ok(match plan.task {
            Task::Total(_) => results,
            _ => Vector::Booleans(results.into_booleans(frame.len())),
        })
    }

    /// The values, and which of them belong to each context.
    #[inline(never)]
    fn operand_values(
        &mut self,
        operand: &Operand,
        frame: &Frame<'_>,
    ) -> Result<(Vector, Vec<Range<usize>>)> {
        self.meter.charge(32 * frame.len())?;
        match operand {
            Operand::Nodes(nodes) => {
                let groups = self.groups(nodes, frame)?;
                let strings = self.item_strings(&groups.items)?;
                Ok((Vector::Strings(strings), groups.ranges().collect()))
            }
            Operand::Scalar(calc) => {
                let values = self.calc(calc, frame)?;
                let own = (0..frame.len()).map(|context| context.min(values.len() - 1));
                let ranges = own.map(|own| own..own + 1).collect();
                Ok((values, ranges))
            }
        }
    }

    /// The rank of each context's pivot, or NaN if it has none.
    #[inline(never)]
    fn bounds(&mut self, side: &Side, frame: &Frame<'_>) -> Result<Vec<f64>> {
        let pivots = self.groups(&side.pivot, frame)?;
        let ranks = self.ranks(
            Contexts::Items(&pivots.items),
            side.is_after,
            !side.is_after,
        )?;
        let first = |range: Range<usize>| ranks[range].first().copied().unwrap_or(f64::NAN);
        Ok(pivots.ranges().map(first).collect())
    }

    /// Where each node opens or closes, negated for the side after the context. Either way, a node is
    /// on the side if the rank of its near end is below that of the context's.
    fn ranks(&mut self, nodes: Contexts<'_>, is_after: bool, by_open: bool) -> Result<Vec<f64>> {
        let sign = if is_after { -1.0 } else { 1.0 };
        let ranks = self.by_slot(nodes, &mut |engine, slot, rows| {
            let spans = Positions::new(engine.image, slot).spans(rows)?.into_iter();
            let ends = spans.map(|span| if by_open { span.open } else { span.close });
            Ok(Vector::Numbers(
                ends.map(|end| sign * f64::from(end)).collect(),
            ))
        })?;
        Ok(ranks.into_numbers(Frame::new(nodes).len()))
    }

    #[inline(never)]
    fn table(&mut self, plan: &Anchored, anchor: Item) -> Result<Shared<Table>> {
        let key = (plan.id, anchor.slot);
        if let Some(last) = self.anchors.get(&key).filter(|last| last.row == anchor.row) {
            return Ok(last.table.clone());
        }
        if let Some(last) = self.anchors.remove(&key) {
            self.meter.release(last.bytes);
        }
        self.mark(plan.id, How::Join);
        self.count_rows(plan.id, 1);
        // An outer slice must not take this for the memory of its own rows.
        let ceiling = core::mem::replace(&mut self.meter.ceiling, usize::MAX);
        let (peak, mut bytes) = (self.meter.peak, 0);
        let table = self.scoped(|engine| engine.new_table(plan, anchor, &mut bytes));
        (self.meter.ceiling, self.meter.peak) = (ceiling, peak);
        let table = Shared::new(table.inspect_err(|_| self.meter.release(bytes))?);
        let last = LastAnchor {
            row: anchor.row,
            table: table.clone(),
            bytes: bytes + size_of::<(LastAnchor, Table)>(),
        };
        self.anchors.insert(key, last);
        self.meter.keep(size_of::<(LastAnchor, Table)>())?;
        Ok(table)
    }

    /// Adds to `bytes` what it has the meter keep.
    fn new_table(&mut self, plan: &Anchored, anchor: Item, bytes: &mut usize) -> Result<Table> {
        let anchor = [anchor];
        let frame = Frame::of(&anchor);
        match &plan.task {
            Task::Total(aggregate) => {
                let total = self.aggregate(*aggregate, &plan.nodes, &frame)?;
                Ok(Table::Total(total.scalar(0).to_number()))
            }
            Task::Compare(comparison, is_numeric, _) => {
                let (set, mut values) = (
                    self.collect(&plan.nodes, &frame)?,
                    Summary::new(*is_numeric),
                );
                self.each_distinct_string(plan.id, set, &mut |value| {
                    let added = values.add(value, *comparison);
                    *bytes += added;
                    added
                })?;
                Ok(Table::Values(values))
            }
            Task::Side(side) => {
                let mut ranked = RankedValues::new(side.comparison);
                let mut stream = Stream::open(self, &plan.nodes, &frame, true)?;
                while let Some(batch) = stream.next(self, plan.nodes.steps())? {
                    let items: Vec<Item> = batch.items(0..batch.rows.len()).collect();
                    self.in_slices(plan.id, items.len(), &mut |engine, slice| {
                        let added = engine.rank_values(&items[slice], side, &mut ranked)?;
                        *bytes += added;
                        engine.meter.keep(added)
                    })?;
                }
                ranked.finish();
                Ok(Table::Ranked(ranked))
            }
        }
    }

    /// Gives the bytes that it added to `ranked`.
    fn rank_values(
        &mut self,
        nodes: &[Item],
        side: &Side,
        ranked: &mut RankedValues,
    ) -> Result<usize> {
        let groups = self.groups(&side.values, &Frame::of(nodes))?;
        let strings = self.item_strings(&groups.items)?;
        let ranks = self.ranks(Contexts::Items(nodes), side.is_after, side.is_after)?;
        let mut bytes = 0;
        for (range, rank) in groups.ranges().zip(ranks) {
            range.for_each(|index| bytes += ranked.add(strings.get(index), rank));
        }
        Ok(bytes)
    }
}

impl Vector {
    fn len(&self) -> usize {
        match self {
            Self::Booleans(values) => values.len(),
            Self::Numbers(values) => values.len(),
            Self::Strings(values) => values.len(),
        }
    }
}
