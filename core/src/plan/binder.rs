//! The state of binding, and the constants that it has worked out on the way.

use alloc::format;
use alloc::string::{String, ToString};
use core::fmt::Write;

use super::{Calc, Id, NodeSet, variables_in};
use crate::graph::{Set, Slot};
use crate::image::Image;
use crate::image::schema::Schema;
use crate::map::Map;
use crate::sync::Shared;
use crate::xpath::ast::{Axis, Expr, NodeTest, Scope, Step, Type};
use crate::{Error, ErrorKind, Result, Scalar};

/// Runs the parts of a query that do not depend on the context, each once.
pub(crate) trait Evaluator {
    /// Whether there is an answer cache to make keys for.
    fn remembers(&self) -> bool;
    fn recall_scalar(&mut self, key: &str) -> Option<Scalar>;
    fn recall_set(&mut self, key: &str) -> Option<Shared<Set>>;
    fn scalar(&mut self, calc: &Calc, key: Option<String>) -> Result<Scalar>;
    fn set(&mut self, nodes: &NodeSet, key: Option<String>) -> Result<Shared<Set>>;
    /// Visits each string value at least once, in any order. `visit` gives the bytes that it took.
    fn each_string(&mut self, set: &Set, visit: &mut dyn FnMut(&str) -> usize) -> Result<()>;
    /// Whether to join where that is a choice, unless the run forces a kind of plan.
    #[cfg(feature = "std")]
    fn joins(&self, is_worth: bool) -> bool;
    /// Counts memory that lasts as long as the plan.
    fn keep(&mut self, bytes: usize) -> Result<()>;
    fn next_id(&mut self) -> Id;
    fn note(&mut self, describe: &dyn Fn() -> Noted);
}

/// A line of `explain`.
#[cfg_attr(not(feature = "diagnostics"), expect(dead_code))]
pub(crate) struct Noted {
    pub id: Id,
    pub depth: u32,
    pub text: String,
    pub estimate: u64,
}

/// What a query's names stand for.
#[derive(Clone, Copy)]
pub(crate) struct Bindings<'q> {
    pub variables: &'q [(String, Scalar)],
    /// The namespace of element names that have no prefix.
    pub default_namespace: Option<&'q str>,
}

impl Bindings<'_> {
    pub(crate) fn variable(&self, name: &str) -> Result<&Scalar> {
        let found = self.variables.iter().rev().find(|(known, _)| known == name);
        let unset = || Error::new(ErrorKind::Query, format!("the variable ${name} is not set"));
        found.map(|(_, value)| value).ok_or_else(unset)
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

    /// Completes the normal form of an expression that uses `variables` to its key. No part can
    /// pass for another, since each gives its length.
    pub(crate) fn key(&self, normal_form: &str, variables: &[String]) -> Result<String> {
        let mut key = String::with_capacity(normal_form.len() + 32);
        let mut add = |tag: char, text: &str| {
            let _ = write!(key, "{tag}{}:{text}", text.len());
        };
        add('=', normal_form);
        for name in variables {
            match self.variable(name)? {
                Scalar::Boolean(value) => add('?', if *value { "1" } else { "0" }),
                Scalar::Number(value) => add('#', &value.to_bits().to_string()),
                Scalar::String(value) => add('$', value),
            }
        }
        self.default_namespace
            .into_iter()
            .for_each(|uri| add(':', uri));
        Ok(key)
    }
}

/// What is known of the nodes that an expression will be evaluated for.
#[derive(Clone, Copy)]
pub(crate) struct Context<'c> {
    pub slots: &'c [Slot],
    /// The signature of names that are on their root paths.
    pub mask: u64,
    pub estimate: u64,
}

impl<'c> Context<'c> {
    pub(crate) const ROOT: Context<'static> = Context::of(&[Slot::ROOT], 1);

    pub(crate) const fn of(slots: &'c [Slot], estimate: u64) -> Self {
        Self {
            slots,
            mask: 0,
            estimate,
        }
    }
}

pub(crate) struct Binder<'b> {
    pub(super) image: &'b Image,
    pub(super) schema: &'b Schema,
    pub(super) bindings: Bindings<'b>,
    pub(super) evaluator: &'b mut dyn Evaluator,
    /// How many steps enclose what is being bound, and the most that did within the current one.
    pub(super) depth: u32,
    pub(super) deepest: u32,
    /// Whether `.` stands for the string that a test is given.
    pub(super) on_values: bool,
    /// Whether the path being bound starts at the root. Verdicts are kept for whole tracks, which
    /// would cost a query on one node more than it saves.
    pub(super) shares_verdicts: bool,
    scalars: Map<String, Scalar>,
    sets: Map<String, Shared<Set>>,
}

impl<'b> Binder<'b> {
    pub(crate) fn new(
        image: &'b Image,
        bindings: Bindings<'b>,
        evaluator: &'b mut dyn Evaluator,
    ) -> Self {
        Self {
            image,
            schema: &image.schema,
            bindings,
            evaluator,
            depth: 0,
            deepest: 0,
            on_values: false,
            shares_verdicts: false,
            scalars: Map::default(),
            sets: Map::default(),
        }
    }

    pub(crate) fn type_of(&self, expr: &Expr) -> Result<Type> {
        Ok(match expr {
            Expr::Variable(name) => match self.bindings.variable(name)? {
                Scalar::Boolean(_) => Type::Boolean,
                Scalar::Number(_) => Type::Number,
                Scalar::String(_) => Type::String,
            },
            other => other.result_type(),
        })
    }

    /// The key in the answer cache, if there is one, of what `name` says about `expr`.
    pub(super) fn key(&self, name: &dyn Fn() -> String, expr: &Expr) -> Result<Option<String>> {
        let key = || self.bindings.key(&name(), &variables_in(expr));
        (cfg!(feature = "answers") && self.evaluator.remembers())
            .then(key)
            .transpose()
    }

    #[inline(always)]
    pub(super) fn note(&mut self, describe: &dyn Fn() -> Noted) {
        if cfg!(feature = "diagnostics") {
            self.evaluator.note(describe);
        }
    }

    /// Binds something that is evaluated once, whatever encloses it.
    pub(super) fn apart<T>(&mut self, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = (self.depth, self.deepest, self.on_values);
        self.on_values = false;
        let bound = bind(self);
        (self.depth, self.deepest, self.on_values) = outer;
        bound
    }

    /// Binds something, and says how many levels of steps it holds.
    pub(super) fn measured<T>(
        &mut self,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, u32)> {
        let outer = core::mem::replace(&mut self.deepest, self.depth);
        let bound = bind(self)?;
        let height = self.deepest - self.depth;
        self.deepest = self.deepest.max(outer);
        Ok((bound, height))
    }

    /// The value of an expression that is no node-set and does not use the context.
    pub(super) fn constant(&mut self, expr: &Expr) -> Result<Scalar> {
        match expr {
            Expr::Literal(text) => return Ok(Scalar::String(text.clone())),
            Expr::Number(bits) => return Ok(Scalar::Number(f64::from_bits(*bits))),
            Expr::Variable(name) => {
                let value = self.bindings.variable(name)?;
                self.evaluator.keep(value.heap_bytes())?;
                return Ok(value.clone());
            }
            _ => {}
        }
        let mut reads_nodes = false;
        super::visit(expr, &mut |expr| {
            reads_nodes |= expr.result_type() == Type::Nodes
        });
        let bind = |binder: &mut Self| binder.unfolded(expr, Context::ROOT);
        if reads_nodes {
            return self.once(format!("value {expr}"), expr, &bind);
        }
        let calc = self.apart(bind)?;
        self.evaluator.scalar(&calc, None)
    }

    /// Evaluates what `bind` makes of `expr`, unless this query or the answer cache has it under
    /// `name`. Rewriting copies constants, and nested ones would otherwise multiply.
    pub(super) fn once(
        &mut self,
        name: String,
        expr: &Expr,
        bind: &dyn Fn(&mut Self) -> Result<Calc>,
    ) -> Result<Scalar> {
        if let Some(known) = self.scalars.get(&name) {
            self.evaluator.keep(known.heap_bytes())?;
            return Ok(known.clone());
        }
        let key = self.key(&|| name.clone(), expr)?;
        let value = match key
            .as_ref()
            .and_then(|key| self.evaluator.recall_scalar(key))
        {
            Some(known) => known,
            None => {
                let calc = self.apart(bind)?;
                self.evaluator.scalar(&calc, key)?
            }
        };
        self.evaluator.keep(name.len() + value.heap_bytes() + 64)?;
        self.scalars.insert(name, value.clone());
        Ok(value)
    }

    /// The nodes of an expression that does not use the context.
    pub(super) fn constant_set(&mut self, expr: &Expr) -> Result<Shared<Set>> {
        let name = format!("nodes {expr}");
        if let Some(known) = self.sets.get(&name) {
            return Ok(known.clone());
        }
        let key = self.key(&|| name.clone(), expr)?;
        let set = match key.as_ref().and_then(|key| self.evaluator.recall_set(key)) {
            Some(known) => known,
            None => {
                let nodes = self.apart(|binder| binder.nodes(expr, Context::ROOT))?.plan;
                self.evaluator.set(&nodes, key)?
            }
        };
        self.evaluator.keep(name.len() + 96)?;
        self.sets.insert(name, set.clone());
        Ok(set)
    }
}
