//! One node of a document.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use super::nodes::Running;
use super::{Document, Nodes, Query, Run};
use crate::exec::read::{self, StringReader};
use crate::graph::{Item, NodeKind, Part, Slot};
use crate::ids::{ColumnId, NameId, RowId, TrackId};
use crate::image::texts::Texts;
use crate::plan::{Binder, Bindings, Focus, paths};
use crate::xpath::ast::{Axis, Expr, NodeTest, Start, Step};
use crate::{Error, ErrorKind, Result, Sink};

/// Names a node apart from its document, to be kept or sent on. It stays valid for as long as the
/// image is the same; [`Document::node`] turns it back into a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NodeId([u8; 16]);

impl NodeId {
    /// The id as bytes, which mean nothing on their own.
    pub fn to_bytes(self) -> [u8; 16] {
        self.0
    }

    /// The id that [`to_bytes`](Self::to_bytes) gave.
    pub fn from_bytes(bytes: [u8; 16]) -> Self {
        Self(bytes)
    }
}

/// A node of a [`Document`]. It is a small handle: its name and kind are at hand, and everything else
/// is read from the image when asked for.
#[derive(Clone, Copy)]
pub struct Node<'d> {
    document: &'d Document,
    item: Item,
    /// Its place in the batch or the outline that it came from, if any.
    #[cfg_attr(not(feature = "std"), expect(dead_code))]
    index: u32,
}

impl<'d> Node<'d> {
    #[inline]
    pub(super) fn new(document: &'d Document, item: Item) -> Self {
        Self::nth(document, item, 0)
    }

    #[inline]
    pub(super) fn nth(document: &'d Document, item: Item, index: usize) -> Self {
        Self {
            document,
            item,
            index: index as u32,
        }
    }

    #[cfg(feature = "std")]
    #[inline]
    pub(super) fn index(self) -> usize {
        self.index as usize
    }

    #[inline]
    pub(super) fn item(self) -> Item {
        self.item
    }

    pub(super) fn from_id(document: &'d Document, id: NodeId) -> Result<Self> {
        let word = |index: usize| u32::from_le_bytes(id.0.as_chunks().0[index]);
        let part = match (word(2) & 7, word(2) >> 3) {
            (0, _) => Part::Member,
            (1, _) => Part::Lead,
            (2, _) => Part::Content,
            (3, column) => Part::Attribute(ColumnId(column)),
            (_, name) => Part::Namespace(NameId::stored(name.wrapping_sub(1))),
        };
        let (slot, row) = (Slot::member(TrackId(word(0))).with(part), RowId(word(1)));
        let (node, schema) = (Self::new(document, Item { slot, row }), document.schema());
        if node.id() == id
            && slot.exists(schema)
            && slot.rows(schema).contains(row)
            && read::is_present(&mut document.run_context(), node.item)?
        {
            return Ok(node);
        }
        Err(Error::new(
            ErrorKind::Usage,
            "the node id is not from this image",
        ))
    }

    /// The node's id.
    pub fn id(self) -> NodeId {
        let part = self.item.slot.key() as u32;
        let mut bytes = self.document.hash().0;
        for (place, word) in
            bytes
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip([self.item.slot.track.0, self.item.row.0, part])
        {
            *place = word.to_le_bytes();
        }
        NodeId(bytes)
    }

    /// The document that the node is in.
    pub fn document(self) -> &'d Document {
        self.document
    }

    /// The node's kind.
    #[inline]
    pub fn kind(self) -> NodeKind {
        self.item.slot.kind(self.document.schema())
    }

    /// The name as the document writes it, with any prefix. Empty for nodes that have none.
    pub fn name(self) -> &'d str {
        self.item.slot.name(self.document.schema()).qualified
    }

    /// The name without its prefix.
    pub fn local_name(self) -> &'d str {
        self.item.slot.name(self.document.schema()).local
    }

    /// The namespace of the name; empty if it is in none.
    pub fn namespace_uri(self) -> &'d str {
        self.item.slot.name(self.document.schema()).uri
    }

    /// The string value: for an element, all the text within it.
    pub fn string(self) -> Result<String> {
        #[cfg(feature = "std")]
        if let Some(text) = self.document.ahead().string(self) {
            return Ok(text);
        }
        let (cx, Item { slot, row }) = (&mut self.document.run_context(), self.item);
        StringReader::default()
            .strings(cx, slot, &[row])
            .map(Texts::into_only)
    }

    /// The node as XML. An element comes with the namespace declarations that are in scope on it.
    pub fn xml(self) -> Result<String> {
        #[cfg(feature = "std")]
        if let Some(xml) = self.document.ahead().xml(self) {
            return Ok(xml);
        }
        read::xml_of(&mut self.document.run_context(), &[self.item]).map(Texts::into_only)
    }

    /// Writes [`xml`](Self::xml) to `sink` as it goes, in little memory.
    pub fn write_xml(self, sink: &mut impl Sink) -> Result<()> {
        read::write_xml(&mut self.document.run_context(), self.item, sink)
    }

    /// The value of the attribute that the document writes as `name`.
    pub fn attribute(self, name: &str) -> Result<Option<String>> {
        let (schema, Item { slot, row }) = (self.document.schema(), self.item);
        let columns = schema.named_columns(slot.track).iter();
        for column in columns.filter(|_| slot.part == Part::Member) {
            let known = schema.column(column);
            if known.role.is_attribute() && schema.name(known.name).qualified == name {
                let cx = &mut self.document.run_context();
                if let value @ Some(_) = cx.storage.gather(slot.track, column, &[row])?[0] {
                    return read::fetch::texts(cx, &[value]).map(|texts| Some(texts.into_only()));
                }
            }
        }
        Ok(None)
    }

    /// The node's parent; for an attribute, its element.
    pub fn parent(self) -> Result<Option<Self>> {
        self.nearest(Axis::Parent)
    }

    /// The next node with the same parent, of any kind.
    pub fn next_sibling(self) -> Result<Option<Self>> {
        self.nearest(Axis::FollowingSibling)
    }

    /// The previous node with the same parent, of any kind.
    pub fn previous_sibling(self) -> Result<Option<Self>> {
        self.nearest(Axis::PrecedingSibling)
    }

    /// The node's children, text and comments included.
    pub fn children(self) -> Result<Nodes<'d>> {
        if self.item.slot.part != Part::Member {
            return Ok(Nodes::new(self.document, None, None));
        }
        #[cfg(feature = "std")]
        if let Some((outline, entry)) = self.document.ahead().outline(self) {
            return Ok(Nodes::of_siblings(
                self.document,
                read::Siblings::below(outline, entry),
            ));
        }
        self.along(Axis::Child, Vec::new())
    }

    /// The node's attributes, in the order in which they were written.
    pub fn attributes(self) -> Result<Nodes<'d>> {
        self.along(Axis::Attribute, Vec::new())
    }

    /// The nodes that `query` selects from here.
    pub fn select(self, query: &Query) -> Result<Nodes<'d>> {
        self.query(query).nodes()
    }

    /// Prepares a run of `query` from here.
    pub fn query(self, query: &Query) -> Run<'d> {
        Run::new(self, query)
    }

    fn nearest(self, axis: Axis) -> Result<Option<Self>> {
        self.along(axis, alloc::vec![crate::plan::position_is_one()])?
            .next()
            .transpose()
    }

    fn along(self, axis: Axis, predicates: Vec<Expr>) -> Result<Nodes<'d>> {
        let step = Step {
            hierarchy: None,
            axis,
            test: NodeTest::Node,
            predicates,
        };
        let (mut cx, path) = (
            self.document.run_context(),
            Expr::Path(Start::Context, alloc::vec![step]),
        );
        let mut binder = Binder::new(&mut cx, Bindings::default(), None);
        let plan = paths::bind(&mut binder, &path, Focus::one(&self.item.slot))?.plan;
        let running = Running::start(cx, plan, self.item, None)?;
        Ok(Nodes::new(self.document, None, Some(running)))
    }
}

impl PartialEq for Node<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.item == other.item && self.document.hash() == other.document.hash()
    }
}

impl Eq for Node<'_> {}

impl core::hash::Hash for Node<'_> {
    fn hash<H: core::hash::Hasher>(&self, state: &mut H) {
        self.item.hash(state);
    }
}

impl fmt::Debug for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Node")
            .field(&self.kind())
            .field(&self.name())
            .field(&self.item.row.0)
            .finish()
    }
}
