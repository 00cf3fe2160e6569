//! What a query's conditions say of a sort key.

use alloc::string::String;
use core::cmp::Ordering;

use super::Scope;
use crate::exec::RunContext;
use crate::exec::scalar::bounds_are_text;
use crate::graph::{Fanout, Slot};
use crate::plan::{Focus, conditions, constant, interval};
use crate::text::SortKey;
use crate::xpath::ast::{Comparison, Expr, Function, Start, Type};
use crate::{Result, Scalar};

/// Keys in rising order, with both ends included.
#[derive(Clone)]
pub(super) struct KeyRange {
    pub low: SortKey,
    pub high: SortKey,
}

/// A key that sorts as `expr` does.
pub(super) fn plain(expr: &Expr) -> &Expr {
    match expr {
        Expr::Call(Function::String, inner) if inner[0].result_type() == Type::Nodes => &inner[0],
        _ => expr,
    }
}

fn order(a: &SortKey, b: &SortKey) -> Ordering {
    a.borrowed().compare(b.borrowed(), false)
}

impl KeyRange {
    fn numbers((low, high): (f64, f64)) -> Self {
        Self {
            low: SortKey::Number(low),
            high: SortKey::Number(high),
        }
    }

    #[cfg(feature = "views")]
    pub(super) fn is_one_key(&self) -> bool {
        self.low == self.high
    }

    /// Narrows `known` to this too.
    pub(super) fn narrow(self, known: &mut Option<Self>) {
        *known = Some(match known.take() {
            None => self,
            Some(known) => Self {
                low: core::cmp::max_by(known.low, self.low, order),
                high: core::cmp::min_by(known.high, self.high, order),
            },
        });
    }

    /// The range in which `key` lies wherever `condition` holds on a node of `slots`, and whether the
    /// condition holds wherever it does. `is_key` knows the key's spellings.
    pub(super) fn implied(
        cx: &mut RunContext<'_>,
        scope: Scope<'_>,
        condition: &Expr,
        is_key: &dyn Fn(&Expr) -> bool,
        slots: &[Slot],
    ) -> Result<Option<(Self, bool)>> {
        let is_value = |expr: &Expr| {
            !expr.uses_context() && !matches!(expr.result_type(), Type::Nodes | Type::Boolean)
        };
        let binder = &mut scope.binder(cx);
        let (key, comparison, values) = match condition {
            Expr::Compare(comparison, left, right) if is_value(right) => {
                (&**left, Some(*comparison), core::slice::from_ref(&**right))
            }
            Expr::Compare(comparison, left, right) if is_value(left) => (
                &**right,
                Some(comparison.mirrored()),
                core::slice::from_ref(&**left),
            ),
            Expr::Call(Function::Between | Function::StartsWith, all)
                if all[1..].iter().all(is_value) =>
            {
                (&all[0], None, &all[1..])
            }
            _ => return Ok(None),
        };
        let is_prefix = matches!(condition, Expr::Call(Function::StartsWith, _));
        // A comparison holds if any node passes, and a key is of the first.
        let has_one_value = is_key(plain(key))
            && match (key.result_type(), key) {
                (Type::Number | Type::String, _) => true,
                (Type::Nodes, Expr::Path(Start::Context, steps)) => {
                    is_prefix
                        || conditions::fanout(binder, steps, Focus::each(slots, 2))
                            == Fanout::Single
                }
                _ => false,
            };
        if !has_one_value {
            return Ok(None);
        }
        let is_number = key.result_type() == Type::Number;
        let (first, last) = (constant(binder, &values[0])?, values.get(1));
        let last = last.map(|last| constant(binder, last)).transpose()?;
        Ok(match (comparison, first, last) {
            (_, Scalar::Boolean(_), _) | (_, _, Some(Scalar::Boolean(_))) => None,
            (Some(Comparison::Equal), text @ Scalar::String(_), _) if !is_number => {
                // `1.0` and `1` are one key, and so are the empty string and no node.
                let key = SortKey::of(text);
                let is_exact = matches!(key, SortKey::Text(_));
                Some((
                    Self {
                        low: key.clone(),
                        high: key,
                    },
                    is_exact,
                ))
            }
            (Some(comparison), bound, _) => {
                interval(comparison, bound.to_number()).map(|ends| (Self::numbers(ends), true))
            }
            (None, Scalar::String(low), Some(Scalar::String(high)))
                if bounds_are_text(&low, &high) =>
            {
                None
            }
            (None, low, Some(high)) => {
                let (low, high) = (low.to_number(), high.to_number());
                (low <= high).then(|| (Self::numbers((low, high)), true))
            }
            (None, Scalar::String(start), None) if !is_number => Self::starting_with(start),
            _ => None,
        })
    }

    fn starting_with(start: String) -> Option<(Self, bool)> {
        // Numbers sort by value, and their spellings have only bytes below the colon.
        let high = SortKey::Text([&start, "\u{10FFFF}\u{10FFFF}"].concat());
        let is_text = start.bytes().any(|byte| byte >= b':');
        let low = SortKey::Text(start);
        is_text.then_some((Self { low, high }, false))
    }
}
