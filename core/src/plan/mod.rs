//! Binds a query to an image: matches its steps against the graph, folds what is constant, and turns
//! predicates into joins and tests on dictionary entries.

// Firmware spares the flash, and takes quadratic time.
#[cfg(feature = "std")]
mod anchored;
mod binder;
mod calcs;
mod conditions;
mod paths;
mod rewrite;
mod simplify;
mod summary;
mod tree;
mod value_tests;

#[cfg(feature = "std")]
pub(crate) use anchored::{Anchored, Side, Task};
pub(crate) use binder::{Binder, Bindings, Context, Evaluator, Noted};
pub(crate) use rewrite::{position_is_one, variables_in, visit};
pub(crate) use summary::Summary;
pub(crate) use tree::*;
pub(crate) use value_tests::bounds_are_text;
