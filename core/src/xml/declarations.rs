//! A DTD's declarations as they were read, for a validator. Nothing here has been checked but syntax.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use super::Interner;
use crate::Position;

/// Where a declaration starts.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    pub position: Position,
    /// The position is in the external subset's file.
    pub is_in_file: bool,
    /// It is in that file or in a parameter entity, so a standalone document must not rely on it.
    pub is_external: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Content {
    Empty,
    Any,
    Mixed,
    Elements,
}

/// A content model is a list of these in postfix order, so that nothing recurses on its depth.
#[derive(Clone, Copy)]
pub(crate) enum Term {
    Name(u32),
    /// These two join the last two operands.
    Sequence,
    Choice,
    Optional,
    OneOrMore,
}

pub(crate) struct ElementDeclaration {
    pub name: u32,
    pub content: Content,
    pub model: Vec<Term>,
    pub origin: Origin,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum AttributeType {
    Text,
    Id,
    Reference,
    References,
    Entity,
    Entities,
    Token,
    Tokens,
    Notation,
    Enumeration,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Presence {
    Required,
    /// With a default, or `#IMPLIED`.
    Optional,
    Fixed,
}

pub(crate) struct AttributeDeclaration {
    pub element: u32,
    pub name: u32,
    pub kind: AttributeType,
    /// The values or notations that its type lists.
    pub choices: Vec<u32>,
    pub presence: Presence,
    pub default: Option<Box<str>>,
    /// No earlier declaration overrides it.
    pub is_binding: bool,
    pub origin: Origin,
}

pub(crate) struct UnparsedEntity {
    pub name: u32,
    pub notation: u32,
    pub origin: Origin,
}

#[derive(Default)]
pub(crate) struct Declarations {
    /// All numbers here stand for these names.
    pub names: Interner,
    /// What the DOCTYPE calls the root element.
    pub root: Option<Box<str>>,
    pub is_standalone: bool,
    pub elements: Vec<ElementDeclaration>,
    pub attributes: Vec<AttributeDeclaration>,
    pub notations: Vec<(u32, Origin)>,
    pub unparsed: Vec<UnparsedEntity>,
    /// All that validity depends on, as an external subset that uses no parameter entity.
    pub text: String,
}
