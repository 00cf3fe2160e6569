//! What the parser tells its caller.

use alloc::vec::Vec;

use super::{Declarations, Fault};
use crate::{Position, Result};

/// Names one (spelling, namespace URI) pair. Ids count up from 0 in order of first use, and
/// elements, attributes and processing instruction targets share them.
pub(crate) type NameId = u32;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Name<'a> {
    /// As the document writes it, with the prefix.
    pub qualified: &'a str,
    /// Empty for no namespace. A prefix always has one: where the document declares none, the
    /// parser makes up a declaration and reports it among the element's attributes.
    pub uri: &'a str,
}

/// An attribute or a namespace declaration. Declarations are named `xmlns` or `xmlns:p`, in the
/// namespace `http://www.w3.org/2000/xmlns/`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Attribute<'a> {
    pub name: NameId,
    pub value: &'a str,
    /// The DTD gives it the type ID, or it is `xml:id`.
    pub is_id: bool,
}

/// Receives the XPath data model in document order. No string holds a NUL.
pub(crate) trait Handler {
    /// Introduces the next [`NameId`], before its first use.
    fn name(&mut self, name: Name<'_>) -> Result<()>;
    /// Opens an element. Its attributes follow: the source's in order, the DTD's defaults, then
    /// made-up declarations. All their names are introduced before this call.
    fn start(&mut self, name: NameId) -> Result<()>;
    fn attribute(&mut self, attribute: Attribute<'_>) -> Result<()>;
    fn end(&mut self) -> Result<()>;
    /// A piece of a text node, never empty. Pieces that follow each other make one node.
    fn text(&mut self, piece: &str) -> Result<()>;
    fn comment(&mut self, text: &str) -> Result<()>;
    fn instruction(&mut self, target: NameId, data: &str) -> Result<()>;

    /// Whoever validates the events.
    #[inline(always)]
    fn observer(&mut self) -> Option<&mut dyn Observer> {
        None
    }
}

/// Markup that leaves no trace in the data model, but is not valid everywhere.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Markup {
    Entity,
    /// A reference to a character or to a predefined entity.
    Character,
    Cdata,
}

/// Receives what validation needs beside the data model.
pub(crate) trait Observer {
    /// The last token has ended, and the next is at this offset of the piece being parsed. The
    /// offset is not exact within an entity, where it is that of the reference.
    fn locate(&mut self, offset: usize, is_exact: bool) -> Result<()>;
    /// The offsets since the last call were in `piece`, which begins at `start`.
    fn place(&mut self, start: Position, piece: &[u8]);
    /// Comes once, before the root element.
    fn declarations(&mut self, declarations: Declarations) -> Result<()>;
    /// The first of `count` faults that the parser found. One with no position is of the last token.
    fn faults(&mut self, first: Vec<Fault>, count: u64) -> Result<()>;
    fn markup(&mut self, markup: Markup) -> Result<()>;
    /// Whether text might be a fault here. It then comes at once, to be placed exactly.
    fn minds_text(&self) -> bool;
}
