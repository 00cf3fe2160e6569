//! `current()` and `current-group()`.
//!
//! Outside predicates the row is the context, so `current()` is `.`. A predicate that compares a key
//! with a value of the row becomes a lookup in a hash table, which takes that value outside. What then
//! still names the row is bound again for each row.

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;
use core::mem;

use super::groups::Members;
use super::{Scope, per_node};
use crate::Result;
use crate::exec::RunContext;
use crate::exec::scalar::Reduction;
use crate::graph::Item;
use crate::ids::TrackId;
use crate::image::schema::{Kind, Schema};
use crate::plan::{Bindings, Constants, Focus, Row};
use crate::xpath::ast::{Axis, Comparison, Expr, Function, Start, Step, Type};

/// An expression that named the row, with as few such names left as can be.
pub(super) struct Current {
    pub expr: Expr,
    pub is_for_one_row: bool,

    /// What the plans of all rows share.
    constants: Constants,
}

fn is_current(expr: &Expr) -> bool {
    matches!(expr, Expr::Call(Function::Current, _))
}

/// Rewrites `expr`, whose context is the row.
fn rewrite(expr: &mut Expr, schema: &Schema) {
    if let Some(lookup) = as_lookup(expr, schema) {
        *expr = lookup;
    }
    match expr {
        _ if is_current(expr) => *expr = Expr::Path(Start::Context, Vec::new()),
        Expr::Path(Start::Nodes(nodes), steps) if is_current(nodes) => {
            *expr = Expr::Path(Start::Context, mem::take(steps))
        }
        _ => expr.for_each_operand(&mut |operand| rewrite(operand, schema)),
    }
}

/// Takes `key = value` out of `predicates`, where only the key uses the context and only the value the row.
fn take_equality(predicates: &mut Vec<Expr>) -> Option<(Expr, Expr)> {
    let sides = |expr: &Expr| {
        let Expr::Compare(Comparison::Equal, left, right) = expr else {
            return None;
        };
        [(left, right), (right, left)]
            .into_iter()
            .find_map(|(key, value)| {
                let fits = !key.names_row() && value.names_row() && !value.uses_context();
                let by_value = [key, value]
                    .iter()
                    .all(|side| side.result_type() != Type::Boolean);
                (fits && by_value && key.uses_context() && !key.uses_position())
                    .then(|| (Expr::clone(key), Expr::clone(value)))
            })
    };
    for index in 0..predicates.len() {
        if let Some(found) = sides(&predicates[index]) {
            predicates.remove(index);
            return Some(found);
        }
        if let Expr::And(operands) = &mut predicates[index]
            && !operands.iter().any(Expr::uses_position)
            && let Some(place) = operands.iter().position(|operand| sides(operand).is_some())
        {
            let found = sides(&operands.remove(place));
            if operands.is_empty() {
                predicates.remove(index);
            }
            return found;
        }
        if predicates[index].is_positional() {
            break;
        }
    }
    None
}

/// `nodes[key = value][more]/steps` as a lookup, where `nodes` are the same for every row.
fn as_lookup(expr: &Expr, schema: &Schema) -> Option<Expr> {
    let Expr::Path(Start::Root, steps) = expr else {
        return None;
    };
    let names_row = |step: &Step| step.predicates.iter().any(Expr::names_row);
    let mut before = steps.clone();
    let after = before.split_off(steps.iter().position(names_row)? + 1);
    let step = before.last_mut()?;
    let first = step.predicates.iter().position(Expr::names_row)?;
    let mut more = step.predicates.split_off(first);
    let (key, value) = take_equality(&mut more)?;
    // Positions count among siblings, which the found nodes are if they are children of the one top element.
    let has_one_root = schema
        .children(TrackId::ROOT)
        .iter()
        .map(|edge| schema.track(edge.track))
        .filter(|track| track.kind == Kind::Element)
        .map(|track| track.rows)
        .sum::<u32>()
        == 1;
    let are_siblings = has_one_root
        && before.len() == 2
        && before
            .iter()
            .all(|step| step.axis == Axis::Child && step.hierarchy.is_none());
    if more.iter().any(Expr::is_positional) && !are_siblings {
        return None;
    }
    let nodes = Expr::Path(Start::Root, before);

    let mut found = Expr::Call(Function::Lookup, vec![nodes, key, value]);
    if !more.is_empty() {
        found = Expr::Filter(Box::new(found), more);
    }
    Some(match after.is_empty() {
        true => found,
        false => Expr::Path(Start::Nodes(Box::new(found)), after),
    })
}

impl Current {
    /// `None` if `expr` does not name the row.
    pub(super) fn of(expr: &Expr, schema: &Schema) -> Option<Self> {
        let mut expr = expr.names_row().then(|| expr.clone())?;
        rewrite(&mut expr, schema);
        Some(Self {
            is_for_one_row: expr.names_row(),
            expr,

            constants: Constants::default(),
        })
    }

    pub(super) fn visit(
        &mut self,
        cx: &mut RunContext<'_>,
        scope: Scope<'_>,
        groups: Option<&Members>,
        reduction: Option<Reduction>,
        items: &[Item],
        visit: per_node::Visit<'_>,
    ) -> Result<()> {
        // A plan for each row would swamp what `explain` shows.
        let is_explaining = mem::take(&mut cx.trace.is_wanted);
        for &node in items {
            let group = groups.and_then(|groups| groups.of(node));
            // One row's answers are of no use to another query.
            let scope = Scope {
                bindings: Bindings {
                    row: Some(Row { node, group }),
                    ..scope.bindings
                },
                answers: None,
            };
            let before = self.constants.bytes;
            let value = cx.apart(|cx| {
                let mut binder = scope.binder(cx);
                binder.constants = mem::take(&mut self.constants);
                let plan =
                    per_node::bind(&mut binder, &self.expr, reduction, Focus::one(&node.slot));
                self.constants = binder.constants;
                self.constants.forget_row();
                plan?.evaluate_for(cx, &[node])
            })?;
            cx.meter.keep(self.constants.bytes - before)?;
            visit(cx, &value, 1)?;
        }
        cx.trace.is_wanted = is_explaining;
        Ok(())
    }
}
