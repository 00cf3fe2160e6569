//! The graph of a version: the base's, with its counts brought up to date and what is new added.

use alloc::vec::Vec;

use super::{ColumnEdits, Pieces};
use crate::Result;
use crate::ids::{ColumnId, Id, IdRange, TrackId};
use crate::image::schema::{Column, Edge, Pairing, Schema, Track};

/// Where a column of the version has its values.
#[derive(Clone, Copy)]
pub(super) struct ColumnSource {
    pub base: Option<ColumnId>,
    /// An index into its track's edits of columns.
    pub edits: Option<usize>,
}

/// Also gives the source of each of its columns.
pub(super) fn of(base: &Schema, pieces: &Pieces) -> Result<(Schema, Vec<ColumnSource>)> {
    let (mut schema, mut sources) = (base.names_only(), Vec::new());
    (pieces.names.iter()).for_each(|(qualified, uri)| schema.push_name(qualified, uri));
    let has_moved = |track: TrackId| {
        let rows = base.tracks.get(track.index()).map_or(0, |track| track.rows);
        (pieces.tracks.get(&track)).is_some_and(|edits| !edits.rows.is_whole(rows))
    };
    for id in IdRange::<TrackId>::first((base.tracks.len() + pieces.new_tracks.len()) as u32).iter()
    {
        let (mut track, mut parents) = unedited(base, pieces, id);
        let of_base = |column| {
            (
                *base.column(column),
                ColumnSource {
                    base: Some(column),
                    edits: None,
                },
            )
        };
        let mut columns: Vec<_> = track.columns.iter().map(of_base).collect();
        if let Some(edits) = pieces.tracks.get(&id) {
            track.rows = edits.rows.count();
            // An edit may have changed a row's value, or added a row without one.
            (columns.iter_mut()).for_each(|column| column.0.constant = None);
            let has_level =
                |level: &u32| edits.added.iter().all(|added| added.span.level == *level);
            track.level = track.level.filter(has_level);
            (parents.iter_mut())
                .for_each(|edge| edge.single &= !edits.crowded.contains(&edge.track));
            (edits.columns.iter().enumerate())
                .for_each(|(index, edits)| edit_column(&mut columns, index, edits));
        }
        for edge in &mut parents {
            if edge.pairing != Pairing::Numbered && (has_moved(id) || has_moved(edge.track)) {
                edge.pairing = Pairing::InRuns;
            }
        }
        sources.extend(columns.iter().map(|column| column.1));
        schema.push_track(track, &parents, columns.iter().map(|column| column.0));
    }
    schema.link_children().map(|()| (schema, sources))
}

/// A track and the edges to its parents. A new one has no rows or columns yet.
fn unedited(base: &Schema, pieces: &Pieces, id: TrackId) -> (Track, Vec<Edge>) {
    let Some(new) = id.index().checked_sub(base.tracks.len()) else {
        let pairing = |parent| {
            base.edge(parent, id)
                .map_or(Pairing::Numbered, |edge| edge.pairing)
        };
        let paired = |edge: &Edge| Edge {
            pairing: pairing(edge.track),
            ..*edge
        };
        return (
            base.track(id).clone(),
            base.parents(id).iter().map(paired).collect(),
        );
    };
    let (new, first) = (pieces.new_tracks[new], pieces.tracks[&id].added.first());
    let track = Track {
        kind: new.kind,
        // The members of its one parent track never contain each other.
        tight: true,
        name: new.name,
        rows: 0,
        level: first.map(|added| added.span.level),
        extent: Default::default(),
        columns: IdRange::default(),
        parents: 0..0,
        children: 0..0,
    };
    let parent = Edge {
        track: new.parent,
        pairing: Pairing::InRuns,
        single: true,
    };
    (track, alloc::vec![parent])
}

fn edit_column(columns: &mut Vec<(Column, ColumnSource)>, index: usize, edits: &ColumnEdits) {
    let is_it = |column: &Column| {
        column.name == edits.name && (edits.name.is_some() || column.role == edits.role)
    };
    let place = columns
        .iter()
        .position(|known| is_it(&known.0))
        .unwrap_or_else(|| {
            // Named columns go last, so that the ordinals in indexes and in order columns still hold.
            let comes_before =
                |known: &(Column, _)| edits.role.is_named() || known.0.role < edits.role;
            let place = columns.partition_point(comes_before);
            let column = Column {
                role: edits.role,
                name: edits.name,
                count: 0,
                constant: None,
                blocks: Default::default(),
            };
            columns.insert(
                place,
                (
                    column,
                    ColumnSource {
                        base: None,
                        edits: None,
                    },
                ),
            );
            place
        });
    (columns[place].0.count, columns[place].1.edits) = (edits.count, Some(index));
}
