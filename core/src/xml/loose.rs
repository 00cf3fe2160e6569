//! Second readings of a start tag that is not well-formed: as an address in angle brackets, or as
//! a tag with bare quotes inside its values.

use super::chars::{self, NAME, NAME_START};
use super::cursor::{Cursor, Step, Stop};
use super::document::{Document, State};
use super::names::EMPTY;
use super::repair::RepairKind;
use super::{Handler, tags};
use crate::ErrorKind;

const LONGEST_ADDRESS: usize = 2 << 10;
/// How far past its first fault the end of a tag is looked for.
const MOST_LOOSE: usize = 16 << 10;

/// Whether `bytes` start with a mail address or a URL in angle brackets that cannot be a tag.
/// Gives `None` if they end too soon to tell.
pub(super) fn is_address(bytes: &[u8]) -> Option<bool> {
    let ends = |&byte: &u8| byte <= b' ' || matches!(byte, b'<' | b'>' | b'"');
    let length = bytes[1..].iter().position(ends)?;
    let inside = &bytes[1..=length];
    let is_name = |&&byte: &&u8| byte != b':' && (byte >= 0x80 || chars::is(byte, NAME));
    let (word, rest) = inside.split_at(inside.iter().take_while(is_name).count());
    let is_scheme = |scheme: &str| word.eq_ignore_ascii_case(scheme.as_bytes());
    let is_address = match rest {
        [b':', b'/', b'/', ..] => true,
        [b'/', _, ..] if word.contains(&b'.') => true,
        [b':', first, more @ ..] if ["urn", "tel", "doi", "geo"].into_iter().any(is_scheme) => {
            first.is_ascii() && !chars::is(*first, NAME_START) || more.contains(&b':')
        }
        [before @ .., _] => before.contains(&b'@'),
        [] => false,
    };
    Some(is_address && bytes[length + 1] == b'>')
}

/// Steps to the quote that ends a value which may hold bare ones: the first that the end of the
/// tag or another attribute follows. Gives up where it is likelier that a quote is missing.
pub(super) fn skip_value(cursor: &mut Cursor<'_>, quote: u8) -> Step {
    let (mut in_tag, mut in_pair, mut has_bracket, mut has_quote) = (false, false, false, false);
    let mut last = quote;
    loop {
        let byte = cursor.peek()?;
        let is_doubtful = match byte {
            // The value holds markup, and this ends a value of that.
            _ if byte == quote && in_pair => {
                in_pair = false;
                false
            }
            _ if byte == quote => match what_follows(*cursor)? {
                Follower::Markup => return Ok(()),
                Follower::Unquoted => true,
                Follower::Text => {
                    (in_pair, has_quote) = (last == b'=', true);
                    false
                }
            },
            b'<' => {
                in_tag = true;
                has_bracket
            }
            b'>' if in_tag => {
                in_tag = false;
                false
            }
            b'>' => {
                has_bracket = true;
                has_quote && (last == quote || last == b'/')
            }
            _ => false,
        };
        if is_doubtful {
            return Err(cursor.expected("a quote"));
        }
        last = if chars::is_space(byte) { last } else { byte };
        cursor.at += 1;
    }
}

enum Follower {
    /// The end of the tag, or an attribute.
    Markup,
    /// An attribute that lacks its opening quote.
    Unquoted,
    Text,
}

fn what_follows(mut quote: Cursor<'_>) -> Step<Follower> {
    quote.at += 1;
    let has_space = quote.spaces();
    if quote.eat(">")? || quote.eat("/>")? {
        return Ok(Follower::Markup);
    }
    if !quote.at_name()? {
        return Ok(Follower::Text);
    }
    quote.skip_name();
    quote.spaces();
    if !quote.eat("=")? {
        return Ok(Follower::Text);
    }
    quote.spaces();
    Ok(match quote.peek()? {
        b'"' | b'\'' => Follower::Markup,
        _ if has_space => Follower::Unquoted,
        _ => Follower::Text,
    })
}

impl Document {
    /// Whether HTML's habits are repaired. They are not in a web page, which is no document.
    pub(super) fn may_loosen(&self) -> bool {
        let is_xhtml = self.has_declaration || self.names.uri(EMPTY) != EMPTY;
        !self.strict && (is_xhtml || !self.looks_like_html)
    }

    /// A copy of `cursor` that sees no more than `most` bytes of the token at `start`, and whether
    /// that is all it will ever see. So what it finds does not depend on how the input is cut.
    pub(super) fn look_ahead<'a>(
        &self,
        cursor: &Cursor<'a>,
        start: usize,
        most: usize,
    ) -> (Cursor<'a>, bool) {
        // A token's text is clipped to the limit, less any part of a character.
        let end = (start + most.min(self.longest_token() - 3)).max(cursor.at);
        let mut ahead = *cursor;
        ahead.text = &cursor.text[..cursor.text.floor_char_boundary(end)];
        ahead.complete = false;
        let is_final = cursor.complete || self.has_ended || cursor.text.len() >= end;
        (ahead, is_final)
    }

    /// Reads again the start tag at `start`, which failed with `stop`.
    #[cold]
    pub(super) fn reread_start_tag(
        &mut self,
        stop: Stop,
        start: usize,
        cursor: &mut Cursor<'_>,
        handler: &mut impl Handler,
    ) -> Step {
        let fault_at = match &stop {
            Stop::FailedAt(error, at) if error.kind() == ErrorKind::Xml && self.may_loosen() => *at,
            _ => return Err(stop),
        };
        cursor.at = start;
        let (ahead, is_final) = self.look_ahead(cursor, start, LONGEST_ADDRESS);
        match is_address(ahead.rest()) {
            None if !is_final => return Err(Stop::Incomplete),
            Some(true) if self.state == State::Content => {
                return self.address(start, cursor, handler);
            }
            _ => {}
        }
        let (mut ahead, is_final) = self.look_ahead(cursor, start, fault_at - start + MOST_LOOSE);
        // A tag that the end of the input cuts off is dropped, whatever was wrong with it.
        let is_cut = self.recover && !ahead.rest().contains(&b'>');
        let is_cut =
            is_cut && (!is_final || self.has_ended && ahead.text.len() == cursor.text.len());
        match self.read_start_tag(&mut ahead, tags::Quotes::Loose) {
            Ok(tag) => {
                cursor.at = ahead.at;
                self.open_element(tag, start, cursor, handler)
            }
            Err(Stop::Incomplete) if !is_final => Err(Stop::Incomplete),
            Err(_) if is_cut => Err(Stop::Incomplete),
            Err(_) => Err(stop),
        }
    }

    /// Keeps the `<` at `start` as text, and with it the address that follows.
    pub(super) fn address(
        &mut self,
        start: usize,
        cursor: &mut Cursor<'_>,
        handler: &mut impl Handler,
    ) -> Step {
        let fault = format_args!("`<` starts an address and no tag; as text it is written `&lt;`");
        self.repair(RepairKind::UnescapedMarkup, start, fault)?;
        cursor.at = start + 1;
        Ok(self.gather("<", handler)?)
    }
}
