//! What a statement comes to: splices on the line of tags, and edits of start tags.
//!
//! Conflicts and namespaces are settled by now, so applying these needs no knowledge of the language.

use alloc::string::String;
use alloc::vec::Vec;

use crate::graph::Item;
use crate::ids::{ColumnId, IdRange, Pos};

/// An index into [`Changes::names`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct NewName(pub u32);

/// A stretch of [`Changes::text`].
#[derive(Clone, Copy)]
pub(crate) struct NewText {
    pub start: u32,
    pub end: u32,
}

/// An attribute, or a declaration named as the parser names them.
#[derive(Clone, Copy)]
pub(crate) struct NewAttribute {
    pub name: NewName,
    pub value: NewText,
    pub is_id: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Token {
    Start(NewName),
    /// Comes right after a start or another attribute.
    Attribute(NewAttribute),
    End,
    /// It may be empty, or lie beside other text, new or old, with which it makes one node.
    Text(NewText),
    Comment(NewText),
    Instruction(NewName, NewText),
}

/// Replaces some of a parent's children, or none, with new nodes, or none.
pub(crate) struct Splice {
    #[allow(dead_code)]
    pub parent: Item,
    /// Whole children. The text at `4n` takes up to `4n + 1`, and a member from its `open` up to one
    /// past its `close`. If it is empty, it is at `4n` or `4n + 1`: before or after that text.
    pub removed: IdRange<Pos>,
    /// A balanced stretch of [`Changes::tokens`].
    pub inserted: core::ops::Range<u32>,
}

#[derive(Clone, Copy)]
pub(crate) enum TagEdit {
    Rename(NewName),
    /// After the element's other attributes.
    Add(NewAttribute),
    Remove(ColumnId),
    /// In the same place among the attributes.
    Replace(ColumnId, NewAttribute),
}

pub(crate) struct Retag {
    #[allow(dead_code)]
    pub element: Item,
    pub open: Pos,
    pub edit: TagEdit,
}

/// All its items and positions are of the old version. None lies within a stretch that is removed.
#[derive(Default)]
pub(crate) struct Changes {
    /// Each a spelling and a namespace, which is empty for none.
    pub names: Vec<(String, String)>,
    pub text: String,
    pub tokens: Vec<Token>,
    /// In document order, and apart. Those that insert at one place are in the order of their nodes.
    pub splices: Vec<Splice>,
    /// In document order.
    pub retags: Vec<Retag>,
    /// The elements that the document's DTD gives an attribute of type ID, each with that, sorted.
    pub declared_ids: Vec<(String, String)>,
    /// If it keeps a DTD, the IDs whose counts in the result are not those in the base image, as stored.
    pub ids: Vec<u8>,
}

impl Changes {
    pub(crate) fn text(&self, text: NewText) -> &str {
        &self.text[text.start as usize..text.end as usize]
    }
}
