//! Finds the view that serves a list best.

use alloc::format;
#[cfg(feature = "diagnostics")]
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use super::Declaration;
use crate::Result;
use crate::exec::{RunContext, Strategy};
use crate::graph::{Part, Set, Slot, name_matches};
use crate::image::schema::Schema;
use crate::image::view::{Level, Reader, StoredView};
use crate::list::key_range::{KeyRange, plain};
use crate::list::selection::Selection;
use crate::list::{Listing, Scope};
use crate::plan::Bindings;
use crate::sync::Shared;
use crate::xpath::ast::{self, Expr, NodeTest};

/// A query with fewer nodes than one in this many of a view's entries is quicker without it.
const SPARSEST: usize = 64;
/// A view that gives no order must narrow its entries down to one in this many.
const LEAST_NARROWING: u64 = 8;

/// Tells whether a query's expression means the same as a view's, in one document.
pub(super) struct Names<'n> {
    schema: &'n Schema,
    declared: &'n Declaration,
}

impl<'n> Names<'n> {
    pub(super) fn new(cx: &RunContext<'n>, declared: &'n Declaration) -> Self {
        let schema = cx.schema;
        Self { schema, declared }
    }

    /// The same, with each name test as the list of the document's names that pass it.
    fn resolved(&self, expr: &Expr, bindings: Bindings<'_>) -> Expr {
        let mut expr = expr.clone();
        expr.for_each_step(&mut |step| {
            if let test @ NodeTest::Name(..) = bindings.node_test(step) {
                let passing = self
                    .schema
                    .names()
                    .filter(|&name| name_matches(&test, self.schema.name(name)));
                let numbers = passing.map(|name| format!("{} ", crate::ids::Id::get(name)));
                step.test = NodeTest::Name(ast::Scope::Prefix(numbers.collect()), None);
            }
        });
        expr
    }

    pub(super) fn are_alike(&self, own: &Expr, other: &Expr, scope: Scope<'_>) -> bool {
        let (ours, theirs) = (self.declared.term(own).scope.bindings, scope.bindings);
        let is_same_default = ours.default_namespace == theirs.default_namespace;
        if own == other && is_same_default {
            return true;
        }
        let has_namespace =
            |step: &ast::Step| matches!(&step.test, NodeTest::Name(ast::Scope::Uri(_), _));
        let may_differ_in_spelling =
            !is_same_default || own.has_step(&has_namespace) || other.has_step(&has_namespace);
        may_differ_in_spelling && self.resolved(own, ours) == self.resolved(other, theirs)
    }
}

/// What a list asks of one level of a view.
pub(super) struct Demand {
    pub range: Option<KeyRange>,
    /// Which of the list's keys it is.
    pub key: Option<usize>,
}

/// How a view serves a list.
pub(super) struct Match<'d> {
    pub view: &'d StoredView,
    pub declared: Shared<Option<Declaration>>,
    pub levels: Vec<Demand>,
    /// The first levels are walked in the list's order, and settle its first keys.
    pub ordered_levels: usize,
    pub ordered_keys: usize,
    /// The query's conditions that the view does not decide.
    pub conditions: Vec<Expr>,
    /// The candidates that the view vouches for, and the rest.
    pub covered: Set,
    pub others: Set,
    /// The entries within the ranges of its first levels.
    span: u64,
}

impl<'d> Match<'d> {
    /// All but which candidates it covers.
    fn of(
        cx: &mut RunContext<'d>,
        view: &'d StoredView,
        selection: &Selection<'_>,
        listing: &Listing<'_>,
        slots: &[Slot],
    ) -> Result<Option<Self>> {
        let shared = Declaration::of(cx, view)?;
        let Some(declared) = &*shared else {
            return Ok(None);
        };
        let (names, scope) = (Names::new(cx, declared), selection.scope);
        let mut conditions: Vec<&Expr> = selection.conditions.iter().collect();
        if matches!(declared.path, Expr::Filter(..))
            || declared.path.has_step(&|step| !step.predicates.is_empty())
        {
            for own in declared.selection().conditions {
                let Some(index) = conditions
                    .iter()
                    .position(|other| names.are_alike(&own, other, scope))
                else {
                    return Ok(None);
                };
                conditions.remove(index);
            }
        }
        let (mut levels, mut ordered_levels, mut ordered_keys) = (Vec::new(), 0, 0);
        for own in declared.keys.iter().map(plain) {
            let (mut range, mut left) = (None, Vec::new());
            for condition in conditions {
                let is_key = |other: &Expr| names.are_alike(own, other, scope);
                let implied = KeyRange::implied(cx, scope, condition, &is_key, slots)?;
                left.extend(
                    implied
                        .as_ref()
                        .is_none_or(|implied| !implied.1)
                        .then_some(condition),
                );
                implied
                    .into_iter()
                    .for_each(|implied| implied.0.narrow(&mut range));
            }
            conditions = left;
            let is_next = ordered_levels == levels.len();
            let next = listing.keys.get(ordered_keys).filter(|_| is_next);
            let is_key =
                next.is_some_and(|key| names.are_alike(own, plain(key.term.expr), key.term.scope));
            let key = is_key.then_some(ordered_keys);
            ordered_levels += usize::from(
                is_key || (is_next && range.as_ref().is_some_and(KeyRange::is_one_key)),
            );
            ordered_keys += usize::from(is_key);
            levels.push(Demand { range, key });
        }
        if ordered_keys == 0 && levels.first().is_none_or(|first| first.range.is_none()) {
            return Ok(None);
        }
        Ok(Some(Self {
            view,
            span: span(cx, view, &levels)?,
            levels,
            ordered_levels,
            ordered_keys,
            conditions: conditions.into_iter().cloned().collect(),
            covered: Set::default(),
            others: Set::default(),
            declared: shared,
        }))
    }

    /// Parts the candidates, and says whether the view has most of them.
    fn cover(&mut self, cx: &mut RunContext<'_>, candidates: &Set) -> Result<bool> {
        let Some(declared) = &*self.declared else {
            return Ok(false);
        };
        let (held, touched) = (declared.selection().candidates(cx)?, declared.touched(cx)?);
        let (mut covered, mut others) = (Set::default(), Set::default());
        for (slot, rows) in &candidates.0 {
            let own = held.rows(*slot).filter(|_| slot.part == Part::Member);
            let mut own = own.map(|own| own.intersect(rows)).unwrap_or_default();
            touched
                .rows(*slot)
                .into_iter()
                .for_each(|touched| own = own.without(touched));
            cx.meter
                .charge(others.add(*slot, rows.without(&own)) + covered.add(*slot, own))?;
        }
        (self.covered, self.others) = (covered, others);
        let (count, is_forced) = (self.covered.len(), cx.strategy == Strategy::Probe);
        Ok(is_forced || (count >= self.others.len() && count * SPARSEST >= self.span as usize))
    }
}

fn span(cx: &RunContext<'_>, view: &StoredView, levels: &[Demand]) -> Result<u64> {
    if levels.first().is_none_or(|first| first.range.is_none()) {
        return Ok(view.entries.count.into());
    }
    let (mut nodes, mut are_siblings) = (0..view.levels[0].count, true);
    for (demand, &list) in levels.iter().zip(&view.levels) {
        let mut level = Reader::<Level>::new(cx.storage.image(), list);
        let range = demand.range.as_ref().filter(|_| are_siblings);
        nodes = super::walk::narrowed(&mut level, nodes, range)?;
        are_siblings = nodes.len() <= 1;
        nodes = level.children(nodes)?;
    }
    Ok(nodes.len() as u64)
}

pub(super) fn choose<'d>(
    cx: &mut RunContext<'d>,
    selection: &Selection<'_>,
    listing: &Listing<'_>,
) -> Result<Option<Match<'d>>> {
    let (views, mut matches) = (&cx.storage.image().views, Vec::new());
    if views.is_empty() || !matches!(cx.strategy, Strategy::Auto | Strategy::Probe) {
        return Ok(None);
    }
    let path = selection.bind_path(cx)?;
    for view in views {
        matches.extend(Match::of(cx, view, selection, listing, &path.slots)?);
    }
    // No more rows than this pass, so a walk in order meets one in so many of its span at best.
    let rows = matches.iter().map(|it| it.span).min().unwrap_or(0).max(1);
    let is_forced = cx.strategy == Strategy::Probe;
    matches.retain(|it| {
        is_forced
            || it.ordered_keys > 0
            || it.span * LEAST_NARROWING <= it.view.entries.count.into()
    });
    let entries_read = |it: &Match<'_>| match it.ordered_keys {
        0 => it.span,
        _ => (it.span.saturating_mul(listing.wanted as u64) / rows).min(it.span),
    };
    crate::sort::sort_by_key(&mut matches, |it| {
        (
            entries_read(it),
            usize::MAX - it.ordered_keys,
            it.conditions.len(),
        )
    });
    if matches.is_empty() {
        return Ok(None);
    }
    let candidates = selection.nodes_of(cx, path.plan)?;
    for mut found in matches {
        if found.cover(cx, &candidates)? {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

/// The declaration of a view that would give the list's order, if one can.
#[cfg(feature = "diagnostics")]
pub(crate) fn helpful_view(
    cx: &mut RunContext<'_>,
    selection: &Selection<'_>,
    listing: &Listing<'_>,
) -> Result<Option<String>> {
    let is_key =
        |expr: &Expr| expr.stays_in_subtree() && crate::plan::variables_in(expr).is_empty();
    let (slots, mut keys) = (selection.bind_path(cx)?.slots, Vec::new());
    for condition in &selection.conditions {
        if let Expr::Compare(ast::Comparison::Equal, key, _) = condition
            && KeyRange::implied(cx, selection.scope, condition, &is_key, &slots)?.is_some()
            && key.uses_context()
        {
            keys.push(key.to_string());
        }
    }
    let order = listing
        .keys
        .iter()
        .map(|key| key.term.expr)
        .take_while(|key| is_key(key));
    let order: Vec<String> = order.map(Expr::to_string).collect();
    keys.retain(|key| !order.contains(key));
    let mut path = selection.path.clone();
    if !crate::plan::variables_in(&path).is_empty() {
        path.for_each_step(&mut |step| step.predicates.clear());
    }
    let is_path = !path.uses_context()
        && !path.names_row()
        && !path.has_step(&|step| step.hierarchy.is_some())
        && crate::plan::variables_in(&path).is_empty();
    Ok((is_path && !order.is_empty())
        .then(|| format!("{path} by {}", [keys, order].concat().join(", "))))
}
