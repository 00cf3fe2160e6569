//! A compressed XML image that answers XPath 1.0 without being unpacked.
//!
//! Build an image once, keep it instead of the XML, and open it at once whenever it is needed.
//!
//! ```
//! use nsgraph::{Document, Query};
//!
//! let xml = br#"<shelf><book price="12"><title>Tides</title></book>
//!                      <book price="30"><title>Reefs</title></book></shelf>"#;
//! let shelf = Document::open(nsgraph::build(xml)?)?;
//! let (cheap, title) = (Query::compile("//book[@price < $most]")?, Query::compile("title")?);
//! for book in shelf.query(&cheap).var("most", 20).nodes()? {
//!     let book = book?;
//!     assert_eq!(book.query(&title).string()?, "Tides");
//!     assert_eq!(book.attribute("price")?.as_deref(), Some("12"));
//! }
//! # Ok::<(), nsgraph::Error>(())
//! ```
//!
//! [`Builder`] takes XML in chunks, [`Source`] reads an image from anywhere, [`Run::rows`] gives a
//! sorted page of typed rows, and an [`AnswerCache`] remembers answers.
//!
//! # Memory
//!
//! An open [`Document`] holds its names and its graph, which grow with the variety of the document
//! and not with its size, and a cache of decoded blocks. [`OpenOptions`] bounds the cache and each
//! query. A [`Builder`] holds one row group; see [`BuildOptions::row_group_size`].
//!
//! # Features
//!
//! | feature | default | gives |
//! |---|---|---|
//! | `std` | yes | files, `std::io` adapters, `Send + Sync` documents, the fastest vector instructions |
//! | `fast` | with `std` | optimisations that cost flash; see the firmware guide |
//! | `build` | yes | the XML parser and the builder |
//! | `edit` | yes | `Update`: statements that change a document; it implies `build` and `views` |
//! | `versions` | yes | differences between versions, merges and patches; it implies `edit` |
//! | `validate` | yes | `Validator`, and images that keep a DTD to guard their edits; it implies `build` |
//! | `encodings` | yes | legacy encodings in XML input |
//! | `gzip` | yes | gzipped XML input |
//! | `xz` | yes | XML input in xz |
//! | `zip` | yes | XML input in a ZIP file |
//! | `guess` | yes | guessing an undeclared legacy encoding, for `BuildOptions::recover` |
//! | `answers` | yes | `OpenOptions::answers` |
//! | `diagnostics` | yes | `Run::explain`, and advice in syntax errors |
//! | `hierarchies` | yes | `{name}` steps, and with `build` `BuildOptions::hierarchy` |
//! | `lists` | yes | grouping, bookmarks, sorting by a range index, and `current`, `min`, `max`, `avg`, `distinct` and `string-join` |
//! | `views` | yes | views: reading them, and with `build` making them; it implies `lists` |
//! | `ranges` | yes | probing range indexes; without it their names are scanned |
//! | `unicode` | yes | `lower-case`, `upper-case`, `has-word` and `has-word-prefix`, with their tables |
//! | `words` | yes | word indexes: reading them, and with `std` building them |
//! | `search` | yes | `search` and `fold`, with their tables |
//! | `defmt` | no | `defmt::Format` on the public types |
//! | `embedded-storage` | no | NOR flash as a source |
//!
//! Without `std` the crate needs only `alloc`, and no atomic compare-and-swap.
#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs, missing_debug_implementations)]

extern crate alloc;
#[cfg(any(feature = "std", test))]
extern crate std;

mod answers;
mod api;
mod bisimulation;
mod bits;
#[cfg(feature = "build")]
mod build;
mod cancel;
mod crc;
mod deflate;
#[cfg(feature = "defmt")]
mod defmt_impls;
#[cfg(feature = "edit")]
mod edit;
mod error;
mod exec;
#[cfg(feature = "embedded-storage")]
mod flash;
mod graph;
mod ids;
mod image;
mod io;
mod limits;
mod list;
mod map;
mod plan;
mod scalar;
mod sort;
mod storage;
mod sync;
mod text;
#[cfg(feature = "build")]
#[cfg_attr(
    not(all(feature = "validate", feature = "edit")),
    allow(dead_code, unused_imports)
)]
mod validate;
#[cfg(feature = "build")]
mod xml;
mod xpath;

pub use answers::{AnswerCache, AnswerCounters};
pub use api::*;
pub use bisimulation::Bisimulation;
#[cfg(feature = "validate")]
pub use build::Validator;
#[cfg(all(feature = "build", feature = "views"))]
pub use build::View;
#[cfg(feature = "build")]
pub use build::{BuildOptions, BuildReport, Builder, Progress, RangeIndex, build};
pub use cancel::Cancel;
#[cfg(feature = "edit")]
pub use edit::PlannedChange;
#[cfg(feature = "versions")]
pub use edit::versions::{CanonicalHash, MergeReport, Patch, is_patch};
pub use error::{Error, ErrorKind, Position, Result};
pub use exec::Strategy;
#[cfg(feature = "embedded-storage")]
pub use flash::FlashSource;
pub use graph::NodeKind;
pub use image::frame::{ContentHash, is_image};
#[cfg(feature = "hierarchies")]
pub use image::hierarchy::HierarchyStats;
#[cfg(feature = "std")]
pub use io::{FileSource, IoSink};
pub use io::{Sink, Source};
pub use limits::Limits;
pub use scalar::Scalar;
#[cfg(feature = "build")]
pub use xml::{Repair, RepairKind};
#[cfg(feature = "validate")]
pub use {validate::ValidationReport, xml::Fault};

#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
#[doc = include_str!("../../docs/rust.md")]
#[doc = include_str!("../../docs/validation.md")]
struct ExamplesInTheManual;
