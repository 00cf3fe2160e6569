//! Takes a union such as `preceding::a | following::b` apart. Each path has a way to be decided for all
//! contexts at once, where their union would have to be listed for each.

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;

use super::rewrite::{not, restricted, step};
use super::{Binder, Focus, paths, visit};
use crate::Result;
use crate::graph::is_downward;
use crate::xpath::ast::{Axis, Expr, Function, NodeTest, Operator, Start, Step, Type};

/// What surrounds a union is copied for each operand, so these bound the plan's growth.
const MOST_UNIONS: usize = 2;
const MOST_OPERANDS: usize = 8;

fn may_copy(binder: &Binder<'_, '_>, expr: &Expr, focus: Focus<'_>) -> bool {
    let (mut unions, mut widest) = (0, 0);
    visit(expr, &mut |part| {
        if let Expr::Union(operands) = part {
            (unions, widest) = (unions + 1, operands.len().max(widest));
        }
    });
    let is_small = (1..=MOST_UNIONS).contains(&unions) && widest <= MOST_OPERANDS;
    is_small && focus.is_repeated && !binder.on_values
}

/// Node-sets whose union is `nodes`.
fn branches(binder: &Binder<'_, '_>, nodes: &Expr) -> Result<Vec<Expr>> {
    Ok(match nodes {
        Expr::Union(operands) => operands.clone(),
        Expr::Path(Start::Nodes(start), steps) => {
            let extended = |branch| match branch {
                Expr::Path(start, first) => Expr::Path(start, [&first[..], steps].concat()),
                other => Expr::Path(Start::Nodes(Box::new(other)), steps.clone()),
            };
            branches(binder, start)?.into_iter().map(extended).collect()
        }
        Expr::Filter(inner, predicates) if !any_positional(binder, predicates)? => {
            let filtered = |branch| {
                (predicates.iter()).fold(branch, |nodes, it| restricted(&nodes, it.clone()))
            };
            branches(binder, inner)?.into_iter().map(filtered).collect()
        }
        _ => vec![nodes.clone()],
    })
}

fn any_positional(binder: &Binder<'_, '_>, predicates: &[Expr]) -> Result<bool> {
    (predicates.iter()).try_fold(
        false,
        |any, it| Ok(any || paths::is_positional(binder, it)?),
    )
}

/// The branches, if there are several and one leaves the context's subtree.
fn split(binder: &Binder<'_, '_>, nodes: &Expr) -> Result<Option<Vec<Expr>>> {
    let leaves = |branch: &Expr| match branch {
        Expr::Path(Start::Context, steps) => steps.iter().any(|step| !is_downward(step.axis)),
        _ => false,
    };
    let branches = branches(binder, nodes)?;
    Ok((branches.len() > 1 && branches.iter().any(leaves)).then_some(branches))
}

/// The condition `expr` as an `or`, if it asks whether a union has a node, or one that compares so.
#[inline(never)]
pub(super) fn as_alternatives(
    binder: &Binder<'_, '_>,
    expr: &Expr,
    focus: Focus<'_>,
) -> Result<Option<Expr>> {
    if !may_copy(binder, expr, focus) {
        return Ok(None);
    }
    let Expr::Compare(comparison, left, right) = expr else {
        return Ok(split(binder, expr)?.map(Expr::Or));
    };
    for (comparison, nodes, other) in [
        (*comparison, left, right),
        (comparison.mirrored(), right, left),
    ] {
        if binder.type_of(other)? != Type::Boolean
            && let Some(branches) = split(binder, nodes)?
        {
            let compared = |branch: Expr| Expr::Compare(comparison, branch.into(), other.clone());
            return Ok(Some(Expr::Or(branches.into_iter().map(compared).collect())));
        }
    }
    Ok(None)
}

/// The axis that has all the nodes of this one. Those that it gives share no nodes.
fn widest(axis: Axis) -> Option<Axis> {
    use Axis::*;
    match axis {
        Following | FollowingSibling => Some(Following),
        Preceding | PrecedingSibling => Some(Preceding),
        Ancestor | Parent => Some(Ancestor),
        Descendant | Child => Some(Descendant),
        Itself => Some(Itself),
        AncestorOrSelf | DescendantOrSelf | Attribute | Namespace => None,
    }
}

/// `count(nodes)` as a sum, if they are a union of single steps. Each step leaves out the nodes that an
/// earlier one has counted.
#[inline(never)]
pub(super) fn as_sum_of_counts(
    binder: &Binder<'_, '_>,
    nodes: &Expr,
    focus: Focus<'_>,
) -> Result<Option<Expr>> {
    if !may_copy(binder, nodes, focus) {
        return Ok(None);
    }
    let mut steps = Vec::<Step>::new();
    for branch in split(binder, nodes)?.unwrap_or_default() {
        let Expr::Path(Start::Context, mut own) = branch else {
            return Ok(None);
        };
        let last = (own.pop()).unwrap_or_else(|| step(Axis::Itself, NodeTest::Node, Vec::new()));
        let is_single = own.is_empty() && last.hierarchy.is_none();
        match widest(last.axis) {
            _ if !is_single || any_positional(binder, &last.predicates)? => return Ok(None),
            Some(axis) if axis == last.axis => steps.insert(0, last),
            Some(_) => steps.push(last),
            None => return Ok(None),
        }
    }
    let path = |step| Expr::Path(Start::Context, vec![step]);
    let mut counts = steps.iter().enumerate().map(|(index, own)| {
        let overlaps = |earlier: &&Step| widest(earlier.axis) == widest(own.axis);
        let is_new = |it: &Step| {
            not(path(step(
                Axis::Itself,
                it.test.clone(),
                it.predicates.clone(),
            )))
        };
        let mut own = own.clone();
        (own.predicates).extend(steps[..index].iter().filter(overlaps).map(is_new));
        Expr::Call(Function::Count, vec![path(own)])
    });
    Ok(counts.next().map(|first| {
        let rest = counts.map(|count| (Operator::Add, count));
        Expr::Arithmetic(first.into(), rest.collect())
    }))
}
