//! Makes one page of rows.

use alloc::vec::Vec;

use super::{FieldType, Row, RowOptions, Rows};
use crate::api::{Node, Nodes, Run};
use crate::exec::RunContext;
use crate::exec::batch::Partition;
use crate::exec::scalar::Reduction;
use crate::graph::Item;
#[cfg(feature = "lists")]
use crate::list::{self, bookmark, groups, indexed, selection::Selection};
use crate::list::{Field, Listing, OrderKey, ranking};
use crate::{Result, Scalar};

pub(in crate::api) struct Pager<'r, 'd> {
    pub(super) run: &'r Run<'d>,
    pub(super) options: &'r RowOptions,
    pub cx: RunContext<'d>,
    /// The query's nodes, if they were gone through. They run in a context of their own.
    pub nodes: Option<Nodes<'d>>,
    /// How many rows there are in all, once that is known.
    total: Option<u64>,
    /// The first node of each group.
    #[cfg(feature = "lists")]
    firsts: Vec<Item>,
    #[cfg(feature = "views")]
    pub found: Option<list::view::Found<'d>>,
}

fn size(rows: u64) -> usize {
    usize::try_from(rows).unwrap_or(usize::MAX)
}

impl<'r, 'd> Pager<'r, 'd> {
    pub(in crate::api) fn new(run: &'r Run<'d>, options: &'r RowOptions) -> Result<Self> {
        options
            .fields
            .iter()
            .try_for_each(|field| run.term(&field.1).map(drop))?;
        run.expect_nodes()?;
        Ok(Self {
            run,
            options,
            cx: run.run_context()?,
            nodes: None,
            total: None,
            #[cfg(feature = "lists")]
            firsts: Vec::new(),
            #[cfg(feature = "views")]
            found: None,
        })
    }

    fn keys(&self) -> Result<Vec<OrderKey<'r>>> {
        let mut keys = Vec::new();
        for (key, descending) in &self.options.keys {
            let (term, descending) = (self.run.term(key)?, *descending != self.options.descending);
            keys.push(OrderKey { term, descending });
        }
        Ok(keys)
    }

    fn listing<'l>(&self, keys: &'l [OrderKey<'l>]) -> Listing<'l> {
        let RowOptions {
            offset,
            limit,
            descending,
            ..
        } = *self.options;
        Listing {
            keys,
            is_reversed: descending && keys.is_empty(),
            wanted: size(offset.saturating_add(limit.unwrap_or(u64::MAX))),
            #[cfg(feature = "lists")]
            after: None,
            #[cfg(feature = "lists")]
            groups: None,
        }
    }

    pub(in crate::api) fn rows(&mut self) -> Result<Rows> {
        let (options, keys) = (self.options, self.keys()?);
        let listing = self.listing(&keys);
        #[cfg(feature = "lists")]
        let members = options
            .group_by
            .as_ref()
            .map(|key| self.group(key))
            .transpose()?;
        #[cfg(feature = "lists")]
        let listing = Listing {
            groups: members.as_ref(),
            ..listing
        };
        #[cfg(feature = "lists")]
        let place = self.place(&listing)?;
        #[cfg(feature = "lists")]
        let listing = Listing {
            after: place.as_ref(),
            ..listing
        };

        let page = self.find(&listing, options.offset)?;
        // What is left to do is no part of the plan, and may have the memory of the nodes.
        self.nodes
            .take_if(|_| !core::mem::take(&mut self.cx.trace.is_wanted));
        let total = options.total.then(|| self.count()).transpose()?;
        let rows = self.fill(&listing, &page)?;
        Ok(Rows {
            names: options.fields.iter().map(|field| field.0.clone()).collect(),
            total,
            #[cfg(feature = "lists")]
            next: self.next(&listing, &page, &rows)?,
            rows,
        })
    }

    fn count(&self) -> Result<u64> {
        self.total.map_or_else(|| self.run.clone().count(), Ok)
    }

    fn start_nodes(&mut self) -> Result<(&mut RunContext<'d>, &mut Nodes<'d>)> {
        let mut own = self.run.run_context()?;
        own.trace.is_wanted = self.cx.trace.is_wanted;
        Ok((&mut self.cx, self.nodes.insert(self.run.nodes_on(own)?)))
    }

    /// The listing's wanted rows, without the first `offset`.
    pub(super) fn find(&mut self, listing: &Listing<'_>, offset: u64) -> Result<Vec<Item>> {
        #[cfg(feature = "lists")]
        if let Some(mut items) = self.find_among_few(listing)? {
            return Ok(items.split_off(size(offset).min(items.len())));
        }
        #[cfg(feature = "lists")]
        let is_from_start = listing.after.is_none();
        #[cfg(not(feature = "lists"))]
        let is_from_start = true;
        if listing.keys.is_empty() && is_from_start {
            return self.in_document_order(listing.is_reversed);
        }
        let (cx, nodes) = self.start_nodes()?;
        let (rows, total) = ranking::first(cx, listing, &mut |cx| next_items(cx, nodes, cx.batch))?;
        self.total = Some(total);
        Ok(rows.iter().skip(size(offset)).map(|row| row.item).collect())
    }

    /// It holds only the page, however far in that is.
    fn in_document_order(&mut self, is_reversed: bool) -> Result<Vec<Item>> {
        let (mut offset, mut limit) = (self.options.offset, self.options.limit.unwrap_or(u64::MAX));
        if is_reversed {
            let end = self.total.insert(self.count()?).saturating_sub(offset);
            (offset, limit) = (end.saturating_sub(limit), end.min(limit));
        }
        let ((cx, nodes), mut page, limit) = (self.start_nodes()?, Vec::new(), size(limit));
        nodes.pass(offset)?;
        while page.len() < limit {
            let items = next_items(cx, nodes, cx.batch.min(limit - page.len()))?;
            if items.is_empty() {
                break;
            }
            cx.meter.keep(size_of_val(&items[..]))?;
            page.extend(items);
        }
        if is_reversed {
            page.reverse();
        }
        Ok(page)
    }

    pub(super) fn fill(&mut self, listing: &Listing<'_>, page: &[Item]) -> Result<Vec<Row>> {
        let (cx, fields) = (&mut self.cx, &self.options.fields);
        cx.meter.settle(|| 0);
        let row_bytes =
            size_of::<Row>() + fields.len() * size_of::<Scalar>() + size_of::<(Item, u32)>();
        cx.meter.keep(page.len().saturating_mul(row_bytes))?;
        // Rising rows of one slot are the quickest to read, whatever the order of the page.
        let Partition { slots, places } = cx.scoped(|cx| Partition::new(cx, page))?;
        let items = slots
            .iter()
            .flat_map(|(slot, rows)| rows.iter().map(|&row| slot.at(row)));
        let (items, mut values): (Vec<Item>, Vec<_>) = items
            .map(|item| (item, Vec::with_capacity(fields.len())))
            .unzip();
        for (_, query, kind) in fields {
            let term = self.run.term(query)?;
            let reduction = if *kind == FieldType::Boolean {
                Reduction::Exists
            } else {
                Reduction::String
            };
            let (mut field, size) = (
                Field::new(&|reduction| listing.per_node(term, reduction), reduction),
                cx.batch / 4,
            );
            for (items, rows) in items.chunks(size).zip(values.chunks_mut(size)) {
                #[cfg(feature = "views")]
                let stored = (self
                    .found
                    .as_ref()
                    .filter(|_| reduction == Reduction::String))
                .map_or(Ok(None), |found| found.stored(cx, term, items))?;
                #[cfg(not(feature = "views"))]
                let stored: Option<Vec<Option<Scalar>>> = None;
                for (row, value) in rows
                    .iter_mut()
                    .zip(stored.map_or_else(|| field.values(cx, items), Ok)?)
                {
                    let value = value.map(|value| converted(value, *kind));
                    cx.meter
                        .keep(value.as_ref().map_or(0, Scalar::heap_bytes))?;
                    row.push(value);
                }
            }
        }
        let row = |(index, &item): (usize, &Item)| Row {
            node: Node::new(self.run.document, item).id(),
            values: core::mem::take(
                &mut values[places.get(index).map_or(index, |&place| place as usize)],
            ),
        };
        Ok(page.iter().enumerate().map(row).collect())
    }
}

#[cfg(feature = "lists")]
impl<'r> Pager<'r, '_> {
    fn group(&mut self, key: &crate::Query) -> Result<groups::Members> {
        let key = self.run.term(key)?;
        let (cx, nodes) = self.start_nodes()?;
        let (firsts, members) = groups::group(cx, key, &mut |cx| next_items(cx, nodes, cx.batch))?;
        (self.total, self.firsts) = (Some(firsts.len() as u64), firsts);
        Ok(members)
    }

    fn selection(&self) -> Result<Selection<'r>> {
        Ok(Selection::new(
            self.run.term(&self.run.query)?,
            self.run.context_item(),
        ))
    }

    /// The listing's wanted rows, if they can be had without going through the query's nodes.
    fn find_among_few(&mut self, listing: &Listing<'_>) -> Result<Option<Vec<Item>>> {
        if listing.groups.is_some() {
            let rows =
                ranking::first(&mut self.cx, listing, &mut list::batches_of(&self.firsts))?.0;
            return Ok(Some(ranking::items(rows)));
        }
        #[cfg(feature = "versions")]
        if self.run.given.is_some() {
            return Ok(None);
        }
        let selection = self.selection()?;
        #[cfg(feature = "views")]
        {
            self.found = attempt(
                self.cx
                    .apart(|cx| list::view::first(cx, &selection, listing)),
            )?;
            if let Some(found) = &mut self.found {
                return Ok(Some(core::mem::take(&mut found.items)));
            }
        }
        attempt(self.cx.apart(
            |cx| match listing.after.filter(|_| listing.keys.is_empty()) {
                Some(place) => {
                    bookmark::in_document_order(cx, &selection, listing, place).map(Some)
                }
                None => indexed::first(cx, &selection, listing),
            },
        ))
    }

    #[cfg(all(feature = "diagnostics", feature = "views"))]
    pub(in crate::api) fn helpful_view(&mut self) -> Result<Option<alloc::string::String>> {
        if self.found.is_some() || self.options.group_by.is_some() {
            return Ok(None);
        }
        let (selection, keys) = (self.selection()?, self.keys()?);
        let listing = self.listing(&keys);
        list::view::helpful_view(&mut self.cx, &selection, &listing)
    }
}

/// A quick way that has no room leaves the page to the way that needs least.
#[cfg(feature = "lists")]
fn attempt<T>(result: Result<Option<T>>) -> Result<Option<T>> {
    result.or_else(|error| {
        if error.is_no_room() {
            Ok(None)
        } else {
            Err(error)
        }
    })
}

fn converted(value: Scalar, kind: FieldType) -> Scalar {
    match kind {
        FieldType::Auto => value,
        FieldType::String => Scalar::String(value.into_string()),
        FieldType::Number => Scalar::Number(value.to_number()),
        FieldType::Boolean => Scalar::Boolean(value.to_boolean()),
    }
}

/// The nodes' own context may share its budget with `cx`.
fn next_items(cx: &mut RunContext<'_>, nodes: &mut Nodes<'_>, most: usize) -> Result<Vec<Item>> {
    cx.meter.settle(|| 0);
    let items = nodes.next_items(most);
    cx.meter.settle(|| 0);
    items
}
