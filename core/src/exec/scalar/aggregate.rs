//! Reduces the nodes of each context to one value.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::{Expression, NodeValues};
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::{Contexts, Frame, Groups, Vector, by_slot};
use crate::exec::join::{Aligned, Join};
use crate::exec::path::{NodeSet, Path, Step, Stream};
use crate::exec::run::{How, Slices};
use crate::graph::{Item, Slot};
use crate::ids::RowId;
use crate::image::texts::Texts;
use crate::xpath::ast::Function;

/// What a set of nodes is reduced to.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reduction {
    Exists,
    Count,
    Sum,
    /// `min()`, `max()` or `avg()`.
    Statistic(Function),
    Number,
    String,
    /// `name()`, `local-name()` or `namespace-uri()`.
    Name(Function),
}

impl Reduction {
    pub(crate) fn function(self) -> Function {
        match self {
            Self::Exists => Function::Boolean,
            Self::Count => Function::Count,
            Self::Sum => Function::Sum,
            Self::Number => Function::Number,
            Self::String => Function::String,
            Self::Statistic(function) | Self::Name(function) => function,
        }
    }

    pub(crate) fn of(self, nodes: NodeSet) -> Expression {
        Expression::Of(Box::new(Aggregate::new(self, nodes)))
    }
}

pub(crate) struct Aggregate {
    reduction: Reduction,
    values: NodeValues,
}

impl Aggregate {
    pub(crate) fn new(reduction: Reduction, nodes: NodeSet) -> Self {
        let values = nodes.into();
        Self { reduction, values }
    }

    #[inline(never)]
    pub(super) fn evaluate(
        &mut self,
        cx: &mut RunContext<'_>,
        frame: &Frame<'_>,
    ) -> Result<Vector> {
        #[cfg(feature = "fast")]
        if let Some(counts) = self.counts_on_line(cx, frame)? {
            return Ok(counts);
        }
        if let Some(shortcut) = self.of_plain_path(cx, frame)? {
            return Ok(shortcut);
        }
        if frame.len() == 1 {
            return self.of_stream(cx, frame);
        }
        let groups = self.values.nodes.groups(cx, frame)?;
        self.of_groups(cx, &groups)
    }

    #[inline(never)]
    fn of_groups(&mut self, cx: &mut RunContext<'_>, groups: &Groups) -> Result<Vector> {
        let ranges = groups.ranges();
        Ok(match self.reduction {
            Reduction::Exists => Vector::Booleans(ranges.map(|range| !range.is_empty()).collect()),
            Reduction::Count => Vector::Numbers(ranges.map(|range| range.len() as f64).collect()),
            Reduction::Sum | Reduction::Statistic(_) => {
                let numbers = self.values.reader.numbers_of_items(cx, &groups.items)?;
                let total = |range: core::ops::Range<usize>| {
                    Total::new(self.reduction).with(&numbers[range]).finish()
                };
                Vector::Numbers(ranges.map(total).collect())
            }
            _ if groups.ranges().all(|range| range.len() == 1) => {
                self.of_each(cx, Contexts::Items(&groups.items))?
            }
            _ => {
                let (mut firsts, mut indexes) = (Vec::new(), Vec::new());
                for range in ranges {
                    let first = groups.items[range].first();
                    indexes.push(first.map_or(Vector::MISSING, |_| firsts.len() as u32));
                    firsts.extend(first);
                }
                self.of_each(cx, Contexts::Items(&firsts))?.select(&indexes)
            }
        })
    }

    /// The number, string or name of each node.
    fn of_each(&mut self, cx: &mut RunContext<'_>, nodes: Contexts<'_>) -> Result<Vector> {
        let reader = &mut self.values.reader;
        by_slot(cx, nodes, &mut |cx, slot, rows| match self.reduction {
            Reduction::String => reader.strings(cx, slot, rows).map(Vector::Strings),
            Reduction::Name(function) => names(cx, function, slot, rows.len()).map(Vector::Strings),
            _ => reader.numbers(cx, slot, rows).map(Vector::Numbers),
        })
    }

    #[cfg(feature = "fast")]
    #[inline(never)]
    fn counts_on_line(
        &mut self,
        cx: &mut RunContext<'_>,
        frame: &Frame<'_>,
    ) -> Result<Option<Vector>> {
        if let (Reduction::Count, NodeSet::Path(Path { start: None, steps })) =
            (self.reduction, &mut self.values.nodes)
            && let [step] = &mut steps[..]
            && step.positional.is_empty()
            && let Some(line) = step.line(cx, frame.item(0).slot, frame.len())?
        {
            let counts = by_slot(cx, frame.contexts, &mut |cx, slot, rows| {
                let counts = line.counts(cx, slot, rows)?;
                cx.trace.count_rows(step.id, counts.iter().sum());
                Ok(Vector::Numbers(
                    counts.iter().map(|&count| count as f64).collect(),
                ))
            });
            return counts.map(Some);
        }
        Ok(None)
    }

    /// Answers from the rows alone where a path has no predicates and follows aligned rows, and counts
    /// the ranges of a single step without listing them.
    #[inline(never)]
    fn of_plain_path(
        &mut self,
        cx: &mut RunContext<'_>,
        frame: &Frame<'_>,
    ) -> Result<Option<Vector>> {
        let (NodeSet::Path(Path { start: None, steps }), Contexts::Rows(slot, rows)) =
            (&mut self.values.nodes, frame.contexts)
        else {
            return Ok(None);
        };
        let firsts = match (
            self.reduction,
            steps.iter().all(Step::is_plain),
            &mut steps[..],
        ) {
            (Reduction::Count, true, [step]) => return count_ranges(cx, step, slot, rows),
            (Reduction::Number | Reduction::String, true, steps) => {
                Firsts::find(cx, steps, slot, rows)?
            }
            _ => None,
        };
        let Some(firsts) = firsts else {
            return Ok(None);
        };
        let values = self.of_each(cx, Contexts::Rows(firsts.slot, &firsts.rows))?;
        Ok(Some(match firsts.indexes {
            Some(indexes) => values.select(&indexes),
            None => values,
        }))
    }

    /// For one context, the nodes need never be held together.
    #[inline(never)]
    fn of_stream(&mut self, cx: &mut RunContext<'_>, frame: &Frame<'_>) -> Result<Vector> {
        let NodeValues { nodes, reader } = &mut self.values;
        let is_ordered = !matches!(self.reduction, Reduction::Count | Reduction::Exists);
        let mut stream = Stream::open(cx, nodes, frame, is_ordered)?;
        let total = match self.reduction {
            Reduction::Count => stream.count(cx, nodes.steps())? as f64,
            Reduction::Sum | Reduction::Statistic(_) => {
                let (mut total, mut slices) = (Total::new(self.reduction), Slices::default());
                while let Some(batch) = stream.next(cx, nodes.steps())? {
                    let items: Vec<Item> = batch.items(0..batch.len()).collect();
                    slices.run(cx, items.len(), &mut |cx, slice| {
                        total = total.with(&reader.numbers_of_items(cx, &items[slice])?);
                        Ok(())
                    })?;
                }
                total.finish()
            }
            _ => {
                let first = stream
                    .next(cx, nodes.steps())?
                    .and_then(|batch| batch.get(0));
                return self.of_groups(cx, &Groups::one(first.into_iter().collect()));
            }
        };
        Ok(Vector::Numbers(alloc::vec![total]))
    }
}

/// The sum, least, greatest or mean of the numbers so far. One NaN makes it NaN.
#[derive(Clone, Copy)]
struct Total {
    function: Function,
    value: f64,
    count: usize,
}

impl Total {
    fn new(reduction: Reduction) -> Self {
        let function = if cfg!(feature = "lists") {
            reduction.function()
        } else {
            Function::Sum
        };
        let value = match function {
            Function::Min => f64::INFINITY,
            Function::Max => f64::NEG_INFINITY,
            _ => 0.0,
        };
        Self {
            function,
            value,
            count: 0,
        }
    }

    /// In document order, so that every plan rounds alike.
    fn with(mut self, numbers: &[f64]) -> Self {
        let numbers = numbers.iter().copied();
        self.count += numbers.len();
        self.value = match self.function {
            Function::Min if cfg!(feature = "lists") => numbers.fold(self.value, |least, it| {
                if it < least || it.is_nan() { it } else { least }
            }),
            Function::Max if cfg!(feature = "lists") => {
                numbers.fold(
                    self.value,
                    |most, it| if it > most || it.is_nan() { it } else { most },
                )
            }
            _ => numbers.fold(self.value, |sum, it| sum + it),
        };
        self
    }

    fn finish(self) -> f64 {
        match self.function {
            Function::Sum => self.value,
            _ if self.count == 0 => f64::NAN,
            Function::Avg => self.value / self.count as f64,
            _ => self.value,
        }
    }
}

fn names(cx: &mut RunContext<'_>, function: Function, slot: Slot, count: usize) -> Result<Texts> {
    let name = slot.name(cx.schema);
    let name = match function {
        Function::Name => name.qualified,
        Function::LocalName => name.local,
        _ => name.uri,
    };
    (cx.meter).charge(count.saturating_mul(name.len() + Texts::BYTES_PER_STRING))?;
    let mut names = Texts::default();
    (0..count).for_each(|_| names.push(name));
    Ok(names)
}

fn count_ranges(
    cx: &mut RunContext<'_>,
    step: &mut Step,
    slot: Slot,
    rows: &[RowId],
) -> Result<Option<Vector>> {
    #[cfg(feature = "hierarchies")]
    if step.is_in_hierarchy() {
        return Ok(Some(Vector::Numbers(crate::exec::hierarchy::counts(
            cx, step, slot, rows,
        )?)));
    }
    let targets = step.targets(cx, slot)?;
    if !targets.iter().all(|to| to.is_dense(cx.schema)) {
        return Ok(None);
    }
    cx.trace.mark(step.id, How::Navigate);
    let (mut counts, mut join) = (
        alloc::vec![0.0; rows.len()],
        Join::each(step.axis, slot, rows),
    );
    for &to in targets.iter() {
        for found in join.matches(cx, to)? {
            counts[found.context as usize] += found.rows.len() as f64;
            cx.trace.count_rows(step.id, found.rows.len());
        }
    }
    Ok(Some(Vector::Numbers(counts)))
}

/// Rows among which is the first node of each context.
struct Firsts {
    slot: Slot,
    rows: Vec<RowId>,
    /// Which of them is each context's, unless they go together one for one.
    indexes: Option<Vec<u32>>,
}

impl Firsts {
    /// `None` unless every step follows aligned rows.
    fn find(
        cx: &mut RunContext<'_>,
        steps: &mut [Step],
        mut slot: Slot,
        contexts: &[RowId],
    ) -> Result<Option<Self>> {
        // The context of each row, once they differ from its index.
        let (mut rows, mut owners) = (contexts.to_vec(), None::<Vec<u32>>);
        for (index, step) in steps.iter_mut().enumerate() {
            // A row that lacks its node reads as the empty string, but no path may go on from it.
            let may_go_on = (index == 0 || slot.is_dense(cx.schema)) && !step.is_in_hierarchy();
            let (&[to], true) = (&*step.targets(cx, slot)?, may_go_on) else {
                return Ok(None);
            };
            let aligned = Aligned::between(cx, step.axis, slot, to)?;
            let Some(aligned) = aligned.filter(|aligned| !aligned.may_converge()) else {
                return Ok(None);
            };
            let (mut next, mut next_owners) = (Vec::with_capacity(rows.len()), None::<Vec<u32>>);
            aligned.for_each(&rows, &mut |first, stretch, shift| {
                let is_in_place = owners.is_none() && first == next.len();
                if !is_in_place || next_owners.is_some() {
                    let all = next_owners.get_or_insert_with(|| (0..next.len() as u32).collect());
                    let owner = |at: usize| owners.as_ref().map_or(at as u32, |known| known[at]);
                    all.extend((first..first + stretch.len()).map(owner));
                }
                next.extend(stretch.iter().map(|row| row.shifted(shift)));
            });
            (slot, rows, owners) = (to, next, next_owners);
        }
        let mut indexes = None;
        if owners.is_some() || rows.len() < contexts.len() {
            let owners = owners.unwrap_or_else(|| (0..rows.len() as u32).collect());
            // Of a context's rows, the first may lack the node that a later one has.
            if !slot.is_dense(cx.schema) && !owners.is_sorted_by(|a, b| a < b) {
                return Ok(None);
            }
            let indexes = indexes.insert(alloc::vec![Vector::MISSING; contexts.len()]);
            for (index, &owner) in owners.iter().enumerate().rev() {
                indexes[owner as usize] = index as u32;
            }
        }
        for step in steps {
            cx.trace.mark(step.id, How::Aligned);
            cx.trace.count_rows(step.id, rows.len());
        }
        Ok(Some(Self {
            slot,
            rows,
            indexes,
        }))
    }
}
