//! What stands before and after the root element.

use super::chars::{self, Excerpt};
use super::charset::Charset;
use super::cursor::{Cursor, Step, Stop, malformed};
use super::document::{Document, State};
use super::names::EMPTY;
use super::repair::RepairKind;
use super::{Handler, advice, head, html};

const KEEPS_ALL: &str = "keeps them all";
const TEXT_AFTER_ROOT: &str = "there is text or padding after the root element";

impl Document {
    pub(super) fn prolog(&mut self, cursor: &mut Cursor<'_>, handler: &mut impl Handler) -> Step {
        let start = cursor.at;
        if cursor.spaces() {
            return Ok(());
        }
        let first = cursor.peek_char()?;
        if first == '\u{FEFF}' || chars::is_forbidden(first) {
            cursor.at += first.len_utf8();
            let fault = "a control character or a byte-order mark comes before the root element";
            return self.junk(RepairKind::LeadingJunk, start, fault);
        }
        if first != '<' {
            return Err(cursor.expected("the root element"));
        }
        match cursor.peek_ahead(1)? {
            b'!' if !self.dtd.is_present && cursor.peek_ahead(2)?.eq_ignore_ascii_case(&b'D') => {
                self.doctype(cursor)
            }
            b'!' | b'?' => self.other_markup(cursor, handler),
            _ => self.root_tag(cursor, handler),
        }
    }

    fn root_tag(&mut self, cursor: &mut Cursor<'_>, handler: &mut impl Handler) -> Step {
        let start = cursor.at;
        let mut ahead = *cursor;
        ahead.at += 1;
        let name = ahead.name("the root element's name")?;
        if let Some(observer) = handler.observer() {
            self.finish_dtd(start, observer)?;
        }
        let has_html_doctype = self.dtd.is_html;
        self.looks_like_html |= html::is_page_tag(name.as_bytes());
        self.start_tag(cursor, handler)?;
        self.root = Some(self.names.intern(name, start)?);
        let is_xhtml = self.has_declaration || self.names.uri(EMPTY) != EMPTY;
        if has_html_doctype && !is_xhtml && !self.strict && !self.open.is_empty() {
            let message = "it has HTML's DOCTYPE, and no XML declaration or XHTML namespace";
            return Err(malformed(start, format_args!("{message}")));
        }
        if !self.open.is_empty() {
            self.state = State::Content;
        }
        Ok(())
    }

    pub(super) fn epilog(&mut self, cursor: &mut Cursor<'_>, handler: &mut impl Handler) -> Step {
        let start = cursor.at;
        if cursor.spaces() {
            return Ok(());
        }
        let first = cursor.peek_char()?;
        if first != '<' {
            cursor.at += first.len_utf8();
            if !chars::is_forbidden(first) && first != '\u{FEFF}' {
                self.refuse_html_fragment(start)?;
            }
            return self.junk(RepairKind::TrailingJunk, start, TEXT_AFTER_ROOT);
        }
        let in_banner = self.state == State::Banner;
        let mut ahead = *cursor;
        ahead.at += 1;
        let mut declaration = ahead;
        if declaration.eat("?xml")? && declaration.peek().map(chars::is_space)? {
            return self.next_document(cursor, declaration.through(b">").map(|_| declaration.at));
        }
        if !in_banner && { ahead }.eat("!DOCTYPE")? {
            return self.next_document(cursor, Ok(start));
        }
        if ahead.at_name()? {
            let name = ahead.name("a name")?;
            let is_html = html::is_tag(name.as_bytes());
            // The records of a log may have names that HTML has too.
            let is_record = self.recover
                && !in_banner
                && html::is_tag(self.root_name().as_bytes())
                && !html::is_page_tag(name.as_bytes())
                && !self.looks_like_html;
            if is_html && !is_record {
                self.refuse_html_fragment(start)?;
            }
            if self.strict || is_record || name == self.root_name() || !(is_html || in_banner) {
                return self.next_root(name, cursor, handler);
            }
            self.state = State::Banner;
        } else if !in_banner {
            if ahead.eat("/")? {
                let name = Excerpt(ahead.name("an element's name")?);
                let message = format_args!("the end tag </{name}> comes after the root has ended");
                return Err(malformed(start, message));
            }
            if matches!(ahead.peek()?, b'!' | b'?') {
                return self.other_markup(cursor, handler);
            }
        }
        cursor.at += 1;
        self.junk(RepairKind::TrailingJunk, start, TEXT_AFTER_ROOT)
    }

    fn next_root(
        &mut self,
        name: &str,
        cursor: &mut Cursor<'_>,
        handler: &mut impl Handler,
    ) -> Step {
        let start = cursor.at;
        // A log has many, and only the second needs words.
        if self.repairs.has(RepairKind::SeveralRoots) {
            return self.root_tag(cursor, handler);
        }
        let (name, root) = (Excerpt(name), Excerpt(self.root_name()));
        let fault = alloc::format!("a second root element, <{name}>, follows <{root}>");
        if !self.recover {
            let advice = advice(self.strict, KEEPS_ALL);
            return Err(malformed(start, format_args!("{fault}{advice}")));
        }
        self.root_tag(cursor, handler)?;
        self.junk(RepairKind::SeveralRoots, start, &fault)
    }

    /// Starts another document at the cursor. Its XML declaration, if any, goes on to `end`.
    fn next_document(&mut self, cursor: &mut Cursor<'_>, end: Step<usize>) -> Step {
        const FAULT: &str = "a second document starts after the root element";
        let start = cursor.at;
        if !self.recover {
            let advice = advice(self.strict, KEEPS_ALL);
            return Err(malformed(start, format_args!("{FAULT}{advice}")));
        }
        let written = cursor.take(end? - start).as_bytes();
        let declaration = head::declaration(written, true).transpose();
        let declaration = declaration.map_err(|error| Stop::FailedAt(error, start))?;
        self.junk(RepairKind::SeveralRoots, start, FAULT)?;
        if let Some(label) = declaration.and_then(|declaration| declaration.encoding)
            && Charset::from_label(label) != Ok(self.declared.unwrap_or(Charset::Utf8))
        {
            let label = Excerpt(label);
            let fault = format_args!("a later document declares {label}, but is read as the first");
            self.repair(RepairKind::WrongEncoding, start, fault)?;
        }
        self.dtd.reset(&mut self.names.symbols);
        self.state = State::Prolog;
        Ok(())
    }

    fn root_name(&self) -> &str {
        self.root.map_or("", |root| self.names.spelling(root))
    }

    /// `<b>Fatal error</b>: ...` is not a document with junk after it.
    fn refuse_html_fragment(&mut self, at: usize) -> Step {
        let was_accepted = self.state == State::Banner || self.has_declaration;
        if was_accepted || !html::is_tag(self.root_name().as_bytes()) {
            return Ok(());
        }
        self.looks_like_html = true;
        Err(malformed(
            at,
            format_args!("more follows the first element"),
        ))
    }

    /// Reports junk, once for each end of the document.
    fn junk(&mut self, kind: RepairKind, at: usize, fault: &str) -> Step {
        match self.repairs.has(kind) {
            true => Ok(()),
            false => self.repair(kind, at, format_args!("{fault}")),
        }
    }
}
