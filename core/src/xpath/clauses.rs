//! Reads declarations: expressions between keywords, as in `PATH by EXPR, EXPR`.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::ast::{Axis, Expr, Function, Start, Type};
use super::parser::{Embedding, check_length, parse_embedded};
use super::scanner::{Scanner, plain_name};
use super::{hints, position, visit};
use crate::{Error, ErrorKind, Limits, Result};

/// An expression of a declaration, with its spelling.
pub(crate) type Clause<'a> = (Expr, &'a str);

pub(crate) struct Clauses<'a> {
    text: &'a str,
    scanner: Scanner<'a>,
    strict: bool,
    namespaces: &'a [(String, String)],
    limits: Limits,
}

impl<'a> Clauses<'a> {
    pub(crate) fn new(
        text: &'a str,
        strict: bool,
        namespaces: &'a [(String, String)],
        limits: Limits,
    ) -> Result<Self> {
        check_length(text, &limits)?;
        Ok(Self {
            text,
            scanner: Scanner::new(text),
            strict,
            namespaces,
            limits,
        })
    }

    fn offset(&self) -> usize {
        self.text.len() - self.scanner.rest().len()
    }

    /// Takes a keyword or a sign, if it is next.
    pub(crate) fn eat(&mut self, token: &str) -> bool {
        let word = plain_name(self.scanner.rest());
        (word.is_empty() || word == token) && self.scanner.eat(token)
    }

    pub(crate) fn expect(&mut self, token: &str) -> Result<()> {
        match self.eat(token) {
            true => Ok(()),
            false => Err(hints::expected(self.scanner, &format!("`{token}`"))),
        }
    }

    /// Takes `NAME:`.
    #[cfg(feature = "hierarchies")]
    pub(crate) fn label(&mut self) -> Result<&'a str> {
        match self.scanner.advance(plain_name(self.scanner.rest()).len()) {
            "" => Err(hints::expected(self.scanner, "a name")),
            name => self.expect(":").map(|()| name),
        }
    }

    pub(crate) fn end(&self) -> Result<()> {
        match self.scanner.rest() {
            "" => Ok(()),
            _ => Err(hints::expected(self.scanner, "the end")),
        }
    }

    /// Takes an expression in which `fault` finds nothing wrong.
    fn checked(&mut self, fault: fn(&Expr) -> Option<&'static str>) -> Result<Clause<'a>> {
        let start = self.offset();
        let embedding = Embedding {
            start,
            levels: 0,
            node_variables: &[],
        };
        let (strict, namespaces) = (self.strict, self.namespaces);
        let (expr, end) = parse_embedded(self.text, strict, namespaces, &self.limits, embedding)?;
        self.scanner = Scanner::starting_at(self.text, end);
        let spelling = self.text[start..end].trim_end();
        let (mut has_variable, mut has_hierarchy) = (false, false);
        visit(&expr, &mut |part| {
            has_variable |= matches!(part, Expr::Variable(_));
            has_hierarchy |= matches!(part, Expr::Path(_, steps) if steps.iter().any(|it| it.hierarchy.is_some()));
        });
        let fault = (has_hierarchy
            .then_some("has a step in a hierarchy")
            .or_else(|| fault(&expr)))
        .or(has_variable.then_some("has a variable"));
        match (expr
            .names_row()
            .then_some("has no row for current() to name"))
        .or(fault)
        {
            None => Ok((expr, spelling)),
            Some(fault) => {
                let message = format!("`{}` {fault}", hints::shortened(spelling));
                Err(Error::new(ErrorKind::Query, message).at(position(self.text, start)))
            }
        }
    }

    /// Takes an expression that gives nodes, and has no variable.
    pub(crate) fn path(&mut self) -> Result<Clause<'a>> {
        self.checked(|expr| (expr.result_type() != Type::Nodes).then_some("gives no nodes"))
    }

    /// Takes any expression that has no variable.
    #[cfg(feature = "versions")]
    pub(crate) fn expression(&mut self) -> Result<Clause<'a>> {
        self.checked(|_| None)
    }

    /// Takes an expression that reads only its context's own subtree, and has no variable.
    pub(crate) fn key(&mut self) -> Result<Clause<'a>> {
        self.checked(|expr| {
            (!expr.stays_in_subtree()).then_some("reads outside the node's subtree")
        })
    }

    /// Takes one or more keys, with commas between them.
    pub(crate) fn keys(&mut self) -> Result<Vec<Clause<'a>>> {
        let mut keys = alloc::vec![self.key()?];
        while self.eat(",") {
            keys.push(self.key()?);
        }
        Ok(keys)
    }
}

impl Expr {
    /// Whether it reads only the context node and what is inside it.
    pub(crate) fn stays_in_subtree(&self) -> bool {
        depth_reached(self, 0).is_some()
    }
}

/// From contexts that are at least `depth` levels down a subtree: how far down the expression's nodes
/// are at least. `None` if it may read outside.
fn depth_reached(expr: &Expr, depth: u32) -> Option<u32> {
    let least = |parts: &mut dyn Iterator<Item = &Expr>, depth: u32| {
        let mut least = u32::MAX;
        for part in parts {
            least = least.min(depth_reached(part, depth)?);
        }
        Some(least)
    };
    match expr {
        Expr::Literal(_) | Expr::Number(_) | Expr::Variable(_) => Some(depth),
        Expr::Call(
            Function::Id | Function::Lang | Function::Current | Function::CurrentGroup,
            _,
        ) => None,
        Expr::Or(parts) | Expr::And(parts) | Expr::Union(parts) | Expr::Call(_, parts) => {
            least(&mut parts.iter(), depth)
        }
        Expr::Compare(_, left, right) => least(&mut [&**left, right].into_iter(), depth),
        Expr::Arithmetic(first, rest) => least(
            &mut rest.iter().map(|part| &part.1).chain([&**first]),
            depth,
        ),
        Expr::Negate(operand) => depth_reached(operand, depth),
        Expr::Filter(nodes, predicates) => {
            let depth = depth_reached(nodes, depth)?;
            least(&mut predicates.iter(), depth).map(|_| depth)
        }
        Expr::Path(start, steps) => {
            let mut depth = match start {
                Start::Root => return None,
                Start::Context => depth,
                Start::Nodes(nodes) => depth_reached(nodes, depth)?,
            };
            for step in steps {
                depth = match step.axis {
                    _ if step.hierarchy.is_some() => return None,
                    Axis::Itself | Axis::DescendantOrSelf => depth,
                    Axis::Child | Axis::Descendant | Axis::Attribute => depth.saturating_add(1),
                    Axis::Parent => depth.checked_sub(1)?,
                    Axis::FollowingSibling | Axis::PrecedingSibling if depth > 0 => depth,
                    _ => return None,
                };
                least(&mut step.predicates.iter(), depth)?;
            }
            Some(depth)
        }
        #[cfg(feature = "edit")]
        Expr::NodeVariable(_) => None,
    }
}
