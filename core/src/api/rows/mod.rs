//! Pages of typed rows, as a list screen needs them.

#[cfg(feature = "lists")]
mod bookmark;
mod page;

use alloc::string::String;
use alloc::vec::Vec;

use super::{NodeId, Query, Run};
use crate::{Result, Scalar};
#[cfg(feature = "lists")]
pub use bookmark::Bookmark;
pub(super) use page::Pager;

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

/// Which rows to read, and what of each. Fields and keys are evaluated with the row's node
/// as their context, and with the run's variables.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use]
pub struct RowOptions {
    fields: Vec<(String, Query, FieldType)>,
    /// Each with whether it descends.
    keys: Vec<(Query, bool)>,
    #[cfg(feature = "lists")]
    group_by: Option<Query>,
    #[cfg(feature = "lists")]
    after: Option<Bookmark>,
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

    /// Sorts by `key`, in place of any earlier keys. Values that are numbers come first, by value, and
    /// then text, by code point.
    /// Missing, empty and NaN keys come last in both directions, and ties keep document order.
    pub fn order_by(mut self, key: Query) -> Self {
        self.keys.clear();
        self.then_by(key)
    }

    /// Adds a sort key, for the rows that tie on those before it.
    pub fn then_by(mut self, key: Query) -> Self {
        self.keys.push((key, false));
        self
    }

    /// Adds a sort key that goes from the greatest value down.
    pub fn then_by_descending(mut self, key: Query) -> Self {
        self.keys.push((key, true));
        self
    }

    /// Gives one row for each string value of `key`. The row's node is the first with that value, and
    /// in fields and sort keys `current-group()` is all of them.
    #[cfg(feature = "lists")]
    pub fn group_by(mut self, key: Query) -> Self {
        self.group_by = Some(key);
        self
    }

    /// Starts after `bookmark`, and has the page say where the [`next`](Rows::next) one starts. Pass
    /// [`Bookmark::START`] for the first page.
    #[cfg(feature = "lists")]
    pub fn after(mut self, bookmark: Bookmark) -> Self {
        self.after = Some(bookmark);
        self
    }

    /// Turns every key round. With no key, it reverses document order.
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
    /// Where the next page starts, if this one came [`after`](RowOptions::after) a bookmark and is full.
    #[cfg(feature = "lists")]
    pub next: Option<Bookmark>,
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

impl Run<'_> {
    /// A page of the query's nodes, with fields for each.
    ///
    /// Only the page's fields are decoded. A sorted page comes from a view or a range index if one
    /// serves it. Otherwise it reads every row's keys, and holds only about offset + limit of them.
    pub fn rows(self, options: &RowOptions) -> Result<Rows> {
        Pager::new(&self, options)?.rows()
    }
}
