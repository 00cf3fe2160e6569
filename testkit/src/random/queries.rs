//! Queries that follow a document: each step leads to a real node, the witness, and the constants
//! in predicates are drawn from the values around it.

mod predicates;

use super::documents::URIS;
use super::{chance, pick};
use crate::hierarchy::Hierarchy;
use crate::oracle::{Question, Refusal, Value};
use crate::tree::{AXES, Kind, Tree};
use fastrand::Rng;

/// Makes queries for one document. A clone makes the same ones.
#[derive(Clone)]
pub struct Queries<'t> {
    tree: &'t Tree,
    rng: Rng,
    /// Decides only between spellings that mean the same.
    style: Rng,
    question: Question,
}

impl<'t> Queries<'t> {
    /// A generator for `tree`.
    pub fn new(tree: &'t Tree, seed: u64) -> Self {
        Self {
            tree,
            rng: Rng::with_seed(seed),
            style: Rng::with_seed(!seed),
            question: Question::default(),
        }
    }

    /// A generator of the same queries, with other spaces, abbreviations and orders of operands.
    #[must_use]
    pub fn respelled(&self, seed: u64) -> Self {
        Self {
            style: Rng::with_seed(seed),
            ..self.clone()
        }
    }

    /// A query of any type, and its answer. Most queries that find nothing are passed over.
    pub fn answered(&mut self) -> (Question, Value) {
        loop {
            let question = self.any();
            match question.answer(self.tree) {
                Ok(Value::Nodes(nodes)) if nodes.is_empty() && self.chance(65) => {}
                Ok(answer) => return (question, answer),
                Err(refusal) => assert_ne!(refusal, Refusal::Invalid, "{question:?}"),
            }
        }
    }

    fn any(&mut self) -> Question {
        let context = self.begin();
        self.question.text = match self.rng.u32(..20) {
            0 => self.number(context, 2),
            1 => self.string(context, 2).0,
            2 => self.condition(context, 2),
            3 => format!("count({})", self.nodes(context, 2).0),
            _ => self.nodes(context, 2).0,
        };
        self.question.clone()
    }

    /// A query for nodes, and `fields` expressions to evaluate from each with the same variables.
    pub fn rows(&mut self, fields: usize) -> (Question, Vec<String>) {
        let context = self.begin();
        let (text, witness) = self.nodes(context, 1);
        self.question.text = text;
        let field = |_| match self.rng.u32(..11) {
            8 => self.lookup(witness),
            9 => format!(
                "string-join(distinct({}), '|')",
                self.value_path(witness, 1).0
            ),
            0 => self.number(witness, 1),
            1 => self.string(witness, 1).0,
            2 => self.condition(witness, 0),
            3 => {
                let (path, _) = self.value_path(witness, 0);
                format!("{}({path})", self.pick(&["number", "date"]))
            }
            _ => self.value_path(witness, 1).0,
        };
        let fields = (0..fields).map(field).collect();
        (self.question.clone(), fields)
    }

    /// A field that finds other nodes by a value of its row.
    fn lookup(&mut self, row: usize) -> String {
        let other = if self.chance(50) {
            row
        } else {
            self.any_node()
        };
        let (nodes, key) = (self.absolute_path(other, 0), self.value_path(other, 0).0);
        let value = format!("current()/{}", self.value_path(row, 0).0);
        let value = self
            .pick(&[
                &value,
                &value,
                &format!("number({value})"),
                &format!("string({value})"),
            ])
            .clone();
        let operator = self.pick(&["=", "=", "=", "!="]);
        let test = self.commuted(&key, operator, &value);
        let nodes = if nodes == "/." { "/*" } else { &nodes };
        match self.rng.u32(..6) {
            0 => format!("count({nodes}[{test}])"),
            1 => format!("{nodes}[{test}][2]"),
            2 => format!("count({nodes}[{test} and . != current()]/node())"),
            3 => format!("count({nodes}[position() > 1][{test}])"),
            _ => format!("{nodes}[{test}]"),
        }
    }

    /// Chooses the mode, the bindings and the context node.
    fn begin(&mut self) -> usize {
        self.question = Question::default();
        self.question.strict = self.chance(25);
        if self.question.strict || self.chance(20) {
            // `p` is a prefix in documents too, where it may mean something else.
            let mut prefixes = ["p", "u", "v"];
            self.rng.shuffle(&mut prefixes);
            let bindings = prefixes.iter().zip(URIS);
            self.question.namespaces = bindings.map(|(&p, uri)| (p.into(), uri.into())).collect();
            if self.chance(15) {
                let uri = self.pick(&URIS);
                self.question.namespaces.push((String::new(), uri.into()));
            }
        }
        if self.chance(80) {
            return 0;
        }
        let context = self.any_node();
        self.question.context = Some(self.tree.address(context));
        context
    }

    fn chance(&mut self, percent: u32) -> bool {
        chance(&mut self.rng, percent)
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        pick(&mut self.rng, choices)
    }

    /// It draws nothing for a tree that has none.
    fn hierarchy(&mut self, percent: u32) -> Option<&'t Hierarchy> {
        let all = &self.tree.hierarchies;
        (!all.is_empty() && self.chance(percent)).then(|| &all[self.rng.usize(..all.len())])
    }

    /// Mostly an element.
    fn any_node(&mut self) -> usize {
        let mut node = 0;
        for _ in 0..6 {
            node = self.rng.usize(..self.tree.nodes.len());
            if self.tree.nodes[node].kind == Kind::Element {
                break;
            }
        }
        node
    }

    /// An operator whose operands may change places.
    fn commuted(&mut self, left: &str, operator: &str, right: &str) -> String {
        let space = pick(&mut self.style, &[" ", " ", " ", "  ", "\n"]);
        if self.style.bool() {
            format!("{left} {operator}{space}{right}")
        } else {
            format!("{right}{space}{operator} {left}")
        }
    }

    /// An expression for nodes, and its witness.
    fn nodes(&mut self, from: usize, depth: u32) -> (String, usize) {
        let (mut text, mut witness) = match self.rng.u32(..20) {
            0 | 1 if depth > 0 => {
                let (left, witness) = self.nodes(from, depth - 1);
                let (right, _) = self.nodes(from, depth - 1);
                (format!("({})", self.commuted(&left, "|", &right)), witness)
            }
            2 | 3 if depth > 0 => {
                let (inner, witness) = self.nodes(from, depth - 1);
                let filter = match self.chance(70) {
                    true => self.position(),
                    false => self.condition(witness, depth - 1),
                };
                (format!("({inner})[{filter}]"), witness)
            }
            4 if !self.tree.ids.is_empty() => self.by_id(from),
            5..=7 => self.step(from, depth),
            _ if from != 0 && self.chance(75) => self.step(from, depth),
            _ => {
                let witness = self.any_node();
                (self.absolute_path(witness, depth), witness)
            }
        };
        for _ in 0..self.pick(&[0, 0, 0, 1, 1, 1, 2, 3]) {
            let step;
            (step, witness) = self.step(witness, depth.min(1));
            text = format!("{text}/{step}");
        }
        (text, witness)
    }

    fn by_id(&mut self, from: usize) -> (String, usize) {
        let mut ids: Vec<_> = self.tree.ids.iter().collect();
        ids.sort();
        let ((id, &witness), (other, _)) = (self.pick(&ids), self.pick(&ids));
        let argument = match self.rng.u32(..4) {
            0 => self.value_path(from, 0).0,
            1 => self.pick(&["//@k", "//k", "//@id", "//text()"]).into(),
            _ => self.text_constant(&format!("{other}\t{id} none")),
        };
        (format!("id({argument})"), witness)
    }

    /// A path from the root to `target` that skips some levels with `//`.
    fn absolute_path(&mut self, target: usize, depth: u32) -> String {
        let mut chain = self.tree.axis("ancestor-or-self", target);
        chain.pop();
        let named = self.pick(&[0, 0, 40, 100]);
        let mut text = String::new();
        let mut skipped = false;
        for &node in chain.iter().rev() {
            if node != target && !self.chance(named) {
                skipped = true;
                continue;
            }
            text += match (skipped, chance(&mut self.style, 10)) {
                (false, _) => "/",
                (true, false) => "//",
                (true, true) => "/descendant-or-self::node()/",
            };
            skipped = false;
            let filtered = if node == target { 70 } else { 15 };
            text += &self.step_to(self.downward_axis(node), node, depth, filtered);
        }
        if text.is_empty() { "/.".into() } else { text }
    }

    fn downward_axis(&self, node: usize) -> &'static str {
        match self.tree.nodes[node].kind {
            Kind::Attribute => "attribute",
            Kind::Namespace => "namespace",
            _ => "child",
        }
    }

    fn step(&mut self, from: usize, depth: u32) -> (String, usize) {
        loop {
            let axis = match self.chance(35) {
                true => self.pick(&["child", "child", "attribute", "descendant"]),
                false => self.pick(&AXES),
            };
            let hierarchy = self.hierarchy(65);
            let mut nodes =
                hierarchy.map_or_else(|| self.tree.axis(axis, from), |it| it.axis(axis, from));
            if nodes.is_empty() && self.chance(5) {
                let test = self.pick(&["node()", "*", "a", "text()"]);
                return (format!("{axis}::{test}"), from);
            }
            let is_element = |node: &usize| self.tree.nodes[*node].kind == Kind::Element;
            if nodes.iter().any(is_element) && chance(&mut self.rng, 70) {
                nodes.retain(is_element);
            }
            if let Some(target) = self.rng.choice(nodes) {
                return (
                    braced(hierarchy) + &self.step_to(axis, target, depth, 35),
                    target,
                );
            }
        }
    }

    /// A step that `target` passes, with a predicate `filtered` times in a hundred.
    fn step_to(&mut self, axis: &str, target: usize, depth: u32, mut filtered: u32) -> String {
        let test = self.node_test(axis, target);
        let mut predicates = String::new();
        while depth > 0 && self.chance(filtered) {
            let predicate = match self.chance(25) {
                true => self.position(),
                false => self.condition(target, depth - 1),
            };
            predicates += &format!("[{predicate}]");
            filtered /= 3;
        }
        let is_bare = test == "node()" && predicates.is_empty();
        match (axis, chance(&mut self.style, 85)) {
            ("child", true) => format!("{test}{predicates}"),
            ("attribute", true) => format!("@{test}{predicates}"),
            ("parent", true) if is_bare => "..".into(),
            ("self", true) if is_bare => ".".into(),
            _ => format!("{axis}::{test}{predicates}"),
        }
    }

    fn node_test(&mut self, axis: &str, target: usize) -> String {
        let node = &self.tree.nodes[target];
        match node.kind {
            _ if self.chance(8) => "node()".into(),
            Kind::Text => "text()".into(),
            Kind::Comment => "comment()".into(),
            Kind::ProcessingInstruction if self.chance(50) => "processing-instruction()".into(),
            Kind::ProcessingInstruction => format!("processing-instruction('{}')", node.name),
            Kind::Document => "node()".into(),
            _ if node.is_attached() && axis != self.downward_axis(target) => "node()".into(),
            _ if node.name.is_empty() || self.chance(15) => "*".into(),
            _ if self.chance(1) => "absent".into(),
            _ => {
                let (mut prefix, local) = node.name_parts();
                let mut bindings = self.question.namespaces.iter();
                let bound = bindings.rfind(|(bound, uri)| {
                    *uri == node.uri && (node.kind == Kind::Element || !bound.is_empty())
                });
                if let Some((bound, _)) = bound {
                    prefix = bound;
                }
                match (prefix, chance(&mut self.rng, 15)) {
                    ("", _) => local.into(),
                    (_, true) => format!("{prefix}:*"),
                    (_, false) => format!("{prefix}:{local}"),
                }
            }
        }
    }

    /// A short relative path, mostly down to a leaf, and its witness.
    fn value_path(&mut self, from: usize, depth: u32) -> (String, usize) {
        match self.rng.u32(..20) {
            0 | 1 => return (".".into(), from),
            2 | 3 => return self.step(from, depth),
            5..=10 if self.hierarchy(100).is_some() => return self.step(from, depth),
            4 if depth > 0 => return self.nodes(from, depth - 1),
            _ => {}
        }
        let mut steps = Vec::new();
        let mut node = from;
        if self.chance(8) {
            node = self.tree.nodes[from].parent.unwrap_or(from);
            steps.push(braced(self.hierarchy(50)) + "..");
        }
        loop {
            let mut below = self.tree.axis("child", node);
            let is_element = |child: &usize| self.tree.nodes[*child].kind == Kind::Element;
            let is_leaf = !below.iter().any(is_element);
            if chance(&mut self.rng, 85) {
                below.retain(is_element);
            }
            below.extend(self.tree.axis("attribute", node));
            if !steps.is_empty() && self.chance(if is_leaf { 75 } else { 15 }) {
                break;
            }
            let Some(next) = self.rng.choice(below) else {
                break;
            };
            node = next;
            let step = braced(self.hierarchy(15))
                + &self.step_to(self.downward_axis(node), node, depth, 15);
            if self.chance(10) {
                steps = vec![format!(".//{step}")];
            } else {
                steps.push(step);
            }
        }
        if steps.is_empty() {
            steps.push(".".into());
        }
        (steps.join("/"), node)
    }

    fn variable(&mut self, value: Value) -> String {
        let name = format!("v{}", self.question.variables.len());
        self.question.variables.push((name.clone(), value));
        format!("${name}")
    }

    fn text_constant(&mut self, text: &str) -> String {
        if self.chance(20) || (text.contains('\'') && text.contains('"')) {
            self.variable(Value::String(text.into()))
        } else if text.contains('\'') || (!text.contains('"') && chance(&mut self.style, 20)) {
            format!("\"{text}\"")
        } else {
            format!("'{text}'")
        }
    }

    fn number_constant(&mut self, number: f64) -> String {
        if self.chance(20) || !number.is_finite() {
            self.variable(Value::Number(number))
        } else if number.fract() == 0.0 && chance(&mut self.style, 10) {
            format!("{number}.0")
        } else {
            number.to_string()
        }
    }
}

fn braced(hierarchy: Option<&Hierarchy>) -> String {
    hierarchy.map_or(String::new(), |it| format!("{{{}}}", it.name))
}
