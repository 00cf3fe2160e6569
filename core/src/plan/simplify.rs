//! Combines conditions: merges bounds, hands structure to the graph, and puts cheap ones first.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::conditions::Conjunct;
use super::{Binder, Cond, Kernel};
use crate::xpath::ast::Axis;

/// Each operand of `and` is compared with this many before it, for bounds to merge.
const MERGE_WINDOW: usize = 16;

impl Cond {
    pub(super) fn negated(self) -> Self {
        match self {
            Self::Always(truth) => Self::Always(!truth),
            Self::Not(inner) => *inner,
            other => Self::Not(Box::new(other)),
        }
    }

    pub(super) fn any(mut operands: Vec<Self>) -> Self {
        if operands
            .iter()
            .any(|operand| matches!(operand, Self::Always(true)))
        {
            return Self::Always(true);
        }
        operands.retain(|operand| !matches!(operand, Self::Always(false)));
        match operands.len() {
            0 | 1 => operands.pop().unwrap_or(Self::Always(false)),
            _ => Self::Any(operands),
        }
    }

    fn all(mut operands: Vec<Self>) -> Self {
        match operands.len() {
            0 | 1 => operands.pop().unwrap_or(Self::Always(true)),
            _ => Self::All(operands),
        }
    }

    /// Whether a forward class of `rounds` rounds decides it.
    fn is_shape(&self, rounds: u8) -> bool {
        match self {
            Self::Not(inner) | Self::Shape(_, inner) => inner.is_shape(rounds),
            Self::All(all) | Self::Any(all) => all.iter().all(|cond| cond.is_shape(rounds)),
            Self::Exists(step) => {
                rounds > 0
                    && matches!(step.axis, Axis::Child | Axis::Attribute)
                    && step
                        .filter
                        .as_ref()
                        .is_none_or(|filter| filter.is_shape(rounds - 1))
            }
            _ => false,
        }
    }

    /// Roughly the work for one node; equality counts less, since it leaves less for the rest.
    pub(crate) fn cost(&self) -> u32 {
        match self {
            Self::Always(_) | Self::Shape(..) => 1,
            Self::Not(inner) => inner.cost().saturating_add(1),
            Self::Memo(_, _, inner) => inner.cost(),
            Self::All(all) | Self::Any(all) => all
                .iter()
                .fold(0, |sum, cond| sum.saturating_add(cond.cost())),
            Self::Exists(step) => {
                let join = match step.axis {
                    Axis::Attribute | Axis::Itself => 0,
                    Axis::Child => 2,
                    _ => 8,
                };
                step.filter
                    .as_ref()
                    .map_or(2, Self::cost)
                    .saturating_add(join)
            }
            Self::Value(test) => match test.kernel {
                Kernel::Equal(_) => 1,
                Kernel::Range(..) | Kernel::StartsWith(_) | Kernel::Between(..) => 2,
                Kernel::Join(..) | Kernel::Contains(_) | Kernel::RunsInto(_) => 4,
                Kernel::Words(_) | Kernel::Computed(_) => 20,
            },
            Self::Computed(..) => 60,
        }
    }
}

impl Binder<'_> {
    pub(super) fn all(&mut self, conjuncts: Vec<Conjunct>) -> Cond {
        let (mut shapes, mut others) = (Vec::new(), Vec::<Conjunct>::new());
        let (mut waiting, mut merged) = (conjuncts, Vec::new());
        waiting.reverse();
        while let Some((cond, key)) = waiting.pop() {
            match cond {
                Cond::Always(true) => {}
                Cond::Always(false) => return cond,
                Cond::All(inner) if key.is_none() => {
                    waiting.extend(inner.into_iter().rev().map(|cond| (cond, None)));
                }
                Cond::Shape(_, inner) => waiting.push((*inner, None)),
                _ if cond.is_shape(self.image.summary.forward) => shapes.push(cond),
                _ => merge_into(&mut others, &mut merged, (cond, key)),
            }
        }
        let mut all = Vec::new();
        for (index, filters) in merged {
            if let Cond::Exists(step) = &mut others[index].0 {
                let filters = step.filter.take().into_iter().chain(filters);
                step.filter = Some(self.all(filters.map(|filter| (filter, None)).collect()));
            }
        }
        if !shapes.is_empty() {
            all.push(Cond::Shape(
                self.evaluator.next_id(),
                Box::new(Cond::all(shapes)),
            ));
        }
        // Sorting indexes shares one sort routine with the rest of the crate.
        let costs = others
            .iter()
            .zip(0..)
            .map(|((cond, _), index)| (cond.cost().into(), index));
        let mut order: Vec<(u64, u32)> = costs.collect();
        crate::sort::sort_keyed(&mut order);
        for (_, index) in order {
            all.push(
                match core::mem::replace(&mut others[index as usize], (Cond::Always(true), None)) {
                    (cond, None) => cond,
                    (cond, key) => Cond::Memo(self.evaluator.next_id(), key, Box::new(cond)),
                },
            );
        }
        Cond::all(all)
    }
}

/// Two tests are one only if they see the same node: `a > 1 and a < 3` also holds for an `a` of 0
/// beside an `a` of 4. `merged` collects the filters to add to the steps of `conjuncts`, by index.
fn merge_into(
    conjuncts: &mut Vec<Conjunct>,
    merged: &mut Vec<(usize, Vec<Cond>)>,
    (mut cond, key): Conjunct,
) {
    for (index, (known, known_key)) in conjuncts.iter_mut().enumerate().rev().take(MERGE_WINDOW) {
        match (known, &mut cond) {
            (Cond::Value(a), Cond::Value(b)) => match (&mut a.kernel, &b.kernel) {
                (Kernel::Range(kind, low, high), Kernel::Range(other, from, to))
                    if kind == other =>
                {
                    (*low, *high) = (low.max(*from), high.min(*to));
                }
                _ => continue,
            },
            (Cond::Exists(a), Cond::Exists(b))
                if a.is_single && b.is_single && a.axis == b.axis && a.test == b.test =>
            {
                match merged.iter_mut().rev().find(|(known, _)| *known == index) {
                    Some((_, filters)) => filters.extend(b.filter.take()),
                    None => merged.push((index, Vec::from_iter(b.filter.take()))),
                }
            }
            _ => continue,
        }
        *known_key = known_key.take().zip(key).map(|(a, b)| a + &b);
        return;
    }
    conjuncts.push((cond, key));
}
