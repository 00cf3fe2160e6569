//! A version of a document as pieces of an unchanged image, the *base*, with what is new between them.
//!
//! [`Pieces`] is the table, and [`Version`] reads through it as storage. [`apply()`] makes the next table
//! from a statement's changes, at a cost that follows the edits and not the document.
//!
//! Invariants:
//! - A member is wholly of the base or wholly new, and a new one contains only new ones. So a member of
//!   the base keeps its track and its level, and its positions only move.
//! - New members join the base's tracks wherever that keeps what a track promises, so an edited
//!   document has the graph, and gets the plans, of a fresh one.
//! - Rows and positions in the table are those of the version, unless they are said to be the base's.

mod apply;
mod columns;
mod file;
mod growth;
#[cfg(feature = "hierarchies")]
mod hierarchies;
mod map;
mod schema;
mod settle;
mod spans;
mod table;
mod version;
#[cfg(feature = "words")]
mod words;

use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::ids::{NameId, Pos, RowId, TrackId, ValueId};
use crate::image::extent::Span;
use crate::image::schema::{Kind, Role};

pub(crate) use apply::apply;
use map::PieceMap;
pub(crate) use version::Version;
#[cfg(feature = "words")]
pub(crate) use words::completions;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Pieces {
    /// The base's content hash.
    base: [u8; 16],
    /// Where the base's positions are now.
    line: PieceMap<Pos>,
    /// Spellings with their namespaces, numbered on from the base's names.
    names: Vec<(String, String)>,
    /// Numbered on from the base's values.
    values: Vec<String>,
    /// Numbered on from the base's tracks.
    new_tracks: Vec<NewTrack>,
    /// Every new track is here, and each of the base's that differs.
    tracks: BTreeMap<TrackId, TrackEdits>,
    /// If the base keeps a DTD, the IDs whose counts are not the base's, as they are stored
    /// after the table.
    #[serde(skip)]
    ids: Vec<u8>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct NewTrack {
    kind: Kind,
    name: Option<NameId>,
    parent: TrackId,
}

#[derive(Clone, Serialize, Deserialize)]
struct TrackEdits {
    /// Where the base's rows are now.
    rows: PieceMap<RowId>,
    /// The other rows, rising.
    added: Vec<Added>,
    /// Those that are not the base's come in the order in which they were first used.
    columns: Vec<ColumnEdits>,
    /// Rising rows whose string values may differ from what the base's indexes and views have.
    stale: Vec<RowId>,
    /// The parent tracks in which a member has come to have two children in this one.
    crowded: Vec<TrackId>,
    /// Forward classes as [`Classes`](crate::image::classes::Classes) lists them, with codes that go on
    /// from the track's in the base.
    classes: Vec<Vec<u32>>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Added {
    row: RowId,
    span: Span,
    parent: (TrackId, RowId),
}

#[derive(Clone, Serialize, Deserialize)]
struct ColumnEdits {
    role: Role,
    name: Option<NameId>,
    /// How many rows have a value.
    count: u32,
    /// Rising rows whose value is not the base's. A new row has none unless it is here.
    changed: Vec<(RowId, Option<ValueId>)>,
}

impl TrackEdits {
    fn untouched(rows: u32) -> Self {
        Self {
            rows: PieceMap::whole(rows),
            added: Vec::new(),
            columns: Vec::new(),
            stale: Vec::new(),
            crowded: Vec::new(),
            classes: Vec::new(),
        }
    }

    /// An attribute goes by its name alone, since the first use of it decided whether it is an ID.
    fn column(&self, role: Role, name: Option<NameId>) -> Option<usize> {
        let is_it =
            |column: &ColumnEdits| column.name == name && (name.is_some() || column.role == role);
        self.columns.iter().position(is_it)
    }

    /// Renumbers its rows as `step` does, and drops those that are gone.
    fn move_rows(&mut self, step: &PieceMap<RowId>) {
        let moves = |row: &mut RowId| step.forward(*row).map(|moved| *row = moved).is_some();
        self.rows = self.rows.then(step);
        self.added.retain_mut(|added| moves(&mut added.row));
        self.stale.retain_mut(moves);
        for column in &mut self.columns {
            column.changed.retain_mut(|(row, _)| moves(row));
        }
    }
}
