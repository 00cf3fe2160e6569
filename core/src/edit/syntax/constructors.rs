//! The grammar of new nodes: literal XML with `{...}` in it, and forms such as `attribute name {...}`.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use super::parser::{Parser, SPACES, Wanted, over};
use super::{Constructor, Form, Term};
use crate::edit::names::{check_binding, is_forbidden};
use crate::edit::{fault, fault_with};
use crate::{NodeKind, Result};

/// Each name is looked up among the declarations in scope, one by one.
const MOST_DECLARATIONS: usize = 1000;

const COMPUTED: [(&str, NodeKind); 5] = [
    ("element", NodeKind::Element),
    ("attribute", NodeKind::Attribute),
    ("text", NodeKind::Text),
    ("comment", NodeKind::Comment),
    ("processing-instruction", NodeKind::ProcessingInstruction),
];

const ENTITIES: [(&str, char); 5] = [
    ("lt", '<'),
    ("gt", '>'),
    ("amp", '&'),
    ("quot", '"'),
    ("apos", '\''),
];

fn literal(at: u32, text: String) -> Term {
    let form = Form::Literal(text);
    Term { at, form }
}

fn node(kind: NodeKind, name: Option<Term>, parts: Vec<Term>) -> Box<Constructor> {
    Box::new(Constructor {
        kind,
        name,
        declarations: Vec::new(),
        parts,
    })
}

impl Parser<'_> {
    /// `None`, at any place, if no constructor starts here.
    pub(super) fn constructor(&mut self) -> Result<Option<Form>> {
        if self.rest.starts_with('<') {
            return self.direct().map(Some);
        }
        let Some(&(_, kind)) = COMPUTED.iter().find(|(word, _)| self.eat_words(word)) else {
            return Ok(None);
        };
        let name = match kind {
            NodeKind::Text | NodeKind::Comment => None,
            _ if self.eat("{") => Some(self.enclosed()?),
            _ => Some(literal(self.at(), self.name().into())),
        };
        self.skip_spaces();
        if !self.eat("{") {
            let is_computed = name.is_some_and(|name| !matches!(name.form, Form::Literal(_)));
            return if is_computed {
                Err(self.expected("`{`"))
            } else {
                Ok(None)
            };
        }
        let parts = alloc::vec![self.enclosed()?];
        Ok(Some(Form::Constructor(node(kind, name, parts))))
    }

    /// The rest of `{...}`.
    fn enclosed(&mut self) -> Result<Term> {
        self.skip_spaces();
        let (at, form) = (self.at(), Form::Sequence(Vec::new()));
        let term = match self.rest.starts_with('}') {
            true => Term { at, form },
            false => self.list(Wanted::Value)?,
        };
        self.expect("}").map(|()| term)
    }

    fn literal_name(&mut self) -> Result<(Term, &str)> {
        match (self.at(), self.name()) {
            (_, "") => Err(self.expected("a name")),
            (at, name) => Ok((literal(at, name.into()), name)),
        }
    }

    /// Takes the text up to `end`, and that too.
    fn until(&mut self, end: &str) -> Result<Term> {
        let (at, rest) = (self.at(), self.rest);
        let (text, after) = rest.split_at(rest.find(end).unwrap_or(rest.len()));
        self.rest = after;
        self.expect(end)?;
        let (mut lines, mut is_first) = (String::new(), true);
        for line in text.split('\r') {
            if !core::mem::take(&mut is_first) && !line.starts_with('\n') {
                lines.push('\n');
            }
            lines.push_str(line);
        }
        Ok(literal(at, lines))
    }

    fn direct(&mut self) -> Result<Form> {
        Ok(Form::Constructor(if self.eat("<!--") {
            node(NodeKind::Comment, None, alloc::vec![self.until("-->")?])
        } else if self.eat("<?") {
            let name = self.literal_name()?.0;
            if !self.rest.starts_with(SPACES) && !self.rest.starts_with("?>") {
                return Err(self.expected("a space or `?>`"));
            }
            let data = alloc::vec![self.until("?>")?];
            node(NodeKind::ProcessingInstruction, Some(name), data)
        } else {
            self.eat("<");
            self.element()?
        }))
    }

    fn element(&mut self) -> Result<Box<Constructor>> {
        let (name, outer) = (self.rest, self.namespaces.len());
        let (term, length) = self.literal_name().map(|(term, name)| (term, name.len()))?;
        let (name, mut element) = (
            &name[..length],
            node(NodeKind::Element, Some(term), Vec::new()),
        );
        while self.attribute(&mut element)? {}
        if !self.eat("/>") {
            if !self.eat(">") {
                return Err(self.expected("an attribute, `>` or `/>`"));
            }
            self.parts("</", &mut element.parts)?;
            let end = self.rest;
            if self.name() != name {
                self.rest = end;
                return Err(fault_with("XQST0118", "expected the end tag of `{}`", name));
            }
            self.expect(">")?;
        }
        self.namespaces.truncate(outer);
        Ok(element)
    }

    /// Takes the next attribute or declaration of a start tag, and says whether there was one.
    #[inline(never)]
    fn attribute(&mut self, element: &mut Constructor) -> Result<bool> {
        let has_space = self.rest.starts_with(SPACES);
        self.skip_spaces();
        let (at, start) = (self.at(), self.rest);
        let name = if has_space { self.name() } else { "" };
        if name.is_empty() {
            return Ok(false);
        }
        self.expect("=")?;
        self.skip_spaces();
        let Some(quote) = ["\"", "'"].into_iter().find(|quote| self.eat(quote)) else {
            return Err(self.expected("a quote"));
        };
        let mut parts = Vec::new();
        self.parts(quote, &mut parts)?;
        let Some(prefix) = name
            .strip_prefix("xmlns:")
            .or((name == "xmlns").then_some(""))
        else {
            let name = Some(literal(at, name.into()));
            let form = Form::Constructor(node(NodeKind::Attribute, name, parts));
            element.parts.push(Term { at, form });
            return Ok(true);
        };
        let end = core::mem::replace(&mut self.rest, start);
        let uri = match (parts.pop().map(|part| part.form), parts.is_empty()) {
            (None, _) => String::new(),
            (Some(Form::Literal(uri)), true) => uri,
            _ => return Err(fault("XQST0022", "a declaration cannot be computed")),
        };
        check_binding(prefix, &uri)?;
        if element.declarations.iter().any(|known| known.0 == prefix) {
            return Err(fault_with("XQST0071", "`{}` is declared twice", name));
        }
        if self.namespaces.len() >= MOST_DECLARATIONS {
            return Err(over(
                "has more namespaces in scope than the",
                MOST_DECLARATIONS,
            ));
        }
        self.namespaces.push((prefix.into(), uri.clone()));
        element.declarations.push((prefix.into(), uri));
        self.rest = end;
        Ok(true)
    }

    /// An element's content up to `</`, or an attribute's value up to its quote.
    fn parts(&mut self, end: &str, parts: &mut Vec<Term>) -> Result<()> {
        loop {
            self.characters(end, parts)?;
            if self.eat(end) {
                return Ok(());
            }
            let part = if self.eat("{") {
                self.enclosed()?
            } else if end == "</" && self.rest.starts_with('<') {
                self.nested(&Self::direct)?
            } else if self.rest.starts_with('}') {
                return Err(fault("XPST0003", "a `}` in text is written `}}`"));
            } else {
                return Err(self.expected(&["`", end, "`"].concat()));
            };
            parts.push(part);
        }
    }

    /// Adds a run of literal text, unless it only lays out the tags around it.
    #[inline(never)]
    fn characters(&mut self, end: &str, parts: &mut Vec<Term>) -> Result<()> {
        let (at, start, is_content) = (self.at(), self.rest, end == "</");
        let mut text = String::new();
        while let Some(next) = self.rest.chars().next() {
            let after = &self.rest[next.len_utf8()..];
            if is_content && self.eat("<![CDATA[") {
                if let Form::Literal(data) = self.until("]]>")?.form {
                    text += &data;
                }
            } else if next == '<' {
                break;
            } else if next == '&' {
                text.push(self.reference()?);
            } else if matches!(next, '{' | '}') || end.starts_with(next) {
                let Some(after_pair) = after.strip_prefix(next) else {
                    break;
                };
                text.push(next);
                self.rest = after_pair;
            } else {
                match next {
                    '\r' if after.starts_with('\n') => {}
                    '\t' | '\r' | '\n' if !is_content => text.push(' '),
                    '\r' => text.push('\n'),
                    _ => text.push(next),
                }
                self.rest = after;
            }
        }
        let source = &start[..start.len() - self.rest.len()];
        if !(text.is_empty() || is_content && source.trim_start_matches(SPACES).is_empty()) {
            parts.push(literal(at, text));
        }
        Ok(())
    }

    fn reference(&mut self) -> Result<char> {
        let (name, rest) = self.rest[1..].split_once(';').unwrap_or_default();
        let (digits, radix) = match name.strip_prefix("#x") {
            Some(digits) => (digits, 16),
            None => (name.strip_prefix('#').unwrap_or(""), 10),
        };
        let character = if !digits.is_empty() && digits.chars().all(|c| c.is_digit(radix)) {
            let character = u32::from_str_radix(digits, radix)
                .ok()
                .and_then(char::from_u32);
            let refused = || fault_with("XQST0090", "XML cannot hold the character &{};", name);
            character
                .filter(|&c| !is_forbidden(c))
                .ok_or_else(refused)?
        } else {
            let known = ENTITIES.iter().find(|known| known.0 == name);
            let refused = || fault("XPST0003", "an `&` in text is written `&amp;`");
            known.ok_or_else(refused)?.1
        };
        self.rest = rest;
        Ok(character)
    }
}
