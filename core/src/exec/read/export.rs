//! Writes nodes as XML.

use alloc::vec::Vec;

use super::walk::{Detail, Event, Route, legs_of, members_from, walk_route};
use super::{StringReader, Writer};
use crate::exec::RunContext;
use crate::exec::batch::{Contexts, Vector, by_slot};
use crate::graph::{self, Item, Part, Slot};
use crate::ids::{RowId, TrackId};
use crate::image::schema::{Kind, Role, Schema};
use crate::image::texts::Texts;
use crate::image::wire::ensure;
use crate::xpath::ast::Axis;
use crate::{Result, Sink};

/// The element that an export puts around a document's roots if it has several.
const WRAPPER: &str = "roots";

/// The name of the only root element, if there is just one.
fn only_root(schema: &Schema) -> Option<&str> {
    let children = schema.children(TrackId::ROOT).iter();
    let mut roots = children.filter(|edge| {
        let track = schema.track(edge.track);
        track.kind == Kind::Element && track.rows > 0
    });
    match (roots.next(), roots.next()) {
        (Some(root), None) if root.single => Some(Slot::member(root.track).name(schema).qualified),
        _ => None,
    }
}

/// Writes a DOCTYPE if `id()` needs one to give the same answers on the export.
fn write_id_declarations(schema: &Schema, sink: &mut dyn Sink) -> Result<()> {
    let mut pairs = Vec::new();
    for track in schema
        .track_ids()
        .filter(|&track| schema.track(track).rows > 0)
    {
        let columns = schema
            .named_columns(track)
            .iter()
            .map(|column| schema.column(column));
        let ids = columns.filter(|column| column.role == Role::IdAttribute);
        let names = ids.map(|column| schema.name(column.name).qualified);
        let element = Slot::member(track).name(schema).qualified;
        pairs.extend(
            names
                .filter(|&name| name != "xml:id")
                .map(|name| (element, name)),
        );
    }
    crate::sort::sort_by(&mut pairs, Ord::cmp);
    pairs.dedup();
    if pairs.is_empty() {
        return Ok(());
    }
    let mut write = |parts: &[&str]| {
        parts
            .iter()
            .try_for_each(|part| sink.write(part.as_bytes()))
    };
    write(&["<!DOCTYPE ", only_root(schema).unwrap_or(WRAPPER), " [\n"])?;
    for (element, name) in pairs {
        write(&["<!ATTLIST ", element, " ", name, " ID #IMPLIED>\n"])?;
    }
    write(&["]>\n"])
}

/// Writes the whole document, well-formed even if it has several roots.
pub(crate) fn export(cx: &mut RunContext<'_>, sink: &mut dyn Sink) -> Result<()> {
    with_prolog(cx.schema, sink, &mut |sink| write_xml(cx, Item::ROOT, sink))
}

/// Writes what goes around the document's nodes, which `nodes` writes.
#[inline]
pub(crate) fn with_prolog(
    schema: &Schema,
    sink: &mut dyn Sink,
    nodes: &mut dyn FnMut(&mut dyn Sink) -> Result<()>,
) -> Result<()> {
    sink.write(b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n")?;
    write_id_declarations(schema, sink)?;
    if only_root(schema).is_some() {
        return nodes(sink);
    }
    sink.write(["<", WRAPPER, ">\n"].concat().as_bytes())?;
    nodes(sink)?;
    sink.write(["</", WRAPPER, ">\n"].concat().as_bytes())
}

/// An element comes with the namespace declarations that are in scope on it.
pub(crate) fn write_xml(cx: &mut RunContext<'_>, item: Item, sink: &mut dyn Sink) -> Result<()> {
    let mut writer = Writer::new(cx.schema, cx.batch, sink);
    write_each(cx, item.slot, &[item.row], &mut writer, |_| {})?;
    writer.flush()
}

/// What [`write_xml`] writes for each of `items`.
pub(crate) fn xml_of(cx: &mut RunContext<'_>, items: &[Item]) -> Result<Texts> {
    let all = by_slot(cx, Contexts::Items(items), &mut |cx, slot, rows| {
        let mut writer = Writer::in_memory(cx.schema, cx.meter.room());
        write_each(cx, slot, rows, &mut writer, Texts::close)?;
        cx.meter
            .charge(writer.written.buffer.len().min(cx.meter.room()))?;
        Ok(Vector::Strings(writer.written))
    })?;
    Ok(all.into_strings().0)
}

/// Calls `end` after each of `rows`, which rise.
fn write_each(
    cx: &mut RunContext<'_>,
    slot: Slot,
    rows: &[RowId],
    writer: &mut Writer<'_>,
    end: fn(&mut Texts),
) -> Result<()> {
    let (schema, mut reader) = (cx.schema, StringReader::default());
    if slot.part != Part::Member {
        for value in reader.strings(cx, slot, rows)?.iter() {
            match slot.part {
                Part::Attribute(_) => writer.attribute(slot.name(schema).qualified, value)?,
                Part::Namespace(None) => writer.attribute("xmlns:xml", value)?,
                Part::Namespace(Some(name)) => {
                    writer.attribute(schema.name(name).qualified, value)?
                }
                _ => writer.escaped(value, false)?,
            }
            end(&mut writer.written);
        }
        return Ok(());
    }
    let mut in_scope = Vec::new();
    for namespace in graph::reach(schema, Axis::Namespace, &[slot], &|_| true) {
        if let Part::Namespace(Some(name)) = namespace.part {
            in_scope.push((name, reader.strings(cx, namespace, rows)?));
        }
    }
    let inherited = |index: usize| {
        let bound = in_scope
            .iter()
            .filter(|(_, uris)| index < uris.len() && !uris.get(index).is_empty());
        bound
            .map(|(name, uris)| (*name, uris.get(index).into()))
            .collect()
    };
    let (slots, legs, mut done) = (members_from(schema, slot), legs_of(cx, slot, rows)?, 0);
    let route = Route {
        slots: &slots,
        is_partial: false,
        legs: &legs,
        detail: Detail::All,
    };
    writer.inherited = inherited(0);
    walk_route(
        cx,
        route,
        #[cfg_attr(feature = "fast", inline(always))]
        |_, event| {
            let ends_node = matches!(event, Event::Close { track } if track == slot.track);
            let ends_line = slot == Slot::ROOT && matches!(event, Event::Close { .. });
            match ends_line {
                true => writer.line_event(event)?,
                false => writer.event(event)?,
            }
            if ends_node {
                end(&mut writer.written);
                done += 1;
                writer.inherited = inherited(done);
            }
            Ok(())
        },
    )?;
    ensure(done == rows.len(), "a tag is missing")
}
