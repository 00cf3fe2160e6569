//! Runs queries on compressed data, a batch of rows at a time.
//!
//! A plan is a tree of operators. Each is a type that owns its operands and whatever it learns as it
//! runs, and is handed a [`RunContext`]. There are three kinds, each an enum over its operators:
//!
//! | kind | folder | takes | gives |
//! |---|---|---|---|
//! | [`NodeSet`](path::NodeSet) | `path` | context nodes | nodes |
//! | [`Condition`](filter::Condition) | `filter`, `values` | rising rows of one slot | those that pass |
//! | [`Expression`](scalar::Expression) | `scalar` | context nodes | a value for each |
//!
//! They are built on `join` (which rows go with which), `read` (strings and XML), `batch` (the data
//! that passes between them) and `run` (the context). `hierarchy` takes the steps that name one.
//!
//! Invariants:
//! - A batch of rows rises, and is of one slot.
//! - An operator reads only through [`Storage`](crate::storage::Storage), and knows nothing of syntax
//!   or of the planner.
//! - It charges the meter for what it allocates, and may be called again after running out of memory.
//! - What it remembers changes its speed, never its answers.

pub(crate) mod batch;
pub(crate) mod filter;
#[cfg(feature = "hierarchies")]
pub(crate) mod hierarchy;
pub(crate) mod join;
pub(crate) mod path;
pub(crate) mod read;
pub(crate) mod run;
pub(crate) mod scalar;
#[cfg(all(test, feature = "build"))]
mod testing;
pub(crate) mod values;

pub(crate) use run::RunContext;
pub use run::Strategy;
