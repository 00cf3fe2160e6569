//! A short cut through the tokens that make up nearly all of a real document.
//!
//! It takes plain text, the usual escapes, and tags whose names it has met before. At
//! anything else it stops with nothing changed, and the general code reads that token.

use super::document::{Document, Open, Start};
use super::names::{EMPTY, Role};
use super::text::minds_text;
use super::{Attribute, Handler, chars};
use crate::{Error, Result};

/// The attributes of a tag that the short cut has room for.
const MOST_ATTRIBUTES: usize = 12;

type Attributes<'a> = [Attribute<'a>; MOST_ATTRIBUTES];

/// A start tag that needs no checks beyond those it has passed.
struct PlainTag {
    symbol: u32,
    id: u32,
    attributes: usize,
    is_empty: bool,
    end: usize,
}

impl Document {
    /// Reads content from `at` on, and gives the offset where it stopped. `text` must be free of
    /// forbidden characters and within the limit on markup.
    #[inline(never)]
    pub(super) fn common_tokens(
        &mut self,
        text: &str,
        mut at: usize,
        handler: &mut impl Handler,
    ) -> Result<usize, (Error, usize)> {
        let mut attributes = [Attribute {
            name: 0,
            value: "",
            is_id: false,
        }; MOST_ATTRIBUTES];
        loop {
            let step = match text.as_bytes()[at..] {
                [b'<', b'/', ..] => self.common_end_tag(text, at, handler),
                [b'<', ..] => self.common_start_tag(text, at, &mut attributes, handler),
                _ => self.common_text(text, at, handler),
            };
            match step {
                Ok(Some(next)) => {
                    at = next;
                    self.observe(at, handler).map_err(|error| (error, at))?;
                }
                Ok(None) => return Ok(at),
                Err(error) => return Err((error, at)),
            }
        }
    }

    #[inline(always)]
    fn common_text(
        &mut self,
        text: &str,
        at: usize,
        handler: &mut impl Handler,
    ) -> Result<Option<usize>> {
        let rest = &text.as_bytes()[at..];
        let length = chars::until_markup(rest);
        let run = &text[at..at + length];
        let (character, written) = match rest[length..] {
            [b'<', next, ..] if next != b'!' && self.gathered.is_empty() => {
                handler.text(run)?;
                return Ok(Some(at + length));
            }
            _ if minds_text(handler) => return Ok(None),
            [b'&', b'l', b't', b';', ..] => (b'<', 4),
            [b'&', b'g', b't', b';', ..] => (b'>', 4),
            [b'&', b'a', b'm', b'p', b';', ..] => (b'&', 5),
            [b'&', b'q', b'u', b'o', b't', b';', ..] => (b'"', 6),
            [b'&', b'#', b'3', last @ b'2'..=b'9', b';', ..] => (30 + (last - b'0'), 5),
            _ if length == 0 => return Ok(None),
            _ => return self.gather(run, handler).map(|()| Some(at + length)),
        };
        self.gather(run, handler)?;
        self.gather(char::from(character).encode_utf8(&mut [0; 4]), handler)?;
        Ok(Some(at + length + written))
    }

    #[inline(always)]
    fn common_end_tag(
        &mut self,
        text: &str,
        at: usize,
        handler: &mut impl Handler,
    ) -> Result<Option<usize>> {
        // The end of the root changes the state, so it is left to the general code.
        let ([_, .., open], true) = (self.open.as_slice(), self.open.len() > self.floor) else {
            return Ok(None);
        };
        let name = &text.as_bytes()[at + 2..];
        let length = self.names.starts(name, open.symbol);
        let Some(length) = length.filter(|&length| name.get(length) == Some(&b'>')) else {
            return Ok(None);
        };
        self.names.leave(open.scope);
        self.open.pop();
        self.flush_text(handler)?;
        handler.end()?;
        Ok(Some(at + length + 3))
    }

    #[inline(always)]
    fn common_start_tag<'a>(
        &mut self,
        text: &'a str,
        at: usize,
        attributes: &mut Attributes<'a>,
        handler: &mut impl Handler,
    ) -> Result<Option<usize>> {
        let tag = self.plain_tag(text, at + 1, attributes);
        let Some(tag) = tag.filter(|_| self.open.len() < self.limits.depth) else {
            return Ok(None);
        };
        self.flush_text(handler)?;
        handler.start(tag.id)?;
        for &attribute in &attributes[..tag.attributes] {
            handler.attribute(attribute)?;
        }
        if tag.is_empty {
            handler.end()?;
        } else {
            self.open.push(Open {
                symbol: tag.symbol,
                scope: self.names.scope(),
                start: Start::Offset(at),
            });
        }
        Ok(Some(tag.end))
    }

    /// Reads the start tag whose name is at `at`.
    #[inline(always)]
    fn plain_tag<'a>(
        &self,
        text: &'a str,
        mut at: usize,
        attributes: &mut Attributes<'a>,
    ) -> Option<PlainTag> {
        let bytes = text.as_bytes();
        let (symbol, element) = self.names.recent_before(bytes.get(at..)?, b'>')?;
        if element.role != Role::Plain || self.dtd.affects(element.attribute_list) {
            return None;
        }
        let id = element.id_in(self.names.uri(element.prefix))?;
        at += element.length();
        let mut count = 0;
        let mut has_prefix = false;
        let (is_empty, end) = loop {
            match *bytes.get(at..)? {
                [b'>', ..] if element.look_aheads == 0 => break (false, at + 1),
                [b'/', b'>', ..] => break (true, at + 2),
                [b' ' | b'\n' | b'\t', b' ' | b'\n' | b'\t' | b'/' | b'>', ..] => {
                    at += 1;
                    continue;
                }
                [b' ' | b'\n' | b'\t', ..] => at += 1,
                _ => return None,
            }
            let (_, known) = self.names.recent_before(bytes.get(at..)?, b'=')?;
            // Two prefixes might hide one name, and a declaration changes the other names.
            if known.role != Role::Plain || known.prefix != EMPTY && has_prefix {
                return None;
            }
            has_prefix |= known.prefix != EMPTY;
            let name = match known.prefix {
                EMPTY => known.id_in(EMPTY)?,
                prefix => known.id_in(self.names.uri(prefix))?,
            };
            at += known.length();
            let [b'=', quote @ (b'"' | b'\''), ref value @ ..] = *bytes.get(at..)? else {
                return None;
            };
            let length = chars::until_value_end(value, quote);
            let is_repeated = attributes[..count].iter().any(|other| other.name == name);
            if value.get(length) != Some(&quote) || is_repeated || count == self.limits.attributes {
                return None;
            }
            let attribute = attributes.get_mut(count)?;
            (attribute.name, attribute.value) = (name, text.get(at + 2..at + 2 + length)?);
            count += 1;
            at += length + 3;
        };
        Some(PlainTag {
            symbol,
            id,
            attributes: count,
            is_empty,
            end,
        })
    }
}
