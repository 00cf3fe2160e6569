//! Binds predicates that do not depend on position, as filters on whole sets.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;

use super::paths::is_downward;
use super::rewrite::{dot, is_dot, not, position_is_one, replace_input, restricted};
use super::{Aggregate, Binder, Calc, Cond, Context};
use crate::Result;
use crate::graph;
use crate::xpath::ast::{self, Axis, Expr, Function, Start, Type};

/// Each step of a semi-join takes stack. Deeper paths are followed in a loop instead.
const DEEPEST_JOIN: usize = 24;

/// One operand of `and`, with its key in the answer cache.
pub(super) type Conjunct = (Cond, Option<String>);

impl Binder<'_> {
    /// The condition that a step's nodes pass `predicates` and lead along `then`.
    pub(super) fn step_filter(
        &mut self,
        axis: Axis,
        predicates: &[Expr],
        then: &[ast::Step],
        context: Context<'_>,
    ) -> Result<Cond> {
        if context.slots.is_empty() || (predicates.is_empty() && then.is_empty()) {
            return Ok(Cond::Always(true));
        }
        let is_outermost = self.depth == 1;
        let is_shared = is_outermost && self.shares_verdicts;
        let (conjuncts, height) = self.measured(|binder| {
            let mut conjuncts = Vec::new();
            for predicate in predicates {
                let operands = match predicate {
                    Expr::And(operands) => &operands[..],
                    other => core::slice::from_ref(other),
                };
                for operand in operands {
                    let key = if is_shared {
                        binder.key(&|| alloc::format!("where {operand}"), operand)?
                    } else {
                        None
                    };
                    conjuncts.push((binder.cond(operand, context)?, key));
                }
            }
            conjuncts.push((binder.semi_join(then, context)?, None));
            Ok(conjuncts)
        })?;
        let filter = self.all(conjuncts);
        // Contexts that reach the same nodes would repeat the work below them, at every level.
        let repeats_from = match axis {
            Axis::Child | Axis::Attribute | Axis::Namespace | Axis::Itself => 4,
            Axis::Descendant | Axis::DescendantOrSelf => 2,
            _ => 1,
        };
        Ok(match filter {
            Cond::Always(_) | Cond::Shape(..) => filter,
            _ if is_outermost || height < repeats_from => filter,
            _ => Cond::Memo(self.evaluator.next_id(), None, Box::new(filter)),
        })
    }

    /// `boolean(expr)`, which does not use the position.
    pub(super) fn cond(&mut self, expr: &Expr, context: Context<'_>) -> Result<Cond> {
        if !expr.uses_context() {
            let calc = self.calc(expr, Type::Boolean, Context::ROOT)?;
            return Ok(self.computed(calc));
        }
        match expr {
            Expr::And(operands) => {
                let each = |operand| Ok((self.cond(operand, context)?, None));
                let conjuncts = operands.iter().map(each).collect::<Result<_>>()?;
                Ok(self.all(conjuncts))
            }
            Expr::Or(operands) | Expr::Union(operands) => {
                let each = |operand| self.cond(operand, context);
                Ok(Cond::any(operands.iter().map(each).collect::<Result<_>>()?))
            }
            Expr::Call(Function::Not, operand) => Ok(self.cond(&operand[0], context)?.negated()),
            Expr::Call(Function::Boolean, operand) => self.cond(&operand[0], context),
            Expr::Path(Start::Context, steps) if self.is_joinable(steps)? => {
                self.semi_join(steps, context)
            }
            _ => self.leaf_cond(expr, context),
        }
    }

    fn is_joinable(&self, steps: &[ast::Step]) -> Result<bool> {
        for predicate in steps.iter().flat_map(|step| &step.predicates) {
            if self.is_positional(predicate)? {
                return Ok(false);
            }
        }
        Ok(steps.is_empty() || self.depth as usize + steps.len() <= DEEPEST_JOIN)
    }

    fn semi_join(&mut self, steps: &[ast::Step], context: Context<'_>) -> Result<Cond> {
        let Some((first, rest)) = steps.split_first() else {
            return Ok(Cond::Always(true));
        };
        let mut step = self.step(first, rest, context, (&mut 0, &mut 0))?;
        if step.slots.is_empty() {
            return Ok(Cond::Always(false));
        }
        step.is_single = step.filter.is_some()
            && graph::is_single(self.schema, step.axis, context.slots, &step.slots);
        Ok(Cond::Exists(Box::new(step)))
    }

    #[inline(never)]
    fn leaf_cond(&mut self, expr: &Expr, context: Context<'_>) -> Result<Cond> {
        if let Some(cond) = self.test_of_dot(expr, context)? {
            return Ok(cond);
        }
        if let Some(rewritten) = self.as_predicate_on_nodes(expr)? {
            return self.cond(&rewritten, context);
        }
        if let Some(rewritten) = self.as_predicate_on_first(expr, context)? {
            return self.cond(&rewritten, context);
        }
        let calc = match self.type_of(expr)? {
            Type::Nodes => self.aggregate(Aggregate::Exists, expr, context)?,
            _ => self.unfolded(expr, context)?,
        };
        Ok(self.computed(calc))
    }

    fn computed(&mut self, calc: Calc) -> Cond {
        match calc {
            Calc::Constant(value) => Cond::Always(value.to_boolean()),
            calc => Cond::Computed(self.evaluator.next_id(), Box::new(calc)),
        }
    }

    /// Turns `nodes op constant` into `nodes[. op constant]`, and `between` likewise.
    pub(super) fn as_predicate_on_nodes(&self, expr: &Expr) -> Result<Option<Expr>> {
        let is_nodes = |expr: &Expr| expr.result_type() == Type::Nodes && !is_dot(expr);
        Ok(match expr {
            Expr::Compare(comparison, left, right) => {
                let (nodes, comparison, other) = match is_nodes(left) && !right.uses_context() {
                    true => (left, *comparison, right),
                    false => (right, comparison.mirrored(), left),
                };
                let applies = is_nodes(nodes)
                    && !other.uses_context()
                    && self.type_of(other)? != Type::Boolean;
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
                    let between =
                        Expr::Call(Function::Between, vec![dot(), low.clone(), high.clone()]);
                    Some(restricted(nodes, between))
                }
                _ => None,
            },
            _ => None,
        })
    }

    /// Turns a function of one path's string value into a predicate on that path's first node.
    fn as_predicate_on_first(&mut self, expr: &Expr, context: Context<'_>) -> Result<Option<Expr>> {
        let mut input = None;
        let Some(mut body) = replace_input(expr, false, &dot(), &mut input) else {
            return Ok(None);
        };
        let on_empty = replace_input(expr, false, &Expr::Literal(String::new()), &mut None);
        let (Some(path @ Expr::Path(_, steps)), Some(on_empty)) = (input, on_empty) else {
            return Ok(None);
        };
        body = Expr::Call(Function::Boolean, vec![body]);
        let holds_on_empty = self.constant(&on_empty)?.to_boolean();
        if holds_on_empty {
            body = not(body);
        }
        let some = restricted(path, body.clone());
        let first = if self.is_single_path(steps, context) {
            some
        } else {
            let first = Expr::Filter(Box::new(path.clone()), vec![position_is_one(), body]);
            let has_index = self.image.has_indexes();
            let is_simple = steps
                .iter()
                .all(|step| is_downward(step.axis) && step.predicates.is_empty());
            // An index can find the nodes that pass, though not which of them come first.
            if has_index && is_simple {
                Expr::And(vec![some, first])
            } else {
                first
            }
        };
        Ok(Some(if holds_on_empty { not(first) } else { first }))
    }

    fn is_single_path(&self, steps: &[ast::Step], context: Context<'_>) -> bool {
        let mut from = context.slots.to_vec();
        steps.iter().all(|step| {
            let to = self.matching_slots(step.axis, &self.bindings.node_test(step), &from);
            let is_single = graph::is_single(self.schema, step.axis, &from, &to);
            from = to;
            is_single
        })
    }
}
