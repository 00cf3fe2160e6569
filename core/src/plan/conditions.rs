//! Binds predicates that do not depend on position, as filters on whole sets.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;

use super::rewrite::{dot, is_dot, not, position_is_one, replace_input, restricted};
use super::{Binder, Focus, constants, expressions, paths, simplify, value_tests};
use crate::Result;
use crate::answers::{Claim, Subject};
use crate::exec::filter::{Condition, Memo};
use crate::exec::run::Slices;
use crate::exec::scalar::{Expression, Reduction};
use crate::graph::{self, Fanout, is_downward};
use crate::xpath::ast::{self, Axis, Expr, Function, Start, Type};

/// Each step of a semi-join takes stack. Deeper paths are followed in a loop instead.
const DEEPEST_JOIN: usize = 24;

/// One operand of `and`, with its place in the answer cache.
pub(super) type Conjunct = (Condition, Option<Claim>);

/// The condition that a step's nodes pass `predicates` and lead along `then`.
pub(super) fn step_filter(
    binder: &mut Binder<'_, '_>,
    axis: Axis,
    predicates: &[Expr],
    then: &[ast::Step],
    focus: Focus<'_>,
) -> Result<Condition> {
    if focus.slots.is_empty() || (predicates.is_empty() && then.is_empty()) {
        return Ok(Condition::Always(true));
    }
    let is_outermost = binder.depth == 1;
    let is_shared = is_outermost && binder.shares_verdicts;
    let memos_before = binder.memos;
    let (conjuncts, height) = binder.measured(|binder| {
        let mut conjuncts = Vec::new();
        for predicate in predicates {
            let operands = match predicate {
                Expr::And(operands) => &operands[..],
                other => core::slice::from_ref(other),
            };
            for operand in operands {
                let claim = is_shared.then(|| binder.claim(Subject::Condition, operand));
                let claim = claim.transpose()?.flatten();
                // Verdicts that other queries will use must hold whatever path leads to a node.
                let mask = if claim.is_some() { 0 } else { focus.mask };
                conjuncts.push((bind(binder, operand, Focus { mask, ..focus })?, claim));
            }
        }
        if !then.is_empty() {
            conjuncts.push((semi_join(binder, then, focus)?, None));
        }
        Ok(conjuncts)
    })?;
    let filter = simplify::all(binder, conjuncts);
    // Contexts that reach the same nodes would repeat the work below them, at every level.
    let repeats_from = match axis {
        Axis::Child | Axis::Attribute | Axis::Namespace | Axis::Itself => 4,
        Axis::Descendant | Axis::DescendantOrSelf => 2,
        _ => 1,
    };
    Ok(match filter {
        Condition::Always(_) | Condition::Shape(_) => filter,
        _ if is_outermost || height < repeats_from => filter,
        _ => {
            binder.memos += 1;
            Condition::Memo(Box::new(Memo::new(
                filter,
                binder.memos - memos_before <= 2,
            )))
        }
    })
}

/// `boolean(expr)`, which does not use the position.
pub(super) fn bind(
    binder: &mut Binder<'_, '_>,
    expr: &Expr,
    focus: Focus<'_>,
) -> Result<Condition> {
    if !expr.uses_context() {
        let expression = expressions::bind(binder, expr, Type::Boolean, Focus::ROOT)?;
        return Ok(computed(expression));
    }
    match expr {
        Expr::And(operands) => all(binder, operands, focus),
        Expr::Or(operands) | Expr::Union(operands) => {
            let each = |operand| bind(binder, operand, focus);
            Ok(Condition::any(
                operands.iter().map(each).collect::<Result<_>>()?,
            ))
        }
        Expr::Call(Function::Not, operand) => Ok(bind(binder, &operand[0], focus)?.negated()),
        Expr::Call(Function::Boolean, operand) => bind(binder, &operand[0], focus),
        Expr::Path(Start::Context, steps) if is_joinable(binder, steps)? => {
            semi_join(binder, steps, focus)
        }
        _ => leaf(binder, expr, focus),
    }
}

pub(crate) fn all(
    binder: &mut Binder<'_, '_>,
    operands: &[Expr],
    focus: Focus<'_>,
) -> Result<Condition> {
    let each = |operand| Ok((bind(binder, operand, focus)?, None));
    let conjuncts = operands.iter().map(each).collect::<Result<_>>()?;
    Ok(simplify::all(binder, conjuncts))
}

fn is_joinable(binder: &Binder<'_, '_>, steps: &[ast::Step]) -> Result<bool> {
    for predicate in steps.iter().flat_map(|step| &step.predicates) {
        if paths::is_positional(binder, predicate)? {
            return Ok(false);
        }
    }
    Ok(steps.is_empty() || binder.depth as usize + steps.len() <= DEEPEST_JOIN)
}

fn semi_join(
    binder: &mut Binder<'_, '_>,
    steps: &[ast::Step],
    focus: Focus<'_>,
) -> Result<Condition> {
    let Some((first, rest)) = steps.split_first() else {
        return Ok(Condition::Always(true));
    };
    let mut step = paths::bind_step(binder, first, rest, focus, (&mut 0, &mut 0))?;
    if step.slots.is_empty() {
        return Ok(Condition::Always(false));
    }
    step.is_single = step.filter.is_some()
        && !step.is_in_hierarchy()
        && graph::fanout(binder.cx.schema, step.axis, focus.slots, &step.slots) == Fanout::Single;
    Ok(Condition::Exists(Box::new(step)))
}

#[inline(never)]
fn leaf(binder: &mut Binder<'_, '_>, expr: &Expr, focus: Focus<'_>) -> Result<Condition> {
    if let Some(condition) = value_tests::test_of_dot(binder, expr, focus)? {
        return Ok(condition);
    }
    if let Some(rewritten) = as_predicate_on_nodes(binder, expr)? {
        return bind(binder, &rewritten, focus);
    }
    if let Some(rewritten) = as_predicate_on_first(binder, expr, focus)? {
        return bind(binder, &rewritten, focus);
    }
    #[cfg(feature = "fast")]
    if let Some(rewritten) = super::unions::as_alternatives(binder, expr, focus)? {
        return bind(binder, &rewritten, focus);
    }
    let expression = match binder.type_of(expr)? {
        Type::Nodes => expressions::aggregate(binder, Reduction::Exists, expr, focus)?,
        _ => expressions::unfolded(binder, expr, focus)?,
    };
    Ok(computed(expression))
}

fn computed(expression: Expression) -> Condition {
    match expression {
        Expression::Constant(value) => Condition::Always(value.to_boolean()),
        expression => Condition::Computed(Box::new(expression), Slices::default()),
    }
}

/// Turns `nodes op constant` into `nodes[. op constant]`, and `between` likewise.
pub(super) fn as_predicate_on_nodes(binder: &Binder<'_, '_>, expr: &Expr) -> Result<Option<Expr>> {
    let is_nodes = |expr: &Expr| expr.result_type() == Type::Nodes && !is_dot(expr);
    Ok(match expr {
        Expr::Compare(comparison, left, right) => {
            let (nodes, comparison, other) = match is_nodes(left) && !right.uses_context() {
                true => (left, *comparison, right),
                false => (right, comparison.mirrored(), left),
            };
            let applies =
                is_nodes(nodes) && !other.uses_context() && binder.type_of(other)? != Type::Boolean;
            applies.then(|| {
                restricted(
                    nodes,
                    Expr::Compare(comparison, dot().into(), other.clone()),
                )
            })
        }
        Expr::Call(Function::Between, arguments) => match &arguments[..] {
            [nodes, low, high]
                if is_nodes(nodes) && !low.uses_context() && !high.uses_context() =>
            {
                let between = Expr::Call(Function::Between, vec![dot(), low.clone(), high.clone()]);
                Some(restricted(nodes, between))
            }
            _ => None,
        },
        _ => None,
    })
}

/// Turns a function of one path's string value into a predicate on that path's first node.
fn as_predicate_on_first(
    binder: &mut Binder<'_, '_>,
    expr: &Expr,
    focus: Focus<'_>,
) -> Result<Option<Expr>> {
    let mut input = None;
    let Some(mut body) = replace_input(expr, false, &dot(), &mut input) else {
        return Ok(None);
    };
    let on_empty = replace_input(expr, false, &Expr::Literal(String::new()), &mut None);
    let (Some(path @ Expr::Path(_, steps)), Some(on_empty)) = (input, on_empty) else {
        return Ok(None);
    };
    body = Expr::Call(Function::Boolean, vec![body]);
    let holds_on_empty = constants::constant(binder, &on_empty)?.to_boolean();
    if holds_on_empty {
        body = not(body);
    }
    let some = restricted(path, body.clone());
    let first = match fanout(binder, steps, focus) {
        Fanout::Single => some,
        fanout => {
            let first = Expr::Filter(Box::new(path.clone()), vec![position_is_one(), body]);
            let is_simple = |step: &ast::Step| is_downward(step.axis) && step.predicates.is_empty();
            // An index or aligned rows find the nodes that pass, though not which of them come first.
            let finds_some_quickly = fanout == Fanout::MostlySingle || binder.cx.has_indexes();
            match finds_some_quickly && steps.iter().all(is_simple) {
                true => Expr::And(vec![some, first]),
                false => first,
            }
        }
    };
    Ok(Some(if holds_on_empty { not(first) } else { first }))
}

pub(crate) fn fanout(binder: &Binder<'_, '_>, steps: &[ast::Step], focus: Focus<'_>) -> Fanout {
    let mut from = focus.slots.to_vec();
    let each = steps.iter().map(|step| {
        if step.hierarchy.is_some() {
            return Fanout::Many;
        }
        let to = paths::matching_slots(binder, step.axis, &binder.bindings.node_test(step), &from);
        let from = core::mem::replace(&mut from, to.clone());
        graph::fanout(binder.cx.schema, step.axis, &from, &to)
    });
    each.max().unwrap_or(Fanout::Single)
}
