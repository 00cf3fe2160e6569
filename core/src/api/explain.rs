//! What a query did.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use super::rows::Pager;
use super::{Counters, RowOptions, Run};
use crate::Result;
use crate::exec::run::Trace;

/// A query's plan, with the work that running it to its end took. It prints as a table.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Explain {
    /// The steps, with those of each predicate below the step that has it.
    pub steps: Vec<PlanStep>,
    /// The nodes in the answer, or 1 for a scalar.
    pub rows: u64,
    /// The vertices of the graph that were matched or decided.
    pub vertices_visited: u64,
    /// The entries of extents and indexes that joins went through.
    pub entries_joined: u64,
    /// The values that were read, tested, looked up or compared with another.
    pub values_tested: u64,
    /// Pages read from the source, as they were not in the block cache.
    pub blocks_read: u64,
    /// Blocks of text or attribute values that were decoded.
    pub value_blocks_read: u64,
    /// The indexes that were used.
    pub probes: Vec<Probe>,
    /// The expressions whose answers came from the answer cache.
    pub reused: Vec<String>,
    /// For a page of rows, the declaration of the view that served it.
    pub view: Option<String>,
    /// For a sorted page that no view served, the declaration of one that would help.
    pub helpful_view: Option<String>,
}

/// One line of a plan.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct PlanStep {
    /// How many steps enclose it.
    pub depth: u32,
    /// The step, and how it was carried out. The wording may change.
    pub operation: String,
    /// The nodes that the planner expected of it.
    pub estimated_rows: u64,
    /// The nodes that it gave.
    pub actual_rows: u64,
}

/// One use of an index.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Probe {
    /// Which index it was.
    pub index: String,
    /// The entries in the range of keys.
    pub candidates: u64,
    /// Those whose path signatures have the query's names.
    pub after_signatures: u64,
    /// Those that really lie on the query's path.
    pub answers: u64,
}

impl Run<'_> {
    /// Runs the query to its end, and reports how.
    pub fn explain(self) -> Result<Explain> {
        let before = self.document.counters();
        let mut cx = self.run_context()?;
        cx.trace.is_wanted = true;
        let explain = if self.gives_nodes() {
            let mut nodes = self.nodes_on(cx)?;
            let rows = nodes.pass(u64::MAX)?;
            let report = nodes
                .running
                .as_ref()
                .map(|running| report(&running.cx.trace));
            Explain {
                rows,
                ..report.unwrap_or_default()
            }
        } else {
            self.scalar(&mut cx, None)?;
            report(&cx.trace)
        };
        Ok(explain.with_reads(before, self.document.counters()))
    }

    /// Makes a page as [`rows`](Self::rows) does, and reports how.
    pub fn explain_rows(self, options: &RowOptions) -> Result<Explain> {
        let (before, mut pager) = (self.document.counters(), Pager::new(&self, options)?);
        pager.cx.trace.is_wanted = true;
        let rows = pager.rows()?.rows.len() as u64;
        let mut explain = Explain {
            rows,
            ..report(&pager.cx.trace)
        }
        .with_reads(before, self.document.counters());
        if let Some(running) = pager.nodes.take().and_then(|nodes| nodes.running) {
            let nodes = report(&running.cx.trace);
            explain.steps.splice(..0, nodes.steps);
            explain.probes.extend(nodes.probes);
            explain.reused.extend(nodes.reused);
            explain.vertices_visited += nodes.vertices_visited;
            explain.entries_joined += nodes.entries_joined;
            explain.values_tested += nodes.values_tested;
        }
        #[cfg(feature = "views")]
        {
            explain.view = pager
                .found
                .as_ref()
                .map(|found| found.view.spelling.text.clone());
            explain.helpful_view = pager.helpful_view()?;
        }
        Ok(explain)
    }
}

impl Explain {
    fn with_reads(mut self, before: Counters, after: Counters) -> Self {
        self.blocks_read = after.blocks_read - before.blocks_read;
        self.value_blocks_read = after.value_blocks_read - before.value_blocks_read;
        self
    }
}

fn report(trace: &Trace) -> Explain {
    let steps = trace.plan.iter().map(|line| {
        let (actual, text) = (trace.actual(line.operator), &line.text);
        PlanStep {
            depth: line.depth,
            operation: match &actual.ways()[..] {
                [] => text.clone(),
                ways => [text, " (", &ways.join(", "), ")"].concat(),
            },
            estimated_rows: line.estimate,
            actual_rows: actual.rows,
        }
    });
    let probes = trace.probes.iter().map(|line| Probe {
        index: line.index.clone(),
        candidates: line.candidates,
        after_signatures: line.after_signatures,
        answers: trace.actual(line.test).rows.min(line.after_signatures),
    });
    Explain {
        steps: steps.collect(),
        rows: 1,
        vertices_visited: trace.vertices_visited,
        entries_joined: trace.entries_joined,
        probes: probes.collect(),
        values_tested: trace.values_tested,
        reused: trace.reused.clone(),
        ..Explain::default()
    }
}

impl fmt::Display for Explain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:>10} {:>10}  step", "estimated", "actual")?;
        for step in &self.steps {
            let indent = 2 * step.depth as usize;
            writeln!(
                f,
                "{:>10} {:>10}  {:indent$}{}",
                step.estimated_rows, step.actual_rows, "", step.operation
            )?;
        }
        for probe in &self.probes {
            writeln!(
                f,
                "{}: {} candidates, {} after signatures, {} answers",
                probe.index, probe.candidates, probe.after_signatures, probe.answers
            )?;
        }
        self.view
            .iter()
            .try_for_each(|view| writeln!(f, "view: {view}"))?;
        self.helpful_view
            .iter()
            .try_for_each(|view| writeln!(f, "a view would help: {view}"))?;
        self.reused
            .iter()
            .try_for_each(|part| writeln!(f, "reused: {part}"))?;
        write!(
            f,
            "rows: {}\nvertices visited: {}\nentries joined: {}\nvalues tested: {}\nblocks read: {}\nvalue blocks decoded: {}",
            self.rows,
            self.vertices_visited,
            self.entries_joined,
            self.values_tested,
            self.blocks_read,
            self.value_blocks_read
        )
    }
}
