//! Combines conditions: merges bounds, hands structure to the graph, and puts cheap ones first.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::Binder;
use super::conditions::Conjunct;
use crate::exec::filter::{Condition, Memo, Shape};
use crate::exec::values::Matcher;

/// Each operand of `and` is compared with this many before it, for bounds to merge.
const MERGE_WINDOW: usize = 16;

pub(super) fn all(binder: &mut Binder<'_, '_>, mut conjuncts: Vec<Conjunct>) -> Condition {
    if cfg!(feature = "fast")
        && let [(only @ (Condition::Value(_) | Condition::Exists(_)), None)] = &mut conjuncts[..]
        && !Shape::can_decide(only, binder.cx.storage.forward_rounds())
    {
        return core::mem::replace(only, Condition::Always(true));
    }
    let (mut shapes, mut others) = (Vec::new(), Vec::<Conjunct>::new());
    let (mut waiting, mut merged) = (conjuncts, Vec::new());
    waiting.reverse();
    while let Some((condition, claim)) = waiting.pop() {
        match condition {
            Condition::Always(true) => {}
            Condition::Always(false) => return condition,
            Condition::All(inner) if claim.is_none() => {
                waiting.extend(inner.into_iter().rev().map(|condition| (condition, None)));
            }
            Condition::Shape(shape) => waiting.push((shape.condition, None)),
            _ if Shape::can_decide(&condition, binder.cx.storage.forward_rounds()) => {
                shapes.push(condition)
            }
            _ => merge_into(&mut others, &mut merged, (condition, claim)),
        }
    }
    let mut ordered = Vec::new();
    for (index, filters) in merged {
        if let Condition::Exists(step) = &mut others[index].0 {
            let filters = step.filter.take().into_iter().chain(filters);
            step.filter = Some(all(binder, filters.map(|filter| (filter, None)).collect()));
        }
    }
    if !shapes.is_empty() {
        ordered.push(Condition::Shape(Box::new(Shape::new(Condition::all(
            shapes,
        )))));
    }
    // Sorting indexes shares one sort routine with the rest of the crate.
    let costs = others
        .iter()
        .zip(0..)
        .map(|((condition, _), index)| (condition.cost().into(), index));
    let mut order: Vec<(u64, u32)> = costs.collect();
    crate::sort::sort_keyed(&mut order);
    for (_, index) in order {
        ordered.push(
            match core::mem::replace(&mut others[index as usize], (Condition::Always(true), None)) {
                (condition, None) => condition,
                (condition, Some(claim)) => {
                    Condition::Memo(Box::new(Memo::shared(binder.cx, condition, claim)))
                }
            },
        );
    }
    Condition::all(ordered)
}

/// Two tests are one only if they see the same node: `a > 1 and a < 3` also holds for an `a` of 0
/// beside an `a` of 4. `merged` collects the filters to add to the steps of `conjuncts`, by index.
fn merge_into(
    conjuncts: &mut Vec<Conjunct>,
    merged: &mut Vec<(usize, Vec<Condition>)>,
    (mut condition, claim): Conjunct,
) {
    for (index, (known, known_claim)) in conjuncts.iter_mut().enumerate().rev().take(MERGE_WINDOW) {
        match (known, &mut condition) {
            (Condition::Value(a), Condition::Value(b)) => {
                match (&mut a.decider.matcher, &b.decider.matcher) {
                    (Matcher::Range(kind, low, high), Matcher::Range(other, from, to))
                        if kind == other =>
                    {
                        (*low, *high) = (low.max(*from), high.min(*to));
                    }
                    _ => continue,
                }
            }
            (Condition::Exists(a), Condition::Exists(b))
                if a.is_single && b.is_single && a.axis == b.axis && a.test == b.test =>
            {
                match merged.iter_mut().rev().find(|(known, _)| *known == index) {
                    Some((_, filters)) => filters.extend(b.filter.take()),
                    None => merged.push((index, Vec::from_iter(b.filter.take()))),
                }
            }
            _ => continue,
        }
        *known_claim = known_claim.take().zip(claim).map(|(a, b)| a.and(b));
        return;
    }
    conjuncts.push((condition, claim));
}
