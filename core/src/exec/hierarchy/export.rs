//! Writes the document as a hierarchy arranges it.
//!
//! Reading each moved element where it lies would decode a block of every column for it. So the
//! hierarchy's line is taken in portions as large as the memory allows. A portion's stretches are read in
//! the document's order, held, and written in the hierarchy's.

use alloc::string::String;
use alloc::vec::Vec;
use core::ops::Range;

use super::Tree;
use super::layout::{Layout, Lead, Move, Stretch};
use crate::exec::RunContext;
use crate::exec::read::{self, Event, Route, StringReader, Writer};
use crate::graph::{self, Part, Slot};
use crate::ids::{ColumnId, Id, IdRange, NameId, Pos, RowId, TrackId};
use crate::image::schema::Role;
use crate::map::Map;
use crate::sort::sort_keyed;
use crate::xpath::ast::Axis;
use crate::{Error, Result, Sink};

const MOST_PORTION_BYTES: usize = 48 << 20;
/// Walking through this many positions that are not wanted is quicker than starting again after them.
const LONGEST_GAP: u32 = 512 * Pos::PER_TAG;

#[derive(Clone, Copy)]
enum Held {
    Open(TrackId),
    /// These two have the length of their text.
    Attribute(ColumnId, u32),
    Text(u32),
    Close(TrackId),
}

/// Some of the hierarchy's line.
#[derive(Default)]
struct Portion {
    /// In the hierarchy's order. Each has its events, and where their text begins.
    parts: Vec<(Stretch, Range<usize>, usize)>,
    events: Vec<Held>,
    text: String,
}

impl Portion {
    /// The first `length` positions of `stretches`.
    fn first(stretches: &[Stretch], mut length: u32) -> Self {
        let parts = stretches.iter().map_while(|&(mut source, owner)| {
            source.end = source
                .end
                .min(Pos(source.start.get().saturating_add(length)));
            length -= source.len() as u32;
            (!source.is_empty()).then_some(((source, owner), 0..0, 0))
        });
        Self {
            parts: parts.collect(),
            ..Self::default()
        }
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.parts[..]) + size_of_val(&self.events[..]) + self.text.len()
    }

    fn read(&mut self, cx: &mut RunContext<'_>, most_bytes: usize) -> Result<()> {
        let source = |part: &(Stretch, _, _)| part.0.0;
        let starts = self.parts.iter().map(|it| source(it).start.get().into());
        let mut order: Vec<(u64, u32)> = starts.zip(0..).collect();
        sort_keyed(&mut order);
        let sorted = (order.iter()).map(|key| (source(&self.parts[key.1 as usize]), key.1));
        let sorted: Vec<(IdRange<Pos>, u32)> = sorted.collect();
        let tag_at = |at: Pos| Pos(at.get() / Pos::PER_TAG * Pos::PER_TAG + 1);
        let is_member = |slot: Slot| slot.part == Part::Member;
        let slots = graph::reach(cx.schema, Axis::DescendantOrSelf, &[Slot::ROOT], &is_member);
        for mut near in sorted.chunk_by(|a, b| b.0.start < a.0.end + LONGEST_GAP) {
            let route = Route {
                slots: &slots,
                is_partial: false,
                // A walk leaves out the text before its first tag, so it starts a tag early.
                legs: &[(
                    tag_at(Pos(near[0].0.start.get().saturating_sub(Pos::PER_TAG))),
                    tag_at(near[near.len() - 1].0.end.shifted(-1)),
                )],
                detail: read::Detail::All,
            };
            read::walk_route(cx, route, |tag, event| {
                let tag = tag.at;
                let (at, held, text) = match event {
                    Event::Open { track, .. } => (tag, Held::Open(track), ""),
                    Event::Close { track } => (tag, Held::Close(track), ""),
                    Event::Text(text) => (tag.shifted(-1), Held::Text(text.len() as u32), text),
                    Event::Attribute { column, value } => {
                        (tag, Held::Attribute(column, value.len() as u32), value)
                    }
                };
                while near.first().is_some_and(|first| first.0.end <= at) {
                    near = &near[1..];
                }
                if let Some(&(_, index)) = near.first().filter(|first| first.0.contains(at)) {
                    let (_, events, first_byte) = &mut self.parts[index as usize];
                    if events.start == events.end {
                        (events.start, *first_byte) = (self.events.len(), self.text.len());
                    }
                    self.events.push(held);
                    self.text.push_str(text);
                    events.end = self.events.len();
                }
                match self.bytes() <= most_bytes {
                    true => Ok(()),
                    false => Err(Error::no_room(
                        "an element does not fit the query memory limit".into(),
                    )),
                }
            })?;
        }
        Ok(())
    }
}

type Scope = Vec<(NameId, String)>;

/// Keeps each moved element's names in their namespaces.
#[derive(Default)]
struct Namespaces {
    /// What is in scope on the moves from each index on, in the document.
    scopes: Vec<(u32, Scope)>,
    /// What the output has declared, by name, the latest last.
    declared: Map<NameId, Vec<String>>,
    /// The names of those declarations in order, each with its element's depth.
    open: Vec<(usize, NameId)>,
    /// The name `xmlns`.
    default: Option<NameId>,
}

impl Namespaces {
    fn of(cx: &mut RunContext<'_>, moves: &[Move]) -> Result<Self> {
        let (schema, mut reader) = (cx.schema, StringReader::default());
        let mut namespaces = Self {
            default: (schema.names()).find(|&name| schema.name(name).qualified == "xmlns"),
            ..Self::default()
        };
        let (tracks, mut first) = (moves.chunk_by(|a, b| a.child.0 == b.child.0), 0);
        let size = cx.batch / 16;
        for moves in tracks.flat_map(|moves| moves.chunks(size)) {
            let rows: Vec<RowId> = moves.iter().map(|it| it.child.1).collect();
            let mut scopes = alloc::vec![Scope::new(); rows.len()];
            let from = [Slot::member(moves[0].child.0)];
            for slot in graph::reach(schema, Axis::Namespace, &from, &|_| true) {
                if let Part::Namespace(Some(name)) = slot.part {
                    let uris = cx.scoped(|cx| reader.strings(cx, slot, &rows))?;
                    for (scope, uri) in scopes.iter_mut().zip(uris.iter()) {
                        scope.extend((!uri.is_empty()).then(|| (name, uri.into())));
                    }
                }
            }
            for (index, scope) in (first..).zip(scopes) {
                if (namespaces.scopes.last()).is_none_or(|last| last.1 != scope) {
                    let bytes = scope.iter().map(|binding| binding.1.len() + 64);
                    cx.meter.charge(bytes.sum::<usize>() + 64)?;
                    namespaces.scopes.push((index, scope));
                }
            }
            first += moves.len() as u32;
        }
        Ok(namespaces)
    }

    /// What a moved element must declare in its new place, unless it does so itself.
    fn lacking(&self, index: u32) -> Scope {
        let current = |name: NameId| self.declared.get(&name).and_then(|uris| uris.last());
        let later = self.scopes.partition_point(|scope| scope.0 <= index);
        let mut scope = self.scopes[later - 1].1.clone();
        let has_none = |default: &NameId| scope.iter().all(|binding| binding.0 != *default);
        scope.extend(self.default.filter(has_none).map(|it| (it, String::new())));
        let lacks = |(name, uri): &&(NameId, String)| current(*name).map_or("", |it| it) != uri;
        scope.iter().filter(lacks).cloned().collect()
    }

    fn declare(&mut self, depth: usize, name: NameId, uri: &str) {
        match self.declared.get_mut(&name) {
            Some(uris) => uris.push(uri.into()),
            None => _ = self.declared.insert(name, alloc::vec![uri.into()]),
        }
        self.open.push((depth, name));
    }

    fn leave(&mut self, depth: usize) {
        while let Some((_, name)) = self.open.pop_if(|declared| declared.0 >= depth) {
            self.declared.get_mut(&name).map(Vec::pop);
        }
    }
}

struct Output<'w> {
    writer: Writer<'w>,
    namespaces: Namespaces,
    /// Whether each move's start tag has been written.
    has_begun: Vec<bool>,
}

impl Output<'_> {
    fn write(&mut self, portion: &Portion) -> Result<()> {
        let Self {
            writer, namespaces, ..
        } = self;
        for ((_, owner), events, first_byte) in &portion.parts {
            let mut rest = &portion.text[*first_byte..];
            let mut text = |length: u32| {
                let text;
                (text, rest) = rest.split_at(length as usize);
                text
            };
            for &held in &portion.events[events.clone()] {
                writer.line_event(match held {
                    Held::Open(track) => Event::Open {
                        track,
                        class_code: 0,
                    },
                    Held::Attribute(column, length) => {
                        let (value, own) = (text(length), writer.schema.column(column));
                        if let (Role::Declaration, Some(name)) = (own.role, own.name) {
                            namespaces.declare(writer.depth, name, value);
                        }
                        Event::Attribute { column, value }
                    }
                    Held::Text(length) => Event::Text(text(length)),
                    Held::Close(track) => {
                        namespaces.leave(writer.depth);
                        Event::Close { track }
                    }
                })?;
                if let Some(index) = *owner
                    && !core::mem::replace(&mut self.has_begun[index as usize], true)
                {
                    writer.inherited = namespaces.lacking(index);
                    for (name, uri) in &writer.inherited {
                        namespaces.declare(writer.depth, *name, uri);
                    }
                }
            }
        }
        Ok(())
    }
}

pub(crate) fn export<'d>(
    cx: &mut RunContext<'d>,
    tree: Tree<'d>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let moves = tree.moves(cx)?;
    let mut stretches = Layout::new(cx, &moves, Lead::Left)??.stretches;
    let mut namespaces = Namespaces::of(cx, &moves)?;
    // A portion's lists may have grown to twice their length, and the walk needs room too.
    let most_bytes = (cx.meter.room() / 4).min(MOST_PORTION_BYTES);
    cx.meter.charge(2 * most_bytes)?;
    let (schema, batch) = (cx.schema, cx.batch);
    read::with_prolog(schema, sink, &mut |sink| {
        let mut output = Output {
            writer: Writer::new(schema, batch, sink),
            namespaces: core::mem::take(&mut namespaces),
            has_begun: alloc::vec![false; moves.len()],
        };
        let (mut done, mut length) = (0, (most_bytes / 64).max(1) as u32);
        while done < stretches.len() {
            let mut portion = Portion::first(&stretches[done..], length);
            match portion.read(cx, most_bytes) {
                Err(error) if error.is_no_room() && length > 1 => {
                    length /= 2;
                    continue;
                }
                read => read?,
            }
            output.write(&portion)?;
            for ((source, _), ..) in &portion.parts {
                stretches[done].0.start = source.end;
                done += usize::from(stretches[done].0.is_empty());
            }
            // Aims at three quarters of the room, so that denser text seldom costs a second reading.
            let fitting = u64::from(length) * (most_bytes as u64 * 3 / 4) / portion.bytes() as u64;
            length = fitting.clamp(1, 8 * u64::from(length)).min(1 << 30) as u32;
        }
        output.writer.flush()
    })
}
