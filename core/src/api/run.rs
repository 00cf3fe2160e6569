//! One run of a query.

use alloc::string::String;
use alloc::vec::Vec;

use super::nodes::Running;
use super::{Document, Node, Nodes, Query, Value};
use crate::answers::{Answer, AnswerCache, Claim, Subject};
use crate::exec::RunContext;
use crate::exec::batch::Frame;
use crate::exec::path::NodeSet;
use crate::exec::scalar::Reduction;
use crate::graph::Item;
use crate::list::{Scope, Term};
use crate::plan::{Binder, Focus, expressions, paths};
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
    #[cfg(feature = "versions")]
    pub(super) given: Option<Given>,
}

/// Nodes that stand in for those of a run's query.
#[cfg(feature = "versions")]
#[derive(Clone, Debug)]
pub(super) struct Given(pub crate::sync::Shared<crate::graph::Sequence>);

#[cfg(all(feature = "versions", feature = "defmt"))]
impl defmt::Format for Given {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Given({=usize})", self.0.len());
    }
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
            #[cfg(feature = "versions")]
            given: None,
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
        self.value_on(self.run_context()?)
    }

    /// The nodes, lazily and in document order. A query that gives no node-set is an error.
    pub fn nodes(self) -> Result<Nodes<'d>> {
        self.nodes_on(self.run_context()?)
    }

    /// How many nodes there are. This is quicker than iterating.
    pub fn count(self) -> Result<u64> {
        #[cfg(feature = "versions")]
        if let Some(Given(nodes)) = &self.given {
            return Ok(nodes.len() as u64);
        }
        self.expect_nodes()?;
        Ok(self
            .scalar(&mut self.run_context()?, Some(Reduction::Count))?
            .to_number() as u64)
    }

    /// XPath's `string()` of the value.
    pub fn string(self) -> Result<String> {
        Ok(self
            .scalar(&mut self.run_context()?, Some(Reduction::String))?
            .into_string())
    }

    /// XPath's `number()` of the value.
    pub fn number(self) -> Result<f64> {
        Ok(self
            .scalar(&mut self.run_context()?, Some(Reduction::Number))?
            .to_number())
    }

    /// XPath's `boolean()` of the value.
    pub fn boolean(self) -> Result<bool> {
        Ok(self
            .scalar(&mut self.run_context()?, Some(Reduction::Exists))?
            .to_boolean())
    }

    pub(super) fn run_context(&self) -> Result<RunContext<'d>> {
        let is_ours = self.context.item().slot.exists(self.document.schema());
        if !is_ours || self.context.document().hash() != self.document.hash() {
            return Err(Error::new(
                ErrorKind::Usage,
                "the context node is from another document",
            ));
        }
        Cancel::check(self.cancel.as_ref())?;
        let mut cx = self.document.run_context();
        cx.cancel.clone_from(&self.cancel);
        cx.strategy = self.strategy;

        Ok(cx)
    }

    pub(super) fn gives_nodes(&self) -> bool {
        self.query.0.expr.result_type() == Type::Nodes
    }

    pub(super) fn expect_nodes(&self) -> Result<()> {
        match self.gives_nodes() {
            true => Ok(()),
            false => Err(Error::new(
                ErrorKind::Query,
                "the query gives a value, not nodes",
            )),
        }
    }

    fn value_on(&self, mut cx: RunContext<'d>) -> Result<Value<'d>> {
        match self.gives_nodes() {
            true => self.nodes_on(cx).map(Value::Nodes),
            false => self.scalar(&mut cx, None).map(Value::Scalar),
        }
    }

    fn answers(&self) -> Option<&'d AnswerCache> {
        (self.document.answers()).filter(|_| cfg!(feature = "answers") && self.cached)
    }

    /// The place of the whole answer in the cache. It fails if a variable is not set.
    fn claim(&self, subject: Subject) -> Result<Option<Claim>> {
        let (compiled, bindings) = (&self.query.0, self.query.bindings(&self.variables)?);
        let Some(answers) = self.answers() else {
            return Ok(None);
        };
        let mut key = bindings.key(subject, compiled.normal_form.clone(), &compiled.variables)?;
        key.context =
            Some(self.context.item()).filter(|&item| compiled.uses_context && item != Item::ROOT);
        Ok(Some(answers.claim(self.document.hash(), key)))
    }

    pub(super) fn context_item(&self) -> Item {
        self.context.item()
    }

    /// `query`, with this run's variables. It fails if one is not set.
    pub(super) fn term<'q>(&'q self, query: &'q Query) -> Result<Term<'q>> {
        // A step that leads nowhere is not bound, but its name must be known all the same.
        #[cfg(feature = "hierarchies")]
        for name in &query.0.hierarchies {
            crate::image::hierarchy::Hierarchy::find(&self.document.image().hierarchies, name)?;
        }
        let bindings = query.bindings(&self.variables)?;
        #[cfg(feature = "lists")]
        let bindings = crate::plan::Bindings {
            row: Some(crate::plan::Row {
                node: self.context_item(),
                group: None,
            }),
            ..bindings
        };
        let scope = Scope {
            bindings,
            answers: self.answers(),
        };
        Ok(Term {
            expr: &query.0.expr,
            scope,
        })
    }

    pub(super) fn binder<'b>(
        &'b self,
        cx: &'b mut RunContext<'d>,
        query: &'b Query,
    ) -> Result<Binder<'b, 'd>> {
        Ok(self.term(query)?.scope.binder(cx))
    }

    /// A node-set is reduced by `reduction`.
    pub(super) fn scalar(
        &self,
        cx: &mut RunContext<'d>,
        reduction: Option<Reduction>,
    ) -> Result<Scalar> {
        let reduction = reduction.filter(|_| self.gives_nodes());
        let claim = self.claim(Subject::QueryValue(reduction.map(Reduction::function)))?;
        if let Some((Answer::Scalar(known), _)) = claim.as_ref().and_then(|claim| cx.recall(claim))
        {
            return Ok(known);
        }
        let (context, expr) = (self.context.item(), &self.query.0.expr);
        let (binder, focus) = (
            &mut self.binder(cx, &self.query)?,
            Focus::one(&context.slot),
        );
        let mut plan = match reduction {
            Some(reduction) => reduction.of(paths::bind(binder, expr, focus)?.plan),
            None => expressions::bind(binder, expr, Type::String, focus)?,
        };
        let scalar = plan.evaluate(cx, &Frame::of(&[context]))?.scalar(0);
        if let Some(claim) = claim {
            claim.fill(Answer::Scalar(scalar.clone()), cx.trace.work());
        }
        Ok(scalar)
    }

    pub(super) fn nodes_on(&self, mut cx: RunContext<'d>) -> Result<Nodes<'d>> {
        #[cfg(feature = "versions")]
        if let Some(Given(nodes)) = &self.given {
            return Ok(Nodes::new(self.document, Some(nodes.clone()), None));
        }
        self.expect_nodes()?;
        let (claim, context) = (self.claim(Subject::QueryNodes)?, self.context_item());
        if let Some((Answer::Nodes(known), _)) = claim.as_ref().and_then(|claim| cx.recall(claim)) {
            // Only `explain` has a use for the context after this.
            let explained = (cx.trace.is_explaining())
                .then(|| Running::start(cx, NodeSet::EMPTY, context, None));
            return Ok(Nodes::new(
                self.document,
                Some(known),
                explained.transpose()?,
            ));
        }
        let binder = &mut self.binder(&mut cx, &self.query)?;
        let plan = paths::bind(binder, &self.query.0.expr, Focus::one(&context.slot))?.plan;
        let running = Running::start(cx, plan, context, claim)?;
        Ok(Nodes::new(self.document, None, Some(running)))
    }
}
