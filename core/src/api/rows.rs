//! Pages of typed rows, as a list screen needs them.

use alloc::collections::BinaryHeap;
use alloc::string::String;
use alloc::vec::Vec;
use core::cmp::Ordering;

use super::{Node, NodeId, Nodes, Query, Run};
use crate::exec::RunContext;
use crate::exec::run::Slices;
use crate::exec::scalar::{Expression, Reduction};
use crate::graph::{Item, Slot};
use crate::plan::{Focus, expressions};
use crate::xpath::ast::Type;
use crate::{Result, Scalar};

/// The type that a field is converted to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum FieldType {
    /// A node-set gives its first node's string, and other values keep their type.
    #[default]
    Auto,
    /// XPath's `string()`.
    String,
    /// XPath's `number()`.
    Number,
    /// XPath's `boolean()`.
    Boolean,
}

/// Which rows to read, and what of each. Fields and the sort key are evaluated with the row's node
/// as their context, and with the run's variables.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use]
pub struct RowOptions {
    fields: Vec<(String, Query, FieldType)>,
    order_by: Option<Query>,
    descending: bool,
    offset: u64,
    limit: Option<u64>,
    total: bool,
}

impl RowOptions {
    /// All rows in document order, with no fields.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a field: `query` run on each row's node alone, so `position()` and `last()` are 1.
    pub fn field(self, name: &str, query: Query) -> Self {
        self.typed_field(name, query, FieldType::Auto)
    }

    /// Adds a field that is converted to `kind`.
    pub fn typed_field(mut self, name: &str, query: Query, kind: FieldType) -> Self {
        self.fields.push((name.into(), query, kind));
        self
    }

    /// Sorts by `key`. Values that are numbers come first, by value, and then text, by code point.
    /// Missing, empty and NaN keys come last in both directions, and ties keep document order.
    pub fn order_by(mut self, key: Query) -> Self {
        self.order_by = Some(key);
        self
    }

    /// Sorts from the greatest key down. With no key, it reverses document order.
    pub fn descending(mut self, descending: bool) -> Self {
        self.descending = descending;
        self
    }

    /// Passes over this many rows first.
    pub fn offset(mut self, rows: u64) -> Self {
        self.offset = rows;
        self
    }

    /// Gives at most this many rows.
    pub fn limit(mut self, rows: u64) -> Self {
        self.limit = Some(rows);
        self
    }

    /// Also counts all the rows, whatever the offset and the limit.
    pub fn total(mut self, total: bool) -> Self {
        self.total = total;
        self
    }
}

/// A page of rows.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Rows {
    /// The fields' names, in the order of each row's values.
    pub names: Vec<String>,
    /// The rows of the page.
    pub rows: Vec<Row>,
    /// How many rows there are in all, if that was asked for.
    pub total: Option<u64>,
}

/// One row of a page.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Row {
    /// The node that the row is for.
    pub node: NodeId,
    /// Each field's value. It is `None` where the field selects no node, unless it is a boolean.
    pub values: Vec<Option<Scalar>>,
}

enum SortKey {
    Number(f64),
    Text(String),
    Missing,
}

impl SortKey {
    fn of(value: Scalar) -> Self {
        match (value.to_number(), value) {
            (number, _) if !number.is_nan() => Self::Number(number),
            (_, Scalar::String(text)) if !text.is_empty() => Self::Text(text),
            _ => Self::Missing,
        }
    }

    fn compare(&self, other: &Self, descending: bool) -> Ordering {
        let order = match (self, other) {
            (Self::Missing, Self::Missing) => Ordering::Equal,
            (Self::Missing, _) => return Ordering::Greater,
            (_, Self::Missing) => return Ordering::Less,
            (Self::Number(a), Self::Number(b)) => a.partial_cmp(b).unwrap_or(Ordering::Equal),
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            (Self::Number(_), Self::Text(_)) => Ordering::Less,
            (Self::Text(_), Self::Number(_)) => Ordering::Greater,
        };
        if descending { order.reverse() } else { order }
    }
}

/// A row that may be on a sorted page. The greatest is the one that comes last.
struct Ranked {
    key: SortKey,
    descending: bool,
    /// Its place in document order, which breaks ties.
    number: u64,
    item: Item,
}

impl Ranked {
    fn bytes(&self) -> usize {
        2 * size_of::<Self>()
            + if let SortKey::Text(text) = &self.key {
                text.len()
            } else {
                0
            }
    }
}

impl Ord for Ranked {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key
            .compare(&other.key, self.descending)
            .then(self.number.cmp(&other.number))
    }
}

impl PartialOrd for Ranked {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Ranked {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

impl Eq for Ranked {}

/// A field or a key, bound for the slots that rows have had so far.
struct Bound<'q> {
    query: &'q Query,
    reduction: Option<Reduction>,
    slots: Vec<Slot>,
    plan: Expression,
    slices: Slices,
}

impl<'q> Bound<'q> {
    /// A node-set is reduced by `reduction`.
    fn new(query: &'q Query, reduction: Reduction) -> Self {
        Self {
            query,
            reduction: (query.0.expr.result_type() == Type::Nodes).then_some(reduction),
            slots: Vec::new(),
            plan: Expression::Position,
            slices: Slices::default(),
        }
    }

    fn values<'d>(
        &mut self,
        run: &Run<'d>,
        cx: &mut RunContext<'d>,
        items: &[Item],
    ) -> Result<Vec<Scalar>> {
        let known = self.slots.len();
        for item in items {
            if let Err(place) = self.slots.binary_search(&item.slot) {
                self.slots.insert(place, item.slot);
            }
        }
        if self.slots.len() > known {
            let (expr, focus) = (&self.query.0.expr, Focus::each(&self.slots, 2));
            let binder = &mut run.binder(cx, self.query)?;
            self.plan = match self.reduction {
                Some(Reduction::Exists) => expressions::bind(binder, expr, Type::Boolean, focus)?,
                Some(reduction) => expressions::aggregate(binder, reduction, expr, focus)?,
                None => expressions::bind(binder, expr, Type::String, focus)?,
            };
        }
        let (mut values, mut held) = (Vec::with_capacity(items.len()), 0);
        self.slices.run(cx, items.len(), &mut |cx, slice| {
            let vector = self.plan.evaluate_for(cx, &items[slice.clone()])?;
            let bytes = (0..slice.len()).map(|index| vector.text_bytes(index));
            let bytes = bytes.fold(0, usize::saturating_add);
            cx.meter.expect_room(bytes)?;
            cx.meter.keep(bytes)?;
            held += bytes;
            values.extend((0..slice.len()).map(|index| vector.scalar(index)));
            Ok(())
        })?;
        // The caller counts those that it keeps.
        cx.meter.release(held);
        Ok(values)
    }
}

impl<'d> Run<'d> {
    /// A page of the query's nodes, with fields for each.
    ///
    /// Only the page's fields are decoded. A sorted page reads every row's key, and holds only
    /// offset + limit of them.
    pub fn rows(self, options: &RowOptions) -> Result<Rows> {
        let queries = options
            .fields
            .iter()
            .map(|field| &field.1)
            .chain(&options.order_by);
        queries
            .into_iter()
            .try_for_each(|query| query.bindings(&self.variables).map(drop))?;
        let (mut cx, mut nodes) = (self.run_context()?, self.nodes_on(self.run_context()?)?);
        let limit = options.limit.unwrap_or(u64::MAX);
        let (page, total) = match &options.order_by {
            Some(key) => self.sorted_page(&mut cx, &mut nodes, key, options)?,
            None if options.descending => {
                let total = self.clone().count()?;
                let end = total.saturating_sub(options.offset);
                let mut page = page_of(
                    &mut cx,
                    &mut nodes,
                    end.saturating_sub(limit),
                    end.min(limit),
                )?;
                page.reverse();
                (page, total)
            }
            None => {
                let page = page_of(&mut cx, &mut nodes, options.offset, limit)?;
                (
                    page,
                    if options.total {
                        self.clone().count()?
                    } else {
                        0
                    },
                )
            }
        };
        drop(nodes);
        cx.meter.settle(|| 0);
        cx.meter.keep(
            page.len()
                .saturating_mul(size_of::<Row>() + options.fields.len() * size_of::<Scalar>()),
        )?;
        let row = |&item| Row {
            node: Node::new(self.document, item).id(),
            values: Vec::with_capacity(options.fields.len()),
        };
        let mut rows: Vec<Row> = page.iter().map(row).collect();
        for (_, query, kind) in &options.fields {
            self.fill_field(&mut cx, query, *kind, &page, &mut rows)?;
        }
        Ok(Rows {
            names: options.fields.iter().map(|field| field.0.clone()).collect(),
            rows,
            total: options.total.then_some(total),
        })
    }

    fn fill_field(
        &self,
        cx: &mut RunContext<'d>,
        query: &Query,
        kind: FieldType,
        page: &[Item],
        rows: &mut [Row],
    ) -> Result<()> {
        let reduction = if kind == FieldType::Boolean {
            Reduction::Exists
        } else {
            Reduction::String
        };
        let (mut field, mut exists) = (
            Bound::new(query, reduction),
            Bound::new(query, Reduction::Exists),
        );
        let size = cx.batch / 4;
        for (items, rows) in page.chunks(size).zip(rows.chunks_mut(size)) {
            let values = field.values(self, cx, items)?;
            // Only an empty string can be from a node-set with no node.
            let is_empty = |value: &Scalar| {
                field.reduction.is_some()
                    && matches!(value, Scalar::String(text) if text.is_empty())
            };
            let unsure: Vec<Item> = items
                .iter()
                .zip(&values)
                .filter(|pair| is_empty(pair.1))
                .map(|pair| *pair.0)
                .collect();
            let mut present = exists.values(self, cx, &unsure)?.into_iter();
            for (row, value) in rows.iter_mut().zip(values) {
                let is_missing = is_empty(&value) && present.next() != Some(Scalar::Boolean(true));
                let value = match kind {
                    FieldType::Auto => value,
                    FieldType::String => Scalar::String(value.into_string()),
                    FieldType::Number => Scalar::Number(value.to_number()),
                    FieldType::Boolean => Scalar::Boolean(value.to_boolean()),
                };
                cx.meter.keep(if let Scalar::String(text) = &value {
                    text.len()
                } else {
                    0
                })?;
                row.values.push((!is_missing).then_some(value));
            }
        }
        Ok(())
    }

    /// The page, and the number of rows in all.
    fn sorted_page(
        &self,
        cx: &mut RunContext<'d>,
        nodes: &mut Nodes<'d>,
        key: &Query,
        options: &RowOptions,
    ) -> Result<(Vec<Item>, u64)> {
        let size = |rows: u64| usize::try_from(rows).unwrap_or(usize::MAX);
        let wanted = size(
            options
                .offset
                .saturating_add(options.limit.unwrap_or(u64::MAX)),
        );
        let mut key = Bound::new(key, Reduction::String);
        let (mut best, mut total) = (BinaryHeap::<Ranked>::new(), 0);
        loop {
            let items = next_items(cx, nodes, cx.batch)?;
            if items.is_empty() {
                break;
            }
            for (value, item) in key.values(self, cx, &items)?.into_iter().zip(items) {
                total += 1;
                let row = Ranked {
                    key: SortKey::of(value),
                    descending: options.descending,
                    number: total,
                    item,
                };
                if best.len() == wanted {
                    if best.peek().is_none_or(|last| row > *last) {
                        continue;
                    }
                    cx.meter.release(best.pop().map_or(0, |last| last.bytes()));
                }
                cx.meter.keep(row.bytes())?;
                best.push(row);
            }
        }
        cx.meter.release(best.iter().map(Ranked::bytes).sum());
        let page = best
            .into_sorted_vec()
            .into_iter()
            .skip(size(options.offset));
        Ok((page.map(|row| row.item).collect(), total))
    }
}

/// The nodes run in a context of their own, which may share its budget with `cx`.
fn next_items(cx: &mut RunContext<'_>, nodes: &mut Nodes<'_>, most: usize) -> Result<Vec<Item>> {
    cx.meter.settle(|| 0);
    let items = nodes.next_items(most);
    cx.meter.settle(|| 0);
    items
}

fn page_of(
    cx: &mut RunContext<'_>,
    nodes: &mut Nodes<'_>,
    offset: u64,
    limit: u64,
) -> Result<Vec<Item>> {
    let (mut page, limit) = (Vec::new(), usize::try_from(limit).unwrap_or(usize::MAX));
    nodes.pass(offset)?;
    while page.len() < limit {
        let items = next_items(cx, nodes, cx.batch.min(limit - page.len()))?;
        if items.is_empty() {
            break;
        }
        cx.meter.keep(size_of_val(&items[..]))?;
        page.extend(items);
    }
    Ok(page)
}
