//! Matches steps against the graph of tracks, with no member looked at.

mod reach;
mod sets;
mod slot;

#[cfg(feature = "words")]
pub(crate) use reach::set_bits;
pub(crate) use reach::{Relation, TrackSet, can_nest, inverse, is_single, reach, relation};
pub(crate) use sets::{RowCursor, RowSet, Sequence, Set};
pub use slot::NodeKind;
pub(crate) use slot::{Item, Part, Slot, XML_NAMESPACE, name_matches};
