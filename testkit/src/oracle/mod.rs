//! XPath 1.0 and nsgraph's extension functions, a node at a time, as the specification words them.

mod dates;
mod functions;
mod numbers;
mod syntax;
mod words;

use crate::tree::{Kind, Node, Tree, XML_NAMESPACE};
use std::collections::HashMap;
pub(crate) use syntax::tokens;
use syntax::{Term, Test};

/// A query, with all else that its answer depends on but the document.
#[derive(Clone, Debug, Default)]
pub struct Question {
    /// The query.
    pub text: String,
    /// Whether names follow XPath 1.0 to the letter, or match as the document writes them.
    pub strict: bool,
    /// Prefixes and URIs. The empty prefix applies to elements only.
    pub namespaces: Vec<(String, String)>,
    /// Names and scalar values.
    pub variables: Vec<(String, Value)>,
    /// A query whose first node is the context. Without it the root is.
    pub context: Option<String>,
    /// What `current-group()` gives.
    pub group: Option<Vec<usize>>,
}

impl From<&str> for Question {
    fn from(text: &str) -> Self {
        Self {
            text: text.into(),
            ..Self::default()
        }
    }
}

/// The value of an expression.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Value {
    /// Indexes into [`Tree::nodes`], ascending.
    Nodes(Vec<usize>),
    Boolean(bool),
    Number(f64),
    String(String),
}

/// Why there is no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// The query has an error.
    Invalid,
    /// The naive way would take too long.
    TooCostly,
    /// `date()` met something like a date in a spelling that this evaluator does not know.
    Unsure,
}

type Outcome<T = Value> = Result<T, Refusal>;

/// XPath's `number()` of a string.
pub fn to_number(text: &str) -> f64 {
    let text = text.trim_matches([' ', '\t', '\r', '\n']);
    let digits = text.strip_prefix('-').unwrap_or(text);
    if digits.chars().all(|c| c.is_ascii_digit() || c == '.') {
        text.parse().unwrap_or(f64::NAN)
    } else {
        f64::NAN
    }
}

impl Value {
    /// XPath's `boolean()`.
    pub fn boolean(&self) -> bool {
        match self {
            Self::Nodes(nodes) => !nodes.is_empty(),
            Self::Boolean(value) => *value,
            Self::Number(number) => *number != 0.0 && !number.is_nan(),
            Self::String(text) => !text.is_empty(),
        }
    }

    /// XPath's `number()`.
    pub fn number(&self, tree: &Tree) -> f64 {
        match self {
            Self::Boolean(value) => f64::from(u8::from(*value)),
            Self::Number(number) => *number,
            Self::String(text) => to_number(text),
            Self::Nodes(_) => to_number(&self.string(tree)),
        }
    }

    /// XPath's `string()`.
    pub fn string(&self, tree: &Tree) -> String {
        match self {
            Self::Nodes(nodes) => (nodes.first())
                .map(|&first| tree.nodes[first].value.clone())
                .unwrap_or_default(),
            Self::Boolean(value) => value.to_string(),
            Self::Number(number) if *number == 0.0 => "0".into(),
            Self::Number(number) => number.to_string().replace("inf", "Infinity"),
            Self::String(text) => text.clone(),
        }
    }

    /// The string value of each node, or else the one of the scalar.
    pub fn strings(&self, tree: &Tree) -> Vec<String> {
        match self {
            Self::Nodes(nodes) => {
                (nodes.iter().map(|&node| tree.nodes[node].value.clone())).collect()
            }
            scalar => vec![scalar.string(tree)],
        }
    }

    fn nodes(self) -> Outcome<Vec<usize>> {
        match self {
            Self::Nodes(nodes) => Ok(nodes),
            _ => Err(Refusal::Invalid),
        }
    }
}

impl Question {
    /// The answer, unless it takes more than a few milliseconds' work for each thousand nodes.
    pub fn answer(&self, tree: &Tree) -> Outcome {
        let effort = 100_000 + 40 * tree.nodes.len();
        self.answer_at(tree, self.context_node(tree)?, effort)
    }

    /// The answer from the node `context`, within about `effort` visits to nodes.
    pub fn answer_at(&self, tree: &Tree, context: usize, effort: usize) -> Outcome {
        let mut evaluator = Evaluator {
            tree,
            question: self,
            current: context,
            effort,
            absolute_paths: HashMap::new(),
        };
        let focus = Focus {
            node: context,
            position: 1,
            size: 1,
        };
        evaluator.evaluate(&syntax::parse(&self.text)?, focus)
    }

    /// The index of the context node.
    pub fn context_node(&self, tree: &Tree) -> Outcome<usize> {
        let Some(context) = &self.context else {
            return Ok(0);
        };
        let nodes = Self::from(context.as_str()).answer(tree)?.nodes()?;
        nodes.first().copied().ok_or(Refusal::Invalid)
    }
}

#[derive(Clone, Copy)]
struct Focus {
    node: usize,
    position: usize,
    size: usize,
}

struct Evaluator<'a> {
    tree: &'a Tree,
    question: &'a Question,
    current: usize,
    effort: usize,
    /// By the address of the term. The one shortcut, without which joins are too slow to test.
    absolute_paths: HashMap<usize, Vec<usize>>,
}

fn is_absolute(term: &Term<'_>) -> bool {
    match term {
        Term::Step { from, .. } => is_absolute(from),
        _ => matches!(term, Term::Root),
    }
}

fn in_document_order(mut nodes: Vec<usize>) -> Vec<usize> {
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

impl Evaluator<'_> {
    fn spend(&mut self, effort: usize) -> Outcome<()> {
        self.effort = self.effort.checked_sub(effort).ok_or(Refusal::TooCostly)?;
        Ok(())
    }

    fn evaluate(&mut self, term: &Term<'_>, focus: Focus) -> Outcome {
        self.spend(2)?;
        Ok(match term {
            Term::Root => Value::Nodes(vec![0]),
            Term::Context => Value::Nodes(vec![focus.node]),
            Term::Literal(text) => Value::String((*text).into()),
            Term::Number(number) => Value::Number(*number),
            Term::Variable(name) => {
                let mut variables = self.question.variables.iter();
                let found = variables.find(|(known, _)| known == name);
                found.ok_or(Refusal::Invalid)?.1.clone()
            }
            Term::Minus(operand) => {
                Value::Number(-self.evaluate(operand, focus)?.number(self.tree))
            }
            Term::Binary(operator, left, right) => {
                let (left, right) = (self.evaluate(left, focus)?, self.evaluate(right, focus)?);
                self.binary(operator, left, right)?
            }
            Term::Call(name, arguments) => {
                let arguments = (arguments.iter())
                    .map(|argument| self.evaluate(argument, focus))
                    .collect::<Outcome<_>>()?;
                self.call(name, arguments, focus)?
            }
            Term::Filter(nodes, predicate) => {
                let nodes = self.evaluate(nodes, focus)?.nodes()?;
                Value::Nodes(self.filter(&nodes, predicate)?)
            }
            Term::Step {
                from,
                hierarchy,
                axis,
                test,
                predicates,
            } => {
                let key = std::ptr::from_ref(term).addr();
                if let Some(nodes) = self.absolute_paths.get(&key).cloned() {
                    self.spend(nodes.len() / 16)?;
                    return Ok(Value::Nodes(nodes));
                }
                let mut found = Vec::new();
                for node in self.evaluate(from, focus)?.nodes()? {
                    found.extend(self.step(node, *hierarchy, axis, test, predicates)?);
                }
                let found = in_document_order(found);
                if is_absolute(term) {
                    self.absolute_paths.insert(key, found.clone());
                }
                Value::Nodes(found)
            }
        })
    }

    fn step(
        &mut self,
        from: usize,
        hierarchy: Option<&str>,
        axis: &str,
        test: &Test<'_>,
        predicates: &[Term<'_>],
    ) -> Outcome<Vec<usize>> {
        let mut known = self.tree.hierarchies.iter();
        let candidates = match hierarchy {
            Some(name) => {
                (known.find(|it| it.name == name).ok_or(Refusal::Invalid)?).axis(axis, from)
            }
            None => self.tree.axis(axis, from),
        };
        self.spend(1 + candidates.len())?;
        let mut nodes = Vec::new();
        for index in candidates {
            if self.passes(&self.tree.nodes[index], axis, test)? {
                nodes.push(index);
            }
        }
        for predicate in predicates {
            nodes = self.filter(&nodes, predicate)?;
        }
        Ok(nodes)
    }

    fn filter(&mut self, nodes: &[usize], predicate: &Term<'_>) -> Outcome<Vec<usize>> {
        let mut kept = Vec::new();
        for (position, &node) in (1..).zip(nodes) {
            let size = nodes.len();
            let focus = Focus {
                node,
                position,
                size,
            };
            let holds = match self.evaluate(predicate, focus)? {
                Value::Number(number) => number == position as f64,
                value => value.boolean(),
            };
            kept.extend(holds.then_some(node));
        }
        Ok(kept)
    }

    fn passes(&self, node: &Node, axis: &str, test: &Test<'_>) -> Outcome<bool> {
        let name = match *test {
            Test::Name(name) => name,
            Test::Kind("node", _) => return Ok(true),
            Test::Kind("text", _) => return Ok(node.kind == Kind::Text),
            Test::Kind("comment", _) => return Ok(node.kind == Kind::Comment),
            Test::Kind(_, target) => {
                return Ok(node.kind == Kind::ProcessingInstruction
                    && target.is_none_or(|target| target == node.name));
            }
        };
        let principal = match axis {
            "attribute" => Kind::Attribute,
            "namespace" => Kind::Namespace,
            _ => Kind::Element,
        };
        if node.kind != principal || name == "*" {
            return Ok(node.kind == principal);
        }
        let (prefix, local) = name.split_once(':').unwrap_or(("", name));
        let binding = (self.question.namespaces.iter())
            .find(|(bound, _)| bound == prefix)
            .filter(|_| !prefix.is_empty() || principal == Kind::Element);
        let in_scope = match (binding, prefix, self.question.strict) {
            (_, "xml", _) => node.uri == XML_NAMESPACE,
            (Some((_, uri)), ..) => node.uri == *uri,
            (None, _, false) => node.name_parts().0 == prefix,
            (None, "", true) => node.uri.is_empty(),
            (None, _, true) => return Err(Refusal::Invalid),
        };
        Ok(in_scope && (local == "*" || local == node.name_parts().1))
    }

    fn binary(&mut self, operator: &str, left: Value, right: Value) -> Outcome {
        let tree = self.tree;
        Ok(match operator {
            "or" => Value::Boolean(left.boolean() || right.boolean()),
            "and" => Value::Boolean(left.boolean() && right.boolean()),
            "|" => Value::Nodes(in_document_order([left.nodes()?, right.nodes()?].concat())),
            "+" => Value::Number(left.number(tree) + right.number(tree)),
            "-" => Value::Number(left.number(tree) - right.number(tree)),
            "*" => Value::Number(left.number(tree) * right.number(tree)),
            "div" => Value::Number(left.number(tree) / right.number(tree)),
            "mod" => Value::Number(left.number(tree) % right.number(tree)),
            _ => Value::Boolean(self.compare(operator, &left, &right)?),
        })
    }

    /// Section 3.4 of the specification.
    fn compare(&mut self, operator: &str, left: &Value, right: &Value) -> Outcome<bool> {
        let tree = self.tree;
        let lefts = self.comparands(left, right)?;
        let rights = self.comparands(right, left)?;
        self.spend(lefts.len() * rights.len() / 4)?;
        let equal = |a: &Value, b: &Value| match (a, b) {
            (Value::Boolean(_), _) | (_, Value::Boolean(_)) => a.boolean() == b.boolean(),
            (Value::String(a), Value::String(b)) => a == b,
            _ => a.number(tree) == b.number(tree),
        };
        let holds = |a: &Value, b: &Value| match operator {
            "=" => equal(a, b),
            "!=" => !equal(a, b),
            "<" => a.number(tree) < b.number(tree),
            "<=" => a.number(tree) <= b.number(tree),
            ">" => a.number(tree) > b.number(tree),
            _ => a.number(tree) >= b.number(tree),
        };
        Ok(lefts.iter().any(|a| rights.iter().any(|b| holds(a, b))))
    }

    /// The scalars that stand for `value` when it is compared with `other`.
    fn comparands(&mut self, value: &Value, other: &Value) -> Outcome<Vec<Value>> {
        Ok(match (value, other) {
            (Value::Nodes(_), Value::Boolean(_)) => vec![Value::Boolean(value.boolean())],
            (Value::Nodes(nodes), _) => (self.strings(nodes)?.into_iter())
                .map(Value::String)
                .collect(),
            _ => vec![value.clone()],
        })
    }

    fn strings(&mut self, nodes: &[usize]) -> Outcome<Vec<String>> {
        let values = nodes.iter().map(|&node| &self.tree.nodes[node].value);
        self.spend(values.clone().map(|value| 1 + value.len() / 64).sum())?;
        Ok(values.cloned().collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Expected, corpus, workload};

    #[test]
    #[ignore = "needs ../shared"]
    fn counts_what_libxml2_counts_in_the_smaller_documents() {
        let (queries, mut asked) = (workload(), 0);
        for name in ["atom", "cldr", "gpx", "hamlet", "podcast"] {
            let tree = Tree::parse(&String::from_utf8(corpus(name)).unwrap()).unwrap();
            for query in queries.iter().filter(|query| query.document == name) {
                let found = Question::from(query.xpath.as_str()).answer_at(&tree, 0, usize::MAX);
                let found = found.and_then(Value::nodes).unwrap().len() as u64;
                let agrees =
                    matches!(query.expected, Expected::Nodes { count, .. } if count == found);
                assert!(agrees, "{}: {found}", query.id);
                asked += 1;
            }
        }
        assert_eq!(asked, 10);
    }
}
