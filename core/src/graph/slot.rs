//! How nodes are addressed: a slot says what they are, and a row says which.

use serde::{Deserialize, Serialize};

use crate::ids::{ColumnId, Id, NameId, RowId, RowRange, TrackId};
use crate::image::range::Place;
use crate::image::schema::{Kind, Name, Role, Schema};
use crate::xpath::ast::{Axis, NodeTest, Scope};

pub(crate) const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";

/// The seven kinds of node in XPath.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum NodeKind {
    /// The root of the tree, above the top element.
    Document,
    /// An element.
    Element,
    /// An attribute. Namespace declarations are not attributes.
    Attribute,
    /// Text and CDATA, joined.
    Text,
    /// A comment.
    Comment,
    /// A processing instruction.
    ProcessingInstruction,
    /// A namespace that is in scope on an element.
    Namespace,
}

/// Which of the nodes on a track's row is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) enum Part {
    /// The text just before the member, which is its sibling.
    Lead,
    Member,
    /// By the name of its declaration; none for `xml`.
    Namespace(Option<NameId>),
    /// By its column.
    Attribute(ColumnId),
    /// The member's last child, if that is text.
    Content,
}

impl Part {
    /// Whether the row's member is this node's parent.
    pub(crate) fn is_inner(self) -> bool {
        !matches!(self, Self::Lead | Self::Member)
    }
}

/// Nodes of one kind and name, none of which contains another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Slot {
    pub track: TrackId,
    pub part: Part,
}

/// One node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Item {
    pub slot: Slot,
    pub row: RowId,
}

impl Item {
    pub(crate) const ROOT: Self = Self {
        slot: Slot::ROOT,
        row: RowId(0),
    };
}

impl Slot {
    pub(crate) const ROOT: Self = Self::member(TrackId::ROOT);

    pub(crate) const fn member(track: TrackId) -> Self {
        Self {
            track,
            part: Part::Member,
        }
    }

    pub(crate) const fn with(self, part: Part) -> Self {
        Self { part, ..self }
    }

    pub(crate) const fn at(self, row: RowId) -> Item {
        Item { slot: self, row }
    }

    /// A number that no other slot of the document has.
    pub(crate) fn key(self) -> u64 {
        let part = match self.part {
            Part::Member => 0,
            Part::Lead => 1,
            Part::Content => 2,
            Part::Attribute(column) => column.0 << 3 | 3,
            Part::Namespace(name) => NameId::rank(name) << 3 | 4,
        };
        u64::from(self.track.0) << 32 | u64::from(part)
    }

    pub(crate) fn kind(self, schema: &Schema) -> NodeKind {
        match (self.part, schema.track(self.track).kind) {
            (Part::Lead | Part::Content, _) => NodeKind::Text,
            (Part::Attribute(_), _) => NodeKind::Attribute,
            (Part::Namespace(_), _) => NodeKind::Namespace,
            (Part::Member, Kind::Element) => NodeKind::Element,
            (Part::Member, Kind::Comment) => NodeKind::Comment,
            (Part::Member, Kind::Instruction) => NodeKind::ProcessingInstruction,
            (Part::Member, Kind::Document) => NodeKind::Document,
        }
    }

    pub(crate) fn name(self, schema: &Schema) -> Name<'_> {
        match self.part {
            Part::Member => schema.name(schema.track(self.track).name),
            Part::Attribute(column) => schema.name(schema.column(column).name),
            Part::Namespace(None) => Name::plain("xml"),
            Part::Namespace(declaration) => {
                let prefix = schema.name(declaration).qualified.strip_prefix("xmlns:");
                Name::plain(prefix.unwrap_or(""))
            }
            Part::Lead | Part::Content => Name::EMPTY,
        }
    }

    /// The column that holds the nodes' own text.
    pub(crate) fn column(self, schema: &Schema) -> Option<ColumnId> {
        match self.part {
            Part::Lead => schema.column_for(self.track, Role::Lead),
            Part::Member | Part::Content => schema.column_for(self.track, Role::Content),
            Part::Attribute(column) => Some(column),
            Part::Namespace(_) => None,
        }
    }

    /// Whether [`column`](Self::column) has the nodes' whole string values.
    pub(crate) fn is_leaf(self, schema: &Schema) -> bool {
        match self.part {
            Part::Member => schema.children(self.track).is_empty(),
            Part::Namespace(_) => false,
            _ => true,
        }
    }

    pub(crate) fn rows(self, schema: &Schema) -> RowRange {
        RowRange::first(schema.track(self.track).rows)
    }

    /// Whether such a node that lies inside a member of a parent track is that one's child.
    pub(crate) fn is_tight(self, schema: &Schema) -> bool {
        schema.track(self.track).tight && !self.part.is_inner()
    }

    /// How many nodes there are; for a namespace, at most.
    pub(crate) fn count(self, schema: &Schema) -> u32 {
        match self.part {
            Part::Member | Part::Namespace(_) => schema.track(self.track).rows,
            _ => self
                .column(schema)
                .map_or(0, |column| schema.column(column).count),
        }
    }

    /// Whether every row of the track has such a node.
    pub(crate) fn is_dense(self, schema: &Schema) -> bool {
        match self.part {
            Part::Namespace(declaration) => declaration.is_none(),
            _ => self.count(schema) == schema.track(self.track).rows,
        }
    }

    /// How an index would list the slot.
    pub(crate) fn place(self, schema: &Schema) -> Option<Place> {
        let attribute = match self.part {
            Part::Member if self.track != TrackId::ROOT => None,
            Part::Content if schema.children(self.track).is_empty() => None,
            Part::Attribute(column) => Some(schema.ordinal(self.track, column)),
            _ => return None,
        };
        let track = self.track;
        Some(Place { track, attribute })
    }

    /// Whether a slot that came from outside is one of this image's.
    pub(crate) fn exists(self, schema: &Schema) -> bool {
        let Some(track) = schema.tracks.get(self.track.index()) else {
            return false;
        };
        match self.part {
            Part::Member => true,
            Part::Lead => self.column(schema).is_some(),
            _ if track.kind != Kind::Element => false,
            Part::Content => self.column(schema).is_some(),
            Part::Namespace(name) => name.is_none_or(|name| name.index() < schema.names().len()),
            Part::Attribute(column) => {
                track.columns.contains(column) && schema.column(column).role.is_attribute()
            }
        }
    }

    #[inline]
    pub(crate) fn passes(self, schema: &Schema, axis: Axis, test: &NodeTest) -> bool {
        // A step meets every track below its contexts, and nearly all have another name.
        let may_pass = match (test, self.part) {
            _ if !cfg!(feature = "fast") => true,
            (NodeTest::Name(..) | NodeTest::Any, Part::Lead | Part::Content) => false,
            (NodeTest::Name(_, Some(local)), Part::Member) => {
                schema.has_local(schema.track(self.track).name, local)
            }
            _ => true,
        };
        may_pass && self.passes_in_full(schema, axis, test)
    }

    fn passes_in_full(self, schema: &Schema, axis: Axis, test: &NodeTest) -> bool {
        let kind = self.kind(schema);
        let principal = match axis {
            Axis::Attribute => NodeKind::Attribute,
            Axis::Namespace => NodeKind::Namespace,
            _ => NodeKind::Element,
        };
        let wanted = match test {
            NodeTest::Node => return true,
            NodeTest::Text => NodeKind::Text,
            NodeTest::Comment => NodeKind::Comment,
            NodeTest::Instruction(_) => NodeKind::ProcessingInstruction,
            NodeTest::Any | NodeTest::Name(..) => principal,
        };
        kind == wanted && name_matches(test, self.name(schema))
    }
}

/// The name's share of a node test.
pub(crate) fn name_matches(test: &NodeTest, name: Name<'_>) -> bool {
    match test {
        NodeTest::Instruction(Some(target)) => name.qualified == target,
        NodeTest::Name(scope, local) => {
            local.as_ref().is_none_or(|local| name.local == local)
                && match scope {
                    Scope::Prefix(prefix) => name.prefix() == prefix,
                    Scope::Uri(uri) => name.uri == uri,
                }
        }
        _ => true,
    }
}
