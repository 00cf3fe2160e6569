//! Pages of a query's nodes: sorted, grouped, and with fields.
//!
//! [`ranking`] can make any page, by reading every node's keys. The other ways find the same page from
//! fewer nodes: `view` walks a declared view, `indexed` narrows the query by a range index, and
//! `bookmark` starts where the last page ended. [`per_node`] evaluates keys and fields.
//!
//! Invariant: the order is that of the keys, and then of the document. No way gives another.

#[cfg(feature = "lists")]
pub(crate) mod bookmark;
#[cfg(feature = "lists")]
mod current;
#[cfg(feature = "lists")]
pub(crate) mod groups;
#[cfg(feature = "lists")]
pub(crate) mod indexed;
#[cfg(feature = "lists")]
mod key_range;
mod per_node;
pub(crate) mod ranking;
#[cfg(feature = "lists")]
pub(crate) mod selection;
#[cfg(feature = "views")]
pub(crate) mod view;

use alloc::vec::Vec;

use crate::Result;
use crate::answers::AnswerCache;
use crate::exec::RunContext;
use crate::exec::scalar::Reduction;
use crate::graph::Item;
use crate::plan::{Binder, Bindings};
use crate::xpath::ast::Expr;
pub(crate) use per_node::{Field, PerNode};

/// What an expression's names stand for, and where its answers may be kept.
#[derive(Clone, Copy, Default)]
pub(crate) struct Scope<'q> {
    pub bindings: Bindings<'q>,
    pub answers: Option<&'q AnswerCache>,
}

impl<'q> Scope<'q> {
    pub(crate) fn binder<'b, 'd>(self, cx: &'b mut RunContext<'d>) -> Binder<'b, 'd>
    where
        'q: 'b,
    {
        Binder::new(cx, self.bindings, self.answers)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Term<'q> {
    pub expr: &'q Expr,
    pub scope: Scope<'q>,
}

#[derive(Clone, Copy)]
pub(crate) struct OrderKey<'q> {
    pub term: Term<'q>,
    pub descending: bool,
}

/// Which rows a page is cut from, in what order.
#[derive(Clone, Copy)]
pub(crate) struct Listing<'q> {
    pub keys: &'q [OrderKey<'q>],
    /// Whether ties come against document order, as in a descending list with no key.
    pub is_reversed: bool,
    /// How many rows are wanted from the start, or from `after`.
    pub wanted: usize,
    #[cfg(feature = "lists")]
    pub after: Option<&'q bookmark::Place>,
    #[cfg(feature = "lists")]
    pub groups: Option<&'q groups::Members>,
}

impl<'q> Listing<'q> {
    /// For evaluating `term` on its rows.
    pub(crate) fn per_node(&self, term: Term<'q>, reduction: Reduction) -> PerNode<'q> {
        #[cfg_attr(not(feature = "lists"), expect(unused_mut))]
        let mut per_node = PerNode::new(term, reduction);
        #[cfg(feature = "lists")]
        {
            per_node.groups = self.groups;
        }
        per_node
    }
}

/// Gives nodes in document order, a batch at a time; none only at the end.
pub(crate) type Batches<'b, 'd> = &'b mut dyn FnMut(&mut RunContext<'d>) -> Result<Vec<Item>>;

/// The batches of nodes that are in document order already.
#[cfg(feature = "lists")]
pub(crate) fn batches_of(
    mut items: &[Item],
) -> impl FnMut(&mut RunContext<'_>) -> Result<Vec<Item>> {
    move |cx| {
        let batch;
        (batch, items) = items.split_at(cx.batch.min(items.len()));
        Ok(batch.to_vec())
    }
}
