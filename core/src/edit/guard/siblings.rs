//! Reads an element's old children near a place, and finds its automaton's state there.
//!
//! No state is stored. In nearly all real DTDs a child's name fixes it, and otherwise the search goes
//! further back. Children are read as runs of one track, which cost the same however long they are.

use alloc::vec::Vec;

use super::not_as_kept;
use crate::Result;
use crate::edit::places;
use crate::exec::RunContext;
use crate::graph::Item;
use crate::ids::{Pos, RowId, TrackId};
use crate::image::extent::End;
use crate::image::schema::Kind;
use crate::storage::Extent;
use crate::validate::{Automaton, Grammar, State, Symbol};

struct ChildTrack<'d> {
    extent: Extent<'d>,
    rows: u32,
    /// Comments and instructions have none.
    name: Option<Symbol>,
    spelling: &'d str,
}

/// Siblings of one track with no other between them.
pub(super) struct Run<'d> {
    name: Option<Symbol>,
    pub spelling: &'d str,
    count: u32,
    /// Its far end, seen from where the search began.
    pub edge: Pos,
}

impl Run<'_> {
    /// The state after the run, or else the one in which its name is not allowed.
    pub(super) fn step(&self, automaton: &Automaton, mut state: State) -> Result<State, State> {
        let Some(name) = self.name else {
            return Ok(state);
        };
        for _ in 0..self.count {
            let next = automaton.step(state, name).ok_or(state)?;
            if next == state {
                break;
            }
            state = next;
        }
        Ok(state)
    }
}

/// Every position given to it lies between two of the parent's children.
#[derive(Default)]
pub(super) struct Siblings<'d> {
    /// The parent's track, and those that it has children in.
    track: Option<TrackId>,
    children: Vec<ChildTrack<'d>>,
    /// The last place whose old state was asked for, and that state.
    known: Option<(Pos, State)>,
}

impl<'d> Siblings<'d> {
    /// Turns to another parent, and gives the end of its children.
    pub(super) fn enter(
        &mut self,
        cx: &RunContext<'d>,
        grammar: &Grammar,
        parent: Item,
    ) -> Result<Pos> {
        let (schema, track) = (cx.schema, parent.slot.track);
        if self.track.replace(track) != Some(track) {
            let child = |id: TrackId| {
                let track = schema.track(id);
                let spelling = schema.name(track.name).qualified;
                (track.rows > 0).then(|| ChildTrack {
                    extent: Extent::new(cx.storage, id),
                    rows: track.rows,
                    name: (track.kind == Kind::Element).then(|| grammar.symbol(spelling)),
                    spelling,
                })
            };
            self.children = schema
                .children(track)
                .iter()
                .filter_map(|edge| child(edge.track))
                .collect();
        }
        let span = places::span(cx, parent)?;
        self.known = Some((span.open + 1, State::START));
        Ok(span.close)
    }

    /// The state that the old children before `at` lead to. `at` never falls for one parent, so all
    /// calls together pass no child more than twice.
    pub(super) fn old_state(
        &mut self,
        cx: &RunContext<'_>,
        automaton: &Automaton,
        at: Pos,
    ) -> Result<State> {
        let (floor, mut state) = self.known.ok_or_else(not_as_kept)?;
        let mut from = at;
        while let Some(run) = self.before(cx, from, floor)? {
            if let Some(fixed) = run.name.and_then(|name| automaton.fixed_by(name)) {
                state = fixed;
                break;
            }
            from = run.edge;
        }
        while let Some(run) = self.after(cx, from, at)? {
            state = run.step(automaton, state).map_err(|_| not_as_kept())?;
            from = run.edge;
        }
        self.known = Some((at, state));
        Ok(state)
    }

    /// The first run from `at` on, as far as it opens before `until`.
    ///
    /// A child's track may also hold deeper nodes. But the first member to open is a child, and so are
    /// those of its track that open before any member of another.
    pub(super) fn after(
        &mut self,
        cx: &RunContext<'_>,
        at: Pos,
        until: Pos,
    ) -> Result<Option<Run<'d>>> {
        if is_tagless(at, until) {
            return Ok(None);
        }
        cx.check_cancel()?;
        let (mut first, mut bound) = (None::<(Pos, usize, RowId)>, until);
        for (index, child) in self.children.iter_mut().enumerate() {
            let row = child.extent.seek(End::Open, at.shifted(-1))?;
            if row.0 < child.rows {
                let open = child.extent.span(row)?.open;
                let later = match first {
                    Some((earliest, ..)) if earliest < open => Some(open),
                    _ => first.replace((open, index, row)).map(|passed| passed.0),
                };
                bound = later.map_or(bound, |later| bound.min(later));
            }
        }
        let Some((_, index, row)) = first.filter(|first| first.0 < until) else {
            return Ok(None);
        };
        let child = &mut self.children[index];
        let end = child
            .extent
            .seek(End::Open, bound.shifted(-1))?
            .0
            .max(row.0 + 1);
        let edge = child.extent.span(RowId(end - 1))?.close + 1;
        child.run(end - row.0, edge, edge > at)
    }

    /// The last run before `at`, as far as it lies after `floor`. It mirrors [`after`](Self::after).
    fn before(&mut self, cx: &RunContext<'_>, at: Pos, floor: Pos) -> Result<Option<Run<'d>>> {
        if is_tagless(floor, at) {
            return Ok(None);
        }
        cx.check_cancel()?;
        let (mut last, mut bound) = (None::<(Pos, usize, RowId)>, floor.shifted(-1));
        for (index, child) in self.children.iter_mut().enumerate() {
            let end = child.extent.seek(End::Close, at.shifted(-1))?;
            if end.0 > 0 {
                let close = child.extent.span(RowId(end.0 - 1))?.close;
                let earlier = match last {
                    Some((latest, ..)) if latest > close => Some(close),
                    _ => last.replace((close, index, end)).map(|passed| passed.0),
                };
                bound = earlier.map_or(bound, |earlier| bound.max(earlier));
            }
        }
        let Some((_, index, end)) = last.filter(|last| last.0 >= floor) else {
            return Ok(None);
        };
        let child = &mut self.children[index];
        let row = child.extent.seek(End::Close, bound)?.0.min(end.0 - 1);
        let edge = child.extent.span(RowId(row))?.open;
        child.run(end.0 - row, edge, edge < at)
    }
}

/// Whether no tag lies from `start` up to `end`.
fn is_tagless(start: Pos, end: Pos) -> bool {
    let tags_before = |at: Pos| (at.0 + 2) / Pos::PER_TAG;
    tags_before(start) >= tags_before(end)
}

impl<'d> ChildTrack<'d> {
    /// Only in a forged image does a run lead nowhere.
    fn run(&self, count: u32, edge: Pos, leads_on: bool) -> Result<Option<Run<'d>>> {
        let (name, spelling) = (self.name, self.spelling);
        let run = Run {
            name,
            spelling,
            count,
            edge,
        };
        leads_on.then_some(Some(run)).ok_or_else(not_as_kept)
    }
}
