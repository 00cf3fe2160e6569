//! References to characters and entities, and the expansion of entities without recursion.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::mem;

use super::chars::{self, ENDS_VALUE, Excerpt};
use super::cursor::{Cursor, Step, Stop, malformed, over_limit};
use super::document::{Document, Pause};
use super::dtd::Replacement;
use super::recorder::Declared;
use super::repair::RepairKind;
use super::{Handler, html};
use crate::{Cancel, Error, ErrorKind, Result};

/// Entities may add this many bytes for each byte of input, before the limit starts to count.
const FREE_EXPANSION: u64 = 10;

/// At most two characters.
pub(super) type ShortText = heapless::String<8, u8>;

fn short_text(characters: impl IntoIterator<Item = char>) -> ShortText {
    characters.into_iter().take(2).collect()
}

/// What a reference stands for.
pub(super) enum Meaning {
    Text(ShortText),
    Entity(usize),
}

/// An entity that is being read.
pub(super) struct Frame {
    entity: usize,
    pub text: Box<str>,
    pub at: usize,
    /// The [`Document::floor`] to go back to.
    floor: usize,
}

impl<'a> Cursor<'a> {
    /// Steps over `&name;` or `%name;`, and gives the name. Stays if there is no such thing.
    pub(super) fn entity_name(&mut self) -> Step<Option<&'a str>> {
        let mut ahead = *self;
        ahead.at += 1;
        let start = ahead.at;
        ahead.skip_name();
        let name = &self.text[start..ahead.at];
        // Giving up at the limit keeps a long word after a bare `&` from being held.
        if name.len() > self.name_limit.max("quot".len())
            || !ahead.eat(";")?
            || !name.starts_with(chars::is_name_start)
        {
            return Ok(None);
        }
        *self = ahead;
        Ok(Some(name))
    }

    /// Steps over a character reference, and gives its number. Stays if there is no such thing.
    fn character_number(&mut self) -> Step<Option<u32>> {
        let mut ahead = *self;
        if !ahead.eat("&#")? {
            return Ok(None);
        }
        let is_hex = ahead.eat("x")? || ahead.eat("X")?;
        let radix = if is_hex { 16 } else { 10 };
        let digit = |&byte: &u8| char::from(byte).to_digit(radix);
        let digits = ahead.rest().iter().map_while(digit);
        let (count, number) = digits.fold((0, 0u32), |(count, number), digit| {
            (
                count + 1,
                number.saturating_mul(radix).saturating_add(digit),
            )
        });
        ahead.at += count;
        if !ahead.eat(";")? || count == 0 {
            return Ok(None);
        }
        *self = ahead;
        Ok(Some(number))
    }
}

impl Document {
    /// Reads what starts with the `&` at the cursor.
    pub(super) fn reference(&mut self, cursor: &mut Cursor<'_>, in_value: bool) -> Step<Meaning> {
        let start = cursor.at;
        let text = |c| Ok(Meaning::Text(short_text([c])));
        if let Some(character) = self.character_reference(cursor)? {
            return Ok(Meaning::Text(character));
        }
        let name = match cursor.entity_name()? {
            Some("lt") => return text('<'),
            Some("gt") => return text('>'),
            Some("amp") => return text('&'),
            Some("quot") => return text('"'),
            Some("apos") => return text('\''),
            Some(name) => name,
            None => return self.bare_ampersand(cursor).and(text('&')),
        };
        let shown = Excerpt(name);
        let Some(entity) = self.dtd.general_entity(name) else {
            let fault = format_args!("the entity `&{shown};` is not declared");
            if self.dtd.may_declare_elsewhere() {
                let found = format_args!("`&{shown};`, which is not declared");
                self.invalid(found, "a declared entity");
            }
            if let Some(characters) = html::entity(name).filter(|_| !self.strict) {
                self.repair(RepairKind::HtmlEntity, start, fault)?;
                return Ok(Meaning::Text(short_text(characters)));
            }
            if self.dtd.may_declare_elsewhere() {
                let fault = format_args!("{fault} here, and external DTDs are never read");
                self.repair(RepairKind::SkippedEntity, start, fault)?;
                return Ok(Meaning::Text(ShortText::new()));
            }
            self.repair(RepairKind::UnknownEntity, start, fault)?;
            cursor.at = start + 1;
            return text('&');
        };
        if self.must_not_rely_on(Declared::Entity(entity)) {
            self.not_standalone("the entity", name);
        }
        let fault = match self.dtd.entities[entity] {
            Replacement::Text(_) | Replacement::InUse => return Ok(Meaning::Entity(entity)),
            Replacement::Unparsed => "is not XML, so it cannot be referred to",
            Replacement::External if in_value => "is external, so no attribute can refer to it",
            Replacement::External => {
                let found = format_args!("`&{shown};`, which is external and so is never read");
                self.invalid(found, "an entity whose text is in the DTD");
                let fault = format_args!("`&{shown};` is an external entity, which is never read");
                self.repair(RepairKind::SkippedEntity, start, fault)?;
                return Ok(Meaning::Text(ShortText::new()));
            }
        };
        let message = format_args!("the entity `{shown}` {fault}");
        Err(malformed(start, message))
    }

    pub(super) fn bare_ampersand(&mut self, cursor: &mut Cursor<'_>) -> Step {
        cursor.at += 1;
        let fault = format_args!("`&` starts no reference; as text it is written `&amp;`");
        self.repair(RepairKind::BareAmpersand, cursor.at - 1, fault)
    }

    /// Reads a character reference, if one is at the cursor.
    pub(super) fn character_reference(
        &mut self,
        cursor: &mut Cursor<'_>,
    ) -> Step<Option<ShortText>> {
        let start = cursor.at;
        let Some(mut number) = cursor.character_number()? else {
            return Ok(None);
        };
        let mut ahead = *cursor;
        if let 0xD800..0xDC00 = number
            && let Some(low @ 0xDC00..0xE000) = ahead.character_number()?
        {
            *cursor = ahead;
            number = chars::join_surrogates(number, low);
            let fault = format_args!("U+{number:X} is written as two surrogates");
            self.repair(RepairKind::SurrogatePair, start, fault)?;
        }
        let written = Excerpt(&cursor.text[start..cursor.at]);
        if written.0.starts_with("&#X") {
            let fault = format_args!("`{written}` needs a lower-case x");
            self.repair(RepairKind::CharacterReference, start, fault)?;
        }
        Ok(Some(match char::from_u32(number) {
            Some(c) if chars::is_forbidden(c) => {
                self.forbidden(c, start)?;
                ShortText::new()
            }
            Some(c) => short_text([c]),
            None => {
                let fault = format_args!("`{written}` is not a character");
                self.repair(RepairKind::CharacterReference, start, fault)?;
                short_text([char::REPLACEMENT_CHARACTER])
            }
        }))
    }

    /// Counts `bytes` that the input does not spell out, added at offset `at`.
    pub(super) fn charge(&mut self, bytes: usize, at: usize) -> Result<()> {
        self.expanded += bytes as u64;
        let read = self.offset + self.anchor.unwrap_or(at) as u64;
        let most = self.limits.entity_expansion;
        if self.expanded.saturating_sub(read * FREE_EXPANSION) > most as u64 {
            let what = "entities and attribute defaults add too much text";
            return Err(over_limit(what, "entity_expansion", most));
        }
        Ok(())
    }

    pub(super) fn enter(&mut self, entity: usize) -> Result<Frame> {
        Cancel::check(self.cancel.as_ref())?;
        let replacement = &mut self.dtd.entities[entity];
        let Replacement::Text(text) = mem::replace(replacement, Replacement::InUse) else {
            let error = Error::new(ErrorKind::Xml, "it refers to itself");
            return Err(self.in_entity(entity, error));
        };
        self.charge(text.len(), 0)?;
        Ok(Frame {
            entity,
            text,
            at: 0,
            floor: mem::replace(&mut self.floor, self.open.len()),
        })
    }

    pub(super) fn leave(&mut self, frame: Frame) {
        self.floor = frame.floor;
        self.dtd.entities[frame.entity] = Replacement::Text(frame.text);
    }

    #[cold]
    fn in_entity(&self, entity: usize, error: Error) -> Error {
        if error.kind() != ErrorKind::Xml {
            return error;
        }
        let name = Excerpt(self.dtd.entity_name(entity));
        let message = format!("in the entity `{name}`: {}", error.message());
        Error::new(ErrorKind::Xml, message)
    }

    /// Reads `entity`, referred to at offset `at`, and the entities within it. `read` goes through
    /// a text from an offset, to its end or to the next entity.
    fn walk(
        &mut self,
        entity: usize,
        at: usize,
        mut read: impl FnMut(&mut Self, &str, usize) -> Result<Pause>,
    ) -> Result<()> {
        let anchor = self.anchor;
        self.anchor = anchor.or(Some(at));
        let mut outer = Vec::new();
        let mut frame = self.enter(entity)?;
        loop {
            let pause = read(self, &frame.text, frame.at);
            match pause.map_err(|error| self.in_entity(frame.entity, error))? {
                Pause::Entity { entity, end, .. } => {
                    frame.at = end;
                    outer.push(mem::replace(&mut frame, self.enter(entity)?));
                }
                Pause::End(_) => {
                    self.leave(frame);
                    let Some(next) = outer.pop() else { break };
                    frame = next;
                }
            }
        }
        self.anchor = anchor;
        Ok(())
    }

    /// Parses an entity as content, or as declarations in the DTD.
    pub(super) fn expand(
        &mut self,
        entity: usize,
        at: usize,
        handler: &mut impl Handler,
    ) -> Result<()> {
        let state = self.state;
        self.walk(entity, at, |this, text, from| {
            let pause = this.tokens(text, from, handler);
            let unfinished = match pause.map_err(|(error, _)| error)? {
                Pause::End(used) if used < text.len() || this.state != state => {
                    this.token_name(&text[used..])
                }
                Pause::End(_) if this.open.len() > this.floor => "an element",
                pause => return Ok(pause),
            };
            let message = format!("{unfinished} is not closed");
            Err(Error::new(ErrorKind::Xml, message))
        })
    }

    /// Appends the attribute value that `inside` covers, with references and white space replaced.
    pub(super) fn attribute_value(&mut self, inside: Cursor<'_>, out: &mut String) -> Step {
        self.expand_literal(inside, out, Self::value_part)
    }

    /// Appends a literal. `part` takes it, or an entity within it, up to the next entity.
    pub(super) fn expand_literal(
        &mut self,
        mut inside: Cursor<'_>,
        out: &mut String,
        part: impl Fn(&mut Self, &mut Cursor<'_>, &mut String) -> Step<Pause>,
    ) -> Step {
        while let Pause::Entity { entity, start, .. } = part(self, &mut inside, out)? {
            let walked = self.walk(entity, start, |this, text, from| {
                let mut cursor = this.cursor(text, true);
                cursor.at = from;
                let pause = match part(this, &mut cursor, out) {
                    Ok(pause) => pause,
                    Err(Stop::Failed(error) | Stop::FailedAt(error, _)) => return Err(error),
                    Err(Stop::Incomplete | Stop::Enter(_)) => Pause::End(text.len()),
                };
                let most = this.limits.markup_length;
                if out.len() > most {
                    return Err(over_limit("a tag is too long", "markup_length", most));
                }
                Ok(pause)
            });
            walked.map_err(|error| Stop::FailedAt(error, start))?;
        }
        Ok(())
    }

    fn value_part(&mut self, cursor: &mut Cursor<'_>, out: &mut String) -> Step<Pause> {
        loop {
            out.push_str(cursor.take(chars::until(cursor.rest(), ENDS_VALUE)));
            let start = cursor.at;
            match cursor.rest().first() {
                None => return Ok(Pause::End(start)),
                Some(b'&') => match self.reference(cursor, true)? {
                    Meaning::Text(text) => out.push_str(&text),
                    Meaning::Entity(entity) => {
                        let end = cursor.at;
                        return Ok(Pause::Entity { entity, start, end });
                    }
                },
                Some(b'<') => {
                    let fault = format_args!("`<` in an attribute's value is written `&lt;`");
                    self.repair(RepairKind::UnescapedMarkup, start, fault)?;
                    out.push_str(cursor.take(1));
                }
                Some(b'\t' | b'\n' | b'\r') => {
                    cursor.at += 1;
                    out.push(' ');
                }
                Some(_) => out.push_str(self.allowed_character(cursor)?),
            }
        }
    }
}
