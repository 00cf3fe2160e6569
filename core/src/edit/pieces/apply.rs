//! Makes the next piece table from a version and a statement's changes.
//!
//! It works in three passes. The first reads the old version, and notes what changes in its old rows
//! and what is new. The second renumbers the table. The third reads the result, to settle what only
//! the finished structure can tell.

use alloc::string::{String, ToString};
use alloc::vec::Vec;

use super::growth::{Growth, Parent};
use super::table::Table;
use super::{Pieces, Version, settle};
use crate::edit::changes::{Changes, NewAttribute, Retag, TagEdit};
use crate::edit::replay::{self, Event};
use crate::edit::rewrites::{Outermost, Rewrite, Source};
use crate::exec::RunContext;
use crate::exec::join::{Join, Positions};
use crate::exec::read::{StringReader, fetch};
use crate::graph::{self, Item, Part, Slot};
use crate::ids::{Id, IdRange, NameId, Pos, TrackId};
use crate::image::Image;
use crate::image::schema::Role;
use crate::image::wire::ensure;
use crate::storage::Storage;
use crate::sync::Shared;
use crate::xpath::ast::Axis;
use crate::{Error, Result};

/// No change takes fewer bytes of the table.
const LEAST_BYTES_PER_CHANGE: usize = 2;
/// Once more than one part in this many of the base is gone, its room is worth taking back.
const MOST_REMOVED: u32 = 4;

/// The bytes of the next table, unless they would be more than `most_bytes` or most of the base would
/// be dead weight. `old` is the table that `cx` reads through, if it is an edited version.
pub(crate) fn apply(
    cx: &mut RunContext<'_>,
    base: &Shared<Image>,
    old: Option<&Version>,
    changes: &Changes,
    most_bytes: usize,
) -> Result<Option<Vec<u8>>> {
    let count = changes.splices.len() + changes.retags.len() + changes.tokens.len();
    if count * LEAST_BYTES_PER_CHANGE > most_bytes {
        return Ok(None);
    }
    let pieces = old.map_or_else(|| Pieces::none(base), |old| old.pieces.clone());
    let mut edit = Edit {
        changes,
        table: Table::new(base, cx.schema, pieces, most_bytes),
        growth: Growth::default(),
        touched: Vec::new(),
    };
    let mut pieces = match edit.note_all(cx).and_then(|()| edit.finish(cx, base)) {
        // Building again streams, so it succeeds where this has no room.
        Err(error) if error.is_no_room() => return Ok(None),
        pieces => pieces?,
    };
    let (all, kept) = (super::file::line_length(base.schema()), pieces.line.kept());
    let is_dead_weight = all - kept > all / MOST_REMOVED && (all - kept) as usize > most_bytes;
    pieces.ids.clone_from(&changes.ids);
    let bytes = pieces.encode()?;
    if bytes.len() > most_bytes || is_dead_weight {
        return Ok(None);
    }
    // Only making the hierarchies again shows that the edits have put no cycle in one.
    #[cfg(feature = "hierarchies")]
    if !base.hierarchies.is_empty() {
        match Version::draft(base.clone(), pieces)?.renew_hierarchies(cx.cancel.as_ref()) {
            Err(error) if error.is_no_room() => return Ok(None),
            renewed => renewed?,
        }
    }
    Ok(Some(bytes))
}

impl Rewrite {
    /// The tags that go, by the position of the text before the first and of the text after the last.
    fn tags(&self) -> IdRange<Pos> {
        let text_at = |at: Pos| Pos((at.get() + 2) / Pos::PER_TAG * Pos::PER_TAG);
        IdRange::new(text_at(self.removed.start), text_at(self.removed.end))
    }
}

struct Edit<'e> {
    changes: &'e Changes,
    table: Table<'e>,
    growth: Growth,
    /// The old elements whose attributes or children change.
    touched: Vec<Item>,
}

impl Edit<'_> {
    fn note_all(&mut self, cx: &mut RunContext<'_>) -> Result<()> {
        // A renamed element is replaced by a copy, since a member never changes its track.
        let Outermost { rewrites, retags } = Outermost::of(cx, self.changes)?;
        for retags in retags {
            cx.scoped(|cx| self.retag(cx, retags))?;
        }
        // Those with no tag between them share a text node, and so are made together.
        for neighbours in rewrites.chunk_by(|a, b| a.tags().end == b.tags().start) {
            cx.check_cancel()?;
            cx.scoped(|cx| self.rewrite(cx, neighbours))?;
        }
        Ok(())
    }

    /// Applies the edits of one element's attributes.
    fn retag(&mut self, cx: &mut RunContext<'_>, retags: &[Retag]) -> Result<()> {
        let (element, changes) = (retags[0].element, self.changes);
        let (track, row) = (element.slot.track, element.row);
        let mut order = attribute_order(cx, element)?;
        let mut added = Vec::new();
        // All that goes is cleared first, since one attribute may take the name that another gives up.
        for retag in retags {
            let (old, new) = match retag.edit {
                TagEdit::Rename(_) => continue,
                TagEdit::Add(new) => (None, Some(new)),
                TagEdit::Remove(old) => (Some(old), None),
                TagEdit::Replace(old, new) => (Some(old), Some(new)),
            };
            let ordinal = old.map(|column| cx.schema.ordinal(track, column));
            let place = order
                .iter()
                .position(|known| ordinal.is_some() && *known == ordinal);
            if let (Some(column), Some(place)) = (old, place) {
                order[place] = None;
                let column = cx.schema.column(column);
                self.table
                    .set_old(cx, track, (column.role, column.name), row, "", false)?;
            }
            if let Some(new) = new {
                added.push((place.unwrap_or(order.len()), new));
                order.extend(place.is_none().then_some(None));
            }
        }
        for (place, NewAttribute { name, value, is_id }) in added {
            let (qualified, uri) = &changes.names[name.0 as usize];
            let (role, name): (Role, Option<NameId>) =
                self.table.attribute(qualified, uri, is_id)?;
            self.table
                .set_old(cx, track, (role, name), row, changes.text(value), true)?;
            order[place] = Some(self.table.ordinal(track, role, name));
        }
        let order = super::table::spell_order(&order.into_iter().flatten().collect::<Vec<_>>());
        self.table.set_old(
            cx,
            track,
            (Role::Order, None),
            row,
            &order,
            !order.is_empty(),
        )?;
        self.touched.push(element);
        Ok(())
    }

    /// Makes rewrites of one parent that have no tag between them.
    fn rewrite(&mut self, cx: &mut RunContext<'_>, rewrites: &[Rewrite]) -> Result<()> {
        let (first, last) = (&rewrites[0], &rewrites[rewrites.len() - 1]);
        let (parent, tags) = (
            first.parent,
            IdRange::new(first.tags().start, last.tags().end),
        );
        let ancestors = along(cx, Axis::AncestorOrSelf, parent)?;
        ancestors
            .iter()
            .for_each(|&ancestor| self.table.mark_stale(ancestor.slot.track, ancestor.row));
        self.touched.push(parent);
        self.growth.remove(cx, &mut self.table, parent, tags)?;
        let tracks: Vec<TrackId> = ancestors
            .iter()
            .map(|ancestor| ancestor.slot.track)
            .collect();
        let mut writer = self
            .growth
            .writer(&mut self.table, Parent::Old(parent), tracks, tags.end);
        // A second context reads the old version for the writer while this one walks it.
        let reader = &mut RunContext::new(cx.storage);
        let mut kept_from = Pos(0);
        for rewrite in rewrites {
            let before = rewrite.tags().start;
            if kept_from <= before && before < rewrite.removed.start {
                writer.event(reader, Event::Text(&text_at(cx, parent, before)?.1))?;
            }
            let write = &mut |event: Event<'_>| writer.event(reader, event);
            match &rewrite.source {
                Source::Tokens(tokens) => {
                    let tokens = &self.changes.tokens[tokens.start as usize..tokens.end as usize];
                    (tokens.iter()).try_for_each(|&token| write(self.changes.event(token)))?;
                }
                Source::Renamed(element) => replay::replay(cx, *element, self.changes, write)?,
            }
            kept_from = rewrite.removed.end;
        }
        let (holder, after) = text_at(cx, parent, tags.end)?;
        let mut text = writer.finish();
        text.push_str(if kept_from <= tags.end { &after } else { "" });
        let role = if holder.slot.part == Part::Lead {
            Role::Lead
        } else {
            Role::Content
        };
        match text == after {
            true => Ok(()),
            false => (self.table).set_old(
                cx,
                holder.slot.track,
                (role, None),
                holder.row,
                &text,
                !text.is_empty(),
            ),
        }
    }

    fn finish(mut self, cx: &mut RunContext<'_>, base: &Shared<Image>) -> Result<Pieces> {
        let added = self
            .growth
            .renumber(cx.schema, &mut self.table, &mut self.touched)?;
        let draft = Version::draft(base.clone(), self.table.pieces.clone())?;
        let mut result = RunContext::new(&draft);
        result.cancel.clone_from(&cx.cancel);
        let mut table = Table::new(base, draft.schema(), self.table.pieces, usize::MAX);
        settle::crowding(&mut result, &mut table, &added)?;
        self.touched.extend(added.iter().map(|new| new.0));
        crate::sort::sort_by(&mut self.touched, Ord::cmp);
        self.touched.dedup();
        settle::classes(&mut result, &mut table, &self.touched)?;
        Ok(table.pieces)
    }
}

/// The members that an upward axis leads to, in no order.
fn along(cx: &mut RunContext<'_>, axis: Axis, from: Item) -> Result<Vec<Item>> {
    let (rows, mut found) = ([from.row], Vec::new());
    let mut join = Join::each(axis, from.slot, &rows);
    for slot in graph::reach(cx.schema, axis, &[from.slot], &|_| true) {
        found.extend(
            join.matches(cx, slot)?
                .iter()
                .map(|above| slot.at(above.rows.start)),
        );
    }
    Ok(found)
}

/// The text at a position among the children of `parent`, and the node that it is or would be.
fn text_at(cx: &mut RunContext<'_>, parent: Item, at: Pos) -> Result<(Item, String)> {
    let mut holder = parent.slot.with(Part::Content).at(parent.row);
    if Positions::new(cx, parent.slot).span(parent.row)?.close != at + 1 {
        let mut found = None;
        for edge in cx.schema.children(parent.slot.track) {
            let slot = Slot::member(edge.track);
            let rows = Positions::new(cx, slot).between(at, at + 2)?;
            if !rows.is_empty() {
                found = Some(slot.with(Part::Lead).at(rows.start));
                break;
            }
        }
        holder = found.ok_or_else(|| Error::damaged("a tag is missing"))?;
    }
    let text = StringReader::default().strings(cx, holder.slot, &[holder.row])?;
    Ok((holder, text.get(0).to_string()))
}

/// The ordinals of an element's attributes and declarations, as it writes them.
fn attribute_order(cx: &mut RunContext<'_>, element: Item) -> Result<Vec<Option<u32>>> {
    let (track, rows) = (element.slot.track, [element.row]);
    if let Some(column) = cx.schema.column_for(track, Role::Order)
        && let listed @ [Some(_)] = &cx.storage.gather(track, column, &rows)?[..]
    {
        let order: Vec<_> = fetch::texts(cx, listed)?
            .get(0)
            .split(' ')
            .map(|ordinal| ordinal.parse().ok())
            .collect();
        return ensure(
            !order.contains(&None),
            "an order of attributes does not parse",
        )
        .map(|()| order);
    }
    let mut order = Vec::new();
    for (column, ordinal) in cx.schema.named_columns(track).iter().zip(0..) {
        order.extend(cx.storage.gather(track, column, &rows)?[0].map(|_| Some(ordinal)));
    }
    Ok(order)
}
