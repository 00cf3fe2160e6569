//! A hierarchy as a copy of the tree in which the elements have really been moved.

use crate::oracle::{Question, Value};
use crate::tree::{Kind, Node, Tree};
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// A document as one hierarchy arranges it.
#[derive(Clone, Debug)]
pub struct Hierarchy {
    /// What queries call it.
    pub name: String,
    /// Its nodes keep the string values that they have in the document.
    pub tree: Tree,
    /// How many elements were moved, found no parent, and were a later parent with a key.
    pub counts: [u64; 3],
    /// Each node's index here by its index in the document, and the reverse.
    here: HashMap<usize, usize>,
    there: Vec<usize>,
}

/// The elements that would lie inside themselves.
#[derive(Debug)]
pub struct Cycle(pub Vec<usize>);

/// The elements of `PATH by EXPR`, each with its key.
fn keyed(tree: &Tree, side: &str) -> Vec<(usize, String)> {
    let (path, key) = side.split_once(" by ").expect("a path and a key");
    let at = |text, node| (Question::from(text).answer_at(tree, node, usize::MAX)).expect(side);
    let Value::Nodes(nodes) = at(path, 0) else {
        panic!("{path} gives no nodes");
    };
    (nodes
        .into_iter()
        .map(|node| (node, at(key, node).string(tree))))
    .collect()
}

impl Hierarchy {
    fn new(document: &Tree, name: &str, rules: &[&str]) -> Result<Self, Cycle> {
        let (mut moves, mut selected, mut repeated) =
            (BTreeMap::new(), BTreeSet::new(), BTreeSet::new());
        for rule in rules {
            let (children, parents) = rule.split_once(" under ").expect("two sides");
            let mut first = HashMap::new();
            for (parent, key) in keyed(document, parents) {
                if *first.entry(key).or_insert(parent) != parent {
                    repeated.insert(parent);
                }
            }
            for (child, key) in keyed(document, children) {
                selected.insert(child);
                if let Some(&parent) = first.get(&key) {
                    moves.entry(child).or_insert(parent);
                }
            }
        }
        let mut nodes = document.nodes.clone();
        for node in &mut nodes {
            node.children.retain(|child| !moves.contains_key(child));
        }
        for (&child, &parent) in &moves {
            nodes[parent].children.push(child);
            nodes[child].parent = Some(parent);
        }
        let mut hierarchy = Self {
            name: name.into(),
            tree: Tree::default(),
            counts: [moves.len(), selected.len() - moves.len(), repeated.len()].map(|it| it as u64),
            here: HashMap::new(),
            there: Vec::new(),
        };
        hierarchy.copy(&nodes, 0, None);
        if hierarchy.there.len() == nodes.len() {
            return Ok(hierarchy);
        }
        let is_above_itself = |&node: &usize| {
            let above = std::iter::successors(nodes[node].parent, |&it| nodes[it].parent);
            above.take(nodes.len()).any(|ancestor| ancestor == node)
        };
        Err(Cycle(moves.into_keys().filter(is_above_itself).collect()))
    }

    fn copy(&mut self, nodes: &[Node], old: usize, parent: Option<usize>) -> usize {
        let index = self.there.len();
        self.there.push(old);
        self.here.insert(old, index);
        self.tree.nodes.push(Node {
            parent,
            ..nodes[old].clone()
        });
        if nodes[old].kind == Kind::Element {
            for attached in (old + 1..nodes[old].end).take_while(|&it| nodes[it].is_attached()) {
                self.copy(nodes, attached, Some(index));
            }
        }
        let children = nodes[old].children.iter();
        let children = (children.map(|&child| self.copy(nodes, child, Some(index)))).collect();
        let own = &mut self.tree.nodes[index];
        (own.children, own.end) = (children, self.there.len());
        index
    }

    /// As [`Tree::axis`], with the indexes that the nodes have in the document.
    pub fn axis(&self, axis: &str, from: usize) -> Vec<usize> {
        let nodes = self.tree.axis(axis, self.here[&from]);
        nodes.into_iter().map(|node| self.there[node]).collect()
    }
}

impl Tree {
    /// Sets its hierarchies. No string in the declarations may hold ` by ` or ` under `.
    pub fn arrange(&mut self, declarations: &[String]) -> Result<(), Cycle> {
        let mut named = Vec::<(&str, Vec<&str>)>::new();
        for declaration in declarations {
            let (name, rule) = declaration.split_once(": ").expect("a name");
            match named.iter_mut().find(|known| known.0 == name) {
                Some(known) => known.1.push(rule),
                None => named.push((name, vec![rule])),
            }
        }
        let each = named
            .iter()
            .map(|(name, rules)| Hierarchy::new(self, name, rules));
        self.hierarchies = each.collect::<Result<_, _>>()?;
        Ok(())
    }

    /// A line for each node but the namespaces, with texts that lie side by side as one.
    pub fn outline(&self) -> Vec<String> {
        let (mut lines, mut depths) = (Vec::<String>::new(), Vec::new());
        for (index, node) in self.nodes.iter().enumerate() {
            let depth = node.parent.map_or(0, |parent| depths[parent] + 1);
            depths.push(depth);
            let before = &self.nodes[index.saturating_sub(1)];
            match (node.kind, lines.last_mut()) {
                (Kind::Namespace, _) => {}
                (Kind::Text, Some(line))
                    if (before.kind, before.parent) == (node.kind, node.parent) =>
                {
                    *line += &node.value;
                }
                (kind, _) => {
                    let is_leaf = !matches!(kind, Kind::Document | Kind::Element);
                    let value = if is_leaf { &node.value } else { "" };
                    lines.push(format!(
                        "{depth} {kind:?} {} {} {value}",
                        node.name, node.uri
                    ));
                }
            }
        }
        lines
    }
}
