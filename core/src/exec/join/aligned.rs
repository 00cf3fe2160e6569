//! Joins by row numbers alone, where parents and children go together one for one, or nearly so.

use alloc::vec::Vec;

use super::Match;
use crate::Result;
use crate::exec::RunContext;
use crate::graph::{self, Relation, Slot};
use crate::ids::{RowId, RowRange, gallop};
use crate::image::alignment::{Alignment, Run};
use crate::sync::Shared;
use crate::xpath::ast::Axis;

#[derive(Clone)]
enum Runs {
    One(Run),
    Many(Shared<Alignment>),
}

/// Its cost is an addition for each row, and a short search for each run that the rows touch.
#[derive(Clone)]
pub(crate) struct Aligned {
    runs: Runs,
    is_downward: bool,
}

impl Aligned {
    pub(crate) fn between(
        cx: &RunContext<'_>,
        axis: Axis,
        from: Slot,
        to: Slot,
    ) -> Result<Option<Self>> {
        Self::of(cx, graph::relation(cx.schema, axis, from, to))
    }

    pub(super) fn of(cx: &RunContext<'_>, relation: Relation) -> Result<Option<Self>> {
        let (runs, is_downward) = match relation {
            Relation::Shifted { run, is_downward } => (Runs::One(run), is_downward),
            Relation::InRuns {
                parent,
                child,
                is_downward,
            } => match cx.storage.alignment(parent, child)? {
                Some(alignment) => (Runs::Many(alignment), is_downward),
                None => return Ok(None),
            },
            Relation::Never | Relation::Numbered => return Ok(None),
        };
        Ok(Some(Self { runs, is_downward }))
    }

    pub(crate) fn reversed(mut self) -> Self {
        self.is_downward = !self.is_downward;
        self
    }

    /// Whether two rows may lead to the same one.
    pub(crate) fn may_converge(&self) -> bool {
        !self.is_downward && matches!(self.runs, Runs::Many(_))
    }

    /// Cuts the rising `rows` into stretches that each go to their targets by one shift. `visit` gets
    /// each with the index of its first row. A row that leads nowhere is in none, and one with several
    /// targets is in several.
    pub(crate) fn for_each(&self, rows: &[RowId], visit: &mut dyn FnMut(usize, &[RowId], i32)) {
        let runs = match &self.runs {
            Runs::One(run) => core::slice::from_ref(run),
            Runs::Many(alignment) => alignment.runs(),
        };
        let source = |run: &Run| match self.is_downward {
            true => run.parents(),
            false => run.children(),
        };
        let (mut next, mut start) = (0, 0);
        while let Some(&row) = rows.get(start) {
            // Both sides skip ahead, so a few rows do not pay for many runs, nor the other way round.
            next = gallop(runs, next, |run| source(run).end <= row);
            let Some(run) = runs.get(next) else { return };
            start = gallop(rows, start, |&row| row < source(run).start);
            let end = gallop(rows, start, |&row| row < source(run).end);
            if start < end {
                let shift = if self.is_downward { 1 } else { -1 } * run.shift();
                visit(start, &rows[start..end], shift);
                // A parent with several children ends one run and begins the next.
                start = end - 1;
            }
            next += 1;
        }
    }

    /// The rising rows that any of `rows` leads to.
    pub(crate) fn follow(&self, rows: &[RowId]) -> Vec<RowId> {
        let mut found: Vec<RowId> = Vec::with_capacity(rows.len());
        self.for_each(rows, &mut |_, rows, shift| {
            let is_repeat = found.last() == Some(&rows[0].shifted(shift));
            let rows = &rows[usize::from(is_repeat)..];
            found.extend(rows.iter().map(|row| row.shifted(shift)));
        });
        found
    }

    pub(super) fn matches(&self, rows: &[RowId]) -> Vec<Match> {
        let mut matches = Vec::with_capacity(rows.len());
        self.for_each(rows, &mut |first, rows, shift| {
            matches.extend(rows.iter().zip(first as u32..).map(|(row, context)| Match {
                context,
                rows: RowRange::one(row.shifted(shift)),
            }));
        });
        matches
    }
}
