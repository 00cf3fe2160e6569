//! The state of binding one query.

use alloc::string::{String, ToString};

use super::constants::Constants;
use super::{Bindings, variables_in};
use crate::answers::{AnswerCache, Claim, Subject};
use crate::exec::RunContext;
use crate::exec::path::IdTable;
use crate::exec::run::{OperatorId, PlanLine};
use crate::graph::Slot;
use crate::xpath::ast::{Expr, Type};
use crate::{Result, Scalar};

/// What is known of the nodes that an expression will be evaluated for.
#[derive(Clone, Copy)]
pub(crate) struct Focus<'f> {
    /// Sorted.
    pub slots: &'f [Slot],
    /// The signature of names that are on their root paths.
    pub mask: u64,
    /// There may be more than one, so it pays to work out beforehand what they share.
    pub is_repeated: bool,
    /// How many there are, for `explain` alone.
    pub estimate: u64,
}

impl<'f> Focus<'f> {
    pub(crate) const ROOT: Focus<'static> = Focus::one(&Slot::ROOT);

    pub(crate) const fn one(slot: &'f Slot) -> Self {
        Self {
            is_repeated: false,
            ..Self::each(core::slice::from_ref(slot), 1)
        }
    }

    pub(crate) const fn each(slots: &'f [Slot], estimate: u64) -> Self {
        Self {
            slots,
            mask: 0,
            is_repeated: true,
            estimate,
        }
    }
}

pub(crate) struct Binder<'b, 'd> {
    pub(super) cx: &'b mut RunContext<'d>,
    pub(super) bindings: Bindings<'b>,
    answers: Option<&'b AnswerCache>,
    pub(crate) constants: Constants,
    pub(super) ids: IdTable,
    /// How many steps enclose what is being bound, and the most that did within the current one.
    pub(super) depth: u32,
    pub(super) deepest: u32,
    /// How many memos have been made.
    pub(super) memos: u32,
    /// Whether `.` stands for the string that a test is given.
    pub(super) on_values: bool,
    /// Whether the path being bound starts at the root. Verdicts are kept for whole tracks, which
    /// would cost a query on one node more than it saves.
    pub(super) shares_verdicts: bool,
    /// Whether what is being bound gets two plans. Nothing within it may, or they would multiply.
    #[cfg(feature = "fast")]
    pub(super) binds_twice: bool,
}

impl<'b, 'd> Binder<'b, 'd> {
    pub(crate) fn new(
        cx: &'b mut RunContext<'d>,
        bindings: Bindings<'b>,
        answers: Option<&'b AnswerCache>,
    ) -> Self {
        Self {
            cx,
            bindings,
            answers,
            constants: Constants::default(),
            ids: IdTable::default(),
            depth: 0,
            deepest: 0,
            memos: 0,
            on_values: false,
            shares_verdicts: false,
            #[cfg(feature = "fast")]
            binds_twice: false,
        }
    }

    pub(super) fn type_of(&self, expr: &Expr) -> Result<Type> {
        Ok(match expr {
            Expr::Variable(name) => match self.bindings.variable(name)? {
                Scalar::Boolean(_) => Type::Boolean,
                Scalar::Number(_) => Type::Number,
                Scalar::String(_) => Type::String,
            },
            other => other.result_type(),
        })
    }

    /// The place in the answer cache, if there is one, for what `subject` says about `expr`.
    pub(super) fn claim(&self, subject: Subject, expr: &Expr) -> Result<Option<Claim>> {
        let Some(answers) = self
            .answers
            .filter(|_| cfg!(feature = "answers") && !expr.names_row())
        else {
            return Ok(None);
        };
        let key = (self.bindings).key(subject, expr.to_string(), &variables_in(expr))?;
        #[cfg(feature = "edit")]
        let key = self.bindings.with_nodes(key, expr);
        Ok(Some(answers.claim(self.cx.storage.hash(), key)))
    }

    /// Counts memory that lasts as long as the plan.
    pub(super) fn keep(&mut self, bytes: usize) -> Result<()> {
        self.cx.check_cancel()?;
        self.cx.meter.keep(bytes)
    }

    pub(super) fn new_operator(&mut self) -> OperatorId {
        self.cx.trace.new_operator()
    }

    /// Adds a line to `explain`.
    #[inline(always)]
    pub(super) fn note(
        &mut self,
        operator: OperatorId,
        estimate: u64,
        text: impl FnOnce() -> String,
    ) {
        self.cx.trace.note(|| PlanLine {
            operator,
            depth: self.depth,
            text: text(),
            estimate,
        });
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
}
