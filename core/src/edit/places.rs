//! Where single nodes lie in the old version.

use alloc::string::{String, ToString};
use alloc::vec::Vec;

use crate::exec::RunContext;
use crate::exec::read::retain_present;
use crate::graph::{self, Item, NodeKind, Part, Slot};
use crate::ids::{IdRange, Pos, RowId, RowRange, TrackId};
use crate::image::extent::{End, Span};
use crate::storage::Extent;
use crate::xpath::ast::Axis;
use crate::{Error, Result};

const EVERYWHERE: IdRange<Pos> = IdRange {
    start: Pos(0),
    end: Pos::END,
};

/// The member on the node's row.
pub(super) fn member(item: Item) -> Item {
    item.slot.with(Part::Member).at(item.row)
}

/// A text or an attribute opens and closes at its one position.
pub(super) fn span(cx: &RunContext<'_>, item: Item) -> Result<Span> {
    let span = Extent::new(cx.storage, item.slot.track).span(item.row)?;
    let at = match item.slot.part {
        Part::Member => return Ok(span),
        Part::Lead => span.open.shifted(-1),
        Part::Content => span.close.shifted(-1),
        Part::Attribute(_) | Part::Namespace(_) => span.open + 1,
    };
    Ok(Span {
        open: at,
        close: at,
        level: span.level + u32::from(item.slot.part.is_inner()),
    })
}

/// The first member of the track that has not closed before `at`.
pub(super) fn first_unclosed(
    cx: &RunContext<'_>,
    track: TrackId,
    at: Pos,
) -> Result<Option<(RowId, Span)>> {
    let mut extent = Extent::new(cx.storage, track);
    let row = extent.seek(End::Close, at.shifted(-1))?;
    let exists = row.0 < cx.schema.track(track).rows;
    exists.then(|| Ok((row, extent.span(row)?))).transpose()
}

/// The node is not the document's.
pub(super) fn parent(cx: &RunContext<'_>, item: Item) -> Result<Item> {
    if item.slot.part.is_inner() {
        return Ok(member(item));
    }
    let own = span(cx, member(item))?;
    for edge in cx.schema.parents(item.slot.track) {
        if let Some((row, span)) = first_unclosed(cx, edge.track, own.open)?
            && span.open < own.open
            && span.level + 1 == own.level
        {
            return Ok(Slot::member(edge.track).at(row));
        }
    }
    Err(Error::damaged("a node has no parent"))
}

/// Visits, in no order, the children in `wanted` slots that begin `within`, but for a last text.
fn children(
    cx: &mut RunContext<'_>,
    parent: Item,
    within: IdRange<Pos>,
    wanted: &dyn Fn(Slot) -> bool,
    visit: &mut dyn FnMut(Slot, RowRange),
) -> Result<()> {
    let outer = span(cx, parent)?;
    let is_wanted = |slot: Slot| !slot.part.is_inner() && wanted(slot);
    for slot in graph::reach(cx.schema, Axis::Child, &[parent.slot], &is_wanted) {
        let mut extent = Extent::new(cx.storage, slot.track);
        let mut rows = RowRange::new(
            extent.seek(End::Open, outer.open.max(within.start.shifted(-1)))?,
            extent.seek(End::Open, within.end.min(outer.close).shifted(-1))?,
        );
        if slot.is_tight(cx.schema) && slot.is_dense(cx.schema) {
            visit(slot, rows);
            continue;
        }
        while !rows.is_empty() {
            cx.check_cancel()?;
            let mut some: Vec<RowId> = rows.iter().take(cx.batch).collect();
            rows.start = rows.start + some.len() as u32;
            retain_present(cx, slot, &mut some)?;
            for row in some {
                if extent.span(row)?.level == outer.level + 1 {
                    visit(slot, RowRange::one(row));
                }
            }
        }
    }
    Ok(())
}

pub(super) fn child_elements(cx: &mut RunContext<'_>, parent: Item) -> Result<Vec<Item>> {
    let (schema, mut items) = (cx.schema, Vec::new());
    let is_element = |slot: Slot| slot.kind(schema) == NodeKind::Element;
    children(cx, parent, EVERYWHERE, &is_element, &mut |slot, rows| {
        items.extend(rows.iter().map(|row| slot.at(row)));
    })?;
    Ok(items)
}

/// A step of a path, and how many siblings like its node open before `end`.
struct Counted<'d> {
    step: (Item, NodeKind, &'d str),
    end: Pos,
    count: usize,
}

/// Spells XPaths that select one node each, with names as the document writes them. It counts on
/// from the steps of the last path, so that a run of siblings takes linear time.
#[derive(Default)]
pub(super) struct Paths<'d>(Vec<Counted<'d>>);

impl<'d> Paths<'d> {
    pub(super) fn of(&mut self, cx: &mut RunContext<'d>, mut item: Item) -> Result<String> {
        let (schema, mut path) = (cx.schema, String::new());
        let last = core::mem::take(&mut self.0);
        while item != Item::ROOT {
            let (kind, name) = (item.slot.kind(schema), item.slot.name(schema).qualified);
            let mut text = match kind {
                NodeKind::Attribute => ["/@", name].concat(),
                NodeKind::Text => "/text()".into(),
                NodeKind::Comment => "/comment()".into(),
                NodeKind::ProcessingInstruction => {
                    ["/processing-instruction('", name, "')"].concat()
                }
                _ => ["/", name].concat(),
            };
            let (above, own) = (parent(cx, item)?, span(cx, item)?.open);
            let is_alike =
                |slot: Slot| slot.kind(schema) == kind && slot.name(schema).qualified == name;
            let mut count_in = |within| {
                let mut count = 0;
                children(cx, above, within, &is_alike, &mut |_, rows| {
                    count += rows.len()
                })
                .map(|()| count)
            };
            if kind != NodeKind::Attribute && (above != Item::ROOT || count_in(EVERYWHERE)? > 1) {
                let step = (above, kind, name);
                let known = last
                    .iter()
                    .find(|known| known.step == step && known.end <= own);
                let (start, before) = known.map_or((Pos(0), 0), |known| (known.end, known.count));
                let count = before + count_in(IdRange::new(start, own))?;
                self.0.push(Counted {
                    step,
                    end: own,
                    count,
                });
                text += &["[", &(count + 1).to_string(), "]"].concat();
            }
            path.insert_str(0, &text);
            item = above;
        }
        Ok(if path.is_empty() { "/".into() } else { path })
    }
}

pub(super) fn path(cx: &mut RunContext<'_>, item: Item) -> Result<String> {
    Paths::default().of(cx, item)
}
