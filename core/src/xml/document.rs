//! The tokenizer's state, and the loop that takes it through a piece of decoded text.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use super::chars::{self, Excerpt};
use super::charset::Charset;
use super::cursor::{Cursor, Step, Stop, malformed, over_limit};
use super::dtd::Dtd;
use super::names::Names;
use super::recorder::Recorder;
use super::repair::{RepairKind, Repairs};
use super::tags::Tag;
use super::unclosed::Horizons;
use super::{Handler, IS_CUT_OFF, ParseOptions, READS_THE_REST, advice};
use crate::{Cancel, Error, ErrorKind, Limits, Position, Result};

/// A smaller `markup_length` would not fit the fixed words of the syntax.
const SHORTEST_MARKUP_LIMIT: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum State {
    Prolog,
    /// Between the brackets of the DOCTYPE.
    Subset,
    Content,
    Cdata,
    Epilog,
    /// In HTML that a server added after the document.
    Banner,
}

/// An element whose end tag has not come yet.
#[derive(Clone, Copy)]
pub(super) struct Open {
    pub symbol: u32,
    /// The namespace scope to go back to.
    pub scope: usize,
    pub start: Start,
}

/// Where a start tag is. Lines are counted only for elements that outlast the piece they start in.
#[derive(Clone, Copy)]
pub(super) enum Start {
    Offset(usize),
    Line(u64),
}

pub(super) struct Document {
    pub strict: bool,
    pub recover: bool,
    pub limits: Limits,
    pub cancel: Option<Cancel>,
    pub state: State,
    pub names: Names,
    pub dtd: Dtd,
    /// Only while validating.
    pub recorder: Option<Box<Recorder>>,
    pub open: Vec<Open>,
    pub root: Option<u32>,
    pub tag: Tag,
    /// Short pieces of the current text node, gathered so that the handler gets it whole.
    pub gathered: String,
    pub repairs: Repairs,
    pub has_declaration: bool,
    /// The encoding that the first XML declaration names.
    pub declared: Option<Charset>,
    /// No more text will come, so nothing may wait for it.
    pub has_ended: bool,
    pub horizons: Horizons,
    /// The DOCTYPE or the root is that of a web page.
    pub looks_like_html: bool,
    /// A forbidden character has been seen, so the scans must watch for them.
    pub has_forbidden: bool,
    /// The position and the byte count at the start of the piece being parsed.
    pub position: Position,
    pub offset: u64,
    /// While an entity's text is parsed, the offset of the outermost reference.
    pub anchor: Option<usize>,
    /// How many elements were open when the current entity was entered.
    pub floor: usize,
    /// The bytes that entities and defaults have added.
    pub expanded: u64,
}

/// Why [`Document::tokens`] returned.
pub(super) enum Pause {
    /// The text from this offset on is not a whole token.
    End(usize),
    /// The reference at `start..end` names `entity`.
    Entity {
        entity: usize,
        start: usize,
        end: usize,
    },
}

impl Document {
    pub fn new(options: &ParseOptions) -> Self {
        Self {
            strict: options.strict,
            recover: options.recover,
            limits: options.limits,
            cancel: options.cancel.clone(),
            state: State::Prolog,
            names: Names::new(options.limits),
            dtd: Dtd::default(),
            recorder: (cfg!(feature = "validate") && options.validate)
                .then(|| Box::new(Recorder::new(options))),
            open: Vec::new(),
            root: None,
            tag: Tag::default(),
            gathered: String::new(),
            repairs: Repairs::default(),
            has_declaration: false,
            declared: None,
            has_ended: false,
            horizons: Horizons::default(),
            looks_like_html: false,
            has_forbidden: false,
            position: Position { line: 1, column: 1 },
            offset: 0,
            anchor: None,
            floor: 0,
            expanded: 0,
        }
    }

    /// Parses the whole tokens that `text` starts with, and gives their length.
    pub fn parse(&mut self, text: &str, handler: &mut impl Handler) -> Result<usize> {
        let mut from = 0;
        let outcome = loop {
            match self.tokens(text, from, handler) {
                Ok(Pause::End(used)) => break Ok(used),
                Ok(Pause::Entity { entity, start, end }) => {
                    if let Err(error) = self.expand(entity, start, handler) {
                        break Err((error, start));
                    }
                    from = end;
                }
                Err(failure) => break Err(failure),
            }
        };
        let (text, start) = (text.as_bytes(), self.position);
        let position_of = |offset: usize| chars::advance(start, &text[..offset]);
        self.repairs.place(position_of);
        if let Some(observer) = handler.observer() {
            observer.place(start, text);
        }
        let used = outcome.map_err(|(error, at)| self.explain(error, position_of(at)))?;
        self.pass(&text[..used]);
        Ok(used)
    }

    /// Moves the position past `text`, noting the lines of the elements that it left open.
    fn pass(&mut self, text: &[u8]) {
        let is_placed = |open: &Open| matches!(open.start, Start::Line(_));
        let first = self.open.iter().rposition(is_placed).map_or(0, |at| at + 1);
        let mut passed = 0;
        for open in &mut self.open[first..] {
            if let Start::Offset(offset) = open.start {
                self.position = chars::advance(self.position, &text[passed..offset]);
                open.start = Start::Line(self.position.line);
                passed = offset;
            }
        }
        self.position = chars::advance(self.position, &text[passed..]);
        self.offset += text.len() as u64;
    }

    pub fn longest_token(&self) -> usize {
        self.limits.markup_length.max(SHORTEST_MARKUP_LIMIT)
    }

    /// Reads tokens from `from` on. An error comes with its offset.
    pub fn tokens(
        &mut self,
        text: &str,
        from: usize,
        handler: &mut impl Handler,
    ) -> Result<Pause, (Error, usize)> {
        let longest = self.longest_token();
        let in_entity = self.anchor.is_some();
        let mut cursor = self.cursor(text, in_entity);
        cursor.at = from;
        let may_clip = text.len() > longest;
        loop {
            (self.observe(cursor.at, handler)).map_err(|error| (error, cursor.at))?;
            if cursor.at == text.len() {
                return Ok(Pause::End(text.len()));
            }
            if self.state == State::Content && !may_clip && !self.has_forbidden {
                cursor.at = self.common_tokens(text, cursor.at, handler)?;
            }
            let start = cursor.at;
            if may_clip {
                // A token sees no further than the limit, so its fate is the same in any chunks.
                cursor.text = &text[..text.floor_char_boundary(start.saturating_add(longest))];
                cursor.complete = in_entity && cursor.text.len() == text.len();
            }
            let Err(stop) = self.token(&mut cursor, handler) else {
                continue;
            };
            return match stop {
                Stop::Incomplete if cursor.text.len() < text.len() => {
                    let what = format!("{} is too long", self.token_name(&text[start..]));
                    Err((over_limit(&what, "markup_length", longest), start))
                }
                Stop::Incomplete => Ok(Pause::End(start)),
                Stop::Enter(entity) => {
                    let end = cursor.at;
                    Ok(Pause::Entity { entity, start, end })
                }
                Stop::FailedAt(error, at) => Err((error, at)),
                Stop::Failed(error) => Err((error, start)),
            };
        }
    }

    #[inline(always)]
    fn token(&mut self, cursor: &mut Cursor<'_>, handler: &mut impl Handler) -> Step {
        if self.state != State::Content {
            return self.token_outside_content(cursor, handler);
        }
        if cursor.peek()? != b'<' {
            return self.text(cursor, handler);
        }
        match cursor.peek_ahead(1)? {
            b'/' => self.end_tag(cursor, handler),
            b'!' | b'?' => self.other_markup(cursor, handler),
            _ => self.start_tag(cursor, handler),
        }
    }

    #[inline(never)]
    fn token_outside_content(
        &mut self,
        cursor: &mut Cursor<'_>,
        handler: &mut impl Handler,
    ) -> Step {
        match self.state {
            State::Prolog => self.prolog(cursor, handler),
            State::Subset => self.subset(cursor),
            State::Cdata => self.cdata(cursor, handler),
            _ => self.epilog(cursor, handler),
        }
    }

    pub fn cursor<'a>(&self, text: &'a str, complete: bool) -> Cursor<'a> {
        Cursor {
            text,
            at: 0,
            complete,
            name_limit: self.limits.name_length,
        }
    }

    /// Reports a repair of `fault`. In strict mode, fails with it.
    #[cold]
    pub fn repair(&mut self, kind: RepairKind, at: usize, fault: fmt::Arguments<'_>) -> Step {
        if self.strict && kind != RepairKind::SkippedEntity {
            return Err(malformed(at, fault));
        }
        self.repairs.add(kind, self.anchor.unwrap_or(at), fault);
        Ok(())
    }

    /// Places an error that is about the input, and says so if the input is a web page.
    #[cold]
    pub fn explain(&self, error: Error, position: Position) -> Error {
        match error.kind() {
            kind @ (ErrorKind::Xml | ErrorKind::Encoding) if self.looks_like_html => {
                let cause = error.message();
                let message = format!("the input looks like an HTML page, not XML: {cause}");
                Error::new(kind, message).at(position)
            }
            ErrorKind::Xml | ErrorKind::Encoding | ErrorKind::Limit => error.at(position),
            _ => error,
        }
    }

    /// Says in words what `token` is the start of.
    pub fn token_name(&self, token: &str) -> &'static str {
        match token.as_bytes() {
            _ if self.state == State::Cdata => "a CDATA section",
            [b'<', b'!', b'-', ..] => "a comment",
            [b'<', b'?', ..] => "a processing instruction",
            _ if self.state == State::Subset => "the DOCTYPE",
            [b'<', b'!', b'D' | b'd', ..] => "the DOCTYPE",
            [b'<', ..] => "a tag",
            [b'&', ..] => "a reference",
            _ => "text",
        }
    }

    /// Checks that the document is whole, given the unfinished token that is `left` over.
    pub fn finish(&mut self, left: &str, handler: &mut impl Handler) -> Result<()> {
        let cut = format_args!("the document {IS_CUT_OFF}");
        let inside = self.token_name(left);
        let message = match (self.state, self.open.last()) {
            (State::Banner, _) => return Ok(()),
            (State::Epilog, _) if left.is_empty() => return Ok(()),
            (_, Some(open)) => {
                let name = Excerpt(self.names.spelling(open.symbol));
                let line = self.line_of(open, "");
                let element = format!("<{name}> of line {line} is not closed");
                match inside {
                    "text" => format!("{cut}, and {element}"),
                    _ => format!("{cut} in {inside}, and {element}"),
                }
            }
            _ if inside != "text" => format!("{cut} in {inside}"),
            _ if self.root.is_some() => format!("{cut} before its root element"),
            _ => format!("{cut} before any element, so it is empty"),
        };
        let end = chars::advance(self.position, left.as_bytes());
        if self.root.is_none() {
            return Err(self.explain(Error::new(ErrorKind::Xml, message), end));
        }
        if !self.recover || !self.may_loosen() {
            let message = message + &advice(!self.may_loosen(), READS_THE_REST);
            return Err(self.explain(Error::new(ErrorKind::Xml, message), end));
        }
        // A container that was cut off has said so already.
        if !self.repairs.has(RepairKind::CutOff) {
            (self.repairs).add(RepairKind::CutOff, 0, format_args!("{message}"));
            self.repairs.place(|_| end);
        }
        if self.state == State::Content && inside == "text" {
            self.gather(left, handler)?;
        }
        while !self.open.is_empty() {
            self.close_innermost(handler)?;
        }
        Ok(())
    }

    /// The line of an open element's start tag, given the piece being parsed.
    pub fn line_of(&self, open: &Open, text: &str) -> u64 {
        match open.start {
            Start::Line(line) => line,
            Start::Offset(offset) => chars::advance(self.position, &text.as_bytes()[..offset]).line,
        }
    }
}
