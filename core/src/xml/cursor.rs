//! Reading the small parts of markup from text that may end anywhere.

use alloc::format;
use core::fmt;

use super::chars::{self, Excerpt, NAME, NAME_START};
use crate::{Error, ErrorKind};

/// Why a token was not read to its end.
pub(super) enum Stop {
    /// The text ends inside the token. Nothing was changed, so it can be read again.
    Incomplete,
    /// The token was a reference to this entity, whose text comes next.
    Enter(usize),
    /// A fault at an offset in the text.
    FailedAt(Error, usize),
    /// A fault of the token as a whole.
    Failed(Error),
}

pub(super) type Step<T = ()> = Result<T, Stop>;

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

#[cold]
pub(super) fn malformed(at: usize, message: fmt::Arguments<'_>) -> Stop {
    Stop::FailedAt(Error::new(ErrorKind::Xml, alloc::fmt::format(message)), at)
}

#[cold]
pub(crate) fn over_limit(what: &str, limit: &str, most: usize) -> Error {
    let message = format!("{what}: the `{limit}` limit is {most}");
    Error::new(ErrorKind::Limit, message)
}

#[derive(Clone, Copy)]
pub(super) struct Cursor<'a> {
    pub text: &'a str,
    pub at: usize,
    /// No more text can follow.
    pub complete: bool,
    pub name_limit: usize,
}

impl<'a> Cursor<'a> {
    #[inline(always)]
    pub fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    #[inline(always)]
    pub fn peek(&self) -> Step<u8> {
        self.peek_ahead(0)
    }

    #[inline(always)]
    pub fn peek_ahead(&self, by: usize) -> Step<u8> {
        match self.text.as_bytes().get(self.at + by) {
            Some(&byte) => Ok(byte),
            None => Err(Stop::Incomplete),
        }
    }

    pub fn peek_char(&self) -> Step<char> {
        self.text[self.at..].chars().next().ok_or(Stop::Incomplete)
    }

    /// Steps over `word` if it comes next.
    #[inline]
    pub fn eat(&mut self, word: &str) -> Step<bool> {
        let rest = self.rest();
        if rest.starts_with(word.as_bytes()) {
            self.at += word.len();
            Ok(true)
        } else if !self.complete && word.as_bytes().starts_with(rest) {
            Err(Stop::Incomplete)
        } else {
            Ok(false)
        }
    }

    #[inline(always)]
    pub fn expect(&mut self, byte: u8, what: &str) -> Step {
        if self.peek()? != byte {
            return Err(self.expected(what));
        }
        self.at += 1;
        Ok(())
    }

    #[cold]
    pub fn expected(&self, what: &str) -> Stop {
        let Ok(found) = self.peek_char() else {
            return Stop::Incomplete;
        };
        let found = Excerpt(&self.text[self.at..self.at + found.len_utf8()]);
        malformed(self.at, format_args!("expected {what}, found `{found}`"))
    }

    /// Steps over white space, and tells whether there was any.
    #[inline(always)]
    pub fn spaces(&mut self) -> bool {
        let start = self.at;
        while self.peek().is_ok_and(chars::is_space) {
            self.at += 1;
        }
        self.at > start
    }

    pub fn required_spaces(&mut self) -> Step {
        match self.spaces() {
            true => Ok(()),
            false => Err(self.expected("a space")),
        }
    }

    #[inline(always)]
    pub fn at_name(&self) -> Step<bool> {
        let byte = self.peek()?;
        Ok(chars::is(byte, NAME_START) || byte >= 0x80 && chars::is_name_start(self.peek_char()?))
    }

    /// Steps over name characters.
    #[inline(always)]
    pub fn skip_name(&mut self) {
        let is_name = |&&byte: &&u8| chars::is(byte, NAME);
        self.at += self.rest().iter().take_while(is_name).count();
        if self.peek().is_ok_and(|byte| byte >= 0x80) {
            self.skip_unicode_name();
        }
    }

    #[inline(never)]
    fn skip_unicode_name(&mut self) {
        let rest = &self.text[self.at..];
        self.at += rest.find(|c| !chars::is_name_char(c)).unwrap_or(rest.len());
    }

    /// Steps over a name, and gives the offset of its start.
    #[inline(always)]
    pub fn name_start(&mut self, what: &str) -> Step<usize> {
        if !self.at_name()? {
            return Err(self.expected(what));
        }
        let start = self.at;
        self.skip_name();
        if self.at - start > self.name_limit {
            let error = over_limit("a name is too long", "name_length", self.name_limit);
            return Err(Stop::FailedAt(error, start));
        }
        self.peek()?;
        Ok(start)
    }

    pub fn name(&mut self, what: &str) -> Step<&'a str> {
        let start = self.name_start(what)?;
        Ok(&self.text[start..self.at])
    }

    /// Reads the name of an entity, a notation or a processing instruction's target.
    pub fn name_without_colon(&mut self, what: &str) -> Step<&'a str> {
        let start = self.at;
        let name = self.name(what)?;
        if name.contains(':') {
            let name = Excerpt(name);
            let message = format_args!("{what} cannot have a colon, as `{name}` does");
            return Err(malformed(start, message));
        }
        Ok(name)
    }

    /// Steps past the next `end`, and gives a cursor over just the text before it.
    pub fn through(&mut self, end: &[u8]) -> Step<Self> {
        let rest = self.rest();
        let last = end.len() - 1;
        let found = memchr::memchr_iter(end[last], rest).find(|&at| rest[..=at].ends_with(end));
        let stop = self.at + found.ok_or(Stop::Incomplete)? - last;
        let inside = self.part(self.at, stop);
        self.at = stop + end.len();
        Ok(inside)
    }

    /// Steps over a quoted literal, and gives a cursor over its inside.
    pub fn quoted(&mut self, what: &str) -> Step<Self> {
        let quote @ (b'"' | b'\'') = self.peek()? else {
            return Err(self.expected(what));
        };
        self.at += 1;
        self.through(&[quote])
    }

    /// A cursor over a part of the text, with the same offsets.
    pub fn part(&self, start: usize, end: usize) -> Self {
        Self {
            text: &self.text[..end],
            at: start,
            complete: true,
            name_limit: self.name_limit,
        }
    }

    /// Steps over `length` bytes, and gives them.
    #[inline(always)]
    pub fn take(&mut self, length: usize) -> &'a str {
        let start = self.at;
        self.at += length;
        &self.text[start..self.at]
    }
}
