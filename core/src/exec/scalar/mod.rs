//! Operators that give a boolean, a number or a string for each context.

mod aggregate;
mod compare;
mod functions;
#[cfg(feature = "lists")]
mod joined;
mod memo;
mod operand;
#[cfg(feature = "fast")]
mod ranked;
#[cfg(feature = "fast")]
mod running;
#[cfg(feature = "fast")]
mod shared_path;

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::RunContext;
use super::batch::{Contexts, Frame, Partition, Vector, by_slot};
use super::filter::Condition;
use crate::graph::Item;
use crate::xpath::ast::{Function, Operator};
use crate::{Result, Scalar};
pub(crate) use aggregate::{Aggregate, Reduction};
pub(crate) use compare::{Compare, bounds_are_text};
#[cfg(feature = "lists")]
pub(crate) use joined::Joined;
pub(crate) use memo::ValueMemo;
pub(crate) use operand::{NodeValues, Operand};
#[cfg(feature = "fast")]
pub(crate) use shared_path::{SharedPath, Side, Task};

pub(crate) enum Expression {
    Constant(Scalar),
    Position,
    Last,
    /// The string that a [`ValueTest`](super::values::ValueTest) is testing.
    Value,
    Holds(Box<Condition>),
    Of(Box<Aggregate>),
    #[cfg(feature = "lists")]
    Joined(Box<Joined>),
    Memo(Box<ValueMemo>),
    /// `and` if the flag is set, and else `or`.
    Logic(bool, Vec<Expression>),
    Compare(Box<Compare>),
    #[cfg(feature = "fast")]
    SharedPath(Box<SharedPath>),
    Arithmetic(Box<Expression>, Vec<(Operator, Expression)>),
    Call(Function, Vec<Expression>),
}

impl Expression {
    /// The frame is never empty. Each arm is one call, as nested queries stack up this function.
    pub(crate) fn evaluate(
        &mut self,
        cx: &mut RunContext<'_>,
        frame: &Frame<'_>,
    ) -> Result<Vector> {
        debug_assert!(frame.len() > 0);
        cx.meter.charge_for::<f64>(frame.len())?;
        match self {
            Self::Constant(_) | Self::Position | Self::Last | Self::Value => self.given(cx, frame),
            Self::Holds(condition) => holds(cx, condition, frame),
            Self::Of(aggregate) => aggregate.evaluate(cx, frame),
            #[cfg(feature = "lists")]
            Self::Joined(joined) => joined.evaluate(cx, frame),
            Self::Memo(memo) => memo.evaluate(cx, frame),
            Self::Logic(is_and, operands) => logic(cx, *is_and, operands, frame),
            Self::Compare(compare) => compare.evaluate(cx, frame).map(Vector::Booleans),
            #[cfg(feature = "fast")]
            Self::SharedPath(path) => path.evaluate(cx, frame),
            Self::Arithmetic(first, rest) => arithmetic(cx, first, rest, frame),
            Self::Call(function, arguments) => functions::call(cx, *function, arguments, frame),
        }
    }

    /// Evaluates for any nodes, as rows where they are rising rows of one slot.
    pub(crate) fn evaluate_for(
        &mut self,
        cx: &mut RunContext<'_>,
        items: &[Item],
    ) -> Result<Vector> {
        match Partition::as_rows(items) {
            Some((slot, rows)) => self.evaluate(cx, &Frame::new(Contexts::Rows(slot, &rows))),
            None => self.evaluate(cx, &Frame::of(items)),
        }
    }

    fn numbers(&mut self, cx: &mut RunContext<'_>, frame: &Frame<'_>) -> Result<Vec<f64>> {
        let numbers = cx
            .scoped(|cx| self.evaluate(cx, frame))?
            .into_numbers(frame.len());
        cx.meter.charge_for::<f64>(numbers.len()).map(|()| numbers)
    }

    /// What the plan or the frame holds already.
    #[inline(never)]
    fn given(&self, cx: &mut RunContext<'_>, frame: &Frame<'_>) -> Result<Vector> {
        let place = |part: fn(&(u32, u32)) -> u32| match frame.places {
            [] => Vector::Numbers(alloc::vec![1.0]),
            places => Vector::Numbers(places.iter().map(|place| part(place).into()).collect()),
        };
        Ok(match (self, frame.contexts) {
            (Self::Constant(scalar), _) => {
                cx.meter.charge(scalar.heap_bytes())?;
                Vector::of(scalar)
            }
            (Self::Value, Contexts::Values(values)) => {
                cx.meter.charge(values.buffer.len())?;
                Vector::Strings(values.clone())
            }
            (Self::Position, _) => place(|place| place.0),
            _ => place(|place| place.1),
        })
    }
}

#[inline(never)]
fn holds(cx: &mut RunContext<'_>, condition: &mut Condition, frame: &Frame<'_>) -> Result<Vector> {
    by_slot(cx, frame.contexts, &mut |cx, slot, rows| {
        let mut passing = rows.to_vec();
        condition.retain(cx, slot, &mut passing)?;
        let mut passing = passing.iter().peekable();
        let verdicts = rows.iter().map(|row| passing.next_if_eq(&row).is_some());
        Ok(Vector::Booleans(verdicts.collect()))
    })
}

#[inline(never)]
fn logic(
    cx: &mut RunContext<'_>,
    is_and: bool,
    operands: &mut [Expression],
    frame: &Frame<'_>,
) -> Result<Vector> {
    let mut all = alloc::vec![is_and; frame.len()];
    for operand in operands {
        let values = cx.scoped(|cx| operand.evaluate(cx, frame))?;
        for (all, value) in all.iter_mut().zip(values.into_booleans(frame.len())) {
            *all = if is_and { *all & value } else { *all | value };
        }
        if !all.contains(&is_and) {
            break;
        }
    }
    Ok(Vector::Booleans(all))
}

#[inline(never)]
fn arithmetic(
    cx: &mut RunContext<'_>,
    first: &mut Expression,
    rest: &mut [(Operator, Expression)],
    frame: &Frame<'_>,
) -> Result<Vector> {
    let mut values = first.numbers(cx, frame)?;
    for (operator, operand) in rest {
        let others = cx.scoped(|cx| operand.numbers(cx, frame))?;
        for (value, other) in values.iter_mut().zip(others) {
            *value = match operator {
                Operator::Add => *value + other,
                Operator::Subtract => *value - other,
                Operator::Multiply => *value * other,
                Operator::Divide => *value / other,
                Operator::Modulo => crate::text::remainder(*value, other),
            };
        }
    }
    Ok(Vector::Numbers(values))
}
