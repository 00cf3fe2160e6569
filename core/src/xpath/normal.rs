//! Constructors that keep a tree in normal form, so that spellings of one query become one tree.

use super::ast::{Axis, Comparison, Expr, Function, NodeTest, Operator, Start, Step, Type};
use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;
use core::mem;

/// An expression and the number of levels below its root, which is never underestimated.
pub(super) struct Tree {
    pub expr: Expr,
    pub height: usize,
}

/// An operator between two operands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Infix {
    Set(SetOperator),
    Compare(Comparison),
    Arithmetic(Operator),
}

/// An operator for which the order, grouping and repetition of operands do not matter.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SetOperator {
    Or,
    And,
    Union,
}

impl Tree {
    pub fn leaf(expr: Expr) -> Self {
        Self { expr, height: 0 }
    }

    /// `self operator right`. A chain of one set operator needs [`Self::sorted`] at its end.
    pub fn join(self, operator: Infix, right: Self) -> Self {
        match operator {
            Infix::Set(operator) => {
                let (mut operands, left_height) = self.into_operands(operator);
                let (more, right_height) = right.into_operands(operator);
                operands.extend(more);
                Self {
                    expr: match operator {
                        SetOperator::Or => Expr::Or(operands),
                        SetOperator::And => Expr::And(operands),
                        SetOperator::Union => Expr::Union(operands),
                    },
                    height: left_height.max(right_height),
                }
            }
            Infix::Compare(comparison) => self.compare(comparison, right),
            Infix::Arithmetic(operator) => {
                let (first, mut rest, height) = match self.expr {
                    Expr::Arithmetic(first, rest) => (first, rest, self.height),
                    first => (Box::new(first), Vec::new(), self.height + 1),
                };
                rest.push((operator, right.expr));
                Self {
                    expr: Expr::Arithmetic(first, rest),
                    height: height.max(right.height + 1),
                }
            }
        }
    }

    fn into_operands(self, operator: SetOperator) -> (Vec<Expr>, usize) {
        match (operator, self.expr) {
            (SetOperator::Or, Expr::Or(operands))
            | (SetOperator::And, Expr::And(operands))
            | (SetOperator::Union, Expr::Union(operands)) => (operands, self.height),
            (_, operand) => (vec![operand], self.height + 1),
        }
    }

    /// Puts the operands of a set operator in order, each once.
    pub fn sorted(mut self) -> Self {
        let is_union = matches!(self.expr, Expr::Union(_));
        if let Expr::Or(operands) | Expr::And(operands) | Expr::Union(operands) = &mut self.expr {
            crate::sort::sort_by(operands, Ord::cmp);
            operands.dedup();
            if let [only] = operands.as_slice() {
                self.expr = if is_union || only.result_type() == Type::Boolean {
                    operands.remove(0)
                } else {
                    Expr::Call(Function::Boolean, mem::take(operands))
                };
            }
        }
        self
    }

    fn compare(self, comparison: Comparison, right: Self) -> Self {
        let is_atom =
            |expr: &Expr| matches!(expr, Expr::Literal(_) | Expr::Number(_) | Expr::Variable(_));
        let height = self.height.max(right.height) + 1;
        let (left, right) = (Box::new(self.expr), Box::new(right.expr));
        let expr = if is_atom(&left) && !is_atom(&right) {
            Expr::Compare(comparison.mirrored(), right, left)
        } else {
            Expr::Compare(comparison, left, right)
        };
        Self { expr, height }
    }

    /// A negative number is a number, so that it can be the bound of a range.
    pub fn negated(self) -> Self {
        Self {
            expr: match self.expr {
                Expr::Number(bits) => Expr::Number((-f64::from_bits(bits)).to_bits()),
                operand => Expr::Negate(Box::new(operand)),
            },
            height: self.height + 1,
        }
    }

    pub fn into_predicate(self) -> Self {
        if self.expr.result_type() == Type::Number {
            Self::leaf(Expr::Call(Function::Position, Vec::new())).compare(Comparison::Equal, self)
        } else {
            self
        }
    }

    pub fn filtered(self, predicate: Self) -> Self {
        let (nodes, mut predicates, height) = match self.expr {
            Expr::Filter(nodes, predicates) => (nodes, predicates, self.height),
            nodes => (Box::new(nodes), Vec::new(), self.height + 1),
        };
        predicates.push(predicate.expr);
        Self {
            expr: Expr::Filter(nodes, predicates),
            height: height.max(predicate.height + super::parser::PREDICATE_LEVELS),
        }
    }

    /// `self/step`. `step_height` is zero without predicates, or else the highest with its levels.
    pub fn then(self, mut step: Step, step_height: usize) -> Self {
        if step.is_bare(Axis::Itself) {
            return self;
        }
        let (start, mut steps, height) = match self.expr {
            Expr::Path(start, steps) => (start, steps, self.height),
            nodes => (Start::Nodes(Box::new(nodes)), Vec::new(), self.height + 1),
        };
        if (steps.last()).is_some_and(|last| {
            last.is_any_node(Axis::DescendantOrSelf) && last.hierarchy == step.hierarchy
        }) && let Some(axis) = step.axis_after_double_slash()
        {
            steps.pop();
            step.axis = axis;
        }
        steps.push(step);
        Self {
            expr: Expr::Path(start, steps),
            height: height.max(step_height),
        }
    }
}

impl Step {
    /// `axis::node()`
    pub(crate) fn bare(axis: Axis) -> Self {
        Self {
            hierarchy: None,
            axis,
            test: NodeTest::Node,
            predicates: Vec::new(),
        }
    }

    pub(super) fn is_bare(&self, axis: Axis) -> bool {
        self.is_any_node(axis) && self.hierarchy.is_none()
    }

    fn is_any_node(&self, axis: Axis) -> bool {
        self.axis == axis && self.test == NodeTest::Node && self.predicates.is_empty()
    }

    /// The one axis that does the work of `descendant-or-self::node()` and this step, if any does.
    pub(super) fn axis_after_double_slash(&self) -> Option<Axis> {
        let axis = match self.axis {
            Axis::Child | Axis::Descendant => Axis::Descendant,
            Axis::Itself | Axis::DescendantOrSelf => Axis::DescendantOrSelf,
            _ => return None,
        };
        (!self.is_positional()).then_some(axis)
    }
}
