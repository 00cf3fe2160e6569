//! The positions of a version's members. Each block of the base becomes one block of the version, with
//! the new members that lie within it, so that a cached block costs the same to use as a fresh one.

use alloc::vec::Vec;

use super::file::{damaged, ensure};
use super::{Added, PieceMap, TrackEdits};
use crate::Result;
use crate::ids::{Id, IdRange, Pos, RowId, RowRange};
use crate::image::Image;
use crate::image::blocks::Located;
use crate::image::extent::{self, End, ExtentBlock};
use crate::image::rank::Sorted;
use crate::image::schema::Track;
use crate::storage::{Seek, SpanBlock};
use crate::sync::Shared;

/// Tells these blocks from the base's own in its cache.
const EDITED_FORM: u8 = 3;
const ALL_POSITIONS: IdRange<Pos> = IdRange {
    start: Pos(0),
    end: Pos(u32::MAX),
};

/// The one block of a track that the base lacks.
pub(super) fn of_new_track(edits: &TrackEdits) -> SpanBlock {
    let each = |end| {
        edits
            .added
            .iter()
            .map(|added| added.span.end(end))
            .collect()
    };
    let levels = edits.added.iter().map(|added| added.span.level).collect();
    SpanBlock {
        rows: RowRange::first(edits.rows.count()),
        positions: ALL_POSITIONS,
        spans: Shared::new(ExtentBlock::new(each(End::Open), each(End::Close), levels)),
    }
}

pub(super) struct BaseTrack<'v> {
    pub base: &'v Image,
    pub track: &'v Track,
    pub line: &'v PieceMap<Pos>,
    pub edits: &'v TrackEdits,
}

impl BaseTrack<'_> {
    pub(super) fn block(&self, wanted: Seek, is_cached: bool) -> Result<SpanBlock> {
        let place = self.locate(wanted)?;
        // What lies between two blocks of the base goes with the earlier.
        let moved = |at: Pos| match at == ALL_POSITIONS.start || at == ALL_POSITIONS.end {
            true => at,
            false => self.line.ceiling(at),
        };
        let positions = IdRange::new(moved(place.positions().start), moved(place.positions().end));
        let [start, end] = [positions.start, positions.end].map(|at| {
            self.edits
                .added
                .partition_point(|added| added.span.open < at)
        });
        let first_row = |base_row: RowId, added: usize| {
            let next_added = self.edits.added.get(added).map(|added| added.row);
            self.edits
                .rows
                .ceiling(base_row)
                .min(next_added.unwrap_or(RowId(u32::MAX)))
        };
        let rows = RowRange::new(
            first_row(place.ids().start, start),
            first_row(place.ids().end, end),
        );
        let make = || {
            let block = self.splice(place, rows, &self.edits.added[start..end])?;
            let bytes = crate::image::Block::heap_bytes(&block);
            Ok((block, bytes))
        };
        let spans = match is_cached {
            true => self.base.load_with(place.at, EDITED_FORM, make)?,
            false => Shared::new(make()?.0),
        };
        let is_wanted = match wanted {
            Seek::Row(row) => rows.contains(row),
            Seek::Position(at) => positions.contains(at),
        };
        let is_sound = is_wanted && spans.lies_within(rows.len(), positions);
        ensure(is_sound, "their positions differ from their rows")?;
        Ok(SpanBlock {
            rows,
            positions,
            spans,
        })
    }

    fn locate(&self, wanted: Seek) -> Result<Located> {
        let (list, rows) = (&self.track.extent, self.track.rows);
        let position = match wanted {
            Seek::Position(at) => at,
            Seek::Row(row) => match self.edits.rows.floor(row) {
                Some((base_row, true)) => return list.by_row(self.base, rows, base_row.get()),
                _ => {
                    let index = self
                        .edits
                        .added
                        .binary_search_by_key(&row, |added| added.row);
                    self.edits.added[index.map_err(|_| damaged("a row is missing"))?]
                        .span
                        .open
                }
            },
        };
        let in_base = self.line.floor(position).map_or(Pos(0), |(at, _)| at);
        list.by_position(self.base, rows, in_base.get())
    }

    fn splice(&self, place: Located, rows: RowRange, added: &[Added]) -> Result<ExtentBlock> {
        // The base's block is not cached, as only this form of it will be wanted again.
        let old = extent::read(self.base, place)?;
        let (mut ends, mut levels) = ([Vec::new(), Vec::new()], Vec::new());
        let has_one_level = old
            .level()
            .is_some_and(|level| added.iter().all(|new| new.span.level == level));
        for (ends, end) in ends.iter_mut().zip([End::Open, End::Close]) {
            ends.reserve_exact(rows.len() + Sorted::PADDING);
            for piece in self.edits.rows.of_olds(place.ids()) {
                let first = (piece.old - place.ids().start) as usize;
                ends.extend_from_slice(&old.ends(end).as_slice()[first..][..piece.length as usize]);
            }
            let mut moved = 0;
            for (stretch, piece) in self.line.stretches(ends, |piece| piece.olds()) {
                moved += stretch.len();
                ends[stretch]
                    .iter_mut()
                    .for_each(|at| *at = piece.forward(*at));
            }
            ensure(
                moved == ends.len() && moved + added.len() == rows.len(),
                "a row has lost its tags",
            )?;
        }
        match has_one_level {
            true => levels.extend(old.level()),
            false => levels.extend(
                (self
                    .edits
                    .rows
                    .of_olds(place.ids())
                    .flat_map(|piece| piece.olds().iter()))
                .map(|row| old.span((row - place.ids().start) as usize).level),
            ),
        }
        let [mut opens, mut closes] = ends;
        for new in added {
            let index = RowRange::new(rows.start, new.row).len().min(opens.len());
            opens.insert(index, new.span.open);
            closes.insert(index, new.span.close);
            if !has_one_level {
                levels.insert(index, new.span.level);
            }
        }
        let is_apart = |(close, next): (&Pos, &Pos)| close < next;
        let mut neighbours = closes.iter().zip(opens.iter().skip(1));
        ensure(
            added.is_empty() || neighbours.all(is_apart),
            "members overlap",
        )?;
        Ok(ExtentBlock::new(opens, closes, levels))
    }
}
