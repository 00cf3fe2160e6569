//! The five kinds of update, with the W3C's rules on their targets and their content.

use alloc::string::String;
use core::ops::Range;

use super::{Evaluator, Piece};
use crate::edit::expressions::{Cursor, Strings};
use crate::edit::pending::{Action, Primitive};
use crate::edit::replay::Event;
use crate::edit::syntax::Term;
use crate::edit::writer::{check_comment, instruction_data};
use crate::edit::{fault, fault_with, names, places};
use crate::graph::Item;
use crate::xml::Name;
use crate::{Error, NodeKind, Result};

/// Whether a node of this kind can be the target.
fn takes(action: Action, kind: NodeKind) -> bool {
    use NodeKind::*;
    match action {
        Action::InsertInto | Action::InsertFirst | Action::InsertLast => {
            matches!(kind, Element | Document)
        }
        Action::InsertBefore | Action::InsertAfter => {
            !matches!(kind, Document | Attribute | Namespace)
        }
        Action::Rename => matches!(kind, Element | Attribute | ProcessingInstruction),
        Action::Delete => kind != Namespace,
        _ => !matches!(kind, Document | Namespace),
    }
}

#[cold]
fn wrong_target(action: Action, is_several: bool) -> Error {
    let (code, wanted) = match action {
        Action::InsertInto | Action::InsertFirst | Action::InsertLast => {
            ("XUTY0005", "one element, or the document")
        }
        Action::InsertBefore | Action::InsertAfter => {
            ("XUTY0006", "one element, text, comment or instruction")
        }
        Action::Rename => ("XUTY0012", "one element, attribute or instruction"),
        Action::Delete => ("XUTY0007", "nodes of the document, and no namespaces"),
        _ => (
            "XUTY0008",
            "one element, attribute, text, comment or instruction",
        ),
    };
    let message = match is_several {
        true => "the target must be {}, but is several nodes (`for` updates each)",
        false => "the target must be {}",
    };
    fault_with(code, message, wanted)
}

impl<'p> Evaluator<'p, '_> {
    pub(super) fn update(
        &mut self,
        action: Action,
        targets: &'p Term,
        source: &'p Term,
        at: u32,
    ) -> Result<()> {
        let (schema, mut found) = (self.cx.schema, None::<Cursor>);
        // A node that is renamed keeps its value.
        let strings = match action {
            Action::Rename => Strings::Leaves,
            _ => Strings::None,
        };
        self.each(targets, strings, &mut |this, piece| match piece {
            Piece::Node(node) if takes(action, node.item().slot.kind(schema)) => match action {
                Action::Delete if node.item() == Item::ROOT => Ok(()),
                Action::Delete => this.add(action, node.item(), at, 0..0),
                _ if found.replace(node.clone()).is_some() => Err(wrong_target(action, true)),
                _ => Ok(()),
            },
            _ => Err(wrong_target(action, false)),
        })?;
        match (action, found) {
            (Action::Delete, _) => Ok(()),
            (_, None) => {
                let error = fault("XUDY0027", "the target selects no node");
                Err(self.program.place(targets.at, error))
            }
            (Action::Rename, Some(target)) => self.rename(&target, source, at),
            (Action::ReplaceValue, Some(target)) => self.replace_value(target.item(), source, at),
            (_, Some(target)) => self.put(action, target.item(), source, at),
        }
    }

    fn add(&mut self, action: Action, target: Item, at: u32, content: Range<u32>) -> Result<()> {
        self.writer.pending.primitives.push(Primitive {
            target,
            action,
            at,
            content,
        });
        self.writer.charge(self.cx)
    }

    /// Inserts nodes, or replaces a node with them.
    fn put(&mut self, action: Action, target: Item, source: &'p Term, at: u32) -> Result<()> {
        let is_inside = takes(action, NodeKind::Document);
        let parent = match is_inside {
            true => target,
            false => places::parent(self.cx, target)?,
        };
        self.writer.begin(self.cx, parent)?;
        self.nodes(source)?;
        let (tokens, attributes) = self.writer.content();
        if action == Action::ReplaceNode {
            return match target.slot.kind(self.cx.schema) {
                NodeKind::Attribute if tokens.is_empty() => {
                    self.add(action, target, at, attributes)
                }
                NodeKind::Attribute => Err(fault(
                    "XUTY0011",
                    "only attributes can replace an attribute",
                )),
                _ if attributes.is_empty() => self.add(action, target, at, tokens),
                _ => Err(fault(
                    "XUTY0010",
                    "attributes can replace only an attribute",
                )),
            };
        }
        if !attributes.is_empty() {
            if parent == Item::ROOT {
                let code = if is_inside { "XUTY0022" } else { "XUDY0030" };
                return Err(fault(code, "the document node cannot have attributes"));
            }
            self.add(Action::InsertAttributes, parent, at, attributes)?;
        }
        match tokens.is_empty() {
            true => Ok(()),
            false => self.add(action, target, at, tokens),
        }
    }

    fn replace_value(&mut self, target: Item, source: &'p Term, at: u32) -> Result<()> {
        let (schema, mut text) = (self.cx.schema, String::new());
        self.string(source, false, &mut text)?;
        self.writer.begin(self.cx, places::member(target))?;
        let value = match target.slot.kind(schema) {
            NodeKind::Element => {
                self.writer.event(Event::Text(&text))?;
                return self.add(Action::ReplaceContent, target, at, self.writer.content().0);
            }
            NodeKind::Comment => check_comment(&text).map(|()| &text[..])?,
            NodeKind::ProcessingInstruction => instruction_data(&text)?,
            _ => &text,
        };
        let name = names::stored(target.slot.name(schema));
        self.add_pair(Action::ReplaceValue, target, at, name, value)
    }

    fn rename(&mut self, node: &Cursor, source: &'p Term, at: u32) -> Result<()> {
        let target = node.item();
        self.writer.begin(self.cx, places::member(target))?;
        let (qualified, uri) = &self.name(source, target.slot.kind(self.cx.schema), true)?;
        let name = Name { qualified, uri };
        self.add_pair(Action::Rename, target, at, name, node.string())
    }

    fn add_pair(
        &mut self,
        action: Action,
        target: Item,
        at: u32,
        name: Name<'_>,
        value: &str,
    ) -> Result<()> {
        let pair = self.writer.pair(name, value)?;
        self.writer.pending.attributes.push(pair);
        self.add(action, target, at, self.writer.content().1)
    }
}
