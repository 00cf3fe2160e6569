//! Reads ahead for callers that go node by node.
//!
//! One node costs a visit to every track below it, and many nodes cost little more. So a document
//! remembers the last few batches that its queries gave, and each node its index in its batch. When
//! calls come for one node after another, the next ones are read together, more each time.

use alloc::string::String;
use alloc::vec::Vec;
use core::ops::Range;

use super::Node;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::read::{self, NodeStrings, Outline, StringReader, fetch};
use crate::graph::{Item, Part, Sequence, Slot};
use crate::ids::RowId;
use crate::image::Budget;
use crate::image::texts::Texts;
use crate::sync::{Lock, Shared};

/// Enough for loops within loops.
const MOST_BATCHES: usize = 6;
/// Shorter batches would only push out those that matter.
const FEWEST_NODES: usize = 3;
/// What is read at once is about one part in this many of the block cache's budget.
const CACHE_SHARE: usize = 8;
const GROWTH: usize = 16;

/// What was last read of a batch, in one form.
struct Read<T> {
    nodes: Range<usize>,
    bytes: usize,
    /// `None` if the caller was left to read a single node.
    all: Option<T>,
}

impl<T> Default for Read<T> {
    fn default() -> Self {
        Self {
            nodes: 0..0,
            bytes: 0,
            all: None,
        }
    }
}

impl<T> Read<T> {
    /// How many nodes to read from `index` on.
    fn next_count(&self, index: usize, bytes: usize) -> usize {
        let count = self.nodes.len();
        match (self.nodes.end..self.nodes.end + count + 1).contains(&index) {
            true => (count.saturating_mul(bytes) / self.bytes.max(1))
                .min(GROWTH * count)
                .max(1),
            false => 1,
        }
    }
}

#[derive(Default)]
struct Batch {
    nodes: Shared<Sequence>,
    strings: Read<NodeStrings>,
    /// Only of texts and attributes: a caller that reads those may well walk the elements among them.
    leaves: Read<NodeStrings>,
    xml: Read<NodeStrings>,
    outline: Read<Shared<Outline>>,
}

/// The latest is first.
#[derive(Default)]
pub(super) struct Ahead(Lock<Vec<Batch>>);

/// The bytes to read at once. A budget that bounds all of a document's memory has none for this.
fn allowance(budget: Budget) -> usize {
    if budget.is_shared {
        0
    } else {
        (budget.cache / CACHE_SHARE)
            .min(budget.query / 8)
            .min(1 << 20)
    }
}

/// The batch that `is_it` accepts, which becomes the latest.
#[inline]
fn find(batches: &mut [Batch], is_it: impl Fn(&Batch) -> bool) -> Option<&mut Batch> {
    let place = batches.iter().position(is_it)?;
    if place > 0 {
        batches[..=place].rotate_right(1);
    }
    batches.first_mut()
}

fn add(batches: &mut Vec<Batch>, nodes: Shared<Sequence>) {
    batches.truncate(MOST_BATCHES - 1);
    batches.insert(
        0,
        Batch {
            nodes,
            ..Batch::default()
        },
    );
}

/// The outline that `node` came from, unless it has been dropped.
#[inline]
fn outline_of<'b>(batches: &'b mut [Batch], node: Node<'_>) -> Option<&'b Shared<Outline>> {
    let has_it = |outline: &Shared<Outline>| {
        outline
            .entries
            .get(node.index())
            .is_some_and(|entry| entry.item == node.item())
    };
    find(batches, |batch| {
        batch.outline.all.as_ref().is_some_and(has_it)
    })?
    .outline
    .all
    .as_ref()
}

type Form<T> = fn(&mut Batch) -> &mut Read<T>;
/// Gives what it read, and its size.
type Reader<T> = fn(&mut RunContext<'_>, &Sequence, Range<usize>) -> Result<(T, usize)>;

/// The nodes of a batch that are to be read.
struct Miss(Shared<Sequence>, Range<usize>);

#[inline]
fn look_up<'b, T>(
    batches: &'b mut [Batch],
    node: Node<'_>,
    form: Form<T>,
) -> Result<(&'b T, usize), Option<Miss>> {
    let index = node.index();
    let batch = find(batches, |batch| batch.nodes.get(index) == Some(node.item())).ok_or(None)?;
    if !form(batch).nodes.contains(&index) || form(batch).all.is_none() {
        let count = form(batch).next_count(index, allowance(node.document().storage().budget()));
        return Err(Some(Miss(
            batch.nodes.clone(),
            index..(index + count).min(batch.nodes.len()),
        )));
    }
    let read = form(batch);
    Ok((read.all.as_ref().ok_or(None)?, index - read.nodes.start))
}

impl Ahead {
    pub(super) fn note(&self, nodes: &Shared<Sequence>, budget: Budget) {
        if nodes.len() >= FEWEST_NODES && allowance(budget) > 0 {
            self.0.with(|batches| add(batches, nodes.clone()));
        }
    }

    pub(super) fn clear(&self) {
        self.0.with(core::mem::take);
    }

    /// Reads what was missed, and gives what `take` makes of its first node. A failure may be another
    /// node's, so it only leaves the caller to read its own.
    fn read<T, R>(
        &self,
        node: Node<'_>,
        Miss(batch, mut nodes): Miss,
        form: Form<T>,
        reader: Reader<T>,
        take: fn(&T) -> R,
    ) -> Option<R> {
        let mut cx = node.document().run_context();
        cx.meter.limit = 8 * allowance(cx.storage.budget());
        let (all, bytes) = reader(&mut cx, &batch, nodes.clone()).ok().unzip();
        let first = all.as_ref().map(take);
        nodes.end = if all.is_some() {
            nodes.end
        } else {
            nodes.start + 1
        };
        let read = Read {
            nodes,
            bytes: bytes.unwrap_or(usize::MAX),
            all,
        };
        self.0.with(|batches| {
            if find(batches, |known| Shared::ptr_eq(&known.nodes, &batch)).is_none() {
                add(batches, batch);
            }
            *form(&mut batches[0]) = read;
        });
        first
    }

    #[inline]
    pub(super) fn string(&self, node: Node<'_>) -> Option<String> {
        let (form, reader): (Form<NodeStrings>, Reader<NodeStrings>) = match node.item().slot.part {
            Part::Member => (
                |batch| &mut batch.strings,
                |cx, nodes, range| strings(cx, nodes, range, true),
            ),
            _ => (
                |batch| &mut batch.leaves,
                |cx, nodes, range| strings(cx, nodes, range, false),
            ),
        };
        let found = self.0.with(|batches| match outline_of(batches, node) {
            Some(outline) => Ok(outline.value(&outline.entries[node.index()]).into()),
            None => look_up(batches, node, form).map(|(texts, index)| texts.get(index).into()),
        });
        found.map_or_else(
            |miss| self.read(node, miss?, form, reader, first_text),
            Some,
        )
    }

    pub(super) fn xml(&self, node: Node<'_>) -> Option<String> {
        let form: Form<NodeStrings> = |batch| &mut batch.xml;
        let found = self.0.with(|batches| {
            look_up(batches, node, form).map(|(texts, index)| texts.get(index).into())
        });
        let reader: Reader<NodeStrings> = |cx, nodes, range| {
            read::xml_of(cx, &Vec::from_iter(nodes.items(range))).map(|xml| with_size(xml.into()))
        };
        found.map_or_else(
            |miss| self.read(node, miss?, form, reader, first_text),
            Some,
        )
    }

    /// An outline that has the node, and its entry there.
    #[inline]
    pub(super) fn outline(&self, node: Node<'_>) -> Option<(Shared<Outline>, u32)> {
        let form: Form<Shared<Outline>> = |batch| &mut batch.outline;
        let top = |outline: &Shared<Outline>, index: usize| {
            outline.tops[index].map(|top| (outline.clone(), top))
        };
        let found = self.0.with(|batches| match outline_of(batches, node) {
            Some(outline) => Ok(Some((outline.clone(), node.index() as u32))),
            None => look_up(batches, node, form).map(|(outline, index)| top(outline, index)),
        });
        let miss = match found {
            Ok(found) => return found,
            Err(_) if allowance(node.document().storage().budget()) == 0 => return None,
            Err(miss) => miss.unwrap_or_else(|| alone(node.item())),
        };
        let reader: Reader<Shared<Outline>> = |cx, nodes, range| {
            let outline = Outline::read(cx, &Vec::from_iter(nodes.items(range)))?;
            let bytes = outline.bytes();
            Ok((outline.into(), bytes))
        };
        self.read(node, miss, form, reader, |outline| {
            outline.tops[0].map(|top| (outline.clone(), top))
        })?
    }
}

fn alone(item: Item) -> Miss {
    Miss(Shared::new(Sequence::from_iter([item])), 0..1)
}

/// Without `with_members`, their strings are left empty.
fn strings(
    cx: &mut RunContext<'_>,
    nodes: &Sequence,
    range: Range<usize>,
    with_members: bool,
) -> Result<(NodeStrings, usize)> {
    let mut reader = StringReader::default();
    let mut of_slot = |cx: &mut RunContext<'_>, slot: Slot, rows: &[RowId]| {
        if slot.part == Part::Member && !with_members {
            return fetch::texts(cx, &alloc::vec![None; rows.len()]);
        }
        reader.strings(cx, slot, rows)
    };
    NodeStrings::read(cx, nodes, range, &mut of_slot).map(with_size)
}

fn with_size(strings: NodeStrings) -> (NodeStrings, usize) {
    let bytes = strings.texts.buffer.len() + Texts::BYTES_PER_STRING * strings.texts.len();
    (strings, bytes)
}

fn first_text(strings: &NodeStrings) -> String {
    strings.get(0).into()
}
