//! Views: what one declares, and pages that are read from one.
//!
//! `matching` finds the views that serve a list and chooses one, `walk` reads its entries in the list's
//! order, and `write` makes it. A view vouches only for the members that it has and that no edit has
//! touched. The query's other nodes are ranked as if there were no view, and the two are merged.

mod matching;
mod sieve;
mod walk;
#[cfg(feature = "build")]
pub(crate) mod write;

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::selection::Selection;
use super::{Listing, Scope, Term, batches_of, ranking};
use crate::exec::RunContext;
use crate::exec::batch::{Frame, Groups};
use crate::graph::{Item, Set, Slot};
use crate::image::view::{Cells, MOST_COLUMNS, Reader, Spelling, StoredView};
use crate::image::wire::ensure;
use crate::map::Map;
use crate::plan::{Bindings, paths};
use crate::sync::Shared;
use crate::xpath::Clauses;
use crate::xpath::ast::{Axis, Expr, NodeTest, Step};
use crate::{Error, ErrorKind, Limits, Result, Scalar};
#[cfg(feature = "diagnostics")]
pub(crate) use matching::helpful_view;
use matching::{Match, Names};

/// `PATH by EXPR, ... with EXPR, ...`
pub(crate) struct Declaration {
    path: Expr,
    keys: Vec<Expr>,
    fields: Vec<Expr>,
    default_namespace: Option<String>,
}

impl Declaration {
    pub(crate) fn parse(spelling: &Spelling) -> Result<Self> {
        let Spelling {
            text,
            strict,
            namespaces,
        } = spelling;
        let mut clauses = Clauses::new(text, *strict, namespaces, Limits::new())?;
        let exprs = |all: Vec<(Expr, &str)>| Vec::from_iter(all.into_iter().map(|clause| clause.0));
        let path = clauses.path()?.0;
        clauses.expect("by")?;
        let keys = exprs(clauses.keys()?);
        let fields = if clauses.eat("with") {
            exprs(clauses.keys()?)
        } else {
            Vec::new()
        };
        clauses.end()?;
        let fault = match () {
            () if keys.len().max(fields.len()) > MOST_COLUMNS => {
                format!("more than {MOST_COLUMNS} keys or fields")
            }
            () if text.contains('\0') => "a NUL character".into(),

            () => {
                let default = namespaces.iter().rfind(|(prefix, _)| prefix.is_empty());
                let default_namespace = default.map(|(_, uri)| uri.clone());
                return Ok(Self {
                    path,
                    keys,
                    fields,
                    default_namespace,
                });
            }
        };
        Err(Error::new(
            ErrorKind::Query,
            format!("the view has {fault}"),
        ))
    }

    /// `None` if the view is empty, or needs a function that this build lacks.
    fn of(cx: &RunContext<'_>, view: &StoredView) -> Result<Shared<Option<Self>>> {
        const FORM: u8 = 3;
        let Some(key) = view.cache_key() else {
            return Ok(Shared::new(None));
        };
        let parse = || {
            Ok((
                Self::parse(&view.spelling).ok(),
                32 * view.spelling.text.len(),
            ))
        };
        let declared = cx.storage.image().load_with(key, FORM, parse)?;
        let fits =
            |it: &Self| (it.keys.len(), it.fields.len()) == (view.levels.len(), view.fields.len());
        ensure(
            Option::as_ref(&declared).is_none_or(fits),
            "a view differs from its declaration",
        )?;
        Ok(declared)
    }

    fn term<'q>(&'q self, expr: &'q Expr) -> Term<'q> {
        let bindings = Bindings {
            default_namespace: self.default_namespace.as_deref(),
            ..Bindings::default()
        };
        Term {
            expr,
            scope: Scope {
                bindings,
                answers: None,
            },
        }
    }

    /// Its conditions are those that only an edit inside a node can change.
    fn selection(&self) -> Selection<'_> {
        Selection::with_conditions(self.term(&self.path), Item::ROOT, &Expr::stays_in_subtree)
    }

    /// Whether an edit can bring a node into the view, or take it out, only by changing that node.
    #[cfg(feature = "edit")]
    fn outlasts_edits(&self) -> bool {
        fn goes_by_names(path: &Expr) -> bool {
            use crate::xpath::ast::Start;
            let is_plain =
                |step: &Step| crate::graph::is_downward(step.axis) && step.predicates.is_empty();
            match path {
                Expr::Union(paths) => paths.iter().all(goes_by_names),
                Expr::Path(Start::Root | Start::Context, steps) => steps.iter().all(is_plain),
                _ => false,
            }
        }
        goes_by_names(&self.selection().path)
    }

    /// The members in which something that the view reads has been edited.
    fn touched(&self, cx: &mut RunContext<'_>) -> Result<Set> {
        let (schema, mut changed) = (cx.schema, Set::default());
        let reads = |name| {
            let local = schema.name(name).local;
            let is_other =
                |test: &NodeTest| matches!(test, NodeTest::Name(_, Some(own)) if own != local);
            let mut all = [&self.path]
                .into_iter()
                .chain(&self.keys)
                .chain(&self.fields);
            all.any(|expr| {
                expr.has_step(&|step| step.axis == Axis::Attribute && !is_other(&step.test))
            })
        };
        for (track, rows) in cx.storage.edited_members(&reads) {
            changed.add(Slot::member(track), rows.into());
        }
        match changed.0.is_empty() {
            true => Ok(changed),
            false => {
                let upward = [Step::bare(Axis::AncestorOrSelf)];
                let mut all =
                    paths::bind_from(&mut Scope::default().binder(cx), changed, &upward)?.plan;
                all.collect(cx, &Frame::of(&[Item::ROOT]))
            }
        }
    }
}

/// Whether the views can stay as they are under a table of edits.
#[cfg(feature = "edit")]
pub(crate) fn all_outlast_edits(cx: &RunContext<'_>) -> Result<bool> {
    for view in &cx.storage.image().views {
        if Option::as_ref(&*Declaration::of(cx, view)?).is_some_and(|it| !it.outlasts_edits()) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The rows that were found with a view.
pub(crate) struct Found<'d> {
    pub items: Vec<Item>,
    pub view: &'d StoredView,
    declared: Shared<Option<Declaration>>,
    /// The entry of each row that has one, if the view stores fields.
    entries: Map<Item, u32>,
}

impl Found<'_> {
    /// The values of `field` for `items`, if the view has them all.
    pub(crate) fn stored(
        &self,
        cx: &RunContext<'_>,
        field: Term<'_>,
        items: &[Item],
    ) -> Result<Option<Vec<Option<Scalar>>>> {
        let Some(declared) = Option::as_ref(&self.declared).filter(|it| !it.fields.is_empty())
        else {
            return Ok(None);
        };
        let names = Names::new(cx, declared);
        let is_it = |stored: &Expr| names.are_alike(stored, field.expr, field.scope);
        let entries: Option<Vec<u32>> = items
            .iter()
            .map(|item| self.entries.get(item).copied())
            .collect();
        let Some((index, entries)) = declared.fields.iter().position(is_it).zip(entries) else {
            return Ok(None);
        };
        let mut reader = Reader::<Cells>::new(cx.storage.image(), self.view.fields[index]);
        let mut held = 0;
        let read = |entry| {
            let value = reader.value(entry)?;
            held += value.as_ref().map_or(0, Scalar::heap_bytes);
            cx.meter.expect_room(held).map(|()| value)
        };
        entries
            .into_iter()
            .map(read)
            .collect::<Result<_>>()
            .map(Some)
    }
}

/// The wanted rows, if a view serves the list and finds them soon.
pub(crate) fn first<'d>(
    cx: &mut RunContext<'d>,
    selection: &Selection<'_>,
    listing: &Listing<'_>,
) -> Result<Option<Found<'d>>> {
    let Some(chosen) = matching::choose(cx, selection, listing)? else {
        return Ok(None);
    };
    let Some(front) = walk::front(cx, &chosen, selection.scope, listing)? else {
        return Ok(None);
    };
    let Match {
        view,
        declared,
        others,
        ordered_keys,
        ..
    } = chosen;
    let mut items: Vec<Item> = front.iter().map(|row| row.0).collect();
    if ordered_keys < listing.keys.len() || listing.is_reversed || !others.0.is_empty() {
        if !others.0.is_empty() {
            let mut nodes = selection.among(cx, others, None)?;
            items.extend(ranking::items(
                ranking::first(cx, listing, &mut |cx| nodes.next(cx))?.0,
            ));
        }
        let mut all = Groups::one(items);
        all.normalize(cx)?;
        items = ranking::items(ranking::first(cx, listing, &mut batches_of(&all.items))?.0);
    }
    items.truncate(listing.wanted);
    let mut entries = Map::default();
    for &(item, entry) in front.iter().filter(|_| !view.fields.is_empty()) {
        entries.insert(item, entry);
    }
    Ok(Some(Found {
        items,
        view,
        declared,
        entries,
    }))
}
