//! Decides a condition once for each node, however many contexts or queries come to it.

use alloc::vec::Vec;

use super::Condition;
use crate::Result;
use crate::answers::{Answer, Claim, Verdicts};
use crate::exec::RunContext;
use crate::exec::batch::rows::merge;
use crate::graph::Slot;
use crate::ids::RowId;
use crate::sync::Shared;

pub(crate) struct Memo {
    pub condition: Condition,
    verdicts: Shared<Verdicts>,
    /// The work that the verdicts took.
    cost: u64,
    /// Their place in the answer cache, which gets them when the plan is dropped.
    claim: Option<Claim>,
    has_grown: bool,
    /// In a small budget, repeating work beats failing. A memo may stop recording only if few others
    /// are within it, as more could nest and make the work exponential.
    may_lapse: bool,
}

impl Memo {
    pub(crate) fn new(condition: Condition, may_lapse: bool) -> Self {
        Self {
            condition,
            verdicts: Shared::default(),
            cost: 0,
            claim: None,
            has_grown: false,
            may_lapse,
        }
    }

    /// One that shares its verdicts with other queries, and so must hold whatever path led to a node.
    pub(crate) fn shared(cx: &mut RunContext<'_>, condition: Condition, claim: Claim) -> Self {
        let mut memo = Self::new(condition, true);
        if let Some((Answer::Verdicts(verdicts), cost)) = cx.recall(&claim) {
            (memo.verdicts, memo.cost) = (verdicts, cost);
        }
        memo.claim = Some(claim);
        memo
    }

    #[inline(never)]
    pub(super) fn retain(
        &mut self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        rows: &mut Vec<RowId>,
    ) -> Result<()> {
        let (holding, unknown) = self.verdicts.split(slot, rows);
        let (mut passing, before) = (unknown.clone(), cx.trace.work());
        self.condition.retain(cx, slot, &mut passing)?;
        if unknown.last().is_some_and(|&last| self.has_room(cx, last)) {
            let bytes = Shared::make_mut(&mut self.verdicts).record(slot, &unknown, &passing);
            let work = cx.trace.work() - before + unknown.len() as u64;
            (self.cost, self.has_grown) = (self.cost.saturating_add(work), true);
            cx.meter.keep(bytes)?;
        }
        *rows = merge(holding, passing);
        Ok(())
    }

    fn has_room(&self, cx: &RunContext<'_>, last: RowId) -> bool {
        let bytes = || self.verdicts.heap_bytes() + 2 * Verdicts::bytes_up_to(last);
        !(self.may_lapse && cx.meter.is_shared()) || bytes() <= cx.meter.room() / 4
    }
}

impl Drop for Memo {
    fn drop(&mut self) {
        if let Some(claim) = self.claim.take().filter(|_| self.has_grown) {
            claim.fill(Answer::Verdicts(self.verdicts.clone()), self.cost);
        }
    }
}
