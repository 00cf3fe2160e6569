//! Binds a path that many contexts share a part of, such as `../item/price` or `preceding::item/@key`.
//! Following it from each of them would take time that grows with the square of their number.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::rewrite::step;
use super::{Aggregate, Binder, Calc, Context, Id, NodeSet, Noted, Operand};
use crate::Result;
use crate::graph::{self, NodeKind, Slot};
use crate::xpath::ast::{self, Axis, Comparison, Expr, NodeTest, Start, Type};

/// With fewer pairs of a context and a node under each anchor, it is quicker to follow the path for a
/// batch of contexts.
const FEWEST_PAIRS: f64 = 256.0;

/// What is worked out once for an *anchor*, a node above the context, and serves all below it.
pub(crate) struct Anchored {
    pub id: Id,
    /// Gives at most one node.
    pub anchor: NodeSet,
    /// From the anchor.
    pub nodes: NodeSet,
    pub task: Task,
}

pub(crate) enum Task {
    /// `count()` or `sum()` of the nodes.
    Total(Aggregate),
    /// Whether one of the nodes compares so with the operand, as a number if the flag is set.
    Compare(Comparison, bool, Operand),
    Side(Side),
}

/// Whether one of the nodes on one side of `pivot` has one of `values` that compares so with `other`.
pub(crate) struct Side {
    /// The context, or one node above it.
    pub pivot: NodeSet,
    pub is_after: bool,
    pub values: NodeSet,
    pub comparison: Comparison,
    pub other: Operand,
}

/// A path from the context, cut at its anchor.
struct Cut<'e> {
    anchor: Expr,
    nodes: Expr,
    /// For an axis to one side, the steps up to where it starts, whether it leads to later nodes, and
    /// the steps that follow it.
    side: Option<(&'e [ast::Step], bool, &'e [ast::Step])>,
}

fn relative(steps: &[ast::Step]) -> Expr {
    Expr::Path(Start::Context, steps.to_vec())
}

impl Binder<'_> {
    pub(super) fn anchored_total(
        &mut self,
        aggregate: Aggregate,
        nodes: &Expr,
        context: Context<'_>,
    ) -> Result<Option<Calc>> {
        let is_total = matches!(aggregate, Aggregate::Count | Aggregate::Sum);
        match self.cut(nodes, context)? {
            Some(cut) if is_total && cut.side.is_none() => {
                self.anchored(&cut, context, &mut |_, _| Ok(Task::Total(aggregate)))
            }
            _ => Ok(None),
        }
    }

    /// `nodes comparison other`, where `other` is no boolean.
    pub(super) fn anchored_comparison(
        &mut self,
        comparison: Comparison,
        nodes: &Expr,
        other: &Expr,
        context: Context<'_>,
    ) -> Result<Option<Calc>> {
        let is_numeric = !comparison.is_equality() || self.type_of(other)? == Type::Number;
        let suits_sides = !(comparison.is_equality() && is_numeric);
        let Some(cut) = (self.cut(nodes, context)?).filter(|cut| suits_sides || cut.side.is_none())
        else {
            return Ok(None);
        };
        self.anchored(&cut, context, &mut |binder, reached| {
            let other = binder.operand(other, context)?;
            Ok(match cut.side {
                None => Task::Compare(comparison, is_numeric, other),
                Some((up, is_after, steps)) => Task::Side(Side {
                    pivot: binder.nodes(&relative(up), context)?.plan,
                    is_after,
                    values: binder.nodes(&relative(steps), reached)?.plan,
                    comparison,
                    other,
                }),
            })
        })
    }

    #[inline(never)]
    fn anchored(
        &mut self,
        cut: &Cut<'_>,
        context: Context<'_>,
        task: &mut dyn FnMut(&mut Self, Context<'_>) -> Result<Task>,
    ) -> Result<Option<Calc>> {
        let (id, depth) = (self.evaluator.next_id(), self.depth);
        let anchor = self.nodes(&cut.anchor, context)?;
        let nodes = self.nodes(
            &cut.nodes,
            Context::of(&anchor.slots, anchor.estimate.max(2)),
        )?;
        let task = task(self, Context::of(&nodes.slots, nodes.estimate.max(2)))?;
        self.note(&|| Noted {
            id,
            depth,
            text: "the steps above, once for each shared ancestor".into(),
            estimate: anchor.estimate,
        });
        Ok(Some(Calc::Anchored(Box::new(Anchored {
            id,
            anchor: anchor.plan,
            nodes: nodes.plan,
            task,
        }))))
    }

    #[inline(never)]
    fn cut<'e>(&self, nodes: &'e Expr, context: Context<'_>) -> Result<Option<Cut<'e>>> {
        let (Expr::Path(Start::Context, steps), false) = (nodes, self.on_values) else {
            return Ok(None);
        };
        let is_upward = |step: &&ast::Step| matches!(step.axis, Axis::Parent | Axis::Ancestor);
        let (up, down) = steps.split_at(steps.iter().take_while(is_upward).count());
        let Some((first, rest)) = down.split_first() else {
            return Ok(None);
        };
        let cut = match self.cut_side(up, first, rest, context)? {
            None if !up.is_empty() => Some(Cut {
                anchor: relative(up),
                nodes: relative(down),
                side: None,
            }),
            cut => cut,
        };
        Ok(cut.filter(|cut| self.is_shared(cut, context)))
    }

    /// The nodes on one side are those of both sides whose positions say so.
    fn cut_side<'e>(
        &self,
        up: &'e [ast::Step],
        first: &ast::Step,
        rest: &'e [ast::Step],
        context: Context<'_>,
    ) -> Result<Option<Cut<'e>>> {
        let has_siblings = |slot: &Slot| {
            !matches!(
                slot.kind(self.schema),
                NodeKind::Attribute | NodeKind::Namespace
            )
        };
        let (anchor, axis) = match first.axis {
            _ if up.iter().any(|step| step.axis != Axis::Parent) => return Ok(None),
            Axis::Preceding | Axis::Following => {
                (Expr::Path(Start::Root, Vec::new()), Axis::Descendant)
            }
            Axis::PrecedingSibling | Axis::FollowingSibling
                if !up.is_empty() || context.slots.iter().all(has_siblings) =>
            {
                let parent = step(Axis::Parent, NodeTest::Node, Vec::new());
                (relative(&[up, &[parent]].concat()), Axis::Child)
            }
            _ => return Ok(None),
        };
        for predicate in &first.predicates {
            if self.is_positional(predicate)? {
                return Ok(None);
            }
        }
        let is_after = matches!(first.axis, Axis::Following | Axis::FollowingSibling);
        Ok(Some(Cut {
            anchor,
            nodes: relative(&[step(axis, first.test.clone(), first.predicates.clone())]),
            side: Some((up, is_after, rest)),
        }))
    }

    /// Whether each context has at most one anchor, and each anchor enough to share.
    fn is_shared(&self, cut: &Cut<'_>, context: Context<'_>) -> bool {
        let follow = |step: &ast::Step, from: &[Slot]| {
            self.matching_slots(step.axis, &self.bindings.node_test(step), from)
        };
        let total = |slots: &[Slot]| -> f64 {
            let counts = slots.iter().map(|slot| slot.count(self.schema));
            counts.map(f64::from).sum()
        };
        let mut slots = alloc::vec![Slot::ROOT];
        if let Expr::Path(Start::Context, steps) = &cut.anchor {
            slots = context.slots.to_vec();
            for step in steps {
                slots = follow(step, &slots);
                if step.axis == Axis::Ancestor && graph::can_nest(self.schema, &slots) {
                    return false;
                }
            }
        }
        let (anchors, mut nodes) = (total(&slots), 0.0);
        if let Expr::Path(_, steps) = &cut.nodes {
            for step in steps {
                slots = follow(step, &slots);
                nodes += total(&slots);
            }
        }
        let sharing = total(context.slots) / anchors;
        let is_worth = context.estimate > 1 && sharing >= 2.0;
        (self.evaluator).joins(is_worth && sharing * nodes / anchors >= FEWEST_PAIRS)
    }
}
