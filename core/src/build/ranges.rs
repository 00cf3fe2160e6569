//! Chooses the names that get a range index, and feeds those indexes a row group at a time.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::cmp::Reverse;

use hashbrown::HashMap;

use super::columns::{ColumnState, IN_HEAP, Staged};
use super::names::Names;
use super::tracks::Tracks;
use super::{BuildOptions, RangeIndex};
use crate::Result;
use crate::image::NONE;
use crate::image::page::Pages;
use crate::image::range::{Entry, Key, KeyKind, PathCode, Place, TreeWriter};
use crate::image::schema::{Kind, Role};
use crate::sort;

/// Indexes that nobody asked for get this part of what the rest of the image takes.
const AUTO_SHARE: u64 = 10;
/// Below this scan cost, counted in numbers compared, an index saves a few microseconds.
const LEAST_GAIN: u64 = 2048;
/// Parsing a date costs about this many comparisons of decoded numbers.
const DATE_COST: u64 = 32;
/// With fewer distinct values, every probe hits too many rows to win.
const FEWEST_DISTINCT: usize = 64;
/// No more are added unasked once there are this many.
const MOST_INDEXES: usize = 64;
const SAMPLES: usize = 16;

struct Index {
    tree: TreeWriter,
    is_forced: bool,
    /// It counts against the share of the automatic ones.
    takes_share: bool,
    /// Each column, and how many of its values went through the index.
    columns: Vec<(u32, u32)>,
    column_codes: HashMap<u32, u32>,
}

impl Index {
    fn new(name: &str, kind: KeyKind, is_forced: bool) -> Self {
        Self {
            tree: TreeWriter::new(name.into(), kind),
            is_forced,
            takes_share: !is_forced,
            columns: Vec::new(),
            column_codes: HashMap::new(),
        }
    }

    fn add(&mut self, column: u32, staged: &Staged) {
        if staged.codes.iter().any(|code| code & IN_HEAP != 0) {
            return;
        }
        let column = *self.column_codes.entry(column).or_insert_with(|| {
            self.columns.push((column, 0));
            self.columns.len() as u32 - 1
        });
        self.columns[column as usize].1 += staged.rows.len() as u32;

        // Sorts the dictionary, and then the rows by counting.
        let values = staged.dictionary.texts.iter().zip(0u32..);
        let key = |(value, code)| Some((Key::of(value, &self.tree.kind)?, code));
        let mut keys: Vec<(Key, u32)> = values.filter_map(key).collect();
        sort::sort_by(&mut keys, |a, b| a.0.cmp(&b.0));
        let mut counts = alloc::vec![0u32; staged.dictionary.len()];
        staged
            .codes
            .iter()
            .for_each(|&code| counts[code as usize] += 1);
        let (mut next, mut total) = (alloc::vec![NONE; counts.len()], 0);
        for (_, code) in &keys {
            next[*code as usize] = total;
            total += counts[*code as usize];
        }
        let mut sorted = alloc::vec![(0, 0); total as usize];
        let (mut signatures, mut path) = (staged.signatures.iter().peekable(), 0);
        for (index, (&code, &row)) in staged.codes.iter().zip(&staged.rows).enumerate() {
            if let Some(&(_, signature)) = signatures.next_if(|run| run.0 as usize == index) {
                path = self.tree.path_code(PathCode { column, signature });
            }
            if let Some(place) = sorted.get_mut(next[code as usize] as usize) {
                *place = (path, row);
                next[code as usize] += 1;
            }
        }
        let repeated =
            |(key, code): (Key, u32)| core::iter::repeat_n(key, counts[code as usize] as usize);
        let entries = keys.into_iter().flat_map(repeated).zip(sorted);
        self.tree
            .add_run(entries.map(|(key, (path, row))| Entry { key, path, row }));
    }

    fn gain_per_byte(&self) -> u64 {
        1024 * gain(&self.tree.kind, self.tree.entries) / self.tree.packed_bytes.max(1)
    }
}

fn gain(kind: &KeyKind, entries: u64) -> u64 {
    entries
        * if *kind == KeyKind::Number {
            1
        } else {
            DATE_COST
        }
}

/// The kind that at least `eighths` of some sampled values have.
fn detect(staged: &Staged, eighths: usize) -> Option<KeyKind> {
    let texts = &staged.dictionary.texts;
    let samples = || {
        (0..texts.len())
            .step_by(texts.len() / SAMPLES + 1)
            .map(|index| texts.get(index))
    };
    [KeyKind::Number, KeyKind::Date].into_iter().find(|kind| {
        let with_key = samples().filter(|value| !kind.number(value).is_nan());
        8 * with_key.count() >= eighths * samples().count()
    })
}

/// About the bytes that the column's entries take: a step between keys, and a row.
fn estimated_bytes(staged: &Staged, kind: &KeyKind) -> u64 {
    let texts = &staged.dictionary.texts;
    let keys = (0..texts.len()).step_by(texts.len() / 64 + 1);
    let keys: Vec<f64> = keys.map(|index| kind.number(texts.get(index))).collect();
    let is_sorted = keys.is_sorted() || keys.iter().rev().is_sorted();
    let row_bits = if is_sorted {
        2
    } else {
        staged.rows.len().ilog2() + 1
    };
    (staged.rows.len() as u64 * u64::from(row_bits) + texts.len() as u64 * 8) / 8
}

pub(super) struct RangeIndexes {
    /// Those that were asked for and have met no value yet.
    awaited: Vec<RangeIndex>,
    indexes: Vec<Index>,
    is_automatic: bool,
    /// Those that were asked for come from an earlier image.
    are_inherited: bool,
}

/// A column's name as an index spells it, if the column can be indexed.
pub(super) fn index_name(column: &ColumnState, tracks: &Tracks, names: &Names) -> Option<String> {
    let track = &tracks.all[column.track as usize];
    match column.role {
        Role::Content if track.kind == Kind::Element && !track.has_children => {
            Some(names.spelling(track.name).into())
        }
        role if role.is_attribute() => Some(["@", names.spelling(column.name)].concat()),
        _ => None,
    }
}

impl RangeIndexes {
    pub(super) fn new(options: &BuildOptions) -> Self {
        Self {
            awaited: options.range_indexes.clone(),
            indexes: Vec::new(),
            is_automatic: options.auto_index,
            are_inherited: false,
        }
    }

    /// An image does not say which of its indexes on numbers and dates were asked for. All are kept,
    /// and all count as automatic, or else each rebuild would add another share of them.
    #[cfg(feature = "edit")]
    pub(super) fn inherit(&mut self) {
        self.are_inherited = true;
    }

    pub(super) fn offer(
        &mut self,
        mut written: Vec<(u32, Box<Staged>)>,
        columns: &[ColumnState],
        tracks: &Tracks,
        names: &Names,
        image_bytes: u64,
    ) {
        if !self.is_automatic && self.awaited.is_empty() && self.indexes.is_empty() {
            return;
        }
        sort::sort_by_key(&mut written, |(_, staged)| Reverse(staged.rows.len()));
        let name = |column: u32| index_name(&columns[column as usize], tracks, names);
        let mut candidates = Vec::new();
        for (column, staged) in &written {
            let Some(name) = name(*column) else { continue };
            for asked in self.awaited.extract_if(.., |asked| asked.name == name) {
                let kind = asked
                    .kind
                    .or_else(|| detect(staged, 4))
                    .unwrap_or(KeyKind::String);
                let takes_share =
                    self.are_inherited && matches!(kind, KeyKind::Number | KeyKind::Date);
                self.indexes.push(Index {
                    takes_share,
                    ..Index::new(&name, kind, true)
                });
            }
            // A column whose earlier rows went by unindexed cannot be covered any more.
            let is_whole = columns[*column as usize].count as usize == staged.rows.len();
            if self.is_automatic
                && is_whole
                && staged.dictionary.len() >= FEWEST_DISTINCT
                && let Some(kind) = detect(staged, 7)
                && gain(&kind, staged.rows.len() as u64) >= LEAST_GAIN
            {
                let bytes = estimated_bytes(staged, &kind);
                let worth = 1024 * gain(&kind, staged.rows.len() as u64) / bytes.max(1);
                candidates.push((Reverse(worth), name, kind, bytes));
            }
        }
        sort::sort_by_key(&mut candidates, |candidate| candidate.0);
        let mut room = (image_bytes / AUTO_SHARE).saturating_sub(self.automatic_bytes());
        for (_, name, kind, bytes) in candidates {
            if self.indexes.iter().any(|index| index.tree.name == name) {
                // An inherited one takes the room that it took when it was chosen.
                room = room.saturating_sub(if self.are_inherited { bytes } else { 0 });
            } else if bytes <= room && self.indexes.len() < MOST_INDEXES {
                room -= bytes;
                self.indexes.push(Index::new(&name, kind, false));
            }
        }
        for (column, staged) in written {
            let name = name(column).unwrap_or_default();
            let wanting = self
                .indexes
                .iter_mut()
                .filter(|index| index.tree.name == name);
            wanting.for_each(|index| index.add(column, &staged));
        }
        // Runs are looser than the finished tree, so this only bounds memory; `finish` decides.
        sort::sort_by_key(&mut self.indexes, |index| {
            (!index.is_forced, Reverse(index.gain_per_byte()))
        });
        while self.automatic_bytes() > 4 * image_bytes / AUTO_SHARE
            && self.indexes.pop_if(|index| !index.is_forced).is_some()
        {}
    }

    fn automatic_bytes(&self) -> u64 {
        let automatic = self.indexes.iter().filter(|index| index.takes_share);
        automatic.map(|index| index.tree.packed_bytes).sum()
    }

    pub(super) fn is_asked_for(&self, name: &str) -> bool {
        self.awaited.iter().any(|asked| asked.name == name)
            || self.indexes.iter().any(|index| index.tree.name == name)
    }

    /// The body of each index's section.
    pub(super) fn finish(
        &mut self,
        place: impl Fn(u32, u32) -> Option<Place>,
        options: &BuildOptions,
        pages: &mut Pages<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Vec<u8>>> {
        for asked in &self.awaited {
            warnings.push(format!(
                "no range index on `{}`: it has no values, or some of its elements have child elements",
                asked.name
            ));
        }
        let (mut sections, mut room) = (Vec::new(), pages.offset() / AUTO_SHARE);
        for index in core::mem::take(&mut self.indexes) {
            let covered = |&(column, count)| place(column, count).unwrap_or(Place::NOWHERE);
            let places: Vec<Place> = index.columns.iter().map(covered).collect();
            if index.tree.entries == 0 || places.iter().all(|&place| place == Place::NOWHERE) {
                if index.is_forced {
                    let (name, kind) = (&index.tree.name, index.tree.kind.describe());
                    warnings.push(format!(
                        "no range index on `{name}`: it has no plain {kind} values"
                    ));
                }
                continue;
            }
            let start = pages.offset();
            let write = |pages: &mut Pages<'_>| {
                (index.tree).finish(
                    &places,
                    options.signature_bits,
                    pages,
                    options.cancel.as_ref(),
                )
            };
            if index.is_forced {
                sections.push(write(pages)?);
            } else {
                sections.extend(pages.if_within(room, write)?);
            }
            if index.takes_share {
                room = room.saturating_sub(pages.offset() - start);
            }
        }
        Ok(sections)
    }
}
