//! Walks subtrees tag by tag. Each window of tags is gathered track by track, so that memory stays
//! bounded and each block is entered once.

use alloc::vec::Vec;

use super::window::{Stretch, Window};
use crate::Result;
use crate::exec::RunContext;
use crate::exec::join::Positions;
use crate::graph::{self, Item, Part, Slot};
use crate::ids::{ColumnId, Pos, RowId, TrackId};
use crate::image::schema::Schema;
use crate::xpath::ast::Axis;

/// Larger windows are no quicker, and fall out of the processor's caches.
const MOST_WINDOW_BYTES: usize = 1 << 19;

pub(crate) enum Event<'e> {
    Open {
        track: TrackId,
        class_code: u32,
    },
    /// An attribute or a declaration of the node just opened.
    Attribute {
        column: ColumnId,
        value: &'e str,
    },
    /// Also the content of a comment or an instruction.
    Text(&'e str),
    Close {
        track: TrackId,
    },
}

/// The tag that an event belongs to. A text's is the tag after it.
#[derive(Clone, Copy)]
pub(crate) struct Tag {
    #[cfg_attr(
        not(any(feature = "versions", feature = "hierarchies")),
        expect(dead_code)
    )]
    pub at: Pos,
    #[cfg_attr(not(feature = "std"), expect(dead_code))]
    pub row: RowId,
}

/// How much a walk reads.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    /// Class codes, with attributes and texts reported as empty.
    Shape,
    /// No attributes.
    Text,
    All,
}

/// What a walk covers.
pub(crate) struct Route<'r> {
    pub slots: &'r [Slot],
    /// The slots lack some of the members on the way, which are passed over.
    pub is_partial: bool,
    /// Rising and apart: the positions of a first tag, whose lead is left out, and of a last.
    pub legs: &'r [(Pos, Pos)],
    pub detail: Detail,
}

/// The slots of the members within those of `top`, and `top`.
pub(super) fn members_from(schema: &Schema, top: Slot) -> Vec<Slot> {
    graph::reach(schema, Axis::DescendantOrSelf, &[top], &|slot| {
        slot.part == Part::Member
    })
}

/// The legs that cover the members on `rows`, which rise.
pub(super) fn legs_of(cx: &RunContext<'_>, slot: Slot, rows: &[RowId]) -> Result<Vec<(Pos, Pos)>> {
    let spans = Positions::new(cx, slot).spans(rows)?;
    Ok(spans.iter().map(|span| (span.open, span.close)).collect())
}

pub(crate) fn walk(
    cx: &mut RunContext<'_>,
    top: Item,
    detail: Detail,
    visit: &mut dyn FnMut(Event<'_>) -> Result<()>,
) -> Result<()> {
    let route = Route {
        slots: &members_from(cx.schema, top.slot),
        is_partial: false,
        legs: &legs_of(cx, top.slot, &[top.row])?,
        detail,
    };
    walk_route(cx, route, |_, event| visit(event))
}

#[inline]
pub(crate) fn walk_route(
    cx: &mut RunContext<'_>,
    route: Route<'_>,
    mut visit: impl FnMut(Tag, Event<'_>) -> Result<()>,
) -> Result<()> {
    for_each_window(cx, &route, &mut |window| {
        window.replay(route.is_partial, &mut visit)
    })
}

/// How far a walk has come: a leg, and how many of its tags are behind.
#[derive(Clone, Copy, Default)]
struct Progress {
    leg: usize,
    tags: u32,
}

impl Progress {
    /// Goes on by up to `most` tags.
    fn advance(&mut self, legs: &[(Pos, Pos)], mut most: u32) -> Vec<Stretch> {
        let mut stretches = Vec::new();
        while let Some(&(start, last)) = legs.get(self.leg).filter(|_| most > 0) {
            let left = (last.0.saturating_sub(start.0) / Pos::PER_TAG + 1) - self.tags;
            let (first, tags) = (start + Pos::PER_TAG * self.tags, left.min(most));
            stretches.push(Stretch {
                first,
                tags,
                begins_leg: self.tags == 0,
            });
            (most, self.tags) = (most - tags, self.tags + tags);
            if tags == left {
                (self.leg, self.tags) = (self.leg + 1, 0);
            }
        }
        stretches
    }
}

fn for_each_window<'d>(
    cx: &mut RunContext<'d>,
    route: &Route<'_>,
    visit: &mut dyn FnMut(&Window<'d>) -> Result<()>,
) -> Result<()> {
    // The position before which each track is known to have no more tags.
    let mut tracks: Vec<(TrackId, Pos)> = route
        .slots
        .iter()
        .map(|slot| (slot.track, Pos(0)))
        .collect();
    let (mut done, mut tags) = (Progress::default(), cx.batch.min(2048));
    // Each window looks at every track, so with many tracks it must be wide.
    let most_tags = (4 * cx.batch).max(tracks.len() / 4);
    while done.leg < route.legs.len() {
        cx.check_cancel()?;
        let (room, mut ahead, mut reached) = (cx.meter.room(), tracks.clone(), done);
        let stretches = reached.advance(route.legs, tags as u32);
        let mut window = Window::new(
            cx.schema,
            stretches,
            route.detail,
            reached.leg == route.legs.len(),
        );
        let count = window.len();
        let needed = cx.scoped(|cx| {
            let mut placed = Default::default();
            for (track, next) in &mut ahead {
                window.fill(cx, *track, next, &mut placed)?;
            }
            Ok(room - cx.meter.room())
        });
        match needed {
            Err(error) if error.is_no_room() && count > 1 => tags = count / 2,
            needed => {
                let per_tag = needed? / count + Window::BYTES_PER_TAG;
                visit(&window)?;
                (tracks, done) = (ahead, reached);
                tags = ((room / 4).min(MOST_WINDOW_BYTES) / per_tag)
                    .clamp(1, most_tags.min(4 * count));
            }
        }
    }
    Ok(())
}
