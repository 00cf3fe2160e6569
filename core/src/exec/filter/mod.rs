//! Operators that keep the rows for which a predicate holds.

mod memo;
mod narrow;
mod semi_join;
mod shape;

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::RunContext;
use super::batch::rows::{retain_in, retain_marked};
use super::batch::{Contexts, Frame};
use super::path::Step;
use super::run::Slices;
use super::scalar::Expression;
use super::values::ValueTest;
use crate::Result;
use crate::graph::Slot;
use crate::ids::{RowId, rises};
use crate::xpath::ast::Axis;
pub(crate) use memo::Memo;
pub(crate) use narrow::Narrowing;
pub(crate) use shape::Shape;

/// A predicate that depends on the node alone, and so filters whole sets.
pub(crate) enum Condition {
    Always(bool),
    Not(Box<Condition>),
    All(Vec<Condition>),
    Any(Vec<Condition>),
    /// A semi-join. The step has no positional predicates.
    Exists(Box<Step>),
    Value(Box<ValueTest>),
    Shape(Box<Shape>),
    Memo(Box<Memo>),
    Computed(Box<Expression>, Slices),
}

impl Condition {
    pub(crate) fn negated(self) -> Self {
        match self {
            Self::Always(truth) => Self::Always(!truth),
            Self::Not(inner) => *inner,
            other => Self::Not(Box::new(other)),
        }
    }

    pub(crate) fn any(mut operands: Vec<Self>) -> Self {
        if (operands.iter()).any(|operand| matches!(operand, Self::Always(true))) {
            return Self::Always(true);
        }
        operands.retain(|operand| !matches!(operand, Self::Always(false)));
        match operands.len() {
            0 | 1 => operands.pop().unwrap_or(Self::Always(false)),
            _ => Self::Any(operands),
        }
    }

    pub(crate) fn all(mut operands: Vec<Self>) -> Self {
        match operands.len() {
            0 | 1 => operands.pop().unwrap_or(Self::Always(true)),
            _ => Self::All(operands),
        }
    }

    /// Keeps the `rows` of `slot` for which it holds.
    pub(crate) fn retain(
        &mut self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        rows: &mut Vec<RowId>,
    ) -> Result<()> {
        debug_assert!(rises(rows));
        if rows.is_empty() {
            return Ok(());
        }
        cx.scoped(|cx| {
            // Every operator holds up to two lists as long as its rows.
            cx.meter.charge_for::<[RowId; 2]>(rows.len())?;
            match self {
                Self::Always(true) => {}
                Self::Always(false) => rows.clear(),
                Self::Not(inner) => inner.remove(cx, slot, rows)?,
                Self::All(all) => {
                    (all.iter_mut()).try_for_each(|one| one.retain(cx, slot, rows))?
                }
                Self::Any(any) => {
                    let mut undecided = rows.clone();
                    (any.iter_mut()).try_for_each(|one| one.remove(cx, slot, &mut undecided))?;
                    retain_in(rows, &undecided, false);
                }
                #[cfg(feature = "hierarchies")]
                Self::Exists(step) if step.is_in_hierarchy() => {
                    super::hierarchy::retain(cx, step, slot, rows)?
                }
                Self::Exists(step) => semi_join::retain(cx, step, slot, rows)?,
                Self::Value(test) => test.retain(cx, slot, rows)?,
                Self::Shape(shape) => shape.retain(cx, slot, rows)?,
                Self::Memo(memo) => memo.retain(cx, slot, rows)?,
                Self::Computed(truth, slices) => retain_true(cx, truth, slices, slot, rows)?,
            }
            Ok(())
        })
    }

    /// Keeps the rows for which it does not hold.
    fn remove(&mut self, cx: &mut RunContext<'_>, slot: Slot, rows: &mut Vec<RowId>) -> Result<()> {
        let mut passing = rows.clone();
        self.retain(cx, slot, &mut passing)?;
        retain_in(rows, &passing, false);
        Ok(())
    }

    /// Roughly the work for one node.
    pub(crate) fn cost(&self) -> u32 {
        match self {
            Self::Always(_) | Self::Shape(_) => 1,
            Self::Not(inner) => inner.cost().saturating_add(1),
            Self::Memo(memo) => memo.condition.cost(),
            Self::All(all) | Self::Any(all) => {
                all.iter().map(Self::cost).fold(0, u32::saturating_add)
            }
            Self::Exists(step) => {
                let join = match step.axis {
                    _ if step.is_in_hierarchy() => 16,
                    Axis::Attribute | Axis::Itself => 0,
                    Axis::Child => 2,
                    _ => 8,
                };
                (step.filter.as_ref().map_or(2, Self::cost)).saturating_add(join)
            }
            Self::Value(test) => test.decider.matcher.cost(),
            Self::Computed(..) => 60,
        }
    }

    /// Visits the conditions that decide this one for the same node.
    fn for_each_part<'c>(&'c self, visit: &mut dyn FnMut(&'c Self)) {
        match self {
            Self::Not(inner) => inner.for_each_part(visit),
            Self::Shape(shape) => shape.condition.for_each_part(visit),
            Self::Memo(memo) => memo.condition.for_each_part(visit),
            Self::All(all) | Self::Any(all) => all.iter().for_each(|one| one.for_each_part(visit)),
            _ => visit(self),
        }
    }

    pub(crate) fn tests_own_value(&self) -> bool {
        let mut found = false;
        self.for_each_part(&mut |part| found |= matches!(part, Self::Value(_)));
        found
    }

    /// Visits the steps of its semi-joins, and of theirs.
    fn for_each_step(&self, visit: &mut dyn FnMut(&Step)) {
        self.for_each_part(&mut |part| {
            if let Self::Exists(step) = part {
                visit(step);
                (step.filter.iter()).for_each(|filter| filter.for_each_step(visit));
            }
        });
    }
}

#[inline(never)]
fn retain_true(
    cx: &mut RunContext<'_>,
    truth: &mut Expression,
    slices: &mut Slices,
    slot: Slot,
    rows: &mut Vec<RowId>,
) -> Result<()> {
    let mut verdicts = Vec::with_capacity(rows.len());
    slices.run(cx, rows.len(), &mut |cx, slice| {
        let frame = Frame::new(Contexts::Rows(slot, &rows[slice]));
        verdicts.extend(truth.evaluate(cx, &frame)?.into_booleans(frame.len()));
        Ok(())
    })?;
    retain_marked(rows, &verdicts);
    Ok(())
}
