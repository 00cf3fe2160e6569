//! Matches steps against the graph of tracks, with no member looked at.

#[cfg(feature = "hierarchies")]
mod hierarchy;
mod reach;
mod row_set;
mod sets;
mod slot;

#[cfg(feature = "hierarchies")]
pub(crate) use hierarchy::HierarchyGraph;
pub(crate) use reach::{
    Fanout, Relation, can_nest, fanout, inverse, is_downward, is_sideways, no_tracks, reach,
    relation, spread,
};
pub(crate) use row_set::{RowCursor, RowSet};
pub(crate) use sets::{Sequence, Set};
pub use slot::NodeKind;
pub(crate) use slot::{Item, Part, Slot, XML_NAMESPACE, name_matches};
