//! The grammar of statements, by recursive descent.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::{Binding, Form, Program, Term, XPath};
use crate::edit::pending::Action;
use crate::edit::{fault, fault_with};
use crate::plan::{visit, with_context_for};
use crate::xpath::{self, Embedding, ast::Expr, plain_name};
use crate::{Error, ErrorKind, Limits, Result};

pub(super) const SPACES: [char; 4] = [' ', '\t', '\r', '\n'];

/// A term takes about twice the stack of a level of XPath.
const LEVELS_PER_TERM: usize = 2;

/// How each update begins. Longer spellings come before their prefixes.
const VERBS: [(&str, Action); 7] = [
    ("insert node", Action::InsertInto),
    ("insert nodes", Action::InsertInto),
    ("delete node", Action::Delete),
    ("delete nodes", Action::Delete),
    ("replace value of node", Action::ReplaceValue),
    ("replace node", Action::ReplaceNode),
    ("rename node", Action::Rename),
];

const PLACES: [(&str, Action); 5] = [
    ("into", Action::InsertInto),
    ("as first into", Action::InsertFirst),
    ("as last into", Action::InsertLast),
    ("before", Action::InsertBefore),
    ("after", Action::InsertAfter),
];

/// The codes of XPath's errors, by their wording. The rest are errors of syntax.
const XPATH_CODES: [(&str, &str); 4] = [
    ("there is no function", "XPST0017"),
    (", but is given a", "XPTY0004"),
    (", but is given", "XPST0017"),
    ("is not bound", "XPST0081"),
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    Update,
    Value,
}

pub(super) struct Parser<'a> {
    text: &'a str,
    pub rest: &'a str,
    strict: bool,
    limits: &'a Limits,
    /// The caller's, then those of the open constructors.
    pub namespaces: Vec<Binding>,
    /// The variables of the open loops.
    loops: Vec<&'a str>,
    levels: usize,
    expressions: Vec<XPath>,
}

impl Program {
    pub(crate) fn parse(
        text: &str,
        strict: bool,
        namespaces: &[Binding],
        limits: &Limits,
    ) -> Result<Self> {
        let mut parser = Parser {
            text,
            rest: text,
            strict,
            limits,
            namespaces: namespaces.into(),
            loops: Vec::new(),
            levels: 0,
            expressions: Vec::new(),
        };
        let body = parser.statement();
        let body = body.map_err(|error| error.at(xpath::position(text, parser.at() as usize)))?;
        Ok(Self {
            text: text.into(),
            body,
            expressions: parser.expressions,
            strict,
            namespaces: namespaces.into(),
        })
    }
}

impl<'a> Parser<'a> {
    fn statement(&mut self) -> Result<Term> {
        let most = self.limits.query_length.min(u32::MAX as usize);
        if self.text.len() > most {
            return Err(over("is longer than the query_length", most));
        }
        let body = self.list(Wanted::Update)?;
        match self.rest {
            "" => Ok(body),
            _ => Err(self.expected("`,` or the end")),
        }
    }

    pub(super) fn at(&self) -> u32 {
        (self.text.len() - self.rest.len()) as u32
    }

    pub(super) fn skip_spaces(&mut self) {
        self.rest = self.rest.trim_start_matches(SPACES);
    }

    /// Takes `token` if it comes at once.
    pub(super) fn eat(&mut self, token: &str) -> bool {
        let rest = self.rest.strip_prefix(token);
        rest.map(|rest| self.rest = rest).is_some()
    }

    /// Takes `token`, after any spaces.
    pub(super) fn expect(&mut self, token: &str) -> Result<()> {
        self.skip_spaces();
        match self.eat(token) {
            true => Ok(()),
            false => Err(self.expected(&["`", token, "`"].concat())),
        }
    }

    /// Takes all of the words, with the spaces around them, or nothing.
    pub(super) fn eat_words(&mut self, words: &str) -> bool {
        let mut rest = self.rest.trim_start_matches(SPACES);
        for word in words.split(' ') {
            if plain_name(rest) != word {
                return false;
            }
            rest = rest[word.len()..].trim_start_matches(SPACES);
        }
        self.rest = rest;
        true
    }

    fn expect_word(&mut self, word: &str) -> Result<()> {
        match self.eat_words(word) {
            true => Ok(()),
            false => Err(self.expected(&["`", word, "`"].concat())),
        }
    }

    fn eat_one_of(&mut self, choices: &[(&str, Action)]) -> Option<Action> {
        let found = choices.iter().find(|(words, _)| self.eat_words(words));
        found.map(|(_, action)| *action)
    }

    /// Takes `name` or `prefix:name`, or nothing.
    pub(super) fn name(&mut self) -> &'a str {
        let mut length = plain_name(self.rest).len();
        if let Some(after) = self.rest[length..].strip_prefix(':')
            && length > 0
            && !plain_name(after).is_empty()
        {
            length += 1 + plain_name(after).len();
        }
        let name;
        (name, self.rest) = self.rest.split_at(length);
        name
    }

    #[cold]
    pub(super) fn expected(&self, what: &str) -> Error {
        let message = |end| ["expected ", what, ", but ", end].concat();
        let Some(first) = self.rest.chars().next() else {
            return fault("XPST0003", &message("the statement ends"));
        };
        let found = match plain_name(self.rest) {
            "" if first.is_control() => &format!("U+{:04X}", u32::from(first)),
            "" => &self.rest[..first.len_utf8()],
            name => name,
        };
        fault_with("XPST0003", &message("found `{}`"), found)
    }

    /// Parses one level further down.
    pub(super) fn nested(&mut self, parse: &dyn Fn(&mut Self) -> Result<Form>) -> Result<Term> {
        let (at, most) = (self.at(), self.limits.query_nesting);
        if self.levels + LEVELS_PER_TERM > most {
            return Err(over("nests deeper than the query_nesting", most));
        }
        self.levels += LEVELS_PER_TERM;
        let form = parse(self)?;
        self.levels -= LEVELS_PER_TERM;
        Ok(Term { at, form })
    }

    /// One or more, with commas between.
    pub(super) fn list(&mut self, wanted: Wanted) -> Result<Term> {
        let first = self.single(wanted)?;
        if !self.rest.starts_with(',') {
            return Ok(first);
        }
        let (at, mut all) = (first.at, alloc::vec![first]);
        while self.eat(",") {
            all.push(self.single(wanted)?);
        }
        let form = Form::Sequence(all);
        Ok(Term { at, form })
    }

    /// Takes the spaces around it too.
    fn single(&mut self, wanted: Wanted) -> Result<Term> {
        self.skip_spaces();
        let term = self.nested(&|parser| parser.form(wanted))?;
        self.skip_spaces();
        Ok(term)
    }

    fn form(&mut self, wanted: Wanted) -> Result<Form> {
        let (start, known) = (self.rest, self.expressions.len());
        if self.eat("(") {
            self.skip_spaces();
            if self.eat(")") {
                return Ok(Form::Sequence(Vec::new()));
            }
            let inner = self.list(wanted)?;
            self.expect(")")?;
            if !matches!(inner.form, Form::XPath(_)) {
                return Ok(inner.form);
            }
            // The parentheses were XPath's own, and more of it may follow.
            self.expressions.truncate(known);
        } else if self.sees_for() {
            return self.loop_from_variable(wanted);
        } else if let Some(action) = self.eat_one_of(&VERBS) {
            if wanted == Wanted::Update {
                return self.update(action);
            }
            self.rest = start;
            return Err(fault("XUST0001", "an update cannot stand for a value"));
        } else if wanted == Wanted::Update {
            return Err(self.expected(
                "`insert node`, `delete node`, `replace node`, `replace value of node`, \
                 `rename node` or `for`",
            ));
        } else if let Some(constructor) = self.constructor()? {
            return Ok(constructor);
        }
        self.rest = start;
        self.xpath()
    }

    /// Takes `for` if a variable follows it.
    fn sees_for(&mut self) -> bool {
        let start = self.rest;
        let found = self.eat_words("for") && self.rest.starts_with('$');
        if !found {
            self.rest = start;
        }
        found
    }

    fn loop_from_variable(&mut self, wanted: Wanted) -> Result<Form> {
        self.expect("$")?;
        let name = self.name();
        if name.is_empty() {
            return Err(self.expected("a variable's name"));
        }
        self.expect_word("in")?;
        let nodes = self.single(Wanted::Value)?;
        self.loops.push(name);
        let body = if self.eat(",") || self.sees_for() {
            self.nested(&|parser| parser.loop_from_variable(wanted))?
        } else {
            self.expect_word("return")?;
            self.single(wanted)?
        };
        self.loops.pop();
        Ok(Form::For(name.into(), Box::new([nodes, body])))
    }

    fn update(&mut self, action: Action) -> Result<Form> {
        let first = self.single(Wanted::Value)?;
        let (action, terms) = match action {
            Action::InsertInto => {
                let Some(action) = self.eat_one_of(&PLACES) else {
                    let places = "`into`, `as first into`, `as last into`, `before` or `after`";
                    return Err(self.expected(places));
                };
                (action, [self.single(Wanted::Value)?, first])
            }
            Action::Delete => {
                let (at, form) = (first.at, Form::Sequence(Vec::new()));
                (action, [first, Term { at, form }])
            }
            _ => {
                self.expect_word(if action == Action::Rename {
                    "as"
                } else {
                    "with"
                })?;
                (action, [first, self.single(Wanted::Value)?])
            }
        };
        Ok(Form::Update(action, Box::new(terms)))
    }

    #[inline(never)]
    fn xpath(&mut self) -> Result<Form> {
        let at = self.at();
        let embedding = Embedding {
            start: at as usize,
            levels: self.levels,
            node_variables: &self.loops,
        };
        let (text, namespaces) = (self.text, &self.namespaces);
        let parsed = xpath::parse_embedded(text, self.strict, namespaces, self.limits, embedding);
        let (mut expr, length) = parsed.map_err(with_code)?;
        self.rest = &text[length..];
        let mut bound = Vec::new();
        visit(&expr, &mut |part| {
            if let Expr::NodeVariable(name) = part {
                let level = self.loops.iter().rposition(|known| known == name);
                bound.extend(level.filter(|level| !bound.contains(level)));
            }
        });
        let mut context = None;
        if let Some(&innermost) = bound.iter().max()
            && let Some(rewritten) = with_context_for(&expr, self.loops[innermost])
        {
            (expr, context) = (rewritten, Some(innermost));
            bound.retain(|&level| level != innermost);
        }
        let default = namespaces.iter().rfind(|(prefix, _)| prefix.is_empty());
        self.expressions.push(XPath {
            at,
            expr,
            default_namespace: default.map(|(_, uri)| String::clone(uri)),
            context,
            bound,
        });
        Ok(Form::XPath(self.expressions.len() - 1))
    }
}

#[cold]
pub(super) fn over(what: &str, most: usize) -> Error {
    let message = format!("the statement {what} limit of {most}");
    Error::new(ErrorKind::Limit, message)
}

#[cold]
fn with_code(error: Error) -> Error {
    let (ErrorKind::Query, Some(position)) = (error.kind(), error.position()) else {
        return error;
    };
    let found = (XPATH_CODES.iter()).find(|(words, _)| error.message().contains(words));
    let code = found.map_or("XPST0003", |(_, code)| code);
    Error::new(ErrorKind::Query, [code, ": ", error.message()].concat()).at(position)
}
