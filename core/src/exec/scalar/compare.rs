//! Comparisons, which hold for node-sets if they hold for some of their nodes.

use alloc::vec::Vec;
use core::ops::Range;

use super::{Expression, NodeValues};
use crate::exec::RunContext;
use crate::exec::batch::{Frame, Groups, Strings, Vector};
use crate::exec::values::Summary;
use crate::xpath::ast::Comparison;
use crate::{Result, text};

/// Two groups with more pairs than this are compared through a hash set.
const FEW_PAIRS: usize = 64;

pub(crate) enum Compare {
    Scalars(Comparison, Expression, Expression),
    NodesWithScalar(Comparison, NodeValues, Expression),
    Nodes(Comparison, NodeValues, NodeValues),
    /// The nodes on the left are the same in every context.
    Known(Comparison, Summary, Expression),
    /// Whether some node lies between the two bounds.
    Between(NodeValues, Expression, Expression),
}

impl Compare {
    pub(crate) fn reads_nodes(&self) -> bool {
        matches!(self, Self::NodesWithScalar(..) | Self::Nodes(..))
    }

    /// Each arm is one call, as nested queries stack up this function.
    #[inline(never)]
    pub(super) fn evaluate(
        &mut self,
        cx: &mut RunContext<'_>,
        frame: &Frame<'_>,
    ) -> Result<Vec<bool>> {
        match self {
            Self::Scalars(comparison, left, right) => scalars(cx, *comparison, left, right, frame),
            Self::NodesWithScalar(comparison, nodes, other) => {
                nodes_with_scalar(cx, *comparison, nodes, other, frame)
            }
            Self::Nodes(comparison, left, right) if comparison.is_equality() => {
                equal_nodes(cx, *comparison, left, right, frame)
            }
            Self::Nodes(comparison, left, right) => {
                ordered_nodes(cx, *comparison, left, right, frame)
            }
            Self::Known(comparison, known, other) => {
                with_known(cx, *comparison, known, other, frame)
            }
            Self::Between(nodes, low, high) => nodes_between(cx, nodes, low, high, frame),
        }
    }
}

#[inline]
pub(super) fn numbers(comparison: Comparison, a: f64, b: f64) -> bool {
    match comparison {
        Comparison::Equal => a == b,
        Comparison::NotEqual => a != b,
        Comparison::Less => a < b,
        Comparison::LessOrEqual => a <= b,
        Comparison::Greater => a > b,
        Comparison::GreaterOrEqual => a >= b,
    }
}

#[inline(never)]
fn scalars(
    cx: &mut RunContext<'_>,
    comparison: Comparison,
    left: &mut Expression,
    right: &mut Expression,
    frame: &Frame<'_>,
) -> Result<Vec<bool>> {
    let (left, right) = (left.evaluate(cx, frame)?, right.evaluate(cx, frame)?);
    Ok(vectors(comparison, left, right, frame.len()))
}

#[inline(never)]
fn vectors(comparison: Comparison, left: Vector, right: Vector, count: usize) -> Vec<bool> {
    let wants_equal = comparison == Comparison::Equal;
    match (left, right) {
        (one @ Vector::Booleans(_), other) | (other, one @ Vector::Booleans(_))
            if comparison.is_equality() =>
        {
            let pairs = (one.into_booleans(count).into_iter()).zip(other.into_booleans(count));
            pairs.map(|(a, b)| (a == b) == wants_equal).collect()
        }
        (Vector::Strings(left), Vector::Strings(right)) if comparison.is_equality() => {
            let (left, right) = (Strings(left), Strings(right));
            let holds = |index| (left.get(index) == right.get(index)) == wants_equal;
            (0..count).map(holds).collect()
        }
        (left, right) => {
            let pairs = (left.into_numbers(count).into_iter()).zip(right.into_numbers(count));
            pairs.map(|(a, b)| numbers(comparison, a, b)).collect()
        }
    }
}

/// For each context, whether `holds` for the index of one of its nodes and that of the context.
#[inline]
fn some_node(groups: &Groups, holds: impl Fn(usize, usize) -> bool) -> Vec<bool> {
    let some = |(context, mut range): (usize, Range<usize>)| range.any(|node| holds(node, context));
    groups.ranges().enumerate().map(some).collect()
}

#[inline(never)]
fn nodes_with_scalar(
    cx: &mut RunContext<'_>,
    comparison: Comparison,
    nodes: &mut NodeValues,
    other: &mut Expression,
    frame: &Frame<'_>,
) -> Result<Vec<bool>> {
    Ok(match other.evaluate(cx, frame)? {
        Vector::Strings(others) if comparison.is_equality() => {
            let ((groups, values), others) = (nodes.strings(cx, frame)?, Strings(others));
            some_node(&groups, |node, context| {
                (values.get(node) == others.get(context)) == (comparison == Comparison::Equal)
            })
        }
        others => {
            let ((groups, values), others) =
                (nodes.numbers(cx, frame)?, others.into_numbers(frame.len()));
            some_node(&groups, |node, context| {
                numbers(comparison, values[node], others[context])
            })
        }
    })
}

/// Some pair compares so just if the most favourable number of each side does.
#[inline(never)]
fn ordered_nodes(
    cx: &mut RunContext<'_>,
    comparison: Comparison,
    left: &mut NodeValues,
    right: &mut NodeValues,
    frame: &Frame<'_>,
) -> Result<Vec<bool>> {
    let ((left, a), (right, b)) = (left.numbers(cx, frame)?, right.numbers(cx, frame)?);
    let extreme = |all: &[f64], is_least: bool| {
        let better = if is_least { f64::min } else { f64::max };
        all.iter().copied().fold(f64::NAN, better)
    };
    let is_less = matches!(comparison, Comparison::Less | Comparison::LessOrEqual);
    let holds = |(left, right)| {
        numbers(
            comparison,
            extreme(&a[left], is_less),
            extreme(&b[right], !is_less),
        )
    };
    Ok(left.ranges().zip(right.ranges()).map(holds).collect())
}

#[inline(never)]
fn equal_nodes(
    cx: &mut RunContext<'_>,
    comparison: Comparison,
    left: &mut NodeValues,
    right: &mut NodeValues,
    frame: &Frame<'_>,
) -> Result<Vec<bool>> {
    let ((left, a), (right, b)) = (left.strings(cx, frame)?, right.strings(cx, frame)?);
    let mut verdicts = Vec::with_capacity(frame.len());
    for (mut left, mut right) in left.ranges().zip(right.ranges()) {
        let pairs = left.len().saturating_mul(right.len());
        verdicts.push(if pairs <= FEW_PAIRS {
            cx.trace.values_tested += pairs as u64;
            let holds = |i, j| (a.bytes(i) == b.bytes(j)) == (comparison == Comparison::Equal);
            left.any(|i| right.clone().any(|j| holds(i, j)))
        } else {
            cx.trace.values_tested += (left.len() + right.len()) as u64;
            cx.scoped(|cx| {
                let mut summary = Summary::new(false);
                left.try_for_each(|index| cx.meter.charge(summary.add(a.get(index), comparison)))?;
                Ok(right.any(|index| summary.some(comparison, b.get(index))))
            })?
        });
    }
    Ok(verdicts)
}

#[inline(never)]
fn with_known(
    cx: &mut RunContext<'_>,
    comparison: Comparison,
    known: &Summary,
    other: &mut Expression,
    frame: &Frame<'_>,
) -> Result<Vec<bool>> {
    cx.trace.values_tested += frame.len() as u64;
    Ok(match other.evaluate(cx, frame)? {
        Vector::Strings(values) => values
            .iter()
            .map(|value| known.some(comparison, value))
            .collect(),
        values => (values.into_numbers(frame.len()).iter())
            .map(|&value| known.some_number(comparison, value))
            .collect(),
    })
}

#[inline(never)]
fn nodes_between(
    cx: &mut RunContext<'_>,
    nodes: &mut NodeValues,
    low: &mut Expression,
    high: &mut Expression,
    frame: &Frame<'_>,
) -> Result<Vec<bool>> {
    let bounds = Bounds::new(
        low.evaluate(cx, frame)?,
        high.evaluate(cx, frame)?,
        frame.len(),
    );
    let (groups, values) = nodes.strings(cx, frame)?;
    Ok(some_node(&groups, |node, context| {
        bounds.hold(context, values.get(node), || {
            text::parse_number(values.get(node))
        })
    }))
}

/// Whether `between` compares these bounds as strings.
pub(crate) fn bounds_are_text(low: &str, high: &str) -> bool {
    text::parse_number(low).is_nan() || text::parse_number(high).is_nan()
}

/// The bounds of `between` in each context.
pub(super) struct Bounds {
    texts: Option<(Strings, Strings)>,
    numbers: (Vec<f64>, Vec<f64>),
}

impl Bounds {
    pub(super) fn new(low: Vector, high: Vector, count: usize) -> Self {
        let texts = match (&low, &high) {
            (Vector::Strings(low), Vector::Strings(high)) => {
                Some((Strings(low.clone()), Strings(high.clone())))
            }
            _ => None,
        };
        let numbers = (low.into_numbers(count), high.into_numbers(count));
        Self { texts, numbers }
    }

    pub(super) fn hold(&self, context: usize, value: &str, number: impl FnOnce() -> f64) -> bool {
        let texts = self
            .texts
            .as_ref()
            .map(|(low, high)| (low.get(context), high.get(context)));
        match texts {
            Some((low, high)) if bounds_are_text(low, high) => low <= value && value <= high,
            _ => (self.numbers.0[context]..=self.numbers.1[context]).contains(&number()),
        }
    }
}
