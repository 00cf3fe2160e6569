//! The values of a statement's XPath expressions.
//!
//! Loops go through their nodes one at a time, so that the pending list has the statement's order. An
//! expression that takes a loop's node as its context looks ahead: it is evaluated for a batch of the
//! nodes to come, and answers from that batch until the loop leaves it.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use super::syntax::XPath;
use crate::exec::RunContext;
use crate::exec::batch::{Frame, Groups};
use crate::exec::path::NodeSet;
use crate::exec::read::StringReader;
use crate::exec::run::Slices;
use crate::exec::scalar::Expression;
use crate::graph::{Item, NodeKind, Slot};
use crate::image::texts::Texts;
use crate::plan::{Binder, Bindings, Focus, expressions, paths};
use crate::sync::Shared;
use crate::xpath::ast::Type;
use crate::{Result, Scalar};

/// A batch aims at this many bytes for each row that an operator may be given.
const BYTES_PER_ROW: usize = 128;

/// Whose string values are read with the nodes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Strings {
    None,
    /// Of all but elements and the document.
    Leaves,
    All,
}

/// An expression's value for each of some contexts.
#[derive(Default)]
pub(super) struct Batch {
    /// Empty unless it gives nodes.
    pub groups: Groups,
    /// One for each node, or else for each context.
    pub strings: Texts,
    /// Sorted; they include those of the nodes.
    slots: Shared<Vec<Slot>>,
}

impl Batch {
    /// For a loop over nodes that are known already.
    #[cfg(feature = "versions")]
    pub(super) fn of(items: Vec<Item>) -> Self {
        let mut slots: Vec<Slot> = items.iter().map(|item| item.slot).collect();
        slots.dedup();
        crate::sort::sort_by(&mut slots, Ord::cmp);
        slots.dedup();
        Self {
            groups: Groups::one(items),
            strings: Texts::default(),
            slots: Shared::new(slots),
        }
    }

    fn heap_bytes(&self) -> usize {
        let groups = size_of::<Item>() * self.groups.items.capacity() + 4 * self.groups.ends.len();
        groups + self.strings.heap_bytes()
    }
}

/// A place in a batch: a node, or a context.
#[derive(Clone)]
pub(super) struct Cursor {
    pub batch: Shared<Batch>,
    pub index: usize,
}

impl Cursor {
    pub(super) fn item(&self) -> Item {
        self.batch.groups.items[self.index]
    }

    pub(super) fn string(&self) -> &str {
        self.batch.strings.get(self.index)
    }
}

/// A variable, and the node that it is at.
pub(super) type Loop<'p> = (&'p str, Cursor);

enum Plan {
    Nodes(NodeSet, Shared<Vec<Slot>>),
    Scalar(Expression),
}

/// A plan, in a run of its own that takes the plan's memory with it.
struct Bound<'d> {
    cx: RunContext<'d>,
    /// What its meter counts for the rest of the statement.
    outside: usize,
    plan: Plan,
    /// The contexts that it is good for.
    slots: Vec<Slot>,
    slices: Slices,
    reader: StringReader,
}

/// What is kept of one expression.
#[derive(Default)]
pub(super) struct Evaluation<'d> {
    /// The nodes that were in its variables.
    nodes: Vec<Item>,
    bound: Option<Box<Bound<'d>>>,
    last: Option<Shared<Batch>>,
    /// The node of the loop that `last` starts at, and how many it covers.
    first: Option<Cursor>,
    count: usize,
    /// The bytes of all this that the statement's meter counts.
    pub charged: usize,
}

impl<'d> Evaluation<'d> {
    /// The value where the loops are now, as a context of a batch.
    pub(super) fn value(
        &mut self,
        outer: &mut RunContext<'d>,
        xpath: &XPath,
        variables: &[(String, Scalar)],
        loops: &[Loop<'_>],
        strings: Strings,
    ) -> Result<Cursor> {
        let nodes = xpath.bound.iter().map(|&level| loops[level].1.item());
        if !nodes.clone().eq(self.nodes.iter().copied()) {
            (self.nodes, self.bound, self.count) = (nodes.collect(), None, 0);
        }
        let now = xpath.context.map(|level| &loops[level].1);
        let index = match (now, &self.first) {
            (Some(now), Some(first)) if Shared::ptr_eq(&now.batch, &first.batch) => {
                now.index.wrapping_sub(first.index)
            }
            (Some(_), _) => usize::MAX,
            (None, _) => 0,
        };
        if let Some(batch) = self.last.clone().filter(|_| index < self.count) {
            return Ok(Cursor { batch, index });
        }
        outer.meter.release(core::mem::take(&mut self.charged));
        let held = self.last.take().map_or(0, |last| last.heap_bytes());
        let fitting = outer.batch * BYTES_PER_ROW / (held / self.count.max(1)).max(1);
        let most = fitting.clamp(1, outer.batch.min(8 * self.count.max(1)));
        let contexts = match now {
            Some(now) => &now.batch.groups.items[now.index..],
            None => &[Item::ROOT],
        };
        let nodes: Vec<_> = loops.iter().map(|(name, at)| (*name, at.item())).collect();
        let bindings = Bindings {
            row: None,
            variables,
            nodes: &nodes,
            default_namespace: xpath.default_namespace.as_deref(),
        };
        let slots = now.map(|now| &now.batch.slots[..]);
        let mut bound = Bound::covering(self.bound.take(), outer, xpath, bindings, slots)?;
        let batch;
        (batch, self.count) = bound.batch(&contexts[..most.min(contexts.len())], strings)?;
        self.charged = batch.heap_bytes();
        if now.is_some() {
            self.charged += size_of::<Bound<'_>>() + taken(&bound.cx).saturating_sub(bound.outside);
            self.bound = Some(bound);
        }
        outer.meter.keep(self.charged)?;
        self.first = now.cloned();
        let batch = self.last.insert(Shared::new(batch)).clone();
        Ok(Cursor { batch, index: 0 })
    }
}

impl<'d> Bound<'d> {
    /// `known`, or a new plan, for contexts in `slots` or else for the root. It may use what `outer`
    /// has left.
    fn covering(
        known: Option<Box<Self>>,
        outer: &RunContext<'d>,
        xpath: &XPath,
        bindings: Bindings<'_>,
        slots: Option<&[Slot]>,
    ) -> Result<Box<Self>> {
        let (mut all, outside) = (Vec::from(slots.unwrap_or_default()), taken(outer));
        if let Some(mut known) = known {
            if all
                .iter()
                .all(|slot| known.slots.binary_search(slot).is_ok())
            {
                known
                    .cx
                    .meter
                    .release(core::mem::replace(&mut known.outside, outside));
                return known.cx.meter.keep(outside).map(|()| known);
            }
            // The slots only grow, so that a plan is seldom made again.
            all.append(&mut known.slots);
            crate::sort::sort_by(&mut all, Ord::cmp);
            all.dedup();
        }
        let mut cx = RunContext::new(outer.storage);
        cx.cancel.clone_from(&outer.cancel);
        cx.meter.keep(outside)?;
        let focus = slots.map_or(Focus::ROOT, |_| Focus::each(&all, 2));
        Ok(Box::new(Self {
            plan: bind(&mut cx, xpath, bindings, focus)?,
            cx,
            outside,
            slots: all,
            slices: Slices::default(),
            reader: StringReader::default(),
        }))
    }

    /// The values for the first contexts, and how many those are.
    fn batch(&mut self, contexts: &[Item], strings: Strings) -> Result<(Batch, usize)> {
        let (mut batch, mut count) = (Batch::default(), 0);
        (self.slices).run(&mut self.cx, contexts.len(), &mut |cx, slice| {
            // Values that prove long end the batch early.
            if batch.heap_bytes() <= 4 * cx.batch * BYTES_PER_ROW {
                let (some, reader) = (&contexts[slice.clone()], &mut self.reader);
                self.plan.append(cx, reader, some, strings, &mut batch)?;
                count = slice.end;
            }
            Ok(())
        })?;
        Ok((batch, count))
    }
}

fn taken(cx: &RunContext<'_>) -> usize {
    cx.meter.limit - cx.meter.room()
}

fn bind(
    cx: &mut RunContext<'_>,
    xpath: &XPath,
    bindings: Bindings<'_>,
    focus: Focus<'_>,
) -> Result<Plan> {
    let binder = &mut Binder::new(cx, bindings, None);
    Ok(if xpath.expr.result_type() == Type::Nodes {
        let bound = paths::bind(binder, &xpath.expr, focus)?;
        Plan::Nodes(bound.plan, Shared::new(bound.slots))
    } else {
        Plan::Scalar(expressions::bind(binder, &xpath.expr, Type::String, focus)?)
    })
}

impl Plan {
    /// Adds the value for each of `contexts` to the batch, or nothing if it fails.
    fn append(
        &mut self,
        cx: &mut RunContext<'_>,
        reader: &mut StringReader,
        contexts: &[Item],
        strings: Strings,
        batch: &mut Batch,
    ) -> Result<()> {
        let (nodes, slots) = match self {
            Self::Nodes(nodes, slots) => (nodes, slots),
            Self::Scalar(expression) => {
                let values = expression.evaluate_for(cx, contexts)?.into_strings();
                let each = || (0..contexts.len()).map(|index| values.get(index));
                (cx.meter).charge(each().map(str::len).fold(0, usize::saturating_add))?;
                each().for_each(|value| batch.strings.push(value));
                return Ok(());
            }
        };
        let (groups, schema) = (nodes.groups(cx, &Frame::of(contexts))?, cx.schema);
        if strings != Strings::None {
            let is_read = |item: &Item| {
                strings == Strings::All
                    || !matches!(
                        item.slot.kind(schema),
                        NodeKind::Element | NodeKind::Document
                    )
            };
            let read: Vec<Item> = groups.items.iter().copied().filter(is_read).collect();
            let values = reader.of_items(cx, &read)?;
            let mut values = values.iter();
            for item in &groups.items {
                let value = is_read(item).then(|| values.next()).flatten();
                batch.strings.push(value.unwrap_or(""));
            }
        }
        batch.groups.append(groups);
        batch.slots = slots.clone();
        Ok(())
    }
}
