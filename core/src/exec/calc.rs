//! Evaluates booleans, numbers and strings for a frame of contexts at once.

use alloc::vec::Vec;

use super::vector::{Contexts, Strings};
use super::{Engine, Frame, Vector};
use crate::graph::Item;
use crate::plan::{Calc, Cond, Id, Summary};
use crate::xpath::ast::{Comparison, Operator};
use crate::{Result, Scalar};

#[inline]
pub(super) fn compare_numbers(comparison: Comparison, a: f64, b: f64) -> bool {
    match comparison {
        Comparison::Equal => a == b,
        Comparison::NotEqual => a != b,
        Comparison::Less => a < b,
        Comparison::LessOrEqual => a <= b,
        Comparison::Greater => a > b,
        Comparison::GreaterOrEqual => a >= b,
    }
}

fn compare(comparison: Comparison, left: Vector, right: Vector, count: usize) -> Vec<bool> {
    let wants_equal = comparison == Comparison::Equal;
    match (left, right) {
        (Vector::Booleans(one), other) | (other, Vector::Booleans(one))
            if comparison.is_equality() =>
        {
            let pairs = Vector::Booleans(one)
                .into_booleans(count)
                .into_iter()
                .zip(other.into_booleans(count));
            pairs.map(|(a, b)| (a == b) == wants_equal).collect()
        }
        (Vector::Strings(left), Vector::Strings(right)) if comparison.is_equality() => {
            let (left, right) = (Strings(left), Strings(right));
            (0..count)
                .map(|index| (left.get(index) == right.get(index)) == wants_equal)
                .collect()
        }
        (left, right) => {
            let pairs = left
                .into_numbers(count)
                .into_iter()
                .zip(right.into_numbers(count));
            pairs
                .map(|(a, b)| compare_numbers(comparison, a, b))
                .collect()
        }
    }
}

fn remainder(a: f64, b: f64) -> f64 {
    // `fmod` is slow, and most operands are small counts.
    let (whole_a, whole_b) = (a as u32, b as u32);
    if whole_a > 0 && whole_b > 0 && f64::from(whole_a) == a && f64::from(whole_b) == b {
        return (whole_a % whole_b).into();
    }
    libm::fmod(a, b)
}

impl Engine<'_> {
    /// The frame is never empty. Each arm is one call, as nested queries stack up this function.
    pub(crate) fn calc(&mut self, calc: &Calc, frame: &Frame<'_>) -> Result<Vector> {
        self.meter.charge(8 * frame.len())?;
        match calc {
            Calc::Constant(_) | Calc::Position | Calc::Last | Calc::Value => {
                self.given(calc, frame)
            }
            Calc::Holds(cond) => self.holds(cond, frame),
            Calc::Of(aggregate, nodes) => self.aggregate(*aggregate, nodes, frame),
            Calc::Memo(id, inner) => self.calc_once(*id, inner, frame),
            Calc::Logic(is_and, operands) => self.logic(*is_and, operands, frame),
            Calc::Compare(comparison, operands) => self.compare(*comparison, operands, frame),
            Calc::CompareNodes(comparison, operands) => {
                self.compare_nodes(*comparison, &operands.0, &operands.1, frame)
            }
            Calc::CompareKnown(comparison, operands) => {
                self.compare_known(*comparison, operands, frame)
            }
            Calc::NodesBetween(operands) => self.nodes_between(operands, frame),
            #[cfg(feature = "std")]
            Calc::Anchored(plan) => self.anchored(plan, frame),
            Calc::Arithmetic(first, rest) => self.arithmetic(first, rest, frame),
            Calc::Call(function, arguments) => self.call(*function, arguments, frame),
        }
    }

    /// What the plan or the frame holds already.
    #[inline(never)]
    fn given(&mut self, calc: &Calc, frame: &Frame<'_>) -> Result<Vector> {
        let place = |part: fn(&(u32, u32)) -> u32| match frame.places {
            [] => Vector::Numbers(alloc::vec![1.0]),
            places => Vector::Numbers(places.iter().map(|place| part(place).into()).collect()),
        };
        Ok(match (calc, frame.contexts) {
            (Calc::Constant(scalar), _) => {
                self.meter.charge(scalar.heap_bytes())?;
                Vector::of(scalar)
            }
            (Calc::Value, Contexts::Values(values)) => {
                self.meter.charge(values.buffer.len())?;
                Vector::Strings(values.clone())
            }
            (Calc::Position, _) => place(|place| place.0),
            _ => place(|place| place.1),
        })
    }

    #[inline(never)]
    fn compare_known(
        &mut self,
        comparison: Comparison,
        (known, other): &(Summary, Calc),
        frame: &Frame<'_>,
    ) -> Result<Vector> {
        Ok(Vector::Booleans(match self.calc(other, frame)? {
            Vector::Strings(values) => values
                .iter()
                .map(|value| known.some(comparison, value))
                .collect(),
            values => (values.into_numbers(frame.len()).iter())
                .map(|&value| known.some_number(comparison, value))
                .collect(),
        }))
    }

    /// Evaluates for any nodes, as rows where they are rising rows of one slot.
    pub(crate) fn calc_for(&mut self, calc: &Calc, items: &[Item]) -> Result<Vector> {
        match super::order::as_rows(items) {
            Some((slot, rows)) => self.calc(calc, &Frame::new(Contexts::Rows(slot, &rows))),
            None => self.calc(calc, &Frame::of(items)),
        }
    }

    pub(super) fn calc_numbers(&mut self, calc: &Calc, frame: &Frame<'_>) -> Result<Vec<f64>> {
        let numbers = self
            .scoped(|engine| engine.calc(calc, frame))?
            .into_numbers(frame.len());
        self.meter.charge(8 * numbers.len()).map(|()| numbers)
    }

    #[inline(never)]
    fn compare(
        &mut self,
        comparison: Comparison,
        (left, right): &(Calc, Calc),
        frame: &Frame<'_>,
    ) -> Result<Vector> {
        let (left, right) = (self.calc(left, frame)?, self.calc(right, frame)?);
        Ok(Vector::Booleans(compare(
            comparison,
            left,
            right,
            frame.len(),
        )))
    }

    #[inline(never)]
    fn logic(&mut self, is_and: bool, operands: &[Calc], frame: &Frame<'_>) -> Result<Vector> {
        let mut all = alloc::vec![is_and; frame.len()];
        for operand in operands {
            let values = self
                .scoped(|engine| engine.calc(operand, frame))?
                .into_booleans(frame.len());
            for (all, value) in all.iter_mut().zip(values) {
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
        &mut self,
        first: &Calc,
        rest: &[(Operator, Calc)],
        frame: &Frame<'_>,
    ) -> Result<Vector> {
        let mut values = self.calc_numbers(first, frame)?;
        for (operator, operand) in rest {
            let others = self.scoped(|engine| engine.calc_numbers(operand, frame))?;
            for (value, other) in values.iter_mut().zip(others) {
                *value = match operator {
                    Operator::Add => *value + other,
                    Operator::Subtract => *value - other,
                    Operator::Multiply => *value * other,
                    Operator::Divide => *value / other,
                    Operator::Modulo => remainder(*value, other),
                };
            }
        }
        Ok(Vector::Numbers(values))
    }

    #[inline(never)]
    fn holds(&mut self, cond: &Cond, frame: &Frame<'_>) -> Result<Vector> {
        self.by_slot(frame.contexts, &mut |engine, slot, rows| {
            let mut passing = rows.to_vec();
            engine.filter(cond, slot, &mut passing)?;
            let mut passing = passing.iter().peekable();
            Ok(Vector::Booleans(
                rows.iter()
                    .map(|row| passing.next_if_eq(&row).is_some())
                    .collect(),
            ))
        })
    }

    #[inline(never)]
    fn calc_once(&mut self, id: Id, calc: &Calc, frame: &Frame<'_>) -> Result<Vector> {
        let items = (0..frame.len()).map(|index| frame.item(index));
        let new: Vec<Item> = items
            .filter(|&item| !self.memoized.contains_key(&(id, item)))
            .collect();
        if !new.is_empty() {
            self.unmasked += 1;
            let values = self.calc(calc, &Frame::of(&new));
            self.unmasked -= 1;
            self.memoize(id, &new, values)?;
        }
        self.memoized_values(id, frame)
    }

    #[inline(never)]
    fn memoize(&mut self, id: Id, items: &[Item], values: Result<Vector>) -> Result<()> {
        let values = values?;
        for (index, &item) in items.iter().enumerate() {
            let value = values.scalar(index);
            let text = if let Scalar::String(text) = &value {
                text.len()
            } else {
                0
            };
            if self.memoized.insert((id, item), value).is_none() {
                self.meter.keep(text + 128)?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn memoized_values(&mut self, id: Id, frame: &Frame<'_>) -> Result<Vector> {
        let mut all = Vector::of(&self.memoized[&(id, frame.item(0))]);
        for index in 1..frame.len() {
            let value = Vector::of(&self.memoized[&(id, frame.item(index))]);
            self.meter.charge(value.selected_bytes(&[0]))?;
            all.append(value);
        }
        Ok(all)
    }
}
