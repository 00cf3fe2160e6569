//! Whether queries get the right answers: against a naive evaluator, libxml2 and public suites.
#![cfg(all(feature = "build", feature = "views", feature = "words"))]

mod cache;
mod case;
mod corners;
#[cfg(feature = "hierarchies")]
mod hierarchies;
mod lists;
mod random;
mod rows;
mod settings;
mod subject;
mod suites;
mod values;
mod workload;
