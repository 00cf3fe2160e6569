//! Start tags with their attributes and namespaces, and end tags.

use alloc::string::String;
use alloc::vec::Vec;
use core::mem;
use core::ops::Range;

use super::chars::{self, Excerpt};
use super::cursor::{Cursor, Step, Stop, malformed, over_limit};
use super::declarations::AttributeType;
use super::document::{Document, Open, Start, State};
use super::dtd::collapse_spaces;
use super::names::{self, EMPTY, NONE, Names, Role};
use super::recorder::Declared;
use super::repair::RepairKind;
use super::unclosed::Reading;
use super::{Attribute, Handler, NameId, loose};
use crate::Result;

/// Buffers for the tag being read, kept from one tag to the next.
#[derive(Default)]
pub(super) struct Tag {
    written: Vec<Written>,
    fields: Vec<Field>,
    /// The values that differ from their source.
    values: String,
    /// The URIs and symbols of the attributes that have a prefix.
    prefixed: Vec<(u32, u32)>,
}

/// How the end of an attribute's value is found.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Quotes {
    Exact,
    /// The value may hold bare quotes.
    Loose,
}

/// A start tag that has been read, and has had no effect yet.
pub(super) struct StartTag {
    symbol: u32,
    is_empty: bool,
    quotes: Quotes,
}

/// An attribute as the source has it.
#[derive(Clone)]
struct Written {
    name: Range<usize>,
    value: Range<usize>,
    /// The value has nothing to replace.
    is_plain: bool,
    follows_space: bool,
}

/// An attribute as the handler gets it.
struct Field {
    symbol: u32,
    id: NameId,
    at: usize,
    value: Range<usize>,
    /// `value` is a part of the source, and not of [`Tag::values`].
    in_source: bool,
    is_id: bool,
}

impl Tag {
    #[inline(always)]
    fn value<'a>(&'a self, field: &Field, source: &'a str) -> &'a str {
        let text = if field.in_source {
            source
        } else {
            &self.values
        };
        &text[field.value.clone()]
    }

    /// The field named `symbol`, found without a search.
    #[inline(always)]
    fn field(&self, names: &Names, symbol: u32) -> Option<&Field> {
        let slot = names.symbols[symbol as usize].slot;
        let field = self.fields.get(slot as usize)?;
        (field.symbol == symbol).then_some(field)
    }

    /// Adds an attribute that the source lacks, whose value is the end of `values` from `start`.
    fn add_implied(&mut self, symbol: u32, at: usize, start: usize, is_id: bool) {
        self.fields.push(Field {
            symbol,
            id: NONE,
            at,
            value: start..self.values.len(),
            in_source: false,
            is_id,
        });
    }
}

impl Document {
    pub(super) fn start_tag(
        &mut self,
        cursor: &mut Cursor<'_>,
        handler: &mut impl Handler,
    ) -> Step {
        let start = cursor.at;
        cursor.at += 1;
        if !cursor.at_name()? {
            let fault = format_args!("`<` starts no tag; as text it is written `&lt;`");
            self.repair(RepairKind::UnescapedMarkup, start, fault)?;
            return Ok(self.gather("<", handler)?);
        }
        cursor.at = start;
        match self.read_start_tag(cursor, Quotes::Exact) {
            Ok(tag) => self.open_element(tag, start, cursor, handler),
            Err(stop) => self.reread_start_tag(stop, start, cursor, handler),
        }
    }

    #[inline(always)]
    pub(super) fn read_start_tag(
        &mut self,
        cursor: &mut Cursor<'_>,
        quotes: Quotes,
    ) -> Step<StartTag> {
        cursor.at += 1;
        let name = cursor.name_start("an element's name")?..cursor.at;
        self.tag.written.clear();
        let is_empty = self
            .read_attributes(cursor, quotes)
            .map_err(|stop| self.blame_open_quote(stop, cursor.text))?;
        Ok(StartTag {
            symbol: self.names.symbol(cursor.text, name.start, name.end)?,
            is_empty,
            quotes,
        })
    }

    /// Opens the element whose start `tag` lies between `start` and the cursor.
    pub(super) fn open_element(
        &mut self,
        tag: StartTag,
        start: usize,
        cursor: &mut Cursor<'_>,
        handler: &mut impl Handler,
    ) -> Step {
        let (symbol, mut is_empty) = (tag.symbol, tag.is_empty);
        if !is_empty && self.names.symbols[symbol as usize].look_aheads > 0 {
            match self.read_doubtful(symbol, start, cursor, !self.tag.written.is_empty())? {
                Reading::Text => return self.address(start, cursor, handler),
                reading => is_empty = reading == Reading::Empty,
            }
        }

        // Nothing more is waited for, so from here on the tag may have effects.
        if tag.quotes == Quotes::Loose {
            self.report_bare_quotes(cursor.text)?;
        }
        self.flush_text(handler)?;
        if self.open.len() >= self.limits.depth {
            return Err(over_limit("elements nest too deeply", "depth", self.limits.depth).into());
        }
        let scope = self.names.scope();
        self.emit_start(symbol, start, cursor, handler)?;
        if is_empty {
            return Ok(self.close(scope, handler)?);
        }
        self.open.push(Open {
            symbol,
            scope,
            start: Start::Offset(start),
        });
        Ok(())
    }

    /// Finds the attributes and the end of the tag. Tells whether it ends with `/>`.
    #[inline(always)]
    fn read_attributes(&mut self, cursor: &mut Cursor<'_>, quotes: Quotes) -> Step<bool> {
        loop {
            let follows_space = cursor.spaces();
            match cursor.peek()? {
                b'>' => {
                    cursor.at += 1;
                    return Ok(false);
                }
                b'/' => {
                    cursor.at += 1;
                    cursor.expect(b'>', "`>` after `/`")?;
                    return Ok(true);
                }
                _ => {}
            }
            let name = cursor.name_start("an attribute or the end of the tag")?..cursor.at;
            if cursor.peek()? != b'=' {
                cursor.spaces();
            }
            cursor.expect(b'=', "`=` after an attribute's name")?;
            cursor.spaces();
            let quote @ (b'"' | b'\'') = cursor.peek()? else {
                return Err(cursor.expected("an attribute's value in quotes"));
            };
            cursor.at += 1;
            let start = cursor.at;
            cursor.at += chars::until_value_end(cursor.rest(), quote);
            let is_plain = cursor.peek()? == quote && quotes == Quotes::Exact;
            if quotes == Quotes::Loose {
                cursor.at = start;
                loose::skip_value(cursor, quote)?;
            } else if !is_plain {
                cursor.at += memchr::memchr(quote, cursor.rest()).ok_or(Stop::Incomplete)?;
            }
            self.check_attribute_count(self.tag.written.len() + 1)?;
            self.tag.written.push(Written {
                name,
                value: start..cursor.at,
                is_plain,
                follows_space,
            });
            cursor.at += 1;
        }
    }

    #[inline(always)]
    fn check_attribute_count(&self, count: usize) -> Result<()> {
        let most = self.limits.attributes;
        if count > most {
            let what = "an element has too many attributes";
            return Err(over_limit(what, "attributes", most));
        }
        Ok(())
    }

    #[cold]
    fn report_bare_quotes(&mut self, text: &str) -> Step {
        for index in 0..self.tag.written.len() {
            let Written { name, value, .. } = self.tag.written[index].clone();
            let quote = char::from(text.as_bytes()[value.end]);
            if let Some(at) = text[value.clone()].find(quote) {
                let fault =
                    format_args!("the value of `{}` holds a bare quote", Excerpt(&text[name]));
                self.repair(RepairKind::MalformedAttribute, value.start + at, fault)?;
            }
        }
        Ok(())
    }

    /// A syntax error after a value that holds a `<` most likely comes from a missing quote.
    #[cold]
    fn blame_open_quote(&self, stop: Stop, text: &str) -> Stop {
        match (&stop, self.tag.written.last()) {
            (Stop::FailedAt(..), Some(last)) if text[last.value.clone()].contains('<') => {
                let name = Excerpt(&text[last.name.clone()]);
                let message = format_args!("the value of `{name}` seems to lack its closing quote");
                malformed(last.value.start - 1, message)
            }
            _ => stop,
        }
    }

    fn emit_start(
        &mut self,
        element: u32,
        start: usize,
        cursor: &Cursor<'_>,
        handler: &mut impl Handler,
    ) -> Step {
        self.tag.fields.clear();
        self.tag.values.clear();
        let known = &self.names.symbols[element as usize];
        let (prefix, list) = (known.prefix, known.attribute_list);
        let mut has_namespaces = prefix != EMPTY;
        for index in 0..self.tag.written.len() {
            has_namespaces |= self.add_field(self.tag.written[index].clone(), list, cursor)?;
        }
        if list != NONE {
            has_namespaces |= self.add_defaults(list, start)?;
        }
        if has_namespaces {
            self.bind_namespaces(prefix, start, cursor.text)?;
        }
        let id = self.names.id(element, self.names.uri(prefix), handler)?;
        for field in &mut self.tag.fields {
            let uri = self.names.attribute_uri(field.symbol);
            field.id = self.names.id(field.symbol, uri, handler)?;
        }
        handler.start(id)?;
        for field in &self.tag.fields {
            handler.attribute(Attribute {
                name: field.id,
                value: self.tag.value(field, cursor.text),
                is_id: field.is_id,
            })?;
        }
        if self.tag.values.capacity() > super::LARGEST_KEPT_BUFFER {
            self.tag.values = String::new();
        }
        Ok(())
    }

    /// Adds a written attribute to the fields. Tells whether it has to do with namespaces.
    #[inline(always)]
    fn add_field(&mut self, written: Written, list: u32, cursor: &Cursor<'_>) -> Step<bool> {
        let at = written.name.start;
        let symbol = self.names.symbol(cursor.text, at, written.name.end)?;
        if !written.follows_space {
            let fault = format_args!("there is no space between two attributes");
            self.repair(RepairKind::MalformedAttribute, at, fault)?;
        }
        let declared = self.dtd.attribute_type(list, symbol);
        let known = &self.names.symbols[symbol as usize];
        let (prefix, role) = (known.prefix, known.role);
        let mut field = Field {
            symbol,
            id: NONE,
            at,
            value: written.value,
            in_source: true,
            is_id: declared == AttributeType::Id || role == Role::Id,
        };
        let has_spaces = || cursor.text.as_bytes()[field.value.clone()].contains(&b' ');
        if !written.is_plain
            || self.has_forbidden
            || declared != AttributeType::Text && has_spaces()
        {
            let mut values = mem::take(&mut self.tag.values);
            let start = values.len();
            self.attribute_value(cursor.part(field.value.start, field.value.end), &mut values)?;
            if declared != AttributeType::Text {
                let length = values.len();
                collapse_spaces(&mut values, start);
                if values.len() < length && self.must_not_rely_on(Declared::Attribute(list, symbol))
                {
                    self.not_standalone("spaces to drop from", &cursor.text[written.name.clone()]);
                }
            }
            (field.value, field.in_source) = (start..values.len(), false);
            self.tag.values = values;
        }
        if self.tag.field(&self.names, symbol).is_some() {
            self.repeated_attribute(&field, &cursor.text[written.name], cursor.text)?;
            return Ok(false);
        }
        self.names.symbols[symbol as usize].slot = self.tag.fields.len() as u32;
        self.tag.fields.push(field);
        Ok(prefix != EMPTY || role != Role::Plain)
    }

    #[cold]
    fn repeated_attribute(&mut self, again: &Field, name: &str, source: &str) -> Step {
        let first = self.tag.field(&self.names, again.symbol);
        let name = Excerpt(name);
        let fault = format_args!("the attribute `{name}` is given twice");
        if first.map(|first| self.tag.value(first, source)) != Some(self.tag.value(again, source)) {
            return Err(malformed(again.at, fault));
        }
        self.repair(RepairKind::MalformedAttribute, again.at, fault)
    }

    /// Adds the DTD's defaults to the fields. Tells whether there were any.
    fn add_defaults(&mut self, list: u32, at: usize) -> Step<bool> {
        let (mut added, written) = (0, self.tag.fields.len());
        for default in self.dtd.defaults(list) {
            if self.tag.field(&self.names, default.symbol).is_none() {
                let start = self.tag.values.len();
                self.tag.values.push_str(&default.value);
                let role = self.names.symbols[default.symbol as usize].role;
                let is_id = default.is_id || role == Role::Id;
                self.tag.add_implied(default.symbol, at, start, is_id);
                added += self.names.spelling(default.symbol).len() + default.value.len();
            }
        }
        for index in written..self.tag.fields.len() {
            let symbol = self.tag.fields[index].symbol;
            if self.must_not_rely_on(Declared::Attribute(list, symbol)) {
                self.not_standalone("the default of", &String::from(self.names.spelling(symbol)));
            }
        }
        self.check_attribute_count(self.tag.fields.len())?;
        self.charge(added, at)?;
        Ok(added > 0)
    }

    /// Applies the tag's declarations, and makes up those that its prefixes still lack.
    fn bind_namespaces(&mut self, element_prefix: u32, start: usize, source: &str) -> Step {
        if Names::is_xmlns(element_prefix) {
            let message = format_args!("an element cannot have the prefix `xmlns`");
            return Err(malformed(start, message));
        }
        for index in 0..self.tag.fields.len() {
            let field = &self.tag.fields[index];
            let Role::Declares(prefix) = self.names.symbols[field.symbol as usize].role else {
                continue;
            };
            let (uri, at) = (self.tag.value(field, source), field.at);
            if uri.is_empty() && prefix != EMPTY {
                let fault = format_args!("a prefix cannot be bound to an empty URI");
                self.repair(RepairKind::MalformedAttribute, at, fault)?;
                self.tag.fields[index].symbol = NONE;
            } else {
                self.names.bind(prefix, uri, at)?;
            }
        }
        self.tag.fields.retain(|field| field.symbol != NONE);

        self.require_prefix(element_prefix, start + 1)?;
        self.tag.prefixed.clear();
        for index in 0..self.tag.fields.len() {
            let Field { symbol, at, .. } = self.tag.fields[index];
            let prefix = self.names.symbols[symbol as usize].prefix;
            if prefix != EMPTY && !Names::is_xmlns(prefix) {
                self.require_prefix(prefix, at)?;
                self.tag.prefixed.push((self.names.uri(prefix), symbol));
            }
        }
        self.check_expanded_names(start)
    }

    fn require_prefix(&mut self, prefix: u32, at: usize) -> Step {
        if prefix == EMPTY || self.names.uri(prefix) != EMPTY {
            return Ok(());
        }
        let declaration = ["xmlns:", self.names.prefix_text(prefix)].concat();
        let text = &declaration["xmlns:".len()..];
        let shown = Excerpt(text);
        let fault = format_args!("the prefix `{shown}` is not declared");
        self.repair(RepairKind::UndeclaredPrefix, at, fault)?;
        let start = self.tag.values.len();
        names::push_likely_uri(text, &mut self.tag.values);
        self.names.bind(prefix, &self.tag.values[start..], at)?;
        let symbol = self.names.intern(&declaration, at)?;
        self.tag.add_implied(symbol, at, start, false);
        Ok(())
    }

    /// Two prefixes for one namespace must not make two attributes the same.
    fn check_expanded_names(&mut self, at: usize) -> Step {
        let (names, prefixed) = (&self.names, &mut self.tag.prefixed);
        let expanded = |&(uri, symbol): &(u32, u32)| (uri, names.local_name(symbol));
        crate::sort::sort_by_key(prefixed, expanded);
        for pair in prefixed.windows(2) {
            if expanded(&pair[0]) == expanded(&pair[1]) {
                let [one, other] = [0, 1].map(|index| Excerpt(names.spelling(pair[index].1)));
                let message = format_args!("`{one}` and `{other}` are the same attribute");
                return Err(malformed(at, message));
            }
        }
        Ok(())
    }

    pub(super) fn end_tag(&mut self, cursor: &mut Cursor<'_>, handler: &mut impl Handler) -> Step {
        self.read_end_tag(cursor, handler)?;
        Ok(self.close_innermost(handler)?)
    }

    pub(super) fn close_innermost(&mut self, handler: &mut impl Handler) -> Result<()> {
        self.flush_text(handler)?;
        let scope = self.open.pop().map_or(0, |open| open.scope);
        self.close(scope, handler)
    }

    fn read_end_tag(&mut self, cursor: &mut Cursor<'_>, handler: &mut impl Handler) -> Step {
        let start = cursor.at;
        cursor.at += 2;
        let name = cursor.name("an element's name")?;
        cursor.spaces();
        cursor.expect(b'>', "`>` to close the end tag")?;
        let shown = Excerpt(name);
        let Some(&open) = self.open[self.floor..].last() else {
            let message = format_args!("the end tag </{shown}> has no start tag");
            return Err(malformed(start, message));
        };
        if name == self.names.spelling(open.symbol) || self.close_voids(name, start, handler)? {
            return Ok(());
        }
        let expected = Excerpt(self.names.spelling(open.symbol));
        let mismatch = format_args!("the end tag </{shown}> does not match <{expected}>");
        if self.anchor.is_some() {
            return Err(malformed(start, mismatch));
        }
        let line = self.line_of(&open, cursor.text);
        let message = format_args!("{mismatch} (opened on line {line})");
        Err(malformed(start, message))
    }

    #[inline(always)]
    fn close(&mut self, scope: usize, handler: &mut impl Handler) -> Result<()> {
        self.names.leave(scope);
        if self.open.is_empty() {
            self.state = State::Epilog;
        }
        handler.end()
    }
}
