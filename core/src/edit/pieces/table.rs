//! A piece table while it is being changed: its names, its values and the cells of its columns.

use alloc::string::{String, ToString};
use alloc::vec::Vec;

use super::{ColumnEdits, Pieces, TrackEdits};
use crate::exec::RunContext;
use crate::ids::{ColumnId, Id, NameId, RowId, TrackId, ValueId};
use crate::image::Image;
use crate::image::schema::{Role, Schema};
use crate::map::Map;
use crate::{Error, Result};

const XMLNS: &str = "http://www.w3.org/2000/xmlns/";

/// A column of some track, which may not be there yet.
pub(super) type ColumnKey = (Role, Option<NameId>);

pub(super) struct Table<'t> {
    pub pieces: Pieces,
    base: &'t Image,
    /// That of the version which `pieces` was when this began.
    schema: &'t Schema,
    /// The new values by their text, once one is looked for.
    values: Map<String, ValueId>,
    /// About the bytes that may still be added.
    room: usize,
}

/// An order column's entry for attributes with these ordinals; empty if they need none.
pub(super) fn spell_order(ordinals: &[u32]) -> String {
    let unsorted = ordinals.iter().filter(|_| !ordinals.is_sorted());
    unsorted.map(u32::to_string).collect::<Vec<_>>().join(" ")
}

impl<'t> Table<'t> {
    pub(super) fn new(base: &'t Image, schema: &'t Schema, pieces: Pieces, room: usize) -> Self {
        Self {
            pieces,
            base,
            schema,
            values: Map::default(),
            room,
        }
    }

    pub(super) fn spend(&mut self, bytes: usize) -> Result<()> {
        let room = self.room.checked_sub(bytes);
        self.room = room.ok_or_else(|| Error::no_room("the edits are too large".into()))?;
        Ok(())
    }

    pub(super) fn first_new_track(&self) -> TrackId {
        TrackId(self.base.schema.tracks.len() as u32)
    }

    pub(super) fn track(&mut self, track: TrackId) -> &mut TrackEdits {
        let rows = (self.base.schema.tracks.get(track.index())).map_or(0, |track| track.rows);
        self.pieces
            .tracks
            .entry(track)
            .or_insert_with(|| TrackEdits::untouched(rows))
    }

    pub(super) fn name(&mut self, qualified: &str, uri: &str) -> Result<NameId> {
        let base = &self.base.schema;
        let in_base = base
            .names()
            .map(|id| base.name(id))
            .map(|name| (name.qualified, name.uri));
        let new = self
            .pieces
            .names
            .iter()
            .map(|name| (name.0.as_str(), name.1.as_str()));
        if let Some(index) = in_base.chain(new).position(|name| name == (qualified, uri)) {
            return Ok(NameId::new(index as u32));
        }
        self.spend(qualified.len() + uri.len())?;
        self.pieces.names.push((qualified.into(), uri.into()));
        Ok(NameId::new(
            (base.names().len() + self.pieces.names.len() - 1) as u32,
        ))
    }

    pub(super) fn attribute(
        &mut self,
        qualified: &str,
        uri: &str,
        is_id: bool,
    ) -> Result<ColumnKey> {
        let role = match is_id {
            _ if uri == XMLNS => Role::Declaration,
            true => Role::IdAttribute,
            false => Role::Attribute,
        };
        Ok((role, Some(self.name(qualified, uri)?)))
    }

    pub(super) fn value(&mut self, text: &str) -> Result<ValueId> {
        let id = |index: usize| ValueId::new(self.base.heap.values.count + index as u32);
        for (index, known) in self
            .pieces
            .values
            .iter()
            .enumerate()
            .skip(self.values.len())
        {
            self.values.insert(known.clone(), id(index));
        }
        if let Some(&known) = self.values.get(text) {
            return Ok(known);
        }
        let new = id(self.pieces.values.len());
        self.spend(text.len())?;
        self.pieces.values.push(text.into());
        Ok(new)
    }

    fn old_column(&self, track: TrackId, (role, name): ColumnKey) -> Option<ColumnId> {
        let mut columns = self.schema.tracks.get(track.index())?.columns.iter();
        columns.find(|&column| {
            let column = self.schema.column(column);
            column.name == name && (name.is_some() || column.role == role)
        })
    }

    pub(super) fn column(&mut self, track: TrackId, (role, name): ColumnKey) -> &mut ColumnEdits {
        let count =
            (self.old_column(track, (role, name))).map_or(0, |old| self.schema.column(old).count);
        let edits = self.track(track);
        let index = edits.column(role, name).unwrap_or_else(|| {
            let changed = Vec::new();
            edits.columns.push(ColumnEdits {
                role,
                name,
                count,
                changed,
            });
            edits.columns.len() - 1
        });
        &mut edits.columns[index]
    }

    /// Where a named column comes among its track's, which it joins if it is new.
    pub(super) fn ordinal(&mut self, track: TrackId, role: Role, name: Option<NameId>) -> u32 {
        if let Some(column) = self.old_column(track, (role, name)) {
            return self.schema.ordinal(track, column);
        }
        self.column(track, (role, name));
        let is_old = track.index() < self.schema.tracks.len();
        let old = is_old.then(|| self.schema.named_columns(track).len());
        let named = self.pieces.tracks[&track]
            .columns
            .iter()
            .filter(|column| column.name.is_some());
        let new =
            named.filter(|column| self.old_column(track, (column.role, column.name)).is_none());
        (old.unwrap_or(0) + new.take_while(|column| column.name != name).count()) as u32
    }

    /// `had_value` says whether the row had one before this edit began.
    pub(super) fn set(
        &mut self,
        track: TrackId,
        key: ColumnKey,
        row: RowId,
        had_value: bool,
        value: Option<ValueId>,
    ) {
        let column = self.column(track, key);
        let had_value = match column.changed.binary_search_by_key(&row, |change| change.0) {
            Ok(index) => core::mem::replace(&mut column.changed[index].1, value).is_some(),
            Err(index) => {
                column.changed.insert(index, (row, value));
                had_value
            }
        };
        column.count = (column.count + u32::from(value.is_some())).saturating_sub(had_value.into());
    }

    /// Gives a row of the version that `cx` reads `text` as its value, or none.
    pub(super) fn set_old(
        &mut self,
        cx: &RunContext<'_>,
        track: TrackId,
        key: ColumnKey,
        row: RowId,
        text: &str,
        is_present: bool,
    ) -> Result<()> {
        let old = self
            .old_column(track, key)
            .map(|column| cx.storage.gather(track, column, &[row]));
        let had_value = old.transpose()?.is_some_and(|values| values[0].is_some());
        let value = is_present.then(|| self.value(text)).transpose()?;
        if had_value || is_present {
            self.set(track, key, row, had_value, value);
        }
        Ok(())
    }

    /// Only a view or an index on elements cares, and an image has no others than it was built with.
    pub(super) fn mark_stale(&mut self, track: TrackId, row: RowId) {
        let ranges = self.base.ranges.iter().map(|tree| &tree.columns);
        let mut places = ranges
            .chain(self.base.words.iter().map(|index| &index.columns))
            .flatten();
        let is_indexed = track != TrackId::ROOT
            && places.any(|place| place.track == track && place.attribute.is_none());
        if is_indexed || !self.base.views.is_empty() {
            let stale = &mut self.track(track).stale;
            if let Err(index) = stale.binary_search(&row) {
                stale.insert(index, row);
            }
        }
    }
}
