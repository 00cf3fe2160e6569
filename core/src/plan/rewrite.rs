//! Walks over and changes to the tree of a query.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use crate::xpath::ast::{Axis, Expr, Function, NodeTest, Start, Step};
use crate::xpath::visit;

pub(crate) fn variables_in(expr: &Expr) -> Vec<String> {
    let mut names = Vec::new();
    visit(expr, &mut |expr| {
        if let Expr::Variable(name) = expr
            && !names.contains(name)
        {
            names.push(name.clone());
        }
    });
    names
}

/// The hierarchies that its steps name.
#[cfg(feature = "hierarchies")]
pub(crate) fn hierarchies_in(expr: &Expr) -> Vec<String> {
    let mut names = Vec::new();
    visit(expr, &mut |expr| {
        if let Expr::Path(_, steps) = expr {
            names.extend(
                steps
                    .iter()
                    .filter_map(|step| step.hierarchy.as_deref().map(String::from)),
            );
        }
    });
    names.dedup();
    names
}

/// The same with `.` for the node in `$name`, unless it has a use for its context already, or uses the
/// variable in a predicate. One plan then serves every value of the variable.
#[cfg(feature = "edit")]
pub(crate) fn with_context_for(expr: &Expr, name: &str) -> Option<Expr> {
    fn replace(expr: &mut Expr, variable: &Expr) {
        match expr {
            _ if expr == variable => *expr = dot(),
            Expr::Path(Start::Nodes(nodes), steps) if **nodes == *variable => {
                *expr = Expr::Path(Start::Context, core::mem::take(steps))
            }
            _ => expr.for_each_operand(&mut |part| replace(part, variable)),
        }
    }
    let (variable, mut rewritten) = (Expr::NodeVariable(name.into()), expr.clone());
    let mut is_apt = !expr.uses_context();
    replace(&mut rewritten, &variable);
    visit(&rewritten, &mut |part| is_apt &= *part != variable);
    is_apt.then_some(rewritten)
}

pub(super) fn dot() -> Expr {
    Expr::Path(Start::Context, Vec::new())
}

pub(super) fn is_dot(expr: &Expr) -> bool {
    matches!(expr, Expr::Path(Start::Context, steps) if steps.is_empty())
}

pub(super) fn step(axis: Axis, test: NodeTest, predicates: Vec<Expr>) -> Step {
    Step {
        hierarchy: None,
        axis,
        test,
        predicates,
    }
}

pub(super) fn not(expr: Expr) -> Expr {
    Expr::Call(Function::Not, alloc::vec![expr])
}

pub(crate) fn position_is_one() -> Expr {
    let position = Expr::Call(Function::Position, Vec::new());
    let one = Expr::Number(1f64.to_bits());
    Expr::Compare(
        crate::xpath::ast::Comparison::Equal,
        position.into(),
        one.into(),
    )
}

/// The nodes of `nodes` for which `predicate`, which is not positional, holds.
pub(super) fn restricted(nodes: &Expr, predicate: Expr) -> Expr {
    let mut nodes = nodes.clone();
    match &mut nodes {
        Expr::Path(_, steps) => match steps.last_mut() {
            Some(last) => last.predicates.push(predicate),
            None => steps.push(step(Axis::Itself, NodeTest::Node, alloc::vec![predicate])),
        },
        Expr::Filter(_, predicates) => predicates.push(predicate),
        _ => return Expr::Filter(Box::new(nodes), alloc::vec![predicate]),
    }
    nodes
}

/// Whether the function takes a node-set as its first node's string value.
fn takes_values(function: Function, argument: usize) -> bool {
    use Function::*;
    let by_nodes = function == Id || (function.needs_nodes() && argument == 0);
    let other = matches!(function, Boolean | Not | Lang | Position | Last);
    !(by_nodes || other || (function == Between && argument == 0))
}

/// `expr` with `with` in the place of its one path from the context, if it has just one and uses
/// only that path's string value. `input` is set to the path.
pub(super) fn replace_input<'e>(
    expr: &'e Expr,
    as_value: bool,
    with: &Expr,
    input: &mut Option<&'e Expr>,
) -> Option<Expr> {
    if !expr.uses_context() {
        return Some(expr.clone());
    }
    if let Expr::Path(Start::Context, _) = expr {
        return (as_value && *input.get_or_insert(expr) == expr).then(|| with.clone());
    }
    let mut inner = |expr: &'e Expr, as_value| replace_input(expr, as_value, with, input);
    let is_plain = |expr: &Expr| {
        use crate::xpath::ast::Type;
        matches!(expr.result_type(), Type::Number | Type::String)
    };
    Some(match expr {
        Expr::Or(all) => Expr::Or(
            all.iter()
                .map(|expr| inner(expr, false))
                .collect::<Option<_>>()?,
        ),
        Expr::And(all) => Expr::And(
            all.iter()
                .map(|expr| inner(expr, false))
                .collect::<Option<_>>()?,
        ),
        // The one node of `.` compares as its string does, except with a boolean.
        Expr::Compare(comparison, left, right) => Expr::Compare(
            *comparison,
            inner(left, is_dot(left) && is_plain(right))?.into(),
            inner(right, is_dot(right) && is_plain(left))?.into(),
        ),
        Expr::Arithmetic(first, rest) => {
            let first = inner(first, true)?.into();
            let rest = rest
                .iter()
                .map(|(operator, expr)| Some((*operator, inner(expr, true)?)));
            Expr::Arithmetic(first, rest.collect::<Option<_>>()?)
        }
        Expr::Negate(operand) => Expr::Negate(inner(operand, true)?.into()),
        Expr::Call(
            Function::Lang | Function::Position | Function::Last | Function::Id | Function::Lookup,
            _,
        ) => {
            return None;
        }
        Expr::Call(function, arguments) => {
            let argument = |(index, expr): (usize, &'e Expr)| {
                inner(
                    expr,
                    takes_values(*function, index)
                        || (*function == Function::Between && is_dot(expr)),
                )
            };
            Expr::Call(
                *function,
                arguments
                    .iter()
                    .enumerate()
                    .map(argument)
                    .collect::<Option<_>>()?,
            )
        }
        _ => return None,
    })
}
