//! Binds paths, unions and filters.

use alloc::boxed::Box;
use alloc::string::ToString;
use alloc::vec::Vec;

use super::{Binder, Calc, Cond, Context, NodeSet, Noted, Operand, Path, Pick, Step};
use crate::graph::{self, Item, Set, Slot};
use crate::image::range::signature;
use crate::image::schema::Role;
use crate::sync::Shared;
use crate::xpath::ast::{self, Axis, Comparison, Expr, Function, NodeTest, Start, Type};
use crate::{Error, ErrorKind, Result};

/// A node-set's plan, with what is known of its nodes.
pub(crate) struct Bound {
    pub plan: NodeSet,
    pub slots: Vec<Slot>,
    mask: u64,
    pub estimate: u64,
}

impl Bound {
    fn context(&self) -> Context<'_> {
        Context {
            slots: &self.slots,
            mask: self.mask,
            estimate: self.estimate,
        }
    }

    fn known(set: Shared<Set>) -> Self {
        Self {
            slots: set.slots(),
            mask: 0,
            estimate: set.len() as u64,
            plan: NodeSet::Known(set),
        }
    }
}

/// With no statistics on values, a predicate is taken to keep one node in this many.
const GUESSED_SELECTIVITY: u64 = 3;

pub(super) fn is_downward(axis: Axis) -> bool {
    use Axis::*;
    matches!(
        axis,
        Child | Descendant | DescendantOrSelf | Attribute | Namespace | Itself
    )
}

impl Binder<'_> {
    pub(crate) fn nodes(&mut self, expr: &Expr, context: Context<'_>) -> Result<Bound> {
        match expr {
            Expr::Path(start, steps) => self.path(start, steps, context),
            Expr::Union(operands) => self.union(operands, context),
            Expr::Filter(nodes, predicates) => self.filter(nodes, predicates, context),
            Expr::Call(Function::Id, arguments) => self.by_id(&arguments[0], context),
            _ => Err(Error::new(
                ErrorKind::Query,
                "the query gives a value, not nodes",
            )),
        }
    }

    /// As [`nodes`](Self::nodes), but evaluated now if more than one context would repeat it.
    pub(super) fn operand_nodes(&mut self, expr: &Expr, context: Context<'_>) -> Result<Bound> {
        if context.estimate > 1 && !expr.uses_context() {
            return self.constant_set(expr).map(Bound::known);
        }
        self.nodes(expr, context)
    }

    fn union(&mut self, operands: &[Expr], context: Context<'_>) -> Result<Bound> {
        let (mut plans, mut slots, mut estimate) = (Vec::new(), Vec::new(), 0);
        for operand in operands {
            let bound = match operand.uses_context() {
                true => self.nodes(operand, context)?,
                false => Bound::known(self.constant_set(operand)?),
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

    fn filter(&mut self, nodes: &Expr, predicates: &[Expr], context: Context<'_>) -> Result<Bound> {
        let inner = self.operand_nodes(nodes, context)?;
        let inner_context = Context {
            estimate: inner.estimate.max(2),
            ..inner.context()
        };
        let picks = self.picks(predicates, inner_context)?;
        Ok(Bound {
            plan: NodeSet::Filter(Box::new(inner.plan), picks),
            ..inner
        })
    }

    fn by_id(&mut self, argument: &Expr, context: Context<'_>) -> Result<Bound> {
        let operand = match self.type_of(argument)? {
            Type::Nodes => Operand::Nodes(self.operand_nodes(argument, context)?.plan),
            _ => Operand::Scalar(self.calc(argument, Type::String, context)?),
        };
        let schema = self.schema;
        let is_id = |column| schema.column(column).role == Role::IdAttribute;
        let tracks =
            (0..schema.tracks.len() as u32).filter(|&track| schema.named_columns(track).any(is_id));
        Ok(Bound {
            plan: NodeSet::ById(Box::new(operand)),
            slots: tracks.map(Slot::member).collect(),
            mask: 0,
            estimate: context.estimate.max(2),
        })
    }

    fn path(&mut self, start: &Start, steps: &[ast::Step], context: Context<'_>) -> Result<Bound> {
        let first = match start {
            Start::Context => None,
            Start::Root => Some(Bound::known(Shared::new(Set::of(Item::ROOT)))),
            Start::Nodes(nodes) => Some(self.operand_nodes(nodes, context)?),
        };
        let context = first.as_ref().map_or(context, Bound::context);
        let (mut mask, mut estimate) = (context.mask, context.estimate);
        let mut bound: Vec<Step> = Vec::with_capacity(steps.len());
        let starts_at_root = context.slots == [Slot::ROOT];
        for step in steps {
            self.shares_verdicts = starts_at_root;
            let slots = bound.last().map_or(context.slots, |last| &last.slots);
            let from = Context {
                slots,
                mask,
                estimate,
            };
            let next = self.step(step, &[], from, (&mut mask, &mut estimate))?;
            bound.push(next);
        }
        self.prune_dead_ends(&mut bound);
        for index in 1..bound.len() {
            bound[index].streams = match bound[index].axis {
                Axis::Itself | Axis::Attribute | Axis::Namespace => true,
                axis => is_downward(axis) && !graph::can_nest(self.schema, &bound[index - 1].slots),
            };
        }
        Ok(Bound {
            slots: bound
                .last()
                .map_or(context.slots, |last| &last.slots)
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
    fn prune_dead_ends(&self, steps: &mut [Step]) {
        for index in (1..steps.len()).rev() {
            let (earlier, later) = steps.split_at_mut(index);
            let (step, next) = (&mut earlier[index - 1], &later[0]);
            if next.slots.is_empty() {
                step.slots.clear();
            } else if step.slots.len() > 1 && step.picks.is_empty() && is_downward(next.axis) {
                let is_ours = |slot| step.slots.binary_search(&slot).is_ok();
                step.slots = graph::reach(
                    self.schema,
                    graph::inverse(next.axis),
                    &next.slots,
                    &is_ours,
                );
            }
        }
    }

    pub(super) fn matching_slots(&self, axis: Axis, test: &NodeTest, from: &[Slot]) -> Vec<Slot> {
        graph::reach(self.schema, axis, from, &|slot| {
            slot.passes(self.schema, axis, test)
        })
    }

    /// Binds a step whose nodes must also lead along `then`, and gives their mask and number.
    pub(super) fn step(
        &mut self,
        step: &ast::Step,
        then: &[ast::Step],
        from: Context<'_>,
        (mask, estimate): (&mut u64, &mut u64),
    ) -> Result<Step> {
        let (axis, test) = (step.axis, self.bindings.node_test(step));
        let mut slots = self.matching_slots(axis, &test, from.slots);
        self.evaluator
            .keep(size_of::<Step>() + size_of_val(&slots[..]))?;
        *mask = if is_downward(axis) { from.mask } else { 0 };
        if let NodeTest::Name(_, Some(local)) = &test
            && self.image.has_indexes()
            && !matches!(axis, Axis::Attribute | Axis::Namespace)
        {
            *mask |= signature(local);
        }
        let total = |slots: &[Slot]| {
            slots
                .iter()
                .map(|slot| u64::from(slot.count(self.schema)))
                .sum::<u64>()
        };
        let share = from.estimate as f64 / total(from.slots).max(1) as f64;
        let reached = libm::ceil(total(&slots) as f64 * share.min(1.0)) as u64;
        let kept = |rows: u64, _| rows.div_ceil(GUESSED_SELECTIVITY);
        *estimate = step.predicates.iter().fold(reached, kept);

        let (id, depth, noted) = (self.evaluator.next_id(), self.depth, *estimate);
        let describe = || Noted {
            id,
            depth,
            text: [axis.name(), "::", &test.to_string()].concat(),
            estimate: noted,
        };
        self.note(&describe);

        self.depth += 1;
        self.deepest = self.deepest.max(self.depth);
        let context = Context {
            slots: &slots,
            mask: *mask,
            estimate: reached.max(2),
        };
        let mut plain = 0;
        while plain < step.predicates.len() && !self.is_positional(&step.predicates[plain])? {
            plain += 1;
        }
        let filter = self.step_filter(axis, &step.predicates[..plain], then, context)?;
        let picks = self.picks(&step.predicates[plain..], context)?;
        self.depth -= 1;
        if matches!(filter, Cond::Always(false)) {
            slots.clear();
        }
        Ok(Step {
            id,
            axis,
            test,
            slots,
            filter: Some(filter).filter(|filter| !matches!(filter, Cond::Always(_))),
            picks,
            streams: false,
            is_single: false,
        })
    }

    pub(super) fn is_positional(&self, predicate: &Expr) -> Result<bool> {
        Ok(predicate.uses_position() || self.type_of(predicate)? == Type::Number)
    }

    fn picks(&mut self, predicates: &[Expr], context: Context<'_>) -> Result<Vec<Pick>> {
        let mut picks = Vec::new();
        for predicate in predicates {
            if let Some(pick) = self.plain_positions(predicate)? {
                picks.push(pick);
                continue;
            }
            let calc = self.calc(predicate, Type::Boolean, context)?;
            picks.push(Pick::Where(self.evaluator.next_id(), calc));
        }
        Ok(picks)
    }

    /// The pick for a predicate that only bounds the position.
    fn plain_positions(&mut self, predicate: &Expr) -> Result<Option<Pick>> {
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
                        matches!(operand, Expr::Compare(..)).then(|| self.plain_positions(operand));
                    let Some(Pick::Positions(low, high)) = plain.transpose()?.flatten() else {
                        return Ok(None);
                    };
                    (first, last) = (first.max(low), last.min(high));
                }
                return Ok(Some(Pick::Positions(first, last)));
            }
            Expr::Variable(_) => (Comparison::Equal, predicate),
            _ => return Ok(None),
        };
        if comparison == Comparison::Equal && matches!(bound, Expr::Call(Function::Last, _)) {
            return Ok(Some(Pick::Last));
        }
        if bound.uses_context() || self.type_of(bound)? != Type::Number {
            return Ok(None);
        }
        let Calc::Constant(bound) = self.calc(bound, Type::Number, Context::ROOT)? else {
            return Ok(None);
        };
        Ok(
            super::value_tests::interval(comparison, bound.to_number()).map(|(low, high)| {
                Pick::Positions((libm::ceil(low) as u32).max(1), libm::floor(high) as u32)
            }),
        )
    }
}
