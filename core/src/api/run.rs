//! One run of a query.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt::Write;

use super::nodes::Running;
use super::{Document, Node, Nodes, Query, Value};
use crate::answers::Answer;
use crate::exec::{Engine, Frame, Stream};
use crate::graph::{Item, Slot};
use crate::plan::{Aggregate, Binder, Calc, Context, NodeSet};
use crate::xpath::ast::Type;
use crate::{Cancel, Error, ErrorKind, Result, Scalar, Strategy};

/// A query that is about to run. Set what it needs, then ask for one kind of result.
///
/// ```
/// # use nsgraph::{Document, Query};
/// let shop = Document::from_xml(b"<shop><tea price='4'/><tea price='9'/></shop>")?;
/// let cheap = Query::compile("//tea[@price < $most]")?;
/// assert_eq!(shop.query(&cheap).var("most", 5).count()?, 1);
/// # Ok::<(), nsgraph::Error>(())
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use = "a run does nothing until it is asked for a result"]
pub struct Run<'d> {
    pub(super) document: &'d Document,
    pub(super) query: Query,
    pub(super) variables: Vec<(String, Scalar)>,
    context: Node<'d>,
    cancel: Option<Cancel>,
    strategy: Strategy,
    cached: bool,
}

impl<'d> Run<'d> {
    pub(super) fn new(context: Node<'d>, query: &Query) -> Self {
        Self {
            document: context.document(),
            query: query.clone(),
            variables: Vec::new(),
            context,
            cancel: None,
            strategy: Strategy::Auto,
            cached: true,
        }
    }

    /// Sets `$name`. Pass values this way, and never by joining them into the query's text.
    pub fn var(mut self, name: &str, value: impl Into<Scalar>) -> Self {
        self.variables.push((name.into(), value.into()));
        self
    }

    /// Evaluates relative paths from `node`, which must be of the same image.
    pub fn context(mut self, node: Node<'d>) -> Self {
        self.context = node;
        self
    }

    /// Stops the run, and any iteration over its nodes, when `cancel` is set.
    pub fn cancel(mut self, cancel: Cancel) -> Self {
        self.cancel = Some(cancel);
        self
    }

    /// Forces a kind of plan.
    pub fn strategy(mut self, strategy: Strategy) -> Self {
        self.strategy = strategy;
        self
    }

    /// Whether to use the document's [`AnswerCache`](crate::AnswerCache), if it has one. On by
    /// default.
    pub fn cached(mut self, cached: bool) -> Self {
        self.cached = cached;
        self
    }

    /// The query's value, of whatever type it has.
    pub fn value(self) -> Result<Value<'d>> {
        self.value_on(self.engine()?)
    }

    /// The nodes, lazily and in document order. A query that gives no node-set is an error.
    pub fn nodes(self) -> Result<Nodes<'d>> {
        self.nodes_on(self.engine()?)
    }

    /// How many nodes there are. This is quicker than iterating.
    pub fn count(self) -> Result<u64> {
        self.expect_nodes()?;
        Ok(self
            .scalar(&mut self.engine()?, Some(Aggregate::Count))?
            .to_number() as u64)
    }

    /// XPath's `string()` of the value.
    pub fn string(self) -> Result<String> {
        Ok(self
            .scalar(&mut self.engine()?, Some(Aggregate::String))?
            .into_string())
    }

    /// XPath's `number()` of the value.
    pub fn number(self) -> Result<f64> {
        Ok(self
            .scalar(&mut self.engine()?, Some(Aggregate::Number))?
            .to_number())
    }

    /// XPath's `boolean()` of the value.
    pub fn boolean(self) -> Result<bool> {
        Ok(self
            .scalar(&mut self.engine()?, Some(Aggregate::Exists))?
            .to_boolean())
    }

    pub(super) fn engine(&self) -> Result<Engine<'d>> {
        let is_ours = self
            .context
            .item()
            .slot
            .exists(&self.document.image().schema);
        if !is_ours || self.context.document().hash() != self.document.hash() {
            return Err(Error::new(
                ErrorKind::Usage,
                "the context node is from another document",
            ));
        }
        Cancel::check(self.cancel.as_ref())?;
        let mut engine = self.document.engine();
        engine.cancel.clone_from(&self.cancel);
        engine.strategy = self.strategy;
        engine.answers = self.document.answers().filter(|_| self.cached);
        Ok(engine)
    }

    pub(super) fn gives_nodes(&self) -> bool {
        self.query.0.expr.result_type() == Type::Nodes
    }

    fn expect_nodes(&self) -> Result<()> {
        match self.gives_nodes() {
            true => Ok(()),
            false => Err(Error::new(
                ErrorKind::Query,
                "the query gives a value, not nodes",
            )),
        }
    }

    fn value_on(&self, mut engine: Engine<'d>) -> Result<Value<'d>> {
        match self.gives_nodes() {
            true => self.nodes_on(engine).map(Value::Nodes),
            false => self.scalar(&mut engine, None).map(Value::Scalar),
        }
    }

    /// The key of the whole answer, of the kind that `tag` names.
    fn key(&self, engine: &Engine<'_>, tag: &str) -> Result<Option<String>> {
        let (compiled, bindings) = (&self.query.0, self.query.bindings(&self.variables)?);
        if engine.answers().is_none() {
            return Ok(None);
        }
        let mut key = bindings.key(&compiled.normal_form, &compiled.variables)?;
        key.extend(["!", tag]);
        if compiled.uses_context && self.context.item() != Item::ROOT {
            let _ = write!(
                key,
                "@{:x}",
                u128::from_le_bytes(self.context.id().to_bytes())
            );
        }
        Ok(Some(key))
    }

    fn context_slots(&self) -> [Slot; 1] {
        [self.context.item().slot]
    }

    /// A node-set is reduced by `aggregate`.
    pub(super) fn scalar(
        &self,
        engine: &mut Engine<'d>,
        aggregate: Option<Aggregate>,
    ) -> Result<Scalar> {
        let aggregate = aggregate.filter(|_| self.gives_nodes());
        let key = self.key(engine, aggregate.map_or("", Aggregate::name))?;
        if let Some((Answer::Scalar(known), _)) = key.as_ref().and_then(|key| engine.recall(key)) {
            return Ok(known);
        }
        let (slots, expr) = (self.context_slots(), &self.query.0.expr);
        let mut binder = Binder::new(engine.image, self.query.bindings(&self.variables)?, engine);
        let calc = match aggregate {
            Some(aggregate) => {
                Calc::Of(aggregate, binder.nodes(expr, Context::of(&slots, 1))?.plan)
            }
            None => binder.calc(expr, Type::String, Context::of(&slots, 1))?,
        };
        let scalar = engine
            .calc(&calc, &Frame::of(&[self.context.item()]))?
            .scalar(0);
        engine.remember(key, || Answer::Scalar(scalar.clone()), engine.work());
        Ok(scalar)
    }

    pub(super) fn nodes_on(&self, mut engine: Engine<'d>) -> Result<Nodes<'d>> {
        self.expect_nodes()?;
        let key = self.key(&engine, "nodes")?;
        if let Some((Answer::Nodes(known), _)) = key.as_ref().and_then(|key| engine.recall(key)) {
            let explained = engine
                .trace
                .is_explaining()
                .then(|| Running::finished(engine));
            return Ok(Nodes::new(self.document, known, explained));
        }
        let slots = self.context_slots();
        let mut binder = Binder::new(
            engine.image,
            self.query.bindings(&self.variables)?,
            &mut engine,
        );
        let plan: NodeSet = binder
            .nodes(&self.query.0.expr, Context::of(&slots, 1))?
            .plan;
        let context = [self.context.item()];
        let stream =
            engine.scoped(|engine| Stream::open(engine, &plan, &Frame::of(&context), true))?;
        Ok(Nodes::new(
            self.document,
            Default::default(),
            Some(Running::new(engine, plan, stream, key)),
        ))
    }
}
