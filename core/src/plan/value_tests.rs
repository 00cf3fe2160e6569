//! Binds predicates on a node's own string value.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec;

use memchr::memmem::Finder;

use super::rewrite::{dot, is_dot, replace_input};
use super::{Binder, Cond, Context, Kernel, Noted, Step, Summary, Test};
use crate::graph::NodeKind;
use crate::image::range::KeyKind;
use crate::text::{self, WordQuery};
use crate::xpath::ast::{Axis, Comparison, Expr, Function, NodeTest, Type};
use crate::{Result, Scalar};

/// A longer needle is looked for in whole strings only.
const LONGEST_SPLIT_NEEDLE: usize = 256;
const EMPTY: (f64, f64) = (f64::INFINITY, f64::NEG_INFINITY);

/// The numbers `x` for which `x comparison bound` holds, both ends included. `!=` has no interval.
pub(super) fn interval(comparison: Comparison, bound: f64) -> Option<(f64, f64)> {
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

/// Whether `between` compares these bounds as strings.
pub(crate) fn bounds_are_text(low: &str, high: &str) -> bool {
    text::parse_number(low).is_nan() || text::parse_number(high).is_nan()
}

/// `.` or `string(.)`.
fn is_own_string(expr: &Expr) -> bool {
    is_dot(expr) || matches!(expr, Expr::Call(Function::String, inner) if is_dot(&inner[0]))
}

fn finder(needle: &str) -> Box<Finder<'static>> {
    Box::new(Finder::new(needle).into_owned())
}

impl Binder<'_> {
    /// The condition for an expression that depends on nothing but the string value of `.`.
    pub(super) fn test_of_dot(
        &mut self,
        expr: &Expr,
        context: Context<'_>,
    ) -> Result<Option<Cond>> {
        if let Some(cond) = self.known_test(expr, context)? {
            return Ok(Some(cond));
        }
        let mut input = None;
        if replace_input(expr, false, &dot(), &mut input).is_none() || !input.is_some_and(is_dot) {
            return Ok(None);
        }
        let calc = self.apart(|binder| {
            binder.on_values = true;
            binder.calc(expr, Type::Boolean, context)
        })?;
        Ok(Some(self.test(Kernel::Computed(calc), context)))
    }

    fn test(&mut self, kernel: Kernel, context: Context<'_>) -> Cond {
        let id = self.evaluator.next_id();
        let mask = context.mask;
        Cond::Value(Box::new(Test { id, kernel, mask }))
    }

    fn constant_string(&mut self, expr: &Expr) -> Result<String> {
        Ok(self.constant_scalar(expr)?.into_string())
    }

    /// A node-set counts as its string.
    fn constant_scalar(&mut self, expr: &Expr) -> Result<Scalar> {
        match expr.result_type() {
            Type::Nodes => self.constant(&Expr::Call(Function::String, vec![expr.clone()])),
            _ => self.constant(expr),
        }
    }

    /// How `expr` makes a number of `.`, if it is `number()` or `date()` of it.
    fn key_kind(&mut self, expr: &Expr) -> Result<Option<KeyKind>> {
        let Expr::Call(function, arguments) = expr else {
            return Ok(None);
        };
        Ok(match (function, &arguments[..]) {
            (Function::Number, [value]) if is_own_string(value) => Some(KeyKind::Number),
            (Function::Date, [value]) if is_own_string(value) => Some(KeyKind::Date),
            (Function::Date, [value, format]) if is_own_string(value) && !format.uses_context() => {
                Some(KeyKind::DateAs(self.constant_string(format)?))
            }
            _ => None,
        })
    }

    /// The tests that have a kernel of their own.
    fn known_test(&mut self, expr: &Expr, context: Context<'_>) -> Result<Option<Cond>> {
        let (function, value, constants) = match expr {
            Expr::Compare(comparison, left, right) if !right.uses_context() => {
                return self.comparison(left, *comparison, right, context);
            }
            Expr::Compare(comparison, left, right) if !left.uses_context() => {
                return self.comparison(right, comparison.mirrored(), left, context);
            }
            Expr::Call(function, arguments) if arguments.len() > 1 => {
                (function, &arguments[0], &arguments[1..])
            }
            _ => return Ok(None),
        };
        if constants.iter().any(Expr::uses_context) {
            return Ok(None);
        }
        let kernel = match (function, constants) {
            (Function::Between, [low, high]) => {
                let kind = self.key_kind(value)?;
                if kind.is_none() && !is_own_string(value) {
                    return Ok(None);
                }
                match (
                    kind,
                    self.constant_scalar(low)?,
                    self.constant_scalar(high)?,
                ) {
                    (None, Scalar::String(low), Scalar::String(high))
                        if bounds_are_text(&low, &high) =>
                    {
                        Kernel::Between(low, high)
                    }
                    (_, Scalar::String(low), Scalar::String(high))
                        if bounds_are_text(&low, &high) =>
                    {
                        return Ok(None);
                    }
                    (kind, low, high) => {
                        let (low, high) = (low.to_number(), high.to_number());
                        let (low, high) = if low <= high { (low, high) } else { EMPTY };
                        Kernel::Range(kind.unwrap_or(KeyKind::Number), low, high)
                    }
                }
            }
            _ if !is_own_string(value) => return Ok(None),
            (Function::Contains, [needle]) => {
                let needle = self.constant_string(needle)?;
                return Ok(Some(self.contains(&needle, context)));
            }
            (Function::StartsWith, [start]) => Kernel::StartsWith(self.constant_string(start)?),
            (_, [words]) => {
                let Some(matching) = function.matching() else {
                    return Ok(None);
                };
                let words = self.constant_string(words)?;
                self.evaluator.keep(crate::text::table_bytes(words.len()))?;
                Kernel::Words(WordQuery::new(&words, matching))
            }
            _ => return Ok(None),
        };
        Ok(Some(self.test(kernel, context)))
    }

    fn comparison(
        &mut self,
        value: &Expr,
        comparison: Comparison,
        other: &Expr,
        context: Context<'_>,
    ) -> Result<Option<Cond>> {
        let kind = self.key_kind(value)?;
        let other_type = self.type_of(other)?;
        if (kind.is_none() && !is_own_string(value)) || other_type == Type::Boolean {
            return Ok(None);
        }
        let is_equality = comparison.is_equality();
        let kernel = match (other_type, kind) {
            (Type::Nodes, None) if is_equality => {
                return self.hash_join(comparison, other, context).map(Some);
            }
            (Type::Nodes, _) if is_equality => return Ok(None),
            (Type::String, None) if is_equality => Kernel::Equal(self.constant_string(other)?),
            (_, kind) => {
                let bound = match other_type {
                    Type::Nodes => self
                        .summary(other, comparison, true)?
                        .loosest_bound(comparison),
                    _ => self.constant(other)?.to_number(),
                };
                let positive = if is_equality {
                    Comparison::Equal
                } else {
                    comparison
                };
                let (low, high) = interval(positive, bound).unwrap_or(EMPTY);
                Kernel::Range(kind.unwrap_or(KeyKind::Number), low, high)
            }
        };
        let test = self.test(kernel, context);
        Ok(Some(if comparison == Comparison::NotEqual {
            test.negated()
        } else {
            test
        }))
    }

    /// Evaluates a constant node-set into what `nodes comparison other` needs of it.
    pub(super) fn summary(
        &mut self,
        nodes: &Expr,
        comparison: Comparison,
        is_numeric: bool,
    ) -> Result<Summary> {
        let set = self.constant_set(nodes)?;
        let mut summary = Summary::new(is_numeric);
        self.evaluator
            .each_string(&set, &mut |value| summary.add(value, comparison))?;
        Ok(summary)
    }

    fn hash_join(
        &mut self,
        comparison: Comparison,
        nodes: &Expr,
        context: Context<'_>,
    ) -> Result<Cond> {
        let summary = self.summary(nodes, comparison, false)?;
        let kernel = match summary.only_string() {
            Some(only) if comparison == Comparison::Equal => Kernel::Equal(only.clone()),
            _ => Kernel::Join(comparison, Box::new(summary)),
        };
        let (id, depth, mask) = (self.evaluator.next_id(), self.depth, context.mask);
        self.note(&|| Noted {
            id,
            depth,
            text: "hash join with the values above".into(),
            estimate: context.estimate,
        });
        Ok(Cond::Value(Box::new(Test { id, kernel, mask })))
    }

    /// In mixed content, the text nodes are searched where they lie, and strings are put together
    /// only where a match may run from one node into the next.
    fn contains(&mut self, needle: &str, context: Context<'_>) -> Cond {
        if needle.is_empty() || needle.contains('\0') {
            return Cond::Always(needle.is_empty());
        }
        let whole = self.test(Kernel::Contains(finder(needle)), context);
        let schema = self.schema;
        let has_text_below = |slot: &crate::graph::Slot| {
            matches!(slot.kind(schema), NodeKind::Element | NodeKind::Document)
        };
        if needle.len() > LONGEST_SPLIT_NEEDLE
            || context.slots.iter().all(|slot| slot.is_leaf(schema))
            || !context.slots.iter().all(has_text_below)
        {
            return whole;
        }
        let slots = self.matching_slots(Axis::Descendant, &NodeTest::Text, context.slots);
        let mut some_text = |kernel| {
            Cond::Exists(Box::new(Step {
                id: self.evaluator.next_id(),
                axis: Axis::Descendant,
                test: NodeTest::Text,
                slots: slots.clone(),
                filter: Some(self.test(kernel, context)),
                picks: vec![],
                streams: false,
                is_single: false,
            }))
        };
        let possible = some_text(Kernel::RunsInto(finder(needle)));
        let certain = some_text(Kernel::Contains(finder(needle)));
        Cond::All(vec![possible, Cond::Any(vec![certain, whole])])
    }
}
