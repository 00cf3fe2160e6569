//! The image format. Each encoding keeps its writer and its reader side by side; `docs/format.md`
//! specifies the bytes.

pub(crate) mod alignment;
pub(crate) mod blocks;
pub(crate) mod buffer;
mod cache;
pub(crate) mod classes;
pub(crate) mod column;
pub(crate) mod extent;
pub(crate) mod frame;
#[cfg(feature = "hierarchies")]
pub(crate) mod hierarchy;
pub(crate) mod ints;
pub(crate) mod page;
pub(crate) mod range;
pub(crate) mod rank;
mod reader;
#[cfg(feature = "fast")]
pub(crate) mod scattered;
pub(crate) mod schema;
pub(crate) mod texts;
pub(crate) mod values;
mod verify;
#[cfg(feature = "views")]
pub(crate) mod view;
pub(crate) mod wire;
pub(crate) mod word_index;

pub(crate) use reader::{Block, Budget, Image};

/// How the builder and the format say that there is no row, value or column. Readers use `Option`.
pub(crate) const NONE: u32 = u32::MAX;

/// The most rows or values in one block.
pub(crate) const MAX_BLOCK_ROWS: usize = 8192;

/// Keeps every position, at four a tag, within 31 bits.
pub(crate) const MAX_NODES: u32 = 1 << 28;
