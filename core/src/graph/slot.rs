//! How nodes are addressed: a slot says what they are, and a row says which.

use serde::{Deserialize, Serialize};

use crate::image::NONE;
use crate::image::range::Place;
use crate::image::schema::{Kind, Name, ROOT, Role, Schema};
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
    /// By the name of its declaration; [`NONE`] for `xml`.
    Namespace(u32),
    /// By its column.
    Attribute(u32),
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
    pub track: u32,
    pub part: Part,
}

/// One node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Item {
    pub slot: Slot,
    pub row: u32,
}

impl Item {
    pub(crate) const ROOT: Self = Self {
        slot: Slot::ROOT,
        row: 0,
    };
}

impl Slot {
    pub(crate) const ROOT: Self = Self::member(ROOT);

    pub(crate) const fn member(track: u32) -> Self {
        Self {
            track,
            part: Part::Member,
        }
    }

    pub(crate) const fn with(self, part: Part) -> Self {
        Self { part, ..self }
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
            Part::Namespace(NONE) => Name::plain("xml"),
            Part::Namespace(declaration) => {
                let prefix = schema.name(declaration).qualified.strip_prefix("xmlns:");
                Name::plain(prefix.unwrap_or(""))
            }
            Part::Lead | Part::Content => Name::EMPTY,
        }
    }

    /// The column that holds the nodes' own text.
    pub(crate) fn column(self, schema: &Schema) -> Option<u32> {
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

    pub(crate) fn rows(self, schema: &Schema) -> u32 {
        schema.track(self.track).rows
    }

    /// How many nodes there are; for a namespace, at most.
    pub(crate) fn count(self, schema: &Schema) -> u32 {
        match self.part {
            Part::Member | Part::Namespace(_) => self.rows(schema),
            _ => self
                .column(schema)
                .map_or(0, |column| schema.column(column).count),
        }
    }

    /// Whether every row of the track has such a node.
    pub(crate) fn is_dense(self, schema: &Schema) -> bool {
        match self.part {
            Part::Namespace(declaration) => declaration == NONE,
            _ => self.count(schema) == self.rows(schema),
        }
    }

    /// How an index would list the slot.
    pub(crate) fn place(self, schema: &Schema) -> Option<Place> {
        let attribute = match self.part {
            Part::Member if self.track != ROOT => NONE,
            Part::Content if schema.children(self.track).is_empty() => NONE,
            Part::Attribute(column) => column - schema.named_columns(self.track).start,
            _ => return None,
        };
        let track = self.track;
        Some(Place { track, attribute })
    }

    /// Whether a slot that came from outside is one of this image's.
    pub(crate) fn exists(self, schema: &Schema) -> bool {
        let Some(track) = schema.tracks.get(self.track as usize) else {
            return false;
        };
        match self.part {
            Part::Member => true,
            Part::Lead => self.column(schema).is_some(),
            _ if track.kind != Kind::Element => false,
            Part::Content => self.column(schema).is_some(),
            Part::Namespace(name) => name == NONE || (name as usize) < schema.name_count(),
            Part::Attribute(column) => {
                track.columns.contains(&column) && schema.column(column).role.is_attribute()
            }
        }
    }

    pub(crate) fn passes(self, schema: &Schema, axis: Axis, test: &NodeTest) -> bool {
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
