//! Writes nodes as XML.

use alloc::string::String;
use alloc::vec::Vec;

use super::{Event, StringReader, walk};
use crate::exec::RunContext;
use crate::graph::{self, Item, Part, Slot};
use crate::ids::{NameId, TrackId};
use crate::image::schema::{Kind, Role, Schema};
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

/// The escape for a byte that a parser would take as markup, or would normalise.
#[inline]
pub(crate) fn reference_for(byte: u8, in_attribute: bool) -> Option<&'static str> {
    Some(match byte {
        b'&' => "&amp;",
        b'<' => "&lt;",
        b'>' if !in_attribute => "&gt;",
        b'\r' => "&#13;",
        b'"' if in_attribute => "&quot;",
        b'\n' if in_attribute => "&#10;",
        b'\t' if in_attribute => "&#9;",
        _ => return None,
    })
}

pub(crate) struct Writer<'w> {
    pub schema: &'w Schema,
    sink: &'w mut dyn Sink,
    buffer: Vec<u8>,
    most_buffered: usize,
    /// The kind of node whose start is written and not yet ended.
    unfinished: Option<Kind>,
    pub depth: usize,
    /// Declarations from above the top element that it still needs, by name.
    pub inherited: Vec<(NameId, String)>,
}

impl<'w> Writer<'w> {
    pub(crate) fn new(schema: &'w Schema, batch: usize, sink: &'w mut dyn Sink) -> Self {
        Self {
            schema,
            sink,
            buffer: Vec::new(),
            most_buffered: 8 * batch,
            unfinished: None,
            depth: 0,
            inherited: Vec::new(),
        }
    }

    fn raw(&mut self, text: &str) -> Result<()> {
        if self.buffer.len() + text.len() > self.most_buffered {
            self.flush()?;
            if text.len() > self.most_buffered {
                return self.sink.write(text.as_bytes());
            }
        }
        self.buffer.extend_from_slice(text.as_bytes());
        Ok(())
    }

    pub(crate) fn flush(&mut self) -> Result<()> {
        self.sink.write(&self.buffer).map(|()| self.buffer.clear())
    }

    fn escaped(&mut self, text: &str, in_attribute: bool) -> Result<()> {
        let mut done = 0;
        for (at, byte) in text.bytes().enumerate().filter(|&(_, byte)| byte <= b'>') {
            let Some(reference) = reference_for(byte, in_attribute) else {
                continue;
            };
            self.raw(&text[done..at])?;
            self.raw(reference)?;
            done = at + 1;
        }
        self.raw(&text[done..])
    }

    fn attribute(&mut self, name: &str, value: &str) -> Result<()> {
        self.raw(name)?;
        self.raw("=\"")?;
        self.escaped(value, true)?;
        self.raw("\"")
    }

    fn end_start_tag(&mut self, with: &str) -> Result<()> {
        if self.unfinished.take() != Some(Kind::Element) {
            return Ok(());
        }
        for (name, uri) in core::mem::take(&mut self.inherited) {
            self.raw(" ")?;
            self.attribute(self.schema.name(name).qualified, &uri)?;
        }
        self.raw(with)
    }

    /// For a whole document, whose children each get a line, as they have no text between them.
    pub(crate) fn line_event(&mut self, event: Event<'_>) -> Result<()> {
        let is_close = matches!(event, Event::Close { track } if track != TrackId::ROOT);
        self.event(event)?;
        self.raw(if is_close && self.depth == 0 {
            "\n"
        } else {
            ""
        })
    }

    fn event(&mut self, event: Event<'_>) -> Result<()> {
        let schema = self.schema;
        match event {
            Event::Open { track, .. } => {
                self.end_start_tag(">")?;
                let track = schema.track(track);
                self.unfinished = Some(track.kind);
                self.depth += usize::from(track.kind != Kind::Document);
                self.raw(match track.kind {
                    Kind::Element => "<",
                    Kind::Comment => "<!--",
                    Kind::Instruction => "<?",
                    Kind::Document => "",
                })?;
                self.raw(schema.name(track.name).qualified)
            }
            Event::Attribute { column, value } => {
                let column = schema.column(column);
                self.inherited.retain(|(name, _)| {
                    column.role != Role::Declaration || Some(*name) != column.name
                });
                self.raw(" ")?;
                self.attribute(schema.name(column.name).qualified, value)
            }
            Event::Text(text) => match self.unfinished {
                Some(Kind::Comment) => self.raw(text),
                Some(Kind::Instruction) => self.raw(" ").and_then(|()| self.raw(text)),
                _ => self
                    .end_start_tag(">")
                    .and_then(|()| self.escaped(text, false)),
            },
            Event::Close { track } => {
                let track = schema.track(track);
                match track.kind {
                    Kind::Element if self.unfinished.is_some() => self.end_start_tag("/>")?,
                    Kind::Element => ["</", schema.name(track.name).qualified, ">"]
                        .iter()
                        .try_for_each(|part| self.raw(part))?,
                    Kind::Comment => self.raw("-->")?,
                    Kind::Instruction => self.raw("?>")?,
                    Kind::Document => return Ok(()),
                }
                self.unfinished = None;
                self.depth = self.depth.saturating_sub(1);
                Ok(())
            }
        }
    }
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
    let (schema, mut reader) = (cx.schema, StringReader::default());
    let mut writer = Writer::new(schema, cx.batch, sink);
    if item.slot.part == Part::Member {
        for slot in graph::reach(schema, Axis::Namespace, &[item.slot], &|_| true) {
            let uris = reader.strings(cx, slot, &[item.row])?;
            match slot.part {
                Part::Namespace(Some(name)) if !uris.get(0).is_empty() => {
                    writer.inherited.push((name, uris.get(0).into()));
                }
                _ => {}
            }
        }
        walk(cx, item, true, &mut |event| match item == Item::ROOT {
            true => writer.line_event(event),
            false => writer.event(event),
        })?;
    } else {
        let value = reader.strings(cx, item.slot, &[item.row])?;
        match item.slot.part {
            Part::Attribute(_) => {
                writer.attribute(item.slot.name(schema).qualified, value.get(0))?
            }
            Part::Namespace(None) => writer.attribute("xmlns:xml", value.get(0))?,
            Part::Namespace(Some(name)) => {
                writer.attribute(schema.name(name).qualified, value.get(0))?
            }
            _ => writer.escaped(value.get(0), false)?,
        }
    }
    writer.flush()
}
