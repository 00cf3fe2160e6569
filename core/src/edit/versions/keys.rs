//! The XPath that names records, their keys and their carried fields, and what it selects.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use crate::edit::expressions::{Batch, Cursor, Evaluation, Strings};
use crate::edit::syntax::XPath;
use crate::exec::RunContext;
use crate::graph::{Item, NodeKind};
use crate::sync::Shared;
use crate::xpath::Clauses;
use crate::xpath::ast::{Axis, Expr, Function, NodeTest, Start, Step, Type};
use crate::{Error, ErrorKind, Limits, Result};

fn xpath(expr: Expr, default_namespace: Option<&str>, is_at_record: bool) -> XPath {
    XPath {
        at: 0,
        expr,
        default_namespace: default_namespace.map(String::from),
        context: is_at_record.then_some(0),
        bound: Vec::new(),
    }
}

/// `PATH by EXPR, ...`
pub(crate) struct Key {
    pub text: String,
    path: XPath,
    ancestors: XPath,
    parts: Vec<XPath>,
}

impl Key {
    pub(crate) fn parse(
        text: &str,
        strict: bool,
        namespaces: &[(String, String)],
        limits: Limits,
    ) -> Result<Self> {
        let default = namespaces.iter().find(|(prefix, _)| prefix.is_empty());
        let default = default.map(|(_, uri)| uri.as_str());
        let mut clauses = Clauses::new(text, strict, namespaces, limits)?;
        let (path, mut parts) = (clauses.path()?.0, Vec::new());
        clauses.expect("by")?;
        while parts.is_empty() || clauses.eat(",") {
            let part = match clauses.expression()?.0 {
                nodes if nodes.result_type() == Type::Nodes => {
                    Expr::Call(Function::String, alloc::vec![nodes])
                }
                value => value,
            };
            parts.push(xpath(part, default, true));
        }
        clauses.end()?;
        let step = Step {
            hierarchy: None,
            axis: Axis::Ancestor,
            test: NodeTest::Any,
            predicates: Vec::new(),
        };
        let ancestors = Expr::Path(Start::Nodes(Box::new(path.clone())), alloc::vec![step]);
        Ok(Self {
            text: text.into(),
            path: xpath(path, default, false),
            ancestors: xpath(ancestors, default, false),
            parts,
        })
    }

    /// The records, in document order.
    pub(super) fn records(&self, cx: &mut RunContext<'_>) -> Result<Shared<Batch>> {
        let records = select(cx, &self.path)?;
        let is_element = |item: &Item| item.slot.kind(cx.schema) == NodeKind::Element;
        if !records.groups.items.iter().all(is_element) {
            let text = &self.text;
            let message = format!("a record must be an element, and `{text}` selects other nodes");
            return Err(Error::new(ErrorKind::Query, message));
        }
        Ok(records)
    }

    /// The elements that have a record somewhere inside.
    pub(super) fn ancestors(&self, cx: &mut RunContext<'_>) -> Result<Shared<Batch>> {
        select(cx, &self.ancestors)
    }

    /// Visits the first part of each record's key, by the record's index, and then the second.
    pub(super) fn for_each_part(
        &self,
        cx: &mut RunContext<'_>,
        records: &Shared<Batch>,
        visit: &mut dyn FnMut(usize, &str),
    ) -> Result<()> {
        self.parts.iter().try_for_each(|part| {
            at_each(cx, part, records, &mut |index, value| {
                visit(index, value.string())
            })
        })
    }
}

/// Selects attributes or child elements of a record.
pub(crate) struct Field {
    path: XPath,
    pub(super) has_children: bool,
}

impl Field {
    pub(crate) fn new(text: &str, expr: &Expr, default_namespace: Option<&str>) -> Result<Self> {
        let paths = match expr {
            Expr::Union(paths) => &paths[..],
            path => core::slice::from_ref(path),
        };
        let mut has_children = false;
        for path in paths {
            let step = match path {
                Expr::Path(Start::Context, steps) if steps.len() == 1 => steps.first(),
                _ => None,
            };
            match step.map(|step| (step.axis, &step.test)) {
                Some((Axis::Attribute, _)) => {}
                Some((Axis::Child, NodeTest::Any | NodeTest::Name(..))) => has_children = true,
                _ => {
                    let message = format!(
                        "`{text}` cannot be carried: name an attribute or a child element of the \
                         record, as in `@read` or `note`"
                    );
                    return Err(Error::new(ErrorKind::Query, message));
                }
            }
        }
        let path = xpath(expr.clone(), default_namespace, true);
        Ok(Self { path, has_children })
    }

    /// Adds the fields of all the records.
    pub(super) fn select(
        &self,
        cx: &mut RunContext<'_>,
        records: &Shared<Batch>,
        fields: &mut Vec<Item>,
    ) -> Result<()> {
        at_each(cx, &self.path, records, &mut |_, value| {
            let groups = &value.batch.groups;
            fields.extend_from_slice(&groups.items[groups.range(value.index)]);
        })
    }
}

fn select(cx: &mut RunContext<'_>, path: &XPath) -> Result<Shared<Batch>> {
    let mut evaluation = Evaluation::default();
    let nodes = evaluation.value(cx, path, &[], &[], Strings::None)?;
    cx.meter.release(evaluation.charged);
    Ok(nodes.batch)
}

fn at_each(
    cx: &mut RunContext<'_>,
    xpath: &XPath,
    records: &Shared<Batch>,
    visit: &mut dyn FnMut(usize, &Cursor),
) -> Result<()> {
    let (mut evaluation, batch) = (Evaluation::default(), records.clone());
    let mut loops = [("", Cursor { batch, index: 0 })];
    for index in 0..records.groups.items.len() {
        loops[0].1.index = index;
        let value = evaluation.value(cx, xpath, &[], &loops, Strings::None)?;
        visit(index, &value);
    }
    cx.meter.release(evaluation.charged);
    Ok(())
}
