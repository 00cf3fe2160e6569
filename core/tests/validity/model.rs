//! Random DTDs, valid documents for them, and a naive validator that shares no code with the core.

use std::collections::BTreeSet;

use fastrand::Rng;
use nsgraph_testkit::random::{chance, pick};
use nsgraph_testkit::tree::{Kind, Tree};

pub const NAMES: [&str; 5] = ["r", "a", "b", "c", "d"];
/// Each with its type and its default, which an element's declaration may leave out.
pub const ATTRIBUTES: [(&str, &str, &str); 5] = [
    ("id", "ID", ""),
    ("to", "IDREF", "i0"),
    ("all", "IDREFS", "i0 i0"),
    ("k", "(x | y)", "x"),
    ("n", "CDATA", "x"),
];

enum Model {
    Name(usize),
    Group(&'static str, Vec<Model>),
    Repeat(char, Box<Model>),
}

impl Model {
    /// Only names from `first` on can be required, so that a document can end.
    fn random(rng: &mut Rng, depth: u32, first: usize) -> Self {
        match rng.u32(..if depth == 0 { 1 } else { 7 }) {
            0 => Self::Name(rng.usize(first..NAMES.len())),
            1..4 => {
                let parts =
                    Vec::from_iter((0..rng.u32(2..4)).map(|_| Self::random(rng, depth - 1, first)));
                Self::Group(pick(rng, &[", ", ", ", " | "]), parts)
            }
            _ => {
                let mark = pick(rng, &['?', '*', '*', '+']);
                let first = if mark == '+' { first } else { 0 };
                Self::Repeat(mark, Box::new(Self::random(rng, depth - 1, first)))
            }
        }
    }

    fn text(&self) -> String {
        match self {
            Self::Name(name) => NAMES[*name].into(),
            Self::Group(separator, parts) => format!(
                "({})",
                Vec::from_iter(parts.iter().map(Self::text)).join(separator)
            ),
            Self::Repeat(mark, part) => format!("({}){mark}", part.text()),
        }
    }

    fn sample(&self, rng: &mut Rng, most: u32, names: &mut Vec<usize>) {
        match self {
            Self::Name(name) => names.push(*name),
            Self::Group(" | ", parts) => parts[rng.usize(..parts.len())].sample(rng, most, names),
            Self::Group(_, parts) => parts.iter().for_each(|part| part.sample(rng, most, names)),
            Self::Repeat(mark, part) => {
                let count = rng.u32(..=if *mark == '?' { most.min(1) } else { most });
                (0..count.max((*mark == '+').into())).for_each(|_| part.sample(rng, most, names));
            }
        }
    }

    /// Where a match that begins at one of `starts` can end.
    fn ends(&self, names: &[&str], starts: BTreeSet<usize>) -> BTreeSet<usize> {
        match self {
            Self::Name(name) => {
                let matching = starts
                    .iter()
                    .filter(|&&at| names.get(at) == Some(&NAMES[*name]));
                matching.map(|at| at + 1).collect()
            }
            Self::Group(" | ", parts) => parts
                .iter()
                .flat_map(|part| part.ends(names, starts.clone()))
                .collect(),
            Self::Group(_, parts) => parts
                .iter()
                .fold(starts, |starts, part| part.ends(names, starts)),
            Self::Repeat(mark, part) => {
                let mut all = part.ends(names, starts.clone());
                let mut new = all.clone();
                while *mark != '?' && !new.is_empty() {
                    new = &part.ends(names, new) - &all;
                    all.extend(&new);
                }
                if *mark == '+' { all } else { &all | &starts }
            }
        }
    }
}

enum Content {
    Empty,
    Any,
    Mixed(Vec<usize>),
    Elements(Model),
}

#[derive(Clone, Copy, PartialEq)]
enum Use {
    Undeclared,
    Implied,
    Required,
    Default,
    Fixed,
}

pub struct Dtd {
    elements: Vec<(Content, [Use; 5])>,
    /// The IDs `i0` up to this have been given out, and the root has the first.
    ids: u32,
}

impl Dtd {
    pub fn random(rng: &mut Rng) -> Self {
        let element = |name: usize| {
            let content =
                match rng.u32(if name == 0 { 3 } else { 0 }..if name == 4 { 4 } else { 10 }) {
                    0 | 1 => Content::Empty,
                    2 => Content::Any,
                    3 => Content::Mixed((0..NAMES.len()).filter(|_| rng.bool()).collect()),
                    _ => Content::Elements(Model::random(rng, 3, name + 1)),
                };
            use Use::*;
            let mut uses = [(); 5].map(|()| {
                pick(
                    rng,
                    &[Undeclared, Implied, Implied, Required, Default, Fixed],
                )
            });
            uses[0] = pick(
                rng,
                &[
                    Implied,
                    Required,
                    if name == 0 { Implied } else { Undeclared },
                ],
            );
            (content, uses)
        };
        Self {
            elements: (0..NAMES.len()).map(element).collect(),
            ids: 0,
        }
    }

    pub fn text(&self) -> String {
        let mut text = String::new();
        for ((content, uses), name) in self.elements.iter().zip(NAMES) {
            let content = match content {
                Content::Empty => "EMPTY".into(),
                Content::Any => "ANY".into(),
                Content::Mixed(names) => format!(
                    "(#PCDATA{})*",
                    String::from_iter(names.iter().flat_map(|&name| ["|", NAMES[name]]))
                ),
                Content::Elements(model) => format!("({})", model.text()),
            };
            text += &format!("<!ELEMENT {name} {content}>\n");
            for ((attribute, kind, default), usage) in ATTRIBUTES.iter().zip(uses) {
                let presence = match usage {
                    Use::Undeclared => continue,
                    Use::Implied => "#IMPLIED".into(),
                    Use::Required => "#REQUIRED".into(),
                    Use::Default => format!("'{default}'"),
                    Use::Fixed => format!("#FIXED '{default}'"),
                };
                text += &format!("<!ATTLIST {name} {attribute} {kind} {presence}>\n");
            }
        }
        text
    }

    /// A value that is right unless its ID has been deleted.
    pub fn value(&mut self, rng: &mut Rng, attribute: &str) -> String {
        let mut known = || format!("i{}", rng.u32(..self.ids.max(1)));
        match attribute {
            "to" => known(),
            "all" => [known(), known()].join(" "),
            "id" => {
                self.ids += 1;
                format!("i{}", self.ids - 1)
            }
            _ => pick(rng, &["x", "y"]).into(),
        }
    }

    /// A valid element, in which nothing is repeated more than `most` times.
    pub fn element(&mut self, rng: &mut Rng, name: usize, most: u32) -> String {
        let mut xml = format!("<{}", NAMES[name]);
        for ((attribute, ..), usage) in ATTRIBUTES.into_iter().zip(self.elements[name].1) {
            let is_optional = matches!(usage, Use::Implied | Use::Default);
            if self.ids == 0 || usage == Use::Required || is_optional && chance(rng, 30) {
                xml += &format!(" {attribute}='{}'", self.value(rng, attribute));
            }
        }
        let mut children = Vec::new();
        let fillers: &[&str] = match &self.elements[name].0 {
            Content::Empty => &[""],
            Content::Any => {
                children.extend((0..most).map(|_| rng.usize(..NAMES.len())));
                &["", "t"]
            }
            Content::Mixed(names) => {
                children.extend((0..most).filter_map(|_| rng.choice(names)));
                &["", "t", "<?p?>"]
            }
            Content::Elements(model) => {
                model.sample(rng, most, &mut children);
                &["", "", "", "", " ", " ", "<!--c-->"]
            }
        };
        xml += ">";
        for child in children {
            xml += pick(rng, fillers);
            xml += &self.element(rng, child, most / 3);
        }
        format!("{xml}{}</{}>", pick(rng, fillers), NAMES[name])
    }

    pub fn admits(&self, tree: &Tree) -> bool {
        let (mut ids, mut references) = (BTreeSet::new(), BTreeSet::new());
        let elements = tree
            .nodes
            .iter()
            .enumerate()
            .filter(|(_, node)| node.kind == Kind::Element);
        for (index, node) in elements {
            let Some(name) = NAMES.iter().position(|name| *name == node.name) else {
                return false;
            };
            let (content, uses) = &self.elements[name];
            let mut attributes = tree.axis("attribute", index);
            for ((attribute, _, default), usage) in ATTRIBUTES.into_iter().zip(uses) {
                let found = attributes
                    .iter()
                    .position(|&at| tree.nodes[at].name == attribute);
                let value = match (found, usage) {
                    (None, Use::Required) | (Some(_), Use::Undeclared) => return false,
                    (None, Use::Implied | Use::Undeclared) => continue,
                    (None, _) => default,
                    (Some(found), _) => &tree.nodes[attributes.remove(found)].value,
                };
                let words = Vec::from_iter(value.split(' '));
                let is_right = match attribute {
                    "id" => words.len() == 1 && ids.insert(value),
                    "to" => words.len() == 1,
                    "k" => ["x", "y"].contains(&value),
                    _ => true,
                };
                if !is_right || *usage == Use::Fixed && value != default {
                    return false;
                }
                references.extend(
                    words
                        .into_iter()
                        .filter(|_| ["to", "all"].contains(&attribute)),
                );
            }
            let children = || node.children.iter().map(|&child| &tree.nodes[child]);
            let names = Vec::from_iter(
                children()
                    .filter(|child| child.kind == Kind::Element)
                    .map(|child| &*child.name),
            );
            let is_right = match content {
                Content::Empty => node.children.is_empty(),
                Content::Any => true,
                Content::Mixed(allowed) => names
                    .iter()
                    .all(|name| allowed.iter().any(|&one| NAMES[one] == *name)),
                Content::Elements(model) => {
                    children()
                        .all(|child| child.kind != Kind::Text || child.value.trim().is_empty())
                        && model.ends(&names, [0].into()).contains(&names.len())
                }
            };
            if !is_right || !attributes.is_empty() {
                return false;
            }
        }
        references.is_subset(&ids)
    }
}
