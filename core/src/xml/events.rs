//! What the parser tells its caller.

use crate::Result;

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
}
