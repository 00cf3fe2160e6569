//! A query as a set of nodes, and conditions that each must pass.

use alloc::vec::Vec;

use super::{Scope, Term};
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::Frame;

use crate::exec::path::{NodeSet, Stream};
use crate::graph::{Item, Set};
use crate::plan::{Focus, paths};
use crate::xpath::ast::{Axis, Expr, Step, Type};

pub(crate) struct Selection<'q> {
    pub(super) scope: Scope<'q>,
    /// The query without its conditions. The graph alone most often decides it.
    pub(super) path: Expr,
    context: Item,
    /// The operands of the predicates at the query's end, none of which uses the position.
    pub(super) conditions: Vec<Expr>,
}

/// Moves the predicates at the end of `expr` to `conditions`, as far back as `is_free` accepts them.
fn split(expr: &mut Expr, is_free: &dyn Fn(&Expr) -> bool, conditions: &mut Vec<Expr>) {
    let predicates = match expr {
        Expr::Path(_, steps) => steps.last_mut().map(|step| &mut step.predicates),
        Expr::Filter(_, predicates) => Some(predicates),
        _ => None,
    };
    let Some(predicates) = predicates else { return };
    let kept = predicates.iter().rposition(|predicate| !is_free(predicate));
    for predicate in predicates.drain(kept.map_or(0, |last| last + 1)..) {
        match predicate {
            Expr::And(operands) => conditions.extend(operands),
            other => conditions.push(other),
        }
    }
    if let (Expr::Filter(nodes, _), None) = (&mut *expr, kept) {
        *expr = Expr::clone(nodes);
        split(expr, is_free, conditions);
    }
}

impl<'q> Selection<'q> {
    pub(crate) fn new(query: Term<'q>, context: Item) -> Self {
        Self::with_conditions(query, context, &|_| true)
    }

    /// Only the predicates that `is_wanted` accepts become conditions.
    pub(super) fn with_conditions(
        query: Term<'q>,
        context: Item,
        is_wanted: &dyn Fn(&Expr) -> bool,
    ) -> Self {
        let (mut path, mut conditions) = (query.expr.clone(), Vec::new());
        let is_free = |predicate: &Expr| {
            !predicate.uses_position()
                && !matches!(predicate.result_type(), Type::Number | Type::Any)
                && is_wanted(predicate)
        };
        split(&mut path, &is_free, &mut conditions);
        Self {
            scope: query.scope,
            path,
            context,
            conditions,
        }
    }

    pub(super) fn bind_path(&self, cx: &mut RunContext<'_>) -> Result<paths::Bound> {
        paths::bind(
            &mut self.scope.binder(cx),
            &self.path,
            Focus::one(&self.context.slot),
        )
    }

    pub(super) fn nodes_of(&self, cx: &mut RunContext<'_>, mut path: NodeSet) -> Result<Set> {
        path.collect(cx, &Frame::of(&[self.context]))
    }

    /// The nodes of its path, whether or not they pass the conditions.
    pub(super) fn candidates(&self, cx: &mut RunContext<'_>) -> Result<Set> {
        let path = self.bind_path(cx)?.plan;
        self.nodes_of(cx, path)
    }

    /// Those of `set` that pass its conditions and `more`.
    pub(super) fn among(
        &self,
        cx: &mut RunContext<'_>,
        set: Set,
        more: Option<Expr>,
    ) -> Result<Selected> {
        let step = Step {
            predicates: self.conditions.iter().cloned().chain(more).collect(),
            ..Step::bare(Axis::Itself)
        };
        Selected::along(cx, self.scope, set, step)
    }
}

/// Nodes in document order.
pub(super) struct Selected {
    plan: NodeSet,
    stream: Stream,
}

impl Selected {
    fn along(cx: &mut RunContext<'_>, scope: Scope<'_>, set: Set, step: Step) -> Result<Self> {
        let mut plan = paths::bind_from(&mut scope.binder(cx), set, &[step])?.plan;
        let stream =
            cx.scoped(|cx| Stream::open(cx, &mut plan, &Frame::of(&[Item::ROOT]), true))?;
        Ok(Self { plan, stream })
    }

    pub(super) fn next(&mut self, cx: &mut RunContext<'_>) -> Result<Vec<Item>> {
        let batch = self.stream.next(cx, self.plan.steps())?.unwrap_or_default();
        Ok(batch.items(0..batch.len()).collect())
    }
}
