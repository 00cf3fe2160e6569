//! Evaluates an expression once for each context node.

use alloc::vec::Vec;

use super::Expression;
use crate::exec::RunContext;
use crate::exec::batch::{Frame, Vector};
use crate::graph::Item;
use crate::map::{self, Map};
use crate::{Result, Scalar};

pub(crate) struct ValueMemo {
    /// It does not use the position.
    expression: Expression,
    known: Map<Item, Scalar>,
}

impl ValueMemo {
    pub(crate) fn new(expression: Expression) -> Self {
        let known = Map::default();
        Self { expression, known }
    }

    #[inline(never)]
    pub(super) fn evaluate(
        &mut self,
        cx: &mut RunContext<'_>,
        frame: &Frame<'_>,
    ) -> Result<Vector> {
        let items = (0..frame.len()).map(|index| frame.item(index));
        let new: Vec<Item> = items
            .filter(|item| !self.known.contains_key(item))
            .collect();
        if !new.is_empty() {
            let values = self.expression.evaluate(cx, &Frame::of(&new))?;
            self.record(cx, &new, &values)?;
        }
        self.known_values(cx, frame)
    }

    #[inline(never)]
    fn record(&mut self, cx: &mut RunContext<'_>, items: &[Item], values: &Vector) -> Result<()> {
        for (index, &item) in items.iter().enumerate() {
            if self.known.insert(item, values.scalar(index)).is_none() {
                (cx.meter).keep(values.text_bytes(index) + map::entry_bytes::<Item, Scalar>())?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn known_values(&self, cx: &mut RunContext<'_>, frame: &Frame<'_>) -> Result<Vector> {
        let mut all = Vector::of(&self.known[&frame.item(0)]);
        for index in 1..frame.len() {
            let value = Vector::of(&self.known[&frame.item(index)]);
            cx.meter.charge(value.selected_bytes(&[0]))?;
            all.append(value);
        }
        Ok(all)
    }
}
