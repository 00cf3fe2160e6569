//! Binds expressions that give a boolean, a number or a string for each context.

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;

use super::rewrite::{is_dot, position_is_one, step};
use super::{Binder, Focus, conditions, constants, paths, simplify, value_tests};
#[cfg(feature = "fast")]
use super::{shared_paths, unions};
use crate::answers::Subject;
use crate::exec::filter::Condition;
use crate::exec::path::Positional;
use crate::exec::scalar::{Compare, Expression, Operand, Reduction, ValueMemo};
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

/// Binds `expr`. A node-set becomes the type `wanted`; scalars are converted where they are used.
pub(crate) fn bind(
    binder: &mut Binder<'_, '_>,
    expr: &Expr,
    wanted: Type,
    focus: Focus<'_>,
) -> Result<Expression> {
    let own_type = binder.type_of(expr)?;
    if own_type == Type::Nodes && wanted != Type::Boolean {
        let reduction = if wanted == Type::Number {
            Reduction::Number
        } else {
            Reduction::String
        };
        return aggregate(binder, reduction, expr, focus);
    }
    if own_type != Type::Nodes && !expr.uses_context() {
        return constants::constant(binder, expr).map(Expression::Constant);
    }
    let is_condition = own_type == Type::Nodes || own_type == Type::Boolean;
    if is_condition && !binder.on_values && !expr.uses_position() && focus.is_repeated {
        let condition = conditions::bind(binder, expr, focus)?;
        return Ok(match simplify::all(binder, vec![(condition, None)]) {
            Condition::Always(truth) => Expression::Constant(Scalar::Boolean(truth)),
            condition => Expression::Holds(Box::new(condition)),
        });
    }
    match own_type {
        Type::Nodes => aggregate(binder, Reduction::Exists, expr, focus),
        _ => unfolded(binder, expr, focus),
    }
}

pub(crate) fn aggregate(
    binder: &mut Binder<'_, '_>,
    reduction: Reduction,
    nodes: &Expr,
    focus: Focus<'_>,
) -> Result<Expression> {
    if binder.on_values && is_dot(nodes) {
        return Ok(Expression::Value);
    }
    if !nodes.uses_context() {
        let bind = |binder: &mut Binder<'_, '_>| {
            Ok(reduction.of(paths::bind(binder, nodes, Focus::ROOT)?.plan))
        };
        let subject = Subject::Reduced(reduction.function());
        return constants::once(binder, subject, nodes, &bind).map(Expression::Constant);
    }
    #[cfg(feature = "fast")]
    if reduction == Reduction::Count
        && let Some(sum) = unions::as_sum_of_counts(binder, nodes, focus)?
    {
        return bind(binder, &sum, Type::Number, focus);
    }
    let (expression, height) = binder.measured(|binder| {
        #[cfg(feature = "fast")]
        if let Some(expression) = shared_paths::total(binder, reduction, nodes, focus)? {
            return Ok(expression);
        }
        let mut plan = paths::bind(binder, nodes, focus)?.plan;
        if focus.is_repeated && !matches!(reduction, Reduction::Count | Reduction::Sum) {
            plan.narrow_to(&Positional::Range(1, 1));
        }
        Ok(reduction.of(plan))
    })?;
    Ok(remembered(binder, expression, nodes, height))
}

/// Positional predicates see a node once for each context that reaches it, so nesting them
/// would repeat what is inside at every level.
fn remembered(
    binder: &Binder<'_, '_>,
    expression: Expression,
    expr: &Expr,
    height: u32,
) -> Expression {
    let reads_nodes = match &expression {
        Expression::Of(_) => true,
        Expression::Compare(compare) => compare.reads_nodes(),
        #[cfg(feature = "fast")]
        Expression::SharedPath(_) => true,
        _ => false,
    };
    if reads_nodes && binder.depth > 1 && height > 1 && !expr.uses_position() {
        return Expression::Memo(Box::new(ValueMemo::new(expression)));
    }
    expression
}

/// Binds the top operator of an expression that is no node-set, even if it is constant. Each arm
/// is one call, as nested queries stack up this function.
pub(super) fn unfolded(
    binder: &mut Binder<'_, '_>,
    expr: &Expr,
    focus: Focus<'_>,
) -> Result<Expression> {
    if !binder.on_values
        && !expr.uses_context()
        && let Some(nodes) = conditions::as_predicate_on_nodes(binder, expr)?
    {
        return aggregate(binder, Reduction::Exists, &nodes, focus);
    }
    #[cfg(feature = "fast")]
    if let Some(rewritten) = unions::as_alternatives(binder, expr, focus)? {
        return bind(binder, &rewritten, Type::Boolean, focus);
    }
    match expr {
        Expr::And(operands) | Expr::Or(operands) => {
            let is_and = matches!(expr, Expr::And(_));
            bind_each(binder, operands, Type::Boolean, focus)
                .map(|operands| Expression::Logic(is_and, operands))
        }
        Expr::Compare(comparison, left, right) => binder
            .measured(|binder| compare(binder, *comparison, left, right, focus))
            .map(|(expression, height)| remembered(binder, expression, expr, height)),
        Expr::Arithmetic(first, rest) => arithmetic(binder, first, rest, focus),
        Expr::Negate(operand) => {
            let by_minus_one = [(Operator::Multiply, Expr::Number((-1f64).to_bits()))];
            arithmetic(binder, operand, &by_minus_one, focus)
        }
        Expr::Call(function, arguments) => call(binder, *function, arguments, focus),
        _ => constants::constant(binder, expr).map(Expression::Constant),
    }
}

fn arithmetic(
    binder: &mut Binder<'_, '_>,
    first: &Expr,
    rest: &[(Operator, Expr)],
    focus: Focus<'_>,
) -> Result<Expression> {
    let first = Box::new(bind(binder, first, Type::Number, focus)?);
    let mut bound = Vec::with_capacity(rest.len());
    for (operator, operand) in rest {
        bound.push((*operator, bind(binder, operand, Type::Number, focus)?));
    }
    Ok(Expression::Arithmetic(first, bound))
}

fn bind_each(
    binder: &mut Binder<'_, '_>,
    all: &[Expr],
    wanted: Type,
    focus: Focus<'_>,
) -> Result<Vec<Expression>> {
    let mut bound = Vec::with_capacity(all.len());
    for expr in all {
        bound.push(bind(binder, expr, wanted, focus)?);
    }
    Ok(bound)
}

fn is_node_set(binder: &Binder<'_, '_>, expr: &Expr) -> bool {
    expr.result_type() == Type::Nodes && !(binder.on_values && is_dot(expr))
}

#[inline(never)]
pub(super) fn compare(
    binder: &mut Binder<'_, '_>,
    comparison: Comparison,
    left: &Expr,
    right: &Expr,
    focus: Focus<'_>,
) -> Result<Expression> {
    let has_boolean =
        binder.type_of(left)? == Type::Boolean || binder.type_of(right)? == Type::Boolean;
    if has_boolean || !(is_node_set(binder, left) || is_node_set(binder, right)) {
        let wanted = if has_boolean {
            Type::Boolean
        } else {
            Type::String
        };
        let (left, right) = (
            bind(binder, left, wanted, focus)?,
            bind(binder, right, wanted, focus)?,
        );
        return Ok(Expression::Compare(Box::new(Compare::Scalars(
            comparison, left, right,
        ))));
    }
    let (comparison, nodes, other) = match is_node_set(binder, left) {
        true => (comparison, left, right),
        false => (comparison.mirrored(), right, left),
    };
    if !nodes.uses_context() && !is_node_set(binder, other) {
        return compare_with_known(binder, comparison, nodes, other, focus);
    }
    #[cfg(feature = "fast")]
    for (comparison, nodes, other) in [
        (comparison.mirrored(), other, nodes),
        (comparison, nodes, other),
    ] {
        if let Some(expression) = shared_paths::comparison(binder, comparison, nodes, other, focus)?
        {
            return Ok(expression);
        }
    }
    let other = operand(binder, other, focus)?;
    let nodes = paths::operand_nodes(binder, nodes, focus)?.plan.into();
    Ok(Expression::Compare(Box::new(match other {
        Operand::Nodes(other) => Compare::Nodes(comparison, nodes, other),
        Operand::Scalar(other) => Compare::NodesWithScalar(comparison, nodes, other),
    })))
}

pub(super) fn operand(
    binder: &mut Binder<'_, '_>,
    expr: &Expr,
    focus: Focus<'_>,
) -> Result<Operand> {
    Ok(match is_node_set(binder, expr) {
        true => Operand::Nodes(paths::operand_nodes(binder, expr, focus)?.plan.into()),
        false => Operand::Scalar(bind(binder, expr, Type::String, focus)?),
    })
}

/// Reads the constant side once, so that each context takes one lookup.
fn compare_with_known(
    binder: &mut Binder<'_, '_>,
    comparison: Comparison,
    nodes: &Expr,
    other: &Expr,
    focus: Focus<'_>,
) -> Result<Expression> {
    let is_equality = comparison.is_equality();
    let is_numeric = !is_equality || binder.type_of(other)? == Type::Number;
    let known = value_tests::summary(binder, nodes, comparison, is_numeric)?;
    let other = bind(binder, other, Type::String, focus)?;
    Ok(Expression::Compare(Box::new(Compare::Known(
        comparison, known, other,
    ))))
}

#[inline(never)]
fn call(
    binder: &mut Binder<'_, '_>,
    function: Function,
    arguments: &[Expr],
    focus: Focus<'_>,
) -> Result<Expression> {
    let on_nodes = arguments
        .first()
        .is_some_and(|first| is_node_set(binder, first));
    let wanted = match function {
        Function::Position => return Ok(Expression::Position),
        Function::Last => return Ok(Expression::Last),
        Function::Count => return aggregate(binder, Reduction::Count, &arguments[0], focus),
        Function::Sum => return aggregate(binder, Reduction::Sum, &arguments[0], focus),
        Function::Min | Function::Max | Function::Avg if cfg!(feature = "lists") => {
            return aggregate(binder, Reduction::Statistic(function), &arguments[0], focus);
        }
        #[cfg(feature = "lists")]
        Function::StringJoin => return super::lists::string_join(binder, arguments, focus),
        Function::Name | Function::LocalName | Function::NamespaceUri => {
            return aggregate(binder, Reduction::Name(function), &arguments[0], focus);
        }
        Function::Between if on_nodes => return nodes_between(binder, arguments, focus),
        Function::Lang => return lang(binder, &arguments[0], focus),
        Function::Boolean | Function::Not => Type::Boolean,
        Function::Number | Function::Floor | Function::Ceiling | Function::Round => Type::Number,
        _ => Type::String,
    };
    bind_each(binder, arguments, wanted, focus)
        .map(|arguments| Expression::Call(function, arguments))
}

#[inline(never)]
fn nodes_between(
    binder: &mut Binder<'_, '_>,
    arguments: &[Expr],
    focus: Focus<'_>,
) -> Result<Expression> {
    let nodes = paths::operand_nodes(binder, &arguments[0], focus)?.plan;
    let low = bind(binder, &arguments[1], Type::String, focus)?;
    let high = bind(binder, &arguments[2], Type::String, focus)?;
    Ok(Expression::Compare(Box::new(Compare::Between(
        nodes.into(),
        low,
        high,
    ))))
}

#[inline(never)]
fn lang(binder: &mut Binder<'_, '_>, wanted: &Expr, focus: Focus<'_>) -> Result<Expression> {
    let attribute = language_attribute();
    let wanted = bind(binder, wanted, Type::String, focus)?;
    let matches = Expression::Call(
        Function::Lang,
        vec![bind(binder, &attribute, Type::String, focus)?, wanted],
    );
    Ok(Expression::Logic(
        true,
        vec![bind(binder, &attribute, Type::Boolean, focus)?, matches],
    ))
}
