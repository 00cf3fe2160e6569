//! XPath's data model as a plain list of nodes, parsed by roxmltree.

use std::collections::HashMap;

/// The namespace of the prefix `xml`.
pub const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";

/// The names of the 13 axes.
pub const AXES: [&str; 13] = [
    "ancestor",
    "ancestor-or-self",
    "attribute",
    "child",
    "descendant",
    "descendant-or-self",
    "following",
    "following-sibling",
    "namespace",
    "parent",
    "preceding",
    "preceding-sibling",
    "self",
];

/// The seven kinds of node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Kind {
    #[default]
    Document,
    Element,
    Namespace,
    Attribute,
    Text,
    Comment,
    ProcessingInstruction,
}

/// One node. Others are referred to by their index in [`Tree::nodes`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Node {
    /// What it is.
    pub kind: Kind,
    /// As `name()` gives it.
    pub name: String,
    /// As `namespace-uri()` gives it.
    pub uri: String,
    /// The string value.
    pub value: String,
    /// `None` for the document.
    pub parent: Option<usize>,
    /// Without attributes and namespaces.
    pub children: Vec<usize>,
    /// The index after the last node within this one.
    pub end: usize,
}

impl Node {
    /// The prefix, which may be empty, and the local name.
    pub fn name_parts(&self) -> (&str, &str) {
        self.name.split_once(':').unwrap_or(("", &self.name))
    }

    /// Whether it is an attribute or a namespace, which has a parent but is not its child.
    pub fn is_attached(&self) -> bool {
        matches!(self.kind, Kind::Attribute | Kind::Namespace)
    }
}

/// A document. Two have equal nodes if their canonical XML and their order of attributes agree.
#[derive(Clone, Debug, Default)]
pub struct Tree {
    /// In document order: an element, its namespaces by prefix, its attributes, its children.
    pub nodes: Vec<Node>,
    /// The first element with each value of an attribute that the DTD declares an ID.
    pub ids: HashMap<String, usize>,
    /// Empty until [`arrange`](Self::arrange) is called.
    pub hierarchies: Vec<crate::hierarchy::Hierarchy>,
}

pub(crate) fn parse_xml(xml: &str) -> Result<roxmltree::Document<'_>, String> {
    let options = roxmltree::ParsingOptions {
        allow_dtd: true,
        ..Default::default()
    };
    roxmltree::Document::parse_with_options(xml, options).map_err(|error| error.to_string())
}

impl Tree {
    /// Parses a document whose DTD has no attribute defaults and one attribute to a declaration.
    pub fn parse(xml: &str) -> Result<Self, String> {
        let mut tree = Self::default();
        tree.add(parse_xml(xml)?.root(), None);
        let declarations: Vec<Vec<&str>> = (xml.split("<!ATTLIST").skip(1))
            .map(|rest| rest.split_whitespace().take(3).collect())
            .collect();
        for node in tree
            .nodes
            .iter()
            .filter(|node| node.kind == Kind::Attribute)
        {
            let owner = node.parent.expect("an attribute has an element");
            let wanted = [&*tree.nodes[owner].name, &*node.name, "ID"];
            if declarations.iter().any(|found| *found == wanted) {
                tree.ids.entry(node.value.clone()).or_insert(owner);
            }
        }
        Ok(tree)
    }

    fn push(&mut self, parent: Option<usize>, kind: Kind, [name, uri, value]: [&str; 3]) -> usize {
        let index = self.nodes.len();
        self.nodes.push(Node {
            kind,
            name: name.into(),
            uri: uri.into(),
            value: value.into(),
            parent,
            children: Vec::new(),
            end: index + 1,
        });
        index
    }

    fn add(&mut self, source: roxmltree::Node<'_, '_>, parent: Option<usize>) -> usize {
        use roxmltree::NodeType;
        let text = source.text().unwrap_or("");
        let index = match source.node_type() {
            NodeType::Root => self.push(parent, Kind::Document, [""; 3]),
            NodeType::Element => self.add_element(source, parent),
            NodeType::Text => self.push(parent, Kind::Text, ["", "", text]),
            NodeType::Comment => self.push(parent, Kind::Comment, ["", "", text]),
            NodeType::PI => {
                let pi = source.pi().expect("a processing instruction");
                let parts = [pi.target, "", pi.value.unwrap_or("")];
                self.push(parent, Kind::ProcessingInstruction, parts)
            }
        };
        // An empty CDATA section is no node.
        for child in
            (source.children()).filter(|child| !child.is_text() || child.text() != Some(""))
        {
            let child = self.add(child, Some(index));
            self.nodes[index].children.push(child);
            if matches!(self.nodes[child].kind, Kind::Text | Kind::Element) {
                let text = self.nodes[child].value.clone();
                self.nodes[index].value += &text;
            }
        }
        self.nodes[index].end = self.nodes.len();
        index
    }

    fn add_element(&mut self, source: roxmltree::Node<'_, '_>, parent: Option<usize>) -> usize {
        // roxmltree keeps no prefixes, so names come from the text.
        let name_at = |offset: usize| {
            let mut parts = source.document().input_text()[offset..]
                .split(|c: char| c.is_ascii_whitespace() || "/>=".contains(c));
            parts.next().expect("a name")
        };
        let uri = source.tag_name().namespace().unwrap_or("");
        let name = name_at(source.range().start + 1);
        let index = self.push(parent, Kind::Element, [name, uri, ""]);
        let mut namespaces: Vec<_> = (source.namespaces())
            .map(|namespace| (namespace.name().unwrap_or(""), namespace.uri()))
            .filter(|(_, uri)| !uri.is_empty())
            .chain([("xml", XML_NAMESPACE)])
            .collect();
        namespaces.sort();
        namespaces.dedup();
        for (prefix, uri) in namespaces {
            self.push(Some(index), Kind::Namespace, [prefix, "", uri]);
        }
        for attribute in source.attributes() {
            let uri = attribute.namespace().unwrap_or("");
            let parts = [name_at(attribute.range().start), uri, attribute.value()];
            self.push(Some(index), Kind::Attribute, parts);
        }
        index
    }

    /// The nodes on an axis, the nearest first.
    pub fn axis(&self, axis: &str, from: usize) -> Vec<usize> {
        let nodes = &self.nodes;
        let node = &nodes[from];
        let in_tree = |index: &usize| !nodes[*index].is_attached();
        let ancestors = std::iter::successors(node.parent, |&index| nodes[index].parent);
        let descendants = (from + 1..node.end).filter(in_tree);
        let attached = |kind| {
            (from + 1..node.end)
                .take_while(|&index| nodes[index].is_attached())
                .filter(|&index| nodes[index].kind == kind)
                .collect()
        };
        let siblings = match node.parent {
            Some(parent) if !node.is_attached() => nodes[parent].children.as_slice(),
            _ => &[],
        };
        let siblings = siblings.iter().copied();
        match axis {
            "self" => vec![from],
            "child" => node.children.clone(),
            "parent" => node.parent.into_iter().collect(),
            "attribute" => attached(Kind::Attribute),
            "namespace" => attached(Kind::Namespace),
            "ancestor" => ancestors.collect(),
            "ancestor-or-self" => [from].into_iter().chain(ancestors).collect(),
            "descendant" => descendants.collect(),
            "descendant-or-self" => [from].into_iter().chain(descendants).collect(),
            "following" => (node.end..nodes.len()).filter(in_tree).collect(),
            "preceding" => ((0..from).rev().filter(in_tree))
                .filter(|&index| nodes[index].end <= from)
                .collect(),
            "following-sibling" => siblings.filter(|&index| index > from).collect(),
            "preceding-sibling" => siblings.rev().filter(|&index| index < from).collect(),
            _ => panic!("no axis {axis}"),
        }
    }

    /// A query that selects just this node.
    pub fn address(&self, index: usize) -> String {
        let node = &self.nodes[index];
        let Some(parent) = node.parent else {
            return "/".into();
        };
        let (axis, step) = match node.kind {
            Kind::Attribute => ("attribute", "@*"),
            Kind::Namespace => ("namespace", "namespace::*"),
            _ => ("child", "node()"),
        };
        let before = self
            .axis(axis, parent)
            .partition_point(|&peer| peer < index);
        let above = self.address(parent);
        format!("{}/{step}[{}]", above.trim_end_matches('/'), before + 1)
    }

    /// A node's address, kind, name and the start of its value, for a failure's report.
    pub fn describe(&self, index: usize) -> String {
        let Node {
            kind, name, value, ..
        } = &self.nodes[index];
        let value: String = value.chars().take(40).collect();
        format!("{} ({kind:?} {name} {value:?})", self.address(index))
    }
}
