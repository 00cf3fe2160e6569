//! What a term comes to as new nodes, as text, or as a name.

use alloc::string::String;

use super::{Evaluator, Piece};
use crate::edit::changes::Changes;
use crate::edit::expressions::{Cursor, Strings};
use crate::edit::names::{self, check_binding, check_characters};
use crate::edit::replay::{Event, replay};
use crate::edit::scopes::look_up;
use crate::edit::syntax::{Constructor, Form, Term};
use crate::edit::writer::{LIMITS, check_comment, instruction_data};
use crate::edit::{fault, fault_with, within};
use crate::graph::Item;
use crate::xml::Name;
use crate::xpath::plain_name;
use crate::{NodeKind, Result};

impl<'p> Evaluator<'p, '_> {
    /// Writes the term's nodes. Values become text, with a space between neighbours.
    pub(super) fn nodes(&mut self, term: &'p Term) -> Result<()> {
        let mut follows_value = false;
        self.each(term, Strings::Leaves, &mut |this, piece| {
            let is_value = matches!(piece, Piece::Value(_));
            if core::mem::replace(&mut follows_value, is_value) && is_value {
                this.writer.event(Event::Text(" "))?;
            }
            match piece {
                Piece::Value(text) => {
                    check_characters(text)?;
                    this.writer.event(Event::Text(text))?;
                }
                Piece::Node(node) => this.copy(node)?,
                Piece::Constructor(new) if new.kind == NodeKind::Element => this.element(new)?,
                Piece::Constructor(new) => this.leaf(new)?,
                Piece::Update(..) => {}
            }
            this.writer.charge(this.cx)
        })
    }

    #[inline(never)]
    fn copy(&mut self, node: &Cursor) -> Result<()> {
        let (item, value, writer) = (node.item(), node.string(), &mut self.writer);
        let name = names::stored(item.slot.name(self.cx.schema));
        match item.slot.kind(self.cx.schema) {
            NodeKind::Attribute => writer.attribute(name, value),
            NodeKind::Text => writer.event(Event::Text(value)),
            NodeKind::Comment => writer.event(Event::Comment(value)),
            NodeKind::ProcessingInstruction => writer.event(Event::Instruction {
                target: name.qualified,
                data: value,
            }),
            NodeKind::Namespace => Err(fault("XPTY0004", "a namespace node cannot be copied")),
            NodeKind::Element | NodeKind::Document => self.copy_tree(item),
        }
    }

    fn copy_tree(&mut self, top: Item) -> Result<()> {
        let writer = &mut self.writer;
        let mut inherited = Some(writer.scopes.of(self.cx, top)?);
        replay(self.cx, top, &Changes::default(), &mut |event| {
            writer.event(event)?;
            // The top element keeps all that was in scope on it. The innermost binding is first to claim.
            for (prefix, uri) in inherited.take().iter().flat_map(|scope| scope.iter().rev()) {
                writer.declare(prefix, uri)?;
            }
            Ok(())
        })
    }

    fn element(&mut self, new: &'p Constructor) -> Result<()> {
        let outer = self.namespaces.len();
        self.start(new)?;
        new.parts.iter().try_for_each(|part| self.nodes(part))?;
        self.namespaces.truncate(outer);
        self.writer.event(Event::End)
    }

    #[inline(never)]
    fn start(&mut self, new: &'p Constructor) -> Result<()> {
        self.namespaces.extend_from_slice(&new.declarations);
        let (qualified, uri) = &self.name_of(new)?;
        self.writer.event(Event::Start(Name { qualified, uri }))?;
        for (prefix, uri) in &new.declarations {
            self.writer.declare(prefix, uri)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn leaf(&mut self, new: &'p Constructor) -> Result<()> {
        let ((qualified, uri), mut text) = (&self.name_of(new)?, String::new());
        (new.parts.iter()).try_for_each(|part| self.string(part, false, &mut text))?;
        let event = match new.kind {
            NodeKind::Attribute => return self.writer.attribute(Name { qualified, uri }, &text),
            NodeKind::Text => Event::Text(&text),
            NodeKind::Comment => check_comment(&text).map(|()| Event::Comment(&text))?,
            _ => Event::Instruction {
                target: qualified,
                data: instruction_data(&text)?,
            },
        };
        self.writer.event(event)
    }

    /// Appends the string values of the term's pieces with spaces between, and counts them. As the
    /// content of an element, only text counts, and only values have spaces between them.
    pub(super) fn string(
        &mut self,
        term: &'p Term,
        is_content: bool,
        text: &mut String,
    ) -> Result<()> {
        self.counted_string(term, is_content, text).map(drop)
    }

    fn counted_string(
        &mut self,
        term: &'p Term,
        is_content: bool,
        text: &mut String,
    ) -> Result<usize> {
        let (schema, mut count, mut was_spaced) = (self.cx.schema, 0, false);
        let counts = |kind| {
            !is_content
                || matches!(
                    kind,
                    NodeKind::Document | NodeKind::Element | NodeKind::Text
                )
        };
        self.each(term, Strings::All, &mut |this, piece| {
            let is_spaced = !is_content || matches!(piece, Piece::Value(_));
            if core::mem::replace(&mut was_spaced, is_spaced) && is_spaced {
                text.push(' ');
            }
            count += 1;
            let more = match piece {
                Piece::Value(value) => check_characters(value).map(|()| value)?,
                Piece::Node(node) if counts(node.item().slot.kind(schema)) => node.string(),
                Piece::Constructor(new) if counts(new.kind) => {
                    let (is_element, outer) = (new.kind == NodeKind::Element, &mut *text);
                    return (new.parts.iter())
                        .try_for_each(|part| this.string(part, is_element, outer));
                }
                _ => "",
            };
            this.cx.meter.expect_room(2 * (text.len() + more.len()))?;
            text.push_str(more);
            Ok(())
        })?;
        Ok(count)
    }

    fn name_of(&mut self, new: &'p Constructor) -> Result<(String, String)> {
        match &new.name {
            Some(name) => self.name(name, new.kind, false),
            None => Ok(Default::default()),
        }
    }

    /// The spelling and the namespace of a name for a node of this kind.
    pub(super) fn name(
        &mut self,
        term: &'p Term,
        kind: NodeKind,
        is_rename: bool,
    ) -> Result<(String, String)> {
        let mut text = String::new();
        let count = self.counted_string(term, false, &mut text)?;
        let qualified = text.trim_matches([' ', '\t', '\r', '\n']);
        let uri = match kind {
            _ if count != 1 => Err(fault("XPTY0004", "a name must be one value")),
            NodeKind::ProcessingInstruction => check_target(qualified, is_rename).map(|()| ""),
            _ => self.resolve(qualified, kind, matches!(term.form, Form::Literal(_))),
        };
        let checked = within(qualified.len(), LIMITS.name_length, "name_length").and(uri);
        let uri = checked.map_err(|error| self.program.place(term.at, error))?;
        Ok((qualified.into(), uri.into()))
    }

    fn resolve(&self, qualified: &str, kind: NodeKind, is_literal: bool) -> Result<&str> {
        let is_attribute = kind == NodeKind::Attribute;
        if !qualified.splitn(2, ':').all(is_plain_name) {
            return Err(fault_with("XQDY0074", "`{}` is not a name", qualified));
        }
        let prefix = qualified.split_once(':').map_or("", |parts| parts.0);
        if prefix == "xmlns" || (is_attribute && qualified == "xmlns") {
            let code = if is_attribute { "XQDY0044" } else { "XQDY0096" };
            return Err(fault_with(code, "the name `{}` is reserved", qualified));
        }
        let uri = match look_up(&self.namespaces, prefix) {
            _ if is_attribute && prefix.is_empty() => "",
            Some(uri) => uri,
            None if self.program.strict => "",
            // As in a query, a name that is not bound means what the document would mean by it.
            None => self.writer.uri(prefix),
        };
        if uri.is_empty() && !prefix.is_empty() {
            let code = if is_literal { "XPST0081" } else { "XQDY0074" };
            return Err(fault_with(
                code,
                "the prefix `{}` is not bound to a namespace",
                prefix,
            ));
        }
        check_binding(prefix, uri).map(|()| uri)
    }
}

fn is_plain_name(name: &str) -> bool {
    !name.is_empty() && plain_name(name) == name
}

fn check_target(name: &str, is_rename: bool) -> Result<()> {
    let code = match name {
        _ if name.eq_ignore_ascii_case("xml") => "XQDY0064",
        _ if is_plain_name(name) => return Ok(()),
        _ if is_rename && name.splitn(2, ':').all(is_plain_name) => "XUDY0025",
        _ => "XQDY0041",
    };
    Err(fault_with(
        code,
        "`{}` cannot name a processing instruction",
        name,
    ))
}
