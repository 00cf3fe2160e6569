//! Test data for nsgraph, and a naive XPath evaluator that shares no code with it.
//!
//! This is test code: it panics when its inputs are missing or malformed.

pub mod oracle;
pub mod random;
mod shared;
pub mod shrink;
pub mod tree;

pub use shared::{
    Expected, WorkloadQuery, corpus, corpus_names, shared_dir, shared_file, workload,
};
