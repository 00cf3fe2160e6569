//! Applies primitives to a tree that can change, in the stages of `upd:applyUpdates`.

use super::{Outcome, escaped};
use crate::tree::{Kind, Tree};
use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::mem::{discriminant, take};

/// Prefixes and their namespaces.
pub(super) type Scope = BTreeMap<String, String>;

#[derive(Clone, Default)]
pub(super) struct DraftNode {
    pub kind: Kind,
    pub name: String,
    pub uri: String,
    pub value: String,
    /// It inherits the prefixes that this lacks.
    pub scope: Scope,
    pub attributes: Vec<usize>,
    pub children: Vec<usize>,
}

pub(super) fn prefix_of(name: &str) -> &str {
    name.split_once(':').map_or("", |parts| parts.0)
}

impl DraftNode {
    pub fn expanded(&self) -> (&str, &str) {
        (&self.uri, self.name.rsplit(':').next().expect("a name"))
    }
}

pub(super) enum Primitive {
    Insert(&'static str, Vec<usize>),
    Attributes(Vec<usize>),
    Delete,
    Replace(Vec<usize>),
    Value(String),
    Content(usize),
    Rename(String, String),
}

impl Primitive {
    fn stage(&self) -> u8 {
        match self {
            Self::Insert("into", _) | Self::Attributes(_) | Self::Value(_) | Self::Rename(..) => 0,
            Self::Insert(..) => 1,
            Self::Replace(_) => 2,
            Self::Content(_) => 3,
            Self::Delete => 4,
        }
    }
}

/// The old nodes at their indexes, and then the new ones.
pub(super) struct Draft {
    pub nodes: Vec<DraftNode>,
    parents: Vec<Option<usize>>,
    pub pending: Vec<(usize, Primitive)>,
    pub faults: BTreeSet<&'static str>,
}

impl Draft {
    pub fn of(tree: &Tree) -> Self {
        let binding = |index: usize| {
            (
                tree.nodes[index].name.clone(),
                tree.nodes[index].value.clone(),
            )
        };
        let nodes = tree
            .nodes
            .iter()
            .enumerate()
            .map(|(index, node)| DraftNode {
                kind: node.kind,
                name: node.name.clone(),
                uri: node.uri.clone(),
                value: node.value.clone(),
                scope: tree
                    .axis("namespace", index)
                    .into_iter()
                    .map(binding)
                    .collect(),
                attributes: tree.axis("attribute", index),
                children: node.children.clone(),
            });
        Self {
            nodes: nodes.collect(),
            parents: tree.nodes.iter().map(|node| node.parent).collect(),
            pending: Vec::new(),
            faults: BTreeSet::new(),
        }
    }

    pub fn add(&mut self, node: DraftNode) -> usize {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    pub fn copy(&mut self, index: usize) -> usize {
        let mut node = self.nodes[index].clone();
        for inner in node.attributes.iter_mut().chain(&mut node.children) {
            *inner = self.copy(*inner);
        }
        self.add(node)
    }

    pub fn finish(mut self) -> Outcome {
        let (mut pending, mut seen) = (take(&mut self.pending), HashSet::new());
        for (target, primitive) in &pending {
            let is_repeat = !seen.insert((*target, discriminant(primitive)));
            self.faults.extend(match primitive {
                Primitive::Rename(..) if is_repeat => Some("XUDY0015"),
                Primitive::Replace(_) if is_repeat => Some("XUDY0016"),
                Primitive::Value(_) | Primitive::Content(_) if is_repeat => Some("XUDY0017"),
                _ => None,
            });
        }
        // Those that push in ahead of their like are applied from the last, to end in order.
        let pushes_in = |primitive: &Primitive| {
            matches!(primitive, Primitive::Insert("as first into" | "after", _))
        };
        let mut ahead: Vec<_> = pending
            .extract_if(.., |entry| pushes_in(&entry.1))
            .collect();
        ahead.reverse();
        pending.extend(ahead);
        pending.sort_by_key(|(_, primitive)| primitive.stage());
        let old: Vec<DraftNode> = self.nodes[..self.parents.len()].to_vec();
        let mut appended = Vec::new();
        for (target, primitive) in pending {
            self.apply(target, primitive, &mut appended);
        }
        // A new attribute that does not take an old one's place comes last, in the statement's order.
        appended.sort_unstable();
        for (attribute, element) in appended {
            self.nodes[element].attributes.push(attribute);
        }
        for (index, old) in old
            .iter()
            .enumerate()
            .filter(|entry| entry.1.kind == Kind::Element)
        {
            self.check_element(index, &old.scope);
        }
        let top = || {
            self.nodes[0]
                .children
                .iter()
                .map(|&child| self.nodes[child].kind)
        };
        if top().any(|kind| kind == Kind::Text)
            || top().filter(|&kind| kind == Kind::Element).count() != 1
        {
            self.faults.insert("XUDY0021");
        }
        match self.faults.is_empty() {
            true => Outcome::Xml(self.xml(0, &Scope::new())),
            false => Outcome::Faults(self.faults),
        }
    }

    fn apply(&mut self, target: usize, primitive: Primitive, appended: &mut Vec<(usize, usize)>) {
        let (node, parent) = (&mut self.nodes[target], self.parents[target]);
        let is_attribute = node.kind == Kind::Attribute;
        let new = match primitive {
            Primitive::Value(value) => return node.value = value,
            Primitive::Rename(name, uri) => return (node.name, node.uri) = (name, uri),
            Primitive::Content(text) => return node.children = vec![text],
            Primitive::Attributes(new) => {
                return appended.extend(new.iter().map(|&new| (new, target)));
            }
            Primitive::Insert("as first into", new) => return drop(node.children.splice(..0, new)),
            Primitive::Insert("before", new) => [new, vec![target]].concat(),
            Primitive::Insert("after", new) => [vec![target], new].concat(),
            Primitive::Insert(_, new) => return node.children.extend(new),
            Primitive::Replace(mut new) if is_attribute && !new.is_empty() => {
                appended.extend(new.drain(1..).map(|new| (new, parent.expect("an element"))));
                new
            }
            Primitive::Replace(new) => new,
            Primitive::Delete => Vec::new(),
        };
        let parent = &mut self.nodes[parent.unwrap_or(0)];
        let peers = if is_attribute {
            &mut parent.attributes
        } else {
            &mut parent.children
        };
        if let Some(place) = peers.iter().position(|&peer| peer == target) {
            peers.splice(place..=place, new);
        }
    }

    /// Checks an old element's attributes, and gives it the prefixes that its names need.
    fn check_element(&mut self, index: usize, old: &Scope) {
        let (mut scope, mut names) = (old.clone(), HashSet::new());
        for &named in [index].iter().chain(&self.nodes[index].attributes) {
            let node = &self.nodes[named];
            if named != index && !names.insert(node.expanded()) {
                self.faults.insert("XUDY0021");
            }
            let prefix = prefix_of(&node.name);
            if (named == index || !prefix.is_empty())
                && *scope.entry(prefix.into()).or_insert(node.uri.clone()) != node.uri
            {
                self.faults.insert(if old.contains_key(prefix) {
                    "XUDY0023"
                } else {
                    "XUDY0024"
                });
            }
        }
        self.nodes[index].scope = scope;
    }

    fn xml(&self, index: usize, outer: &Scope) -> String {
        let DraftNode {
            kind, name, value, ..
        } = &self.nodes[index];
        let (node, mut scope) = (&self.nodes[index], outer.clone());
        scope.extend(node.scope.clone());
        if *kind == Kind::Element {
            scope.insert(prefix_of(name).into(), node.uri.clone());
        }
        let all =
            |nodes: &[usize]| String::from_iter(nodes.iter().map(|&node| self.xml(node, &scope)));
        match kind {
            Kind::Element => {
                let declare = |(prefix, uri): (&String, &String)| match prefix.as_str() {
                    "xml" => String::new(),
                    "" => format!(" xmlns='{uri}'"),
                    _ => format!(" xmlns:{prefix}='{uri}'"),
                };
                let declarations: String = scope.iter().map(declare).collect();
                format!(
                    "<{name}{declarations}{}>{}</{name}>",
                    all(&node.attributes),
                    all(&node.children)
                )
            }
            Kind::Attribute => format!(" {name}=\"{}\"", escaped(value)),
            Kind::Text => escaped(value),
            Kind::Comment => format!("<!--{value}-->"),
            Kind::ProcessingInstruction => format!("<?{name} {value}?>"),
            Kind::Document | Kind::Namespace => all(&node.children),
        }
    }
}
