//! Evaluates statements into primitives, against the old tree.

use super::apply::{Draft, DraftNode, Primitive, Scope, prefix_of};
use super::{Content, Request, Statement};
use crate::oracle::{Question, Refusal, Value};
use crate::tree::{Kind, Tree, XML_NAMESPACE};

/// It gives up after this many expressions, or new nodes.
const MOST_WORK: usize = 3000;

enum Stop {
    Fault(&'static str),
    TooCostly,
}

type Step<T = ()> = Result<T, Stop>;

fn require(holds: bool, code: &'static str) -> Step {
    holds.then_some(()).ok_or(Stop::Fault(code))
}

struct Evaluator<'t> {
    tree: &'t Tree,
    /// The innermost variables and namespaces come first.
    question: Question,
    draft: Draft,
    expressions: usize,
}

pub(super) fn run(request: &Request, tree: &Tree) -> Option<Draft> {
    let mut evaluator = Evaluator {
        tree,
        question: request.settings.clone(),
        draft: Draft::of(tree),
        expressions: 0,
    };
    evaluator.statements(&request.statements).ok()?;
    Some(evaluator.draft)
}

impl Evaluator<'_> {
    /// Goes on past faults, to find them all.
    fn statements(&mut self, statements: &[Statement]) -> Step {
        for statement in statements {
            let outer = self.question.namespaces.clone();
            match self.statement(statement) {
                Err(Stop::Fault(code)) => drop(self.draft.faults.insert(code)),
                other => other?,
            }
            self.question.namespaces = outer;
        }
        Ok(())
    }

    fn value(&mut self, xpath: &str) -> Step<Value> {
        self.expressions += 1;
        if self
            .expressions
            .max(self.draft.nodes.len() - self.tree.nodes.len())
            > MOST_WORK
        {
            return Err(Stop::TooCostly);
        }
        self.question.text = xpath.into();
        self.question.answer(self.tree).map_err(|refusal| {
            assert_ne!(refusal, Refusal::Invalid, "{xpath}");
            Stop::TooCostly
        })
    }

    fn nodes(&mut self, xpath: &str) -> Step<Vec<usize>> {
        match self.value(xpath)? {
            Value::Nodes(nodes) => Ok(nodes),
            _ => panic!("{xpath} gives no nodes"),
        }
    }

    fn target(&mut self, xpath: &str, kinds: &[Kind], code: &'static str) -> Step<(usize, Kind)> {
        match self.nodes(xpath)?[..] {
            [] => Err(Stop::Fault("XUDY0027")),
            [only] if kinds.contains(&self.tree.nodes[only].kind) => {
                Ok((only, self.tree.nodes[only].kind))
            }
            _ => Err(Stop::Fault(code)),
        }
    }

    fn statement(&mut self, statement: &Statement) -> Step {
        use Kind::*;
        const REPLACEABLE: [Kind; 5] = [Attribute, Element, Text, Comment, ProcessingInstruction];
        let parent_of = |node: usize| self.tree.nodes[node].parent.unwrap_or(0);
        match statement {
            Statement::For(name, nodes, body) => {
                for node in self.nodes(nodes)? {
                    self.question
                        .variables
                        .insert(0, (name.clone(), Value::Nodes(vec![node])));
                    self.statements(body)?;
                    self.question.variables.remove(0);
                }
            }
            Statement::Delete(target) => {
                for node in self.nodes(target)? {
                    require(self.tree.nodes[node].kind != Namespace, "XUTY0007")?;
                    self.draft.pending.push((node, Primitive::Delete));
                }
            }
            Statement::Insert(new, place, target) => {
                let is_inside = place.ends_with("into");
                let (target, _) = match is_inside {
                    true => self.target(target, &[Element, Document], "XUTY0005")?,
                    false => self.target(target, &REPLACEABLE[1..], "XUTY0006")?,
                };
                let parent = if is_inside { target } else { parent_of(target) };
                let (attributes, children) = self.sorted_content(new, parent)?;
                let code = if is_inside { "XUTY0022" } else { "XUDY0030" };
                require(attributes.is_empty() || parent != 0, code)?;
                self.draft
                    .pending
                    .push((parent, Primitive::Attributes(attributes)));
                self.draft
                    .pending
                    .push((target, Primitive::Insert(place, children)));
            }
            Statement::Replace(target, new) => {
                let (target, kind) = self.target(target, &REPLACEABLE, "XUTY0008")?;
                let (attributes, children) = self.sorted_content(new, parent_of(target))?;
                let new = match kind {
                    Attribute => require(children.is_empty(), "XUTY0011").map(|()| attributes)?,
                    _ => require(attributes.is_empty(), "XUTY0010").map(|()| children)?,
                };
                self.draft.pending.push((target, Primitive::Replace(new)));
            }
            Statement::ReplaceValue(target, new) => {
                let (target, kind) = self.target(target, &REPLACEABLE, "XUTY0008")?;
                let text = self.string(new)?;
                let primitive = match kind {
                    Element => Primitive::Content(self.leaf(Text, "", &text)?),
                    _ => Primitive::Value(leaf_value(kind, &text)?),
                };
                self.draft.pending.push((target, primitive));
            }
            Statement::Rename(target, name) => {
                let kinds = [Element, Attribute, ProcessingInstruction];
                let (target, kind) = self.target(target, &kinds, "XUTY0012")?;
                let element = if kind == Element {
                    target
                } else {
                    parent_of(target)
                };
                let uri = match kind {
                    ProcessingInstruction => {
                        require(!name.contains(':'), "XUDY0025").map(|()| "".into())?
                    }
                    _ => self.resolve(name, kind, &self.draft.nodes[element].scope, "XQDY0074")?,
                };
                self.draft
                    .pending
                    .push((target, Primitive::Rename(name.clone(), uri)));
            }
        }
        Ok(())
    }

    fn resolve(&self, name: &str, kind: Kind, scope: &Scope, code: &'static str) -> Step<String> {
        let prefix = prefix_of(name);
        let bound = self
            .question
            .namespaces
            .iter()
            .find(|known| known.0 == prefix);
        let uri = match (prefix, bound) {
            ("xml", _) => XML_NAMESPACE,
            ("", _) if kind == Kind::Attribute => "",
            (_, Some((_, uri))) => uri,
            _ if self.question.strict => "",
            _ => scope.get(prefix).map_or("", String::as_str),
        };
        require(prefix.is_empty() || !uri.is_empty(), code).map(|()| uri.into())
    }

    fn string(&mut self, content: &[Content]) -> Step<String> {
        let mut values = Vec::new();
        for part in content {
            let Content::XPath(xpath) = part else {
                panic!("{part} is no value");
            };
            values.extend(self.value(xpath)?.strings(self.tree));
        }
        Ok(values.join(" "))
    }

    fn leaf(&mut self, kind: Kind, name: &str, text: &str) -> Step<usize> {
        Ok(self.draft.add(DraftNode {
            kind,
            name: name.into(),
            value: leaf_value(kind, text)?,
            ..DraftNode::default()
        }))
    }

    /// The attributes, and the rest.
    fn sorted_content(
        &mut self,
        content: &[Content],
        parent: usize,
    ) -> Step<(Vec<usize>, Vec<usize>)> {
        let holder = self.draft.add(DraftNode::default());
        let outer = self.draft.nodes[parent].scope.clone();
        self.fill(holder, content, &outer)?;
        let holder = std::mem::take(&mut self.draft.nodes[holder]);
        Ok((holder.attributes, holder.children))
    }

    /// Adds the content to a new node, which will stand where `outer` is in scope.
    fn fill(&mut self, holder: usize, content: &[Content], outer: &Scope) -> Step {
        let mut follows_value = false;
        for part in content {
            let mut scope = outer.clone();
            scope.extend(self.draft.nodes[holder].scope.clone());
            let mut is_value = false;
            let nodes = match part {
                Content::XPath(xpath) => match self.value(xpath)? {
                    Value::Nodes(nodes) if nodes.is_empty() => continue,
                    Value::Nodes(nodes) => {
                        let each = |node| match node {
                            0 => self.tree.nodes[0].children.clone(),
                            _ => vec![node],
                        };
                        let nodes = nodes.into_iter().flat_map(each);
                        nodes.map(|node| self.draft.copy(node)).collect()
                    }
                    value => {
                        is_value = true;
                        let space = if follows_value { " " } else { "" };
                        let text = space.to_owned() + &value.string(self.tree);
                        vec![self.leaf(Kind::Text, "", &text)?]
                    }
                },
                Content::Text(text) => vec![self.leaf(Kind::Text, "", text)?],
                Content::Comment(text) => vec![self.leaf(Kind::Comment, "", text)?],
                Content::Instruction(target, data) => {
                    vec![self.leaf(Kind::ProcessingInstruction, target, data)?]
                }
                Content::Attribute(name, value) => {
                    let uri = self.resolve(name, Kind::Attribute, &scope, "XPST0081")?;
                    let value = self.string(value)?;
                    let attribute = self.leaf(Kind::Attribute, name, &value)?;
                    self.draft.nodes[attribute].uri = uri;
                    vec![attribute]
                }
                Content::Element(name, declarations, parts) => {
                    vec![self.element(name, declarations, parts, &scope)?]
                }
            };
            follows_value = is_value;
            nodes
                .into_iter()
                .try_for_each(|node| self.adopt(holder, node))?;
        }
        Ok(())
    }

    fn element(
        &mut self,
        name: &str,
        declarations: &[(String, String)],
        parts: &[Vec<Content>],
        outer: &Scope,
    ) -> Step<usize> {
        self.question
            .namespaces
            .splice(..0, declarations.iter().cloned());
        let uri = self.resolve(name, Kind::Element, outer, "XPST0081")?;
        let element = self.leaf(Kind::Element, name, "")?;
        let node = &mut self.draft.nodes[element];
        node.scope.extend(declarations.iter().cloned());
        node.scope.insert(prefix_of(name).into(), uri.clone());
        node.uri = uri;
        parts
            .iter()
            .try_for_each(|part| self.fill(element, part, outer))?;
        self.question.namespaces.drain(..declarations.len());
        Ok(element)
    }

    fn adopt(&mut self, holder: usize, node: usize) -> Step {
        let nodes = &mut self.draft.nodes;
        let (new, is_element) = (nodes[node].clone(), nodes[holder].kind == Kind::Element);
        match new.kind {
            Kind::Namespace => return Err(Stop::Fault("XPTY0004")),
            Kind::Text if new.value.is_empty() => return Ok(()),
            Kind::Attribute => {}
            _ => {
                nodes[holder].children.push(node);
                return Ok(());
            }
        }
        let is_twice =
            (nodes[holder].attributes.iter()).any(|&old| nodes[old].expanded() == new.expanded());
        require(!(is_element && is_twice), "XQDY0025")?;
        require(
            nodes[holder].children.is_empty(),
            if is_element { "XQTY0024" } else { "XUTY0004" },
        )?;
        nodes[holder].attributes.push(node);
        if is_element && !new.uri.is_empty() {
            let own = prefix_of(&new.name);
            let others = (1..).map(|number| format!("{own}_{number}"));
            let is_free = |prefix: &String| {
                nodes[holder]
                    .scope
                    .get(prefix)
                    .is_none_or(|uri| *uri == new.uri)
            };
            let prefix = std::iter::once(own.into())
                .chain(others)
                .find(is_free)
                .expect("a prefix");
            nodes[node].name = format!("{prefix}:{}", new.expanded().1);
            nodes[holder].scope.insert(prefix, new.uri);
        }
        Ok(())
    }
}

fn leaf_value(kind: Kind, text: &str) -> Step<String> {
    let mut text = text;
    if kind == Kind::Comment {
        require(
            !(text.to_owned() + "-").contains("--") && !text.contains('\r'),
            "XQDY0072",
        )?;
    } else if kind == Kind::ProcessingInstruction {
        text = text.trim_start_matches([' ', '\t', '\r', '\n']);
        require(!text.contains("?>") && !text.contains('\r'), "XQDY0026")?;
    }
    Ok(text.into())
}
