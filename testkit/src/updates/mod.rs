//! Update statements as trees, and what the W3C's rules make of them, a primitive at a time.

mod apply;
mod evaluate;

use crate::oracle::Question;
use crate::tree::Tree;
use std::collections::BTreeSet;
use std::fmt::{self, Display, Formatter};

/// A statement, with all else that its result depends on but the document.
#[derive(Clone, Debug)]
pub struct Request {
    /// They are joined by commas.
    pub statements: Vec<Statement>,
    /// The mode, the namespaces and the variables. Its text is not used.
    pub settings: Question,
}

/// One update, or a loop of them. The strings are XPath.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum Statement {
    For(String, String, Vec<Statement>),
    /// The middle is `into`, `as first into`, `as last into`, `before` or `after`.
    Insert(Vec<Content>, &'static str, String),
    Delete(String),
    Replace(String, Vec<Content>),
    ReplaceValue(String, Vec<Content>),
    /// With the new name itself.
    Rename(String, String),
}

/// New nodes or values.
#[derive(Clone, Debug)]
pub enum Content {
    /// An expression.
    XPath(String),
    /// A name, declarations and parts. The attributes at the start are written in the tag.
    Element(String, Vec<(String, String)>, Vec<Vec<Content>>),
    /// A name and a value.
    Attribute(String, Vec<Content>),
    /// Literal text, which must be a whole part of an element and not beside another.
    Text(String),
    /// Its text.
    Comment(String),
    /// A target and data.
    Instruction(String, String),
}

/// What a request comes to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The new document.
    Xml(String),
    /// The code of each rule that it breaks.
    Faults(BTreeSet<&'static str>),
    /// The naive way would take too long.
    TooCostly,
}

impl Request {
    /// Applies it to `tree`.
    pub fn outcome(&self, tree: &Tree) -> Outcome {
        evaluate::run(self, tree).map_or(Outcome::TooCostly, apply::Draft::finish)
    }
}

fn list<T: Display>(items: &[T]) -> String {
    Vec::from_iter(items.iter().map(T::to_string)).join(", ")
}

fn one<T: Display>(items: &[T]) -> String {
    match items {
        [only] => only.to_string(),
        _ => format!("({})", list(items)),
    }
}

fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        '&' | '<' | '>' | '"' | '{' | '}' | '\t' | '\n' | '\r' => format!("&#{};", u32::from(c)),
        _ => c.into(),
    };
    text.chars().map(escape).collect()
}

impl Display for Request {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&list(&self.statements))
    }
}

impl Display for Statement {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::For(name, nodes, body) => {
                write!(f, "for ${name} in {nodes} return {}", one(body))
            }
            Self::Insert(new, place, target) => {
                write!(f, "insert nodes {} {place} {target}", one(new))
            }
            Self::Delete(target) => write!(f, "delete nodes {target}"),
            Self::Replace(target, new) => write!(f, "replace node {target} with {}", one(new)),
            Self::ReplaceValue(target, new) => {
                write!(f, "replace value of node {target} with {}", one(new))
            }
            Self::Rename(target, name) => write!(f, "rename node {target} as '{name}'"),
        }
    }
}

impl Display for Content {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (name, declarations, mut parts) = match self {
            Self::XPath(text) => return f.write_str(text),
            Self::Attribute(name, value) => {
                return write!(f, "attribute {name} {{{}}}", list(value));
            }
            Self::Text(text) => return f.write_str(&escaped(text)),
            Self::Comment(text) => return write!(f, "<!--{text}-->"),
            Self::Instruction(target, data) => return write!(f, "<?{target} {data}?>"),
            Self::Element(name, declarations, parts) => (name, declarations, &parts[..]),
        };
        write!(f, "<{name}")?;
        for (prefix, uri) in declarations {
            write!(
                f,
                " xmlns{}{prefix}='{uri}'",
                if prefix.is_empty() { "" } else { ":" }
            )?;
        }
        while let [first, rest @ ..] = parts
            && let [Self::Attribute(name, value)] = &first[..]
        {
            write!(f, " {name}=\"{{{}}}\"", list(value))?;
            parts = rest;
        }
        f.write_str(">")?;
        for part in parts {
            match &part[..] {
                [Self::XPath(_) | Self::Attribute(..)] | [] | [_, _, ..] => {
                    write!(f, "{{{}}}", list(part))?
                }
                [literal] => literal.fmt(f)?,
            }
        }
        write!(f, "</{name}>")
    }
}
