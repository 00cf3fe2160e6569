//! Decides a structural condition once for each forward class.

use alloc::vec::Vec;

use super::Condition;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::rows::retain;
use crate::exec::run::{How, Pool, Scratch};
use crate::graph::{Part, Slot, name_matches};
use crate::ids::{Id, NameId, RowId, TrackId, ValueId};
use crate::image::classes::{Child, Classes};
use crate::image::schema::{Kind, Role, Schema};
use crate::xpath::ast::{Axis, NodeTest};

pub(crate) struct Shape {
    pub condition: Condition,
    /// A verdict for each class code of a track.
    tables: Scratch<TrackId, Vec<bool>>,
}

impl Shape {
    pub(crate) fn new(condition: Condition) -> Self {
        let tables = Scratch::default();
        Self { condition, tables }
    }

    /// Whether a forward class of `rounds` rounds decides `condition`.
    pub(crate) fn can_decide(condition: &Condition, rounds: u8) -> bool {
        let decides = |inner| Self::can_decide(inner, rounds);
        match condition {
            Condition::Not(inner) => decides(inner),
            Condition::Shape(shape) => decides(&shape.condition),
            Condition::All(all) | Condition::Any(all) => all.iter().all(decides),
            Condition::Exists(step) => {
                rounds > 0
                    && !step.is_in_hierarchy()
                    && matches!(step.axis, Axis::Child | Axis::Attribute)
                    && (step.filter.iter()).all(|filter| Self::can_decide(filter, rounds - 1))
            }
            _ => false,
        }
    }

    #[inline(never)]
    pub(super) fn retain(
        &mut self,
        cx: &mut RunContext<'_>,
        slot: Slot,
        rows: &mut Vec<RowId>,
    ) -> Result<()> {
        let track = slot.track;
        if slot.part != Part::Member || cx.schema.track(track).kind != Kind::Element {
            return self.condition.retain(cx, slot, rows);
        }
        if let Some(table) = self.tables.get(&track) {
            retain_classes(cx, table, track, rows)?;
        } else {
            let Some(classes) = cx.storage.classes()? else {
                return self.condition.retain(cx, slot, rows);
            };
            let (codes, round) = (classes.by_track.get(track.get()), classes.rounds.len());
            let passes = |&class| passes(cx.schema, &classes, &self.condition, round, Some(class));
            let table: Vec<bool> = codes.iter().map(passes).collect();
            cx.trace.vertices_visited += table.len() as u64;
            retain_classes(cx, &table, track, rows)?;
            (self.tables).offer(&mut cx.meter, Pool::Cheap, track, table, codes.len())?;
        }
        if cx.trace.is_explaining() {
            self.condition.for_each_step(&mut |step| {
                cx.trace.mark(step.id, How::Graph);
                cx.trace.count_rows(step.id, rows.len());
            });
        }
        Ok(())
    }
}

fn retain_classes(
    cx: &RunContext<'_>,
    table: &[bool],
    track: TrackId,
    rows: &mut Vec<RowId>,
) -> Result<()> {
    // Where all classes agree, the codes need not be read. A row with no code has the code 0.
    match (table, cx.schema.column_for(track, Role::Class)) {
        (_, Some(column)) if table.contains(&true) && table.contains(&false) => {
            let passes =
                |code: &Option<ValueId>| *table.get(code.map_or(0, Id::index)).unwrap_or(&table[0]);
            let codes = cx.storage.gather(track, column, rows)?;
            retain(rows, codes.iter().map(passes));
        }
        ([true, ..], _) => {}
        _ => rows.clear(),
    }
    Ok(())
}

/// Whether the members of a forward class pass `condition`. A node that is no element has no class,
/// and no children.
fn passes(
    schema: &Schema,
    classes: &Classes,
    condition: &Condition,
    round: usize,
    class: Option<u32>,
) -> bool {
    let holds = |inner| passes(schema, classes, inner, round, class);
    let (step, class) = match (condition, class) {
        (Condition::Not(inner), _) => return !holds(inner),
        (Condition::Shape(shape), _) => return holds(&shape.condition),
        (Condition::All(all), _) => return all.iter().all(holds),
        (Condition::Any(any), _) => return any.iter().any(holds),
        (Condition::Exists(step), Some(class)) if round > 0 => (step, class),
        _ => return false,
    };
    let is_named = matches!(step.test, NodeTest::Any | NodeTest::Name(..));
    classes.children(round, class).any(|child| {
        let (is_wanted, name, inner) = match child {
            Child::Element(name) if round == 1 => (is_named, NameId::stored(name), None),
            Child::Element(class) => (is_named, classes.name(round - 1, class), Some(class)),
            Child::Attribute(name) => (is_named, NameId::stored(name), None),
            Child::Instruction(name) => {
                let is_wanted = matches!(step.test, NodeTest::Instruction(_));
                (is_wanted, NameId::stored(name), None)
            }
            Child::Text => (step.test == NodeTest::Text, None, None),
            Child::Comment => (step.test == NodeTest::Comment, None, None),
        };
        matches!(child, Child::Attribute(_)) == (step.axis == Axis::Attribute)
            && (is_wanted || step.test == NodeTest::Node)
            && name_matches(&step.test, schema.name(name))
            && (step.filter.iter()).all(|filter| passes(schema, classes, filter, round - 1, inner))
    })
}
