//! Runs plans on the compressed image, a batch of rows at a time.

mod aggregates;
#[cfg(feature = "std")]
mod anchored;
mod calc;
mod engine;
mod expand;
mod export;
mod fetch;
mod filter;
mod functions;
mod groups;
mod join;
mod kernels;
mod meter;
mod order;
mod positions;
mod probe;
#[cfg(feature = "std")]
mod ranked;
mod rows;
mod semi_join;
mod shapes;
mod step;
mod stream;
mod strings;
mod value_test;
mod vector;
mod vertices;
mod walk;
mod word_sets;

pub use engine::Strategy;
pub(crate) use engine::{Engine, How};
pub(crate) use stream::Stream;
pub(crate) use vector::{Frame, Vector};
