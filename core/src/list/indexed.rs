//! Sorts by a key that has a range index.
//!
//! The index only suggests a bound on the key. The query is run with that bound as one more condition,
//! and its page stands if it is full and ends within the bound. So no answer rests on the index's order,
//! which is not that of a list.

use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;

use super::key_range::{KeyRange, plain};
use super::selection::Selection;
use super::{Listing, OrderKey, batches_of, ranking};
use crate::Result;
use crate::exec::{RunContext, Strategy};
use crate::graph::{Item, Set};
use crate::image::range::{KeyKind, Place};
use crate::plan::{Focus, paths};
use crate::storage::Nth;
use crate::text::{self, SortKey};
use crate::xpath::ast::{Expr, Function, Start};

/// Each try takes this many times the entries of the last.
const GROWTH: u64 = 8;
/// Past one entry in this many, reading every key is as quick.
const LARGEST_SHARE: u64 = 16;
/// The spelling of a number has only bytes below this.
const ABOVE_NUMBERS: &str = ":";
/// An index is not probed with bounds that are as long as its longest keys.
const BOUND_CHARACTERS: f64 = 13.0;

/// The path whose value makes the key, and the kinds of index that may serve it.
fn indexed_path(key: &Expr) -> Option<(&Expr, Vec<KeyKind>)> {
    let (path, kinds) = match key {
        Expr::Call(Function::Number, all) => (&all[0], vec![KeyKind::Number]),
        Expr::Call(Function::Date, all) => match &all[..] {
            [path] => (path, vec![KeyKind::Date]),
            [path, Expr::Literal(format)] => (path, vec![KeyKind::DateAs(format.clone())]),
            _ => return None,
        },
        path => (path, vec![KeyKind::String, KeyKind::Number]),
    };
    matches!(path, Expr::Path(Start::Context, _)).then_some((path, kinds))
}

/// A condition that holds wherever `key` sorts from `from` to `until`.
fn bounded(key: &OrderKey<'_>, from: Option<&SortKey>, until: &SortKey) -> Option<Expr> {
    let (low, high) = match key.descending {
        true => (Some(until), from),
        false => (from, Some(until)),
    };
    let (low, high) = match until {
        SortKey::Number(_) => {
            let end = |end: Option<&SortKey>, otherwise: f64| match end {
                Some(SortKey::Number(number)) => Expr::Number(number.to_bits()),
                _ => Expr::Number(otherwise.to_bits()),
            };
            (end(low, f64::NEG_INFINITY), end(high, f64::INFINITY))
        }
        _ => {
            let start = |end: Option<&SortKey>| match end {
                Some(SortKey::Text(text)) => Some(String::from(text::substring(
                    text,
                    1.0,
                    Some(BOUND_CHARACTERS),
                ))),
                _ => None,
            };
            // The numbers come before all text, wherever their spellings lie.
            let high = start(high)
                .map(|high| high.max(ABOVE_NUMBERS.into()))
                .unwrap_or_default();
            let low = start(low)
                .filter(|low| !low.is_empty())
                .unwrap_or_else(|| "\u{1}".into());
            (
                Expr::Literal(low),
                Expr::Literal(high + "\u{10FFFF}\u{10FFFF}"),
            )
        }
    };
    Some(Expr::Call(
        Function::Between,
        vec![plain(key.term.expr).clone(), low, high],
    ))
}

/// The wanted rows, if a range index finds them soon.
pub(crate) fn first(
    cx: &mut RunContext<'_>,
    selection: &Selection<'_>,
    listing: &Listing<'_>,
) -> Result<Option<Vec<Item>>> {
    let may_probe = cx.has_indexes() && matches!(cx.strategy, Strategy::Auto | Strategy::Probe);
    let same_names = |key: &&OrderKey<'_>| {
        key.term.scope.bindings.default_namespace == selection.scope.bindings.default_namespace
    };
    let Some(key) = listing
        .keys
        .first()
        .filter(|_| may_probe)
        .filter(same_names)
    else {
        return Ok(None);
    };
    let expr = plain(key.term.expr);
    let Some((path, kinds)) = indexed_path(expr).filter(|_| !expr.names_row()) else {
        return Ok(None);
    };
    let paths::Bound { plan, slots, .. } = selection.bind_path(cx)?;
    let holders = paths::bind(&mut key.term.scope.binder(cx), path, Focus::each(&slots, 2))?.slots;
    let places: Option<Vec<Place>> = holders.iter().map(|slot| slot.place(cx.schema)).collect();
    let Some(places) = places.filter(|places| !places.is_empty()) else {
        return Ok(None);
    };
    let (mut range, mut has_others) = (None, false);
    for condition in &selection.conditions {
        let found = KeyRange::implied(cx, selection.scope, condition, &|it| it == expr, &slots)?;
        has_others |= found.is_none();
        found
            .into_iter()
            .for_each(|(found, _)| found.narrow(&mut range));
    }
    let start = range.map(|range| {
        if key.descending {
            range.high
        } else {
            range.low
        }
    });
    let from = listing
        .after
        .and_then(|place| place.keys.first())
        .or(start.as_ref());
    let mut question = Nth {
        places: &places,
        kinds: &kinds,
        from,
        descending: key.descending,
        // Text comes before the numbers of a descending list, and such an index lacks it.
        needs_all: key.descending && expr == path,
        entries: listing.wanted as u64,
    };
    if cx.storage.nth_key(&question)?.is_none() {
        return Ok(None);
    }
    let candidates = selection.nodes_of(cx, plan)?;
    let most = match cx.strategy {
        Strategy::Probe => u64::MAX,
        _ => candidates.len() as u64 / LARGEST_SHARE,
    };
    // Where few rows pass the other conditions, ranking them all beats meeting them among the entries.
    if has_others && cx.strategy == Strategy::Auto {
        let (mut nodes, mut passing) = (
            selection.among(cx, Set::clone(&candidates), None)?,
            Vec::new(),
        );
        while passing.len() as u64 <= most {
            let items = nodes.next(cx)?;
            if items.is_empty() {
                return Ok(Some(ranking::items(
                    ranking::first(cx, listing, &mut batches_of(&passing))?.0,
                )));
            }
            cx.meter.charge_for::<[Item; 2]>(items.len())?;
            passing.extend(items);
        }
    }
    while question.entries <= most
        && let Some(until) = cx.storage.nth_key(&question)?
    {
        let bound = bounded(key, from, &until);
        let mut nodes = selection.among(cx, Set::clone(&candidates), bound)?;
        let (rows, _) = ranking::first(cx, listing, &mut |cx| nodes.next(cx))?;
        let is_within = |row: &ranking::Ranked| {
            row.keys[0]
                .borrowed()
                .compare(until.borrowed(), key.descending)
                .is_le()
        };
        if rows.len() == listing.wanted && rows.last().is_none_or(is_within) {
            return Ok(Some(ranking::items(rows)));
        }
        question.entries = question.entries.saturating_mul(GROWTH).max(1);
    }
    Ok(None)
}
