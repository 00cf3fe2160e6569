//! Binds a path that many contexts share a part of, such as `../item/price` or `preceding::item/@key`.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::rewrite::step;
use super::{Binder, Focus, expressions, paths};
use crate::Result;
use crate::exec::Strategy;
use crate::exec::path::NodeSet;
use crate::exec::scalar::{Aggregate, Expression, Reduction, SharedPath, Side, Task};
use crate::graph::{self, Fanout, NodeKind, Slot};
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
    sharing: Sharing,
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
    if !matches!(reduction, Reduction::Count | Reduction::Sum) {
        return Ok(None);
    }
    let is_sum = reduction == Reduction::Sum;
    let cut = cut(binder, nodes, focus)?;
    let Some(cut) = cut.filter(|cut| adds_up(binder, cut, is_sum)) else {
        return Ok(None);
    };
    let direct =
        |binder: &mut Binder<'_, '_>| Ok(reduction.of(paths::bind(binder, nodes, focus)?.plan));
    bind(
        binder,
        &cut,
        focus,
        &direct,
        &mut |binder, nodes, reached| {
            Ok(match bind_side(binder, &cut, focus, reached)? {
                Some(side) => Task::SideTotal {
                    nodes,
                    side,
                    is_sum,
                },
                None => Task::Total(Aggregate::new(reduction, nodes)),
            })
        },
    )
}

/// Whether a total on one side is that of its nodes' own totals, and is worth a table.
fn adds_up(binder: &Binder<'_, '_>, cut: &Cut<'_>, is_sum: bool) -> bool {
    let (Some((up, _, rest)), Expr::Path(_, steps)) = (cut.side, &cut.nodes) else {
        return true;
    };
    // These never lead from two nodes to the same one.
    let is_apart = |step: &ast::Step| {
        step.hierarchy.is_none()
            && matches!(step.axis, Axis::Child | Axis::Attribute | Axis::Itself)
    };
    let may_nest = |step: &ast::Step| {
        let test = binder.bindings.node_test(step);
        let slots = || paths::matching_slots(binder, step.axis, &test, &[Slot::ROOT]);
        step.axis == Axis::Descendant && graph::can_nest(binder.cx.schema, &slots())
    };
    rest.iter().all(is_apart)
        && match is_sum {
            // Rounding depends on the order, which is that of the nodes only if they lie apart.
            true => !steps.iter().any(may_nest),
            // A single step counts its own nodes.
            false => !up.is_empty() || !rest.is_empty(),
        }
}

fn bind_side(
    binder: &mut Binder<'_, '_>,
    cut: &Cut<'_>,
    focus: Focus<'_>,
    reached: Focus<'_>,
) -> Result<Option<Side>> {
    let Some((up, is_after, steps)) = cut.side else {
        return Ok(None);
    };
    Ok(Some(Side {
        pivot: paths::bind(binder, &relative(up), focus)?.plan,
        is_after,
        values: paths::bind(binder, &relative(steps), reached)?.plan.into(),
    }))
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
    let is_always = |cut: Cut<'_>| cut.sharing == Sharing::Always;
    if cut.sharing != Sharing::Always && self::cut(binder, other, focus)?.is_some_and(is_always) {
        return Ok(None);
    }
    let direct =
        |binder: &mut Binder<'_, '_>| expressions::compare(binder, comparison, nodes, other, focus);
    bind(
        binder,
        &cut,
        focus,
        &direct,
        &mut |binder, nodes, reached| {
            let other = expressions::operand(binder, other, focus)?;
            Ok(Task::Compare {
                nodes,
                side: bind_side(binder, &cut, focus, reached)?,
                comparison,
                is_numeric,
                other,
            })
        },
    )
}

/// Makes the task of the nodes below the ancestor, given what is known of them.
type BindTask<'t> = &'t mut dyn FnMut(&mut Binder<'_, '_>, NodeSet, Focus<'_>) -> Result<Task>;

#[inline(never)]
fn bind(
    binder: &mut Binder<'_, '_>,
    cut: &Cut<'_>,
    focus: Focus<'_>,
    direct: &dyn Fn(&mut Binder<'_, '_>) -> Result<Expression>,
    task: BindTask<'_>,
) -> Result<Option<Expression>> {
    let (is_twice, was_twice) = (cut.sharing == Sharing::InLargeFamilies, binder.binds_twice);
    binder.binds_twice |= is_twice;
    let direct = is_twice.then(|| direct(binder)).transpose()?;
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
    binder.binds_twice = was_twice;
    let path = SharedPath::new(id, ancestor.plan, task, direct);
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
            sharing: Sharing::Never,
        }),
        cut => cut,
    };
    let cut = cut.map(|cut| Cut {
        sharing: sharing(binder, &cut, focus),
        ..cut
    });
    Ok(cut.filter(|cut| cut.sharing != Sharing::Never))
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
        sharing: Sharing::Never,
    }))
}

#[derive(Clone, Copy, PartialEq)]
enum Sharing {
    Never,
    /// Families are small on average, but the graph cannot tell whether one of them is large.
    InLargeFamilies,
    Always,
}

/// Each context must have at most one ancestor, and each ancestor enough to share.
fn sharing(binder: &Binder<'_, '_>, cut: &Cut<'_>, focus: Focus<'_>) -> Sharing {
    let schema = binder.cx.schema;
    let follow = |step: &ast::Step, from: &[Slot]| {
        // Binding the step will report what is wrong with it.
        paths::unfiltered(binder, Default::default(), step, from)
            .map_or_else(|_| Vec::new(), |step| step.slots)
    };
    let total = |slots: &[Slot]| -> f64 {
        let counts = slots.iter().map(|slot| slot.count(schema));
        counts.map(f64::from).sum()
    };
    let mut slots = alloc::vec![Slot::ROOT];
    if let Expr::Path(Start::Context, steps) = &cut.ancestor {
        slots = focus.slots.to_vec();
        for step in steps {
            slots = follow(step, &slots);
            if step.axis == Axis::Ancestor
                && (step.hierarchy.is_some() || graph::can_nest(schema, &slots))
            {
                return Sharing::Never;
            }
        }
    }
    let (contexts, ancestors) = (total(focus.slots), total(&slots));
    let (mut nodes, mut has_many) = (0.0, false);
    if let Expr::Path(_, steps) = &cut.nodes {
        for step in steps {
            let next = follow(step, &slots);
            has_many =
                has_many || graph::fanout(schema, step.axis, &slots, &next) != Fanout::Single;
            nodes += total(&next);
            slots = next;
        }
    }
    let each = contexts / ancestors;
    match binder.cx.strategy {
        Strategy::Navigate => Sharing::Never,
        Strategy::Join => Sharing::Always,
        _ if !focus.is_repeated => Sharing::Never,
        _ if each >= 2.0 && each * nodes / ancestors >= FEWEST_PAIRS => Sharing::Always,
        _ if has_many && !binder.binds_twice && contexts.min(nodes) >= FEWEST_PAIRS => {
            Sharing::InLargeFamilies
        }
        _ => Sharing::Never,
    }
}
