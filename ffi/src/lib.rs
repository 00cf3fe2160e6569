//! The native side of the Kotlin and Swift libraries. It converts types and has no logic of its own.
//!
//! Nothing here is public API: each language wraps the generated code, whose names all start with
//! `Ffi` so that the wrappers can have the plain ones. Three rules hold throughout.
//!
//! - Every call returns a `Result`. Generated Swift aborts on a panic in a call that cannot throw.
//! - Every call blocks. The wrappers choose the thread, and stop a call through [`FfiCancel`].
//! - Results cross in pages, laid out as `packed.rs` describes, since a call through JNA is costly.
//!
//! Records mirror the types of the same name in `nsgraph` and `nsgraph-store`, which document the
//! fields. An option that is `None` keeps its default.

#![deny(unsafe_code)]

mod build;
mod document;
mod entry;
mod error;
mod export;
mod held;
mod options;
mod packed;
mod query;
mod remote;
mod reports;
mod store;
mod suspension;
mod update;
mod validation;
mod versions;

pub use build::*;
pub use document::*;
pub use entry::*;
pub use error::*;
pub use options::*;
pub use query::*;
pub use remote::*;
pub use reports::*;
pub use store::*;
pub use suspension::*;
pub use update::*;
pub use validation::*;
pub use versions::*;

uniffi::setup_scaffolding!();
