//! The string values of nodes.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use super::{fetch, mixed};
use crate::exec::RunContext;
use crate::exec::batch::{Contexts, Vector, by_slot, rows, slot_by_slot};
use crate::exec::join::{Join, Positions};
use crate::exec::path::Stream;
use crate::exec::run::{Pool, Scratch, Slices};
use crate::graph::{self, Item, NodeKind, Part, Sequence, Set, Slot, XML_NAMESPACE};
use crate::ids::{NameId, Pos, RowId, ValueId, rises};
use crate::image::texts::Texts;
use crate::sync::Shared;
use crate::xpath::ast::Axis;
use crate::{Result, text};

/// The strings of some nodes, left in the order in which they were read.
#[derive(Default)]
pub(crate) struct NodeStrings {
    pub texts: Texts,
    /// Where each node's is. Empty if they are in the nodes' order.
    places: Vec<u32>,
}

impl From<Texts> for NodeStrings {
    fn from(texts: Texts) -> Self {
        let places = Vec::new();
        Self { texts, places }
    }
}

impl NodeStrings {
    /// `strings` reads rising rows of one slot.
    pub(crate) fn read<'d>(
        cx: &mut RunContext<'d>,
        nodes: &Sequence,
        range: Range<usize>,
        strings: &mut impl FnMut(&mut RunContext<'d>, Slot, &[RowId]) -> Result<Texts>,
    ) -> Result<Self> {
        let rows = &nodes.rows[range.clone()];
        let items: Vec<Item>;
        let contexts = match nodes.slots[..] {
            [slot] if cfg!(feature = "fast") && rises(rows) => Contexts::Rows(slot, rows),
            _ => {
                items = nodes.items(range).collect();
                Contexts::Items(&items)
            }
        };
        let (all, places) = slot_by_slot(cx, contexts, &mut |cx, slot, rows| {
            strings(cx, slot, rows).map(Vector::Strings)
        })?;
        let texts = all.into_strings().0;
        Ok(Self { texts, places })
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> &str {
        (self.texts).get(
            self.places
                .get(index)
                .map_or(index, |&place| place as usize),
        )
    }
}

#[derive(Default)]
pub(crate) struct StringReader {
    /// The slots of the text within each slot.
    below: Scratch<Slot, Shared<[Slot]>>,
}

impl StringReader {
    /// The string value of each of `rows`, which rise.
    pub(crate) fn strings(
        &mut self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        rows: &[RowId],
    ) -> Result<Texts> {
        #[cfg(feature = "fast")]
        if let Some(values) =
            super::scattered::strings(cx, slot, rows, |cx, rows| self.read(cx, slot, rows))?
        {
            return Ok(values);
        }
        self.read(cx, slot, rows)
    }

    fn read(&mut self, cx: &mut RunContext<'_>, slot: Slot, rows: &[RowId]) -> Result<Texts> {
        match slot.part {
            Part::Namespace(declaration) => namespace_uris(cx, slot, declaration, rows),
            _ if slot.is_leaf(cx.schema) => fetch::texts(cx, &cx.gather(slot, rows)?),
            _ => {
                let elements = Positions::new(cx, slot).spans(rows)?;
                // Other rows of the track have children, but these may not.
                if elements
                    .iter()
                    .all(|span| span.close - span.open == Pos::PER_TAG)
                {
                    return fetch::texts(cx, &cx.gather(slot, rows)?);
                }
                let below = self.text_slots_below(cx, slot)?;
                mixed::strings(cx, &elements, &below)
            }
        }
    }

    pub(crate) fn numbers(
        &mut self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        rows: &[RowId],
    ) -> Result<Vec<f64>> {
        if slot.is_leaf(cx.schema) {
            return fetch::numbers(cx, &cx.gather(slot, rows)?);
        }
        Ok(self
            .strings(cx, slot, rows)?
            .iter()
            .map(text::parse_number)
            .collect())
    }

    pub(crate) fn of_items(&mut self, cx: &mut RunContext<'_>, items: &[Item]) -> Result<Texts> {
        let strings = by_slot(cx, Contexts::Items(items), &mut |cx, slot, rows| {
            self.strings(cx, slot, rows).map(Vector::Strings)
        })?;
        Ok(strings.into_strings().0)
    }

    pub(crate) fn numbers_of_items(
        &mut self,
        cx: &mut RunContext<'_>,
        items: &[Item],
    ) -> Result<Vec<f64>> {
        let numbers = by_slot(cx, Contexts::Items(items), &mut |cx, slot, rows| {
            self.numbers(cx, slot, rows).map(Vector::Numbers)
        })?;
        Ok(numbers.into_numbers(items.len()))
    }

    fn text_slots_below(&mut self, cx: &mut RunContext<'_>, slot: Slot) -> Result<Shared<[Slot]>> {
        if let Some(known) = self.below.get(&slot) {
            return Ok(known.clone());
        }
        let is_text = |slot: Slot| slot.kind(cx.schema) == NodeKind::Text;
        let slots: Shared<[Slot]> =
            graph::reach(cx.schema, Axis::Descendant, &[slot], &is_text).into();
        let bytes = size_of_val(&*slots);
        (self.below).offer(&mut cx.meter, Pool::Cheap, slot, slots.clone(), bytes)?;
        Ok(slots)
    }
}

/// What the nearest declaration binds the prefix to; empty if there is none.
fn namespace_uris(
    cx: &mut RunContext<'_>,
    slot: Slot,
    declaration: Option<NameId>,
    rows: &[RowId],
) -> Result<Texts> {
    if declaration.is_none() {
        (cx.meter).charge(rows.len() * (XML_NAMESPACE.len() + Texts::BYTES_PER_STRING))?;
        let mut uris = Texts::default();
        rows.iter().for_each(|_| uris.push(XML_NAMESPACE));
        return Ok(uris);
    }
    let (schema, element) = (cx.schema, slot.with(Part::Member));
    // Of two ancestors, the nearer opens later.
    let (mut values, mut nearest) = (vec![None; rows.len()], vec![Pos(0); rows.len()]);
    let mut up = Join::each(Axis::AncestorOrSelf, element, rows);
    for holder in graph::reach(schema, Axis::AncestorOrSelf, &[element], &|_| true) {
        let mut columns = schema.named_columns(holder.track).iter();
        let Some(column) = columns.find(|&column| schema.column(column).name == declaration) else {
            continue;
        };
        let matches = up.matches(cx, holder)?;
        let mut positions = Positions::new(cx, holder);
        for sharing in matches.chunk_by(|a, b| a.rows == b.rows) {
            let row = sharing[0].rows.start;
            let value = cx.storage.gather(holder.track, column, &[row])?[0];
            let open = positions.span(row)?.open;
            for context in sharing.iter().map(|found| found.context as usize) {
                if value.is_some() && open > nearest[context] {
                    (values[context], nearest[context]) = (value, open);
                }
            }
        }
    }
    fetch::texts(cx, &values)
}

/// Visits the string values in any order, and maybe only once where they repeat. `visit` gives the
/// bytes that it kept.
pub(crate) fn for_each_distinct_string(
    cx: &mut RunContext<'_>,
    set: Set,
    visit: &mut dyn FnMut(&str) -> usize,
) -> Result<()> {
    // Values in the order of their numbers decode each block once, wherever the nodes point. The list
    // of them is not charged, so it is held to a small part of the room.
    let most = (cx.meter.room() / 64 / size_of::<ValueId>()).min(1 << 18);
    let (mut stream, mut values) = (Stream::of_set(set, false), Vec::new());
    let (mut slices, mut reader) = (Slices::default(), StringReader::default());
    let mut visit_all = |cx: &mut RunContext<'_>, strings: Texts| {
        strings
            .iter()
            .try_for_each(|value| cx.meter.keep(visit(value)))
    };
    loop {
        let batch = stream.next_by_slot(cx, &mut [])?;
        for (slot, rows) in batch.iter().flatten() {
            if cfg!(feature = "fast") && slot.is_leaf(cx.schema) {
                values.extend(cx.gather(*slot, rows)?);
                continue;
            }
            slices.run(cx, rows.len(), &mut |cx, slice| {
                let strings = reader.strings(cx, *slot, &rows[slice])?;
                visit_all(cx, strings)
            })?;
        }
        if cfg!(feature = "fast") && (batch.is_none() || values.len() >= most) {
            let empty = values.contains(&None).then_some(None);
            let mut distinct: Vec<ValueId> = values.drain(..).flatten().collect();
            rows::sort(&mut distinct);
            let distinct: Vec<_> = distinct.into_iter().map(Some).chain(empty).collect();
            slices.run(cx, distinct.len(), &mut |cx, slice| {
                let strings = fetch::texts(cx, &distinct[slice])?;
                visit_all(cx, strings)
            })?;
        }
        if batch.is_none() {
            return Ok(());
        }
    }
}
