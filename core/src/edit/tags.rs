//! Settles all that a pending list does to one start tag.

use alloc::vec::Vec;

use super::changes::{NewAttribute, NewName, Retag, TagEdit};
use super::names::{is_same, parts, stored};
use super::pending::{Action, stretch};
use super::scopes::look_up;
use super::settle::{Key, is_same_target};
use super::syntax::Binding;
use super::writer::{LIMITS, Writer};
use super::{fault_with, places, within};
use crate::Result;
use crate::exec::RunContext;
use crate::graph::{Item, Part};
use crate::ids::{ColumnId, Pos};
use crate::sort::sort_keyed;
use crate::xml::Name;

struct Tag<'t, 'd> {
    cx: &'t mut RunContext<'d>,
    writer: &'t mut Writer<'d>,
    element: Item,
    edits: Vec<TagEdit>,
}

/// `here` has the primitives on the element that opens at `open`. `at` is set to the last one's clause.
pub(super) fn settle<'d>(
    cx: &mut RunContext<'d>,
    writer: &mut Writer<'d>,
    open: Pos,
    here: &[Key],
    at: &mut u32,
) -> Result<()> {
    let pending = &writer.pending;
    let primitive = |key: &Key| &pending.primitives[key.1 as usize];
    let content = |key: &Key| stretch(&pending.attributes, &primitive(key).content);
    let (mut edits, mut added, mut keeps_default) = (Vec::new(), Vec::new(), false);
    for same in here.chunk_by(is_same_target) {
        let (first, last) = (&same[0], &same[same.len() - 1]);
        let Part::Attribute(column) = primitive(first).target.slot.part else {
            for key in same {
                match primitive(key).action {
                    Action::Rename => edits.push(TagEdit::Rename(content(key)[0].name)),
                    Action::KeepDefault => keeps_default = true,
                    _ => added.push((key.1.into(), 0)),
                }
            }
            continue;
        };
        edits.push(match (primitive(first).action, content(first)) {
            (_, []) => TagEdit::Remove(column),
            (Action::ReplaceNode, [new, ..]) => {
                added.push((first.1.into(), 1));
                TagEdit::Replace(column, *new)
            }
            (_, [new, ..]) => {
                let name = content(last)[0].name;
                TagEdit::Replace(column, NewAttribute { name, ..*new })
            }
        });
    }
    // Each is a primitive's index, and how many of its attributes have their places already.
    sort_keyed(&mut added);
    for (index, placed) in added {
        let rest = &content(&(0, index as u32))[placed as usize..];
        edits.extend(rest.iter().copied().map(TagEdit::Add));
    }
    let element = places::member(primitive(&here[0]).target);
    *at = here.iter().map(|key| primitive(key).at).max().unwrap_or(0);
    let mut tag = Tag {
        cx,
        writer,
        element,
        edits,
    };
    tag.declare_prefixes(keeps_default)?;
    tag.check_attributes()?;
    tag.finish(open);
    Ok(())
}

fn new_attribute(edit: &TagEdit) -> Option<NewName> {
    match edit {
        TagEdit::Add(new) | TagEdit::Replace(_, new) => Some(new.name),
        _ => None,
    }
}

impl Tag<'_, '_> {
    fn fault(&mut self, code: &str, message: &str) -> Result<()> {
        let path = places::path(self.cx, self.element)?;
        Err(fault_with(code, message, &path))
    }

    /// The element's attribute or declaration of this name, if it has one and keeps it.
    fn find_kept(&self, name: Name<'_>) -> Result<Option<ColumnId>> {
        let (schema, Item { slot, row }) = (self.cx.schema, self.element);
        for column in schema.named_columns(slot.track).iter() {
            let takes_it = |edit: &TagEdit| matches!(edit, TagEdit::Remove(old) | TagEdit::Replace(old, _) if *old == column);
            if is_same(name, stored(schema.name(schema.column(column).name)))
                && !self.edits.iter().any(takes_it)
                && self.cx.storage.gather(slot.track, column, &[row])?[0].is_some()
            {
                return Ok(Some(column));
            }
        }
        Ok(None)
    }

    fn declare_prefixes(&mut self, keeps_default: bool) -> Result<()> {
        let scope = self.writer.scopes.of(self.cx, self.element)?;
        let mut gained: Vec<Binding> = Vec::new();
        for edit in &self.edits {
            let (name, is_element) = match (edit, new_attribute(edit)) {
                (TagEdit::Rename(name), _) => (self.writer.names.get(*name), true),
                (_, Some(name)) => (self.writer.names.get(name), false),
                _ => continue,
            };
            let prefix = parts(name).0;
            let bound = look_up(&scope, prefix).unwrap_or("");
            if bound == name.uri || (prefix.is_empty() && !is_element) {
                continue;
            }
            let code = match look_up(&gained, prefix) {
                _ if !bound.is_empty() => "XUDY0023",
                Some(uri) if uri == name.uri => continue,
                Some(_) => "XUDY0024",
                None => {
                    gained.push((prefix.into(), name.uri.into()));
                    continue;
                }
            };
            let message = [
                "the prefix of `",
                name.qualified,
                "` has another namespace on {}",
            ];
            return self.fault(code, &message.concat());
        }
        if keeps_default && look_up(&gained, "").is_none() {
            gained.push(Default::default());
        }
        for (prefix, uri) in gained {
            let new = self.writer.declaration(&prefix, &uri)?;
            let name = self.writer.names.get(new.name);
            match self.find_kept(name)? {
                Some(_) if uri.is_empty() => {}
                Some(column) => self.edits.push(TagEdit::Replace(column, new)),
                None => self.edits.push(TagEdit::Add(new)),
            }
        }
        Ok(())
    }

    fn check_attributes(&mut self) -> Result<()> {
        let new: Vec<NewName> = self.edits.iter().filter_map(new_attribute).collect();
        let (schema, Item { slot, row }) = (self.cx.schema, self.element);
        let columns = schema.named_columns(slot.track);
        let count_of =
            |is_it: fn(&TagEdit) -> bool| self.edits.iter().filter(|edit| is_it(edit)).count();
        let added = count_of(|edit| matches!(edit, TagEdit::Add(_)));
        if added > 0 && added + columns.len() > LIMITS.attributes {
            let mut count = added;
            for column in columns.iter() {
                count +=
                    usize::from(self.cx.storage.gather(slot.track, column, &[row])?[0].is_some());
            }
            let removed = count_of(|edit| matches!(edit, TagEdit::Remove(_)));
            within(count - removed, LIMITS.attributes, "attributes")?;
        }
        for (index, &name) in new.iter().enumerate() {
            let names = &self.writer.names;
            let name = names.get(name);
            if new[..index]
                .iter()
                .any(|&other| is_same(names.get(other), name))
                || self.find_kept(name)?.is_some()
            {
                let message = ["{} would have the attribute `", name.qualified, "` twice"];
                return self.fault("XUDY0021", &message.concat());
            }
        }
        Ok(())
    }

    fn finish(self, open: Pos) {
        let (names, element) = (&self.writer.names, self.element);
        let own = match self.edits.first() {
            Some(TagEdit::Rename(name)) => names.get(*name).qualified,
            _ => element.slot.name(self.cx.schema).qualified,
        };
        for mut edit in self.edits {
            if let TagEdit::Add(new) | TagEdit::Replace(_, new) = &mut edit {
                new.is_id = self.writer.ids.contains(
                    &self.writer.pending.changes,
                    own,
                    names.get(new.name).qualified,
                );
            }
            self.writer.pending.changes.retags.push(Retag {
                element,
                open,
                edit,
            });
        }
    }
}
