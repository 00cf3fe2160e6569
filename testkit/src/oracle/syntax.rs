//! The grammar of XPath 1.0, one function to a production, with nothing rewritten.

use super::Refusal;
use crate::tree::AXES;

#[derive(Debug)]
pub(super) enum Term<'q> {
    Binary(&'q str, Box<Self>, Box<Self>),
    Minus(Box<Self>),
    Literal(&'q str),
    Number(f64),
    Variable(&'q str),
    Call(&'q str, Vec<Self>),
    Root,
    Context,
    Filter(Box<Self>, Box<Self>),
    Step {
        from: Box<Self>,
        hierarchy: Option<&'q str>,
        axis: &'q str,
        test: Test<'q>,
        predicates: Vec<Self>,
    },
}

#[derive(Debug)]
pub(super) enum Test<'q> {
    /// `name`, `p:name`, `p:*` or `*`.
    Name(&'q str),
    /// `node`, `text`, `comment` or `processing-instruction`, and the target asked for.
    Kind(&'q str, Option<&'q str>),
}

const KINDS: [&str; 4] = ["node", "text", "comment", "processing-instruction"];
const LEVELS: [&[&str]; 6] = [
    &["or"],
    &["and"],
    &["=", "!="],
    &["<", "<=", ">", ">="],
    &["+", "-"],
    &["*", "div", "mod"],
];

fn is_name(token: &str) -> bool {
    token.starts_with(|c: char| c.is_alphabetic() || c == '_')
}

fn is_number(token: &str) -> bool {
    let digits = token.strip_prefix('.').unwrap_or(token);
    digits.starts_with(|c: char| c.is_ascii_digit())
}

fn is_literal(token: &str) -> bool {
    token.len() > 1 && token.starts_with(['\'', '"'])
}

/// Splits a query into tokens, each with the white space after it.
pub(crate) fn tokens(query: &str) -> Vec<&str> {
    let run = |text: &str, part: fn(char) -> bool| text.find(|c| !part(c)).unwrap_or(text.len());
    let name = |text: &str| run(text, |c| c.is_alphanumeric() || "_-.".contains(c));
    let mut tokens = Vec::new();
    let mut rest = query.trim_start();
    while let Some(first) = rest.chars().next() {
        let length = if is_literal(rest) {
            rest[1..].find(first).map_or(1, |end| end + 2)
        } else if is_number(rest) {
            run(rest, |c| c.is_ascii_digit() || c == '.')
        } else if is_name(rest) {
            let prefix = name(rest);
            match rest[prefix..].strip_prefix(':') {
                Some(local) if is_name(local) => prefix + 1 + name(local),
                Some(local) if local.starts_with('*') => prefix + 2,
                _ => prefix,
            }
        } else if ["//", "::", "..", "!=", "<=", ">="]
            .iter()
            .any(|pair| rest.starts_with(pair))
        {
            2
        } else {
            first.len_utf8()
        };
        let after = rest[length..].trim_start();
        tokens.push(&rest[..rest.len() - after.len()]);
        rest = after;
    }
    tokens
}

pub(super) fn parse(query: &str) -> Result<Term<'_>, Refusal> {
    let mut parser = Parser {
        tokens: tokens(query),
        at: 0,
    };
    let term = parser.binary(0)?;
    parser.expect("")?;
    Ok(term)
}

struct Parser<'q> {
    tokens: Vec<&'q str>,
    at: usize,
}

fn any_node<'q>(from: Term<'q>, hierarchy: Option<&'q str>, axis: &'q str) -> Term<'q> {
    Term::Step {
        from: Box::new(from),
        hierarchy,
        axis,
        test: Test::Kind("node", None),
        predicates: Vec::new(),
    }
}

impl<'q> Parser<'q> {
    fn peek(&self, ahead: usize) -> &'q str {
        (self.tokens.get(self.at + ahead)).map_or("", |token| token.trim_end())
    }

    fn take(&mut self) -> &'q str {
        let token = self.peek(0);
        self.at += 1;
        token
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.peek(0) == token;
        self.at += usize::from(found);
        found
    }

    fn expect(&mut self, token: &str) -> Result<(), Refusal> {
        self.eat(token).then_some(()).ok_or(Refusal::Invalid)
    }

    fn binary(&mut self, level: usize) -> Result<Term<'q>, Refusal> {
        let Some(operators) = LEVELS.get(level) else {
            return self.unary();
        };
        let mut left = self.binary(level + 1)?;
        while operators.contains(&self.peek(0)) {
            left = Term::Binary(self.take(), left.into(), self.binary(level + 1)?.into());
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<Term<'q>, Refusal> {
        if self.eat("-") {
            return Ok(Term::Minus(self.unary()?.into()));
        }
        let mut left = self.path()?;
        while self.eat("|") {
            left = Term::Binary("|", left.into(), self.path()?.into());
        }
        Ok(left)
    }

    fn path(&mut self) -> Result<Term<'q>, Refusal> {
        let starts_step = |token| is_name(token) || [".", "..", "@", "*", "{"].contains(&token);
        let mut term = if self.peek(0) == "/" && !starts_step(self.peek(1)) {
            self.take();
            return Ok(Term::Root);
        } else if self.peek(0).starts_with('/') {
            Term::Root
        } else if let Some(mut term) = self.primary()? {
            for predicate in self.predicates()? {
                term = Term::Filter(term.into(), predicate.into());
            }
            term
        } else {
            self.step(Term::Context)?
        };
        while self.peek(0).starts_with('/') {
            if self.take() == "//" {
                term = any_node(term, None, "descendant-or-self");
            }
            term = self.step(term)?;
        }
        Ok(term)
    }

    fn primary(&mut self) -> Result<Option<Term<'q>>, Refusal> {
        let token = self.take();
        Ok(Some(if token == "(" {
            let term = self.binary(0)?;
            self.expect(")")?;
            term
        } else if token == "$" {
            Term::Variable(self.take())
        } else if is_literal(token) {
            Term::Literal(&token[1..token.len() - 1])
        } else if is_number(token) {
            Term::Number(token.parse().map_err(|_| Refusal::Invalid)?)
        } else if is_name(token) && !KINDS.contains(&token) && self.eat("(") {
            let mut arguments = Vec::new();
            while !self.eat(")") {
                if !arguments.is_empty() {
                    self.expect(",")?;
                }
                arguments.push(self.binary(0)?);
            }
            Term::Call(token, arguments)
        } else {
            self.at -= 1;
            return Ok(None);
        }))
    }

    fn step(&mut self, from: Term<'q>) -> Result<Term<'q>, Refusal> {
        let hierarchy = self.eat("{").then(|| self.take());
        if hierarchy.is_some() {
            self.expect("}")?;
        }
        let mut axis = "child";
        if self.eat(".") {
            return Ok(any_node(from, hierarchy, "self"));
        } else if self.eat("..") {
            return Ok(any_node(from, hierarchy, "parent"));
        } else if self.eat("@") {
            axis = "attribute";
        } else if AXES.contains(&self.peek(0)) && self.peek(1) == "::" {
            axis = self.take();
            self.take();
        }
        let name = self.take();
        let test = if KINDS.contains(&name) && self.eat("(") {
            let has_target = name == "processing-instruction" && is_literal(self.peek(0));
            let target = has_target.then(|| self.take());
            self.expect(")")?;
            Test::Kind(name, target.map(|quoted| &quoted[1..quoted.len() - 1]))
        } else if is_name(name) || name == "*" {
            Test::Name(name)
        } else {
            return Err(Refusal::Invalid);
        };
        Ok(Term::Step {
            from: from.into(),
            hierarchy,
            axis,
            test,
            predicates: self.predicates()?,
        })
    }

    fn predicates(&mut self) -> Result<Vec<Term<'q>>, Refusal> {
        let mut predicates = Vec::new();
        while self.eat("[") {
            predicates.push(self.binary(0)?);
            self.expect("]")?;
        }
        Ok(predicates)
    }
}
