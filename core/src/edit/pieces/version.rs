//! An edited document as storage.

use alloc::vec::Vec;

use super::columns::EditedColumn;
use super::file::{damaged, ensure};
use super::schema::{self, ColumnSource};
use super::spans::{self, BaseTrack};
use super::{Pieces, TrackEdits};
use crate::ids::{ColumnId, Id, IdRange, NameId, RowId, RowRange, TrackId, ValueId};
use crate::image::alignment::{Alignment, Run};
use crate::image::classes::Classes;
#[cfg(feature = "hierarchies")]
use crate::image::hierarchy::{Hierarchy, Table, TableBlock, TableSeek};

use crate::image::range::{KeyKind, Place};
use crate::image::schema::{Pairing, Schema};
use crate::image::texts::Texts;
use crate::image::values::ValueBlock;
use crate::image::values::words::Vocabulary;
use crate::image::{Budget, Image};
use crate::map::Map;
use crate::storage::{Entries, Hits, Nth, Probe, Seek, SpanBlock, Storage, Values};
use crate::sync::{Lock, Shared};
use crate::text::SortKey;
use crate::{ContentHash, Result, text};

pub(crate) struct Version {
    base: Shared<Image>,
    pub(super) pieces: Pieces,
    /// `None` for a draft, which shares its base with another version and so must cache nothing there.
    hash: Option<ContentHash>,
    schema: Schema,
    columns: Vec<ColumnSource>,
    values: Shared<ValueBlock>,
    derived: Lock<Derived>,
    #[cfg(feature = "hierarchies")]
    hierarchies: crate::sync::Once<Vec<Hierarchy>>,
}

/// What is worked out when it is first needed.
#[derive(Default)]
struct Derived {
    numbers: Option<Shared<Vec<f64>>>,
    classes: Option<Shared<Classes>>,
    alignments: Map<(TrackId, TrackId), Option<Shared<Alignment>>>,
    new_tracks: Map<TrackId, SpanBlock>,
}

impl Version {
    /// No other version may be opened on `base`.
    pub(crate) fn open(base: Shared<Image>, edits: &[u8]) -> Result<Self> {
        let pieces = Pieces::decode(edits, &base)?;
        let hash = Some(ContentHash(
            xxhash_rust::xxh3::xxh3_128(edits).to_be_bytes(),
        ));
        Ok(Self {
            hash,
            ..Self::draft(base, pieces)?
        })
    }

    pub(super) fn draft(base: Shared<Image>, pieces: Pieces) -> Result<Self> {
        let (schema, columns) = schema::of(&base.schema, &pieces)?;
        let mut values = Texts::default();
        pieces.values.iter().for_each(|value| values.push(value));
        Ok(Self {
            base,
            pieces,
            hash: None,
            schema,
            columns,
            values: Shared::new(ValueBlock::Texts(values)),
            derived: Lock::default(),
            #[cfg(feature = "hierarchies")]
            hierarchies: Default::default(),
        })
    }

    pub(crate) fn changed_ids(&self) -> &[u8] {
        &self.pieces.ids
    }

    /// The rising rows on whose values in `place` the base's indexes cannot be believed.
    pub(super) fn unindexed(&self, edits: &TrackEdits, place: Place) -> Vec<RowId> {
        let Some(ordinal) = place.attribute else {
            return edits.stale.clone();
        };
        let column = self.column(
            place.track,
            self.schema.named_columns(place.track).start + ordinal,
        );
        let changed = column.iter().flat_map(|column| column.changed);
        changed.map(|change| change.0).collect()
    }

    /// `None` if the track is as in the base.
    fn column(&self, track: TrackId, column: ColumnId) -> Option<EditedColumn<'_>> {
        let (edits, source) = (
            self.pieces.tracks.get(&track)?,
            self.columns[column.index()],
        );
        Some(EditedColumn {
            base: &self.base,
            track,
            in_base: source.base,
            rows: &edits.rows,
            changed: source
                .edits
                .map_or(&[], |index| &edits.columns[index].changed),
        })
    }

    fn base_column(&self, column: ColumnId) -> Result<ColumnId> {
        self.columns[column.index()]
            .base
            .ok_or_else(|| damaged("a column is missing"))
    }

    /// The numbers of the new values, unless `value` is one of the base's.
    fn new_values(&self, value: ValueId) -> Result<Option<IdRange<ValueId>>> {
        let first = self.base.heap.values.count;
        let ids = IdRange::new(
            ValueId::new(first),
            ValueId::new(first + self.pieces.values.len() as u32),
        );
        ensure(value < ids.end, "a value is missing")?;
        Ok(ids.contains(value).then_some(ids))
    }

    /// The base's pairs that are left, at their new rows, and those of the new members.
    fn align(&self, parent: TrackId, child: TrackId) -> Result<Option<Alignment>> {
        let base = &self.base.schema;
        let edge =
            (parent.max(child).index() < base.tracks.len()).then(|| base.edge(parent, child));
        let mut runs = match edge.flatten().map(|edge| edge.pairing) {
            None => Vec::new(),
            Some(Pairing::Shifted(offset)) => alloc::vec![Run {
                parent: RowId(0),
                child: RowId(offset),
                length: base.track(parent).rows,
            }],
            Some(_) => match self.base.alignment(parent, child)? {
                Some(alignment) => alignment.runs().to_vec(),
                None => return Ok(None),
            },
        };
        if let Some(edits) = self.pieces.tracks.get(&parent) {
            let moved = |run: Run| {
                (edits.rows.of_olds(run.parents())).map(move |piece| Run {
                    parent: piece.new,
                    child: run.child + (piece.old - run.parent),
                    length: piece.length,
                })
            };
            runs = runs.into_iter().flat_map(moved).collect();
        }
        if let Some(edits) = self.pieces.tracks.get(&child) {
            let moved = |run: Run| {
                (edits.rows.of_olds(run.children())).map(move |piece| Run {
                    parent: run.parent + (piece.old - run.child),
                    child: piece.new,
                    length: piece.length,
                })
            };
            let added = edits.added.iter().filter(|added| added.parent.0 == parent);
            let added = added.map(|added| Run {
                parent: added.parent.1,
                child: added.row,
                length: 1,
            });
            runs = runs.into_iter().flat_map(moved).chain(added).collect();
            crate::sort::sort_by_key(&mut runs, |run| run.child);
        }
        let is_in_order = runs.is_sorted_by(|a, b| a.parents().end <= b.parent + 1);
        ensure(is_in_order, "a new member is not within its parent")?;
        let mut alignment = Alignment::default();
        runs.into_iter().for_each(|run| alignment.push(run));
        Ok(Some(alignment))
    }

    fn extended(&self, base: &Classes) -> Classes {
        let mut classes = Classes {
            rounds: base.rounds.clone(),
            by_track: Default::default(),
        };
        for track in self.schema.track_ids() {
            let new = self
                .pieces
                .tracks
                .get(&track)
                .into_iter()
                .flat_map(|edits| &edits.classes);
            let new: Vec<u32> = new
                .map(|class| classes.rounds[0].push(class.iter().copied()))
                .collect();
            classes
                .by_track
                .push(base.by_track.get(track.get()).iter().copied().chain(new));
        }
        classes
    }
}

impl Storage for Version {
    fn hash(&self) -> ContentHash {
        self.hash.unwrap_or(self.base.hash)
    }

    fn schema(&self) -> &Schema {
        &self.schema
    }

    fn budget(&self) -> Budget {
        self.base.budget
    }

    fn held(&self) -> &Lock<usize> {
        &self.base.held
    }

    fn spans(&self, id: TrackId, wanted: Seek) -> Result<SpanBlock> {
        let edits = self.pieces.tracks.get(&id);
        let Some(track) = self.base.schema.tracks.get(id.index()) else {
            let edits = edits.ok_or_else(|| damaged("a track is missing"))?;
            return Ok(self.derived.with(|derived| {
                if !derived.new_tracks.contains_key(&id) {
                    derived.new_tracks.insert(id, spans::of_new_track(edits));
                }
                derived.new_tracks[&id].clone()
            }));
        };
        let untouched;
        let edits = match edits {
            Some(edits) => edits,
            None => {
                untouched = TrackEdits::untouched(track.rows);
                &untouched
            }
        };
        let (base, line) = (&*self.base, &self.pieces.line);
        BaseTrack {
            base,
            track,
            line,
            edits,
        }
        .block(wanted, self.hash.is_some())
    }

    fn alignment(&self, parent: TrackId, child: TrackId) -> Result<Option<Shared<Alignment>>> {
        if let Some(known) = self
            .derived
            .with(|derived| derived.alignments.get(&(parent, child)).cloned())
        {
            return Ok(known);
        }
        let alignment = self.align(parent, child)?.map(Shared::new);
        self.derived.with(|derived| {
            derived
                .alignments
                .insert((parent, child), alignment.clone())
        });
        Ok(alignment)
    }

    fn gather(
        &self,
        track: TrackId,
        column: ColumnId,
        rows: &[RowId],
    ) -> Result<Vec<Option<ValueId>>> {
        match self.column(track, column) {
            Some(edited) => edited.gather(rows),
            None => self.base.gather(track, self.base_column(column)?, rows),
        }
    }

    fn entries(&self, track: TrackId, column: ColumnId, range: RowRange) -> Result<Entries> {
        match self.column(track, column) {
            Some(edited) => edited.entries(range),
            None => self.base.entries(track, self.base_column(column)?, range),
        }
    }

    fn values(&self, value: ValueId) -> Result<Values<ValueBlock>> {
        match self.new_values(value)? {
            Some(ids) => Ok(Values {
                ids,
                block: self.values.clone(),
            }),
            None => self.base.values(value),
        }
    }

    fn numbers(&self, value: ValueId) -> Result<Values<Vec<f64>>> {
        let Some(ids) = self.new_values(value)? else {
            return self.base.numbers(value);
        };
        let parse = || {
            Shared::new(
                self.pieces
                    .values
                    .iter()
                    .map(|value| text::parse_number(value))
                    .collect(),
            )
        };
        let block = self
            .derived
            .with(|derived| derived.numbers.get_or_insert_with(parse).clone());
        Ok(Values { ids, block })
    }

    fn vocabulary(&self, number: u32) -> Vocabulary<'_> {
        self.base.vocabulary(number)
    }

    #[cfg(feature = "fast")]
    fn scattered(&self) -> Option<&Lock<crate::image::scattered::Scattered>> {
        self.hash.and(self.base.scattered())
    }

    /// Deeper classes are not kept up, since one edit would have them read all of a parent's children.
    fn forward_rounds(&self) -> u8 {
        u8::from(self.base.forward_rounds() == 1)
    }

    fn classes(&self) -> Result<Option<Shared<Classes>>> {
        if let known @ Some(_) = self.derived.with(|derived| derived.classes.clone()) {
            return Ok(known);
        }
        let base = self.base.classes()?.filter(|_| self.forward_rounds() == 1);
        let classes = base.map(|base| Shared::new(self.extended(&base)));
        self.derived
            .with(|derived| derived.classes.clone_from(&classes));
        Ok(classes)
    }

    #[cfg(feature = "hierarchies")]
    fn renew_hierarchies(&self, cancel: Option<&crate::Cancel>) -> Result<()> {
        if self.hierarchies.get().is_none() {
            let cx = &mut crate::exec::RunContext::new(self);
            cx.cancel = cancel.cloned();
            let renewed = super::hierarchies::renewed(cx, &self.base, &self.pieces)?;
            self.hierarchies.get_or_init(|| renewed);
        }
        Ok(())
    }

    #[cfg(feature = "hierarchies")]
    fn hierarchies(&self) -> &[Hierarchy] {
        self.hierarchies.get().map_or(&[], Vec::as_slice)
    }

    #[cfg(feature = "hierarchies")]
    fn table(&self, hierarchy: usize, table: Table, wanted: TableSeek) -> Result<TableBlock> {
        self.hierarchies()[hierarchy].block(&self.base, table, wanted)
    }

    fn has_indexes(&self) -> bool {
        self.base.has_indexes()
    }

    fn nth_key(&self, wanted: &Nth<'_>) -> Result<Option<SortKey>> {
        // An edit may have put text among the numbers.
        let kinds = if wanted.needs_all {
            &[KeyKind::String]
        } else {
            wanted.kinds
        };
        self.base.nth_key(&Nth { kinds, ..*wanted })
    }

    fn image(&self) -> &Image {
        &self.base
    }

    fn row_now(&self, track: TrackId, row: RowId) -> Option<RowId> {
        (self.pieces.tracks.get(&track)).map_or(Some(row), |edits| edits.rows.forward(row))
    }

    fn edited_members(&self, matters: &dyn Fn(NameId) -> bool) -> Vec<(TrackId, Vec<RowId>)> {
        let mut members = Vec::new();
        for (&track, edits) in &self.pieces.tracks {
            members.push((track, edits.stale.clone()));
            members.push((track, edits.added.iter().map(|added| added.row).collect()));
            for column in edits
                .columns
                .iter()
                .filter(|column| column.name.is_some_and(matters))
            {
                members.push((
                    track,
                    column.changed.iter().map(|change| change.0).collect(),
                ));
            }
        }
        members
    }

    fn probe(&self, probe: &Probe<'_>) -> Result<Option<Hits>> {
        let track = probe.place.track;
        let hits = (track.index() < self.base.schema.tracks.len()).then(|| self.base.probe(probe));
        let (mut hits, edits) = match (hits.transpose()?.flatten(), self.pieces.tracks.get(&track))
        {
            (Some(hits), Some(edits)) => (hits, edits),
            (hits, _) => return Ok(hits),
        };
        let unindexed = self.unindexed(edits, probe.place);
        for rows in [&mut hits.sure, &mut hits.unsure] {
            crate::exec::batch::rows::sort(rows);
            let stretches = edits.rows.stretches(rows, |piece| piece.olds());
            let mut moved = Vec::with_capacity(rows.len());
            for (stretch, piece) in stretches {
                moved.extend(rows[stretch].iter().map(|&row| piece.forward(row)));
            }
            crate::exec::batch::rows::retain_in(&mut moved, &unindexed, false);
            *rows = moved;
        }
        hits.unsure = crate::exec::batch::rows::merge(hits.unsure, unindexed);
        Ok(Some(hits))
    }
}
