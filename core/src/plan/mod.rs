//! Turns a query's syntax into operators for one document.
//!
//! Binding matches steps against the graph, evaluates what is constant, and turns predicates into
//! joins and tests on dictionary entries. There is a module for each kind of operator: `paths` makes
//! node-sets, `conditions` filters, and `expressions` scalars. Each takes the [`Binder`], and a
//! [`Focus`] that says what is known of the context.
//!
//! Invariant: no choice here changes an answer, and none rests on a guess.

mod binder;
mod bindings;
pub(crate) mod conditions;
mod constants;
pub(crate) mod expressions;
#[cfg(feature = "lists")]
mod lists;
pub(crate) mod paths;
mod rewrite;
#[cfg(all(feature = "build", feature = "hierarchies"))]
pub(crate) mod rules;
#[cfg(feature = "fast")]
mod shared_paths;
mod simplify;
#[cfg(feature = "fast")]
mod unions;
mod value_tests;

pub(crate) use crate::xpath::visit;
pub(crate) use binder::{Binder, Focus};
pub(crate) use bindings::Bindings;
#[cfg(feature = "hierarchies")]
pub(crate) use rewrite::hierarchies_in;
#[cfg(feature = "edit")]
pub(crate) use rewrite::with_context_for;
pub(crate) use rewrite::{position_is_one, variables_in};
#[cfg(feature = "lists")]
pub(crate) use {
    bindings::Row,
    constants::{Constants, constant},
    value_tests::interval,
};
