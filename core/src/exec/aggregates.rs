//! Reduces and compares the node-sets of each context.

use alloc::vec::Vec;

use super::calc::compare_numbers;
use super::functions::Bounds;
use super::groups::Groups;
use super::join::{Join, shifted};
use super::vector::{Contexts, Strings};
use super::{Engine, Frame, How, Stream, Vector};
use crate::graph::{self, Item, Relation, Slot};
use crate::image::NONE;
use crate::image::texts::Texts;
use crate::plan::{Aggregate, Calc, NodeSet, Operand, Path, Step, Summary};
use crate::xpath::ast::{Comparison, Function};
use crate::{Result, text};

/// Two groups with more pairs than this are compared through a hash set.
const FEW_PAIRS: usize = 64;

/// The steps of a path from the context that has no predicates.
fn plain_steps(nodes: &NodeSet) -> Option<&[Step]> {
    let NodeSet::Path(Path { start: None, steps }) = nodes else {
        return None;
    };
    steps
        .iter()
        .all(|step| step.filter.is_none() && step.picks.is_empty())
        .then_some(steps)
}

impl Engine<'_> {
    #[inline(never)]
    pub(super) fn aggregate(
        &mut self,
        aggregate: Aggregate,
        nodes: &NodeSet,
        frame: &Frame<'_>,
    ) -> Result<Vector> {
        if let Some(shortcut) = self.aggregate_plain(aggregate, nodes, frame)? {
            return Ok(shortcut);
        }
        if frame.len() == 1 {
            return self.aggregate_stream(aggregate, nodes, frame);
        }
        let groups = self.groups(nodes, frame)?;
        self.aggregate_groups(aggregate, &groups)
    }

    #[inline(never)]
    fn aggregate_groups(&mut self, aggregate: Aggregate, groups: &Groups) -> Result<Vector> {
        Ok(match aggregate {
            Aggregate::Exists => {
                Vector::Booleans(groups.ranges().map(|range| !range.is_empty()).collect())
            }
            Aggregate::Count => {
                Vector::Numbers(groups.ranges().map(|range| range.len() as f64).collect())
            }
            Aggregate::Sum => {
                let numbers = self.item_numbers(&groups.items)?;
                Vector::Numbers(
                    groups
                        .ranges()
                        .map(|range| numbers[range].iter().fold(0.0, |sum, n| sum + n))
                        .collect(),
                )
            }
            _ if groups.ranges().all(|range| range.len() == 1) => {
                self.of_each(aggregate, Contexts::Items(&groups.items))?
            }
            _ => {
                let (mut firsts, mut indexes) = (Vec::new(), Vec::new());
                for range in groups.ranges() {
                    indexes.push(if range.is_empty() {
                        NONE
                    } else {
                        firsts.len() as u32
                    });
                    firsts.extend(groups.items[range].first());
                }
                self.of_each(aggregate, Contexts::Items(&firsts))?
                    .select(&indexes)
            }
        })
    }

    /// The number, string or name of each node.
    fn of_each(&mut self, aggregate: Aggregate, nodes: Contexts<'_>) -> Result<Vector> {
        self.by_slot(nodes, &mut |engine, slot, rows| {
            Ok(match aggregate {
                Aggregate::String => Vector::Strings(engine.strings(slot, rows)?),
                Aggregate::Name(function) => {
                    let name = slot.name(engine.schema);
                    let name = match function {
                        Function::Name => name.qualified,
                        Function::LocalName => name.local,
                        _ => name.uri,
                    };
                    engine
                        .meter
                        .charge(rows.len().saturating_mul(name.len() + 5))?;
                    let mut names = Texts::default();
                    rows.iter().for_each(|_| names.push(name));
                    Vector::Strings(names)
                }
                _ => Vector::Numbers(engine.numbers(slot, rows)?),
            })
        })
    }

    fn item_numbers(&mut self, items: &[Item]) -> Result<Vec<f64>> {
        Ok(self
            .of_each(Aggregate::Number, Contexts::Items(items))?
            .into_numbers(items.len()))
    }

    pub(crate) fn item_strings(&mut self, items: &[Item]) -> Result<Texts> {
        Ok(self
            .of_each(Aggregate::String, Contexts::Items(items))?
            .into_strings()
            .0)
    }

    /// Answers from the rows alone where a path only follows aligned rows, and counts the ranges of
    /// a single step without listing them.
    #[inline(never)]
    fn aggregate_plain(
        &mut self,
        aggregate: Aggregate,
        nodes: &NodeSet,
        frame: &Frame<'_>,
    ) -> Result<Option<Vector>> {
        let (Some(steps), Contexts::Rows(mut slot, rows)) = (plain_steps(nodes), frame.contexts)
        else {
            return Ok(None);
        };
        if let (Aggregate::Count, [step]) = (aggregate, steps) {
            return self.count_ranges(step, slot, rows);
        }
        if !matches!(aggregate, Aggregate::Number | Aggregate::String) {
            return Ok(None);
        }
        let mut rows = rows.to_vec();
        for step in steps {
            // A row that lacks its node reads as the empty string, but no path may go on from it.
            let ([to], true) = (
                &*self.targets(step, slot)?,
                slot.is_dense(self.schema) || core::ptr::eq(step, &steps[0]),
            ) else {
                return Ok(None);
            };
            let Relation::Aligned { shift } = graph::relation(self.schema, step.axis, slot, *to)
            else {
                return Ok(None);
            };
            (slot, rows) = (*to, shifted(&rows, shift, to.rows(self.schema)));
        }
        if rows.len() < frame.len() {
            return Ok(None);
        }
        for step in steps {
            self.mark(step.id, How::Aligned);
            self.count_rows(step.id, rows.len());
        }
        self.of_each(aggregate, Contexts::Rows(slot, &rows))
            .map(Some)
    }

    fn count_ranges(&mut self, step: &Step, slot: Slot, rows: &[u32]) -> Result<Option<Vector>> {
        let targets = self.targets(step, slot)?;
        if !targets.iter().all(|to| to.is_dense(self.schema)) {
            return Ok(None);
        }
        self.mark(step.id, How::Navigate);
        let (mut counts, mut join) = (
            alloc::vec![0.0; rows.len()],
            Join::each(step.axis, slot, rows),
        );
        for &to in targets.iter() {
            for found in join.matches(self, to)? {
                counts[found.context as usize] += found.rows.len() as f64;
                self.count_rows(step.id, found.rows.len());
            }
        }
        Ok(Some(Vector::Numbers(counts)))
    }

    /// For one context, the nodes need never be held together.
    #[inline(never)]
    fn aggregate_stream(
        &mut self,
        aggregate: Aggregate,
        nodes: &NodeSet,
        frame: &Frame<'_>,
    ) -> Result<Vector> {
        let is_ordered = !matches!(aggregate, Aggregate::Count | Aggregate::Exists);
        let mut stream = Stream::open(self, nodes, frame, is_ordered)?;
        let mut total = 0.0;
        match aggregate {
            Aggregate::Count => total = stream.count(self, nodes.steps())? as f64,
            Aggregate::Sum => {
                while let Some(batch) = stream.next(self, nodes.steps())? {
                    let items: Vec<Item> = batch.items(0..batch.rows.len()).collect();
                    let mut done = Vec::new();
                    self.in_slices(NONE, items.len(), &mut |engine, slice| {
                        engine
                            .item_numbers(&items[slice])
                            .map(|numbers| done.extend(numbers))
                    })?;
                    total = done.iter().fold(total, |sum, number| sum + number);
                }
            }
            _ => {
                let first = stream
                    .next(self, nodes.steps())?
                    .and_then(|batch| batch.get(0));
                return self.aggregate_groups(aggregate, &Groups::one(first.into_iter().collect()));
            }
        }
        Ok(Vector::Numbers(alloc::vec![total]))
    }

    #[inline(never)]
    pub(super) fn compare_nodes(
        &mut self,
        comparison: Comparison,
        nodes: &NodeSet,
        other: &Operand,
        frame: &Frame<'_>,
    ) -> Result<Vector> {
        let left = self.groups(nodes, frame)?;
        let other = match other {
            Operand::Scalar(other) => self.calc(other, frame)?,
            Operand::Nodes(other) => {
                let right = self.groups(other, frame)?;
                return self
                    .compare_groups(comparison, &left, &right)
                    .map(Vector::Booleans);
            }
        };
        let contexts = left.ranges().enumerate();
        Ok(Vector::Booleans(match other {
            Vector::Strings(others) if comparison.is_equality() => {
                let (values, others) = (self.item_strings(&left.items)?, Strings(others));
                let holds = |index, context| {
                    (values.get(index) == others.get(context)) == (comparison == Comparison::Equal)
                };
                contexts
                    .map(|(context, mut range)| range.any(|index| holds(index, context)))
                    .collect()
            }
            others => {
                let (values, others) = (
                    self.item_numbers(&left.items)?,
                    others.into_numbers(frame.len()),
                );
                let holds = |index: usize, context: usize| {
                    compare_numbers(comparison, values[index], others[context])
                };
                contexts
                    .map(|(context, mut range)| range.any(|index| holds(index, context)))
                    .collect()
            }
        }))
    }

    fn compare_groups(
        &mut self,
        comparison: Comparison,
        left: &Groups,
        right: &Groups,
    ) -> Result<Vec<bool>> {
        let pairs = left.ranges().zip(right.ranges());
        if !comparison.is_equality() {
            let (a, b) = (
                self.item_numbers(&left.items)?,
                self.item_numbers(&right.items)?,
            );
            let extreme = |numbers: &[f64], least| {
                numbers.iter().fold(f64::NAN, |found, &number| {
                    if least {
                        found.min(number)
                    } else {
                        found.max(number)
                    }
                })
            };
            let is_less = matches!(comparison, Comparison::Less | Comparison::LessOrEqual);
            let holds = |(left, right)| {
                compare_numbers(
                    comparison,
                    extreme(&a[left], is_less),
                    extreme(&b[right], !is_less),
                )
            };
            return Ok(pairs.map(holds).collect());
        }
        let (a, b) = (
            self.item_strings(&left.items)?,
            self.item_strings(&right.items)?,
        );
        let mut verdicts = Vec::new();
        for (mut left, mut right) in pairs {
            verdicts.push(if left.len().saturating_mul(right.len()) <= FEW_PAIRS {
                let holds = |i, j| (a.bytes(i) == b.bytes(j)) == (comparison == Comparison::Equal);
                left.any(|i| right.clone().any(|j| holds(i, j)))
            } else {
                self.scoped(|engine| {
                    let mut summary = Summary::new(false);
                    left.try_for_each(|index| {
                        engine.meter.charge(summary.add(a.get(index), comparison))
                    })?;
                    Ok(right.any(|index| summary.some(comparison, b.get(index))))
                })?
            });
        }
        Ok(verdicts)
    }

    #[inline(never)]
    pub(super) fn nodes_between(
        &mut self,
        (nodes, low, high): &(NodeSet, Calc, Calc),
        frame: &Frame<'_>,
    ) -> Result<Vector> {
        let groups = self.groups(nodes, frame)?;
        let bounds = Bounds::new(self.calc(low, frame)?, self.calc(high, frame)?, frame.len());
        let values = self.item_strings(&groups.items)?;
        let holds = |context, value| bounds.hold(context, value, || text::parse_number(value));
        let some = |(context, mut range): (usize, core::ops::Range<usize>)| {
            range.any(|index| holds(context, values.get(index)))
        };
        Ok(Vector::Booleans(
            groups.ranges().enumerate().map(some).collect(),
        ))
    }
}
