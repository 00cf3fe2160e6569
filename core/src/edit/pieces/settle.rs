//! Brings up to date what the graph says of members: who has two children of a kind, and their classes.

use alloc::vec::Vec;

use super::table::Table;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::join::{Join, Positions};
use crate::exec::read::retain_present;
use crate::graph::{self, Item, NodeKind, RowCursor, Slot};
use crate::ids::{Id, RowId, ValueId};
use crate::image::classes::Child;
use crate::image::schema::{Kind, Role};
use crate::xpath::ast::Axis;

/// Notes the edges on which one of the new members, each given with its parent, has a sibling.
pub(super) fn crowding(
    cx: &mut RunContext<'_>,
    table: &mut Table<'_>,
    added: &[(Item, Item)],
) -> Result<()> {
    for (child, parent) in added {
        let (track, above) = (child.slot.track, parent.slot.track);
        if cx.schema.edge(above, track).is_some_and(|edge| edge.single)
            && !table.track(track).crowded.contains(&above)
        {
            // In a track that is not tight this may count deeper members too, which only costs speed.
            let span = Positions::new(cx, parent.slot).span(parent.row)?;
            if Positions::new(cx, child.slot)
                .between(span.open, span.close)?
                .len()
                > 1
            {
                table.track(track).crowded.push(above);
            }
        }
    }
    Ok(())
}

/// Gives each of the members that is an element the code of its forward class.
pub(super) fn classes(
    cx: &mut RunContext<'_>,
    table: &mut Table<'_>,
    members: &[Item],
) -> Result<()> {
    let Some(classes) = cx.storage.classes()? else {
        return Ok(());
    };
    let schema = cx.schema;
    for members in members.chunk_by(|a, b| a.slot == b.slot) {
        let (slot, track) = (members[0].slot, members[0].slot.track);
        if schema.track(track).kind != Kind::Element {
            continue;
        }
        let known = classes.by_track.get(track.get()).iter();
        let mut known: Vec<Vec<u32>> = known
            .map(|&class| classes.rounds[0].get(class).to_vec())
            .collect();
        let rows: Vec<RowId> = members.iter().map(|member| member.row).collect();
        let old_codes = match schema.column_for(track, Role::Class) {
            Some(column) => cx.storage.gather(track, column, &rows)?,
            None => alloc::vec![None; rows.len()],
        };
        for (row, old) in rows.into_iter().zip(old_codes) {
            let class = cx.scoped(|cx| class_of(cx, slot, row))?;
            let code = known
                .iter()
                .position(|other| *other == class)
                .unwrap_or_else(|| {
                    table.track(track).classes.push(class.clone());
                    known.push(class);
                    known.len() - 1
                });
            if code != old.map_or(0, Id::index) {
                table.set(
                    track,
                    (Role::Class, None),
                    row,
                    old.is_some(),
                    Some(ValueId::new(code as u32)),
                );
            }
        }
    }
    Ok(())
}

/// An element's name, and the codes of its kinds of children.
fn class_of(cx: &mut RunContext<'_>, slot: Slot, row: RowId) -> Result<Vec<u32>> {
    cx.check_cancel()?;
    let (schema, rows, mut codes) = (cx.schema, [row], Vec::new());
    let name = |id: Option<crate::ids::NameId>| id.map_or(0, Id::get);
    for axis in [Axis::Child, Axis::Attribute] {
        let mut join = Join::union(axis, slot, &rows);
        for to in graph::reach(schema, axis, &[slot], &|to| to.count(schema) > 0) {
            let own_name = name(schema.track(to.track).name);
            let code = Child::code(match (to.kind(schema), to.column(schema)) {
                (NodeKind::Attribute, Some(column)) => {
                    Child::Attribute(name(schema.column(column).name))
                }
                (NodeKind::Element, _) => Child::Element(own_name),
                (NodeKind::ProcessingInstruction, _) => Child::Instruction(own_name),
                (NodeKind::Comment, _) => Child::Comment,
                _ => Child::Text,
            });
            let mut candidates = RowCursor::new(if codes.contains(&code) {
                Default::default()
            } else {
                join.rows(cx, to)?
            });
            while candidates.remaining > 0 {
                let mut rows = candidates.take(cx.batch);
                retain_present(cx, to, &mut rows)?;
                if !rows.is_empty() {
                    codes.push(code);
                    break;
                }
            }
        }
    }
    crate::sort::sort_numbers(&mut codes);
    codes.insert(0, name(schema.track(slot.track).name));
    Ok(codes)
}
