//! `id()`.

use alloc::string::String;
use alloc::vec::Vec;

use super::Stream;
use crate::exec::RunContext;
use crate::exec::batch::{Frame, Groups, order};
use crate::exec::read::{StringReader, retain_present};
use crate::exec::run::Slices;
use crate::exec::scalar::Operand;
use crate::graph::{Item, Part, Set, Slot};
use crate::image::schema::Role;
use crate::map::{self, Map};
use crate::sync::{Lock, Shared};
use crate::{Result, text};

type Ids = Map<String, Item>;

/// The first element with each ID. It is read when first needed, once for all of a query's calls.
#[derive(Clone, Default)]
pub(crate) struct IdTable(Shared<Lock<Option<Shared<Ids>>>>);

pub(crate) struct ById {
    /// Lists of IDs, with spaces between.
    pub operand: Operand,
    pub table: IdTable,
}

impl ById {
    #[inline(never)]
    pub(super) fn groups(&mut self, cx: &mut RunContext<'_>, frame: &Frame<'_>) -> Result<Groups> {
        let (lists, ranges) = self.operand.values(cx, frame)?;
        let (lists, ids) = (lists.into_strings().0, self.table.get(cx)?);
        let is_space = |character| u8::try_from(character).is_ok_and(text::is_space);
        let mut groups = Groups::default();
        for range in ranges {
            let wanted = range.flat_map(|index| lists.get(index).split(is_space));
            for id in wanted.filter(|id| !id.is_empty()) {
                groups.extend(cx, ids.get(id).copied().as_slice())?;
            }
            groups.close();
        }
        groups.normalize(cx).map(|()| groups)
    }
}

impl IdTable {
    fn get(&self, cx: &mut RunContext<'_>) -> Result<Shared<Ids>> {
        if let Some(ids) = self.0.with(|ids| ids.clone()) {
            return Ok(ids);
        }
        let ids = Shared::new(cx.unsliced(read_ids)?);
        self.0.with(|known| *known = Some(ids.clone()));
        Ok(ids)
    }
}

fn read_ids(cx: &mut RunContext<'_>) -> Result<Ids> {
    let (schema, mut attributes) = (cx.schema, Set::default());
    for track in schema.track_ids() {
        let columns = schema.named_columns(track).iter();
        for column in columns.filter(|&column| schema.column(column).role == Role::IdAttribute) {
            let slot = Slot::member(track).with(Part::Attribute(column));
            attributes.add(slot, slot.rows(schema).into());
        }
    }
    let (mut ids, mut stream) = (Ids::default(), Stream::of_set(attributes, true));
    let (mut slices, mut reader) = (Slices::default(), StringReader::default());
    while let Some(mut batch) = stream.next_by_slot(cx, &mut [])? {
        (batch.iter_mut()).try_for_each(|(slot, rows)| retain_present(cx, *slot, rows))?;
        let batch = cx.scoped(|cx| order::in_document_order(cx, batch))?;
        let items: Vec<Item> = batch.items(0..batch.len()).collect();
        slices.run(cx, items.len(), &mut |cx, slice| {
            let attributes = &items[slice];
            for (id, attribute) in reader.of_items(cx, attributes)?.iter().zip(attributes) {
                if !ids.contains_key(id) {
                    ids.insert(
                        id.into(),
                        attribute.slot.with(Part::Member).at(attribute.row),
                    );
                    cx.meter
                        .keep(id.len() + map::entry_bytes::<String, Item>())?;
                }
            }
            Ok(())
        })?;
    }
    Ok(ids)
}
