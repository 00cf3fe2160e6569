//! The W3C's pending update list.

use alloc::vec::Vec;
use core::ops::Range;

use super::changes::{Changes, NewAttribute};
use crate::graph::Item;

/// Of those that meet at one position, the earlier here comes first or wins. That gives the result
/// of the W3C's order of application.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Action {
    /// The value of an element.
    ReplaceContent,
    InsertFirst,
    InsertAfter,
    InsertBefore,
    InsertInto,
    InsertLast,
    ReplaceNode,
    Delete,
    ReplaceValue,
    Rename,
    InsertAttributes,
    /// Not the user's: the parent gains a default namespace, which this element must not inherit.
    KeepDefault,
}

pub(super) struct Primitive {
    pub target: Item,
    pub action: Action,
    /// The offset of its clause in the statement.
    pub at: u32,
    /// New children are a stretch of the tokens. New attributes, or the one name and value that a
    /// node is to have, are a stretch of [`Pending::attributes`].
    pub content: Range<u32>,
}

#[derive(Default)]
pub(crate) struct Pending {
    /// In the order of their evaluation.
    pub(super) primitives: Vec<Primitive>,
    pub(super) attributes: Vec<NewAttribute>,
    pub changes: Changes,
}

pub(super) fn stretch<'a, T>(items: &'a [T], range: &Range<u32>) -> &'a [T] {
    &items[range.start as usize..range.end as usize]
}

impl Pending {
    pub(crate) fn len(&self) -> usize {
        self.primitives.len()
    }

    pub(super) fn heap_bytes(&self) -> usize {
        fn bytes<T>(items: &Vec<T>) -> usize {
            items.capacity() * size_of::<T>()
        }
        let changes = &self.changes;
        let ordered = bytes(&changes.splices) + bytes(&changes.retags);
        let content = bytes(&self.attributes) + bytes(&changes.tokens) + changes.text.capacity();
        bytes(&self.primitives) + ordered + content
    }
}
