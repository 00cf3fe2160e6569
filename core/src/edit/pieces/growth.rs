//! The members that one statement removes and adds, and the renumbering that follows.

use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;

use super::map::{MapBuilder, PieceMap};
use super::table::{ColumnKey, Table, spell_order};
use super::{Added, NewTrack};
use crate::edit::replay::Event;
use crate::exec::RunContext;
use crate::exec::join::Positions;
use crate::graph::{self, Item, Part, Slot};
use crate::ids::{Id, IdRange, NameId, Pos, RowId, TrackId, ValueId};
use crate::image::extent::Span;
use crate::image::schema::{Kind, Role, Schema};
use crate::xpath::ast::Axis;
use crate::{Error, Result};

/// About what a new member, or one of its values, takes of the table's bytes.
const BYTES_PER_ENTRY: usize = 4;

#[derive(Clone, Copy)]
pub(super) enum Parent {
    /// By its old row.
    Old(Item),
    /// An index into the new members.
    New(usize),
}

struct NewMember {
    /// Its row and its span are those of the next version.
    item: Item,
    span: Span,
    parent: Parent,
    values: Vec<(ColumnKey, ValueId)>,
}

/// It must be given the changes in document order.
#[derive(Default)]
pub(super) struct Growth {
    line: MapBuilder<Pos>,
    rows: BTreeMap<TrackId, MapBuilder<RowId>>,
    members: Vec<NewMember>,
}

impl Growth {
    /// Removes the members that have these tags, which are whole children of `parent`.
    pub(super) fn remove(
        &mut self,
        cx: &RunContext<'_>,
        table: &mut Table<'_>,
        parent: Item,
        tags: IdRange<Pos>,
    ) -> Result<()> {
        if tags.is_empty() {
            return Ok(());
        }
        self.line.remove(tags);
        let is_member = |slot: Slot| slot.part == Part::Member;
        for slot in graph::reach(cx.schema, Axis::Descendant, &[parent.slot], &is_member) {
            let rows = Positions::new(cx, slot).between(tags.start, tags.end)?;
            if rows.is_empty() {
                continue;
            }
            self.rows.entry(slot.track).or_default().remove(rows);
            let track = cx.schema.track(slot.track);
            for id in track.columns.iter() {
                let column = cx.schema.column(id);
                let gone = match column.count == track.rows {
                    true => rows.len(),
                    false => cx.storage.entries(slot.track, id, rows)?.0.len(),
                };
                let count = &mut table.column(slot.track, (column.role, column.name)).count;
                *count = count.saturating_sub(gone as u32);
            }
        }
        Ok(())
    }

    /// For new children of `parent`, before the old position `at`. `above` has the tracks of the parent
    /// and its ancestors.
    pub(super) fn writer<'w, 't>(
        &'w mut self,
        table: &'w mut Table<'t>,
        parent: Parent,
        above: Vec<TrackId>,
        at: Pos,
    ) -> Writer<'w, 't> {
        Writer {
            growth: self,
            table,
            parent,
            above,
            at,
            text: String::new(),
            ordinals: Vec::new(),
        }
    }

    /// Turns the table, and `touched`, from the old rows and positions to the next. Gives the new
    /// members, each with its parent.
    pub(super) fn renumber(
        self,
        old: &Schema,
        table: &mut Table<'_>,
        touched: &mut [Item],
    ) -> Result<Vec<(Item, Item)>> {
        let line = self.line.finish(super::file::line_length(old));
        let old_rows = |track: TrackId| old.tracks.get(track.index()).map_or(0, |track| track.rows);
        let finished =
            |(track, rows): (TrackId, MapBuilder<RowId>)| (track, rows.finish(old_rows(track)));
        let steps: BTreeMap<TrackId, PieceMap<RowId>> =
            self.rows.into_iter().map(finished).collect();
        let lost = || Error::damaged("an element has outlived its parent");
        let moved = |track, row| {
            steps
                .get(&track)
                .map_or(Some(row), |step| step.forward(row))
                .ok_or_else(lost)
        };
        (steps.iter()).for_each(|(&track, step)| table.track(track).move_rows(step));
        table.pieces.line = table.pieces.line.then(&line);
        for added in table
            .pieces
            .tracks
            .values_mut()
            .flat_map(|edits| &mut edits.added)
        {
            added.parent.1 = moved(added.parent.0, added.parent.1)?;
            for end in [&mut added.span.open, &mut added.span.close] {
                *end = line.forward(*end).ok_or_else(lost)?;
            }
        }
        for item in touched {
            item.row = moved(item.slot.track, item.row)?;
        }
        let mut pairs = Vec::with_capacity(self.members.len());
        for NewMember {
            item,
            span,
            parent,
            values,
        } in &self.members
        {
            let parent = match *parent {
                Parent::Old(old) => old.slot.at(moved(old.slot.track, old.row)?),
                Parent::New(index) => self.members[index].item,
            };
            let (track, row) = (item.slot.track, item.row);
            let added = &mut table.track(track).added;
            let index = added.partition_point(|added| added.row < row);
            added.insert(
                index,
                Added {
                    row,
                    span: *span,
                    parent: (parent.slot.track, parent.row),
                },
            );
            table.mark_stale(track, row);
            (values.iter())
                .for_each(|&(key, value)| table.set(track, key, row, false, Some(value)));
            pairs.push((*item, parent));
        }
        Ok(pairs)
    }
}

/// Turns events into new members.
pub(super) struct Writer<'w, 't> {
    growth: &'w mut Growth,
    table: &'w mut Table<'t>,
    parent: Parent,
    above: Vec<TrackId>,
    at: Pos,
    /// The text since the last tag.
    text: String,
    /// Those of the attributes of the element just opened.
    ordinals: Vec<u32>,
}

impl Writer<'_, '_> {
    pub(super) fn event(&mut self, cx: &RunContext<'_>, event: Event<'_>) -> Result<()> {
        if !matches!(event, Event::Attribute { .. }) {
            let order = spell_order(&core::mem::take(&mut self.ordinals));
            self.put_text((Role::Order, None), &order)?;
        }
        match event {
            Event::Start(name) => {
                let name = self.table.name(name.qualified, name.uri)?;
                self.open(cx, Kind::Element, Some(name))
            }
            Event::Attribute { name, value, is_id } => {
                let (role, name) = self.table.attribute(name.qualified, name.uri, is_id)?;
                self.ordinals
                    .push(self.table.ordinal(self.parent_track(), role, name));
                self.put((role, name), value)
            }
            Event::End => self.close(""),
            Event::Text(text) => {
                self.text.push_str(text);
                cx.meter.expect_room(self.text.len())
            }
            Event::Comment(text) => self
                .open(cx, Kind::Comment, None)
                .and_then(|()| self.close(text)),
            Event::Instruction { target, data } => {
                let name = self.table.name(target, "")?;
                self.open(cx, Kind::Instruction, Some(name))
                    .and_then(|()| self.close(data))
            }
        }
    }

    /// The text after the last tag, which belongs to the old tag that follows.
    pub(super) fn finish(self) -> String {
        self.text
    }

    fn parent_track(&self) -> TrackId {
        match self.parent {
            Parent::Old(item) => item.slot.track,
            Parent::New(index) => self.growth.members[index].item.slot.track,
        }
    }

    /// Gives the open member a value.
    fn put(&mut self, key: ColumnKey, text: &str) -> Result<()> {
        self.table.spend(BYTES_PER_ENTRY)?;
        if let Parent::New(index) = self.parent {
            self.growth.members[index]
                .values
                .push((key, self.table.value(text)?));
        }
        Ok(())
    }

    fn put_text(&mut self, key: ColumnKey, text: &str) -> Result<()> {
        match text.is_empty() {
            true => Ok(()),
            false => self.put(key, text),
        }
    }

    fn next_tag(&mut self) -> Pos {
        self.growth.line.insert(self.at, Pos::PER_TAG) + 1
    }

    fn open(&mut self, cx: &RunContext<'_>, kind: Kind, name: Option<NameId>) -> Result<()> {
        self.table.spend(BYTES_PER_ENTRY)?;
        let slot = Slot::member(self.track_for(cx.schema, kind, name));
        let before = match slot.track.index() < cx.schema.tracks.len() {
            true => Positions::new(cx, slot).first_after(self.at)?,
            false => RowId(0),
        };
        let row = self
            .growth
            .rows
            .entry(slot.track)
            .or_default()
            .insert(before, 1);
        let (open, level) = (self.next_tag(), self.above.len() as u32);
        self.growth.members.push(NewMember {
            item: slot.at(row),
            span: Span {
                open,
                close: open,
                level,
            },
            parent: self.parent,
            values: Vec::new(),
        });
        self.parent = Parent::New(self.growth.members.len() - 1);
        self.above.push(slot.track);
        let lead = core::mem::take(&mut self.text);
        self.put_text((Role::Lead, None), &lead)
    }

    fn close(&mut self, data: &str) -> Result<()> {
        let content = core::mem::take(&mut self.text) + data;
        self.put_text((Role::Content, None), &content)?;
        if let Parent::New(index) = self.parent {
            self.growth.members[index].span.close = self.next_tag();
            self.parent = self.growth.members[index].parent;
            self.above.pop();
        }
        Ok(())
    }

    /// A track below the parent's that a new member may join, or else a new one.
    fn track_for(&mut self, old: &Schema, kind: Kind, name: Option<NameId>) -> TrackId {
        let (parent, is_above) = (self.parent_track(), |track: TrackId| {
            self.above.contains(&track)
        });
        let is_old = |track: TrackId| track.index() < old.tracks.len();
        // The members of a track must not contain each other, and nor must the parents of a tight one.
        let would_nest = |track: TrackId| {
            let below = if is_old(track) {
                old.children(track)
            } else {
                &[]
            };
            let tight = below.iter().filter(|child| old.track(child.track).tight);
            is_above(track)
                || tight
                    .flat_map(|child| old.parents(child.track))
                    .any(|other| is_above(other.track))
        };
        let first_new = self.table.first_new_track();
        let old_children = if is_old(parent) {
            old.children(parent)
        } else {
            &[]
        };
        let in_base = old_children
            .iter()
            .map(|edge| (edge.track, old.track(edge.track)));
        let in_base = in_base.map(|(id, track)| (id, track.kind, track.name));
        let new = self
            .table
            .pieces
            .new_tracks
            .iter()
            .zip(0..)
            .filter(|(track, _)| track.parent == parent);
        let new = new.map(|(track, index)| (first_new + index, track.kind, track.name));
        let known = in_base.chain(new).find(|&(id, its_kind, its_name)| {
            (its_kind, its_name) == (kind, name) && !would_nest(id)
        });
        known.map(|known| known.0).unwrap_or_else(|| {
            let tracks = &mut self.table.pieces.new_tracks;
            tracks.push(NewTrack { kind, name, parent });
            first_new + (tracks.len() as u32 - 1)
        })
    }
}
