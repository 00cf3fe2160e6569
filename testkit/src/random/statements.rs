//! Update statements that mostly succeed, and whose targets often meet.

use super::documents::URIS;
use super::{chance, pick};
use crate::oracle::{Question, Value};
use crate::tree::{Kind, Tree};
use crate::updates::{Content, Request, Statement};
use fastrand::Rng;

const PLACES: [&str; 5] = ["into", "as first into", "as last into", "before", "after"];
const CHILDREN: &[Kind] = &[
    Kind::Element,
    Kind::Text,
    Kind::Comment,
    Kind::ProcessingInstruction,
];
const TEXTS: [&str; 8] = [
    "red",
    "7",
    "",
    " old gold ",
    "<b>&amp;</b>",
    "a--b",
    "é\t\n\"",
    "?>",
];

/// A random request on `tree`.
pub fn request(rng: &mut Rng, tree: &Tree) -> Request {
    let mut settings = Question {
        strict: chance(rng, 15),
        variables: vec![("s".into(), Value::String(pick(rng, &TEXTS).into()))],
        ..Question::default()
    };
    if settings.strict || chance(rng, 20) {
        for prefix in ["p", "u", ""].into_iter().take(rng.usize(2..=3)) {
            settings
                .namespaces
                .push((prefix.into(), pick(rng, &URIS).into()));
        }
    }
    let mut maker = Maker {
        focus: rng.usize(..tree.nodes.len()),
        has_prefixes: settings.strict || chance(rng, 30),
        rng,
        tree,
        loops: Vec::new(),
    };
    let statements = maker.statements(5);
    Request {
        statements,
        settings,
    }
}

struct Maker<'m> {
    rng: &'m mut Rng,
    tree: &'m Tree,
    /// Most targets are near this node.
    focus: usize,
    has_prefixes: bool,
    /// Each variable, and the kind of its nodes.
    loops: Vec<(String, Kind)>,
}

impl Maker<'_> {
    fn some<T>(&mut self, most: usize, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.rng.usize(1..=most)).map(|_| make(self)).collect()
    }

    fn statements(&mut self, most: usize) -> Vec<Statement> {
        self.some(most, Self::statement)
    }

    fn statement(&mut self) -> Statement {
        let any = &[CHILDREN, &[Kind::Attribute]].concat();
        match self.rng.u32(..14) {
            0..3 if self.loops.len() < 2 => self.repetition(),
            0..6 => {
                let place = pick(self.rng, &PLACES);
                let kinds = if place.ends_with("into") {
                    &CHILDREN[..1]
                } else {
                    CHILDREN
                };
                Statement::Insert(self.content(2), place, self.target(kinds).0)
            }
            6 => Statement::Insert(
                vec![self.attribute()],
                "into",
                self.target(&CHILDREN[..1]).0,
            ),
            7 => Statement::Delete(self.target(any).0),
            8 => Statement::Delete(self.nodes().0),
            9 | 10 => match self.target(any) {
                (target, Kind::Attribute) => {
                    Statement::Replace(target, self.some(2, Self::attribute))
                }
                (target, _) => Statement::Replace(target, self.content(2)),
            },
            11 => Statement::ReplaceValue(self.target(any).0, self.some(2, Self::value)),
            _ => {
                let kinds = [Kind::Element, Kind::Attribute, Kind::ProcessingInstruction];
                Statement::Rename(self.target(&kinds).0, self.name())
            }
        }
    }

    fn repetition(&mut self) -> Statement {
        let ((nodes, kind), name) = (self.nodes(), pick(self.rng, &["v", "w", "w"]));
        let outer = self.loops.clone();
        self.loops.retain(|known| known.0 != name);
        self.loops.push((name.into(), kind));
        let body = self.statements(2);
        self.loops = outer;
        Statement::For(name.into(), nodes, body)
    }

    fn variable(&mut self) -> Option<(String, Kind)> {
        let (name, kind) = self.loops.get(self.rng.usize(..self.loops.len().max(1)))?;
        Some((format!("${name}"), *kind))
    }

    /// One node, nearly always of one of these kinds.
    fn target(&mut self, kinds: &[Kind]) -> (String, Kind) {
        if let Some((name, kind)) = self.loops.last().filter(|_| chance(self.rng, 90)) {
            return match kinds.contains(kind) {
                true => (format!("${name}"), *kind),
                false => (format!("${name}/.."), Kind::Element),
            };
        }
        let (count, mut node) = (self.tree.nodes.len(), 0);
        for attempt in 0..if chance(self.rng, 2) { 1 } else { 30 } {
            node = (self.focus + self.rng.usize(..6 + attempt)) % count;
            if kinds.contains(&self.tree.nodes[node].kind) {
                break;
            }
        }
        (self.tree.address(node), self.tree.nodes[node].kind)
    }

    /// Any number of nodes, of one kind.
    fn nodes(&mut self) -> (String, Kind) {
        let (step, kind) = pick(
            self.rng,
            &[
                ("*", Kind::Element),
                ("*", Kind::Element),
                ("*[@k or a]", Kind::Element),
                ("*[last()]", Kind::Element),
                ("@*[1]", Kind::Attribute),
                ("@*", Kind::Attribute),
                ("text()", Kind::Text),
                ("comment()", Kind::Comment),
                ("processing-instruction()", Kind::ProcessingInstruction),
            ],
        );
        let text = match (self.variable(), self.rng.u32(..6)) {
            (Some((name, _)), 0) => format!("(/*//{step})[name() = name({name})][position() < 3]"),
            (Some((name, _)), 1) => format!("({name}/../{step})[position() < 3]"),
            (Some((name, _)), _) => format!("{name}/{step}"),
            (None, 0) => format!("/*//{step}"),
            (None, 1 | 2) => format!("{}/{step}", self.target(&CHILDREN[..1]).0),
            _ => format!("(/*//{step})[position() mod {} = 1]", self.rng.u32(2..9)),
        };
        (text, kind)
    }

    fn name(&mut self) -> String {
        match self.has_prefixes && self.rng.bool() {
            true => pick(self.rng, &["p:k", "p:tag", "p:a", "u:k"]).into(),
            false => pick(
                self.rng,
                &["a", "b", "k", "n", "id", "row", "new", "seen", "x1"],
            )
            .into(),
        }
    }

    fn value(&mut self) -> Content {
        let variables = self.variable().zip(self.variable());
        Content::XPath(match (variables, self.rng.u32(..10)) {
            (Some(((v, _), _)), 0) => format!("count({v}/node()) + 1"),
            (Some(((v, _), _)), 1) => format!("substring({v}, 1, 9)"),
            (Some(((v, _), _)), 2) => format!("count(//*[name() = name({v})])"),
            (Some(((v, _), (w, _))), 3) => format!("concat(name({v}), count({w}/ancestor::*))"),
            (Some(((v, _), _)), 4) => format!("concat(name(*), {v} = {v}/../@*, position())"),
            (Some(((v, _), _)), 5) => format!("{v}/text() | {v}/comment()"),
            (_, 0 | 6) => "$s".into(),
            (_, 1) => format!("{} div 4", self.rng.u32(..50)),
            (_, 2) => format!("string({})", self.target(&[Kind::Attribute, Kind::Text]).0),
            (_, 3) => self.target(CHILDREN).0,
            _ => format!("'{}'", pick(self.rng, &TEXTS)),
        })
    }

    fn attribute(&mut self) -> Content {
        match self.rng.u32(..20) {
            0 => Content::Attribute("xml:lang".into(), vec![self.value()]),
            1..6 => Content::XPath(format!("(//@*)[{}]", self.rng.u32(1..12))),
            _ => Content::Attribute(self.name(), self.some(2, Self::value)),
        }
    }

    fn content(&mut self, depth: u32) -> Vec<Content> {
        let mut all = self.some(3, |this| match this.rng.u32(..12) {
            0..4 if depth > 0 => this.element(depth - 1),
            4 => Content::Comment(pick(this.rng, &["", " 3 ", "<a>{1}"]).into()),
            5 => Content::Instruction("t".into(), pick(this.rng, &["", "go  on "]).into()),
            6 | 7 => Content::XPath(this.target(CHILDREN).0),
            _ => this.value(),
        });
        match self.rng.u32(..40) {
            0 => all.clear(),
            1 => all.push(self.attribute()),
            2 | 3 => all.insert(0, self.attribute()),
            _ => {}
        }
        all
    }

    fn element(&mut self, depth: u32) -> Content {
        let (mut declarations, mut parts) = (Vec::new(), Vec::new());
        for prefix in ["", "p", "u"] {
            if self.has_prefixes && chance(self.rng, 30) {
                declarations.push((prefix.into(), pick(self.rng, &URIS).into()));
            }
        }
        for _ in 0..self.rng.u32(..3) {
            parts.push(vec![self.attribute()]);
        }
        for _ in 0..self.rng.u32(..3) {
            parts.push(self.content(depth));
            if self.rng.bool() {
                parts.push(vec![Content::Text(pick(self.rng, &TEXTS).into())]);
            }
        }
        Content::Element(self.name(), declarations, parts)
    }
}
