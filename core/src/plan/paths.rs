//! Binds paths, unions and filters.

use alloc::boxed::Box;
use alloc::string::ToString;
use alloc::vec::Vec;

use super::{Binder, Focus, conditions, constants, expressions};
use crate::exec::filter::Condition;
use crate::exec::path::{ById, NodeSet, Path, Positional, Step};
use crate::exec::run::{OperatorId, Slices};
use crate::exec::scalar::Expression;
use crate::graph::{self, Item, Set, Slot, is_downward};
use crate::image::range::signature;
use crate::image::schema::Role;
use crate::sync::Shared;
use crate::xpath::ast::{self, Axis, Comparison, Expr, Function, NodeTest, Start, Type};
use crate::{Error, ErrorKind, Result};

/// A node-set's plan, with what is known of its nodes.
pub(crate) struct Bound {
    pub plan: NodeSet,
    pub slots: Vec<Slot>,
    pub(super) mask: u64,
    pub estimate: u64,
}

impl Bound {
    /// For something that is evaluated for each of its nodes.
    pub(super) fn focus(&self) -> Focus<'_> {
        Focus {
            mask: self.mask,
            ..Focus::each(&self.slots, self.estimate)
        }
    }

    pub(super) fn known(set: Shared<Set>) -> Self {
        Self {
            slots: set.slots(),
            mask: 0,
            estimate: set.len() as u64,
            plan: NodeSet::Known(set),
        }
    }
}

/// With no statistics on values, a predicate is taken to keep one node in this many. Only
/// `explain` sees the result.
const GUESSED_SELECTIVITY: u64 = 3;

pub(crate) fn bind(binder: &mut Binder<'_, '_>, expr: &Expr, focus: Focus<'_>) -> Result<Bound> {
    match expr {
        Expr::Path(start, steps) => path(binder, start, steps, focus),
        Expr::Union(operands) => union(binder, operands, focus),
        Expr::Filter(nodes, predicates) => filter(binder, nodes, predicates, focus),
        Expr::Call(Function::Id, arguments) => by_id(binder, &arguments[0], focus),
        #[cfg(feature = "lists")]
        Expr::Call(function, arguments) if expr.result_type() == Type::Nodes => {
            super::lists::nodes(binder, *function, arguments, focus)
        }
        #[cfg(feature = "edit")]
        Expr::NodeVariable(name) => {
            let node = binder.bindings.node(name)?;
            Ok(Bound::known(Shared::new(Set::of(node))))
        }
        _ => Err(Error::new(
            ErrorKind::Query,
            "the query gives a value, not nodes",
        )),
    }
}

/// As [`bind`], but evaluated now if more than one context would repeat it.
pub(super) fn operand_nodes(
    binder: &mut Binder<'_, '_>,
    expr: &Expr,
    focus: Focus<'_>,
) -> Result<Bound> {
    if focus.is_repeated && !expr.uses_context() {
        return constants::constant_set(binder, expr).map(Bound::known);
    }
    bind(binder, expr, focus)
}

fn union(binder: &mut Binder<'_, '_>, operands: &[Expr], focus: Focus<'_>) -> Result<Bound> {
    let (mut plans, mut slots, mut estimate) = (Vec::new(), Vec::new(), 0);
    for operand in operands {
        let bound = match operand.uses_context() {
            true => bind(binder, operand, focus)?,
            false => Bound::known(constants::constant_set(binder, operand)?),
        };
        plans.push(bound.plan);
        slots.extend(bound.slots);
        estimate += bound.estimate;
    }
    crate::sort::sort_by(&mut slots, Ord::cmp);
    slots.dedup();
    Ok(Bound {
        plan: NodeSet::Union(plans),
        slots,
        mask: 0,
        estimate,
    })
}

fn filter(
    binder: &mut Binder<'_, '_>,
    nodes: &Expr,
    predicates: &[Expr],
    focus: Focus<'_>,
) -> Result<Bound> {
    let mut inner = operand_nodes(binder, nodes, focus)?;
    let positional = positional(binder, predicates, inner.focus())?;
    if let Some(first) = positional.first().filter(|_| focus.is_repeated) {
        inner.plan.narrow_to(first);
    }
    Ok(Bound {
        plan: NodeSet::Filter(Box::new(inner.plan), positional),
        ..inner
    })
}

fn by_id(binder: &mut Binder<'_, '_>, argument: &Expr, focus: Focus<'_>) -> Result<Bound> {
    let operand = expressions::operand(binder, argument, focus)?;
    let schema = binder.cx.schema;
    let is_id = |column| schema.column(column).role == Role::IdAttribute;
    let tracks =
        (schema.track_ids()).filter(|&track| schema.named_columns(track).iter().any(is_id));
    Ok(Bound {
        plan: NodeSet::ById(Box::new(ById {
            operand,
            table: binder.ids.clone(),
        })),
        slots: tracks.map(Slot::member).collect(),
        mask: 0,
        estimate: focus.estimate,
    })
}

fn path(
    binder: &mut Binder<'_, '_>,
    start: &Start,
    steps: &[ast::Step],
    focus: Focus<'_>,
) -> Result<Bound> {
    let first = match start {
        Start::Context => None,
        Start::Root => Some(Bound::known(Shared::new(Set::of(Item::ROOT)))),
        Start::Nodes(nodes) => Some(operand_nodes(binder, nodes, focus)?),
    };
    steps_from(binder, first, steps, focus)
}

/// Takes `steps` from the nodes of `set`.
#[cfg(feature = "lists")]
pub(crate) fn bind_from(
    binder: &mut Binder<'_, '_>,
    set: Set,
    steps: &[ast::Step],
) -> Result<Bound> {
    steps_from(
        binder,
        Some(Bound::known(Shared::new(set))),
        steps,
        Focus::ROOT,
    )
}

/// With no `first`, the steps start from the context.
fn steps_from(
    binder: &mut Binder<'_, '_>,
    first: Option<Bound>,
    steps: &[ast::Step],
    focus: Focus<'_>,
) -> Result<Bound> {
    let focus = first.as_ref().map_or(focus, Bound::focus);
    let (mut mask, mut estimate) = (focus.mask, focus.estimate);
    let mut bound: Vec<Step> = Vec::with_capacity(steps.len());
    let starts_at_root = focus.slots == [Slot::ROOT];
    for step in steps {
        binder.shares_verdicts = starts_at_root;
        let slots = bound.last().map_or(focus.slots, |last| &last.slots);
        let from = Focus {
            mask,
            ..Focus::each(slots, estimate)
        };
        let next = bind_step(binder, step, &[], from, (&mut mask, &mut estimate))?;
        bound.push(next);
    }
    prune_dead_ends(binder, &mut bound);
    for index in 1..bound.len() {
        bound[index].streams = match bound[index].axis {
            _ if bound[index].is_in_hierarchy() => false,
            Axis::Itself | Axis::Attribute | Axis::Namespace => true,
            axis => {
                is_downward(axis) && !graph::can_nest(binder.cx.schema, &bound[index - 1].slots)
            }
        };
    }
    Ok(Bound {
        slots: bound
            .last()
            .map_or(focus.slots, |last| &last.slots)
            .to_vec(),
        mask,
        estimate,
        plan: NodeSet::Path(Path {
            start: first.map(|first| Box::new(first.plan)),
            steps: bound,
        }),
    })
}

/// Drops the slots from which the next step leads nowhere.
fn prune_dead_ends(binder: &Binder<'_, '_>, steps: &mut [Step]) {
    for index in (1..steps.len()).rev() {
        let (earlier, later) = steps.split_at_mut(index);
        let (step, next) = (&mut earlier[index - 1], &later[0]);
        if next.slots.is_empty() {
            step.slots.clear();
        } else if step.slots.len() > 1 && step.positional.is_empty() && is_downward(next.axis) {
            let is_ours = |slot| step.slots.binary_search(&slot).is_ok();
            step.slots = next.reach(binder.cx, graph::inverse(next.axis), &next.slots, &is_ours);
        }
    }
}

pub(super) fn matching_slots(
    binder: &Binder<'_, '_>,
    axis: Axis,
    test: &NodeTest,
    from: &[Slot],
) -> Vec<Slot> {
    let schema = binder.cx.schema;
    let passes = |slot: Slot| slot.passes(schema, axis, test);
    match (axis, test, from) {
        // Most queries begin so, and need no edges.
        (Axis::Descendant, NodeTest::Name(..), [Slot::ROOT]) if cfg!(feature = "fast") => {
            let all = schema.track_ids().map(Slot::member);
            all.filter(|&slot| passes(slot)).collect()
        }
        _ => graph::reach(schema, axis, from, &passes),
    }
}

/// A step with no predicates yet, and the slots that it can lead to from `from`.
pub(super) fn unfiltered(
    binder: &Binder<'_, '_>,
    id: OperatorId,
    step: &ast::Step,
    from: &[Slot],
) -> Result<Step> {
    let axis = step.axis;
    let mut bound = Step::new(id, axis, binder.bindings.node_test(step), Vec::new());
    #[cfg(feature = "hierarchies")]
    if let Some(name) = &step.hierarchy {
        let cx = &*binder.cx;
        bound.take_in_hierarchy(cx, name)?;
        let passes = |slot: Slot| slot.passes(cx.schema, axis, &bound.test);
        bound.slots = bound.reach(cx, axis, from, &passes);
        return Ok(bound);
    }
    bound.slots = matching_slots(binder, axis, &bound.test, from);
    bound.source = from.first().copied().filter(|_| from.len() == 1);
    Ok(bound)
}

/// Binds a step whose nodes must also lead along `then`, and gives their mask and number.
pub(super) fn bind_step(
    binder: &mut Binder<'_, '_>,
    step: &ast::Step,
    then: &[ast::Step],
    from: Focus<'_>,
    (mask, estimate): (&mut u64, &mut u64),
) -> Result<Step> {
    let (id, axis) = (binder.new_operator(), step.axis);
    let mut bound = unfiltered(binder, id, step, from.slots)?;
    let (mut slots, test) = (core::mem::take(&mut bound.slots), &bound.test);
    binder.keep(size_of::<Step>() + size_of_val(&slots[..]))?;
    *mask = if is_downward(axis) && !bound.is_in_hierarchy() {
        from.mask
    } else {
        0
    };
    if let NodeTest::Name(_, Some(local)) = test
        && binder.cx.has_indexes()
        && !matches!(axis, Axis::Attribute | Axis::Namespace)
    {
        *mask |= signature(local);
    }
    let total = |slots: &[Slot]| {
        slots
            .iter()
            .map(|slot| u64::from(slot.count(binder.cx.schema)))
            .sum::<u64>()
    };
    let share = from.estimate as f64 / total(from.slots).max(1) as f64;
    let reached = libm::ceil(total(&slots) as f64 * share.min(1.0)) as u64;
    let kept = |rows: u64, _| rows.div_ceil(GUESSED_SELECTIVITY);
    *estimate = step.predicates.iter().fold(reached, kept);

    binder.note(id, *estimate, || {
        let hierarchy = step
            .hierarchy
            .iter()
            .map(|name| alloc::format!("{{{name}}}"));
        hierarchy
            .chain([[axis.name(), "::", &test.to_string()].concat()])
            .collect()
    });

    binder.depth += 1;
    binder.deepest = binder.deepest.max(binder.depth);
    let focus = Focus {
        mask: *mask,
        ..Focus::each(&slots, reached)
    };
    let mut plain = 0;
    while plain < step.predicates.len() && !is_positional(binder, &step.predicates[plain])? {
        plain += 1;
    }
    let filter = conditions::step_filter(binder, axis, &step.predicates[..plain], then, focus)?;
    let positional = positional(binder, &step.predicates[plain..], focus)?;
    binder.depth -= 1;
    if matches!(filter, Condition::Always(false)) {
        slots.clear();
    }
    bound.slots = slots;
    bound.filter = Some(filter).filter(|filter| !matches!(filter, Condition::Always(_)));
    bound.positional = positional;
    Ok(bound)
}

pub(super) fn is_positional(binder: &Binder<'_, '_>, predicate: &Expr) -> Result<bool> {
    Ok(predicate.uses_position() || binder.type_of(predicate)? == Type::Number)
}

fn positional(
    binder: &mut Binder<'_, '_>,
    predicates: &[Expr],
    focus: Focus<'_>,
) -> Result<Vec<Positional>> {
    let mut bound = Vec::new();
    for predicate in predicates {
        if let Some(range) = plain_positions(binder, predicate)? {
            bound.push(range);
            continue;
        }
        let expression = expressions::bind(binder, predicate, Type::Boolean, focus)?;
        bound.push(Positional::Where(Box::new(expression), Slices::default()));
    }
    Ok(bound)
}

/// The range for a predicate that only bounds the position.
fn plain_positions(binder: &mut Binder<'_, '_>, predicate: &Expr) -> Result<Option<Positional>> {
    let is_position = |expr: &Expr| matches!(expr, Expr::Call(Function::Position, _));
    let (comparison, bound) = match predicate {
        Expr::Compare(comparison, left, right) if is_position(left) => (*comparison, &**right),
        Expr::Compare(comparison, left, right) if is_position(right) => {
            (comparison.mirrored(), &**left)
        }
        Expr::And(operands) => {
            let (mut first, mut last) = (1, u32::MAX);
            for operand in operands {
                let plain =
                    matches!(operand, Expr::Compare(..)).then(|| plain_positions(binder, operand));
                let Some(Positional::Range(low, high)) = plain.transpose()?.flatten() else {
                    return Ok(None);
                };
                (first, last) = (first.max(low), last.min(high));
            }
            return Ok(Some(Positional::Range(first, last)));
        }
        Expr::Variable(_) => (Comparison::Equal, predicate),
        _ => return Ok(None),
    };
    if comparison == Comparison::Equal && matches!(bound, Expr::Call(Function::Last, _)) {
        return Ok(Some(Positional::Last));
    }
    if bound.uses_context() || binder.type_of(bound)? != Type::Number {
        return Ok(None);
    }
    let Expression::Constant(bound) = expressions::bind(binder, bound, Type::Number, Focus::ROOT)?
    else {
        return Ok(None);
    };
    Ok(
        super::value_tests::interval(comparison, bound.to_number()).map(|(low, high)| {
            Positional::Range((libm::ceil(low) as u32).max(1), libm::floor(high) as u32)
        }),
    )
}
