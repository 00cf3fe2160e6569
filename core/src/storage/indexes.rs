//! Answers probes from an image's indexes.

use alloc::vec::Vec;

use super::Hits;
use crate::Result;
use crate::ids::RowId;
use crate::image::Image;
use crate::image::range::{Bounds, KeyKind, Place};
use crate::image::wire::ensure;
#[cfg(feature = "words")]
use crate::{bits::Bits, image::word_index::WordIndex, text::Term};

/// A list of rows that doubles as it grows is there three times over, and is then sorted in a copy.
pub(super) const BYTES_PER_HIT: usize = 4 * size_of::<RowId>();

/// The number by which an index with these places knows `place`.
fn number_of(place: Place, places: &[Place]) -> Option<u32> {
    let index = places.iter().position(|&known| known == place)?;
    Some(index as u32)
}

pub(super) fn probe_range(
    image: &Image,
    place: Place,
    kind: &KeyKind,
    bounds: &Bounds,
    mask: u64,
    most_entries: u64,
) -> Result<Option<Hits>> {
    let mut trees = image.ranges.iter().filter(|tree| tree.serves(kind));
    let covering = trees.find_map(|tree| Some((tree, number_of(place, &tree.columns)?)));
    let Some((tree, wanted)) = covering else {
        return Ok(None);
    };
    let count = tree.count(image, bounds)?;
    if count > most_entries {
        return Ok(None);
    }
    let (mut sure, rows) = (Vec::new(), image.schema.track(place.track).rows);
    let tally = tree.probe(image, bounds, mask, &mut |column, row| {
        sure.extend((column == wanted).then_some(RowId(row)));
        let is_sound = sure.len() as u64 <= count && (column != wanted || row < rows);
        ensure(is_sound, "a range index has entries that its track lacks")
    })?;
    Ok(Some(Hits {
        sure,
        unsure: Vec::new(),
        index: ["range index on ", &tree.name, " (", &kind.describe(), ")"].concat(),
        candidates: tally.candidates,
        after_signatures: tally.after_signatures,
    }))
}

#[cfg(feature = "lists")]
pub(super) fn nth_key(
    image: &Image,
    wanted: &super::Nth<'_>,
) -> Result<Option<crate::text::SortKey>> {
    use crate::ids::TrackId;
    use crate::image::range::RangeTree;
    use crate::text::SortKey;

    let values_in = |place: &Place| match place.attribute {
        _ if place.track == TrackId::ROOT => 0,
        Some(ordinal) => image
            .schema
            .column(image.schema.named_columns(place.track).start + ordinal)
            .count
            .into(),
        None => u64::from(image.schema.track(place.track).rows),
    };
    let has_all =
        |tree: &RangeTree| tree.columns.iter().map(values_in).sum::<u64>() == tree.entries.into();
    let applies = |tree: &&RangeTree| {
        wanted.kinds.iter().any(|kind| tree.serves(kind))
            && wanted
                .places
                .iter()
                .any(|place| tree.columns.contains(place))
            && (!wanted.needs_all
                || tree.kind == KeyKind::String
                || (has_all(tree)
                    && wanted
                        .places
                        .iter()
                        .all(|place| tree.columns.contains(place))))
    };
    let Some(tree) = image.ranges.iter().find(applies) else {
        return Ok(None);
    };
    // The entries that lie ahead, in the direction of the list.
    let ahead = match (wanted.from, tree.kind == KeyKind::String, wanted.descending) {
        (None, ..)
        | (Some(SortKey::Number(_)), true, false)
        | (Some(SortKey::Text(_)), false, true) => None,
        (Some(&SortKey::Number(from)), false, false) => Some(Bounds::Numbers(from, f64::INFINITY)),
        (Some(&SortKey::Number(from)), false, true) => {
            Some(Bounds::Numbers(f64::NEG_INFINITY, from))
        }
        (Some(SortKey::Text(from)), true, false) => {
            Some(Bounds::Strings(from.as_bytes().into(), [0xff].into()))
        }
        (Some(SortKey::Text(from)), true, true) => {
            Some(Bounds::Strings(Vec::new(), from.as_bytes().into()))
        }
        _ => return Ok(None),
    };
    let all = u64::from(tree.entries);
    let ahead = ahead
        .map_or(Ok(all), |ahead| tree.count(image, &ahead))?
        .min(all);
    match (wanted.entries < ahead, wanted.descending) {
        (false, _) => Ok(None),
        (true, false) => tree.key_at(image, all - ahead + wanted.entries),
        (true, true) => tree.key_at(image, ahead - 1 - wanted.entries),
    }
}

#[cfg(feature = "words")]
pub(super) fn probe_words(
    image: &Image,
    probe: &super::Probe<'_>,
    words: &crate::text::WordQuery,
) -> Result<Option<Hits>> {
    const MOST_PASSES: u32 = 16;

    let mut indexes = image.words.iter();
    let covering = indexes.find_map(|index| Some((index, number_of(probe.place, &index.columns)?)));
    let rows = image.schema.track(probe.place.track).rows;
    // Two sets of bits are held at a time, and may take half of the room. More rows take more passes.
    let stride = u32::try_from(probe.room.saturating_mul(2))
        .unwrap_or(u32::MAX)
        .max(1);
    let Some((index, column)) = covering.filter(|_| rows / stride < MOST_PASSES) else {
        return Ok(None);
    };
    let (mut found, mut candidates) = (Vec::new(), 0);
    for first in (0..rows).step_by(stride as usize) {
        let (pass, mut all) = (first..first + stride.min(rows - first), None::<Bits>);
        candidates = 0;
        for term in words.terms() {
            let (mut holding, postings) =
                rows_with(image, probe, (index, column), term, pass.clone())?;
            candidates += postings;
            all.iter().for_each(|so_far| holding.intersect(so_far));
            all = Some(holding);
        }
        let all = all.unwrap_or_else(|| Bits::new(0));
        if found.len() + all.count() > probe.room / BYTES_PER_HIT {
            return Ok(None);
        }
        found.extend(all.iter().map(|row| RowId(first + row)));
    }
    let (sure, unsure) = match words.is_decided_by_terms() {
        true => (found, Vec::new()),
        false => (Vec::new(), found),
    };
    Ok(Some(Hits {
        sure,
        unsure,
        index: ["word index on ", &index.name].concat(),
        candidates,
        after_signatures: candidates,
    }))
}

/// Those of `pass` that have `term` in a column of the index, counted from its start, and how many
/// postings were read.
#[cfg(feature = "words")]
fn rows_with(
    image: &Image,
    probe: &super::Probe<'_>,
    (index, wanted): (&WordIndex, u32),
    term: Term<'_>,
    pass: core::ops::Range<u32>,
) -> Result<(Bits, u64)> {
    let rows = image.schema.track(probe.place.track).rows;
    let (mut holding, mut count) = (Bits::new(pass.end - pass.start), 0);
    index.find(image, term, &mut |_, postings| {
        crate::Cancel::check(probe.cancel)?;
        count += u64::from(postings.count);
        postings.for_each(image, &mut |column, row| {
            let is_sound = column != wanted || row < rows;
            ensure(is_sound, "a word index has a row that its track lacks")?;
            if column == wanted && pass.contains(&row) {
                holding.insert(row - pass.start);
            }
            Ok(())
        })
    })?;
    Ok((holding, count))
}
