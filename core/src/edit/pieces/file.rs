//! A piece table as bytes; `docs/format.md` specifies them.

use alloc::vec::Vec;

use super::map::Piece;
use super::{Added, ColumnEdits, PieceMap, Pieces, TrackEdits};
use crate::ids::{Id, IdRange, Pos, RowId, RowRange, TrackId, rises};
use crate::image::schema::{Kind, Role, Schema};
use crate::image::{Image, MAX_NODES};
use crate::{Error, ErrorKind, Result, crc};

const MAGIC: [u8; 8] = *b"\x89NSE\r\n\x1a\n";
const VERSION: u8 = 1;

pub(super) fn damaged(what: &str) -> Error {
    Error::new(
        ErrorKind::Damaged,
        ["the edits are damaged: ", what].concat(),
    )
}

pub(super) fn ensure(holds: bool, what: &str) -> Result<()> {
    holds.then_some(()).ok_or_else(|| damaged(what))
}

/// How many positions a document takes, with the text before its first tag.
pub(super) fn line_length(schema: &Schema) -> u32 {
    2 * Pos::PER_TAG * schema.nodes
}

impl Pieces {
    /// The table of an image that has not been edited.
    pub(super) fn none(base: &Image) -> Self {
        Self {
            base: base.hash.0,
            line: PieceMap::whole(line_length(&base.schema)),
            names: Vec::new(),
            values: Vec::new(),
            new_tracks: Vec::new(),
            tracks: Default::default(),
            ids: Vec::new(),
        }
    }

    pub(super) fn encode(&self) -> Result<Vec<u8>> {
        let mut bytes = [
            &MAGIC[..],
            &[VERSION],
            &crate::image::frame::serialize(self)?,
            &self.ids,
        ]
        .concat();
        bytes.extend_from_slice(&crc::hash(&bytes).to_le_bytes());
        Ok(bytes)
    }

    pub(super) fn decode(bytes: &[u8], base: &Image) -> Result<Self> {
        let Some([version, ..]) = bytes.strip_prefix(&MAGIC) else {
            return Err(damaged("they do not begin as edits do"));
        };
        if *version > VERSION {
            let message =
                "the edits were written by a newer version of nsgraph; upgrade to read them";
            return Err(Error::new(ErrorKind::Version, message));
        }
        let is_sealed = |(body, sum): &(&[u8], &[u8; 4])| {
            cfg!(fuzzing) || crc::hash(body).to_le_bytes() == **sum
        };
        let body = bytes.split_last_chunk().filter(is_sealed);
        let body = body.and_then(|(body, _)| body.get(MAGIC.len() + 1..));
        let body = body.ok_or_else(|| damaged("they fail their checksum"))?;
        let broken = |_| damaged("they do not parse");
        let (mut pieces, rest) = postcard::take_from_bytes::<Self>(body).map_err(broken)?;
        pieces.ids = rest.into();
        ensure(pieces.base == base.hash.0, "they are for another image")?;
        pieces.check(base).map(|()| pieces)
    }

    /// Anyone can compute a checksum, so all that reading relies on is checked. As with a forged
    /// image, forged edits can give wrong answers but no crash.
    fn check(&self, base: &Image) -> Result<()> {
        let schema = &base.schema;
        let (tracks, names) = (
            schema.tracks.len() + self.new_tracks.len(),
            schema.names().len() + self.names.len(),
        );
        let mut new_ids = (schema.tracks.len() as u32..).map(TrackId);
        let tracks_are_sound = self.new_tracks.iter().zip(&mut new_ids).all(|(track, id)| {
            track.kind != Kind::Document
                && track.parent < id
                && track.name.is_none_or(|name| name.index() < names)
                && self.tracks.contains_key(&id)
        });
        ensure(tracks_are_sound, "a new track is out of place")?;
        let base_rows = |track: TrackId| {
            schema
                .tracks
                .get(track.index())
                .map_or(0, |track| track.rows)
        };
        let rows = |track| {
            self.tracks
                .get(&track)
                .map_or(base_rows(track), |edits| edits.rows.count())
        };
        let mut nodes = u64::from(schema.nodes);
        for (&track, edits) in &self.tracks {
            let has_parent = |added: &Added| added.parent.1.get() < rows(added.parent.0);
            let is_sound = track.index() < tracks
                && edits.is_sound(base_rows(track), self.line.count(), names)
                && edits.added.iter().all(has_parent);
            ensure(is_sound, "a track's rows contradict each other")?;
            nodes = nodes + u64::from(rows(track)) - u64::from(base_rows(track));
        }
        let is_whole_tags = |piece: Piece<Pos>| {
            (piece.old.0 | piece.new.0 | piece.length).is_multiple_of(Pos::PER_TAG)
        };
        let has_root = self.line.is_sound(line_length(schema))
            && self.line.forward(Pos(0)) == Some(Pos(0))
            && self
                .line
                .of_olds(IdRange::first(u32::MAX))
                .all(is_whole_tags)
            && (self.tracks.get(&TrackId::ROOT)).is_none_or(|root| root.rows.is_whole(1));
        let adds_up = nodes < MAX_NODES.into()
            && u64::from(2 * Pos::PER_TAG) * nodes == self.line.count().into();
        ensure(has_root && adds_up, "their positions do not add up")?;
        let values_fit = base.heap.values.count as usize + self.values.len() < i32::MAX as usize;
        ensure(
            values_fit && !self.values.iter().any(|value| value.contains('\0')),
            "a value is no XML text",
        )
    }
}

impl TrackEdits {
    fn is_sound(&self, base_rows: u32, positions: u32, names: usize) -> bool {
        let rows = RowRange::first(self.rows.count());
        let are_rows =
            |ids: &[RowId]| rises(ids) && ids.last().is_none_or(|&last| rows.contains(last));
        let is_in_a_gap = |added: &Added| {
            self.rows
                .floor(added.row)
                .is_none_or(|(_, is_kept)| !is_kept)
                && added.span.close.get() < positions
                && (added.span.open < added.span.close && added.span.level < MAX_NODES)
                && [added.span.open, added.span.close]
                    .iter()
                    .all(|at| at.get() % Pos::PER_TAG == 1)
        };
        let is_column = |column: &ColumnEdits| {
            let changed: Vec<RowId> = column.changed.iter().map(|entry| entry.0).collect();
            are_rows(&changed)
                && column.count <= self.rows.count()
                && column.name.is_none_or(|name| name.index() < names)
                && Role::is_named(column.role) == column.name.is_some()
        };
        self.rows.is_sound(base_rows)
            && self.rows.kept() as usize + self.added.len() == rows.len()
            && are_rows(&self.added.iter().map(|added| added.row).collect::<Vec<_>>())
            && self.added.is_sorted_by(|a, b| a.span.close < b.span.open)
            && self.added.iter().all(is_in_a_gap)
            && self.columns.iter().all(is_column)
            && are_rows(&self.stale)
    }
}
