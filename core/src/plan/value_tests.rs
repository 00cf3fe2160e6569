//! Binds predicates on a node's own string value.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec;

use memchr::memmem::Finder;

use super::rewrite::{dot, is_dot, replace_input};
use super::{Binder, Focus, constants, expressions, paths};
use crate::exec::filter::Condition;
use crate::exec::path::Step;
use crate::exec::read::for_each_distinct_string;
use crate::exec::scalar::bounds_are_text;
use crate::exec::values::{Matcher, Summary, ValueTest};
use crate::graph::{NodeKind, Set};
use crate::image::range::KeyKind;
use crate::text::WordQuery;
use crate::xpath::ast::{Axis, Comparison, Expr, Function, NodeTest, Type};
use crate::{Result, Scalar};

/// A longer needle is looked for in whole strings only.
const LONGEST_SPLIT_NEEDLE: usize = 256;
const EMPTY: (f64, f64) = (f64::INFINITY, f64::NEG_INFINITY);

/// The numbers `x` for which `x comparison bound` holds, both ends included. `!=` has no interval.
pub(crate) fn interval(comparison: Comparison, bound: f64) -> Option<(f64, f64)> {
    Some(match comparison {
        Comparison::NotEqual => return None,
        _ if bound.is_nan() => EMPTY,
        Comparison::Less if bound == f64::NEG_INFINITY => EMPTY,
        Comparison::Greater if bound == f64::INFINITY => EMPTY,
        Comparison::Equal => (bound, bound),
        Comparison::Less => (f64::NEG_INFINITY, bound.next_down()),
        Comparison::LessOrEqual => (f64::NEG_INFINITY, bound),
        Comparison::Greater => (bound.next_up(), f64::INFINITY),
        Comparison::GreaterOrEqual => (bound, f64::INFINITY),
    })
}

/// `.` or `string(.)`.
fn is_own_string(expr: &Expr) -> bool {
    is_dot(expr) || matches!(expr, Expr::Call(Function::String, inner) if is_dot(&inner[0]))
}

fn finder(needle: &str) -> Box<Finder<'static>> {
    Box::new(Finder::new(needle).into_owned())
}

/// The condition for an expression that depends on nothing but the string value of `.`.
pub(super) fn test_of_dot(
    binder: &mut Binder<'_, '_>,
    expr: &Expr,
    focus: Focus<'_>,
) -> Result<Option<Condition>> {
    if let Some(condition) = known_test(binder, expr, focus)? {
        return Ok(Some(condition));
    }
    let mut input = None;
    if replace_input(expr, false, &dot(), &mut input).is_none() || !input.is_some_and(is_dot) {
        return Ok(None);
    }
    let expression = binder.apart(|binder| {
        binder.on_values = true;
        expressions::bind(binder, expr, Type::Boolean, focus)
    })?;
    Ok(Some(test(
        binder,
        Matcher::Computed(Box::new(expression)),
        focus,
    )))
}

fn test(binder: &mut Binder<'_, '_>, matcher: Matcher, focus: Focus<'_>) -> Condition {
    Condition::Value(Box::new(ValueTest::new(
        binder.new_operator(),
        matcher,
        focus.mask,
    )))
}

fn constant_string(binder: &mut Binder<'_, '_>, expr: &Expr) -> Result<String> {
    Ok(constant_scalar(binder, expr)?.into_string())
}

/// A node-set counts as its string.
fn constant_scalar(binder: &mut Binder<'_, '_>, expr: &Expr) -> Result<Scalar> {
    match expr.result_type() {
        Type::Nodes => {
            constants::constant(binder, &Expr::Call(Function::String, vec![expr.clone()]))
        }
        _ => constants::constant(binder, expr),
    }
}

/// How `expr` makes a number of `.`, if it is `number()` or `date()` of it.
fn key_kind(binder: &mut Binder<'_, '_>, expr: &Expr) -> Result<Option<KeyKind>> {
    let Expr::Call(function, arguments) = expr else {
        return Ok(None);
    };
    Ok(match (function, &arguments[..]) {
        (Function::Number, [value]) if is_own_string(value) => Some(KeyKind::Number),
        (Function::Date, [value]) if is_own_string(value) => Some(KeyKind::Date),
        (Function::Date, [value, format]) if is_own_string(value) && !format.uses_context() => {
            Some(KeyKind::DateAs(constant_string(binder, format)?))
        }
        _ => None,
    })
}

/// The tests that have a matcher of their own.
fn known_test(
    binder: &mut Binder<'_, '_>,
    expr: &Expr,
    focus: Focus<'_>,
) -> Result<Option<Condition>> {
    let (function, value, constants) = match expr {
        Expr::Compare(comparison, left, right) if !right.uses_context() => {
            return compared(binder, left, *comparison, right, focus);
        }
        Expr::Compare(comparison, left, right) if !left.uses_context() => {
            return compared(binder, right, comparison.mirrored(), left, focus);
        }
        Expr::Call(function, arguments) if arguments.len() > 1 => {
            (function, &arguments[0], &arguments[1..])
        }
        _ => return Ok(None),
    };
    if constants.iter().any(Expr::uses_context) {
        return Ok(None);
    }
    let matcher = match (function, constants) {
        (Function::Between, [low, high]) => {
            let kind = key_kind(binder, value)?;
            if kind.is_none() && !is_own_string(value) {
                return Ok(None);
            }
            match (
                kind,
                constant_scalar(binder, low)?,
                constant_scalar(binder, high)?,
            ) {
                (None, Scalar::String(low), Scalar::String(high))
                    if bounds_are_text(&low, &high) =>
                {
                    Matcher::Between(low, high)
                }
                (_, Scalar::String(low), Scalar::String(high)) if bounds_are_text(&low, &high) => {
                    return Ok(None);
                }
                (kind, low, high) => {
                    let (low, high) = (low.to_number(), high.to_number());
                    let (low, high) = if low <= high { (low, high) } else { EMPTY };
                    Matcher::Range(kind.unwrap_or(KeyKind::Number), low, high)
                }
            }
        }
        _ if !is_own_string(value) => return Ok(None),
        (Function::Contains, [needle]) => {
            let needle = constant_string(binder, needle)?;
            return Ok(Some(contains(binder, &needle, focus)));
        }
        (Function::StartsWith, [start]) => Matcher::StartsWith(constant_string(binder, start)?),
        (_, [words]) => {
            let Some(matching) = function.matching() else {
                return Ok(None);
            };
            let words = constant_string(binder, words)?;
            binder.keep(crate::text::table_bytes(words.len()))?;
            Matcher::Words(WordQuery::new(&words, matching))
        }
        _ => return Ok(None),
    };
    Ok(Some(test(binder, matcher, focus)))
}

fn compared(
    binder: &mut Binder<'_, '_>,
    value: &Expr,
    comparison: Comparison,
    other: &Expr,
    focus: Focus<'_>,
) -> Result<Option<Condition>> {
    let kind = key_kind(binder, value)?;
    let other_type = binder.type_of(other)?;
    #[cfg(feature = "fast")]
    if let (Expr::Call(Function::StringLength, inner), Type::Number) = (value, other_type)
        && inner.first().is_some_and(is_own_string)
        && let Some((low, high)) =
            interval(comparison, constants::constant(binder, other)?.to_number())
    {
        return Ok(Some(test(binder, Matcher::Length(low, high), focus)));
    }
    if (kind.is_none() && !is_own_string(value)) || other_type == Type::Boolean {
        return Ok(None);
    }
    let is_equality = comparison.is_equality();
    let matcher = match (other_type, kind) {
        (Type::Nodes, None) if is_equality => {
            return hash_join(binder, comparison, other, focus).map(Some);
        }
        (Type::Nodes, _) if is_equality => return Ok(None),
        (Type::String, None) if is_equality => Matcher::Equal(constant_string(binder, other)?),
        (_, kind) => {
            let bound = match other_type {
                Type::Nodes => summary(binder, other, comparison, true)?.loosest_bound(comparison),
                _ => constants::constant(binder, other)?.to_number(),
            };
            let positive = if is_equality {
                Comparison::Equal
            } else {
                comparison
            };
            let (low, high) = interval(positive, bound).unwrap_or(EMPTY);
            Matcher::Range(kind.unwrap_or(KeyKind::Number), low, high)
        }
    };
    let test = test(binder, matcher, focus);
    Ok(Some(if comparison == Comparison::NotEqual {
        test.negated()
    } else {
        test
    }))
}

/// Evaluates a constant node-set into what `nodes comparison other` needs of it.
pub(super) fn summary(
    binder: &mut Binder<'_, '_>,
    nodes: &Expr,
    comparison: Comparison,
    is_numeric: bool,
) -> Result<Summary> {
    let set = constants::constant_set(binder, nodes)?;
    let mut summary = Summary::new(is_numeric);
    for_each_distinct_string(binder.cx, Set::clone(&set), &mut |value| {
        summary.add(value, comparison)
    })?;
    Ok(summary)
}

fn hash_join(
    binder: &mut Binder<'_, '_>,
    comparison: Comparison,
    nodes: &Expr,
    focus: Focus<'_>,
) -> Result<Condition> {
    let summary = summary(binder, nodes, comparison, false)?;
    let matcher = match summary.only_string() {
        Some(only) if comparison == Comparison::Equal => Matcher::Equal(only.clone()),
        _ => Matcher::Join(comparison, Box::new(summary)),
    };
    let id = binder.new_operator();
    binder.note(id, focus.estimate, || {
        "hash join with the values above".into()
    });
    Ok(Condition::Value(Box::new(ValueTest::new(
        id, matcher, focus.mask,
    ))))
}

/// In mixed content, the text nodes are searched where they lie, and strings are put together
/// only where a match may run from one node into the next.
fn contains(binder: &mut Binder<'_, '_>, needle: &str, focus: Focus<'_>) -> Condition {
    if needle.is_empty() || needle.contains('\0') {
        return Condition::Always(needle.is_empty());
    }
    let whole = test(binder, Matcher::Contains(finder(needle)), focus);
    let schema = binder.cx.schema;
    let has_text_below = |slot: &crate::graph::Slot| {
        matches!(slot.kind(schema), NodeKind::Element | NodeKind::Document)
    };
    if needle.len() > LONGEST_SPLIT_NEEDLE
        || focus.slots.iter().all(|slot| slot.is_leaf(schema))
        || !focus.slots.iter().all(has_text_below)
    {
        return whole;
    }
    let slots = paths::matching_slots(binder, Axis::Descendant, &NodeTest::Text, focus.slots);
    let mut some_text = |matcher| {
        let mut step = Step::new(
            binder.new_operator(),
            Axis::Descendant,
            NodeTest::Text,
            slots.clone(),
        );
        step.filter = Some(test(binder, matcher, focus));
        Condition::Exists(Box::new(step))
    };
    let possible = some_text(Matcher::RunsInto(finder(needle)));
    let certain = some_text(Matcher::Contains(finder(needle)));
    Condition::All(vec![possible, Condition::Any(vec![certain, whole])])
}
