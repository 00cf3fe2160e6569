//! The IDs and references that an edit takes away, and the verdict on all their counts.

use alloc::vec::Vec;

use super::{Guard, Rules, refuse};
use crate::Result;
use crate::edit::rewrites::Rewrite;
use crate::exec::RunContext;
use crate::exec::read::{StringReader, retain_present};
use crate::graph::{self, Part, Slot};
use crate::ids::{RowId, RowRange};
use crate::image::extent::End;
use crate::storage::Extent;
use crate::validate::{AttributeRule, IdReader, IdWriter, Ids};
use crate::xml::{Excerpt, Fault};
use crate::xpath::ast::Axis;

impl Guard<'_> {
    /// Reads, of all that is removed, only the columns that hold IDs or references.
    pub(super) fn forget_removed(
        &mut self,
        cx: &mut RunContext<'_>,
        rewrites: &[Rewrite],
    ) -> Result<()> {
        let (schema, grammar) = (cx.schema, self.grammar);
        let removing = || {
            rewrites
                .iter()
                .filter(|rewrite| !rewrite.removed.is_empty())
        };
        let mut parents: Vec<Slot> = removing().map(|rewrite| rewrite.parent.slot).collect();
        parents.dedup();
        crate::sort::sort_by(&mut parents, Ord::cmp);
        parents.dedup();
        let counted = |slot: Slot| {
            let is_element = slot.kind(schema) == crate::NodeKind::Element;
            let rule = grammar
                .element(slot.name(schema).qualified)
                .filter(|_| is_element);
            (rule.into_iter().flat_map(|rule| &rule.attributes)).filter(|rule| rule.counts_ids())
        };
        for slot in graph::reach(schema, Axis::Descendant, &parents, &|slot| {
            counted(slot).next().is_some()
        }) {
            let (mut extent, mut ranges) = (Extent::new(cx.storage, slot.track), Vec::new());
            for rewrite in removing() {
                let start = extent.seek(End::Open, rewrite.removed.start.shifted(-1))?;
                let end = extent.seek(End::Open, rewrite.removed.end.shifted(-1))?;
                ranges.extend((start < end).then(|| RowRange::new(start, end)));
            }
            let mut rows = ranges.iter().flat_map(|range| range.iter()).peekable();
            while rows.peek().is_some() {
                cx.check_cancel()?;
                let batch: Vec<RowId> = rows.by_ref().take(cx.batch).collect();
                counted(slot).try_for_each(|rule| self.forget(cx, slot, rule, &batch))?;
            }
        }
        Ok(())
    }

    /// Takes back what an attribute, or its default, counted for on some old elements.
    pub(super) fn forget(
        &mut self,
        cx: &mut RunContext<'_>,
        elements: Slot,
        rule: &AttributeRule,
        rows: &[RowId],
    ) -> Result<()> {
        let (schema, mut lacking) = (cx.schema, rows.len());
        // One spelling has a column for each namespace that its prefix stood for.
        for column in schema.named_columns(elements.track).iter() {
            if schema.name(schema.column(column).name).qualified != self.grammar.spelling(rule.name)
            {
                continue;
            }
            let (slot, mut present) = (elements.with(Part::Attribute(column)), rows.to_vec());
            cx.scoped(|cx| {
                retain_present(cx, slot, &mut present)?;
                let values = StringReader::default().strings(cx, slot, &present)?;
                values.iter().zip(&present).try_for_each(|(value, &row)| {
                    self.turn_to(elements.at(row));
                    self.checker.forget(rule, value, 1)
                })
            })?;
            lacking = lacking.saturating_sub(present.len());
        }
        match rule.default.as_deref() {
            Some(default) if lacking > 0 => self.checker.forget(rule, default, lacking),
            _ => Ok(()),
        }
    }

    /// Adds the differences to the old version's counts, and checks the sums.
    pub(super) fn settle_ids(
        &mut self,
        cx: &mut RunContext<'_>,
        rules: &Rules<'_>,
    ) -> Result<Vec<u8>> {
        self.turn_to(self.subject);
        let all = self.checker.ids.sorted();
        let changed: Vec<_> = all
            .filter(|(.., by)| (by.elements, by.references) != (0, 0))
            .collect();
        let names: Vec<&str> = changed.iter().map(|id| id.0).collect();
        let in_base = rules.kept.references(rules.base, &names)?;
        let (mut before, mut after) = (IdReader::new(rules.ids), IdWriter::default());
        for ((name, number, by), in_base) in changed.into_iter().zip(in_base) {
            let old = before.seek(Some(name), &mut |id, count| after.push(id, count))?;
            let old = old.unwrap_or(in_base);
            let references = old.unwrap_or(0).saturating_add_signed(by.references);
            let fault = match i64::from(old.is_some()) + by.elements {
                2.. => Ids::repeated(name),
                ..=0 if references > 0 && old.is_none() => Ids::dangling(name),
                ..=0 if references > 0 => {
                    let found = format_args!("that the ID `{}` would be gone", Excerpt(name));
                    let plural = if references == 1 { "" } else { "s" };
                    Fault::new(
                        found,
                        format_args!("it to stay, for the {references} reference{plural} to it"),
                    )
                }
                elements => {
                    let new = (elements == 1).then_some(references);
                    if new != in_base {
                        after.push(name.as_bytes(), new);
                    }
                    continue;
                }
            };
            return Err(refuse(cx, self.origins[number], fault));
        }
        before.seek(None, &mut |id, count| after.push(id, count))?;
        Ok(after.bytes)
    }
}
