//! Decides structural conditions once for each forward class.

use alloc::vec::Vec;

use super::rows::retain;
use super::{Engine, How};
use crate::Result;
use crate::graph::{Part, Slot, name_matches};
use crate::image::NONE;
use crate::image::classes::{Child, Classes};
use crate::image::schema::{Kind, Role, Schema};
use crate::plan::{Cond, Id};
use crate::xpath::ast::{Axis, NodeTest};

/// Whether the members of a forward class pass `cond`, which is a shape.
fn class_passes(schema: &Schema, classes: &Classes, cond: &Cond, round: usize, class: u32) -> bool {
    let passes = |cond| class_passes(schema, classes, cond, round, class);
    let step = match cond {
        Cond::Not(inner) => return !passes(inner),
        Cond::Shape(_, inner) => return passes(inner),
        Cond::All(all) => return all.iter().all(passes),
        Cond::Any(all) => return all.iter().any(passes),
        Cond::Exists(step) if round > 0 => step,
        _ => return false,
    };
    classes.children(round, class).any(|child| {
        let is_named = matches!(step.test, NodeTest::Any | NodeTest::Name(..));
        let (is_wanted, name) = match child {
            Child::Element(name) if round == 1 => (is_named, name),
            Child::Element(class) => (is_named, classes.name(round - 1, class)),
            Child::Attribute(name) => (is_named, name),
            Child::Instruction(name) => (matches!(step.test, NodeTest::Instruction(_)), name),
            Child::Text => (step.test == NodeTest::Text, NONE),
            Child::Comment => (step.test == NodeTest::Comment, NONE),
        };
        // Only an element has children; to a filter, any other node is like a class with none.
        let inner = match child {
            Child::Element(class) => class,
            _ => NONE,
        };
        matches!(child, Child::Attribute(_)) == (step.axis == Axis::Attribute)
            && (is_wanted || step.test == NodeTest::Node)
            && name_matches(&step.test, schema.name(name))
            && (step.filter.iter())
                .all(|filter| class_passes(schema, classes, filter, round - 1, inner))
    })
}

impl Engine<'_> {
    #[inline(never)]
    pub(super) fn filter_by_class(
        &mut self,
        id: Id,
        cond: &Cond,
        slot: Slot,
        rows: &mut Vec<u32>,
    ) -> Result<()> {
        let is_element =
            slot.part == Part::Member && self.schema.track(slot.track).kind == Kind::Element;
        let Some(classes) = self.image.classes.filter(|_| is_element) else {
            return self.filter(cond, slot, rows);
        };
        if !self.scratch.tables.contains_key(&(id, slot)) {
            let classes = self.image.load::<Classes>(classes)?;
            let passes =
                |&class| class_passes(self.schema, &classes, cond, classes.rounds.len(), class);
            let table: Vec<u8> = classes
                .by_track
                .get(slot.track)
                .iter()
                .map(passes)
                .map(u8::from)
                .collect();
            self.trace.vertices_visited += table.len() as u64;
            self.grow_scratch(table.len())?;
            self.scratch.tables.insert((id, slot), (0, table));
        }
        let table = &self.scratch.tables[&(id, slot)].1;
        if !table.contains(&1) {
            rows.clear();
        } else if table.contains(&0) {
            let column = self.schema.column_for(slot.track, Role::Class);
            let codes = self.image.gather(slot.track, column, rows)?;
            // A row with no value has the code 0.
            let passes = |&code: &u32| table.get(code as usize).unwrap_or(&table[0]) == &1;
            retain(rows, codes.iter().map(passes));
        }
        if self.trace.is_explaining() {
            cond.for_each_step(&mut |step| {
                self.mark(step.id, How::Graph);
                self.count_rows(step.id, rows.len());
            });
        }
        Ok(())
    }
}
