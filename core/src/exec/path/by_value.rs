//! Nodes that are chosen by their values: `distinct()`, and lookups by key.

use alloc::string::String;
use alloc::vec::Vec;

use super::Stream;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::{Frame, Groups, Vector};
use crate::exec::run::Slices;
use crate::exec::scalar::{NodeValues, Operand};
use crate::graph::{Item, Set};
use crate::image::texts::Texts;
use crate::map::{Map, entry_bytes};
use crate::sync::Shared;

/// Of each context's nodes, the first with each string value.
#[inline(never)]
pub(super) fn distinct(
    cx: &mut RunContext<'_>,
    all: &mut NodeValues,
    frame: &Frame<'_>,
) -> Result<Groups> {
    let mut groups = all.nodes.groups(cx, frame)?;
    let mut is_first = alloc::vec![false; groups.items.len()];
    // For each value, the last group that had it.
    let (mut seen, mut held) = (Map::<String, usize>::default(), 0);
    let read = Slices::default().run(cx, groups.items.len(), &mut |cx, slice| {
        let values = all.reader.of_items(cx, &groups.items[slice.clone()])?;
        for (index, value) in slice.zip(values.iter()) {
            let group = groups.ends.partition_point(|&end| end as usize <= index);
            if seen.get(value) != Some(&group) {
                is_first[index] = true;
                if seen.insert(value.into(), group).is_none() {
                    held += value.len() + entry_bytes::<String, usize>();
                    cx.meter
                        .keep(value.len() + entry_bytes::<String, usize>())?;
                }
            }
        }
        Ok(())
    });
    cx.meter.release(held);
    groups.retain(|index, _| is_first[index]);
    read.map(|()| groups)
}

/// Some nodes, in document order, by each value of a key.
pub(crate) struct KeyTable {
    nodes: Map<String, Vec<Item>>,
    is_numeric: bool,
    pub bytes: usize,
}

impl KeyTable {
    pub(crate) fn read(
        cx: &mut RunContext<'_>,
        set: &Set,
        mut key: Operand,
        is_numeric: bool,
    ) -> Result<Self> {
        let (nodes, bytes) = (Map::default(), 0);
        let mut table = Self {
            nodes,
            is_numeric,
            bytes,
        };
        let (mut stream, mut slices) = (Stream::of_set(set.clone(), true), Slices::default());
        while let Some(batch) = stream.next(cx, &mut [])? {
            let items: Vec<Item> = batch.items(0..batch.len()).collect();
            slices.run(cx, items.len(), &mut |cx, slice| {
                let (values, ranges) = key.values(cx, &Frame::of(&items[slice.clone()]))?;
                let values = table.spelled(values);
                for (&item, range) in items[slice].iter().zip(ranges) {
                    range
                        .into_iter()
                        .try_for_each(|index| cx.meter.keep(table.add(values.get(index), item)))?;
                }
                Ok(())
            })?;
        }
        Ok(table)
    }

    /// Equal numbers get one spelling.
    fn spelled(&self, values: Vector) -> Texts {
        let count = values.len();
        match self.is_numeric {
            true => Vector::Numbers(values.into_numbers(count)).into_strings().0,
            false => values.into_strings().0,
        }
    }

    /// Gives the bytes by which the table grew.
    fn add(&mut self, key: &str, item: Item) -> usize {
        if self.is_numeric && key == "NaN" {
            return 0;
        }
        let mut bytes = 2 * size_of::<Item>();
        match self.nodes.get_mut(key) {
            Some(nodes) => nodes.push(item),
            None => {
                bytes += key.len() + entry_bytes::<String, Vec<Item>>();
                self.nodes.insert(key.into(), alloc::vec![item]);
            }
        }
        self.bytes += bytes;
        bytes
    }
}

pub(crate) struct Lookup {
    pub table: Shared<KeyTable>,
    pub value: Operand,
}

impl Lookup {
    #[inline(never)]
    pub(super) fn groups(&mut self, cx: &mut RunContext<'_>, frame: &Frame<'_>) -> Result<Groups> {
        let (values, ranges) = self.value.values(cx, frame)?;
        let (values, mut groups) = (self.table.spelled(values), Groups::default());
        for range in ranges {
            for found in range.filter_map(|index| self.table.nodes.get(values.get(index))) {
                groups.extend(cx, found)?;
            }
            groups.close();
        }
        groups.normalize(cx).map(|()| groups)
    }
}
