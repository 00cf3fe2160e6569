//! One document in both forms, the image and the naive tree, and the comparisons between them.

use crate::settings::Settings;
use nsgraph::{
    Document, Error, ErrorKind, Node, NodeId, NodeKind, Nodes, OpenOptions, Query, QueryOptions,
    Run, Scalar, Strategy,
};
use nsgraph_testkit::oracle::{Question, Value};
use nsgraph_testkit::tree::{Kind, Tree};
use std::collections::HashMap;
use std::fmt::Debug;

pub const STRATEGIES: [Strategy; 5] = [
    Strategy::Auto,
    Strategy::Navigate,
    Strategy::Join,
    Strategy::Scan,
    Strategy::Probe,
];

/// A difference from the naive evaluator, or an error.
#[derive(Debug)]
pub struct Fault {
    /// Faults with the same label are taken for the same fault while a case is shrunk.
    pub label: String,
    pub detail: String,
    pub is_limit: bool,
}

pub type Verdict<T = ()> = Result<T, Fault>;

impl Fault {
    pub fn new(label: &str, detail: String) -> Self {
        Self {
            label: label.into(),
            detail,
            is_limit: false,
        }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self {
            label: format!("an error of kind {:?}", error.kind()),
            detail: error.to_string(),
            is_limit: error.kind() == ErrorKind::Limit,
        }
    }
}

pub fn same<T: PartialEq + Debug>(label: &str, found: T, expected: T) -> Verdict {
    if found == expected {
        return Ok(());
    }
    let detail = format!("found    {found:?}\nexpected {expected:?}");
    Err(Fault::new(label, detail))
}

/// Like [`same`], but reports only the first difference.
pub fn same_items<T: PartialEq + Debug>(label: &str, found: &[T], expected: &[T]) -> Verdict {
    let at = (found.iter().zip(expected))
        .take_while(|(a, b)| a == b)
        .count();
    same(label, found.get(at), expected.get(at)).map_err(|mut fault| {
        let (found, expected) = (found.len(), expected.len());
        fault.detail += &format!("\nat index {at}; found {found} in all, expected {expected}");
        fault
    })
}

pub fn to_scalar(value: &Value) -> Scalar {
    match value {
        Value::Boolean(value) => (*value).into(),
        Value::Number(number) => (*number).into(),
        Value::String(text) => text.as_str().into(),
        Value::Nodes(_) => panic!("nodes are no scalar"),
    }
}

/// A spelling under which NaN equals NaN, and the two zeros each other.
pub fn spelled(scalar: &Scalar) -> String {
    match scalar {
        Scalar::Number(number) if *number == 0.0 => "Number(0.0)".into(),
        _ => format!("{scalar:?}"),
    }
}

fn kind_of(node: &Node<'_>) -> Kind {
    match node.kind() {
        NodeKind::Document => Kind::Document,
        NodeKind::Element => Kind::Element,
        NodeKind::Attribute => Kind::Attribute,
        NodeKind::Text => Kind::Text,
        NodeKind::Comment => Kind::Comment,
        NodeKind::ProcessingInstruction => Kind::ProcessingInstruction,
        NodeKind::Namespace => Kind::Namespace,
        other => panic!("a new kind of node: {other:?}"),
    }
}

/// Compiles `text` with the mode and the bindings of `question`.
pub fn compile(text: &str, question: &Question) -> nsgraph::Result<Query> {
    let mut options = QueryOptions::new().strict(question.strict);
    for (prefix, uri) in &question.namespaces {
        options = options.namespace(prefix, uri);
    }
    Query::compile_with(text, &options)
}

pub struct Subject {
    pub xml: String,
    pub tree: Tree,
    pub settings: Settings,
    pub image: Vec<u8>,
    pub document: Document,
    /// By the index of the node in the tree, and the reverse.
    ids: HashMap<usize, NodeId>,
    indexes: HashMap<NodeId, usize>,
}

impl Subject {
    pub fn new(xml: &str, settings: &Settings, options: OpenOptions) -> Verdict<Self> {
        let mut tree = Tree::parse(xml).map_err(|error| Fault::new("bad XML", error))?;
        (tree.arrange(&settings.hierarchies))
            .map_err(|cycle| Fault::new("a cycle", format!("{cycle:?}")))?;
        let image = settings.build(xml.as_bytes())?;
        let plain = Document::open(image.clone())?;
        let mut ids = HashMap::new();
        // The n-th node of each listing is the n-th such node of the tree.
        for (listing, attached) in [
            ("/descendant-or-self::node()", None),
            ("/descendant::*/@*", Some(Kind::Attribute)),
            ("/descendant::*/namespace::*", Some(Kind::Namespace)),
        ] {
            let nodes = plain.select(&Query::compile(listing)?)?;
            let nodes = nodes.collect::<Result<Vec<_>, _>>()?;
            let own = (tree.nodes.iter().enumerate())
                .filter(|(_, node)| node.is_attached().then_some(node.kind) == attached);
            let found = (nodes.iter()).map(|it| (kind_of(it), it.name(), it.namespace_uri()));
            let expected = own.clone().map(|(_, it)| (it.kind, &*it.name, &*it.uri));
            same_items(listing, &Vec::from_iter(found), &Vec::from_iter(expected))?;
            ids.extend(own.zip(&nodes).map(|((index, _), node)| (index, node.id())));
        }
        let indexes: HashMap<_, _> = ids.iter().map(|(&index, &id)| (id, index)).collect();
        same("distinct ids", indexes.len(), tree.nodes.len())?;
        Ok(Self {
            xml: xml.into(),
            tree,
            settings: settings.clone(),
            document: settings.open(image.clone(), options)?,
            image,
            ids,
            indexes,
        })
    }

    fn node(&self, index: usize) -> Verdict<Node<'_>> {
        Ok(self.document.node(self.ids[&index])?)
    }

    pub fn index(&self, id: NodeId) -> Verdict<usize> {
        let index = self.indexes.get(&id).copied();
        index.ok_or_else(|| Fault::new("a node with a second id", format!("{:?}", id.to_bytes())))
    }

    fn same_nodes(&self, label: &str, found: Nodes<'_>, expected: &[usize]) -> Verdict {
        let found = found.map(|node| self.index(node?.id()));
        let found = found.collect::<Verdict<Vec<_>>>()?;
        if found == expected {
            return Ok(());
        }
        let describe =
            |nodes: &[usize]| Vec::from_iter(nodes.iter().map(|&i| self.tree.describe(i)));
        same_items(label, &describe(&found), &describe(expected))
    }

    /// `query` with the variables and the context of `question`.
    pub fn run(&self, query: &Query, question: &Question, strategy: Strategy) -> Verdict<Run<'_>> {
        let mut run = self.document.query(query).strategy(strategy);
        for (name, value) in &question.variables {
            run = run.var(name, to_scalar(value));
        }
        if question.context.is_some() {
            let context = question.context_node(&self.tree).expect("a context node");
            run = run.context(self.node(context)?);
        }
        Ok(run)
    }

    /// Asks `question` in every way that a caller can.
    pub fn check_answer(
        &self,
        question: &Question,
        expected: &Value,
        strategy: Strategy,
    ) -> Verdict {
        let query = compile(&question.text, question)?;
        let run = || self.run(&query, question, strategy);
        match (run()?.value()?, expected) {
            (nsgraph::Value::Nodes(found), Value::Nodes(expected)) => {
                self.same_nodes("nodes", found, expected)?;
                same("count()", run()?.count()?, expected.len() as u64)?;
            }
            (nsgraph::Value::Scalar(found), Value::Nodes(_)) => {
                return Err(Fault::new("a scalar for nodes", spelled(&found)));
            }
            (nsgraph::Value::Scalar(found), expected) => {
                same("scalar", spelled(&found), spelled(&to_scalar(expected)))?;
            }
            (nsgraph::Value::Nodes(_), expected) => {
                return Err(Fault::new("nodes for a scalar", format!("{expected:?}")));
            }
        }
        same("boolean()", run()?.boolean()?, expected.boolean())?;
        if strategy != Strategy::Auto {
            return Ok(());
        }
        same("string()", run()?.string()?, expected.string(&self.tree))?;
        let (found, number) = (run()?.number()?, expected.number(&self.tree));
        same("number()", spelled(&found.into()), spelled(&number.into()))?;
        if let Value::Nodes(nodes) = expected {
            let found: Vec<String> = run()?.nodes()?.strings().collect::<Result<_, _>>()?;
            same_items("strings()", &found, &expected.strings(&self.tree))?;
            same("explain()", run()?.explain()?.rows, nodes.len() as u64)?;
        }
        Ok(())
    }

    /// The image is sound, does not depend on chunks, and gives the source back.
    pub fn check_image(&self) -> Verdict {
        self.document.verify()?;
        #[cfg(feature = "hierarchies")]
        self.check_hierarchies()?;
        if self.settings.chunk.is_some() {
            let whole = Settings {
                chunk: None,
                ..self.settings.clone()
            };
            same_items("chunks", &self.image, &whole.build(self.xml.as_bytes())?)?;
        }
        let mut xml = Vec::new();
        self.document.export(&mut xml)?;
        let xml =
            String::from_utf8(xml).map_err(|error| Fault::new("export", error.to_string()))?;
        let tree = Tree::parse(&xml).map_err(|error| Fault::new("export", error + "\n" + &xml))?;
        same_items("export", &tree.nodes, &self.tree.nodes)
    }

    #[cfg(feature = "hierarchies")]
    fn check_hierarchies(&self) -> Verdict {
        let found = self.document.hierarchies()?;
        same("hierarchies", found.len(), self.tree.hierarchies.len())?;
        for (stats, expected) in found.iter().zip(&self.tree.hierarchies) {
            same(
                "counts",
                [stats.moved, stats.unmatched, stats.repeated],
                expected.counts,
            )?;
            let mut xml = Vec::new();
            self.document.export_arranged(&expected.name, &mut xml)?;
            let xml = String::from_utf8_lossy(&xml);
            let tree =
                Tree::parse(&xml).map_err(|error| Fault::new("arranged", error + "\n" + &xml))?;
            same_items("arranged", &tree.outline(), &expected.tree.outline())?;
        }
        Ok(())
    }

    /// The methods of `Node`, on about a hundred nodes.
    pub fn check_navigation(&self) -> Verdict {
        let count = self.tree.nodes.len();
        for index in (0..count).step_by(count / 100 + 1) {
            self.check_node(index).map_err(|mut fault| {
                fault.detail += &format!("\nfrom {}", self.tree.describe(index));
                fault
            })?;
        }
        self.check_walk()?;
        self.check_reading_in_turn()
    }

    /// Goes down through `children()`, which reads whole subtrees ahead.
    fn check_walk(&self) -> Verdict {
        let mut pending = vec![(self.document.root(), 0)];
        while let Some((node, index)) = pending.pop() {
            let own = &self.tree.nodes[index];
            same("a walk's node", self.index(node.id())?, index)?;
            same("a walk's string", &node.string()?, &own.value)?;
            let children: Vec<Node<'_>> = node.children()?.collect::<Result<_, _>>()?;
            same("a walk's children", children.len(), own.children.len())?;
            pending.extend(children.into_iter().zip(own.children.clone()).rev());
        }
        Ok(())
    }

    /// Reads a query's nodes one by one, which reads their neighbours ahead, and skips some.
    fn check_reading_in_turn(&self) -> Verdict {
        let all = Query::compile("//node() | //@*")?;
        let mut rng = fastrand::Rng::with_seed(self.xml.len() as u64);
        let mut read = Vec::new();
        for node in self.document.select(&all)?.take(300) {
            let node = node?;
            if rng.usize(..8) > 0 {
                let index = self.index(node.id())?;
                let own = &self.tree.nodes[index];
                same("a string in turn", &node.string()?, &own.value)?;
                self.same_nodes("children in turn", node.children()?, &own.children)?;
                read.push((index, node.xml()?));
            }
        }
        for (index, xml) in read {
            let mut alone = Vec::new();
            self.node(index)?.write_xml(&mut alone)?;
            same(
                "XML in turn",
                xml.as_str(),
                &String::from_utf8_lossy(&alone),
            )?;
        }
        Ok(())
    }

    fn check_node(&self, index: usize) -> Verdict {
        let (node, own) = (self.node(index)?, &self.tree.nodes[index]);
        let axis = |name| self.tree.axis(name, index);
        same("Node::string", &node.string()?, &own.value)?;
        same("Node::local_name", node.local_name(), own.name_parts().1)?;
        self.same_nodes("Node::children", node.children()?, &own.children)?;
        self.same_nodes("Node::attributes", node.attributes()?, &axis("attribute"))?;
        for (name, found) in [
            ("parent", node.parent()?),
            ("following-sibling", node.next_sibling()?),
            ("preceding-sibling", node.previous_sibling()?),
        ] {
            let found = found.map(|found| self.index(found.id())).transpose()?;
            same(name, found, axis(name).first().copied())?;
        }
        for attribute in axis("attribute") {
            let attribute = &self.tree.nodes[attribute];
            let found = node.attribute(&attribute.name)?;
            same("Node::attribute", found.as_ref(), Some(&attribute.value))?;
        }
        if own.kind == Kind::Element {
            let xml = node.xml()?;
            let tree = Tree::parse(&xml).map_err(|error| Fault::new("Node::xml", error + &xml))?;
            let content = |nodes: &[nsgraph_testkit::tree::Node]| {
                let nodes = nodes.iter().filter(|it| it.kind != Kind::Namespace);
                Vec::from_iter(nodes.map(|it| [&it.name, &it.uri, &it.value].map(String::clone)))
            };
            let expected = content(&self.tree.nodes[index..own.end]);
            same_items("Node::xml", &content(&tree.nodes[1..]), &expected)?;
        }
        Ok(())
    }
}
