//! What every operator of a run is handed.

mod meter;
mod scratch;
mod slices;
mod trace;

use alloc::vec::Vec;

use crate::answers::{Answer, Claim};
use crate::graph::Slot;
use crate::ids::{RowId, ValueId};
use crate::image::schema::Schema;
use crate::storage::Storage;
use crate::{Cancel, Result};
pub(crate) use meter::Meter;
pub(crate) use scratch::{Pool, Scratch};
pub(crate) use slices::Slices;
pub(crate) use trace::{How, OperatorId, PlanLine, ProbeLine, Trace};

/// Forces one kind of plan, to compare it with the planner's choice. All give the same answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Strategy {
    /// Chooses by the counts in the graph and in the indexes.
    #[default]
    Auto,
    /// Seeks from each context down to its nodes, and uses no index.
    Navigate,
    /// Filters all nodes that a predicate names, joins those that pass up to their contexts, and uses
    /// no index.
    Join,
    /// Chooses between navigating and joining, and uses no index.
    Scan,
    /// Uses every index that applies.
    Probe,
}

const SMALLEST_BATCH: usize = 16;
const LARGEST_BATCH: usize = 4096;
/// The budget that a row of a batch is given, for all the operators that hold it at once.
const BUDGET_PER_ROW: usize = 384;

pub(crate) struct RunContext<'d> {
    pub storage: &'d dyn Storage,
    pub schema: &'d Schema,
    pub meter: Meter<'d>,
    pub cancel: Option<Cancel>,
    pub trace: Trace,
    /// The most rows that an operator is given at once.
    pub batch: usize,
    pub strategy: Strategy,
}

impl<'d> RunContext<'d> {
    pub(crate) fn new(storage: &'d dyn Storage) -> Self {
        let budget = storage.budget();
        Self {
            storage,
            schema: storage.schema(),
            meter: Meter::new(budget.query, budget.is_shared.then(|| storage.held())),
            cancel: None,
            trace: Trace::default(),
            batch: (budget.query / BUDGET_PER_ROW).clamp(SMALLEST_BATCH, LARGEST_BATCH),
            strategy: Strategy::Auto,
        }
    }

    pub(crate) fn check_cancel(&self) -> Result<()> {
        Cancel::check(self.cancel.as_ref())
    }

    /// Without their features this is plainly false, so that no code for probing is linked.
    #[inline(always)]
    pub(crate) fn has_indexes(&self) -> bool {
        cfg!(any(feature = "ranges", feature = "words")) && self.storage.has_indexes()
    }

    /// The value in the slot's own column on each of `rows`.
    pub(crate) fn gather(&self, slot: Slot, rows: &[RowId]) -> Result<Vec<Option<ValueId>>> {
        match slot.column(self.schema) {
            Some(column) => self.storage.gather(slot.track, column, rows),
            None => Ok(alloc::vec![None; rows.len()]),
        }
    }

    /// The answer that the cache has under `claim`, and the work that it took.
    pub(crate) fn recall(&mut self, claim: &Claim) -> Option<(Answer, u64)> {
        let found = claim
            .recall()
            .filter(|(answer, _)| answer.suits(self.schema))?;
        if self.trace.is_explaining() {
            self.trace.reused.push(claim.key().describe());
        }
        Some(found)
    }

    /// Gives back, when `work` returns, the memory that it charged.
    #[inline]
    pub(crate) fn scoped<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let used = self.meter.used;
        let result = work(self);
        self.meter.used = used;
        result
    }

    /// For work that binds plans and drops them again. It gives back what they kept, too.
    #[cfg(feature = "lists")]
    pub(crate) fn apart<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let before = (self.meter.kept, self.meter.pools);
        let result = self.scoped(work);
        (self.meter.kept, self.meter.pools) = before;
        result
    }

    /// For work that fewer rows would not make smaller, so that no enclosing slice shrinks over it.
    #[inline]
    pub(crate) fn unsliced<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (ceiling, peak) = (self.meter.ceiling.take(), self.meter.peak);
        let result = work(self);
        (self.meter.ceiling, self.meter.peak) = (ceiling, peak);
        result
    }
}
