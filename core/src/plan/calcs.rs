//! Binds expressions that give a boolean, a number or a string for each context.

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;

use super::rewrite::{is_dot, position_is_one, step};
use super::{Aggregate, Binder, Calc, Cond, Context, Operand};
use crate::graph::XML_NAMESPACE;
use crate::xpath::ast::{Axis, Comparison, Expr, Function, NodeTest, Operator, Scope, Start, Type};
use crate::{Result, Scalar};

/// The `xml:lang` attribute that applies to the context.
fn language_attribute() -> Expr {
    let name = NodeTest::Name(Scope::Uri(XML_NAMESPACE.into()), Some("lang".into()));
    let attribute = step(Axis::Attribute, name, Vec::new());
    let has_one = Expr::Path(Start::Context, vec![attribute.clone()]);
    let nearest = step(
        Axis::AncestorOrSelf,
        NodeTest::Any,
        vec![has_one, position_is_one()],
    );
    Expr::Path(Start::Context, vec![nearest, attribute])
}

impl Binder<'_> {
    /// Binds `expr`. A node-set becomes the type `wanted`; scalars are converted where they are used.
    pub(crate) fn calc(&mut self, expr: &Expr, wanted: Type, context: Context<'_>) -> Result<Calc> {
        let own_type = self.type_of(expr)?;
        if own_type == Type::Nodes && wanted != Type::Boolean {
            let aggregate = if wanted == Type::Number {
                Aggregate::Number
            } else {
                Aggregate::String
            };
            return self.aggregate(aggregate, expr, context);
        }
        if own_type != Type::Nodes && !expr.uses_context() {
            return self.constant(expr).map(Calc::Constant);
        }
        let is_condition = own_type == Type::Nodes || own_type == Type::Boolean;
        if is_condition && !self.on_values && !expr.uses_position() && context.estimate > 1 {
            let cond = self.cond(expr, context)?;
            return Ok(match self.all(vec![(cond, None)]) {
                Cond::Always(truth) => Calc::Constant(Scalar::Boolean(truth)),
                cond => Calc::Holds(cond),
            });
        }
        match own_type {
            Type::Nodes => self.aggregate(Aggregate::Exists, expr, context),
            _ => self.unfolded(expr, context),
        }
    }

    pub(crate) fn aggregate(
        &mut self,
        aggregate: Aggregate,
        nodes: &Expr,
        context: Context<'_>,
    ) -> Result<Calc> {
        if self.on_values && is_dot(nodes) {
            return Ok(Calc::Value);
        }
        if !nodes.uses_context() {
            let bind = |binder: &mut Self| {
                Ok(Calc::Of(
                    aggregate,
                    binder.nodes(nodes, Context::ROOT)?.plan,
                ))
            };
            let name = alloc::format!("{} of {nodes}", aggregate.name());
            return self.once(name, nodes, &bind).map(Calc::Constant);
        }
        let (calc, height) = self.measured(|binder| {
            #[cfg(feature = "std")]
            if let Some(calc) = binder.anchored_total(aggregate, nodes, context)? {
                return Ok(calc);
            }
            Ok(Calc::Of(aggregate, binder.nodes(nodes, context)?.plan))
        })?;
        Ok(self.remembered(calc, nodes, height))
    }

    /// Positional predicates see a node once for each context that reaches it, so nesting them
    /// would repeat what is inside at every level.
    fn remembered(&mut self, calc: Calc, expr: &Expr, height: u32) -> Calc {
        let reads_nodes = matches!(calc, Calc::Of(..) | Calc::CompareNodes(..));
        #[cfg(feature = "std")]
        let reads_nodes = reads_nodes || matches!(calc, Calc::Anchored(_));
        if reads_nodes && self.depth > 1 && height > 1 && !expr.uses_position() {
            return Calc::Memo(self.evaluator.next_id(), Box::new(calc));
        }
        calc
    }

    /// Binds the top operator of an expression that is no node-set, even if it is constant. Each arm
    /// is one call, as nested queries stack up this function.
    pub(super) fn unfolded(&mut self, expr: &Expr, context: Context<'_>) -> Result<Calc> {
        if !self.on_values
            && !expr.uses_context()
            && let Some(nodes) = self.as_predicate_on_nodes(expr)?
        {
            return self.aggregate(Aggregate::Exists, &nodes, context);
        }
        match expr {
            Expr::And(operands) | Expr::Or(operands) => {
                let is_and = matches!(expr, Expr::And(_));
                self.calcs(operands, Type::Boolean, context)
                    .map(|operands| Calc::Logic(is_and, operands))
            }
            Expr::Compare(comparison, left, right) => self
                .measured(|binder| binder.compare(*comparison, left, right, context))
                .map(|(calc, height)| self.remembered(calc, expr, height)),
            Expr::Arithmetic(first, rest) => self.arithmetic(first, rest, context),
            Expr::Negate(operand) => {
                let by_minus_one = [(Operator::Multiply, Expr::Number((-1f64).to_bits()))];
                self.arithmetic(operand, &by_minus_one, context)
            }
            Expr::Call(function, arguments) => self.call(*function, arguments, context),
            _ => self.constant(expr).map(Calc::Constant),
        }
    }

    fn arithmetic(
        &mut self,
        first: &Expr,
        rest: &[(Operator, Expr)],
        context: Context<'_>,
    ) -> Result<Calc> {
        let first = Box::new(self.calc(first, Type::Number, context)?);
        let mut bound = Vec::with_capacity(rest.len());
        for (operator, operand) in rest {
            bound.push((*operator, self.calc(operand, Type::Number, context)?));
        }
        Ok(Calc::Arithmetic(first, bound))
    }

    fn calcs(&mut self, all: &[Expr], wanted: Type, context: Context<'_>) -> Result<Vec<Calc>> {
        let mut bound = Vec::with_capacity(all.len());
        for expr in all {
            bound.push(self.calc(expr, wanted, context)?);
        }
        Ok(bound)
    }

    fn is_node_set(&self, expr: &Expr) -> bool {
        expr.result_type() == Type::Nodes && !(self.on_values && is_dot(expr))
    }

    #[inline(never)]
    fn compare(
        &mut self,
        comparison: Comparison,
        left: &Expr,
        right: &Expr,
        context: Context<'_>,
    ) -> Result<Calc> {
        let has_boolean =
            self.type_of(left)? == Type::Boolean || self.type_of(right)? == Type::Boolean;
        if has_boolean || !(self.is_node_set(left) || self.is_node_set(right)) {
            let wanted = if has_boolean {
                Type::Boolean
            } else {
                Type::String
            };
            let operands = (
                self.calc(left, wanted, context)?,
                self.calc(right, wanted, context)?,
            );
            return Ok(Calc::Compare(comparison, Box::new(operands)));
        }
        let (comparison, nodes, other) = match self.is_node_set(left) {
            true => (comparison, left, right),
            false => (comparison.mirrored(), right, left),
        };
        if !nodes.uses_context() && !self.is_node_set(other) {
            return self.compare_with_known(comparison, nodes, other, context);
        }
        #[cfg(feature = "std")]
        for (comparison, nodes, other) in [
            (comparison.mirrored(), other, nodes),
            (comparison, nodes, other),
        ] {
            if let Some(calc) = self.anchored_comparison(comparison, nodes, other, context)? {
                return Ok(calc);
            }
        }
        let other = self.operand(other, context)?;
        let nodes = self.operand_nodes(nodes, context)?.plan;
        Ok(Calc::CompareNodes(comparison, Box::new((nodes, other))))
    }

    pub(super) fn operand(&mut self, expr: &Expr, context: Context<'_>) -> Result<Operand> {
        Ok(match self.is_node_set(expr) {
            true => Operand::Nodes(self.operand_nodes(expr, context)?.plan),
            false => Operand::Scalar(self.calc(expr, Type::String, context)?),
        })
    }

    /// Reads the constant side once, so that each context takes one lookup.
    fn compare_with_known(
        &mut self,
        comparison: Comparison,
        nodes: &Expr,
        other: &Expr,
        context: Context<'_>,
    ) -> Result<Calc> {
        let is_equality = comparison.is_equality();
        let is_numeric = !is_equality || self.type_of(other)? == Type::Number;
        let known = self.summary(nodes, comparison, is_numeric)?;
        let other = self.calc(other, Type::String, context)?;
        Ok(Calc::CompareKnown(comparison, Box::new((known, other))))
    }

    #[inline(never)]
    fn call(
        &mut self,
        function: Function,
        arguments: &[Expr],
        context: Context<'_>,
    ) -> Result<Calc> {
        let on_nodes = arguments
            .first()
            .is_some_and(|first| self.is_node_set(first));
        let wanted = match function {
            Function::Position => return Ok(Calc::Position),
            Function::Last => return Ok(Calc::Last),
            Function::Count => return self.aggregate(Aggregate::Count, &arguments[0], context),
            Function::Sum => return self.aggregate(Aggregate::Sum, &arguments[0], context),
            Function::Name | Function::LocalName | Function::NamespaceUri => {
                return self.aggregate(Aggregate::Name(function), &arguments[0], context);
            }
            Function::Between if on_nodes => return self.nodes_between(arguments, context),
            Function::Lang => return self.lang(&arguments[0], context),
            Function::Boolean | Function::Not => Type::Boolean,
            Function::Number | Function::Floor | Function::Ceiling | Function::Round => {
                Type::Number
            }
            _ => Type::String,
        };
        self.calcs(arguments, wanted, context)
            .map(|arguments| Calc::Call(function, arguments))
    }

    #[inline(never)]
    fn nodes_between(&mut self, arguments: &[Expr], context: Context<'_>) -> Result<Calc> {
        let nodes = self.operand_nodes(&arguments[0], context)?.plan;
        let low = self.calc(&arguments[1], Type::String, context)?;
        let high = self.calc(&arguments[2], Type::String, context)?;
        Ok(Calc::NodesBetween(Box::new((nodes, low, high))))
    }

    #[inline(never)]
    fn lang(&mut self, wanted: &Expr, context: Context<'_>) -> Result<Calc> {
        let attribute = language_attribute();
        let wanted = self.calc(wanted, Type::String, context)?;
        let matches = Calc::Call(
            Function::Lang,
            vec![self.calc(&attribute, Type::String, context)?, wanted],
        );
        Ok(Calc::Logic(
            true,
            vec![self.calc(&attribute, Type::Boolean, context)?, matches],
        ))
    }
}
