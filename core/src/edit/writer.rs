//! Takes new nodes into the pending list, with the declarations that they need where they go.

use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::ops::Range;

use super::changes::{NewAttribute, NewName, NewText, Token};
use super::names::{self, IdAttributes, Names};
use super::pending::Pending;
use super::replay::Event;
use super::scopes::{Scope, Scopes, look_up};
use super::syntax::Binding;
use super::{fault, fault_with, places, within};
use crate::exec::RunContext;
use crate::graph::Item;
use crate::xml::Name;
use crate::{Error, Limits, Result};

pub(super) const LIMITS: Limits = Limits::new();

/// A new element that has not ended.
struct Open {
    name: NewName,
    /// Where its own begin among the bindings, and its start among the tokens.
    bindings: usize,
    token: usize,
}

pub(super) struct Writer<'d> {
    pub pending: Pending,
    pub names: Names,
    pub ids: IdAttributes<'d>,
    pub scopes: Scopes,
    /// The namespaces and the level of the parent that the nodes are for.
    outer: Scope,
    level: usize,
    /// What the open elements declare or rely on.
    bindings: Vec<Binding>,
    open: Vec<Open>,
    /// Where the current content starts among the tokens and the attributes.
    first: (u32, u32),
    /// The bytes that the meter knows of, and the most that there may be until it is told again.
    charged: usize,
    most: usize,
}

impl<'d> Writer<'d> {
    pub(super) fn new(cx: &RunContext<'d>) -> Self {
        Self {
            pending: Pending::default(),
            names: Names::default(),
            ids: IdAttributes::of(cx.schema),
            scopes: Scopes::new(cx.schema),
            outer: Scope::default(),
            level: 0,
            bindings: Vec::new(),
            open: Vec::new(),
            first: (0, 0),
            charged: 0,
            most: 0,
        }
    }

    pub(super) fn finish(mut self) -> Pending {
        self.pending.changes.names = self.names.list;
        self.pending
    }

    fn heap_bytes(&self) -> usize {
        self.pending.heap_bytes() + self.names.bytes
    }

    /// Tells the meter what has been added.
    pub(super) fn charge(&mut self, cx: &mut RunContext<'_>) -> Result<()> {
        let bytes = self.heap_bytes();
        cx.meter
            .release(core::mem::replace(&mut self.charged, bytes));
        cx.meter.keep(bytes)?;
        // Offsets are of 32 bits.
        self.most = (bytes + cx.meter.room()).min(i32::MAX as usize);
        within(self.names.list.len(), LIMITS.names, "names")?;
        cx.check_cancel()
    }

    /// A walk holds the meter, so a copy is checked against the room that there was before it.
    fn check_room(&self, more: usize) -> Result<()> {
        if self.heap_bytes().saturating_add(more) <= self.most {
            return Ok(());
        }
        let message = "the update needs more than the query memory limit";
        Err(Error::no_room(message.into()))
    }

    /// Starts the content of a primitive, for the children or the start tag of `parent`.
    pub(super) fn begin(&mut self, cx: &mut RunContext<'_>, parent: Item) -> Result<()> {
        self.outer = self.scopes.of(cx, parent)?;
        self.level = match cx.schema.track(parent.slot.track).level {
            Some(level) => level,
            None => places::span(cx, parent)?.level,
        } as usize;
        let (tokens, attributes) = self.content();
        self.first = (tokens.end, attributes.end);
        self.charge(cx)
    }

    /// The tokens and the attributes since [`begin`](Self::begin).
    pub(super) fn content(&self) -> (Range<u32>, Range<u32>) {
        let tokens = self.first.0..self.pending.changes.tokens.len() as u32;
        (tokens, self.first.1..self.pending.attributes.len() as u32)
    }

    /// What the prefix is bound to here; empty if nothing.
    pub(super) fn uri(&self, prefix: &str) -> &str {
        let found = look_up(&self.bindings, prefix);
        (found.or_else(|| look_up(&self.outer, prefix))).unwrap_or("")
    }

    pub(super) fn store(&mut self, text: &str) -> Result<NewText> {
        self.check_room(text.len())?;
        let all = &mut self.pending.changes.text;
        let start = all.len() as u32;
        all.push_str(text);
        let end = all.len() as u32;
        Ok(NewText { start, end })
    }

    pub(super) fn push(&mut self, token: Token) -> Result<()> {
        self.pending.changes.tokens.push(token);
        self.check_room(0)
    }

    /// It is no ID, until its element is known.
    pub(super) fn pair(&mut self, name: Name<'_>, value: &str) -> Result<NewAttribute> {
        Ok(NewAttribute {
            name: self.names.intern(name),
            value: self.store(value)?,
            is_id: false,
        })
    }

    pub(super) fn declaration(&mut self, prefix: &str, uri: &str) -> Result<NewAttribute> {
        Ok(NewAttribute {
            name: self.names.declaration(prefix),
            value: self.store(uri)?,
            is_id: false,
        })
    }

    /// Binds a prefix on the element just started, unless that has it for another namespace.
    pub(super) fn declare(&mut self, prefix: &str, uri: &str) -> Result<bool> {
        let own = self.open.last().map_or(0, |open| open.bindings);
        if let Some(known) = look_up(&self.bindings[own..], prefix) {
            return Ok(known == uri);
        }
        if self.uri(prefix) != uri {
            let declaration = self.declaration(prefix, uri)?;
            self.push_attribute(declaration)?;
        }
        self.bindings.push((prefix.into(), uri.into()));
        Ok(true)
    }

    fn push_attribute(&mut self, attribute: NewAttribute) -> Result<()> {
        let start = self.open.last().map_or(0, |open| open.token);
        let count = self.pending.changes.tokens.len() - start;
        within(count, LIMITS.attributes, "attributes")?;
        self.push(Token::Attribute(attribute))
    }

    /// An attribute that does not come with its element, and so may break its rules.
    pub(super) fn attribute(&mut self, name: Name<'_>, value: &str) -> Result<()> {
        let (tokens, late) = (
            &self.pending.changes.tokens,
            "`@{}` comes after other content",
        );
        let Some(open) = self.open.last() else {
            if !self.content().0.is_empty() {
                return Err(fault_with("XUTY0004", late, name.qualified));
            }
            let attribute = self.pair(name, value)?;
            self.pending.attributes.push(attribute);
            return Ok(());
        };
        for token in &tokens[open.token + 1..] {
            let Token::Attribute(known) = token else {
                return Err(fault_with("XQTY0024", late, name.qualified));
            };
            if names::is_same(self.names.get(known.name), name) {
                return Err(fault_with(
                    "XQDY0025",
                    "a new element has `@{}` twice",
                    name.qualified,
                ));
            }
        }
        self.own_attribute(name, value)
    }

    fn own_attribute(&mut self, name: Name<'_>, value: &str) -> Result<()> {
        let (prefix, local) = names::parts(name);
        // Where the element has the prefix for another namespace, the attribute gets a new one.
        let (mut free, mut number) = (String::from(prefix), 0);
        while !prefix.is_empty() && !self.declare(&free, name.uri)? {
            number += 1;
            free = [prefix, "_", &number.to_string()].concat();
        }
        let qualified = match number {
            0 => name.qualified,
            _ => &[&free, ":", local].concat(),
        };
        let mut attribute = self.pair(Name { qualified, ..name }, value)?;
        let element = self
            .open
            .last()
            .map(|open| self.names.get(open.name).qualified);
        attribute.is_id =
            self.ids
                .contains(&self.pending.changes, element.unwrap_or(""), qualified);
        self.push_attribute(attribute)
    }

    pub(super) fn event(&mut self, event: Event<'_>) -> Result<()> {
        let token = match event {
            Event::Start(name) => {
                within(self.level + self.open.len() + 1, LIMITS.depth, "depth")?;
                let new = self.names.intern(name);
                self.open.push(Open {
                    name: new,
                    bindings: self.bindings.len(),
                    token: self.pending.changes.tokens.len(),
                });
                self.push(Token::Start(new))?;
                return self.declare(names::parts(name).0, name.uri).map(drop);
            }
            Event::Attribute { name, value, .. } => {
                return match names::declared_prefix(name) {
                    Some(prefix) => self.declare(prefix, value).map(drop),
                    None => self.own_attribute(name, value),
                };
            }
            Event::End => {
                let own = self.open.pop().map_or(0, |open| open.bindings);
                self.bindings.truncate(own);
                Token::End
            }
            Event::Text("") => return Ok(()),
            Event::Text(text) => Token::Text(self.store(text)?),
            Event::Comment(text) => Token::Comment(self.store(text)?),
            Event::Instruction { target, data } => {
                let pair = self.pair(
                    Name {
                        qualified: target,
                        uri: "",
                    },
                    data,
                )?;
                Token::Instruction(pair.name, pair.value)
            }
        };
        self.push(token)
    }
}

/// Fails unless a comment can hold the text. It has no way to write a carriage return.
pub(super) fn check_comment(text: &str) -> Result<()> {
    if text.contains("--") || text.ends_with('-') || text.contains('\r') {
        let message = "a comment cannot hold `--` or a carriage return, or end in `-`";
        return Err(fault("XQDY0072", message));
    }
    Ok(())
}

/// The text as an instruction holds it.
pub(super) fn instruction_data(text: &str) -> Result<&str> {
    let data = text.trim_start_matches([' ', '\t', '\r', '\n']);
    if data.contains("?>") || data.contains('\r') {
        let message = "a processing instruction cannot hold `?>` or a carriage return";
        return Err(fault("XQDY0026", message));
    }
    Ok(data)
}
