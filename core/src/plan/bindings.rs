//! What a query's names stand for.

use alloc::format;
use alloc::string::String;

use crate::answers::{Argument, Key, Subject};
use crate::xpath::ast::{Axis, NodeTest, Scope, Step};
use crate::{Error, ErrorKind, Result, Scalar};

#[derive(Clone, Copy, Default)]
pub(crate) struct Bindings<'q> {
    pub variables: &'q [(String, Scalar)],
    /// The variables that hold a node. Of two with one name, the later holds.
    #[cfg(feature = "edit")]
    pub nodes: &'q [(&'q str, crate::graph::Item)],
    /// The namespace of element names that have no prefix.
    pub default_namespace: Option<&'q str>,
    #[cfg(feature = "lists")]
    pub row: Option<Row<'q>>,
}

/// What `current()` and `current-group()` give.
#[cfg(feature = "lists")]
#[derive(Clone, Copy)]
pub(crate) struct Row<'q> {
    pub node: crate::graph::Item,
    pub group: Option<&'q crate::sync::Shared<crate::graph::Set>>,
}

fn unset(name: &str) -> Error {
    Error::new(ErrorKind::Query, format!("the variable ${name} is not set"))
}

impl Bindings<'_> {
    pub(crate) fn variable(&self, name: &str) -> Result<&Scalar> {
        let found = self.variables.iter().rev().find(|(known, _)| known == name);
        found.map(|(_, value)| value).ok_or_else(|| unset(name))
    }

    #[cfg(feature = "edit")]
    pub(crate) fn node(&self, name: &str) -> Result<crate::graph::Item> {
        let found = self.nodes.iter().rfind(|(known, _)| *known == name);
        found.map(|(_, node)| *node).ok_or_else(|| unset(name))
    }

    /// Adds to a key the nodes that its expression has in variables.
    #[cfg(feature = "edit")]
    pub(crate) fn with_nodes(&self, mut key: Key, expr: &crate::xpath::ast::Expr) -> Key {
        super::visit(expr, &mut |part| {
            if let crate::xpath::ast::Expr::NodeVariable(name) = part {
                key.arguments.extend(self.node(name).map(Argument::Node));
            }
        });
        key
    }

    pub(crate) fn node_test(&self, step: &Step) -> NodeTest {
        let on_elements = !matches!(step.axis, Axis::Attribute | Axis::Namespace);
        match (&step.test, self.default_namespace) {
            (NodeTest::Name(Scope::Prefix(none) | Scope::Uri(none), local), Some(uri))
                if on_elements && none.is_empty() =>
            {
                NodeTest::Name(Scope::Uri(uri.into()), local.clone())
            }
            (test, _) => test.clone(),
        }
    }

    /// The key of what `subject` says about an expression with this normal form and these variables.
    pub(crate) fn key(
        &self,
        subject: Subject,
        expression: String,
        variables: &[String],
    ) -> Result<Key> {
        let value = |name: &String| self.variable(name).map(Argument::from);
        Ok(Key {
            subject,
            expression,
            arguments: variables.iter().map(value).collect::<Result<_>>()?,
            default_namespace: self.default_namespace.map(String::from),
            context: None,
        })
    }
}

#[cfg(all(test, feature = "edit"))]
#[test]
fn a_key_has_the_nodes_in_its_variables() {
    use crate::graph::Slot;
    use crate::ids::RowId;

    let key = |row| {
        let nodes = &[
            ("v", Slot::ROOT.at(RowId(0))),
            ("v", Slot::ROOT.at(RowId(row))),
        ];
        let bindings = Bindings {
            nodes,
            ..Bindings::default()
        };
        let key = bindings.key(Subject::Set, String::new(), &[]).unwrap();
        bindings.with_nodes(key, &crate::xpath::ast::Expr::NodeVariable("v".into()))
    };
    assert!(key(1) == key(1) && key(1) != key(2));
}
