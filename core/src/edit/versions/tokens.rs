//! Walks a version, as events with their places or as whole tokens.

use alloc::vec::Vec;

use crate::edit::names::stored;
use crate::edit::replay::{Event, Visit};
use crate::exec::{RunContext, read};
use crate::graph::Item;
use crate::ids::{IdRange, Pos, TrackId};
use crate::image::schema::{Kind, Role};
use crate::image::texts::Texts;
use crate::xml::Name;
use crate::{Error, Result};

/// Where an event is. An attribute is where its element opens, and so is a comment's text.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub at: Pos,
    /// That of the latest tag.
    pub track: TrackId,
}

/// Gives the events that are `within` some positions, which need not be balanced.
pub(super) fn walk_events(
    cx: &mut RunContext<'_>,
    within: IdRange<Pos>,
    visit: &mut dyn FnMut(Place, Event<'_>) -> Result<()>,
) -> Result<()> {
    let schema = cx.schema;
    // A comment that opens at the end has its text before the next tag. One that closes at the start
    // is met as a text before `within`.
    let last = (Pos(within.end.0 | 1) + Pos::PER_TAG).min(schema.last_position());
    let (mut next, mut track) = (Pos(within.start.0 | 1), TrackId::ROOT);
    let (mut leaf, mut is_in_tag) = (None, false);
    let top = Item::ROOT.slot;
    read::walk_between(cx, top, within.start, last, true, &mut |event| {
        let (here, before) = (next, next.shifted(-4));
        if let read::Event::Open { track: own, .. } | read::Event::Close { track: own } = event {
            (next, track) = (next + Pos::PER_TAG, own);
        }
        let kind = schema.track(track).kind;
        let name = || stored(schema.name(schema.track(track).name));
        let of_leaf = |data| match kind {
            Kind::Comment => Event::Comment(data),
            _ => {
                let target = name().qualified;
                Event::Instruction { target, data }
            }
        };
        let was_in_tag = core::mem::take(&mut is_in_tag);
        let (at, event) = match (event, leaf.take()) {
            (read::Event::Open { .. }, _) if kind == Kind::Element => {
                is_in_tag = true;
                (here, Event::Start(name()))
            }
            (read::Event::Open { .. }, _) => {
                leaf = (kind != Kind::Document).then_some(here);
                return Ok(());
            }
            (read::Event::Attribute { column, value }, _) if was_in_tag => {
                let column = schema.column(column);
                let (name, is_id) = (schema.name(column.name), column.role == Role::IdAttribute);
                let name = stored(name);
                is_in_tag = true;
                (before, Event::Attribute { name, value, is_id })
            }
            (read::Event::Text(text), Some(at)) => (at, of_leaf(text)),
            (read::Event::Text(text), None) if !text.is_empty() => {
                (here.shifted(-1), Event::Text(text))
            }
            (read::Event::Close { .. }, _) if kind == Kind::Element => (here, Event::End),
            (read::Event::Close { .. }, Some(at)) => (at, of_leaf("")),
            _ => return Ok(()),
        };
        match within.contains(at) {
            true => visit(Place { at, track }, event),
            false => Ok(()),
        }
    })
}

pub(super) const WHOLE: IdRange<Pos> = IdRange {
    start: Pos(1),
    end: Pos::END,
};

/// Gives the whole document's tokens, whose tags are balanced.
pub(super) fn walk(
    cx: &mut RunContext<'_>,
    visit: &mut dyn FnMut(Place, Token<'_>) -> Result<()>,
) -> Result<()> {
    let unbalanced = || Error::damaged("its tags are not balanced");
    let (mut tag, mut unfinished, mut depth) = (Tag::default(), None, 0u32);
    walk_events(cx, WHOLE, &mut |place, event| {
        if let Some(place) = unfinished.take_if(|_| !matches!(event, Event::Attribute { .. })) {
            tag.end();
            visit(place, Token::Start(&tag))?;
        }
        let token = match event {
            Event::Start(name) => {
                tag.begin(name);
                (unfinished, depth) = (Some(place), depth + 1);
                return Ok(());
            }
            Event::Attribute { name, value, is_id } => {
                tag.push(name, value, is_id);
                return Ok(());
            }
            Event::End => {
                depth = depth.checked_sub(1).ok_or_else(unbalanced)?;
                Token::End
            }
            Event::Text(text) => Token::Text(text),
            Event::Comment(text) => Token::Comment(text),
            Event::Instruction { target, data } => Token::Instruction { target, data },
        };
        visit(place, token)
    })?;
    (depth == 0).then_some(()).ok_or_else(unbalanced)
}

/// A start tag with its attributes and declarations.
#[derive(Default)]
pub(super) struct Tag {
    /// The element's spelling and namespace, and then those and the value of each attribute.
    strings: Texts,
    pub are_ids: Vec<bool>,
    /// The attributes' indexes, by their spellings.
    pub sorted: Vec<usize>,
}

impl Tag {
    pub(super) fn begin(&mut self, name: Name<'_>) {
        self.strings.buffer.clear();
        self.strings.ends.clear();
        self.are_ids.clear();
        self.strings.push(name.qualified);
        self.strings.push(name.uri);
    }

    pub(super) fn push(&mut self, name: Name<'_>, value: &str, is_id: bool) {
        for text in [name.qualified, name.uri, value] {
            self.strings.push(text);
        }
        self.are_ids.push(is_id);
    }

    /// Says whether all its attributes have different spellings.
    pub(super) fn end(&mut self) -> bool {
        let spelling = |index: usize| self.strings.bytes(2 + 3 * index);
        let rises = |all: &[usize]| all.is_sorted_by(|&a, &b| spelling(a) < spelling(b));
        let count = self.are_ids.len();
        // The last tag's order is likely to be this one's.
        if self.sorted.len() != count {
            self.sorted.clear();
            self.sorted.extend(0..count);
        }
        rises(&self.sorted) || {
            self.sorted.sort_unstable_by_key(|&index| spelling(index));
            rises(&self.sorted)
        }
    }

    fn name_at(&self, index: usize) -> Name<'_> {
        let (qualified, uri) = (self.strings.get(index), self.strings.get(index + 1));
        Name { qualified, uri }
    }

    pub(super) fn name(&self) -> Name<'_> {
        self.name_at(0)
    }

    /// Its name, its value, and whether it is an ID.
    pub(super) fn attribute(&self, index: usize) -> (Name<'_>, &str, bool) {
        let value = self.strings.get(4 + 3 * index);
        (self.name_at(2 + 3 * index), value, self.are_ids[index])
    }

    /// As they are written.
    pub(super) fn attributes(&self) -> impl ExactSizeIterator<Item = (Name<'_>, &str, bool)> {
        (0..self.are_ids.len()).map(|index| self.attribute(index))
    }

    /// The strings of the element's name, or of an attribute, each with a NUL after it.
    pub(super) fn terminated(&self, attribute: Option<usize>) -> &[u8] {
        let (first, end) = attribute.map_or((0, 2), |index| (2 + 3 * index, 5 + 3 * index));
        &self.strings.buffer.as_bytes()[self.strings.start(first)..self.strings.start(end)]
    }
}

#[derive(Clone, Copy)]
pub(super) enum Token<'t> {
    Start(&'t Tag),
    End,
    Text(&'t str),
    Comment(&'t str),
    Instruction { target: &'t str, data: &'t str },
}

impl<'t> Token<'t> {
    /// Its values in the order that numbers them, in which attributes come by their spellings.
    pub(super) fn for_each_value(self, mut visit: impl FnMut(&'t str)) {
        match self {
            Self::Start(tag) => (tag.sorted.iter()).for_each(|&at| visit(tag.attribute(at).1)),
            Self::End => {}
            Self::Text(text) | Self::Comment(text) | Self::Instruction { data: text, .. } => {
                visit(text)
            }
        }
    }

    pub(super) fn events(self, visit: Visit<'_>) -> Result<()> {
        match self {
            Self::Start(tag) => {
                visit(Event::Start(tag.name()))?;
                tag.attributes().try_for_each(|(name, value, is_id)| {
                    visit(Event::Attribute { name, value, is_id })
                })
            }
            Self::End => visit(Event::End),
            Self::Text(text) => visit(Event::Text(text)),
            Self::Comment(text) => visit(Event::Comment(text)),
            Self::Instruction { target, data } => visit(Event::Instruction { target, data }),
        }
    }
}
