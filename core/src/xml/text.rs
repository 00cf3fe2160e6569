//! Text, CDATA sections, comments and processing instructions.

use alloc::borrow::Cow;
use alloc::string::String;

use super::chars::{self, ENDS_TEXT, Excerpt};
use super::cursor::{Cursor, Step, Stop, malformed};
use super::document::{Document, State};
use super::entities::Meaning;
use super::names::EMPTY;
use super::repair::RepairKind;
use super::{Handler, Markup};
use crate::Result;

/// Text nodes up to this long reach the handler in one piece.
const MOST_GATHERED: usize = 2048;

#[inline(always)]
pub(super) fn minds_text(handler: &mut impl Handler) -> bool {
    (handler.observer()).is_some_and(|observer| observer.minds_text())
}

fn note(markup: Markup, handler: &mut impl Handler) -> Result<()> {
    (handler.observer()).map_or(Ok(()), |observer| observer.markup(markup))
}

impl Document {
    /// Reads a run of plain text, or the one thing that ends such a run.
    #[inline(always)]
    pub(super) fn text(&mut self, cursor: &mut Cursor<'_>, handler: &mut impl Handler) -> Step {
        let rest = cursor.rest();
        let length = match self.has_forbidden {
            false => chars::until_markup(rest),
            true => chars::until(rest, ENDS_TEXT),
        };
        if length == 0 {
            return self.special_text(cursor, handler);
        }
        let run = cursor.take(length);
        match rest[length..] {
            [b'<', next, ..] if next != b'!' && self.gathered.is_empty() => handler.text(run)?,
            _ => self.gather(run, handler)?,
        }
        Ok(())
    }

    #[inline(never)]
    fn special_text(&mut self, cursor: &mut Cursor<'_>, handler: &mut impl Handler) -> Step {
        let start = cursor.at;
        if cursor.peek()? == b'&' {
            return match self.reference(cursor, false)? {
                Meaning::Text(text) if text.is_empty() => Ok(()),
                Meaning::Text(text) => {
                    note(Markup::Character, handler)?;
                    Ok(self.gather(&text, handler)?)
                }
                Meaning::Entity(entity) => {
                    note(Markup::Entity, handler)?;
                    Err(Stop::Enter(entity))
                }
            };
        }
        if cursor.eat("]]>")? {
            let fault = format_args!("`]]>` ends no CDATA section");
            self.repair(RepairKind::UnescapedMarkup, start, fault)?;
            return Ok(self.gather("]]>", handler)?);
        }
        let character = self.allowed_character(cursor)?;
        Ok(self.gather(character, handler)?)
    }

    /// Steps over one character and gives it, or nothing if XML forbids it.
    pub(super) fn allowed_character<'a>(&mut self, cursor: &mut Cursor<'a>) -> Step<&'a str> {
        let (at, c) = (cursor.at, cursor.peek_char()?);
        let character = cursor.take(c.len_utf8());
        if chars::is_forbidden(c) {
            self.forbidden(c, at)?;
            return Ok("");
        }
        Ok(character)
    }

    pub(super) fn forbidden(&mut self, c: char, at: usize) -> Step {
        let fault = format_args!("XML forbids the character U+{:04X}", u32::from(c));
        self.repair(RepairKind::ControlCharacter, at, fault)
    }

    pub(super) fn gather(&mut self, piece: &str, handler: &mut impl Handler) -> Result<()> {
        if !piece.is_empty() && minds_text(handler) {
            return handler.text(piece);
        }
        if self.gathered.len() + piece.len() > MOST_GATHERED {
            self.flush_text(handler)?;
            if piece.len() > MOST_GATHERED {
                return handler.text(piece);
            }
        }
        self.gathered.push_str(piece);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn flush_text(&mut self, handler: &mut impl Handler) -> Result<()> {
        if !self.gathered.is_empty() {
            handler.text(&self.gathered)?;
            self.gathered.clear();
        }
        Ok(())
    }

    pub(super) fn cdata(&mut self, cursor: &mut Cursor<'_>, handler: &mut impl Handler) -> Step {
        let rest = cursor.rest();
        let length = match self.has_forbidden {
            false => memchr::memchr(b']', rest).unwrap_or(rest.len()),
            true => chars::until(rest, ENDS_TEXT),
        };
        let piece = if length > 0 {
            cursor.take(length)
        } else if cursor.eat("]]>")? {
            self.state = State::Content;
            return Ok(());
        } else {
            self.allowed_character(cursor)?
        };
        Ok(self.gather(piece, handler)?)
    }

    /// Reads markup that starts with `<!` or `<?`, other than a declaration.
    #[inline(never)]
    pub(super) fn other_markup(
        &mut self,
        cursor: &mut Cursor<'_>,
        handler: &mut impl Handler,
    ) -> Step {
        let start = cursor.at;
        if cursor.eat("<!--")? {
            let text = self.comment(cursor)?;
            self.flush_text(handler)?;
            handler.comment(&text)?;
        } else if cursor.eat("<?")? {
            if let Some((target, data)) = self.instruction(cursor)? {
                self.flush_text(handler)?;
                let symbol = self.names.intern(target, start)?;
                let target = self.names.id(symbol, EMPTY, handler)?;
                handler.instruction(target, &data)?;
            }
        } else if self.state == State::Content && cursor.eat("<![CDATA[")? {
            note(Markup::Cdata, handler)?;
            self.state = State::Cdata;
        } else {
            let allowed = match self.state {
                State::Content => "a comment or a CDATA section",
                State::Prolog if !self.dtd.is_present => "a comment or the DOCTYPE",
                _ => "a comment",
            };
            let message = format_args!("`<!` can only start {allowed} here");
            return Err(malformed(start, message));
        }
        Ok(())
    }

    /// Reads a comment from after its `<!--`.
    pub(super) fn comment<'a>(&mut self, cursor: &mut Cursor<'a>) -> Step<Cow<'a, str>> {
        let inside = cursor.through(b"-->")?;
        let text = self.literal_text(inside)?;
        if !text.contains("--") && !text.ends_with('-') {
            return Ok(text);
        }
        let at = inside.at + cursor.text[inside.at..].find("--").unwrap_or(0);
        let fault = format_args!("a comment cannot hold `--`");
        self.repair(RepairKind::MalformedComment, at, fault)?;
        let mut spaced = String::new();
        for (at, c) in text.char_indices() {
            spaced.push(c);
            if c == '-' && matches!(text.as_bytes().get(at + 1), None | Some(b'-')) {
                spaced.push(' ');
            }
        }
        Ok(spaced.into())
    }

    /// Reads a processing instruction's target and data from after its `<?`. Gives nothing for a
    /// repeated XML declaration.
    pub(super) fn instruction<'a>(
        &mut self,
        cursor: &mut Cursor<'a>,
    ) -> Step<Option<(&'a str, Cow<'a, str>)>> {
        let start = cursor.at - 2;
        let target = cursor.name_without_colon("a processing instruction's target")?;
        let mut inside = cursor.through(b"?>")?;
        if target.eq_ignore_ascii_case("xml") {
            let fault = format_args!("an XML declaration can only be at the start of the input");
            if self.state != State::Prolog {
                return Err(malformed(start, fault));
            }
            self.repair(RepairKind::MalformedDeclaration, start, fault)?;
            return Ok(None);
        }
        if !inside.spaces() && !inside.rest().is_empty() {
            return Err(inside.expected("a space after the target"));
        }
        let mut data = self.literal_text(inside)?;
        if let Cow::Owned(cleaned) = &mut data {
            // What was dropped may have stood before a space, or within a `?>`.
            if cleaned.contains("?>") {
                let target = Excerpt(target);
                let message = format_args!("`<?{target}` has a forbidden character in its `?>`");
                return Err(malformed(start, message));
            }
            *cleaned = cleaned.trim_ascii_start().into();
        }
        Ok(Some((target, data)))
    }

    /// The text of `inside`, in which nothing is markup, without forbidden characters.
    pub(super) fn literal_text<'a>(&mut self, mut inside: Cursor<'a>) -> Step<Cow<'a, str>> {
        let text = &inside.text[inside.at..];
        // Only an entity can bring a carriage return here, and no export could write it.
        let has_return = self.anchor.is_some() && text.contains('\r');
        if !(has_return || self.has_forbidden && text.contains(chars::is_forbidden)) {
            return Ok(text.into());
        }
        let mut cleaned = String::new();
        while !inside.rest().is_empty() {
            cleaned.push_str(match self.allowed_character(&mut inside)? {
                "\r" => "\n",
                character => character,
            });
        }
        Ok(cleaned.into())
    }
}
