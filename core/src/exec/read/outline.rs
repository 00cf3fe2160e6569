//! Some subtrees as a small tree in memory, for callers that go through them node by node.

use alloc::string::String;
use alloc::vec::Vec;

use super::walk::{Detail, Event, Route, Tag, legs_of, members_from, walk_route};
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::Partition;
use crate::graph::{Item, Part, Slot};
use crate::ids::{Pos, RowId};
use crate::image::schema::{Kind, Schema};
use crate::image::wire::ensure;
use crate::sync::Shared;

/// A caller may want just the children of a larger subtree, which a query finds far sooner.
const MOST_TAGS: u32 = 2048;

#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub item: Item,
    /// The index after its last descendant's. Its first child's is the next after its own.
    pub end: u32,
    /// Where its string value lies in the text, or else in the remarks.
    value: (u32, u32),
    is_remark: bool,
}

#[derive(Default)]
pub(crate) struct Outline {
    /// Each subtree in document order, without attributes.
    pub entries: Vec<Entry>,
    /// The entry of each node that it was read for, unless that has no children or too many tags.
    pub tops: Vec<Option<u32>>,
    text: String,
    /// What comments and instructions hold, which is no part of their parents' values.
    remarks: String,
}

impl Outline {
    pub(crate) fn read(cx: &mut RunContext<'_>, items: &[Item]) -> Result<Self> {
        let (Partition { slots, places }, mut outline) =
            (Partition::new(cx, items)?, Self::default());
        for (slot, rows) in &slots {
            match slot.part {
                Part::Member => outline.add(cx, *slot, rows)?,
                _ => outline.tops.extend(rows.iter().map(|_| None)),
            }
        }
        if !places.is_empty() {
            outline.tops = places
                .iter()
                .map(|&place| outline.tops[place as usize])
                .collect();
        }
        Ok(outline)
    }

    fn add(&mut self, cx: &mut RunContext<'_>, slot: Slot, rows: &[RowId]) -> Result<()> {
        let (all, schema) = (legs_of(cx, slot, rows)?, cx.schema);
        let tags = |leg: &(Pos, Pos)| (leg.1 - leg.0) / Pos::PER_TAG + 1;
        let legs: Vec<_> = all
            .iter()
            .copied()
            .filter(|leg| tags(leg) <= MOST_TAGS)
            .collect();
        // A member has two tags, and each may have a text before it.
        let most_entries = legs.iter().map(|leg| tags(leg) as usize).sum::<usize>() * 3 / 2;
        cx.meter.charge_for::<Entry>(most_entries)?;
        self.entries.reserve(most_entries);
        let (mut next, before, room) = (
            self.entries.len(),
            self.text.len() + self.remarks.len(),
            cx.meter.room(),
        );
        if !legs.is_empty() {
            let route = Route {
                slots: &members_from(schema, slot),
                is_partial: false,
                legs: &legs,
                detail: Detail::Text,
            };
            let mut maker = Maker {
                schema,
                outline: self,
                open: Vec::new(),
                text_start: None,
                most_bytes: before + room,
            };
            walk_route(
                cx,
                route,
                #[inline(always)]
                |tag, event| maker.take(tag, event),
            )?;
            ensure(maker.open.is_empty(), "a tag is missing")?;
        }
        for leg in &all {
            let top = self.entries.get(next).filter(|_| tags(leg) <= MOST_TAGS);
            self.tops
                .push(top.map(|top| core::mem::replace(&mut next, top.end as usize) as u32));
        }
        cx.meter
            .charge(self.text.len() + self.remarks.len() - before)
    }

    #[inline]
    pub(crate) fn value(&self, entry: &Entry) -> &str {
        let all = if entry.is_remark {
            &self.remarks
        } else {
            &self.text
        };
        &all[entry.value.0 as usize..entry.value.1 as usize]
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.entries[..]) + self.text.len() + self.remarks.len()
    }
}

/// The children of an entry, each with the index of its own.
pub(crate) struct Siblings {
    outline: Shared<Outline>,
    next: usize,
    end: usize,
}

impl Siblings {
    #[inline]
    pub(crate) fn below(outline: Shared<Outline>, parent: u32) -> Self {
        Self {
            next: parent as usize + 1,
            end: outline.entries[parent as usize].end as usize,
            outline,
        }
    }
}

impl Iterator for Siblings {
    type Item = (Item, usize);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let entry = self.outline.entries[..self.end].get(self.next)?;
        Some((
            entry.item,
            core::mem::replace(&mut self.next, entry.end as usize),
        ))
    }
}

struct Maker<'m> {
    schema: &'m Schema,
    outline: &'m mut Outline,
    open: Vec<usize>,
    /// Where a text begins that waits for the tag which it is stored with.
    text_start: Option<u32>,
    most_bytes: usize,
}

impl Maker<'_> {
    #[inline(always)]
    fn take(&mut self, tag: Tag, event: Event<'_>) -> Result<()> {
        let Outline {
            entries,
            text,
            remarks,
            ..
        } = self.outline;
        let (track, part) = match event {
            Event::Open { track, .. } => (track, Part::Lead),
            Event::Close { track } => (track, Part::Content),
            Event::Text(piece) => {
                crate::image::page::fits(
                    text.len() + remarks.len() + piece.len(),
                    self.most_bytes,
                )?;
                match entries
                    .last()
                    .is_some_and(|last| last.is_remark && last.end == 0)
                {
                    true => remarks.push_str(piece),
                    false => {
                        self.text_start = Some(text.len() as u32);
                        text.push_str(piece);
                    }
                }
                return Ok(());
            }
            Event::Attribute { .. } => return Ok(()),
        };
        let slot = Slot::member(track);
        if let Some(start) = self.text_start.take() {
            let (item, end) = (slot.with(part).at(tag.row), entries.len() as u32 + 1);
            entries.push(Entry {
                item,
                end,
                value: (start, text.len() as u32),
                is_remark: false,
            });
        }
        let length = |is_remark| if is_remark { remarks.len() } else { text.len() } as u32;
        if part == Part::Lead {
            let is_remark = matches!(
                self.schema.track(track).kind,
                Kind::Comment | Kind::Instruction
            );
            self.open.push(entries.len());
            entries.push(Entry {
                item: slot.at(tag.row),
                end: 0,
                value: (length(is_remark), 0),
                is_remark,
            });
            return Ok(());
        }
        let (end, opened) = (entries.len() as u32, self.open.pop());
        let entry =
            &mut entries[opened.ok_or_else(|| crate::Error::damaged("a tag is missing"))?];
        (entry.end, entry.value.1) = (end, length(entry.is_remark));
        Ok(())
    }
}
