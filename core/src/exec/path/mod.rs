//! Operators that give nodes.

mod by_id;
#[cfg(feature = "lists")]
mod by_value;
mod candidates;
mod covering;
mod expand;
mod level;
#[cfg(feature = "fast")]
mod line;
mod positional;
mod step;
mod stream;

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::RunContext;
use super::batch::{Frame, Groups, Partition};
use crate::Result;
use crate::graph::{Item, Set, is_sideways};
use crate::sync::Shared;
use crate::xpath::ast::Axis;
pub(crate) use by_id::{ById, IdTable};
#[cfg(feature = "lists")]
pub(crate) use by_value::{KeyTable, Lookup};
#[cfg(feature = "hierarchies")]
pub(crate) use expand::{Clip, Target, list_matches};
pub(crate) use positional::Positional;
pub(crate) use step::Step;
pub(crate) use stream::Stream;

pub(crate) enum NodeSet {
    Path(Path),
    Union(Vec<NodeSet>),
    Filter(Box<NodeSet>, Vec<Positional>),
    ById(Box<ById>),
    #[cfg(feature = "lists")]
    Distinct(Box<super::scalar::NodeValues>),
    #[cfg(feature = "lists")]
    Lookup(Box<Lookup>),
    Known(Shared<Set>),
}

pub(crate) struct Path {
    /// `None` for the context node.
    pub start: Option<Box<NodeSet>>,
    pub steps: Vec<Step>,
}

impl NodeSet {
    pub(crate) const EMPTY: Self = Self::Union(Vec::new());

    /// The steps that a [`Stream`] of these nodes takes.
    pub(crate) fn steps(&mut self) -> &mut [Step] {
        match self {
            Self::Path(path) => &mut path.steps,
            _ => &mut [],
        }
    }

    /// Spares a sideways step listing the nodes that `wanted`, a predicate on the whole set, cannot keep.
    pub(crate) fn narrow_to(&mut self, wanted: &Positional) {
        let step = match self {
            _ if !cfg!(feature = "fast") => return,
            Self::Union(operands) => {
                return operands.iter_mut().for_each(|it| it.narrow_to(wanted));
            }
            Self::Path(Path { start: None, steps }) if steps.len() == 1 => &mut steps[0],
            _ => return,
        };
        if is_sideways(step.axis) && step.positional.is_empty() && !step.is_in_hierarchy() {
            step.positional
                .extend(match (wanted, step.axis.is_reverse()) {
                    (&Positional::Range(_, last), false) => Some(Positional::Range(1, last)),
                    (Positional::Range(_, 1), true) | (Positional::Last, false) => {
                        Some(Positional::Last)
                    }
                    (Positional::Last, true) => Some(Positional::Range(1, 1)),
                    _ => None,
                });
        }
    }

    /// All the nodes for the frame's first context, in no order.
    pub(crate) fn collect(&mut self, cx: &mut RunContext<'_>, frame: &Frame<'_>) -> Result<Set> {
        let mut set = Set::default();
        match self {
            Self::Known(known) => {
                cx.meter.charge(known.heap_bytes())?;
                set.clone_from(known);
            }
            Self::Path(_) => set = Stream::open(cx, self, frame, false)?.drain(cx, self.steps())?,
            Self::Union(operands) => {
                for operand in operands {
                    let nodes = cx.scoped(|cx| operand.collect(cx, frame))?;
                    cx.meter.charge(set.unite(nodes))?;
                }
            }
            _ => {
                let nodes = cx.scoped(|cx| {
                    let items = self.groups(cx, frame)?.items;
                    Partition::new(cx, &items)
                })?;
                for (slot, rows) in nodes.slots {
                    cx.meter.charge(set.add(slot, rows.into()))?;
                }
            }
        }
        Ok(set)
    }

    /// Each context's nodes, in document order. Each arm is one call, as nested queries stack up this
    /// function.
    pub(crate) fn groups(&mut self, cx: &mut RunContext<'_>, frame: &Frame<'_>) -> Result<Groups> {
        match self {
            // A stream never holds a node twice, however many ways lead to it.
            Self::Path(_) | Self::Union(_) if frame.len() == 1 => self.first(cx, frame, usize::MAX),
            Self::Known(_) => self.same_for_all(cx, frame),
            Self::Path(path) => path.groups(cx, frame),
            Self::Union(operands) => united(cx, operands, frame),
            Self::Filter(nodes, predicates) => nodes.filtered(cx, predicates, frame),
            Self::ById(by_id) => by_id.groups(cx, frame),
            #[cfg(feature = "lists")]
            Self::Distinct(all) => by_value::distinct(cx, all, frame),
            #[cfg(feature = "lists")]
            Self::Lookup(lookup) => lookup.groups(cx, frame),
        }
    }

    /// One group, with at least the first `count` nodes of the frame's first context.
    #[inline(never)]
    fn first(
        &mut self,
        cx: &mut RunContext<'_>,
        frame: &Frame<'_>,
        count: usize,
    ) -> Result<Groups> {
        let (mut stream, mut items) = (Stream::open(cx, self, frame, true)?, Vec::new());
        while items.len() < count
            && let Some(batch) = stream.next(cx, self.steps())?
        {
            cx.meter.charge_for::<[Item; 2]>(batch.len())?;
            items.extend(batch.items(0..batch.len()));
        }
        Ok(Groups::one(items))
    }

    #[inline(never)]
    fn same_for_all(&mut self, cx: &mut RunContext<'_>, frame: &Frame<'_>) -> Result<Groups> {
        let (items, mut groups) = (self.first(cx, frame, usize::MAX)?.items, Groups::default());
        for _ in 0..frame.len() {
            groups.extend(cx, &items)?;
            groups.close();
        }
        Ok(groups)
    }

    #[inline(never)]
    fn filtered(
        &mut self,
        cx: &mut RunContext<'_>,
        predicates: &mut [Positional],
        frame: &Frame<'_>,
    ) -> Result<Groups> {
        let mut groups = match predicates.first() {
            Some(&Positional::Range(_, last)) if frame.len() == 1 => {
                self.first(cx, frame, last as usize)
            }
            _ => self.groups(cx, frame),
        }?;
        for predicate in predicates {
            predicate.apply(cx, &mut groups, false)?;
        }
        Ok(groups)
    }
}

#[inline(never)]
fn united(cx: &mut RunContext<'_>, operands: &mut [NodeSet], frame: &Frame<'_>) -> Result<Groups> {
    let (mut each, mut groups) = (Vec::new(), Groups::default());
    for operand in operands {
        each.push(operand.groups(cx, frame)?);
    }
    for context in 0..frame.len() {
        for operand in &each {
            groups.extend(cx, &operand.items[operand.range(context)])?;
        }
        groups.close();
    }
    groups.normalize(cx).map(|()| groups)
}

impl Path {
    fn groups(&mut self, cx: &mut RunContext<'_>, frame: &Frame<'_>) -> Result<Groups> {
        let mut groups = match &mut self.start {
            Some(start) => start.groups(cx, frame)?,
            None => Groups::each_context(frame),
        };
        for step in &mut self.steps {
            cx.scoped(|cx| advance(cx, &mut groups, step))?;
        }
        cx.meter
            .charge_for::<Item>(groups.items.len())
            .map(|()| groups)
    }
}

/// Takes a step from every node of every group.
fn advance(cx: &mut RunContext<'_>, groups: &mut Groups, step: &mut Step) -> Result<()> {
    // The nodes so far, and where the group of each will end.
    cx.meter.charge_for::<(Item, u32)>(groups.items.len())?;
    let Partition { slots, places } = Partition::new(cx, &groups.items)?;
    let mut each = Groups::default();
    for (slot, rows) in &slots {
        for rows in rows.chunks(cx.batch) {
            each.append(expand::each(cx, step, *slot, rows)?);
        }
    }
    let keeps_order = match step.axis {
        Axis::Itself | Axis::Attribute | Axis::Namespace => true,
        // Members of one slot do not nest, so what is below them is in their order.
        Axis::Child | Axis::Descendant | Axis::DescendantOrSelf
            if slots.len() <= 1 && !step.is_in_hierarchy() =>
        {
            true
        }
        _ => groups.ranges().all(|range| range.len() <= 1),
    };
    groups.replace_items(cx, each, &places)?;
    match keeps_order {
        true => Ok(()),
        false => groups.normalize(cx),
    }
}
