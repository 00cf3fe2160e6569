//! Evaluates one expression for many nodes.

use alloc::vec::Vec;

use super::Term;
use crate::exec::RunContext;
use crate::exec::batch::Vector;
use crate::exec::run::Slices;
use crate::exec::scalar::{Expression, Reduction};
use crate::graph::{Item, Slot};
use crate::plan::{Binder, Focus, expressions};
use crate::xpath::ast::{Expr, Type};
use crate::{Result, Scalar};

/// Takes the values for the next so many nodes.
pub(super) type Visit<'v> = &'v mut dyn FnMut(&mut RunContext<'_>, &Vector, usize) -> Result<()>;

/// A field or a key, bound for the slots that its nodes have had so far.
pub(crate) struct PerNode<'q> {
    term: Term<'q>,
    reduction: Option<Reduction>,
    slots: Vec<Slot>,
    plan: Expression,
    slices: Slices,
    #[cfg(feature = "lists")]
    current: Option<super::current::Current>,
    /// Lets `current-group()` give the group whose first node is the context.
    #[cfg(feature = "lists")]
    pub(super) groups: Option<&'q super::groups::Members>,
}

pub(super) fn bind(
    binder: &mut Binder<'_, '_>,
    expr: &Expr,
    reduction: Option<Reduction>,
    focus: Focus<'_>,
) -> Result<Expression> {
    match reduction {
        Some(Reduction::Exists) => expressions::bind(binder, expr, Type::Boolean, focus),
        Some(reduction) => expressions::aggregate(binder, reduction, expr, focus),
        None => expressions::bind(binder, expr, Type::String, focus),
    }
}

impl<'q> PerNode<'q> {
    /// A node-set is reduced by `reduction`.
    pub(crate) fn new(term: Term<'q>, reduction: Reduction) -> Self {
        Self {
            term,
            reduction: (term.expr.result_type() == Type::Nodes).then_some(reduction),
            slots: Vec::new(),
            plan: Expression::Position,
            slices: Slices::default(),
            #[cfg(feature = "lists")]
            current: None,
            #[cfg(feature = "lists")]
            groups: None,
        }
    }

    /// The value for each of `items`. The caller counts the memory of those that it keeps.
    pub(crate) fn values(
        &mut self,
        cx: &mut RunContext<'_>,
        items: &[Item],
    ) -> Result<Vec<Scalar>> {
        let (mut values, mut held) = (Vec::with_capacity(items.len()), 0);
        self.visit(cx, items, &mut |cx, vector, count| {
            let bytes = (0..count).map(|index| vector.text_bytes(index));
            let bytes = bytes.fold(0, usize::saturating_add);
            cx.meter.expect_room(bytes)?;
            cx.meter.keep(bytes)?;
            held += bytes;
            values.extend((0..count).map(|index| vector.scalar(index)));
            Ok(())
        })?;
        cx.meter.release(held);
        Ok(values)
    }

    pub(super) fn visit(
        &mut self,
        cx: &mut RunContext<'_>,
        items: &[Item],
        visit: Visit<'_>,
    ) -> Result<()> {
        let expr = self.term.expr;
        #[cfg(feature = "lists")]
        if self.current.is_none() && self.slots.is_empty() {
            self.current = super::current::Current::of(expr, cx.schema);
        }
        #[cfg(feature = "lists")]
        let expr = match &mut self.current {
            Some(current) if current.is_for_one_row => {
                return current.visit(
                    cx,
                    self.term.scope,
                    self.groups,
                    self.reduction,
                    items,
                    visit,
                );
            }
            Some(current) => &current.expr,
            None => expr,
        };
        let known = self.slots.len();
        for item in items {
            if let Err(place) = self.slots.binary_search(&item.slot) {
                self.slots.insert(place, item.slot);
            }
        }
        if self.slots.len() > known {
            let focus = Focus::each(&self.slots, 2);
            self.plan = bind(&mut self.term.scope.binder(cx), expr, self.reduction, focus)?;
        }
        self.slices.run(cx, items.len(), &mut |cx, slice| {
            let vector = self.plan.evaluate_for(cx, &items[slice.clone()])?;
            visit(cx, &vector, slice.len())
        })
    }
}

/// A field: its value, or `None` where it selects no node.
pub(crate) struct Field<'q> {
    value: PerNode<'q>,
    exists: PerNode<'q>,
}

impl<'q> Field<'q> {
    pub(crate) fn new(per_node: &dyn Fn(Reduction) -> PerNode<'q>, reduction: Reduction) -> Self {
        Self {
            value: per_node(reduction),
            exists: per_node(Reduction::Exists),
        }
    }

    pub(crate) fn values(
        &mut self,
        cx: &mut RunContext<'_>,
        items: &[Item],
    ) -> Result<Vec<Option<Scalar>>> {
        let values = self.value.values(cx, items)?;
        // Only an empty string can be from a node-set with no node.
        let gives_nodes = self.value.reduction.is_some();
        let is_unsure = |value: &Scalar| {
            gives_nodes && matches!(value, Scalar::String(text) if text.is_empty())
        };
        let unsure = items.iter().zip(&values).filter(|pair| is_unsure(pair.1));
        let unsure: Vec<Item> = unsure.map(|pair| *pair.0).collect();
        let mut present = self.exists.values(cx, &unsure)?.into_iter();
        let mut is_there =
            |value: &Scalar| !is_unsure(value) || present.next() == Some(Scalar::Boolean(true));
        Ok((values
            .into_iter()
            .map(|value| is_there(&value).then_some(value)))
        .collect())
    }
}
