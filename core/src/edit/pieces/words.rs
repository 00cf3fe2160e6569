//! Corrects what a word index counts for the rows that have been edited.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::string::String;
use alloc::vec::Vec;

use super::Version;
use crate::exec::RunContext;
use crate::exec::read::StringReader;
use crate::exec::run::Slices;
use crate::graph::{Part, Slot};
use crate::ids::{RowId, RowRange};
use crate::image::Image;
use crate::image::range::Place;
use crate::image::word_index::WordIndex;
use crate::storage::Storage;
use crate::{Result, text};

type Counts = BTreeMap<String, u64>;

/// As [`WordIndex::completions`] would be for a fresh image of the version.
pub(crate) fn completions(
    base: &Image,
    version: &Version,
    index: &WordIndex,
    start: &str,
) -> Result<Vec<(String, u64)>> {
    let mut counts: Counts = index.completions(base, start)?.into_iter().collect();
    for place in places(version, &index.name) {
        let Some(edits) = version.pieces.tracks.get(&place.track) else {
            continue;
        };
        // The index lists every place that the base has, so any other is wholly new.
        let fresh = match place.attribute.is_some() || index.columns.contains(&place) {
            true => version.unindexed(edits, place),
            false => RowRange::first(edits.rows.count()).to_vec(),
        };
        if index.columns.contains(&place) {
            let mut outdated = edits.rows.removed(base.schema.track(place.track).rows);
            let kept = fresh
                .iter()
                .filter_map(|&row| edits.rows.floor(row).filter(|found| found.1));
            outdated.extend(kept.map(|found| found.0));
            crate::exec::batch::rows::sort(&mut outdated);
            count(base, place, &outdated, start, -1, &mut counts)?;
        }
        count(version, place, &fresh, start, 1, &mut counts)?;
    }
    Ok(counts.into_iter().filter(|(_, count)| *count > 0).collect())
}

/// Where the version has the elements, or after `@` the attributes, with this name.
fn places(version: &Version, name: &str) -> Vec<Place> {
    let schema = version.schema();
    let members = schema.track_ids().map(Slot::member);
    let elements: Vec<Slot> = members
        .filter(|slot| slot.kind(schema) == crate::NodeKind::Element)
        .collect();
    let (slots, name) = match name.strip_prefix('@') {
        Some(name) => (
            crate::graph::reach(
                schema,
                crate::xpath::ast::Axis::Attribute,
                &elements,
                &|_| true,
            ),
            name,
        ),
        None => (elements, name),
    };
    let named = slots
        .into_iter()
        .filter(|slot| slot.name(schema).qualified == name);
    named.filter_map(|slot| slot.place(schema)).collect()
}

/// Adds `change` to the count of each word that starts with `start`, once for each row that has it.
fn count(
    storage: &dyn Storage,
    place: Place,
    rows: &[RowId],
    start: &str,
    change: i64,
    counts: &mut Counts,
) -> Result<()> {
    let first = storage.schema().named_columns(place.track).start;
    let part = (place.attribute).map_or(Part::Member, |ordinal| Part::Attribute(first + ordinal));
    let (slot, mut reader) = (
        Slot::member(place.track).with(part),
        StringReader::default(),
    );
    Slices::default().run(
        &mut RunContext::new(storage),
        rows.len(),
        &mut |cx, slice| {
            for value in reader.strings(cx, slot, &rows[slice])?.iter() {
                let mut words = BTreeSet::new();
                text::for_each_word(value, |word| {
                    words.extend(word.starts_with(start).then(|| String::from(word)))
                });
                for word in words {
                    let count = counts.entry(word).or_default();
                    *count = count.saturating_add_signed(change);
                }
            }
            Ok(())
        },
    )
}
