//! Tests nodes that come in any order.

use alloc::vec::Vec;

use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::Partition;
use crate::exec::filter::Condition;
use crate::graph::{Item, Slot};
use crate::list::Scope;
use crate::plan::{Focus, conditions};
use crate::xpath::ast::Expr;

pub(super) struct Sieve(Condition);

impl Sieve {
    pub(super) fn new(
        cx: &mut RunContext<'_>,
        scope: Scope<'_>,
        all: &[Expr],
        slots: &[Slot],
    ) -> Result<Self> {
        conditions::all(&mut scope.binder(cx), all, Focus::each(slots, 2)).map(Self)
    }

    /// Whether each of `items`, which differ, passes.
    pub(super) fn verdicts(
        &mut self,
        cx: &mut RunContext<'_>,
        items: &[Item],
    ) -> Result<Vec<bool>> {
        let Partition { slots, places } = Partition::new(cx, items)?;
        let mut verdicts = Vec::with_capacity(items.len());
        for (slot, rows) in &slots {
            for rows in rows.chunks(cx.batch) {
                let mut passing = rows.to_vec();
                self.0.retain(cx, *slot, &mut passing)?;
                let mut passing = passing.iter().peekable();
                verdicts.extend(rows.iter().map(|row| passing.next_if_eq(&row).is_some()));
            }
        }
        Ok(match places.is_empty() {
            true => verdicts,
            false => places
                .iter()
                .map(|&place| verdicts[place as usize])
                .collect(),
        })
    }
}
