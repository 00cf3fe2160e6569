//! Test data for nsgraph, and naive models of XPath and updates that share no code with it.
//!
//! This is test code: it panics when its inputs are missing or malformed.

pub mod hierarchy;
pub mod oracle;
pub mod random;
mod shared;
pub mod shrink;
pub mod tree;
pub mod updates;

pub use shared::{
    ConformanceCase, Expected, WorkloadQuery, conformance_cases, corpus, corpus_names, shared_dir,
    shared_file, workload,
};
