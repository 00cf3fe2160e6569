//! Binds a path that many contexts share a part of, such as `../item/price` or `preceding::item/@key`.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::rewrite::step;
use super::{Binder, Focus, expressions, paths};
use crate::Result;
use crate::exec::Strategy;
use crate::exec::path::NodeSet;
use crate::exec::scalar::{Aggregate, Expression, Reduction, SharedPath, Side, Task};
use crate::graph::{self, NodeKind, Slot};
use crate::xpath::ast::{self, Axis, Comparison, Expr, NodeTest, Start, Type};

/// With fewer pairs of a context and a node under each ancestor, it is quicker to follow the path for a
/// batch of contexts.
const FEWEST_PAIRS: f64 = 256.0;

/// A path from the context, cut at its ancestor.
struct Cut<'e> {
    ancestor: Expr,
    nodes: Expr,
    /// For an axis to one side, the steps up to where it starts, whether it leads to later nodes, and
    /// the steps that follow it.
    side: Option<(&'e [ast::Step], bool, &'e [ast::Step])>,
}

fn relative(steps: &[ast::Step]) -> Expr {
    Expr::Path(Start::Context, steps.to_vec())
}

pub(super) fn total(
    binder: &mut Binder<'_, '_>,
    reduction: Reduction,
    nodes: &Expr,
    focus: Focus<'_>,
) -> Result<Option<Expression>> {
    let is_total = matches!(reduction, Reduction::Count | Reduction::Sum);
    match cut(binder, nodes, focus)? {
        Some(cut) if is_total && cut.side.is_none() => {
            bind(binder, &cut, focus, &mut |_, nodes, _| {
                Ok(Task::Total(Aggregate::new(reduction, nodes)))
            })
        }
        _ => Ok(None),
    }
}

/// `nodes comparison other`, where `other` is no boolean.
pub(super) fn comparison(
    binder: &mut Binder<'_, '_>,
    comparison: Comparison,
    nodes: &Expr,
    other: &Expr,
    focus: Focus<'_>,
) -> Result<Option<Expression>> {
    let is_numeric = !comparison.is_equality() || binder.type_of(other)? == Type::Number;
    let Some(cut) = cut(binder, nodes, focus)? else {
        return Ok(None);
    };
    bind(binder, &cut, focus, &mut |binder, nodes, reached| {
        let other = expressions::operand(binder, other, focus)?;
        let side = cut.side.map(|(up, is_after, steps)| -> Result<Side> {
            Ok(Side {
                pivot: paths::bind(binder, &relative(up), focus)?.plan,
                is_after,
                values: paths::bind(binder, &relative(steps), reached)?.plan.into(),
            })
        });
        Ok(Task::Compare {
            nodes,
            side: side.transpose()?,
            comparison,
            is_numeric,
            other,
        })
    })
}

/// Makes the task of the nodes below the ancestor, given what is known of them.
type BindTask<'t> = &'t mut dyn FnMut(&mut Binder<'_, '_>, NodeSet, Focus<'_>) -> Result<Task>;

#[inline(never)]
fn bind(
    binder: &mut Binder<'_, '_>,
    cut: &Cut<'_>,
    focus: Focus<'_>,
    task: BindTask<'_>,
) -> Result<Option<Expression>> {
    let id = binder.new_operator();
    let ancestor = paths::bind(binder, &cut.ancestor, focus)?;
    let nodes = paths::bind(
        binder,
        &cut.nodes,
        Focus::each(&ancestor.slots, ancestor.estimate),
    )?;
    let task = task(
        binder,
        nodes.plan,
        Focus::each(&nodes.slots, nodes.estimate),
    )?;
    binder.note(id, ancestor.estimate, || {
        "the steps above, once for each shared ancestor".into()
    });
    let path = SharedPath::new(id, ancestor.plan, task);
    Ok(Some(Expression::SharedPath(Box::new(path))))
}

#[inline(never)]
fn cut<'e>(binder: &Binder<'_, '_>, nodes: &'e Expr, focus: Focus<'_>) -> Result<Option<Cut<'e>>> {
    let (Expr::Path(Start::Context, steps), false) = (nodes, binder.on_values) else {
        return Ok(None);
    };
    let is_upward = |step: &&ast::Step| matches!(step.axis, Axis::Parent | Axis::Ancestor);
    let (up, down) = steps.split_at(steps.iter().take_while(is_upward).count());
    let Some((first, rest)) = down.split_first() else {
        return Ok(None);
    };
    let cut = match cut_side(binder, up, first, rest, focus)? {
        None if !up.is_empty() => Some(Cut {
            ancestor: relative(up),
            nodes: relative(down),
            side: None,
        }),
        cut => cut,
    };
    Ok(cut.filter(|cut| is_shared(binder, cut, focus)))
}

/// The nodes on one side are those of both sides whose positions say so.
fn cut_side<'e>(
    binder: &Binder<'_, '_>,
    up: &'e [ast::Step],
    first: &ast::Step,
    rest: &'e [ast::Step],
    focus: Focus<'_>,
) -> Result<Option<Cut<'e>>> {
    let has_siblings = |slot: &Slot| {
        !matches!(
            slot.kind(binder.cx.schema),
            NodeKind::Attribute | NodeKind::Namespace
        )
    };
    let (ancestor, axis) = match first.axis {
        _ if first.hierarchy.is_some() || up.iter().any(|step| step.axis != Axis::Parent) => {
            return Ok(None);
        }
        Axis::Preceding | Axis::Following => {
            (Expr::Path(Start::Root, Vec::new()), Axis::Descendant)
        }
        Axis::PrecedingSibling | Axis::FollowingSibling
            if !up.is_empty() || focus.slots.iter().all(has_siblings) =>
        {
            let parent = step(Axis::Parent, NodeTest::Node, Vec::new());
            (relative(&[up, &[parent]].concat()), Axis::Child)
        }
        _ => return Ok(None),
    };
    for predicate in &first.predicates {
        if paths::is_positional(binder, predicate)? {
            return Ok(None);
        }
    }
    let is_after = matches!(first.axis, Axis::Following | Axis::FollowingSibling);
    Ok(Some(Cut {
        ancestor,
        nodes: relative(&[step(axis, first.test.clone(), first.predicates.clone())]),
        side: Some((up, is_after, rest)),
    }))
}

/// Whether each context has at most one ancestor, and each ancestor enough to share.
fn is_shared(binder: &Binder<'_, '_>, cut: &Cut<'_>, focus: Focus<'_>) -> bool {
    let follow = |step: &ast::Step, from: &[Slot]| {
        // Binding the step will report what is wrong with it.
        paths::unfiltered(binder, Default::default(), step, from)
            .map_or_else(|_| Vec::new(), |step| step.slots)
    };
    let total = |slots: &[Slot]| -> f64 {
        let counts = slots.iter().map(|slot| slot.count(binder.cx.schema));
        counts.map(f64::from).sum()
    };
    let mut slots = alloc::vec![Slot::ROOT];
    if let Expr::Path(Start::Context, steps) = &cut.ancestor {
        slots = focus.slots.to_vec();
        for step in steps {
            slots = follow(step, &slots);
            if step.axis == Axis::Ancestor
                && (step.hierarchy.is_some() || graph::can_nest(binder.cx.schema, &slots))
            {
                return false;
            }
        }
    }
    let (ancestors, mut nodes) = (total(&slots), 0.0);
    if let Expr::Path(_, steps) = &cut.nodes {
        for step in steps {
            slots = follow(step, &slots);
            nodes += total(&slots);
        }
    }
    let sharing = total(focus.slots) / ancestors;
    let is_worth = focus.is_repeated && sharing >= 2.0;
    match binder.cx.strategy {
        Strategy::Navigate => false,
        Strategy::Join => true,
        _ => is_worth && sharing * nodes / ancestors >= FEWEST_PAIRS,
    }
}
