//! Start tags that were never meant to have an end tag: HTML's `<br>`, or `<www.example.com>`.
//!
//! These are well-formed if an end tag does come, and events cannot be taken back. So the parser
//! looks ahead for it. If that shows nothing, the element stays open until an ancestor ends.

use super::Handler;
use super::chars;
use super::cursor::{Cursor, Step, Stop};
use super::document::Document;
use super::loose;
use super::repair::RepairKind;

/// HTML's void elements. Other vocabularies give content to all but the first [`ALWAYS_VOID`].
const VOID: [&str; 14] = [
    "br", "hr", "img", "wbr", "area", "base", "col", "embed", "input", "link", "meta", "param",
    "source", "track",
];
const ALWAYS_VOID: usize = 4;
/// The family of the names that start with `www.`. Each void element is a family of its own.
const HOST: usize = VOID.len();
/// How far an end tag is looked for, for the names that are always void and for the others.
const FAR: usize = 16 << 10;
const NEAR: usize = 2 << 10;
/// How often looking ahead may be in vain for one name, so that clean input pays almost nothing.
const MOST_IN_VAIN: u8 = 8;

/// For each family, the offset in the document before which its start tags have no end tags.
pub(super) type Horizons = [u64; HOST + 1];

fn family(name: &[u8]) -> Option<usize> {
    let is_name = |void: &&str| name.eq_ignore_ascii_case(void.as_bytes());
    (VOID.iter().position(is_name)).or(name.starts_with(b"www.").then_some(HOST))
}

/// How often to look ahead in vain for the end tag of an element of this name.
pub(super) fn look_aheads(name: &str) -> u8 {
    family(name.as_bytes()).map_or(0, |_| MOST_IN_VAIN)
}

/// What a start tag turned out to be.
#[derive(PartialEq)]
pub(super) enum Reading {
    Open,
    Empty,
    Text,
}

/// What comes first after a start tag.
enum Found {
    OwnEnd,
    /// An ancestor's end tag, at this offset, and whether any of the family ended before it.
    AncestorsEnd(usize, bool),
}

/// Finds the end tag that decides on an element of the family `own`, whose content is at `ahead`.
fn search(mut ahead: Cursor<'_>, own: usize) -> Step<Found> {
    let (mut depth, mut own_depth, mut has_own_end) = (0usize, 0usize, false);
    loop {
        ahead.through(b"<")?;
        let start = ahead.at - 1;
        let mut is_remark = false;
        for (open, close) in [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")] {
            if !is_remark && ahead.eat(open)? {
                is_remark = ahead.through(close.as_bytes()).map(|_| true)?;
            }
        }
        if is_remark {
            continue;
        }
        let is_end = ahead.eat("/")?;
        if !ahead.at_name()? || loose::is_address(&ahead.text.as_bytes()[start..]) == Some(true) {
            continue;
        }
        let name = ahead.at;
        ahead.skip_name();
        let family = family(&ahead.text.as_bytes()[name..ahead.at]);
        let is_empty = skip_attributes(&mut ahead)?;
        match (family, is_end) {
            _ if is_empty => {}
            (None, false) => depth += 1,
            (None, true) if depth == 0 => return Ok(Found::AncestorsEnd(start, has_own_end)),
            (None, true) => depth -= 1,
            (Some(other), _) if other != own => {}
            (Some(_), false) => own_depth += 1,
            (Some(_), true) if own_depth == 0 => return Ok(Found::OwnEnd),
            (Some(_), true) => (own_depth, has_own_end) = (own_depth - 1, true),
        }
    }
}

/// Steps past the end of a tag, and tells whether that is `/>`.
fn skip_attributes(ahead: &mut Cursor<'_>) -> Step<bool> {
    let mut last = b' ';
    loop {
        match ahead.peek()? {
            b'"' | b'\'' if last == b'=' => last = ahead.quoted("a quote").map(|_| b'"')?,
            byte => {
                ahead.at += 1;
                if byte == b'>' {
                    return Ok(last == b'/');
                }
                last = if chars::is_space(byte) { last } else { byte };
            }
        }
    }
}

impl Document {
    /// Decides on the start tag of `symbol` from `start` to the cursor, and reports a repair.
    #[cold]
    pub(super) fn read_doubtful(
        &mut self,
        symbol: u32,
        start: usize,
        cursor: &Cursor<'_>,
        has_attributes: bool,
    ) -> Step<Reading> {
        let name = self.names.spelling(symbol);
        let may_repair = self.may_loosen() && self.anchor.is_none() && !self.open.is_empty();
        let Some(own) = family(name.as_bytes()).filter(|_| may_repair) else {
            return Ok(self.in_vain(symbol, Reading::Open));
        };
        // In HTML these come with attributes, and a host's name never does.
        if own >= ALWAYS_VOID && has_attributes == (own == HOST) {
            return Ok(self.in_vain(symbol, Reading::Open));
        }
        if self.offset + start as u64 >= self.horizons[own] {
            let most = if own < ALWAYS_VOID { FAR } else { NEAR };
            let (ahead, is_final) = self.look_ahead(cursor, start, cursor.at - start + most);
            match search(ahead, own) {
                Err(Stop::Incomplete) if !is_final => return Err(Stop::Incomplete),
                Ok(Found::OwnEnd) | Err(_) => return Ok(self.in_vain(symbol, Reading::Open)),
                Ok(Found::AncestorsEnd(_, true)) => self.in_vain(symbol, ()),
                Ok(Found::AncestorsEnd(at, false)) => self.horizons[own] = self.offset + at as u64,
            }
        }
        if own == HOST {
            return Ok(Reading::Text);
        }
        self.report_void(own, start).map(|()| Reading::Empty)
    }

    fn in_vain<T>(&mut self, symbol: u32, outcome: T) -> T {
        self.names.symbols[symbol as usize].look_aheads -= 1;
        outcome
    }

    fn report_void(&mut self, family: usize, at: usize) -> Step {
        let fault = format_args!("HTML's <{}> is not closed", VOID[family]);
        self.repair(RepairKind::VoidElement, at, fault)
    }

    /// Closes the void elements that stand between the end tag of `name`, at `at`, and its element.
    /// Tells whether that was all that was open there.
    #[cold]
    pub(super) fn close_voids(
        &mut self,
        name: &str,
        at: usize,
        handler: &mut impl Handler,
    ) -> Step<bool> {
        let mut voids = alloc::vec::Vec::new();
        for open in self.open[self.floor..].iter().rev() {
            let spelling = self.names.spelling(open.symbol);
            if spelling == name && self.may_loosen() {
                for family in voids {
                    self.report_void(family, at)?;
                    self.close_innermost(handler)?;
                }
                return Ok(true);
            }
            match family(spelling.as_bytes()) {
                Some(family @ ..HOST) => voids.push(family),
                _ => break,
            }
        }
        Ok(false)
    }
}
