//! Takes the internal subset apart into its items, and finds the next one after a fault.

use super::chars::{self, Excerpt};
use super::cursor::{Cursor, Step, Stop, malformed, over_limit};
use super::document::{Document, State};
use super::dtd::Replacement;
use super::repair::RepairKind;
use crate::{ErrorKind, Result};

impl Document {
    /// Reads one item of the internal subset.
    pub(super) fn subset(&mut self, cursor: &mut Cursor<'_>) -> Step {
        if cursor.spaces() {
            return Ok(());
        }
        self.locate_declaration(cursor);
        let read = self.offset + self.anchor.unwrap_or(cursor.at) as u64;
        let most = self.limits.markup_length;
        if read - self.dtd.start > most as u64 {
            return Err(over_limit("the DOCTYPE is too long", "markup_length", most).into());
        }
        let (start, mut ahead) = (cursor.at, *cursor);
        if ahead.peek()? == b'%'
            && let Some(name) = ahead.entity_name()?
        {
            *cursor = ahead;
            let entity = self.parameter_reference(name, start)?;
            return entity.map_or(Ok(()), |entity| Err(Stop::Enter(entity)));
        }
        if self.anchor.is_none() && ahead.eat("]")? {
            ahead.spaces();
            if let Err(stop) = ahead.expect(b'>', "`>` to close the DOCTYPE") {
                return self.skip_junk(stop, cursor);
            }
            (*cursor, self.state) = (ahead, State::Prolog);
        } else if cursor.eat("<!--")? {
            self.comment(cursor)?;
        } else if cursor.eat("<?")? {
            self.instruction(cursor)?;
        } else if ahead.eat("<![")? {
            let message = "a conditional section cannot stand in the internal subset";
            return Err(malformed(start, format_args!("{message}")));
        } else if cursor.eat("<!")? {
            return self.declaration(cursor);
        } else {
            let stop = cursor.expected("a declaration in the DOCTYPE");
            if self.anchor.is_some()
                || !ahead.eat("<")?
                || !ahead.at_name()?
                || *ahead.name("a name")? != *self.dtd.root
            {
                return self.skip_junk(stop, cursor);
            }
            // The root has come, so it is the subset's end that is missing.
            self.state = State::Prolog;
            return self.report_broken(stop, start);
        }
        self.dtd.is_skipping = false;
        Ok(())
    }

    /// Steps over a character that starts nothing, as `stop` says.
    fn skip_junk(&mut self, stop: Stop, cursor: &mut Cursor<'_>) -> Step {
        self.report_broken(stop, cursor.at)?;
        cursor.at += cursor.peek_char()?.len_utf8();
        Ok(())
    }

    /// Reports a syntax error in the subset as a repair, once until the next declaration.
    fn report_broken(&mut self, stop: Stop, start: usize) -> Step {
        // A DTD with a hole cannot say what is valid.
        let may_repair = !self.strict && self.recorder().is_none();
        let error = match stop {
            Stop::FailedAt(error, _) if error.kind() == ErrorKind::Xml && may_repair => error,
            stop => return Err(stop),
        };
        if core::mem::replace(&mut self.dtd.is_skipping, true) {
            return Ok(());
        }
        let fault = format_args!("the DTD is broken: {}", error.message());
        self.repair(RepairKind::MalformedDeclaration, start, fault)
    }

    /// The entity to read, unless its text is not known.
    pub(super) fn parameter_reference(&mut self, name: &str, start: usize) -> Step<Option<usize>> {
        self.dtd.has_other_parts = true;
        let shown = Excerpt(name);
        let why = match self.dtd.parameter_entity(name) {
            Some(entity) => match self.dtd.entities[entity] {
                Replacement::Text(_) | Replacement::InUse => return Ok(Some(entity)),
                _ => "is an external entity, which is never read",
            },
            None if self.dtd.is_standalone && self.strict => {
                return Err(malformed(
                    start,
                    format_args!("`%{shown};` is not declared"),
                ));
            }
            None => "is not declared",
        };
        // The specification drops the declarations that follow. By default they are kept, since
        // they are the only ones there are.
        self.dtd.has_gap = self.strict && !self.dtd.is_standalone && self.recorder().is_none();
        self.invalid(
            format_args!("`%{shown};`, which {why}"),
            "an entity whose text is in the DTD",
        );
        let fault = format_args!("`%{shown};` {why}");
        self.repair(RepairKind::SkippedEntity, start, fault)
            .map(|()| None)
    }

    /// Reads a declaration from after its `<!`. What it declares before a fault still holds.
    fn declaration(&mut self, cursor: &mut Cursor<'_>) -> Step {
        let (inside, anchor) = (cursor.at, self.anchor);
        // Declarations have effects as they are read, so first make sure that this one is whole.
        let outcome = match self.skip_declaration(cursor) {
            Err(Stop::Incomplete) => return Err(Stop::Incomplete),
            Err(stop) => Err(stop),
            Ok(()) => {
                let mut whole = cursor.part(inside, cursor.at + 1);
                cursor.at += usize::from(cursor.peek()? == b'>');
                self.whole_declaration(&mut whole)
                    .map_err(|stop| match stop {
                        Stop::Incomplete => {
                            malformed(inside, format_args!("a quote is not closed"))
                        }
                        stop => stop,
                    })
            }
        };
        self.dtd.is_skipping = false;
        match outcome {
            // A fault within an entity leaves that half read.
            Err(stop) if self.anchor == anchor => self.report_broken(stop, inside - 2)?,
            outcome => outcome?,
        }
        Ok(self.check_declaration_count()?)
    }

    pub(super) fn check_declaration_count(&self) -> Result<()> {
        let most = self.limits.names;
        if self.dtd.declarations() > most {
            return Err(over_limit("the DTD declares too many names", "names", most));
        }
        Ok(())
    }

    /// Steps to the `>` that ends a declaration, or to the `<` or `]` that shows it to be missing.
    /// Fails at a quote that has no partner.
    fn skip_declaration(&self, cursor: &mut Cursor<'_>) -> Step {
        let ends = |byte: u8| matches!(byte, b'>' | b'<' | b']');
        let (mut follows_space, mut has_bracket) = (false, false);
        while !ends(cursor.peek()?) || has_bracket && cursor.peek()? == b']' {
            if !(follows_space && matches!(cursor.peek()?, b'"' | b'\'')) {
                follows_space = chars::is_space(cursor.peek()?);
                has_bracket |= cursor.peek()? == b'[';
                cursor.at += 1;
                continue;
            }
            let mut ahead = *cursor;
            let is_closed = match ahead.quoted("a quote").and_then(|_| ahead.peek()) {
                Ok(next) => ends(next) || chars::is_space(next),
                Err(_) if self.has_ended && cursor.text[cursor.at..].contains("]>") => false,
                Err(stop) => return Err(stop),
            };
            if !is_closed {
                let message = format_args!("a quote is not closed, or no space follows it");
                return Err(malformed(cursor.at, message));
            }
            (*cursor, follows_space) = (ahead, false);
        }
        Ok(())
    }
}
