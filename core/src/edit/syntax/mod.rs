//! The text of a statement, and its tree.

mod constructors;
mod parser;

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use super::pending::Action;
use crate::xpath::{self, ast::Expr};
use crate::{Error, ErrorKind, NodeKind};

/// A prefix, which is empty for the default, and its namespace.
pub(super) type Binding = (String, String);

pub(crate) struct Program {
    pub text: String,
    pub(super) body: Term,
    pub(super) expressions: Vec<XPath>,
    pub(super) strict: bool,
    pub(super) namespaces: Vec<Binding>,
}

/// A statement or a value. The parser lets neither stand where the other belongs.
pub(super) struct Term {
    /// Its offset in the text.
    pub at: u32,
    pub form: Form,
}

pub(super) enum Form {
    Sequence(Vec<Term>),
    /// A variable's name, its nodes, and what is evaluated for each.
    For(String, Box<[Term; 2]>),
    /// An index into [`Program::expressions`].
    XPath(usize),
    Literal(String),
    Constructor(Box<Constructor>),
    /// Its target, and its new nodes, value or name.
    Update(Action, Box<[Term; 2]>),
}

pub(super) struct Constructor {
    pub kind: NodeKind,
    pub name: Option<Term>,
    pub declarations: Vec<Binding>,
    /// Spaces go between the values of one part, and not between parts.
    pub parts: Vec<Term>,
}

pub(super) struct XPath {
    pub at: u32,
    pub expr: Expr,
    pub default_namespace: Option<String>,
    /// The loop, counted from the outermost, whose node `expr` has been rewritten to take as its context.
    pub context: Option<usize>,
    /// The loops whose variables are left in `expr`.
    pub bound: Vec<usize>,
}

impl Program {
    /// Gives a fault of the statement its place, unless it has one.
    pub(super) fn place(&self, at: u32, error: Error) -> Error {
        match (error.kind(), error.position()) {
            (ErrorKind::Query | ErrorKind::Limit, None) => {
                error.at(xpath::position(&self.text, at as usize))
            }
            _ => error,
        }
    }
}
