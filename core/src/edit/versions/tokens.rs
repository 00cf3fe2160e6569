//! Walks a version, as events with their places or as whole tokens.

use alloc::vec::Vec;

use super::canonical::mark;
use crate::edit::names::{XMLNS, stored};
use crate::edit::replay::{Event, Visit};
use crate::exec::{RunContext, read};
use crate::graph::Slot;
use crate::ids::{Id, IdRange, NameId, Pos, TrackId};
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
    walk_tracks(cx, None, within, visit)
}

fn walk_tracks(
    cx: &mut RunContext<'_>,
    only: Option<&[Slot]>,
    within: IdRange<Pos>,
    visit: &mut dyn FnMut(Place, Event<'_>) -> Result<()>,
) -> Result<()> {
    let schema = cx.schema;
    let all: Vec<_> = schema.track_ids().map(Slot::member).collect();
    let tag_near = |at: Pos| Pos(at.0 - at.0 % Pos::PER_TAG + 1);
    // It goes a tag further each way: for the first tag's lead, and for the text of a last comment.
    let route = read::Route {
        slots: only.unwrap_or(&all),
        is_partial: only.is_some(),
        legs: &[(
            tag_near(within.start.shifted(-4)),
            (tag_near(within.end) + Pos::PER_TAG).min(schema.last_position()),
        )],
        detail: read::Detail::All,
    };
    let names: Vec<_> = schema
        .names()
        .map(|name| stored(schema.name(name)))
        .collect();
    let name = |id: Option<NameId>| {
        let known = id.and_then(|id| names.get(id.index()));
        known.copied().unwrap_or(Name {
            qualified: "",
            uri: "",
        })
    };
    let (mut track, mut leaf) = (TrackId::ROOT, None);
    read::walk_route(cx, route, |tag, event| {
        let tag = tag.at;
        if let read::Event::Open { track: own, .. } | read::Event::Close { track: own } = event {
            track = own;
        }
        let own = schema.track(track);
        let of_leaf = |data| match own.kind {
            Kind::Comment => Event::Comment(data),
            _ => {
                let target = name(own.name).qualified;
                Event::Instruction { target, data }
            }
        };
        let is_element = own.kind == Kind::Element;
        let (at, event) = match (event, leaf.take()) {
            (read::Event::Open { .. }, _) if is_element => (tag, Event::Start(name(own.name))),
            (read::Event::Open { .. }, _) => {
                leaf = (own.kind != Kind::Document).then_some(tag);
                return Ok(());
            }
            (read::Event::Attribute { column, value }, _) if is_element => {
                let column = schema.column(column);
                let (name, is_id) = (name(column.name), column.role == Role::IdAttribute);
                (tag, Event::Attribute { name, value, is_id })
            }
            (read::Event::Text(text), Some(at)) => (at, of_leaf(text)),
            (read::Event::Text(text), None) if !text.is_empty() => {
                (tag.shifted(-1), Event::Text(text))
            }
            (read::Event::Close { .. }, _) if is_element => (tag, Event::End),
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
    walk_only(cx, None, visit)
}

/// The same, but if `slots` are given, for only their members.
pub(super) fn walk_only(
    cx: &mut RunContext<'_>,
    slots: Option<&[Slot]>,
    visit: &mut dyn FnMut(Place, Token<'_>) -> Result<()>,
) -> Result<()> {
    let unbalanced = || Error::damaged("its tags are not balanced");
    let (mut tag, mut unfinished, mut depth) = (Tag::default(), None, 0u32);
    walk_tracks(cx, slots, WHOLE, &mut |place, event| {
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
    /// The element's spelling and namespace, and then those and the value of each attribute. Each
    /// spelling follows its mark, so the whole is the tag's canonical bytes but for their order.
    strings: Texts,
    pub are_ids: Vec<bool>,
    /// The attributes' indexes, by their spellings.
    pub sorted: Vec<usize>,
    pub has_declaration: bool,
}

impl Tag {
    pub(super) fn begin(&mut self, name: Name<'_>) {
        self.strings.buffer.clear();
        self.strings.ends.clear();
        self.are_ids.clear();
        self.has_declaration = false;
        self.push_name(mark::START, name);
    }

    #[inline]
    fn push_name(&mut self, mark: u8, name: Name<'_>) {
        self.strings.buffer.push('\0');
        self.strings.buffer.push(mark.into());
        self.strings.push(name.qualified);
        match name.uri {
            "" => self.strings.close(),
            uri => self.strings.push(uri),
        }
    }

    pub(super) fn push(&mut self, name: Name<'_>, value: &str, is_id: bool) {
        self.push_name(mark::ATTRIBUTE, name);
        self.strings.push(value);
        self.are_ids.push(is_id);
        self.has_declaration |= name.uri == XMLNS;
    }

    /// Says whether all its attributes have different spellings.
    pub(super) fn end(&mut self) -> bool {
        let spelling = |index: usize| self.strings.bytes(2 + 3 * index);
        let rises = |all: &[usize]| all.is_sorted_by(|&a, &b| spelling(a).iter().lt(spelling(b)));
        self.sorted.clear();
        self.sorted.extend(0..self.are_ids.len());
        rises(&self.sorted) || {
            self.sorted.sort_unstable_by_key(|&index| spelling(index));
            rises(&self.sorted)
        }
    }

    #[inline]
    fn name_at(&self, index: usize) -> Name<'_> {
        let (qualified, uri) = (&self.strings.get(index)[2..], self.strings.get(index + 1));
        Name { qualified, uri }
    }

    #[inline]
    pub(super) fn value(&self, index: usize) -> &str {
        self.strings.get(4 + 3 * index)
    }

    #[inline]
    pub(super) fn name(&self) -> Name<'_> {
        self.name_at(0)
    }

    /// Its name, its value, and whether it is an ID.
    #[inline]
    pub(super) fn attribute(&self, index: usize) -> (Name<'_>, &str, bool) {
        (
            self.name_at(2 + 3 * index),
            self.value(index),
            self.are_ids[index],
        )
    }

    /// As they are written.
    pub(super) fn attributes(&self) -> impl ExactSizeIterator<Item = (Name<'_>, &str, bool)> {
        (0..self.are_ids.len()).map(|index| self.attribute(index))
    }

    /// Its canonical bytes, if its attributes are written in their canonical order.
    pub(super) fn spelled_whole(&self) -> Option<&[u8]> {
        self.sorted
            .is_sorted()
            .then_some(self.strings.buffer.as_bytes())
    }

    /// The canonical bytes of the element's name, or of an attribute.
    pub(super) fn spelled(&self, attribute: Option<usize>) -> &[u8] {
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
            Self::Start(tag) => (tag.sorted.iter()).for_each(|&at| visit(tag.value(at))),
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
