//! The contexts for which an expression is evaluated.

use crate::graph::{Item, Slot};
use crate::ids::RowId;
use crate::image::texts::Texts;

#[derive(Clone, Copy)]
pub(crate) enum Contexts<'f> {
    /// Rising rows of one slot.
    Rows(Slot, &'f [RowId]),
    /// Any nodes, maybe repeated.
    Items(&'f [Item]),
    /// Strings that stand for `.`.
    Values(&'f Texts),
}

#[derive(Clone, Copy)]
pub(crate) struct Frame<'f> {
    pub contexts: Contexts<'f>,
    /// Each context's position and size; empty where both are 1.
    pub places: &'f [(u32, u32)],
}

impl<'f> Frame<'f> {
    pub(crate) fn new(contexts: Contexts<'f>) -> Self {
        Self {
            contexts,
            places: &[],
        }
    }

    pub(crate) fn of(items: &'f [Item]) -> Self {
        Self::new(Contexts::Items(items))
    }

    pub(crate) fn len(&self) -> usize {
        match self.contexts {
            Contexts::Rows(_, rows) => rows.len(),
            Contexts::Items(items) => items.len(),
            Contexts::Values(values) => values.len(),
        }
    }

    /// Tests on values reach nodes only from the root, which stands in for their contexts.
    pub(crate) fn item(&self, index: usize) -> Item {
        match self.contexts {
            Contexts::Rows(slot, rows) => slot.at(rows[index]),
            Contexts::Items(items) => items[index],
            Contexts::Values(_) => Item::ROOT,
        }
    }
}
