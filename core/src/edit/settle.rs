//! Checks a pending list for conflicts, and puts it in document order as splices and edits of tags.

use alloc::vec::Vec;
use core::ops::Range;

use super::changes::{Splice, Token};
use super::names::{declared_prefix, parts};
use super::pending::{Action, Primitive, stretch};
use super::scopes::look_up;
use super::syntax::Program;
use super::writer::Writer;
use super::{fault, fault_with, places, tags};
use crate::exec::RunContext;
use crate::graph::{Item, Part};
use crate::ids::{IdRange, Pos};
use crate::sort::{sort_keyed, sort_numbers};
use crate::{NodeKind, Result};

/// A primitive's position, column and action, in that order, and its index.
pub(super) type Key = (u64, u32);

const POSITION_SHIFT: u32 = 33;
const COLUMN_SHIFT: u32 = 4;

fn position(key: &Key) -> Pos {
    Pos((key.0 >> POSITION_SHIFT) as u32)
}

pub(super) fn is_same_target(a: &Key, b: &Key) -> bool {
    a.0 >> COLUMN_SHIFT == b.0 >> COLUMN_SHIFT
}

fn key(cx: &RunContext<'_>, primitive: &Primitive) -> Result<u64> {
    let (target, action) = (primitive.target, primitive.action);
    let (span, kind) = (places::span(cx, target)?, target.slot.kind(cx.schema));
    let at = match action {
        Action::ReplaceContent | Action::InsertFirst => span.open + 3,
        Action::InsertInto | Action::InsertLast => span.close,
        Action::InsertAfter if kind == NodeKind::Text => span.close + 1,
        Action::InsertAfter => span.close + 3,
        _ if action >= Action::Rename && kind == NodeKind::Element => span.open + 1,
        _ => span.open,
    };
    let column = match target.slot.part {
        Part::Attribute(column) => column.0 + 1,
        _ => 0,
    };
    Ok(u64::from(at.0) << POSITION_SHIFT | u64::from(column) << COLUMN_SHIFT | action as u64)
}

struct Settler<'s, 'd> {
    cx: &'s mut RunContext<'d>,
    writer: &'s mut Writer<'d>,
    /// Where the elements open that gain a default namespace, sorted.
    gaining: Vec<u32>,
    /// The last stretch that is removed, and its parent if that loses all its children.
    removed: IdRange<Pos>,
    emptied: Option<Item>,
    /// By how many the document's elements grow, and the last clause to change that.
    top: (isize, u32),
    /// The clause in hand, for errors.
    at: u32,
}

pub(super) fn settle<'d>(
    cx: &mut RunContext<'d>,
    program: &Program,
    writer: &mut Writer<'d>,
) -> Result<()> {
    let asked = writer.pending.len();
    let mut settler = Settler {
        cx,
        writer,
        gaining: Vec::new(),
        removed: IdRange::default(),
        emptied: None,
        top: (0, 0),
        at: 0,
    };
    (settler.run()).map_err(|error| program.place(settler.at, error))?;
    writer.pending.primitives.truncate(asked);
    Ok(())
}

impl Settler<'_, '_> {
    fn primitive(&self, key: &Key) -> &Primitive {
        &self.writer.pending.primitives[key.1 as usize]
    }

    fn run(&mut self) -> Result<()> {
        self.confine_new_defaults()?;
        let primitives = &self.writer.pending.primitives;
        // The keys, and their sort's buffer.
        self.cx.meter.charge_for::<[Key; 2]>(primitives.len())?;
        let mut keys = Vec::with_capacity(primitives.len());
        for (primitive, index) in primitives.iter().zip(0..) {
            keys.push((key(self.cx, primitive)?, index));
        }
        sort_keyed(&mut keys);
        for here in keys.chunk_by(|a, b| position(a) == position(b)) {
            self.check_conflicts(here)?;
            let at = position(&here[0]);
            if at.0 % Pos::PER_TAG == 2 {
                let before = self.writer.pending.changes.retags.len();
                tags::settle(self.cx, self.writer, at.shifted(-1), here, &mut self.at)?;
                if self.removed.contains(at) {
                    self.writer.pending.changes.retags.truncate(before);
                }
            } else {
                (0..here.len()).try_for_each(|index| self.splice(&here[index..]))?;
            }
            self.writer.charge(self.cx)?;
        }
        let (growth, at) = self.top;
        if growth != 0 {
            // A recovered document may have several, and keep them.
            let before = places::child_elements(self.cx, Item::ROOT)?.len() as isize;
            if before + growth < 1 || (before == 1 && growth > 0) {
                self.at = at;
                return Err(fault("XUDY0021", "the document must have one top element"));
            }
        }
        Ok(())
    }

    /// An element that is renamed into a default namespace declares it, and its children undo that.
    fn confine_new_defaults(&mut self) -> Result<()> {
        for index in 0..self.writer.pending.len() {
            let writer = &mut *self.writer;
            let Primitive {
                target,
                action,
                at,
                ref content,
            } = writer.pending.primitives[index];
            if action != Action::Rename || target.slot.part != Part::Member {
                continue;
            }
            let name = writer
                .names
                .get(writer.pending.attributes[content.start as usize].name);
            if name.uri.is_empty()
                || !parts(name).0.is_empty()
                || look_up(&writer.scopes.of(self.cx, target)?, "")
                    .is_some_and(|uri| !uri.is_empty())
            {
                continue;
            }
            self.gaining.push(places::span(self.cx, target)?.open.0);
            for target in places::child_elements(self.cx, target)? {
                writer.pending.primitives.push(Primitive {
                    target,
                    action: Action::KeepDefault,
                    at,
                    content: 0..0,
                });
            }
            writer.charge(self.cx)?;
        }
        sort_numbers(&mut self.gaining);
        Ok(())
    }

    fn check_conflicts(&mut self, here: &[Key]) -> Result<()> {
        for pair in here.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
            let Primitive {
                target, action, at, ..
            } = *self.primitive(&pair[1]);
            let (code, message) = match action {
                Action::Rename => ("XUDY0015", "{} is renamed twice"),
                Action::ReplaceNode => ("XUDY0016", "{} is replaced twice"),
                Action::ReplaceValue | Action::ReplaceContent => {
                    ("XUDY0017", "the value of {} is replaced twice")
                }
                _ => continue,
            };
            self.at = at;
            return Err(fault_with(code, message, &places::path(self.cx, target)?));
        }
        Ok(())
    }

    /// Settles the first of some primitives at one position.
    fn splice(&mut self, here: &[Key]) -> Result<()> {
        let Primitive {
            target,
            action,
            at,
            ref content,
        } = *self.primitive(&here[0]);
        let (start, mut inserted) = (position(&here[0]), content.clone());
        self.at = at;
        if self.removed.contains(start) {
            return Ok(());
        }
        let parent = match action {
            Action::ReplaceContent
            | Action::InsertFirst
            | Action::InsertInto
            | Action::InsertLast => target,
            _ => places::parent(self.cx, target)?,
        };
        if self.emptied == Some(parent) {
            return Ok(());
        }
        let (mut removed, kind) = (IdRange::new(start, start), target.slot.kind(self.cx.schema));
        if action == Action::ReplaceContent {
            removed.end = places::span(self.cx, target)?.close;
            (self.removed, self.emptied) = (removed, Some(target));
        } else if action >= Action::ReplaceNode {
            removed.end = places::span(self.cx, target)?.close + 1;
            self.removed = removed;
        }
        if action >= Action::ReplaceValue {
            inserted = self.changed_leaf(kind, here)?;
        }
        if parent == Item::ROOT {
            self.top.0 -= isize::from(!removed.is_empty() && kind == NodeKind::Element);
            self.count_at_top(&inserted)?;
        } else if !self.gaining.is_empty()
            && (self
                .gaining
                .binary_search(&places::span(self.cx, parent)?.open.0))
            .is_ok()
        {
            inserted = self.without_default(inserted)?;
        }
        self.writer.pending.changes.splices.push(Splice {
            parent,
            removed,
            inserted,
        });
        Ok(())
    }

    /// The text, comment or instruction that has the first primitive's value and the last one's name.
    fn changed_leaf(&mut self, kind: NodeKind, here: &[Key]) -> Result<Range<u32>> {
        let pair =
            |key: &Key| self.writer.pending.attributes[self.primitive(key).content.start as usize];
        let (name, value) = (pair(&here[here.len() - 1]).name, pair(&here[0]).value);
        self.writer.push(match kind {
            NodeKind::Text => Token::Text(value),
            NodeKind::Comment => Token::Comment(value),
            _ => Token::Instruction(name, value),
        })?;
        let end = self.writer.pending.changes.tokens.len() as u32;
        Ok(end - 1..end)
    }

    fn count_at_top(&mut self, inserted: &Range<u32>) -> Result<()> {
        let mut depth = 0;
        for token in stretch(&self.writer.pending.changes.tokens, inserted) {
            match token {
                Token::Start(_) => {
                    self.top.0 += isize::from(depth == 0);
                    depth += 1;
                }
                Token::End => depth -= 1,
                Token::Text(_) if depth == 0 => {
                    return Err(fault(
                        "XUDY0021",
                        "text cannot stand outside the top element",
                    ));
                }
                _ => {}
            }
        }
        self.top.1 = self.at;
        Ok(())
    }

    /// The same nodes, with `xmlns=""` on those outermost elements that declare no default.
    fn without_default(&mut self, inserted: Range<u32>) -> Result<Range<u32>> {
        let (writer, mut depth) = (&mut *self.writer, 0);
        let start = writer.pending.changes.tokens.len() as u32;
        let mut inherits = false;
        for index in inserted {
            let token = writer.pending.changes.tokens[index as usize];
            if let Token::Attribute(attribute) = token {
                inherits &= declared_prefix(writer.names.get(attribute.name)) != Some("");
            } else if core::mem::take(&mut inherits) {
                let undeclaration = writer.declaration("", "")?;
                writer.push(Token::Attribute(undeclaration))?;
            }
            match token {
                Token::Start(_) => (inherits, depth) = (depth == 0, depth + 1),
                Token::End => depth -= 1,
                _ => {}
            }
            writer.push(token)?;
        }
        Ok(start..writer.pending.changes.tokens.len() as u32)
    }
}
