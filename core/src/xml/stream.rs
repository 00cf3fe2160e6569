//! Turns decoded text, cut anywhere, into whole tokens with normalised line ends.

use alloc::string::String;
use core::{fmt, mem};

use super::document::{Document, State};
use super::repair::{MOST_LISTED, RepairKind};
use super::{COPIED_SLICE, Handler, LARGEST_KEPT_BUFFER, ParseOptions, chars};
use crate::{Error, ErrorKind, Position, Result};

/// How much of a new piece is first copied to finish a token from the last one.
const SMALLEST_TOP_UP: usize = 64;

pub(super) struct Stream {
    pub document: Document,
    /// The input from the start of an unfinished token.
    pending: String,
    /// The length at which `pending` is parsed again. It grows by a factor, which keeps the work
    /// linear however small the chunks are.
    retry_at: usize,
    normalised: String,
    after_return: bool,
    /// What is left of the input is junk after the document.
    is_done: bool,
    /// How many zeros the text so far ends with. They are held back when recovering, since a file
    /// that was cut off is often filled up with them.
    zeros: u64,
    strays: usize,
    /// The bytes handed to the tokenizer, with those that it saw again.
    #[cfg(test)]
    pub scanned: usize,
}

impl Stream {
    pub fn new(options: &ParseOptions) -> Self {
        Self {
            document: Document::new(options),
            pending: String::new(),
            retry_at: 0,
            normalised: String::new(),
            after_return: false,
            is_done: false,
            zeros: 0,
            strays: 0,
            #[cfg(test)]
            scanned: 0,
        }
    }

    pub fn push(&mut self, text: &str, handler: &mut impl Handler) -> Result<()> {
        if !self.document.recover {
            return self.push_all(text, handler);
        }
        let kept = text.trim_end_matches('\0');
        if !kept.is_empty() {
            self.release_zeros(handler)?;
        }
        self.zeros += (text.len() - kept.len()) as u64;
        self.push_all(kept, handler)
    }

    fn release_zeros(&mut self, handler: &mut impl Handler) -> Result<()> {
        while self.zeros > 0 {
            let count = self.zeros.min(COPIED_SLICE as u64);
            self.zeros -= count;
            self.push_all(&"\0".repeat(count as usize), handler)?;
        }
        Ok(())
    }

    fn push_all(&mut self, mut text: &str, handler: &mut impl Handler) -> Result<()> {
        if text.is_empty() || self.is_done {
            return Ok(());
        }
        let is_unusual = |byte: u8| (byte < b' ') & (byte != b'\t') & (byte != b'\n');
        let mut has_return = false;
        if any_byte(text, |byte| is_unusual(byte) | (byte == 0xEF)) {
            has_return = memchr::memchr(b'\r', text.as_bytes()).is_some();
            self.document.has_forbidden |= any_byte(text, |b| is_unusual(b) & (b != b'\r'))
                || memchr::memchr_iter(0xEF, text.as_bytes())
                    .any(|at| text[at..].starts_with(chars::is_forbidden));
        }
        if !has_return && !self.after_return {
            return self.tokenize(text, handler);
        }
        let mut normalised = mem::take(&mut self.normalised);
        while !text.is_empty() {
            let (part, rest) = text.split_at(text.floor_char_boundary(COPIED_SLICE));
            normalised.clear();
            self.normalise(part, &mut normalised);
            self.tokenize(&normalised, handler)?;
            text = rest;
        }
        self.normalised = normalised;
        Ok(())
    }

    /// Appends `text` with `\n` for each `\r\n` and each other `\r`.
    fn normalise(&mut self, text: &str, out: &mut String) {
        let mut from = usize::from(self.after_return && text.starts_with('\n'));
        for at in memchr::memchr_iter(b'\r', text.as_bytes()) {
            out.push_str(&text[from..at]);
            from = at + 1;
            if !text[from..].starts_with('\n') {
                out.push('\n');
            }
        }
        out.push_str(&text[from..]);
        self.after_return = text.ends_with('\r');
    }

    fn tokenize(&mut self, mut text: &str, handler: &mut impl Handler) -> Result<()> {
        while !self.pending.is_empty() {
            let missing = self.retry_at.saturating_sub(self.pending.len());
            let taken = text.ceil_char_boundary(missing.max(SMALLEST_TOP_UP));
            if self.pending.capacity() - self.pending.len() < taken {
                self.pending.reserve_exact(missing + SMALLEST_TOP_UP + 3);
            }
            self.pending.push_str(&text[..taken]);
            if taken < missing {
                return Ok(());
            }
            self.flush(handler)?;
            // If all that is left came from `text`, go on there without copying.
            text = match taken.checked_sub(self.pending.len()) {
                Some(used) => {
                    self.pending.clear();
                    &text[used..]
                }
                None => &text[taken..],
            };
        }
        let used = self.parse(text, handler)?;
        self.pending.push_str(&text[used..]);
        self.plan_retry();
        Ok(())
    }

    fn parse(&mut self, text: &str, handler: &mut impl Handler) -> Result<usize> {
        #[cfg(test)]
        {
            self.scanned += text.len();
        }
        self.document.parse(text, handler)
    }

    fn plan_retry(&mut self) {
        let (length, most) = (self.pending.len(), self.document.limits.markup_length);
        self.retry_at = (length + length / 2).min(most).max(length) + 1;
    }

    /// Parses every whole token that has arrived, so that what happens next does not depend on
    /// how the input was cut.
    pub fn flush(&mut self, handler: &mut impl Handler) -> Result<()> {
        let mut pending = mem::take(&mut self.pending);
        let used = self.parse(&pending, handler)?;
        pending.drain(..used);
        if used > 0 && pending.capacity() > LARGEST_KEPT_BUFFER {
            pending.shrink_to_fit();
        }
        self.pending = pending;
        self.plan_retry();
        Ok(())
    }

    /// The position after all the text so far.
    pub fn end(&self) -> Position {
        chars::advance(self.document.position, self.pending.as_bytes())
    }

    /// Moves the position past bytes before the first token.
    pub fn skip(&mut self, bytes: &[u8]) {
        let mut text = String::new();
        self.normalise(&String::from_utf8_lossy(bytes), &mut text);
        self.document.position = chars::advance(self.document.position, text.as_bytes());
    }

    /// Reports a repair at the end of the text so far. In strict mode, fails with `fault`.
    pub fn repair(
        &mut self,
        kind: RepairKind,
        fault: fmt::Arguments<'_>,
        handler: &mut impl Handler,
    ) -> Result<()> {
        self.flush(handler)?;
        let end = self.end();
        if self.document.strict {
            let kind = match kind {
                RepairKind::WrongEncoding => ErrorKind::Encoding,
                _ => ErrorKind::Xml,
            };
            return Err(Error::new(kind, alloc::fmt::format(fault)).at(end));
        }
        self.document.repairs.add(kind, 0, fault);
        self.document.repairs.place(|_| end);
        Ok(())
    }

    /// Takes `character` in place of a stray `byte`, and reports it. Gives `false` instead if the
    /// byte is only junk after the document.
    pub fn stray(&mut self, byte: u8, character: char, handler: &mut impl Handler) -> Result<bool> {
        let fault = format_args!("the byte 0x{byte:02X} is not UTF-8");
        // Placing a repair takes as long as the unfinished token is, so only listed ones are placed.
        if self.strays < MOST_LISTED {
            self.flush(handler)?;
            if self.is_after_root() && !self.document.recover {
                return Ok(false);
            }
            self.strays += 1;
            self.repair(RepairKind::StrayByte, fault, handler)?;
        } else {
            self.document.repairs.add(RepairKind::StrayByte, 0, fault);
        }
        self.push(character.encode_utf8(&mut [0; 4]), handler)?;
        Ok(true)
    }

    /// Whether the text so far could be all of a document.
    pub fn is_whole(&self) -> bool {
        self.is_after_root() && self.pending.is_empty()
    }

    fn is_after_root(&self) -> bool {
        matches!(self.document.state, State::Epilog | State::Banner)
    }

    /// Fails with `error` about bytes that cannot be decoded, unless they are only junk after the
    /// document.
    pub fn undecodable(&mut self, error: Error, handler: &mut impl Handler) -> Result<()> {
        self.flush(handler)?;
        let document = &self.document;
        if document.strict || !self.is_after_root() {
            return Err(document.explain(error, self.end()));
        }
        if !document.repairs.has(RepairKind::TrailingJunk) {
            let fault = format_args!("bytes that are not text follow the root element");
            self.repair(RepairKind::TrailingJunk, fault, handler)?;
        }
        self.pending.clear();
        self.is_done = true;
        Ok(())
    }

    pub fn finish(&mut self, handler: &mut impl Handler) -> Result<()> {
        self.flush(handler)?;
        if self.is_whole() {
            self.release_zeros(handler)?;
        }
        self.document.has_ended = true;
        self.flush(handler)?;
        self.document.finish(&self.pending, handler)
    }
}

/// Has no early exit, so that it compiles to vector instructions.
#[inline(always)]
fn any_byte(text: &str, test: impl Fn(u8) -> bool) -> bool {
    text.bytes().fold(0, |any, byte| any | u8::from(test(byte))) != 0
}
